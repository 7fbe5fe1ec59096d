//! Sets of integers, one for each slot of a problem, with NaN for a phase that is left out.
//! A phase whose half cycle is unresolved may have a half.
//!
//! Adding a whole number to all of one signal, or to all of one antenna in a group, changes no
//! double difference. Everything here looks through such shifts.

use std::f64::consts::TAU;

use nalgebra::Vector3;

use crate::pipeline::input::View;
use crate::pipeline::tuning;
use crate::solver::{MAX_ANTENNAS, Problem};

/// The integers nearest to the phases for antennas at `positions`, and the share of the
/// phases that are far from theirs.
pub(super) fn round(view: &View, hub: usize, positions: &[Vector3<f64>]) -> (Vec<f64>, f64) {
    let (problem, halved) = (&view.problem, view.halved());
    let mut integers = vec![f64::NAN; problem.phase.values.len()];
    // Each signal's error common to all antennas, in cycles, from the first antenna that has it.
    let mut common = vec![f64::NAN; problem.gradients.len()];
    let (mut far, mut rounded) = (0, 0);
    for group in &problem.groups {
        let cycles = |signal: usize, antenna: usize| {
            (problem.phase.values[problem.slot(signal, antenna)]
                - problem.gradients[signal].dot(&positions[antenna]))
                / group.wavelength_m
        };
        let mut clocks = [0.0; MAX_ANTENNAS];
        for antenna in [hub].into_iter().chain((0..problem.antennas()).filter(|&antenna| antenna != hub)) {
            let is_whole = |&signal: &usize| halved.get(problem.slot(signal, antenna)) != Some(&true);
            let signals =
                group.signals.clone().filter(|&signal| problem.has_phase(signal, antenna)).filter(is_whole);
            let cycles = |signal: usize| cycles(signal, antenna);
            let (mut sines, mut cosines) = (0.0, 0.0);
            for signal in signals.clone().filter(|&signal| !common[signal].is_nan()) {
                let (sine, cosine) = ((TAU * (cycles(signal) - common[signal]).fract()) as f32).sin_cos();
                (sines, cosines) = (sines + sine, cosines + cosine);
            }
            let clock = f64::from(f32::atan2(sines, cosines)) / TAU;
            clocks[antenna] = clock;
            for signal in signals {
                if common[signal].is_nan() {
                    common[signal] = cycles(signal) - clock;
                    integers[problem.slot(signal, antenna)] = 0.0;
                } else {
                    let ambiguity = cycles(signal) - clock - common[signal];
                    integers[problem.slot(signal, antenna)] = ambiguity.round();
                    far += usize::from((ambiguity - ambiguity.round()).abs() > tuning::FAR_CYCLES);
                    rounded += 1;
                }
            }
        }
        let slots =
            problem.slot(group.signals.start, 0)..problem.slot(group.signals.end, 0).min(halved.len());
        for slot in slots.filter(|&slot| halved[slot]) {
            let (signal, antenna) = (slot / problem.antennas(), slot % problem.antennas());
            let own = cycles(signal, antenna) - clocks[antenna];
            if common[signal].is_nan() {
                common[signal] = own;
            }
            integers[slot] = (2.0 * (own - common[signal])).round() / 2.0;
        }
    }
    (integers, far as f64 / f64::from(rounded.max(1)))
}

/// How many of the single differences that are kept count half cycles.
pub(super) fn count_halved(view: &View, integers: &[f64]) -> usize {
    let count = |(halved, integers): (&[bool], &[f64])| {
        let kept = halved.iter().zip(integers).filter(|(_, integer)| !integer.is_nan());
        kept.clone().filter(|(halved, _)| **halved).count().min(kept.count().saturating_sub(1))
    };
    view.halved()
        .chunks_exact(view.antennas.len())
        .zip(integers.chunks_exact(view.antennas.len()))
        .map(count)
        .sum()
}

/// Leaves a phase out, and with it a partner that it alone was differenced with.
pub(super) fn leave_out(integers: &mut [f64], antennas: usize, slot: usize) {
    integers[slot] = f64::NAN;
    let signal = &mut integers[slot - slot % antennas..][..antennas];
    if signal.iter().filter(|integer| !integer.is_nan()).count() == 1 {
        signal.fill(f64::NAN);
    }
}

fn mix(hash: u64, value: u64) -> u64 {
    (hash.rotate_left(23) ^ value).wrapping_mul(0x9E37_79B9_7F4A_7C15)
}

/// Equal for sets that leave out the same phases.
pub(super) fn pattern(integers: &[f64]) -> u64 {
    integers.iter().fold(1, |hash, integer| mix(hash, u64::from(integer.is_nan())))
}

/// Equal for sets with the same double differences.
pub(super) fn identity(problem: &Problem, integers: &[f64]) -> u64 {
    let mut hash = pattern(integers);
    for group in &problem.groups {
        let mut pivots = [[None; MAX_ANTENNAS]; MAX_ANTENNAS];
        for signal in group.signals.clone() {
            let row = integers[problem.slot(signal, 0)..][..problem.antennas()].iter().enumerate();
            let mut kept = row.filter(|(_, integer)| !integer.is_nan());
            let Some((base, base_integer)) = kept.next() else { continue };
            for (antenna, integer) in kept {
                let single = (2.0 * (integer - base_integer)) as i64;
                hash = mix(hash, single.wrapping_sub(*pivots[base][antenna].get_or_insert(single)) as u64);
            }
        }
    }
    hash
}

/// The fewest cycle slips that turn one set into the other, as each signal and its count.
/// Only signals that both sets have at `anchor` are compared.
pub(super) fn slips<'a>(
    problem: &'a Problem,
    anchor: usize,
    before: &'a [f64],
    after: &'a [f64],
) -> impl Iterator<Item = (usize, usize)> + 'a {
    let change = move |signal: usize, antenna: usize| {
        let (slot, base) = (problem.slot(signal, antenna), problem.slot(signal, anchor));
        (after[slot] - before[slot]) - (after[base] - before[base])
    };
    problem.groups.iter().flat_map(move |group| {
        let mut shifts = [0.0; MAX_ANTENNAS];
        for (antenna, shift) in shifts.iter_mut().enumerate().take(problem.antennas()) {
            *shift = commonest(group.signals.clone().map(|signal| change(signal, antenna))).0;
        }
        group.signals.clone().map(move |signal| {
            (
                signal,
                commonest((0..problem.antennas()).map(|antenna| change(signal, antenna) - shifts[antenna])).1,
            )
        })
    })
}

/// The commonest value that is not NaN, and how many differ from it.
fn commonest(values: impl Iterator<Item = f64> + Clone) -> (f64, usize) {
    let values = values.filter(|value| !value.is_nan());
    let total = values.clone().count();
    let mut best = (0.0, total);
    for value in values.clone() {
        let others = values.clone().filter(|&other| other != value).count();
        if others < best.1 {
            best = (value, others);
        }
        if 2 * best.1 <= total {
            break;
        }
    }
    best
}
