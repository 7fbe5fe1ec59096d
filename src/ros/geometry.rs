//! Vectors, rotations and covariances to and from the standard messages.

use nalgebra::{Matrix3, Quaternion, UnitQuaternion, Vector3};
use r2r::geometry_msgs::msg;

pub(super) fn from_vector(vector: &Vector3<f64>) -> msg::Vector3 {
    msg::Vector3 { x: vector.x, y: vector.y, z: vector.z }
}

pub(super) fn to_vector(message: &msg::Vector3) -> Vector3<f64> {
    Vector3::new(message.x, message.y, message.z)
}

pub(super) fn from_rotation(rotation: &UnitQuaternion<f64>) -> msg::Quaternion {
    msg::Quaternion { x: rotation.i, y: rotation.j, z: rotation.k, w: rotation.w }
}

/// `None` for one that is far from unit length, or not a number.
pub(super) fn to_rotation(message: &msg::Quaternion) -> Option<UnitQuaternion<f64>> {
    let quaternion = Quaternion::new(message.w, message.x, message.y, message.z);
    ((quaternion.norm() - 1.0).abs() < 0.1).then(|| UnitQuaternion::from_quaternion(quaternion))
}

pub(super) fn from_covariance(covariance: &Matrix3<f64>) -> Vec<f64> {
    covariance.transpose().as_slice().to_vec()
}

pub(super) fn pose_at_origin(rotation: &UnitQuaternion<f64>) -> msg::Pose {
    msg::Pose { position: msg::Point::default(), orientation: from_rotation(rotation) }
}

/// The covariance by which an `Imu` says that it lacks a quantity.
pub(super) fn not_measured() -> Vec<f64> {
    from_covariance(&Matrix3::from_diagonal(&-Vector3::x()))
}
