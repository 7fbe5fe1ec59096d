//! The vertical from an IMU's orientation. Its yaw is never used.

use std::collections::VecDeque;

use nalgebra::Vector3;
use r2r::sensor_msgs::msg::Imu;

use super::static_tf::StaticTf;
use crate::pipeline::Tilt;
use crate::ros::geometry::to_rotation;
use crate::ros::runtime::ns_from_time;

/// Seconds of a fast IMU, to reach back to a late epoch.
const CAPACITY: usize = 2048;
const MAX_GAP_S: f64 = 0.2;
/// How fast the vehicle is taken to lean between a sample and the epoch.
const LEAN_RATE_RPS: f64 = 0.2;

#[derive(Debug, Default)]
pub(super) struct TiltHistory {
    samples: VecDeque<(i64, Tilt)>,
    /// Why the latest message was of no use.
    refusal: Option<String>,
}

impl TiltHistory {
    pub fn add(&mut self, imu: &Imu, base_frame: &str, tf: &StaticTf, least_sigma_rad: f64) {
        let tilt = read(imu, base_frame, tf, least_sigma_rad);
        if let Ok(tilt) = tilt {
            self.samples.push_front((ns_from_time(&imu.header.stamp), tilt));
            self.samples.truncate(CAPACITY);
        }
        self.refusal = tilt.err();
    }

    /// The tilt at an instant of the ROS clock, or why there is none.
    pub fn at(&self, stamp_ns: i64) -> Result<Tilt, String> {
        let gaps = self.samples.iter().map(|(sample_ns, tilt)| ((sample_ns - stamp_ns).abs(), tilt));
        let nearest =
            gaps.min_by_key(|(gap_ns, _)| *gap_ns).map(|(gap_ns, tilt)| (gap_ns as f64 / 1e9, tilt));
        match (nearest, &self.refusal) {
            (Some((gap_s, tilt)), _) if gap_s <= MAX_GAP_S => {
                Ok(Tilt { sigma_rad: tilt.sigma_rad.hypot(gap_s * LEAN_RATE_RPS), ..*tilt })
            }
            (_, Some(refusal)) => Err(refusal.clone()),
            (Some((gap_s, _)), None) => Err(format!("its nearest stamp is {gap_s:.1} s from the epoch")),
            (None, None) => Err("it is silent".into()),
        }
    }
}

fn read(imu: &Imu, base_frame: &str, tf: &StaticTf, least_sigma_rad: f64) -> Result<Tilt, String> {
    let world_from_imu = to_rotation(&imu.orientation).filter(|_| imu.orientation_covariance[0] >= 0.0);
    let world_from_imu =
        world_from_imu.ok_or("it has no orientation; put an orientation filter in between")?;
    let body_from_imu = tf.mounting(base_frame, &imu.header.frame_id)?;
    let up_in_body = body_from_imu * world_from_imu.inverse() * Vector3::z();
    if up_in_body.z < 0.0 {
        return Err(format!("it puts {base_frame} upside down; its world must be east-north-up"));
    }
    let stated_rad = imu.orientation_covariance[0].max(imu.orientation_covariance[4]).sqrt();
    Ok(Tilt { up_in_body, sigma_rad: stated_rad.max(least_sigma_rad).min(1.0) })
}
