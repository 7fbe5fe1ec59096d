//! Whether the antennas stand as configured, and which do not.

use std::f64::consts::SQRT_2;

use super::survey::Survey;
use crate::pipeline::search::Hypothesis;
use crate::pipeline::{Config, Reason, tuning};
use crate::solver::pairs;

/// What is known of the geometry before an epoch.
pub(crate) struct GeometryPrior<'a> {
    /// The log-odds that the positions are wrong, or that the phases are no whole cycles apart.
    pub log_odds: f64,
    pub survey: &'a Survey,
    /// What was found against more antennas than are left, and so cannot be tested now.
    pub binding: Option<Reason>,
    /// What was found against these antennas, if no fix has cleared it.
    pub earlier: Option<Reason>,
}

/// What an epoch has shown of it.
pub(crate) struct GeometryEvidence {
    /// The survey with this epoch in it, if one was run.
    pub survey: Option<Survey>,
    /// The log-likelihood ratio of this epoch alone, for wrong positions over the configured ones.
    pub log_ratio: f64,
    pub prior_log_odds: f64,
    pub posterior_log_odds: f64,
    /// What is plainly wrong, and the one antenna that explains it, if there is one.
    pub finding: Option<(Reason, Option<usize>)>,
}

/// The distances that a hypothesis with displaced antennas has changed, by the scene's indices.
pub(super) fn displacements(
    hypothesis: &Hypothesis,
    antennas: &[usize],
    config: &Config,
) -> Vec<([usize; 2], f64)> {
    let positions = &hypothesis.fit.positions;
    let measured = |[first, second]: [usize; 2]| {
        ([antennas[first], antennas[second]], (positions[second] - positions[first]).norm())
    };
    pairs(antennas.len())
        .map(measured)
        .filter(|&(pair, distance_m)| !matches(distance_m, pair, config))
        .collect()
}

/// Names the worst of some pairs' wrong distances, and the antenna to blame if only one can be.
pub(super) fn name_mismatch(wrong: &[([usize; 2], f64)], config: &Config) -> Option<(Reason, Option<usize>)> {
    let error_m = |(pair, distance_m): &&([usize; 2], f64)| (distance_m - configured_m(*pair, config)).abs();
    let &(antennas, measured_m) =
        wrong.iter().max_by(|first, second| error_m(first).total_cmp(&error_m(second)))?;
    let in_all = |suspect: &usize| wrong.len() > 1 && wrong.iter().all(|(pair, _)| pair.contains(suspect));
    // Two swapped cables also spoil only the distances to a third antenna, by exchanging them.
    let is_exchanged = |&(pair, distance_m): &([usize; 2], f64)| {
        wrong.iter().any(|&(other, _)| other != pair && matches(distance_m, other, config))
    };
    let culprit = antennas.into_iter().find(in_all).filter(|_| !wrong.iter().all(is_exchanged));
    Some((
        Reason::GeometryMismatch { antennas, measured_m, configured_m: configured_m(antennas, config) },
        culprit,
    ))
}

fn configured_m([first, second]: [usize; 2], config: &Config) -> f64 {
    (config.antennas_m[second] - config.antennas_m[first]).norm()
}

fn matches(distance_m: f64, pair: [usize; 2], config: &Config) -> bool {
    let sigma_m = (SQRT_2 * config.position_sigma_m).max(tuning::SURVEY_BIN_M / 2.0);
    (distance_m - configured_m(pair, config)).abs() <= tuning::MISMATCH_SIGMAS * sigma_m
}
