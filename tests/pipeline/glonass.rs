//! GLONASS: a wavelength for each satellite, and a bias that grows with the channel.

use riemocad::gnss::{Constellation, Epoch, Observation};
use riemocad::pipeline::{SignalUse, Solution};

use crate::run::{PAIR, Results, Run, TRIANGLE};

fn phases_used(solution: &Solution) -> usize {
    let own = solution.signals.iter().filter(|it| it.satellite.constellation == Constellation::Glonass);
    own.filter(|it| it.usage == SignalUse::Used).count()
}

fn observations(epoch: &mut Option<Epoch>) -> impl Iterator<Item = &mut Observation> {
    epoch.iter_mut().flat_map(|epoch| &mut epoch.observations)
}

fn biased(run: Run, seed: u64) -> Run {
    let mut run = run.seeded(seed);
    run.scenario.faults.glonass_bias_m = [0.03, -0.02, 0.007, -0.003, 0.0][seed as usize % 5];
    run
}

#[test]
fn any_bias_is_learned_from_the_other_constellations_and_adds_precision() {
    for seed in 1..=5 {
        let mut run = biased(Run::new(TRIANGLE).on("G1,G2,R1,R2", 99), seed);
        let with = run.epochs(60);
        with.assert_right(0.98);
        assert!(phases_used(with.last()) >= 8, "seed {seed}");
        assert!(with.0.iter().all(|(solution, _)| solution.input_faults.is_empty()));
        let ratio = with.rms_of(|error, sigma| error.component_div(&sigma)).max();
        assert!(ratio < 1.6, "seed {seed}: {ratio}");
        run.config.signals = ["G1", "G2"].map(|band| band.parse().unwrap()).into();
        let sigma = |results: &Results| results.rms_of(|_, sigma| sigma).z;
        assert!(sigma(&with) < sigma(&run.epochs(60)), "seed {seed}");
    }
}

#[test]
fn glonass_alone_fixes_with_any_bias_and_never_wrongly() {
    let mut shares = Vec::new();
    for seed in 1..=15 {
        let mut run = biased(Run::new(PAIR).on("R1,R2", 6 + seed as usize % 3), seed);
        run.scenario.band_correlation = 0.5;
        let results = run.epochs(60);
        assert_eq!(results.out_of_bounds(), 0, "seed {seed}");
        shares.push(results.fixed_share());
    }
    let mean = shares.iter().sum::<f64>() / shares.len() as f64;
    println!("GLONASS alone, with biases of up to 3 cm a channel: {:.1}% fixed, none wrongly", 100.0 * mean);
    assert!(mean > 0.5, "{shares:?}");
}

#[test]
fn half_of_a_poor_sky_on_glonass_gives_more_fixes() {
    let [mut with, mut without] = [0.0; 2];
    for seed in 1..=10 {
        let mut run = biased(Run::new(PAIR).on("G1,R1", 11), seed);
        let results = run.epochs(60);
        assert_eq!(results.wrong(), 0, "seed {seed}");
        with += 10.0 * results.fixed_share();
        run.config.signals = vec!["G1".parse().unwrap()];
        without += 10.0 * run.epochs(60).fixed_share();
    }
    println!("11 satellites on L1: {with:.1}% fixed with GLONASS, {without:.1}% without");
    assert!(with > without + 5.0);
}

#[test]
fn clocks_that_jump_by_milliseconds_cost_nothing() {
    // The simulator's receivers differ by seed in whether the phase jumps with the code.
    for seed in 1..=6 {
        let mut run = Run::new(PAIR).on("G1,R1,R2", 99).seeded(seed);
        (run.scenario.clock_drift_ppm, run.scenario.clock_offset_ms) = (100.0, 0.5);
        let results = run.epochs(50).from(5);
        results.assert_right(1.0);
        assert!(results.0.iter().all(|(solution, _)| phases_used(solution) >= 8), "seed {seed}");
    }
}

#[test]
fn a_bias_that_changes_is_learned_again() {
    let results = Run::new(PAIR).on("G1,G2,R1", 99).seeded(2).tampered(60, |index, epochs| {
        for it in observations(&mut epochs[1]).filter(|_| index >= 20) {
            it.phase_cycles =
                it.phase_cycles.map(|cycles| cycles + 0.31 * f64::from(it.glonass_channel.unwrap_or(0)));
        }
    });
    results.assert_right(0.9);
    assert!(phases_used(results.last()) >= 5);
}

#[test]
fn phases_that_follow_no_line_are_left_out_with_a_word() {
    let results = Run::new(PAIR).on("G1,G2,R1", 99).seeded(3).tampered(70, |_, epochs| {
        for it in observations(&mut epochs[1]).filter(|it| it.glonass_channel.is_some()) {
            it.phase_cycles = it.phase_cycles.map(|cycles| cycles + f64::from(it.satellite.number).powf(2.7));
        }
    });
    results.assert_right(0.98);
    assert_eq!(phases_used(results.last()), 0);
    let fault = &results.last().input_faults[0];
    assert_eq!((fault.code(), fault.antenna()), ("glonass_bias", Some(1)));
}

#[test]
fn channels_come_from_the_ephemerides_where_the_observations_have_none() {
    let run = Run::new(PAIR).on("R1,R2", 99).seeded(1);
    let bare = run.tampered(20, |_, epochs| {
        epochs.iter_mut().flat_map(observations).for_each(|it| it.glonass_channel = None);
    });
    bare.assert_right(0.9);
    assert_eq!(bare.last(), run.epochs(20).last());
}

#[test]
fn a_wide_array_whose_first_receiver_has_no_glonass_uses_that_of_the_others() {
    let run = biased(Run::new(&[[0.0, 0.0, 0.0], [30.0, 0.0, 0.0], [0.0, 20.0, 0.0]]).on("G1,G2,R1", 99), 5);
    let results = run.tampered(20, |_, epochs| {
        epochs[0].iter_mut().for_each(|it| it.observations.retain(|it| it.glonass_channel.is_none()));
    });
    results.assert_right(0.95);
    assert!(
        results.last().signals.iter().any(|it| it.band.to_string() == "R1" && it.usage == SignalUse::Used)
    );
}
