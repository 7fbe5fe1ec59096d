//! Turns the IMU's stamps into GPS time.
//!
//! The offset that the epochs give moves in small steps as quicker ones arrive. Passed on as they are, those would
//! reorder the samples, so the offset in use is slewed. A step of the ROS clock cancels, as the stamps take it too.

use crate::gnss::GpsTime;
use crate::ros::node::clocks::Clocks;

/// The offset in use moves by at most this share of the time between two samples.
const SLEW: f64 = 0.01;
/// A larger change is taken at once. It is what the pipeline can learn as the IMU's delay.
const STEP_S: f64 = 0.2;
/// A second step within this long shows two clocks that run at different paces.
const UNSTEADY_NS: i64 = 10_000_000_000;

/// Why a stamp has no GPS time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Untimed {
    #[error("no epoch of two antennas has tied its stamps to GPS time yet")]
    NoEpoch,
    #[error("GPS time does not keep pace with the ROS clock; a replay at another rate needs use_sim_time")]
    Unsteady,
}

#[derive(Debug, Default)]
pub(super) struct GpsClock {
    /// The latest epoch's time, and its instant on the steady clock.
    anchor: Option<(GpsTime, i64)>,
    /// How far the time in use is ahead of the anchor's.
    ahead_s: f64,
    /// The latest stamp, on the steady clock.
    latest_ns: i64,
    /// When the last two steps were taken, the latest first.
    steps_ns: [Option<i64>; 2],
}

impl GpsClock {
    /// Takes an epoch's time, and its instant on the steady clock.
    pub fn set(&mut self, time: GpsTime, steady_ns: i64, now: Clocks) {
        self.ahead_s = self.at(steady_ns).map_or(0.0, |in_use| in_use.seconds_since(time));
        self.anchor = Some((time, steady_ns));
        if self.ahead_s.abs() > STEP_S {
            (self.ahead_s, self.steps_ns) = (0.0, [Some(now.steady_ns), self.steps_ns[0]]);
        }
    }

    pub fn time_of(&mut self, stamp_ns: i64, now: Clocks) -> Result<GpsTime, Untimed> {
        let steady_ns = stamp_ns - now.lead_ns();
        let most_s = SLEW * ((steady_ns - self.latest_ns) as f64 / 1e9).clamp(0.0, STEP_S);
        self.latest_ns = steady_ns;
        self.ahead_s -= self.ahead_s.clamp(-most_s, most_s);
        if self.steps_ns[1].is_some_and(|step_ns| (now.steady_ns - step_ns).abs() < UNSTEADY_NS) {
            return Err(Untimed::Unsteady);
        }
        self.at(steady_ns).ok_or(Untimed::NoEpoch)
    }

    fn at(&self, steady_ns: i64) -> Option<GpsTime> {
        let (time, anchor_ns) = self.anchor?;
        Some(time.plus_seconds((steady_ns - anchor_ns) as f64 / 1e9 + self.ahead_s))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The error of each time given to a 200 Hz IMU over 20 s, beside epochs at 10 Hz. Each function takes the
    /// seconds since the start.
    fn errors_s(late_s: fn(f64) -> f64, lead_s: fn(f64) -> f64) -> Vec<Result<f64, Untimed>> {
        let (mut clock, start) = (GpsClock::default(), GpsTime::new(2400, 604_790.0));
        let ns = |seconds: f64| (seconds * 1e9).round() as i64;
        let error_s = |index: u32| {
            let elapsed_s = f64::from(index) / 200.0;
            let (time, steady_ns) = (start.plus_seconds(elapsed_s), ns(50.0 + elapsed_s));
            let now = Clocks { ros_ns: steady_ns + ns(lead_s(elapsed_s)), steady_ns };
            if index % 20 == 1 {
                clock.set(time, steady_ns + ns(late_s(elapsed_s)), now);
            }
            clock.time_of(now.ros_ns, now).map(|given| given.seconds_since(time))
        };
        (0..4000).map(error_s).collect()
    }

    #[test]
    fn a_quicker_epoch_and_a_step_of_the_ros_clock_leave_the_samples_evenly_spaced() {
        let errors_s =
            errors_s(|at_s| if at_s < 2.0 { 0.08 } else { 0.0 }, |at_s| 1e3 * (at_s / 7.0).floor());
        assert_eq!(errors_s[0], Err(Untimed::NoEpoch));
        let errors_s: Vec<f64> = errors_s[1..].iter().map(|error_s| error_s.unwrap()).collect();
        assert!(errors_s.windows(2).all(|pair| (pair[1] - pair[0]).abs() < 1e-4));
        assert!((errors_s[0] + 0.08).abs() < 1e-6 && errors_s[2500].abs() < 1e-6);
    }

    #[test]
    fn one_jump_is_followed_and_another_pace_is_refused() {
        let jumped = errors_s(|at_s| if at_s < 5.0 { 18.0 } else { 0.0 }, |_| 0.0);
        assert!(jumped[1001..].iter().all(|error_s| error_s.unwrap().abs() < 1e-6));
        let fast = errors_s(|at_s| -at_s / 2.0, |_| 0.0);
        assert!(fast[400..].iter().all(|error_s| *error_s == Err(Untimed::Unsteady)));
    }
}
