//! What has been received and not yet solved. The receiving thread fills it, the solving thread empties it, and
//! neither holds its lock for longer than that takes.

use std::borrow::Borrow;
use std::collections::{BTreeSet, VecDeque};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::Result;
use r2r::riemocad::msg;
use r2r::sensor_msgs::msg::Imu;
use r2r::tf2_msgs::msg::TFMessage;

use super::clocks::Clocks;
use super::settings::Settings;
use super::static_tf::StaticTf;
use super::tilt::TiltHistory;
use crate::gnss::{Epoch, GpsTime, Satellite};
use crate::pipeline::Synchroniser;
use crate::ros::messages::{PLAYBACK_KEY, to_epoch};
use crate::ros::orbits::{self, Broadcast};
use crate::ros::runtime::{Ros, best_effort, latched, ns_from_time};

const MAX_EPHEMERIDES: usize = 8192;
/// The rate is measured over so many epochs.
const RATE_WINDOW: usize = 20;
/// How far a recorded stamp may be from a simulated clock, which ticks coarsely.
const CLOCK_TICK_NS: i64 = 250_000_000;
/// A receiver's tags that go back by more than this, and run on from there, have been set.
const REWIND_S: f64 = 0.25;
const MAX_REWIND_S: f64 = 3.0;

/// An epoch, and how it came.
pub(super) struct Arrival {
    pub epoch: Epoch,
    /// On the steady clock.
    pub arrival_ns: i64,
    pub received: Instant,
    /// What a player has put under [`PLAYBACK_KEY`].
    pub playback: Option<String>,
    /// It is the first new tag after the receiver's clock was set back.
    pub ends_rewind: bool,
}

impl Borrow<Epoch> for Arrival {
    fn borrow(&self) -> &Epoch {
        &self.epoch
    }
}

/// What one antenna's topic has brought.
#[derive(Clone, Debug, Default)]
pub(super) struct Reception {
    /// Its full name.
    pub topic: String,
    /// The type of each of its publishers.
    pub publishers: Vec<String>,
    /// The latest arrivals, newest first.
    pub arrivals: VecDeque<Instant>,
    pub time: Option<GpsTime>,
    pub satellites: BTreeSet<Satellite>,
    pub phases: usize,
    /// Messages refused whole, and the latest cause.
    pub refused: u64,
    pub refusal: String,
    /// Observations with an impossible name or number.
    pub damaged: u64,
    /// The furthest tag, and the first of those that have since run on behind it.
    furthest: Option<(GpsTime, Option<GpsTime>)>,
}

impl Reception {
    /// Takes the next tag, and says whether it ends a rewind. The synchroniser drops a short one as repeats.
    fn note_time(&mut self, time: GpsTime) -> bool {
        let previous = self.time.replace(time).unwrap_or(time);
        let (furthest, rewound) = self.furthest.get_or_insert((time, None));
        if time <= *furthest {
            *rewound = if time < previous { Some(time) } else { *rewound };
            // A long jump back is the synchroniser's to judge.
            if furthest.seconds_since(time) > MAX_REWIND_S {
                self.furthest = None;
            }
            return false;
        }
        let has_run_up = |start: GpsTime| {
            furthest.seconds_since(start) > REWIND_S && furthest.seconds_since(previous) < REWIND_S
        };
        let ends_rewind = rewound.take().is_some_and(has_run_up);
        *furthest = time;
        ends_rewind
    }
}

pub(super) struct Contents {
    pub synchroniser: Synchroniser<Arrival>,
    pub antennas: Vec<Reception>,
    pub ephemerides: Vec<Broadcast>,
    pub ephemerides_refused: u64,
    pub static_tf: StaticTf,
    pub tilt: TiltHistory,
}

pub(super) struct Inbox {
    contents: Mutex<Contents>,
    filled: Condvar,
    origin: Instant,
}

impl Inbox {
    /// Subscribes to every input.
    pub fn open(ros: &mut Ros, settings: &Settings) -> Result<Arc<Self>> {
        let reception = |topic| Reception { topic: ros.resolve(topic), ..Reception::default() };
        let contents = Contents {
            synchroniser: Synchroniser::new(settings.antennas.len(), settings.max_wait_s),
            antennas: settings.antennas.iter().map(|antenna| reception(&antenna.topic)).collect(),
            ephemerides: Vec::new(),
            ephemerides_refused: 0,
            static_tf: StaticTf::default(),
            tilt: TiltHistory::default(),
        };
        let inbox =
            Arc::new(Self { contents: Mutex::new(contents), filled: Condvar::new(), origin: Instant::now() });

        // Only a latched subscription gets the past, and only the other kind matches every publisher.
        for qos in [latched(), best_effort(1024)] {
            let inbox = inbox.clone();
            orbits::subscribe(ros, qos, move |orbit| inbox.add_orbit(orbit))?;
        }
        let has_imu = settings.tilt_topic.is_some() || settings.imu_topic.is_some();
        if has_imu || settings.antennas.iter().any(|antenna| antenna.frame.is_some()) {
            let inbox = inbox.clone();
            ros.subscribe("/tf_static", latched(), move |message: TFMessage| {
                inbox.lock().static_tf.add(&message)
            })?;
        }
        if let Some(topic) = &settings.tilt_topic {
            let (inbox, base) = (inbox.clone(), settings.frames.base.clone());
            let sigma_rad = settings.tilt_sigma_deg.to_radians();
            ros.subscribe(topic, best_effort(100), move |imu: Imu| {
                let contents = &mut *inbox.lock();
                contents.tilt.add(&imu, &base, &contents.static_tf, sigma_rad);
            })?;
        }
        for (index, antenna) in settings.antennas.iter().enumerate() {
            let (watcher, topic) = (inbox.clone(), ros.resolve(&antenna.topic));
            ros.watch_publishers(&topic, move |kinds| watcher.lock().antennas[index].publishers = kinds);
            let (inbox, handle, use_sim_time) = (inbox.clone(), ros.handle.clone(), settings.use_sim_time);
            ros.subscribe(&antenna.topic, best_effort(512), move |message: msg::Observations| {
                // On a live robot the stamp may be from another computer's clock.
                let (now, stamp_ns) =
                    (Clocks::read(&handle, use_sim_time), ns_from_time(&message.header.stamp));
                let is_recorded =
                    use_sim_time && stamp_ns > 0 && (stamp_ns - now.ros_ns).abs() < CLOCK_TICK_NS;
                inbox.add_epoch(index, &message, if is_recorded { stamp_ns } else { now.steady_ns });
            })?;
        }
        Ok(inbox)
    }

    pub fn lock(&self) -> MutexGuard<'_, Contents> {
        self.contents.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The instants that are ready, waiting at most `patience` for the first.
    pub fn take(&self, patience: Duration) -> Vec<Vec<Option<Arrival>>> {
        let ready = |contents: &mut Contents| {
            std::iter::from_fn(|| contents.synchroniser.pop(self.now_s())).collect::<Vec<_>>()
        };
        let mut contents = self.lock();
        let sets = ready(&mut contents);
        if !sets.is_empty() || patience.is_zero() {
            return sets;
        }
        let left_s =
            contents.synchroniser.deadline_s().map(|deadline_s| (deadline_s - self.now_s()).max(0.0));
        let timeout = left_s.map_or(patience, |left_s| patience.min(Duration::from_secs_f64(left_s)));
        ready(&mut self.filled.wait_timeout(contents, timeout).unwrap_or_else(PoisonError::into_inner).0)
    }

    fn now_s(&self) -> f64 {
        self.origin.elapsed().as_secs_f64()
    }

    fn add_epoch(&self, antenna: usize, message: &msg::Observations, arrival_ns: i64) {
        let converted = to_epoch(message);
        let mut contents = self.lock();
        let reception = &mut contents.antennas[antenna];
        reception.arrivals.push_front(Instant::now());
        reception.arrivals.truncate(RATE_WINDOW);
        match converted {
            Err(refusal) => (reception.refused, reception.refusal) = (reception.refused + 1, refusal),
            Ok((epoch, damaged)) => {
                reception.damaged += damaged as u64;
                let ends_rewind = reception.note_time(epoch.time);
                reception.satellites = epoch.observations.iter().map(|seen| seen.satellite).collect();
                reception.phases =
                    epoch.observations.iter().filter(|seen| seen.phase_cycles.is_some()).count();
                let playback =
                    message.values.iter().find(|it| it.key == PLAYBACK_KEY).map(|it| it.value.clone());
                let arrival = Arrival { epoch, arrival_ns, received: Instant::now(), playback, ends_rewind };
                contents.synchroniser.push(antenna, arrival, self.now_s());
                // Woken under the lock, the solving thread would only block again.
                drop(contents);
                self.filled.notify_one();
            }
        }
    }

    fn add_orbit(&self, orbit: Option<Broadcast>) {
        let mut contents = self.lock();
        match orbit {
            Some(orbit) if contents.ephemerides.len() < MAX_EPHEMERIDES => contents.ephemerides.push(orbit),
            _ => contents.ephemerides_refused += 1,
        }
    }
}
