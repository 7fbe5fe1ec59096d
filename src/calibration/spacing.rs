//! The distance between two antennas: the one length that some candidate has at every epoch.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use nalgebra::Vector3;

use super::candidates::{self, Candidate, Candidates};
use super::refit::{Baseline, refit};
use super::{MIN_SAMPLES, Refusal, Sample};
use crate::pipeline::{MAX_SPACING_M, MIN_SPACING_M};
use crate::solver::{Problem, Solver};

const STEP_M: f64 = 0.002;
/// Added to each length's sigma, for the grid's step and for antennas' phase centres, which wander.
const BLUR_M: f64 = 0.003;
/// The density of any length however an epoch looks, so that no single epoch can rule one out.
const FLOOR_PER_M: f64 = 0.02;
/// Lengths nearer to each other than this are the same answer.
const SAME_M: f64 = 0.04;
/// The log odds by which the best length must beat every other.
const MIN_MARGIN: f64 = 8.0;
/// The least share of the epochs that must have a candidate of that length.
const MIN_SUPPORT: f64 = 0.6;
/// The largest share of the epochs that may clearly show another length.
const MAX_DISSENT: f64 = 0.05;
/// At rest, multipath and wrong candidates last about this long.
const CORRELATION_S: f64 = 120.0;
/// A turn by this angle gives wrong candidates a new length. Beyond so many, lasting errors dominate.
const LOOK_ANGLE_RAD: f64 = 0.35;
const MAX_TURN_LOOKS: f64 = 12.0;

/// One antenna seen from the hub.
pub(super) struct Track {
    pub antenna: usize,
    /// One entry for each sample; `None` where the direction is in doubt.
    pub baselines: Vec<Option<Baseline>>,
    /// How many independent epochs the samples amount to.
    pub looks: f64,
}

pub(super) fn measure(samples: &[Sample], antennas: [usize; 2]) -> Result<Track, Refusal> {
    let select = |sample: &Sample| {
        Some(sample.problem.select(&antennas, |_| true))
            .filter(|problem| problem.shared_differences(0, 1) > 3)
    };
    let mut problems: Vec<Option<Problem>> = samples.iter().map(select).collect();
    let times: Vec<_> =
        samples.iter().zip(&problems).filter(|it| it.1.is_some()).map(|it| it.0.time).collect();
    if times.len() < MIN_SAMPLES {
        return Err(Refusal::TooLittleShared { antennas, epochs: times.len() });
    }
    let gaps = times.windows(2).map(|pair| (pair[1].seconds_since(pair[0]) / CORRELATION_S).min(1.0));
    let resting_looks = 1.0 + gaps.sum::<f64>();
    let mut solver = Solver::default();
    candidates::learn_noise(&mut problems, resting_looks, &mut solver);

    let searched: Vec<Candidates> = (problems.iter())
        .map(|slot| slot.as_ref().map(|problem| candidates::search(problem, &mut solver)).unwrap_or_default())
        .collect();
    let mut tally = Tally::default();
    searched.iter().for_each(|candidates| tally.add(candidates));
    let (best_m, best_score) = tally.best(|_| true).ok_or(Refusal::NoSpacing { antennas })?;
    let (rival_m, rival_score) =
        tally.best(|length_m| (length_m - best_m).abs() > SAME_M).unwrap_or((0.0, 0.0));
    if tally.dissent(best_m) > MAX_DISSENT {
        return Err(Refusal::Moving { antennas });
    }

    let supports = |candidates: &&Candidates| {
        candidates.list.iter().map(|candidate| density(candidate, best_m)).sum::<f64>() > 10.0 * FLOOR_PER_M
    };
    let supporters = searched.iter().filter(supports).count();
    let choices: Vec<Option<Choice>> = searched.iter().map(|candidates| choose(candidates, best_m)).collect();
    let baseline = |(problem, choice): (&Option<Problem>, &Option<Choice>)| {
        refit(problem.as_ref()?, choice.filter(|choice| choice.is_sure)?.baseline_m)
    };
    let baselines = problems.iter().zip(&choices).map(baseline).collect();
    let looks = (resting_looks + turn_looks(&choices)).min(tally.epochs as f64);
    if (supporters as f64) < MIN_SUPPORT * tally.epochs as f64 || tally.epochs < MIN_SAMPLES {
        Err(Refusal::NoSpacing { antennas })
    } else if (best_score - rival_score) / tally.epochs as f64 * looks < MIN_MARGIN {
        Err(Refusal::Ambiguous { antennas, best_m, rival_m })
    } else if best_m < MIN_SPACING_M + STEP_M {
        Err(Refusal::TooClose { antennas, length_m: best_m })
    } else {
        Ok(Track { antenna: antennas[1], baselines, looks })
    }
}

/// The probability per metre that this candidate is right and the true length is `length_m`.
fn density(candidate: &Candidate, length_m: f64) -> f64 {
    let sigma_m = candidate.length_sigma_m.hypot(BLUR_M);
    let sigmas = (candidate.baseline_m.norm() - length_m) / sigma_m;
    candidate.probability * (-0.5 * sigmas * sigmas).exp() / (sigma_m * TAU.sqrt())
}

/// The evidence of all epochs for each length on a grid.
#[derive(Default)]
struct Tally {
    /// By the length's number of steps, the sum of its log density above the floor.
    scores: BTreeMap<usize, f64>,
    /// The length and its sigma at each epoch that needs no other.
    decisive_m: Vec<(f64, f64)>,
    epochs: usize,
}

impl Tally {
    fn add(&mut self, candidates: &Candidates) {
        let mut densities = Vec::new();
        for candidate in &candidates.list {
            let (length_m, reach_m) =
                (candidate.baseline_m.norm(), 4.0 * candidate.length_sigma_m.hypot(BLUR_M));
            let [first, end] =
                [-reach_m, reach_m].map(|by_m| ((length_m + by_m).min(MAX_SPACING_M) / STEP_M) as usize);
            densities.resize(densities.len().max(end), 0.0);
            for (step, sum) in densities[first..end].iter_mut().enumerate() {
                *sum += density(candidate, (first + step) as f64 * STEP_M);
            }
        }
        for (step, density) in densities.into_iter().enumerate().filter(|(_, density)| *density > 0.0) {
            *self.scores.entry(step).or_default() += (density / FLOOR_PER_M).ln_1p();
        }
        self.decisive_m.extend(candidates.decisive().map(|it| (it.baseline_m.norm(), it.length_sigma_m)));
        self.epochs += usize::from(!candidates.list.is_empty());
    }

    /// The best of the lengths that `allowed` admits, and its score.
    fn best(&self, allowed: impl Fn(f64) -> bool) -> Option<(f64, f64)> {
        let scored = self.scores.iter().map(|(step, score)| (*step as f64 * STEP_M, *score));
        scored.filter(|(length_m, _)| allowed(*length_m)).max_by(|first, second| first.1.total_cmp(&second.1))
    }

    fn dissent(&self, length_m: f64) -> f64 {
        let differs =
            |(other_m, sigma_m): &&(f64, f64)| (other_m - length_m).abs() > 5.0 * sigma_m.hypot(BLUR_M);
        self.decisive_m.iter().filter(differs).count() as f64 / self.epochs.max(1) as f64
    }
}

/// An epoch's likeliest baseline of a given length.
#[derive(Clone, Copy)]
struct Choice {
    baseline_m: Vector3<f64>,
    /// Whether the epoch leaves no real doubt about it.
    is_sure: bool,
}

fn choose(candidates: &Candidates, length_m: f64) -> Option<Choice> {
    let scored: Vec<_> = candidates.list.iter().map(|it| (density(it, length_m), it.baseline_m)).collect();
    let (_, best_m) = *scored.iter().max_by(|first, second| first.0.total_cmp(&second.0))?;
    // The same baseline comes once more for each satellite that was left out.
    let (same, others): (Vec<_>, Vec<_>) =
        scored.iter().partition(|(_, other_m)| (other_m - best_m).norm() < 0.08);
    let [same, others] = [same, others].map(|part: Vec<&(f64, _)>| part.iter().map(|it| it.0).sum::<f64>());
    (same > FLOOR_PER_M)
        .then_some(Choice { baseline_m: best_m, is_sure: same > 20.0 * (others + FLOOR_PER_M) })
}

/// The further independent looks that turning gives. Only smooth motion counts, since a wrong
/// length jumps from one candidate to another.
fn turn_looks(choices: &[Option<Choice>]) -> f64 {
    let angle = |three: &[Option<Choice>]| {
        let [first, second, third] = [0, 1, 2].map(|index| three[index].map(|it| it.baseline_m));
        let (step_m, next_m) = (second? - first?, third? - second?);
        let is_smooth = step_m.xy().norm() > 0.02 && (next_m - step_m).norm() < 0.5 * step_m.norm();
        is_smooth.then_some(step_m.norm() / second?.norm())
    };
    (choices.windows(3).filter_map(angle).sum::<f64>() / LOOK_ANGLE_RAD).min(MAX_TURN_LOOKS)
}
