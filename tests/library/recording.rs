//! From files and bags to attitudes and to antenna positions.

use std::path::{Path, PathBuf};
use std::sync::mpsc;

use riemocad::calibration::{Alignment, Calibrator};
use riemocad::nalgebra::Vector3;
use riemocad::pipeline::{Config, Solution};
use riemocad::recording::{Error, Recording, Solutions, Step};
use riemocad::simulation::{Scenario, Simulator};

use crate::{common, simulated, solve_files};

fn pair(spacing_m: f64) -> Config {
    Config::new(vec![Vector3::zeros(), Vector3::x() * spacing_m])
}

fn rinex_in(folder: &Path) -> Recording {
    Recording::new(["ant1.obs", "ant2.obs"].map(|name| folder.join(name)))
        .with_navigation([folder.join("brdc.nav")])
}

fn all(solutions: impl Iterator<Item = Result<Solution, Error>>) -> Vec<Solution> {
    solutions.map(Result::unwrap).collect()
}

#[test]
fn the_example_prints_the_surveyed_heading_for_each_epoch() {
    let Some(folder) = common::data("taroz_mosaicx5_static") else { return };
    let files = ["brdc.nav", "ant1.obs", "ant2.obs"].map(|name| folder.join(name).display().to_string());
    let mut out = Vec::new();
    solve_files::run(&[&["0.99".to_owned()], &files[..]].concat(), &mut out).unwrap();
    let lines: Vec<_> = str::from_utf8(&out).unwrap().lines().collect();
    assert!(lines.len() == 301 && lines[0].starts_with("2320 116400.000 heading "), "{:?}", lines.first());
    // The second antenna is 0.223 m west and 0.965 m south of the first.
    let surveyed = 180.0 + 0.223_f64.atan2(0.965).to_degrees();
    for line in lines {
        assert!((line.split(' ').nth(3).unwrap().parse::<f64>().unwrap() - surveyed).abs() < 0.5, "{line}");
    }
    assert!(solve_files::run(&files, &mut out).unwrap_err().to_string().starts_with("usage"));
}

#[test]
fn a_bag_gives_the_fixes_of_its_rinex_files() {
    let Some(data) = common::data("") else { return };
    let from_files = all(rinex_in(&data.join("auburn_car_2022")).solve(pair(1.249)).unwrap().take(60));
    let bag = Recording::new([data.join("bags_e049551/mcap")]);
    let error = bag.solve(pair(1.249)).unwrap_err();
    assert!(matches!(error, Error::File(_)) && error.to_string().contains("/rear/observations"), "{error}");
    let bag = bag.with_topics(["rear/observations", "front/observations"]);
    let outcomes = |solutions: Vec<Solution>| Vec::from_iter(solutions.into_iter().map(|it| it.outcome));
    assert!(from_files.iter().filter(|it| it.outcome.fixed().is_some()).count() > 50);
    assert!(outcomes(all(bag.solve(pair(1.249)).unwrap())) == outcomes(from_files));
    let error = bag.with_imu_topic("imu", "base_link").solve(pair(1.249)).unwrap_err();
    assert!(error.to_string().contains("imu"), "{error}");
}

#[test]
fn an_imu_s_samples_come_between_the_epochs() {
    let folder = simulated("--duration-s 4 --rate-hz 5 --imu-rate-hz 50");
    let recording = rinex_in(folder.path()).with_imu_file(folder.path().join("imu.csv"));
    let mut run = recording.solve(pair(1.0)).unwrap();
    let (mut solutions, mut samples, mut fused) = (Vec::<Solution>::new(), 0, 0);
    while let Some(step) = run.next_step() {
        match step.unwrap() {
            Step::Solution(solution) => solutions.push(solution),
            Step::Imu(sample, attitude) => {
                assert!(solutions.last().is_none_or(|last| sample.time > last.time));
                (samples, fused) = (samples + 1, fused + usize::from(attitude.is_some()));
            }
            other => panic!("unexpected {other:?}"),
        }
    }
    let rows = std::fs::read_to_string(folder.path().join("imu.csv")).unwrap().lines().count() - 1;
    assert!(solutions.len() == 20 && samples == rows && fused > rows / 2, "{samples} {fused}");
    assert!(all(recording.solve(pair(1.0)).unwrap()) == solutions && solutions[19].imu.is_some());
}

#[test]
fn a_recording_is_calibrated_and_then_solved() {
    let folder = simulated("--duration-s 90 --rate-hz 1 --motion driving");
    let recording = rinex_in(folder.path());
    let calibration = recording.calibrate(&Config::new(Vec::new())).unwrap();
    assert!(matches!(calibration.alignment, Alignment::Travel { .. }));
    assert!((calibration.antennas_m[1] - Vector3::x()).norm() < 0.03, "{calibration:?}");
    assert!((calibration.spacings[0].length_m - 1.0).abs() < 0.003);
    let solutions = all(recording.solve(Config::new(calibration.antennas_m)).unwrap());
    assert!(solutions.iter().filter(|it| it.outcome.fixed().is_some()).count() > 85);
}

#[test]
fn a_calibrator_refuses_what_cannot_work() {
    let refusal = |antennas: usize, rough: &Config| {
        let mut calibrator = Calibrator::new(antennas, rough);
        for step in Simulator::new(&Scenario::default(), &pair(1.0).antennas_m).unwrap().take(10) {
            step.ephemerides.into_iter().for_each(|ephemeris| calibrator.add_ephemeris(ephemeris));
            calibrator.add(step.epochs);
        }
        calibrator.finish().unwrap_err().to_string()
    };
    let none = Config::new(Vec::new());
    [0, 1, usize::MAX].into_iter().for_each(|count| assert!(refusal(count, &none).contains("2 to 8")));
    assert!(refusal(3, &pair(1.0)).contains("for all 3 antennas or for none"));
    assert!(refusal(2, &pair(f64::NAN)).contains("not a finite number"));
    assert!(refusal(3, &none).starts_with("only 0 epochs"));
    assert!(refusal(2, &none).contains("record two minutes"));
}

#[test]
fn warnings_are_passed_on_and_each_error_has_its_kind() {
    let (folder, other_day) = (simulated("--duration-s 2"), simulated("--duration-s 1 --tow-s 100"));
    let path = |name: &str| folder.path().join(name);
    let text = std::fs::read(path("ant2.obs")).unwrap();
    std::fs::write(path("ant2.obs"), &text[..text.len() - 500]).unwrap();
    let (sender, warnings) = mpsc::channel();
    let recording = rinex_in(folder.path()).on_warning(move |text| sender.send(text.to_owned()).unwrap());
    let solutions: Solutions = recording.solve(pair(1.0)).unwrap();
    assert!(!std::thread::spawn(|| all(solutions)).join().unwrap().is_empty());
    assert!(warnings.try_iter().any(|text| text.contains("ant2.obs: line") && text.contains("cut off")));

    assert!(matches!(recording.solve(pair(0.0)), Err(Error::Config(_))));
    assert!(matches!(recording.calibrate(&pair(1.0)), Err(Error::Calibration(_))));
    assert!(
        matches!(rinex_in(&path("absent")).solve(pair(1.0)), Err(Error::File(it)) if it.path.ends_with("ant1.obs"))
    );
    assert!(matches!(Recording::new(Vec::<PathBuf>::new()).solve(pair(1.0)), Err(Error::Inputs(_))));
    let stale = Recording::new([path("ant1.obs"), path("ant2.obs")])
        .with_navigation([other_day.path().join("brdc.nav")]);
    let mut solutions = stale.solve(pair(1.0)).unwrap();
    assert!(matches!(solutions.find_map(Result::err), Some(Error::Inputs(_))) && solutions.next().is_none());
}
