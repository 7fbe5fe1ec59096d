//! Reading RINEX: what the records mean, files as people save them, damage, and independent checks.
//!
//! The samples are made up. Their compact forms were written by Hatanaka's own `rnx2crx`.

#[path = "../common/mod.rs"]
mod common;
mod damage;
mod navigation;
mod records;
mod rtklib;
mod saving;
mod sloppy;

use std::io::Write;
use std::path::Path;

use riemocad::formats::{Reader, Record};
use riemocad::gnss::{Ephemeris, Epoch, Observation};

const VERSION_2: &str = include_str!("samples/version2.obs");
const VERSION_3: &str = include_str!("samples/version3.obs");
const COMPACT_1: &str = include_str!("samples/version2.crx");
const COMPACT_3: &str = include_str!("samples/version3.crx");

/// Everything that a file gave.
#[derive(Debug, Default, PartialEq)]
struct Contents {
    epochs: Vec<Epoch>,
    ephemerides: Vec<Ephemeris>,
    warnings: Vec<String>,
    error: Option<String>,
}

impl Contents {
    fn of_file(path: &Path) -> Self {
        let mut contents = Self::default();
        let outcome = Reader::open(path).and_then(|mut reader| {
            reader.try_for_each(|record| {
                match record? {
                    Record::Epoch { epoch, .. } => contents.epochs.push(epoch),
                    Record::Ephemeris(ephemeris) => contents.ephemerides.push(ephemeris),
                    Record::Warning(warning) => contents.warnings.push(warning),
                    other => panic!("unexpected {other:?}"),
                }
                Ok(())
            })
        });
        Self { error: outcome.err().map(|error| error.to_string()), ..contents }
    }

    /// The observation named like `G05 1C` in one epoch.
    fn find(&self, epoch: usize, name: &str) -> Option<&Observation> {
        let observations = &self.epochs[epoch].observations;
        observations.iter().find(|found| format!("{} {}", found.satellite, found.signal) == name)
    }

    #[track_caller]
    fn assert_one_warning(&self, words: &str) {
        assert!(self.warnings.len() == 1 && self.warnings[0].contains(words), "{:?}", self.warnings);
        assert_eq!(self.error, None);
    }

    #[track_caller]
    fn assert_error(&self, words: &str) {
        assert!(self.error.as_ref().is_some_and(|error| error.contains(words)), "{:?}", self.error);
    }
}

fn save(bytes: impl AsRef<[u8]>) -> tempfile::NamedTempFile {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes.as_ref()).unwrap();
    file
}

fn read(bytes: impl AsRef<[u8]>) -> Contents {
    Contents::of_file(save(bytes).path())
}

fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

fn header_line(body: &str, label: &str) -> String {
    format!("{body:60}{label}\n")
}

/// The file with one more record at the end of its header.
fn with_header_line(file: &str, body: &str, label: &str) -> String {
    let end = header_line("", "END OF HEADER");
    edit(file, &end, &(header_line(body, label) + &end))
}

/// Replaces the first `old`, which must be there.
#[track_caller]
fn edit(file: &str, old: &str, new: &str) -> String {
    assert!(file.contains(old), "{old:?} is not in the sample");
    file.replacen(old, new, 1)
}
