//! Observation records and the events between them.

use std::ops::Range;

use super::Fault;
use super::columns::LEGACY_MEASUREMENTS;
use super::field::{self, MEASUREMENT_WIDTH, Measurement, Unreadable, VALUE_WIDTH, slice};
use super::hatanaka::Expander;
use super::header::{self, Header};
use super::lines::Lines;
use super::opening::{Kind, Opening};
use crate::gnss::{Epoch, Observation};

const NAME_WIDTH: usize = 3;
/// The most that an epoch can announce.
const MAX_SATELLITES: usize = 999;
/// RINEX 2 lists twelve satellites on a line, from this column.
const LEGACY_LIST_COLUMN: usize = 32;
const LEGACY_LIST_WIDTH: usize = 12 * NAME_WIDTH;
/// Where Hatanaka's form of RINEX 3 lists the satellites.
const COMPACT_LIST_COLUMN: usize = 41;

const ASKEW: &str = "an epoch's line is off its columns; it, and any more like it, are read by their words";
const MISCOUNTED: &str = "an epoch lists more or fewer satellites than it announces; in it, and in any more \
                          like it, those listed are read";

/// The state that is kept from one record to the next.
#[derive(Default)]
pub(super) struct Observations {
    expander: Expander,
    /// The names of the record's satellites.
    names: Vec<[u8; NAME_WIDTH]>,
    measurements: Vec<Measurement>,
    /// The size of the last epoch, which saves the next from growing.
    capacity: usize,
}

impl Observations {
    /// Reads the record that starts at the current line. Events and damaged records give `None`.
    pub fn read(&mut self, lines: &mut Lines, header: &mut Header) -> Result<Option<Epoch>, Fault> {
        let line = if header.compact { self.expander.epoch_line(lines.line()) } else { lines.line() };
        let Some(opening) = Opening::parse(line, header) else {
            if !lines.line().trim_ascii().is_empty() {
                lines.skip_stray("an epoch");
            }
            self.expander.reset();
            return Ok(None);
        };
        if opening.is_askew && lines.is_terminated() {
            lines.warn_once(ASKEW);
        }
        match opening.kind {
            Kind::Epoch { time, power_failed } => match self.read_satellites(lines, header, &opening)? {
                Some(mut observations) => {
                    if power_failed {
                        observations.iter_mut().for_each(|observation| observation.slip = true);
                    }
                    self.capacity = observations.len();
                    return Ok(Some(Epoch::new(time, observations)));
                }
                None => {
                    lines.warn(format_args!("the epoch at {time} is cut off or damaged, and was left out"))
                }
            },
            Kind::RepairedSlips if !header.compact => _ = self.read_satellites(lines, header, &opening)?,
            Kind::Event | Kind::RepairedSlips => read_event(lines, header, opening.count)?,
        }
        self.expander.reset();
        Ok(None)
    }

    /// `None` if the record ends early.
    fn read_satellites(
        &mut self,
        lines: &mut Lines,
        header: &Header,
        opening: &Opening,
    ) -> Result<Option<Vec<Observation>>, Fault> {
        let mut observations = Vec::with_capacity(self.capacity);
        self.names.clear();
        let is_whole = if !lines.is_terminated() && (opening.is_askew || opening.count == 0) {
            false
        } else if header.compact || header.version < 300 {
            self.read_listed(lines, header, opening, &mut observations)?
        } else {
            self.read_named(lines, header, opening.count, &mut observations)?
        };
        Ok(is_whole.then_some(observations))
    }

    /// From RINEX 3 on each line names its satellite, so the lines outweigh the `count`.
    fn read_named(
        &mut self,
        lines: &mut Lines,
        header: &Header,
        count: usize,
        into: &mut Vec<Observation>,
    ) -> Result<bool, Fault> {
        let mut announced = 0;
        while advance_within_record(lines, header)? {
            if lines.line().trim_ascii().is_empty() {
                continue;
            }
            let name = lines.line().first_chunk().copied().unwrap_or([b'?'; NAME_WIDTH]);
            let is_new =
                || name[0] != b' ' && field::satellite(&name).is_some() && !self.names.contains(&name);
            // What goes on past the count may be the next epoch, whose first line is lost.
            if self.names.len() >= count && !is_new() {
                lines.unread();
                into.truncate(announced);
                return Ok(true);
            }
            self.names.push(name);
            if !self.read_satellite(lines, header, name, into)? {
                return Ok(false);
            }
            if self.names.len() <= count {
                announced = into.len();
            }
        }
        // Too few lines at the end are a cut, unless this writer has miscounted before.
        let is_cut = self.names.is_empty() || (lines.is_past_end() && !lines.has_said(MISCOUNTED));
        // A satellite that comes twice shows that the lost lines reach into the next epoch.
        let is_mixed = || (1..self.names.len()).any(|index| self.names[..index].contains(&self.names[index]));
        if self.names.len() < count && (is_cut || is_mixed()) {
            return Ok(false);
        } else if self.names.len() != count {
            lines.warn_once(MISCOUNTED);
        }
        Ok(true)
    }

    /// RINEX 2 and Hatanaka's form list the satellites first.
    fn read_listed(
        &mut self,
        lines: &mut Lines,
        header: &Header,
        opening: &Opening,
        into: &mut Vec<Observation>,
    ) -> Result<bool, Fault> {
        if header.compact {
            let start = if header.version < 300 { LEGACY_LIST_COLUMN } else { COMPACT_LIST_COLUMN };
            self.names.extend(
                slice(self.expander.start_epoch(), start..start + opening.count * NAME_WIDTH).as_chunks().0,
            );
            // The next line holds the receiver's clock offset, which we estimate ourselves.
            if self.names.len() < opening.count || !lines.advance()? {
                return Ok(false);
            }
        } else {
            self.read_legacy_names(lines, header, opening)?;
        }
        for index in 0..self.names.len() {
            if !(advance_within_record(lines, header)?
                && self.read_satellite(lines, header, self.names[index], into)?)
            {
                return Ok(false);
            }
        }
        if self.names.len() != opening.count {
            if self.names.is_empty() {
                return Ok(false);
            }
            // The list is believed only if the lines bear it out.
            while advance_within_record(lines, header)? {
                if !lines.line().trim_ascii().is_empty() {
                    return Ok(false);
                }
            }
            lines.warn_once(MISCOUNTED);
        }
        Ok(true)
    }

    fn read_legacy_names(
        &mut self,
        lines: &mut Lines,
        header: &Header,
        opening: &Opening,
    ) -> Result<(), Fault> {
        let letter_in = |line: &[u8], columns: Range<usize>| {
            slice(line, columns.clone()).iter().position(u8::is_ascii_uppercase).map(|it| columns.start + it)
        };
        let mut start = letter_in(lines.line(), opening.end..opening.end + NAME_WIDTH).unwrap_or(opening.end);
        loop {
            let (before, listed) = (self.names.len(), slice(lines.line(), start..start + LEGACY_LIST_WIDTH));
            self.names.extend(listed.as_chunks().0.iter().take_while(|name| **name != [b' '; NAME_WIDTH]));
            let is_full = (self.names.len() - before) * NAME_WIDTH == LEGACY_LIST_WIDTH;
            if !is_full || self.names.len() > MAX_SATELLITES || !advance_within_record(lines, header)? {
                return Ok(());
            }
            let (line, margin) = (lines.line(), LEGACY_LIST_COLUMN - 2);
            let letter = letter_in(line, margin..LEGACY_LIST_COLUMN + NAME_WIDTH);
            // GPS's letter may be left out, and then only the count tells a list from measurements.
            let is_list = letter.is_some() || (self.names.len() < opening.count && !line.contains(&b'.'));
            if !(is_list && line.len() > margin && line[..margin].trim_ascii().is_empty()) {
                lines.unread();
                return Ok(());
            }
            start = letter.unwrap_or(LEGACY_LIST_COLUMN);
        }
    }

    /// Adds the observations that start on the current line; false if they are cut off.
    fn read_satellite(
        &mut self,
        lines: &mut Lines,
        header: &Header,
        name: [u8; NAME_WIDTH],
        into: &mut Vec<Observation>,
    ) -> Result<bool, Fault> {
        let columns = header.columns.count(name[0]);
        self.measurements.clear();
        let sound = match columns {
            Some(columns) if header.compact => {
                let expanded = lines.is_terminated()
                    && self.expander.expand(name, lines.line(), columns, &mut self.measurements).is_some();
                expanded.then_some(true)
            }
            Some(columns) if header.version < 300 => self.read_legacy_lines(lines, header, columns)?,
            Some(columns) => {
                refuse_unlisted_values(lines, header, name[0], NAME_WIDTH + columns * MEASUREMENT_WIDTH)?;
                self.read_line(lines, NAME_WIDTH, columns)
            }
            None => (lines.is_terminated() && !header.compact).then_some(false),
        };
        let name_text = name.escape_ascii();
        match (sound, field::satellite(&name)) {
            (None, _) => return Ok(false),
            (Some(true), Some(satellite)) => header.columns.assemble(satellite, &self.measurements, into),
            (_, None) => lines.warn(format_args!("\"{name_text}\" is not a satellite; left out")),
            _ if columns.is_none() => {
                lines.warn(format_args!("the header has no observation types for {name_text}; left out"));
            }
            _ => lines
                .warn(format_args!("{name_text} has a value that is garbled or off its columns; left out")),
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
            let count = LEGACY_MEASUREMENTS.min(columns - done);
            refuse_unlisted_values(lines, header, b' ', count * MEASUREMENT_WIDTH)?;
            match self.read_line(lines, 0, count) {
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
        let mut parse = |field: &[u8]| {
            Measurement::parse(field).unwrap_or_else(|cause| {
                *(if cause == Unreadable::Garbled { &mut garbled } else { &mut nan }) = true;
                Measurement::default()
            })
        };
        let wanted = self.measurements.len() + count;
        // Fields of a known length are parsed without a check of each index.
        let (whole, rest) = text.as_chunks::<MEASUREMENT_WIDTH>();
        self.measurements.extend(whole.iter().map(|field| parse(field)));
        self.measurements.extend((!rest.is_empty()).then(|| parse(rest)));
        self.measurements.resize(wanted, Measurement::default());
        let width = text.len();
        if !lines.is_terminated() && width + MEASUREMENT_WIDTH - VALUE_WIDTH < count * MEASUREMENT_WIDTH {
            if width == 0 || (1..VALUE_WIDTH).contains(&(width % MEASUREMENT_WIDTH)) {
                return None;
            }
            lines.warn("the last line has no ending, and its last values may be cut off");
        }
        if nan {
            lines.warn_once("a value is not a number; it, and any more like it, count as missing");
        }
        Some(!garbled)
    }
}

/// Where the header counts more types than it lists, a value from `end` on shows that the count was right.
/// Then nobody can tell which type the list lacks.
fn refuse_unlisted_values(lines: &Lines, header: &Header, letter: u8, end: usize) -> Result<(), Fault> {
    if slice(lines.line(), end..usize::MAX).contains(&b'.')
        && let Some(problem) = header.columns.shortage(letter)
    {
        return Err(lines.fault(format_args!("{problem}, and this line has more values")));
    }
    Ok(())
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
    for index in 0.. {
        if !lines.advance()? || (index < count && !lines.is_terminated()) {
            return Ok(());
        }
        // Some writers count more lines than they write, and some fewer.
        let line = lines.line();
        let is_epoch =
            || matches!(Opening::parse(line, header), Some(Opening { kind: Kind::Epoch { .. }, .. }));
        if !header::is_comment(line) && if index < count { is_epoch() } else { !header::bears_on_data(line) }
        {
            lines.unread();
            break;
        }
        header.apply(lines)?;
    }
    header.settle(lines)
}
