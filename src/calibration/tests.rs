//! Calibration of simulated arrays, against the positions that the simulator was given.

use nalgebra::Rotation3;

use super::*;
use crate::gnss::{Epoch, Observation};
use crate::pipeline::Config;
use crate::simulation::{Motion, Scenario, Simulator};

const PAIR: [[f64; 3]; 2] = [[0.2, -0.4, 0.3], [0.2, 0.45, 0.3]];
const LINE: [[f64; 3]; 3] = [[-0.6, 0.0, 0.3], [0.1, 0.0, 0.3], [0.9, 0.0, 0.3]];
const TRIANGLE: [[f64; 3]; 3] = [[-0.5, 0.0, 0.3], [0.6, 0.4, 0.3], [0.4, -0.5, 0.3]];
const SPATIAL: [[f64; 3]; 4] = [[-0.5, 0.0, 0.3], [0.6, 0.4, 0.3], [0.4, -0.5, 0.3], [0.0, 0.1, 0.8]];

fn points(array: &[[f64; 3]]) -> Vec<Vector3<f64>> {
    array.iter().map(|&point| point.into()).collect()
}

fn scenario(motion: Motion, signals: &str) -> Scenario {
    let signals = signals.split(',').map(|band| band.parse().unwrap()).collect();
    Scenario { motion, signals, rate_hz: 1.0, ..Scenario::default() }
}

/// Feeds `calibrator` with some seconds of a run, each epoch changed by `spoil` given its antenna.
fn feed(
    calibrator: &mut Calibrator,
    (scenario, array): (&Scenario, &[[f64; 3]]),
    seconds: usize,
    mut spoil: impl FnMut(usize, &mut Epoch),
) {
    for mut step in
        Simulator::new(scenario, &points(array)).unwrap().take(seconds * scenario.rate_hz as usize)
    {
        step.ephemerides.into_iter().for_each(|ephemeris| calibrator.add_ephemeris(ephemeris));
        (step.epochs.iter_mut().enumerate())
            .for_each(|(antenna, slot)| slot.iter_mut().for_each(|it| spoil(antenna, it)));
        calibrator.add(step.epochs);
    }
}

fn calibrator(array: &[[f64; 3]]) -> Calibrator {
    Calibrator::new(array.len(), &Config::new(Vec::new()))
}

fn run(
    scenario: &Scenario,
    array: &[[f64; 3]],
    seconds: usize,
    rough: Option<&[[f64; 3]]>,
) -> Result<Calibration, Refusal> {
    let mut calibrator = Calibrator::new(array.len(), &Config::new(rough.map(points).unwrap_or_default()));
    feed(&mut calibrator, (scenario, array), seconds, |_, _| ());
    calibrator.finish().map_err(|error| error.0)
}

fn spacing_error_m(spacing: &Spacing, array: &[[f64; 3]]) -> f64 {
    let [first, second] = spacing.antennas.map(|antenna| Vector3::from(array[antenna]));
    (spacing.length_m - (second - first).norm()).abs()
}

/// The spacings are right to 3 mm, and the baselines in the body frame to `tolerance_m`.
#[track_caller]
fn assert_finds(found: &Calibration, array: &[[f64; 3]], tolerance_m: f64) {
    assert!(found.spacings.iter().all(|spacing| spacing_error_m(spacing, array) < 0.003), "{found:?}");
    let truth_m = points(array);
    for (position_m, true_m) in found.antennas_m.iter().zip(&truth_m) {
        assert!(
            ((position_m - found.antennas_m[0]) - (true_m - truth_m[0])).norm() < tolerance_m,
            "{found:?}"
        );
    }
}

#[test]
fn a_drive_of_two_minutes_gives_any_array_in_the_body_frame() {
    for array in [&PAIR[..], &LINE, &TRIANGLE, &SPATIAL] {
        let found = run(&scenario(Motion::Driving, "G1,G2,E1,E7,C2,C7"), array, 120, None).unwrap();
        assert!(matches!(found.alignment, Alignment::Travel { conflict_m: None, .. }));
        assert_finds(&found, array, 0.005);
    }
}

#[test]
fn gps_l1_alone_with_slips_and_outliers() {
    let mut scenario = scenario(Motion::Driving, "G1");
    (scenario.speed_mps, scenario.clock_offset_ms) = (25.0, 1.0);
    let faults = &mut scenario.faults;
    (faults.slip_rate, faults.phase_error_rate, faults.code_outlier_rate) = (0.1, 0.1, 0.05);
    assert_finds(&run(&scenario, &TRIANGLE, 120, None).unwrap(), &TRIANGLE, 0.01);
}

#[test]
fn a_lasting_half_cycle_and_no_doppler() {
    let mut calibrator = calibrator(&PAIR);
    let mut faulty = None;
    feed(&mut calibrator, (&scenario(Motion::Driving, "G1,E1"), &PAIR), 120, |antenna, epoch| {
        let highest =
            epoch.observations.iter().max_by_key(|it| it.cn0_dbhz.unwrap() as u8).unwrap().satellite;
        let faulty = *faulty.get_or_insert(highest);
        for it in &mut epoch.observations {
            let error_cycles = if antenna == 1 && it.satellite == faulty { 0.5 } else { 0.0 };
            *it = Observation {
                doppler_hz: None,
                phase_cycles: it.phase_cycles.map(|it| it + error_cycles),
                ..*it
            };
        }
    });
    assert_finds(&calibrator.finish().unwrap(), &PAIR, 0.02);
}

#[test]
fn without_travel_the_convention_holds_and_nothing_is_mirrored() {
    let turn = Rotation3::from_euler_angles(0.0, 0.0, -0.4_f64.atan2(1.1));
    let expected: Vec<[f64; 3]> = points(&SPATIAL).iter().map(|point| (turn * point).into()).collect();
    for motion in [Motion::Static, Motion::Turning] {
        let found = run(&scenario(motion, "G1,G2,E1,E7"), &SPATIAL, 120, None).unwrap();
        assert_eq!(found.alignment, Alignment::Convention { towards: 1 });
        assert_finds(&found, &expected, 0.008);
    }
}

#[test]
fn rough_positions_give_the_axes_and_the_origin_or_are_refused() {
    let at_rest = scenario(Motion::Static, "G1,G2,E1,E7");
    let with = |rough: [[f64; 3]; 3]| run(&at_rest, &TRIANGLE, 60, Some(&rough));
    let found = with([[-0.45, 0.0, 0.3], [0.55, 0.35, 0.3], [0.4, -0.45, 0.3]]).unwrap();
    assert!(matches!(found.alignment, Alignment::Rough { .. }));
    assert_finds(&found, &TRIANGLE, 0.03);
    assert!((found.antennas_m[0] - Vector3::from(TRIANGLE[0])).norm() < 0.03);
    assert_eq!(with(TRIANGLE.map(|[x, y, z]| [x, -y, z])).unwrap_err(), Refusal::Mirrored);
    assert!(matches!(with(LINE), Err(Refusal::Unlike { .. })));
}

#[test]
fn reversing_against_rough_positions_is_flagged() {
    let reversing = Scenario { speed_mps: -3.0, ..scenario(Motion::Driving, "G1,E1,C2") };
    let found = run(&reversing, &PAIR, 60, Some(&PAIR)).unwrap();
    assert!(matches!(found.alignment, Alignment::Travel { conflict_m: Some(0.8..0.9), .. }), "{found:?}");
}

#[test]
fn data_that_cannot_tell_is_refused() {
    let good = scenario(Motion::Static, "G1,G2,E1,E7");
    assert!(matches!(run(&good, &PAIR, 10, None), Err(Refusal::TooShort { .. })));
    assert!(matches!(run(&good, &[[0.0; 3], [0.0; 3]], 60, None), Err(Refusal::TooClose { .. })));
    assert_eq!(run(&good, &[[0.0; 3], [0.0, 0.0, 1.0]], 60, None).unwrap_err(), Refusal::Vertical);
    let few = |count| Scenario { max_satellites: Some(count), ..scenario(Motion::Static, "G1") };
    assert!(matches!(run(&few(4), &PAIR, 60, None), Err(Refusal::TooLittleShared { .. })));
    assert!(matches!(
        run(&few(6), &PAIR, 60, None),
        Err(Refusal::Ambiguous { .. } | Refusal::NoSpacing { .. })
    ));
}

#[test]
fn an_antenna_that_was_moved_is_refused() {
    let before = scenario(Motion::Static, "G1,G2,E1,E7");
    let after = Scenario { tow_s: before.tow_s + 80.0, ..before.clone() };
    let stretched = [TRIANGLE[0], [0.7, 0.4, 0.3], TRIANGLE[2]];
    let swung = [TRIANGLE[0], [-0.1, 1.1, 0.3], TRIANGLE[2]];
    for (moved, refusal) in [(stretched, Refusal::Moving { antennas: [0, 1] }), (swung, Refusal::NoShape)] {
        let mut calibrator = calibrator(&TRIANGLE);
        feed(&mut calibrator, (&before, &TRIANGLE), 80, |_, _| ());
        feed(&mut calibrator, (&after, &moved), 30, |_, _| ());
        assert_eq!(calibrator.finish().unwrap_err().0, refusal);
    }
}

#[test]
fn a_long_rest_is_thinned_and_does_not_crowd_out_a_short_drive() {
    let resting = scenario(Motion::Static, "G1,E1");
    let driving = Scenario { tow_s: resting.tow_s + 4000.0, motion: Motion::Driving, ..resting.clone() };
    let mut calibrator = calibrator(&PAIR);
    feed(&mut calibrator, (&resting, &PAIR), 4000, |_, _| ());
    feed(&mut calibrator, (&driving, &PAIR), 60, |_, _| ());
    assert!(matches!(calibrator.held(), [100..=200, 55..=60]), "{:?}", calibrator.held());
    assert_finds(&calibrator.finish().unwrap(), &PAIR, 0.01);
}

/// Set `RIEMOCAD_CALIBRATIONS` for a longer run, and see its table with `--nocapture`.
#[test]
fn poor_skies_give_the_truth_or_a_refusal() {
    let trials: u64 = std::env::var("RIEMOCAD_CALIBRATIONS").map_or(1, |count| count.parse().unwrap());
    let mut faults = Vec::new();
    for (motion, seconds) in [(Motion::Static, 300), (Motion::Driving, 120)] {
        for (signals, satellites) in [("G1", Some(6)), ("G1", None), ("G1,G2", None), ("G1,E1,C2", None)] {
            let (mut answers, mut worst_m, mut squares) = (0, 0.0_f64, 0.0);
            for seed in 0..trials {
                let mut scenario = Scenario { seed, max_satellites: satellites, ..scenario(motion, signals) };
                scenario.tow_s = 1000.0 + 3700.0 * (seed % 160) as f64;
                // Multipath that is stronger than the noise, and outlasts the recording.
                (scenario.phase_multipath_m, scenario.code_multipath_m, scenario.multipath_time_s) =
                    (0.002, 0.5, 300.0);
                let faults_in_use = &mut scenario.faults;
                (faults_in_use.phase_error_rate, faults_in_use.phase_error_s) = (0.002, 300.0);
                let array = [[0.0; 3], [0.3 + 0.37 * (seed % 8) as f64, 0.2, 0.0]];
                let Ok(found) = run(&scenario, &array, seconds, None) else { continue };
                let error_m = spacing_error_m(&found.spacings[0], &array);
                (answers, worst_m) = (answers + 1, worst_m.max(error_m));
                squares += (error_m / found.spacings[0].sigma_m).powi(2);
                faults.extend(
                    (error_m > 0.015).then(|| format!("{motion:?} {signals} seed {seed}: {error_m}")),
                );
            }
            println!(
                "{motion:?}, {signals}, {satellites:?} satellites: {answers} of {trials} answered, \
                 worst {:.1} mm, RMS error over sigma {:.2}",
                worst_m * 1e3,
                (squares / f64::from(answers.max(1))).sqrt()
            );
            assert!(answers > 0 || signals != "G1,E1,C2", "a fair sky must be answered");
        }
    }
    assert_eq!(faults, Vec::<String>::new());
}
