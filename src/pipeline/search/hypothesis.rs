//! One explanation of an epoch: integers, the phases taken as faulty, and the likelihood of that.
//!
//! Likelihoods are relative to phases that are uniformly random. So those of all attitudes that were
//! never looked at are expected to sum to 1, which lets the posterior allow for them.

use std::cell::OnceCell;
use std::f64::consts::{LN_2, TAU};
use std::rc::Rc;

use nalgebra::Vector3;
use smallvec::SmallVec;

use super::integers;
use super::priors::{self, AttitudePrior, log_share};
use crate::pipeline::input::{CheckedEpoch, View, count_distinct};
use crate::pipeline::statistics::HeavyTailed;
use crate::pipeline::tuning;
use crate::solver::{Fit, Model, Problem, Residual};

pub(crate) struct Hypothesis {
    /// NaN where a phase is missing or taken as faulty.
    pub integers: Vec<f64>,
    /// It takes the antennas as knocked out of their places.
    pub displaced: bool,
    /// How many single differences it takes as faulty, and each one's signal and log-prior.
    pub faults: usize,
    pub(super) priced: Priced,
    /// The log of the prior odds of those faults, and of the knock.
    pub log_faults: f64,
    pub fit: Fit,
    pub model: Rc<Model>,
    pub(super) log_scale: f64,
    residuals: OnceCell<Vec<Residual>>,
    /// The phases' weighted squares, and their degrees of freedom.
    pub cost: f64,
    pub freedom: f64,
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

pub(super) type Priced = SmallVec<[(usize, f64); 3]>;

/// The model of the phases that some hypotheses keep.
#[derive(Clone)]
pub(super) struct Kept {
    pub model: Rc<Model>,
    /// The log of their density where they fit exactly.
    pub log_scale: f64,
}

impl Kept {
    pub fn new(model: Rc<Model>, problem: &Problem, errors: &ErrorModel) -> Self {
        let log_spread = (model.design.differences as f64 * TAU.ln() + model.log_determinant) / 2.0;
        Self { log_scale: errors.law.log_kernel(0.0, freedom(&model, problem)) - log_spread, model }
    }
}

fn freedom(model: &Model, problem: &Problem) -> f64 {
    (model.design.differences as f64 - problem.array.angles() as f64).max(0.5)
}

/// What a hypothesis has from the past.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct History {
    pub log_prior: f64,
    /// The carried integers that it continues, by their rank.
    pub source: Option<usize>,
    /// The log-prior of the slips that this takes.
    pub log_slips: f64,
    /// What its turns have cost it against the gyro, and what the sensors add to its log-weight in all.
    pub log_turns: f64,
    pub log_inertial: f64,
}

/// What the likelihood of every hypothesis of an epoch depends on.
pub(crate) struct ErrorModel {
    /// The law of the phase noise.
    pub law: HeavyTailed,
    /// The log-prior of its learned level.
    pub log_level_prior: f64,
    /// For each signal, the probability that one of its single differences is faulty.
    pub fault_rates: Vec<f64>,
    /// How much the cost of moving the antennas would grow if they were held as firmly as a fix needs.
    pub shape_strictness: f64,
    /// The variance that the positions most likely have, over that of the fit.
    pub shape_narrowing: f64,
    /// The factor on the attitude's variance for errors that the bands of a satellite share.
    pub shared_error_factor: f64,
}

impl ErrorModel {
    /// Each faulty single difference's signal and log-prior, given how many each signal has.
    ///
    /// An obstacle bends all bands of a satellite, so those after the first come cheap.
    pub(super) fn price_faults(&self, view: &View, by_signal: impl Iterator<Item = usize>) -> Priced {
        let mut priced = Priced::new();
        for (signal, count) in by_signal.enumerate().filter(|(_, count)| *count > 0) {
            let satellite = view.track(signal).satellite;
            let has_sibling = priced.iter().any(|&(other, _)| view.track(other).satellite == satellite);
            let rate = self.fault_rates[signal];
            priced.push((signal, if has_sibling { rate.max(tuning::SIBLING_FAULT) } else { rate }.ln()));
            (1..count).for_each(|_| priced.push((signal, rate.ln())));
        }
        priced
    }
}

impl Hypothesis {
    /// Weighs `integers` and their `fit` under `model`, which has the phases that they keep. See "Likelihood" in `docs/method.md`.
    #[inline(always)]
    pub(super) fn new(
        epoch: &CheckedEpoch,
        errors: &ErrorModel,
        prior: &AttitudePrior,
        Kept { model, log_scale }: Kept,
        (integers, fit): (Vec<f64>, Fit),
        displaced: bool,
    ) -> Self {
        let (problem, freedom) = (epoch.problem(), freedom(&model, epoch.problem()));
        let code_cost = epoch.code.cost(&fit.frame);
        let (cost, log_code) = (fit.cost - code_cost, prior.log_code(problem, code_cost));
        // Laplace's approximation to the mean of the likelihood over the attitudes that the code allows.
        let log_volume = log_share(problem, &fit.information) - prior.log_open + log_scale
            - LN_2 * integers::count_halved(&epoch.view, &integers) as f64;
        let log_shape =
            if displaced { 0.0 } else { priors::log_shape(problem, errors.shape_narrowing, &fit) };
        let log_kept = log_volume
            + errors.law.log_falloff(cost, freedom)
            + log_code
            + log_shape
            + prior.log_tilt(problem, &fit);
        let leans_too_far = priors::leans_too_far(problem, &fit);
        let priced = errors.price_faults(&epoch.view, epoch.faults_by_signal(&integers));
        let (faults, log_faults) = (priced.len(), priced.iter().map(|(_, log_rate)| log_rate).sum::<f64>());
        let satellites =
            || count_distinct(priced.iter().map(|&(signal, _)| epoch.view.track(signal).satellite));
        let log_faults = log_faults + if displaced { tuning::LOG_KNOCK } else { 0.0 };
        let believable = (faults <= most_faults(epoch) || satellites() <= tuning::MOST_FAULTY_SATELLITES)
            && log_kept.is_finite();
        Self {
            integers,
            displaced,
            faults,
            priced,
            log_faults,
            fit,
            model,
            log_scale,
            residuals: OnceCell::new(),
            cost,
            freedom,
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
        self.log_weight_by_phases() + self.history.log_inertial
    }

    /// The same without any other sensor.
    pub fn log_weight_by_phases(&self) -> f64 {
        self.log_likelihood + self.history.log_prior
    }

    /// The carried hypothesis that it continues, by its rank.
    pub fn source(&self) -> Option<usize> {
        self.history.source
    }

    #[inline]
    pub fn agrees_with(&self, other: &Self) -> bool {
        same_attitude(&self.fit.positions, &other.fit.positions)
    }

    pub fn residuals(&self, problem: &Problem) -> &[Residual] {
        self.residuals.get_or_init(|| self.model.residuals(problem, &self.integers, &self.fit))
    }

    /// The test of fit: of the phases, and of how far the antennas had to be moved for them.
    pub fn fits(&self, problem: &Problem, errors: &ErrorModel) -> bool {
        !self.displaced
            && errors.law.tail(self.cost, self.freedom) > tuning::POOR_FIT_TAIL
            && self.shape_tail(problem, errors.shape_strictness) > tuning::POOR_FIT_TAIL
    }

    /// The probability that the antennas stand further from their places than this fit needs.
    pub(super) fn shape_tail(&self, problem: &Problem, strictness: f64) -> f64 {
        HeavyTailed::NORMAL.tail(self.fit.shape_cost * strictness, problem.array.shape_freedom() as f64)
    }
}

/// Whether two placings of the antennas put every baseline within the bounds of one attitude.
#[inline]
pub(crate) fn same_attitude(own: &[Vector3<f64>], other: &[Vector3<f64>]) -> bool {
    let scale = tuning::SAME_ATTITUDE_M.map(f64::recip);
    for second in 1..own.len() {
        for first in 0..second {
            let apart = (own[first] - other[first]) - (own[second] - other[second]);
            if apart.component_mul(&scale).norm_squared() >= 1.0 {
                return false;
            }
        }
    }
    true
}

/// Leaving out a third of many phases lets a wrong attitude fit the rest.
pub(super) fn most_faults(epoch: &CheckedEpoch) -> usize {
    ((epoch.offered.iter().sum::<usize>() as f64 * tuning::MOST_FAULTY_SHARE) as usize).max(2)
}
