//! Pairs the antennas' epochs.

mod synchroniser;

pub use synchroniser::{EpochCounts, Synchroniser};
