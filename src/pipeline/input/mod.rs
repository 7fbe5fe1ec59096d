//! From the antennas' observations to a checked epoch: paired, checked against each other, differenced and weighted.

mod antennas;
mod codes;
mod differencing;
mod fault;
mod fdma;
mod imu;
mod imu_fault;
mod intake;
mod locks;
mod ordering;
mod position;
mod quality;
mod rates;
mod readings;
mod scene;
mod screening;
mod sighting;
mod synchroniser;
mod velocity;
mod vertical;
mod view;

pub(super) use antennas::AntennaChoice;
pub(crate) use differencing::Differencer;
pub use fault::InputFault;
pub use imu::ImuSample;
pub(super) use imu::{ImuLog, Increment, small_turn};
pub(super) use imu_fault::Cause;
pub use imu_fault::ImuFault;
pub(crate) use intake::{Arrival, Intake};
pub(super) use quality::{BIN_STARTS, BINS, Class, KINDS, NoiseModel};
pub(super) use scene::{Motion, Scene, Track, count_distinct};
pub(super) use screening::CheckedEpoch;
pub use synchroniser::{EpochCounts, Synchroniser};
pub(super) use vertical::{GRAVITY, Vertical};
pub(super) use view::View;
