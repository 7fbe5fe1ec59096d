//! How far the antennas stand from their configured positions, learned from validated epochs.
//!
//! Only the size of the error is learned. The positions themselves stay as the user gave them.

use nalgebra::Vector3;

use super::scene::View;
use super::statistics::novelty;
use crate::solver::MAX_ANTENNAS;

/// Multipath bends a measured distance for about this long.
const CORRELATION_S: f64 = 20.0;
/// The configured error counts as one measurement, among at most this many.
const MOST_WEIGHT: f64 = 9.0;
/// The learned error stays within these multiples of the configured one.
const RANGE: (f64, f64) = (0.35, 4.0);
/// Until a fix has measured it, the error is taken as larger by this multiple, up to this length.
/// A distance 2 cm off would otherwise cost the true integers so much that wrong ones win.
const UNMEASURED: f64 = 2.0;
const UNMEASURED_M: f64 = 0.008;
/// However large it is taken, a fix must fit the positions within this multiple.
const ACCEPTED: f64 = 1.5;

#[derive(Clone, Debug, Default)]
pub(super) struct ShapeError {
    /// For each pair, the weight of its measurements and their mean excess over the configured distance.
    pairs: [[(f64, f64); MAX_ANTENNAS]; MAX_ANTENNAS],
}

fn pairs(view: &View) -> impl Iterator<Item = (usize, usize)> + use<> {
    (1..view.antennas.len()).flat_map(|second| (0..second).map(move |first| (first, second)))
}

impl ShapeError {
    /// The standard error of each coordinate, as the worst pair of `view` shows it.
    pub fn sigma_m(&self, view: &View, configured_m: f64) -> f64 {
        let variance = |(first, second): (usize, usize)| {
            let (weight, excess_m) = self.pairs[view.antennas[first]][view.antennas[second]];
            if weight > 0.0 {
                excess_m.powi(2) / 2.0 + configured_m.powi(2) / (1.0 + weight)
            } else {
                (configured_m + (UNMEASURED * configured_m).min(UNMEASURED_M)).powi(2)
            }
        };
        pairs(view)
            .map(variance)
            .fold(0.0, f64::max)
            .sqrt()
            .clamp(RANGE.0 * configured_m, RANGE.1 * configured_m)
    }

    /// The factor that takes a cost of moving the antennas under `sigma_m` to the error that a fix may have.
    pub fn strictness(sigma_m: f64, configured_m: f64) -> f64 {
        if sigma_m > ACCEPTED * configured_m { (sigma_m / (ACCEPTED * configured_m)).powi(2) } else { 1.0 }
    }

    /// Takes the antennas as the phases alone place them.
    pub fn observe(&mut self, view: &View, measured: &[Vector3<f64>], elapsed_s: f64) {
        let added = novelty(elapsed_s, CORRELATION_S);
        for (first, second) in pairs(view) {
            let excess_m = (measured[second] - measured[first]).norm()
                - view.problem.array.baseline(first, second).norm();
            let (weight, mean_m) = &mut self.pairs[view.antennas[first]][view.antennas[second]];
            *weight = (*weight + added).min(MOST_WEIGHT);
            *mean_m += (excess_m - *mean_m) * added / *weight;
        }
    }
}
