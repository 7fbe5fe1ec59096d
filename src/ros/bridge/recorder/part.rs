//! One folder of a recording: all that `solve` needs for a stretch of time.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::Plan;
use crate::gnss::EphemerisStore;
use crate::ros::bridge::cache;
use crate::ros::orbits::Broadcast;

pub(super) const RAW_EXTENSION: &str = "raw";
/// Says how to use the folder, and marks it as the bridge's own.
pub(super) const NOTE: &str = "riemocad.txt";
const NAVIGATION: &str = "ephemerides.rnx";
/// One record of a RINEX navigation file, at most.
const EPHEMERIS_BYTES: u64 = 8 * 81;

pub(super) fn is_own_file(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == RAW_EXTENSION)
        || path.ends_with(NOTE)
        || path.ends_with(NAVIGATION)
}

pub(super) struct Part {
    folder: PathBuf,
    /// Unbuffered and only ever appended to, so that whatever stops the bridge leaves whole messages before it.
    files: Vec<Option<File>>,
    raw_bytes: u64,
    ephemerides: EphemerisStore,
    has_news: bool,
}

impl Part {
    pub fn create(folder: PathBuf, plan: &Plan) -> io::Result<Self> {
        fs::write(folder.join(NOTE), note(plan))?;
        let create =
            |name: &Option<String>| name.as_ref().map(|name| File::create_new(folder.join(name))).transpose();
        let files = plan.files.iter().map(create).collect::<io::Result<_>>()?;
        // A new name survives a power cut only once its folder is synced; not every file system can.
        for folder in [&folder, &plan.folder] {
            _ = File::open(folder).and_then(|folder| folder.sync_all());
        }
        Ok(Self { folder, files, raw_bytes: 0, ephemerides: EphemerisStore::default(), has_news: true })
    }

    pub fn bytes(&self) -> u64 {
        self.raw_bytes + Broadcast::count_in(&self.ephemerides) as u64 * EPHEMERIS_BYTES
    }

    pub fn write(&mut self, source: usize, bytes: &[u8]) -> io::Result<()> {
        self.raw_bytes += bytes.len() as u64;
        self.files[source].iter_mut().try_for_each(|file| file.write_all(bytes))
    }

    pub fn add_orbit(&mut self, orbit: &Broadcast) {
        self.has_news |= orbit.clone().keep_in(&mut self.ephemerides);
    }

    pub fn sync(&mut self) -> io::Result<()> {
        self.files.iter().flatten().try_for_each(File::sync_data)?;
        if std::mem::take(&mut self.has_news) {
            cache::save(&self.folder.join(NAVIGATION), &self.ephemerides)?;
        }
        Ok(())
    }
}

fn note(plan: &Plan) -> String {
    let files = plan.files.iter().flatten().map(String::as_str).collect::<Vec<_>>().join(" ");
    let caution = plan.caution().map(|caution| format!("\nTake care: {caution}.\n")).unwrap_or_default();
    format!(
        "What the receivers sent to riemocad_bridge. To solve it:\n\n  \
         riemocad solve --config robot.yaml --nav {NAVIGATION} {files}\n{caution}\n\
         The bridge deletes its oldest recordings to keep within record_limit_mb. Rename this folder to keep it.\n"
    )
}
