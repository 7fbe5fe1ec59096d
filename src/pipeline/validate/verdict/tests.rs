use nalgebra::Vector3;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::super::posterior::{Candidate, Unlisted};
use super::*;

/// Hypotheses as their weight and how far north they put the second antenna; the first is the best.
fn posterior(hypotheses: &[(f64, f64)], [integers, faults, geometry]: [f64; 3]) -> Posterior {
    let placed: Vec<_> = hypotheses
        .iter()
        .map(|&(weight, north_m)| (weight, [Vector3::zeros(), Vector3::new(1.0, north_m, 0.0)]))
        .collect();
    let candidates =
        placed.iter().map(|(weight, positions)| Candidate { log_weight: weight.ln(), positions });
    let unlisted = Unlisted { integers: integers.ln(), faults: faults.ln(), geometry: geometry.ln() };
    Posterior::new(candidates, &placed[0].1, unlisted)
}

fn case(posterior: Posterior) -> Case {
    let best = BestCase {
        posterior,
        fits: true,
        strained: false,
        leans_too_far: false,
        upside_down: false,
        integrity_risk: 0.0,
    };
    Case {
        best: Some(best),
        exhausted: false,
        mismatch: None,
        binding: None,
        earlier: None,
        failure_rate: 1e-3,
    }
}

fn sure() -> Posterior {
    posterior(&[(1.0, 0.0)], [1e-9; 3])
}

#[test]
fn three_hypotheses_by_hand() {
    // The second is the first's attitude, 1 cm off. Of 10,000 in all, 4 + 1 + 2 + 1 speak for others.
    let mut case = case(posterior(&[(9000.0, 0.0), (992.0, 0.01), (4.0, 0.3)], [1.0, 2.0, 1.0]));
    let verdict = decide(&case);
    assert!((verdict.probability.unwrap() - 0.9992).abs() < 1e-12);
    assert_eq!(verdict.reason, None);

    case.best.as_mut().unwrap().integrity_risk = 5e-4;
    let verdict = decide(&case);
    assert!((verdict.probability.unwrap() - 0.9992 * 0.9995).abs() < 1e-12);
    assert_eq!((verdict.reason, verdict.validated), (Some(Reason::Imprecise), true));

    case.failure_rate = 7e-4;
    let verdict = decide(&case);
    assert_eq!((verdict.reason, verdict.validated), (Some(Reason::Ambiguous), false));
}

#[test]
fn probabilities_sum_to_one_in_any_order_and_a_further_rival_never_helps() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..200 {
        let mut weight = || random.random_range(-12.0..8.0_f64).exp();
        let mut hypotheses: Vec<(f64, f64)> =
            (0..6).map(|index| (weight(), 0.2 * f64::from(index))).collect();
        let unlisted = [weight(), weight(), weight()];
        let whole = posterior(&hypotheses, unlisted);
        assert!((whole.probability(hypotheses[0].0.ln()) + whole.risk() - 1.0).abs() < 1e-12);

        hypotheses[1..].reverse();
        assert!((posterior(&hypotheses, unlisted).risk() - whole.risk()).abs() < 1e-12);

        hypotheses.push((weight(), -0.5));
        let [before, after] =
            [whole, posterior(&hypotheses, unlisted)].map(|it| decide(&case(it)).probability);
        assert!(after <= before);
    }
}

#[test]
fn each_objection_alone_refuses_the_fix_with_its_reason() {
    let with = |change: fn(&mut BestCase)| {
        let mut case = case(sure());
        change(case.best.as_mut().unwrap());
        decide(&case).reason
    };
    assert_eq!(with(|_| ()), None);
    assert_eq!(with(|best| best.strained = true), None);
    assert_eq!(with(|best| best.fits = false), Some(Reason::PoorFit));
    assert_eq!(with(|best| best.leans_too_far = true), Some(Reason::TiltExceeded));
    assert_eq!(with(|best| best.upside_down = true), Some(Reason::UpsideDown));
    assert_eq!(with(|best| best.integrity_risk = 0.01), Some(Reason::Imprecise));
    assert_eq!(decide(&Case { exhausted: true, ..case(sure()) }).reason, Some(Reason::BudgetExhausted));
    let nothing = decide(&Case { best: None, ..case(sure()) });
    assert_eq!(nothing, Verdict { reason: Some(Reason::PoorFit), probability: None, validated: false });
}

#[test]
fn a_strained_winner_that_the_unmodelled_outweighs_is_a_poor_fit() {
    for (unlisted, strained, reason) in [
        ([0.0, 3.0, 0.0], true, Reason::PoorFit),
        ([0.0, 0.0, 3.0], true, Reason::PoorFit),
        ([3.0, 0.0, 0.0], true, Reason::Ambiguous),
        ([0.0, 3.0, 3.0], false, Reason::Ambiguous),
    ] {
        let mut case = case(posterior(&[(1.0, 0.0)], unlisted));
        case.best.as_mut().unwrap().strained = strained;
        assert_eq!(decide(&case).reason, Some(reason));
    }
}

#[test]
fn a_measured_mismatch_is_named_before_any_other_reason() {
    let objection = Some(Reason::GeometryMismatch { antennas: [0, 1], measured_m: 1.2, configured_m: 1.0 });
    let case = Case { mismatch: objection.clone(), exhausted: true, ..case(sure()) };
    assert_eq!(decide(&case).reason, objection);
}

#[test]
fn what_was_found_against_the_whole_array_refuses_a_sure_part() {
    let verdict = decide(&Case { binding: Some(Reason::UpsideDown), ..case(sure()) });
    assert_eq!(
        verdict,
        Verdict { reason: Some(Reason::UpsideDown), probability: Some(0.0), validated: false }
    );
}

#[test]
fn an_attitude_that_is_refuted_has_no_probability() {
    let mut inverted = case(sure());
    inverted.best.as_mut().unwrap().upside_down = true;
    let mismatch = Some(Reason::GeometryMismatch { antennas: [0, 1], measured_m: 1.2, configured_m: 1.0 });
    let mismatched = Case { mismatch, ..case(posterior(&[(1.0, 0.0)], [0.1; 3])) };
    assert_eq!([inverted, mismatched].map(|case| decide(&case).probability), [Some(0.0); 2]);
}

#[test]
fn an_earlier_finding_explains_a_poor_fit_and_refuses_no_fix() {
    let suspected = Case { earlier: Some(Reason::UpsideDown), ..case(sure()) };
    assert_eq!(decide(&suspected).reason, None);
    assert_eq!(decide(&Case { best: None, ..suspected }).reason, Some(Reason::UpsideDown));
}
