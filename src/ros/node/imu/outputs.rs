//! The fused attitude as messages, published by the receiving thread.

use anyhow::Result;
use r2r::Publisher;
use r2r::sensor_msgs::msg::Imu;
use r2r::tf2_msgs::msg::TFMessage;

use super::reading::Reading;
use crate::pipeline::FusedAttitude;
use crate::ros::geometry::{from_covariance, from_vector};
use crate::ros::node::orientation::{imu, transform};
use crate::ros::node::settings::{Frames, Settings, TfMode, TfSource};
use crate::ros::runtime::{Ros, reliable};

pub(super) struct FusedOutputs {
    frames: Frames,
    tf_mode: TfMode,
    imu: Publisher<Imu>,
    tf: Option<Publisher<TFMessage>>,
}

impl FusedOutputs {
    pub fn new(ros: &mut Ros, settings: &Settings) -> Result<Self> {
        let drives_tf = settings.tf_mode != TfMode::Off && settings.tf_source == TfSource::Fused;
        Ok(Self {
            frames: settings.frames.clone(),
            tf_mode: settings.tf_mode,
            imu: ros.publisher("~/imu_fused", reliable(2048))?,
            tf: drives_tf.then(|| ros.publisher("/tf", reliable(512))).transpose()?,
        })
    }

    pub fn publish(&self, fused: &FusedAttitude, reading: &Reading, stamp_ns: i64) -> Result<()> {
        self.imu.publish(&Imu {
            angular_velocity: from_vector(&fused.angular_rate),
            angular_velocity_covariance: from_covariance(&reading.rate_covariance),
            ..imu(&fused.attitude, stamp_ns, &self.frames)
        })?;
        if let Some(tf) = &self.tf {
            tf.publish(&transform(&fused.attitude, stamp_ns, &self.frames, self.tf_mode))?;
        }
        Ok(())
    }
}
