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
const LEGACY_TYPES: &str = "# / TYPES OF OBSERV";
const SCALE: &str = "SYS / SCALE FACTOR";
const LEGACY_SCALE: &str = "OBS SCALE FACTOR";
const WAVELENGTHS: &str = "WAVELENGTH FACT L1/2";
pub(super) const CHANNELS: &str = "GLONASS SLOT / FRQ #";
const LEAP_SECONDS: &str = "LEAP SECONDS";
/// The records that bear on the data.
const LABELS: [&str; 8] =
    [TYPES, LEGACY_TYPES, SCALE, LEGACY_SCALE, WAVELENGTHS, CHANNELS, LEAP_SECONDS, FIRST_TIME];

const ASKEW: &str = "a header line is off its columns; it, and any more like it, are read by their words";
const MISCOUNTED: &str =
    "the header lists more or fewer observation types than it declares; those listed are read";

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

/// What stands before the label, wherever that is.
fn body<'a>(line: &'a [u8], label: &str) -> &'a [u8] {
    let start = line.windows(label.len()).rposition(|window| window == label.as_bytes());
    &line[..start.unwrap_or(line.len())]
}

pub(super) fn bears_on_data(line: &[u8]) -> bool {
    LABELS.iter().any(|label| has_label(line, label))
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
        let mut header = Self::from_first_line(body(lines.line(), VERSION), compact)
            .map_err(|problem| lines.fault(problem))?;
        let first = body(lines.line(), VERSION);
        if first.len() != LABEL_COLUMN || !matches!(slice(first, 19..21), [b' ', b'A'..=b'z']) {
            lines.warn_once(ASKEW);
        }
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
        let line = line.trim_ascii_end().to_ascii_uppercase();
        let text = words(&line).next().unwrap_or_default();
        let version = real(text).map_or(0, |version| (version * 100.0).round() as u32);
        if !(100..500).contains(&version) {
            return Err(format!("RINEX version \"{}\" is not read; 2, 3 and 4 are", text.escape_ascii()));
        }
        let kind = line.trim_ascii_start()[text.len()..].trim_ascii_start();
        let is_start = |column: &usize| line[column - 1] == b' ' && line[*column] != b' ';
        let stated = (38..line.len().min(43)).find(is_start).map_or(b' ', |column| line[column]);
        // Before RINEX 3, writers named the newer constellations' files as they liked.
        let names =
            [("GPS", b'G'), ("GAL", b'E'), ("QZS", b'J'), ("BEIDOU", b'C'), ("BDS", b'C'), ("COMPASS", b'C')];
        let named = names.iter().find(|(name, _)| contains(kind, name)).map(|(_, system)| *system);
        let (content, system) = match (kind.first(), named) {
            (Some(b'O'), _) => (Content::Observations, stated),
            (Some(b'N'), _) if b"ECJRSI".contains(&stated) => (Content::Navigation, stated),
            (_, Some(system)) if contains(kind, "NAV") => (Content::Navigation, system),
            (Some(b'N'), _) => (Content::Navigation, b'G'),
            (Some(b'G'), _) => (Content::Navigation, b'R'),
            (Some(b'H'), _) => (Content::Navigation, b'S'),
            (Some(b'E' | b'L'), _) => (Content::Navigation, b'E'),
            (Some(b'J'), _) => (Content::Navigation, b'J'),
            (Some(b'C'), _) if contains(kind, "NAV") => (Content::Navigation, b'C'),
            _ => {
                let kind = slice(kind, 0..20).trim_ascii().escape_ascii();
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
    pub fn apply(&mut self, lines: &mut Lines) -> Result<(), Fault> {
        let Some(label) = LABELS.into_iter().find(|label| has_label(lines.line(), label)) else {
            return Ok(());
        };
        let body = body(lines.line(), label);
        let mut outcome = Ok(());
        match label {
            TYPES | LEGACY_TYPES => outcome = self.columns.declare_types(body),
            SCALE | LEGACY_SCALE => outcome = self.columns.declare_scale(body),
            WAVELENGTHS => self.columns.declare_wavelength_factors(body),
            CHANNELS => self.columns.declare_glonass_channels(body),
            LEAP_SECONDS => self.leap_seconds = words(body).next().and_then(integer::<u8>).map(f64::from),
            _ => {
                let name = words(body).last().filter(|word| word[0].is_ascii_alphabetic());
                outcome = self.declare_time_scale(&name.unwrap_or_default().to_ascii_uppercase());
            }
        }
        // Where the first type, or the time system, starts.
        let starts_at = |column: usize| !matches!(slice(body, column - 1..column + 1), [b'!'..=b'~', _]);
        let is_in_place = match label {
            TYPES => {
                starts_at(7) && (body.get(7) != Some(&b' ') || slice(body, 7..60).trim_ascii().is_empty())
            }
            LEGACY_TYPES => starts_at(10) && body.get(10) != Some(&b' '),
            FIRST_TIME => matches!(slice(body, 47..52), [b' ', b'A'..=b'z', _, _, b' '] | b"     "),
            _ => true,
        };
        if self.content == Content::Observations && (body.len() != LABEL_COLUMN || !is_in_place) {
            lines.warn_once(ASKEW);
        }
        outcome.map_err(|problem| lines.fault(problem))
    }

    /// Makes the records applied so far take effect.
    pub fn settle(&mut self, lines: &mut Lines) -> Result<(), Fault> {
        if self.content == Content::Observations {
            self.columns.settle().map_err(|problem| lines.fault(problem))?;
            if self.columns.is_miscounted() {
                lines.warn_once(MISCOUNTED);
            }
        }
        Ok(())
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

    /// How far UTC is behind GPS time. The header may know of leap seconds that came after our table.
    pub fn utc_lag_s(&self, date: Calendar) -> f64 {
        date.leap_seconds().max(self.leap_seconds.unwrap_or(0.0))
    }

    /// The GPS time of an observation record's date.
    pub fn observation_time(&self, date: Calendar) -> Option<GpsTime> {
        let lag_s = match self.time_scale {
            TimeScale::Gps => 0.0,
            TimeScale::Beidou => BEIDOU_TIME_LAG_S,
            TimeScale::Utc => self.utc_lag_s(date),
        };
        // A writer that rounds up may carry into neither the hour nor the day.
        let (hour, minute) = (date.hour.min(23), date.minute.min(59));
        let carried_s = match (date.hour - hour, date.minute) {
            (0, 60) => 60.0,
            (1, 0) => 3600.0,
            (0, ..60) => 0.0,
            _ => return None,
        };
        Some(GpsTime::from_calendar(Calendar { hour, minute, ..date })?.plus_seconds(lag_s + carried_s))
    }
}

/// How far the time scale of a constellation's navigation records is behind GPS time.
pub(super) fn navigation_lag_s(constellation: Constellation) -> f64 {
    if constellation == Constellation::Beidou { BEIDOU_TIME_LAG_S } else { 0.0 }
}
