//! What a receiver gets wrong for a whole run.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::Scenario;
use crate::gnss::{Observation, SPEED_OF_LIGHT};

/// Uniform numbers that depend only on the seed and on what they are drawn for, so that a lasting fault
/// leaves the rest of a run as it was.
pub(super) fn lots(scenario: &Scenario, antenna: usize, subject: usize) -> [f64; 3] {
    let mut random = ChaCha8Rng::seed_from_u64(!scenario.seed);
    random.set_stream((antenna as u64) << 32 | subject as u64);
    random.random()
}

/// The errors of one channel of one receiver.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Defects {
    phase_cycles: f64,
    code_m: f64,
    reverses_phase: bool,
    reverses_doppler: bool,
    lacks_doppler: bool,
}

impl Defects {
    /// `antenna` is counted from 1.
    pub fn new(scenario: &Scenario, antenna: usize, channel: usize) -> Self {
        let faults = &scenario.faults;
        let has_fractions = faults.fractional_phase.contains(&antenna);
        let is_drawn = has_fractions || faults.half_cycle_share > 0.0 || faults.millisecond_share > 0.0;
        let [half_cycle, fraction, millisecond] =
            if is_drawn { lots(scenario, antenna, channel) } else { [1.0; 3] };
        Self {
            phase_cycles: match (has_fractions, half_cycle < faults.half_cycle_share) {
                (true, _) => fraction,
                (false, true) => 0.5,
                (false, false) => 0.0,
            },
            code_m: if millisecond < faults.millisecond_share { SPEED_OF_LIGHT / 1e3 } else { 0.0 },
            reverses_phase: faults.reversed_phase.contains(&antenna),
            reverses_doppler: faults.reversed_doppler.contains(&antenna),
            lacks_doppler: faults.no_doppler.contains(&antenna),
        }
    }

    pub fn apply(&self, observation: &mut Observation) {
        let signed = |value: f64, is_reversed: bool| if is_reversed { -value } else { value };
        observation.phase_cycles =
            observation.phase_cycles.map(|cycles| signed(cycles + self.phase_cycles, self.reverses_phase));
        observation.pseudorange_m = observation.pseudorange_m.map(|range_m| range_m + self.code_m);
        observation.doppler_hz = observation
            .doppler_hz
            .filter(|_| !self.lacks_doppler)
            .map(|hertz| signed(hertz, self.reverses_doppler));
    }
}
