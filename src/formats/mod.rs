//! RINEX, receivers' logs, IMUs' CSV and ROS 2 bags, to and from the types of [`crate::gnss`].

mod bag;
mod imu;
mod input;
mod joiner;
mod reader;
pub(crate) mod receiver;
mod record;
mod recording;
mod rinex;

pub(crate) use bag::{Bag, BagImu, ImuRequest, Route};
pub(crate) use imu::{IMU_COLUMNS, ImuCsv, ImuRecord, ImuRow};
pub(crate) use reader::share_date;
pub use reader::{Navigation, Reader, read_ephemerides};
pub use receiver::{Counts, StreamDecoder};
pub use record::{Error, Record};
pub(crate) use recording::Recording;
pub(crate) use rinex::{ObservationWriter, write_navigation};
