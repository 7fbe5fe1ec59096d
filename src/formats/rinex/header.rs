//! The header, whose records may also come again in the midst of the data.

use super::Fault;
use super::columns::Columns;
use super::field::{contains, integer, real, slice, words};
use super::lines::Lines;
use crate::gnss::{BEIDOU_TIME_LAG_S, Calendar, Constellation, GpsTime};

pub(super) const VERSION: &str = "RINEX VERSION / TYPE";
pub(super) const END: &str = "END OF HEADER";
pub(super) const TYPES: &str = "SYS / # / OBS TYPES";
pub(super) const FIRST_TIME: &str = "TIME OF FIRST OBS";
const COMPACT_VERSION: &str = "CRINEX VERS";
pub(super) const LABEL_COLUMN: usize = 60;

/// What a RINEX file holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::formats) enum Content {
    Observations,
    Navigation,
}

#[derive(Clone, Copy)]
enum TimeScale {
    /// Also Galileo's, QZSS's and NavIC's, which are steered to it.
    Gps,
    Beidou,
    Utc,
}

pub(super) struct Header {
    /// In hundredths, such as 304.
    pub version: u32,
    pub content: Content,
    /// Whether the data is in Hatanaka's form.
    pub compact: bool,
    /// The letter of the file's constellation, which RINEX 2's navigation records do not repeat.
    pub system: u8,
    pub columns: Columns,
    time_scale: TimeScale,
    leap_seconds: Option<f64>,
}

fn has_label(line: &[u8], label: &str) -> bool {
    // Accented names and hand edits move a label off its column.
    slice(line, LABEL_COLUMN..line.len()).starts_with(label.as_bytes())
        || line.trim_ascii_end().ends_with(label.as_bytes())
}

pub(super) fn is_first_line(line: &[u8]) -> bool {
    has_label(line, VERSION) || has_label(line, COMPACT_VERSION)
}

pub(super) fn is_comment(line: &[u8]) -> bool {
    has_label(line, "COMMENT") || line.starts_with(b"#")
}

impl Header {
    pub fn read(lines: &mut Lines) -> Result<Self, Fault> {
        let mut compact = false;
        while lines.advance()? && !contains(lines.line(), VERSION) {
            compact |= contains(lines.line(), COMPACT_VERSION);
        }
        let mut header =
            Self::from_first_line(lines.line(), compact).map_err(|problem| lines.fault(problem))?;
        loop {
            if !lines.advance()? {
                return Err(lines.fault(format_args!("the file ends before {END}")));
            }
            if has_label(lines.line(), END) {
                break;
            }
            header.apply(lines)?;
        }
        header.settle(lines)?;
        Ok(header)
    }

    fn from_first_line(line: &[u8], compact: bool) -> Result<Self, String> {
        let text = slice(line, 0..20);
        let version = words(text).next().and_then(real).map_or(0, |version| (version * 100.0).round() as u32);
        if !(100..500).contains(&version) {
            return Err(format!(
                "RINEX version \"{}\" is not read; 2, 3 and 4 are",
                text.trim_ascii().escape_ascii()
            ));
        }
        let letter = |column: usize| line.get(column).map_or(b' ', u8::to_ascii_uppercase);
        let (content, system) = match letter(20) {
            b'O' => (Content::Observations, letter(40)),
            b'N' if matches!(letter(40), b'E' | b'C' | b'J') => (Content::Navigation, letter(40)),
            b'N' => (Content::Navigation, b'G'),
            b'G' => (Content::Navigation, b'R'),
            b'H' => (Content::Navigation, b'S'),
            b'E' | b'L' => (Content::Navigation, b'E'),
            b'J' => (Content::Navigation, b'J'),
            _ => {
                let kind = slice(line, 20..40).trim_ascii().escape_ascii();
                return Err(format!(
                    "the type is \"{kind}\", but only observation and navigation files are read"
                ));
            }
        };
        let time_scale = match system {
            b'R' => TimeScale::Utc,
            b'C' => TimeScale::Beidou,
            _ => TimeScale::Gps,
        };
        Ok(Self {
            version,
            content,
            compact,
            system,
            columns: Columns::new(version),
            time_scale,
            leap_seconds: None,
        })
    }

    /// Takes in the current line, if it is a header record that bears on the data.
    pub fn apply(&mut self, lines: &Lines) -> Result<(), Fault> {
        let line = lines.line();
        let body = slice(line, 0..LABEL_COLUMN);
        let is = |label| has_label(line, label);
        let outcome = if is(TYPES) || is("# / TYPES OF OBSERV") {
            self.columns.declare_types(body)
        } else if is("SYS / SCALE FACTOR") || is("OBS SCALE FACTOR") {
            self.columns.declare_scale(body)
        } else if is("WAVELENGTH FACT L1/2") {
            self.columns.declare_wavelength_factors(body);
            Ok(())
        } else if is("GLONASS SLOT / FRQ #") {
            self.columns.declare_glonass_channels(body);
            Ok(())
        } else if is("LEAP SECONDS") {
            self.leap_seconds = integer::<u8>(slice(body, 0..6)).map(f64::from);
            Ok(())
        } else if is(FIRST_TIME) {
            self.declare_time_scale(slice(body, 48..51).trim_ascii())
        } else {
            Ok(())
        };
        outcome.map_err(|problem| lines.fault(problem))
    }

    /// Makes the records applied so far take effect.
    pub fn settle(&mut self, lines: &Lines) -> Result<(), Fault> {
        match self.content {
            Content::Observations => self.columns.settle().map_err(|problem| lines.fault(problem)),
            Content::Navigation => Ok(()),
        }
    }

    fn declare_time_scale(&mut self, name: &[u8]) -> Result<(), String> {
        self.time_scale = match name {
            b"" => self.time_scale,
            b"GPS" | b"GAL" | b"GST" | b"QZS" | b"IRN" => TimeScale::Gps,
            b"BDT" | b"BDS" => TimeScale::Beidou,
            b"GLO" | b"UTC" => TimeScale::Utc,
            _ => return Err(format!("the time system \"{}\" is not known", name.escape_ascii())),
        };
        Ok(())
    }

    /// The GPS time of an observation record's date.
    pub fn observation_time(&self, date: Calendar) -> Option<GpsTime> {
        let lag_s = match self.time_scale {
            TimeScale::Gps => 0.0,
            TimeScale::Beidou => BEIDOU_TIME_LAG_S,
            // The header may know of leap seconds that came after our table.
            TimeScale::Utc => date.leap_seconds().max(self.leap_seconds.unwrap_or(0.0)),
        };
        Some(GpsTime::from_calendar(date)?.plus_seconds(lag_s))
    }
}

/// How far the time scale of a constellation's navigation records is behind GPS time.
pub(super) fn navigation_lag_s(constellation: Constellation) -> f64 {
    if constellation == Constellation::Beidou { BEIDOU_TIME_LAG_S } else { 0.0 }
}
