//! The files of one array, of any formats, merged by time.

mod feed;

use std::path::{Path, PathBuf};

use super::{Error, Reader, Record, read_ephemerides, share_date};
use feed::Feed;

/// A log brings its ephemerides only as the satellites send them; reading this far ahead finds the first set.
const PREVIEW_S: f64 = 60.0;
/// The most observations held for that, in all files together.
const PREVIEW_OBSERVATIONS: usize = 200_000;
/// Files whose ends miss each other by more than this do not overlap.
const OVERLAP_MARGIN_S: f64 = 0.1;

/// Files that do not make a recording.
#[derive(Debug, thiserror::Error)]
pub(crate) enum RecordingError {
    #[error(transparent)]
    File(#[from] Error),
    #[error("{0}")]
    Together(String),
}

/// The records of all files: first those of the navigation files, then the epochs in order of time.
///
/// [`Record::Epoch`] counts the array's antennas, and warnings name their file. Each file is parsed on its
/// own thread, a bounded way ahead.
pub(crate) struct Recording {
    navigation: std::vec::IntoIter<Record>,
    feeds: Vec<Feed>,
    /// Each antenna's file.
    paths: Vec<PathBuf>,
}

impl Recording {
    /// Opens one input for each antenna, in order, or fewer where a file holds several.
    ///
    /// With `antennas` unknown, every antenna in the files counts.
    pub fn open(
        inputs: &[PathBuf],
        nav_files: &[PathBuf],
        antennas: Option<usize>,
    ) -> Result<Self, RecordingError> {
        let mut readers = inputs.iter().map(Reader::open_observations).collect::<Result<Vec<_>, _>>()?;
        let (mut navigation, mut times) = (Vec::new(), Vec::new());
        for path in nav_files {
            let found = read_ephemerides(path)?;
            times.extend(found.ephemerides.iter().map(|ephemeris| ephemeris.orbit_time));
            navigation.extend(found.warnings.iter().map(|warning| warning_in(path, warning)));
            navigation.extend(found.ephemerides.into_iter().map(Record::Ephemeris));
        }
        times.sort_unstable();
        share_date(&mut readers, times.get(times.len() / 2).copied());

        let held: Vec<usize> = readers.iter().map(Reader::antennas).collect();
        let taken = assign(inputs, &held, antennas)?;
        let has_logs = readers.iter().any(|reader| !reader.format().starts_with("RINEX"));
        if times.is_empty() && !has_logs {
            let mend = "give a navigation file of the same day with --nav (in ROS, nav_files)";
            return Err(RecordingError::Together(format!(
                "no ephemeris: RINEX observation files hold none; {mend}"
            )));
        }
        let preview =
            (nav_files.is_empty()).then_some((PREVIEW_S, PREVIEW_OBSERVATIONS / inputs.len().max(1)));
        let (mut feeds, mut paths) = (Vec::new(), Vec::new());
        for ((reader, path), taken) in readers.into_iter().zip(inputs).zip(taken) {
            let count = taken.len();
            // The first file gives the rows their times.
            let is_dispensable = !paths.is_empty() && inputs.len() > 2;
            feeds.push(Feed::start(reader, path, taken, paths.len(), is_dispensable, preview)?);
            paths.extend(std::iter::repeat_n(path.clone(), count));
        }
        Ok(Self { navigation: navigation.into_iter(), feeds, paths })
    }

    /// Each antenna's file.
    pub fn paths(&self) -> &[PathBuf] {
        &self.paths
    }

    /// The bytes read so far, and all that there are unless an input is a pipe.
    pub fn progress(&self) -> (u64, Option<u64>) {
        (self.feeds.iter().map(|feed| feed.bytes_read).sum(), self.feeds.iter().map(|feed| feed.bytes).sum())
    }

    fn advance(&mut self) -> Result<Option<Record>, RecordingError> {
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

impl Iterator for Recording {
    type Item = Result<Record, RecordingError>;

    fn next(&mut self) -> Option<Self::Item> {
        let next = self.navigation.next().map(Ok).or_else(|| self.advance().transpose());
        if matches!(next, Some(Err(_))) {
            self.feeds.clear();
        }
        next
    }
}

fn warning_in(path: &Path, warning: &str) -> Record {
    Record::Warning(format!("{}: {warning}", path.display()))
}

fn check_overlap(ended: &Feed, other: &Feed) -> Result<(), RecordingError> {
    match (ended.span, other.span) {
        (Some([_, end]), Some([start, _])) if start.seconds_since(end) > OVERLAP_MARGIN_S => {
            Err(RecordingError::Together(format!(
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
) -> Result<Vec<std::ops::Range<usize>>, RecordingError> {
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
        Some(antennas) if antennas != found => Err(RecordingError::Together(format!(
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
