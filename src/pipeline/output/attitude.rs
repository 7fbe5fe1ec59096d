//! An orientation with its uncertainty, in the conventions of REP-103.

use std::f64::consts::PI;

use nalgebra::{Matrix3, UnitQuaternion, Vector3};
use serde::{Deserialize, Serialize};

use crate::portable;

/// The direction of the vertical from another sensor, for an array that cannot see all of it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tilt {
    /// The world's up direction in the body frame.
    #[serde(with = "portable")]
    pub up_in_body: Vector3<f64>,
    /// Its standard error.
    #[serde(with = "portable")]
    pub sigma_rad: f64,
}

/// The orientation of the body (x forward, y left, z up) in the east-north-up frame.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Attitude {
    /// Turns body vectors into east, north, up.
    #[serde(with = "portable")]
    pub enu_from_body: UnitQuaternion<f64>,
    /// The covariance of a small rotation about the east, north and up axes, in rad².
    #[serde(with = "portable")]
    pub covariance_enu: Matrix3<f64>,
    /// The body axis about which the antennas in use see no rotation, if they lie on one line.
    #[serde(default, with = "portable")]
    pub unobserved_axis: Option<Vector3<f64>>,
}

impl Attitude {
    /// Chooses the turn about a body `axis` that no antenna sees, so that `tilt` is met as nearly as it can be.
    pub(super) fn settle_about(&mut self, axis: Vector3<f64>, tilt: Tilt) {
        let axis = axis * axis[axis.iamax()].signum();
        let direction = self.enu_from_body * axis;
        let up_in_body = tilt.up_in_body.normalize();
        // Starting from the least turn keeps a vertical line's unknown yaw steady.
        let least_turn = UnitQuaternion::rotation_between(&axis, &direction).unwrap_or(self.enu_from_body);
        let across = Matrix3::identity() - direction * direction.transpose();
        let (up, target) = (across * (least_turn * up_in_body), across * Vector3::z());
        let leverage = up.norm().min(target.norm());
        let turn =
            if leverage > 1e-6 { direction.dot(&up.cross(&target)).atan2(up.dot(&target)) } else { 0.0 };
        self.enu_from_body = UnitQuaternion::from_scaled_axis(direction * turn) * least_turn;
        // The steeper the line, the less the vertical says of the turn about it, up to a uniform angle.
        let variance = (tilt.sigma_rad.max(1e-4) / leverage.max(1e-9)).powi(2).min(PI * PI / 3.0);
        self.covariance_enu =
            across * self.covariance_enu * across + direction * direction.transpose() * variance;
        self.unobserved_axis = Some(axis);
    }

    /// Roll, pitch and yaw about the fixed X, Y and Z axes; yaw is 0 at east and grows to the left.
    pub fn euler_rad(&self) -> Vector3<f64> {
        let (roll, pitch, yaw) = self.enu_from_body.euler_angles();
        Vector3::new(roll, pitch, yaw)
    }

    /// The covariance of roll, pitch and yaw in rad². It stays finite at a pitch of 90 degrees.
    pub fn euler_covariance(&self) -> Matrix3<f64> {
        let angles = self.euler_rad();
        let (sin_yaw, cos_yaw) = angles.z.sin_cos();
        let secant = 1.0 / angles.y.cos().max(1e-3);
        let tangent = angles.y.sin() * secant;
        let euler_from_enu = Matrix3::from_rows(&[
            [cos_yaw * secant, sin_yaw * secant, 0.0].into(),
            [-sin_yaw, cos_yaw, 0.0].into(),
            [cos_yaw * tangent, sin_yaw * tangent, 1.0].into(),
        ]);
        let bend = self.bend_of_unobserved_turn();
        let covariance =
            euler_from_enu * self.covariance_enu * euler_from_enu.transpose() + bend * bend.transpose();
        (covariance + covariance.transpose()) / 2.0
    }

    /// How far the angles move for a turn of one sigma about the unobserved axis, whichever its sense.
    /// That is of second order, but the turn is large: a sloping pair's pitch depends on its roll.
    fn bend_of_unobserved_turn(&self) -> Vector3<f64> {
        let Some(axis) = self.unobserved_axis else { return Vector3::zeros() };
        let direction = self.enu_from_body * axis;
        let sigma = (self.covariance_enu * direction).dot(&direction).sqrt().min(1.0);
        let moved = |turn: f64| {
            let turned = Self {
                enu_from_body: self.enu_from_body * UnitQuaternion::from_scaled_axis(axis * turn),
                ..self.clone()
            };
            (turned.euler_rad() - self.euler_rad()).map(|change| (change + PI).rem_euclid(2.0 * PI) - PI)
        };
        (moved(sigma) + moved(-sigma)) / 2.0
    }

    /// The compass bearing of the body's x axis from true north, in [0, 360).
    pub fn heading_deg(&self) -> f64 {
        (450.0 - self.euler_rad().z.to_degrees()) % 360.0
    }
}
