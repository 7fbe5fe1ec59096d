//! An orientation with its uncertainty, in the conventions of REP-103.

use nalgebra::{Matrix3, UnitQuaternion, Vector3};

/// The direction of the vertical from another sensor, for an array that cannot see all of it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tilt {
    /// The world's up direction in the body frame.
    pub up_in_body: Vector3<f64>,
    /// Its standard error.
    pub sigma_rad: f64,
}

/// The orientation of the body (x forward, y left, z up) in the east-north-up frame.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Attitude {
    /// Turns body vectors into east, north, up.
    pub enu_from_body: UnitQuaternion<f64>,
    /// The covariance of a small rotation about the east, north and up axes, in rad².
    pub covariance_enu: Matrix3<f64>,
    /// The body axis about which the antennas in use see no rotation, if they lie on one line.
    pub unobserved_axis: Option<Vector3<f64>>,
}

impl Attitude {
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
        let covariance = euler_from_enu * self.covariance_enu * euler_from_enu.transpose();
        (covariance + covariance.transpose()) / 2.0
    }

    /// The compass bearing of the body's x axis from true north, in [0, 360).
    pub fn heading_deg(&self) -> f64 {
        (450.0 - self.euler_rad().z.to_degrees()) % 360.0
    }
}
