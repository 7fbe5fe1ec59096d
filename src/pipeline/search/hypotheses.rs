//! The hypotheses of one epoch, each evaluated once, within a budget of work.

use std::rc::Rc;

use nalgebra::Vector3;

use super::hypothesis::{ErrorModel, Hypothesis, Kept};
use super::priors::AttitudePrior;
use super::{exclusion, integers};
use crate::pipeline::input::CheckedEpoch;
use crate::pipeline::quick_map::QuickMap;
use crate::pipeline::tuning;
use crate::solver::{MIN_DIFFERENCES, Model, Positions, Problem, mix};

/// A fit that costs this much more than another cannot matter at any `failure_rate`.
const NEGLIGIBLE_COST: f64 = 80.0;

pub(crate) struct HypothesisSet<'a> {
    pub epoch: CheckedEpoch<'a>,
    pub errors: ErrorModel,
    pub attitude_prior: AttitudePrior,
    pub found: Vec<Hypothesis>,
    /// The work left for this epoch, in the solver's steps. The prices here follow the operations counted.
    pub budget: u64,
    hub: usize,
    /// By the phases that are kept and by whether the antennas are displaced; and by the integers too.
    models: QuickMap<Option<Kept>>,
    seen: QuickMap<Option<usize>>,
}

impl<'a> HypothesisSet<'a> {
    pub fn new(epoch: CheckedEpoch<'a>, errors: ErrorModel, budget: u64) -> Self {
        Self {
            hub: epoch.problem().hub(),
            attitude_prior: AttitudePrior::new(&epoch),
            epoch,
            errors,
            found: Vec::with_capacity(80),
            budget,
            models: QuickMap::with_capacity_and_hasher(28, Default::default()),
            seen: QuickMap::with_capacity_and_hasher(56, Default::default()),
        }
    }

    #[inline]
    pub fn problem(&self) -> &Problem {
        self.epoch.problem()
    }

    /// The part of the problem that a search may start from.
    pub(super) fn searchable(&self) -> &Problem {
        self.epoch.view.searchable()
    }

    pub fn fits(&self, hypothesis: &Hypothesis) -> bool {
        hypothesis.fits(self.problem(), &self.errors)
    }

    /// The same integers at their other local minima, as far as those could matter.
    pub fn mirror_images(&self, hypothesis: &Hypothesis) -> Vec<Hypothesis> {
        let Hypothesis { model, log_scale, integers, fit, displaced, .. } = hypothesis;
        let weigh = |fit| {
            Hypothesis::new(
                &self.epoch,
                &self.errors,
                &self.attitude_prior,
                Kept { model: model.clone(), log_scale: *log_scale },
                (integers.clone(), fit),
                *displaced,
            )
        };
        model.mirror_fits(self.problem(), fit, NEGLIGIBLE_COST).into_iter().map(weigh).collect()
    }

    pub(super) fn spend(&mut self, steps: u64) {
        self.budget = self.budget.saturating_sub(steps);
    }

    /// Explains the epoch by antennas near `positions`, trying without suspect phases if `thorough`.
    pub(super) fn propose(&mut self, positions: &[Vector3<f64>], thorough: bool, displaced: bool) {
        let (integers, far_share) = integers::round(&self.epoch.view, self.hub, positions);
        self.spend(20 + 4 * integers.len() as u64);
        let is_ample = self.epoch.offered.iter().sum::<usize>() as f64 > tuning::AMPLE_FREEDOM;
        if !(is_ample && far_share > tuning::HOPELESS_FAR_SHARE)
            && let Some(index) = self.add(integers, displaced)
            && thorough
        {
            self.branch(index, 0);
        }
    }

    /// Explains the epoch by integers from an earlier one, mending their slips and gaps.
    /// Returns the index of their hypothesis as they stand.
    pub(super) fn carry(&mut self, integers: Vec<f64>, thorough: bool, displaced: bool) -> Option<usize> {
        let start = self.found.len();
        let index = self.add(integers, displaced)?;
        if thorough {
            self.branch(index, 0);
        }
        let merit = |hypothesis: &Hypothesis| hypothesis.log_kept + hypothesis.log_faults;
        let new = &self.found[start..];
        let least = new.iter().map(merit).fold(f64::NEG_INFINITY, f64::max) - tuning::MENDING_MARGIN;
        let partial = new.iter().filter(|hypothesis| hypothesis.faults > 0 && merit(hypothesis) > least);
        for positions in
            partial.map(|hypothesis| hypothesis.fit.positions.clone()).collect::<Vec<Positions>>()
        {
            self.propose(&positions, thorough, displaced);
        }
        Some(index)
    }

    fn add(&mut self, integers: Vec<f64>, displaced: bool) -> Option<usize> {
        let pattern = mix(integers::pattern(&integers), u64::from(displaced));
        let identity = integers::identity(self.problem(), &integers, pattern);
        if let Some(&known) = self.seen.get(&identity) {
            return known;
        }
        let index = self.evaluate(integers, pattern, displaced).map(|hypothesis| {
            self.found.push(hypothesis);
            self.found.len() - 1
        });
        self.seen.insert(identity, index);
        index
    }

    fn model(&mut self, integers: &[f64], pattern: u64, displaced: bool) -> Option<Kept> {
        let problem = self.epoch.problem();
        let build = || {
            let antennas = problem.antennas() as u64;
            let work = antennas * (3 * integers.len() as u64 + 20 * antennas * antennas + 100);
            self.budget = self.budget.saturating_sub(work);
            let kept = |(&weight, integer): (&f64, &f64)| if integer.is_nan() { 0.0 } else { weight };
            let weights = problem.phase.weights.iter().zip(integers).map(kept).collect();
            let sigma_m = if displaced { tuning::KNOCK_SIGMA_M } else { problem.position_sigma_m };
            let model = Rc::new(Model::with_position_sigma(problem, &self.epoch.code, weights, sigma_m)?);
            (model.design.differences >= MIN_DIFFERENCES).then(|| Kept::new(model, problem, &self.errors))
        };
        self.models.entry(pattern).or_insert_with(build).clone()
    }

    #[inline(always)]
    fn evaluate(&mut self, integers: Vec<f64>, pattern: u64, displaced: bool) -> Option<Hypothesis> {
        let kept = self.model(&integers, pattern, displaced)?;
        self.spend(100 * self.problem().array.rank.pow(2) as u64 + 3 * integers.len() as u64);
        let fit = kept.model.fit(self.problem(), &integers);
        Some(Hypothesis::new(
            &self.epoch,
            &self.errors,
            &self.attitude_prior,
            kept,
            (integers, fit),
            displaced,
        ))
    }

    /// Tries a hypothesis without its suspect phases, and so on from each of those.
    fn branch(&mut self, index: usize, depth: usize) {
        let hypothesis = &self.found[index];
        if hypothesis.branched || self.budget == 0 {
            return;
        }
        let Some(variants) = exclusion::variants(&self.epoch, self.errors.law, hypothesis, depth) else {
            return;
        };
        self.spend(150 + (hypothesis.integers.len() * (4 + self.problem().antennas().pow(2))) as u64);
        self.found[index].branched = true;
        for variant in variants {
            if let Some(next) = self.add(variant, self.found[index].displaced) {
                self.branch(next, depth + 1);
            }
        }
    }

    /// The log-likelihood, at least 0, if one antenna's phases were random and the rest as explained.
    ///
    /// What the others show cannot vouch for that antenna, so this is the level to beat.
    pub(super) fn log_without_one_antenna(&mut self, index: usize) -> f64 {
        let antennas = self.problem().antennas();
        let without = |antenna: usize| {
            let mut integers = self.found[index].integers.clone();
            let slots = (antenna..integers.len()).step_by(antennas);
            let is_faulty = |slot: usize| integers[slot].is_nan() && self.problem().phase.weights[slot] > 0.0;
            let others = self.epoch.faults_by_signal(&integers).zip(slots.clone());
            let others = others.map(|(count, slot)| count.saturating_sub(usize::from(is_faulty(slot))));
            let log_faults: f64 =
                self.errors.price_faults(&self.epoch.view, others).iter().map(|(_, log_rate)| log_rate).sum();
            slots.for_each(|slot| integers::leave_out(&mut integers, antennas, slot));
            let pattern = mix(integers::pattern(&integers), 0);
            Some(self.evaluate(integers, pattern, false)?.log_kept + log_faults)
        };
        (0..antennas).filter(|_| antennas > 2).filter_map(without).fold(0.0, f64::max)
    }
}
