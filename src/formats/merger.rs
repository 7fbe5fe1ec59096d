//! The files of one array, of any formats, merged by time.

mod feed;

use std::ops::Range;
use std::path::{Path, PathBuf};

use super::{Bag, Error, Navigation, Reader, Record, Route, read_ephemerides, share_date};
use crate::gnss::GpsTime;
use feed::Feed;

/// A log brings its ephemerides only as the satellites send them; reading this far ahead finds the first set.
const PREVIEW_S: f64 = 60.0;
/// The most observations held for that, in all files together.
const PREVIEW_OBSERVATIONS: usize = 200_000;
/// Files whose ends miss each other by more than this do not overlap.
const OVERLAP_MARGIN_S: f64 = 0.1;

/// Files that do not make a recording.
#[derive(Debug, thiserror::Error)]
pub(crate) enum MergeError {
    #[error(transparent)]
    File(#[from] Error),
    #[error("{0}")]
    Together(String),
}

/// The records of all files: first those of the navigation files, then the epochs in order of time.
///
/// [`Record::Epoch`] counts the array's antennas, and warnings name their file. Each file is parsed on its
/// own thread, a bounded way ahead.
pub(crate) struct Merger {
    navigation: std::vec::IntoIter<Record>,
    feeds: Vec<Feed>,
    /// Each antenna's file, or its bag and topic.
    names: Vec<String>,
    /// A time in the midst of the navigation files' ephemerides.
    pub navigation_time: Option<GpsTime>,
}

impl Merger {
    /// Opens one input for each antenna, in order, or fewer where a file holds several.
    ///
    /// With `antennas` unknown, every antenna in the files counts.
    pub fn open(
        inputs: &[PathBuf],
        nav_files: &[PathBuf],
        antennas: Option<usize>,
    ) -> Result<Self, MergeError> {
        if let Some(bag) = inputs.iter().find(|input| Bag::is_at(input)) {
            let problem = "a bag stands for all antennas, so it is the only input, and a split one is given as \
                           its folder (in ROS, use `ros2 bag play`)";
            return Err(Error::new(bag, problem).into());
        }
        let mut readers = inputs.iter().map(Reader::open_observations).collect::<Result<Vec<_>, _>>()?;
        let (navigation, navigation_time) = read_navigation(nav_files)?;
        share_date(&mut readers, navigation_time);

        let held: Vec<usize> = readers.iter().map(Reader::antennas).collect();
        let taken = assign(inputs, &held, antennas)?;
        let has_logs = readers.iter().any(|reader| !reader.format().starts_with("RINEX"));
        if navigation_time.is_none() && !has_logs {
            return Err(no_ephemeris(nav_files, &navigation));
        }
        let preview =
            (nav_files.is_empty()).then_some((PREVIEW_S, PREVIEW_OBSERVATIONS / inputs.len().max(1)));
        let mut merger = Self::new(navigation, navigation_time);
        for ((reader, path), taken) in readers.into_iter().zip(inputs).zip(taken) {
            merger.add(reader, path.display().to_string(), taken, inputs.len(), preview)?;
        }
        Ok(merger)
    }

    /// Opens a bag, with one route for each antenna.
    pub fn of_bag(bag: &Bag, routes: &[Route], nav_files: &[PathBuf]) -> Result<Self, MergeError> {
        let (mut navigation, navigation_time) = read_navigation(nav_files)?;
        navigation.extend(records(bag.path(), bag.navigation()));
        let mut merger = Self::new(navigation, navigation_time);
        for route in routes {
            let name = format!("{}: {route}", bag.path().display());
            merger.add(Reader::of_route(bag, route, navigation_time), name, 0..1, routes.len(), None)?;
        }
        Ok(merger)
    }

    fn new(navigation: Vec<Record>, navigation_time: Option<GpsTime>) -> Self {
        Self { navigation: navigation.into_iter(), feeds: Vec::new(), names: Vec::new(), navigation_time }
    }

    /// Adds the antennas `taken` of one of so many `inputs`.
    fn add(
        &mut self,
        reader: Reader,
        name: String,
        taken: Range<usize>,
        inputs: usize,
        preview: Option<(f64, usize)>,
    ) -> Result<(), Error> {
        let first_antenna = self.names.len();
        // The first file gives the rows their times.
        let is_dispensable = first_antenna > 0 && inputs > 2;
        self.names.extend(taken.clone().map(|_| name.clone()));
        self.feeds.push(Feed::start(
            reader.with_glonass(),
            Path::new(&name),
            taken,
            first_antenna,
            is_dispensable,
            preview,
        )?);
        Ok(())
    }

    /// Each antenna's file, or its bag and topic.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The bytes read so far, and all that there are unless an input is a pipe.
    pub fn progress(&self) -> (u64, Option<u64>) {
        (self.feeds.iter().map(|feed| feed.bytes_read).sum(), self.feeds.iter().map(|feed| feed.bytes).sum())
    }

    fn advance(&mut self) -> Result<Option<Record>, MergeError> {
        for feed in &mut self.feeds {
            if let Some(record) = feed.fill()? {
                return Ok(Some(record));
            }
        }
        for (index, feed) in self.feeds.iter().enumerate().filter(|(_, feed)| feed.has_ended) {
            // Every file must overlap with the first.
            let others = if index == 0 { &self.feeds[1..] } else { &self.feeds[..1] };
            others.iter().try_for_each(|other| check_overlap(feed, other))?;
        }
        let waiting = self.feeds.iter_mut().filter_map(|feed| Some((feed.next_time()?, feed)));
        Ok(waiting.min_by_key(|(time, _)| *time).and_then(|(_, feed)| feed.pop()))
    }
}

impl Iterator for Merger {
    type Item = Result<Record, MergeError>;

    fn next(&mut self) -> Option<Self::Item> {
        let next = self.navigation.next().map(Ok).or_else(|| self.advance().transpose());
        if matches!(next, Some(Err(_))) {
            self.feeds.clear();
        }
        next
    }
}

/// The records of the navigation files, and a time in the midst of their ephemerides.
fn read_navigation(nav_files: &[PathBuf]) -> Result<(Vec<Record>, Option<GpsTime>), Error> {
    let (mut navigation, mut times) = (Vec::new(), Vec::new());
    for path in nav_files {
        let found = read_ephemerides(path)?;
        times.extend(found.ephemerides.iter().map(|ephemeris| ephemeris.orbit_time));
        times.extend(found.glonass.iter().filter(|_| found.ephemerides.is_empty()).map(|orbit| orbit.time));
        navigation.extend(records(path, found));
    }
    times.sort_unstable();
    Ok((navigation, times.get(times.len() / 2).copied()))
}

fn records(path: &Path, navigation: Navigation) -> impl Iterator<Item = Record> {
    navigation.into_records().map(move |record| match record {
        Record::Warning(warning) => warning_in(path, &warning),
        orbit => orbit,
    })
}

/// Nothing is read after this error, so it brings the first of the navigation files' warnings along.
fn no_ephemeris(nav_files: &[PathBuf], navigation: &[Record]) -> MergeError {
    let mend = "give a navigation file of the same day with --nav (in ROS, nav_files)";
    let files = nav_files.iter().map(|path| path.display().to_string()).collect::<Vec<_>>().join(", ");
    MergeError::Together(match navigation {
        [] => format!("no ephemeris: RINEX observation files hold none; {mend}"),
        [Record::Warning(first), ..] if navigation.len() > nav_files.len() => {
            format!("{files}: no ephemeris could be read ({first}); {mend}")
        }
        _ => format!("{files}: no ephemeris of GPS, GLONASS, Galileo, BeiDou or QZSS; {mend}"),
    })
}

fn warning_in(path: &Path, warning: &str) -> Record {
    Record::Warning(format!("{}: {warning}", path.display()))
}

fn check_overlap(ended: &Feed, other: &Feed) -> Result<(), MergeError> {
    match (ended.span, other.span) {
        (Some([_, end]), Some([start, _])) if start.seconds_since(end) > OVERLAP_MARGIN_S => {
            Err(MergeError::Together(format!(
                "the files do not overlap in time: {} ends at {end}, and {} starts at {start} (GPS time)",
                ended.path.display(),
                other.path.display()
            )))
        }
        _ => Ok(()),
    }
}

/// Which of its own antennas each input gives. A file named again gives its next one.
fn assign(
    inputs: &[PathBuf],
    held: &[usize],
    antennas: Option<usize>,
) -> Result<Vec<Range<usize>>, MergeError> {
    let files: Vec<PathBuf> =
        inputs.iter().map(|path| path.canonicalize().unwrap_or_else(|_| path.clone())).collect();
    let mut spare = antennas.map_or(usize::MAX, |antennas| antennas.saturating_sub(inputs.len()));
    let mut taken = Vec::new();
    for (index, file) in files.iter().enumerate() {
        let first = files[..index].iter().filter(|earlier| *earlier == file).count();
        if first >= held[index].max(1) {
            let problem = format!("given {} times, but each antenna needs its own observations", first + 1);
            return Err(Error::new(&inputs[index], problem).into());
        }
        let is_named_once = files.iter().filter(|other| *other == file).count() == 1;
        let more = if is_named_once { spare.min(held[index].saturating_sub(1)) } else { 0 };
        spare -= more;
        taken.push(first..first + 1 + more);
    }
    let found: usize = taken.iter().map(ExactSizeIterator::len).sum();
    match antennas {
        Some(antennas) if antennas != found => Err(MergeError::Together(format!(
            "{antennas} antennas are configured, but the inputs hold {found}; give one file for each antenna, in order"
        ))),
        _ => Ok(taken),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_with_several_antennas_gives_as_many_as_are_needed() {
        let assigned = |names: &[&str], held: &[usize], antennas| {
            let inputs: Vec<PathBuf> = names.iter().map(PathBuf::from).collect();
            let taken = assign(&inputs, held, antennas).map_err(|error| error.to_string())?;
            Ok::<Vec<Vec<usize>>, String>(taken.into_iter().map(Vec::from_iter).collect())
        };
        assert_eq!(assigned(&["sbf"], &[3], Some(2)), Ok(vec![vec![0, 1]]));
        assert_eq!(assigned(&["sbf", "ubx"], &[2, 1], None), Ok(vec![vec![0, 1], vec![0]]));
        assert_eq!(assigned(&["sbf", "ubx"], &[2, 1], Some(2)), Ok(vec![vec![0], vec![0]]));
        assert_eq!(
            assigned(&["sbf", "ubx", "sbf"], &[2, 1, 2], Some(3)),
            Ok(vec![vec![0], vec![0], vec![1]])
        );
        assert!(assigned(&["ubx", "ubx"], &[1, 1], Some(2)).unwrap_err().starts_with("ubx: given 2 times"));
        assert!(assigned(&["sbf"], &[2], Some(3)).unwrap_err().contains("the inputs hold 2"));
    }
}
