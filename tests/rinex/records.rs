//! What the fields and header records of observation files mean.

use riemocad::gnss::GpsTime;

use super::*;

#[test]
fn version_3_values_flags_and_times() {
    let file = read(VERSION_3);
    assert_eq!((file.epochs.len(), file.warnings.len(), &file.error), (6, 0, &None));
    // The channel number (X1) comes first, and must not shift the others.
    let first = file.find(0, "G05 1C").unwrap();
    assert_eq!(first.pseudorange_m, Some(21_500_000.0));
    assert_eq!(first.phase_cycles, Some(112_979_511.043));
    assert_eq!((first.doppler_hz, first.cn0_dbhz), (Some(-525.486), Some(45.0)));
    assert_eq!(file.find(0, "G05 2W").unwrap().pseudorange_m, Some(21_500_002.0));
    assert_eq!(file.find(1, "G05 2W"), None);
    assert_eq!(file.find(0, "R03 1C").unwrap().glonass_channel, Some(-4));
    let flags =
        [0, 1, 2].map(|epoch| file.find(epoch, "G05 1C").map(|it| (it.slip, it.half_cycle_unresolved)));
    assert_eq!(flags, [Some((false, false)), Some((true, false)), Some((false, true))]);
    assert_eq!(file.epochs[3].time, GpsTime::new(2303, 5.0 * 86_400.0));
}

#[test]
fn an_event_may_change_the_types() {
    let file = read(VERSION_3);
    let after = file.find(4, "C01 2I").unwrap();
    assert_eq!((after.pseudorange_m, after.cn0_dbhz), (Some(21_101_040.8), Some(42.0)));
    assert_eq!(read(edit(VERSION_3, "4  2\n", "4  9\n")), file, "an event that overstates its length");
}

#[test]
fn other_events_and_repaired_slips_are_not_epochs() {
    let slips = "> 2024 02 29 23 59 58.0000000  6  1\nG05                                         1.000\n";
    let events = "> 2024 02 29 23 59 58.5000000  5  0\n>                              2\n";
    let next = "> 2024 02 29 23 59 59";
    assert_eq!(read(edit(VERSION_3, next, &format!("{slips}{events}{next}"))), read(VERSION_3));
}

#[test]
fn a_power_failure_breaks_every_phase() {
    let file = read(edit(VERSION_3, "57.0000000  0", "57.0000000  1"));
    assert!(file.epochs[0].observations.iter().all(|observation| observation.slip));
}

#[test]
fn version_2_signals_and_wavelength_factors() {
    let file = read(VERSION_2);
    assert_eq!((file.epochs.len(), file.warnings.len(), &file.error), (4, 0, &None));
    assert_eq!(file.epochs[1].time.to_string(), "2000-01-01 00:00:00.000");
    assert_eq!(file.epochs[1].time.seconds_since(file.epochs[0].time), 1.0);
    assert_eq!(file.find(0, "R13 1C").unwrap().pseudorange_m, Some(22_300_000.0));
    assert_eq!(file.find(0, "G01 2W").unwrap().pseudorange_m, Some(21_100_002.0));
    // Without P2, the phase of L2 was tracked with the civil code.
    assert!(file.find(0, "G03 2X").unwrap().phase_cycles.is_some() && file.find(0, "G03 2W").is_none());
    let halves = ["G01 2W", "G02 1C", "G02 2W"].map(|name| file.find(0, name).unwrap().half_cycle_unresolved);
    assert_eq!(halves, [false, false, true]);
    assert!(!file.find(0, "G02 2W").unwrap().slip, "bit 2 is anti-spoofing");
    assert_eq!(read(edit(VERSION_2, "G01G02G03G04", "  1 02G 3G04")), file);
}

#[test]
fn version_4_reads_like_version_3() {
    assert_eq!(read(edit(VERSION_3, "3.04", "4.02")), read(VERSION_3));
}

#[test]
fn compact_files_equal_plain_ones() {
    assert_eq!(read(COMPACT_1), read(VERSION_2));
    assert_eq!(read(COMPACT_3), read(VERSION_3));
    let format = Reader::open(save(gzip(COMPACT_3)).path()).unwrap().format().to_owned();
    assert_eq!(format, "RINEX 3.04 observations, Hatanaka, gzip");
}

#[test]
fn beidou_band_1_is_b1i_only_in_old_files() {
    assert_eq!(read(edit(VERSION_3, "3.04", "3.02").replace("2I", "1I")), read(VERSION_3));
    let modern = VERSION_3.replace("2I", "1X");
    assert!(read(&modern).find(0, "C01 1X").is_some());
    assert!(read(edit(&modern, "3.04", "3.02")).find(0, "C01 2X").is_some());
}

#[test]
fn time_systems() {
    let start = read(VERSION_3).epochs[0].time;
    for (system, lag_s) in [("GAL", 0.0), ("QZS", 0.0), ("BDT", 14.0), ("GLO", 18.0), ("   ", 0.0)] {
        let file = read(edit(VERSION_3, "     GPS", &format!("     {system}")));
        assert_eq!(file.epochs[0].time.seconds_since(start), lag_s, "{system}");
    }
    let beidou_only = edit(&edit(VERSION_3, "     GPS", "        "), "DATA    M", "DATA    C");
    assert_eq!(read(beidou_only).epochs[0].time.seconds_since(start), 14.0);
    read(edit(VERSION_3, "     GPS", "     XYZ")).assert_error("line 7: the time system \"XYZ\"");
}

#[test]
fn scale_factors() {
    let values = |record| {
        let file = read(with_header_line(VERSION_3, record, "SYS / SCALE FACTOR"));
        ["G05 1C", "C01 2I"].map(|name| file.find(0, name).map(|it| (it.pseudorange_m, it.cn0_dbhz)).unwrap())
    };
    let beidou = (Some(21_100_000.0), Some(41.0));
    assert_eq!(values("G   10   1 S1C"), [(Some(21_500_000.0), Some(4.5)), beidou]);
    assert_eq!(values("G  100"), [(Some(215_000.0), Some(0.45)), beidou]);
}

#[test]
fn blank_zero_and_nan_are_missing_and_spare_their_neighbours() {
    let mut expected = read(VERSION_3);
    expected.epochs[0].observations[0].doppler_hz = None;
    assert_eq!(read(edit(VERSION_3, "-525.486", "        ")), expected);
    assert_eq!(read(edit(VERSION_3, "-525.486", "   0.000")), expected);
    let with_nan = read(edit(VERSION_3, "-525.486", "    -nan"));
    with_nan.assert_one_warning("line 10: a value is not a number");
    assert_eq!(with_nan.epochs, expected.epochs);
}

#[test]
fn exponents() {
    for number in ["-5.25486D+02", "-5.25486e+02"] {
        assert_eq!(read(edit(VERSION_3, "    -525.486", number)), read(VERSION_3));
    }
}
