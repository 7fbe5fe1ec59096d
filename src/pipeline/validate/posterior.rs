//! The posterior over an epoch's hypotheses, and over all that was not looked at.

use nalgebra::Vector3;

use crate::pipeline::search::{Hypothesis, same_attitude};
use crate::pipeline::statistics::log_sum;

/// Hypotheses this far below the total, as a log, cannot matter at any `failure_rate`.
const NEGLIGIBLE: f64 = 30.0;

/// What the posterior needs of a hypothesis.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Candidate<'a> {
    /// Its log-likelihood plus its log-prior.
    pub log_weight: f64,
    /// Where it puts the antennas, in east, north, up.
    pub positions: &'a [Vector3<f64>],
}

/// One number for each way in which the true attitude can be missing from the hypotheses.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Unlisted {
    /// Its integers cost more than the search listed.
    pub integers: f64,
    /// Faulty phases hid it from the searches.
    pub faults: f64,
    /// The antennas do not stand as configured.
    pub geometry: f64,
}

/// Probabilities, which sum to 1 with that of the best hypothesis's attitude.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Posterior {
    /// Of the other attitudes that were found.
    pub rivals: f64,
    pub unlisted: Unlisted,
    /// The log of the sum of all weights.
    pub log_total: f64,
}

impl Posterior {
    /// Normalises the weights: "The posterior" in `docs/method.md`. `best` places the antennas of the winner.
    pub fn new<'a>(
        candidates: impl Iterator<Item = Candidate<'a>> + Clone,
        best: &[Vector3<f64>],
        log_unlisted: Unlisted,
    ) -> Self {
        let unlisted = [log_unlisted.integers, log_unlisted.faults, log_unlisted.geometry];
        let log_total = log_sum(candidates.clone().map(|candidate| candidate.log_weight).chain(unlisted));
        let rivals = candidates.filter(|candidate| {
            candidate.log_weight > log_total - NEGLIGIBLE && !same_attitude(candidate.positions, best)
        });
        let [integers, faults, geometry] = unlisted.map(|log| (log - log_total).exp());
        Self {
            rivals: rivals.map(|rival| (rival.log_weight - log_total).exp()).sum(),
            unlisted: Unlisted { integers, faults, geometry },
            log_total,
        }
    }

    /// The probability that the best hypothesis's attitude is wrong.
    pub fn risk(&self) -> f64 {
        (self.rivals + self.unlisted.integers + self.unlisted.faults + self.unlisted.geometry).min(1.0)
    }

    pub fn probability(&self, log_weight: f64) -> f64 {
        (log_weight - self.log_total).exp()
    }

    /// The hypotheses that have any probability to speak of, with it.
    pub fn probabilities<'a>(&self, found: &'a [Hypothesis]) -> impl Iterator<Item = (&'a Hypothesis, f64)> {
        let weighed = found.iter().map(|found| (found, self.probability(found.log_weight())));
        weighed.filter(|(_, probability)| *probability > 1e-6)
    }
}
