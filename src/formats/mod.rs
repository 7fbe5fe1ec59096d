//! RINEX, receivers' logs, IMUs' CSV and ROS 2 bags, to and from the types of [`crate::gnss`].

mod bag;
mod imu;
mod input;
mod joiner;
mod merger;
mod reader;
pub(crate) mod receiver;
mod record;
mod rinex;

pub(crate) use bag::{Bag, ImuRequest, Route};
pub(crate) use imu::{IMU_COLUMNS, ImuCsv, ImuRecord, ImuRow};
pub(crate) use merger::{MergeError, Merger};
pub(crate) use reader::share_date;
pub use reader::{Navigation, Reader, read_ephemerides};
pub use receiver::{Counts, StreamDecoder};
pub use record::{Error, Record};
#[cfg(feature = "rinex")]
pub use rinex::from_rinex;
pub(crate) use rinex::{ObservationWriter, write_navigation};
