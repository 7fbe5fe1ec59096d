//! An IMU's samples from a CSV file. Their values are not judged here.

mod columns;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

use nalgebra::Vector3;

use super::Error;
use super::input::Input;
use super::rinex::{Fault, Lines};
use crate::gnss::GpsTime;
use columns::Columns;
pub(crate) use columns::IMU_COLUMNS;

/// Titles and notes may fill so many lines above the header.
const MAX_PREAMBLE_LINES: usize = 100;

/// One sample in the body frame, in rad/s and m/s².
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ImuRow {
    pub time: GpsTime,
    pub angular_rate: Vector3<f64>,
    pub specific_force: Option<Vector3<f64>>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum ImuRecord {
    Row(ImuRow),
    /// It does not name the file.
    Warning(String),
}

/// The records of a CSV file. An error ends them.
pub(crate) struct ImuCsv {
    path: PathBuf,
    lines: Lines,
    columns: Columns,
    has_ended: bool,
}

impl ImuCsv {
    pub fn open(path: &Path) -> Result<Self, Error> {
        let (input, _) = Input::open(path).map_err(|error| Error::new(path, error))?;
        let mut lines = Lines::of_table(input);
        // A title may look like a broken header, so the search goes on past one.
        let mut nearest = None;
        for _ in 0..MAX_PREAMBLE_LINES {
            if !lines.advance().map_err(|fault| fault.in_file(path))? {
                break;
            }
            match Columns::of_header(&String::from_utf8_lossy(lines.line())) {
                Some(Ok(columns)) => return Ok(Self { path: path.into(), lines, columns, has_ended: false }),
                Some(Err(problem)) => nearest = Some(lines.fault(problem).in_file(path)),
                None => {}
            }
        }
        Err(nearest.unwrap_or_else(|| {
            Error::new(path, format!("it has no header; an IMU's CSV starts with the line {IMU_COLUMNS}"))
        }))
    }

    fn advance(&mut self) -> Result<Option<ImuRecord>, Fault> {
        loop {
            if let Some(warning) = self.lines.take_warning() {
                return Ok(Some(ImuRecord::Warning(warning)));
            } else if self.has_ended {
                return Ok(None);
            } else if !self.lines.advance()? {
                self.has_ended = true;
                self.lines.finish();
                continue;
            }
            let line = String::from_utf8_lossy(self.lines.line());
            if line.trim_start().starts_with('#') || !line.contains(char::is_alphanumeric) {
                continue;
            }
            match self.columns.row(&line) {
                Ok(Some(row)) => return Ok(Some(ImuRecord::Row(row))),
                Ok(None) => self.lines.warn("the row has no time; left out"),
                Err(problem) => match Columns::of_header(&line) {
                    // Files were joined.
                    Some(Ok(columns)) => self.columns = columns,
                    _ if !self.lines.is_terminated() => self.lines.warn("the last row is cut off; left out"),
                    _ => return Err(self.lines.fault(problem)),
                },
            }
        }
    }
}

impl Iterator for ImuCsv {
    type Item = Result<ImuRecord, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        let next = self.advance().map_err(|fault| fault.in_file(&self.path));
        self.has_ended |= next.is_err();
        next.transpose()
    }
}
