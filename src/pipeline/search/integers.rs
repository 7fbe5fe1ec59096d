//! Sets of integers, one for each slot of a problem, with NaN for a phase that is left out.
//! A phase whose half cycle is unresolved may have a half.
//!
//! Adding a whole number to all of one signal, or to all of one antenna in a group, changes no
//! double difference. Everything here looks through such shifts.

use std::f64::consts::{PI, TAU};

use nalgebra::Vector3;
use smallvec::SmallVec;

use crate::pipeline::input::View;
use crate::pipeline::tuning;
use crate::solver::{MAX_ANTENNAS, Problem, mix, nearest_whole};

/// The integers nearest to the phases for antennas at `positions`, and the share of the
/// phases that are far from theirs.
pub(super) fn round(view: &View, hub: usize, positions: &[Vector3<f64>]) -> (Vec<f64>, f64) {
    let (problem, halved, antennas) = (&view.problem, view.halved(), view.antennas.len());
    let mut integers = vec![f64::NAN; problem.phase.values.len()];
    // For each signal, its error common to all antennas from the first that has it, and one antenna's phase; in cycles.
    let mut signals: SmallVec<[[f64; 2]; 16]> = SmallVec::new();
    let (mut far, mut rounded) = (0, 0);
    for group in &problem.groups {
        let cycles = |signal: usize, antenna: usize| {
            (problem.phase.values[signal * antennas + antenna]
                - problem.gradients[signal].dot(&positions[antenna]))
                / group.wavelength_m
        };
        let mut clocks = [0.0; MAX_ANTENNAS];
        signals.clear();
        signals.resize(group.signals.len(), [f64::NAN; 2]);
        for antenna in [hub].into_iter().chain((0..antennas).filter(|&antenna| antenna != hub)) {
            let (mut sines, mut cosines) = (0.0, 0.0);
            for (signal, [common, own]) in group.signals.clone().zip(signals.iter_mut()) {
                let slot = signal * antennas + antenna;
                let is_whole = problem.phase.weights[slot] > 0.0 && halved.get(slot) != Some(&true);
                *own = if is_whole { cycles(signal, antenna) } else { f64::NAN };
                if !(*own - *common).is_nan() {
                    let (sine, cosine) = phasor(*own - *common);
                    (sines, cosines) = (sines + sine, cosines + cosine);
                }
            }
            let clock =
                if antenna == hub { 0.0 } else { f64::from(f32::atan2(sines as f32, cosines as f32)) / TAU };
            clocks[antenna] = clock;
            for (signal, [common, own]) in
                group.signals.clone().zip(signals.iter_mut()).filter(|(_, it)| !it[1].is_nan())
            {
                let (integer, ambiguity) =
                    (&mut integers[signal * antennas + antenna], *own - clock - *common);
                if common.is_nan() {
                    (*common, *integer) = (*own - clock, 0.0);
                } else {
                    *integer = nearest_whole(ambiguity);
                    far += usize::from((ambiguity - *integer).abs() > tuning::FAR_CYCLES);
                    rounded += 1;
                }
            }
        }
        let slots = group.signals.start * antennas..(group.signals.end * antennas).min(halved.len());
        for slot in slots.filter(|&slot| halved[slot]) {
            let (signal, antenna) = (slot / antennas, slot % antennas);
            let (own, [common, _]) =
                (cycles(signal, antenna) - clocks[antenna], &mut signals[signal - group.signals.start]);
            if common.is_nan() {
                *common = own;
            }
            integers[slot] = nearest_whole(2.0 * (own - *common)) / 2.0;
        }
    }
    (integers, far as f64 / f64::from(rounded.max(1)))
}

/// The sine and the cosine of so many cycles, to a millionth: the series of half the angle, which is then doubled.
#[inline]
fn phasor(cycles: f64) -> (f64, f64) {
    let half = PI * (cycles - nearest_whole(cycles));
    let series = |divisors: [f64; 6]| {
        divisors.iter().fold(1.0, |inner, divisor| 1.0 - half * half * divisor.recip() * inner)
    };
    let sine = half * series([156.0, 110.0, 72.0, 42.0, 20.0, 6.0]);
    (2.0 * sine * series([132.0, 90.0, 56.0, 30.0, 12.0, 2.0]), 1.0 - 2.0 * sine * sine)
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

/// Equal for sets that leave out the same phases.
pub(super) fn pattern(integers: &[f64]) -> u64 {
    let word = |chunk: &[f64]| chunk.iter().fold(0, |word, integer| word << 1 | u64::from(integer.is_nan()));
    integers.chunks(32).fold(1, |hash, chunk| mix(hash, word(chunk)))
}

/// Equal for sets with the same double differences, given their [`pattern`].
pub(super) fn identity(problem: &Problem, integers: &[f64], mut hash: u64) -> u64 {
    let (antennas, mut pivots) = (problem.antennas(), [0.0; MAX_ANTENNAS * MAX_ANTENNAS]);
    for group in &problem.groups {
        // A bit for each pair of antennas that has its pivot.
        let mut known = 0_u64;
        for row in
            integers[group.signals.start * antennas..group.signals.end * antennas].chunks_exact(antennas)
        {
            let Some(base) = row.iter().position(|integer| !integer.is_nan()) else { continue };
            for (antenna, integer) in row.iter().enumerate().skip(base + 1).filter(|(_, it)| !it.is_nan()) {
                let (pair, single) = ((base * MAX_ANTENNAS + antenna) % pivots.len(), integer - row[base]);
                if known >> pair & 1 == 0 {
                    (known, pivots[pair]) = (known | 1 << pair, single);
                }
                hash = mix(hash, (2.0 * (single - pivots[pair])) as i64 as u64);
            }
        }
    }
    hash
}

/// The fewest cycle slips that turn one set into the other. Only signals that both sets have at `anchor` are compared.
///
/// `goes_on` sees each signal that has slipped and its count; the result says whether it went on to the end.
pub(super) fn slips(
    problem: &Problem,
    anchor: usize,
    before: &[f64],
    after: &[f64],
    mut goes_on: impl FnMut(usize, usize) -> bool,
) -> bool {
    let (antennas, mut changes) = (problem.antennas(), SmallVec::<[f64; 32]>::new());
    for group in &problem.groups {
        let slots = group.signals.start * antennas..group.signals.end * antennas;
        let rows =
            || before[slots.clone()].chunks_exact(antennas).zip(after[slots.clone()].chunks_exact(antennas));
        let change = |(before, after): (&[f64], &[f64]), antenna: usize| {
            (after[antenna] - before[antenna]) - (after[anchor] - before[anchor])
        };
        let (mut shifts, mut exceptions) = ([0.0; MAX_ANTENNAS], 0);
        changes.resize(group.signals.len(), 0.0);
        let changes = &mut changes[..];
        for (antenna, shift) in shifts.iter_mut().enumerate().take(antennas).filter(|(it, _)| *it != anchor) {
            changes.iter_mut().zip(rows()).for_each(|(entry, row)| *entry = change(row, antenna));
            let (commonest, others) = commonest(changes);
            (*shift, exceptions) = (commonest, exceptions + others);
        }
        for (index, row) in rows().enumerate().take(if exceptions > 0 { usize::MAX } else { 0 }) {
            let count = match antennas {
                2 => usize::from((changes[index] - shifts[0] - shifts[1]).abs() > 0.0),
                _ => {
                    let mut own = [0.0; MAX_ANTENNAS];
                    (0..antennas).for_each(|antenna| own[antenna] = change(row, antenna) - shifts[antenna]);
                    commonest(&own[..antennas]).1
                }
            };
            if count > 0 && !goes_on(group.signals.start + index, count) {
                return false;
            }
        }
    }
    true
}

/// The commonest value that is not NaN, and how many differ from it.
#[inline]
fn commonest(values: &[f64]) -> (f64, usize) {
    let (total, mut best) = (values.iter().filter(|value| !value.is_nan()).count(), (0.0, 0));
    for (index, &value) in values.iter().enumerate() {
        // The first of its kind is counted in full.
        let same = values[index..].iter().filter(|&&other| other == value).count();
        if same > best.1 {
            best = (value, same);
        }
        if 2 * best.1 >= total || best.1 + index + 1 >= values.len() {
            break;
        }
    }
    (best.0, total - best.1)
}
