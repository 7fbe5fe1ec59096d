//! A receiver's velocity, for moving its antenna to another instant.

use nalgebra::Vector3;

use crate::gnss::{EphemerisStore, Epoch, Observation, SPEED_OF_LIGHT, single_point};
use crate::pipeline::statistics::median;
use crate::pipeline::tuning;

#[derive(Clone, Copy, Debug)]
pub(super) struct Velocity {
    pub ecef_mps: Vector3<f64>,
    pub sigma_mps: f64,
}

impl Velocity {
    pub fn unknown() -> Self {
        Self { ecef_mps: Vector3::zeros(), sigma_mps: tuning::UNKNOWN_SPEED_MPS }
    }

    pub fn from_doppler(ecef_mps: Vector3<f64>) -> Self {
        Self { ecef_mps, sigma_mps: tuning::VELOCITY_NOISE_MPS }
    }
}

/// Gives a receiver without Doppler a velocity from the change of its phases.
#[derive(Clone, Debug, Default)]
pub(super) struct PhaseVelocity {
    earlier: Option<Epoch>,
    /// The mean velocity up to that epoch.
    earlier_mps: Option<Vector3<f64>>,
}

impl PhaseVelocity {
    /// The mean velocity since the last epoch that it was given, and how far the present one may be from that.
    pub fn update(
        &mut self,
        epoch: &Epoch,
        ephemerides: &EphemerisStore,
        near: Vector3<f64>,
    ) -> Option<Velocity> {
        let (earlier, earlier_mps) = (self.earlier.replace(epoch.clone()), self.earlier_mps.take());
        let (midpoint, span_s) = midpoint(&earlier?, epoch)?;
        let ecef_mps =
            *self.earlier_mps.insert(single_point(&midpoint, ephemerides, Some(near))?.velocity_ecef_mps?);
        let possible_mps = tuning::ACCELERATION_MPS2 * span_s / 2.0;
        // A vehicle that has been steady, or at rest, is likely to have stayed so.
        let lag_mps = earlier_mps.map_or(possible_mps, |earlier| {
            (ecef_mps - earlier).norm() / 2.0
                + (tuning::UNSEEN_ACCELERATION_SHARE * possible_mps).min(ecef_mps.norm())
        });
        Some(Velocity {
            ecef_mps,
            sigma_mps: lag_mps.hypot(tuning::VELOCITY_NOISE_MPS).min(tuning::UNKNOWN_SPEED_MPS),
        })
    }
}

/// An epoch halfway between two, whose Doppler shifts are the rates of their phases; and their distance in time.
fn midpoint(earlier: &Epoch, later: &Epoch) -> Option<(Epoch, f64)> {
    let pair = |now: &Observation| {
        let before = earlier
            .observations
            .iter()
            .find(|it| (it.satellite, it.signal) == (now.satellite, now.signal))?;
        let phase_m = (now.phase_cycles? - before.phase_cycles?) * now.wavelength_m()?;
        let code_m = now.pseudorange_m? - before.pseudorange_m?;
        (!now.slip && (code_m + phase_m).is_finite()).then_some((*now, code_m, phase_m))
    };
    let steps: Vec<(Observation, f64, f64)> = later.observations.iter().filter_map(pair).collect();
    // A jump of the receiver's clock is in the tags, in every code, and with some makes in every phase.
    let tags_s = later.time.seconds_since(earlier.time);
    let span_s = tags_s - median(steps.iter().map(|step| step.1).collect::<Vec<_>>())? / SPEED_OF_LIGHT;
    // Any common rate is a clock's drift. This one keeps the median shift from zero, which means none.
    let common_m = median(steps.iter().map(|step| step.2).collect::<Vec<_>>())? - span_s;
    let halfway = |(now, code_m, phase_m): (Observation, f64, f64)| Observation {
        pseudorange_m: now.pseudorange_m.map(|range_m| range_m - code_m / 2.0),
        doppler_hz: now.wavelength_m().map(|wavelength_m| (common_m - phase_m) / span_s / wavelength_m),
        ..now
    };
    let epoch = Epoch::new(later.time.plus_seconds(-tags_s / 2.0), steps.into_iter().map(halfway).collect());
    (span_s > 0.0 && span_s <= tuning::LONGEST_GAP_S).then_some((epoch, span_s))
}
