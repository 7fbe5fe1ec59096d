use rand::{Rng, SeedableRng};

use super::*;

const CLEAN: &str = "gps_week,tow,gyro_x,gyro_y,gyro_z,accel_x,accel_y,accel_z\n\
                     2400,10.5,0.1,-0.2,0.3,1.5,-2.5,9.81\n";

fn read(bytes: impl AsRef<[u8]>) -> Result<Vec<ImuRecord>, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let records = ImuCsv::open(file.path()).and_then(Iterator::collect);
    records.map_err(|error: Error| format!("{}: {}", error.line.unwrap_or(0), error.problem))
}

fn row(specific_force: Option<Vector3<f64>>) -> ImuRecord {
    let (time, angular_rate) = (GpsTime::new(2400, 10.5), Vector3::new(0.1, -0.2, 0.3));
    ImuRecord::Row(ImuRow { time, angular_rate, specific_force })
}

#[test]
fn the_way_a_file_was_saved_changes_nothing() {
    let expected = Ok(vec![row(Some(Vector3::new(1.5, -2.5, 9.81)))]);
    for text in [
        CLEAN.into(),
        CLEAN.trim_end().into(),
        format!("\u{feff}{}", CLEAN.to_uppercase().replace('\n', "\r\n")),
        CLEAN.replace(',', ";").replace('.', ",").replace('\n', ";\r"),
        CLEAN.replace(',', "\t").replace('_', " "),
        CLEAN.replace(',', "   ").replace('-', "\u{2212}"),
        format!("Run 3, tow\n\n# {}\n,,,\n# end\n{IMU_COLUMNS}\n", CLEAN.replace(',', " , ")),
        "note,accel_z [m/s^2],Gyro Z (rad/s),gyro_y,gyro_x,tow,gps_week,accel_x,accel_y\n\
         \"a, b\",\"9,81\",3e-1,-.2,+0.1,10.5,2400.0,1.5,-2.5\n"
            .into(),
    ] {
        assert_eq!(read(&text), expected, "{text}");
    }
    for text in [CLEAN.into(), format!("\u{feff}{CLEAN}")] {
        assert_eq!(read(Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes))), expected);
    }
}

#[test]
fn what_is_missing_stays_missing() {
    let gyro_only = "gps_week,tow,gyro_x,gyro_y,gyro_z\n2400,10.5,0.1,-0.2,0.3\n";
    assert_eq!(read(gyro_only), Ok(vec![row(None)]));
    assert_eq!(read(CLEAN.replace("1.5,-2.5,9.81", ",,")), Ok(vec![row(None)]));
    let records = read(format!("{gyro_only}2400,11,NaN,,0\n2400,,0,0,0\n2400,12,0")).unwrap();
    let [_, ImuRecord::Row(bad), ImuRecord::Warning(timeless), ImuRecord::Warning(cut)] = &records[..] else {
        panic!("{records:?}")
    };
    assert!(bad.angular_rate.x.is_nan() && bad.angular_rate.y.is_nan());
    assert!(timeless.starts_with("line 4: the row has no time") && cut.starts_with("line 5: the last row"));
}

#[test]
fn a_refusal_names_the_line_and_the_cause() {
    for (old, new, words) in [
        (IMU_COLUMNS, "", "0: it has no header"),
        ("gyro_y", "gy", "1: the header lacks gyro_y;"),
        (",accel_z", "", "1: the header lacks accel_z;"),
        ("gyro_y", "gyro_x", "1: the header names gyro_x twice"),
        ("gyro_z", "gyro_z (deg/s)", "1: gyro_z is in \"deg/s\"; convert it to rad/s"),
        ("0.3", "fast", "2: gyro_z is \"fast\", which is not a number"),
        ("0.3", "0,3", "2: the header has 8 cells, but this row has 9"),
        ("0.3,", "", "2: the header has 8 cells, but this row has 7"),
        ("accel_z", "accel_z,celsius", "2: the header has 9 cells, but this row has 8"),
        ("2400", "2400.5", "2: gps_week is 2400.5;"),
        ("10.5", "1767225600", "2: tow is 1767225600.0;"),
    ] {
        let error = read(CLEAN.replace(old, new)).unwrap_err();
        assert!(error.starts_with(words), "{error}");
    }
}

#[test]
fn damage_never_makes_rows_out_of_nothing() {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    for _ in 0..500 {
        let mut bytes = CLEAN.as_bytes().to_vec();
        for _ in 0..3 {
            let letters = b"\0\n\r\t\",;(e-9 \xff";
            bytes[random.random_range(0..CLEAN.len())] = letters[random.random_range(0..letters.len())];
        }
        let records = read(&bytes).unwrap_or_default();
        assert!(records.iter().filter(|record| matches!(record, ImuRecord::Row(_))).count() <= 1);
    }
}
