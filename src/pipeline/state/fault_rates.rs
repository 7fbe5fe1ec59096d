//! How often phases are faulty or slip without a flag, learned from validated epochs.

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
        let trials = (tuning::RATE_PRIOR_EVENTS / self.prior).min(tuning::RATE_PRIOR_TRIALS);
        ((self.events + self.prior * trials) / (self.trials + trials))
            .clamp(self.prior * tuning::LEAST_RATE_SHARE, tuning::LASTING_FAULT)
    }
}

#[derive(Clone, Debug)]
pub(super) struct FaultRates {
    faults: [Rate; GRADES + 1],
    slips: [Rate; GRADES + 1],
    /// The signals that the last epoch's validated integers left out.
    faulty: Vec<(Satellite, Band)>,
}

impl Default for FaultRates {
    fn default() -> Self {
        Self {
            faults: tuning::FAULT_RATES.map(Rate::new),
            slips: tuning::SLIP_RATES.map(Rate::new),
            faulty: Vec::new(),
        }
    }
}

impl FaultRates {
    fn was_faulty(&self, view: &View, signal: usize) -> bool {
        self.faulty.contains(&(view.track(signal).satellite, view.track(signal).band))
    }

    /// For each signal, the probability that one of its single differences is faulty.
    pub fn of_faults(&self, view: &View) -> Vec<f64> {
        let rates = self.faults.map(|rate| rate.value());
        view.grades
            .iter()
            .enumerate()
            .map(
                |(signal, &grade)| {
                    if self.was_faulty(view, signal) { tuning::LASTING_FAULT } else { rates[grade] }
                },
            )
            .collect()
    }

    /// For each grade, the probability that one of a signal's phases has slipped since the last epoch.
    pub fn of_slips(&self) -> [f64; GRADES + 1] {
        self.slips.map(|rate| rate.value())
    }

    /// Learns from an epoch whose winner is sure. After any other, no fault is known to go on.
    pub fn update(&mut self, assessment: &Assessment) {
        let (search, epoch) = (&assessment.search, assessment.epoch());
        let Some((best, _)) = assessment.winner().filter(|(_, it)| it.posterior.risk() < tuning::SURE_RISK)
        else {
            return self.faulty.clear();
        };
        let slips = (search.prior.slips_since_winner(&search.set, best)).filter(|slips| {
            search.prior.is_sure() && slips.iter().sum::<usize>() <= tuning::MOST_COUNTED_SLIPS
        });
        let mut faulty = Vec::new();
        for (signal, (grade, faults)) in
            epoch.view.grades.iter().copied().zip(epoch.faults_by_signal(&best.integers)).enumerate()
        {
            if !self.was_faulty(&epoch.view, signal) {
                self.faults[grade].observe(faults, epoch.offered[signal]);
            }
            if let Some(slips) = &slips {
                self.slips[grade].observe(slips[signal], epoch.offered[signal]);
            }
            let track = epoch.view.track(signal);
            faulty.extend(
                (faults > 0 && assessment.verdict.validated).then_some((track.satellite, track.band)),
            );
        }
        self.faulty = faulty;
    }
}
