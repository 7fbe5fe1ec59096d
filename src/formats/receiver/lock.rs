//! Turns lock times into slip flags, by one rule for every receiver.

use std::collections::BTreeMap;

use crate::gnss::{Epoch, GpsTime, Observation, Satellite, Signal};

/// An observation with what else its message says about the continuity of its phase.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tracked {
    pub(super) observation: Observation,
    /// The true lock time is less than `lock_time_s` plus this; `None` when the counter is at its top.
    pub(super) lock_step_s: Option<f64>,
    /// The receiver has taken half a cycle off the phase, so that a change of this is a slip.
    pub(super) shifted: bool,
}

#[derive(Clone, Copy, Debug)]
struct Lock {
    time: GpsTime,
    least_s: f64,
    shifted: bool,
}

/// The last phase of each antenna's signals.
#[derive(Debug, Default)]
pub(super) struct Locks(BTreeMap<(usize, Satellite, Signal), Lock>);

impl Locks {
    pub(super) fn epoch(
        &mut self,
        antenna: usize,
        time: GpsTime,
        signals: impl IntoIterator<Item = Tracked>,
    ) -> Epoch {
        let flagged = signals.into_iter().map(|Tracked { mut observation, lock_step_s, shifted }| {
            // Epochs without a phase are passed over, so that a slip in them shows on the next phase.
            if let (Some(_), Some(least_s)) = (observation.phase_cycles, observation.lock_time_s) {
                let key = (antenna, observation.satellite, observation.signal);
                observation.slip = self.0.insert(key, Lock { time, least_s, shifted }).is_some_and(|last| {
                    let elapsed_s = time.seconds_since(last.time);
                    let broken = match lock_step_s {
                        Some(step_s) => least_s + step_s <= elapsed_s.max(last.least_s) + 1e-6,
                        None => least_s < elapsed_s,
                    };
                    broken || elapsed_s < 0.0 || shifted != last.shifted
                });
            }
            observation.half_cycle_unresolved &= observation.phase_cycles.is_some();
            observation
        });
        Epoch::new(time, flagged.collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gnss::Constellation;

    /// Whether the second of two phases, `elapsed_s` after the first, is flagged.
    fn slips(first_s: f64, elapsed_s: f64, second_s: f64, lock_step_s: Option<f64>) -> bool {
        let mut locks = Locks::default();
        let satellite = Satellite { constellation: Constellation::Gps, number: 1 };
        let [first, second] = [(0.0, first_s), (elapsed_s, second_s)].map(|(tow_s, lock_s)| {
            let mut observation = Observation::new(satellite, Signal { band: 1, attribute: 'C' });
            (observation.phase_cycles, observation.lock_time_s) = (Some(1e8), Some(lock_s));
            let tracked = Tracked { observation, lock_step_s, shifted: false };
            locks.epoch(0, GpsTime::new(2300, tow_s), [tracked]).observations[0].slip
        });
        assert!(!first);
        second
    }

    #[test]
    fn a_lock_that_falls_or_is_shorter_than_the_gap_is_a_slip() {
        assert!(slips(10.0, 0.1, 9.0, Some(1.0)));
        assert!(slips(2.0, 30.0, 20.0, Some(1.0)));
        assert!(slips(64.5, 100.0, 64.5, None));
    }

    #[test]
    fn a_coarse_or_full_counter_that_stands_still_is_not() {
        assert!(!slips(0.0, 0.1, 0.0, Some(1.0)));
        assert!(!slips(16.384, 1.0, 16.384, Some(16.384)));
        assert!(!slips(1000.0, 1.0, 254.0, None));
    }
}
