//! Replacing a file without ever losing it.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

/// The file that `path` leads to, which need not exist yet.
pub(crate) fn target_of(path: &Path) -> io::Result<PathBuf> {
    path.canonicalize().or_else(|_| std::path::absolute(path))
}

pub(crate) fn folder_of(target: &Path) -> &Path {
    target.parent().unwrap_or(target)
}

/// After a power cut at any moment, the file is the old one or the new one, whole.
pub(crate) fn replace(path: &Path, write: impl FnOnce(&mut File) -> io::Result<()>) -> io::Result<()> {
    let target = target_of(path)?;
    let mut draft = tempfile::Builder::new()
        .prefix(".riemocad-")
        .make_in(folder_of(&target), |it| File::create_new(it))?;
    if let Ok(existing) = fs::metadata(&target) {
        // Some file systems have no permissions to copy.
        draft.as_file().set_permissions(existing.permissions()).ok();
    }
    write(draft.as_file_mut())?;
    draft.as_file().sync_all()?;
    Ok(draft.into_temp_path().persist(&target)?)
}

/// Gives a file that is about to be replaced a second name, `NAME.bak` or `NAME.bak2` and so on, and returns it.
pub(crate) fn back_up(path: &Path) -> io::Result<PathBuf> {
    let target = target_of(path)?;
    for count in 1..1000 {
        let backup = PathBuf::from({
            let mut name = target.clone().into_os_string();
            name.push(if count == 1 { ".bak".into() } else { format!(".bak{count}") });
            name
        });
        // A link costs no space, but not every file system has them.
        let copy = |_| io::copy(&mut File::open(&target)?, &mut File::create_new(&backup)?).map(drop);
        match fs::hard_link(&target, &backup).or_else(copy) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
            outcome => return outcome.map(|()| backup),
        }
    }
    Err(io::Error::other("it has too many backups; delete some"))
}
