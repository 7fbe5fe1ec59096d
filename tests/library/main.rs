//! The library as another program uses it: through its public items alone.

#[path = "../common/mod.rs"]
mod common;
mod readme;
mod recording;
mod serde_forms;
#[expect(dead_code, reason = "its `main` is not called")]
#[path = "../../examples/solve_files.rs"]
mod solve_files;

use std::process::Command;

/// Two antennas 1 m apart along x, as `riemocad simulate` writes them.
fn simulated(flags: &str) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    let arguments = format!("simulate -o . --antenna 0,0,0 --antenna 1,0,0 {flags}");
    let mut command = Command::new(env!("CARGO_BIN_EXE_riemocad"));
    assert!(command.args(arguments.split(' ')).current_dir(&folder).output().unwrap().status.success());
    folder
}
