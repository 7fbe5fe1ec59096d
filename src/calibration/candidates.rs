//! Every baseline that one epoch of two antennas allows, and how likely each is.

use std::f64::consts::TAU;

use nalgebra::{Matrix3, Vector3};

use crate::pipeline::{HeavyTailed, best_signals, log_sum, median};
use crate::solver::{CodeFit, Problem, Solver, Wanted};

const WANTED: Wanted = Wanted::within(20.0, 400);
const SEARCH_BUDGET: u64 = 400_000;
/// The chance that one given satellite's phase is faulty, and that the epoch is of no use at all.
const FAULT_CHANCE: f64 = 0.01;
const USELESS_CHANCE: f64 = 0.01;
/// The chance that several of the best signals are faulty, and the double differences that it takes
/// among the others to show it.
const SECOND_OPINION_CHANCE: f64 = 0.05;
const MIN_SECOND_OPINION: usize = 7;
/// Phases that fit so much better than chance cannot hide a fault that matters.
const DECISIVE_LOG_ODDS: f64 = 14.0;
/// The noise levels tried, relative to the nominal one and from the most cautious down.
const PHASE_SCALES: [f64; 6] = [4.0, 2.8, 2.0, 1.4, 1.0, 0.7];
/// Code multipath that all satellites share in part never shows in the residuals.
const CODE_CAUTION: f64 = 1.5;
/// Receivers smooth their code, which hides its lasting errors; so never trust it more than this.
const MIN_CODE_VARIANCE: f64 = 0.5;
/// The noise changes from epoch to epoch, most of all on a moving vehicle.
const NOISE_LAW: HeavyTailed = HeavyTailed { confidence: 12.0 };
/// An epoch whose code residuals have this many times the usual variance holds an outlier.
const CODE_OUTLIER_FACTOR: f64 = 10.0;

pub(super) struct Candidate {
    pub baseline_m: Vector3<f64>,
    pub length_sigma_m: f64,
    pub probability: f64,
}

/// The probabilities sum to less than 1 by the chance that no candidate is right.
#[derive(Default)]
pub(super) struct Candidates {
    pub list: Vec<Candidate>,
    /// How much better than random numbers the phases fit.
    pub log_odds: f64,
}

impl Candidates {
    /// Whether one baseline stands out even without knowing the length.
    pub fn decisive(&self) -> Option<&Candidate> {
        self.list.iter().find(|candidate| self.log_odds > DECISIVE_LOG_ODDS && candidate.probability > 0.99)
    }
}

/// Scales the weights of problems of two antennas to the noise that they show, and drops those
/// with a code outlier. `looks` is how many independent epochs they amount to.
pub(super) fn learn_noise(problems: &mut [Option<Problem>], looks: f64, solver: &mut Solver) {
    let code_variances: Vec<Option<f64>> =
        problems.iter().map(|problem| code_variance(problem.as_ref()?)).collect();
    let usual = median(code_variances.iter().flatten().copied().collect::<Vec<_>>())
        .unwrap_or(1.0)
        .max(MIN_CODE_VARIANCE);
    for (slot, variance) in problems.iter_mut().zip(code_variances) {
        slot.take_if(|_| variance.is_none_or(|variance| variance > CODE_OUTLIER_FACTOR * usual));
        if let Some(problem) = slot {
            problem.code.weights.iter_mut().for_each(|weight| *weight /= usual * CODE_CAUTION.powi(2));
        }
    }
    let trial: Vec<&Problem> = problems.iter().flatten().step_by(problems.len() / 16 + 1).collect();
    let fits = PHASE_SCALES.map(|scale| {
        let log_odds = trial.iter().map(|&problem| {
            let mut scaled = problem.clone();
            scale_phases(&mut scaled, scale);
            search(&scaled, solver).log_odds
        });
        log_odds.sum::<f64>() / trial.len().max(1) as f64 * looks
    });
    // A wrong candidate can fit too well by luck, so only clear evidence may lower the noise.
    let best = fits.into_iter().fold(f64::MIN, f64::max);
    let scale = PHASE_SCALES[fits.iter().position(|fit| *fit > best - 1.0).unwrap_or(0)];
    problems.iter_mut().flatten().for_each(|problem| scale_phases(problem, scale));
}

fn scale_phases(problem: &mut Problem, scale: f64) {
    problem.phase.weights.iter_mut().for_each(|weight| *weight /= scale * scale);
}

/// The code's variance relative to its weights; `None` without a measurement to spare.
fn code_variance(problem: &Problem) -> Option<f64> {
    let fit = CodeFit::new(problem)?;
    let spare = fit.design.differences.checked_sub(3).filter(|spare| *spare > 0)? as f64;
    // Wilson and Hilferty's median of chi-square, since the median of these is taken.
    Some(fit.residual / (spare * (1.0 - 2.0 / (9.0 * spare)).powi(3)))
}

/// The candidates of a problem of two antennas; none if the search was cut short.
pub(super) fn search(problem: &Problem, solver: &mut Solver) -> Candidates {
    let Some(found) = explanations(problem, solver) else { return Candidates::default() };
    let total = log_sum(found.iter().map(|(log_odds, ..)| *log_odds).chain([USELESS_CHANCE.ln()]));
    let candidate = |(log_odds, baseline_m, length_sigma_m): (f64, _, _)| Candidate {
        baseline_m,
        length_sigma_m,
        probability: (log_odds - total).exp(),
    };
    Candidates {
        list: found.into_iter().map(candidate).filter(|it| it.probability > 1e-5).collect(),
        log_odds: total,
    }
}

/// A candidate's log odds against random phases, its baseline, and the sigma of its length.
type Found = (f64, Vector3<f64>, f64);

/// Searches the best signals; unless that settles it, also the next best, and the best less each satellite.
///
/// A lasting fault, such as an unflagged half cycle, would otherwise hide the true baseline at every
/// epoch, and leave the field to a wrong one.
fn explanations(problem: &Problem, solver: &mut Solver) -> Option<Vec<Found>> {
    // More signals than the best few add time and faults to the search, but no certainty.
    let best_of = |problem: &Problem| {
        let chosen = best_signals(problem, &[0, 1]);
        without_phases(problem, |signal| !chosen[signal])
    };
    let best = best_of(problem);
    let mut found = explain(&best, 1.0, solver)?;
    if found.first().is_some_and(|(log_odds, ..)| *log_odds >= DECISIVE_LOG_ODDS) {
        return Some(found);
    }
    let next_best = best_of(&without_phases(problem, |signal| best.has_phase(signal, 0)));
    if next_best.shared_differences(0, 1) >= MIN_SECOND_OPINION {
        found.extend(explain(&next_best, SECOND_OPINION_CHANCE, solver).into_iter().flatten());
    }
    let mut left_out: Vec<Vector3<f64>> = Vec::new();
    for (signal, gradient) in best.gradients.iter().enumerate() {
        let is_same = |other: &Vector3<f64>| (other - gradient).norm() < 1e-4;
        if best.has_phase(signal, 0) && !left_out.iter().any(is_same) {
            left_out.push(*gradient);
            let rest = without_phases(&best, |signal| is_same(&best.gradients[signal]));
            if rest.shared_differences(0, 1) > 3 {
                found.extend(explain(&rest, FAULT_CHANCE, solver)?);
            }
        }
    }
    Some(found)
}

/// The problem less some phases. Their code stays, and keeps narrowing the search.
fn without_phases(problem: &Problem, is_left_out: impl Fn(usize) -> bool) -> Problem {
    let mut rest = problem.clone();
    let signals = rest.phase.weights.chunks_exact_mut(2).enumerate();
    signals.filter(|(signal, _)| is_left_out(*signal)).for_each(|(_, weights)| weights.fill(0.0));
    rest
}

/// The candidates if these phases are the sound ones, which has this `chance`; the best comes first.
/// `None` if the search was cut short, so that a good candidate may be missing.
fn explain(problem: &Problem, chance: f64, solver: &mut Solver) -> Option<Vec<Found>> {
    let (mut wanted, mut budget) = (WANTED, SEARCH_BUDGET);
    let differences = problem.shared_differences(0, 1) as f64;
    wanted.ceiling = 15.0 + 3.0 * differences;
    let free = solver.free_baselines(problem, wanted, &mut budget)?;
    let (count, log_determinant) = free.ambiguities;
    let peak = chance.ln() - 0.5 * (count as f64 * TAU.ln() + log_determinant);
    let found = free.candidates.iter().map(|(cost, baseline_m)| {
        (
            peak + NOISE_LAW.log_kernel(*cost, count as f64),
            *baseline_m,
            length_variance(baseline_m, &free.covariance).sqrt(),
        )
    });
    Some(found.collect())
}

pub(super) fn length_variance(baseline_m: &Vector3<f64>, covariance: &Matrix3<f64>) -> f64 {
    let direction = baseline_m.try_normalize(1e-9).unwrap_or(Vector3::z());
    direction.dot(&(covariance * direction))
}
