//! The posterior over an epoch's explanations, and over all that was not looked at.

use std::f64::consts::TAU;

use nalgebra::Matrix3;

use super::evidence::{Inheritance, Unlisted};
use super::explanation::{Explainer, Explanation, SAME_ATTITUDE_M, SUSPECT_TEST};
use super::statistics::{HeavyTailed, log_sum};
use crate::solver::{Array, Residual};

/// An explanation whose residuals are less likely than this does not fit, whatever its rivals do.
const POOR_FIT_TAIL: f64 = 1e-5;

/// A fix's baselines stay in bounds out to this many standard deviations.
const PRECISE_SIGMAS: f64 = 2.3;

/// The prior chances that the true attitude is not among the explanations.
#[derive(Clone, Copy, Debug)]
pub(super) struct Unknown {
    /// Its integers cost more than the search listed.
    pub unlisted: f64,
    /// Faulty phases hid it from the searches.
    pub faults: f64,
    /// The antennas do not stand as configured: a log-weight, with the survey's evidence.
    pub log_geometry: f64,
}

/// Posterior probabilities, which sum to 1 with that of the best explanation's attitude.
#[derive(Clone, Copy, Debug)]
pub(super) struct Verdict {
    pub best: usize,
    /// Other attitudes that were found.
    pub rivals: f64,
    pub unlisted: f64,
    pub faults: f64,
    pub geometry: f64,
    /// The log of the sum of all weights.
    pub log_total: f64,
}

/// The explanation with the highest likelihood and memory together.
pub(super) fn winner(found: &[Explanation], inherited: &[Inheritance]) -> Option<usize> {
    let weights =
        found.iter().zip(inherited).map(|(explanation, past)| explanation.log_likelihood + past.memory);
    weights
        .zip(0..)
        .filter(|(weight, _)| weight.is_finite())
        .max_by(|first, second| first.0.total_cmp(&second.0))
        .map(|(_, index)| index)
}

impl Verdict {
    /// `log_unseen` is the log-likelihood expected of all attitudes that no search looked at.
    pub fn new(
        found: &[Explanation],
        best: usize,
        memory: impl Fn(usize) -> f64 + Copy,
        unlisted: Unlisted,
        unknown: Unknown,
        log_unseen: f64,
    ) -> Self {
        let weights = found
            .iter()
            .enumerate()
            .map(|(index, explanation)| (explanation, explanation.log_likelihood + memory(index)));
        let unseen = [
            unknown.unlisted.ln() + unlisted.integers,
            unknown.faults.ln() + unlisted.faults,
            unknown.log_geometry + memory(best),
        ]
        .map(|log| log + log_unseen);
        let log_total = log_sum(weights.clone().map(|(_, weight)| weight).chain(unseen));
        let rivals = weights.filter(|(explanation, weight)| {
            *weight > log_total - 30.0 && !explanation.agrees_with(&found[best])
        });
        let [unlisted, faults, geometry] = unseen.map(|log| (log - log_total).exp());
        Self {
            best,
            rivals: rivals.map(|(_, weight)| (weight - log_total).exp()).sum(),
            unlisted,
            faults,
            geometry,
            log_total,
        }
    }

    /// The probability that the best explanation's attitude is wrong.
    pub fn risk(&self) -> f64 {
        (self.rivals + self.unlisted + self.faults + self.geometry).min(1.0)
    }
}

/// The test of fit: of the phases, and of how far the antennas had to be moved for them.
pub(super) fn fits(explainer: &Explainer, explanation: &Explanation) -> bool {
    let array = &explainer.problem.array;
    let shape_freedom = (3 * array.len() - 3 - array.angles()) as f64;
    explainer.law.tail(explanation.cost, explanation.freedom) > POOR_FIT_TAIL
        && HeavyTailed { confidence: 1e6 }
            .tail(explanation.fit.shape_cost * explainer.shape_strictness, shape_freedom)
            > POOR_FIT_TAIL
}

/// Whether noise alone keeps every baseline within what counts as the same attitude. The right
/// integers do not, when the few satellites in view stand on one cone.
pub(super) fn is_precise(array: &Array, frame: &Matrix3<f64>, covariance: &Matrix3<f64>) -> bool {
    (1..array.len()).all(|antenna| {
        let lever = (frame * array.baseline(0, antenna)).cross_matrix();
        let variances = (lever * covariance * lever.transpose()).diagonal();
        variances.component_div(&SAME_ATTITUDE_M.component_mul(&SAME_ATTITUDE_M)).sum()
            < PRECISE_SIGMAS.powi(-2)
    })
}

/// The probability that one phase has a fault too small to show, yet large enough to carry a baseline
/// out of bounds. With five satellites the attitude can take up most of a quarter cycle.
pub(super) fn undetected_risk(explainer: &Explainer, residuals: &[Residual]) -> f64 {
    let (problem, antennas) = (explainer.problem, explainer.problem.antennas());
    let mut odds = 0.0;
    for group in &problem.groups {
        for signal in group.signals.clone() {
            let rate = explainer.fault_rates[signal] * (antennas - 1) as f64 / antennas as f64;
            // Phases that do show were tried without, and stand among the explanations.
            for residual in residuals[signal * antennas..][..antennas]
                .iter()
                .filter(|residual| residual.test() <= SUSPECT_TEST)
            {
                let (harmful_m, most_m) =
                    (residual.shift.component_div(&SAME_ATTITUDE_M).norm().recip(), group.wavelength_m / 2.0);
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
