//! Weighs an epoch's hypotheses against each other and against all that was not looked at, and decides.
//!
//! Nothing here outlives the epoch. [`verdict::decide`] alone says whether it is fixed.

mod geometry;
mod integrity;
mod posterior;
mod verdict;

use std::borrow::Cow;

pub(super) use geometry::GeometryBelief;
use nalgebra::{Matrix3, Vector3};
use posterior::{Candidate, Posterior, Unlisted};
use verdict::{BestCase, Case, Verdict, decide};

use super::input::CheckedEpoch;
use super::search::{Hypothesis, Search, UnlistedPrior};
use super::{Config, tuning};
use crate::solver::{Residual, Solver};

/// An epoch with its verdict.
pub(crate) struct Assessment<'a> {
    pub search: Search<'a>,
    pub verdict: Verdict,
    /// The belief in the geometry after this epoch's survey, if there was one.
    pub geometry: Option<GeometryBelief>,
    /// The log-odds by which this epoch alone validates the winner; minus infinity if it does not.
    pub single_epoch_log_odds: f64,
    winner: Option<Winner>,
    is_explained: bool,
}

/// The best hypothesis in detail.
pub(crate) struct Winner {
    pub posterior: Posterior,
    /// One for each slot.
    pub residuals: Vec<Residual>,
    /// Of a small rotation about east, north and up.
    pub covariance: Matrix3<f64>,
    /// The antennas see no turn about their longest axis.
    pub is_line: bool,
    /// The antennas as the phases alone place them, if the attitude is firm.
    pub free_positions: Option<Vec<Vector3<f64>>>,
}

impl<'a> Assessment<'a> {
    /// Searches on for as long as that could change the verdict, and then decides.
    pub fn new(
        mut search: Search<'a>,
        mut geometry: Cow<GeometryBelief>,
        config: &Config,
        survey_budget: u64,
        solver: &mut Solver,
    ) -> Self {
        let (log_geometry, failure_rate) = (geometry.log_weight(), config.failure_rate);
        search_on(&mut search, log_geometry, failure_rate, solver);
        let mut case = integer_case(&search, posterior(&search, log_geometry), failure_rate);
        let mut winner = (search.best().zip(case.best.as_mut()))
            .map(|(best, case)| Winner::examine(&search, best, case, config));
        let mut verdict = decide(&case);
        let mut single_epoch_log_odds = f64::NEG_INFINITY;
        if verdict.validated {
            let alone = single_epoch_posterior(&search, log_geometry);
            if let Some(alone) =
                alone.filter(|_| decide(&integer_case(&search, alone, failure_rate)).validated)
            {
                single_epoch_log_odds = -alone.risk().max(1e-30).ln();
            }
        } else {
            let set = &search.set;
            geometry.to_mut().survey(
                &set.epoch.view,
                config.position_sigma_m,
                set.errors.law,
                solver,
                survey_budget,
            );
            geometry.to_mut().allow_for_a_fault(&set.epoch.view, &set.found);
            case.objection = geometry.mismatch();
            verdict = decide(&case);
        }
        if let Some((best, winner)) = search.best().zip(winner.as_mut())
            && verdict.validated
            && verdict.reason != Some(super::Reason::Imprecise)
        {
            winner.free_positions =
                best.model.free_positions(search.set.problem(), &best.integers, &best.fit);
        }
        let geometry = if let Cow::Owned(geometry) = geometry { Some(geometry) } else { None };
        let is_explained = case.best.is_some_and(|best| best.explains());
        Self { search, verdict, geometry, single_epoch_log_odds, winner, is_explained }
    }

    pub fn epoch(&self) -> &CheckedEpoch<'a> {
        &self.search.set.epoch
    }

    pub fn winner(&self) -> Option<(&Hypothesis, &Winner)> {
        self.search.best().zip(self.winner.as_ref())
    }

    /// Whether the winner explains the epoch at all.
    pub fn is_explained(&self) -> bool {
        self.is_explained
    }
}

impl Winner {
    /// Also adds to `case` what is known of the attitude.
    fn examine(search: &Search, best: &Hypothesis, case: &mut BestCase, config: &Config) -> Self {
        let (set, problem, axis) = (&search.set, search.set.problem(), best.fit.frame.column(0));
        let residuals = best.residuals(problem);
        let noise = best.fit.covariance_as_mounted(problem, &set.epoch.code)
            * set.errors.law.scale(best.cost, best.freedom);
        let is_line =
            (best.fit.covariance() * axis).dot(&axis) > tuning::UNOBSERVED_SIGMA_DEG.to_radians().powi(2);
        case.undetected_risk = integrity::undetected_risk(set, &residuals);
        case.is_precise = integrity::is_precise(&problem.array, &best.fit.frame, &noise);
        // A flat array's mirror image fits perfectly when turned over. No antenna tracks facing the ground.
        case.upside_down = config.max_tilt_deg.is_none()
            && !is_line
            && problem.array.enu_from_body(&best.fit.frame).m33 < tuning::UPSIDE_DOWN_COSINE;
        let covariance = noise + integrity::spread(set, &case.posterior, best);
        Self { posterior: case.posterior, residuals, covariance, is_line, free_positions: None }
    }
}

/// Runs the further searches that could change the verdict.
fn search_on(search: &mut Search, log_geometry: f64, failure_rate: f64, solver: &mut Solver) {
    let may_hide_faults = |search: &Search, least_risk: f64| {
        search.set.budget > 0
            && search.best().zip(posterior(search, log_geometry)).is_none_or(|(best, posterior)| {
                let faults = posterior.unlisted.faults;
                let hopeless = (tuning::AMBIGUOUS_OVER_FAILURE_RATE * failure_rate)
                    .max(tuning::AMBIGUOUS_OVER_FAULTS * faults);
                (faults > least_risk && posterior.rivals <= hopeless) || !search.set.fits(best)
            })
    };
    if search.set.problem().max_tilt_rad.is_some()
        && !decide(&integer_case(search, posterior(search, log_geometry), failure_rate)).validated
    {
        search.at_any_tilt(solver);
    }
    if may_hide_faults(search, tuning::FAULT_RISK_SHARE * failure_rate) {
        search.without_each_satellite(solver);
    }
    while may_hide_faults(search, failure_rate) && search.on_random_signals(solver) {}
}

/// The case for the integers, with nothing yet against the attitude or the geometry.
fn integer_case(search: &Search, posterior: Option<Posterior>, failure_rate: f64) -> Case {
    let best = search.best().zip(posterior).map(|(best, posterior)| BestCase {
        posterior,
        fits: search.set.fits(best),
        strained: best.faults > 0
            || search.set.errors.law.tail(best.cost, best.freedom) < tuning::STRAINED_TAIL,
        leans_too_far: best.leans_too_far,
        upside_down: false,
        undetected_risk: 0.0,
        is_precise: true,
    });
    Case { best, exhausted: search.coverage.exhausted, objection: None, failure_rate }
}

fn posterior(search: &Search, log_geometry: f64) -> Option<Posterior> {
    let past = if search.prior.has_newcomer { UnlistedPrior::default() } else { search.prior.unlisted };
    weigh(search, log_geometry + search.best()?.history.log_prior, past, Hypothesis::log_weight)
}

/// The posterior as it would be without the carried integers.
fn single_epoch_posterior(search: &Search, log_geometry: f64) -> Option<Posterior> {
    weigh(search, log_geometry, UnlistedPrior::default(), |hypothesis| hypothesis.log_likelihood)
}

fn weigh(
    search: &Search,
    log_geometry: f64,
    past: UnlistedPrior,
    log_weight: fn(&Hypothesis) -> f64,
) -> Option<Posterior> {
    let candidates = (search.set.found.iter())
        .map(|found| Candidate { log_weight: log_weight(found), positions: &found.fit.positions });
    let log_unlisted = Unlisted {
        integers: search.coverage.unlisted.ln() + past.integers + search.log_unseen,
        faults: search.hidden_by_faults().ln() + past.faults + search.log_unseen,
        geometry: log_geometry + search.log_unseen,
    };
    Some(Posterior::new(candidates, &search.best()?.fit.positions, log_unlisted))
}
