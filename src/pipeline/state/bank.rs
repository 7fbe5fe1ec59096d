//! The hypotheses that are carried to the next epoch, with their priors.

use super::accumulation::{Misfit, Step, Yardstick};
use super::averages::Averages;
use super::filter::AttitudeFilter;
use crate::pipeline::search::{Carried, Hypothesis, Search, UnlistedPrior};
use crate::pipeline::tuning;
use crate::pipeline::validate::Assessment;

#[derive(Clone, Debug)]
struct Entry {
    carried: Carried,
    averages: Averages,
    log_bound: f64,
    /// Its attitude and the IMU's errors, as they are if it is right.
    filter: Option<Box<AttitudeFilter>>,
}

/// Each log-prior has a *bound*: the most that the last epoch alone leaves it. What phases have ruled out
/// stays ruled out when they are gone, and taking the lesser of the two counts nothing twice.
#[derive(Clone, Debug, Default)]
pub(super) struct Bank {
    /// The last epoch's winner comes first.
    entries: Vec<Entry>,
    unlisted: UnlistedPrior,
    unlisted_bounds: UnlistedPrior,
}

impl Bank {
    /// The carried hypotheses with their log-priors, and those of all else.
    pub fn priors(&self, has_lost_phases: bool) -> (impl Iterator<Item = (&Carried, f64)>, UnlistedPrior) {
        let bounded =
            move |log_prior: f64, bound: f64| if has_lost_phases { log_prior.min(bound) } else { log_prior };
        let unlisted = UnlistedPrior {
            integers: bounded(self.unlisted.integers, self.unlisted_bounds.integers),
            lasting: bounded(self.unlisted.lasting, self.unlisted_bounds.lasting),
            ..self.unlisted
        };
        (
            self.entries.iter().map(move |it| (&it.carried, bounded(it.carried.log_prior, it.log_bound))),
            unlisted,
        )
    }

    pub fn averages(&self, rank: usize) -> &Averages {
        &self.entries[rank].averages
    }

    pub fn filters(&self) -> impl Iterator<Item = Option<&AttitudeFilter>> {
        self.entries.iter().map(|entry| entry.filter.as_deref())
    }

    /// The bank after an epoch. `past` gives the averages of each hypothesis that was carried into it,
    /// and `follow` the filter of each that is carried on.
    pub fn after(
        assessment: &Assessment,
        past: impl Fn(usize) -> Averages,
        follow: impl Fn(&Hypothesis) -> Option<AttitudeFilter>,
        step: Step,
    ) -> Option<Self> {
        let (search, best) = (&assessment.search, assessment.search.best()?);
        let misfit = |hypothesis| Misfit::new(search, hypothesis, Hypothesis::source(hypothesis).map(&past));
        let mut of_winner = misfit(best);
        let yardstick = Yardstick::new(search, of_winner.as_ref()?, step);
        let (law, log_shared) = (search.set.errors.law, log_shared_events(search, best, &yardstick, &past));
        let unlisted_cost = best.freedom + search.coverage.unlisted_excess;
        let log_unlisted = law.log_falloff(unlisted_cost, best.freedom)
            - law.log_falloff(best.cost, best.freedom)
            - best.log_code;
        let is_proven = assessment.geometry.prior_log_odds < tuning::GEOMETRY_PRIOR_LOG_ODDS;
        let mut bank = Self {
            entries: Vec::new(),
            unlisted: UnlistedPrior {
                integers: search.prior.unlisted.integers
                    + log_shared
                    + yardstick.score_unlisted(log_unlisted),
                lasting: search.prior.unlisted.lasting + log_shared,
                ..UnlistedPrior::after_epoch(search.hidden_by_faults(), is_proven)
            },
            unlisted_bounds: UnlistedPrior {
                integers: log_unlisted + tuning::BOUND_MARGIN,
                lasting: search.log_unseen - best.log_likelihood + tuning::LASTING_BOUND_MARGIN,
                ..UnlistedPrior::default()
            },
        };
        let representatives = representatives(search, best);
        bank.entries.reserve(representatives.len());
        for (hypothesis, log_likelihood) in representatives {
            let Some(misfit) = of_winner.take().or_else(|| misfit(hypothesis)) else { continue };
            let (score, averages) = yardstick.score(search, misfit);
            let log_prior = hypothesis.history.log_prior + score;
            if bank.entries.is_empty() || log_prior > bank.unlisted.newly_seen(hypothesis.faults > 0) {
                let (integers, faults) =
                    (hypothesis.integers.clone(), search.prior.faults_of(&search.set, hypothesis));
                let carried = Carried {
                    integers,
                    log_prior,
                    faults,
                    displaced: hypothesis.displaced,
                    log_turns: hypothesis.history.log_turns,
                };
                let log_bound = log_likelihood - best.log_likelihood + tuning::BOUND_MARGIN;
                bank.entries.push(Entry {
                    carried,
                    averages,
                    log_bound,
                    filter: follow(hypothesis).map(Box::new),
                });
            }
        }
        bank.prune();
        bank.normalise(assessment.stands_alone);
        Some(bank)
    }

    /// What has no room joins the unlisted, which must then be as likely as the best of it.
    fn prune(&mut self) {
        let merit = |entry: &Entry| entry.standing() + entry.carried.log_turns;
        self.entries[1..].sort_by(|first, second| merit(second).total_cmp(&merit(first)));
        if let Some(dropped) = self.entries.get(tuning::MOST_CARRIED) {
            self.unlisted.integers = self.unlisted.integers.max(merit(dropped));
            self.entries.truncate(tuning::MOST_CARRIED);
        }
    }

    /// Puts the best at 0 and nothing below the cap. The bounds, so far relative to the winner, hold at
    /// once after an epoch that needed no past.
    fn normalise(&mut self, is_bound: bool) {
        let (winner, log_owed) = (self.entries[0].carried.log_prior, self.entries[0].carried.log_owed());
        let top = self.entries.iter().map(Entry::standing).fold(self.unlisted.integers.max(winner), f64::max);
        let level = |log_prior: &mut f64, bound: &mut f64, least: f64| {
            *bound = (winner + bound.min(0.0) - top).clamp(least, 0.0);
            *log_prior = (*log_prior - top).clamp(least, if is_bound { *bound } else { 0.0 });
        };
        for entry in &mut self.entries {
            level(&mut entry.carried.log_prior, &mut entry.log_bound, tuning::LEAST_LOG_PRIOR);
        }
        level(&mut self.unlisted.integers, &mut self.unlisted_bounds.integers, tuning::LEAST_LOG_PRIOR);
        // The winner has yet to pay for its faults, and the cap is on what it keeps after that.
        let least = tuning::LEAST_LOG_PRIOR + log_owed.max(tuning::LEAST_LOG_PRIOR);
        level(&mut self.unlisted.lasting, &mut self.unlisted_bounds.lasting, least);
    }
}

impl Entry {
    /// Its log-prior with the price of its faults.
    fn standing(&self) -> f64 {
        self.carried.log_prior + self.carried.faults.iter().map(|fault| fault.log_rate).sum::<f64>()
    }
}

/// The log-prior of the winner's slips and new faults, if the phases themselves show them. They have then
/// befallen whatever is true. Otherwise they are the winner's excuse, and it alone pays.
fn log_shared_events(
    search: &Search,
    best: &Hypothesis,
    yardstick: &Yardstick,
    past: impl Fn(usize) -> Averages,
) -> f64 {
    let Some(rank) = best.source() else { return 0.0 };
    let log_owed: f64 = search.prior.faults_of(&search.set, best).iter().map(|fault| fault.log_owed).sum();
    let log_events = best.history.log_slips + (log_owed - search.prior.carried[rank].log_owed()).min(0.0);
    let unchanged = search.standing[rank].filter(|_| log_events < 0.0);
    let misfit = unchanged.and_then(|index| Misfit::new(search, &search.set.found[index], Some(past(rank))));
    if misfit.is_some_and(|misfit| yardstick.shows_a_jump(&misfit)) { log_events } else { 0.0 }
}

/// The most probable hypothesis of each attitude that is worth carrying, with `best` first, and the
/// greatest likelihood among that attitude's.
fn representatives<'a>(search: &'a Search, best: &'a Hypothesis) -> Vec<(&'a Hypothesis, f64)> {
    let (floor, hopeless) =
        (search.prior.unlisted.newly_seen(false), best.log_weight() + 2.0 * tuning::LEAST_LOG_PRIOR);
    let has_a_past = |it: &Hypothesis| it.source().is_some() && it.history.log_prior > floor;
    let mut ranked: Vec<&Hypothesis> =
        search.set.found.iter().filter(|it| it.log_weight().is_finite()).collect();
    ranked.retain(|it| it.log_weight_by_phases() > hopeless || has_a_past(it));
    ranked.sort_by(|first, second| second.log_weight().total_cmp(&first.log_weight()));
    let mut kept = vec![(best, best.log_likelihood)];
    for hypothesis in ranked {
        match kept
            .iter_mut()
            .find(|(other, _)| other.displaced == hypothesis.displaced && other.agrees_with(hypothesis))
        {
            Some((_, log_likelihood)) => *log_likelihood = log_likelihood.max(hypothesis.log_likelihood),
            None => kept.push((hypothesis, hypothesis.log_likelihood)),
        }
    }
    kept
}
