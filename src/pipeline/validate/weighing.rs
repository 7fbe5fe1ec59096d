//! Turns a search into a posterior, and runs the further searches that could change it.

use super::posterior::{Candidate, Posterior, Unlisted};
use super::survey::Survey;
use super::verdict::{BestCase, Case, decide};
use crate::pipeline::search::{Hypothesis, Search, UnlistedPrior};
use crate::pipeline::statistics::log_sum;
use crate::pipeline::tuning;
use crate::solver::Solver;

/// What an epoch's hypotheses are weighed against.
pub(super) struct Weighing {
    /// The log of the prior odds of wrong positions, times their likelihood.
    pub log_geometry: f64,
    pub failure_rate: f64,
}

impl Weighing {
    pub fn new(log_odds: f64, survey: &Survey, search: &Search, failure_rate: f64) -> Self {
        let view = &search.set.epoch.view;
        // Of many epochs one will fit wrong positions unusually well, so only the usual fit counts against them.
        let carried = search.best().filter(|best| best.source() == Some(0));
        let luck = carried.map_or(0.0, |best| {
            (best.log_likelihood - search.prior.winner_log_likelihood).clamp(0.0, tuning::MOST_LUCK)
        });
        Self {
            log_geometry: log_odds + survey.lead(view) + survey.log_likelihood(view) + luck
                - search.set.errors.log_level_prior,
            failure_rate,
        }
    }

    pub fn search_on(&self, search: &mut Search, solver: &mut Solver) {
        if search.set.problem().max_tilt_rad.is_some()
            && !decide(&self.case(search, self.posterior(search))).validated
        {
            search.at_any_tilt(solver);
        }
        if self.may_hide_faults(search, tuning::FAULT_RISK_SHARE * self.failure_rate) {
            search.without_each_satellite(solver);
        }
        while self.may_hide_faults(search, self.failure_rate) && search.on_random_signals(solver) {}
    }

    /// Whether hidden faults have a risk above `least`, and more searching could change the outcome.
    fn may_hide_faults(&self, search: &Search, least: f64) -> bool {
        let is_open = |(best, posterior): (&Hypothesis, Posterior)| {
            let faults = posterior.unlisted.faults;
            let hopeless = (tuning::AMBIGUOUS_OVER_FAILURE_RATE * self.failure_rate)
                .max(tuning::AMBIGUOUS_OVER_FAULTS * faults);
            (faults > least && posterior.rivals <= hopeless) || !search.set.fits(best)
        };
        search.set.budget > 0 && search.best().zip(self.posterior(search)).is_none_or(is_open)
    }

    /// The case for the integers, with nothing yet against the attitude or the geometry.
    pub fn case(&self, search: &Search, posterior: Option<Posterior>) -> Case {
        let best = search.best().zip(posterior).map(|(best, posterior)| BestCase {
            posterior,
            fits: search.set.fits(best),
            strained: best.faults > 0
                || search.set.errors.law.tail(best.cost, best.freedom) < tuning::STRAINED_TAIL,
            leans_too_far: best.leans_too_far,
            upside_down: false,
            integrity_risk: 0.0,
        });
        let (exhausted, failure_rate) = (search.coverage.exhausted, self.failure_rate);
        Case { best, exhausted, mismatch: None, binding: None, earlier: None, failure_rate }
    }

    pub fn posterior(&self, search: &Search) -> Option<Posterior> {
        Some(self.with_past(search, search.best()?, Hypothesis::log_weight))
    }

    /// The index of the hypothesis that the phases favour without any other sensor, and its risk by them.
    pub fn by_phases(&self, search: &Search) -> Option<(usize, f64)> {
        let believable = search.set.found.iter().enumerate().filter(|(_, it)| it.log_likelihood.is_finite());
        let (index, best) =
            believable.max_by(|a, b| a.1.log_weight_by_phases().total_cmp(&b.1.log_weight_by_phases()))?;
        search
            .set
            .fits(best)
            .then(|| (index, self.with_past(search, best, Hypothesis::log_weight_by_phases).risk()))
    }

    /// The posterior as it would be without the carried integers.
    pub fn single_epoch_posterior(&self, search: &Search) -> Option<Posterior> {
        Some(
            self.weigh(search, search.best()?, UnlistedPrior::default(), |hypothesis| {
                hypothesis.log_likelihood
            }),
        )
    }

    fn with_past(&self, search: &Search, best: &Hypothesis, log_weight: fn(&Hypothesis) -> f64) -> Posterior {
        // The past says nothing of an antenna that has just joined, so the winner keeps no lead over the unlisted.
        let level = best.history.log_prior.max(search.prior.unlisted.lasting);
        let past = match search.prior.has_newcomer {
            true => UnlistedPrior { integers: level, lasting: level, ..UnlistedPrior::default() },
            false => search.prior.unlisted,
        };
        self.weigh(search, best, past, log_weight)
    }

    fn weigh(
        &self,
        search: &Search,
        best: &Hypothesis,
        past: UnlistedPrior,
        log_weight: fn(&Hypothesis) -> f64,
    ) -> Posterior {
        let candidates = (search.set.found.iter())
            .map(|found| Candidate { log_weight: log_weight(found), positions: &found.fit.positions });
        // Faults may have hidden the truth all along, or several may just have struck the carried winner.
        let all_along = search.hidden_by_faults() * (past.lasting + past.log_hiding).exp();
        let just_now = search.hidden_by_several_faults() * tuning::UNLISTED_FAULT_SHARE;
        let log_unlisted = Unlisted {
            integers: search.log_unseen + search.coverage.unlisted.ln() + past.integers,
            faults: search.log_unseen + (all_along + just_now).ln(),
            geometry: search.log_unseen + self.log_geometry + past.lasting,
        };
        Posterior::new(candidates, &best.fit.positions, log_unlisted)
    }
}

/// The log-likelihood of this epoch alone if the antennas stand as configured, over that of the unseen.
pub(crate) fn log_likelihood_as_configured(search: &Search) -> f64 {
    // This adds up over epochs, so a sensor that is wrong must not speak against the geometry.
    let log_by_sensors = |it: &Hypothesis| ((1.0 + it.history.log_inertial.exp()) / 2.0).ln();
    let listed = search
        .set
        .found
        .iter()
        .filter(|found| !found.displaced)
        .map(|found| found.log_likelihood - search.log_unseen + log_by_sensors(found));
    log_sum(listed.chain([(search.coverage.unlisted + search.hidden_by_faults()).ln()]))
}
