//! The cost of a rotation and a set of integers: the objective that every method shares.

use std::cell::OnceCell;

use nalgebra::{DMatrix, Matrix3, Vector3};

use super::manifold::{Matrix9, Metric, Minimum, Objective, apply};
use super::normal::Reduced;
use super::stacked::{Stacked, dot, multiply, unstack};
use super::{Array, Design, MAX_ANTENNAS, Problem, Residual, Response};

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
}

impl CodeFit {
    pub fn new(problem: &Problem) -> Option<Self> {
        let design = Design::new(problem, problem.code.weights.clone());
        let metric = Metric::new(through_array(&design.information, &problem.array), problem.array.rank)?;
        let reduced = design.reduce(problem, |slot, _| problem.code.values[slot]);
        let linear = gather(&reduced.gradient, &problem.array);
        let affine = apply(&metric.covariance, &linear);
        Some(Self { design, metric, affine, residual: reduced.squares - affine.dot(&linear) })
    }

    /// The paper's `R_RM`, the Riemannian float solution (Lemma 1), with its cost above `residual`.
    pub fn riemannian(&self) -> Minimum {
        self.metric.minimise(&self.metric.around(&self.affine), f64::INFINITY)
    }

    /// The code's cost at `frame`, above `residual`.
    pub fn cost(&self, frame: &Matrix3<f64>) -> f64 {
        let offset = frame - self.affine;
        apply(&self.metric.information, &offset).dot(&offset)
    }
}

/// Phase and code together, ready to be fitted for any integers.
#[derive(Clone, Debug)]
pub(crate) struct Model {
    pub design: Design,
    pub metric: Metric,
    /// The log-determinant of the double differences' covariance in cycles², position errors included.
    pub log_determinant: f64,
    /// `(I + σ² M)⁻¹` for position errors of variance `σ²` and information `M`: the share of a
    /// misfit that moving the antennas cannot take up.
    stiffness: Option<DMatrix<f64>>,
    position_variance: f64,
    code: Objective,
    /// How the stacked positions respond without the array's shape.
    pub(super) free_response: OnceCell<Option<Response>>,
}

/// A rotation fitted to one set of integers.
#[derive(Clone, Debug)]
pub(crate) struct Fit {
    pub frame: Matrix3<f64>,
    /// The cost above the code's own residual.
    pub cost: f64,
    /// The antennas in east, north, up about their centre, moved as far as their position errors allow.
    pub positions: Vec<Vector3<f64>>,
    /// The part of `cost` that this moving takes.
    pub shape_cost: f64,
    /// The share of the shape's misfit that is put down to position errors, and not to noise.
    pub shape_seen: f64,
    /// The information on a small rotation about east, north and up.
    pub information: Matrix3<f64>,
}

impl Model {
    /// A model of the phases that have a weight in `weights`.
    pub fn new(problem: &Problem, code: &CodeFit, weights: Vec<f64>) -> Option<Self> {
        Self::with_position_sigma(problem, code, weights, problem.position_sigma_m)
    }

    /// The same with another standard error of the antennas' coordinates than the problem's.
    pub fn with_position_sigma(
        problem: &Problem,
        code: &CodeFit,
        weights: Vec<f64>,
        sigma_m: f64,
    ) -> Option<Self> {
        let (design, position_variance) = (Design::new(problem, weights), sigma_m.powi(2));
        let mut log_determinant = design.log_determinant;
        let (stiffness, phase) = if sigma_m > 0.0 {
            let size = design.information.nrows();
            let factor =
                (&design.information * position_variance + DMatrix::identity(size, size)).cholesky()?;
            log_determinant += factor.ln_determinant();
            let stiffness = factor.inverse();
            let phase = through_array(&(&stiffness * &design.information), &problem.array);
            (Some(stiffness), phase)
        } else {
            (None, through_array(&design.information, &problem.array))
        };
        let metric = Metric::new(phase + code.metric.information, problem.array.rank)?;
        Some(Self {
            design,
            metric,
            log_determinant,
            stiffness,
            position_variance,
            code: code.metric.around(&code.affine),
            free_response: OnceCell::new(),
        })
    }

    fn reduce(&self, problem: &Problem, integers: &[f64]) -> Reduced {
        self.design.reduce(problem, fixed_phase(problem, integers))
    }

    fn stiffen(&self, stacked: &Stacked) -> Stacked {
        self.stiffness.as_ref().map_or(*stacked, |stiffness| multiply(stiffness, stacked))
    }

    /// The covariance of the free positions, position errors included, times a vector.
    fn loosen(&self, stacked: &Stacked) -> Stacked {
        let free =
            self.free_response().map_or([0.0; 3 * MAX_ANTENNAS], |free| multiply(&free.covariance, stacked));
        std::array::from_fn(|index| free[index] + self.position_variance * stacked[index])
    }

    fn objective(&self, problem: &Problem, reduced: &Reduced) -> Objective {
        let gradient = self.stiffen(&reduced.gradient);
        let taken_up = self.position_variance * dot(&gradient, &reduced.gradient);
        Objective {
            linear: gather(&gradient, &problem.array) + self.code.linear,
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
        self.detail(
            problem,
            &reduced,
            self.metric.minimise(&self.objective(problem, &reduced), f64::INFINITY),
        )
    }

    /// The other local minima for the same integers that cost at most `margin` more than `fit`.
    /// Satellites on one cone cannot tell an attitude from its mirror image along the cone's axis.
    pub fn mirror_fits(&self, problem: &Problem, integers: &[f64], fit: &Fit, margin: f64) -> Vec<Fit> {
        let reduced = self.reduce(problem, integers);
        let (objective, limit) = (self.objective(problem, &reduced), fit.cost + margin);
        let mut minima: Vec<Minimum> = Vec::new();
        for start in self.metric.mirrored_starts(&objective, &fit.frame, limit) {
            let found = self.metric.descend(&objective, start, limit);
            let differs =
                |frame: &Matrix3<f64>| (frame - found.frame).columns(0, problem.array.rank).norm() > 1e-3;
            if found.cost < limit && differs(&fit.frame) && minima.iter().all(|other| differs(&other.frame)) {
                minima.push(found);
            }
        }
        minima.into_iter().map(|minimum| self.detail(problem, &reduced, minimum)).collect()
    }

    fn detail(&self, problem: &Problem, reduced: &Reduced, Minimum { frame, cost, .. }: Minimum) -> Fit {
        let variance = self.position_variance;
        let mut rigid = [0.0; 3 * MAX_ANTENNAS];
        for (rigid, at) in rigid.chunks_exact_mut(3).zip(&problem.array.principal) {
            rigid.copy_from_slice((frame * at).as_slice());
        }
        let explained = multiply(&self.design.information, &rigid);
        let pull = self.stiffen(&std::array::from_fn(|index| reduced.gradient[index] - explained[index]));
        let moved = std::array::from_fn(|index| rigid[index] + variance * pull[index]);
        Fit {
            frame,
            cost,
            positions: unstack(&moved, problem.antennas()),
            shape_cost: variance * dot(&pull, &pull),
            shape_seen: variance * dot(&pull, &pull) / dot(&pull, &self.loosen(&pull)).max(1e-300),
            information: self.metric.rotation_information(&frame),
        }
    }

    /// Every phase's residual after `fit`.
    pub fn residuals(&self, problem: &Problem, integers: &[f64], fit: &Fit) -> Vec<Residual> {
        self.design.residuals(
            problem,
            fixed_phase(problem, integers),
            &fit.positions,
            &self.response(problem, fit),
        )
    }

    pub fn response(&self, problem: &Problem, fit: &Fit) -> Response {
        let mut levers = DMatrix::zeros(3 * problem.antennas(), 3);
        for (antenna, at) in problem.array.principal.iter().enumerate() {
            levers.fixed_view_mut::<3, 3>(3 * antenna, 0).copy_from(&-(fit.frame * at).cross_matrix());
        }
        if let Some(stiffness) = &self.stiffness {
            levers = stiffness * levers;
        }
        let turns = &levers * fit.covariance();
        let mut covariance = &turns * levers.transpose();
        if let Some(stiffness) = &self.stiffness {
            covariance += stiffness * self.position_variance;
        }
        Response { covariance, turns: Some(turns) }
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
        let inertia: Matrix3<f64> =
            problem.array.principal.iter().map(|at| -(self.frame * at).cross_matrix().pow(2)).sum();
        let mounting = rotation_covariance(&(inertia / variance));
        // Only the phases are modelled with position errors, so only their share of the estimate follows them.
        let follows = covariance * (self.information - code.metric.rotation_information(&self.frame));
        (covariance - follows * mounting * follows.transpose()).symmetric_part()
    }
}

pub(crate) fn rotation_covariance(information: &Matrix3<f64>) -> Matrix3<f64> {
    let floor = UNSEEN_INFORMATION + 1e-12 * information.trace();
    (information + Matrix3::from_diagonal_element(floor))
        .cholesky()
        .map_or_else(Matrix3::identity, |factor| factor.inverse())
}

fn fixed_phase(problem: &Problem, integers: &[f64]) -> impl Fn(usize, f64) -> f64 {
    |slot, wavelength_m| problem.phase.values[slot] - wavelength_m * integers[slot]
}

/// Information on the stacked positions `R x` as information on `vec(R)`.
fn through_array(information: &DMatrix<f64>, array: &Array) -> Matrix9 {
    let mut result = Matrix9::zeros();
    for (first, first_at) in array.principal.iter().enumerate() {
        for column in 0..array.rank {
            let block = |(second, at): (usize, &Vector3<f64>)| {
                information.fixed_view::<3, 3>(3 * first, 3 * second) * at[column]
            };
            let sum: Matrix3<f64> = array.principal.iter().enumerate().map(block).sum();
            for row in 0..array.rank {
                let mut target = result.fixed_view_mut::<3, 3>(3 * row, 3 * column);
                target += sum * first_at[row];
            }
        }
    }
    result
}

/// A gradient on the stacked positions `R x` as a gradient on `R`.
fn gather(gradient: &Stacked, array: &Array) -> Matrix3<f64> {
    let terms = gradient.chunks_exact(3).zip(&array.principal);
    terms.map(|(gradient, at)| Vector3::from_column_slice(gradient) * at.transpose()).sum()
}
