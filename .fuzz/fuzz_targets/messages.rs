//! Every receiver's decoder, binary and ASCII, behind the checksums.
//! The input is frames' contents, with `NEXT` between them.
#![no_main]

#[allow(dead_code)]
#[path = "../../tests/logs/frames.rs"]
mod frames;

use riemocad::formats::{Record, StreamDecoder};
use riemocad::gnss::{EphemerisStore, GpsTime, single_point};

const NEXT: &[u8] = b"NEXT";

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut decoder = StreamDecoder::new(GpsTime::new(2400, 0.0));
    let (mut rest, mut stream) = (input, Vec::new());
    while !rest.is_empty() {
        let end = rest.windows(NEXT.len()).position(|window| window == NEXT).unwrap_or(rest.len());
        stream.extend(frames::seal(&rest[..end]));
        rest = rest.get(end + NEXT.len()..).unwrap_or_default();
    }
    decoder.push(&stream);
    decoder.flush();
    let mut ephemerides = EphemerisStore::default();
    while let Some(record) = decoder.pop() {
        match record {
            Record::Epoch { epoch, .. } => _ = single_point(&epoch, &ephemerides, None),
            Record::Ephemeris(ephemeris) => _ = ephemerides.insert(ephemeris),
            Record::GlonassEphemeris(orbit) => {
                assert!(orbit.state(orbit.time.plus_seconds(900.0)).position_m.norm().is_finite());
                ephemerides.insert_glonass(orbit);
            }
            _ => {}
        }
    }
});
