//! Observations in, attitude out: one call per epoch, with no I/O, clocks or threads.
//!
//! The stages are `input`, `search`, `validate`, `state` and `output`. Each uses only those before it,
//! and the vocabulary beside them: `config`, `reason`, `statistics` and `tuning`. `engine` runs them.

mod config;
mod engine;
#[cfg(test)]
mod fixtures;
mod input;
mod output;
mod quick_map;
mod reason;
mod search;
mod state;
mod statistics;
mod tuning;
mod validate;

pub use config::{Config, ConfigError, Mode};
pub use engine::Pipeline;
pub use input::{EpochCounts, ImuFault, ImuSample, InputFault, Synchroniser};
pub use output::{
    AntennaReport, Attitude, BaselineReport, FusedAttitude, ImuReport, Outcome, SignalReport, SignalUse,
    Solution, Tilt,
};
pub use reason::Reason;
pub(crate) use {
    config::{MAX_SPACING_M, MIN_SPACING_M},
    input::{Arrival, Differencer, Intake},
    search::best_signals,
    state::Noise,
    statistics::{HeavyTailed, log_sum, median},
};
