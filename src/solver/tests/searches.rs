//! The searches against brute force, against each other, and at scale.

use nalgebra::{DVector, Vector3};

use super::{LINE, LINE_OF_THREE, Maker, ROOF, SPATIAL, TRIANGLE, assert_close};
use crate::solver::differences::Differences;
use crate::solver::float::Float;
use crate::solver::{
    Candidates, CodeFit, Error, Measurement, Method, Model, Options, Problem, Search, Solver, Wanted,
};

fn solve(problem: &Problem, method: Method, search: Option<Search>, wanted: Wanted) -> Candidates {
    let options = Options { method, search, max_candidates: 1_000_000, budget: 1_000_000_000 };
    Solver::default().solve(problem, &options, wanted).unwrap()
}

/// Every vector of integers within `reach` of `centre` on each axis.
fn for_each_in_box(centre: &DVector<f64>, reach: &[f64], mut visit: impl FnMut(&[f64])) {
    let lowest: Vec<f64> = centre.iter().zip(reach).map(|(centre, reach)| (centre - reach).ceil()).collect();
    let mut point = lowest.clone();
    loop {
        visit(&point);
        let Some(axis) = (0..point.len()).find(|&axis| point[axis] + 1.0 <= centre[axis] + reach[axis])
        else {
            return;
        };
        point[axis] += 1.0;
        point[..axis].copy_from_slice(&lowest[..axis]);
    }
}

/// The costs of all integers that any attitude could give, cheapest first.
fn brute_force(problem: &Problem) -> Vec<f64> {
    let code = CodeFit::new(problem).unwrap();
    let model = Model::new(problem, &code, problem.phase.weights.clone()).unwrap();
    let differences = Differences::new(problem, 0, 1..problem.antennas());
    let reach: Vec<f64> = differences
        .rows
        .iter()
        .map(|row| row.gradient.norm() * problem.array.baseline(0, row.antenna).norm() + 0.6)
        .collect();
    let mut costs = Vec::new();
    for_each_in_box(&differences.ambiguities(|_| Vector3::zeros()), &reach, |point| {
        costs
            .push(code.residual + model.minimise(problem, &differences.to_slots(problem, point), 200.0).cost);
    });
    costs.sort_by(f64::total_cmp);
    costs
}

#[test]
fn the_tree_lists_what_brute_force_lists() {
    let cases =
        [(LINE, 6, 0.0), (LINE, 5, 0.005), (LINE_OF_THREE, 4, 0.0), (TRIANGLE, 4, 0.0), (TRIANGLE, 4, 0.005)];
    for (seed, (antennas, signals, position_sigma_m)) in (0..).zip(cases.repeat(6)) {
        let maker = Maker::new(seed, 0.004);
        let mut maker = if seed % 2 == 0 { maker } else { maker.uneven() };
        let problem = Problem { position_sigma_m, ..maker.problem(antennas, &[signals]).0 };
        let (all, found) =
            (brute_force(&problem), solve(&problem, Method::Tight, None, Wanted::within(12.0, 10)));
        assert_eq!(
            found.best.len(),
            all.iter().take(10).filter(|&&cost| cost < all[0] + 12.0).count(),
            "seed {seed}"
        );
        found.best.iter().zip(all).for_each(|(candidate, cost)| assert_close(candidate.cost, cost, 1e-5));
    }
}

#[test]
fn integer_least_squares_equals_brute_force() {
    let mut maker = Maker::new(9, 0.001).uneven();
    for method in [Method::Lambda, Method::Affine, Method::Loose].repeat(4) {
        let problem = maker.problem(LINE, &[5]).0;
        let float = Float::new(&problem, &CodeFit::new(&problem).unwrap(), method).unwrap();
        let weight = float.covariance(&problem).try_inverse().unwrap();
        let mut best = (f64::INFINITY, Vec::new());
        for_each_in_box(&float.ambiguities, &[7.0; 4], |point| {
            let offset = DVector::from_column_slice(point) - &float.ambiguities;
            let cost = offset.dot(&(&weight * &offset));
            if cost < best.0 {
                best = (
                    cost,
                    float
                        .differences
                        .to_slots(&problem, point)
                        .iter()
                        .map(|&integer| integer as i64)
                        .collect(),
                );
            }
        });
        assert_eq!(solve(&problem, method, None, Wanted::BEST).best[0].integers, best.1);
    }
}

#[test]
fn without_a_cap_the_papers_searches_find_the_trees_optimum() {
    let mut maker = Maker::new(10, 0.0012).uneven();
    for antennas in [LINE, TRIANGLE, ROOF, SPATIAL].repeat(4) {
        let problem = maker.problem(antennas, &[7]).0;
        let exact = solve(&problem, Method::Tight, None, Wanted::BEST);
        for (method, search) in [Method::Tight, Method::McLambda]
            .into_iter()
            .flat_map(|method| [(method, Search::Shrink), (method, Search::Expand)])
        {
            let options =
                Options { method, search: Some(search), max_candidates: 20_000, budget: 1_000_000_000 };
            let found = Solver::default().solve(&problem, &options, Wanted::BEST).unwrap();
            assert_eq!(found.best[0].integers, exact.best[0].integers, "{method} {search}");
        }
    }
}

#[test]
fn large_arrays_long_baselines_and_many_signals_stay_within_the_default_budget() {
    let eight: Vec<[f64; 3]> =
        (0..8).map(|corner: i32| [f64::from(corner % 4) * 0.4, f64::from(corner / 4) * 0.7, 0.0]).collect();
    let nearly_flat = [[0.0, 0.0, 0.0], [1.0, 0.0, 1e-4], [1.0, 0.6, 0.0], [0.0, 0.6, 2e-4]];
    let long = [[0.0, 0.0, 0.0], [20.0, 0.0, 0.0], [3.0, 12.0, 1.0]];
    let cases: [(&[[f64; 3]], &[usize]); 6] = [
        (&eight, &[6]),
        (&eight, &[10; 10]),
        (&nearly_flat, &[7]),
        (&long, &[8]),
        (&long, &[10; 10]),
        (TRIANGLE, &[8, 8]),
    ];
    for (seed, (antennas, groups)) in (0..).zip(cases) {
        let (problem, attitude) = Maker::new(seed, 0.002).problem(antennas, groups);
        let found = Solver::default().solve(&problem, &Options::default(), Wanted::BEST).unwrap();
        assert!(!found.exhausted, "case {seed}");
        assert!(found.best[0].enu_from_body.angle_to(&attitude).to_degrees() < 3.0, "case {seed}");
    }
}

#[test]
fn a_nearly_collinear_array_still_gives_its_direction() {
    for (seed, aside_m) in (0..).zip([1e-7, 1e-5, 1e-3, 0.02]) {
        let (problem, attitude) =
            Maker::new(seed, 0.002).problem(&[[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.4, aside_m, 0.0]], &[8]);
        let best = &solve(&problem, Method::Tight, None, Wanted::BEST).best[0];
        assert!((best.enu_from_body * Vector3::x() - attitude * Vector3::x()).norm() < 0.02, "{aside_m}");
        assert!(best.covariance.iter().all(|entry| entry.is_finite()));
    }
}

#[test]
fn an_exhausted_budget_and_a_reached_cap_are_reported() {
    let problem = Maker::new(11, 0.007).problem(SPATIAL, &[5]).0;
    let run = |options: Options| Solver::default().solve(&problem, &options, Wanted::BEST).unwrap();
    let starved = run(Options { budget: 500, ..Options::default() });
    assert!(starved.exhausted && starved.work == 500);
    let capped = run(Options { search: Some(Search::Expand), max_candidates: 50, ..Options::default() });
    assert!(capped.capped && !capped.exhausted && capped.evaluated == 50);
}

#[test]
fn a_remembered_decorrelation_changes_no_result() {
    let (mut solver, problem) = (Solver::default(), Maker::new(12, 0.004).problem(ROOF, &[6]).0);
    let [first, second] =
        [(); 2].map(|()| solver.solve(&problem, &Options::default(), Wanted::within(20.0, 5)).unwrap().best);
    assert_eq!(first, second);
}

#[test]
fn unusable_problems_are_refused() {
    assert_eq!(Problem::new(&[Vector3::zeros(); 2]).unwrap_err(), Error::Array);
    assert_eq!(Problem::new(&[Vector3::zeros(), Vector3::repeat(f64::NAN)]).unwrap_err(), Error::Array);
    let mut problem = Maker::new(13, 0.003).problem(LINE, &[3]).0;
    assert_eq!(
        Solver::default().solve(&problem, &Options::default(), Wanted::BEST),
        Err(Error::TooFewSignals)
    );
    let broken = Measurement { phase_m: f64::NAN, phase_sigma_m: 0.003, code_m: 0.0, code_sigma_m: 0.3 };
    assert_eq!(problem.add_signal(Vector3::z(), &[Some(broken), None]), Err(Error::Signal));
}
