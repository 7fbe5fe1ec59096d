//! Explanations of an epoch: a set of integers, the phases that it takes as faulty, and its likelihood.
//!
//! Likelihoods are relative to phases that are uniformly random. So those of all attitudes that were
//! never looked at are expected to sum to 1, which lets the verdict allow for them.

use std::collections::HashMap;
use std::f64::consts::{PI, TAU};
use std::rc::Rc;

use nalgebra::{Matrix3, Vector3};

use super::integers;
use super::statistics::HeavyTailed;
use crate::solver::{CodeFit, Fit, Model, Problem, Residual, TILT_SIGMAS};

/// The code's errors have longer tails than the phase's.
const CODE_LAW: HeavyTailed = HeavyTailed { confidence: 6.0 };
/// A phase is worth trying without once its squared w-test passes this.
pub(super) const SUSPECT_TEST: f64 = 9.0;
/// With this much redundancy the w-test names faults reliably, even several at once.
const AMPLE_FREEDOM: f64 = 24.0;
/// The prior probability that a vehicle leans further than its user said it can.
const TILT_VIOLATION: f64 = 1e-3;
/// Explanations whose baselines are all this close in east, north and up describe one attitude.
/// Other integers move a baseline further; satellites fix its height least well.
pub(super) const SAME_ATTITUDE_M: Vector3<f64> = Vector3::new(0.05, 0.05, 0.11);

pub(super) struct Explanation {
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
    branched: bool,
}

impl Explanation {
    pub fn agrees_with(&self, other: &Self) -> bool {
        let shifts = || self.fit.positions.iter().zip(&other.fit.positions).map(|(own, other)| own - other);
        shifts().enumerate().all(|(index, first)| {
            shifts()
                .skip(index + 1)
                .all(|second| (first - second).component_div(&SAME_ATTITUDE_M).norm_squared() < 1.0)
        })
    }
}

/// Collects the explanations of one epoch.
pub(super) struct Explainer<'a> {
    pub problem: &'a Problem,
    pub law: HeavyTailed,
    /// For each signal, the probability that one of its single differences is faulty.
    pub fault_rates: Vec<f64>,
    /// How much the cost of moving the antennas would grow if they were held as firmly as configured.
    pub shape_strictness: f64,
    pub hub: usize,
    /// The single differences of each signal, and of all.
    pub offered: Vec<usize>,
    pub single_differences: usize,
    pub found: Vec<Explanation>,
    /// The work left for this epoch, in the solver's steps.
    pub budget: u64,
    pub code: &'a CodeFit,
    /// The least cost of the code, and the log of the share of attitudes that it leaves open.
    code_best: (f64, f64),
    models: HashMap<u64, Option<Rc<Model>>>,
    seen: HashMap<u64, Option<usize>>,
}

impl<'a> Explainer<'a> {
    pub fn new(
        problem: &'a Problem,
        code: &'a CodeFit,
        law: HeavyTailed,
        fault_rates: Vec<f64>,
        budget: u64,
    ) -> Self {
        let float = code.riemannian();
        let open = log_share(problem, &code.metric.rotation_information(&float.frame));
        let present =
            |weights: &[f64]| weights.iter().filter(|&&weight| weight > 0.0).count().saturating_sub(1);
        let offered: Vec<usize> =
            problem.phase.weights.chunks_exact(problem.antennas()).map(present).collect();
        Self {
            problem,
            law,
            fault_rates,
            shape_strictness: 1.0,
            hub: problem.hub(),
            single_differences: offered.iter().sum(),
            offered,
            found: Vec::new(),
            budget,
            code,
            // A tilt limit closes more of them, though perhaps only those that the code has closed.
            code_best: (float.cost, open.min(log_upright_share(problem))),
            models: HashMap::new(),
            seen: HashMap::new(),
        }
    }

    pub fn spend(&mut self, steps: u64) {
        self.budget = self.budget.saturating_sub(steps);
    }

    /// Explains the epoch by antennas near `positions`, trying without suspect phases if `thorough`.
    pub fn propose(&mut self, positions: &[Vector3<f64>], thorough: bool) {
        let (integers, far_share) = integers::round(self.problem, self.hub, positions);
        self.spend(20 + 4 * integers.len() as u64);
        let hopeless = self.single_differences as f64 > AMPLE_FREEDOM && far_share > 0.4;
        if !hopeless
            && let Some(index) = self.add(integers)
            && thorough
        {
            self.branch(index, 0);
        }
    }

    /// Explains the epoch by integers from an earlier one, mending their slips and gaps.
    /// Returns the index of their explanation as they stand.
    pub fn carry(&mut self, integers: Vec<f64>, thorough: bool) -> Option<usize> {
        let start = self.found.len();
        let index = self.add(integers)?;
        if thorough {
            self.branch(index, 0);
        }
        let merit = |explanation: &Explanation| explanation.log_kept + explanation.log_faults;
        let new = &self.found[start..];
        let best = new.iter().map(merit).fold(f64::NEG_INFINITY, f64::max);
        let partial =
            new.iter().filter(|explanation| explanation.faults > 0 && merit(explanation) > best - 10.0);
        for positions in partial.map(|explanation| explanation.fit.positions.clone()).collect::<Vec<_>>() {
            self.propose(&positions, thorough);
        }
        Some(index)
    }

    fn add(&mut self, integers: Vec<f64>) -> Option<usize> {
        let identity = integers::identity(self.problem, &integers);
        if let Some(&known) = self.seen.get(&identity) {
            return known;
        }
        let index = self.evaluate(integers).map(|explanation| {
            self.found.push(explanation);
            self.found.len() - 1
        });
        self.seen.insert(identity, index);
        index
    }

    fn model(&mut self, integers: &[f64]) -> Option<Rc<Model>> {
        let (problem, antennas) = (self.problem, self.problem.antennas() as u64);
        let build = || {
            self.budget = self
                .budget
                .saturating_sub(antennas * (3 * integers.len() as u64 + 20 * antennas * antennas + 100));
            let weights = problem
                .phase
                .weights
                .iter()
                .zip(integers)
                .map(|(&weight, integer)| if integer.is_nan() { 0.0 } else { weight });
            Model::new(problem, self.code, weights.collect()).map(Rc::new)
        };
        self.models.entry(integers::pattern(integers)).or_insert_with(build).clone()
    }

    fn evaluate(&mut self, integers: Vec<f64>) -> Option<Explanation> {
        let (problem, array) = (self.problem, &self.problem.array);
        let model = self.model(&integers).filter(|model| model.design.differences >= 3)?;
        self.spend(100 * array.rank.pow(2) as u64 + 3 * integers.len() as u64);
        let fit = model.fit(problem, &integers);
        let differences = model.design.differences as f64;
        let freedom = (differences - array.angles() as f64).max(0.5);
        let code_cost = self.code.cost(&fit.frame);
        let cost = fit.cost - code_cost;
        let leans_too_far = problem.max_tilt_rad.is_some_and(|most| {
            let covariance = fit.covariance();
            let across = if array.rank == 1 {
                covariance.trace() - (covariance * fit.frame.column(0)).dot(&fit.frame.column(0))
            } else {
                covariance.m11 + covariance.m22
            };
            array.least_tilt_rad(&fit.frame) > most + TILT_SIGMAS * across.max(0.0).sqrt()
        });
        // Laplace's approximation to the mean of the likelihood over the attitudes that the code allows.
        let log_volume = log_share(problem, &fit.information)
            - self.code_best.1
            - (differences * TAU.ln() + model.log_determinant) / 2.0;

        let log_code = CODE_LAW.log_falloff(code_cost - self.code_best.0, array.angles() as f64);
        let log_kept = log_volume
            + self.law.log_kernel(cost, freedom)
            + log_code
            + if leans_too_far { TILT_VIOLATION.ln() } else { 0.0 };
        let (faults, log_faults) = self.weigh_faults(self.faults_by_signal(&integers));
        let believable = faults <= self.most_faults() && log_kept.is_finite();
        let log_likelihood = if believable { log_kept + log_faults } else { f64::NEG_INFINITY };
        Some(Explanation {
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
            log_likelihood,
            leans_too_far,
            branched: false,
        })
    }

    /// How many of each signal's single differences these integers leave out.
    pub fn faults_by_signal(&self, integers: &[f64]) -> impl Iterator<Item = usize> {
        let kept =
            |signal: &[f64]| signal.iter().filter(|integer| !integer.is_nan()).count().saturating_sub(1);
        integers
            .chunks_exact(self.problem.antennas())
            .zip(&self.offered)
            .map(move |(signal, offered)| offered - kept(signal))
    }

    fn weigh_faults(&self, by_signal: impl Iterator<Item = usize>) -> (usize, f64) {
        let faulty = by_signal.zip(&self.fault_rates).filter(|(count, _)| *count > 0);
        faulty.fold((0, 0.0), |(total, log), (count, rate)| (total + count, log + count as f64 * rate.ln()))
    }

    /// Leaving out a third of the phases lets a wrong attitude fit the rest.
    fn most_faults(&self) -> usize {
        (self.single_differences / 4).max(2)
    }

    pub fn residuals(&self, explanation: &Explanation) -> Vec<Residual> {
        explanation.model.residuals(self.problem, &explanation.integers, &explanation.fit)
    }

    /// Tries an explanation without its suspect phases, and so on from each of those.
    fn branch(&mut self, index: usize, depth: usize) {
        let explanation = &self.found[index];
        let ample = explanation.freedom >= AMPLE_FREEDOM;
        let deepest = if ample { 8 } else { self.most_faults().min(4) };
        if explanation.branched
            || explanation.cost < SUSPECT_TEST
            || explanation.freedom < 2.0
            || depth >= deepest
            || self.budget == 0
        {
            return;
        }
        let antennas = self.problem.antennas();
        let residuals = self.residuals(explanation);
        let mut suspects: Vec<(f64, usize)> =
            residuals.iter().map(Residual::test).zip(0..).filter(|(test, _)| *test > SUSPECT_TEST).collect();
        suspects.sort_unstable_by(|first, second| second.0.total_cmp(&first.0));
        let without = |slots: &[(f64, usize)]| {
            let mut integers = explanation.integers.clone();
            slots.iter().for_each(|&(_, slot)| integers::leave_out(&mut integers, antennas, slot));
            integers
        };
        let worst = suspects.first().map_or(0.0, |(test, _)| *test);
        let scale = self.law.scale(explanation.cost, explanation.freedom);
        let mut variants: Vec<Vec<f64>> = Vec::new();
        if ample {
            // One fault also shows, more weakly, in the other antennas of its signal and in its group.
            let least = (0.6 * worst).max(12.0 * scale).min(worst.max(40.0));
            suspects.retain(|(test, _)| *test >= least);
            let mut signals = Vec::new();
            suspects.retain(|(_, slot)| {
                !signals.contains(&(slot / antennas)) && {
                    signals.push(slot / antennas);
                    true
                }
            });
            variants.extend((!suspects.is_empty()).then(|| without(&suspects)));
        } else {
            // With little redundancy the largest test need not be the fault's.
            let close = suspects.iter().filter(|(test, _)| *test > 0.5 * worst);
            variants.extend(close.map(|suspect| without(&[*suspect])));
            variants.dedup_by_key(|integers| integers::pattern(integers));
            variants.truncate(if depth == 0 {
                4
            } else if depth == 1 {
                2
            } else {
                1
            });
        }
        self.found[index].branched = true;
        self.spend(150 + (residuals.len() * (4 + antennas * antennas)) as u64);
        for variant in variants {
            if let Some(next) = self.add(variant) {
                self.branch(next, depth + 1);
            }
        }
    }

    /// The log-likelihood, at least 0, if one antenna's phases were random and the rest as explained.
    ///
    /// What the others show cannot vouch for that antenna, so this is the level to beat.
    pub fn log_without_one_antenna(&mut self, index: usize) -> f64 {
        let antennas = self.problem.antennas();
        let without = |antenna: usize| {
            let mut integers = self.found[index].integers.clone();
            let slots = (antenna..integers.len()).step_by(antennas);
            let is_faulty = |slot: usize| integers[slot].is_nan() && self.problem.phase.weights[slot] > 0.0;
            let others = self
                .faults_by_signal(&integers)
                .zip(slots.clone())
                .map(|(count, slot)| count.saturating_sub(usize::from(is_faulty(slot))));
            let (_, log_faults) = self.weigh_faults(others);
            slots.for_each(|slot| integers::leave_out(&mut integers, antennas, slot));
            Some(self.evaluate(integers)?.log_kept + log_faults)
        };
        (0..antennas).filter(|_| antennas > 2).filter_map(without).fold(0.0, f64::max)
    }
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
