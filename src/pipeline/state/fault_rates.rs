//! How often phases are faulty or slip without a flag, learned from validated epochs.

use std::collections::BTreeMap;

use crate::gnss::{Band, Satellite};
use crate::pipeline::input::View;
use crate::pipeline::tuning::{self, GRADES};
use crate::pipeline::validate::Assessment;

/// The share of trials in which something happened lately, pulled toward a prior.
#[derive(Clone, Copy, Debug)]
struct Rate {
    prior: f64,
    events: f64,
    trials: f64,
}

impl Rate {
    fn new(prior: f64) -> Self {
        Self { prior, events: 0.0, trials: 0.0 }
    }

    fn observe(&mut self, events: usize, trials: usize) {
        let kept = 1.0 - trials as f64 / tuning::RATE_MEMORY_TRIALS;
        self.events = self.events * kept + events as f64;
        self.trials = self.trials * kept + trials as f64;
    }

    /// Never much below the prior: a quiet past promises little.
    fn value(&self) -> f64 {
        ((self.events + self.prior * tuning::RATE_PRIOR_TRIALS) / (self.trials + tuning::RATE_PRIOR_TRIALS))
            .clamp(self.prior * tuning::LEAST_RATE_SHARE, tuning::LASTING_FAULT)
    }
}

#[derive(Clone, Debug)]
pub(super) struct FaultRates {
    faults: [Rate; GRADES],
    slips: [Rate; GRADES],
    /// The signals last seen faulty, and in how many understood epochs running.
    faulty: BTreeMap<(Satellite, Band), u32>,
}

impl Default for FaultRates {
    fn default() -> Self {
        Self {
            faults: tuning::FAULT_RATES.map(Rate::new),
            slips: tuning::SLIP_RATES.map(Rate::new),
            faulty: BTreeMap::new(),
        }
    }
}

impl FaultRates {
    fn was_faulty(&self, view: &View, signal: usize) -> bool {
        self.faulty.contains_key(&(view.track(signal).satellite, view.track(signal).band))
    }

    /// For each signal, the probability that one of its single differences is faulty.
    pub fn of_faults(&self, view: &View) -> Vec<f64> {
        view.grades()
            .enumerate()
            .map(|(signal, grade)| {
                if self.was_faulty(view, signal) { tuning::LASTING_FAULT } else { self.faults[grade].value() }
            })
            .collect()
    }

    /// For each signal, the probability that one of its phases has slipped since the last epoch.
    pub fn of_slips(&self, view: &View) -> Vec<f64> {
        view.grades().map(|grade| self.slips[grade].value()).collect()
    }

    /// A fault that was there from the start keeps every epoch unsure, so coming through a turn counts too.
    pub fn update(&mut self, assessment: &Assessment, has_turned: bool) {
        let Some((best, winner)) = assessment.winner() else { return };
        let (epoch, prior) = (assessment.epoch(), &assessment.search.prior);
        if has_turned || winner.posterior.risk() < tuning::SURE_RISK {
            let faults: Vec<usize> = epoch.faults_by_signal(&best.integers).collect();
            let slips = prior.slips_since_winner(epoch.problem(), best);
            let slips = slips
                .filter(|slips| prior.is_sure() && slips.iter().sum::<usize>() <= tuning::MOST_COUNTED_SLIPS);
            self.observe(&epoch.view, &epoch.offered, &faults, slips.as_deref());
        } else {
            self.forget_faulty();
        }
    }

    /// Takes each signal's single differences, its faults, and its slips if they are known.
    fn observe(&mut self, view: &View, offered: &[usize], faults: &[usize], slips: Option<&[usize]>) {
        for (signal, grade) in view.grades().enumerate() {
            if !self.was_faulty(view, signal) {
                self.faults[grade].observe(faults[signal], offered[signal]);
            }
            if let Some(slips) = slips {
                self.slips[grade].observe(slips[signal], offered[signal]);
            }
        }
        let before = self.faulty.clone();
        self.forget_faulty();
        for signal in (0..faults.len()).filter(|&signal| offered[signal] > 0) {
            let key = (view.track(signal).satellite, view.track(signal).band);
            match faults[signal] {
                0 => self.faulty.remove(&key),
                _ => self.faulty.insert(key, before.get(&key).map_or(1, |epochs| epochs.saturating_add(1))),
            };
        }
    }

    /// After an epoch that was not understood, only stubborn faults are taken to go on.
    fn forget_faulty(&mut self) {
        self.faulty.retain(|_, epochs| *epochs >= tuning::STUBBORN_EPOCHS);
    }
}
