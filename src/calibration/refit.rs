//! A baseline that is known to centimetres, fitted to millimetres on every sound phase.

use std::f64::consts::TAU;

use nalgebra::{Matrix3, Vector2, Vector3};

use crate::solver::Problem;

/// A phase that misses by more standard deviations, or by more of a cycle, is left out.
const OUTLIER_SIGMAS: f64 = 4.0;
const OUTLIER_CYCLES: f64 = 0.2;
const PASSES: usize = 3;

/// The vector from the hub to an antenna at one epoch, in east, north and up.
#[derive(Clone, Debug)]
pub(super) struct Baseline {
    pub vector_m: Vector3<f64>,
    /// The inverse of its covariance.
    pub information: Matrix3<f64>,
}

/// One signal's difference between the two antennas, less what the baseline explains.
struct Misfit {
    cycles: f64,
    weight: f64,
    gradient: Vector3<f64>,
}

/// `None` if no phase is left to check the others.
pub(super) fn refit(problem: &Problem, start_m: Vector3<f64>) -> Option<Baseline> {
    let mut baseline = Baseline { vector_m: start_m, information: Matrix3::zeros() };
    for pass in 0..PASSES {
        let (mut information, mut pull, mut differences) = (Matrix3::zeros(), Vector3::zeros(), 0);
        for group in &problem.groups {
            let misfit = |signal: usize| {
                let ([first, second], gradient) = ([2 * signal, 2 * signal + 1], problem.gradients[signal]);
                let (values, weights) = (&problem.phase.values, &problem.phase.weights);
                let metres = values[second] - values[first] - gradient.dot(&baseline.vector_m);
                let weight = (weights[first].recip() + weights[second].recip()).recip();
                (weight > 0.0).then_some(Misfit { cycles: metres / group.wavelength_m, weight, gradient })
            };
            let mut misfits: Vec<Misfit> = group.signals.clone().filter_map(misfit).collect();
            centre(&mut misfits);
            // The start may itself be some sigmas off.
            let sigmas = if pass == 0 { f64::INFINITY } else { OUTLIER_SIGMAS };
            misfits.retain(|it| {
                it.cycles.abs() < OUTLIER_CYCLES.min(sigmas / it.weight.sqrt() / group.wavelength_m)
            });
            let total: f64 = misfits.iter().map(|it| it.weight).sum();
            let mean: Vector3<f64> = misfits.iter().map(|it| it.gradient * (it.weight / total)).sum();
            for Misfit { cycles, weight, gradient } in &misfits {
                information += (gradient - mean) * (gradient - mean).transpose() * *weight;
                pull += (gradient - mean) * (weight * cycles * group.wavelength_m);
            }
            differences += misfits.len().saturating_sub(1);
        }
        let step_m = information.cholesky().filter(|_| differences > 3)?.solve(&pull);
        baseline = Baseline { vector_m: baseline.vector_m + step_m, information };
    }
    Some(baseline)
}

/// Takes out the whole cycles, and the fraction that the receivers' clocks give to the whole group.
fn centre(misfits: &mut [Misfit]) {
    let wrap = |cycles: f64| cycles - cycles.round();
    let pointer = |it: &Misfit| Vector2::new((TAU * it.cycles).cos(), (TAU * it.cycles).sin());
    let sum: Vector2<f64> = misfits.iter().map(pointer).sum();
    let rough = sum.y.atan2(sum.x) / TAU;
    let near = misfits
        .iter()
        .map(|it| (wrap(it.cycles - rough), it.weight))
        .filter(|it| it.0.abs() < OUTLIER_CYCLES);
    let (moment, total) = near.fold((0.0, f64::MIN_POSITIVE), |sum, it| (sum.0 + it.0 * it.1, sum.1 + it.1));
    misfits.iter_mut().for_each(|it| it.cycles = wrap(it.cycles - rough - moment / total));
}
