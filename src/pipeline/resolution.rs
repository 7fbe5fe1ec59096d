//! The winning explanation of an epoch as an attitude with its uncertainty.

use nalgebra::{Matrix3, Rotation3, Vector3};

use super::Reason;
use super::trial::Trial;
use super::verdict::{Verdict, is_precise, undetected_risk};
use crate::solver::Residual;

pub(super) struct Resolution {
    /// Why it is no fix.
    pub doubt: Option<Reason>,
    pub probability: f64,
    pub enu_from_body: Rotation3<f64>,
    pub covariance: Matrix3<f64>,
    /// The variance about the array's longest axis, position errors included.
    pub axial_variance: f64,
    /// For each slot; `None` where the phase is missing or was left out.
    pub residuals_m: Vec<Option<f64>>,
    /// The antennas as the phases alone place them, for a fix.
    pub free_positions: Option<Vec<Vector3<f64>>>,
}

impl Resolution {
    /// `doubt` says why the integers are not validated. If they are, the attitude must be firm as well.
    pub fn new(
        trial: &Trial,
        verdict: &Verdict,
        residuals: &[Residual],
        doubt: Option<Reason>,
        failure_rate: f64,
    ) -> Self {
        let (explainer, best) = (&trial.explainer, trial.best(verdict));
        let (problem, frame, axis) = (explainer.problem, &best.fit.frame, best.fit.frame.column(0));
        let noise = best.fit.covariance_as_mounted(problem, explainer.code)
            * explainer.law.scale(best.cost, best.freedom);
        let probability = (1.0 - verdict.risk()) * (1.0 - undetected_risk(explainer, residuals));
        let firm = 1.0 - probability <= failure_rate && is_precise(&problem.array, frame, &noise);
        let doubt = doubt.or((!firm).then_some(Reason::Imprecise));
        // Explanations that leave out other phases put the same attitude a little elsewhere.
        let spread = trial.probabilities(verdict).filter(|(other, _)| other.agrees_with(best)).map(
            |(other, probability)| {
                let turn_of = |column| frame.column(column).cross(&other.fit.frame.column(column));
                let turn = if problem.array.rank == 1 {
                    turn_of(0)
                } else {
                    (0..3).map(turn_of).sum::<Vector3<f64>>() / 2.0
                };
                turn * turn.transpose() * probability
            },
        );
        let residual_m =
            |(residual, &weight): (&Residual, &f64)| (weight > 0.0).then(|| residual.weighted / weight);
        Self {
            probability,
            enu_from_body: Rotation3::from_matrix_unchecked(problem.array.enu_from_body(frame)),
            covariance: noise + spread.sum::<Matrix3<f64>>(),
            axial_variance: (best.fit.covariance() * axis).dot(&axis),
            residuals_m: residuals.iter().zip(&best.model.design.weights).map(residual_m).collect(),
            free_positions: doubt
                .is_none()
                .then(|| best.model.free_positions(problem, &best.integers, &best.fit))
                .flatten(),
            doubt,
        }
    }
}
