//! GNSS attitude from 2 to 8 antennas, resolved in a single epoch.

pub mod formats;
pub mod gnss;
pub mod pipeline;
pub mod solver;

pub use nalgebra;
