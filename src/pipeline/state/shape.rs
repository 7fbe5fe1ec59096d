//! How far the antennas stand from their configured positions, learned from validated epochs.
//!
//! Only the size of the error is learned. The positions themselves stay as the user gave them.

use nalgebra::Vector3;

use crate::pipeline::input::View;
use crate::pipeline::statistics::novelty;
use crate::pipeline::tuning;
use crate::solver::{MAX_ANTENNAS, pairs};

#[derive(Clone, Debug, Default)]
pub(super) struct ShapeError {
    /// For each pair, the weight of its measurements and their mean excess over the configured distance.
    pairs: [[(f64, f64); MAX_ANTENNAS]; MAX_ANTENNAS],
}

impl ShapeError {
    /// The standard error of each coordinate, as the worst pair of `view` shows it.
    pub fn sigma_m(&self, view: &View, configured_m: f64) -> f64 {
        let variance = |[first, second]: [usize; 2]| {
            let (weight, excess_m) = self.pairs[view.antennas[first]][view.antennas[second]];
            if weight > 0.0 {
                excess_m.powi(2) / 2.0 + configured_m.powi(2) / (1.0 + weight)
            } else {
                (configured_m + (tuning::SHAPE_UNMEASURED * configured_m).min(tuning::SHAPE_UNMEASURED_M))
                    .powi(2)
            }
        };
        pairs(view.antennas.len())
            .map(variance)
            .fold(0.0, f64::max)
            .sqrt()
            .clamp(tuning::SHAPE_RANGE[0] * configured_m, tuning::SHAPE_RANGE[1] * configured_m)
    }

    /// The factor that takes a cost of moving the antennas under `sigma_m` to the error that a fix may have.
    pub fn strictness(sigma_m: f64, configured_m: f64) -> f64 {
        if sigma_m > tuning::SHAPE_ACCEPTED * configured_m {
            (sigma_m / (tuning::SHAPE_ACCEPTED * configured_m)).powi(2)
        } else {
            1.0
        }
    }

    /// Takes the antennas as the phases alone place them.
    pub fn observe(&mut self, view: &View, measured: &[Vector3<f64>], elapsed_s: f64) {
        let added = novelty(elapsed_s, tuning::SHAPE_CORRELATION_S);
        for [first, second] in pairs(view.antennas.len()) {
            let excess_m = (measured[second] - measured[first]).norm()
                - view.problem.array.baseline(first, second).norm();
            let (weight, mean_m) = &mut self.pairs[view.antennas[first]][view.antennas[second]];
            *weight = (*weight + added).min(tuning::SHAPE_MOST_WEIGHT);
            *mean_m += (excess_m - *mean_m) * added / *weight;
        }
    }
}
