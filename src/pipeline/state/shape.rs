//! How far the distances between the antennas are from the configured ones, learned from fixes.

use std::f64::consts::SQRT_2;

use nalgebra::Vector3;

use crate::pipeline::config::MIN_SPACING_M;
use crate::pipeline::statistics::novelty;
use crate::pipeline::validate::Assessment;
use crate::pipeline::{Config, tuning};
use crate::solver::{MAX_ANTENNAS, pairs};

/// A distance less the configured one, as a Kalman filter of a constant has it.
#[derive(Clone, Copy, Debug)]
struct Excess {
    mean_m: f64,
    variance: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Shape {
    pairs: [[Excess; MAX_ANTENNAS]; MAX_ANTENNAS],
}

impl Shape {
    pub fn new(config: &Config) -> Self {
        let sigma_m = config.position_sigma_m;
        let unmeasured_m = sigma_m + (tuning::SHAPE_UNMEASURED * sigma_m).min(tuning::SHAPE_UNMEASURED_M);
        Self {
            pairs: [[Excess { mean_m: 0.0, variance: 2.0 * unmeasured_m.powi(2) }; MAX_ANTENNAS];
                MAX_ANTENNAS],
        }
    }

    /// Where to take the antennas to stand while these are in use, and the standard error of each coordinate.
    ///
    /// A distance is all that there is to the shape of two, so theirs is corrected. Distances do not show
    /// how a flat array is bent, so for more only the size of the error is used.
    pub fn positions_m(&self, antennas: &[usize], config: &Config) -> (Vec<Vector3<f64>>, f64) {
        let mut positions_m = config.antennas_m.clone();
        let excess = |[first, second]: [usize; 2]| self.pairs[antennas[first]][antennas[second]];
        let [least_m, most_m] = tuning::SHAPE_RANGE.map(|multiple| multiple * config.position_sigma_m);
        let variance = if let [first, second] = *antennas {
            let along = (positions_m[second] - positions_m[first]).normalize();
            positions_m[second] += along
                * excess([0, 1]).mean_m.clamp(-SQRT_2 * most_m, SQRT_2 * most_m).max(-MIN_SPACING_M / 2.0);
            excess([0, 1]).variance
        } else {
            pairs(antennas.len()).map(excess).map(|it| it.mean_m.powi(2) + it.variance).fold(0.0, f64::max)
        };
        (positions_m, (variance / 2.0).sqrt().clamp(least_m, most_m))
    }

    /// Learns from a fix how far apart the phases alone place the antennas.
    pub fn update(&mut self, assessment: &Assessment, config: &Config, elapsed_s: f64) {
        let Some((_, winner)) = assessment.winner() else { return };
        let (view, weight) = (&assessment.epoch().view, novelty(elapsed_s, tuning::SHAPE_CORRELATION_S));
        for (pair, distance) in pairs(view.antennas.len()).zip(&winner.distances) {
            let [first, second] = view.scene_pair(pair);
            let excess = &mut self.pairs[first][second];
            let excess_m = distance.length_m - (config.antennas_m[second] - config.antennas_m[first]).norm();
            let gain = excess.variance / (excess.variance + distance.variance / weight);
            excess.mean_m += gain * (excess_m - excess.mean_m);
            // Old measurements fade, as multipath at one place must not pass for the distance for ever.
            let least = distance.variance / tuning::SHAPE_MOST_WEIGHT;
            excess.variance = (excess.variance * (1.0 - gain)).max(least.min(excess.variance));
        }
    }
}
