//! The antennas as the phases alone place them, with known integers and without the array's shape.

use nalgebra::{Matrix3, Vector3};

use super::stacked::{dot, multiply};
use super::{Model, Problem, Residual, Response};

/// Each antenna is held this loosely to where it was expected, so that any sky gives an answer.
const TETHER_M: f64 = 1.0;

pub(crate) struct FreeFit<'a> {
    pub positions: Vec<Vector3<f64>>,
    /// The weighted squares that no placing of the antennas explains, and their degrees of freedom.
    pub cost: f64,
    pub freedom: f64,
    model: &'a Model,
    problem: &'a Problem,
    response: &'a Response,
    /// Each slot's phase less its integer and its known error.
    ranges_m: Vec<f64>,
}

/// Between two antennas.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Distance {
    pub length_m: f64,
    pub variance: f64,
}

impl Model {
    pub(super) fn free_response(&self) -> Option<&Response> {
        let response = || Some(Response { covariance: self.design.free_covariance(TETHER_M)?, turns: None });
        self.free_response.get_or_init(response).as_ref()
    }

    /// Fits antennas near `around`, after taking `error_m(slot)` from each phase.
    pub fn free_fit<'a>(
        &'a self,
        problem: &'a Problem,
        integers: &[f64],
        around: &[Vector3<f64>],
        error_m: impl Fn(usize) -> f64,
    ) -> Option<FreeFit<'a>> {
        let antennas = problem.antennas();
        let response = self.free_response()?;
        let mut ranges_m = Vec::with_capacity(integers.len());
        for group in &problem.groups {
            let slots = group.signals.start * antennas..group.signals.end * antennas;
            ranges_m.extend(slots.map(|slot| {
                problem.phase.values[slot] - group.wavelength_m * integers[slot] - error_m(slot)
            }));
        }
        let misfit_m = |slot: usize, _| {
            ranges_m[slot] - problem.gradients[slot / antennas].dot(&around[slot % antennas])
        };
        let reduced = self.design.reduce(problem, misfit_m);
        let moved = multiply(&response.covariance, &reduced.gradient);
        Some(FreeFit {
            positions: around
                .iter()
                .zip(moved.chunks_exact(3))
                .map(|(at, by)| at + Vector3::from_column_slice(by))
                .collect(),
            cost: (reduced.squares - dot(&moved, &reduced.gradient)).max(0.0),
            freedom: self.design.differences.saturating_sub(3 * (antennas - 1)) as f64,
            model: self,
            problem,
            response,
            ranges_m,
        })
    }
}

impl FreeFit<'_> {
    /// The vector between two antennas, and its covariance.
    pub fn baseline(&self, [first, second]: [usize; 2]) -> (Vector3<f64>, Matrix3<f64>) {
        let block =
            |row: usize, column: usize| self.response.covariance.fixed_view::<3, 3>(3 * row, 3 * column);
        let covariance =
            block(first, first) + block(second, second) - block(first, second) - block(second, first);
        (self.positions[second] - self.positions[first], covariance)
    }

    pub fn distance(&self, pair: [usize; 2]) -> Distance {
        let (vector_m, covariance) = self.baseline(pair);
        let variance = (covariance * vector_m).dot(&vector_m) / vector_m.norm_squared();
        Distance { length_m: vector_m.norm(), variance: variance.max(1e-12) }
    }

    pub fn residuals(&self) -> Vec<Residual> {
        self.model.design.residuals(
            self.problem,
            |slot, _| self.ranges_m[slot],
            &self.positions,
            self.response,
        )
    }
}
