//! Observation records and the events between them.

use super::Fault;
use super::field::{self, MEASUREMENT_WIDTH, Measurement, Unreadable, VALUE_WIDTH, integer, slice};
use super::hatanaka::Expander;
use super::header::{self, Header};
use super::lines::Lines;
use crate::gnss::{Epoch, GpsTime, Observation};

const NAME_WIDTH: usize = 3;
/// RINEX 2 lists twelve satellites on a line, from this column, and gives five measurements a line.
const LEGACY_LIST_COLUMN: usize = 32;
const LEGACY_LIST_WIDTH: usize = 12 * NAME_WIDTH;
const LEGACY_MEASUREMENTS: usize = 5;
/// Where Hatanaka's form of RINEX 3 lists the satellites.
const COMPACT_LIST_COLUMN: usize = 41;

/// What the first line of a record announces.
enum Opening {
    Epoch {
        time: GpsTime,
        satellites: usize,
        power_failed: bool,
    },
    /// Slips that were found and repaired, written like observations.
    RepairedSlips {
        satellites: usize,
    },
    Event {
        lines: usize,
    },
}

impl Opening {
    fn parse(line: &[u8], header: &Header) -> Option<Self> {
        let (date, flag_column) = if header.version < 300 { (0..26, 28) } else { (1..29, 31) };
        if header.version >= 300 && !line.starts_with(b">") {
            return None;
        }
        let (gap, date) = (slice(line, date.end..flag_column), slice(line, date));
        let time = field::date(date).and_then(|date| header.observation_time(date));
        let count = slice(line, flag_column + 1..flag_column + 4);
        let count = if count.trim_ascii().is_empty() { None } else { Some(integer::<usize>(count)?) };
        match *line.get(flag_column)? {
            _ if gap != b"  " => None,
            flag @ (b' ' | b'0' | b'1') => {
                Some(Self::Epoch { time: time?, satellites: count?, power_failed: flag == b'1' })
            }
            b'2'..=b'5' if time.is_some() || date.trim_ascii().is_empty() => {
                Some(Self::Event { lines: count.unwrap_or(0) })
            }
            b'6' => time.and(count).map(|satellites| Self::RepairedSlips { satellites }),
            _ => None,
        }
    }
}

/// The state that is kept from one record to the next.
#[derive(Default)]
pub(super) struct Observations {
    expander: Expander,
    /// The names of the record's satellites, where they are listed first.
    names: Vec<u8>,
    measurements: Vec<Measurement>,
    /// The size of the last epoch, which saves the next from growing.
    capacity: usize,
    warned_of_nan: bool,
}

impl Observations {
    /// Reads the record that starts at the current line. Events and damaged records give `None`.
    pub fn read(&mut self, lines: &mut Lines, header: &mut Header) -> Result<Option<Epoch>, Fault> {
        let line = if header.compact { self.expander.epoch_line(lines.line()) } else { lines.line() };
        match Opening::parse(line, header) {
            Some(Opening::Epoch { time, satellites, power_failed }) => {
                let Some(mut observations) = self.read_satellites(lines, header, satellites)? else {
                    self.expander.reset();
                    lines.warn(format_args!("the epoch at {time} is cut off or damaged, and was left out"));
                    return Ok(None);
                };
                if power_failed {
                    observations.iter_mut().for_each(|observation| observation.slip = true);
                }
                self.capacity = observations.len();
                return Ok(Some(Epoch::new(time, observations)));
            }
            Some(Opening::RepairedSlips { satellites }) if !header.compact => {
                self.read_satellites(lines, header, satellites)?;
            }
            Some(Opening::Event { lines: count } | Opening::RepairedSlips { satellites: count }) => {
                read_event(lines, header, count)?;
            }
            None if lines.line().trim_ascii().is_empty() => {}
            None => lines.skip_stray("an epoch"),
        }
        self.expander.reset();
        Ok(None)
    }

    /// `None` if the record ends early.
    fn read_satellites(
        &mut self,
        lines: &mut Lines,
        header: &Header,
        count: usize,
    ) -> Result<Option<Vec<Observation>>, Fault> {
        if !self.read_names(lines, header, count)? {
            return Ok(None);
        }
        let mut observations = Vec::with_capacity(self.capacity);
        for index in 0..count {
            if !advance_within_record(lines, header)? {
                return Ok(None);
            }
            let listed = header.compact || header.version < 300;
            let source = if listed { &self.names[index * NAME_WIDTH..] } else { lines.line() };
            let name = source.first_chunk().copied().unwrap_or([b'?'; NAME_WIDTH]);
            let columns = header.columns.count(name[0]);
            self.measurements.clear();
            let sound = match columns {
                Some(columns) if header.compact => {
                    let expanded = lines.is_terminated()
                        && self
                            .expander
                            .expand(name, lines.line(), columns, &mut self.measurements)
                            .is_some();
                    expanded.then_some(true)
                }
                Some(columns) if listed => self.read_legacy_lines(lines, header, columns)?,
                Some(columns) => self.read_line(lines, NAME_WIDTH, columns),
                None => (lines.is_terminated() && !header.compact).then_some(false),
            };
            let name_text = name.escape_ascii();
            match (sound, field::satellite(&name)) {
                (None, _) => return Ok(None),
                (Some(true), Some(satellite)) => {
                    header.columns.assemble(satellite, &self.measurements, &mut observations);
                }
                (_, None) => lines.warn(format_args!("\"{name_text}\" is not a satellite; left out")),
                _ if columns.is_none() => {
                    lines.warn(format_args!("the header has no observation types for {name_text}; left out"));
                }
                _ => lines.warn(format_args!(
                    "{name_text} has a value that is garbled or off its columns; left out"
                )),
            }
        }
        Ok(Some(observations))
    }

    /// Gathers the list of satellites, in the forms that have one; false if it is cut off.
    fn read_names(&mut self, lines: &mut Lines, header: &Header, count: usize) -> Result<bool, Fault> {
        let width = count * NAME_WIDTH;
        self.names.clear();
        if header.compact {
            let start = if header.version < 300 { LEGACY_LIST_COLUMN } else { COMPACT_LIST_COLUMN };
            self.names.extend(slice(self.expander.start_epoch(), start..start + width));
            // The next line holds the receiver's clock offset, which we estimate ourselves.
            return Ok(self.names.len() == width && lines.advance()?);
        }
        while header.version < 300 && self.names.len() < width {
            if !self.names.is_empty() && !advance_within_record(lines, header)? {
                return Ok(false);
            }
            let wanted = LEGACY_LIST_WIDTH.min(width - self.names.len());
            let names = slice(lines.line(), LEGACY_LIST_COLUMN..LEGACY_LIST_COLUMN + wanted);
            if names.len() < wanted {
                return Ok(false);
            }
            self.names.extend(names);
        }
        Ok(true)
    }

    fn read_legacy_lines(
        &mut self,
        lines: &mut Lines,
        header: &Header,
        columns: usize,
    ) -> Result<Option<bool>, Fault> {
        let mut sound = true;
        for done in (0..columns).step_by(LEGACY_MEASUREMENTS) {
            let whole = lines.is_terminated();
            if done > 0 && !advance_within_record(lines, header)? {
                // A last line with no values is blank, and editors drop those from a file's end.
                if !(whole && lines.is_past_end() && columns - done <= LEGACY_MEASUREMENTS) {
                    return Ok(None);
                }
                lines.warn("the last line is missing; it is taken as blank");
                break;
            }
            match self.read_line(lines, 0, LEGACY_MEASUREMENTS.min(columns - done)) {
                Some(line_is_sound) => sound &= line_is_sound,
                None => return Ok(None),
            }
        }
        Ok(Some(sound))
    }

    /// Adds `count` measurements from column `start` on. False if one is garbled; `None` if cut off.
    fn read_line(&mut self, lines: &mut Lines, start: usize, count: usize) -> Option<bool> {
        let text = slice(lines.line(), start..start + count * MEASUREMENT_WIDTH);
        let (mut garbled, mut nan) = (false, false);
        let wanted = self.measurements.len() + count;
        self.measurements.extend(text.chunks(MEASUREMENT_WIDTH).map(|field| {
            Measurement::parse(field).unwrap_or_else(|cause| {
                *(if cause == Unreadable::Garbled { &mut garbled } else { &mut nan }) = true;
                Measurement::default()
            })
        }));
        self.measurements.resize(wanted, Measurement::default());
        let width = text.len();
        if !lines.is_terminated() && width + MEASUREMENT_WIDTH - VALUE_WIDTH < count * MEASUREMENT_WIDTH {
            if width == 0 || (1..VALUE_WIDTH).contains(&(width % MEASUREMENT_WIDTH)) {
                return None;
            }
            lines.warn("the last line has no ending, and its last values may be cut off");
        }
        if nan && !std::mem::replace(&mut self.warned_of_nan, true) {
            lines.warn("a value is not a number; it, and any more like it, count as missing");
        }
        Some(!garbled)
    }
}

/// Moves to the record's next line; false if the file ends or something new starts there.
fn advance_within_record(lines: &mut Lines, header: &Header) -> Result<bool, Fault> {
    while lines.advance()? {
        let line = lines.line();
        let interrupted = match line.first() {
            Some(b'>' | b'&') => true,
            // Nearly all lines leave here: only RINEX 2 and headers can start anew with something else.
            Some(b'A'..=b'Z') if line.last().is_some_and(|last| *last < b'A') && line.len() != 80 => false,
            _ if header::is_comment(line) => continue,
            _ => header::is_first_line(line) || (!header.compact && Opening::parse(line, header).is_some()),
        };
        if interrupted {
            lines.unread();
        }
        return Ok(!interrupted);
    }
    Ok(false)
}

/// The header records of an event may change the observation types.
fn read_event(lines: &mut Lines, header: &mut Header, count: usize) -> Result<(), Fault> {
    for _ in 0..count {
        if !lines.advance()? || !lines.is_terminated() {
            return Ok(());
        }
        // Some writers count more lines than they write.
        if !header::is_comment(lines.line())
            && matches!(Opening::parse(lines.line(), header), Some(Opening::Epoch { .. }))
        {
            lines.unread();
            break;
        }
        header.apply(lines)?;
    }
    header.settle(lines)
}
