//! Finds the instant of a measurement in the ROS clock.
//!
//! Arrival less time tag is the offset between two clocks plus a delay that is never negative. Arrivals are timed
//! on a clock that never steps, so the offset can rise only as fast as an oscillator drifts: all beyond that is
//! delay, however long it lasts. The ROS clock's lead over that clock is read afresh for each stamp.

#[cfg(test)]
mod tests;

use super::clocks::Clocks;
use super::settings::StampSource;

const SECOND_NS: i64 = 1_000_000_000;
/// The most that a computer's oscillator gains on GNSS time.
const DRIFT: f64 = 200e-6;
/// No stamp is given that drift, or keeping stamps in order, may have moved by more.
const TOLERANCE_NS: i64 = SECOND_NS / 4;
/// A change of the offset beyond this is not jitter.
const STEP_NS: i64 = SECOND_NS / 2;
/// A delay beyond this counts as a stall.
const STALL_NS: i64 = SECOND_NS;
/// Epochs come at their own pace once the offset has not fallen by `GAIN_NS` for `PLATEAU_NS`.
const GAIN_NS: i64 = SECOND_NS / 25;
const PLATEAU_NS: i64 = 2 * SECOND_NS;
/// A clock that makes the delay negative, or longer than this, does not follow UTC.
const MAX_DELAY_NS: i64 = 2 * SECOND_NS;
/// Tags this close to the ROS clock are live data, which outruns real time only as a backlog.
const LIVE_NS: i64 = 3600 * SECOND_NS;
/// A fast simulated clock turns a busy moment into a delay of up to this.
const SIMULATED_JITTER_NS: i64 = 5 * SECOND_NS;

/// When an epoch was measured, and when it came.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sample {
    pub utc_ns: i64,
    /// On the steady clock.
    pub arrival_ns: i64,
    /// It comes from a player, which holds nothing back.
    pub is_played: bool,
}

impl Sample {
    fn offset_ns(self) -> i64 {
        self.arrival_ns - self.utc_ns
    }

    /// How far the offset may have drifted by the time of `later`.
    fn drift_ns(self, later: Self) -> i64 {
        ((later.utc_ns - self.utc_ns) as f64 * DRIFT) as i64
    }
}

/// Why an epoch has no stamp.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Unstamped {
    #[error("the ROS clock gives no time")]
    NoClock,
    #[error("the link's delay is not known until epochs come at their own pace")]
    UnknownDelay,
    #[error("it is not yet clear whether /clock has stepped or the link has stalled")]
    StepOrStall,
    #[error("it was measured before a fix that is published already")]
    Overtaken,
}

/// What is known of the link, since GNSS time last jumped back.
#[derive(Clone, Copy, Debug)]
struct Link {
    /// The arrival that gives the offset.
    quickest: Sample,
    /// What `quickest` was before the latest epoch fell far below it, which one stray tag does too.
    before_fall: Option<Sample>,
    /// The first of the latest epochs that have kept their pace.
    plateau: Sample,
    latest: Sample,
    /// Whether `quickest` is known not to be part of a backlog.
    is_settled: bool,
    /// The longest delay of the present stall, or 0.
    peak_ns: i64,
}

impl Link {
    fn new(first: Sample, now: Clocks) -> Self {
        let from_utc_ns = first.offset_ns() + now.lead_ns();
        let may_be_backlog = (STEP_NS..LIVE_NS).contains(&from_utc_ns.abs()) && !first.is_played;
        Self {
            quickest: first,
            before_fall: None,
            plateau: first,
            latest: first,
            is_settled: !may_be_backlog,
            peak_ns: 0,
        }
    }

    fn delay_ns(&self, sample: Sample) -> i64 {
        sample.offset_ns() - self.quickest.offset_ns()
    }

    fn learn(&mut self, sample: Sample, now: Clocks, is_simulated: bool) {
        if let Some(before) = self.before_fall.take()
            && self.delay_ns(sample) > STEP_NS
            && (sample.offset_ns() - before.offset_ns()).abs() < STEP_NS
        {
            self.quickest = before;
        }
        if !(-GAIN_NS..STEP_NS).contains(&(sample.offset_ns() - self.plateau.offset_ns())) {
            self.plateau = sample;
        }
        let keeps_pace = sample.utc_ns - self.plateau.utc_ns >= PLATEAU_NS;
        let (delay_ns, drift_ns) = (self.delay_ns(sample), self.quickest.drift_ns(sample));
        if delay_ns < -STEP_NS {
            self.before_fall = Some(self.quickest);
        }
        if drift_ns > TOLERANCE_NS {
            // Only a jump of the tags falls by more than drift, and that is a fresh start.
            self.is_settled = sample.is_played || delay_ns < -drift_ns && Self::new(sample, now).is_settled;
        }
        // A simulated clock has none beside it. There, a delay that does not drain is a step.
        if delay_ns <= drift_ns || is_simulated && keeps_pace && delay_ns > STEP_NS {
            self.quickest = sample;
        }
        self.is_settled |= keeps_pace && self.quickest.drift_ns(sample) <= TOLERANCE_NS;
        let delay_ns = self.delay_ns(sample);
        let is_stalled = delay_ns > if self.peak_ns > 0 { STEP_NS } else { STALL_NS };
        self.peak_ns = if is_stalled { self.peak_ns.max(delay_ns) } else { 0 };
        self.latest = sample;
    }
}

/// What has befallen the link and the clock.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Incidents {
    pub stalls: u64,
    /// The longest delay of the latest stall.
    pub stall_s: f64,
    pub clock_steps: u64,
}

#[derive(Debug)]
pub(super) struct Stamper {
    source: StampSource,
    latency_ns: i64,
    is_simulated: bool,
    link: Option<Link>,
    last_now: Option<Clocks>,
    last_stamp_ns: i64,
    pub incidents: Incidents,
}

impl Stamper {
    pub fn new(source: StampSource, receiver_latency_s: f64, use_sim_time: bool) -> Self {
        Self {
            source,
            latency_ns: (receiver_latency_s * 1e9) as i64,
            is_simulated: use_sim_time,
            link: None,
            last_now: None,
            last_stamp_ns: 0,
            incidents: Incidents::default(),
        }
    }

    /// Forgets the offset, after GNSS time has jumped back.
    pub fn reset(&mut self) {
        self.link = None;
    }

    /// Learns from an epoch whose tag two antennas agree on. One that is not the newest so far is ignored.
    pub fn learn(&mut self, sample: Sample, now: Clocks) {
        if !self.watch_clock(sample, now) {
            return;
        }
        let link = self.link.get_or_insert_with(|| Link::new(sample, now));
        if sample.utc_ns > link.latest.utc_ns {
            let was_stalled = link.peak_ns > 0;
            link.learn(sample, now, self.is_simulated);
            if link.peak_ns > 0 {
                self.incidents.stalls += u64::from(!was_stalled);
                self.incidents.stall_s = link.peak_ns as f64 / 1e9;
            }
        }
    }

    /// The stamp of an epoch from a receiver whose clock is `tag_error_s` ahead: not after `now`, and not before
    /// the last unless the ROS clock itself went back.
    pub fn stamp(&mut self, sample: Sample, tag_error_s: f64, now: Clocks) -> Result<i64, Unstamped> {
        if !self.watch_clock(sample, now) {
            return Err(Unstamped::NoClock);
        }
        let stamp_ns = self.measured_ns(sample, tag_error_s, now)?;
        if self.last_stamp_ns - stamp_ns > TOLERANCE_NS {
            return Err(Unstamped::Overtaken);
        }
        self.last_stamp_ns = stamp_ns.max(self.last_stamp_ns + 1).min(now.ros_ns);
        Ok(self.last_stamp_ns)
    }

    /// The instant of such an epoch on the steady clock, if the link is known. Unlike a stamp it is never moved.
    pub fn instant_ns(&self, sample: Sample, tag_error_s: f64, now: Clocks) -> Option<i64> {
        self.link.filter(|_| now.ros_ns > 0)?;
        Some(self.measured_ns(sample, tag_error_s, now).ok()? - now.lead_ns())
    }

    /// How far the ROS clock is ahead of an epoch's UTC, at the quickest arrival.
    pub fn offset_ns(&self) -> Option<i64> {
        Some(self.link?.quickest.offset_ns() + self.last_now?.lead_ns())
    }

    /// How much later than the quickest the latest epoch came, if that is a stall.
    pub fn stall_s(&self) -> Option<f64> {
        self.link.filter(|link| link.peak_ns > 0).map(|link| link.delay_ns(link.latest) as f64 / 1e9)
    }

    /// Whether the ROS clock is too far from UTC to show a backlog.
    pub fn is_far_from_utc(&self) -> bool {
        self.offset_ns().is_some_and(|offset_ns| offset_ns.abs() >= LIVE_NS)
    }

    /// Whether stamps come from the time tags: that was asked for, and the clock bears it out.
    pub fn uses_gnss(&self) -> bool {
        let plausible = |offset_ns| (-SECOND_NS / 100..MAX_DELAY_NS).contains(&offset_ns);
        self.source == StampSource::Gnss && self.offset_ns().is_some_and(plausible)
    }

    fn measured_ns(&self, sample: Sample, tag_error_s: f64, now: Clocks) -> Result<i64, Unstamped> {
        if self.uses_gnss() {
            return Ok(sample.utc_ns - (tag_error_s * 1e9) as i64);
        }
        // Arrivals absorb the tag's error.
        Ok(sample.arrival_ns - self.delay_of(sample)? - self.latency_ns + now.lead_ns())
    }

    fn delay_of(&self, sample: Sample) -> Result<i64, Unstamped> {
        let Some(link) = self.link else { return Ok(0) };
        let delay_ns = link.delay_ns(sample).max(0);
        if !link.is_settled {
            Err(Unstamped::UnknownDelay)
        } else if self.is_simulated && delay_ns > SIMULATED_JITTER_NS && link.peak_ns - delay_ns < STEP_NS {
            Err(Unstamped::StepOrStall)
        } else {
            Ok(delay_ns)
        }
    }

    /// Notes steps of the ROS clock. False if it is silent, or is simulated and went back since the arrival.
    fn watch_clock(&mut self, sample: Sample, now: Clocks) -> bool {
        if let Some(last) = self.last_now.replace(now) {
            let step_ns = now.lead_ns() - last.lead_ns();
            self.incidents.clock_steps += u64::from(step_ns.abs() > TOLERANCE_NS || now.ros_ns < last.ros_ns);
            if step_ns < -GAIN_NS {
                self.last_stamp_ns += step_ns;
            }
            if now.steady_ns < last.steady_ns {
                (self.link, self.last_stamp_ns) = (None, 0);
            }
        }
        now.ros_ns > 0 && sample.arrival_ns > 0 && sample.arrival_ns <= now.steady_ns + STEP_NS
    }
}
