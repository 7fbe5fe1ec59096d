//! The antennas as the phases alone place them, with known integers and without the array's shape.

use nalgebra::{Matrix3, Vector3};

use super::normal::{Ranges, Reduced};
use super::stacked::{Stacked, inner, stack};
use super::{Fit, Model, Problem, Response};

/// Each antenna is held this loosely to where it was expected, so that any sky gives an answer.
const TETHER_M: f64 = 1.0;

pub(crate) struct FreeFit<'a> {
    baselines: Stacked,
    /// The weighted squares that no placing of the antennas explains, and their degrees of freedom.
    pub cost: f64,
    pub freedom: f64,
    model: &'a Model,
    response: &'a Response,
}

/// Between two antennas.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Distance {
    pub length_m: f64,
    pub variance: f64,
}

impl Model {
    pub(super) fn free_response(&self) -> Option<&Response> {
        let response = || self.design.free_covariance(TETHER_M).map(Response::free);
        self.free_response.get_or_init(response).as_ref()
    }

    /// Frees the antennas of a `fit`.
    pub fn free_fit(&self, fit: &Fit) -> Option<FreeFit<'_>> {
        self.free(&fit.reduced, fit)
    }

    /// The same for other phases and integers than the fit's own.
    pub fn free_fit_of(&self, problem: &Problem, ranges: Ranges, near: &Fit) -> Option<FreeFit<'_>> {
        self.free(&self.design.reduce(problem, ranges), near)
    }

    fn free(&self, reduced: &Reduced, near: &Fit) -> Option<FreeFit<'_>> {
        let (response, size, mut baselines) =
            (self.free_response()?, near.positions.len() - 1, stack(&near.positions));
        let left = self.design.about(reduced, &baselines);
        let moved = response.covariance.times(&left.gradient);
        baselines[..size].iter_mut().zip(&moved).for_each(|(baseline, by)| *baseline += by);
        Some(FreeFit {
            baselines,
            cost: (left.squares - inner(&moved[..size], &left.gradient)).max(0.0),
            freedom: self.design.differences.saturating_sub(3 * size) as f64,
            model: self,
            response,
        })
    }
}

impl FreeFit<'_> {
    /// The vector between two antennas, the lower index first, and its covariance.
    pub fn baseline(&self, [first, second]: [usize; 2]) -> (Vector3<f64>, Matrix3<f64>) {
        let (to, block) = (second - 1, |row: usize, column: usize| self.response.covariance.row(row)[column]);
        match first.checked_sub(1) {
            None => (self.baselines[to], block(to, to)),
            Some(from) => (
                self.baselines[to] - self.baselines[from],
                block(from, from) + block(to, to) - block(from, to) - block(to, from),
            ),
        }
    }

    pub fn distance(&self, pair: [usize; 2]) -> Distance {
        let (vector_m, covariance) = self.baseline(pair);
        let variance = (covariance * vector_m).dot(&vector_m) / vector_m.norm_squared();
        Distance { length_m: vector_m.norm(), variance: variance.max(1e-12) }
    }

    /// Each slot's residual times its weight, given the ranges that were fitted.
    pub fn weighted_residuals(&self, problem: &Problem, ranges: Ranges) -> Vec<f64> {
        self.model.design.weighted_residuals(problem, ranges, &self.baselines)
    }
}
