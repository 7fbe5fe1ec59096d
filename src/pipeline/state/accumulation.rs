//! What one epoch adds to the prior of each attitude: "The tracking update" in `docs/method.md`.
//!
//! Errors last, so an epoch mostly repeats the one before. How *well* integers fit is news within
//! seconds, as noise averages out. That they fit *at all*, and without leaving a phase out, may be
//! luck; until there is a fix, only a turn or a moving sky tests that.

use crate::pipeline::search::{Hypothesis, UnlistedPrior};
use crate::pipeline::statistics::novelty;
use crate::pipeline::tuning;
use crate::pipeline::validate::Assessment;

/// The next log-prior of each hypothesis and of what is not listed, with that of `best` at 0.
pub(super) fn next_priors(
    assessment: &Assessment,
    best: &Hypothesis,
    elapsed_s: f64,
    has_turned: bool,
) -> (Vec<f64>, UnlistedPrior) {
    let (search, validated) = (&assessment.search, assessment.verdict.validated);
    let law = search.set.errors.law;
    let fast = novelty(elapsed_s, tuning::MISFIT_CORRELATION_S);
    let slow = match (has_turned, validated) {
        (true, _) => 1.0,
        (false, true) => fast,
        (false, false) => novelty(elapsed_s, tuning::SKY_CHANGE_S),
    };
    // Both are 0 for a fit that is as good as true integers' usually is.
    let phase_fit =
        |cost: f64, freedom: f64| law.log_falloff(cost, freedom) - law.log_falloff(freedom, freedom);
    let fit = |found: &Hypothesis| {
        phase_fit(found.cost, found.freedom) + tuning::CODE_SHARE * (found.log_code + 1.0)
    };
    let total = |found: &Hypothesis| {
        let usual = found.log_volume + law.log_kernel(found.freedom, found.freedom);
        found.history.log_prior
            + tuning::NEW_FAULT_SHARE * found.history.log_new_faults
            + fast * (fit(found) - found.faults as f64)
            + slow * usual
    };
    let (winner, before, past) = (total(best), best.history.log_prior, search.prior.unlisted);
    let settle = |log_prior: f64| log_prior.min(-assessment.single_epoch_log_odds);
    let unlisted_fit = phase_fit(best.freedom + search.coverage.unlisted_excess, best.freedom);
    let over_faults = match validated {
        true => best.log_likelihood - search.log_unseen - search.hidden_by_faults().ln(),
        false => f64::NEG_INFINITY,
    };
    let unlisted = UnlistedPrior {
        integers: settle(past.integers - before + fast * (unlisted_fit - fit(best))),
        faults: settle(past.faults - before - slow * (tuning::WORTH_OF_A_PHASE + fit(best)).max(0.0))
            .min(-over_faults),
    };
    (search.set.found.iter().map(|found| settle(total(found) - winner)).collect(), unlisted)
}
