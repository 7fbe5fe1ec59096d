//! Observations in, attitude out: one call per epoch, with no I/O, clocks or threads.

mod attitude;
mod config;
mod mounting;
mod reason;
mod solution;
mod synchroniser;

pub use attitude::{Attitude, Tilt};
pub use config::{Config, ConfigError, Mode};
pub(crate) use mounting::{Mounting, MountingCheck};
pub use reason::Reason;
pub use solution::{AntennaReport, BaselineReport, Outcome, SignalReport, SignalUse, Solution};
pub use synchroniser::{EpochCounts, Synchroniser};
