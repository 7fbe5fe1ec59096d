//! The folder that holds the recordings: their names, their limit, and the room left on its disk.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use super::part::{NOTE, is_own_file};
use crate::formats::receiver::clock_date;

/// Left free for the rest of the robot.
const RESERVE_BYTES: u64 = 50_000_000;
/// What follows a part's number; `0` stands for any digit.
const DATE_PATTERN: &str = "0000-00-00_000000";

/// Makes the folder of a new part, after deleting the oldest until the rest hold at most `kept_bytes`.
pub(super) fn add_folder(shelf: &Path, kept_bytes: u64, deleted: impl Fn(&Path)) -> io::Result<PathBuf> {
    fs::create_dir_all(shelf)?;
    let mut parts: Vec<(u32, PathBuf)> = Vec::new();
    for entry in fs::read_dir(shelf)? {
        let entry = entry?;
        let number = entry.file_name().to_str().and_then(number_of);
        parts
            .extend(number.filter(|_| entry.file_type().is_ok_and(|it| it.is_dir())).zip(Some(entry.path())));
    }
    parts.sort();
    let mut total_bytes = 0;
    for (_, part) in parts.iter().rev().filter(|(_, part)| part.join(NOTE).is_file()) {
        total_bytes += own_files(part).filter_map(|file| Some(file.metadata().ok()?.len())).sum::<u64>();
        if total_bytes > kept_bytes {
            own_files(part).try_for_each(fs::remove_file)?;
            // It stays if the user has put something into it.
            _ = fs::remove_dir(part);
            deleted(part);
        }
    }
    check_room(shelf)?;

    // The number gives the order, since a robot's clock may start from the same date at every boot.
    let number = parts.last().map_or(1, |(number, _)| number.saturating_add(1));
    let date: String = clock_date().to_string().replace(' ', "_").replace(':', "");
    let folder = shelf.join(format!("{number:04}_{}", date.split('.').next().unwrap_or_default()));
    fs::create_dir(&folder).map(|()| folder)
}

pub(super) fn check_room(shelf: &Path) -> io::Result<()> {
    match rustix::fs::statvfs(shelf) {
        // Some file systems give no size at all.
        Ok(disk) if disk.f_blocks > 0 && disk.f_bavail.saturating_mul(disk.f_frsize) < RESERVE_BYTES => {
            let problem = format!("the disk is full but for {} MB", RESERVE_BYTES / 1_000_000);
            Err(io::Error::new(ErrorKind::StorageFull, problem))
        }
        _ => Ok(()),
    }
}

/// The number in a name that the bridge gave, and in no other.
fn number_of(name: &str) -> Option<u32> {
    let (number, date) = name.split_once('_')?;
    let shape = date.chars().map(|letter| if letter.is_ascii_digit() { '0' } else { letter });
    number.parse().ok().filter(|_| shape.eq(DATE_PATTERN.chars()))
}

fn own_files(part: &Path) -> impl Iterator<Item = PathBuf> {
    let paths = fs::read_dir(part).into_iter().flatten().flatten().map(|entry| entry.path());
    paths.filter(|path| is_own_file(path) && path.is_file())
}
