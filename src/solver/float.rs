//! The paper's float solutions over all baselines at once, and the integers nearest to them.

use nalgebra::{DMatrix, DVector, Matrix3, Vector3};

use super::differences::Differences;
use super::lattice::{Bases, Lattice, Visitor};
use super::ranking::{Budget, Found, Ranking};
use super::{CodeFit, Method, Problem, Ranges, Wanted};

/// Real-valued ambiguities with their covariance.
pub(crate) struct Float {
    pub differences: Differences,
    pub ambiguities: DVector<f64>,
    /// How the ambiguities fall as the unknowns (`vec(R)`, or the baselines) grow.
    design: DMatrix<f64>,
    /// `design` times the unknowns' covariance.
    pub crossed: DMatrix<f64>,
}

impl Float {
    /// The float solution that `method` searches around: `N_UC`, `N_AC` or `N_RM`.
    pub fn new(problem: &Problem, code: &CodeFit, method: Method) -> Option<Self> {
        let hub = problem.hub();
        let differences =
            Differences::new(problem, hub, (0..problem.antennas()).filter(|&antenna| antenna != hub));
        match method {
            Method::Lambda => Self::unconstrained(problem, code, differences),
            Method::Affine | Method::McLambda => {
                Some(Self::through_array(problem, code, differences, &code.affine))
            }
            Method::Loose | Method::Tight => {
                Some(Self::through_array(problem, code, differences, &code.riemannian().frame))
            }
        }
    }

    fn unconstrained(problem: &Problem, code: &CodeFit, differences: Differences) -> Option<Self> {
        let (base, size) = (differences.base, 3 * (problem.antennas() - 1));
        let mut blocks = code.design.information.clone();
        blocks.invert()?;
        let baselines =
            blocks.times(&code.design.reduce(problem, Ranges::plain(&problem.code.values)).gradient);
        let covariance = blocks.dense();
        let design = DMatrix::from_fn(differences.len(), size, |row, column| {
            let row = &differences.rows[row];
            let is = |antenna: usize| f64::from(u8::from(column / 3 + 1 == antenna));
            row.gradient[column % 3] * (is(row.antenna) - is(base))
        });
        let position =
            |antenna: usize| antenna.checked_sub(1).map_or_else(Vector3::zeros, |it| baselines[it]);
        let ambiguities = differences.ambiguities(|antenna| position(antenna) - position(base));
        Some(Self { crossed: &design * covariance, differences, ambiguities, design })
    }

    /// The ambiguities `N(R)` of Lemma 1, with the affine model's covariance.
    fn through_array(
        problem: &Problem,
        code: &CodeFit,
        differences: Differences,
        frame: &Matrix3<f64>,
    ) -> Self {
        let (size, baseline) =
            (3 * problem.array.rank, |antenna| problem.array.baseline(differences.base, antenna));
        let design = DMatrix::from_fn(differences.len(), size, |row, column| {
            let row = &differences.rows[row];
            row.gradient[column % 3] * baseline(row.antenna)[column / 3]
        });
        let ambiguities = differences.ambiguities(|antenna| frame * baseline(antenna));
        Self { crossed: &design * code.metric.covariance(), differences, ambiguities, design }
    }

    pub fn covariance(&self, problem: &Problem) -> DMatrix<f64> {
        let from_code = &self.crossed * self.design.transpose();
        self.differences.covariance(problem, |first, second| from_code[(first, second)])
    }

    pub fn lattice(&self, problem: &Problem, bases: &mut Bases) -> Option<Lattice> {
        Lattice::new(&self.covariance(problem), self.differences.fingerprint(), bases)
    }

    /// The integers of a lattice point, one for each slot.
    pub fn integers(&self, problem: &Problem, lattice: &Lattice, point: &[f64]) -> Vec<f64> {
        let mut ambiguities = vec![0.0; point.len()];
        lattice.restore(point, &mut ambiguities);
        self.differences.to_slots(problem, &ambiguities)
    }
}

/// The float ambiguities that `method` searches around, one for each slot.
pub(crate) fn float_ambiguities(problem: &Problem, method: Method) -> Option<Vec<f64>> {
    let float = Float::new(problem, &CodeFit::new(problem)?, method)?;
    Some(float.differences.to_slots(problem, float.ambiguities.as_slice()))
}

/// Integer least squares around a float solution: `lambda`, `affine` and `loose`.
pub(crate) fn nearest(
    problem: &Problem,
    float: &Float,
    lattice: &Lattice,
    wanted: Wanted,
    budget: &mut Budget,
) -> Found {
    let mut nearest =
        Nearest { problem, float, lattice, found: Found { ranking: Ranking::new(wanted), evaluated: 0 } };
    lattice.enumerate(&lattice.transform(&float.ambiguities), &mut nearest, budget);
    nearest.found
}

struct Nearest<'a> {
    problem: &'a Problem,
    float: &'a Float,
    lattice: &'a Lattice,
    found: Found,
}

impl Visitor for Nearest<'_> {
    fn limit(&self, _: usize) -> f64 {
        self.found.ranking.limit
    }

    fn leaf(&mut self, point: &[f64], cost: f64) -> bool {
        self.found.evaluated += 1;
        self.found.ranking.offer(cost, || (self.float.integers(self.problem, self.lattice, point), None));
        true
    }
}
