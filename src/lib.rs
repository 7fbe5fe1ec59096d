//! GNSS attitude from 2 to 8 antennas, resolved in a single epoch.
//!
//! [`recording::Recording`] goes from files or a ROS 2 bag to attitudes, or to the antennas' positions.
//! Under it lies [`pipeline::Pipeline`], which takes each antenna's raw observations and gives an
//! attitude or the reason for none. [`formats`] reads those observations from files and byte
//! streams, and [`simulation`] makes them up. [`solver`] is the search alone, for those who form
//! their own measurements.
//!
//! The body frame is x forward, y left, z up, and the world is east, north, up (REP-103).

pub mod calibration;
#[doc(hidden)]
pub mod cli;
mod files;
pub mod formats;
pub mod gnss;
mod parameters;
pub mod pipeline;
mod portable;
pub mod recording;
#[cfg(feature = "ros")]
#[doc(hidden)]
pub mod ros;
pub mod simulation;
pub mod solver;

pub use nalgebra;
#[cfg(feature = "rinex")]
pub use rinex;

/// The manual's examples are tests.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/library.md")]
struct Manual;
