//! The flags that name an IMU.

use std::path::PathBuf;

use anyhow::{Result, bail};

use super::Feed;
use crate::cli::instants::Instants;
use crate::cli::terminal;
use crate::formats::{Bag, ImuCsv, ImuRequest};
use crate::parameters::Parameters;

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
    /// `None` if there is no IMU.
    pub fn open(&self, instants: &Instants, parameters: Option<&Parameters>) -> Result<Option<Feed>> {
        let feed = match &self.file {
            Some(path) if Bag::is_at(path) => {
                bail!("--imu: {} is a bag; give it as the input, and --imu-topic NAME", path.display())
            }
            Some(path) => Some(Feed::new(path.display().to_string(), Box::new(ImuCsv::open(path)?))?),
            None => self.open_topic(instants, parameters)?,
        };
        if feed.is_none() && self.fused_output.is_some() {
            bail!("--fused-output: there is no IMU; give --imu FILE, or for a bag --imu-topic NAME");
        }
        Ok(feed)
    }

    fn open_topic(&self, instants: &Instants, parameters: Option<&Parameters>) -> Result<Option<Feed>> {
        let text = |name| parameters.map_or(Ok(None), |it| it.text(name));
        let topic = self.imu_topic.clone().or(text("imu_topic")?);
        let Some(topic) = topic.filter(|topic| !topic.trim().is_empty()) else { return Ok(None) };
        let request = ImuRequest {
            topic,
            base_frame: text("base_frame")?.unwrap_or_else(|| "base_link".into()),
            receiver_latency_s: parameters
                .map_or(Ok(None), |it| it.number("receiver_latency"))?
                .unwrap_or(0.0),
        };
        match instants.imu_of_bag(request) {
            Some(Ok((name, imu))) => Feed::new(name, Box::new(imu)).map(Some),
            // The robot's parameters also serve for recordings that lack its IMU.
            Some(Err(error)) if self.imu_topic.is_none() && self.fused_output.is_none() => {
                terminal::warn(format_args!("solving without the IMU of imu_topic: {error}"));
                Ok(None)
            }
            Some(Err(error)) => Err(error.into()),
            None if self.imu_topic.is_some() => {
                bail!("--imu-topic: only a bag has topics, and the input is none; give --imu FILE")
            }
            None => Ok(None),
        }
    }
}
