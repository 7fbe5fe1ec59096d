use super::State;
use crate::pipeline::fixtures::Bench;
use crate::pipeline::{Mode, tuning};
use crate::simulation::Motion;

#[test]
fn the_learned_noise_converges_to_the_true_level_from_above_and_from_below() {
    for factor in [0.4, 2.0] {
        let mut bench = Bench::new(2, 12, 2);
        let scenario = &mut bench.scenario;
        scenario.signals.push("G2".parse().unwrap());
        (scenario.phase_multipath_m, scenario.code_multipath_m, scenario.cn0_spread_db) = (0.0, 0.0, 0.0);
        scenario.phase_sigma_m = factor * tuning::PHASE_START_M;
        scenario.code_sigma_m = factor * tuning::CODE_START_M;
        let noise = bench.run(200, |_| ()).noise;
        let phase = noise.phase.sigma_m() / bench.scenario.phase_sigma_m;
        let code = noise.code.sigma_m() / bench.scenario.code_sigma_m;
        assert!((0.85..1.15).contains(&phase) && (0.85..1.15).contains(&code), "{factor}: {phase} {code}");
    }
}

#[test]
fn carried_evidence_never_exceeds_its_cap() {
    let mut widest: f64 = 0.0;
    for seed in 1..=6 {
        let mut bench = Bench::new(2, 5 + seed as usize % 3, seed);
        bench.scenario.motion = [Motion::Static, Motion::Turning][seed as usize % 2];
        bench.scenario.faults.phase_error_rate = 0.05;
        bench.run(150, |assessment| {
            let believable = assessment.search.set.found.iter().filter(|it| it.log_likelihood.is_finite());
            let priors: Vec<f64> = believable.map(|it| it.history.log_prior).collect();
            let least = priors.iter().copied().fold(f64::INFINITY, f64::min);
            widest = priors.iter().fold(widest, |widest, prior| widest.max(prior - least));
        });
    }
    assert!((widest + tuning::LEAST_LOG_PRIOR).abs() < 1e-9, "{widest}");
}

#[test]
fn instant_mode_carries_no_integers() {
    let mut bench = Bench::new(2, 8, 1);
    bench.config.mode = Mode::Instant;
    bench.run(10, |assessment| assert!(assessment.search.prior.carried.is_empty()));
}

#[test]
fn fault_rates_follow_the_faults_that_are_seen() {
    let mean_rate = |phase_error_rate: f64| {
        let mut bench = Bench::new(2, 12, 2);
        bench.scenario.signals.push("G2".parse().unwrap());
        bench.scenario.faults.phase_error_rate = phase_error_rate;
        let mut rates = Vec::new();
        bench.run(150, |assessment| rates.clone_from(&assessment.search.set.errors.fault_rates));
        rates.sort_by(f64::total_cmp);
        rates[rates.len() / 2] * rates.len() as f64
    };
    let (quiet, faulty) = (mean_rate(0.0), mean_rate(0.3));
    assert!(quiet < faulty / 3.0 && (0.3..0.9).contains(&faulty), "{quiet} {faulty}");
}

/// The same epoch over and over, as lasting errors at rest give it.
#[test]
fn repeating_an_epoch_adds_a_bounded_share_of_its_evidence() {
    for seed in 1..=6 {
        let mut bench = Bench::new(2, 6, seed);
        (bench.config.phase_sigma_m, bench.config.code_sigma_m) = (Some(0.002), Some(0.3));
        let (mut scene, mut state) = (bench.scenes().next().unwrap(), State::new(&bench.config));
        let mut risks = Vec::new();
        for _ in 0..200 {
            scene.time = scene.time.plus_seconds(0.1);
            let assessment = bench.assess(&scene, &state);
            risks.push(1.0 - assessment.verdict.probability.unwrap());
            state.update(assessment, &bench.config);
        }
        assert!(risks[199] > risks[0].powi(2) / 4.0, "seed {seed}: from {} to {}", risks[0], risks[199]);
    }
}

#[test]
fn a_spacing_that_is_off_is_learned() {
    for error_m in [-0.015, 0.015] {
        let mut bench = Bench::new(2, 12, 2);
        bench.scenario.signals.push("G2".parse().unwrap());
        let scenes: Vec<_> = bench.scenes().take(100).collect();
        bench.config.antennas_m[1].x += error_m;
        let mut state = State::new(&bench.config);
        for scene in &scenes {
            let assessment = bench.assess(scene, &state);
            state.update(assessment, &bench.config);
        }
        let problem = state.view(&scenes[0], &[0, 1], &bench.config).problem;
        assert!(
            (problem.array.baseline(0, 1).norm() - 1.0).abs() < 0.002 && problem.position_sigma_m < 0.002
        );
    }
}
