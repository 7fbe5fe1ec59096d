//! One rigid shape, and an attitude for each epoch, fitted to the measured baselines.
//!
//! Only rotations are fitted, never reflections, and the baselines are vectors in a right-handed
//! frame. So the shape cannot come out as its mirror image, as it could from distances alone.

use nalgebra::{DMatrix, DVector, Matrix3, Rotation3, Vector3};

use super::refit::Baseline;
use super::spacing::Track;
use super::{MIN_SAMPLES, Refusal, Sample, Spacing};
use crate::pipeline::median;

/// How far a vehicle is expected to lean. This weak prior holds the rotation about a collinear array's axis.
const LEAN_SIGMA_RAD: f64 = 0.3;
/// The least share of the epochs with every baseline that must agree on the shape.
const MIN_AGREEMENT: f64 = 0.85;
/// An epoch with a baseline so many standard deviations off has wrong integers.
const OUTLIER_SIGMAS: f64 = 6.0;
/// Antennas' phase centres wander with direction by about this much, which no recording averages out.
const PHASE_CENTRE_SIGMA_M: f64 = 0.0007;
const ITERATIONS: usize = 12;

pub(super) struct Shape {
    /// Every antenna, with the hub at the origin and z up.
    pub antennas_m: Vec<Vector3<f64>>,
    /// The samples that were fitted, by index, with `enu_from_shape`.
    pub attitudes: Vec<(usize, Rotation3<f64>)>,
    /// Of all coordinates, three for each antenna.
    covariance: DMatrix<f64>,
}

/// The baselines of one sample, each with its antenna.
type View<'a> = Vec<(usize, &'a Baseline)>;

/// The rotation that best takes the first vector of each pair to the second (Kabsch's method).
pub(super) fn best_rotation(pairs: impl Iterator<Item = (Vector3<f64>, Vector3<f64>)>) -> Rotation3<f64> {
    let parts = pairs.map(|(from, to)| to * from.transpose()).sum::<Matrix3<f64>>().svd(true, true);
    let (left, right) = (parts.u.unwrap_or_default(), parts.v_t.unwrap_or_default());
    let handedness = Matrix3::from_diagonal(&Vector3::new(1.0, 1.0, (left * right).determinant().signum()));
    Rotation3::from_matrix_unchecked(left * handedness * right)
}

impl Shape {
    pub fn fit(samples: &[Sample], hub: usize, tracks: &[Track]) -> Result<Self, Refusal> {
        let view = |index: usize| -> View {
            tracks
                .iter()
                .filter_map(|track| Some((track.antenna, track.baselines[index].as_ref()?)))
                .collect()
        };
        let views: Vec<View> = (0..samples.len()).map(view).collect();
        let complete: Vec<&View> = views.iter().filter(|view| view.len() == tracks.len()).collect();
        if complete.len() < MIN_SAMPLES.max(samples.len() / 20) {
            return Err(Refusal::FewDirections);
        }
        let size = 3 * (tracks.len() + 1);
        let mut shape = Self {
            antennas_m: vec![Vector3::zeros(); tracks.len() + 1],
            attitudes: Vec::new(),
            covariance: DMatrix::zeros(size, size),
        };
        for (antenna, baseline) in most_typical(&complete) {
            shape.antennas_m[*antenna] = baseline.vector_m;
        }
        let mut variance = 1.0;
        for _ in 0..ITERATIONS {
            variance = shape.improve(&views, hub).ok_or(Refusal::NoShape)?;
            shape.level();
        }
        let agreeing =
            shape.attitudes.iter().filter(|(index, _)| views[*index].len() == tracks.len()).count();
        if (agreeing as f64) < MIN_AGREEMENT * complete.len() as f64 {
            return Err(Refusal::NoShape);
        }
        // Successive epochs share their errors, so they count only as far as they are independent.
        let looks = tracks.iter().map(|track| track.looks).fold(f64::INFINITY, f64::min);
        let share = shape.attitudes.len() as f64 / samples.len() as f64;
        shape.covariance *= variance.max(1.0) * shape.attitudes.len() as f64 / (1.0 + (looks - 1.0) * share);
        shape.covariance += DMatrix::identity(size, size) * PHASE_CENTRE_SIGMA_M.powi(2);
        Ok(shape)
    }

    /// One Gauss-Newton step with the attitudes eliminated. Gives the variance of unit weight.
    fn improve(&mut self, views: &[View], hub: usize) -> Option<f64> {
        let size = self.covariance.nrows();
        let (mut normal, mut pull) = (DMatrix::zeros(size, size), DVector::zeros(size));
        let (mut squares, mut freedom) = (0.0, 0.0);
        self.attitudes.clear();
        for (index, view) in views.iter().enumerate().filter(|(_, view)| !view.is_empty()) {
            let Some(pose) = self.pose(view) else { continue };
            let costs = pose.terms.iter().map(|term| term.misfit_m.dot(&(term.weight * term.misfit_m)));
            if costs.clone().any(|cost| cost > OUTLIER_SIGMAS.powi(2)) {
                continue;
            }
            squares += costs.sum::<f64>();
            freedom += (3.0 * view.len() as f64 - 3.0).max(1.0);
            for term in &pose.terms {
                let row = 3 * term.antenna;
                pull.fixed_rows_mut::<3>(row).axpy(1.0, &(term.weight * term.misfit_m), 1.0);
                for other in &pose.terms {
                    let own = if other.antenna == term.antenna { term.weight } else { Matrix3::zeros() };
                    let mut block = normal.fixed_view_mut::<3, 3>(row, 3 * other.antenna);
                    block += own - term.coupling * pose.covariance * other.coupling.transpose();
                }
            }
            self.attitudes.push((index, pose.enu_from_shape));
        }
        // The hub stays at the origin, and turning the whole shape is left to `level`.
        normal.fixed_view_mut::<3, 3>(3 * hub, 3 * hub).fill_diagonal(1e16);
        let turns = self.turns();
        normal += &turns * turns.transpose() * 1e8 + DMatrix::identity(size, size);
        self.covariance = normal.cholesky()?.inverse();
        let step_m = &self.covariance * pull;
        for (antenna, position_m) in self.antennas_m.iter_mut().enumerate() {
            *position_m += step_m.fixed_rows::<3>(3 * antenna);
        }
        (freedom > 0.0).then_some(squares / freedom)
    }

    /// Turns the shape so that z is the mean up direction.
    fn level(&mut self) {
        let up: Vector3<f64> =
            self.attitudes.iter().map(|(_, attitude)| attitude.inverse() * Vector3::z()).sum();
        let Some(axis) = up.cross(&Vector3::z()).try_normalize(1e-12) else { return };
        let turn = Rotation3::new(axis * up.xy().norm().atan2(up.z));
        self.antennas_m.iter_mut().for_each(|position_m| *position_m = turn * *position_m);
        self.attitudes.iter_mut().for_each(|(_, attitude)| *attitude *= turn.inverse());
    }

    /// The attitude that fits one sample best.
    fn pose(&self, view: &View) -> Option<Pose> {
        let pairs = view.iter().map(|(antenna, baseline)| (self.antennas_m[*antenna], baseline.vector_m));
        let upright = Vector3::z() * (0.01 / LEAN_SIGMA_RAD);
        let mut enu_from_shape = best_rotation(pairs.chain([(upright, upright)]));
        let mut pose = None;
        for _ in 0..4 {
            let lean_weight = LEAN_SIGMA_RAD.powi(-2);
            let mut information = Matrix3::from_diagonal(&Vector3::new(lean_weight, lean_weight, 1e-3));
            let mut pull = Vector3::z().cross(&(enu_from_shape.inverse() * Vector3::z())) * lean_weight;
            let term = |&(antenna, baseline): &(usize, &Baseline)| {
                let position_m = self.antennas_m[antenna];
                let weight = enu_from_shape.matrix().tr_mul(&baseline.information) * enu_from_shape;
                let misfit_m = enu_from_shape.inverse() * baseline.vector_m - position_m;
                let motion = -position_m.cross_matrix();
                information += motion.tr_mul(&weight) * motion;
                pull += motion.tr_mul(&(weight * misfit_m));
                Term { antenna, misfit_m, weight, coupling: weight * motion }
            };
            let terms = view.iter().map(term).collect();
            let covariance = information.cholesky()?.inverse();
            pose = Some(Pose { enu_from_shape, covariance, terms });
            enu_from_shape *= Rotation3::new(covariance * pull);
        }
        pose
    }

    /// How all coordinates move for a small turn about each axis.
    fn turns(&self) -> DMatrix<f64> {
        let motion = |row: usize, axis| -self.antennas_m[row / 3].cross_matrix()[(row % 3, axis)];
        DMatrix::from_fn(self.covariance.nrows(), 3, motion)
    }

    pub fn spacings(&self) -> Vec<Spacing> {
        let spacing = |antennas @ [first, second]: [usize; 2]| {
            let block = |row: usize, column: usize| self.covariance.fixed_view::<3, 3>(3 * row, 3 * column);
            let covariance =
                block(first, first) + block(second, second) - block(first, second) - block(second, first);
            let vector_m = self.antennas_m[second] - self.antennas_m[first];
            let sigma_m = super::candidates::length_variance(&vector_m, &covariance).sqrt();
            Spacing { antennas, length_m: vector_m.norm(), sigma_m }
        };
        let count = self.antennas_m.len();
        (0..count)
            .flat_map(|first| (first + 1..count).map(move |second| [first, second]))
            .map(spacing)
            .collect()
    }

    /// Each antenna's standard error in its worst direction, once shifts and turns of the whole are taken out.
    pub fn position_sigmas_m(&self) -> Vec<f64> {
        let (size, turns) = (self.covariance.nrows(), self.turns());
        let rigid = DMatrix::from_fn(size, 6, |row, column| match column {
            0..3 => turns[(row, column)],
            _ => f64::from(u8::from(row % 3 == column - 3)),
        });
        let inverse = rigid.clone().pseudo_inverse(1e-9).unwrap_or_else(|_| DMatrix::zeros(6, size));
        let keep = DMatrix::identity(size, size) - rigid * inverse;
        let covariance = &keep * &self.covariance * keep.transpose();
        let worst = |start| covariance.fixed_view::<3, 3>(start, start).symmetric_eigenvalues().max().sqrt();
        (0..size).step_by(3).map(worst).collect()
    }
}

/// One sample's attitude, with the covariance of a small turn in the shape's frame.
struct Pose {
    enu_from_shape: Rotation3<f64>,
    covariance: Matrix3<f64>,
    terms: Vec<Term>,
}

/// One baseline in the shape's frame.
struct Term {
    antenna: usize,
    misfit_m: Vector3<f64>,
    weight: Matrix3<f64>,
    /// The weight times the baseline's motion for a small turn.
    coupling: Matrix3<f64>,
}

/// The view whose lengths and angles are closest to those of the others.
fn most_typical<'a>(views: &[&'a View<'a>]) -> &'a View<'a> {
    let products = |view: &View| {
        let vectors = view.iter().map(|(_, baseline)| baseline.vector_m).collect::<Vec<_>>();
        DMatrix::from_fn(vectors.len(), vectors.len(), |row, column| vectors[row].dot(&vectors[column]))
    };
    let all: Vec<DMatrix<f64>> = views.iter().map(|view| products(view)).collect();
    let usual = all[0].map_with_location(|row, column, _| {
        median(all.iter().map(|it| it[(row, column)]).collect::<Vec<_>>()).unwrap_or(0.0)
    });
    let distances = all.iter().map(|products| (products - &usual).norm()).enumerate();
    views[distances.min_by(|first, second| first.1.total_cmp(&second.1)).map_or(0, |(index, _)| index)]
}
