//! What an epoch's result looks like to the user: attitude, covariance and reports.

mod attitude;
mod fused;
mod report;
mod solution;

pub use attitude::{Attitude, Tilt};
pub use fused::{FusedAttitude, ImuReport};
pub use solution::{AntennaReport, BaselineReport, Outcome, SignalReport, SignalUse, Solution};
