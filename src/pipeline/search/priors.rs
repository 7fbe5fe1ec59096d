//! What is expected of the attitude and of the array's shape before any phase.

use std::f64::consts::{FRAC_PI_2, PI};

use nalgebra::Matrix3;

use crate::pipeline::input::CheckedEpoch;
use crate::pipeline::statistics::HeavyTailed;
use crate::pipeline::tuning;
use crate::solver::{Fit, Problem, TILT_SIGMAS};

/// Where the code and the tilt leave the attitude.
pub(crate) struct AttitudePrior {
    least_code_cost: f64,
    /// The log of the share of all attitudes that the code and the tilt limit leave open.
    pub log_open: f64,
    /// The share of all attitudes that are near level, and the mean prior density of those within the limit.
    level_share: f64,
    mean_tilt_density: f64,
}

impl AttitudePrior {
    pub fn new(epoch: &CheckedEpoch) -> Self {
        let (problem, float) = (epoch.problem(), epoch.code.riemannian());
        let log_open = log_share(problem, &epoch.code.metric.rotation_information(&float.frame));
        // A tilt limit closes more of them, though perhaps only those that the code has closed.
        let ((level_share, within), log_upright) = (level_peak(problem), log_upright_share(problem));
        let mean_tilt_density = with_any_tilt(within / log_upright.exp());
        Self {
            least_code_cost: float.cost,
            log_open: log_open.min(log_upright),
            level_share,
            mean_tilt_density,
        }
    }

    /// The log-likelihood of the code at this cost, over that of its best attitude.
    pub(super) fn log_code(&self, problem: &Problem, code_cost: f64) -> f64 {
        let law = HeavyTailed { confidence: tuning::CODE_CONFIDENCE };
        law.log_falloff(code_cost - self.least_code_cost, problem.array.angles() as f64)
    }

    /// The log-prior of a fit's tilt, over a uniform one within the limit. Most vehicles are near level,
    /// but one whose user allows a right angle or more may point anywhere.
    pub(super) fn log_tilt(&self, problem: &Problem, fit: &Fit) -> f64 {
        if leans_too_far(problem, fit) {
            return tuning::TILT_VIOLATION.ln();
        } else if problem.max_tilt_rad.is_some_and(|limit| limit >= FRAC_PI_2) {
            return 0.0;
        }
        let steps = problem.array.least_tilt_rad(&fit.frame, &problem.up_in_body)
            / tuning::USUAL_TILT_DEG.to_radians();
        (with_any_tilt((-steps * steps / 2.0).exp() / self.level_share) / self.mean_tilt_density).ln()
    }
}

fn with_any_tilt(level_density: f64) -> f64 {
    tuning::ANY_TILT_SHARE + (1.0 - tuning::ANY_TILT_SHARE) * level_density
}

/// The share of all attitudes that a normal peak at level covers, and its mass within the tilt limit.
fn level_peak(problem: &Problem) -> (f64, f64) {
    let sigma = tuning::USUAL_TILT_DEG.to_radians();
    let steps = problem.max_tilt_rad.unwrap_or(f64::INFINITY) / sigma;
    match problem.array.rank {
        1 => (
            (sigma * FRAC_PI_2.sqrt() * level_angle(problem).sin()).max(sigma * sigma / 2.0),
            libm::erf(steps / 2_f64.sqrt()),
        ),
        _ => (sigma * sigma / 2.0, 1.0 - (-steps * steps / 2.0).exp()),
    }
}

/// The log-prior of a fit's shape, over the one that it was fitted with.
///
/// The fit allows for a careless tape. Most users meet `position_sigma`, whose variance is `narrowing` times that.
pub(super) fn log_shape(problem: &Problem, narrowing: f64, fit: &Fit) -> f64 {
    let variance = 1.0 - fit.shape_seen * (1.0 - narrowing);
    let (cost, freedom) = (fit.shape_cost / fit.shape_seen.max(1e-3), problem.array.shape_freedom() as f64);
    let narrow = (-(cost * (variance.recip() - 1.0) + freedom * variance.ln()) / 2.0).exp();
    (tuning::LOOSE_SHAPE_SHARE + (1.0 - tuning::LOOSE_SHAPE_SHARE) * narrow).ln()
}

/// The angle of a line of antennas from the vertical, when the vehicle is level.
fn level_angle(problem: &Problem) -> f64 {
    problem.array.body_from_principal.m31.clamp(-1.0, 1.0).acos()
}

pub(super) fn leans_too_far(problem: &Problem, fit: &Fit) -> bool {
    problem.max_tilt_rad.is_some_and(|most| {
        let covariance = fit.covariance();
        let across = if problem.array.rank == 1 {
            covariance.trace() - (covariance * fit.frame.column(0)).dot(&fit.frame.column(0))
        } else {
            covariance.m11 + covariance.m22
        };
        problem.array.least_tilt_rad(&fit.frame, &problem.up_in_body)
            > most + TILT_SIGMAS * across.max(0.0).sqrt()
    })
}

/// The log of the share of all attitudes that this information leaves open.
///
/// A normal peak covers `sqrt(2π / information)` on each axis, out of 4π for directions and 8π² for rotations.
pub(super) fn log_share(problem: &Problem, information: &Matrix3<f64>) -> f64 {
    let reach = if problem.array.rank == 1 { 2.0 } else { (4.0 * PI * 2.0).cbrt() };
    -(Matrix3::identity() + information * reach).determinant().ln() / 2.0
}

/// The log of the share of all attitudes within the tilt limit.
fn log_upright_share(problem: &Problem) -> f64 {
    problem.max_tilt_rad.map_or(0.0, |tilt| {
        let middle = if problem.array.rank == 1 { level_angle(problem) } else { 0.0 };
        (((middle - tilt).max(0.0).cos() - (middle + tilt).min(PI).cos()) / 2.0).ln()
    })
}
