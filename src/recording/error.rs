//! Why a recording cannot be solved or calibrated.

use crate::calibration::CalibrationError;
use crate::formats::{self, MergeError};
use crate::pipeline::ConfigError;

/// Why a recording cannot be used. It prints what is at fault, and how to mend it.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting cannot work.
    #[error(transparent)]
    Config(#[from] ConfigError),
    /// One file cannot be read, or lacks what was asked of it.
    #[error(transparent)]
    File(#[from] formats::Error),
    /// The files do not belong together, or none has the ephemerides for them.
    #[error("{0}")]
    Inputs(String),
    /// The recording does not show the antennas' positions.
    #[error("cannot calibrate: {0}")]
    Calibration(CalibrationError),
}

impl From<CalibrationError> for Error {
    fn from(error: CalibrationError) -> Self {
        Self::Calibration(error)
    }
}

impl From<MergeError> for Error {
    fn from(error: MergeError) -> Self {
        match error {
            MergeError::File(error) => Self::File(error),
            MergeError::Together(problem) => Self::Inputs(problem),
        }
    }
}
