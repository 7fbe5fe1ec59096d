//! One explanation of an epoch: integers, the phases taken as faulty, and the likelihood of that.
//!
//! Likelihoods are relative to phases that are uniformly random. So those of all attitudes that were
//! never looked at are expected to sum to 1, which lets the posterior allow for them.

use std::f64::consts::{PI, TAU};
use std::rc::Rc;

use nalgebra::{Matrix3, Vector3};

use crate::pipeline::input::CheckedEpoch;
use crate::pipeline::statistics::HeavyTailed;
use crate::pipeline::tuning;
use crate::solver::{Fit, Model, Problem, Residual, TILT_SIGMAS, pairs};

pub(crate) struct Hypothesis {
    /// NaN where a phase is missing or taken as faulty.
    pub integers: Vec<f64>,
    /// How many single differences it takes as faulty, and the log of their prior odds.
    pub faults: usize,
    pub log_faults: f64,
    pub fit: Fit,
    pub model: Rc<Model>,
    /// The phases' weighted squares, and their degrees of freedom.
    pub cost: f64,
    pub freedom: f64,
    /// The log-likelihood of the phases that it keeps, without the kernel of `cost`.
    pub log_volume: f64,
    /// The log-likelihood of the phases that it keeps and of the code, and the code's part of that.
    pub log_kept: f64,
    pub log_code: f64,
    /// The same with the prior of its faults; minus infinity if it leaves out too much to be believed.
    pub log_likelihood: f64,
    pub leans_too_far: bool,
    /// What earlier epochs say of it.
    pub history: History,
    /// It has been tried without its suspect phases.
    pub(super) branched: bool,
}

/// What a hypothesis has from the past.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct History {
    pub log_prior: f64,
    /// The log-prior of the faults that it needs now, and did not need before.
    pub log_new_faults: f64,
}

/// What the likelihood of every hypothesis of an epoch depends on.
pub(crate) struct ErrorModel {
    /// The law of the phase noise.
    pub law: HeavyTailed,
    /// For each signal, the probability that one of its single differences is faulty.
    pub fault_rates: Vec<f64>,
    /// How much the cost of moving the antennas would grow if they were held as firmly as a fix needs.
    pub shape_strictness: f64,
}

/// Where the code and the tilt limit leave the attitude, before any phase.
pub(super) struct AttitudePrior {
    least_code_cost: f64,
    /// The log of the share of all attitudes that stay open.
    log_open: f64,
}

impl ErrorModel {
    /// The number and the log-prior of these faults of each signal.
    pub fn weigh_faults(&self, by_signal: impl Iterator<Item = usize>) -> (usize, f64) {
        let faulty = by_signal.zip(&self.fault_rates).filter(|(count, _)| *count > 0);
        faulty.fold((0, 0.0), |(total, log), (count, rate)| (total + count, log + count as f64 * rate.ln()))
    }
}

impl AttitudePrior {
    pub fn new(epoch: &CheckedEpoch) -> Self {
        let (problem, float) = (epoch.problem(), epoch.code.riemannian());
        let log_open = log_share(problem, &epoch.code.metric.rotation_information(&float.frame));
        // A tilt limit closes more of them, though perhaps only those that the code has closed.
        Self { least_code_cost: float.cost, log_open: log_open.min(log_upright_share(problem)) }
    }
}

impl Hypothesis {
    /// Fits `integers` under `model`, which has the phases that they keep. See "Likelihood" in `docs/method.md`.
    pub(super) fn new(
        epoch: &CheckedEpoch,
        errors: &ErrorModel,
        prior: &AttitudePrior,
        model: Rc<Model>,
        integers: Vec<f64>,
    ) -> Self {
        let (problem, angles) = (epoch.problem(), epoch.problem().array.angles() as f64);
        let fit = model.fit(problem, &integers);
        let differences = model.design.differences as f64;
        let freedom = (differences - angles).max(0.5);
        let code_cost = epoch.code.cost(&fit.frame);
        let cost = fit.cost - code_cost;
        let leans_too_far = leans_too_far(problem, &fit);
        // Laplace's approximation to the mean of the likelihood over the attitudes that the code allows.
        let log_volume = log_share(problem, &fit.information)
            - prior.log_open
            - (differences * TAU.ln() + model.log_determinant) / 2.0;
        let code_law = HeavyTailed { confidence: tuning::CODE_CONFIDENCE };
        let log_code = code_law.log_falloff(code_cost - prior.least_code_cost, angles);
        let log_kept = log_volume
            + errors.law.log_kernel(cost, freedom)
            + log_code
            + if leans_too_far { tuning::TILT_VIOLATION.ln() } else { 0.0 };
        let (faults, log_faults) = errors.weigh_faults(epoch.faults_by_signal(&integers));
        let believable = faults <= most_faults(epoch) && log_kept.is_finite();
        Self {
            integers,
            faults,
            log_faults,
            fit,
            model,
            cost,
            freedom,
            log_volume,
            log_kept,
            log_code,
            log_likelihood: if believable { log_kept + log_faults } else { f64::NEG_INFINITY },
            leans_too_far,
            history: History::default(),
            branched: false,
        }
    }

    /// Its posterior's log, up to a constant.
    pub fn log_weight(&self) -> f64 {
        self.log_likelihood + self.history.log_prior
    }

    pub fn agrees_with(&self, other: &Self) -> bool {
        same_attitude(&self.fit.positions, &other.fit.positions)
    }

    pub fn residuals(&self, problem: &Problem) -> Vec<Residual> {
        self.model.residuals(problem, &self.integers, &self.fit)
    }

    /// The test of fit: of the phases, and of how far the antennas had to be moved for them.
    pub fn fits(&self, problem: &Problem, errors: &ErrorModel) -> bool {
        let shape_freedom = (3 * problem.antennas() - 3 - problem.array.angles()) as f64;
        let shape_cost = self.fit.shape_cost * errors.shape_strictness;
        errors.law.tail(self.cost, self.freedom) > tuning::POOR_FIT_TAIL
            && HeavyTailed::NORMAL.tail(shape_cost, shape_freedom) > tuning::POOR_FIT_TAIL
    }
}

/// Whether two placings of the antennas put every baseline within the bounds of one attitude.
pub(crate) fn same_attitude(own: &[Vector3<f64>], other: &[Vector3<f64>]) -> bool {
    pairs(own.len()).all(|[first, second]| {
        let apart = (own[first] - other[first]) - (own[second] - other[second]);
        apart.component_div(&tuning::SAME_ATTITUDE_M).norm_squared() < 1.0
    })
}

/// Leaving out a third of the phases lets a wrong attitude fit the rest.
pub(super) fn most_faults(epoch: &CheckedEpoch) -> usize {
    ((epoch.offered.iter().sum::<usize>() as f64 * tuning::MOST_FAULTY_SHARE) as usize).max(2)
}

fn leans_too_far(problem: &Problem, fit: &Fit) -> bool {
    problem.max_tilt_rad.is_some_and(|most| {
        let covariance = fit.covariance();
        let across = if problem.array.rank == 1 {
            covariance.trace() - (covariance * fit.frame.column(0)).dot(&fit.frame.column(0))
        } else {
            covariance.m11 + covariance.m22
        };
        problem.array.least_tilt_rad(&fit.frame) > most + TILT_SIGMAS * across.max(0.0).sqrt()
    })
}

/// The log of the share of all attitudes that this information leaves open.
///
/// A normal peak covers `sqrt(2π / information)` on each axis, out of 4π for directions and 8π² for rotations.
fn log_share(problem: &Problem, information: &Matrix3<f64>) -> f64 {
    let reach = if problem.array.rank == 1 { 2.0 } else { (4.0 * PI * 2.0).cbrt() };
    -(Matrix3::identity() + information * reach).determinant().ln() / 2.0
}

/// The log of the share of all attitudes within the tilt limit.
fn log_upright_share(problem: &Problem) -> f64 {
    problem.max_tilt_rad.map_or(0.0, |tilt| {
        let middle = if problem.array.rank == 1 {
            problem.array.body_from_principal.m31.clamp(-1.0, 1.0).acos()
        } else {
            0.0
        };
        (((middle - tilt).max(0.0).cos() - (middle + tilt).min(PI).cos()) / 2.0).ln()
    })
}
