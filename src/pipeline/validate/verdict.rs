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
    /// What this epoch's antennas show against their configured positions.
    pub mismatch: Option<Reason>,
    /// What was found against more antennas than are left.
    pub binding: Option<Reason>,
    /// What was found against these antennas before, which is the likely cause when nothing fits.
    pub earlier: Option<Reason>,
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
    /// The probability that a baseline is out of bounds although the integers are right.
    pub integrity_risk: f64,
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
    let is_refuted = case.binding.is_some() || case.mismatch.is_some();
    let probability = case.best.map(|best| match is_refuted || best.upside_down {
        true => 0.0,
        false => (1.0 - best.posterior.risk()) * (1.0 - best.integrity_risk),
    });
    let validated = case.binding.is_none()
        && case.best.is_some_and(|best| {
            best.posterior.risk() <= case.failure_rate && best.fits && !best.leans_too_far && !case.exhausted
        });
    let reason = match case.best.zip(probability) {
        _ if case.binding.is_some() => case.binding.clone(),
        Some((best, probability)) if validated => {
            if best.upside_down {
                Some(Reason::UpsideDown)
            } else {
                (1.0 - probability > case.failure_rate).then_some(Reason::Imprecise)
            }
        }
        _ if case.mismatch.is_some() => case.mismatch.clone(),
        _ if case.exhausted => Some(Reason::BudgetExhausted),
        Some((best, _)) if best.explains() && best.leans_too_far => Some(Reason::TiltExceeded),
        Some((best, _)) if best.explains() => Some(Reason::Ambiguous),
        _ => case.earlier.clone().or(Some(Reason::PoorFit)),
    };
    Verdict { reason, probability, validated }
}

#[cfg(test)]
mod tests;
