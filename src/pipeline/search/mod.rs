//! Proposes attitudes, extends each to all phases, and gives it a likelihood and a prior.
//!
//! Nothing here outlives the epoch. The [`Solver`] is passed in only for its cache, which changes no result.

mod carried;
mod exclusion;
mod hypotheses;
mod hypothesis;
mod inertial;
mod integers;
mod priors;
mod proposals;
#[cfg(test)]
mod tests;

pub(super) use carried::{Carried, Fault, IntegerPrior, UnlistedPrior};
pub(super) use hypotheses::HypothesisSet;
pub(super) use hypothesis::{ErrorModel, Hypothesis, same_attitude};
pub(super) use inertial::{Estimate, InertialPrior, Measured, tilt_squared};
pub(crate) use proposals::best_signals;
use proposals::{Coverage, Proposer};

use crate::solver::{Options, Solver};

/// The hypotheses found so far, and how likely it is that the truth is not among them.
pub(crate) struct Search<'a> {
    pub set: HypothesisSet<'a>,
    pub prior: IntegerPrior,
    /// The hypothesis that each carried set of integers gives as it stands.
    pub standing: Vec<Option<usize>>,
    pub coverage: Coverage,
    /// The hypothesis of the greatest weight; `None` while none is believable.
    pub best: Option<usize>,
    /// The log-likelihood expected of all attitudes that no search looked at.
    pub log_unseen: f64,
    /// The prior probability that one faulty phase, or that several, hide the truth from the searches so far.
    hidden_by_faults: [f64; 2],
    proposer: Proposer,
    /// How many hypotheses have their history.
    weighed: usize,
    random_searches: usize,
}

impl<'a> Search<'a> {
    /// Carries the past and runs the main search. `None` if the signals determine no baseline.
    pub fn new(
        set: HypothesisSet<'a>,
        prior: IntegerPrior,
        options: Options,
        solver: &mut Solver,
    ) -> Option<Self> {
        Self::run(set, prior, false, options, solver)
    }

    /// A search of this epoch alone, for the few candidates that fit well.
    pub fn brief(set: HypothesisSet<'a>, options: Options, solver: &mut Solver) -> Option<Self> {
        Self::run(set, IntegerPrior::default(), true, options, solver)
    }

    fn run(
        mut set: HypothesisSet<'a>,
        mut prior: IntegerPrior,
        is_brief: bool,
        options: Options,
        solver: &mut Solver,
    ) -> Option<Self> {
        let proposer = Proposer::new(set.searchable(), options);
        let standing = prior.propose(&mut set);
        prior.level_turns(&set, &standing);
        if let Some(predicted) = &prior.inertial.last_fix {
            let (enu_from_body, array) = (predicted.enu_from_body, &set.problem().array);
            let positions: Vec<_> =
                array.principal.iter().map(|at| enu_from_body * (array.body_from_principal * at)).collect();
            set.propose(&positions, true, false);
        }
        let still_fits = set.found.iter().any(|found| found.log_likelihood.is_finite() && set.fits(found));
        let mut search = Self {
            coverage: proposer.main(is_brief || (still_fits && prior.is_sure()), &mut set, solver)?,
            hidden_by_faults: proposer.fault_chances(&set.errors.fault_rates),
            set,
            prior,
            best: None,
            log_unseen: 0.0,
            proposer,
            standing,
            weighed: 0,
            random_searches: 0,
        };
        if let Some(vertical) = &search.prior.inertial.vertical {
            let untrusted = search.prior.inertial.log_untrusted().exp();
            search.proposer.near_vertical(vertical, untrusted, &mut search.coverage, &mut search.set, solver);
        }
        search.weigh();
        Some(search)
    }

    pub fn best(&self) -> Option<&Hypothesis> {
        self.best.map(|index| &self.set.found[index])
    }

    /// Whether the best hypothesis comes from the last epoch, for every antenna.
    pub fn continues_a_track(&self) -> bool {
        !self.prior.has_newcomer && self.best().is_some_and(|best| best.source().is_some())
    }

    /// The prior probability that faulty phases hide the truth from the searches so far.
    pub fn hidden_by_faults(&self) -> f64 {
        self.hidden_by_faults[0] + self.hidden_by_faults[1]
    }

    /// The same for several at once, which no search rules out.
    pub fn hidden_by_several_faults(&self) -> f64 {
        self.hidden_by_faults[1]
    }

    pub fn at_any_tilt(&mut self, solver: &mut Solver) {
        self.proposer.at_any_tilt(&mut self.set, solver);
        self.weigh();
    }

    pub fn without_each_satellite(&mut self, solver: &mut Solver) {
        self.hidden_by_faults[0] *= self.proposer.without_each_satellite(&mut self.set, solver);
        self.weigh();
    }

    /// Says whether there were signals enough for another such search.
    pub fn on_random_signals(&mut self, solver: &mut Solver) -> bool {
        let searched = self.proposer.on_random_signals(self.random_searches, &mut self.set, solver);
        self.random_searches += 1;
        self.weigh();
        searched
    }

    /// Gives the new hypotheses their history, and finds the best.
    fn weigh(&mut self) {
        for index in std::mem::replace(&mut self.weighed, self.set.found.len())..self.weighed {
            if self.set.found[index].log_likelihood.is_finite() {
                self.set.found[index].history =
                    self.prior.history(&self.set, &self.standing, &self.set.found[index]);
            }
        }
        let weights = self.set.found.iter().map(Hypothesis::log_weight).enumerate();
        let best = weights.filter(|(_, weight)| weight.is_finite()).max_by(|a, b| a.1.total_cmp(&b.1));
        if let Some((best, _)) = best
            && self.best.replace(best) != Some(best)
        {
            self.log_unseen = self.set.log_without_one_antenna(best);
        }
    }
}
