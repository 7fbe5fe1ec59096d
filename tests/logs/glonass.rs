//! GLONASS's orbits from every format: against RTKLIB, against each other, and against the pseudoranges.

use std::process::Command;

use rand::{Rng, SeedableRng};
use riemocad::formats::{Reader, Record, StreamDecoder, read_ephemerides};
use riemocad::gnss::{EphemerisStore, GlonassEphemeris, GpsTime, SPEED_OF_LIGHT, single_point};

use crate::frames::{contents, seal};
use crate::rtklib::converted;
use crate::{common, read};

const LOGS: [&str; 6] = [
    "rtcm_gmsd7_2012.rtcm3",
    "rtcm_qzsl6tool_2022.rtcm3",
    "sbf_all_blocks_0000.sbf",
    "sbf_log_0000.sbf",
    "ubx_qzsl6tool.ubx",
    "novatel_qzsl6tool.nov",
];

fn orbits_in(frames: impl IntoIterator<Item = Vec<u8>>) -> Vec<GlonassEphemeris> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, frames.into_iter().flat_map(|content| seal(&content)).collect::<Vec<_>>()).unwrap();
    read_ephemerides(file.path()).unwrap().glonass
}

/// That one of `found` is `expected`, but for rounding.
#[track_caller]
fn assert_among(expected: &GlonassEphemeris, found: &[GlonassEphemeris], name: &str) {
    let place = format!("{name} {} {}", expected.satellite, expected.time);
    let found =
        found.iter().find(|it| (it.satellite, it.time) == (expected.satellite, expected.time)).expect(&place);
    let [first, second] = [found, expected].map(|it| it.state(it.time.plus_seconds(900.0)));
    assert_eq!((found.channel, found.healthy), (expected.channel, expected.healthy), "{place}");
    // SBF rounds the velocity to single precision.
    assert!((first.position_m - second.position_m).norm() < 0.2, "{place}");
    assert!((first.clock_bias_s - second.clock_bias_s).abs() < 1e-10, "{place}");
}

#[test]
fn every_log_agrees_with_rtklib_in_rinex_2_and_3() {
    let Some(folder) = common::data("logs") else { return };
    if !common::available(Command::new("convbin").output().is_ok(), "RTKLIB's convbin") {
        return;
    }
    for name in LOGS {
        let ours = read_ephemerides(folder.join(name)).unwrap().glonass;
        for (version, file) in [("2.11", "log.gnav"), ("3.04", "log.nav")] {
            let theirs = read_ephemerides(converted(&folder.join(name), name, version).path().join(file))
                .unwrap()
                .glonass;
            println!("{name}: {} GLONASS orbits, and {} in RINEX {version}", ours.len(), theirs.len());
            assert!(theirs.len() >= 9, "{name}");
            theirs.iter().for_each(|expected| assert_among(expected, &ours, name));
        }
    }
}

/// The words of a frame's first string, which holds the x axis, as SBF sends them.
fn first_string(orbit: &GlonassEphemeris) -> Vec<u8> {
    let coded = |value_m: f64, width: u32, power: i32| {
        u128::from(value_m < 0.0) << (width - 1) | (value_m.abs() / 1e3 / 2f64.powi(power)).round() as u128
    };
    let hour = (orbit.time.tow_s() as u128 / 3600 + 3) % 24;
    let motion = coded(orbit.velocity_mps.x, 24, -20) << 32 | coded(orbit.acceleration_mps2.x, 5, -30) << 27;
    let data = 1 << 72 | hour << 63 | motion | coded(orbit.position_m.x, 27, -11);
    let places = (3u128..).filter(|place| !place.is_power_of_two());
    let checks = (0..77).zip(places).fold(0, |sum, (bit, place)| sum ^ (place * (data >> bit & 1)));
    let parity = u128::from((data.count_ones() + checks.count_ones()) % 2);
    let bits = (data << 8 | parity << 7 | checks) << 11;
    [64, 32, 0].into_iter().flat_map(|shift| ((bits >> shift) as u32).to_le_bytes()).collect()
}

#[test]
fn septentrio_s_raw_strings_equal_its_decoded_block() {
    let Some(path) = common::data("logs/sbf_log_0000.sbf") else { return };
    let decoded = read_ephemerides(&path).unwrap().glonass;
    let frames = contents(&std::fs::read(path).unwrap());
    let strings = frames.into_iter().filter(|it| u16::from_le_bytes([it[1], it[2]]) & 0x1FFF == 4026);
    // The log starts just after the first string, so that one is put before the second.
    let raw = orbits_in(strings.flat_map(|string| {
        let orbit = decoded.iter().find(|it| it.satellite.number + 37 == string[9] && string[18] >> 3 == 2);
        orbit.map(|orbit| [&string[..15], &first_string(orbit)].concat()).into_iter().chain([string])
    }));
    assert!(raw.len() >= 9);
    raw.iter().for_each(|expected| assert_among(expected, &decoded, "GLONav"));
}

#[test]
fn a_string_with_a_wrong_bit_gives_no_orbit() {
    let Some(path) = common::data("logs/ubx_qzsl6tool.ubx") else { return };
    let mut frames = contents(&std::fs::read(path).unwrap());
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    // The third string of each frame.
    for frame in frames.iter_mut().filter(|it| it.starts_with(b"\xB5\x02\x13\x06") && it[14] >> 3 == 3) {
        frame[random.random_range(15..19)] ^= 1 << random.random_range(0..8);
    }
    assert_eq!(orbits_in(frames), []);
}

#[test]
fn a_stream_gives_each_orbit_once_and_a_reader_only_when_asked() {
    let Some(folder) = common::data("logs") else { return };
    let orbit = |record| if let Record::GlonassEphemeris(orbit) = record { Some(orbit) } else { None };
    for name in &LOGS[1..] {
        let path = folder.join(name);
        let expected = read_ephemerides(&path).unwrap().glonass;
        let mut decoder = StreamDecoder::new(expected.first().map_or(GpsTime::default(), |it| it.time));
        decoder.push(&std::fs::read(&path).unwrap());
        let streamed: Vec<_> = std::iter::from_fn(|| decoder.pop()).filter_map(orbit).collect();
        assert!(!streamed.is_empty() && streamed.len() == expected.len(), "{name}: {}", streamed.len());
        let count = |reader: Reader| reader.map(Result::unwrap).filter_map(orbit).count();
        assert_eq!(count(Reader::open(&path).unwrap()), 0, "{name}");
        assert_eq!(count(Reader::open(&path).unwrap().with_glonass()), expected.len(), "{name}");
    }
}

#[test]
fn the_pseudoranges_fit_the_position_that_the_other_constellations_give() {
    let Some(data) = common::data("") else { return };
    // The stream that runs over Saturday midnight is tried at both of its ends.
    let logs = [1, 3, 4, 5]
        .map(|index| format!("logs/{}", LOGS[index]))
        .into_iter()
        .chain(["swift_end_of_week/ant2.rtcm3".into()]);
    let rinex = ("taroz_mosaicx5_static/ant1.obs".to_owned(), "taroz_mosaicx5_static/brdc.nav".to_owned());
    for (name, navigation) in logs.map(|name| (name.clone(), name)).chain([rinex]) {
        let (epochs, navigation) =
            (read(&data.join(&name)).0, read_ephemerides(data.join(navigation)).unwrap());
        let store = EphemerisStore::from_iter(navigation.ephemerides);
        for epoch in [&epochs[1], &epochs[epochs.len() - 2]] {
            let fix = single_point(epoch, &store, None).expect(&name);
            let misfits_m: Vec<f64> = (epoch.observations.iter())
                .flat_map(|observation| {
                    let own = navigation.glonass.iter().filter(|it| it.satellite == observation.satellite);
                    own.filter(|it| it.healthy && it.is_current(epoch.time)).filter_map(|orbit| {
                        let is_rtcm = name.ends_with("rtcm3");
                        let channel = observation.glonass_channel.or(is_rtcm.then_some(orbit.channel));
                        assert_eq!(channel, Some(orbit.channel), "{name}");
                        let state = orbit.state_at_transmission(epoch.time, observation.pseudorange_m?);
                        let clocks_m = SPEED_OF_LIGHT * (fix.clock_offset_s - state.clock_bias_s);
                        Some(observation.pseudorange_m? - state.range_from(&fix.position_ecef_m).0 - clocks_m)
                    })
                })
                .collect();
            // GLONASS's time differs from GPS's by up to some hundred nanoseconds, and the atmosphere is not modelled.
            let mean_m = misfits_m.iter().sum::<f64>() / misfits_m.len() as f64;
            let worst_m = misfits_m.iter().fold(0.0, |worst, it| (it - mean_m).abs().max(worst));
            println!(
                "{name}: {} GLONASS pseudoranges, {mean_m:.0} m off on average, and {worst_m:.0} m from that",
                misfits_m.len()
            );
            assert!(misfits_m.len() >= 10 && mean_m.abs() < 200.0 && worst_m < 60.0, "{name}");
        }
    }
}

#[test]
fn each_orbit_leads_to_the_next() {
    let Some(path) = common::data("curtin_three_antennas/brdc.nav") else { return };
    let mut orbits = read_ephemerides(path).unwrap().glonass;
    orbits.retain(|it| it.healthy);
    orbits.sort_by_key(|it| (it.satellite, it.time));
    let pairs = orbits
        .windows(2)
        .filter(|it| it[0].satellite == it[1].satellite && it[1].time.seconds_since(it[0].time) == 1800.0);
    let gaps = pairs.map(|pair| {
        let [from_before, from_after] =
            [0, 1].map(|index| pair[index].state(pair[0].time.plus_seconds(900.0)));
        (
            (from_before.position_m - from_after.position_m).norm(),
            (from_before.velocity_mps - from_after.velocity_mps).norm(),
        )
    });
    let (count, worst_m, worst_mps) =
        gaps.fold((0, 0.0, 0.0), |(count, m, mps), gap| (count + 1, gap.0.max(m), gap.1.max(mps)));
    println!("{count} pairs of GLONASS orbits meet to {worst_m:.1} m and {worst_mps:.4} m/s");
    assert!(count > 100 && worst_m < 10.0 && worst_mps < 0.02);
}
