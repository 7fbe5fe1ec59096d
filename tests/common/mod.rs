//! The real recordings, which are read in place from `../shared/data`.

use std::io::Write;
use std::path::{Path, PathBuf};

/// The file or folder `name` among the recordings.
///
/// Without the recordings it says that the test is skipped and gives `None`; under `CI=true` it fails.
pub fn data(name: &str) -> Option<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/data");
    available(folder.is_dir(), &format!("the folder {}", folder.display())).then(|| folder.join(name))
}

/// Passes `present` on. If false, it says that the test is skipped, or fails under `CI=true`.
pub fn available(present: bool, what: &str) -> bool {
    if !present {
        assert!(std::env::var("CI").as_deref() != Ok("true"), "{what} is missing");
        // The test harness would swallow `eprintln!`.
        let test = std::thread::current();
        let _ = writeln!(std::io::stderr(), "skipped {}: {what} is missing", test.name().unwrap_or("a test"));
    }
    present
}
