use crate::pipeline::fixtures::Bench;
use crate::pipeline::input::Scene;
use crate::pipeline::state::State;

fn first_scene(bench: &Bench) -> Scene {
    bench.scenes().next().unwrap()
}

fn assert_same_result(bench: &Bench, scene: &Scene, changed: &Scene) {
    let state = State::new(&bench.config);
    let [before, after] = [scene, changed].map(|scene| bench.assess(scene, &state));
    let [best, other] = [&before, &after].map(|assessment| assessment.search.best().unwrap());
    assert!((best.fit.positions[1] - other.fit.positions[1]).norm() < 1e-6);
    assert!((best.log_likelihood - other.log_likelihood).abs() < 1e-4);
    assert_eq!(before.verdict.reason, after.verdict.reason);
    assert!((before.verdict.probability.unwrap() - after.verdict.probability.unwrap()).abs() < 1e-4);
}

#[test]
fn the_order_of_signals_changes_nothing() {
    for seed in 1..=8 {
        let bench = Bench::new(2 + seed as usize % 2, 7, seed);
        let scene = first_scene(&bench);
        let mut reversed = scene.clone();
        reversed.tracks.reverse();
        reversed.readings = scene.readings.chunks(scene.antennas).rev().flatten().copied().collect();
        assert_same_result(&bench, &scene, &reversed);
    }
}

#[test]
fn whole_cycles_and_receiver_clocks_change_nothing() {
    for seed in 1..=8 {
        let bench = Bench::new(2 + seed as usize % 2, 7, seed);
        let scene = first_scene(&bench);
        let (mut shifted, wavelength_m) = (scene.clone(), scene.tracks[0].band.wavelength_m().unwrap());
        for (slot, reading) in shifted.readings.iter_mut().enumerate() {
            let (reading, clock_m) = (reading.as_mut().unwrap(), 12.345 * (slot % scene.antennas) as f64);
            reading.phase.as_mut().unwrap().0 += (slot * slot) as f64 * wavelength_m + clock_m;
            reading.code_m -= clock_m;
        }
        assert_same_result(&bench, &scene, &shifted);
    }
}

/// That is what lets the posterior weigh the attitudes that no search looked at.
#[test]
fn the_likelihoods_of_random_phases_sum_to_about_one() {
    use rand::{Rng, SeedableRng};
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let total = |seed: u64| {
        let bench = Bench::new(2, 5, seed % 60);
        let mut scene = first_scene(&bench);
        scene
            .readings
            .iter_mut()
            .flatten()
            .for_each(|reading| reading.phase.as_mut().unwrap().0 = random.random());
        let search = bench.assess(&scene, &State::new(&bench.config)).search;
        search.set.found.iter().filter(|it| it.faults == 0).map(|it| it.log_likelihood.exp()).sum::<f64>()
    };
    let mean = (0..200).map(total).sum::<f64>() / 200.0;
    assert!((0.6..1.5).contains(&mean), "{mean}");
}

#[test]
fn a_half_cycle_on_any_signal_is_left_out_and_moves_nothing() {
    let mut bench = Bench::new(2, 12, 1);
    bench.scenario.signals.push("G2".parse().unwrap());
    let (scene, state) = (first_scene(&bench), State::new(&bench.config));
    let clean = bench.assess(&scene, &state);
    for track in 0..scene.tracks.len() {
        let mut faulty = scene.clone();
        faulty.readings[2 * track].as_mut().unwrap().phase.as_mut().unwrap().0 += 0.1;
        let search = bench.assess(&faulty, &state).search;
        let best = search.best().unwrap();
        assert!(best.faults == 1 && best.integers[2 * track].is_nan(), "{track}");
        assert!(best.agrees_with(clean.search.best().unwrap()));
    }
}
