//! Fault detection and exclusion: which phases a hypothesis is worth trying without.

use super::hypothesis::{Hypothesis, most_faults};
use super::integers;
use crate::pipeline::input::CheckedEpoch;
use crate::pipeline::statistics::HeavyTailed;
use crate::pipeline::tuning;
use crate::solver::Residual;

/// The integers of `hypothesis` less the phases that fail the w-test, after `depth` earlier exclusions.
/// `None` where it is not worth testing.
pub(super) fn variants(
    epoch: &CheckedEpoch,
    law: HeavyTailed,
    hypothesis: &Hypothesis,
    depth: usize,
) -> Option<Vec<Vec<f64>>> {
    let ample = hypothesis.freedom >= tuning::AMPLE_FREEDOM;
    let deepest =
        if ample { tuning::AMPLE_EXCLUSION_DEPTH } else { most_faults(epoch).min(tuning::EXCLUSION_DEPTH) };
    if hypothesis.cost < tuning::SUSPECT_TEST || hypothesis.freedom < 2.0 || depth >= deepest {
        return None;
    }
    let (antennas, residuals) = (epoch.problem().antennas(), hypothesis.residuals(epoch.problem()));
    let tests = residuals.iter().map(Residual::test).zip(0..);
    let mut suspects: Vec<(f64, usize)> = tests.filter(|(test, _)| *test > tuning::SUSPECT_TEST).collect();
    suspects.sort_unstable_by(|first, second| second.0.total_cmp(&first.0));
    let without = |slots: &[(f64, usize)]| {
        let mut integers = hypothesis.integers.clone();
        slots.iter().for_each(|&(_, slot)| integers::leave_out(&mut integers, antennas, slot));
        integers
    };
    let worst = suspects.first().map_or(0.0, |(test, _)| *test);
    if ample {
        // One fault also shows, more weakly, in the other antennas of its signal and in its group.
        let scaled = tuning::AMPLE_SUSPECT_TEST * law.scale(hypothesis.cost, hypothesis.freedom);
        let least =
            (tuning::AMPLE_SUSPECT_SHARE * worst).max(scaled).min(worst.max(tuning::PLAIN_FAULT_TEST));
        let mut signals = Vec::new();
        suspects.retain(|&(test, slot)| {
            let is_new = test >= least && !signals.contains(&(slot / antennas));
            signals.extend(is_new.then_some(slot / antennas));
            is_new
        });
        return Some((!suspects.is_empty()).then(|| without(&suspects)).into_iter().collect());
    }
    // With little redundancy the largest test need not be the fault's.
    let close = suspects.iter().filter(|(test, _)| *test > tuning::SUSPECT_SHARE * worst);
    let mut variants: Vec<Vec<f64>> = close.map(|suspect| without(&[*suspect])).collect();
    variants.dedup_by_key(|integers| integers::pattern(integers));
    variants.truncate((tuning::EXCLUSION_WIDTH >> depth).max(1));
    // An obstacle bends all bands of a satellite, and the attitude then takes up much of that.
    let mut satellites = Vec::new();
    for &(_, slot) in &suspects {
        let satellite = epoch.view.track(slot / antennas).satellite;
        if satellites.contains(&satellite) || satellites.len() >= (tuning::SATELLITE_WIDTH >> depth).max(1) {
            continue;
        }
        satellites.push(satellite);
        let signals = epoch.view.signals_of(satellite);
        let slots: Vec<_> = signals.map(|signal| (0.0, signal * antennas + slot % antennas)).collect();
        variants.extend((slots.len() > 1).then(|| without(&slots)));
    }
    Some(variants)
}
