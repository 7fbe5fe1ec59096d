//! The paper's search-and-shrink and search-and-expand (Algorithms 2 and 3), with a cap on candidates.
//!
//! Both walk ellipsoids around a float solution: the least-squares one for MC-LAMBDA, the Riemannian
//! one for RieMOCAD. The cost is the same, so they differ only in what they reach before the cap.

use nalgebra::{DMatrix, DVector, Matrix3};

use super::float::Float;
use super::lattice::{Lattice, Visitor};
use super::manifold::distance_to_rotation;
use super::ranking::{Budget, Found, Ranking};
use super::{CodeFit, Model, Problem, Wanted};

/// A candidate whose bounds are known, but whose rotation is not yet fitted.
struct Pending {
    /// The paper's `C_L`.
    lower_bound: f64,
    /// Its squared distance from the least-squares float solution.
    distance: f64,
    /// The paper's `R_AC(N)`.
    affine: Matrix3<f64>,
    /// Where its lattice point starts in `points`.
    start: usize,
}

pub(crate) struct Capped<'a> {
    problem: &'a Problem,
    model: &'a Model,
    float: &'a Float,
    lattice: &'a Lattice,
    centre: DVector<f64>,
    /// Added to an innovation about the centre, this gives the one about the least-squares solution.
    offsets: Vec<f64>,
    gains: Vec<Matrix3<f64>>,
    /// The least and the largest eigenvalue of the rotation's metric, `ξ_min` and `ξ_max`.
    stretch: (f64, f64),
    /// The distance from the least-squares solution and the conditional `R_AC`, before each level.
    path: Vec<(f64, Matrix3<f64>)>,
    /// The squared radii about the centre between which this walk takes candidates.
    shell: (f64, f64),
    /// Upper bounds `C_U`; its limit is the paper's `χ` in search-and-shrink.
    upper_bounds: Option<Ranking<()>>,
    pending: Vec<Pending>,
    points: Vec<f64>,
    cap: usize,
    wanted: Wanted,
    found: Found,
}

impl<'a> Capped<'a> {
    pub fn new(
        problem: &'a Problem,
        code: &CodeFit,
        model: &'a Model,
        float: &'a Float,
        lattice: &'a Lattice,
        wanted: Wanted,
        cap: usize,
    ) -> Self {
        let size = 3 * problem.array.rank;
        let least_squares = float
            .differences
            .ambiguities(|antenna| code.affine * problem.array.baseline(float.differences.base, antenna));
        let offset = least_squares - &float.ambiguities;
        let crossed = lattice.innovations(&float.crossed);
        let gain = |(level, variance): (usize, &f64)| {
            Matrix3::from_fn(|row, column| {
                crossed.get((level, 3 * column + row)).map_or(0.0, |crossed| crossed / variance)
            })
        };
        let eigenvalues = model.metric.information.view((0, 0), (size, size)).symmetric_eigenvalues();
        Self {
            problem,
            model,
            float,
            lattice,
            centre: lattice.transform(&float.ambiguities),
            offsets: lattice
                .innovations(&DMatrix::from_column_slice(offset.len(), 1, offset.as_slice()))
                .data
                .into(),
            gains: lattice.variances.iter().enumerate().map(gain).collect(),
            stretch: (eigenvalues.min().max(0.0), eigenvalues.max()),
            path: vec![(0.0, code.affine); lattice.len() + 1],
            shell: (0.0, 0.0),
            upper_bounds: None,
            pending: Vec::new(),
            points: Vec::new(),
            cap: cap.max(1),
            wanted,
            found: Found { ranking: Ranking::new(wanted), evaluated: 0 },
        }
    }

    /// Algorithm 2. `χ` starts at the ellipsoid that the cap can afford, and falls to each `C_U` met.
    pub fn shrink(mut self, budget: &mut Budget) -> (Found, bool) {
        self.upper_bounds = Some(Ranking::new(self.wanted));
        let mut points = self.cap as f64;
        while !self.walk(points, budget) {
            points *= 1.5;
        }
        self.finish(budget)
    }

    /// Algorithm 3. `χ` grows, and candidates are fitted as their `C_L` falls below it.
    pub fn expand(mut self, budget: &mut Budget) -> (Found, bool) {
        let mut points: f64 = 1.0;
        while !self.walk(points, budget) {
            self.fit_below(self.shell.1, budget);
            points = (4.0 * points).min(self.cap as f64).max(1.5 * points);
        }
        self.finish(budget)
    }

    /// The candidates, and whether the cap left some unseen.
    fn finish(mut self, budget: &mut Budget) -> (Found, bool) {
        self.fit_below(f64::INFINITY, budget);
        let capped = self.found.evaluated >= self.cap;
        (self.found, capped)
    }

    /// The most that a wanted candidate can cost.
    fn most(&self) -> f64 {
        self.upper_bounds
            .as_ref()
            .map_or(f64::INFINITY, |bounds| bounds.limit + 1e-6)
            .min(self.found.ranking.limit)
    }

    /// Widens the ellipsoid to a volume of about `points`, and says whether the search is over.
    fn walk(&mut self, points: f64, budget: &mut Budget) -> bool {
        let half = self.lattice.len() as f64 / 2.0;
        let log_unit_volume = half * std::f64::consts::PI.ln() - libm::lgamma(half + 1.0)
            + self.lattice.log_determinant() / 2.0;
        self.shell = (self.shell.1, ((points.ln() - log_unit_volume) / half).exp());
        let (lattice, centre) = (self.lattice, self.centre.clone());
        lattice.enumerate(&centre, self, budget);
        let apart: f64 = self
            .offsets
            .iter()
            .zip(&lattice.variances)
            .map(|(offset, variance)| offset * offset / variance)
            .sum();
        let covers_all = self.shell.1.sqrt() >= self.most().sqrt() + apart.sqrt();
        covers_all || self.found.evaluated >= self.cap || budget.is_exhausted()
    }

    fn fit_below(&mut self, threshold: f64, budget: &mut Budget) {
        self.pending.sort_unstable_by(|first, second| second.lower_bound.total_cmp(&first.lower_bound));
        loop {
            let most = self.most();
            let Some(next) = self.pending.pop_if(|next| next.lower_bound < threshold.min(most)) else {
                return;
            };
            let minimum =
                self.model.metric.minimise(&self.model.metric.around(&next.affine), most - next.distance);
            let point = &self.points[next.start..][..self.lattice.len()];
            if next.distance + minimum.cost < most {
                self.found.ranking.offer(next.distance + minimum.cost, || {
                    (self.float.integers(self.problem, self.lattice, point), None)
                });
            }
            if !budget.spend((2 + minimum.steps) * Budget::NEWTON_STEP) {
                return;
            }
        }
    }
}

impl Visitor for Capped<'_> {
    const WORK: u64 = 3;

    fn limit(&self, _: usize) -> f64 {
        self.shell.1
    }

    fn admit(&mut self, level: usize, innovation: f64, _: f64) -> bool {
        let (innovation, (distance, affine)) = (innovation + self.offsets[level], &self.path[level]);
        self.path[level + 1] = (
            distance + innovation * innovation / self.lattice.variances[level],
            affine + self.gains[level] * innovation,
        );
        self.path[level + 1].0 < self.most()
    }

    fn leaf(&mut self, point: &[f64], cost: f64) -> bool {
        if cost >= self.shell.0 {
            self.found.evaluated += 1;
            let (distance, affine) = self.path[point.len()];
            // The paper takes the columns' lengths, which bound nothing from above beyond one baseline.
            let gap = distance_to_rotation(&affine, self.problem.array.rank);
            let lower_bound = distance + self.stretch.0 * gap;
            if let Some(bounds) = &mut self.upper_bounds {
                bounds.offer(distance + self.stretch.1 * gap, || ());
            }
            if lower_bound < self.most() {
                self.pending.push(Pending { lower_bound, distance, affine, start: self.points.len() });
                self.points.extend_from_slice(point);
            }
        }
        self.found.evaluated < self.cap
    }
}
