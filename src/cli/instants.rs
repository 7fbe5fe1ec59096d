//! A recording as the pipeline takes it: ephemerides, and the antennas' epochs paired by time.

use std::path::PathBuf;

use anyhow::{Result, bail};
use indicatif::ProgressBar;

use super::terminal;
use crate::formats::{Record, Recording};
use crate::gnss::{Ephemeris, EphemerisStore, Epoch, GpsTime};
use crate::pipeline::Synchroniser;

/// Past so many, a recording's warnings are only counted.
const MAX_WARNINGS: u64 = 50;

pub(super) enum Event {
    Ephemeris(Ephemeris),
    /// One slot an antenna.
    Epochs(Vec<Option<Epoch>>),
}

/// Shows progress and warnings as it goes, and ends with an error if no instant could be solved.
pub(super) struct Instants {
    recording: Recording,
    synchroniser: Synchroniser,
    bar: ProgressBar,
    warnings: u64,
    has_read_all: bool,
    has_ended: bool,
    /// Kept until the first instant with two antennas and an ephemeris.
    doubt: Option<Doubt>,
}

#[derive(Default)]
struct Doubt {
    ephemerides: EphemerisStore,
    first_pair: Option<GpsTime>,
}

impl Instants {
    pub fn open(inputs: &[PathBuf], nav_files: &[PathBuf], antennas: Option<usize>) -> Result<Self> {
        let recording = Recording::open(inputs, nav_files, antennas)?;
        Ok(Self {
            synchroniser: Synchroniser::for_files(recording.paths().len()),
            bar: terminal::progress(recording.progress().1.map(|bytes| bytes / 1000), "kB"),
            recording,
            warnings: 0,
            has_read_all: false,
            has_ended: false,
            doubt: Some(Doubt::default()),
        })
    }

    pub fn antennas(&self) -> usize {
        self.recording.paths().len()
    }

    /// Whether the inputs have been seen to belong together.
    pub fn is_usable(&self) -> bool {
        self.doubt.is_none()
    }

    fn advance(&mut self) -> Result<Option<Event>> {
        loop {
            if let Some(epochs) = self.synchroniser.pop(0.0) {
                self.doubt.take_if(|doubt| doubt.is_settled_by(&epochs));
                self.bar.set_position(self.recording.progress().0 / 1000);
                return Ok(Some(Event::Epochs(epochs)));
            }
            if self.has_read_all {
                return self.close().map(|()| None);
            }
            match self.recording.next().transpose()? {
                Some(Record::Epoch { antenna, epoch }) => self.synchroniser.push(antenna, epoch, 0.0),
                Some(Record::Ephemeris(ephemeris)) => {
                    if let Some(doubt) = &mut self.doubt {
                        doubt.ephemerides.insert(ephemeris.clone());
                    }
                    return Ok(Some(Event::Ephemeris(ephemeris)));
                }
                Some(Record::Warning(warning)) => {
                    self.warnings += 1;
                    if self.warnings <= MAX_WARNINGS {
                        terminal::warn(warning);
                    }
                }
                None => {
                    self.has_read_all = true;
                    (0..self.antennas()).for_each(|antenna| self.synchroniser.finish(antenna));
                }
            }
        }
    }

    fn close(&self) -> Result<()> {
        if self.warnings > MAX_WARNINGS {
            terminal::warn(format_args!("{} more warnings are not shown", self.warnings - MAX_WARNINGS));
        }
        let paths = self.recording.paths();
        for (antenna, path) in paths.iter().enumerate() {
            let counts = self.synchroniser.counts(antenna);
            for (count, why) in
                [(counts.duplicate, "repeat an earlier one"), (counts.late, "go back in time")]
            {
                if count > 0 {
                    terminal::warn(format_args!("{}: left out epochs that {why}: {count}", path.display()));
                }
            }
        }
        let Some(doubt) = &self.doubt else { return Ok(()) };
        let files = paths.iter().map(|path| path.display().to_string()).collect::<Vec<_>>().join(", ");
        let Some(start) = doubt.first_pair else {
            bail!(
                "{files}: no two antennas have an epoch at the same time; record all at once, at the same rate"
            );
        };
        let mend = "give a navigation file of the same day with --nav";
        let times = || doubt.ephemerides.iter().map(|ephemeris| ephemeris.orbit_time);
        match times().min().zip(times().max()) {
            None => bail!("{files}: no ephemeris; record the receiver's navigation messages too, or {mend}"),
            Some((first, last)) => bail!(
                "{files}: no usable ephemeris: the observations start at {start}, and none of those given \
                 ({first} to {last}) is current and healthy for a tracked satellite; {mend}"
            ),
        }
    }
}

impl Doubt {
    fn is_settled_by(&mut self, epochs: &[Option<Epoch>]) -> bool {
        let Some(second) = epochs.iter().flatten().nth(1) else { return false };
        self.first_pair.get_or_insert(second.time);
        let mut observations = epochs.iter().flatten().flat_map(|epoch| &epoch.observations);
        observations.any(|observation| self.ephemerides.select(observation.satellite, second.time).is_some())
    }
}

impl Iterator for Instants {
    type Item = Result<Event>;

    fn next(&mut self) -> Option<Result<Event>> {
        let next = if self.has_ended { None } else { self.advance().transpose() };
        if !matches!(next, Some(Ok(_))) {
            self.has_ended = true;
            self.bar.finish_and_clear();
        }
        next
    }
}
