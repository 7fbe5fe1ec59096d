//! Navigation records in the layouts of each version.

use riemocad::formats::read_ephemerides;
use riemocad::gnss::GpsTime;

use super::*;

/// A made-up record from a Saturday's last seconds, whose orbit is for the next week.
const RECORD: &str = "\
G07 2024 03 02 23 59 44 3.000000000000E-04-2.000000000000E-12 0.000000000000E+00
     4.100000000000E+01-6.000000000000E+01 4.000000000000E-09 1.500000000000E+00
    -3.000000000000E-06 1.000000000000E-02 7.000000000000E-06 5.153600000000E+03
     0.000000000000E+00 1.000000000000E-07 5.000000000000E-01-2.000000000000E-07
     9.600000000000E-01 2.500000000000E+02-3.000000000000E+00-8.000000000000E-09
     2.000000000000E-11 1.000000000000E+00 2.303000000000E+03 0.000000000000E+00
     2.000000000000E+00 0.000000000000E+00-4.000000000000E-09 4.100000000000E+01
     6.000000000000E+05
";

const GLONASS: &str = "\
R01 2024 03 02 23 45 00 1.000000000000E-05 0.000000000000E+00 0.000000000000E+00
     1.000000000000E+04 1.000000000000E+00 0.000000000000E+00 0.000000000000E+00
     1.000000000000E+04 1.000000000000E+00 0.000000000000E+00 1.000000000000E+00
     2.000000000000E+04 1.000000000000E+00 0.000000000000E+00 0.000000000000E+00
";

fn file(version: &str, records: &str) -> String {
    let first =
        header_line(&format!("     {version}           N: GNSS NAV DATA    M"), "RINEX VERSION / TYPE");
    first + &header_line("", "END OF HEADER") + records
}

pub fn sample() -> String {
    file("3.04", &[RECORD, GLONASS, &edit(RECORD, "G07", "C01"), &edit(RECORD, "G07", "E11")].concat())
}

#[test]
fn weeks_and_time_scales() {
    let contents = read(sample());
    assert_eq!((contents.warnings.len(), &contents.error), (0, &None));
    let times: Vec<_> = contents.ephemerides.iter().map(|it| (it.orbit_time, it.clock_time)).collect();
    let at = |seconds| GpsTime::new(2304, seconds);
    assert_eq!(times, [(at(0.0), at(-16.0)), (at(14.0), at(-2.0)), (at(0.0), at(-16.0))]);
    let first = &contents.ephemerides[0];
    assert_eq!((first.issue, first.radius_harmonics_m, first.group_delay_s), (41, [250.0, -60.0], -4e-9));
}

#[test]
fn versions_2_and_4_and_every_exponent_agree() {
    let expected = read(file("3.04", RECORD));
    let legacy = edit(RECORD, "G07 2024 03 02 23 59 44", " 7 24  3  2 23 59 44.0").replace("\n ", "\n");
    assert_eq!(read(file("2.11", &legacy.replace('E', "D"))), expected);
    assert_eq!(read(file("3.04", &RECORD.replace('E', "e"))), expected);
    let offsets = "> STO G07 LNAV\n    2024 03 02 00 00 00 GPUT\n     1.000000000000E+00\n";
    let modern =
        format!("> EPH G07 CNAV\n{RECORD}{offsets}> EPH R01 FDMA\n{GLONASS}> EPH G07 LNAV\n{RECORD}");
    assert_eq!(read(file("4.00", &modern)), expected);
}

#[test]
fn version_2_12_for_each_constellation() {
    let titled = |title: &str, records: &str| {
        edit(&file("2.12", records), "N: GNSS NAV DATA    M      ", &format!("{title:27}"))
    };
    for (name, title) in [
        ("E11", "N: GNSS NAV DATA    E"),
        ("E11", "E: GALILEO NAV DATA"),
        ("E11", "GALILEO NAV DATA"),
        ("J02", "N: GNSS NAV DATA    J: QZSS"),
        ("J02", "J: QZSS NAV DATA"),
        ("C11", "N: GNSS NAV DATA    C"),
        ("C11", "C: BEIDOU NAV DATA"),
        ("G07", "N: GPS NAV DATA"),
    ] {
        let modern = edit(RECORD, "G07", name);
        let expected = read(file("3.04", &modern));
        let lettered = edit(&modern, " 2024 03 02 23 59 44", " 24  3  2 23 59 44.0");
        let bare = lettered[1..].replace("\n ", "\n");
        for records in [&modern, &lettered, &bare] {
            assert_eq!(read(titled(title, records)), expected, "{title}\n{records}");
        }
    }
    let by_prn = read(titled("N: GPS NAV DATA", &edit(RECORD, "G07", "194")));
    assert_eq!(by_prn, read(file("3.04", &edit(RECORD, "G07", "J02"))));
    let glonass = GLONASS[1..].replace("\n ", "\n");
    for title in ["GLONASS NAV DATA", "N: GNSS NAV DATA    R", "H: GEO NAV MSG DATA"] {
        assert_eq!(read(titled(title, &glonass)), Contents::default(), "{title}");
    }
}

#[test]
fn numbers_off_their_columns_keep_their_signs() {
    let expected = read(file("3.04", RECORD)).ephemerides;
    for record in [
        RECORD.replace("\n ", "\n"),
        RECORD.replace("\n  ", "\n"),
        RECORD.replace("\n ", "\n  "),
        edit(RECORD, "G07 2024 03 02 23 59 44", "G 7 2024 3 2 23 59 44.0 "),
        edit(RECORD, "G07 2024 03 02", " G07 2024 03 02"),
        RECORD.replace("000E", "E"),
    ] {
        let contents = read(file("3.04", &record.repeat(2)));
        contents.assert_one_warning("off their columns");
        assert_eq!(contents.ephemerides, [&expected[..], &expected].concat(), "{record}");
    }
}

#[test]
fn health() {
    for (name, word, healthy) in [("G07", "1.0", false), ("J02", "1.0", true), ("J02", "8.0", false)] {
        let record = edit(&edit(RECORD, "G07", name), " 0.000000000000E+00-4", &format!("{word:>19}-4"));
        assert_eq!(read(file("3.04", &record)).ephemerides[0].healthy, healthy, "{name} {word}");
    }
}

#[test]
fn a_missing_element_loses_one_record_and_a_missing_spare_none() {
    let clean = read(sample());
    assert_eq!(read(edit(&sample(), "2.303000000000E+03", "               nan")), clean);
    for broken in ["               nan", "                  ", "0.000000000000E+00"] {
        let contents = read(edit(&sample(), "5.153600000000E+03", broken));
        contents.assert_one_warning("the ephemeris of G07");
        assert_eq!(contents.ephemerides, clean.ephemerides[1..]);
    }
}

#[test]
fn swapped_files_are_named() {
    let (observations, navigation) = (save(VERSION_3), save(sample()));
    let error = read_ephemerides(observations.path()).unwrap_err();
    assert!(error.problem.contains("is a RINEX observation file") && error.path == observations.path());
    let error = Reader::open_observations(navigation.path()).err().unwrap();
    assert!(error.problem.contains("is a RINEX navigation file"));
    let useless = read_ephemerides(save(file("3.04", GLONASS)).path()).unwrap();
    assert!(useless.warnings[0].contains("no ephemeris"));
}
