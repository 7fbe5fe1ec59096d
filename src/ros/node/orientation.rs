//! An attitude, fixed or fused, as the standard messages that carry it.

use r2r::geometry_msgs::msg::{Transform, TransformStamped};
use r2r::sensor_msgs::msg::Imu;
use r2r::tf2_msgs::msg::TFMessage;

use super::settings::{Frames, TfMode};
use crate::pipeline::Attitude;
use crate::ros::geometry::{from_covariance, from_rotation, not_measured};
use crate::ros::messages::header;

pub(super) fn imu(attitude: &Attitude, stamp_ns: i64, frames: &Frames) -> Imu {
    Imu {
        header: header(stamp_ns, &frames.base),
        orientation: from_rotation(&attitude.enu_from_body),
        // robot_localization takes this for the covariance of the Euler angles.
        orientation_covariance: from_covariance(&attitude.euler_covariance()),
        angular_velocity_covariance: not_measured(),
        linear_acceleration_covariance: not_measured(),
        ..Imu::default()
    }
}

pub(super) fn transform(attitude: &Attitude, stamp_ns: i64, frames: &Frames, mode: TfMode) -> TFMessage {
    let (parent, child, parent_from_child) = match mode {
        TfMode::Direct => (&frames.world, &frames.base, attitude.enu_from_body),
        _ => (&frames.base, &frames.world, attitude.enu_from_body.inverse()),
    };
    let transform =
        Transform { translation: Default::default(), rotation: from_rotation(&parent_from_child) };
    let edge =
        TransformStamped { header: header(stamp_ns, parent), child_frame_id: child.clone(), transform };
    TFMessage { transforms: vec![edge] }
}
