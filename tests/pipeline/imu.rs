//! What a simulated IMU gains, and what a bad one cannot do.

use riemocad::nalgebra::{UnitQuaternion, Vector3};
use riemocad::pipeline::{FusedAttitude, Pipeline, Solution, Tilt};
use riemocad::simulation::{BadImu, Motion, Simulator, Truth};

use crate::run::{PAIR, Results, Run, TRIANGLE};

/// Each kind of bad IMU, with the cause that must be named.
const BAD: [(BadImu, &str); 10] = [
    (BadImu::ReversedAxes, "imu_mounting"),
    (BadImu::ReversedGyro, "imu_axes"),
    (BadImu::ShuffledAxes, "imu_mounting"),
    (BadImu::Degrees, "imu_units"),
    (BadImu::Stuck, "imu_stuck"),
    (BadImu::Saturated, "imu_saturated"),
    (BadImu::Gaps, "imu_gaps"),
    (BadImu::Nan, "imu_not_a_number"),
    (BadImu::WrongMounting, "imu_mounting or imu_axes"),
    (BadImu::JumpingStamps, "imu_stamps"),
];

fn with_imu(mut run: Run, motion: Motion) -> Run {
    (run.scenario.motion, run.scenario.imu_rate_hz, run.scenario.gyro_bias_dps) = (motion, 25.0, 0.5);
    run
}

fn without_imu(run: &Run) -> Run {
    let mut scenario = run.scenario.clone();
    scenario.imu_rate_hz = 0.0;
    Run { scenario, antennas: run.antennas.clone(), config: run.config.clone() }
}

fn fault_of(solution: &Solution) -> Option<&'static str> {
    Some(solution.imu.as_ref()?.fault?.code())
}

/// The errors of roll, pitch and yaw, and their stated sigmas, in degrees.
fn errors_deg((fused, truth): &(FusedAttitude, Truth)) -> [Vector3<f64>; 2] {
    let truth: Vector3<f64> = <[f64; 3]>::from(truth.enu_from_body.euler_angles()).into();
    [
        (fused.attitude.euler_rad() - truth)
            .map(|error| ((error.to_degrees() + 540.0) % 360.0 - 180.0).abs()),
        fused.attitude.euler_covariance().diagonal().map(|variance| variance.sqrt().to_degrees()),
    ]
}

#[test]
fn an_imu_fixes_more_under_a_poor_sky() {
    let (mut with, mut without) = (0.0, 0.0);
    for seed in 1..=10 {
        let run = with_imu(Run::new(PAIR).gps_l1(6).seeded(seed), Motion::Turning);
        let results = run.epochs(60);
        results.assert_right(0.0);
        assert!(results.0.iter().all(|(solution, _)| fault_of(solution).is_none()), "seed {seed}");
        with += results.fixed_share() / 10.0;
        without += without_imu(&run).epochs(60).fixed_share() / 10.0;
    }
    println!("six satellites, turning: {with:.2} fixed with an IMU, {without:.2} without");
    assert!(1.0 - with < 0.6 * (1.0 - without), "{with} against {without}");
}

#[test]
fn the_fused_attitude_bridges_an_outage_which_is_never_fixed() {
    let mut worst_deg = 0.0_f64;
    for (antennas, motion) in [PAIR, TRIANGLE].into_iter().flat_map(|antennas| {
        [Motion::Static, Motion::Turning, Motion::Driving].map(|motion| (antennas, motion))
    }) {
        for seed in 1..=3 {
            let run = with_imu(Run::new(antennas).seeded(seed), motion);
            let (results, fused) = run.fused(151, |index, epochs| {
                if (120..150).contains(&index) {
                    epochs.iter_mut().flatten().for_each(|epoch| epoch.observations.clear());
                }
            });
            assert!(results.0[120..150].iter().all(|(solution, _)| solution.outcome.fixed().is_none()));
            assert_eq!(results.last_reason(), "fixed");
            let outage = &fused[fused.len() - 30 * 25..];
            assert!(outage[0].0.seconds_since_fix < 1.5 && outage[30 * 25 - 1].0.seconds_since_fix > 30.0);
            for [errors, sigmas] in outage.iter().map(errors_deg) {
                worst_deg = worst_deg.max(errors.z);
                assert!(errors.z < 1.0 && errors < sigmas * 4.0, "{motion:?} {seed}: {errors:?} {sigmas:?}");
            }
            assert!(errors_deg(&outage[30 * 25 - 1])[1].z > 1.5 * errors_deg(&outage[0])[1].z);
            let bias = results.last().imu.as_ref().unwrap().gyro_bias.unwrap();
            assert!(bias.map(f64::to_degrees).add_scalar(-0.5).amax() < 0.05, "{bias:?}");
        }
    }
    println!("worst yaw in a 30 s outage: {worst_deg:.2} deg");
}

#[test]
fn the_fused_attitude_stops_a_minute_after_the_last_fix() {
    let run = with_imu(Run::new(PAIR).seeded(1), Motion::Turning);
    let (_, fused) =
        run.fused(100, |index, epochs| epochs.iter_mut().filter(|_| index >= 20).for_each(|it| *it = None));
    assert!((59.9..=60.0).contains(&fused.last().unwrap().0.seconds_since_fix));
}

#[test]
fn late_and_early_stamps_cost_no_fix_and_are_learned() {
    for delay_s in [-0.2, 0.2] {
        let mut run = with_imu(Run::new(TRIANGLE).gps_l1(7).seeded(2), Motion::Driving);
        (run.scenario.imu_delay_s, run.scenario.braking_mps2, run.scenario.lap_s) = (delay_s, 6.0, 30.0);
        let (results, fused) = run.fused(90, |_, _| ());
        // Once the delay is learned, every sample is answered, with the attitude at its stamp.
        let late = &fused[fused.len() - 30 * 25..];
        assert!(late[30 * 25 - 1].0.time.seconds_since(late[0].0.time) < 30.0);
        assert!(late.iter().all(|it| errors_deg(it)[0].z < 1.5));
        results.assert_right(without_imu(&run).epochs(90).fixed_share());
        assert!(results.0.iter().all(|(solution, _)| fault_of(solution).is_none()));
        let learned_s = results.last().imu.as_ref().unwrap().delay_s.unwrap();
        assert!((learned_s - delay_s).abs() < 0.03, "{learned_s}");
    }
}

#[test]
fn a_bad_imu_makes_no_wrong_fix_and_costs_few() {
    let run = |seed: u64| {
        let motion = [Motion::Turning, Motion::Driving][seed as usize % 2];
        with_imu(Run::new(PAIR).gps_l1(6 + seed as usize % 3).seeded(seed), motion)
    };
    let alone: f64 = (1..=6).map(|seed| without_imu(&run(seed)).epochs(80).fixed_share()).sum();
    for (fault, _) in BAD {
        for from_s in [0.0, 40.0] {
            let share = |seed| {
                let mut run = run(seed);
                (run.scenario.faults.imu_fault, run.scenario.faults.imu_fault_at_s) = (Some(fault), from_s);
                let results = run.epochs(80);
                assert_eq!(results.wrong(), 0, "{fault:?} from {from_s} s, seed {seed}");
                results.fixed_share()
            };
            let ratio = (1..=6).map(share).sum::<f64>() / alone;
            println!("{fault:?} from {from_s} s: {ratio:.2} of the fixes of GNSS alone");
            assert!(ratio >= 0.9, "{fault:?} from {from_s} s: {ratio}");
        }
    }
}

#[test]
fn a_bad_imu_is_named_and_gives_no_confident_wrong_heading() {
    let mut failures = Vec::new();
    for (fault, code) in BAD {
        for rate_hz in [1.0, 5.0] {
            let mut run = with_imu(Run::new(TRIANGLE).seeded(1), Motion::Turning);
            (run.scenario.faults.imu_fault, run.scenario.rate_hz) = (Some(fault), rate_hz);
            let (results, fused) = run.fused(50 * rate_hz as usize, |_, _| ());
            let named: Vec<_> = results.0.iter().filter_map(|(solution, _)| fault_of(solution)).collect();
            if 2 * named.iter().filter(|named| code.contains(**named)).count() <= named.len() {
                failures.push(format!("{fault:?} at {rate_hz} Hz is named {named:?}"));
            }
            let is_wrong = |[errors, sigmas]: &[Vector3<f64>; 2]| errors.z > 2.0 && errors.z > 4.0 * sigmas.z;
            let wrong = fused.iter().map(errors_deg).filter(is_wrong).count();
            if wrong > 0 {
                failures.push(format!("{fault:?} at {rate_hz} Hz gives {wrong} wrong headings"));
            }
        }
    }
    assert!(failures.is_empty(), "{failures:#?}");
}

#[test]
fn a_sensor_of_tilt_narrows_the_search_and_a_wrong_one_makes_no_wrong_fix() {
    let fixed_share = |error_deg: Option<f64>| {
        let mut results = Vec::new();
        for seed in 1..=8 {
            let run = Run::new(PAIR).gps_l1(7).seeded(seed);
            let mut pipeline = Pipeline::new(run.config).unwrap();
            for step in Simulator::new(&run.scenario, &run.antennas).unwrap().take(10) {
                step.ephemerides.into_iter().for_each(|ephemeris| pipeline.add_ephemeris(ephemeris));
                pipeline.set_tilt(error_deg.map(|error_deg| {
                    let error = UnitQuaternion::from_euler_angles(0.0, error_deg.to_radians(), 0.0);
                    let up_in_body = (step.truth.enu_from_body * error).inverse() * Vector3::z();
                    Tilt { up_in_body, sigma_rad: 1_f64.to_radians() }
                }));
                results.push((pipeline.process(&step.epochs), step.truth));
            }
        }
        let results = Results(results);
        assert_eq!(results.wrong(), 0, "{error_deg:?}");
        results.fixed_share()
    };
    let [without, with, ..] = [None, Some(0.0), Some(10.0), Some(-25.0)].map(fixed_share);
    println!("the first ten seconds: {with:.2} fixed with a tilt, {without:.2} without");
    assert!(with > without + 0.05, "{with} against {without}");
}
