//! When a fix is given, held, and refused.

use riemocad::nalgebra::Vector3;
use riemocad::pipeline::{Mode, Pipeline};
use riemocad::simulation::{Motion, Simulator};

use crate::run::{PAIR, Results, Run, TRIANGLE};

#[test]
fn tracking_fixes_a_sky_that_single_epochs_cannot() {
    let mut run = Run::new(PAIR).gps_l1(6);
    run.scenario.rate_hz = 1.0;
    run.epochs(300).assert_right(0.7);
    run.config.mode = Mode::Instant;
    assert!(run.epochs(300).fixed_share() < 0.3);
}

#[test]
fn tracking_follows_rising_and_setting_satellites_at_one_epoch_in_30_s() {
    let mut run = Run::new(PAIR).gps_l1(8);
    (run.scenario.rate_hz, run.scenario.motion, run.scenario.faults.flagged_slip_rate) =
        (1.0 / 30.0, Motion::Static, 0.1);
    run.epochs(480).assert_right(0.9);
}

/// The receivers go on with the phases of another attitude, and flag nothing.
#[test]
fn a_fix_that_has_become_wrong_is_dropped_at_once() {
    for seed in 1..=10 {
        let mut run = Run::new(PAIR).gps_l1(8);
        run.scenario.motion = Motion::Static;
        let mut pipeline = Pipeline::new(run.config.clone()).unwrap();
        let before = Simulator::new(&run.scenario, &run.antennas).unwrap().take(100);
        (run.scenario.seed, run.scenario.yaw_deg) = (seed + 1, 33.0 * seed as f64);
        let after = Simulator::new(&run.scenario, &run.antennas).unwrap().skip(100).take(20);
        let solve = |step: riemocad::simulation::Step| {
            step.ephemerides.into_iter().for_each(|ephemeris| pipeline.add_ephemeris(ephemeris));
            (pipeline.process(&step.epochs), step.truth)
        };
        let results = Results(before.chain(after).map(solve).collect());
        assert!(results.0[99].0.outcome.fixed().is_some());
        assert_eq!(results.wrong(), 0);
    }
}

#[test]
fn positions_from_a_tape_measure_still_fix() {
    for (seed, mut run) in (1..).zip([
        Run::new(PAIR),
        Run::new(TRIANGLE),
        Run::new(PAIR).gps_l1(12),
        Run::new(TRIANGLE).gps_l1(12),
    ]) {
        (run.scenario.seed, run.scenario.rate_hz, run.scenario.faults.position_error_m) = (seed, 1.0, 0.005);
        run.epochs(150).assert_right(0.95);
    }
}

#[test]
fn plainly_wrong_positions_are_named_and_never_fixed() {
    let wide = &[[0.0, 0.0, 0.0], [1.25, 0.0, 0.0], [0.4, 0.9, 0.0]];
    for (seed, mut run) in (1..).zip([
        Run::new(&wide[..2]),
        Run::new(wide),
        Run::new(&wide[..2]).gps_l1(12),
        Run::new(wide).gps_l1(12),
    ]) {
        run.config.antennas_m[1] = Vector3::x();
        (run.scenario.seed, run.scenario.rate_hz) = (seed, 1.0);
        let results = run.epochs(120);
        assert_eq!(results.fixed_share(), 0.0);
        assert_eq!(
            results.last_reason(),
            "geometry_mismatch: antennas 1 and 2: measured 1.25 m, configured 1.00 m"
        );
    }
}

#[test]
fn wrong_positions_give_no_fix_in_weak_skies_either() {
    for seed in 0..18 {
        let mut run = Run::new(PAIR).gps_l1(6 + seed % 3);
        run.config.antennas_m[1].x += [0.25, -0.1][seed % 2];
        (run.scenario.seed, run.scenario.tow_s, run.scenario.rate_hz) =
            (seed as u64, 4000.0 * seed as f64, 1.0);
        run.scenario.motion = if seed < 9 { Motion::Static } else { Motion::Turning };
        assert_eq!(run.epochs(200).fixed_share(), 0.0, "seed {seed}");
    }
}

#[test]
fn a_tilt_limit_strengthens_a_weak_sky_and_is_named_when_broken() {
    let skies = |max_tilt_deg: Option<f64>| {
        let sky = |seed: u64| {
            let mut run = Run::new(TRIANGLE).gps_l1(6).seeded(seed);
            (run.scenario.motion, run.scenario.rate_hz) = (Motion::Driving, 0.1);
            (run.config.mode, run.config.max_tilt_deg) = (Mode::Instant, max_tilt_deg);
            run.epochs(50).0
        };
        Results((1..=8).flat_map(sky).collect())
    };
    // Without a limit level attitudes are favoured already; one of 180 degrees favours none.
    let [any, usual] = [Some(180.0), None].map(|limit| skies(limit).fixed_share());
    println!("{any} fixed at any tilt, {usual} without a limit");
    skies(Some(10.0)).assert_right(usual.max(any + 0.15));

    let mut run = Run::new(TRIANGLE);
    (run.scenario.motion, run.scenario.tilt_deg, run.config.max_tilt_deg) =
        (Motion::Static, Some(30.0), Some(10.0));
    assert!(run.epochs(3).last_reason().starts_with("tilt_exceeded"));
}

#[test]
fn an_exhausted_budget_is_never_a_fix() {
    let mut run = Run::new(TRIANGLE);
    run.config.solver.budget = 2000;
    let results = run.epochs(5);
    assert_eq!(results.fixed_share(), 0.0);
    assert!(results.last_reason().starts_with("budget_exhausted"));
}

#[test]
fn noise_set_by_hand_stays_and_a_weak_sky_teaches_no_overconfidence() {
    let mut run = Run::new(PAIR).gps_l1(5);
    (run.scenario.phase_sigma_m, run.scenario.rate_hz, run.config.mode) = (0.003, 1.0, Mode::Instant);
    assert!(run.epochs(400).last().phase_sigma_m > 0.002);
    run.config.phase_sigma_m = Some(0.004);
    assert_eq!(run.epochs(20).last().phase_sigma_m, 0.004);
}

#[test]
fn a_flat_array_configured_as_its_mirror_image_is_named_and_never_fixed() {
    let mut run = Run::new(&[[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]]);
    run.config.antennas_m.swap(1, 2);
    let results = run.epochs(10);
    assert_eq!(results.fixed_share(), 0.0);
    assert!(results.last_reason().starts_with("upside_down"));
}

#[test]
fn a_wide_array_with_noisy_receivers_gathers_evidence_at_a_high_rate() {
    let share = |seed: u64| {
        let mut run =
            Run::new(&[[0.0, 0.0, 0.0], [20.0, 0.0, 0.0], [10.0, 17.0, 0.0]]).gps_l1(7).seeded(seed);
        (run.scenario.rate_hz, run.scenario.phase_sigma_m, run.scenario.code_sigma_m) = (20.0, 0.003, 0.5);
        let results = run.epochs(200).from(100);
        assert_eq!(results.wrong(), 0);
        results.fixed_share() / 3.0
    };
    let fixed: f64 = (1..=3).map(share).sum();
    println!("a wide triangle at 20 Hz: {fixed:.2} fixed");
    assert!(fixed > 0.2, "{fixed}");
}
