//! The `riemocad` command, run as a user runs it.

mod bad_input;
mod calibrate;
#[path = "../common/mod.rs"]
mod common;
mod imu;
mod receivers;
mod report;
mod shortfall;
mod simulate;
mod solve;

use std::collections::HashMap;
use std::path::PathBuf;
use std::process::Command;

type Row = HashMap<String, String>;

/// A scratch folder that commands run in.
struct Folder(tempfile::TempDir);

struct Run {
    succeeded: bool,
    stdout: String,
    stderr: String,
}

/// The flags that solve what `Folder::simulated` wrote.
const SOLVE: &str = "solve --config config.yaml --nav brdc.nav";
const PAIR: &str = "--antenna -0.5,0,0 --antenna 0.5,0,0";

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn simulated(flags: &str) -> Self {
        let folder = Self::new();
        folder.succeed(&format!("simulate -o . {flags}"));
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_riemocad"));
        command.args(arguments.split_whitespace()).current_dir(&self.0);
        command
    }

    fn run(&self, arguments: &str) -> Run {
        let output = self.command(arguments).output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(!stderr.contains("panicked"), "{stderr}");
        Run { succeeded: output.status.success(), stdout, stderr }
    }

    fn succeed(&self, arguments: &str) -> Run {
        let run = self.run(arguments);
        assert!(run.succeeded, "{}", run.stderr);
        run
    }
}

fn rows(text: &str) -> Vec<Row> {
    csv::Reader::from_reader(text.as_bytes()).deserialize().map(Result::unwrap).collect()
}

/// The rows without the one column that differs between runs.
fn results(text: &str) -> Vec<Row> {
    let mut rows = rows(text);
    rows.iter_mut().for_each(|row| drop(row.remove("solve_us")));
    rows
}

fn number(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap()
}
