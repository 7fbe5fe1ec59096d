//! What a fit leaves of a measurement, and what a bias in that measurement would do.

use nalgebra::{DMatrix, MatrixXx3, Vector3};

use super::MAX_ANTENNAS;
use super::stacked::{Stacked, dot, multiply};

/// What is left of one measurement after a fit.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Residual {
    /// The residual times its weight.
    pub weighted: f64,
    /// The information left to estimate a bias in this measurement; the bias is `weighted` over this.
    pub information: f64,
    /// The most that such a bias moves a baseline, for each metre of it.
    pub shift: Vector3<f64>,
    /// How far it turns the array about east, north and up, if the fit was of a rotation.
    pub turn: Vector3<f64>,
}

impl Residual {
    /// How far the cost would fall without this measurement (Baarda's w-test, squared).
    pub fn test(&self) -> f64 {
        if self.information > 0.0 { self.weighted.powi(2) / self.information } else { 0.0 }
    }
}

/// A bias of one metre, after the clocks and common errors have taken their part.
pub(super) struct UnitBias {
    /// What each receiver's clock absorbs.
    pub absorbed: [f64; MAX_ANTENNAS],
    /// Its gradient on the stacked positions.
    pub pull: Stacked,
    pub information: f64,
}

/// How a fit follows a gradient on the stacked positions.
#[derive(Clone, Debug)]
pub(crate) struct Response {
    /// The covariance of those positions.
    pub covariance: DMatrix<f64>,
    /// Their covariance with a small rotation, if the fit was of one.
    pub turns: Option<MatrixXx3<f64>>,
}

impl Response {
    pub(super) fn to(&self, bias: &UnitBias, weighted: f64, antennas: usize) -> Residual {
        let moved = multiply(&self.covariance, &bias.pull);
        let left = bias.information - dot(&moved, &bias.pull);
        let at = |antenna: usize| Vector3::from_column_slice(&moved[3 * antenna..][..3]);
        let shifts = (1..antennas).map(|antenna| at(antenna) - at(0));
        let turn = |turns: &MatrixXx3<f64>| {
            Vector3::from_fn(|axis, _| dot(turns.column(axis).as_slice(), &bias.pull))
        };
        Residual {
            weighted,
            information: if left > 1e-6 * bias.information && bias.information > 0.0 { left } else { 0.0 },
            shift: shifts
                .max_by(|first, second| first.norm_squared().total_cmp(&second.norm_squared()))
                .unwrap_or_default(),
            turn: self.turns.as_ref().map(turn).unwrap_or_default(),
        }
    }
}
