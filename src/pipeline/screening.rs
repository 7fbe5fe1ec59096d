//! Code outliers, found before the search so that they cannot lead it astray.

use nalgebra::Vector3;

use super::statistics::median;
use crate::solver::{CodeFit, Problem, Residual};

/// A squared w-test above this marks an outlier: 4 sigma.
const OUTLIER_TEST: f64 = 16.0;
/// The median of a chi-square with one degree of freedom.
const MEDIAN_TEST: f64 = 0.455;
const MOST_ROUNDS: usize = 8;

/// Weighs outliers down until the code agrees with itself, and returns its fit and residuals.
///
/// An outlier keeps a weight that matches its error, so a weak sky never loses its solution.
pub(super) fn screen_code(problem: &mut Problem) -> Option<(CodeFit, Vec<Residual>)> {
    let reach_m = problem.array.principal.iter().map(Vector3::norm).fold(0.1, f64::max);
    let centre = vec![Vector3::zeros(); problem.antennas()];
    let mut rounds = 0..MOST_ROUNDS;
    loop {
        let code = CodeFit::new(problem)?;
        let value = |slot: usize, _| problem.code.values[slot];
        let (positions, covariance) =
            code.design.free_fit(&code.design.reduce(problem, value), &centre, reach_m)?;
        let residuals = code.design.residuals(problem, value, &positions, &covariance);
        let tests = || residuals.iter().map(Residual::test).filter(|&test| test > 0.0);
        let worst = tests().fold(0.0, f64::max);
        // Many signals tell outliers from a noise level that is set too low, and several outliers apart.
        let many = code.design.differences > 12 * (problem.antennas() - 1);
        let usual = || {
            if many {
                median(tests().collect()).map_or(1.0, |test| (test / MEDIAN_TEST).max(1.0))
            } else {
                1.0
            }
        };
        if worst < OUTLIER_TEST || worst < OUTLIER_TEST * usual() || rounds.next().is_none() {
            return Some((code, residuals));
        }
        let least = (worst * if many { 0.5 } else { 0.999 }).max(OUTLIER_TEST);
        for (weight, residual) in
            problem.code.weights.iter_mut().zip(&residuals).filter(|(_, residual)| residual.test() >= least)
        {
            *weight = (weight.recip() + 4.0 * (residual.weighted / residual.information).powi(2)).recip();
        }
    }
}
