//! Normal equations for the baselines, with clocks and common errors eliminated.
//!
//! Eliminating each signal's common error and each receiver's clock is the same as double
//! differencing with the full covariance, but needs no pivot, allows any pattern of missing
//! signals, and takes time linear in the number of signals.

use std::ops::Range;

use nalgebra::{Matrix3, Vector3, Vector4};
use smallvec::SmallVec;

use super::stacked::{Blocks, Stacked, ZERO, inner};
use super::{Group, MAX_ANTENNAS, Problem};

/// Calls a method whose arrays hold `N` antennas. Compiled for two as well, its loops over them vanish for a pair.
macro_rules! for_size {
    ($design:ident.$method:ident($($argument:expr),*)) => {
        match $design.antennas::<MAX_ANTENNAS>() {
            2 => $design.$method::<2>($($argument),*),
            _ => $design.$method::<MAX_ANTENNAS>($($argument),*),
        }
    };
}
pub(super) use for_size;

/// What the weights and the sky determine, whatever the measured values.
#[derive(Clone, Debug)]
pub(crate) struct Design {
    pub weights: Vec<f64>,
    /// The information on the baselines.
    pub information: Blocks,
    /// The number of independent double differences.
    pub differences: usize,
    /// The log-determinant of their covariance in cycles squared.
    pub log_determinant: f64,
    /// For each group and each baseline's clock, its column of the Cholesky factor; zero if it is not seen.
    clocks: SmallVec<[Vector4<f64>; 2]>,
}

/// The weighted squares at baselines `b` are `squares - 2 gradient'b + b'information b`.
#[derive(Clone, Debug)]
pub(crate) struct Reduced {
    pub gradient: Stacked,
    pub squares: f64,
}

/// A value for each slot, less a count of its group's wavelengths.
#[derive(Clone, Copy)]
pub(crate) struct Ranges<'a> {
    pub values_m: &'a [f64],
    /// Empty if there are none.
    pub integers: &'a [f64],
}

impl<'a> Ranges<'a> {
    pub fn plain(values_m: &'a [f64]) -> Self {
        Self { values_m, integers: &[] }
    }
}

/// The log of a product, at the price of few logarithms.
struct LogProduct {
    log: f64,
    rest: f64,
}

impl LogProduct {
    #[inline(always)]
    fn multiply(&mut self, factor: f64) {
        self.rest *= factor;
        if !(1e-150..1e150).contains(&self.rest) {
            self.log += std::mem::replace(&mut self.rest, 1.0).ln();
        }
    }
}

impl Design {
    pub fn new(problem: &Problem, weights: Vec<f64>) -> Self {
        let baselines = problem.antennas() - 1;
        let mut design = Self {
            information: Blocks::uniform(baselines, 0.0, 0.0),
            clocks: SmallVec::from_elem(Vector4::zeros(), problem.groups.len() * baselines * baselines),
            weights,
            differences: 0,
            log_determinant: 0.0,
        };
        for_size!(design.accumulate(problem));
        design
    }

    #[inline(always)]
    pub(super) fn antennas<const N: usize>(&self) -> usize {
        if N == 2 { 2 } else { (self.information.size() + 1).min(N) }
    }

    fn accumulate<const N: usize>(&mut self, problem: &Problem) {
        let (antennas, mut determinant) = (self.antennas::<N>(), LogProduct { log: 0.0, rest: 1.0 });
        let size = antennas - 1;
        let information = &mut self.information.blocks_mut()[..size * size];
        for (group, columns) in problem.groups.iter().zip(self.clocks.chunks_exact_mut(size * size)) {
            let mut moments = [[[0.0; 10]; N]; N];
            let singles = add_moments(
                problem,
                &self.weights,
                group.signals.clone(),
                antennas,
                &mut moments,
                &mut determinant,
            );
            // Only differences between antennas are seen, so each pair adds to its two ends and takes from their coupling.
            for (second, first) in
                (1..antennas).flat_map(|second| (0..second).map(move |first| (second, first)))
            {
                let [xx, xy, xz, yy, yz, zz, x, y, z, total] = moments[second][first];
                let (block, column) =
                    (Matrix3::new(xx, xy, xz, xy, yy, yz, xz, yz, zz), Vector4::new(x, y, z, total));
                let (second, first) = (second - 1, first.checked_sub(1));
                for end in first.into_iter().chain([second]) {
                    information[end * size + end] += block;
                    columns[end * size + end] += column;
                }
                if let Some(first) = first {
                    information[second * size + first] -= block;
                    (columns[second * size + first], columns[first * size + second]) = (-column, -column);
                }
            }
            let differences =
                singles.saturating_sub(eliminate_clocks(size, columns, information, &mut determinant));
            self.differences += differences;
            determinant.log -= 2.0 * differences as f64 * group.wavelength_m.ln();
        }
        for (row, column) in (0..size).flat_map(|row| (0..row).map(move |column| (row, column))) {
            information[column * size + row] = information[row * size + column].transpose();
        }
        self.log_determinant = determinant.log + determinant.rest.ln();
    }

    /// One group's columns of the Cholesky factor.
    #[inline(always)]
    pub(super) fn clock_columns<const N: usize>(&self, group: usize) -> &[Vector4<f64>] {
        let size = self.antennas::<N>() - 1;
        &self.clocks[group * size * size..][..size * size]
    }

    /// One group's right-hand side for each baseline, and its squares, before its clocks are eliminated.
    /// The ranges are less `fitted(gradient, baseline)`, and `each` sees every slot's weighted distance from its signal's mean.
    #[inline(always)]
    pub(super) fn sum_group<const N: usize>(
        &self,
        problem: &Problem,
        group: &Group,
        ranges: Ranges,
        fitted: impl Fn(&Vector3<f64>, usize) -> f64,
        mut each: impl FnMut(usize, f64),
    ) -> ([Vector4<f64>; N], f64) {
        let (antennas, mut sums, mut squares) = (self.antennas::<N>(), [Vector4::zeros(); N], 0.0);
        let (slots, gradients) = (
            group.signals.start * antennas..group.signals.end * antennas,
            &problem.gradients[group.signals.clone()],
        );
        let (integers, wavelength_m) = if ranges.integers.is_empty() {
            (ranges.values_m, 0.0)
        } else {
            (ranges.integers, group.wavelength_m)
        };
        let (weights, values_m, integers) =
            (&self.weights[slots.clone()], &ranges.values_m[slots.clone()], &integers[slots.clone()]);
        if N == 2 {
            // A pair's measurements come down to their difference.
            let rows = weights
                .as_chunks::<2>()
                .0
                .iter()
                .zip(values_m.as_chunks::<2>().0)
                .zip(integers.as_chunks::<2>().0);
            let mut clock = None;
            for (index, (((weights, values_m), integers), gradient)) in rows.zip(gradients).enumerate() {
                let weight = weights[0] * weights[1] / (weights[0] + weights[1]);
                if weight > 0.0 {
                    let single = (values_m[1] - values_m[0])
                        - wavelength_m * (integers[1] - integers[0])
                        - fitted(gradient, 0);
                    let distance = single - *clock.get_or_insert(single);
                    sums[0] += with_clock(gradient) * (weight * distance);
                    squares += weight * distance * distance;
                    each(slots.start + 2 * index, -weight * distance);
                    each(slots.start + 2 * index + 1, weight * distance);
                }
            }
            return (sums, squares);
        }
        let value = |row: usize, antenna: usize| {
            let range_m =
                values_m[row * antennas + antenna] - wavelength_m * integers[row * antennas + antenna];
            range_m - antenna.checked_sub(1).map_or(0.0, |baseline| fitted(&gradients[row], baseline))
        };
        let clocks: [f64; N] = rough_clocks(weights, antennas, value);
        for (row, (weights, gradient)) in weights.chunks_exact(antennas).zip(gradients).enumerate() {
            let (mut centred, mut common, mut total, mut moment) = ([0.0; N], 0.0, 0.0, 0.0);
            for antenna in (0..antennas).filter(|&antenna| weights[antenna] > 0.0) {
                let own = value(row, antenna) - clocks[antenna];
                common = if total > 0.0 { common } else { own };
                centred[antenna] = own - common;
                total += weights[antenna];
                moment += weights[antenna] * centred[antenna];
            }
            let mean = if total > 0.0 { moment / total } else { 0.0 };
            for antenna in 0..antennas {
                let distance = centred[antenna] - mean;
                let weighted = weights[antenna] * distance;
                squares += weighted * distance;
                if antenna > 0 {
                    sums[antenna - 1] += with_clock(gradient) * weighted;
                }
                each(slots.start + row * antennas + antenna, weighted);
            }
        }
        (sums, squares)
    }

    /// The right-hand side for some ranges.
    pub fn reduce(&self, problem: &Problem, ranges: Ranges) -> Reduced {
        for_size!(self.reduce_sized(problem, ranges))
    }

    fn reduce_sized<const N: usize>(&self, problem: &Problem, ranges: Ranges) -> Reduced {
        let (antennas, mut reduced) = (self.antennas::<N>(), Reduced { gradient: ZERO, squares: 0.0 });
        for (index, group) in problem.groups.iter().enumerate() {
            let (mut sums, squares) = self.sum_group::<N>(problem, group, ranges, |_, _| 0.0, |_, _| {});
            let absorbed: [f64; N] = absorb(self.clock_columns::<N>(index), &mut sums[..antennas - 1]);
            reduced.squares += squares - absorbed[..antennas - 1].iter().map(|it| it * it).sum::<f64>();
            for (gradient, sum) in reduced.gradient.iter_mut().zip(&sums[..antennas - 1]) {
                *gradient += Vector3::new(sum.x, sum.y, sum.z);
            }
        }
        reduced
    }

    /// The same about other baselines than zero.
    #[inline(always)]
    pub fn about(&self, reduced: &Reduced, baselines: &Stacked) -> Reduced {
        let (size, mut gradient) = (self.information.size(), self.information.times(baselines));
        gradient[..size].iter_mut().zip(&reduced.gradient).for_each(|(left, whole)| *left = whole - *left);
        let squares = reduced.squares
            - inner(&reduced.gradient[..size], baselines)
            - inner(&gradient[..size], baselines);
        Reduced { gradient, squares }
    }

    /// The covariance of the baselines when each antenna may stray by `sigma_m`.
    pub fn free_covariance(&self, sigma_m: f64) -> Option<Blocks> {
        let (mut covariance, _) = self.information.tethered_inverse(sigma_m * sigma_m)?;
        covariance.blocks_mut().iter_mut().for_each(|block| *block *= sigma_m * sigma_m);
        Some(covariance)
    }
}

/// Each receiver's clock on one group to within the array's size, so that sums of squares keep their digits.
#[inline(always)]
fn rough_clocks<const N: usize>(
    weights: &[f64],
    antennas: usize,
    value: impl Fn(usize, usize) -> f64,
) -> [f64; N] {
    let rows = weights.chunks_exact(antennas);
    if let Some(whole) = rows.clone().position(|weights| weights.iter().all(|&weight| weight > 0.0)) {
        return std::array::from_fn(|antenna| if antenna < antennas { value(whole, antenna) } else { 0.0 });
    }
    let mut clocks = [None; N];
    // The second pass starts afresh on antennas that share no signal with those before.
    for is_second in [false, true] {
        for (row, weights) in rows.clone().enumerate() {
            let present = (0..antennas).filter(|&antenna| weights[antenna] > 0.0);
            let anchored = present.clone().find(|&antenna| clocks[antenna].is_some());
            let is_free = is_second || clocks.iter().all(Option::is_none);
            let Some(anchor) = anchored.or(present.clone().next().filter(|_| is_free)) else { continue };
            let common = value(row, anchor) - clocks[anchor].unwrap_or(0.0);
            present.for_each(|antenna| _ = clocks[antenna].get_or_insert(value(row, antenna) - common));
        }
    }
    clocks.map(|clock| clock.unwrap_or(0.0))
}

/// How a range grows with a baseline and with its clock.
#[inline(always)]
pub(super) fn with_clock(gradient: &Vector3<f64>) -> Vector4<f64> {
    Vector4::new(gradient.x, gradient.y, gradient.z, 1.0)
}

/// Sums for each pair, the later antenna first, the ten distinct entries of its weighted `row row'`.
/// Returns the count of single differences.
#[inline(always)]
fn add_moments<const N: usize>(
    problem: &Problem,
    weights: &[f64],
    signals: Range<usize>,
    antennas: usize,
    moments: &mut [[[f64; 10]; N]; N],
    determinant: &mut LogProduct,
) -> usize {
    let mut singles = 0;
    for (weights, gradient) in
        weights[signals.start * antennas..].chunks_exact(antennas).zip(&problem.gradients[signals])
    {
        let present = weights.iter().filter(|&&weight| weight > 0.0);
        let (count, total, product) =
            present.fold((0, 0.0, 1.0), |sums, it| (sums.0 + 1, sums.1 + it, sums.2 * it));
        if count < 2 {
            continue;
        }
        singles += count - 1;
        determinant.multiply(total / product);
        let (x, y, z) = (gradient.x, gradient.y, gradient.z);
        let outer = [x * x, x * y, x * z, y * y, y * z, z * z, x, y, z, 1.0];
        for second in 1..antennas {
            let share = weights[second] / total;
            for (sums, weight) in moments[second].iter_mut().zip(&weights[..second]) {
                sums.iter_mut().zip(outer).for_each(|(sum, entry)| *sum += entry * (weight * share));
            }
        }
    }
    singles
}

/// Turns one group's `columns` into those of the Cholesky factor, and takes what the clocks absorb from the lower
/// half of `information`. Returns how many clocks were observable.
#[inline(always)]
fn eliminate_clocks(
    size: usize,
    columns: &mut [Vector4<f64>],
    information: &mut [Matrix3<f64>],
    determinant: &mut LogProduct,
) -> usize {
    let (least, mut observable) =
        (4e-11 * (0..size).map(|clock| columns[clock * size + clock].w).sum::<f64>(), 0);
    for clock in 0..size {
        let (column, later) = columns[clock * size..].split_at_mut(size);
        let pivot = column[clock].w;
        if pivot <= least {
            column.fill(Vector4::zeros());
            continue;
        }
        observable += 1;
        determinant.multiply(pivot);
        let scale = pivot.sqrt().recip();
        column.iter_mut().for_each(|entry| *entry *= scale);
        for (other, coupling) in later.chunks_exact_mut(size).zip(&column[clock + 1..]) {
            other.iter_mut().zip(&*column).for_each(|(other, entry)| *other -= entry * coupling.w);
        }
        for row in 0..size {
            for (block, entry) in information[row * size..][..=row].iter_mut().zip(&*column) {
                *block -= column[row].xyz() * entry.xyz().transpose();
            }
        }
    }
    observable
}

/// Eliminates one group's clocks from a right-hand side, and returns what each absorbed.
#[inline(always)]
pub(super) fn absorb<const N: usize>(columns: &[Vector4<f64>], sums: &mut [Vector4<f64>]) -> [f64; N] {
    let (size, mut absorbed) = (sums.len(), [0.0; N]);
    for clock in 0..size {
        let column = &columns[clock * size..][..size];
        if column[clock].w > 0.0 {
            absorbed[clock] = sums[clock].w / column[clock].w;
            sums.iter_mut().zip(column).for_each(|(sum, factor)| *sum -= factor * absorbed[clock]);
        }
    }
    absorbed
}
