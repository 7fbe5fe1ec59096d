//! Turns the measured shape into the body frame. Phases cannot tell where forward is, so that comes
//! from the direction of travel, from rough positions, or else from a convention.

use std::f64::consts::PI;

use nalgebra::{Matrix3, Rotation3, Vector3};

use super::shape::{Shape, best_rotation};
use super::{Refusal, Sample};

/// An array that is narrower than this, seen from above, gives no heading.
const MIN_WIDTH_M: f64 = 0.04;
/// Turning on a tighter circle, an antenna away from the axle moves mostly sideways.
const MIN_TURN_RADIUS_M: f64 = 3.0;
const MIN_TRAVEL_EPOCHS: usize = 15;
/// The least share of the epochs in motion that must go one way along one axis, to within the angle.
const MIN_FORWARD_SHARE: f64 = 0.7;
const FORWARD_ANGLE_RAD: f64 = 0.35;
/// The largest standard error of the direction of travel at which it is used.
const MAX_TRAVEL_SIGMA_DEG: f64 = 1.5;
/// How far ahead of the unsteered axle the antenna may be, and how far its velocity may lag.
const LEVER_SIGMA_M: f64 = 2.0;
const LAG_SIGMA_S: f64 = 0.5;
/// The errors in the direction of travel last for about so many samples.
const CORRELATED_SAMPLES: f64 = 10.0;
/// Rough positions may miss by this share of the array's size, and lean by this much.
const MAX_ROUGH_MISFIT: f64 = 0.3;
const MAX_ROUGH_LEAN_DEG: f64 = 50.0;

/// What the body's axes were taken from.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Alignment {
    /// The x axis is the direction of travel, which is right only if the vehicle drove forward.
    #[non_exhaustive]
    Travel {
        /// The standard error of that direction.
        sigma_deg: f64,
        /// The farthest that an antenna is from its rough position, if that says that one of the two is wrong.
        conflict_m: Option<f64>,
    },
    /// The array is as close as it can be to the rough positions.
    #[non_exhaustive]
    Rough {
        /// The farthest that an antenna is from its own.
        misfit_m: f64,
    },
    /// Nothing showed where forward is. Seen from above, x points from the first antenna to another.
    #[non_exhaustive]
    Convention {
        /// The index of that one.
        towards: usize,
    },
}

/// The positions in the body frame. The origin is that of the rough positions, or else the first antenna.
pub(super) fn align(
    shape: &Shape,
    samples: &[Sample],
    rough_m: Option<&[Vector3<f64>]>,
) -> Result<(Vec<Vector3<f64>>, Alignment), Refusal> {
    let from_first_m: Vec<Vector3<f64>> =
        shape.antennas_m.iter().map(|it| it - shape.antennas_m[0]).collect();
    let width_m = from_first_m.iter().map(|it| it.xy().norm()).fold(0.0, f64::max);
    if width_m < MIN_WIDTH_M {
        return Err(Refusal::Vertical);
    }
    if let Some((forward, sigma_deg)) = direction_of_travel(shape, samples) {
        let mut antennas_m = facing(&from_first_m, forward);
        let mut conflict_m = None;
        if let Some(rough_m) = rough_m {
            antennas_m = centred_on(&antennas_m, rough_m);
            conflict_m = (!resembles(&antennas_m, rough_m)).then(|| farthest_m(&antennas_m, rough_m));
        }
        return Ok((antennas_m, Alignment::Travel { sigma_deg, conflict_m }));
    }
    let towards = from_first_m.iter().position(|it| it.xy().norm() > 0.2 * width_m).unwrap_or(1);
    let antennas_m = facing(&from_first_m, from_first_m[towards].xy().push(0.0));
    let Some(rough_m) = rough_m else { return Ok((antennas_m, Alignment::Convention { towards })) };
    if let Some(fitted_m) = laid_over(&antennas_m, rough_m) {
        let misfit_m = farthest_m(&fitted_m, rough_m);
        return Ok((fitted_m, Alignment::Rough { misfit_m }));
    }
    let mirrored_m: Vec<Vector3<f64>> = antennas_m.iter().map(|it| Vector3::new(it.x, -it.y, it.z)).collect();
    if laid_over(&mirrored_m, rough_m).is_some() {
        return Err(Refusal::Mirrored);
    }
    let listed: Vec<String> = antennas_m.iter().map(|it| format!("{:.3?}", it.as_slice())).collect();
    Err(Refusal::Unlike { measured: listed.join(", ") })
}

/// The positions in axes with x along `forward` and y level.
fn facing(positions_m: &[Vector3<f64>], forward: Vector3<f64>) -> Vec<Vector3<f64>> {
    let (x, y) = (forward.normalize(), Vector3::z().cross(&forward).normalize());
    positions_m.iter().map(|it| Vector3::new(it.dot(&x), it.dot(&y), it.dot(&x.cross(&y)))).collect()
}

/// The positions about their mean, scaled to a root mean square of 1.
fn normalised(positions_m: &[Vector3<f64>]) -> Vec<Vector3<f64>> {
    let about_mean_m = centred_on(positions_m, &[Vector3::zeros()]);
    let size_m =
        (about_mean_m.iter().map(Vector3::norm_squared).sum::<f64>() / positions_m.len() as f64).sqrt();
    about_mean_m.into_iter().map(|it| it / size_m).collect()
}

fn centred_on(positions_m: &[Vector3<f64>], others_m: &[Vector3<f64>]) -> Vec<Vector3<f64>> {
    let mean = |points: &[Vector3<f64>]| points.iter().sum::<Vector3<f64>>() / points.len() as f64;
    positions_m.iter().map(|it| it - mean(positions_m) + mean(others_m)).collect()
}

fn farthest_m(positions_m: &[Vector3<f64>], others_m: &[Vector3<f64>]) -> f64 {
    positions_m.iter().zip(others_m).map(|(one, other)| (one - other).norm()).fold(0.0, f64::max)
}

/// Whether the two agree but for their size, which a guess gets wrong more easily than the layout.
fn resembles(positions_m: &[Vector3<f64>], rough_m: &[Vector3<f64>]) -> bool {
    farthest_m(&normalised(positions_m), &normalised(rough_m)) < MAX_ROUGH_MISFIT
}

/// The positions turned and shifted onto the rough ones. `None` if they do not resemble them, or
/// only upside down, as a flat array does its mirror image.
fn laid_over(positions_m: &[Vector3<f64>], rough_m: &[Vector3<f64>]) -> Option<Vec<Vector3<f64>>> {
    // Up settles what the positions leave open, such as the turn about a collinear array's axis.
    let up = Vector3::z() * 0.1;
    let turn = best_rotation(normalised(positions_m).into_iter().zip(normalised(rough_m)).chain([(up, up)]));
    let turned_m = centred_on(&positions_m.iter().map(|it| turn * it).collect::<Vec<_>>(), rough_m);
    let upright = (turn * Vector3::z()).z > MAX_ROUGH_LEAN_DEG.to_radians().cos();
    (upright && resembles(&turned_m, rough_m)).then_some(turned_m)
}

/// The velocity in the shape's frame, and the rate at which the course turns.
type Motion = (Vector3<f64>, f64);

/// Forward in the shape's frame, and the standard error of its bearing in degrees.
fn direction_of_travel(shape: &Shape, samples: &[Sample]) -> Option<(Vector3<f64>, f64)> {
    let motion = |(index, enu_from_shape): &(usize, Rotation3<f64>)| -> Option<Motion> {
        let travel = samples[*index].travel?;
        let is_wide = travel.velocity_enu_mps.xy().norm() > MIN_TURN_RADIUS_M * travel.turn_rate.abs();
        is_wide.then(|| (enu_from_shape.inverse() * travel.velocity_enu_mps, travel.turn_rate))
    };
    let mut motions: Vec<Motion> = shape.attitudes.iter().filter_map(motion).collect();
    let moving = motions.len();
    let mean: Vector3<f64> = motions.iter().map(|(velocity, _)| velocity.normalize()).sum();
    let mean_bearing = mean.y.atan2(mean.x);
    let slip = |velocity: &Vector3<f64>| {
        (velocity.y.atan2(velocity.x) - mean_bearing + PI).rem_euclid(2.0 * PI) - PI
    };
    motions.retain(|(velocity, _)| slip(velocity).abs() < FORWARD_ANGLE_RAD);
    if motions.len() < MIN_TRAVEL_EPOCHS || (motions.len() as f64) < MIN_FORWARD_SHARE * moving as f64 {
        return None;
    }

    // In a turn, an antenna ahead of the axle slips by its distance times the curvature, and a late
    // velocity by its lag times the turn rate. Fit both, and keep the slip of straight travel.
    let row = |(velocity, turn_rate): &Motion| {
        let speed_mps = velocity.xy().norm();
        // Doppler noise matters less as the speed grows, but the tyres' slip does not.
        let weight = (1.0 + (3.0 / speed_mps).powi(2)).recip();
        (Vector3::new(1.0, turn_rate / speed_mps, *turn_rate), slip(velocity), weight)
    };
    let rows: Vec<(Vector3<f64>, f64, f64)> = motions.iter().map(row).collect();
    let normal: Matrix3<f64> =
        rows.iter().map(|(gradient, _, weight)| gradient * gradient.transpose() * *weight).sum();
    let pull: Vector3<f64> = rows.iter().map(|(gradient, slip, weight)| gradient * (slip * weight)).sum();
    let prior = Matrix3::from_diagonal(&Vector3::new(0.0, LEVER_SIGMA_M.powi(-2), LAG_SIGMA_S.powi(-2)));
    let (mut fitted, mut covariance) = (Vector3::zeros(), Matrix3::zeros());
    for _ in 0..3 {
        let squares: f64 =
            rows.iter().map(|(gradient, slip, weight)| weight * (slip - gradient.dot(&fitted)).powi(2)).sum();
        let variance = (squares / rows.len() as f64).max(1e-6) * CORRELATED_SAMPLES;
        covariance = (normal / variance + prior).try_inverse()?;
        fitted = covariance * pull / variance;
    }
    let (climb_mps, level_mps) = motions
        .iter()
        .fold((0.0, 0.0), |sum, (velocity, _)| (sum.0 + velocity.z, sum.1 + velocity.xy().norm()));
    let (sine, cosine) = (mean_bearing + fitted.x).sin_cos();
    let sigma_deg = covariance.m11.sqrt().to_degrees();
    (sigma_deg < MAX_TRAVEL_SIGMA_DEG)
        .then_some((Vector3::new(cosine, sine, climb_mps / level_mps), sigma_deg))
}
