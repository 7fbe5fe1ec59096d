//! RINEX 2, 3 and 4 observation and navigation files, plain or in Hatanaka's compact form.

mod columns;
mod field;
#[cfg(feature = "rinex")]
pub mod from_rinex;
mod hatanaka;
mod header;
mod lines;
mod navigation;
mod observation;
mod opening;
mod writer;

use std::path::Path;

pub(super) use header::Content;
use header::Header;
pub(super) use lines::Lines;
use observation::Observations;
pub(crate) use writer::{ObservationWriter, write_navigation};

use super::input::Input;
use super::{Error, Record};

/// Why the reading cannot go on.
#[derive(Debug)]
pub(super) struct Fault {
    line: u64,
    problem: String,
}

impl Fault {
    pub fn in_file(self, path: &Path) -> Error {
        Error { line: Some(self.line), ..Error::new(path, self.problem) }
    }
}

/// The records of a RINEX file.
pub(super) struct RinexReader {
    lines: Lines,
    header: Header,
    observations: Observations,
    /// A record that waits for the warnings raised while it was read.
    ready: Option<Result<Record, Fault>>,
    ended: bool,
}

impl RinexReader {
    /// Whether a file that starts with these bytes is RINEX.
    pub fn recognises(head: &[u8]) -> bool {
        // Only the words are compared, whatever has become of the blanks between them.
        let words: Vec<u8> = head.iter().copied().filter(u8::is_ascii_graphic).collect();
        field::contains(&words, &header::VERSION.replace(' ', ""))
    }

    pub fn new(input: Input) -> Result<Self, Fault> {
        let mut lines = Lines::new(input);
        let header = Header::read(&mut lines)?;
        Ok(Self { lines, header, observations: Observations::default(), ready: None, ended: false })
    }

    pub fn content(&self) -> Content {
        self.header.content
    }

    pub fn format(&self) -> String {
        let content = match self.header.content {
            Content::Observations if self.header.compact => "observations, Hatanaka",
            Content::Observations => "observations",
            Content::Navigation => "navigation",
        };
        format!("RINEX {}.{:02} {content}", self.header.version / 100, self.header.version % 100)
    }

    /// Reads from one line on, as far as its record goes.
    fn step(&mut self) -> Result<Option<Record>, Fault> {
        if !self.lines.advance()? {
            self.ended = true;
            self.lines.finish();
            return Ok(None);
        }
        let line = self.lines.line();
        if header::is_first_line(line) {
            // Files joined with `cat` each bring their header.
            self.lines.unread();
            self.header = Header::read(&mut self.lines)?;
            self.observations = Observations::default();
            return Ok(None);
        }
        if header::is_comment(line) || (line.trim_ascii().is_empty() && !self.header.compact) {
            return Ok(None);
        }
        Ok(match self.header.content {
            Content::Navigation => navigation::read(&mut self.lines, &self.header)?,
            Content::Observations => {
                let epoch = self.observations.read(&mut self.lines, &mut self.header)?;
                epoch.map(|epoch| Record::Epoch { antenna: 0, epoch })
            }
        })
    }
}

impl Iterator for RinexReader {
    type Item = Result<Record, Fault>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            if let Some(warning) = self.lines.take_warning() {
                return Some(Ok(Record::Warning(warning)));
            }
            if self.ready.is_some() || self.ended {
                return self.ready.take();
            }
            self.ready = self.step().transpose();
            self.ended |= matches!(self.ready, Some(Err(_)));
        }
    }
}
