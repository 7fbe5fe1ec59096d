//! The first line of an observation record: by its columns, or failing that by its words.

use super::field::{self, integer, slice};
use super::header::Header;
use crate::gnss::GpsTime;

/// What the first line of a record announces.
pub(super) struct Opening {
    pub kind: Kind,
    /// Of satellites, or of an event's lines.
    pub count: usize,
    /// The column after the count, where RINEX 2 lists the satellites.
    pub end: usize,
    /// Whether its fields are off their columns.
    pub is_askew: bool,
}

#[derive(Clone, Copy)]
pub(super) enum Kind {
    Epoch {
        time: GpsTime,
        power_failed: bool,
    },
    /// Slips that were found and repaired, written like observations.
    RepairedSlips,
    Event,
}

impl Kind {
    fn of(flag: u8, date: &[u8], header: &Header) -> Option<Self> {
        let time = field::date(date).and_then(|date| header.observation_time(date));
        match flag {
            b' ' | b'0' | b'1' => Some(Self::Epoch { time: time?, power_failed: flag == b'1' }),
            b'2'..=b'5' if time.is_some() || date.trim_ascii().is_empty() => Some(Self::Event),
            b'6' => time.map(|_| Self::RepairedSlips),
            _ => None,
        }
    }
}

impl Opening {
    pub fn parse(line: &[u8], header: &Header) -> Option<Self> {
        // In Hatanaka's form a line that is off its columns is damage, since a program has checked them.
        Self::by_columns(line, header).or_else(|| Self::by_words(line, header).filter(|_| !header.compact))
    }

    fn by_columns(line: &[u8], header: &Header) -> Option<Self> {
        let (date, flag_column) = if header.version < 300 { (0..26, 28) } else { (1..29, 31) };
        let end = flag_column + 4;
        if (header.version >= 300 && !line.starts_with(b">"))
            || slice(line, date.end..flag_column) != b"  "
            || line.get(end).is_some_and(u8::is_ascii_digit)
        {
            return None;
        }
        let kind = Kind::of(*line.get(flag_column)?, slice(line, date), header)?;
        let count = match slice(line, flag_column + 1..end).trim_ascii() {
            [] if matches!(kind, Kind::Event) => 0,
            count => integer(count)?,
        };
        Some(Self { kind, count, end, is_askew: false })
    }

    fn by_words(line: &[u8], header: &Header) -> Option<Self> {
        let blanks = |from: usize| line[from..].iter().take_while(|byte| **byte == b' ').count();
        let digits = |from: usize| line[from..].iter().take_while(|byte| byte.is_ascii_digit()).count();
        let start = if header.version < 300 {
            0
        } else {
            (line.get(blanks(0)) == Some(&b'>')).then_some(blanks(0) + 1)?
        };
        // An event may have no date. In RINEX 2 only its place tells it from a measurement's flags.
        let is_dateless =
            (27..=if header.version < 300 { 29 } else { 32 }).contains(&(start + blanks(start)));
        let date_end = (0..if is_dateless { 0 } else { 6 }).fold(start, |end, _| {
            let word = end + blanks(end);
            word + line[word..].iter().take_while(|byte| **byte != b' ').count()
        });
        let first = date_end + blanks(date_end);
        let second = first + digits(first) + blanks(first + digits(first));
        // The flag may be blank, or run into a count of three digits.
        let has_flag = match digits(first) {
            1 => is_dateless || first - date_end <= 3 || digits(second) > 0,
            length => length == 4,
        };
        let kind = Kind::of(if has_flag { line[first] } else { b' ' }, &line[start..date_end], header)?;
        let count_start = if has_flag { first + 1 + blanks(first + 1) } else { first };
        let end = count_start + digits(count_start);
        let rest = line[end..].trim_ascii_start();
        let is_plain = match kind {
            // A line that stops after its date may have been cut off in the seconds.
            Kind::Epoch { .. } | Kind::RepairedSlips => end > first && !line[end..].starts_with(b"."),
            Kind::Event => rest.is_empty(),
        };
        let count = integer(&line[count_start..end]).filter(|count| *count <= 999).unwrap_or(0);
        is_plain.then_some(Self { kind, count, end, is_askew: true })
    }
}
