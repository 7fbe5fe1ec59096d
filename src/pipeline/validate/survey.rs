//! The distances between the antennas, measured by searches that do not assume them.
//!
//! A search under the wrong geometry still returns an answer, and in a weak sky it may even fit.
//! Distances do not change as the vehicle turns, so their evidence adds up without any tracking.

use std::collections::BTreeMap;
use std::f64::consts::{SQRT_2, TAU};

use nalgebra::Vector3;

use crate::gnss::GpsTime;
use crate::pipeline::input::{Vertical, View};
use crate::pipeline::search::{Hypothesis, best_signals};
use crate::pipeline::statistics::{HeavyTailed, log_sum, novelty};
use crate::pipeline::tuning;
use crate::solver::{FreeBaselines, Solver, Wanted, pairs};

/// Log-likelihood ratios of distances against random phases.
#[derive(Clone, Debug, Default)]
struct Ratios {
    configured: f64,
    /// Of the configured distance, if one phase may be left out.
    if_faulty: f64,
    /// Of distances that contradict the configured one, by bin.
    others: BTreeMap<i64, f64>,
}

/// The evidence on the distance between two antennas.
#[derive(Clone, Debug, Default)]
struct Spacing {
    configured_m: f64,
    past: Ratios,
    latest: Ratios,
    /// The log-likelihood of the latest survey if the configured distance is wrong.
    log_latest: f64,
    /// The log-odds by which earlier surveys favour some other distance.
    lead: f64,
    /// The other distance, once it is plain.
    measured_m: Option<f64>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Survey {
    time: Option<GpsTime>,
    spacings: BTreeMap<[usize; 2], Spacing>,
}

impl Survey {
    /// Forgets the distances among these antennas, once a fix has proven them.
    pub fn forget(&mut self, view: &View) {
        self.spacings.retain(|pair, _| !view.holds(pair));
    }

    fn among<'a>(&'a self, view: &'a View) -> impl Iterator<Item = (&'a [usize; 2], &'a Spacing)> + Clone {
        self.spacings.iter().filter(|(pair, _)| view.holds(*pair))
    }

    /// Measures every pair of antennas, at most once a second.
    pub(super) fn measure(
        &mut self,
        view: &View,
        vertical: Option<&Vertical>,
        position_sigma_m: f64,
        law: HeavyTailed,
        solver: &mut Solver,
        mut budget: u64,
    ) {
        let time = view.scene.time;
        let elapsed_s = self.time.map_or(f64::INFINITY, |before| time.seconds_since(before).abs());
        if elapsed_s < tuning::SURVEY_INTERVAL_S {
            return;
        }
        self.time = Some(time);
        let (weight, kept) =
            (novelty(elapsed_s, tuning::SURVEY_CORRELATION_S), (-elapsed_s / tuning::SURVEY_MEMORY_S).exp());
        self.spacings.values_mut().for_each(|spacing| spacing.age(weight, kept));
        let problem = view.searchable();
        for pair in pairs(problem.antennas()) {
            let signals = best_signals(problem, &pair);
            let mut part = problem.select(&pair, |signal| signals[signal]);
            part.position_sigma_m = 0.0;
            let listing = tuning::SURVEY_LISTING;
            let ceiling = tuning::SURVEY_CEILING + listing.misfit * part.gradients.len() as f64;
            let wanted = Wanted { ceiling, ..Wanted::within(listing.margin, listing.count) };
            if let Some(free) = solver.free_baselines(&part, wanted, &mut budget) {
                let spacing = self.spacings.entry(view.scene_pair(pair)).or_default();
                spacing.configured_m = part.array.baseline(0, 1).norm();
                let in_body = part.array.body[1] - part.array.body[0];
                let favour = |baseline: &Vector3<f64>| {
                    let (sigma_rad, other) =
                        (free.covariance.m33.sqrt() / baseline.norm(), tuning::WRONG_SLOPE_SHARE);
                    vertical
                        .map_or(1.0, |it| other + (1.0 - other) * it.favour(&in_body, baseline, sigma_rad))
                };
                spacing.take(&free, SQRT_2 * position_sigma_m, law, favour);
            }
        }
    }

    /// The free search takes every phase as sound. Where a lone pair's configured distance fits without
    /// one of them, a lasting fault must not pass for another distance.
    pub(super) fn allow_for_a_fault(&mut self, view: &View, found: &[Hypothesis]) {
        if let &[first, second] = view.antennas.as_slice()
            && let Some(spacing) = self.spacings.get_mut(&[first, second])
        {
            let faulty = found.iter().filter(|found| found.faults == 1).map(|found| found.log_kept);
            spacing.latest.if_faulty = faulty.fold(spacing.latest.if_faulty, f64::max);
            spacing.measured_m = spacing.plain_distance_m();
        }
    }

    /// The log-likelihood of the latest survey if a distance is wrong.
    pub(super) fn log_likelihood(&self, view: &View) -> f64 {
        self.among(view).map(|(_, spacing)| spacing.log_latest).fold(0.0, f64::max)
    }

    /// The log-odds by which earlier surveys favour one particular wrong distance.
    pub(super) fn lead(&self, view: &View) -> f64 {
        self.among(view).map(|(_, spacing)| spacing.lead).fold(0.0, f64::max)
    }

    /// The pairs whose distance plainly contradicts the configuration, with that distance.
    pub(super) fn contradictions(&self, view: &View) -> Vec<([usize; 2], f64)> {
        self.among(view).filter_map(|(&pair, spacing)| Some((pair, spacing.measured_m?))).collect()
    }
}

impl Spacing {
    fn age(&mut self, weight: f64, kept: f64) {
        let latest = std::mem::take(&mut self.latest);
        self.log_latest = 0.0;
        let add = |past: &mut f64, ratio: f64| *past += weight * ratio.min(tuning::SURVEY_MOST_LOG_RATIO);
        add(&mut self.past.configured, latest.configured);
        latest
            .others
            .into_iter()
            .for_each(|(bin, ratio)| add(self.past.others.entry(bin).or_default(), ratio));
        add(&mut self.past.if_faulty, latest.if_faulty.max(latest.configured));
        self.past.configured *= kept;
        self.past.if_faulty *= kept;
        self.past.others.retain(|_, ratio| {
            *ratio *= kept;
            *ratio > 0.5 * tuning::SURVEY_FAINT * weight
        });
    }

    /// `favour` is what a sensor of the vertical says for a baseline. Since that may be wrong for good, it does not add up.
    fn take(
        &mut self,
        free: &FreeBaselines,
        tolerance_m: f64,
        law: HeavyTailed,
        favour: impl Fn(&Vector3<f64>) -> f64,
    ) {
        let (count, log_determinant) = (free.ambiguities.0 as f64, free.ambiguities.1);
        // The width of the range of distances that the code leaves open.
        let open_m = (TAU * free.float_covariance.trace() / 3.0)
            .sqrt()
            .max(tuning::SURVEY_PEAK_BINS as f64 * tuning::SURVEY_BIN_M);
        let log_peak = law.log_kernel(0.0, count) - (count * TAU.ln() + log_determinant) / 2.0;
        let (mut configured, mut contradicting, mut others) = (0.0, 0.0, BTreeMap::<i64, f64>::new());
        for (cost, baseline) in &free.candidates {
            let likelihood = (log_peak + law.log_falloff(*cost, count)).min(600.0).exp();
            let (length_m, direction) =
                (baseline.norm(), baseline.try_normalize(1e-9).unwrap_or_else(Vector3::x));
            let sigma_m = ((free.covariance * direction).dot(&direction) * law.scale(*cost, count).max(1.0))
                .sqrt()
                .max(tuning::SURVEY_BIN_M / 2.0);
            let ratio = |at_m: f64, sigma_m: f64| {
                likelihood * open_m * (-((at_m - length_m) / sigma_m).powi(2) / 2.0).exp()
                    / (TAU.sqrt() * sigma_m)
            };
            let allowed_m = sigma_m.hypot(tolerance_m);
            if (length_m - self.configured_m).abs() <= tuning::MISMATCH_SIGMAS * allowed_m {
                configured += ratio(self.configured_m, allowed_m);
                continue;
            }
            contradicting += likelihood * favour(baseline);
            if sigma_m < tuning::SURVEY_LOOSEST_M && ratio(length_m, sigma_m) > 1.0 {
                let bin = |at_m: f64| (at_m / tuning::SURVEY_BIN_M).round() as i64;
                for bin in bin(length_m - tuning::SURVEY_REACH_SIGMAS * sigma_m)
                    ..=bin(length_m + tuning::SURVEY_REACH_SIGMAS * sigma_m)
                {
                    *others.entry(bin).or_default() += ratio(bin as f64 * tuning::SURVEY_BIN_M, sigma_m);
                }
            }
        }
        // The 1 stands for what the search did not list.
        let others = others
            .into_iter()
            .map(|(bin, ratio)| (bin, ratio.ln_1p()))
            .filter(|(_, ratio)| *ratio > tuning::SURVEY_FAINT);
        self.latest = Ratios {
            configured: f64::ln_1p(configured),
            if_faulty: f64::ln_1p(configured),
            others: others.collect(),
        };
        self.log_latest = f64::ln_1p(contradicting);
        // The mean over all distances, of which the faint ones count as 1.
        let log_share = (tuning::SURVEY_BIN_M / open_m).ln();
        let notable = self
            .past
            .others
            .values()
            .filter(|&&ratio| ratio > tuning::SURVEY_NOTABLE)
            .map(|ratio| log_share + ratio);
        let lead = log_sum(notable.chain([0.0])) - self.past.configured;
        self.lead = lead.max(0.0);
        self.measured_m = self.plain_distance_m();
    }

    fn plain_distance_m(&self) -> Option<f64> {
        let strong = self
            .past
            .others
            .iter()
            .chain(&self.latest.others)
            .filter(|(_, ratio)| **ratio > 2.0 * tuning::SURVEY_NOTABLE);
        let total = |bin: i64| {
            [&self.past, &self.latest].iter().filter_map(|ratios| ratios.others.get(&bin)).sum::<f64>()
        };
        let totals: Vec<(i64, f64)> = strong.map(|(&bin, _)| (bin, total(bin))).collect();
        let &(bin, best) = totals.iter().max_by(|first, second| first.1.total_cmp(&second.1))?;
        let runner_up = totals
            .iter()
            .filter(|&(other, _)| (other - bin).abs() > tuning::SURVEY_PEAK_BINS as i64)
            .map(|(_, ratio)| *ratio)
            .fold(0.0, f64::max);
        let plain = best - self.past.if_faulty - self.latest.if_faulty > tuning::NAMING_LEADS[0]
            && best - runner_up > tuning::NAMING_LEADS[1];
        plain.then_some(bin as f64 * tuning::SURVEY_BIN_M)
    }
}
