//! NovAtel's logs in each of their forms, and Unicore's, which are written here from real NovAtel logs.

mod writing;

use riemocad::formats::{Record, StreamDecoder};
use riemocad::gnss::{Constellation, Ephemeris, EphemerisStore, Epoch, GpsTime, Observation};

use crate::frames::{contents, seal};
use crate::{common, read};
use writing::Value::{Bytes, Double};
use writing::{ephemeris_logs, forms, unicore_entry, unicore_ranges, wholes};

/// As `seal` takes them.
type Frames = Vec<Vec<u8>>;

fn decode<'a>(contents: impl IntoIterator<Item = &'a Vec<u8>>) -> Vec<Record> {
    let mut decoder = StreamDecoder::new(GpsTime::new(2400, 0.0));
    contents.into_iter().for_each(|content| decoder.push(&seal(content)));
    let records = std::iter::from_fn(|| decoder.pop()).collect();
    assert_eq!(decoder.counts().skipped_bytes + decoder.counts().malformed_frames, 0);
    records
}

/// What logs give, which must be the same in both forms.
fn decode_both(logs: &[[Vec<u8>; 2]]) -> Vec<Record> {
    let [binary, ascii] = [0, 1].map(|form| decode(logs.iter().map(|log| &log[form])));
    assert!(binary == ascii);
    binary
}

/// The frames of a real log with all constellations, and what it holds.
fn real() -> Option<(Frames, Vec<Epoch>, Vec<Ephemeris>)> {
    let path = common::data("logs/novatel_qzsl6tool.nov")?;
    let (epochs, ephemerides) = read(&path);
    Some((contents(&std::fs::read(path).unwrap()), epochs, ephemerides))
}

/// Logs of every kind that the real ones lack, for the tests of damage.
pub fn written() -> Vec<Frames> {
    let Some((_, epochs, ephemerides)) = real() else { return Vec::new() };
    let ranges = epochs[..8].iter().enumerate().map(|(index, epoch)| unicore_ranges(index % 2, epoch));
    let logs: Vec<_> =
        ephemerides.iter().flat_map(|it| ephemeris_logs(it, epochs[0].time)).chain(ranges).collect();
    [0, 1].map(|form| logs.iter().map(|log| log[form].clone()).collect()).into()
}

#[test]
fn a_real_ascii_log_equals_its_binary_twin_and_the_converted_orbits() {
    let Some(folder) = common::data("gavlab_novatel_test1") else { return };
    let [binary, ascii, converted] =
        ["native2.nov", "native2.asc.gz", "brdc.nav"].map(|name| read(&folder.join(name)));
    assert!(binary.0.len() == 594 && ascii.0.len() == 594 && ascii.1.len() == 14);
    for (binary, ascii) in binary.0.iter().zip(&ascii.0) {
        assert!(binary.time == ascii.time && binary.observations.len() == ascii.observations.len());
        for (first, second) in binary.observations.iter().zip(&ascii.observations) {
            let [names, other_names] =
                [first, second].map(|it| (it.satellite, it.signal, it.slip, it.half_cycle_unresolved));
            let [values, others] = [first, second]
                .map(|it| [it.pseudorange_m, it.phase_cycles, it.doppler_hz].map(Option::unwrap_or_default));
            assert!(
                names == other_names
                    && values.iter().zip(others).all(|(one, other)| (one - other).abs() < 1e-3)
            );
        }
    }
    let converted = EphemerisStore::from_iter(converted.1);
    for ephemeris in binary.1.iter().chain(&ascii.1).filter(|it| it.healthy) {
        let (time, known) =
            (ephemeris.orbit_time, converted.select(ephemeris.satellite, ephemeris.orbit_time).unwrap());
        let [ours, theirs] = [ephemeris, known].map(|it| it.state(time.plus_seconds(1800.0)));
        // ASCII rounds the angles to centimetres.
        assert!(
            (ours.position_m - theirs.position_m).norm() < 0.1
                && (ours.clock_bias_s - theirs.clock_bias_s).abs() < 1e-9
        );
    }
}

#[test]
fn compressed_ranges_and_subframes_in_ascii_and_from_the_second_antenna() {
    let Some((frames, epochs, ephemerides)) = real() else { return };
    let logs = frames.iter().filter_map(|frame| {
        let (id, body) = (u16::from_le_bytes([frame[4], frame[5]]), &frame[28..]);
        let word = |at: usize| u32::from_le_bytes(frame[at..at + 4].try_into().unwrap());
        let time = GpsTime::new(word(14) & 0xFFFF, f64::from(word(16)) / 1e3);
        let pieces = |bytes: &[u8], size| bytes.chunks(size).map(|piece| Bytes(piece.into())).collect();
        Some(match id {
            140 => forms("RANGECMP_1", id, time, &[wholes(4, &[word(28)]), pieces(&body[4..], 24)].concat()),
            41 => forms(
                "RAWEPHEM",
                id,
                time,
                &[wholes(4, &[28, 32, 36].map(word)), pieces(&body[12..], 30)].concat(),
            ),
            _ => return None,
        })
    });
    let records = decode_both(&logs.collect::<Vec<_>>());
    let (second, gps): (Vec<_>, Vec<_>) =
        records.into_iter().partition(|it| matches!(it, Record::Epoch { .. }));
    assert!(second.into_iter().eq(epochs.into_iter().map(|epoch| Record::Epoch { antenna: 1, epoch })));
    let expected = ephemerides.into_iter().filter(|it| it.satellite.constellation == Constellation::Gps);
    assert!(gps.len() == 15 && gps.into_iter().eq(expected.map(Record::Ephemeris)));
}

#[test]
fn single_subframes_and_qzss_make_up_the_same_ephemeris() {
    let Some((frames, epochs, _)) = real() else { return };
    let whole = frames.iter().find(|frame| frame[4..6] == [41, 0]).unwrap();
    let (prn, subframes) = (u32::from(whole[28]), whole[40..].chunks(30).map(|it| Bytes(it.into())));
    let singly = subframes
        .clone()
        .map(|it| forms("RAWGPSSUBFRAME", 25, epochs[0].time, &[wholes(4, &[7, prn, 0]), vec![it]].concat()));
    assert_eq!(decode_both(&singly.collect::<Vec<_>>()), decode([whole]));
    let qzss =
        forms("QZSSRAWEPHEM", 1331, epochs[0].time, &[wholes(4, &[194, 0, 0]), subframes.collect()].concat());
    assert!(
        matches!(&decode_both(&[qzss])[..], [Record::Ephemeris(it)] if it.satellite.to_string() == "J02")
    );
}

#[test]
fn every_ephemeris_log_gives_its_orbit_back() {
    let Some((_, epochs, ephemerides)) = real() else { return };
    for known in &ephemerides {
        for log in ephemeris_logs(known, epochs[0].time) {
            let [Record::Ephemeris(found)] = &decode_both(&[log])[..] else { panic!("{}", known.satellite) };
            assert!((found.sqrt_semi_major_axis - known.sqrt_semi_major_axis).abs() < 1e-9);
            let mut found = found.clone();
            found.sqrt_semi_major_axis = known.sqrt_semi_major_axis;
            assert_eq!(&found, known);
        }
    }
}

#[test]
fn glonass_orbits_in_ascii_and_from_unicore() {
    let Some((frames, epochs, _)) = real() else { return };
    let orbits = |contents: Vec<Vec<u8>>| {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, contents.iter().flat_map(|content| seal(content)).collect::<Vec<_>>()).unwrap();
        riemocad::formats::read_ephemerides(file.path()).unwrap().glonass
    };
    let real: Frames = frames.into_iter().filter(|frame| frame[4..6] == 723u16.to_le_bytes()).collect();
    let fields = |frame: &Vec<u8>| {
        let mut rest = &frame[28..];
        let widths = [&[2, 2, 1, 1, 2, 4, 4, 2, 1, 1, 4, 4][..], &[8; 12], &[4; 5]].concat();
        let field = |width| match rest.split_off(..width).unwrap() {
            bytes if width == 8 => vec![Double(f64::from_le_bytes(bytes.try_into().unwrap()))],
            bytes => wholes(width, &[bytes.iter().rev().fold(0, |sum, byte| sum << 8 | u32::from(*byte))]),
        };
        widths.into_iter().flat_map(field).collect::<Vec<_>>()
    };
    let expected = orbits(real.clone());
    for (name, id, form) in [("GLOEPHEMERIS", 723, 1), ("U:GLOEPH", 107, 0), ("U:GLOEPH", 107, 1)] {
        let written = real.iter().map(|frame| forms(name, id, epochs[0].time, &fields(frame))[form].clone());
        assert!(orbits(written.collect()) == expected && expected.len() == 9, "{name} {form}");
    }
}

#[test]
fn unicore_gives_both_antennas() {
    let Some((_, epochs, _)) = real() else { return };
    let logs: Vec<_> =
        epochs.iter().flat_map(|epoch| [0, 1].map(|antenna| unicore_ranges(antenna, epoch))).collect();
    let records = decode_both(&logs);
    assert_eq!(records.len(), 2 * epochs.len());
    for (index, record) in records.iter().enumerate() {
        let Record::Epoch { antenna, epoch } = record else { panic!("unexpected {record:?}") };
        let known = &epochs[index / 2];
        let measured = |it: &Observation| {
            (
                it.satellite,
                it.signal,
                it.glonass_channel,
                it.pseudorange_m,
                it.phase_cycles,
                it.doppler_hz,
                it.cn0_dbhz,
            )
        };
        let written = known.observations.iter().filter(|it| unicore_entry(it).is_some());
        assert!((*antenna, epoch.time) == (index % 2, known.time) && epoch.observations.len() > 80);
        assert!(epoch.observations.iter().map(measured).eq(written.map(measured)));
        assert!(
            epoch
                .observations
                .iter()
                .all(|it| it.pseudorange_sigma_m == Some(0.25) && !it.half_cycle_unresolved)
        );
    }
}

#[test]
fn flags_of_lock_parity_and_time() {
    let range = |time: &str, lock_s: f64, status: u32| {
        format!(
            "#RANGEA,COM1,0,70.0,{time},0,0,1;1,5,0,2.1e7,0.1,-1.1e8,0.01,-500.0,45.0,{lock_s},{status:08x}"
        )
        .into_bytes()
    };
    let logs = [
        range("UNKNOWN,1024,1.0", 1.0, 0x1c04),
        range("FINE,2300,604798.0", 2.0, 0x1404),
        range("FINE,2300,604799.0", 3.0, 0x1000_1c04),
        range("FINE,2301,0.0", 4.0, 0x1000_1c04),
        range("FINE,2301,1.0", 0.0, 0x1000_1007),
        range("FINE,2301,2.0", 0.5, 0x1000_1c04),
    ];
    let flags = decode(&logs).into_iter().map(|record| {
        let Record::Epoch { epoch, .. } = record else { panic!("unexpected {record:?}") };
        let it = epoch.observations[0];
        (it.phase_cycles, it.half_cycle_unresolved, it.slip)
    });
    let phase = Some(1.1e8);
    let expected = [
        (phase, true, false),
        (phase, false, true),
        (phase, false, false),
        (None, false, false),
        (phase, false, true),
    ];
    assert_eq!(flags.collect::<Vec<_>>(), expected);

    let beidou =
        b"#OBSVMA,80,BDS,FINE,944,604790000,0,0,18,1;1,0,5,2.1e7,-1.1e8,9,9,5.0,4500,0,3.0,00001400".to_vec();
    assert!(
        matches!(&decode([&beidou])[..], [Record::Epoch { epoch, .. }] if epoch.time == GpsTime::new(2301, 4.0))
    );
}

#[test]
fn an_ascii_log_past_the_limit_is_not_waited_for() {
    let mut decoder = StreamDecoder::new(GpsTime::default());
    decoder.push(&[&b"#RANGEA"[..], &[b'1'; 65_529]].concat());
    assert_eq!((decoder.pop(), decoder.counts().skipped_bytes), (None, 65_536));
}
