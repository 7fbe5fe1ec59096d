//! Publishes epochs at their pace, for the replay and the simulator.

use std::time::{Duration, Instant};

use anyhow::Result;
use r2r::ParameterValue;
use r2r::riemocad::msg;
use r2r::rosgraph_msgs::msg::Clock;

use super::messages::{PLAYBACK_KEY, from_epoch, header, key_value};
use super::orbits::{Broadcast, OrbitPublisher};
use super::repeater::Repeater;
use super::runtime::{Handle, Ros, reliable, time_from_ns};
use crate::gnss::{EphemerisStore, Epoch, GpsTime};
use crate::parameters::Parameters;

/// Long enough for a subscriber that we have seen to see us, and for the last messages to arrive.
const SETTLE: Duration = Duration::from_secs(1);
/// Nodes that were running before us announce themselves this seldom, and would otherwise miss the start.
const DISCOVERY: Duration = Duration::from_secs(3);
/// A longer gap in the data, or a stray time tag, is skipped and not waited out.
const MAX_GAP_S: f64 = 120.0;
const CLOCK_PERIOD: Duration = Duration::from_millis(10);

struct Outlet {
    antenna: String,
    topic: String,
    publisher: r2r::Publisher<msg::Observations>,
}

pub(super) struct Player {
    handle: Handle,
    outlets: Vec<Outlet>,
    orbits: OrbitPublisher,
    sent: EphemerisStore,
    repeater: Repeater,
    /// Under `use_sim_time` the data's own time is the ROS clock.
    clock: Option<r2r::Publisher<Clock>>,
    rate: f64,
    /// The instant of the data reached so far, and when it was due.
    reached: Option<(GpsTime, Instant)>,
    /// When playback last started or lost time, in the ROS clock. `None` while it passes for live receivers.
    resumed_ns: Option<i64>,
}

impl Player {
    pub fn new(ros: &mut Ros, parameters: &Parameters) -> Result<Self> {
        let mut outlets = Vec::new();
        for antenna in parameters.antennas()? {
            let publisher = ros.publisher(&antenna.topic, reliable(256))?;
            outlets.push(Outlet { antenna: antenna.name, topic: ros.resolve(&antenna.topic), publisher });
        }
        let rate = parameters.number("rate")?.unwrap_or(1.0);
        ros.show("rate", ParameterValue::Double(rate));
        let drives_clock = parameters.boolean("use_sim_time")?.unwrap_or(false);
        Ok(Self {
            handle: ros.handle.clone(),
            outlets,
            orbits: OrbitPublisher::new(ros)?,
            sent: EphemerisStore::default(),
            repeater: Repeater::default(),
            clock: drives_clock.then(|| ros.publisher("/clock", reliable(1))).transpose()?,
            rate,
            reached: None,
            resumed_ns: (!drives_clock).then(|| ros.handle.now_ns()),
        })
    }

    /// Passes for live receivers: it never loses time, and does not mark its epochs as played.
    pub fn pose_as_live(&mut self) {
        self.resumed_ns = None;
    }

    pub fn antennas(&self) -> usize {
        self.outlets.len()
    }

    /// Returns once every antenna's topic has a subscriber, or the executable is ending.
    pub fn wait_for_subscribers(&self) -> Result<()> {
        self.handle.sleep_until(Instant::now() + DISCOVERY);
        for Outlet { topic, publisher, .. } in &self.outlets {
            let patience = Instant::now() + SETTLE;
            let mut told = false;
            while publisher.get_inter_process_subscription_count()? == 0
                && self.handle.sleep_until(Instant::now() + CLOCK_PERIOD)
            {
                if !told && Instant::now() > patience {
                    self.handle.info(format!("waiting for a subscriber to {topic}"));
                    told = true;
                }
            }
        }
        Ok(())
    }

    /// Waits until `time` is due, and says whether to go on. The first call starts the run, after a pause.
    pub fn advance_to(&mut self, time: GpsTime) -> Result<bool> {
        let runs_on = |(reached, _): &(GpsTime, Instant)| time.seconds_since(*reached).abs() <= MAX_GAP_S;
        let (from, from_due) = self.reached.filter(runs_on).unwrap_or((time, Instant::now() + SETTLE));
        // After a stall it carries on from here, and does not flood the subscribers to catch up.
        let pauses = from_due.elapsed() > SETTLE && (self.resumed_ns.is_some() || self.clock.is_some());
        let from_due = if pauses { Instant::now() } else { from_due };
        if pauses || self.rate < 1.0 && time > from {
            self.resumed_ns = self.resumed_ns.map(|_| self.handle.now_ns());
        }
        let due = from_due + Duration::from_secs_f64(time.seconds_since(from).max(0.0) / self.rate);
        while self.clock.is_some()
            && Instant::now() + CLOCK_PERIOD < due
            && self.handle.sleep_until(Instant::now() + CLOCK_PERIOD)
        {
            self.publish_clock(from.plus_seconds(from_due.elapsed().as_secs_f64() * self.rate).min(time))?;
        }
        let running = self.handle.sleep_until(due);
        self.reached = Some((time.max(from), due));
        self.publish_clock(time.max(from))?;
        Ok(running)
    }

    /// The instant reached, in the ROS clock.
    pub fn stamp_ns(&self) -> i64 {
        match self.reached {
            Some((time, _)) if self.clock.is_some() => unix_ns(time),
            Some((_, due)) => self.handle.now_ns() - due.elapsed().as_nanos() as i64,
            None => self.handle.now_ns(),
        }
    }

    pub fn publish_epoch(&mut self, antenna: usize, epoch: &Epoch) -> Result<()> {
        for again in self.repeater.due(&self.sent, epoch.time) {
            self.orbits.publish(&again, self.stamp_ns())?;
        }
        let Outlet { antenna, publisher, .. } = &self.outlets[antenna];
        let mut message = from_epoch(epoch, header(self.stamp_ns(), antenna));
        message.values.extend(self.resumed_ns.map(|resumed_ns| key_value(PLAYBACK_KEY, resumed_ns)));
        Ok(publisher.publish(&message)?)
    }

    pub fn publish_orbit(&mut self, orbit: Broadcast) -> Result<()> {
        self.orbits.publish(&orbit, self.stamp_ns())?;
        orbit.keep_in(&mut self.sent);
        Ok(())
    }

    /// Gives the last messages time to arrive.
    pub fn finish(self) {
        self.handle.sleep_until(Instant::now() + SETTLE);
    }

    fn publish_clock(&self, time: GpsTime) -> Result<()> {
        let message = Clock { clock: time_from_ns(unix_ns(time)) };
        Ok(self.clock.iter().try_for_each(|clock| clock.publish(&message))?)
    }
}

/// Nanoseconds since 1970 in UTC.
pub(super) fn unix_ns(time: GpsTime) -> i64 {
    let week_start_s = 315_964_800 + i64::from(time.week()) * 604_800;
    week_start_s * 1_000_000_000 + ((time.tow_s() - time.calendar().leap_seconds()) * 1e9).round() as i64
}
