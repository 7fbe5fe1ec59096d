//! GNSS attitude from 2 to 8 antennas, resolved in a single epoch.

#[doc(hidden)]
pub mod cli;
pub mod formats;
pub mod gnss;
mod parameters;
pub mod pipeline;
#[cfg(feature = "ros")]
#[doc(hidden)]
pub mod ros;
pub mod simulation;
pub mod solver;

pub use nalgebra;
