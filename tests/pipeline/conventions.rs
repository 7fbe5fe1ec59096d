//! Angles, axes and covariance.

use riemocad::nalgebra::Vector3;
use riemocad::pipeline::{Pipeline, Tilt};
use riemocad::simulation::{Motion, Simulator};
use riemocad::solver::Method;

use crate::run::{PAIR, RECTANGLE, Run, TRIANGLE};

const CROSSWISE: &[[f64; 3]] = &[[0.0, -0.5, 0.0], [0.0, 0.5, 0.0]];
const SPATIAL: &[[f64; 3]] = &[[0.0, 0.0, 0.0], [1.0, 0.0, 0.1], [0.3, 0.9, 0.0], [0.5, 0.3, 0.7]];

#[test]
fn whole_arrays_follow_a_full_turn_while_tilting() {
    for antennas in [TRIANGLE, RECTANGLE, SPATIAL] {
        let results = Run::new(antennas).epochs(300);
        println!("{} antennas: {:.3?} deg RMS", antennas.len(), results.rms_deg());
        results.assert_right(0.99);
        assert!(results.rms_deg().max() < 0.5);
    }
}

/// It cannot see pitch, and what it does see depends on pitch, so an IMU supplies that.
#[test]
fn a_crosswise_pair_with_a_tilt_sensor_follows_the_same_turn() {
    let run = Run::new(CROSSWISE);
    let mut pipeline = Pipeline::new(run.config).unwrap();
    let solve = |step: riemocad::simulation::Step| {
        step.ephemerides.into_iter().for_each(|ephemeris| pipeline.add_ephemeris(ephemeris));
        pipeline.set_tilt(Some(Tilt {
            up_in_body: step.truth.enu_from_body.inverse() * Vector3::z(),
            sigma_rad: 0.01,
        }));
        (pipeline.process(&step.epochs), step.truth)
    };
    let results = crate::run::Results(
        Simulator::new(&run.scenario, &run.antennas).unwrap().take(300).map(solve).collect(),
    );
    results.assert_right(0.99);
    assert!(results.rms_deg().max() < 0.5, "{}", results.rms_deg());
    assert!(results.errors().all(|(_, sigma)| sigma.y < 0.7));
}

#[test]
fn a_pair_alone_is_level_about_its_axis_and_says_so() {
    for (antennas, unseen) in [(PAIR, 0), (CROSSWISE, 1)] {
        let results = Run::new(antennas).epochs(300);
        results.assert_right(0.99);
        for (solution, truth) in &results.0 {
            let (attitude, axis) = (solution.outcome.fixed().unwrap(), Vector3::ith(unseen, 1.0));
            assert!((attitude.unobserved_axis.unwrap() - axis).norm() < 1e-9);
            assert!((attitude.enu_from_body * axis).angle(&(truth.enu_from_body * axis)).to_degrees() < 1.0);
            assert!(attitude.euler_rad()[unseen].abs() < 1e-9);
        }
        // Whatever the unseen tilt does to the other angles is in their sigmas.
        assert!(
            results
                .errors()
                .all(|(error, sigma)| sigma[unseen] > 25.0 && error.component_div(&sigma).amax() < 5.0)
        );
    }
}

#[test]
fn a_vertical_pair_claims_no_heading() {
    let mut run = Run::new(&[[0.0, 0.0, 0.0], [0.0, 0.0, 1.0]]);
    run.scenario.motion = Motion::Static;
    let results = run.epochs(5);
    results.assert_right(1.0);
    assert!(results.errors().all(|(_, sigma)| sigma.z > 90.0));
}

#[test]
fn the_stated_sigmas_match_the_errors_with_no_settings() {
    for phase_sigma_m in [0.0015, 0.005] {
        let mut run = Run::new(TRIANGLE);
        (run.scenario.phase_sigma_m, run.scenario.rate_hz) = (phase_sigma_m, 1.0);
        let results = run.epochs(400);
        let ratios = results.rms_of(|error, sigma| error.component_div(&sigma));
        println!("{phase_sigma_m} m: error over sigma {ratios:.2?}");
        results.assert_right(0.95);
        assert!(ratios.iter().all(|ratio| (0.6..1.4).contains(ratio)));
        assert!((0.8..1.35).contains(&(results.last().phase_sigma_m / phase_sigma_m)));
    }
}

#[test]
fn every_method_runs_in_the_pipeline() {
    for method in [Method::Loose, Method::McLambda, Method::Affine, Method::Lambda] {
        let mut run = Run::new(TRIANGLE);
        run.config.solver.method = method;
        run.epochs(20).assert_right(0.9);
    }
}

#[test]
fn a_sloping_pair_and_loose_positions_do_not_understate_their_errors() {
    for (second, position_sigma_m) in
        [([1.0, 0.0, 0.5], 0.004), ([0.0, 1.0, 0.4], 0.004), ([1.0, 0.0, 0.0], 0.05)]
    {
        let mut run = Run::new(&[[0.0; 3], second]);
        (run.scenario.rate_hz, run.config.position_sigma_m) = (1.0, position_sigma_m);
        let ratios = run.epochs(300).rms_of(|error, sigma| error.component_div(&sigma));
        assert!(ratios.max() < 1.4, "{second:?}: {ratios:?}");
    }
}

#[test]
fn a_fix_lies_within_its_covariance_at_any_spacing() {
    for (length_m, satellites) in [(0.1, 7), (0.2, 7), (1.0, 8), (10.0, 12), (100.0, 12)] {
        let sky = |seed: u64| {
            let mut run = Run::new(&[[0.0; 3], [length_m, 0.0, 0.0]]).gps_l1(satellites).seeded(seed);
            run.scenario
                .signals
                .extend((length_m > 1.0).then(|| "G2".parse::<riemocad::gnss::Band>().unwrap()));
            run.scenario.faults.phase_error_rate = 0.05;
            run.epochs(150).0
        };
        let results = crate::run::Results((1..=5).flat_map(sky).collect());
        let worst = results
            .errors()
            .map(|(error, sigma)| error.component_div(&sigma).yz().amax())
            .fold(0.0, f64::max);
        assert!(
            results.fixed_share() > 0.5 && worst < 6.0,
            "{length_m} m: {} fixed, {worst} sigma",
            results.fixed_share()
        );
    }
}

#[test]
fn errors_that_the_bands_share_are_in_the_covariance() {
    let sky = |seed: u64| {
        let mut run = Run::new(TRIANGLE).seeded(seed);
        run.scenario.signals = ["G1", "G2", "G5"].map(|band| band.parse().unwrap()).to_vec();
        (run.scenario.phase_sigma_m, run.scenario.phase_multipath_m, run.scenario.multipath_time_s) =
            (0.0005, 0.002, 5.0);
        run.scenario.band_correlation = 0.9;
        run.epochs(200).from(50).0
    };
    let ratios = crate::run::Results((1..=3).flat_map(sky).collect())
        .rms_of(|error, sigma| error.component_div(&sigma));
    assert!(ratios.iter().all(|ratio| (0.7..1.3).contains(ratio)), "{ratios:?}");
}

#[test]
fn a_tilt_that_is_never_renewed_expires() {
    let run = Run::new(CROSSWISE).seeded(1);
    let mut pipeline = Pipeline::new(run.config).unwrap();
    pipeline.set_tilt(Some(Tilt { up_in_body: Vector3::z(), sigma_rad: 0.01 }));
    let is_narrow = |step: riemocad::simulation::Step| {
        step.ephemerides.into_iter().for_each(|ephemeris| pipeline.add_ephemeris(ephemeris));
        pipeline.process(&step.epochs).outcome.fixed().unwrap().euler_covariance().m22.sqrt() < 0.02
    };
    let narrow: Vec<bool> =
        Simulator::new(&run.scenario, &run.antennas).unwrap().take(5).map(is_narrow).collect();
    assert_eq!(narrow, [true, true, true, false, false]);
}
