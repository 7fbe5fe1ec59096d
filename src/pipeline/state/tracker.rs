//! What earlier epochs say of this one's integers. It assumes nothing of the vehicle's motion but what a gyro says.
//!
//! Each carried hypothesis has a log-prior from earlier epochs, with the best at 0. The present epoch
//! always counts in full on top, so integers that stop fitting fall at once.

use super::accumulation::Step;
use super::averages::Averages;
use super::bank::Bank;
use super::filter::{AttitudeFilter, Timing};
use super::inertial::Inertial;
use crate::gnss::GpsTime;
use crate::pipeline::input::{Increment, View};
use crate::pipeline::search::{
    Carried, Estimate, Fault, Hypothesis, InertialPrior, IntegerPrior, Measured, tilt_squared,
};
use crate::pipeline::statistics::novelty;
use crate::pipeline::tuning;
use crate::pipeline::validate::Assessment;
use crate::solver::MIN_DIFFERENCES;

#[derive(Clone, Debug, Default)]
pub(super) struct Tracker {
    time: Option<GpsTime>,
    interval_s: f64,
    /// How long integers have been carried at about this place.
    dwell_s: f64,
    antennas: usize,
    /// The unbroken run of each slot of the last epoch.
    runs: Vec<Option<u64>>,
    bank: Bank,
    winner_risk: f64,
    winner_log_likelihood: f64,
}

impl Tracker {
    /// For each slot of `view`, the slot that had the same unbroken phase in the last epoch.
    fn sources(&self, view: &View) -> Vec<Option<usize>> {
        // Phases keep their order, so the search goes on from the last one found.
        let mut next = 0;
        let source = |run: &Option<u64>| {
            let is_it = |&slot: &usize| self.runs[slot] == *run;
            let slot =
                run.and_then(|_| (next..self.runs.len()).find(is_it).or_else(|| (0..next).find(is_it)))?;
            next = slot + 1;
            Some(slot)
        };
        view.runs.iter().map(source).collect()
    }

    /// The carried integers on the slots of `view`.
    pub fn prior(&self, view: &View, slip_rates: [f64; tuning::GRADES + 1]) -> IntegerPrior {
        let elapsed_s = self.time.map_or(f64::INFINITY, |before| view.scene.time.seconds_since(before));
        if !(elapsed_s > 0.0 && elapsed_s <= tuning::LONGEST_GAP_S) {
            return IntegerPrior::default();
        }
        let (problem, antennas, sources) = (&view.problem, view.antennas.len(), self.sources(view));
        let shared = |first: usize, second: usize| {
            problem.differences_among(|signal| {
                sources[problem.slot(signal, first)].and(sources[problem.slot(signal, second)]).is_some()
            })
        };
        let anchor = (0..antennas).rev().max_by_key(|&antenna| shared(antenna, antenna)).unwrap_or(0);
        let continuing = (0..antennas).filter(|&antenna| shared(anchor, antenna) >= MIN_DIFFERENCES).count();
        if continuing < 2 {
            return IntegerPrior::default();
        }
        let has_lost_phases = sources.iter().flatten().count() < self.runs.iter().flatten().count();
        let (carried, unlisted) = self.bank.priors(has_lost_phases);
        let after_gap = elapsed_s > tuning::GAP_S && elapsed_s > tuning::GAP_INTERVALS * self.interval_s;
        let least_slip_rate = if after_gap { tuning::SLIP_IN_GAP } else { 0.0 };
        let log_slips = slip_rates.map(|rate| rate.max(least_slip_rate).ln());
        IntegerPrior {
            carried: carried
                .map(|(carried, log_prior)| self.moved(carried, log_prior, view, &sources))
                .collect(),
            unlisted,
            winner_risk: self.winner_risk,
            winner_log_likelihood: self.winner_log_likelihood,
            inertial: InertialPrior::default(),
            has_newcomer: continuing < antennas,
            anchor,
            log_slips: view.grades.iter().map(|&grade| log_slips[grade]).collect(),
        }
    }

    /// A carried hypothesis on the slots of `view`. A fault ends with its signal.
    fn moved(
        &self,
        carried: &Carried,
        mut log_prior: f64,
        view: &View,
        sources: &[Option<usize>],
    ) -> Carried {
        let mut faults = Vec::new();
        for fault in &carried.faults {
            match sources
                .iter()
                .position(|source| source.is_some_and(|slot| slot / self.antennas == fault.signal))
            {
                Some(slot) => faults.push(Fault { signal: slot / view.antennas.len(), ..*fault }),
                None => log_prior += fault.log_owed,
            }
        }
        let kept = |(source, &weight): (&Option<usize>, &f64)| {
            source.filter(|_| weight > 0.0).map_or(f64::NAN, |slot| carried.integers[slot])
        };
        let integers = sources.iter().zip(&view.problem.phase.weights).map(kept).collect();
        Carried { integers, log_prior, faults, ..*carried }
    }

    /// Each carried hypothesis as the gyro has turned it.
    pub fn turned(&self, increment: &Increment, timing: Timing) -> Vec<Option<Estimate>> {
        self.bank.filters().map(|filter| Some(filter?.predict(increment, timing))).collect()
    }

    /// A hypothesis's filter after this epoch: its source's if that has come here, or else a new one.
    fn follow(
        &self,
        assessment: &Assessment,
        hypothesis: &Hypothesis,
        inertial: &Inertial,
        elapsed_s: f64,
    ) -> Option<AttitudeFilter> {
        let (epoch, timing) = (assessment.epoch(), inertial.next_timing());
        let motion =
            epoch.view.scene.motion.as_ref().filter(|_| inertial.is_present && inertial.fault().is_none())?;
        let measured = Measured::new(epoch, hypothesis);
        // The vertical has its say in each epoch. Here it only gives a line of antennas its roll.
        let vertical =
            motion.vertical.as_ref().filter(|it| tilt_squared(it, epoch, hypothesis) < tuning::SUSPECT_TEST);
        let source = hypothesis.source().and_then(|rank| {
            let predicted = assessment.search.prior.inertial.turned.get(rank)?.as_ref()?;
            self.bank
                .filters()
                .nth(rank)?
                .filter(|_| measured.distance_squared(predicted).0 < tuning::IMU_MISFIT_TEST)
        });
        let Some((source, increment)) = source.zip(motion.increment.as_ref()) else {
            return Some(AttitudeFilter::new(&measured, vertical, inertial.reference(), timing));
        };
        let mut filter = source.clone();
        filter.propagate(increment, timing);
        filter.observe(&measured, vertical, elapsed_s, timing);
        Some(filter)
    }

    /// Adds this epoch's evidence.
    pub fn update(&mut self, assessment: &Assessment, inertial: &Inertial) {
        let view = &assessment.epoch().view;
        let since = |before| view.scene.time.seconds_since(before).clamp(0.0, tuning::LONGEST_GAP_S);
        let elapsed_s = self.time.map_or(0.0, since);
        let travelled_m = view.scene.velocity_enu_mps.map_or(0.0, |velocity| velocity.norm() * elapsed_s);
        let dwell_s = match assessment.search.prior.carried.is_empty() {
            true => 0.0,
            false => self.dwell_s * (-travelled_m / tuning::PLACE_M).exp() + elapsed_s,
        };
        let sources = self.sources(view);
        let past = |rank: usize| -> Averages { self.bank.averages(rank).on_slots(&sources) };
        let follow = |hypothesis: &Hypothesis| self.follow(assessment, hypothesis, inertial, elapsed_s);
        let Some(((best, winner), bank)) =
            assessment.winner().zip(Bank::after(assessment, past, follow, Step { elapsed_s, dwell_s }))
        else {
            return;
        };
        let share =
            if best.source() == Some(0) { novelty(elapsed_s, tuning::MISFIT_CORRELATION_S) } else { 1.0 };
        *self = Self {
            time: Some(view.scene.time),
            interval_s: if self.time.is_some() { elapsed_s } else { f64::INFINITY },
            dwell_s,
            antennas: view.antennas.len(),
            runs: view.runs.clone(),
            bank,
            winner_risk: winner.posterior.risk(),
            winner_log_likelihood: self.winner_log_likelihood * (1.0 - share) + best.log_likelihood * share,
        };
    }
}
