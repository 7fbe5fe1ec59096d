//! Code outliers, found before the search so that they cannot lead it astray.

use nalgebra::Vector3;

use super::view::View;
use crate::pipeline::statistics::median;
use crate::pipeline::tuning;
use crate::solver::{CodeFit, Problem, Residual};

/// The median of a chi-square with one degree of freedom.
const MEDIAN_TEST: f64 = 0.455;

/// An epoch that is ready to be searched.
pub(crate) struct CheckedEpoch<'a> {
    pub view: View<'a>,
    /// What the screened code alone says.
    pub code: CodeFit,
    pub code_residuals: Vec<Residual>,
    /// The code's weights before screening.
    pub unscreened: Vec<f64>,
    /// The single differences of phase of each signal.
    pub offered: Vec<usize>,
}

impl<'a> CheckedEpoch<'a> {
    /// `None` if the signals determine no baseline.
    pub fn new(mut view: View<'a>) -> Option<Self> {
        let unscreened = view.problem.code.weights.clone();
        let (code, code_residuals) = screen_code(&mut view.problem)?;
        let singles =
            |weights: &[f64]| weights.iter().filter(|&&weight| weight > 0.0).count().saturating_sub(1);
        let offered = view.problem.phase.weights.chunks_exact(view.antennas.len()).map(singles).collect();
        Some(Self { view, code, code_residuals, unscreened, offered })
    }

    #[inline]
    pub fn problem(&self) -> &Problem {
        &self.view.problem
    }

    /// How many of each signal's single differences these integers leave out.
    pub fn faults_by_signal(&self, integers: &[f64]) -> impl Iterator<Item = usize> {
        let kept =
            |signal: &[f64]| signal.iter().filter(|integer| !integer.is_nan()).count().saturating_sub(1);
        let signals = integers.chunks_exact(self.view.antennas.len()).zip(&self.offered);
        signals.map(move |(signal, offered)| offered - kept(signal))
    }
}

/// Weighs outliers down until the code agrees with itself, and returns its fit and residuals.
///
/// An outlier keeps a weight that matches its error, so a weak sky never loses its solution.
fn screen_code(problem: &mut Problem) -> Option<(CodeFit, Vec<Residual>)> {
    let reach_m = problem.array.principal.iter().map(Vector3::norm).fold(0.1, f64::max);
    let mut rounds = 0..tuning::MOST_SCREENING_ROUNDS;
    loop {
        let code = CodeFit::new(problem)?;
        let residuals = code.residuals(problem, reach_m)?;
        let tests = || residuals.iter().map(Residual::test).filter(|&test| test > 0.0);
        let worst = tests().fold(0.0, f64::max);
        // Many signals tell outliers from a noise level that is set too low, and several outliers apart.
        let many = code.design.differences > tuning::MANY_CODE_DIFFERENCES * (problem.antennas() - 1);
        let usual = || {
            if many {
                median(tests().collect::<Vec<_>>()).map_or(1.0, |test| (test / MEDIAN_TEST).max(1.0))
            } else {
                1.0
            }
        };
        if worst < tuning::CODE_OUTLIER_TEST
            || worst < tuning::CODE_OUTLIER_TEST * usual()
            || rounds.next().is_none()
        {
            return Some((code, residuals));
        }
        let least =
            (worst * if many { tuning::CODE_OUTLIER_SHARE } else { 0.999 }).max(tuning::CODE_OUTLIER_TEST);
        for (weight, residual) in
            problem.code.weights.iter_mut().zip(&residuals).filter(|(_, residual)| residual.test() >= least)
        {
            *weight = (weight.recip()
                + tuning::CODE_OUTLIER_INFLATION * (residual.weighted / residual.information).powi(2))
            .recip();
        }
    }
}
