//! The cost of the baseline between two antennas whose integers were each listed against the hub.

use nalgebra::{DMatrix, DVector, Vector3};

use super::Problem;
use super::differences::{Differences, code_information};
use super::sphere::Spread;

/// One antenna's candidates against the hub, cheapest first.
pub(crate) struct List {
    pub antenna: usize,
    pub costs: Vec<f64>,
    /// One column for each candidate, with an integer for each signal.
    pub integers: DMatrix<f64>,
}

/// What one candidate adds to a link. Both are linear in its integers, so a link's value is the
/// difference of two ends.
struct Ends {
    /// The baseline on the axes of its covariance.
    baselines: Vec<Vector3<f64>>,
    /// The whitened double differences, a column for each candidate.
    phases: DMatrix<f64>,
}

pub(crate) struct Link {
    from: Ends,
    to: Ends,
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
        let whiten = |mut columns: DMatrix<f64>| {
            factor.l_dirty().solve_lower_triangular_unchecked_mut(&mut columns);
            columns
        };
        let design = whiten(DMatrix::from_fn(rows.len(), 3, |row, axis| rows[row].gradient[axis]));
        let code = code_information(problem, from.antenna, to.antenna);
        let spread = Spread::from_information(&(code + design.tr_mul(&design).fixed_view::<3, 3>(0, 0)));
        let estimate = |gradient: Vector3<f64>| (spread.to_axes * gradient).component_mul(&spread.variances);
        let ends = |list: &List, measured: &DVector<f64>, pull: Vector3<f64>| {
            let phases = whiten(DMatrix::from_fn(rows.len(), list.costs.len(), |row, candidate| {
                measured[row] - list.integers[(rows[row].signal, candidate)]
                    + list.integers[(rows[row].pivot, candidate)]
            }));
            let baseline = |phase: nalgebra::DVectorView<f64>| {
                estimate(pull + Vector3::from_fn(|axis, _| design.column(axis).dot(&phase)))
            };
            Ends { baselines: phases.column_iter().map(baseline).collect(), phases }
        };
        Some(Self {
            from: ends(from, &DVector::zeros(rows.len()), Vector3::zeros()),
            to: ends(to, &differences.ambiguities(|_| Vector3::zeros()), code * float),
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

    pub fn baseline(&self, from: usize, to: usize) -> Vector3<f64> {
        self.to.baselines[to] - self.from.baselines[from]
    }

    /// A lower bound on the cost of two candidates' baseline, tight unless it is above `slack`.
    pub fn cost(&self, from: usize, to: usize, slack: f64) -> f64 {
        let size = self.to.phases.nrows();
        let (first, second) = (
            &self.from.phases.as_slice()[from * size..][..size],
            &self.to.phases.as_slice()[to * size..][..size],
        );
        let squares: f64 = first.iter().zip(second).map(|(first, second)| (second - first).powi(2)).sum();
        let baseline = self.baseline(from, to);
        let free = squares + self.code_squares - self.spread.weigh(&baseline);
        if free > slack { free } else { free + self.spread.bound(&baseline, self.length_m, slack - free) }
    }
}

/// The factor `f` that keeps `cost of n antennas ≥ (2/n) Σ f * cost of a pair` true for every subset.
///
/// A signal's squares are `Σ w_i w_j (r_i - r_j)² / Σ w` over all pairs, and a pair alone divides by
/// `w_i + w_j` instead. So the factor is 1 for equally noisy antennas, and otherwise the least ratio
/// of the pair's mean weight to any subset's.
pub(crate) fn pair_share(problem: &Problem, first: usize, second: usize) -> f64 {
    let antennas = problem.antennas();
    let signals =
        problem.phase.weights.chunks_exact(antennas).chain(problem.code.weights.chunks_exact(antennas));
    signals.filter(|weights| weights[first] > 0.0 && weights[second] > 0.0).fold(
        1.0,
        |share: f64, weights| {
            let pair = weights[first] + weights[second];
            let others = (0..antennas).filter(|&other| other != first && other != second);
            let heaviest = others.map(|other| weights[other]).fold(0.0, f64::max);
            share.min(0.5 * pair * antennas as f64 / (pair + (antennas - 2) as f64 * heaviest))
        },
    )
}
