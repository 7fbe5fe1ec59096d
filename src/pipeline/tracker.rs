//! What earlier epochs say of this one's integers. It assumes nothing of the vehicle's motion.
//!
//! Each hypothesis has a *memory*: its log-probability from earlier epochs, with the best at 0.
//! The present epoch always counts in full on top, so a hypothesis that stops fitting falls at once.

use nalgebra::Vector3;

use super::evidence::{Evidence, Inheritance, Unlisted};
use super::explanation::{Explainer, Explanation};
use super::integers;
use super::scene::{Track, View};

use crate::gnss::{Epoch, GpsTime, Satellite};

/// Wrong integers add a fixed vector to a baseline, so its length no longer fits once it has swung this far.
const TURN_M: f64 = 0.15;
/// No memory falls below this, so an epoch that favours other integers this much always prevails.
const LEAST_MEMORY: f64 = -12.0;
/// Below this the past has all but ruled something out.
const SURE_MEMORY: f64 = -9.0;
const MOST_HYPOTHESES: usize = 24;
/// Hypotheses that are also tried without their suspect phases.
const THOROUGH_HYPOTHESES: usize = 3;
/// After this long nothing is carried.
const LONGEST_GAP_S: f64 = 120.0;
/// The probability of an unflagged slip in one phase while epochs were missing.
const SLIP_IN_GAP: f64 = 0.05;

/// One antenna's phase of one track, in the order of a problem's slots.
type Key = (u8, Satellite, usize);

#[derive(Clone, Debug)]
struct Hypothesis {
    integers: Vec<f64>,
    memory: f64,
}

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
    slots: Vec<(Key, Option<char>)>,
    hypotheses: Vec<Hypothesis>,
    unlisted: Unlisted,
}

/// The hypotheses on the slots of this epoch.
#[derive(Default)]
pub(super) struct Recalled {
    hypotheses: Vec<Hypothesis>,
    /// The explanation that each gives as it stands.
    carried: Vec<Option<usize>>,
    pub unlisted: Unlisted,
    /// An antenna has no past, so memory cannot rule out what is not listed.
    pub has_newcomer: bool,
    anchor: usize,
    /// For each signal, the log-probability that one of its phases has slipped.
    log_slips: Vec<f64>,
}

fn slots(view: &View) -> Vec<(Key, Option<char>)> {
    let slot = |track: usize, antenna: usize| {
        let (reading, track) = (view.scene.reading(track, antenna), &view.scene.tracks[track]);
        (
            (track.group(), track.satellite, antenna),
            reading.filter(|reading| reading.phase_m.is_some()).map(|reading| reading.attribute),
        )
    };
    view.tracks
        .iter()
        .flat_map(|&track| view.antennas.iter().map(move |&antenna| slot(track, antenna)))
        .collect()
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

    pub fn recall(&self, time: GpsTime, view: &View, slip_rates: &[f64]) -> Recalled {
        let elapsed_s = self.time.map_or(f64::INFINITY, |before| time.seconds_since(before));
        if !(elapsed_s > 0.0 && elapsed_s <= LONGEST_GAP_S) {
            return Recalled::default();
        }
        let unbroken = |(key, code): &(Key, Option<char>)| {
            self.slots
                .binary_search_by_key(key, |(key, _)| *key)
                .ok()
                .filter(|&slot| code.is_some() && self.slots[slot].1 == *code)
        };
        let sources: Vec<Option<usize>> = slots(view).iter().map(unbroken).collect();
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
        let carried = (0..antennas).filter(|&antenna| shared(anchor, antenna) >= 3).count();
        if carried < 2 {
            return Recalled::default();
        }
        let moved = |hypothesis: &Hypothesis| {
            let kept = |(source, &weight): (&Option<usize>, &f64)| {
                source.filter(|_| weight > 0.0).map_or(f64::NAN, |slot| hypothesis.integers[slot])
            };
            Hypothesis {
                integers: sources.iter().zip(&problem.phase.weights).map(kept).collect(),
                memory: hypothesis.memory,
            }
        };
        let after_gap = elapsed_s > 2.0 && elapsed_s > 3.0 * self.interval_s;
        Recalled {
            hypotheses: self.hypotheses.iter().map(moved).collect(),
            unlisted: self.unlisted,
            carried: Vec::new(),
            has_newcomer: carried < antennas,
            anchor,
            log_slips: slip_rates
                .iter()
                .map(|rate| rate.max(if after_gap { SLIP_IN_GAP } else { 0.0 }).ln())
                .collect(),
        }
    }

    /// Adds this epoch's evidence, and says whether its winner has just come through a turn.
    pub fn remember(&mut self, time: GpsTime, view: &View, epoch: &Evidence) -> bool {
        let explainer = epoch.explainer;
        let elapsed_s = self.time.map_or(0.0, |before| time.seconds_since(before).max(0.0));

        let best = &explainer.found[epoch.best];
        let pose =
            Pose { antennas: view.antennas.clone(), reach_m: best.fit.positions[1] - best.fit.positions[0] };
        let before = self.pose.take().filter(|before| epoch.continues && before.antennas == pose.antennas);
        let has_turned =
            before.as_ref().is_some_and(|before| (before.reach_m - pose.reach_m).xy().norm() > TURN_M);
        let (memories, mut unlisted) = epoch.memories(elapsed_s.min(LONGEST_GAP_S), has_turned);
        // One hypothesis stands for each attitude.
        let mut kept: Vec<(usize, f64)> = vec![(epoch.best, 0.0)];
        for index in epoch
            .ranked()
            .into_iter()
            .filter(|&index| memories[index] > unlisted.newly_seen().max(LEAST_MEMORY))
        {
            if !kept.iter().any(|&(other, _)| explainer.found[other].agrees_with(&explainer.found[index])) {
                kept.push((index, memories[index]));
            }
        }
        kept[1..].sort_by(|first, second| second.1.total_cmp(&first.1));
        if let Some(&(_, dropped)) = kept.get(MOST_HYPOTHESES) {
            unlisted.integers = dropped;
            kept.truncate(MOST_HYPOTHESES);
        }
        let top = kept.iter().map(|(_, memory)| *memory).fold(unlisted.integers, f64::max);
        let level = |memory: f64| (memory - top).clamp(LEAST_MEMORY, 0.0);
        *self = Self {
            time: Some(time),
            interval_s: if self.time.is_some() { elapsed_s } else { f64::INFINITY },
            pose: before.filter(|_| !has_turned).or(Some(pose)),
            slots: slots(view),
            hypotheses: kept
                .iter()
                .map(|&(index, memory)| Hypothesis {
                    integers: explainer.found[index].integers.clone(),
                    memory: level(memory),
                })
                .collect(),
            unlisted: Unlisted { integers: level(unlisted.integers), faults: level(unlisted.faults) },
        };
        has_turned
    }
}

impl Recalled {
    /// Whether the past has all but ruled out the integers that it does not carry.
    pub fn is_sure(&self) -> bool {
        self.unlisted.newly_seen() < SURE_MEMORY && !self.has_newcomer
    }

    pub fn propose(&mut self, explainer: &mut Explainer) {
        let carry = |(rank, hypothesis): (usize, &Hypothesis)| {
            explainer.carry(hypothesis.integers.clone(), rank < THOROUGH_HYPOTHESES)
        };
        self.carried = self.hypotheses.iter().enumerate().map(carry).collect();
    }

    /// What passes to an explanation, by the likeliest history of slips.
    pub fn inheritance(&self, explainer: &Explainer, explanation: &Explanation) -> Inheritance {
        // The lesser hypotheses are followed only where they have not slipped, which saves much time.
        let follows = |rank: usize| {
            rank < THOROUGH_HYPOTHESES
                || self.carried[rank].is_some_and(|index| explainer.found[index].agrees_with(explanation))
        };
        let (mut memory, mut source) = (self.unlisted.newly_seen(), None);
        for (_, hypothesis) in self.hypotheses.iter().enumerate().filter(|(rank, _)| follows(*rank)) {
            let mut slips =
                integers::slips(explainer.problem, self.anchor, &hypothesis.integers, &explanation.integers);
            let step = |left: f64, (signal, count): (usize, usize)| {
                Some(left + count as f64 * self.log_slips[signal]).filter(|&left| left > memory)
            };
            if let Some(left) = slips.try_fold(hypothesis.memory, step) {
                (memory, source) = (left, Some(hypothesis));
            }
        }
        let log_new_faults = source.filter(|_| explanation.faults > 0).map_or(0.0, |source| {
            let counts = explainer
                .faults_by_signal(&explanation.integers)
                .zip(explainer.faults_by_signal(&source.integers));
            counts
                .zip(&explainer.fault_rates)
                .map(|((now, before), rate)| now.saturating_sub(before) as f64 * rate.ln())
                .sum()
        });
        Inheritance { memory, log_new_faults }
    }

    /// Whether the last epoch's winner leads to this explanation without a slip.
    pub fn leads_to(&self, explainer: &Explainer, explanation: &Explanation) -> bool {
        let unbroken = |before: &Hypothesis| {
            integers::slips(explainer.problem, self.anchor, &before.integers, &explanation.integers)
                .all(|(_, count)| count == 0)
        };
        self.hypotheses.first().is_some_and(unbroken)
    }

    /// Each signal's slips since the last epoch's winner, if that was sure and led here.
    pub fn slips(&self, explainer: &Explainer, explanation: &Explanation) -> Option<Vec<usize>> {
        let before = self.hypotheses.first().filter(|_| self.is_sure())?;
        let slips: Vec<usize> =
            integers::slips(explainer.problem, self.anchor, &before.integers, &explanation.integers)
                .map(|(_, count)| count)
                .collect();
        (slips.iter().sum::<usize>() <= 3).then_some(slips)
    }
}
