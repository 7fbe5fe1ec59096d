//! A recording as the pipeline takes it: ephemerides, and the antennas' epochs paired by time.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use indicatif::ProgressBar;

use super::shortfall::Shortfall;
use super::terminal;
use super::topics::Topics;
use crate::formats::{Bag, BagImu, Error, ImuRequest, Record, Recording, Route};
use crate::gnss::{Band, Ephemeris, Epoch, GlonassEphemeris};
use crate::parameters::Parameters;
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
    recording: Recording,
    /// With each antenna's route.
    bag: Option<(Bag, Vec<Route>)>,
    synchroniser: Synchroniser,
    bar: ProgressBar,
    warnings: u64,
    has_read_all: bool,
    has_ended: bool,
    shortfall: Shortfall,
}

impl Instants {
    /// `parameters` name a bag's topics where `topics` do not. With `antennas` unknown, all that are found count.
    pub fn open(
        inputs: &[PathBuf],
        nav_files: &[PathBuf],
        topics: &Topics,
        parameters: Option<&Parameters>,
        antennas: Option<usize>,
    ) -> Result<Self> {
        let bag = if let [input] = inputs { open_bag(input)? } else { None };
        let routes = bag.as_ref().map(|bag| topics.routes(bag, parameters, antennas)).transpose()?;
        let bag = bag.zip(routes);
        let recording = match &bag {
            Some((bag, routes)) => Recording::of_bag(bag, routes, nav_files)?,
            None => Recording::open(inputs, nav_files, antennas)?,
        };
        ensure!(
            bag.is_some() || topics.names.is_empty(),
            "--topic: only a bag has topics, and the input is none"
        );
        let sources = if nav_files.is_empty() { inputs } else { nav_files };
        let sources = sources.iter().map(|path| path.display().to_string()).collect::<Vec<_>>();
        Ok(Self {
            synchroniser: Synchroniser::for_files(recording.names().len()),
            bar: terminal::progress(recording.progress().1.map(|bytes| bytes / 1000), "kB"),
            shortfall: Shortfall::new(recording.names(), sources.join(", ")),
            recording,
            bag,
            warnings: 0,
            has_read_all: false,
            has_ended: false,
        })
    }

    /// Says which bands will be solved, so that an antenna without them can be named.
    pub fn expect_signals(&mut self, signals: &[Band]) {
        self.shortfall.signals = signals.to_vec();
    }

    /// An IMU of the same bag, with a name for it; `None` if the input is no bag.
    pub fn imu_of_bag(&self, request: ImuRequest) -> Option<Result<(String, BagImu), Error>> {
        let (bag, routes) = self.bag.as_ref()?;
        let _spinner = terminal::waiting("timing the IMU");
        let imu = bag.imu(request, routes, self.recording.navigation_time);
        Some(imu.map(|imu| (format!("{}: {}", bag.path().display(), imu.topic()), imu)))
    }

    pub fn antennas(&self) -> usize {
        self.recording.names().len()
    }

    /// Whether the inputs have been seen to belong together.
    pub fn is_usable(&self) -> bool {
        self.shortfall.belongs_together()
    }

    fn advance(&mut self) -> Result<Option<Event>> {
        loop {
            if let Some(epochs) = self.synchroniser.pop(0.0) {
                self.shortfall.add(&epochs);
                self.bar.set_position(self.recording.progress().0 / 1000);
                return Ok(Some(Event::Epochs(epochs)));
            }
            if self.has_read_all {
                return self.close().map(|()| None);
            }
            match self.recording.next().transpose()? {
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
        for (antenna, name) in self.recording.names().iter().enumerate() {
            let counts = self.synchroniser.counts(antenna);
            for (count, why) in
                [(counts.duplicate, "repeat an earlier one"), (counts.late, "go back in time")]
            {
                if count > 0 {
                    terminal::warn(format_args!("{name}: left out epochs that {why}: {count}"));
                }
            }
        }
        self.shortfall.warnings().into_iter().for_each(terminal::warn);
        match self.shortfall.error() {
            Some(error) => bail!(error),
            None => Ok(()),
        }
    }
}

/// The first pass through a bag of camera images takes a while, so it shows that it is at work.
pub(super) fn open_bag(path: &Path) -> Result<Option<Bag>> {
    if !Bag::is_at(path) {
        return Ok(None);
    }
    let _spinner = terminal::waiting("looking through the bag");
    Ok(Bag::open(path)?)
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
