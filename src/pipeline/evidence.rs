//! What one epoch adds to the memory of each attitude.
//!
//! Errors last, so an epoch mostly repeats the one before. How *well* integers fit is news within
//! seconds, as noise averages out. That they fit *at all*, and without leaving a phase out, may be
//! luck; until there is a fix, only a turn or a moving sky tests that.

use super::explanation::{Explainer, Explanation};
use super::statistics::novelty;

/// Epochs closer than this mostly repeat their misfit.
const CORRELATION_S: f64 = 6.0;
/// In this time the sky moves a wrong attitude's residuals by about a centimetre on a metre's baseline.
const SKY_CHANGE_S: f64 = 60.0;
/// Code multipath lasts longer than the phase's, so the past keeps only this share of the code's evidence.
const CODE_SHARE: f64 = 0.5;
/// Wrong integers survive by leaving out whichever phase fits worst. The past keeps this share of the
/// price of each new fault; a lasting one is one event, and only the present epoch pays for it.
const NEW_FAULT_SHARE: f64 = 0.5;
/// The log-likelihood that a true attitude loses with each phase left out.
const WORTH_OF_A_PHASE: f64 = 2.5;
/// The log-probability that faults hid the true attitude until now, and no longer do.
const LOG_EMERGING: f64 = -4.0;

/// What an explanation has from the past.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Inheritance {
    pub memory: f64,
    /// The log-prior of the faults that it needs now, and did not need before.
    pub log_new_faults: f64,
}

/// The memory of what is not listed.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Unlisted {
    /// Of any other set of integers.
    pub integers: f64,
    /// Of a true attitude that faulty phases hide.
    pub faults: f64,
}

impl Unlisted {
    /// The memory of integers that no hypothesis leads to.
    pub fn newly_seen(&self) -> f64 {
        self.integers.max(self.faults + LOG_EMERGING)
    }
}

/// The outcome of an epoch, as the tracker needs it.
pub(super) struct Evidence<'a> {
    pub explainer: &'a Explainer<'a>,
    /// What each of the explainer's findings inherits, and the index of the one that won.
    pub inherited: &'a [Inheritance],
    pub best: usize,
    /// The winner is validated.
    pub is_fixed: bool,
    /// It has the integers of the last epoch's winner, and they still fit.
    pub continues: bool,
    pub unlisted: Unlisted,
    /// How much more than the true ones are expected to, integers that the search did not list cost.
    pub unlisted_excess: f64,
    /// The log-odds by which this epoch alone validates the winner; minus infinity if it does not.
    pub proof: f64,
    /// The same against hidden faults alone, for a winner that is validated with the past's help.
    pub proof_against_faults: f64,
}

impl Evidence<'_> {
    /// The new memory of each finding and of what is not listed, with the winner's at 0.
    pub fn memories(&self, elapsed_s: f64, has_turned: bool) -> (Vec<f64>, Unlisted) {
        let (law, best) = (self.explainer.law, &self.explainer.found[self.best]);
        let fast = novelty(elapsed_s, CORRELATION_S);
        let slow = match (has_turned, self.is_fixed) {
            (true, _) => 1.0,
            (false, true) => fast,
            (false, false) => novelty(elapsed_s, SKY_CHANGE_S),
        };
        // Both are 0 for a fit that is as good as true integers' usually is.
        let phase_fit =
            |cost: f64, freedom: f64| law.log_falloff(cost, freedom) - law.log_falloff(freedom, freedom);
        let fit =
            |found: &Explanation| phase_fit(found.cost, found.freedom) + CODE_SHARE * (found.log_code + 1.0);
        let total = |(found, past): (&Explanation, &Inheritance)| {
            let usual = found.log_volume + law.log_kernel(found.freedom, found.freedom);
            past.memory
                + NEW_FAULT_SHARE * past.log_new_faults
                + fast * (fit(found) - found.faults as f64)
                + slow * usual
        };
        let (winner, before) = (total((best, &self.inherited[self.best])), self.inherited[self.best].memory);
        let settle = |memory: f64| memory.min(-self.proof);
        let unlisted_fit = phase_fit(best.freedom + self.unlisted_excess, best.freedom);
        let unlisted = Unlisted {
            integers: settle(self.unlisted.integers - before + fast * (unlisted_fit - fit(best))),
            faults: settle(self.unlisted.faults - before - slow * (WORTH_OF_A_PHASE + fit(best)).max(0.0))
                .min(-self.proof_against_faults),
        };
        (
            self.explainer
                .found
                .iter()
                .zip(self.inherited)
                .map(|found| settle(total(found) - winner))
                .collect(),
            unlisted,
        )
    }

    /// The believable findings, the most probable first.
    pub fn ranked(&self) -> Vec<usize> {
        let standing =
            |index: usize| self.explainer.found[index].log_likelihood + self.inherited[index].memory;
        let mut order: Vec<usize> =
            (0..self.inherited.len()).filter(|&index| standing(index).is_finite()).collect();
        order.sort_by(|&first, &second| standing(second).total_cmp(&standing(first)));
        order
    }
}
