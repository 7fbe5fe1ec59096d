//! How far noise and undetected faults can carry an attitude whose integers are right.

use std::f64::consts::TAU;

use nalgebra::{Matrix3, Vector3};

use super::posterior::Posterior;
use crate::pipeline::search::{Hypothesis, HypothesisSet};
use crate::pipeline::tuning;
use crate::solver::{Array, Residual};

/// Whether noise alone keeps every baseline within what counts as the same attitude. The right
/// integers do not, when the few satellites in view stand on one cone.
pub(super) fn is_precise(array: &Array, frame: &Matrix3<f64>, covariance: &Matrix3<f64>) -> bool {
    (1..array.len()).all(|antenna| {
        let lever = (frame * array.baseline(0, antenna)).cross_matrix();
        let variances = (lever * covariance * lever.transpose()).diagonal();
        variances.component_div(&tuning::SAME_ATTITUDE_M.component_mul(&tuning::SAME_ATTITUDE_M)).sum()
            < tuning::PRECISE_SIGMAS.powi(-2)
    })
}

/// The probability that one phase has a fault too small to show, yet large enough to carry a baseline
/// out of bounds. With five satellites the attitude can take up most of a quarter cycle.
pub(super) fn undetected_risk(set: &HypothesisSet, residuals: &[Residual]) -> f64 {
    let (problem, antennas) = (set.problem(), set.problem().antennas());
    let mut odds = 0.0;
    for group in &problem.groups {
        for signal in group.signals.clone() {
            let rate = set.errors.fault_rates[signal] * (antennas - 1) as f64 / antennas as f64;
            // Phases that do show were tried without, and stand among the explanations.
            for residual in residuals[signal * antennas..][..antennas]
                .iter()
                .filter(|residual| residual.test() <= tuning::SUSPECT_TEST)
            {
                let (harmful_m, most_m) = (
                    residual.shift.component_div(&tuning::SAME_ATTITUDE_M).norm().recip(),
                    group.wavelength_m / 2.0,
                );
                if harmful_m < most_m {
                    // The likelihood of a bias is normal about its estimate; its prior is uniform over a cycle.
                    let information = residual.information.max(1.0);
                    let below = |bias_m: f64| {
                        libm::erf((bias_m - residual.weighted / information) * (information / 2.0).sqrt())
                            / 2.0
                    };
                    let share = below(most_m) - below(harmful_m) + below(-harmful_m) - below(-most_m);
                    odds += rate * (residual.test() / 2.0).exp() * (TAU / information).sqrt() * share
                        / group.wavelength_m;
                }
            }
        }
    }
    odds / (1.0 + odds)
}

/// The covariance that hypotheses which leave out other phases add, by putting the attitude a little elsewhere.
pub(super) fn spread(set: &HypothesisSet, posterior: &Posterior, best: &Hypothesis) -> Matrix3<f64> {
    let moment = |(other, probability): (&Hypothesis, f64)| {
        let turn_of = |column| best.fit.frame.column(column).cross(&other.fit.frame.column(column));
        let turn = match set.problem().array.rank {
            1 => turn_of(0),
            _ => (0..3).map(turn_of).sum::<Vector3<f64>>() / 2.0,
        };
        turn * turn.transpose() * probability
    };
    posterior.probabilities(&set.found).filter(|(other, _)| other.agrees_with(best)).map(moment).sum()
}
