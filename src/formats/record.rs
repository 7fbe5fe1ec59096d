//! What every reader gives: records, or an error that names the file, the place and the cause.

use std::fmt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::gnss::{Ephemeris, Epoch, GlonassEphemeris};

/// One thing found in a file or a stream.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Record {
    /// One antenna's observations at one instant.
    Epoch {
        /// The antenna within this stream, from 0. Dual-antenna receivers and bags have several.
        antenna: usize,
        /// The observations.
        epoch: Epoch,
    },
    /// A satellite's orbit and clock.
    Ephemeris(Ephemeris),
    /// A GLONASS satellite's orbit and clock. A [`Reader`](super::Reader) gives these only
    /// [when asked](super::Reader::with_glonass).
    GlonassEphemeris(GlonassEphemeris),
    /// Data was lost or assumed; the text says where and why, but does not name the file.
    Warning(String),
}

/// A file that cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub struct Error {
    /// The file.
    pub path: PathBuf,
    /// The line, from 1, where the fault has one.
    pub line: Option<u64>,
    /// What is wrong.
    pub problem: String,
}

impl Error {
    /// A fault of the file as a whole.
    pub(crate) fn new(path: impl AsRef<Path>, problem: impl fmt::Display) -> Self {
        Self { path: path.as_ref().to_owned(), line: None, problem: problem.to_string() }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}: ", self.path.display())?;
        if let Some(line) = self.line {
            write!(formatter, "line {line}: ")?;
        }
        formatter.write_str(&self.problem)
    }
}
