//! The cost of the baseline between two antennas whose integers were each listed against the hub.

use std::cell::OnceCell;
use std::ops::{Mul, SubAssign};

use nalgebra::{DMatrix, Vector3};

use super::differences::{Differences, code_information};
use super::list::List;
use super::sphere::Spread;
use super::{CodeFit, MAX_ANTENNAS, Problem, pairs};

/// A factor for each pair of antennas.
pub(crate) type Shares = [[f64; MAX_ANTENNAS]; MAX_ANTENNAS];

/// What one candidate adds to a link. Both are linear in its integers, so a link's value is the
/// difference of two ends.
struct Ends {
    /// The baseline on the axes of its covariance.
    baselines: Vec<Vector3<f64>>,
    /// The whitened double differences, one candidate after another.
    phases: Vec<f64>,
}

/// What a link between two antennas needs, whatever their candidates. Its baseline ends at the later antenna.
struct Span {
    differences: Differences,
    /// The Cholesky factor of their covariance, with the reciprocals on its diagonal.
    lower: DMatrix<f64>,
    /// The whitened gradients.
    design: Vec<Vector3<f64>>,
    spread: Spread,
    length_m: f64,
    /// The code's gradient and its cost at a baseline of zero.
    code_pull: Vector3<f64>,
    code_squares: f64,
}

/// The spans of all pairs, each built when first needed.
pub(crate) struct Links<'a> {
    problem: &'a Problem,
    code: &'a CodeFit,
    pub shares: Shares,
    spans: Vec<OnceCell<Option<Span>>>,
}

pub(crate) struct Link<'a> {
    span: &'a Span,
    from: Ends,
    to: Ends,
}

impl<'a> Links<'a> {
    pub fn new(problem: &'a Problem, code: &'a CodeFit) -> Self {
        let spans =
            pairs(problem.antennas()).filter(|_| problem.antennas() > 2).map(|_| OnceCell::new()).collect();
        Self { problem, code, shares: pair_shares(problem), spans }
    }

    /// `None` if the two share too little to tell anything. A link's cost does not depend on its direction.
    pub fn between(&self, from: &List, to: &List) -> Option<Link<'_>> {
        let pair @ [first, second] = [from.antenna.min(to.antenna), from.antenna.max(to.antenna)];
        let span = self.spans[second * (second - 1) / 2 + first]
            .get_or_init(|| Span::new(self.problem, self.code, pair))
            .as_ref()?;
        Some(Link { span, from: span.ends(from), to: span.ends(to) })
    }
}

impl Span {
    fn new(problem: &Problem, code: &CodeFit, [first, second]: [usize; 2]) -> Option<Self> {
        let differences = Differences::new(problem, first, [second]);
        let (rows, size) = (&differences.rows, differences.len());
        let mut lower =
            differences.covariance(problem, |_, _| 0.0).cholesky().filter(|_| size >= 3)?.unpack_dirty();
        lower.as_mut_slice().iter_mut().step_by(size + 1).for_each(|pivot| *pivot = pivot.recip());
        let mut design: Vec<Vector3<f64>> = rows.iter().map(|row| row.gradient).collect();
        whiten(&lower, &mut design);
        let (information, baseline) =
            (code_information(problem, first, second), problem.array.baseline(first, second));
        let float = code.affine * baseline;
        Some(Self {
            spread: Spread::from_information(
                &design.iter().fold(information, |sum, row| sum + row * row.transpose()),
            ),
            differences,
            lower,
            design,
            length_m: baseline.norm(),
            code_pull: information * float,
            code_squares: float.dot(&(information * float)),
        })
    }

    /// The later antenna's ends hold the measurements too.
    fn ends(&self, list: &List) -> Ends {
        let (rows, share) = (&self.differences.rows, f64::from(list.antenna != self.differences.base));
        let (mut phases, mut baselines) =
            (vec![0.0; rows.len() * list.costs.len()], Vec::with_capacity(list.costs.len()));
        for (candidate, phases) in phases.chunks_exact_mut(rows.len()).enumerate() {
            let integers = list.integers(candidate);
            for (phase, row) in phases.iter_mut().zip(rows) {
                *phase = share * row.cycles - integers[row.signal] + integers[row.pivot];
            }
            whiten(&self.lower, phases);
            let pull = self
                .design
                .iter()
                .zip(&*phases)
                .fold(self.code_pull * share, |sum, (row, phase)| sum + row * *phase);
            baselines.push((self.spread.to_axes * pull).component_mul(&self.spread.variances));
        }
        Ends { baselines, phases }
    }
}

/// Forward substitution.
#[inline]
fn whiten<T: Copy + Mul<f64, Output = T> + SubAssign>(lower: &DMatrix<f64>, values: &mut [T]) {
    for (row, column) in lower.as_slice().chunks_exact(values.len()).enumerate() {
        let own = values[row] * column[row];
        values[row] = own;
        values[row + 1..]
            .iter_mut()
            .zip(&column[row + 1..])
            .for_each(|(value, entry)| *value -= own * *entry);
    }
}

impl Link<'_> {
    /// The squared lengths outside which a baseline costs more than `slack`.
    pub fn squared_lengths(&self, slack: f64) -> (f64, f64) {
        let reach = (slack.max(0.0) * self.span.spread.largest).sqrt();
        ((self.span.length_m - reach).max(0.0).powi(2), (self.span.length_m + reach).powi(2))
    }

    #[inline]
    pub fn baseline(&self, from: usize, to: usize) -> Vector3<f64> {
        self.to.baselines[to] - self.from.baselines[from]
    }

    /// A lower bound on the cost of two candidates' baseline, tight unless it is above `slack`.
    pub fn cost(&self, from: usize, to: usize, slack: f64) -> f64 {
        let size = self.span.differences.len();
        let (first, second) =
            (&self.from.phases[from * size..][..size], &self.to.phases[to * size..][..size]);
        let squares: f64 = first.iter().zip(second).map(|(first, second)| (second - first).powi(2)).sum();
        let baseline = self.baseline(from, to);
        let free = squares + self.span.code_squares - self.span.spread.weigh(&baseline);
        if free > slack {
            free
        } else {
            free + self.span.spread.bound(&baseline, self.span.length_m, slack - free)
        }
    }
}

/// The factors `f` that keep `cost of n antennas ≥ (2/n) Σ f * cost of a pair` true for every subset.
///
/// A signal's squares are `Σ w_i w_j (r_i - r_j)² / Σ w` over all pairs, and a pair alone divides by
/// `w_i + w_j` instead. So the factor is 1 for equally noisy antennas, and otherwise the least ratio
/// of the pair's mean weight to any subset's.
fn pair_shares(problem: &Problem) -> Shares {
    let (antennas, mut shares) = (problem.antennas(), [[1.0; MAX_ANTENNAS]; MAX_ANTENNAS]);
    let signals =
        problem.phase.weights.chunks_exact(antennas).chain(problem.code.weights.chunks_exact(antennas));
    for weights in signals.filter(|_| antennas > 2) {
        let mut by_weight: [usize; MAX_ANTENNAS] = std::array::from_fn(|antenna| antenna);
        by_weight[..antennas].sort_unstable_by(|&first, &second| weights[second].total_cmp(&weights[first]));
        for [first, second] in
            pairs(antennas).filter(|pair| pair.iter().all(|&antenna| weights[antenna] > 0.0))
        {
            let heaviest = by_weight
                .iter()
                .find(|&&other| other != first && other != second)
                .map_or(0.0, |&it| weights[it]);
            let pair = weights[first] + weights[second];
            let share = 0.5 * pair * antennas as f64 / (pair + (antennas - 2) as f64 * heaviest);
            if share < shares[first][second] {
                (shares[first][second], shares[second][first]) = (share, share);
            }
        }
    }
    shares
}
