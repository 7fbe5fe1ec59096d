//! How far the IMU may lag behind an epoch before it is worth waiting for.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

/// The usual lag is the least of so many epochs'.
const WINDOW: usize = 32;
/// One period of a slow IMU.
const SLACK_S: f64 = 0.025;
/// After a wait in vain there is none for this long, so that a broken IMU hardly delays the fixes.
const REST: Duration = Duration::from_secs(5);

#[derive(Debug, Default)]
pub(super) struct Pace {
    /// Newest first.
    lags_s: VecDeque<f64>,
    gave_up: Option<Instant>,
}

impl Pace {
    /// `None` if the IMU is not to be waited for.
    pub fn allowed_lag_s(&self, now: Instant) -> Option<f64> {
        let usual_s = self.lags_s.iter().copied().fold(f64::INFINITY, f64::min);
        self.gave_up.is_none_or(|at| now - at > REST).then_some(usual_s.max(0.0) + SLACK_S)
    }

    /// Takes the lag at the end of a wait, and when that was if it was in vain.
    pub fn note(&mut self, lag_s: f64, gave_up: Option<Instant>) {
        self.lags_s.push_front(lag_s);
        self.lags_s.truncate(if gave_up.is_some() { 0 } else { WINDOW });
        self.gave_up = gave_up;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_unusual_lag_is_waited_for_and_not_twice_in_vain() {
        let (mut pace, now) = (Pace::default(), Instant::now());
        [0.15, 0.1, 0.12].into_iter().for_each(|lag_s| pace.note(lag_s, None));
        assert_eq!(pace.allowed_lag_s(now), Some(0.1 + SLACK_S));
        pace.note(3.0, Some(now));
        assert_eq!(pace.allowed_lag_s(now + REST), None);
        pace.note(3.0, None);
        assert_eq!(pace.allowed_lag_s(now + 2 * REST), Some(3.0 + SLACK_S));
    }
}
