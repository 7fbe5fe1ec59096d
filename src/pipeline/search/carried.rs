//! The prior that earlier epochs put on this one's integers: "Tracking" in `docs/method.md`.
//!
//! A fault is one event with one price, however long it lasts. While it lasts, the likelihood of each
//! epoch holds that price; when it ends, the price moves into the prior.

use super::hypotheses::HypothesisSet;
use super::hypothesis::{History, Hypothesis};
use super::inertial::InertialPrior;
use super::integers;
use crate::pipeline::tuning;

/// A hypothesis of the last epoch.
#[derive(Clone, Debug)]
pub(crate) struct Carried {
    pub integers: Vec<f64>,
    /// Its log-probability from earlier epochs, less the price of the faults that go on.
    pub log_prior: f64,
    pub faults: Vec<Fault>,
    pub displaced: bool,
    /// What its turns have cost it against the gyro.
    pub log_turns: f64,
}

/// One single difference that a hypothesis takes as faulty.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fault {
    pub signal: usize,
    /// Its log-prior in the last epoch.
    pub log_rate: f64,
    /// What moves into the prior when it ends: its price when it struck a sound phase. One that came
    /// with a new signal leaves no more behind than a new signal that fits.
    pub log_owed: f64,
}

/// The log-prior of what is not carried.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct UnlistedPrior {
    /// Of sound phases with integers that no search has listed.
    pub integers: f64,
    /// Of a lasting error that hides the truth: in one phase, in all, or in the antennas' positions.
    pub lasting: f64,
    /// Over `lasting`: of a faulty phase that has hidden the truth all along, and of one that has just stopped.
    pub log_hiding: f64,
    pub log_emerging: f64,
}

/// The carried integers on the slots of this epoch. The default knows nothing.
#[derive(Default)]
pub(crate) struct IntegerPrior {
    /// The last epoch's winner comes first.
    pub carried: Vec<Carried>,
    pub unlisted: UnlistedPrior,
    /// The probability that the last epoch's winner was wrong.
    pub winner_risk: f64,
    /// Its log-likelihood, as a mean over the last seconds.
    pub winner_log_likelihood: f64,
    pub inertial: InertialPrior,
    /// An antenna has no past, so the past cannot rule out what is not listed.
    pub has_newcomer: bool,
    /// The antenna against which slips are counted.
    pub anchor: usize,
    /// For each signal, the log-probability that one of its phases has slipped.
    pub log_slips: Vec<f64>,
}

impl UnlistedPrior {
    /// The shares of the faults that last and that end, after an epoch in which faults could hide the truth
    /// with this probability. Until a fix has proven the receivers, any fault may be one that lasts.
    pub fn after_epoch(hidden_by_faults: f64, is_proven: bool) -> Self {
        let log_emerging = hidden_by_faults.ln() + tuning::LOG_LASTING_SHARE;
        Self {
            log_hiding: if is_proven { tuning::LOG_LASTING_SHARE } else { 0.0 },
            log_emerging,
            ..Self::default()
        }
    }

    /// The log-prior of a hypothesis that nothing carried leads to. Its faults may have hidden it until now.
    pub fn newly_seen(&self, has_faults: bool) -> f64 {
        self.integers.max(self.lasting + if has_faults { self.log_hiding } else { self.log_emerging })
    }
}

impl IntegerPrior {
    /// Whether the past has all but ruled out the integers that it does not carry.
    pub fn is_sure(&self) -> bool {
        self.unlisted.newly_seen(false) < tuning::SURE_LOG_PRIOR && !self.has_newcomer
    }

    /// Adds the carried integers to `set`, and returns the hypothesis that each gives as it stands.
    /// Sure integers that no longer fit the array's shape are also tried with the antennas displaced.
    pub(super) fn propose(&self, set: &mut HypothesisSet) -> Vec<Option<usize>> {
        let carry = |(rank, carried): (usize, &Carried)| {
            let thorough = rank < tuning::THOROUGH_CARRIED;
            let index = set.carry(carried.integers.clone(), thorough, false)?;
            let may_be_displaced = carried.displaced || (rank == 0 && self.winner_risk < tuning::SURE_RISK);
            if may_be_displaced && set.found[index].shape_tail(set.problem(), 1.0) < tuning::STRAINED_TAIL {
                let displaced = set.carry(carried.integers.clone(), thorough, true);
                return displaced.filter(|_| carried.displaced).or(Some(index));
            }
            Some(index)
        };
        self.carried.iter().enumerate().map(carry).collect()
    }

    /// Finds how well the plausible carried hypotheses follow the gyro. `standing` is from [`Self::propose`].
    pub(super) fn level_turns(&mut self, set: &HypothesisSet, standing: &[Option<usize>]) {
        let carried =
            standing.iter().enumerate().filter_map(|(rank, index)| Some((rank, &set.found[(*index)?])));
        let weight = |(rank, it): &(usize, &Hypothesis)| self.carried[*rank].log_prior + it.log_likelihood;
        let least = carried.clone().map(|it| weight(&it)).fold(f64::NEG_INFINITY, f64::max)
            - tuning::PLAUSIBLE_MARGIN;
        let turn = |(rank, it)| self.log_turns(set, it, rank);
        self.inertial.log_best_turn =
            carried.filter(|it| weight(it) > least).map(turn).reduce(f64::max).unwrap_or(0.0);
    }

    /// What its turns have cost a hypothesis that continues this `rank`. A gyro that is not used takes it all back.
    fn log_turns(&self, set: &HypothesisSet, hypothesis: &Hypothesis, rank: usize) -> f64 {
        self.inertial
            .log_turn(&set.epoch, hypothesis, rank)
            .map_or(0.0, |log_turn| self.carried[rank].log_turns + log_turn)
    }

    /// What passes to a hypothesis, by its likeliest history. `standing` is from [`Self::propose`].
    pub(super) fn history(
        &self,
        set: &HypothesisSet,
        standing: &[Option<usize>],
        hypothesis: &Hypothesis,
    ) -> History {
        // The lesser ones are followed only where they have not slipped, which saves much time.
        let follows = |rank: usize| {
            rank < tuning::THOROUGH_CARRIED
                || standing[rank].is_some_and(|index| set.found[index].agrees_with(hypothesis))
        };
        let mut history = History { log_prior: f64::NEG_INFINITY, ..History::default() };
        let newly_seen = self.unlisted.newly_seen(hypothesis.faults > 0);
        for (rank, carried) in self.carried.iter().enumerate() {
            if carried.log_prior <= history.log_prior || !follows(rank) {
                continue;
            }
            let before_slips = carried.log_prior + carried.log_ended_faults(hypothesis);
            let (before, after, mut log_slips) = (&carried.integers, &hypothesis.integers, 0.0);
            let may_win = |signal: usize, count: usize| {
                log_slips += count as f64 * self.log_slips[signal];
                before_slips + log_slips > newly_seen.max(history.log_prior)
            };
            if before_slips > history.log_prior
                && integers::slips(set.problem(), self.anchor, before, after, may_win)
            {
                history =
                    History { log_prior: before_slips + log_slips, source: Some(rank), log_slips, ..history };
            }
        }
        let (epoch, attitude) = (&set.epoch, &set.attitude_prior);
        let is_unbroken = history.source.is_some() && history.log_slips == 0.0;
        let log_usual = || attitude.log_tilt(set.problem(), &hypothesis.fit) - attitude.log_open;
        let log_regained = if is_unbroken || self.inertial.last_fix.is_none() {
            0.0
        } else {
            self.inertial.log_regained(epoch, hypothesis, log_usual())
        };
        if log_regained > 0.0 && newly_seen + log_regained > history.log_prior {
            history.source = None;
        }
        let turns = |rank: usize| self.log_turns(set, hypothesis, rank) - self.inertial.log_best_turn;
        let log_turns = history.source.map_or(0.0, turns).clamp(self.inertial.log_untrusted(), 0.0);
        let log_inertial = self.inertial.log_weight(epoch, hypothesis, log_turns);
        History {
            log_prior: history.log_prior.max(newly_seen + log_regained),
            log_turns,
            log_inertial,
            ..history
        }
    }

    /// The faults of a hypothesis, each as it began.
    pub fn faults_of(&self, set: &HypothesisSet, hypothesis: &Hypothesis) -> Vec<Fault> {
        let source = hypothesis.source().map(|rank| &self.carried[rank]);
        let mut faults: Vec<Fault> = Vec::with_capacity(hypothesis.faults);
        for &(signal, log_rate) in &hypothesis.priced {
            let rank = faults.iter().filter(|fault| fault.signal == signal).count();
            let before = source.and_then(|source| source.faults_in(signal).nth(rank));
            let is_event = source.is_some_and(|source| rank >= source.lacking(set, signal));
            faults.push(Fault {
                signal,
                log_rate,
                log_owed: before.map_or(if is_event { log_rate } else { 0.0 }, |fault| fault.log_owed),
            });
        }
        faults
    }

    /// Each signal's slips on the way from the last epoch's winner to `hypothesis`.
    pub fn slips_since_winner(&self, set: &HypothesisSet, hypothesis: &Hypothesis) -> Option<Vec<usize>> {
        let mut slips = vec![0; set.problem().gradients.len()];
        integers::slips(
            set.problem(),
            self.anchor,
            &self.carried.first()?.integers,
            &hypothesis.integers,
            |signal, count| {
                slips[signal] = count;
                true
            },
        );
        Some(slips)
    }
}

impl Carried {
    /// What its faults will move into its prior when they end.
    pub fn log_owed(&self) -> f64 {
        self.faults.iter().map(|fault| fault.log_owed).sum()
    }

    fn faults_in(&self, signal: usize) -> impl Iterator<Item = Fault> + Clone {
        self.faults.iter().copied().filter(move |fault| fault.signal == signal)
    }

    /// The single differences of a signal that it has no integer for.
    fn lacking(&self, set: &HypothesisSet, signal: usize) -> usize {
        set.epoch.faults_by_signal(&self.integers).nth(signal).unwrap_or(0)
    }

    /// The log-prior of its faults that `hypothesis` no longer has.
    fn log_ended_faults(&self, hypothesis: &Hypothesis) -> f64 {
        let log_knock = if self.displaced && !hypothesis.displaced { tuning::LOG_KNOCK } else { 0.0 };
        let has_ended = |(index, fault): &(usize, &Fault)| {
            let rank = self.faults[..*index].iter().filter(|earlier| earlier.signal == fault.signal).count();
            rank >= hypothesis.priced.iter().filter(|(signal, _)| *signal == fault.signal).count()
        };
        log_knock
            + self.faults.iter().enumerate().filter(has_ended).map(|(_, fault)| fault.log_owed).sum::<f64>()
    }
}
