//! The IMU of `solve`: the flags that name it, and what became of it.

mod flags;
mod summary;

pub(super) use flags::ImuFlags;
pub(super) use summary::ImuSummary;
