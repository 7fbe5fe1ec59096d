//! The end of the week, and one instant in several messages.

use riemocad::formats::{Record, StreamDecoder};
use riemocad::gnss::{EphemerisStore, GpsTime};

use crate::frames::{contents, seal};
use crate::{common, read};

fn rtcm_number(content: &[u8]) -> u16 {
    u16::from_be_bytes([content[1], content[2]]) >> 4
}

#[test]
fn real_streams_run_through_the_end_of_the_week() {
    let Some(folder) = common::data("swift_end_of_week") else { return };
    // The first counts BeiDou's time below zero, and the second gives GPS's week of transmission.
    for name in ["ant1.rtcm3", "ant2.rtcm3"] {
        let (epochs, ephemerides) = read(&folder.join(name));
        let (midnight, ephemerides) = (GpsTime::new(2010, 0.0), EphemerisStore::from_iter(ephemerides));
        assert!(
            epochs.len() > 1120 && epochs.iter().all(|it| it.time.seconds_since(midnight).abs() < 1200.0),
            "{name}"
        );
        assert!(
            ephemerides.iter().all(|it| it.orbit_time.seconds_since(midnight).abs() < 3.0 * 86_400.0),
            "{name}"
        );
        let systems = |epoch: &riemocad::gnss::Epoch| {
            epoch
                .observations
                .iter()
                .map(|it| it.satellite.constellation)
                .collect::<std::collections::BTreeSet<_>>()
        };
        let around: Vec<_> =
            epochs.iter().filter(|it| it.time.seconds_since(midnight).abs() <= 20.0).collect();
        assert!(around.len() == 41 && around.iter().all(|it| systems(it) == systems(around[0])), "{name}");
    }
}

#[test]
fn a_live_stream_that_leaves_a_choice_of_weeks_takes_the_one_near_its_rough_date() {
    let Some(path) = common::data("swift_end_of_week/ant2.rtcm3") else { return };
    let midnight = GpsTime::new(2010, 0.0);
    let mut decoder = StreamDecoder::new(midnight.plus_seconds(-40_000.0));
    let log = contents(&std::fs::read(path).unwrap());
    let gps = log.iter().filter(|content| content.len() > 2 && matches!(rtcm_number(content), 1019 | 1074));
    decoder.push(&gps.flat_map(|content| seal(content)).collect::<Vec<_>>());
    let times = std::iter::from_fn(|| decoder.pop()).map(|record| match record {
        Record::Epoch { epoch, .. } => epoch.time,
        Record::Ephemeris(ephemeris) => ephemeris.orbit_time,
        other => panic!("unexpected {other:?}"),
    });
    let apart_s: Vec<_> = times.map(|time| time.seconds_since(midnight).abs()).collect();
    assert!(apart_s.len() > 1130 && apart_s.iter().all(|apart_s| *apart_s < 86_400.0));
}

#[test]
fn an_instant_in_several_messages_is_one_epoch_in_a_file_and_live() {
    let Some(path) = common::data("logs/ubx_qzsl6tool.ubx") else { return };
    let halves = |content: &Vec<u8>| {
        let (head, blocks) = content.split_at(19);
        let (first, second) = blocks.split_at(32 * 20);
        [first, second]
            .map(|blocks| seal(&[&head[..14], &[(blocks.len() / 32) as u8], &head[15..], blocks].concat()))
    };
    let log = contents(&std::fs::read(&path).unwrap());
    let measurements: Vec<_> = log.iter().filter(|content| content.starts_with(b"\xB5\x02\x15")).collect();
    // The receiver mends its ways after ten epochs.
    let messages = measurements[..10]
        .iter()
        .flat_map(|it| halves(it))
        .chain(measurements[10..].iter().map(|it| seal(it)));
    let (stream, whole) = (messages.flatten().collect::<Vec<_>>(), read(&path).0);
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, &stream).unwrap();
    assert!(read(file.path()).0 == whole);

    let mut decoder = StreamDecoder::new(GpsTime::new(2400, 0.0));
    decoder.push(&stream);
    let live: Vec<_> = std::iter::from_fn(|| decoder.pop()).collect();
    let whole: Vec<_> = whole.into_iter().map(|epoch| Record::Epoch { antenna: 0, epoch }).collect();
    // Only the first comes in halves, and the last is not held back.
    assert!(live[2..] == whole[1..]);
}
