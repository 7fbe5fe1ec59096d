//! The paper's model written out in full, `Y = A R X + B N`, with explicit double differences.

use nalgebra::{DMatrix, DVector, Matrix3};

use super::{Maker, ROOF, SPATIAL, TRIANGLE, assert_close};
use crate::solver::differences::Differences;
use crate::solver::{CodeFit, Model, Options, Problem, Solver, Wanted};

pub struct Dense {
    pub differences: Differences,
    /// Phases in metres above codes.
    pub measured: DVector<f64>,
    /// Against the first `3 * rank` entries of `vec(R)`, then the ambiguities.
    pub design: DMatrix<f64>,
    pub covariance: DMatrix<f64>,
    pub weight: DMatrix<f64>,
    pub entries: usize,
}

impl Dense {
    pub fn new(problem: &Problem) -> Self {
        let differences = Differences::new(problem, 0, 1..problem.antennas());
        let (count, entries, slots) = (differences.len(), 3 * problem.array.rank, problem.phase.values.len());
        let (mut operator, mut design) =
            (DMatrix::zeros(count, slots), DMatrix::zeros(2 * count, entries + count));
        for (index, row) in differences.rows.iter().enumerate() {
            for (signal, antenna, sign) in [
                (row.signal, row.antenna, 1.0),
                (row.signal, 0, -1.0),
                (row.pivot, row.antenna, -1.0),
                (row.pivot, 0, 1.0),
            ] {
                operator[(index, problem.slot(signal, antenna))] = sign;
            }
            let (gradient, baseline) = (
                problem.gradients[row.signal] - problem.gradients[row.pivot],
                problem.array.baseline(0, row.antenna),
            );
            for entry in 0..entries {
                design[(index, entry)] = gradient[entry % 3] * baseline[entry / 3];
                design[(count + index, entry)] = design[(index, entry)];
            }
            design[(index, entries + index)] =
                problem.groups.iter().find(|group| group.signals.contains(&row.signal)).unwrap().wavelength_m;
        }
        let (mut measured, mut covariance) =
            (DVector::zeros(2 * count), DMatrix::zeros(2 * count, 2 * count));
        for (start, table) in [(0, &problem.phase), (count, &problem.code)] {
            let variances = DVector::from_iterator(
                slots,
                table.weights.iter().map(|&weight| if weight > 0.0 { 1.0 / weight } else { 0.0 }),
            );
            measured
                .rows_mut(start, count)
                .copy_from(&(&operator * DVector::from_column_slice(&table.values)));
            covariance
                .view_mut((start, start), (count, count))
                .copy_from(&(&operator * DMatrix::from_diagonal(&variances) * operator.transpose()));
        }
        // Position errors move every signal of an antenna together.
        let antennas = problem.antennas();
        let shifts = &operator
            * DMatrix::from_fn(slots, 3 * antennas, |slot, column| {
                if slot % antennas == column / 3 {
                    problem.position_sigma_m * problem.gradients[slot / antennas][column % 3]
                } else {
                    0.0
                }
            });
        let mut phases = covariance.view_mut((0, 0), (count, count));
        phases += &shifts * shifts.transpose();
        Self {
            differences,
            measured,
            design,
            weight: covariance.clone().try_inverse().unwrap(),
            covariance,
            entries,
        }
    }

    pub fn unknowns(&self, frame: &Matrix3<f64>, ambiguities: &[f64]) -> DVector<f64> {
        DVector::from_iterator(
            self.design.ncols(),
            frame.iter().take(self.entries).chain(ambiguities).copied(),
        )
    }

    pub fn cost(&self, unknowns: &DVector<f64>) -> f64 {
        let residuals = &self.measured - &self.design * unknowns;
        residuals.dot(&(&self.weight * &residuals))
    }
}

fn best_integers(problem: &Problem) -> Vec<f64> {
    let found = Solver::default().solve(problem, &Options::default(), Wanted::BEST).unwrap();
    found.best[0].integers.iter().map(|&integer| integer as f64).collect()
}

#[test]
fn the_cost_is_that_of_double_differences_with_their_full_covariance() {
    let mut maker = Maker::new(1, 0.002).uneven();
    for (antennas, position_sigma_m) in [(TRIANGLE, 0.0), (ROOF, 0.005), (SPATIAL, 0.0), (SPATIAL, 0.005)] {
        let problem = Problem { position_sigma_m, ..maker.problem(antennas, &[7, 5]).0 };
        let (dense, code, integers) =
            (Dense::new(&problem), CodeFit::new(&problem).unwrap(), best_integers(&problem));
        let model = Model::new(&problem, &code, problem.phase.weights.clone()).unwrap();
        let fit = model.fit(&problem, &integers);
        let ambiguities: Vec<f64> = dense
            .differences
            .rows
            .iter()
            .map(|row| integers[problem.slot(row.signal, row.antenna)])
            .collect();
        assert_close(code.residual + fit.cost, dense.cost(&dense.unknowns(&fit.frame, &ambiguities)), 1e-6);

        let count = ambiguities.len();
        let wavelengths = dense.design.view((0, dense.entries), (count, count)).determinant();
        let in_cycles = dense.covariance.view((0, 0), (count, count)).determinant() / wavelengths.powi(2);
        assert_eq!(model.design.differences, count);
        assert_close(model.log_determinant, in_cycles.ln(), 1e-8);
    }
}

#[test]
fn a_residuals_test_is_the_cost_saved_by_leaving_it_out() {
    let problem =
        Problem { position_sigma_m: 0.004, ..Maker::new(2, 0.002).uneven().problem(ROOF, &[7, 5]).0 };
    let (code, integers) = (CodeFit::new(&problem).unwrap(), best_integers(&problem));
    let model = Model::new(&problem, &code, problem.phase.weights.clone()).unwrap();
    let fit = model.fit(&problem, &integers);
    for (slot, residual) in model.residuals(&problem, &integers, &fit).iter().enumerate() {
        let mut weights = problem.phase.weights.clone();
        weights[slot] = 0.0;
        let without = Model::new(&problem, &code, weights).unwrap().fit(&problem, &integers);
        assert_close(residual.test(), fit.cost - without.cost, 0.02);
    }
}
