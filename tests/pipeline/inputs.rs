//! Inputs that contradict each other: mended or left out, and named.

use std::collections::BTreeSet;

use riemocad::gnss::{Epoch, Observation};
use riemocad::pipeline::Pipeline;
use riemocad::simulation::{Faults, Motion, Simulator};

use crate::run::{PAIR, Results, Run, TRIANGLE};

/// At speed with clocks apart, so that a wrong velocity shows.
fn driving(antennas: &[[f64; 3]], seed: u64, fault: impl Fn(&mut Faults)) -> Run {
    let mut run = Run::new(antennas).seeded(seed);
    (run.scenario.motion, run.scenario.speed_mps, run.scenario.clock_offset_ms) =
        (Motion::Driving, 20.0, 1.0);
    run.scenario.rate_hz = [1.0, 5.0, 20.0][seed as usize % 3];
    fault(&mut run.scenario.faults);
    run
}

fn named(results: &Results) -> Vec<(&'static str, Option<usize>)> {
    let faults = results.0.iter().flat_map(|(solution, _)| &solution.input_faults);
    faults.map(|fault| (fault.code(), fault.antenna())).collect::<BTreeSet<_>>().into_iter().collect()
}

fn observations(epoch: &mut Option<Epoch>) -> impl Iterator<Item = &mut Observation> {
    epoch.iter_mut().flat_map(|epoch| &mut epoch.observations)
}

#[track_caller]
fn assert_as_good_as_clean(results: &Results, least_share: f64) {
    results.assert_right(least_share);
    assert!(results.rms_deg().z < 0.2, "{}", results.rms_deg());
}

#[test]
fn sound_input_is_never_accused() {
    for seed in 1..=6 {
        let mut run = driving(TRIANGLE, seed, |faults| {
            (faults.slip_rate, faults.flagged_slip_rate, faults.code_outlier_rate) = (0.2, 0.2, 0.2);
        });
        (run.scenario.clock_drift_ppm, run.scenario.code_sigma_m) = (100.0, 1.0);
        run.scenario.rate_hz /= if seed > 3 { 30.0 } else { 1.0 };
        assert_eq!(named(&run.epochs(60)), []);
    }
}

#[test]
fn a_reversed_phase_or_doppler_is_mended_and_its_receiver_named() {
    for (seed, numbers) in [(1, vec![1]), (2, vec![2]), (3, vec![1, 2])] {
        let of = |code| numbers.iter().map(|number| (code, Some(number - 1))).collect::<Vec<_>>();
        let phase = driving(PAIR, seed, |faults| faults.reversed_phase.clone_from(&numbers)).epochs(40);
        assert_as_good_as_clean(&phase, 1.0);
        assert_eq!(named(&phase), of("phase_reversed"));
        let doppler = driving(PAIR, seed, |faults| faults.reversed_doppler.clone_from(&numbers)).epochs(40);
        assert_as_good_as_clean(&doppler, 0.97);
        assert_eq!(named(&doppler), of("doppler_reversed"));
    }
}

#[test]
fn a_reversed_phase_that_starts_anywhere_is_mended_from_the_second_epoch() {
    for seed in 1..=3 {
        let results =
            driving(PAIR, seed, |faults| faults.reversed_phase = vec![1, 2]).tampered(30, |_, epochs| {
                epochs
                    .iter_mut()
                    .flat_map(observations)
                    .for_each(|it| *it.phase_cycles.as_mut().unwrap() += 9e7);
            });
        assert_as_good_as_clean(&results.from(1), 1.0);
    }
}

#[test]
fn a_band_of_another_scale_is_left_out_and_named() {
    for seed in [1, 3] {
        let results = driving(PAIR, seed, |_| ()).tampered(30, |_, epochs| {
            for observation in observations(&mut epochs[1]) {
                match observation.signal.band {
                    1 => *observation.doppler_hz.as_mut().unwrap() *= 0.19,
                    7 => *observation.phase_cycles.as_mut().unwrap() *= 0.25,
                    _ => {}
                }
            }
        });
        assert_eq!(named(&results), [("doppler_wrong", Some(1)), ("phase_wrong", Some(1))]);
        assert_as_good_as_clean(&results.from(3), 1.0);
    }
}

#[test]
fn a_code_that_is_off_on_any_satellite_is_mended_or_left_out() {
    for (faulty, antenna) in (0..7).zip([0, 1].into_iter().cycle()) {
        for (error_m, code) in [(299_792.458, "code_milliseconds"), (-40_000.0, "code_wrong")] {
            let mut run = driving(PAIR, 1, |_| ()).gps_l1(9);
            run.scenario.signals.push("G2".parse().unwrap());
            let results = run.tampered(10, |_, epochs| {
                *observations(&mut epochs[antenna])
                    .nth(2 * faulty)
                    .unwrap()
                    .pseudorange_m
                    .as_mut()
                    .unwrap() += error_m;
            });
            results.assert_right(1.0);
            assert_eq!(named(&results), [(code, Some(antenna))]);
        }
    }
    let results = driving(TRIANGLE, 2, |faults| faults.millisecond_share = 0.15).epochs(20);
    assert_as_good_as_clean(&results, 1.0);
}

#[test]
fn a_wrong_ephemeris_gives_way_to_its_twin_or_is_left_out() {
    for seed in 1..=4 {
        let satellites = driving(PAIR, seed, |_| ()).epochs(1).last().satellites;
        let wrong = driving(PAIR, seed, |faults| faults.wrong_orbit_share = 0.2).epochs(10);
        assert_as_good_as_clean(&wrong, 1.0);
        assert_eq!(named(&wrong), [("ephemeris_wrong", None)]);
        let twins =
            driving(PAIR, seed, |faults| faults.wrong_twin_share = [0.2, 1.0][seed as usize % 2]).epochs(10);
        assert_as_good_as_clean(&twins, 1.0);
        assert_eq!(
            (named(&twins), twins.0[0].0.satellites),
            (vec![("ephemeris_replaced", None)], satellites)
        );
    }
}

#[test]
fn without_doppler_any_rate_fixes_with_an_honest_sigma() {
    for (rate_hz, motion) in [
        (20.0, Motion::Static),
        (20.0, Motion::Driving),
        (1.0, Motion::Driving),
        (0.2, Motion::Driving),
        (1.0 / 30.0, Motion::Static),
    ] {
        let sky = |seed: u64| {
            let mut run = driving(PAIR, seed, |faults| faults.no_doppler = vec![1, 2]);
            (run.scenario.rate_hz, run.scenario.motion, run.scenario.speed_mps) = (rate_hz, motion, 10.0);
            (run.scenario.code_sigma_m, run.scenario.clock_drift_ppm) = (0.5, 30.0);
            run.epochs(80).0
        };
        let results = Results((1..=3).flat_map(sky).collect());
        results.assert_right(0.9);
        let ratio = results.rms_of(|error, sigma| error.component_div(&sigma)).z;
        assert!((0.5..1.4).contains(&ratio), "{rate_hz} Hz, {motion:?}: {ratio}");
    }
}

#[test]
fn a_jump_back_in_time_starts_afresh() {
    let run = Run::new(PAIR).gps_l1(6).seeded(1);
    let steps: Vec<_> = Simulator::new(&run.scenario, &run.antennas).unwrap().take(60).collect();
    let [mut looping, mut fresh] = [(); 2].map(|()| Pipeline::new(run.config.clone()).unwrap());
    for pipeline in [&mut looping, &mut fresh] {
        steps[0].ephemerides.iter().for_each(|ephemeris| pipeline.add_ephemeris(ephemeris.clone()));
        steps.iter().for_each(|step| drop(pipeline.process(&step.epochs)));
    }
    fresh.reset();
    steps.iter().for_each(|step| assert_eq!(looping.process(&step.epochs), fresh.process(&step.epochs)));
}
