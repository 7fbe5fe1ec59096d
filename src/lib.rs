//! GNSS attitude from 2 to 8 antennas, resolved in a single epoch.

pub mod formats;
#[doc(hidden)]
pub mod cli;
pub mod gnss;
mod parameters;
pub mod pipeline;
pub mod solver;

pub use nalgebra;
