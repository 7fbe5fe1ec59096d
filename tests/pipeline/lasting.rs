//! Errors that last, and a geometry that changes.

use riemocad::pipeline::{Mode, Reason};
use riemocad::simulation::Motion;

use crate::run::{PAIR, RECTANGLE, Results, Run, TRIANGLE};

const CORNER: &[[f64; 3]] = &[[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];
const MOTIONS: [Motion; 3] = [Motion::Static, Motion::Turning, Motion::Driving];

#[track_caller]
fn assert_named(results: &Results, pair: [usize; 2], distance_m: f64) {
    let Some(&Reason::GeometryMismatch { antennas, measured_m, .. }) = results.last().outcome.reason() else {
        panic!("{}", results.last_reason());
    };
    assert!(antennas == pair && (measured_m - distance_m).abs() < 0.02, "{}", results.last_reason());
}

#[test]
fn a_knocked_antenna_stops_the_fixes_at_once_and_is_named() {
    for seed in 1..=9 {
        let mut run = Run::new(PAIR).gps_l1(8).seeded(seed);
        let knock_m = [0.15, -0.1][seed as usize % 2];
        run.scenario.motion = MOTIONS[seed as usize % 3];
        (run.scenario.faults.knock_at_s, run.scenario.faults.knock_m) = (Some(150.0), knock_m);
        let results = run.epochs(230);
        assert!(results.0[149].0.outcome.fixed().is_some(), "seed {seed}");
        let after = results.from(150);
        assert_eq!(after.fixed_share(), 0.0, "seed {seed}");
        assert_named(&after, [0, 1], 1.0 + knock_m);
    }
}

#[test]
fn a_knock_that_no_carried_integers_show_stops_them_too() {
    for seed in 1..=8 {
        let mut run = Run::new(PAIR).gps_l1(9).seeded(seed);
        (run.scenario.motion, run.scenario.faults.knock_at_s) = (Motion::Static, Some(100.0));
        match seed % 2 {
            0 => run.config.mode = Mode::Instant,
            _ => run.scenario.faults.outage_at_s = Some(95.0),
        }
        assert_eq!(run.epochs(200).from(100).fixed_share(), 0.0, "seed {seed}");
    }
}

#[test]
fn swapped_cables_bind_whichever_pair_is_left() {
    for (seed, (swapped, dead)) in
        (1..).zip([[1, 2], [1, 3], [2, 3]].into_iter().flat_map(|pair| (0..3).map(move |dead| (pair, dead))))
    {
        let mut run = Run::new(CORNER).seeded(seed);
        run.scenario.faults.swapped_antennas = swapped.to_vec();
        run.config.max_tilt_deg = (seed % 2 == 0).then_some(30.0);
        let results = run.tampered(30, |index, epochs| _ = epochs[dead].take_if(|_| index >= 5));
        assert_eq!(results.fixed_share(), 0.0, "{swapped:?} without {dead}");
        assert!(matches!(
            results.last().outcome.reason(),
            Some(Reason::GeometryMismatch { .. } | Reason::UpsideDown)
        ));
    }
}

#[test]
fn a_bad_antenna_that_dies_frees_the_healthy_ones() {
    for seed in 1..=4 {
        let antennas = [TRIANGLE, RECTANGLE][seed as usize % 2];
        let mut run = Run::new(antennas).seeded(seed);
        match seed {
            1 | 2 => run.scenario.faults.knock_at_s = Some(10.0),
            _ => run.scenario.faults.fractional_phase = vec![antennas.len()],
        }
        let results =
            run.tampered(50, |index, epochs| _ = epochs[antennas.len() - 1].take_if(|_| index >= 30));
        assert!(results.0[10..30].iter().all(|(solution, _)| solution.outcome.fixed().is_none()));
        results.from(30).assert_right(0.9);
    }
}

#[test]
fn a_lasting_half_cycle_on_any_satellite_gives_no_wrong_fix() {
    let mut all = Vec::new();
    for (seed, faulty) in (1..=3).flat_map(|seed| (0..7).map(move |faulty| (seed, faulty))) {
        let mut run = Run::new(PAIR).gps_l1(8).seeded(seed);
        run.scenario.motion = MOTIONS[seed as usize % 3];
        let mut satellite = None;
        let results = run.tampered(150, |_, epochs| {
            let observations = &mut epochs[1].as_mut().unwrap().observations;
            let satellite = *satellite.get_or_insert(observations[faulty].satellite);
            for observation in observations.iter_mut().filter(|it| it.satellite == satellite) {
                *observation.phase_cycles.as_mut().unwrap() += 0.5;
            }
        });
        assert_eq!(results.wrong(), 0, "seed {seed}, signal {faulty}");
        all.extend(results.0);
    }
    // A turn tells the fault from a wrong attitude.
    Results(all).assert_right(0.3);
}

#[test]
fn phases_at_any_fraction_of_a_cycle_give_no_fix() {
    for seed in 1..=12 {
        let mut run = Run::new(PAIR).gps_l1(7 + seed as usize % 3).seeded(seed);
        run.scenario.signals.extend((seed % 2 == 0).then(|| "G2".parse::<riemocad::gnss::Band>().unwrap()));
        (run.scenario.motion, run.scenario.faults.fractional_phase) = (MOTIONS[seed as usize / 5], vec![2]);
        assert_eq!(run.epochs(120).fixed_share(), 0.0, "seed {seed}");
    }
}

/// Four satellites often stand near one cone, where the right integers fit two attitudes.
#[test]
fn two_bands_of_few_satellites_and_a_taped_spacing_give_no_wrong_fix() {
    let sky = |seed: u64| {
        let mut run = Run::new(PAIR).gps_l1(4 + seed as usize % 2).seeded(seed);
        run.scenario.signals.push("G2".parse().unwrap());
        run.scenario.motion = MOTIONS[seed as usize % 3];
        (run.scenario.phase_sigma_m, run.scenario.phase_multipath_m, run.scenario.multipath_time_s) =
            (0.0007, 0.001, 120.0);
        run.config.antennas_m[1].x += [0.01, -0.01, 0.005][seed as usize / 2 % 3];
        run.epochs(100).0
    };
    let results = Results((1..=30).flat_map(sky).collect());
    assert!(results.fixed_share() > 0.4, "{}", results.fixed_share());
    for (solution, truth) in results.0.iter().filter(|(solution, _)| solution.outcome.fixed().is_some()) {
        let error_m =
            solution.baselines[0].enu_m.unwrap() - truth.enu_from_body * riemocad::nalgebra::Vector3::x();
        assert!(error_m.xy().norm() < 0.06 && error_m.norm() < 0.15, "{error_m:?} at {}", solution.time);
    }
}

/// The prior favours level attitudes, which must cost a steep vehicle time and no more.
#[test]
fn a_steep_vehicle_gets_no_wrong_fix() {
    let sky = |seed: u64| {
        let mut run = Run::new(PAIR).gps_l1(7 + seed as usize % 2).seeded(seed);
        (run.scenario.motion, run.scenario.tilt_deg) = (MOTIONS[seed as usize / 2 % 2], Some(70.0));
        run.epochs(100).0
    };
    Results((1..=12).flat_map(sky).collect()).assert_right(0.3);
}
