//! The cost of the baseline between two antennas whose integers were each listed against the hub.

use nalgebra::Vector3;

use super::differences::{Differences, code_information};
use super::list::List;
use super::sphere::Spread;
use super::{MAX_ANTENNAS, Problem, pairs};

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

pub(crate) struct Link {
    from: Ends,
    to: Ends,
    /// The count of double differences.
    size: usize,
    spread: Spread,
    length_m: f64,
    /// The code's cost at a baseline of zero.
    code_squares: f64,
}

impl Link {
    /// `float` is the baseline that the code gives. `None` if the two share too little to tell anything.
    pub fn new(problem: &Problem, from: &List, to: &List, float: Vector3<f64>) -> Option<Self> {
        let differences = Differences::new(problem, from.antenna, [to.antenna]);
        let rows = &differences.rows;
        let factor = differences.covariance(problem, |_, _| 0.0).cholesky().filter(|_| rows.len() >= 3)?;
        let (size, mut lower) = (rows.len(), factor.unpack_dirty());
        lower.as_mut_slice().iter_mut().step_by(size + 1).for_each(|pivot| *pivot = pivot.recip());
        let whiten = |values: &mut [f64]| {
            for (row, column) in lower.as_slice().chunks_exact(size).enumerate() {
                let (own, later) = values[row..].split_at_mut(1);
                own[0] *= column[row];
                later.iter_mut().zip(&column[row + 1..]).for_each(|(value, entry)| *value -= entry * own[0]);
            }
        };
        let mut design = Vec::with_capacity(3 * size);
        (0..3).for_each(|axis| design.extend(rows.iter().map(|row| row.gradient[axis])));
        design.chunks_exact_mut(size).for_each(whiten);
        let design: Vec<Vector3<f64>> =
            (0..size).map(|row| Vector3::from_fn(|axis, _| design[axis * size + row])).collect();
        let code = code_information(problem, from.antenna, to.antenna);
        let spread =
            Spread::from_information(&design.iter().fold(code, |sum, row| sum + row * row.transpose()));
        let estimate = |gradient: Vector3<f64>| (spread.to_axes * gradient).component_mul(&spread.variances);
        let ends = |list: &List, share: f64, pull: Vector3<f64>| {
            let (mut phases, mut baselines) =
                (vec![0.0; size * list.costs.len()], Vec::with_capacity(list.costs.len()));
            for (candidate, phases) in phases.chunks_exact_mut(size).enumerate() {
                let integers = list.integers(candidate);
                for (phase, row) in phases.iter_mut().zip(rows) {
                    *phase = share * row.cycles - integers[row.signal] + integers[row.pivot];
                }
                whiten(phases);
                baselines.push(estimate(
                    design.iter().zip(&*phases).fold(pull, |sum, (row, phase)| sum + row * *phase),
                ));
            }
            Ends { baselines, phases }
        };
        Some(Self {
            from: ends(from, 0.0, Vector3::zeros()),
            to: ends(to, 1.0, code * float),
            size,
            length_m: problem.array.baseline(from.antenna, to.antenna).norm(),
            code_squares: float.dot(&(code * float)),
            spread,
        })
    }

    /// The squared lengths outside which a baseline costs more than `slack`.
    pub fn squared_lengths(&self, slack: f64) -> (f64, f64) {
        let reach = (slack.max(0.0) * self.spread.largest).sqrt();
        ((self.length_m - reach).max(0.0).powi(2), (self.length_m + reach).powi(2))
    }

    #[inline]
    pub fn baseline(&self, from: usize, to: usize) -> Vector3<f64> {
        self.to.baselines[to] - self.from.baselines[from]
    }

    /// A lower bound on the cost of two candidates' baseline, tight unless it is above `slack`.
    pub fn cost(&self, from: usize, to: usize, slack: f64) -> f64 {
        let size = self.size;
        let (first, second) =
            (&self.from.phases[from * size..][..size], &self.to.phases[to * size..][..size]);
        let squares: f64 = first.iter().zip(second).map(|(first, second)| (second - first).powi(2)).sum();
        let baseline = self.baseline(from, to);
        let free = squares + self.code_squares - self.spread.weigh(&baseline);
        if free > slack { free } else { free + self.spread.bound(&baseline, self.length_m, slack - free) }
    }
}

/// The factors `f` that keep `cost of n antennas ≥ (2/n) Σ f * cost of a pair` true for every subset.
///
/// A signal's squares are `Σ w_i w_j (r_i - r_j)² / Σ w` over all pairs, and a pair alone divides by
/// `w_i + w_j` instead. So the factor is 1 for equally noisy antennas, and otherwise the least ratio
/// of the pair's mean weight to any subset's.
pub(crate) fn pair_shares(problem: &Problem) -> Shares {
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
