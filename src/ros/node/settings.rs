//! The node's parameters, with their defaults and ranges.

use std::fmt;
use std::str::FromStr;

use r2r::ParameterValue::{self, Double, Integer, StringArray};

use crate::parameters::{Antenna, Error, Parameters};
use crate::pipeline::Config;
use crate::ros::runtime::Ros;
use crate::solver::named;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TfMode {
    /// The world hangs below the body, which so never gets a second parent.
    Inverted,
    Direct,
    Off,
}

named!(TfMode, "tf_mode", Inverted = "inverted", Direct = "direct", Off = "off");

/// What drives `/tf`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TfSource {
    Fixes,
    /// The fused attitude, and the fixes while there is none.
    Fused,
}

named!(TfSource, "tf_source", Fixes = "fixes", Fused = "fused");

/// How the instant of an epoch is found in the ROS clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum StampSource {
    /// From the quickest recent arrival.
    Arrival,
    /// From the time tag, on a computer whose clock follows UTC.
    Gnss,
}

named!(StampSource, "stamp_source", Arrival = "arrival", Gnss = "gnss");

#[derive(Clone, Debug)]
pub(in crate::ros) struct Frames {
    pub base: String,
    pub world: String,
}

impl Frames {
    pub fn read(parameters: &Parameters) -> Result<Self, Error> {
        let read = |name, default| Ok(tf_name(parameters.text(name)?.as_deref().unwrap_or(default)).into());
        let frames = Self { base: read("base_frame", "base_link")?, world: read("world_frame", "gnss_enu")? };
        for (name, frame) in [("base_frame", &frames.base), ("world_frame", &frames.world)] {
            if frame.is_empty() || frame.contains(char::is_control) {
                return Err(
                    parameters.error(name, format!("{frame:?} is no frame; give a name such as base_link"))
                );
            }
        }
        if frames.base == frames.world {
            return Err(
                parameters.error("world_frame", "is the same as base_frame; give it a name of its own")
            );
        }
        Ok(frames)
    }
}

/// tf2 refuses the leading slash that ROS 1 allowed.
pub(super) fn tf_name(frame: &str) -> &str {
    frame.trim_start_matches('/')
}

#[derive(Clone, Debug)]
pub(super) struct Settings {
    pub antennas: Vec<Antenna>,
    /// Without the antenna positions, which may come from TF.
    pub config: Config,
    pub frames: Frames,
    pub tf_mode: TfMode,
    pub tf_source: TfSource,
    /// The longest wait for a late antenna.
    pub max_wait_s: f64,
    pub stamp_source: StampSource,
    /// The least time from a measurement to its arrival, which arrivals cannot show.
    pub receiver_latency_s: f64,
    pub imu_topic: Option<String>,
    pub tilt_topic: Option<String>,
    /// The least error assumed of that IMU's tilt.
    pub tilt_sigma_deg: f64,
    pub use_sim_time: bool,
}

impl Settings {
    pub fn read(parameters: &Parameters) -> Result<Self, Error> {
        let settings = Self::read_unplaced(parameters)?;
        for Antenna { name, position_m, frame, .. } in &settings.antennas {
            if position_m.is_none() && frame.is_none() {
                let mend = format!(
                    "give `{name}: {{position: [x, y, z]}}` in metres, or `{name}: {{frame: NAME}}`; calibrate.launch.py measures them"
                );
                return Err(parameters.missing(&format!("{name}.position"), &mend));
            }
        }
        if settings.tf_source == TfSource::Fused && settings.imu_topic.is_none() {
            return Err(parameters.error("tf_source", "there is nothing to fuse; set imu_topic too"));
        }
        if settings.antennas.iter().all(|antenna| antenna.frame.is_none()) {
            parameters.config()?;
        }
        Ok(settings)
    }

    /// The antennas need no positions yet.
    pub fn read_unplaced(parameters: &Parameters) -> Result<Self, Error> {
        let antennas = parameters.antennas()?;
        for (index, Antenna { name, topic, .. }) in antennas.iter().enumerate() {
            if let Some(other) = antennas[..index].iter().find(|other| other.topic == *topic) {
                let problem = format!("{} has this topic too; give each antenna its own", other.name);
                return Err(parameters.error(&format!("{name}.topic"), problem));
            }
        }
        // YAML 1.1 reads a bare `off` as false, and ROS's launch system passes that on.
        let tf_is_off = matches!(parameters.boolean("tf_mode"), Ok(Some(false)));
        Ok(Self {
            antennas,
            config: parameters.settings()?,
            frames: Frames::read(parameters)?,
            tf_mode: if tf_is_off {
                TfMode::Off
            } else {
                parameters.parse("tf_mode")?.unwrap_or(TfMode::Inverted)
            },
            tf_source: parameters.parse("tf_source")?.unwrap_or(TfSource::Fixes),
            max_wait_s: parameters.number("max_wait")?.unwrap_or(0.25),
            stamp_source: parameters.parse("stamp_source")?.unwrap_or(StampSource::Arrival),
            receiver_latency_s: parameters.number("receiver_latency")?.unwrap_or(0.0),
            imu_topic: parameters.text("imu_topic")?,
            tilt_topic: parameters.text("tilt_topic")?,
            tilt_sigma_deg: parameters.number("tilt_sigma_deg")?.unwrap_or(1.0),
            use_sim_time: parameters.boolean("use_sim_time")?.unwrap_or(false),
        })
    }

    /// Shows the effective values to `ros2 param`.
    pub fn show(&self, ros: &Ros) {
        let text = |value: &dyn ToString| ParameterValue::String(value.to_string());
        let config = &self.config;
        let values = [
            ("antennas", StringArray(self.antennas.iter().map(|antenna| antenna.name.clone()).collect())),
            ("base_frame", text(&self.frames.base)),
            ("world_frame", text(&self.frames.world)),
            ("tf_mode", text(&self.tf_mode)),
            ("tf_source", text(&self.tf_source)),
            ("imu_topic", text(&self.imu_topic.as_deref().unwrap_or_default())),
            ("max_wait", Double(self.max_wait_s)),
            ("stamp_source", text(&self.stamp_source)),
            ("receiver_latency", Double(self.receiver_latency_s)),
            ("tilt_topic", text(&self.tilt_topic.as_deref().unwrap_or_default())),
            ("tilt_sigma_deg", Double(self.tilt_sigma_deg)),
            ("mode", text(&config.mode)),
            ("method", text(&config.solver.method)),
            ("elevation_mask_deg", Double(config.elevation_mask_deg)),
            ("position_sigma", Double(config.position_sigma_m)),
            ("failure_rate", Double(config.failure_rate)),
            ("max_candidates", Integer(config.solver.max_candidates as i64)),
            ("search_budget", Integer(config.solver.budget as i64)),
        ];
        for (name, value) in values {
            ros.show(name, value);
        }
        for antenna in &self.antennas {
            ros.show(&format!("{}.topic", antenna.name), text(&antenna.topic));
        }
    }
}
