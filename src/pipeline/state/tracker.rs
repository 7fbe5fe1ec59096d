//! What earlier epochs say of this one's integers. It assumes nothing of the vehicle's motion.
//!
//! Each carried set has a log-prior from earlier epochs, with the best at 0. The present epoch always
//! counts in full on top, so integers that stop fitting fall at once.

use nalgebra::Vector3;

use super::accumulation::next_priors;
use crate::gnss::{Epoch, GpsTime};
use crate::pipeline::input::{SlotKey, Track, View};
use crate::pipeline::search::{Carried, Hypothesis, IntegerPrior, UnlistedPrior};
use crate::pipeline::tuning;
use crate::pipeline::validate::Assessment;
use crate::solver::MIN_DIFFERENCES;

#[derive(Clone, Debug)]
struct Pose {
    antennas: Vec<usize>,
    /// From the first of them to the second, in east, north, up.
    reach_m: Vector3<f64>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Tracker {
    time: Option<GpsTime>,
    interval_s: f64,
    /// Where the winner stood when its luck was last tested.
    pose: Option<Pose>,
    /// Each slot, with its tracking code while its phase is unbroken.
    slots: Vec<(SlotKey, Option<char>)>,
    carried: Vec<Carried>,
    unlisted: UnlistedPrior,
}

impl Tracker {
    /// Forgets phases whose receiver says that they broke. Sees every epoch, solved or not.
    pub fn note_slips(&mut self, epochs: &[Option<Epoch>]) {
        let Some(since) = self.time else { return };
        for (antenna, epoch) in
            epochs.iter().enumerate().filter_map(|(antenna, epoch)| Some((antenna, epoch.as_ref()?)))
        {
            // Lock times are rounded down, in RTCM by up to a half, and stop growing at about a minute.
            let least_lock_s = (0.45 * epoch.time.seconds_since(since)).min(60.0);
            let broken = epoch.observations.iter().filter(|observation| {
                observation.slip
                    || observation.half_cycle_unresolved
                    || observation.lock_time_s.is_some_and(|lock_s| lock_s < least_lock_s)
            });
            for observation in broken {
                let key = (
                    Track::group_of(observation.satellite, observation.signal.band),
                    observation.satellite,
                    antenna,
                );
                if let Ok(slot) = self.slots.binary_search_by_key(&key, |(key, _)| *key) {
                    self.slots[slot].1.take_if(|code| *code == observation.signal.attribute);
                }
            }
        }
    }

    /// The carried integers on the slots of `view`.
    pub fn prior(&self, view: &View, slip_rates: &[f64]) -> IntegerPrior {
        let elapsed_s = self.time.map_or(f64::INFINITY, |before| view.scene.time.seconds_since(before));
        if !(elapsed_s > 0.0 && elapsed_s <= tuning::LONGEST_GAP_S) {
            return IntegerPrior::default();
        }
        let unbroken = |(key, code): &(SlotKey, Option<char>)| {
            self.slots
                .binary_search_by_key(key, |(key, _)| *key)
                .ok()
                .filter(|&slot| code.is_some() && self.slots[slot].1 == *code)
        };
        let sources: Vec<Option<usize>> = view.slots().map(|slot| unbroken(&slot)).collect();
        let (problem, antennas) = (&view.problem, view.problem.antennas());
        let shared = |first: usize, second: usize| {
            let both = |&signal: &usize| {
                sources[problem.slot(signal, first)].and(sources[problem.slot(signal, second)]).is_some()
            };
            problem
                .groups
                .iter()
                .map(|group| group.signals.clone().filter(both).count().saturating_sub(1))
                .sum::<usize>()
        };
        let anchor = (0..antennas).rev().max_by_key(|&antenna| shared(antenna, antenna)).unwrap_or(0);
        let carried = (0..antennas).filter(|&antenna| shared(anchor, antenna) >= MIN_DIFFERENCES).count();
        if carried < 2 {
            return IntegerPrior::default();
        }
        let moved = |carried: &Carried| {
            let kept = |(source, &weight): (&Option<usize>, &f64)| {
                source.filter(|_| weight > 0.0).map_or(f64::NAN, |slot| carried.integers[slot])
            };
            Carried {
                integers: sources.iter().zip(&problem.phase.weights).map(kept).collect(),
                log_prior: carried.log_prior,
            }
        };
        let after_gap = elapsed_s > tuning::GAP_S && elapsed_s > tuning::GAP_INTERVALS * self.interval_s;
        IntegerPrior {
            carried: self.carried.iter().map(moved).collect(),
            unlisted: self.unlisted,
            has_newcomer: carried < antennas,
            anchor,
            log_slips: slip_rates
                .iter()
                .map(|rate| rate.max(if after_gap { tuning::SLIP_IN_GAP } else { 0.0 }).ln())
                .collect(),
        }
    }

    /// Adds this epoch's evidence, and says whether its winner has just come through a turn.
    /// The winner `continues` if it has the integers of the last one, and they still fit.
    pub fn update(&mut self, assessment: &Assessment, best: &Hypothesis, continues: bool) -> bool {
        let (view, found) = (&assessment.epoch().view, &assessment.search.set.found);
        let elapsed_s = self.time.map_or(0.0, |before| view.scene.time.seconds_since(before).max(0.0));
        let pose =
            Pose { antennas: view.antennas.clone(), reach_m: best.fit.positions[1] - best.fit.positions[0] };
        let before = self.pose.take().filter(|before| continues && before.antennas == pose.antennas);
        let has_turned = before
            .as_ref()
            .is_some_and(|before| (before.reach_m - pose.reach_m).xy().norm() > tuning::TURN_M);
        let (priors, mut unlisted) =
            next_priors(assessment, best, elapsed_s.min(tuning::LONGEST_GAP_S), has_turned);
        let least = unlisted.newly_seen().max(tuning::LEAST_LOG_PRIOR);
        let mut ranked: Vec<(&Hypothesis, f64)> = found.iter().zip(priors).collect();
        ranked.retain(|(hypothesis, prior)| hypothesis.log_weight().is_finite() && *prior > least);
        ranked.sort_by(|first, second| second.0.log_weight().total_cmp(&first.0.log_weight()));
        // One hypothesis stands for each attitude.
        let mut kept = vec![(best, 0.0)];
        for (hypothesis, prior) in ranked {
            if !kept.iter().any(|(other, _)| other.agrees_with(hypothesis)) {
                kept.push((hypothesis, prior));
            }
        }
        kept[1..].sort_by(|first, second| second.1.total_cmp(&first.1));
        if let Some(&(_, dropped)) = kept.get(tuning::MOST_CARRIED) {
            unlisted.integers = dropped;
            kept.truncate(tuning::MOST_CARRIED);
        }
        let top = kept.iter().map(|(_, prior)| *prior).fold(unlisted.integers, f64::max);
        let level = |prior: f64| (prior - top).clamp(tuning::LEAST_LOG_PRIOR, 0.0);
        let carry = |&(hypothesis, prior): &(&Hypothesis, f64)| Carried {
            integers: hypothesis.integers.clone(),
            log_prior: level(prior),
        };
        *self = Self {
            time: Some(view.scene.time),
            interval_s: if self.time.is_some() { elapsed_s } else { f64::INFINITY },
            pose: before.filter(|_| !has_turned).or(Some(pose)),
            slots: view.slots().collect(),
            carried: kept.iter().map(carry).collect(),
            unlisted: UnlistedPrior { integers: level(unlisted.integers), faults: level(unlisted.faults) },
        };
        has_turned
    }
}
