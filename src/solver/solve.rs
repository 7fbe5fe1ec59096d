//! The solver's front door: runs a method on a problem.

use std::borrow::Cow;

use nalgebra::{Matrix3, Rotation3, Vector3};

use super::capped::Capped;
use super::float::{Float, nearest};
use super::lattice::Bases;
use super::manifold::Minimum;
use super::model::rotation_covariance;
use super::pair::Pair;
use super::ranking::{Budget, Ranking};
use super::{CodeFit, Error, MIN_DIFFERENCES, Method, Model, Options, Problem, Search, Wanted, tree};

/// One set of integers with the rotation that fits it best.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Candidate {
    /// The whole cycles in each phase, indexed `signal * antennas + antenna`. Only their double
    /// differences mean anything, and only for signals that the antenna with the most phases has.
    pub integers: Vec<i64>,
    /// The weighted squares of all code and phase residuals.
    pub cost: f64,
    /// The attitude. For a collinear array its turn about the line is arbitrary.
    pub enu_from_body: Rotation3<f64>,
    /// The covariance of a small rotation about east, north and up; about 10 rad² along a line of antennas.
    pub covariance: Matrix3<f64>,
}

/// What a search found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Candidates {
    /// The candidates, the method's choice first.
    pub best: Vec<Candidate>,
    /// The work budget ran out, so better candidates may exist.
    pub exhausted: bool,
    /// The candidate cap ended the search, so better candidates may exist.
    pub capped: bool,
    /// How many whole sets of integers the search evaluated.
    pub evaluated: usize,
    /// The part of the budget that it used.
    pub work: u64,
    /// Every set of integers that costs less than this above the float solution is in `best`.
    pub(crate) complete_below: f64,
    /// The degrees of freedom of that cost for the true integers.
    pub(crate) freedom: usize,
}

/// The likeliest baselines between two antennas whose distance is not known.
pub(crate) struct FreeBaselines {
    /// Each one's squared distance from the float ambiguities and its vector, the nearest first.
    pub candidates: Vec<(f64, Vector3<f64>)>,
    /// The covariance of each candidate's vector.
    pub covariance: Matrix3<f64>,
    /// The covariance of the baseline from code alone.
    pub float_covariance: Matrix3<f64>,
    /// The number of ambiguities, and the log-determinant of their covariance.
    pub ambiguities: (usize, f64),
}

/// Resolves integers and attitude. It keeps recent lattice decorrelations, which only saves time.
///
/// ```
/// use riemocad::nalgebra::Vector3;
/// use riemocad::solver::{Measurement, Options, Problem, Solver, Wanted};
///
/// // The second antenna is 1 m ahead of the first, and the vehicle faces north.
/// let mut problem = Problem::new(&[Vector3::zeros(), Vector3::x()])?;
/// problem.add_group(0.19);
/// for satellite in 0..7 {
///     let (azimuth, elevation) = (f64::from(satellite), 0.3 + 0.2 * f64::from(satellite));
///     let sight = Vector3::new(azimuth.sin(), azimuth.cos(), elevation.tan()).normalize();
///     let measure = |range_m: f64, cycles: i32| {
///         let phase_m = range_m + 0.19 * f64::from(cycles);
///         Some(Measurement { phase_m, phase_sigma_m: 0.003, code_m: range_m, code_sigma_m: 0.3 })
///     };
///     problem.add_signal(sight, &[measure(0.0, 0), measure(-sight.y, satellite * satellite)])?;
/// }
/// let found = Solver::default().solve(&problem, &Options::default(), Wanted::BEST)?;
/// assert!((found.best[0].enu_from_body * Vector3::x() - Vector3::y()).norm() < 1e-6);
/// # Ok::<(), riemocad::solver::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Solver {
    bases: Bases,
}

impl Solver {
    /// Runs `options.method` on `problem`.
    pub fn solve(
        &mut self,
        problem: &Problem,
        options: &Options,
        wanted: Wanted,
    ) -> Result<Candidates, Error> {
        self.search(&anchored(problem), options, wanted).ok_or(Error::TooFewSignals)
    }

    fn search(&mut self, problem: &Problem, options: &Options, wanted: Wanted) -> Option<Candidates> {
        let hub = problem.hub();
        if (0..problem.antennas()).any(|antenna| problem.shared_differences(hub, antenna) < MIN_DIFFERENCES) {
            return None;
        }
        let code = CodeFit::new(problem)?;
        let model = Model::new(problem, &code, problem.phase.weights.clone())?;
        let mut budget = Budget { left: options.budget };
        let search = options.search();
        let (found, capped) = if search == Some(Search::Tree) {
            (tree::search(problem, &code, &model, wanted, &mut self.bases, &mut budget)?, false)
        } else {
            let float = Float::new(problem, &code, options.method)?;
            let lattice = float.lattice(problem, &mut self.bases)?;
            budget.spend((lattice.len() as u64).pow(3) / 2);
            let capped =
                || Capped::new(problem, &code, &model, &float, &lattice, wanted, options.max_candidates);
            match search {
                Some(Search::Shrink) => capped().shrink(&mut budget),
                Some(_) => capped().expand(&mut budget),
                None => (nearest(problem, &float, &lattice, wanted, &mut budget), false),
            }
        };
        let candidate = |(_, (integers, known)): &(f64, (Vec<f64>, Option<Minimum>))| {
            let Minimum { frame, cost, .. } =
                known.unwrap_or_else(|| model.minimise(problem, integers, f64::INFINITY));
            Candidate {
                integers: integers.iter().map(|&integer| integer as i64).collect(),
                cost: code.residual + cost,
                enu_from_body: Rotation3::from_matrix_unchecked(problem.array.enu_from_body(&frame)),
                covariance: rotation_covariance(&model.metric.rotation_information(&frame)),
            }
        };
        // Every method's ranking cost but the loose form's is a lower bound on the full cost.
        let complete = !capped && !budget.is_exhausted() && options.method != Method::Loose;
        Some(Candidates {
            best: found.ranking.items.iter().map(candidate).collect(),
            exhausted: budget.is_exhausted(),
            capped,
            evaluated: found.evaluated,
            work: options.budget - budget.left,
            complete_below: if complete { found.ranking.limit } else { 0.0 },
            freedom: model.design.differences + 3 * problem.array.rank - problem.array.angles(),
        })
    }

    /// Searches a problem of two antennas without their distance, taking the work from `budget`.
    pub(crate) fn free_baselines(
        &mut self,
        problem: &Problem,
        wanted: Wanted,
        budget: &mut u64,
    ) -> Option<FreeBaselines> {
        let float = CodeFit::new(problem)?.affine * problem.array.baseline(0, 1);
        let pair = Pair::new(problem, 0, 1, float, &mut self.bases)?;
        let (mut ranking, mut work) = (Ranking::new(wanted), Budget { left: *budget });
        work.spend(2000);
        pair.search(
            None,
            |_| wanted.ceiling,
            &mut work,
            |cost, _, baseline| {
                ranking.offer(cost, || *baseline);
                ranking.limit
            },
        );
        *budget = work.left;
        (!work.is_exhausted()).then(|| FreeBaselines {
            candidates: ranking.items,
            covariance: pair.fixed_covariance,
            float_covariance: pair.float.1,
            ambiguities: (pair.lattice.len(), pair.lattice.log_determinant()),
        })
    }
}

/// The problem without the phases of signals that the hub lacks: integers are searched against it.
fn anchored(problem: &Problem) -> Cow<'_, Problem> {
    let (hub, antennas) = (problem.hub(), problem.antennas());
    let mut anchored = Cow::Borrowed(problem);
    for signal in (0..problem.gradients.len()).filter(|&signal| !problem.has_phase(signal, hub)) {
        anchored.to_mut().phase.weights[signal * antennas..][..antennas].fill(0.0);
    }
    anchored
}
