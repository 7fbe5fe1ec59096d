//! Any bytes as a file: RINEX, Hatanaka, gzip, bags, and the framing of logs.
#![no_main]

use riemocad::formats::{Reader, read_ephemerides};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, input).unwrap();
    if let Ok(reader) = Reader::open(&file) {
        reader.with_glonass().for_each(drop);
    }
    _ = read_ephemerides(&file);
});
