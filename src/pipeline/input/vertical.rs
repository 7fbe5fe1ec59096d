//! One direction that is known both in the body and in the world: where the specific force points.

use std::f64::consts::FRAC_PI_2;

use nalgebra::{Matrix3, Vector3};

use super::imu::Increment;
use super::imu_fault::Cause;
use crate::pipeline::tuning;
use crate::solver::Array;

pub(crate) const GRAVITY: f64 = 9.806;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Vertical {
    /// In units of gravity.
    pub in_body: Vector3<f64>,
    pub in_enu: Vector3<f64>,
    /// The standard error of the angle between them: the part that passes, and the whole.
    pub passing_sigma_rad: f64,
    pub sigma_rad: f64,
}

impl Vertical {
    /// From a sensor that gives the tilt itself.
    pub fn measured(up_in_body: Vector3<f64>, sigma_rad: f64) -> Self {
        Self {
            in_body: up_in_body.normalize(),
            in_enu: Vector3::z(),
            passing_sigma_rad: sigma_rad,
            sigma_rad,
        }
    }

    /// From the accelerometer over `window`, in which the antennas had this mean `acceleration`. Of that it feels a share,
    /// which comes with its error. The IMU may be `lever_m` from them. `None` without an accelerometer.
    pub fn from_force(
        window: &Increment,
        velocity_mps: Option<Vector3<f64>>,
        acceleration: Option<Vector3<f64>>,
        [felt_share, error_share]: [f64; 2],
        lever_m: f64,
    ) -> Result<Option<Self>, Cause> {
        let Some((force, vibration)) = window.mean_force() else { return Ok(None) };
        if !(0.5..2.0).contains(&(force.norm() / GRAVITY)) {
            return Err(Cause::NoGravity(force.norm()));
        }
        let turning = velocity_mps.unwrap_or_default().norm() * window.path_rad / window.duration_s;
        let unseen = acceleration.map_or(turning.hypot(tuning::ACCELERATION_MPS2 / 2.0), |acceleration| {
            (error_share * acceleration.norm()).hypot(tuning::VELOCITY_NOISE_MPS / window.duration_s)
        });
        let swing = lever_m * (window.path_rad / window.duration_s).powi(2);
        let passing_sigma_rad = (unseen.powi(2) + swing.powi(2) + vibration).sqrt() / GRAVITY;
        Ok(Some(Self {
            in_body: force / GRAVITY,
            in_enu: Vector3::z() + acceleration.unwrap_or_default() * felt_share / GRAVITY,
            passing_sigma_rad,
            sigma_rad: passing_sigma_rad.hypot(tuning::ACCELEROMETER_TILT_DEG.to_radians()),
        }))
    }

    /// How much likelier it makes a baseline's direction than a random one. `sigma_rad` is that direction's error.
    pub fn favour(&self, in_body: &Vector3<f64>, in_enu: &Vector3<f64>, sigma_rad: f64) -> f64 {
        let (expected_rad, sigma_rad) = (in_body.angle(&self.in_body), sigma_rad.hypot(self.sigma_rad));
        let miss = (in_enu.angle(&self.in_enu) - expected_rad) / sigma_rad;
        (-miss * miss / 2.0).exp() / (sigma_rad * FRAC_PI_2.sqrt() * expected_rad.sin().max(sigma_rad))
    }

    /// The least turn by which the array at `frame` misses it, and the projection onto the turns that it
    /// can show. A line may roll as it likes.
    pub fn miss(&self, array: &Array, frame: &Matrix3<f64>) -> (Vector3<f64>, Matrix3<f64>) {
        let (in_principal, up) = (array.body_from_principal.tr_mul(&self.in_body), self.in_enu.normalize());
        let (seen, expected_rad) = match array.rank {
            1 => (frame.column(0).into(), Vector3::x().angle(&in_principal)),
            _ => (frame * in_principal, 0.0),
        };
        let about = up.cross(&seen).try_normalize(1e-9).unwrap_or(Vector3::x());
        let shown = match array.rank {
            1 => about * about.transpose(),
            _ => Matrix3::identity() - up * up.transpose(),
        };
        (about * (seen.angle(&up) - expected_rad), shown)
    }

    /// That turn, and the information that measures it, given the `covariance` of the array's attitude.
    pub fn innovation(
        &self,
        array: &Array,
        frame: &Matrix3<f64>,
        covariance: &Matrix3<f64>,
    ) -> (Vector3<f64>, Matrix3<f64>) {
        let (turn, shown) = self.miss(array, frame);
        let total = shown * covariance * shown + Matrix3::from_diagonal_element(self.sigma_rad.powi(2));
        (turn, shown * total.try_inverse().unwrap_or_default() * shown)
    }
}
