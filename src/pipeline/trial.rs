//! One epoch on trial: searches are run for as long as they could change the verdict.

use super::evidence::{Evidence, Inheritance, Unlisted};
use super::explanation::{Explainer, Explanation};
use super::proposals::{Coverage, Proposer};
use super::tracker::Recalled;
use super::verdict::{Unknown, Verdict, fits, winner};

/// Hidden faults are searched for until their risk is this share of the failure rate.
const FAULT_RISK_SHARE: f64 = 0.003;

/// The explanations found so far, and what they are weighed against.
pub(super) struct Trial<'a> {
    pub explainer: Explainer<'a>,
    pub recalled: Recalled,
    pub coverage: Coverage,
    /// The log-likelihood expected of what was not looked at, for the winner in `last_winner`.
    pub log_unseen: f64,
    last_winner: Option<usize>,
    inherited: Vec<Inheritance>,
    unknown: Unknown,
    failure_rate: f64,
}

impl<'a> Trial<'a> {
    /// Carries the past, runs the main search, and then the others as they are needed.
    /// `None` if the signals determine no baseline.
    pub fn run(
        mut explainer: Explainer<'a>,
        mut recalled: Recalled,
        proposer: &mut Proposer,
        log_geometry: f64,
        failure_rate: f64,
    ) -> Option<Self> {
        recalled.propose(&mut explainer);
        let still_fits =
            explainer.found.iter().any(|found| found.log_likelihood.is_finite() && fits(&explainer, found));
        let coverage = proposer.main(still_fits && recalled.is_sure(), &mut explainer)?;
        let (one_fault, more_faults) = proposer.fault_chances(&explainer.fault_rates);
        let unknown = Unknown { unlisted: coverage.unlisted, faults: one_fault + more_faults, log_geometry };
        let mut trial = Self {
            explainer,
            recalled,
            coverage,
            log_unseen: 0.0,
            last_winner: None,
            inherited: Vec::new(),
            unknown,
            failure_rate,
        };
        if trial.explainer.problem.max_tilt_rad.is_some()
            && !trial.verdict().is_some_and(|verdict| trial.passes(&verdict))
        {
            proposer.at_any_tilt(&mut trial.explainer);
        }
        if trial.may_hide_faults(FAULT_RISK_SHARE * failure_rate) {
            trial.unknown.faults =
                one_fault * proposer.without_each_satellite(&mut trial.explainer) + more_faults;
        }
        let mut attempt = 0;
        while trial.may_hide_faults(failure_rate) && proposer.on_random_signals(attempt, &mut trial.explainer)
        {
            attempt += 1;
        }
        Some(trial)
    }

    /// `None` while there is no believable explanation.
    pub fn verdict(&mut self) -> Option<Verdict> {
        let Self { explainer, recalled, inherited, .. } = self;
        let new = explainer.found[inherited.len()..].iter();
        inherited.extend(new.map(|found| {
            if found.log_likelihood.is_finite() {
                recalled.inheritance(explainer, found)
            } else {
                Inheritance::default()
            }
        }));
        let best = winner(&explainer.found, inherited)?;
        if self.last_winner.replace(best) != Some(best) {
            self.log_unseen = explainer.log_without_one_antenna(best);
        }
        let unlisted = if recalled.has_newcomer { Unlisted::default() } else { recalled.unlisted };
        Some(Verdict::new(
            &explainer.found,
            best,
            |index| inherited[index].memory,
            unlisted,
            self.unknown,
            self.log_unseen,
        ))
    }

    pub fn best(&self, verdict: &Verdict) -> &Explanation {
        &self.explainer.found[verdict.best]
    }

    /// Whether the winner's integers are validated.
    pub fn passes(&self, verdict: &Verdict) -> bool {
        let best = self.best(verdict);
        verdict.risk() <= self.failure_rate
            && !self.coverage.exhausted
            && fits(&self.explainer, best)
            && !best.leans_too_far
    }

    /// Whether the winner explains the epoch at all. In a weak sky, being outweighed by all that
    /// was not looked at is no sign that it does not.
    pub fn explains(&self, verdict: &Verdict) -> bool {
        let best = self.best(verdict);
        let strained = best.faults > 0 || self.explainer.law.tail(best.cost, best.freedom) < 0.01;
        fits(&self.explainer, best) && !(strained && verdict.faults + verdict.geometry > 0.5)
    }

    /// Whether hidden faults have a risk above `least`, and more searching could change the outcome.
    fn may_hide_faults(&mut self, least: f64) -> bool {
        self.explainer.budget > 0
            && self.verdict().is_none_or(|verdict| {
                let ambiguous_anyway = verdict.rivals > (20.0 * self.failure_rate).max(5.0 * verdict.faults);
                (verdict.faults > least && !ambiguous_anyway) || !fits(&self.explainer, self.best(&verdict))
            })
    }

    /// The explanations that have any probability to speak of, with it.
    pub fn probabilities(&self, verdict: &Verdict) -> impl Iterator<Item = (&Explanation, f64)> {
        let weighed = self.explainer.found.iter().zip(&self.inherited);
        weighed
            .map(|(found, past)| (found, (found.log_likelihood + past.memory - verdict.log_total).exp()))
            .filter(|(_, probability)| *probability > 1e-6)
    }

    pub fn evidence(&self, verdict: &Verdict) -> Evidence<'_> {
        let alone = Verdict::new(
            &self.explainer.found,
            verdict.best,
            |_| 0.0,
            Unlisted::default(),
            self.unknown,
            self.log_unseen,
        );
        Evidence {
            explainer: &self.explainer,
            inherited: &self.inherited,
            best: verdict.best,
            is_fixed: self.passes(verdict),
            continues: fits(&self.explainer, self.best(verdict))
                && self.recalled.leads_to(&self.explainer, self.best(verdict)),
            unlisted: self.recalled.unlisted,
            unlisted_excess: self.coverage.unlisted_excess,
            proof: if self.passes(verdict) && self.passes(&alone) {
                -alone.risk().max(1e-30).ln()
            } else {
                f64::NEG_INFINITY
            },
            proof_against_faults: if self.passes(verdict) {
                self.best(verdict).log_likelihood - self.log_unseen - self.unknown.faults.ln()
            } else {
                f64::NEG_INFINITY
            },
        }
    }
}
