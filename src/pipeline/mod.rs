//! Observations in, attitude out: one call per epoch, with no I/O, clocks or threads.

mod attitude;
mod config;
mod differencing;
mod engine;
mod evidence;
mod explanation;
mod faults;
mod input;
mod integers;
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
mod tracker;
mod trial;
mod verdict;

pub use attitude::{Attitude, Tilt};
pub use config::{Config, ConfigError, Mode};
pub use engine::Pipeline;
pub use input::{EpochCounts, Synchroniser};
pub use reason::Reason;
pub use solution::{AntennaReport, BaselineReport, Outcome, SignalReport, SignalUse, Solution};
pub(crate) use {
    config::{MAX_SPACING_M, MIN_SPACING_M},
    differencing::Differencer,
    noise::Noise,
    proposals::best_signals,
    statistics::{HeavyTailed, log_sum, median},
};
