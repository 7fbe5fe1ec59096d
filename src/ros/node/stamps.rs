//! Finds the instant of a measurement in the ROS clock.
//!
//! Arrival less time tag is the offset between the two clocks plus a delay that is never negative. Its least
//! value over the last seconds is therefore free of jitter, and follows a drifting clock.

use std::collections::VecDeque;

use super::settings::StampSource;

const SECOND_NS: i64 = 1_000_000_000;
/// A clock that drifts by 100 ppm moves 2 ms in this time.
const WINDOW_NS: i64 = 20 * SECOND_NS;
/// Arrivals that stay this late for a second mean that a clock has stepped. A backlog clears sooner.
const STEP_NS: i64 = SECOND_NS / 2;
/// A clock that makes the delay negative, or longer than this, does not follow UTC.
const MAX_DELAY_NS: i64 = 2 * SECOND_NS;

#[derive(Clone, Copy, Debug)]
struct Sample {
    arrival_ns: i64,
    offset_ns: i64,
}

#[derive(Debug)]
pub(super) struct Stamper {
    source: StampSource,
    latency_ns: i64,
    /// Those that may yet become the least, so the first is the least.
    samples: VecDeque<Sample>,
    late_since_ns: Option<i64>,
    last_now_ns: i64,
    last_stamp_ns: i64,
}

impl Stamper {
    pub fn new(source: StampSource, receiver_latency_s: f64) -> Self {
        let latency_ns = (receiver_latency_s * 1e9) as i64;
        Self {
            source,
            latency_ns,
            samples: VecDeque::new(),
            late_since_ns: None,
            last_now_ns: 0,
            last_stamp_ns: 0,
        }
    }

    /// Forgets the offset, after GNSS time has jumped back.
    pub fn reset(&mut self) {
        self.samples.clear();
        self.late_since_ns = None;
    }

    /// Learns from an epoch measured at `utc_ns`, and gives its stamp: not after `now_ns`, and not before the last
    /// unless the ROS clock itself went back. `None` if the clock is not running, or went back since the arrival.
    pub fn stamp(&mut self, utc_ns: i64, arrival_ns: i64, now_ns: i64) -> Option<i64> {
        if now_ns < std::mem::replace(&mut self.last_now_ns, now_ns) {
            self.reset();
            self.last_stamp_ns = 0;
        }
        if now_ns == 0 || arrival_ns == 0 || arrival_ns > now_ns + STEP_NS {
            return None;
        }
        self.learn(Sample { arrival_ns, offset_ns: arrival_ns - utc_ns });
        let offset_ns = if self.uses_gnss() { 0 } else { self.offset_ns()? - self.latency_ns };
        self.last_stamp_ns = (utc_ns + offset_ns).max(self.last_stamp_ns + 1).min(now_ns);
        Some(self.last_stamp_ns)
    }

    /// How far the ROS clock was ahead of an epoch's UTC, at the quickest recent arrival.
    pub fn offset_ns(&self) -> Option<i64> {
        self.samples.front().map(|least| least.offset_ns)
    }

    /// Whether stamps come from the time tags: that was asked for, and the clock bears it out.
    pub fn uses_gnss(&self) -> bool {
        let plausible = |offset_ns| (-SECOND_NS / 100..MAX_DELAY_NS).contains(&offset_ns);
        self.source == StampSource::Gnss && self.offset_ns().is_some_and(plausible)
    }

    fn learn(&mut self, sample: Sample) {
        if self.offset_ns().is_none_or(|least_ns| sample.offset_ns - least_ns < STEP_NS) {
            self.late_since_ns = None;
        } else if sample.arrival_ns - *self.late_since_ns.get_or_insert(sample.arrival_ns) >= SECOND_NS {
            self.reset();
        }
        let oldest_ns = sample.arrival_ns - WINDOW_NS;
        self.samples.retain(|kept| kept.offset_ns < sample.offset_ns && kept.arrival_ns > oldest_ns);
        self.samples.push_back(sample);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MILLISECOND: i64 = 1_000_000;
    const UTC: i64 = 1_700_000_000 * SECOND_NS;

    /// The error of each stamp at 10 Hz, given the ROS clock at each step's measurement and its delay.
    fn errors_ms(
        mut stamper: Stamper,
        clock_ns: impl Fn(i64) -> i64,
        delay_ms: impl Fn(i64) -> i64,
    ) -> Vec<f64> {
        let error = |step| {
            let arrival_ns = clock_ns(step) + delay_ms(step) * MILLISECOND;
            let stamp_ns = stamper.stamp(UTC + step * 100 * MILLISECOND, arrival_ns, arrival_ns).unwrap();
            assert!(stamp_ns <= arrival_ns);
            (stamp_ns - clock_ns(step)) as f64 / 1e6
        };
        (0..1000).map(error).collect()
    }

    fn steady(step: i64) -> i64 {
        500 * SECOND_NS + step * 100 * MILLISECOND
    }

    #[test]
    fn jitter_and_the_stated_latency_are_removed_on_a_drifting_clock() {
        for drift_ns in [-10_000, 10_000] {
            let stamper = Stamper::new(StampSource::Arrival, 0.03);
            let errors =
                errors_ms(stamper, |step| steady(step) + step * drift_ns, |step| 30 + (step + 3) % 7 * 12);
            assert!(errors[5..].iter().all(|error| error.abs() < 2.1), "{errors:?}");
        }
    }

    #[test]
    fn a_backlog_keeps_the_instants_of_its_measurements() {
        let delay_ms = |step| if (100..150).contains(&step) { (150 - step) * 100 } else { 0 };
        let errors = errors_ms(Stamper::new(StampSource::Arrival, 0.0), steady, delay_ms);
        assert!(errors.iter().all(|error| *error == 0.0));
    }

    #[test]
    fn steps_of_the_clock_are_followed() {
        let clock_ns = |step| steady(step) + [0, 3600, -100, -100][step as usize / 300] * SECOND_NS;
        let errors = errors_ms(Stamper::new(StampSource::Arrival, 0.0), clock_ns, |_| 0);
        assert!(errors[311..].iter().all(|error| *error == 0.0));
    }

    #[test]
    fn tags_are_used_only_on_a_clock_that_follows_utc() {
        for (ahead_s, expected_ms) in [(0, 0.0), (18, 80.0), (-1, 80.0)] {
            let clock_ns = |step| UTC + ahead_s * SECOND_NS + step * 100 * MILLISECOND;
            let errors = errors_ms(Stamper::new(StampSource::Gnss, 0.0), clock_ns, |_| 80);
            assert!(errors.iter().all(|error| *error == expected_ms));
        }
    }

    #[test]
    fn stamps_never_go_back_unless_the_clock_does() {
        let mut stamper = Stamper::new(StampSource::Arrival, 0.2);
        let first = stamper.stamp(UTC, steady(10), steady(10));
        stamper.reset();
        assert!(stamper.stamp(UTC - 60 * SECOND_NS, steady(10), steady(10)) > first);
        assert_eq!(stamper.stamp(UTC, steady(11), steady(0)), None);
        assert_eq!(stamper.stamp(UTC, steady(3), steady(3)), Some(steady(1)));
    }
}
