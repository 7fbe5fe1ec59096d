//! How often phases are faulty or slip without a flag, learned from validated epochs.

use std::collections::BTreeMap;

use super::noise::GRADES;
use super::scene::View;
use crate::gnss::{Band, Satellite};

/// The rates for one single difference of each grade, until the data say otherwise.
const FAULT_RATES: [f64; GRADES] = [0.003, 0.005, 0.012, 0.03];
const SLIP_RATES: [f64; GRADES] = [0.0005, 0.001, 0.003, 0.01];
/// The chance that a signal that was faulty in the last epoch still is.
const LASTING: f64 = 0.3;
/// A signal that is faulty in this many epochs running stays suspect until it is seen sound. Otherwise
/// a lasting half cycle would be forgotten in a weak sky, where a wrong attitude can explain it away.
const STUBBORN_EPOCHS: u32 = 12;
/// The trials that a prior counts for, and that are remembered.
const PRIOR_TRIALS: f64 = 200.0;
const MEMORY_TRIALS: f64 = 1500.0;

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
        let kept = 1.0 - trials as f64 / MEMORY_TRIALS;
        self.events = self.events * kept + events as f64;
        self.trials = self.trials * kept + trials as f64;
    }

    /// Never much below the prior: a quiet past promises little.
    fn value(&self) -> f64 {
        ((self.events + self.prior * PRIOR_TRIALS) / (self.trials + PRIOR_TRIALS))
            .clamp(self.prior / 2.0, LASTING)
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
        Self { faults: FAULT_RATES.map(Rate::new), slips: SLIP_RATES.map(Rate::new), faulty: BTreeMap::new() }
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
            .map(
                |(signal, grade)| {
                    if self.was_faulty(view, signal) { LASTING } else { self.faults[grade].value() }
                },
            )
            .collect()
    }

    /// For each signal, the probability that one of its phases has slipped since the last epoch.
    pub fn of_slips(&self, view: &View) -> Vec<f64> {
        view.grades().map(|grade| self.slips[grade].value()).collect()
    }

    /// Takes each signal's single differences, its faults, and its slips if they are known.
    pub fn observe(&mut self, view: &View, offered: &[usize], faults: &[usize], slips: Option<&[usize]>) {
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
    pub fn forget_faulty(&mut self) {
        self.faulty.retain(|_, epochs| *epochs >= STUBBORN_EPOCHS);
    }
}
