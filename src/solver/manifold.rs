//! The least of a quadratic over rotations, by Newton's method on the manifold.
//!
//! The Stiefel manifold of two columns is SO(3) with the third column implied, so both ranks share
//! one optimiser, and mirror images never arise. One column is a sphere, which is solved exactly.

use nalgebra::{DMatrix, Matrix3, SMatrix, Vector3};

use super::sphere::Spread;
use super::stacked::Blocks;
use super::symmetric::inverse;

pub(crate) type Matrix9 = SMatrix<f64, 9, 9>;

/// Newton's method stops when it expects to gain less than this.
const TOLERANCE: f64 = 1e-8;
/// A mirrored start that costs this many times the limit lies in no valley that could matter.
const HOPELESS_START: f64 = 1000.0;
/// The largest squared distance between two rotation matrices.
const DIAMETER_SQUARED: f64 = 8.0;

/// The quadratic part `H` of the cost `constant - 2 <linear, R> + vec(R)' H vec(R)`.
#[derive(Clone, Debug)]
pub(crate) struct Metric {
    pub information: Matrix9,
    /// The inverse over the first `rank` columns of `R`.
    covariance: Blocks,
    rank: usize,
    /// How well the first column, the array's longest axis, is seen in each direction.
    longest: Spread,
    /// A weight for each column such that `diag(weights) ⊗ I` is at most the information.
    isotropic: Vector3<f64>,
}

/// The rest of the cost, which changes with the integers.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Objective {
    pub linear: Matrix3<f64>,
    pub constant: f64,
}

/// Where a search on the manifold ended.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Minimum {
    pub frame: Matrix3<f64>,
    pub cost: f64,
    /// The Newton steps that it took.
    pub steps: u64,
}

#[inline(always)]
fn block(matrix: &Matrix9, row: usize, column: usize) -> Matrix3<f64> {
    Matrix3::from_fn(|down, across| matrix.data.0[3 * column + across][3 * row + down])
}

/// A matrix over the first `rank` columns of a frame, times that frame.
#[inline]
fn apply(matrix: &Matrix9, rank: usize, frame: &Matrix3<f64>) -> Matrix3<f64> {
    #[inline(always)]
    fn over<const SIZE: usize>(matrix: &Matrix9, frame: &Matrix3<f64>) -> Matrix3<f64> {
        let mut product = [0.0; 9];
        for (column, entry) in matrix.data.0[..SIZE].iter().zip(frame.as_slice()) {
            product[..SIZE].iter_mut().zip(column).for_each(|(sum, factor)| *sum += factor * entry);
        }
        Matrix3::from_column_slice(&product)
    }
    match rank {
        1 => over::<3>(matrix, frame),
        2 => over::<6>(matrix, frame),
        _ => over::<9>(matrix, frame),
    }
}

impl Metric {
    /// `None` if the first `rank` columns are not all observed.
    #[inline(always)]
    pub fn new(information: Matrix9, rank: usize) -> Option<Self> {
        let mut observed = Blocks::uniform(rank, 0.0, 0.0);
        for (row, blocks) in observed.blocks_mut().chunks_exact_mut(rank).enumerate() {
            (0..rank).for_each(|column| blocks[column] = block(&information, row, column));
            (0..3).for_each(|axis| blocks[row][(axis, axis)] *= 1.0 + 1e-13);
        }
        observed.invert()?;
        // Scaled by its blocks' traces, the covariance's Frobenius norm bounds its largest eigenvalue.
        let mut squares = 0.0;
        let width = |column: usize| observed.row(column)[column].trace().max(1e-300);
        for row in 0..rank {
            for (column, block) in observed.row(row).iter().enumerate() {
                squares += block.norm_squared() / width(row) / width(column);
            }
        }
        let isotropic =
            Vector3::from_fn(
                |column, _| if column < rank { (width(column) * squares.sqrt()).recip() } else { 0.0 },
            );
        let longest = Spread::from_information(&block(&information, 0, 0));
        Some(Self { information, covariance: observed, rank, longest, isotropic })
    }

    /// The inverse of the information, over the columns that are observed.
    pub fn covariance(&self) -> DMatrix<f64> {
        self.covariance.dense()
    }

    /// The information times a frame.
    pub fn weigh(&self, frame: &Matrix3<f64>) -> Matrix3<f64> {
        apply(&self.information, self.rank, frame)
    }

    /// The least of a cost with this linear part, over all matrices.
    pub fn centre(&self, linear: &Matrix3<f64>) -> Matrix3<f64> {
        let mut centre = Matrix3::zeros();
        for (row, column) in centre.data.0.iter_mut().enumerate().take(self.rank) {
            let terms = self
                .covariance
                .row(row)
                .iter()
                .zip(linear.data.0)
                .map(|(block, it)| block * Vector3::from(it));
            *column = terms.sum::<Vector3<f64>>().into();
        }
        centre
    }

    /// The cost `|R - centre|²` in this metric.
    pub fn around(&self, centre: &Matrix3<f64>) -> Objective {
        let linear = self.weigh(centre);
        Objective { linear, constant: linear.dot(centre) }
    }

    pub fn cost(&self, objective: &Objective, frame: &Matrix3<f64>) -> f64 {
        objective.constant + (self.slope(objective, frame) - objective.linear).dot(frame)
    }

    /// Half the Euclidean gradient.
    fn slope(&self, objective: &Objective, frame: &Matrix3<f64>) -> Matrix3<f64> {
        self.weigh(frame) - objective.linear
    }

    /// The best rotation. Where none costs less than `limit`, any cost above `limit` may be returned.
    pub fn minimise(&self, objective: &Objective, limit: f64) -> Minimum {
        let centre = self.centre(&objective.linear);
        let floor = objective.constant - centre.dot(&objective.linear);
        if self.rank == 1 {
            let (distance, point) = self.longest.nearest(&(self.longest.to_axes * centre.column(0)), 1.0);
            let frame = orthonormalise(self.longest.to_axes.tr_mul(&point), Vector3::z());
            return Minimum { frame, cost: floor + distance, steps: 1 };
        }
        let frame = orthonormalise(centre.column(0).into(), centre.column(1).into());
        let bound = floor + self.isotropic_bound(&centre);
        if bound > limit {
            return Minimum { frame, cost: bound, steps: 0 };
        }
        let first = self.descend(objective, frame, limit);
        if self.is_settled(objective, &first, limit) {
            return first;
        }
        self.mirrored_starts(objective, &first.frame, limit).fold(first, |best, start| {
            let other = self.descend(objective, start, limit.min(best.cost));
            Minimum { steps: best.steps + other.steps, ..if other.cost < best.cost { other } else { best } }
        })
    }

    /// Where to look for other minima below `limit` than the one at `frame`.
    ///
    /// A lopsided sky hardly tells an array from its mirror image along the weak direction.
    /// Mirroring each of the array's own axes as well gives the rotations nearest to that image.
    pub fn mirrored_starts(
        &self,
        objective: &Objective,
        frame: &Matrix3<f64>,
        limit: f64,
    ) -> impl Iterator<Item = Matrix3<f64>> {
        let weak = self.longest.widest_direction();
        let mirrored = frame - 2.0 * weak * (weak.transpose() * frame);
        let start = move |axis: usize| {
            let mut start = mirrored;
            start.column_mut(axis).neg_mut();
            start
        };
        let axes = if self.rank == 1 { 2..3 } else { 0..3 };
        axes.map(start).filter(move |start| self.cost(objective, start) <= HOPELESS_START * (limit + 4.0))
    }

    /// The distance from `centre` to the nearest rotation if every direction were as weak as the
    /// weakest. That is Wahba's problem, and it turns most mirror images away unfitted.
    fn isotropic_bound(&self, centre: &Matrix3<f64>) -> f64 {
        let weighted = centre * Matrix3::from_diagonal(&self.isotropic);
        weighted.dot(centre) + self.isotropic.sum() - 2.0 * best_alignment(&weighted, self.rank)
    }

    /// Whether a stationary point is provably the global minimum, or the global minimum is above `limit`.
    ///
    /// With the multipliers `Λ = sym(R'slope)`, any other rotation `S` costs
    /// `vec(S - R)' (H - Λ ⊗ I) vec(S - R)` more.
    fn is_settled(&self, objective: &Objective, minimum: &Minimum, limit: f64) -> bool {
        let multipliers = minimum.frame.tr_mul(&self.slope(objective, &minimum.frame)).symmetric_part();
        let allowance = ((minimum.cost - limit).max(0.0) + 1e-3) / DIAMETER_SQUARED;
        let shifted = multipliers - Matrix3::from_diagonal_element(allowance);
        // It is positive definite if each block's Schur complement is.
        let entry = |row, column| {
            block(&self.information, row, column) - Matrix3::from_diagonal_element(shifted[(row, column)])
        };
        let is_definite = || {
            let (first, _) = inverse(&entry(0, 0))?;
            let (upper, lower) = (entry(1, 0) * first, entry(2, 0) * first);
            let (second, _) = inverse(&(entry(1, 1) - upper * entry(0, 1)))?;
            let coupling = entry(2, 1) - lower * entry(0, 1);
            inverse(&(entry(2, 2) - lower * entry(0, 2) - coupling * second * coupling.transpose()))
        };
        is_definite().is_some()
    }

    /// The Gauss-Newton information on a small rotation about the world's axes.
    pub fn rotation_information(&self, frame: &Matrix3<f64>) -> Matrix3<f64> {
        // `[axis]× matrix`, without the products with zero.
        let crossed = |axis: usize, matrix: Matrix3<f64>| {
            let [x, y, z] = frame.data.0[axis];
            let cross = |[a, b, c]: [f64; 3]| [y * c - z * b, z * a - x * c, x * b - y * a];
            Matrix3::from([cross(matrix.data.0[0]), cross(matrix.data.0[1]), cross(matrix.data.0[2])])
        };
        // The blocks above the diagonal give the transpose of what those below do.
        let mut half = Matrix3::zeros();
        for row in 0..self.rank.min(3) {
            let mut terms = crossed(row, block(&self.information, row, row)) / 2.0;
            for column in 0..row {
                terms += crossed(column, block(&self.information, column, row));
            }
            half += crossed(row, terms.transpose());
        }
        half + half.transpose()
    }

    /// Half the Riemannian gradient and Hessian, in the coordinates of [`retract`].
    pub fn derivatives(&self, objective: &Objective, frame: &Matrix3<f64>) -> (Vector3<f64>, Matrix3<f64>) {
        let turned = self.slope(objective, frame) * frame.transpose();
        let gradient =
            Vector3::new(turned.m32 - turned.m23, turned.m13 - turned.m31, turned.m21 - turned.m12);
        let curvature = turned.symmetric_part() - Matrix3::from_diagonal_element(turned.trace());
        (gradient, self.rotation_information(frame) + curvature)
    }

    /// Damped Newton steps to the nearest local minimum, or until that is plainly above `limit`.
    pub fn descend(&self, objective: &Objective, frame: Matrix3<f64>, limit: f64) -> Minimum {
        let mut at = Minimum { frame, cost: self.cost(objective, &frame), steps: 0 };
        while at.steps < 60 {
            at.steps += 1;
            let (gradient, hessian) = self.derivatives(objective, &at.frame);
            let Some(step) = newton_step(&gradient, &hessian).filter(|step| -gradient.dot(step) > TOLERANCE)
            else {
                break;
            };
            if step.norm() < 0.1 && at.cost + 4.0 * gradient.dot(&step) > limit {
                break;
            }
            let step = step.cap_magnitude(2.0);
            let better = (0..12).find_map(|halvings| {
                let frame = retract(&at.frame, &(step / f64::from(1 << halvings)));
                let cost = self.cost(objective, &frame);
                (cost < at.cost).then_some((frame, cost))
            });
            let Some(better) = better else { break };
            (at.frame, at.cost) = better;
        }
        at
    }
}

/// Newton's step, with the Hessian shifted until it is positive definite.
fn newton_step(gradient: &Vector3<f64>, hessian: &Matrix3<f64>) -> Option<Vector3<f64>> {
    let mut shift = 0.0;
    for _ in 0..24 {
        if let Some((inverted, _)) = inverse(&(hessian + Matrix3::from_diagonal_element(shift))) {
            return Some(-inverted * gradient);
        }
        shift = (4.0 * shift).max(1e-7 * hessian.norm());
    }
    None
}

/// The polar retraction. The polar factor of `(I + [step]×) R` is `R` turned by `atan |step|` about `step`.
pub(crate) fn retract(frame: &Matrix3<f64>, step: &Vector3<f64>) -> Matrix3<f64> {
    let secant = (1.0 + step.norm_squared()).sqrt();
    let cross = step.cross_matrix();
    (Matrix3::identity() + cross / secant + cross * cross / (secant * (secant + 1.0))) * frame
}

/// The rotation whose first column is along `first` and whose second is nearest to `second`.
fn orthonormalise(first: Vector3<f64>, second: Vector3<f64>) -> Matrix3<f64> {
    let first = first.try_normalize(1e-12).unwrap_or_else(Vector3::x);
    let third = first
        .cross(&second)
        .try_normalize(1e-6)
        .unwrap_or_else(|| first.cross(&Vector3::ith(first.iamin(), 1.0)).normalize());
    Matrix3::from_columns(&[first, third.cross(&first), third])
}

/// The squared Frobenius distance from the first `rank` columns to the nearest rotation.
pub(crate) fn distance_to_rotation(matrix: &Matrix3<f64>, rank: usize) -> f64 {
    (matrix.norm_squared() - 2.0 * best_alignment(matrix, rank) + rank as f64).max(0.0)
}

/// The largest `<matrix, R>` over rotations: the sum of the singular values.
fn best_alignment(matrix: &Matrix3<f64>, rank: usize) -> f64 {
    let gram = matrix.tr_mul(matrix);
    match rank {
        1 => gram.m11.sqrt(),
        2 => (gram.m11 + gram.m22 + 2.0 * (gram.m11 * gram.m22 - gram.m12 * gram.m12).max(0.0).sqrt()).sqrt(),
        _ => {
            // The eigenvalues of the Gram matrix in closed form; a mirror image flips the least root.
            let mean = gram.trace() / 3.0;
            let traceless = gram - Matrix3::from_diagonal_element(mean);
            let radius = (traceless.norm_squared() / 6.0).sqrt().max(1e-100);
            let angle = (traceless.determinant() / (2.0 * radius.powi(3))).clamp(-1.0, 1.0).acos() / 3.0;
            let (sine, cosine) = angle.sin_cos();
            let root = |offset: f64| (mean + radius * offset).max(0.0).sqrt();
            let sine = 3f64.sqrt() * sine;
            root(2.0 * cosine) + root(sine - cosine) + root(-sine - cosine).copysign(matrix.determinant())
        }
    }
}
