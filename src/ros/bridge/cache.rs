//! Each satellite's last ephemeris, kept in a RINEX navigation file so that a restart need not wait for them.

use std::collections::BTreeMap;
use std::fs;
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use crate::files;
use crate::formats::{Reader, read_ephemerides, write_navigation};
use crate::gnss::EphemerisStore;
use crate::ros::orbits::Broadcast;

/// News is gathered for this long, to spare a memory card.
const GATHERING: Duration = Duration::from_secs(5);

/// What the file holds. An error means that it is something else, and must not be replaced.
pub(super) fn load(path: &Path) -> Result<Vec<Broadcast>> {
    let Ok(metadata) = fs::metadata(path) else { return Ok(Vec::new()) };
    ensure!(metadata.is_file(), "{}: it is not a plain file", path.display());
    if metadata.len() == 0 {
        return Ok(Vec::new());
    }
    let is_navigation = Reader::open(path)?.format().contains("navigation");
    ensure!(is_navigation, "{}: it is not a RINEX navigation file", path.display());
    Ok(Broadcast::all_read(read_ephemerides(path)?).collect())
}

/// Writes on a thread of its own, so that a slow disk delays no epoch.
pub(super) struct Cache {
    news: Sender<Broadcast>,
    writer: JoinHandle<()>,
}

impl Cache {
    pub fn start(path: PathBuf, known: &[Broadcast], warn: impl Fn(String) + Send + 'static) -> Self {
        let mut last: BTreeMap<_, _> = known.iter().map(|it| (it.satellite(), it.clone())).collect();
        let (news, received) = mpsc::channel::<Broadcast>();
        let writer = thread::spawn(move || {
            let mut has_failed = false;
            while let Ok(mut orbit) = received.recv() {
                let deadline = Instant::now() + GATHERING;
                loop {
                    last.insert(orbit.satellite(), orbit);
                    match received.recv_timeout(deadline.saturating_duration_since(Instant::now())) {
                        Ok(next) => orbit = next,
                        Err(RecvTimeoutError::Timeout | RecvTimeoutError::Disconnected) => break,
                    }
                }
                let mut store = EphemerisStore::default();
                store.extend(last.values().cloned());
                let outcome = save(&path, &store);
                if let (Err(error), false) = (&outcome, has_failed) {
                    warn(format!("ephemeris_cache: cannot write {}: {error:#}", path.display()));
                }
                has_failed = outcome.is_err();
            }
        });
        Self { news, writer }
    }

    pub fn add(&self, orbit: Broadcast) {
        _ = self.news.send(orbit);
    }

    /// Writes what is not yet on disk.
    pub fn finish(self) {
        drop(self.news);
        _ = self.writer.join();
    }
}

/// Replaces the file whole.
pub(super) fn save(path: &Path, store: &EphemerisStore) -> io::Result<()> {
    fs::create_dir_all(files::folder_of(&files::target_of(path)?))?;
    files::replace(path, |file| write_navigation(BufWriter::new(file), store.iter(), store.iter_glonass()))
}
