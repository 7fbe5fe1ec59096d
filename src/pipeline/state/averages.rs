//! What a carried hypothesis has shown so far: its lasting errors, and how far its baselines have swung.
//!
//! All of it is measured with the antennas free, so that it holds however the vehicle turns.

use nalgebra::{Matrix3, Vector3};
use smallvec::SmallVec;

use crate::pipeline::input::View;
use crate::pipeline::tuning;
use crate::solver::{Distance, FreeFit, Ranges, pairs};

/// The angle through which a satellite moves in a second.
const SKY_RATE: f64 = 1.2e-4;

/// A weighted mean, whose weight counts independent samples.
#[derive(Clone, Copy, Debug, Default)]
struct Mean {
    value: f64,
    weight: f64,
}

/// The vector between two antennas over time.
#[derive(Clone, Debug)]
struct Baseline {
    antennas: [usize; 2],
    length_m: Mean,
    mean_m: Vector3<f64>,
    /// Its covariance about that mean, and what noise alone would give.
    swing: Matrix3<f64>,
    noise: Matrix3<f64>,
    /// The variance of its length, over that of the noise.
    stretch: f64,
    age_s: f64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Averages {
    /// One for each slot.
    residuals_m: Vec<Mean>,
    baselines: SmallVec<[Baseline; 1]>,
    /// What motion has proven of it, by the baseline that has shown least; and the most that it could have.
    pub log_tested: f64,
    log_testable: f64,
    /// In the last epoch it was far from these averages.
    pub has_jumped: bool,
    /// The weighted squares by which the last moments' epochs were off them, and their degrees of freedom.
    changes: (f64, f64),
}

/// How an epoch enters the averages.
#[derive(Clone, Copy)]
pub(super) struct Sample {
    pub elapsed_s: f64,
    /// How much of an independent sample it is.
    pub weight: f64,
    /// The share of the earlier samples' weight that is left.
    pub kept: f64,
    /// The share of a baseline's directions that the code leaves open.
    pub open: f64,
}

impl Mean {
    /// Adds a sample that lies `offset` from the mean, and returns the share by which the mean follows it.
    fn add(&mut self, offset: f64, sample: Sample) -> f64 {
        let kept = self.weight * sample.kept;
        let added = if kept > 0.0 { sample.weight } else { 1.0 };
        self.weight = kept + added;
        self.value += offset * added / self.weight;
        added / self.weight
    }
}

impl Averages {
    /// The same on other slots, given each one's place among the present ones.
    pub fn on_slots(&self, sources: &[Option<usize>]) -> Self {
        let residual = |source: &Option<usize>| source.map_or(Mean::default(), |slot| self.residuals_m[slot]);
        Self {
            residuals_m: sources.iter().map(residual).collect(),
            baselines: self.baselines.clone(),
            ..*self
        }
    }

    /// Forgets where the antennas stood, as after a slip, which may have led to another attitude.
    pub fn forget_baselines(&mut self) {
        self.baselines.clear();
        (self.log_tested, self.log_testable) = (0.0, 0.0);
    }

    /// How much more than expected the epochs have lately changed. Only a high rate gives enough of them to tell,
    /// and there noise that all passes would otherwise count as one jump after another.
    pub fn usual_change(&self) -> f64 {
        let ((cost, freedom), prior) = (self.changes, tuning::CHANGE_PRIOR_FREEDOM);
        ((prior + cost) / (prior + freedom)).max(1.0)
    }

    pub fn add_change(&mut self, cost: f64, freedom: f64, elapsed_s: f64) {
        let kept = (-elapsed_s / tuning::CHANGE_MEMORY_S).exp();
        let cost = cost.min(tuning::MOST_USUAL_CHANGE * freedom);
        self.changes = ((self.changes.0 + cost) * kept, (self.changes.1 + freedom) * kept);
    }

    /// The phases of its slots, less their mean residuals.
    pub fn less_residuals(&self, phases_m: &[f64]) -> Vec<f64> {
        let mut mended_m = phases_m.to_vec();
        mended_m.iter_mut().zip(&self.residuals_m).for_each(|(phase_m, mean)| *phase_m -= mean.value);
        mended_m
    }

    /// The weighted squares by which the distances of `fit` differ from their means, and their degrees of freedom.
    pub fn distance_changes(&self, view: &View, fit: &FreeFit) -> (f64, f64) {
        let square = |pair: [usize; 2]| {
            let length_m = self.baselines.iter().find(|it| it.antennas == view.scene_pair(pair))?.length_m;
            let distance = fit.distance(pair);
            Some((distance.length_m - length_m.value).powi(2) / distance.variance)
        };
        let (sum, count) = pairs(view.antennas.len())
            .filter_map(square)
            .fold((0.0, 0.0), |(sum, count), it| (sum + it, count + 1.0));
        // Five antennas or more have more distances than their shape has freedom.
        let freedom = f64::min(count, view.problem.array.shape_freedom() as f64);
        (sum * freedom / count.max(1.0), freedom)
    }

    /// Adds an epoch whose `ranges`, which lack the mean residuals, gave `fit` under these `weights`.
    pub fn add(&mut self, view: &View, ranges: Ranges, fit: &FreeFit, weights: &[f64], sample: Sample) {
        self.residuals_m.resize(weights.len(), Mean::default());
        if fit.freedom > 0.0 {
            for ((mean, residual), &weight) in
                self.residuals_m.iter_mut().zip(fit.weighted_residuals(&view.problem, ranges)).zip(weights)
            {
                if weight > 0.0 {
                    mean.add(residual / weight, sample);
                }
            }
        }
        let (mut log_testable, mut log_stretch) = (f64::INFINITY, 0.0_f64);
        for pair in pairs(view.antennas.len()) {
            let (antennas, (vector_m, covariance)) = (view.scene_pair(pair), fit.baseline(pair));
            let known = self.baselines.iter().position(|it| it.antennas == antennas);
            let index = known.unwrap_or_else(|| {
                self.baselines.push(Baseline::new(antennas));
                self.baselines.len() - 1
            });
            self.baselines[index].add(&vector_m, &covariance, fit.distance(pair), sample);
            log_testable = log_testable.min(self.baselines[index].log_testable(sample.open));
            log_stretch = log_stretch.max(self.baselines[index].log_stretch());
        }
        self.log_testable = self.log_testable.max(log_testable);
        self.log_tested = (self.log_testable - log_stretch).max(0.0);
    }
}

impl Baseline {
    fn new(antennas: [usize; 2]) -> Self {
        let (swing, noise) = (Matrix3::zeros(), Matrix3::zeros());
        Self {
            antennas,
            length_m: Mean::default(),
            mean_m: Vector3::zeros(),
            swing,
            noise,
            stretch: 0.0,
            age_s: 0.0,
        }
    }

    fn add(
        &mut self,
        vector_m: &Vector3<f64>,
        covariance: &Matrix3<f64>,
        distance: Distance,
        sample: Sample,
    ) {
        self.age_s += if self.length_m.weight > 0.0 { sample.elapsed_s } else { 0.0 };
        let (stretch_m, offset_m) = (distance.length_m - self.length_m.value, vector_m - self.mean_m);
        let share = self.length_m.add(stretch_m, sample);
        self.stretch = (self.stretch + stretch_m * stretch_m / distance.variance * share) * (1.0 - share);
        self.mean_m += offset_m * share;
        self.swing = (self.swing + offset_m * offset_m.transpose() * share) * (1.0 - share);
        self.noise += (covariance - self.noise) * share;
    }

    /// What it loses of that because its length has not stayed the same.
    fn log_stretch(&self) -> f64 {
        tuning::SWING_SHARE * (self.stretch - tuning::PASSING_SHARE).max(0.0) / 2.0
    }

    /// Minus the log of the share of wrong attitudes that would have come this far: "What motion proves"
    /// in `docs/method.md`.
    ///
    /// Wrong integers add a fixed vector to the baseline. A swing then changes its length, and a moving
    /// sky its residuals. Both are information on that vector, beyond the code's.
    fn log_testable(&self, open: f64) -> f64 {
        let Some(precision) = self.noise.try_inverse() else { return 0.0 };
        let sky_m = SKY_RATE * self.age_s * self.length_m.value;
        let information = precision * self.swing * tuning::SWING_SHARE
            + Matrix3::identity() * (tuning::SKY_SHARE * sky_m * sky_m * 3.0 / self.noise.trace());
        // The determinant of one plus that, over two directions: the distance itself has tested the third.
        let (sum, squares) = (information.trace() * open, (information * information).trace() * open * open);
        (1.0 + sum + (sum * sum - squares) / 2.0).max(1.0).ln() / 2.0
    }
}
