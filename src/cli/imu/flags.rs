//! The flags that name an IMU.

use std::path::PathBuf;

use anyhow::{Result, bail};

use crate::formats::{Bag, ImuRequest};
use crate::parameters::Parameters;
use crate::recording::Recording;

#[derive(clap::Args)]
pub(in crate::cli) struct ImuFlags {
    /// An IMU's samples: CSV with gps_week,tow,gyro_x,gyro_y,gyro_z and, if known, accel_x,accel_y,accel_z;
    /// rad/s and m/s² in the body frame
    #[arg(long = "imu", value_name = "FILE")]
    pub file: Option<PathBuf>,
    /// For a bag: the topic of a sensor_msgs/Imu, or "" for none [default: imu_topic in --config]
    #[arg(long, value_name = "NAME", conflicts_with = "file")]
    imu_topic: Option<String>,
    /// Also write the attitude fused with the IMU, one CSV row for each of its samples
    #[arg(long, value_name = "FILE")]
    pub fused_output: Option<PathBuf>,
}

impl ImuFlags {
    /// The recording with its IMU, if one is named.
    pub fn add_to(&self, recording: Recording, parameters: Option<&Parameters>) -> Result<Recording> {
        match &self.file {
            Some(path) if Bag::is_at(path) => {
                bail!("--imu: {} is a bag; give it as the input, and --imu-topic NAME", path.display())
            }
            Some(path) => Ok(recording.with_imu_file(path)),
            None => self.add_topic_to(recording, parameters),
        }
    }

    fn add_topic_to(&self, recording: Recording, parameters: Option<&Parameters>) -> Result<Recording> {
        let text = |name| parameters.map_or(Ok(None), |it| it.text(name));
        let topic = self.imu_topic.clone().or(text("imu_topic")?);
        let Some(topic) = topic.filter(|topic| !topic.trim().is_empty()) else { return Ok(recording) };
        let request = ImuRequest {
            topic,
            base_frame: text("base_frame")?.unwrap_or_else(|| "base_link".into()),
            receiver_latency_s: parameters
                .map_or(Ok(None), |it| it.number("receiver_latency"))?
                .unwrap_or(0.0),
        };
        // The robot's parameters also serve for recordings that lack its IMU.
        Ok(recording.with_imu_request(request, self.imu_topic.is_none() && self.fused_output.is_none()))
    }
}
