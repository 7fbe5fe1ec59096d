//! One reader for every format, which it tells from the content.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::bag::{Bag, BagReader, Route, is_bag_file};
use super::input::{Input, Progress};
use super::joiner::Joiner;
use super::receiver::LogReader;
use super::rinex::{Content, RinexReader};
use super::{Counts, Error, Record};
use crate::gnss::{Ephemeris, GlonassEphemeris, GpsTime};

/// The records of one file, in order. It streams: memory does not grow with the file's length.
///
/// Damaged records are skipped with a [`Record::Warning`]. An error ends the iteration. Records that follow
/// each other with one time tag come as one epoch.
///
/// ```no_run
/// use riemocad::formats::{Reader, Record};
///
/// for record in Reader::open("front.obs.gz")? {
///     if let Record::Epoch { epoch, .. } = record? {
///         println!("{}: {} signals", epoch.time, epoch.observations.len());
///     }
/// }
/// # Ok::<(), riemocad::formats::Error>(())
/// ```
pub struct Reader {
    path: PathBuf,
    format: String,
    progress: Progress,
    source: Source,
    joiner: Joiner,
    gives_glonass: bool,
    has_ended: bool,
    /// Waits for the epochs that came before it.
    error: Option<Error>,
}

enum Source {
    Rinex(Box<RinexReader>),
    Log(Box<LogReader>),
    Bag(Box<BagReader>),
}

impl Reader {
    /// Opens a file of any supported format and reads its header.
    ///
    /// A ROS 2 bag, which may be a folder, is first read through for its ephemerides. Its antennas are
    /// numbered in the order of their topics' names.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        match Bag::open(path.as_ref())? {
            Some(bag) => Ok(Self::of_bag(&bag, &bag.all_routes())),
            None => Self::open_file(path.as_ref()),
        }
    }

    /// A bag's ephemerides, and the epochs of these antennas.
    pub(crate) fn of_bag(bag: &Bag, routes: &[Route]) -> Self {
        let (mut reader, progress) = bag.epochs(routes, None);
        reader.start_with(bag.navigation());
        Self::new(bag.path(), bag.format(), progress, Source::Bag(Box::new(reader)))
    }

    /// The epochs of one of a bag's antennas, and nothing else.
    pub(super) fn of_route(bag: &Bag, route: &Route, navigation_time: Option<GpsTime>) -> Self {
        let (reader, progress) = bag.epochs(std::slice::from_ref(route), navigation_time);
        Self::new(bag.path(), bag.format(), progress, Source::Bag(Box::new(reader)))
    }

    fn open_file(path: &Path) -> Result<Self, Error> {
        let (input, progress) = Input::open(path).map_err(|error| Error::new(path, error))?;
        let packing = if input.compressed { ", gzip" } else { "" };
        let (format, source) = if RinexReader::recognises(&input.head) {
            let rinex = RinexReader::new(input).map_err(|fault| fault.in_file(path))?;
            (rinex.format(), Source::Rinex(Box::new(rinex)))
        } else if is_bag_file(&input.head) {
            return Err(Error::new(
                path,
                "a bag is read twice, so it cannot be a pipe or gzip; give the plain file",
            ));
        } else if input.head.starts_with(b"#ROSBAG V") {
            return Err(Error::new(
                path,
                "this is a ROS 1 bag; make a ROS 2 bag of it with `rosbags-convert`",
            ));
        } else {
            let log = LogReader::open(input.bytes).map_err(|error| Error::new(path, error))?;
            let log = log.ok_or_else(|| Error::new(path, unrecognised(&input.head)))?;
            (log.protocols().to_owned(), Source::Log(Box::new(log)))
        };
        Ok(Self::new(path, format + packing, progress, source))
    }

    fn new(path: &Path, format: String, progress: Progress, source: Source) -> Self {
        let (path, joiner) = (path.to_owned(), Joiner::default());
        Self { path, format, progress, source, joiner, gives_glonass: false, has_ended: false, error: None }
    }

    /// Like [`Reader::open`], but refuses a file that cannot hold observations.
    pub fn open_observations(path: impl AsRef<Path>) -> Result<Self, Error> {
        let problem = "this is a RINEX navigation file, but observations are needed here; \
                       give navigation files with --nav (in ROS, nav_files)";
        let mut reader = Self::open(path)?.refusing(Content::Navigation, problem)?;
        if let Source::Log(log) = &mut reader.source {
            log.require_epochs();
        }
        Ok(reader)
    }

    /// Also gives [`Record::GlonassEphemeris`], which programs written before it do not expect.
    pub fn with_glonass(self) -> Self {
        Self { gives_glonass: true, ..self }
    }

    fn refusing(self, content: Content, problem: &str) -> Result<Self, Error> {
        match &self.source {
            Source::Rinex(rinex) if rinex.content() == content => Err(Error::new(&self.path, problem)),
            _ => Ok(self),
        }
    }

    /// The format in words, such as `RINEX 3.04 observations, gzip`.
    pub fn format(&self) -> &str {
        &self.format
    }

    /// The bytes read from the file so far, and its size unless it is a pipe.
    pub fn progress(&self) -> (u64, Option<u64>) {
        (self.progress.read(), self.progress.total)
    }

    /// How many antennas the file has shown, from its first hundred epochs on.
    pub fn antennas(&self) -> usize {
        match &self.source {
            Source::Rinex(_) => 1,
            Source::Log(log) => log.antennas(),
            Source::Bag(bag) => bag.antennas(),
        }
    }

    /// What a receiver's log has held so far.
    pub(crate) fn log_counts(&self) -> Option<&Counts> {
        self.log().map(LogReader::counts)
    }

    fn log(&self) -> Option<&LogReader> {
        match &self.source {
            Source::Log(log) => Some(log),
            Source::Rinex(_) | Source::Bag(_) => None,
        }
    }
}

/// Gives RTCM logs that do not tell their week that of another log, or else of `navigation_time`.
/// Call it before reading any record.
pub(crate) fn share_date(readers: &mut [Reader], navigation_time: Option<GpsTime>) {
    let logs = || readers.iter().filter_map(Reader::log);
    let firm = logs().find_map(|log| log.date().filter(|_| log.is_date_firm()));
    // What leaves a week in doubt is mostly GPS's week of transmission, which is one too early.
    let doubtful = logs().filter_map(LogReader::date).max();
    let is_near =
        |time: &GpsTime| doubtful.is_none_or(|date| date.seconds_since(*time).abs() < 8.0 * 86_400.0);
    let date = firm.or(navigation_time.filter(is_near)).or(doubtful);
    for reader in readers {
        if let (Source::Log(log), Some(date)) = (&mut reader.source, date) {
            log.suggest_date(date);
        }
    }
}

impl Iterator for Reader {
    type Item = Result<Record, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        while !self.has_ended {
            let record = match &mut self.source {
                Source::Rinex(rinex) => rinex.next().map(|it| it.map_err(|fault| fault.in_file(&self.path))),
                Source::Log(log) => log.next().map(|it| it.map_err(|error| Error::new(&self.path, error))),
                Source::Bag(bag) => bag.next(),
            };
            match record {
                Some(Ok(Record::Epoch { antenna, epoch })) => {
                    if let Some(whole) = self.joiner.add(antenna, epoch) {
                        return Some(Ok(whole));
                    }
                }
                Some(Ok(Record::GlonassEphemeris(_))) if !self.gives_glonass => {}
                Some(Ok(other)) => return Some(Ok(other)),
                end => (self.has_ended, self.error) = (true, end.and_then(Result::err)),
            }
        }
        let last = self.joiner.release(true).or_else(|| match std::mem::take(&mut self.joiner.repeats) {
            0 => None,
            count => Some(Record::Warning(format!("left out epochs that repeat an earlier one: {count}"))),
        });
        last.map(Ok).or_else(|| self.error.take().map(Err))
    }
}

/// Names what a file of no supported format seems to be.
fn unrecognised(head: &[u8]) -> &'static str {
    let text = head.trim_ascii_start();
    if text.is_empty() {
        "the file is empty"
    } else if text.starts_with(b"version https://git-lfs") {
        "this is a Git LFS pointer; fetch the file itself with `git lfs pull`"
    } else if text.starts_with(b"<!") || text.starts_with(b"<html") {
        "this is a web page, perhaps from a failed download"
    } else if text.starts_with(b"$G") {
        "this is NMEA, which has no carrier phases; record the receiver's raw measurements"
    } else if text.starts_with(b"> ") {
        "this looks like RINEX without its header"
    } else if [b"<RANGE", b"<OBSVM"].iter().any(|name| text.windows(6).any(|window| window == *name)) {
        "this is abbreviated ASCII, which has no checksums; log RANGEB or OBSVMB instead"
    } else {
        "this is not RINEX, UBX, RTCM 3, SBF, a NovAtel or Unicore log, or a ROS 2 bag"
    }
}

/// The ephemerides of one file.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Navigation {
    /// Those of GPS, Galileo, BeiDou and QZSS, in the file's order.
    pub ephemerides: Vec<Ephemeris>,
    /// Those of GLONASS, in order of time and without repeats.
    pub glonass: Vec<GlonassEphemeris>,
    /// What was lost or assumed; the texts do not name the file.
    pub warnings: Vec<String>,
}

impl Navigation {
    /// The warnings, and then the orbits.
    pub(super) fn into_records(self) -> impl Iterator<Item = Record> {
        (self.warnings.into_iter().map(Record::Warning))
            .chain(self.ephemerides.into_iter().map(Record::Ephemeris))
            .chain(self.glonass.into_iter().map(Record::GlonassEphemeris))
    }
}

/// Reads all ephemerides from a navigation file, a receiver's log or a bag.
pub fn read_ephemerides(path: impl AsRef<Path>) -> Result<Navigation, Error> {
    let problem =
        "this is a RINEX observation file, but a navigation file is needed here; are the two swapped?";
    let mut navigation = Navigation::default();
    if let Some(bag) = Bag::open(path.as_ref())? {
        navigation = bag.navigation();
    } else {
        let mut glonass = BTreeMap::new();
        for record in
            Reader::open_file(path.as_ref())?.refusing(Content::Observations, problem)?.with_glonass()
        {
            match record? {
                Record::Ephemeris(ephemeris) => navigation.ephemerides.push(ephemeris),
                Record::GlonassEphemeris(orbit) => _ = glonass.insert((orbit.time, orbit.satellite), orbit),
                Record::Warning(warning) => navigation.warnings.push(warning),
                Record::Epoch { .. } => {}
            }
        }
        navigation.glonass = glonass.into_values().collect();
    }
    if navigation.ephemerides.is_empty() && navigation.glonass.is_empty() {
        navigation.warnings.push("it holds no ephemeris of GPS, GLONASS, Galileo, BeiDou or QZSS".to_owned());
    }
    Ok(navigation)
}
