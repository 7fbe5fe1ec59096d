//! GLONASS's orbits on their own topic.

use riemocad::formats::read_ephemerides;
use riemocad::gnss::GlonassEphemeris;

use super::writing::{Cdr, mcap, sqlite};
use super::*;

fn message(orbit: &GlonassEphemeris, satellite: &str) -> Message {
    let mut out = Cdr::with_header();
    out.text(satellite).put("11", &[orbit.channel as u8, orbit.healthy.into()]);
    out.put("4", &orbit.time.week().to_le_bytes()).reals(&[orbit.time.tow_s()]).reals(&orbit.clock);
    for vector in [orbit.position_m, orbit.velocity_mps, orbit.acceleration_mps2] {
        out.reals(vector.as_slice());
    }
    Message::new("/glonass_ephemeris", "riemocad/msg/GlonassEphemeris", out.count(0).finish())
}

#[test]
fn orbits_are_read_once_each_and_an_impossible_one_is_named() {
    let Some(path) = common::data("taroz_mosaicx5_static/brdc.nav") else { return };
    let orbits = read_ephemerides(path).unwrap().glonass;
    let repeated = orbits.iter().chain(&orbits).map(|orbit| message(orbit, &orbit.satellite.to_string()));
    let messages: Vec<Message> = repeated.chain([message(&orbits[0], "G01")]).collect();
    for bytes in [mcap(&messages, None), sqlite(&messages)] {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        let found = read_ephemerides(file.path()).unwrap();
        assert_eq!(found.glonass, orbits);
        assert_eq!(
            found.warnings,
            ["/glonass_ephemeris: left out 1 messages; the first: its orbit is impossible"]
        );
    }
}
