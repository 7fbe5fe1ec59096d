//! The search along one baseline: lattice points whose baseline lies near a sphere.

use nalgebra::{DMatrix, DVector, Matrix3, Vector3};

use super::Problem;
use super::differences::{Differences, code_information};
use super::lattice::{Bases, Lattice, Visitor};
use super::ranking::Budget;
use super::sphere::Spread;

/// A baseline may point this many standard deviations beyond the tilt limit.
pub(crate) const TILT_SIGMAS: f64 = 4.0;

/// Two antennas, with all that their search can compute in advance.
pub(crate) struct Pair {
    pub differences: Differences,
    pub lattice: Lattice,
    /// The baseline from code, and its covariance.
    pub float: (Vector3<f64>, Matrix3<f64>),
    /// The baseline's covariance once all integers are known.
    pub fixed_covariance: Matrix3<f64>,
    centre: DVector<f64>,
    levels: Vec<Level>,
}

/// Fixing a level moves the baseline along one direction, and leaves a covariance that is the
/// same for every node.
struct Level {
    gain: Vector3<f64>,
    spread: Spread,
}

/// Where the baseline must end.
#[derive(Clone, Copy)]
pub(crate) struct Shell {
    length_m: f64,
    heights_m: (f64, f64),
}

impl Pair {
    /// `float` is the baseline from `base` to `antenna` that the code gives.
    pub fn new(
        problem: &Problem,
        base: usize,
        antenna: usize,
        float: Vector3<f64>,
        bases: &mut Bases,
    ) -> Option<Self> {
        let differences = Differences::new(problem, base, [antenna]);
        let rows = &differences.rows;
        let float_covariance =
            code_information(problem, base, antenna).cholesky().filter(|_| rows.len() >= 3)?.inverse();
        let pulls: Vec<Vector3<f64>> = rows.iter().map(|row| float_covariance * row.gradient).collect();
        let covariance =
            differences.covariance(problem, |first, second| pulls[first].dot(&rows[second].gradient));
        let lattice = Lattice::new(&covariance, differences.fingerprint(), bases)?;
        let crossed = lattice.innovations(&DMatrix::from_fn(rows.len(), 3, |row, axis| pulls[row][axis]));
        let mut fixed_covariance = float_covariance;
        let mut levels = Vec::with_capacity(rows.len());
        for (level, variance) in lattice.variances.iter().enumerate() {
            let crossed = Vector3::from_fn(|axis, _| crossed[(level, axis)]);
            let gain = crossed / *variance;
            fixed_covariance -= gain * crossed.transpose();
            levels.push(Level { gain, spread: Spread::new(&fixed_covariance) });
        }
        let centre = lattice.transform(&differences.ambiguities(|_| float));
        Some(Self {
            differences,
            lattice,
            float: (float, float_covariance),
            fixed_covariance,
            centre,
            levels,
        })
    }

    pub fn antenna(&self) -> usize {
        self.differences.rows[0].antenna
    }

    /// The sphere of the configured length, cut down to the band that the tilt limit allows.
    pub fn shell(&self, problem: &Problem) -> Shell {
        let baseline = problem.array.body[self.antenna()] - problem.array.body[self.differences.base];
        let length_m = baseline.norm();
        let heights_m = problem.max_tilt_rad.map_or((f64::NEG_INFINITY, f64::INFINITY), |tilt| {
            let from_vertical = (baseline.dot(&problem.up_in_body) / length_m).clamp(-1.0, 1.0).acos();
            let height = |angle: f64| length_m * angle.clamp(0.0, std::f64::consts::PI).cos();
            let noise = TILT_SIGMAS * self.fixed_covariance.m33.max(0.0).sqrt();
            (height(from_vertical + tilt) - noise, height(from_vertical - tilt) + noise)
        });
        Shell { length_m, heights_m }
    }

    /// Gives `found` the cost, point and baseline of every candidate within `limit(level)`; it
    /// returns the most that later ones may cost. Without a shell the baseline is free.
    ///
    /// Near a shell, the cost given is a lower bound that is tight to about 0.01.
    pub fn search(
        &self,
        shell: Option<Shell>,
        limit: impl Fn(usize) -> f64,
        budget: &mut Budget,
        found: impl FnMut(f64, &[f64], &Vector3<f64>) -> f64,
    ) {
        let size = self.levels.len();
        let mut descent = Descent {
            levels: &self.levels,
            shell,
            limits: (0..size).map(limit).collect(),
            baselines: vec![self.float.0; size + 1],
            distance: 0.0,
            found,
        };
        self.lattice.enumerate(&self.centre, &mut descent, budget);
    }
}

struct Descent<'a, F> {
    levels: &'a [Level],
    shell: Option<Shell>,
    limits: Vec<f64>,
    /// The conditional baseline before each level, and after the last.
    baselines: Vec<Vector3<f64>>,
    /// The last leaf's squared distance to the sphere.
    distance: f64,
    found: F,
}

impl<F: FnMut(f64, &[f64], &Vector3<f64>) -> f64> Visitor for Descent<'_, F> {
    const WORK: u64 = 3;

    fn limit(&self, level: usize) -> f64 {
        self.limits[level]
    }

    /// The chord of the baseline's line through the ball that it could still reach.
    fn window(&self, level: usize, slack: f64) -> (f64, f64) {
        let (Level { gain, spread }, baseline) = (&self.levels[level], &self.baselines[level]);
        let speed = gain.norm_squared();
        // A precise level has too few integers in reach for the chord to pay.
        let Some(shell) = self.shell.filter(|_| speed > 1e-12 && level < 4) else {
            return (f64::NEG_INFINITY, f64::INFINITY);
        };
        let reach = shell.length_m + (slack.max(0.0) * spread.largest).sqrt();
        let middle = -baseline.dot(gain) / speed;
        let half = (middle * middle + (reach * reach - baseline.norm_squared()) / speed).max(0.0).sqrt();
        (middle - half, middle + half)
    }

    fn admit(&mut self, level: usize, innovation: f64, cost: f64) -> bool {
        let Level { gain, spread } = &self.levels[level];
        let baseline = self.baselines[level] + gain * innovation;
        self.baselines[level + 1] = baseline;
        let Some(Shell { length_m, heights_m }) = self.shell else { return true };
        let (slack, length) = (self.limits[level] - cost, baseline.norm());
        let gap_squared = (length - length_m).powi(2);
        if gap_squared > slack * spread.largest {
            return false;
        }
        let on_axes = spread.to_axes * baseline;
        if level + 1 < self.levels.len() {
            // Solving exactly would prune few more inner nodes than it costs.
            return spread.quick_bound(&on_axes, length, length_m) < slack;
        }
        self.distance = spread.bound(&on_axes, length_m, slack);
        self.distance < slack && (heights_m.0..=heights_m.1).contains(&baseline.z)
    }

    fn leaf(&mut self, point: &[f64], cost: f64) -> bool {
        let most = (self.found)(cost + self.distance, point, &self.baselines[self.levels.len()]);
        if self.limits.last().is_some_and(|&limit| most < limit) {
            self.limits.iter_mut().for_each(|limit| *limit = limit.min(most));
        }
        true
    }
}
