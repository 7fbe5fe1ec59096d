use std::io::{BufRead, BufReader};
use std::process::Stdio;

use super::{Folder, PAIR, SOLVE, common, number, results, rows};

#[test]
fn a_simulated_lap_across_the_end_of_a_week_gives_its_truth() {
    let folder = Folder::simulated("--motion driving --rate-hz 2 --tow-s 604770 --tag-offset-ms 4");
    let run = folder.succeed(&format!("{SOLVE} ant1.obs ant2.obs ant3.obs"));
    assert_eq!(
        run.stdout.lines().next().unwrap(),
        "gps_week,tow,status,reason,roll_deg,pitch_deg,yaw_deg,heading_deg,roll_sigma_deg,pitch_sigma_deg,\
         yaw_sigma_deg,qx,qy,qz,qw,satellites,fix_probability,solve_us,\
         baseline1_e,baseline1_n,baseline1_u,baseline2_e,baseline2_n,baseline2_u"
    );
    let (solved, truths) = (rows(&run.stdout), rows(&folder.read("truth.csv")));
    assert_eq!((solved.len(), truths.len()), (120, 120));
    let fixed: Vec<_> = solved.iter().zip(&truths).filter(|(row, _)| row["status"] == "fixed").collect();
    assert!(fixed.len() >= 114, "{}", run.stderr);
    for (row, truth) in &fixed {
        assert_eq!((&row["gps_week"], &row["tow"], &*row["reason"]), (&truth["gps_week"], &truth["tow"], ""));
        let error =
            |column: &str| ((number(row, column) - number(truth, column) + 540.0) % 360.0 - 180.0).abs();
        assert!(
            ["roll_deg", "pitch_deg", "yaw_deg", "heading_deg"].map(error).iter().all(|error| *error < 1.5)
        );
        assert!(["baseline1_e", "baseline1_n", "baseline2_u"].map(error).iter().all(|error| *error < 0.025));
    }
    assert!(run.stderr.starts_with(&format!("{} of 120 epochs fixed", fixed.len())));
    assert!(!run.stderr.contains("warning") && !run.stderr.contains('\r'), "{}", run.stderr);
}

#[test]
fn a_body_that_faces_north_has_yaw_90_and_heading_0() {
    let folder = Folder::simulated(&format!("{PAIR} --motion static --yaw-deg 90 --duration-s 4"));
    let row = rows(&folder.succeed(&format!("{SOLVE} ant1.obs ant2.obs")).stdout).pop().unwrap();
    let half = 0.5_f64.sqrt();
    for (column, expected, margin) in [
        ("yaw_deg", 90.0, 1.0),
        ("baseline1_n", 1.0, 0.01),
        ("baseline1_e", 0.0, 0.02),
        ("qz", half, 0.01),
        ("qw", half, 0.01),
    ] {
        assert!((number(&row, column) - expected).abs() < margin, "{column}: {row:?}");
    }
    let heading_deg = number(&row, "heading_deg");
    assert!((0.0..1.0).contains(&heading_deg) || (359.0..360.0).contains(&heading_deg));
}

#[test]
fn flags_and_parameters_are_the_same_settings() {
    let folder = Folder::simulated(&format!("{PAIR} --duration-s 4"));
    folder
        .write("more.yaml", "riemocad: {ros__parameters: {mode: instant, signals: [E1], phase_sigma: 0.01}}");
    let solve = |flags: &str| {
        results(&folder.succeed(&format!("solve {flags} --nav brdc.nav ant1.obs ant2.obs")).stdout)
    };
    let by_flags = solve(&format!("{PAIR} --mode instant --signals E1 --phase-sigma 0.002"));
    assert_eq!(by_flags, solve("--config config.yaml --config more.yaml --phase-sigma 0.002"));
    assert_ne!(by_flags, solve("--config config.yaml --config more.yaml"));
}

#[test]
fn each_epoch_of_the_first_antenna_has_one_row() {
    let folder = Folder::simulated(&format!("{PAIR} --duration-s 4 --rate-divisors 1,5"));
    let fast_first = rows(&folder.succeed(&format!("{SOLVE} ant1.obs ant2.obs")).stdout);
    let lone: Vec<_> = fast_first.iter().filter(|row| row["reason"].starts_with("missing_antenna")).collect();
    assert_eq!((fast_first.len(), lone.len()), (20, 16));
    assert!(
        lone.iter()
            .all(|row| row["status"] == "none" && row["yaw_deg"].is_empty() && row["baseline1_e"].is_empty())
    );
    let slow_first = folder.succeed(&format!("{SOLVE} ant2.obs ant1.obs"));
    assert_eq!(rows(&slow_first.stdout).len(), 4);
    assert!(slow_first.stderr.contains("for 16 more epochs, which antenna 1 lacks"));
}

#[test]
fn swapped_antennas_draw_a_warning_once_the_vehicle_drives() {
    let folder = Folder::simulated(&format!("{PAIR} --motion driving --rate-hz 1"));
    let swapped = folder.succeed(&format!("{SOLVE} -q ant2.obs ant1.obs")).stderr;
    assert!(
        swapped.starts_with("warning: the heading is steadily 1") && swapped.contains("swapped"),
        "{swapped}"
    );
    assert_eq!(folder.succeed(&format!("{SOLVE} -q ant1.obs ant2.obs")).stderr, "");
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let folder = Folder::simulated(&format!("{PAIR} --signals G1 --duration-s 400"));
    for flags in ["", "-q --report page.html"] {
        let mut command = folder.command(&format!("{SOLVE} {flags} ant1.obs ant2.obs"));
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        assert!(
            BufReader::new(child.stdout.take().unwrap())
                .lines()
                .next()
                .unwrap()
                .unwrap()
                .starts_with("gps_week")
        );
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), &*String::from_utf8_lossy(&output.stderr)), (Some(0), ""));
    }
    assert!(folder.read("page.html").contains("of 2000 epochs"));
}

#[test]
fn help_has_examples_and_the_version_is_the_crates() {
    let folder = Folder::new();
    for command in ["", "solve", "simulate"] {
        assert!(folder.succeed(&format!("{command} --help")).stdout.contains("Examples:\n  riemocad "));
    }
    assert_eq!(folder.succeed("--version").stdout.trim(), concat!("riemocad ", env!("CARGO_PKG_VERSION")));
}

#[test]
fn a_real_recording_gives_its_surveyed_baseline() {
    let Some(recording) = common::data("taroz_mosaicx5_static") else { return };
    let mut command =
        Folder::new().command("solve --antenna 0,0,0 --antenna 0.99,0,0 --nav brdc.nav ant1.obs ant2.obs");
    let solved = rows(&String::from_utf8(command.current_dir(recording).output().unwrap().stdout).unwrap());
    let is_right = |row: &&super::Row| {
        row["status"] == "fixed"
            && (number(row, "baseline1_e") + 0.223).hypot(number(row, "baseline1_n") + 0.965) < 0.02
    };
    assert_eq!(solved.len(), 301);
    assert!(solved.iter().filter(is_right).count() >= 298);
}

#[test]
fn an_empty_file_among_three_is_left_out_with_a_warning() {
    let folder = Folder::simulated("--dead-antenna 3 --duration-s 2");
    let run = folder.succeed(&format!("{SOLVE} ant1.obs ant2.obs ant3.obs"));
    assert!(
        run.stderr.contains("ant3.obs: it holds no observations; its antenna is left out"),
        "{}",
        run.stderr
    );
    assert!(rows(&run.stdout).iter().all(|row| row["status"] == "fixed"));
}
