//! From the antennas' observations to a checked epoch: paired, differenced, weighted and screened.

mod antennas;
mod differencing;
mod quality;
mod scene;
mod screening;
mod synchroniser;
mod view;

pub(super) use antennas::AntennaChoice;
pub(crate) use differencing::Differencer;
pub(super) use quality::{BIN_STARTS, BINS, Class, KINDS, NoiseModel};
pub(super) use scene::{Scene, Track, count_distinct};
pub(super) use screening::CheckedEpoch;
pub use synchroniser::{EpochCounts, Synchroniser};
pub(super) use view::{SlotKey, View};
