//! The real recordings through `riemocad solve`, against their references.

use std::collections::HashMap;
use std::path::Path;
use std::process::Command;

use riemocad::nalgebra::Vector3;

type Row = HashMap<String, String>;

const RECORDINGS: [&str; 4] =
    ["auburn_car_2022", "gavlab_novatel_test1", "wettzell_wtzr_wtzz", "taroz_mosaicx5_static"];

fn rows(text: &[u8]) -> Vec<Row> {
    csv::Reader::from_reader(text).deserialize().map(Result::unwrap).collect()
}

fn number(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap()
}

fn tenths(row: &Row) -> i64 {
    (number(row, "tow") * 10.0).round() as i64
}

fn vector(row: &Row, prefix: &str) -> Vector3<f64> {
    ["e", "n", "u"].map(|axis| number(row, &format!("{prefix}{axis}"))).into()
}

fn reference(folder: &Path) -> HashMap<i64, Vector3<f64>> {
    rows(&std::fs::read(folder.join("reference.csv")).unwrap())
        .iter()
        .map(|row| (tenths(row), vector(row, "")))
        .collect()
}

/// The fixed rows, with the second antenna at `second` and the first at the origin.
fn fixes(folder: &Path, second: Vector3<f64>, flags: &str) -> Vec<Row> {
    let ending = if folder.join("ant1.obs").exists() { "obs" } else { "obs.gz" };
    let output = Command::new(env!("CARGO_BIN_EXE_riemocad"))
        .current_dir(folder)
        .args([
            "solve",
            "--nav",
            "brdc.nav",
            &format!("ant1.{ending}"),
            &format!("ant2.{ending}"),
            "--antenna",
            "0,0,0",
            "--antenna",
        ])
        .arg(format!("{},{},{}", second.x, second.y, second.z))
        .args(flags.split_whitespace())
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    rows(&output.stdout).into_iter().filter(|row| row["status"] == "fixed").collect()
}

fn median_length(reference: &HashMap<i64, Vector3<f64>>) -> f64 {
    let mut lengths: Vec<f64> = reference.values().map(Vector3::norm).collect();
    lengths.sort_by(f64::total_cmp);
    lengths[lengths.len() / 2]
}

/// How many of the fixes that have a reference are right, and how many wrong.
fn score(folder: &Path, fixes: &[Row]) -> (usize, usize) {
    let reference = reference(folder);
    let errors =
        fixes.iter().filter_map(|row| Some(vector(row, "baseline1_") - reference.get(&tenths(row))?));
    let right = errors.clone().filter(|error| error.xy().norm() <= 0.06 && error.norm() <= 0.15).count();
    (right, errors.count() - right)
}

fn assert_scores(flags: &str, least_right_pct: [f64; 4], most_wrong_pct: f64) {
    for (name, least_right_pct) in RECORDINGS.into_iter().zip(least_right_pct) {
        let Some(folder) = crate::common::data(name) else { return };
        let reference = reference(&folder);
        let fixes = fixes(&folder, Vector3::x() * median_length(&reference), flags);
        let (right, wrong) = score(&folder, &fixes);
        let [right_pct, wrong_pct] =
            [right, wrong].map(|count| 100.0 * count as f64 / reference.len() as f64);
        println!(
            "{name} {flags}: {} fixes; of the referenced epochs {right_pct:.1}% right, {wrong} wrong",
            fixes.len()
        );
        assert!(
            right_pct >= least_right_pct && wrong_pct <= most_wrong_pct,
            "{name}: {right_pct:.1}% right, {wrong_pct:.2}% wrong"
        );
    }
}

#[test]
fn defaults() {
    assert_scores("", [98.0, 99.0, 99.0, 99.0], 0.0);
}

#[test]
fn single_epochs() {
    assert_scores("--mode instant", [85.0, 95.0, 95.0, 99.0], 0.5);
}

#[test]
fn gps_l1() {
    assert_scores("--signals G1", [85.0, 97.0, 95.0, 99.0], 0.0);
}

#[test]
fn single_epochs_of_gps_l1() {
    assert_scores("--signals G1 --mode instant", [35.0, 55.0, 40.0, 99.0], 0.5);
}

/// The surveyed baseline is 0.223 m west, 0.965 m south and 0.010 m up. By hand, its bearing is
/// 180 + atan(0.223 / 0.965) = 193.0 degrees, and it rises by 0.6 degrees.
#[test]
fn angles_follow_rep_103_on_a_surveyed_baseline() {
    let Some(folder) = crate::common::data("taroz_mosaicx5_static") else { return };
    let cases = [
        // Ahead: the nose is up, which is a negative pitch.
        (Vector3::x(), [0.0, -0.6, -103.0, 193.0]),
        (-Vector3::x(), [0.0, 0.6, 77.0, 13.0]),
        // To the left: the vehicle faces 90 degrees to the right of it, with its left side up.
        (Vector3::y(), [0.6, 0.0, 167.0, 283.0]),
        (-Vector3::y(), [-0.6, 0.0, -13.0, 103.0]),
    ];
    for (direction, expected) in cases {
        let fixes = fixes(&folder, direction * 0.99, "");
        for (column, expected) in
            ["roll_deg", "pitch_deg", "yaw_deg", "heading_deg"].into_iter().zip(expected)
        {
            let mean = fixes.iter().map(|row| number(row, column)).sum::<f64>() / fixes.len() as f64;
            assert!((mean - expected).abs() < 0.2, "{column} for {direction:?}: {mean}");
        }
    }
}

#[test]
fn a_wrong_length_is_never_fixed() {
    for name in RECORDINGS {
        let Some(folder) = crate::common::data(name) else { return };
        for (error_m, flags) in [(0.25, ""), (-0.25, "--signals G1"), (0.1, "--signals G1")] {
            let fixes = fixes(&folder, Vector3::x() * (median_length(&reference(&folder)) + error_m), flags);
            assert_eq!(fixes.len(), 0, "{name}, off by {error_m} m {flags}");
        }
    }
}

/// Fixes of the car on GPS L1 whose baseline points more than 7 degrees from the reference.
fn wrong_on_the_car(folder: &Path, length_m: f64) -> usize {
    let reference = reference(folder);
    let is_wrong = |row: &&Row| {
        reference
            .get(&tenths(row))
            .is_some_and(|truth| vector(row, "baseline1_").angle(truth).to_degrees() > 7.0)
    };
    fixes(folder, Vector3::x() * length_m, "--signals G1").iter().filter(is_wrong).count()
}

/// The car stands still at first, so wrong integers that fit by luck go on fitting.
#[test]
fn a_length_three_centimetres_short_gives_no_wrong_fix() {
    let Some(folder) = crate::common::data("auburn_car_2022") else { return };
    assert_eq!(wrong_on_the_car(&folder, 1.22), 0);
}

#[test]
fn a_spacing_by_tape_gives_no_wrong_fix_and_most_right_ones() {
    let Some(folder) = crate::common::data("auburn_car_2022") else { return };
    for length_m in [1.23, 1.24, 1.26, 1.27] {
        let fixes = fixes(&folder, Vector3::x() * length_m, "--signals G1");
        assert!(fixes.len() >= 600 && score(&folder, &fixes).1 == 0, "{length_m} m: {} fixes", fixes.len());
    }
}

/// A copy of the car's recording whose second receiver has so many cycles more in a satellite's L1 and L2.
fn shifted_car(folder: &Path, cycles: impl Fn(u32) -> [f64; 2]) -> tempfile::TempDir {
    let copy = tempfile::tempdir().unwrap();
    for name in ["ant1.obs", "brdc.nav", "reference.csv"] {
        std::fs::copy(folder.join(name), copy.path().join(name)).unwrap();
    }
    let shift = |line: &str| {
        let mut line = format!("{line}\n");
        let satellite = line.strip_prefix('G').and_then(|rest| rest[..2].parse().ok());
        for (start, cycles) in [19, 83].into_iter().zip(satellite.map(&cycles).into_iter().flatten()) {
            if let Some(phase) =
                line.get(start..start + 14).and_then(|field| field.trim().parse::<f64>().ok())
            {
                line.replace_range(start..start + 14, &format!("{:14.3}", phase + cycles));
            }
        }
        line
    };
    let shifted: String =
        std::fs::read_to_string(folder.join("ant2.obs")).unwrap().lines().map(shift).collect();
    std::fs::write(copy.path().join("ant2.obs"), shifted).unwrap();
    copy
}

#[test]
fn a_half_cycle_that_is_there_from_the_start_gives_no_wrong_fix() {
    let Some(folder) = crate::common::data("auburn_car_2022") else { return };
    for faulty in [4, 7, 8, 9, 14, 16, 21, 27, 30] {
        let copy = shifted_car(&folder, |satellite| [if satellite == faulty { 0.5 } else { 0.0 }, 0.0]);
        assert_eq!(
            score(&folder, &fixes(copy.path(), Vector3::x() * 1.249, "--signals G1")).1,
            0,
            "G{faulty}"
        );
    }
}

#[test]
fn phases_at_any_fraction_of_a_cycle_give_no_wrong_fix() {
    let Some(folder) = crate::common::data("auburn_car_2022") else { return };
    for step in [0.137, 0.291] {
        let copy = shifted_car(&folder, |satellite| {
            [1, 7].map(|band| (f64::from(satellite * satellite * band) * step).fract())
        });
        assert_eq!(score(&folder, &fixes(copy.path(), Vector3::x() * 1.249, "")).1, 0);
    }
}

/// The truth is from the stations' surveyed coordinates, so it is independent of these observations.
#[test]
fn three_real_antennas_meet_their_truth_and_their_sigmas() {
    let Some(folder) = crate::common::data("curtin_three_antennas") else { return };
    let fixes =
        fixes(&folder, Vector3::new(8.4153, 0.0, -0.1945), "--antenna=-0.0401,-4.2649,-0.2142 ant3.obs");
    assert!(fixes.len() >= 713, "{}", fixes.len());
    for (axis, truth_deg) in [("roll", 0.0), ("pitch", 0.0), ("yaw", -89.997)] {
        let errors = || {
            fixes.iter().map(|row| {
                (number(row, &format!("{axis}_deg")) - truth_deg, number(row, &format!("{axis}_sigma_deg")))
            })
        };
        let mean = |value: &dyn Fn((f64, f64)) -> f64| errors().map(value).sum::<f64>() / fixes.len() as f64;
        let (bias, rms) = (mean(&|(error, _)| error), mean(&|(error, _)| error * error).sqrt());
        let ratio = mean(&|(error, sigma)| ((error - bias) / sigma).powi(2)).sqrt();
        println!(
            "{axis}: {} fixes, {rms:.3} deg RMS, mean {bias:.3}, scatter over sigma {ratio:.2}",
            fixes.len()
        );
        assert!(rms < 0.15 && (0.7..1.3).contains(&ratio));
    }
}

#[test]
fn real_receivers_without_doppler_fix_with_their_clocks_milliseconds_apart() {
    let Some(folder) = crate::common::data("upc_no_doppler") else { return };
    let fixes = fixes(&folder, Vector3::x() * 37.931, "");
    assert!(fixes.len() >= 3564, "{}", fixes.len());
    assert!(
        fixes
            .iter()
            .all(|row| (vector(row, "baseline1_") - Vector3::new(-27.4095, -26.22, -0.0408)).norm() < 0.06)
    );
}

#[test]
fn glonass_alone() {
    let Some(folder) = crate::common::data("taroz_mosaicx5_static") else { return };
    let reference = reference(&folder);
    let (right, wrong) =
        score(&folder, &fixes(&folder, Vector3::x() * median_length(&reference), "--signals R1,R2"));
    println!("taroz_mosaicx5_static --signals R1,R2: {right} of {} right, {wrong} wrong", reference.len());
    assert!(100 * right >= 95 * reference.len() && wrong == 0);
}

/// A Septentrio and a Trimble, 70 m apart.
#[test]
fn glonass_between_two_makes() {
    let Some(folder) = crate::common::data("swift_end_of_week") else { return };
    let solve = |signals: &str| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_riemocad"));
        command.current_dir(&folder).args(["solve", "--antenna=0,0,0", "--antenna=70.308,0,0", "ant1.rtcm3"]);
        let mut fixes = rows(&command.args(["ant2.rtcm3", "--signals", signals]).output().unwrap().stdout);
        fixes.retain(|row| row["status"] == "fixed");
        let error = |row: &Row| (vector(row, "baseline1_") - Vector3::new(9.2912, -69.6439, 2.5885)).norm();
        assert!(fixes.iter().all(|row| error(row) < 0.06), "{signals}");
        let satellites = fixes.iter().map(|row| number(row, "satellites")).sum::<f64>() / fixes.len() as f64;
        println!(
            "swift_end_of_week --signals {signals}: {} fixes of {satellites:.1} satellites",
            fixes.len()
        );
        (fixes.len(), satellites)
    };
    let (without, with) = (solve("G1,G2"), solve("G1,G2,R1,R2"));
    assert!(with.0 >= without.0.max(1110) && with.1 > without.1 + 5.0);
}
