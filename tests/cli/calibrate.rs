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

const ROBOT: &str = "\
# Our boat.
/**:
  ros__parameters:
    antennas: [rear, front]
    rear:
      position: [0, 0, 2]  # by eye
      driver: serial
      source: /dev/ttyACM0
    front: {driver: tcp, source: 'mast:5000', position: [1.1, 0, 2]}
ekf:
  ros__parameters: {noise: [1.0e-9, 0.05], name: '007'}
";

/// The lines of a parameter file that are the user's own.
fn own_lines(text: &str) -> Vec<String> {
    let unplaced = |line: &str| match line.split_once("position: [") {
        Some((before, rest)) => before.to_owned() + rest.split_once(']').unwrap().1,
        None => line.to_owned(),
    };
    text.lines().skip_while(|line| *line != "# Our boat.").map(unplaced).collect()
}

#[test]
fn calibrating_into_an_existing_file_changes_only_the_positions() {
    let folder = Folder::simulated(&format!("{PAIR} --motion static --rate-hz 0.5"));
    let calibrate = |flags: &str| folder.run(&format!("{CALIBRATE} ant1.obs ant2.obs {flags}"));
    folder.write("robot.yaml", ROBOT);
    for flags in ["-o robot.yaml", "--config robot.yaml -o robot.yaml", "--config robot.yaml -o copy.yaml"] {
        let run = calibrate(flags);
        assert!(run.succeeded && !run.stderr.contains("warning"), "{}", run.stderr);
        let text = folder.read(flags.rsplit(' ').next().unwrap());
        assert_eq!((own_lines(&text), text.matches("# Measured by").count()), (own_lines(ROBOT), 1));
        assert!((positions_m(&text)[1] - Vector3::new(1.05, 0.0, 2.0)).norm() < 0.003, "{text}");
    }

    let rough = "/**: {ros__parameters: {antennas: [rear, front], max_wait: 1, rear.driver: tcp}}";
    folder.write("rough.yaml", rough);
    let run = calibrate("--config rough.yaml -o robot.yaml");
    assert!(run.stderr.contains("rear.driver: kept, although rough.yaml:1 differs"), "{}", run.stderr);
    let text = folder.read("robot.yaml");
    assert_eq!(own_lines(&text.replace("    max_wait: 1\n", "")), own_lines(ROBOT));
    assert!(text.contains("max_wait: 1") && !folder.path("robot.yaml.bak").exists());

    for (spoilt, words) in
        [(ROBOT.replace("rear", "aft"), "these are not rear, front"), (ROBOT.replace("'007'}", "["), "YAML")]
    {
        folder.write("robot.yaml", &spoilt);
        let run = calibrate("--config rough.yaml -o robot.yaml");
        assert!(!run.succeeded && run.stderr.contains(words), "{}", run.stderr);
        assert_eq!(folder.read("robot.yaml"), spoilt);
    }

    let shared = ROBOT.replace("[0, 0, 2]", "&mast [0, 0, 2]").replace("'007'", "*mast");
    folder.write("robot.yaml", &shared);
    assert!(calibrate("-o robot.yaml").stderr.contains("the earlier file is kept as"));
    assert_eq!(folder.read("robot.yaml.bak"), shared);
    assert!(folder.read("robot.yaml").contains("front.source: \"mast:5000\""));
}

#[test]
fn no_command_destroys_a_file_that_is_not_its_own_result() {
    let folder = Folder::simulated(&format!("{PAIR} --motion static --rate-hz 0.5"));
    let solve = format!("{SOLVE} ant1.obs ant2.obs -o");
    let foreign_rinex = folder.read("ant1.obs").replace("riemocad", "convbin ");
    for (command, name, content) in [
        (format!("{solve} robot.yaml"), "robot.yaml", ROBOT),
        (format!("{solve} out.csv --report notes.html"), "notes.html", "<!doctype html>my notes"),
        (format!("{CALIBRATE} ant1.obs ant2.obs -o third.obs"), "third.obs", &foreign_rinex),
        (format!("simulate {PAIR} --duration-s 2 -o ."), "ant1.obs", &foreign_rinex),
        ("simulate --duration-s 2 -o .".into(), "config.yaml", ROBOT),
    ] {
        folder.write(name, content);
        let run = folder.succeed(&command);
        assert_eq!(run.stderr.matches("kept as").count(), 1, "{command}: {}", run.stderr);
        assert!(!folder.succeed(&command).stderr.contains("kept as"), "{command}");
        assert_eq!(folder.read(&format!("{name}.bak")), content);
    }
}

#[test]
fn a_sloping_pair_is_told_what_unseen_tilt_costs() {
    let folder = Folder::simulated("--antenna 0,0,0 --antenna 1,0,0.02 --motion static --rate-hz 0.5");
    let run = folder.succeed(&format!("{CALIBRATE} ant1.obs ant2.obs"));
    assert!(run.stderr.contains("warning: Unseen tilt will dominate") && run.stderr.contains("the same z"));
    assert!(run.stdout.contains("# set tilt_topic"), "{}", run.stdout);
    for remedy in ["tilt_topic: imu", "max_tilt_deg: 2"] {
        folder.write("robot.yaml", format!("/**: {{ros__parameters: {{antennas: [a, b], {remedy}}}}}"));
        let run = folder.succeed(&format!("{CALIBRATE} --config robot.yaml ant1.obs ant2.obs"));
        assert!(!run.stderr.contains("Unseen tilt"), "{}", run.stderr);
    }
}
