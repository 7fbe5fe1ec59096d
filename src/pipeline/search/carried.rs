//! The prior that earlier epochs put on this one's integers.

use super::hypotheses::HypothesisSet;
use super::hypothesis::{History, Hypothesis};
use super::integers;
use crate::pipeline::tuning;
use crate::solver::Problem;

/// Integers from the last epoch.
#[derive(Clone, Debug)]
pub(crate) struct Carried {
    pub integers: Vec<f64>,
    /// Their log-probability from earlier epochs, with the best at 0.
    pub log_prior: f64,
}

/// The log-prior of what is not carried.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct UnlistedPrior {
    /// Of any other set of integers.
    pub integers: f64,
    /// Of a true attitude that faulty phases hide.
    pub faults: f64,
}

/// The carried integers on the slots of this epoch. The default knows nothing.
#[derive(Default)]
pub(crate) struct IntegerPrior {
    /// The last epoch's winner comes first.
    pub carried: Vec<Carried>,
    pub unlisted: UnlistedPrior,
    /// An antenna has no past, so the past cannot rule out what is not listed.
    pub has_newcomer: bool,
    /// The antenna against which slips are counted.
    pub anchor: usize,
    /// For each signal, the log-probability that one of its phases has slipped.
    pub log_slips: Vec<f64>,
}

impl UnlistedPrior {
    /// The log-prior of integers that nothing carried leads to.
    pub fn newly_seen(&self) -> f64 {
        self.integers.max(self.faults + tuning::LOG_EMERGING)
    }
}

impl IntegerPrior {
    /// Whether the past has all but ruled out the integers that it does not carry.
    pub fn is_sure(&self) -> bool {
        self.unlisted.newly_seen() < tuning::SURE_LOG_PRIOR && !self.has_newcomer
    }

    /// Adds the carried integers to `set`, and returns the hypothesis that each gives as it stands.
    pub(super) fn propose(&self, set: &mut HypothesisSet) -> Vec<Option<usize>> {
        let carry = |(rank, carried): (usize, &Carried)| {
            set.carry(carried.integers.clone(), rank < tuning::THOROUGH_CARRIED)
        };
        self.carried.iter().enumerate().map(carry).collect()
    }

    /// What passes to a hypothesis, by the likeliest history of slips. `standing` is from [`Self::propose`].
    pub(super) fn history(
        &self,
        set: &HypothesisSet,
        standing: &[Option<usize>],
        hypothesis: &Hypothesis,
    ) -> History {
        // The lesser ones are followed only where they have not slipped, which saves much time.
        let follows = |rank: usize| {
            rank < tuning::THOROUGH_CARRIED
                || standing[rank].is_some_and(|index| set.found[index].agrees_with(hypothesis))
        };
        let (mut log_prior, mut source) = (self.unlisted.newly_seen(), None);
        for (_, carried) in self.carried.iter().enumerate().filter(|(rank, _)| follows(*rank)) {
            let step = |left: f64, (signal, count): (usize, usize)| {
                Some(left + count as f64 * self.log_slips[signal]).filter(|&left| left > log_prior)
            };
            if let Some(left) =
                self.slips(set.problem(), carried, hypothesis).try_fold(carried.log_prior, step)
            {
                (log_prior, source) = (left, Some(carried));
            }
        }
        let log_new_faults = source.filter(|_| hypothesis.faults > 0).map_or(0.0, |source| {
            let [now, before] =
                [&hypothesis.integers, &source.integers].map(|it| set.epoch.faults_by_signal(it));
            set.errors.weigh_faults(now.zip(before).map(|(now, before)| now.saturating_sub(before))).1
        });
        History { log_prior, log_new_faults }
    }

    /// Each signal's slips on the way from the last epoch's winner to `hypothesis`.
    pub fn slips_since_winner(&self, problem: &Problem, hypothesis: &Hypothesis) -> Option<Vec<usize>> {
        Some(self.slips(problem, self.carried.first()?, hypothesis).map(|(_, count)| count).collect())
    }

    fn slips<'a>(
        &self,
        problem: &'a Problem,
        carried: &'a Carried,
        hypothesis: &'a Hypothesis,
    ) -> impl Iterator<Item = (usize, usize)> + 'a {
        integers::slips(problem, self.anchor, &carried.integers, &hypothesis.integers)
    }
}
