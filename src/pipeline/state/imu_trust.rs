//! Whether the IMU agrees with the antennas, and if not, the likely cause.

use nalgebra::{Matrix3, Vector3};

use crate::pipeline::input::{Cause, ImuSample};
use crate::pipeline::tuning;

/// What one sure epoch shows of the IMU.
pub(super) struct Comparison {
    pub elapsed_s: f64,
    /// The turn in the body frame since the last such epoch, by the antennas and by the gyro.
    pub turns: Option<[Vector3<f64>; 2]>,
    pub gyro_fits: bool,
    /// The bias that it takes to fit.
    pub gyro_bias: Vector3<f64>,
    /// The angle by which the vertical is missed, if that is too much.
    pub tilt_miss_rad: Option<f64>,
}

/// How long an IMU has been at odds with the antennas, or in agreement since it was distrusted.
#[derive(Clone, Debug, Default)]
pub(super) struct ImuTrust {
    pub fault: Option<Cause>,
    at_odds_s: f64,
    agreed_s: f64,
    /// The angle through which it has followed the antennas since it last did not.
    followed_rad: f64,
    /// It was at odds in a turn, so only another turn can clear it.
    needs_a_turn: bool,
    /// Sums of the gyro's turn times the antennas', and of the antennas' squared, while at odds.
    products: Matrix3<f64>,
    squares: Vector3<f64>,
}

impl ImuTrust {
    /// Whether a turn has shown that the gyro's axes and scale are right.
    pub fn is_proven(&self) -> bool {
        self.followed_rad >= tuning::PROVING_TURN_DEG.to_radians()
    }

    /// `samples` are those of the last moments.
    pub fn update<'a>(&mut self, seen: &Comparison, samples: impl Iterator<Item = &'a ImuSample> + Clone) {
        // One epoch may be the antennas' own fault, so it takes three at any rate.
        let step_s = seen.elapsed_s.min(tuning::DISTRUST_S / 2.5);
        let least_rad = tuning::LEAST_TURN_DEG_S.to_radians() * seen.elapsed_s;
        // In a steady turn, what a clipped gyro lacks passes for a bias.
        let is_large = |bias: f64| bias.abs() > 2.0 * tuning::GYRO_BIAS_DEG_S.to_radians();
        let is_clipped =
            (0..3).any(|axis| is_large(seen.gyro_bias[axis]) && share_at_peak(samples.clone(), axis) > 0.9);
        let seen = &Comparison { gyro_fits: seen.gyro_fits && !is_clipped, ..*seen };
        if seen.gyro_fits && seen.tilt_miss_rad.is_none() {
            let turn_rad = seen.turns.map_or(0.0, |[antennas, gyro]| antennas.norm().min(gyro.norm()));
            self.followed_rad += if turn_rad > least_rad { turn_rad } else { 0.0 };
            self.at_odds_s = (self.at_odds_s - step_s / 4.0).max(0.0);
            self.agreed_s += step_s;
            if self.at_odds_s == 0.0
                && self.agreed_s >= tuning::RETRUST_S
                && (self.is_proven() || !self.needs_a_turn)
            {
                *self = Self { followed_rad: self.followed_rad, agreed_s: self.agreed_s, ..Self::default() };
            }
            return;
        }
        if let Some([antennas, gyro]) = seen.turns.filter(|_| !seen.gyro_fits) {
            self.products += gyro * antennas.transpose();
            self.squares += antennas.component_mul(&antennas);
        }
        // At a high rate the filter starts afresh after each misfit, and then fits for some epochs.
        let counted_s = if seen.gyro_fits { step_s } else { tuning::DISTRUST_S / 2.5 };
        self.at_odds_s = (self.at_odds_s + counted_s).min(tuning::DISTRUST_S);
        if self.at_odds_s >= tuning::DISTRUST_S {
            self.needs_a_turn |= !seen.gyro_fits;
            (self.agreed_s, self.followed_rad) = (0.0, 0.0);
            self.fault = Some(match (self.gyro_fault(seen, samples), seen.tilt_miss_rad) {
                (Cause::Disagrees, Some(miss_rad)) => Cause::Tilted(miss_rad),
                (cause, _) => cause,
            });
        }
    }

    fn gyro_fault<'a>(
        &self,
        seen: &Comparison,
        samples: impl Iterator<Item = &'a ImuSample> + Clone,
    ) -> Cause {
        if self.squares == Vector3::zeros() {
            return Cause::Disagrees;
        }
        let axis = self.squares.imax();
        let slopes = self.products.column(axis) / self.squares[axis];
        let rates = || samples.clone().map(|sample| sample.angular_rate);
        let is_wild =
            seen.turns.is_some_and(|[antennas, gyro]| gyro.norm() > 10.0 * antennas.norm().max(0.005));
        // With all three axes at their limits it repeats one value too.
        if self.fault == Some(Cause::Saturated) {
            Cause::Saturated
        } else if rates().count() > 2 && rates().zip(rates().skip(1)).all(|(before, after)| before == after) {
            Cause::Stuck
        } else if is_wild || slopes.amax() > 10.0 {
            Cause::Degrees
        } else if share_at_peak(samples.clone(), axis) > 0.25 && slopes[axis] > 0.0 {
            Cause::Saturated
        } else if slopes.iamax() != axis && slopes.amax() > 0.5 {
            Cause::Shuffled(axis, slopes.iamax())
        } else if slopes[axis] < -0.5 {
            Cause::Reversed(axis)
        } else {
            Cause::Disagrees
        }
    }
}

/// The share of the samples that repeat their largest reading on an axis.
fn share_at_peak<'a>(samples: impl Iterator<Item = &'a ImuSample> + Clone, axis: usize) -> f64 {
    let sizes = samples.map(|sample| sample.angular_rate[axis].abs());
    let peak = sizes.clone().fold(0.0, f64::max);
    let at_peak = sizes.clone().filter(|size| *size == peak).count();
    if at_peak > 2 { at_peak as f64 / sizes.count() as f64 } else { 0.0 }
}
