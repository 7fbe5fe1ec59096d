//! The cost of a rotation and a set of integers: the objective that every method shares.

use std::cell::OnceCell;

use nalgebra::{Matrix3, Vector3};
use smallvec::SmallVec;

use super::manifold::{Matrix9, Metric, Minimum, Objective};
use super::normal::{Ranges, Reduced};
use super::stacked::{Blocks, Positions, Stacked, ZERO, inner, stack};
use super::symmetric::inverse;
use super::{Array, Design, Problem, Residual, Response};

/// Added to the information on a rotation, per square radian, so that an unseen axis has a finite variance.
const UNSEEN_INFORMATION: f64 = 0.1;

/// What the code alone says of the attitude. With one epoch's phases all absorbed by their
/// ambiguities, this is the paper's least-squares float solution.
#[derive(Clone, Debug)]
pub(crate) struct CodeFit {
    pub design: Design,
    pub metric: Metric,
    /// The paper's `R_AC`: the linear image of the array that fits best.
    pub affine: Matrix3<f64>,
    /// The cost at `affine`, which no integers or rotation can lower.
    pub residual: f64,
    reduced: Reduced,
}

impl CodeFit {
    pub fn new(problem: &Problem) -> Option<Self> {
        let design = Design::new(problem, problem.code.weights.clone());
        let (array, rigid) = (&problem.array, Blocks::uniform(problem.antennas() - 1, 2.0, 1.0));
        let metric =
            Metric::new(through_array(&rigid, &design.information, array, Matrix9::zeros()), array.rank)?;
        let reduced = design.reduce(problem, Ranges::plain(&problem.code.values));
        let linear = gather(&rigid.times(&reduced.gradient), array);
        let affine = metric.centre(&linear);
        Some(Self { design, metric, affine, residual: reduced.squares - affine.dot(&linear), reduced })
    }

    /// The paper's `R_RM`, the Riemannian float solution (Lemma 1), with its cost above `residual`.
    pub fn riemannian(&self) -> Minimum {
        self.metric.minimise(&self.metric.around(&self.affine), f64::INFINITY)
    }

    /// The code's cost at `frame`, above `residual`.
    pub fn cost(&self, frame: &Matrix3<f64>) -> f64 {
        let offset = frame - self.affine;
        self.metric.weigh(&offset).dot(&offset)
    }

    /// Every code's residual when the antennas are free, but within about `reach_m` of each other.
    pub fn residuals(&self, problem: &Problem, reach_m: f64) -> Option<Vec<Residual>> {
        let response = Response::free(self.design.free_covariance(reach_m)?);
        let baselines = response.covariance.times(&self.reduced.gradient);
        Some(self.design.residuals(problem, Ranges::plain(&problem.code.values), &baselines, &response))
    }
}

/// Phase and code together, ready to be fitted for any integers.
#[derive(Clone, Debug)]
pub(crate) struct Model {
    pub design: Design,
    pub metric: Metric,
    /// The log-determinant of the double differences' covariance in cycles², position errors included.
    pub log_determinant: f64,
    /// `(C⁻¹ + σ² M)⁻¹` for the information `M`, and position errors that give the baselines the covariance `σ² C`.
    /// Times `σ²` it is how far the antennas give way to a gradient; times `C⁻¹`, the share that they cannot take up.
    compliance: Blocks,
    position_variance: f64,
    code: Objective,
    /// How the baselines respond without the array's shape.
    pub(super) free_response: OnceCell<Option<Response>>,
}

/// A rotation fitted to one set of integers.
#[derive(Clone, Debug)]
pub(crate) struct Fit {
    pub frame: Matrix3<f64>,
    /// The cost above the code's own residual.
    pub cost: f64,
    /// The antennas in east, north, up about their centre, moved as far as their position errors allow.
    pub positions: Positions,
    /// The part of `cost` that this moving takes.
    pub shape_cost: f64,
    /// The share of the shape's misfit that is put down to position errors, and not to noise.
    pub shape_seen: f64,
    /// The information on a small rotation about east, north and up.
    pub information: Matrix3<f64>,
    pub(super) reduced: Reduced,
}

impl Model {
    /// A model of the phases that have a weight in `weights`.
    pub fn new(problem: &Problem, code: &CodeFit, weights: Vec<f64>) -> Option<Self> {
        Self::with_position_sigma(problem, code, weights, problem.position_sigma_m)
    }

    /// The same with another standard error of the antennas' coordinates than the problem's.
    #[inline(always)]
    pub fn with_position_sigma(
        problem: &Problem,
        code: &CodeFit,
        weights: Vec<f64>,
        sigma_m: f64,
    ) -> Option<Self> {
        let (design, position_variance) = (Design::new(problem, weights), sigma_m.powi(2));
        let (compliance, looseness) = match sigma_m > 0.0 {
            true => design.information.tethered_inverse(position_variance)?,
            false => (Blocks::uniform(problem.antennas() - 1, 2.0, 1.0), 1.0),
        };
        let information =
            through_array(&compliance, &design.information, &problem.array, code.metric.information);
        Some(Self {
            metric: Metric::new(information, problem.array.rank)?,
            log_determinant: design.log_determinant + looseness.ln(),
            design,
            compliance,
            position_variance,
            code: code.metric.around(&code.affine),
            free_response: OnceCell::new(),
        })
    }

    fn reduce(&self, problem: &Problem, integers: &[f64]) -> Reduced {
        self.design.reduce(problem, Ranges { values_m: &problem.phase.values, integers })
    }

    #[inline(always)]
    fn objective(&self, problem: &Problem, reduced: &Reduced) -> Objective {
        let yielded = self.compliance.times(&reduced.gradient);
        let taken_up = self.position_variance * inner(&yielded[..self.compliance.size()], &reduced.gradient);
        Objective {
            linear: gather(&yielded, &problem.array) + self.code.linear,
            constant: reduced.squares - taken_up + self.code.constant,
        }
    }

    /// The best rotation for these integers, one for each slot. Allocates nothing.
    pub fn minimise(&self, problem: &Problem, integers: &[f64], limit: f64) -> Minimum {
        self.metric.minimise(&self.objective(problem, &self.reduce(problem, integers)), limit)
    }

    /// The best rotation for these integers, in detail.
    pub fn fit(&self, problem: &Problem, integers: &[f64]) -> Fit {
        let reduced = self.reduce(problem, integers);
        let minimum = self.metric.minimise(&self.objective(problem, &reduced), f64::INFINITY);
        self.detail(problem, reduced, minimum)
    }

    /// The other local minima for the same integers that cost at most `margin` more than `fit`.
    /// Satellites on one cone cannot tell an attitude from its mirror image along the cone's axis.
    pub fn mirror_fits(&self, problem: &Problem, fit: &Fit, margin: f64) -> Vec<Fit> {
        let (objective, limit) = (self.objective(problem, &fit.reduced), fit.cost + margin);
        let mut minima: Vec<Minimum> = Vec::new();
        for start in self.metric.mirrored_starts(&objective, &fit.frame, limit) {
            let found = self.metric.descend(&objective, start, limit);
            let differs =
                |frame: &Matrix3<f64>| (frame - found.frame).columns(0, problem.array.rank).norm() > 1e-3;
            if found.cost < limit && differs(&fit.frame) && minima.iter().all(|other| differs(&other.frame)) {
                minima.push(found);
            }
        }
        minima.into_iter().map(|minimum| self.detail(problem, fit.reduced.clone(), minimum)).collect()
    }

    #[inline(always)]
    fn detail(&self, problem: &Problem, reduced: Reduced, Minimum { frame, cost, .. }: Minimum) -> Fit {
        let (variance, size, mut positions) =
            (self.position_variance, self.compliance.size(), problem.array.turned(&frame));
        let (mut shape_cost, mut shape_seen) = (0.0, 0.0);
        if variance > 0.0 {
            let yielded = self.compliance.times(&self.design.about(&reduced, &stack(&positions)).gradient);
            // The antennas move about their centre, each by the variance times the pull on it.
            let (centre, mut pull) = (yielded[..size].iter().sum::<Vector3<f64>>() / (size + 1) as f64, ZERO);
            positions[0] -= centre * variance;
            for ((pull, yielded), position) in pull.iter_mut().zip(&yielded).zip(&mut positions[1..]) {
                *pull = yielded - centre;
                *position += *pull * variance;
            }
            shape_cost = variance * inner(&pull[..size], &yielded);
            let by_noise =
                self.free_response().map_or(0.0, |free| inner(&pull[..size], &free.covariance.times(&pull)));
            shape_seen = shape_cost / (shape_cost + by_noise).max(1e-300);
        }
        let information = self.metric.rotation_information(&frame);
        Fit { frame, cost, positions, shape_cost, shape_seen, information, reduced }
    }

    /// Every phase's residual after `fit`.
    pub fn residuals(&self, problem: &Problem, integers: &[f64], fit: &Fit) -> Vec<Residual> {
        let ranges = Ranges { values_m: &problem.phase.values, integers };
        self.design.residuals(problem, ranges, &stack(&fit.positions), &self.response(problem, fit))
    }

    pub fn response(&self, problem: &Problem, fit: &Fit) -> Response {
        let (size, rotation) = (self.compliance.size(), fit.covariance());
        let lever = |row: usize| -> Matrix3<f64> {
            let blocks = self.compliance.row(row).iter().zip(&problem.array.principal[1..]);
            blocks.map(|(block, at)| block * (fit.frame * -at).cross_matrix()).sum()
        };
        let levers: SmallVec<[Matrix3<f64>; 1]> = (0..size).map(lever).collect();
        let turns: SmallVec<[Matrix3<f64>; 1]> =
            levers.iter().map(|lever| rotation * lever.transpose()).collect();
        let mut covariance = self.compliance.clone();
        for (row, lever) in covariance.blocks_mut().chunks_exact_mut(size).zip(&levers) {
            row.iter_mut()
                .zip(&turns)
                .for_each(|(block, turn)| *block = *block * self.position_variance + lever * turn);
        }
        Response { covariance, turns }
    }
}

impl Fit {
    /// The covariance of a small rotation about east, north and up.
    pub fn covariance(&self) -> Matrix3<f64> {
        rotation_covariance(&self.information)
    }

    /// The covariance without the rotation of the whole array that position errors amount to.
    /// That rotation is a fixed mounting error, which no measurement shows. The part `passing_sigma_m`
    /// of the position errors is new in each epoch, and stays in.
    pub fn covariance_as_mounted(
        &self,
        problem: &Problem,
        code: &CodeFit,
        passing_sigma_m: f64,
    ) -> Matrix3<f64> {
        let (covariance, variance) =
            (self.covariance(), problem.position_sigma_m.powi(2) - passing_sigma_m.powi(2));
        if variance <= 0.0 {
            return covariance;
        }
        let inertia: Matrix3<f64> = problem
            .array
            .principal
            .iter()
            .map(|at| (self.frame * at).cross_matrix())
            .map(|cross| -cross * cross)
            .sum();
        let mounting = rotation_covariance(&(inertia / variance));
        // Only the phases are modelled with position errors, so only their share of the estimate follows them.
        let follows = covariance * (self.information - code.metric.rotation_information(&self.frame));
        (covariance - follows * mounting * follows.transpose()).symmetric_part()
    }
}

pub(crate) fn rotation_covariance(information: &Matrix3<f64>) -> Matrix3<f64> {
    let floor = UNSEEN_INFORMATION + 1e-12 * information.trace();
    inverse(&(information + Matrix3::from_diagonal_element(floor)))
        .map_or_else(Matrix3::identity, |(it, _)| it)
}

/// Adds to `sum` the information on the baselines `R x`, of which `compliance` leaves a share, as information on `vec(R)`.
#[inline(always)]
fn through_array(compliance: &Blocks, information: &Blocks, array: &Array, mut sum: Matrix9) -> Matrix9 {
    let (first, others) = (array.principal[0], &array.principal[1..]);
    let along = |row: &[Matrix3<f64>], axis: usize, origin: f64| -> Matrix3<f64> {
        row.iter().zip(others).map(|(block, at)| block * (at[axis] - origin)).sum()
    };
    for baseline in 0..information.size() {
        let mut left = [Matrix3::zeros(); 3];
        for (axis, left) in left.iter_mut().enumerate().take(array.rank) {
            // `C⁻¹` takes baselines to positions about the centre.
            *left = along(compliance.row(baseline), axis, 0.0).transpose();
        }
        for column in 0..array.rank {
            let right = along(information.row(baseline), column, first[column]);
            for (row, left) in left.iter().enumerate().take(array.rank) {
                let mut target = sum.fixed_view_mut::<3, 3>(3 * row, 3 * column);
                target += left * right;
            }
        }
    }
    sum
}

/// A gradient on the baselines `R x`, times the compliance, as a gradient on `R`.
fn gather(yielded: &Stacked, array: &Array) -> Matrix3<f64> {
    yielded.iter().zip(&array.principal[1..]).map(|(yielded, at)| yielded * at.transpose()).sum()
}
