//! The one decision: fixed, or why not.

use super::posterior::Posterior;
use crate::pipeline::{Reason, tuning};

/// All that the decision rests on.
#[derive(Clone, Debug)]
pub(crate) struct Case {
    /// `None` if no hypothesis is believable.
    pub best: Option<BestCase>,
    /// The search ran out of its budget.
    pub exhausted: bool,
    /// What is known against the configured positions.
    pub objection: Option<Reason>,
    pub failure_rate: f64,
}

/// What is known of the best hypothesis.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BestCase {
    pub posterior: Posterior,
    /// It passes the test of fit.
    pub fits: bool,
    /// It leaves out a phase, or only just fits.
    pub strained: bool,
    pub leans_too_far: bool,
    pub upside_down: bool,
    /// The probability that a fault too small to show carries a baseline out of bounds.
    pub undetected_risk: f64,
    /// Noise alone keeps every baseline in bounds.
    pub is_precise: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Verdict {
    /// Why it is no fix; `None` is a fix.
    pub reason: Option<Reason>,
    /// The probability that the best hypothesis's attitude is right.
    pub probability: Option<f64>,
    /// The integers are validated, though the attitude may yet be refused.
    pub validated: bool,
}

impl BestCase {
    /// Whether it explains the epoch at all. In a weak sky, being outweighed by all that was not
    /// looked at is no sign that it does not.
    pub fn explains(&self) -> bool {
        let unmodelled = self.posterior.unlisted.faults + self.posterior.unlisted.geometry;
        self.fits && !(self.strained && unmodelled > tuning::UNEXPLAINED_SHARE)
    }
}

/// Decides an epoch. Of several reasons, the one that tells a user most is given.
pub(crate) fn decide(case: &Case) -> Verdict {
    let probability = case.best.map(|best| (1.0 - best.posterior.risk()) * (1.0 - best.undetected_risk));
    let validated = case.best.is_some_and(|best| {
        best.posterior.risk() <= case.failure_rate && best.fits && !best.leans_too_far && !case.exhausted
    });
    let reason = match case.best.zip(probability) {
        Some((best, probability)) if validated => {
            if 1.0 - probability > case.failure_rate || !best.is_precise {
                Some(Reason::Imprecise)
            } else {
                best.upside_down.then_some(Reason::UpsideDown)
            }
        }
        _ if case.objection.is_some() => case.objection.clone(),
        _ if case.exhausted => Some(Reason::BudgetExhausted),
        Some((best, _)) if best.explains() && best.leans_too_far => Some(Reason::TiltExceeded),
        Some((best, _)) if best.explains() => Some(Reason::Ambiguous),
        _ => Some(Reason::PoorFit),
    };
    Verdict { reason, probability, validated }
}

#[cfg(test)]
mod tests;
