//! `riemocad calibrate`, from the recording to a `solve` with its output.

use riemocad::nalgebra::Vector3;

use super::*;

const CALIBRATE: &str = "calibrate --nav brdc.nav";

fn positions_m(parameters: &str) -> Vec<Vector3<f64>> {
    let position = |line: &str| {
        let numbers = line.split_once("position: [")?.1.split_once(']')?.0.split(',');
        Some(Vector3::from_iterator(numbers.map(|number| number.trim().parse().unwrap())))
    };
    parameters.lines().filter_map(position).collect()
}

fn fixes(solution: &Run) -> Vec<Row> {
    rows(&solution.stdout).into_iter().filter(|row| row["status"] == "fixed").collect()
}

#[test]
fn a_simulated_drive_calibrates_and_then_solves_like_the_true_geometry() {
    let folder = Folder::simulated("--motion driving --duration-s 120 --rate-hz 2");
    let inputs = "ant1.obs ant2.obs ant3.obs";
    let run = folder.succeed(&format!("{CALIBRATE} {inputs} -o found.yaml"));
    assert!(run.stdout.is_empty() && !run.stderr.contains("warning"), "{}", run.stderr);
    let text = folder.read("found.yaml");
    assert!(text.contains("# Axes: x is the direction of travel") && text.contains("#   ant2 to ant3: 0."));
    let (found_m, true_m) = (positions_m(&text), positions_m(&folder.read("config.yaml")));
    for (first, second) in [(0, 1), (0, 2), (1, 2)] {
        let [found_m, true_m] = [&found_m, &true_m].map(|at_m| (at_m[second] - at_m[first]).norm());
        assert!((found_m - true_m).abs() < 0.003, "{text}");
    }
    let expected = fixes(&folder.succeed(&format!("{SOLVE} {inputs}")));
    let solved = fixes(&folder.succeed(&format!("solve --config found.yaml --nav brdc.nav {inputs}")));
    assert!(solved.len() >= expected.len() && expected.len() > 230);
    for (row, expected) in solved.iter().rev().zip(expected.iter().rev()) {
        for angle in ["roll_deg", "pitch_deg", "yaw_deg"] {
            assert!(
                (number(row, angle) - number(expected, angle)).to_radians().sin().abs() < 0.005,
                "{angle}"
            );
        }
    }
}

#[test]
fn real_recordings_give_the_reference_spacing_and_fix_as_well() {
    for name in ["auburn_car_2022", "gavlab_novatel_test1", "taroz_mosaicx5_static", "wettzell_wtzr_wtzz"] {
        let Some(data) = common::data(name) else { return };
        let reference = rows(&std::fs::read_to_string(data.join("reference.csv")).unwrap());
        let length_m = |row| Vector3::from(["e", "n", "u"].map(|axis| number(row, axis))).norm();
        let mut lengths_m: Vec<f64> = reference.iter().map(length_m).collect();
        lengths_m.sort_by(f64::total_cmp);
        let reference_m = lengths_m[lengths_m.len() / 2];

        let folder = Folder::new();
        for file in ["brdc.nav", "ant1.obs", "ant2.obs"] {
            std::os::unix::fs::symlink(data.join(file), folder.path(file)).unwrap();
        }
        let text = folder.succeed(&format!("{CALIBRATE} ant1.obs ant2.obs")).stdout;
        let found_m = positions_m(&text);
        assert!(((found_m[1] - found_m[0]).norm() - reference_m).abs() < 0.005, "{name}: {text}");
        folder.write("config.yaml", text);
        let solved = fixes(&folder.succeed(&format!("{SOLVE} ant1.obs ant2.obs"))).len();
        let by_hand =
            format!("solve --antenna 0,0,0 --antenna {reference_m},0,0 --nav brdc.nav ant1.obs ant2.obs");
        let expected = fixes(&folder.succeed(&by_hand)).len();
        assert!(solved * 1000 >= expected * 995 && expected > 100, "{name}: {solved} against {expected}");
    }
}

#[test]
fn names_and_settings_are_kept_with_or_without_rough_positions() {
    let folder = Folder::simulated(&format!("{PAIR} --motion static --rate-hz 1"));
    let start = "/**:\n  ros__parameters:\n    antennas: [left, right]\n    base_frame: hull\n";
    folder.write("names.yaml", start);
    folder.write(
        "rough.yaml",
        format!("{start}    left.position: [1, 0.4, 2]\n    right.position: [1, -0.4, 2]\n"),
    );
    let bare = folder.succeed(&format!("{CALIBRATE} --config names.yaml ant1.obs ant2.obs"));
    assert!(bare.stderr.contains("x is taken to point from left to right"), "{}", bare.stderr);
    assert!(bare.stdout.contains("base_frame: hull"));
    let rough = folder.succeed(&format!("{CALIBRATE} --config rough.yaml ant1.obs ant2.obs"));
    assert!((positions_m(&rough.stdout)[0] - Vector3::new(1.0, 0.5, 2.0)).norm() < 0.003, "{}", rough.stdout);
}

#[test]
fn a_refusal_says_what_to_record_and_leaves_the_output_alone() {
    let folder = Folder::simulated(&format!("{PAIR} --duration-s 10"));
    folder.write("robot.yaml", "earlier");
    for (inputs, words) in [
        ("ant1.obs ant2.obs", "record two minutes"),
        ("ant1.obs", "antennas"),
        ("brdc.nav ant2.obs", "navigation"),
    ] {
        let run = folder.run(&format!("{CALIBRATE} {inputs} -o robot.yaml"));
        assert!(!run.succeeded && run.stderr.contains(words), "{}", run.stderr);
        assert_eq!(folder.read("robot.yaml"), "earlier");
    }
}
