//! Faulty phases, receivers, clocks and ephemerides.

use riemocad::gnss::{Epoch, GpsTime};
use riemocad::pipeline::{Mode, Pipeline, SignalUse};
use riemocad::simulation::{Motion, Simulator};

use crate::run::{PAIR, RECTANGLE, Results, Run, TRIANGLE};

fn observations(epoch: &mut Option<Epoch>) -> &mut Vec<riemocad::gnss::Observation> {
    &mut epoch.as_mut().unwrap().observations
}

fn at_speed(antennas: &[[f64; 3]]) -> Run {
    let mut run = Run::new(antennas);
    (run.scenario.motion, run.scenario.speed_mps, run.scenario.clock_offset_ms) =
        (Motion::Driving, 25.0, 1.0);
    run
}

#[test]
fn gps_l1_at_speed_survives_a_fault_in_every_tenth_epoch_of_each_antenna() {
    let sky = |seed: u64| {
        let mut run = at_speed(TRIANGLE).gps_l1(12);
        (run.scenario.seed, run.scenario.tow_s) = (seed, 20_000.0 * seed as f64);
        let clean = run.epochs(600).rms_deg().norm();
        (run.scenario.faults.slip_rate, run.scenario.faults.phase_error_rate) = (0.05, 0.05);
        let results = run.epochs(600);
        println!(
            "sky {seed}: {:.3} fixed, {:.2} deg RMS, {clean:.2} without faults",
            results.fixed_share(),
            results.rms_deg().norm()
        );
        results.assert_right(0.95);
        assert!(results.rms_deg().norm() < 1.2 * clean);
        results.0
    };
    let all = Results((1..=6).flat_map(sky).collect());
    println!("all skies: {:.3} fixed, {:.2} deg RMS", all.fixed_share(), all.rms_deg().norm());
    assert!(all.rms_deg().norm() < 0.7);
}

#[test]
fn several_half_cycles_and_code_outliers_at_once_are_excluded_in_one_epoch() {
    let mut run = Run::new(PAIR);
    run.config.mode = Mode::Instant;
    let results = run.tampered(30, |index, epochs| {
        for (rank, observation) in observations(&mut epochs[1]).iter_mut().enumerate() {
            *observation.phase_cycles.as_mut().unwrap() += if (rank + index) % 11 == 0 { 0.5 } else { 0.0 };
            *observation.pseudorange_m.as_mut().unwrap() += if (rank + index) % 17 == 3 { 40.0 } else { 0.0 };
        }
    });
    results.assert_right(0.95);
    assert!(results.rms_deg().z < 0.2);
    assert!(results.last().signals.iter().filter(|signal| signal.usage == SignalUse::Excluded).count() >= 3);
}

#[test]
fn clock_jumps_odd_tags_and_the_weeks_end_at_speed_cost_nothing() {
    let mut run = at_speed(TRIANGLE);
    (run.scenario.clock_drift_ppm, run.scenario.tag_offset_ms, run.scenario.tow_s) = (100.0, 8.0, 604_780.0);
    let results = run.epochs(200);
    results.assert_right(1.0);
    assert!(results.rms_deg().norm() < 0.3, "{}", results.rms_deg());
    assert_eq!(results.last().time.week(), run.scenario.week + 1);
    for (solution, truth) in &results.0 {
        assert!((solution.time.seconds_since(truth.time) - solution.clock_offset_s.unwrap()).abs() < 1e-6);
    }
}

#[test]
fn without_doppler_the_velocity_comes_from_positions() {
    let results = at_speed(PAIR).tampered(50, |_, epochs| {
        epochs.iter_mut().flat_map(observations).for_each(|observation| observation.doppler_hz = None);
    });
    results.assert_right(0.95);
    assert!(results.rms_deg().z < 0.4, "{}", results.rms_deg());
}

#[test]
fn a_dead_antenna_is_left_out_and_the_result_says_what_remains() {
    for (antennas, dead, is_line) in [(TRIANGLE, 1, true), (TRIANGLE, 3, true), (RECTANGLE, 1, false)] {
        let mut run = Run::new(antennas);
        run.scenario.faults.dead_antenna = Some(dead);
        let results = run.epochs(20);
        results.assert_right(1.0);
        assert!(!results.last().antennas[dead - 1].used);
        assert_eq!(results.last().outcome.fixed().unwrap().unobserved_axis.is_some(), is_line);
    }
}

#[test]
fn a_shaded_antenna_does_not_cost_the_others_their_satellites() {
    for shaded in [1, 3] {
        let mut run = Run::new(TRIANGLE).gps_l1(12);
        let open = run.epochs(1).last().satellites;
        run.scenario.faults.shaded_antenna = Some(shaded);
        let results = run.epochs(150);
        results.assert_right(0.8);
        assert_eq!(results.0[0].0.satellites, open);
    }
}

#[test]
fn a_slower_receiver_is_used_when_it_delivers() {
    let mut run = Run::new(TRIANGLE).gps_l1(12);
    run.scenario.rate_divisors = vec![1, 1, 5];
    let results = run.epochs(200);
    results.assert_right(0.9);
    assert_eq!(results.0.iter().filter(|(solution, _)| solution.antennas[2].used).count(), 40);
}

#[test]
fn stale_and_unhealthy_ephemerides_are_not_used() {
    let mut run = Run::new(PAIR);
    (run.scenario.faults.stale_share, run.scenario.faults.unhealthy_share) = (0.2, 0.2);
    run.epochs(20).assert_right(1.0);
    run.scenario.faults.stale_share = 1.0;
    assert!(run.epochs(1).last_reason().starts_with("no_ephemeris: 0 of"));
}

#[test]
fn every_epoch_without_a_fix_has_its_reason() {
    let run = Run::new(PAIR);
    assert!(
        run.tampered(1, |_, epochs| epochs[1] = None).last_reason().starts_with("missing_antenna: antenna 2")
    );
    assert!(
        run.tampered(1, |_, epochs| observations(&mut epochs[1]).truncate(3))
            .last_reason()
            .starts_with("few_satellites")
    );
    let unresolved = run.tampered(1, |_, epochs| {
        observations(&mut epochs[0])
            .iter_mut()
            .for_each(|observation| observation.half_cycle_unresolved = true)
    });
    assert!(unresolved.last_reason().starts_with("few_satellites"));
    assert!(Run::new(PAIR).gps_l1(5).epochs(1).last_reason().starts_with("ambiguous"));
}

#[test]
fn nonsense_gives_no_panic_no_nan_and_no_wrong_fix() {
    let values = [f64::NAN, f64::INFINITY, -1e300, 0.0, 1e9, 2.1e7];
    let results = Run::new(TRIANGLE).tampered(120, |index, epochs| {
        let (value, list) = (Some(values[index % 6]), observations(&mut epochs[index % 3]));
        for observation in list.iter_mut().step_by(1 + index / 30) {
            *[
                &mut observation.phase_cycles,
                &mut observation.pseudorange_m,
                &mut observation.doppler_hz,
                &mut observation.cn0_dbhz,
                &mut observation.lock_time_s,
            ][index / 6 % 5] = value;
        }
        list.extend_from_within(..index % 4);
    });
    assert_eq!(results.wrong(), 0);
    assert!(!format!("{:?}", results.0).contains("NaN"));

    let run = Run::new(PAIR);
    let (mut pipeline, step) = (
        Pipeline::new(run.config).unwrap(),
        Simulator::new(&run.scenario, &run.antennas).unwrap().next().unwrap(),
    );
    step.ephemerides.into_iter().for_each(|ephemeris| pipeline.add_ephemeris(ephemeris));
    let far_future =
        Some(Epoch::new(GpsTime::new(u32::MAX, 0.0), step.epochs[1].clone().unwrap().observations));
    for epochs in
        [vec![], vec![None; 9], vec![step.epochs[0].clone(); 2], vec![step.epochs[0].clone(), far_future]]
    {
        assert!(pipeline.process(&epochs).outcome.fixed().is_none());
    }
    assert!(pipeline.process(&step.epochs).outcome.fixed().is_some());
}
