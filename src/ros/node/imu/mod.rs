//! The IMU's way through the node: `imu_topic` in, `~/imu_fused` out.
//!
//! A search may take many of the IMU's periods. So the receiving thread answers each sample at once from a copy of
//! the pipeline's filters, and queues it for the real ones. After each epoch the solving thread hands over a fresh copy.

mod clock;
mod gaps;
mod health;
mod outputs;
mod pace;
mod reading;
mod subscription;

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::Result;
use r2r::sensor_msgs::msg::Imu;

use super::clocks::Clocks;
use super::inbox::Inbox;
use super::settings::Settings;
use crate::gnss::GpsTime;
use crate::pipeline::{FusedAttitude, ImuSample, Pipeline};
use crate::ros::runtime::{Ros, ns_from_time};
use clock::GpsClock;
use gaps::Gaps;
pub(super) use health::ImuHealth;
use outputs::FusedOutputs;
use pace::Pace;
use reading::Reading;
use subscription::Subscription;

/// Samples that wait for the solving thread, and in the middleware for the receiving one: 20 s at 200 Hz.
const CAPACITY: usize = 4096;
/// A fused attitude stands for the present this long.
const FRESH: Duration = Duration::from_millis(500);

/// What the IMU's topic has brought.
#[derive(Clone, Debug, Default)]
struct Reception {
    /// The type of each of its publishers.
    publishers: Vec<String>,
    is_reliable: bool,
    latest: Option<Instant>,
    frame: String,
    /// The ROS clock less the stamp, at the latest arrival.
    age_s: f64,
    /// Why the latest message did not reach the pipeline.
    refusal: Option<String>,
    received: u64,
    refused: u64,
    overflowed: u64,
    gaps: Gaps,
    published: u64,
    /// The latest result, and when it was made.
    fused: Option<(Instant, FusedAttitude)>,
}

type Filters = Box<dyn FnMut(ImuSample) -> Option<FusedAttitude> + Send>;

#[derive(Default)]
struct Shared {
    reception: Reception,
    clock: GpsClock,
    /// It has had every sample, also those in the queue.
    copy: Option<Filters>,
    queue: VecDeque<ImuSample>,
    /// The time of the latest sample.
    reached: Option<GpsTime>,
    pace: Pace,
}

impl Shared {
    fn add(
        &mut self,
        message: &Imu,
        reading: Result<&Reading, &String>,
        now: Clocks,
    ) -> Option<FusedAttitude> {
        let (reception, stamp_ns) = (&mut self.reception, ns_from_time(&message.header.stamp));
        reception.received += 1;
        reception.latest = Some(Instant::now());
        reception.frame.clone_from(&message.header.frame_id);
        reception.gaps.add(stamp_ns - now.lead_ns());
        reception.age_s = (now.ros_ns - stamp_ns) as f64 / 1e9;
        let timed = reading.map_err(String::clone).and_then(|reading| {
            Ok((self.clock.time_of(stamp_ns, now).map_err(|cause| cause.to_string())?, reading))
        });
        reception.refusal = timed.as_ref().err().cloned();
        reception.refused += u64::from(timed.is_err());
        let (time, reading) = timed.ok()?;
        let sample = ImuSample::new(time, reading.angular_rate, reading.specific_force);
        if self.queue.len() == CAPACITY {
            self.queue.pop_front();
            reception.overflowed += 1;
        }
        self.queue.push_back(sample);
        self.reached = Some(time);
        // The real pipeline will fail on this sample too, and the solving thread reports that.
        let mut copy = self.copy.take()?;
        let fused = catch_unwind(AssertUnwindSafe(|| copy(sample))).ok()?.filter(is_finite);
        self.copy = Some(copy);
        reception.published += u64::from(fused.is_some());
        reception.fused = fused.clone().map(|fused| (Instant::now(), fused)).or(reception.fused.take());
        fused
    }
}

/// Joins the receiving thread, which has the samples, to the solving thread, which has the pipeline.
pub(super) struct ImuRelay {
    /// Its full name.
    topic: String,
    shared: Mutex<Shared>,
    advanced: Condvar,
}

impl ImuRelay {
    /// Subscribes to `imu_topic`, if that is set.
    pub fn open(ros: &mut Ros, settings: &Settings, inbox: &Arc<Inbox>) -> Result<Option<Arc<Self>>> {
        let Some(topic) = &settings.imu_topic else { return Ok(None) };
        let opened =
            Arc::new(Self { topic: ros.resolve(topic), shared: Mutex::default(), advanced: Condvar::new() });
        let outputs = FusedOutputs::new(ros, settings)?;
        let (relay, inbox, handle) = (opened.clone(), inbox.clone(), ros.handle.clone());
        let (base, use_sim_time) = (settings.frames.base.clone(), settings.use_sim_time);
        let receive = move |message: Imu| {
            let reading = Reading::of(&message, &base, &inbox.lock().static_tf);
            let now = Clocks::read(&handle, use_sim_time);
            let fused = relay.lock().add(&message, reading.as_ref(), now);
            relay.advanced.notify_one();
            if let (Some(fused), Ok(reading)) = (fused, reading)
                && let Err(error) = outputs.publish(&fused, &reading, ns_from_time(&message.header.stamp))
            {
                relay.lock().reception.refusal = Some(format!("the result cannot be published: {error}"));
            }
        };
        let mut subscription = Subscription::open(ros, topic, CAPACITY)?;
        let relay = opened.clone();
        ros.after_each_spin(move |node| {
            subscription.take().into_iter().for_each(&receive);
            if let Some(kinds) = subscription.follow_publishers(node) {
                let reception = &mut relay.lock().reception;
                (reception.publishers, reception.is_reliable) = (kinds, subscription.is_reliable());
            }
        });
        Ok(Some(opened))
    }

    /// Tells it that `time` was at this instant of the steady clock.
    pub fn set_clock(&self, time: GpsTime, steady_ns: i64, now: Clocks) {
        self.lock().clock.set(time, steady_ns, now);
    }

    /// Waits for the samples up to an epoch, which overtakes them when the receiving thread has been held up.
    pub fn wait_for(&self, time: GpsTime, patience: Duration) {
        let lag_s = |shared: &Shared| shared.reached.map_or(0.0, |reached| time.seconds_since(reached));
        let shared = self.lock();
        let is_heard = shared.reception.refusal.is_none() && !shared.reception.is_silent();
        let Some(allowed_s) = shared.pace.allowed_lag_s(Instant::now()).filter(|_| is_heard) else { return };
        let waited = self.advanced.wait_timeout_while(shared, patience, |shared| lag_s(shared) > allowed_s);
        let (mut shared, wait) = waited.unwrap_or_else(PoisonError::into_inner);
        let lag_s = lag_s(&shared);
        shared.pace.note(lag_s, wait.timed_out().then(Instant::now));
    }

    /// The samples that the real pipeline has not had.
    pub fn take(&self) -> VecDeque<ImuSample> {
        std::mem::take(&mut self.lock().queue)
    }

    /// From now on, samples are answered as this pipeline would answer them.
    pub fn follow(&self, pipeline: Option<&Pipeline>) {
        let mut copy = pipeline.map(|pipeline| Box::new(pipeline.imu_copy()) as Filters);
        let mut shared = self.lock();
        if let Some(copy) = &mut copy {
            shared.queue.iter().for_each(|sample| _ = copy(*sample));
        }
        std::mem::swap(&mut shared.copy, &mut copy);
        // The old copy is freed without the lock.
        drop(shared);
    }

    /// The present fused attitude, if there is one.
    pub fn fused(&self) -> Option<FusedAttitude> {
        self.lock().reception.fused.clone().filter(|(at, _)| at.elapsed() < FRESH).map(|(_, fused)| fused)
    }

    fn lock(&self) -> MutexGuard<'_, Shared> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn is_finite(fused: &FusedAttitude) -> bool {
    let attitude = &fused.attitude;
    (attitude.enu_from_body.coords.sum() + attitude.euler_covariance().sum() + fused.angular_rate.sum())
        .is_finite()
}
