//! RINEX, UBX, RTCM 3 and SBF, to and from the types of [`crate::gnss`].

mod record;

pub use record::{Error, Record};
