//! Observations in, attitude out: one call per epoch, with no I/O, clocks or threads.

mod attitude;
mod calibration;
mod config;
mod differencing;
mod engine;
mod evidence;
mod explanation;
mod faults;
mod integers;
mod mounting;
mod noise;
mod proposals;
mod reason;
mod resolution;
mod resolver;
mod scene;
mod screening;
mod shape;
mod solution;
mod statistics;
mod survey;
mod synchroniser;
mod tracker;
mod trial;
mod verdict;

pub use attitude::{Attitude, Tilt};
pub(crate) use calibration::{Alignment, Calibration, Calibrator};
pub use config::{Config, ConfigError, Mode};
pub use engine::Pipeline;
pub(crate) use mounting::{Mounting, MountingCheck};
pub use reason::Reason;
pub use solution::{AntennaReport, BaselineReport, Outcome, SignalReport, SignalUse, Solution};
pub use synchroniser::{EpochCounts, Synchroniser};
