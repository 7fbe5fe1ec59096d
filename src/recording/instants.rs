//! A recording as the pipeline takes it: ephemerides, and the antennas' epochs paired by time.

use indicatif::ProgressBar;

use super::shortfall::Shortfall;
use super::source::Opened;
use super::{Error, Listener};
use crate::formats::{Merger, Record};
use crate::gnss::{Band, Ephemeris, Epoch, GlonassEphemeris};
use crate::pipeline::Synchroniser;

/// Past so many, a recording's warnings are only counted.
const MAX_WARNINGS: u64 = 50;

pub(super) enum Event {
    Ephemeris(Ephemeris),
    GlonassEphemeris(GlonassEphemeris),
    /// One slot an antenna.
    Epochs(Vec<Option<Epoch>>),
}

/// Shows progress and warnings as it goes, and ends with an error if no instant could be solved.
pub(super) struct Instants {
    merger: Merger,
    listener: Listener,
    synchroniser: Synchroniser,
    bar: ProgressBar,
    warnings: u64,
    has_read_all: bool,
    has_ended: bool,
    shortfall: Shortfall,
}

impl Instants {
    /// `signals` are the bands that will be solved, so that an antenna without them can be named.
    pub fn new(Opened { merger, navigation, .. }: Opened, signals: Vec<Band>, listener: &Listener) -> Self {
        Self {
            synchroniser: Synchroniser::for_files(merger.names().len()),
            bar: (listener.bars.counting)(merger.progress().1.map(|bytes| bytes / 1000), "kB"),
            shortfall: Shortfall::new(merger.names(), navigation, signals),
            merger,
            listener: listener.clone(),
            warnings: 0,
            has_read_all: false,
            has_ended: false,
        }
    }

    /// Whether the inputs have been seen to belong together.
    pub fn is_usable(&self) -> bool {
        self.shortfall.belongs_together()
    }

    fn advance(&mut self) -> Result<Option<Event>, Error> {
        loop {
            if let Some(epochs) = self.synchroniser.pop(0.0) {
                self.shortfall.add(&epochs);
                self.bar.set_position(self.merger.progress().0 / 1000);
                return Ok(Some(Event::Epochs(epochs)));
            }
            if self.has_read_all {
                return self.close().map(|()| None);
            }
            match self.merger.next().transpose()? {
                Some(Record::Epoch { antenna, epoch }) => self.synchroniser.push(antenna, epoch, 0.0),
                Some(Record::Ephemeris(ephemeris)) => {
                    self.shortfall.add_ephemeris(&ephemeris);
                    return Ok(Some(Event::Ephemeris(ephemeris)));
                }
                Some(Record::GlonassEphemeris(orbit)) => {
                    self.shortfall.add_glonass_ephemeris(&orbit);
                    return Ok(Some(Event::GlonassEphemeris(orbit)));
                }
                Some(Record::Warning(warning)) => {
                    self.warnings += 1;
                    if self.warnings <= MAX_WARNINGS {
                        self.listener.warn(warning);
                    }
                }
                None => {
                    self.has_read_all = true;
                    (0..self.merger.names().len()).for_each(|antenna| self.synchroniser.finish(antenna));
                }
            }
        }
    }

    fn close(&self) -> Result<(), Error> {
        if self.warnings > MAX_WARNINGS {
            self.listener.warn(format_args!("{} more warnings are not shown", self.warnings - MAX_WARNINGS));
        }
        for (antenna, name) in self.merger.names().iter().enumerate() {
            let counts = self.synchroniser.counts(antenna);
            for (count, why) in
                [(counts.duplicate, "repeat an earlier one"), (counts.late, "go back in time")]
            {
                if count > 0 {
                    self.listener.warn(format_args!("{name}: left out epochs that {why}: {count}"));
                }
            }
        }
        self.shortfall.warnings().into_iter().for_each(|warning| self.listener.warn(warning));
        self.shortfall.error().map_or(Ok(()), |problem| Err(Error::Inputs(problem)))
    }
}

impl Iterator for Instants {
    type Item = Result<Event, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        let next = if self.has_ended { None } else { self.advance().transpose() };
        if !matches!(next, Some(Ok(_))) {
            self.has_ended = true;
            self.bar.finish_and_clear();
        }
        next
    }
}
