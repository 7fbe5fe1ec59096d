//! An IMU's message, turned into the body frame. Its orientation is never used.

use nalgebra::{Matrix3, Vector3};
use r2r::sensor_msgs::msg::Imu;

use crate::ros::geometry::to_vector;
use crate::ros::node::static_tf::StaticTf;

/// Added to the stated noise of the rates, since a variance of zero means unknown here and total trust downstream.
const LEAST_RATE_SIGMA_DPS: f64 = 0.1;

#[derive(Clone, Debug)]
pub(super) struct Reading {
    pub angular_rate: Vector3<f64>,
    pub rate_covariance: Matrix3<f64>,
    pub specific_force: Option<Vector3<f64>>,
}

impl Reading {
    /// Or why the message is of no use. Its values are the pipeline's to judge.
    pub fn of(imu: &Imu, base_frame: &str, tf: &StaticTf) -> Result<Self, String> {
        if imu.angular_velocity_covariance[0] < 0.0 {
            return Err("it has no angular velocity; give the topic of the IMU's driver".into());
        }
        let body_from_imu = tf.mounting(base_frame, &imu.header.frame_id)?.to_rotation_matrix();
        let stated = Matrix3::from_row_slice(&imu.angular_velocity_covariance).diagonal();
        let stated = stated.map(|variance| if variance.is_finite() { variance.max(0.0) } else { 0.0 });
        let variances = stated.add_scalar(LEAST_RATE_SIGMA_DPS.to_radians().powi(2));
        // Drivers of a bare gyro often leave the acceleration at zero without saying so.
        let force = to_vector(&imu.linear_acceleration);
        let lacks_force = imu.linear_acceleration_covariance[0] < 0.0 || force == Vector3::zeros();
        Ok(Self {
            angular_rate: body_from_imu * to_vector(&imu.angular_velocity),
            rate_covariance: body_from_imu * Matrix3::from_diagonal(&variances) * body_from_imu.transpose(),
            specific_force: (!lacks_force).then(|| body_from_imu * force),
        })
    }
}
