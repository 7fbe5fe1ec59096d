use nalgebra::Vector3;

use super::geometry::name_mismatch;
use super::*;
use crate::pipeline::fixtures::Bench;
use crate::pipeline::search::UnlistedPrior;
use crate::pipeline::state::State;

/// A weak sky's search, with round numbers for all that is weighed against its hypotheses.
fn weighed_by_hand(has_newcomer: bool) -> (Posterior, [f64; 5]) {
    let bench = Bench::new(2, 6, 3);
    let scene = bench.scenes().next().unwrap();
    let mut search = bench.assess(&scene, &State::new(&bench.config)).search;
    let best = search.best.unwrap();
    search.set.found.iter_mut().for_each(|it| it.history.log_prior = 0.5_f64.ln());
    search.set.found[best].history.log_prior = 0.8_f64.ln();
    search.set.found[best].history.source = Some(0);
    search.prior.winner_log_likelihood = search.set.found[best].log_likelihood - 1.5_f64.ln();
    (search.log_unseen, search.coverage.unlisted) = (2_f64.ln(), 0.03);
    (search.prior.has_newcomer, search.set.errors.log_level_prior) = (has_newcomer, 0.25_f64.ln());
    search.prior.unlisted = UnlistedPrior {
        integers: 0.1_f64.ln(),
        lasting: 0.2_f64.ln(),
        log_hiding: 0.3_f64.ln(),
        log_emerging: 0.0,
    };
    let [integers, lasting, hiding] = if has_newcomer { [0.8, 0.8, 1.0] } else { [0.1, 0.2, 0.3] };

    let weight = |it: &Hypothesis| it.log_likelihood.exp() * it.history.log_prior.exp();
    let (own, rivals): (Vec<_>, Vec<_>) =
        search.set.found.iter().partition(|it| it.agrees_with(&search.set.found[best]));
    let weights = [
        own.into_iter().map(weight).sum(),
        rivals.into_iter().map(weight).sum(),
        2.0 * 0.03 * integers,
        2.0 * (search.hidden_by_faults() * lasting * hiding
            + search.hidden_by_several_faults() * tuning::UNLISTED_FAULT_SHARE),
        2.0 * 0.05 * 1.5 / 0.25 * lasting,
    ];
    let weighing = Weighing::new(0.05_f64.ln(), &Survey::default(), &search, 1e-3);
    (weighing.posterior(&search).unwrap(), weights)
}

#[test]
fn every_term_of_the_posterior_by_hand() {
    for has_newcomer in [false, true] {
        let (posterior, weights) = weighed_by_hand(has_newcomer);
        let (unlisted, total) = (posterior.unlisted, weights.iter().sum::<f64>());
        let shares =
            [1.0 - posterior.risk(), posterior.rivals, unlisted.integers, unlisted.faults, unlisted.geometry];
        for (share, weight) in shares.into_iter().zip(weights) {
            assert!(weight > 0.0 && (share * total / weight - 1.0).abs() < 1e-9, "{shares:?} {weights:?}");
        }
    }
}

#[test]
fn a_survey_that_finds_another_distance_weighs_against_the_configured_one() {
    let mut bench = Bench::new(2, 12, 2);
    let scenes: Vec<_> = bench.scenes().take(90).collect();
    bench.config.antennas_m[1].x = 1.2;
    let mut state = State::new(&bench.config);
    for scene in &scenes[1..] {
        let assessment = bench.assess(scene, &state);
        state.update(assessment, &bench.config);
    }
    let search = bench.assess(&scenes[0], &state).search;
    let view = &search.set.epoch.view;
    let survey = state.geometry.prior(view).survey;
    let (lead, log_likelihood) = (survey.lead(view), survey.log_likelihood(view));
    assert!(lead > 0.1 && log_likelihood > 0.1, "{lead} {log_likelihood}");
    let expected = lead + log_likelihood - search.set.errors.log_level_prior;
    assert!((Weighing::new(0.0, survey, &search, 1e-3).log_geometry - expected).abs() < 1e-12);
    assert!(
        matches!(survey.contradictions(view)[..], [([0, 1], distance_m)] if (distance_m - 1.0).abs() < 0.015)
    );
}

#[test]
fn only_an_antenna_that_alone_explains_the_distances_is_blamed() {
    let config = Config::new(vec![Vector3::zeros(), Vector3::x(), Vector3::y()]);
    let culprit = |wrong: &[([usize; 2], f64)]| name_mismatch(wrong, &config).unwrap().1;
    assert_eq!(culprit(&[([0, 2], 1.15), ([1, 2], 1.52)]), Some(2));
    assert_eq!(culprit(&[([1, 2], 1.52)]), None);
    // The first two cables are swapped.
    assert_eq!(culprit(&[([0, 2], 1.41), ([1, 2], 1.0)]), None);
}

/// The integrity risk of the first epoch with these lines of sight, perfect phases and two bands.
fn integrity_risk(elevations_deg: &[f64], fault_rate: f64) -> f64 {
    let mut bench = Bench::new(2, elevations_deg.len(), 1);
    bench.scenario.signals.push("G2".parse().unwrap());
    bench.config.phase_sigma_m = Some(0.002);
    let mut scene = bench.scenes().next().unwrap();
    for (index, track) in scene.tracks.iter_mut().enumerate() {
        let satellite = index % elevations_deg.len();
        let (azimuth, elevation) = (1.7 * satellite as f64, elevations_deg[satellite].to_radians());
        track.line_of_sight = Vector3::new(azimuth.sin(), azimuth.cos(), elevation.tan()).normalize();
        for (antenna, reading) in scene.readings[2 * index..][..2].iter_mut().flatten().enumerate() {
            reading.code_m = -track.line_of_sight.dot(&Vector3::new(0.96, 0.0, 0.28)) * antenna as f64;
            (reading.phase.as_mut().unwrap().0, reading.cn0_dbhz) = (reading.code_m, None);
        }
    }
    let mut assessment = bench.assess(&scene, &State::new(&bench.config));
    assessment.search.set.errors.fault_rates.fill(fault_rate);
    let (best, winner) = assessment.winner().unwrap();
    Integrity::new(
        &assessment.search,
        best,
        best.residuals(assessment.epoch().problem()),
        &winner.posterior,
        1e-3,
    )
    .risk
}

#[test]
fn integrity_is_lost_to_a_mirror_image_to_noise_and_to_faults_that_cannot_show() {
    let spread = [20.0, 80.0, 35.0, 55.0, 25.0, 65.0, 45.0];
    assert!(integrity_risk(&spread, 0.003) < 1e-5);
    // On one cone, the baseline fits as well pointing down.
    assert!(integrity_risk(&[40.0, 40.1, 40.0, 39.9], 0.0) > 0.3);
    let noise = integrity_risk(&[37.0, 43.0, 37.0, 43.0], 0.0);
    assert!((1e-4..0.3).contains(&noise), "{noise}");
    let [sound, obstructed] = [0.0, 0.2].map(|rate| integrity_risk(&spread[..4], rate));
    assert!(sound < 1e-4 && obstructed > 1e-3, "{sound} {obstructed}");
}
