//! The belief that the antennas stand as configured: "The geometry" in `docs/method.md`.
//!
//! It is won by fixes, and lost again when nothing fits.

use crate::pipeline::input::View;
use crate::pipeline::statistics::novelty;
use crate::pipeline::validate::{Assessment, GeometryPrior, Survey};
use crate::pipeline::{Reason, tuning};
use crate::solver::{MAX_ANTENNAS, pairs};

/// What was found against some antennas together.
#[derive(Clone, Debug)]
struct Finding {
    antennas: Vec<usize>,
    reason: Reason,
    /// The one antenna whose being out of place explains it all.
    culprit: Option<usize>,
}

/// The log-odds that a pair's distance or its phases are not as modelled.
#[derive(Clone, Copy, Debug)]
struct Belief {
    log_odds: f64,
    /// Fitting epochs take them no lower, since they may all repeat one piece of luck. Only a proof does.
    least: f64,
}

impl Belief {
    fn at(log_odds: f64) -> Self {
        Self { log_odds, least: log_odds }
    }

    /// Takes an epoch's log-likelihood ratio. A sudden misfit undoes a proof quickly.
    fn weigh(&mut self, log_ratio: f64, elapsed_s: f64) {
        let after = |time_s: f64| self.log_odds + novelty(elapsed_s, time_s) * log_ratio;
        let sudden = after(tuning::MISFIT_CORRELATION_S).min(tuning::GEOMETRY_SHAKEN_LOG_ODDS);
        self.log_odds = after(tuning::GEOMETRY_CORRELATION_S)
            .max(sudden)
            .clamp(self.least, tuning::GEOMETRY_MOST_LOG_ODDS);
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Geometry {
    pairs: [[Belief; MAX_ANTENNAS]; MAX_ANTENNAS],
    survey: Survey,
    finding: Option<Finding>,
}

impl Default for Geometry {
    fn default() -> Self {
        let pairs = [[Belief::at(tuning::GEOMETRY_PRIOR_LOG_ODDS); MAX_ANTENNAS]; MAX_ANTENNAS];
        Self { pairs, survey: Survey::default(), finding: None }
    }
}

impl Geometry {
    pub fn prior(&self, view: &View) -> GeometryPrior<'_> {
        let of_pair = |pair| {
            let [first, second] = view.scene_pair(pair);
            self.pairs[first][second].log_odds
        };
        // The antennas that remain cannot show what only the whole could.
        let binds = |finding: &&Finding| {
            !view.holds(&finding.antennas)
                && finding.culprit.is_none_or(|culprit| view.antennas.contains(&culprit))
        };
        GeometryPrior {
            log_odds: pairs(view.antennas.len()).map(of_pair).fold(f64::NEG_INFINITY, f64::max),
            survey: &self.survey,
            binding: self.finding.as_ref().filter(binds).map(|finding| finding.reason.clone()),
            earlier: self.finding.as_ref().filter(|it| view.holds(&it.antennas)).map(|it| it.reason.clone()),
        }
    }

    pub fn update(&mut self, assessment: &mut Assessment, elapsed_s: f64) {
        if let Some(survey) = assessment.geometry.survey.take() {
            self.survey = survey;
        }
        let (view, seen) = (&assessment.epoch().view, &assessment.geometry);
        let log_ratio = seen.log_ratio.clamp(tuning::LEAST_LOG_PRIOR, -tuning::LEAST_LOG_PRIOR);
        let is_proven = assessment.verdict.validated
            && seen.posterior_log_odds <= tuning::GEOMETRY_PROVEN_LOG_ODDS - tuning::PROOF_MARGIN;
        // Integers that are still sure show that a bad epoch is the signals' fault.
        let is_tracked = assessment.is_explained
            && assessment.search.continues_a_track()
            && assessment.winner().is_some_and(|(_, it)| it.posterior.risk() < tuning::SURE_RISK);
        for pair in pairs(view.antennas.len()) {
            let [first, second] = view.scene_pair(pair);
            let belief = &mut self.pairs[first][second];
            belief.log_odds = belief.log_odds.max(seen.prior_log_odds.min(tuning::GEOMETRY_PRIOR_LOG_ODDS));
            if is_proven {
                *belief = Belief::at(tuning::GEOMETRY_PROVEN_LOG_ODDS);
            } else if !(is_tracked && belief.log_odds < tuning::GEOMETRY_PRIOR_LOG_ODDS && log_ratio > 0.0) {
                belief.weigh(log_ratio, elapsed_s);
            }
            if seen.finding.is_some() {
                belief.least = tuning::GEOMETRY_PRIOR_LOG_ODDS;
            }
        }
        if is_proven {
            self.survey.forget(view);
        }
        if self.finding.as_ref().is_none_or(|finding| view.holds(&finding.antennas)) {
            if let Some((reason, culprit)) = seen.finding.clone() {
                self.finding = Some(Finding { antennas: view.antennas.clone(), reason, culprit });
            } else if assessment.verdict.validated {
                self.finding = None;
            }
        }
    }
}
