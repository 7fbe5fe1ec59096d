//! From the files of a recording, or a ROS 2 bag, to attitudes or to the antennas' positions.
//!
//! `riemocad solve` and `riemocad calibrate` are shells over [`Recording`].

mod arrivals;
mod error;
mod imu;
mod instants;
mod listener;
mod samples;
mod shortfall;
mod solutions;
mod source;

use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use error::Error;
pub use solutions::{Solutions, Step};

use crate::calibration::{Calibration, Calibrator};
use crate::formats::{ImuRequest, Route};
use crate::pipeline::{Config, Pipeline};
use arrivals::Arrivals;
use imu::{Imu, ImuSource};
use instants::{Event, Instants};
pub(crate) use listener::Bars;
use listener::Listener;
use source::Source;

/// Names the files of one array. Nothing is opened before [`solve`](Self::solve) or [`calibrate`](Self::calibrate).
///
/// ```no_run
/// use riemocad::pipeline::Config;
/// use riemocad::recording::Recording;
///
/// let recording = Recording::new(["rear.ubx", "front.ubx"]).on_warning(|text| eprintln!("{text}"));
/// let calibration = recording.calibrate(&Config::new(Vec::new()))?;
/// for solution in recording.solve(Config::new(calibration.antennas_m))? {
///     println!("{}", solution?.outcome.status());
/// }
/// # Ok::<(), riemocad::recording::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Recording {
    source: Source,
    imu: Option<ImuSource>,
    listener: Listener,
}

impl Recording {
    /// One file for each antenna, in order, in any [format](crate::formats); a dual-antenna receiver's log stands
    /// for both of its own. Or else one ROS 2 bag, which also needs [`with_topics`](Self::with_topics).
    pub fn new(inputs: impl IntoIterator<Item = impl AsRef<Path>>) -> Self {
        Self {
            source: Source { inputs: paths(inputs), ..Source::default() },
            imu: None,
            listener: Listener::default(),
        }
    }

    /// Adds navigation files, or logs or bags with ephemerides. RINEX observations need one.
    pub fn with_navigation(mut self, files: impl IntoIterator<Item = impl AsRef<Path>>) -> Self {
        self.source.nav_files.extend(paths(files));
        self
    }

    /// Each antenna's topic in the bag, in order. A dual-antenna receiver's is named twice.
    pub fn with_topics(self, topics: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let topics: Vec<String> = topics.into_iter().map(Into::into).collect();
        self.with_routes(Route::in_order(&topics).into_iter().map(|route| vec![route]).collect())
    }

    /// Solves with the IMU in this CSV file.
    pub fn with_imu_file(self, path: impl AsRef<Path>) -> Self {
        Self { imu: Some(ImuSource::File(path.as_ref().to_owned())), ..self }
    }

    /// Solves with a `sensor_msgs/Imu` of the bag, turned into `base_frame` by the bag's static transforms.
    pub fn with_imu_topic(self, topic: impl Into<String>, base_frame: impl Into<String>) -> Self {
        let (topic, base_frame) = (topic.into(), base_frame.into());
        self.with_imu_request(ImuRequest { topic, base_frame, receiver_latency_s: 0.0 }, false)
    }

    /// Calls `warn` with each thing that was lost or assumed in reading, and at the end with what an antenna
    /// lacked. It is called from any thread. Without it, these go unsaid.
    pub fn on_warning(mut self, warn: impl Fn(&str) + Send + Sync + 'static) -> Self {
        self.listener.warn = Arc::new(warn);
        self
    }

    /// Opens the files, to solve them epoch by epoch as they are read.
    pub fn solve(&self, config: Config) -> Result<Solutions, Error> {
        let (antennas, signals) = (config.antennas_m.len(), config.signals.clone());
        let pipeline = Pipeline::new(config.clone())?;
        let opened = self.source.open(Some(antennas), &self.listener)?;
        let imu = self.imu.as_ref().map(|imu| Imu::open(imu, &opened, &self.listener)).transpose()?;
        Ok(Solutions::new(
            Arrivals::start(Instants::new(opened, signals, &self.listener), config)?,
            pipeline,
            imu.flatten(),
        ))
    }

    /// Measures the antennas' positions, as a [`Calibrator`] with this `config` does.
    pub fn calibrate(&self, config: &Config) -> Result<Calibration, Error> {
        let antennas = Some(config.antennas_m.len()).filter(|count| *count > 0);
        antennas.map_or_else(|| config.validate_settings(), |_| config.validate())?;
        let opened = self.source.open(antennas.or(self.source.antennas), &self.listener)?;
        let antennas = opened.merger.names().len();
        if !(2..=8).contains(&antennas) {
            return Err(Error::Inputs(format!("give the recordings of 2 to 8 antennas, not {antennas}")));
        }
        let mut calibrator = Calibrator::new(antennas, config);
        for event in Instants::new(opened, Vec::new(), &self.listener) {
            match event? {
                Event::Ephemeris(ephemeris) => calibrator.add_ephemeris(ephemeris),
                Event::GlonassEphemeris(orbit) => calibrator.add_glonass_ephemeris(orbit),
                Event::Epochs(epochs) => calibrator.add(epochs),
            }
        }
        let bar = (self.listener.bars.counting)(Some(antennas as u64 - 1), "baselines");
        Ok(calibrator.finish_in_steps(|| bar.inc(1))?)
    }

    /// For each antenna, the places in a bag where it may be.
    pub(crate) fn with_routes(mut self, choices: Vec<Vec<Route>>) -> Self {
        self.source.routes = choices;
        self
    }

    /// An IMU that `is_optional` and cannot be had draws only a warning.
    pub(crate) fn with_imu_request(self, request: ImuRequest, is_optional: bool) -> Self {
        Self { imu: Some(ImuSource::Topic { request, is_optional }), ..self }
    }

    /// How many antennas to calibrate, where they have names but no rough positions.
    pub(crate) fn with_antennas(mut self, antennas: Option<usize>) -> Self {
        self.source.antennas = antennas;
        self
    }

    pub(crate) fn with_bars(mut self, bars: Bars) -> Self {
        self.listener.bars = bars;
        self
    }
}

fn paths(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Vec<PathBuf> {
    paths.into_iter().map(|path| path.as_ref().to_owned()).collect()
}
