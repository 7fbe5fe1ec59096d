//! Weighs an epoch's hypotheses against each other and against all that was not looked at, and decides.
//!
//! Nothing here outlives the epoch. [`verdict::decide`] alone says whether it is fixed.

mod geometry;
mod integrity;
mod posterior;
mod survey;
#[cfg(test)]
mod tests;
mod verdict;
mod weighing;

use std::borrow::Cow;

use geometry::GeometryEvidence;
pub(super) use geometry::GeometryPrior;
use integrity::Integrity;
use nalgebra::Matrix3;
use posterior::Posterior;
pub(super) use survey::Survey;
use verdict::{BestCase, Verdict, decide};
use weighing::Weighing;
pub(super) use weighing::log_likelihood_as_configured;

use super::input::CheckedEpoch;
use super::search::{Hypothesis, Search};
use super::{Config, Mode, Reason, tuning};
use crate::solver::{Distance, Solver, pairs};

/// An epoch with its verdict.
pub(crate) struct Assessment<'a> {
    pub search: Search<'a>,
    pub verdict: Verdict,
    pub geometry: GeometryEvidence,
    /// This epoch alone validates the winner.
    pub stands_alone: bool,
    /// The winner explains the epoch at all.
    pub is_explained: bool,
    /// With other sensors: the hypothesis that the phases alone are sure of, to judge those by.
    sure_by_phases: Option<usize>,
    winner: Option<Winner>,
}

/// The best hypothesis in detail.
pub(crate) struct Winner {
    pub posterior: Posterior,
    /// Of a small rotation about east, north and up.
    pub covariance: Matrix3<f64>,
    /// The antennas see no turn about their longest axis.
    pub is_line: bool,
    /// With validated integers, each pair's distance as the phases alone show it; otherwise empty.
    pub distances: Vec<Distance>,
    /// The array has turned over.
    is_inverted: bool,
}

impl<'a> Assessment<'a> {
    /// Searches on for as long as that could change the verdict, and then decides.
    pub fn new(
        mut search: Search<'a>,
        mut prior: GeometryPrior,
        config: &Config,
        survey_budget: u64,
        solver: &mut Solver,
    ) -> Self {
        // With no integers to show it, an antenna may have been knocked while the phases were broken.
        if config.mode == Mode::Track && (search.prior.carried.is_empty() || search.prior.has_newcomer) {
            prior.log_odds = prior.log_odds.max(tuning::GEOMETRY_PRIOR_LOG_ODDS);
        }
        let mut survey = Cow::Borrowed(prior.survey);
        let measure = |survey: &mut Cow<Survey>, search: &Search, solver: &mut Solver| {
            let set = &search.set;
            survey.to_mut().measure(
                &set.epoch.view,
                search.prior.inertial.vertical.as_ref(),
                tuning::SURVEY_TOLERANCE * config.position_sigma_m,
                set.errors.law,
                solver,
                survey_budget,
            );
        };
        let weighing = if may_be_luck(&search, prior.log_odds) {
            measure(&mut survey, &search, solver);
            Weighing::new(prior.log_odds, &survey, &search, config.failure_rate)
        } else {
            Weighing::new(prior.log_odds, &Survey::default(), &search, config.failure_rate)
        };
        weighing.search_on(&mut search, solver);

        let mut case = weighing.case(&search, weighing.posterior(&search));
        let mut winner = search
            .best()
            .zip(case.best.as_mut())
            .map(|(best, case)| Winner::examine(&search, best, case, config));
        let mut finding = None;
        if !decide(&case).validated {
            measure(&mut survey, &search, solver);
            survey.to_mut().allow_for_a_fault(&search.set.epoch.view, &search.set.found);
            finding = name_mismatch(&search, winner.as_ref(), &survey, config);
            case.mismatch = finding.clone().map(|(reason, _)| reason);
        }
        (case.binding, case.earlier) = (prior.binding, prior.earlier);
        let verdict = decide(&case);

        if let Some((best, winner)) = search.best().zip(winner.as_mut()) {
            if verdict.validated {
                let free = best.model.free_fit(&best.fit);
                let pairs = pairs(search.set.problem().antennas());
                winner.distances =
                    free.map_or(Vec::new(), |free| pairs.map(|pair| free.distance(pair)).collect());
            }
            if winner.is_inverted && winner.posterior.risk() < tuning::SURE_RISK {
                finding = finding.or(Some((Reason::UpsideDown, None)));
            }
        }
        let geometry = GeometryEvidence {
            log_ratio: survey.log_likelihood(&search.set.epoch.view) - log_likelihood_as_configured(&search),
            prior_log_odds: prior.log_odds,
            posterior_log_odds: case.best.map_or(0.0, |best| best.posterior.unlisted.geometry.ln()),
            survey: if let Cow::Owned(survey) = survey { Some(survey) } else { None },
            finding,
        };
        Self {
            stands_alone: verdict.validated
                && decide(&weighing.case(&search, weighing.single_epoch_posterior(&search))).validated,
            sure_by_phases: search
                .set
                .epoch
                .view
                .scene
                .motion
                .as_ref()
                .and_then(|_| weighing.by_phases(&search))
                .filter(|(_, risk)| *risk < tuning::VOUCHING_RISK)
                .map(|(index, _)| index),
            is_explained: case.best.is_some_and(|best| best.explains()),
            search,
            verdict,
            geometry,
            winner,
        }
    }

    pub fn epoch(&self) -> &CheckedEpoch<'a> {
        &self.search.set.epoch
    }

    pub fn sure_by_phases(&self) -> Option<&Hypothesis> {
        self.sure_by_phases.map(|index| &self.search.set.found[index])
    }

    pub fn winner(&self) -> Option<(&Hypothesis, &Winner)> {
        self.search.best().zip(self.winner.as_ref())
    }
}

impl Winner {
    /// Also adds to `case` what is known of the attitude.
    fn examine(search: &Search, best: &Hypothesis, case: &mut BestCase, config: &Config) -> Self {
        let (problem, axis) = (search.set.problem(), best.fit.frame.column(0));
        let residuals = best.residuals(problem);
        let Integrity { risk, covariance } =
            Integrity::new(search, best, residuals, &case.posterior, config.failure_rate);
        let is_line =
            (best.fit.covariance() * axis).dot(&axis) > tuning::UNOBSERVED_SIGMA_DEG.to_radians().powi(2);
        // A flat array's mirror image fits perfectly when turned over. No antenna tracks facing the ground.
        let is_inverted = !is_line
            && problem.array.enu_from_body(&best.fit.frame).m33 < tuning::UPSIDE_DOWN_COSINE
            && (config.max_tilt_deg.is_none() || best.leans_too_far);
        (case.integrity_risk, case.upside_down) = (risk, is_inverted);
        Self { posterior: case.posterior, covariance, is_line, distances: Vec::new(), is_inverted }
    }
}

/// Whether the best hypothesis could be a lucky fit to wrong positions, which only a survey would show.
fn may_be_luck(search: &Search, log_odds: f64) -> bool {
    let is_vouched_for = log_odds <= tuning::GEOMETRY_PROVEN_LOG_ODDS
        && search.continues_a_track()
        && search.prior.winner_risk < tuning::VOUCHING_RISK;
    !is_vouched_for
        && search.best().is_none_or(|best| best.log_likelihood - search.log_unseen < tuning::LOG_BEYOND_LUCK)
}

/// The distances that tracked integers show after a knock, or else those that the survey has measured.
fn name_mismatch(
    search: &Search,
    winner: Option<&Winner>,
    survey: &Survey,
    config: &Config,
) -> Option<(Reason, Option<usize>)> {
    let view = &search.set.epoch.view;
    let is_sure = winner.is_some_and(|winner| winner.posterior.risk() < tuning::SURE_RISK);
    let displaced = search.best().filter(|best| best.displaced && is_sure);
    displaced
        .and_then(|best| {
            geometry::name_mismatch(&geometry::displacements(best, &view.antennas, config), config)
        })
        .or_else(|| geometry::name_mismatch(&survey.contradictions(view), config))
}
