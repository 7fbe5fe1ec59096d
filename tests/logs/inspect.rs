//! `riemocad inspect`, as a user runs it.

use std::io::Write;
use std::process::Command;

use crate::common;
use crate::frames::seal;

/// Whether it succeeded, and its standard output and error.
fn inspect(flags: &[&str], bytes: &[u8]) -> (bool, String, String) {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_riemocad"));
    let output = command.arg("inspect").args(flags).arg(file.path()).output().unwrap();
    let [out, errors] = [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    (output.status.success(), out, errors)
}

fn log(name: &str) -> Option<Vec<u8>> {
    Some(std::fs::read(common::data("logs")?.join(name)).unwrap())
}

#[test]
fn the_summary_names_what_a_log_holds() {
    let Some(log) = log("ubx_qzsl6tool.ubx") else { return };
    let (succeeded, out, _) = inspect(&[], &log);
    assert!(succeeded);
    for part in [
        "UBX and NMEA",
        "RXM-RAWX (36)",
        "36 epochs, 2023-09-19",
        "every 1 s",
        "latitude 34.4",
        "QZSS: 4",
        "GLONASS: 9 satellites, 9 healthy",
    ] {
        assert!(out.contains(part), "{part} is not in\n{out}");
    }
}

#[test]
fn a_packed_or_cut_log_gives_the_plain_one_s_rows() {
    let Some(log) = log("sbf_log_0000.sbf") else { return };
    let (_, rows, warnings) = inspect(&["--observations"], &log);
    assert!(rows.starts_with(
        "gps_week,tow,antenna,satellite,signal,pseudorange_m,phase_cycles,doppler_hz,cn0_dbhz,"
    ));
    assert!(rows.lines().count() > 500 && warnings.is_empty());

    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(&log).unwrap();
    let packed = packer.finish().unwrap();
    assert!(inspect(&["--observations"], &packed) == (true, rows.clone(), warnings));
    for (whole, sign) in [(log, "cut-off"), (packed, "warning")] {
        let (succeeded, part, warnings) = inspect(&["--observations"], &whole[..whole.len() * 3 / 4]);
        assert!(succeeded && part.lines().count() > 100 && rows.starts_with(&part), "{warnings}");
        assert!(warnings.contains(sign), "{warnings}");
    }
}

#[test]
fn a_log_without_raw_messages_says_what_to_switch_on() {
    for (log, advice) in [
        (seal(b"\xB5\x01\x07 a position"), "switch on UBX-RXM-RAWX and"),
        (seal(b"\xD3\x3E\xD0 a station"), "switch on MSM4 to MSM7"),
        (seal(b"$\xA7\x0F a position"), "switch on MeasEpoch"),
        (seal(b"$\x0D\x10 some ranges"), "Meas3 blocks are not read"),
        (
            seal(b"#BESTPOSA,COM1,0,70.0,FINE,2300,1.000,0,0,1;0"),
            "NovAtel but no raw observations; log RANGEB",
        ),
        (seal(b"#RANGECMP4A,COM1,0,70.0,FINE,2300,1.000,0,0,1;0"), "RANGECMP2 and later are not read"),
        (seal(b"#BESTNAVA,90,GPS,FINE,2300,1000,0,0,18,1;0"), "Unicore but no raw observations; log OBSVMB"),
        (seal(b"#OBSVMCMPA,90,GPS,FINE,2300,1000,0,0,18,1;0"), "OBSVMCMP and OBSVHCMP are not read"),
        (b"$GPGLL,,,,,,V,N*64\r\n".to_vec(), "NMEA but no raw observations"),
    ] {
        let (succeeded, out, errors) = inspect(&["--observations"], &log);
        assert!(!succeeded && out.is_empty() && errors.contains(advice), "{errors}");
        assert!(inspect(&[], &log).1.contains(advice));
    }
}
