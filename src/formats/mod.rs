//! RINEX, UBX, RTCM 3 and SBF, to and from the types of [`crate::gnss`].

mod receiver;
mod record;

pub use receiver::{Counts, StreamDecoder};
pub use record::{Error, Record};
