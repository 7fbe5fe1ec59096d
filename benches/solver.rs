//! Criterion benchmarks of each method on the paper's scenarios, and of whole epochs.

use std::hint::black_box;

use criterion::{BenchmarkId, Criterion};
use riemocad::nalgebra::Vector3;
use riemocad::pipeline::{Config, Pipeline};
use riemocad::simulation::{Scenario, Simulator, Study};
use riemocad::solver::{Method, Options, Solver, Wanted};

fn methods(criterion: &mut Criterion) {
    for (baselines, satellites, sigma_mm) in [(1, 8, 3.0), (3, 6, 5.0), (7, 6, 5.0)] {
        let study = Study::new(baselines, satellites, sigma_mm, 1).expect("a valid cell");
        let problems: Vec<_> = (0..64).map(|trial| study.problem(trial)).collect();
        let mut group = criterion
            .benchmark_group(format!("{baselines} baselines, {satellites} satellites, {sigma_mm} mm"));
        for method in [Method::Tight, Method::Loose, Method::McLambda, Method::Affine, Method::Lambda] {
            let (mut options, mut problems) = (Options::default(), problems.iter().cycle());
            options.method = method;
            group.bench_function(BenchmarkId::from_parameter(method), |bencher| {
                bencher.iter(|| {
                    problems
                        .next()
                        .map(|problem| Solver::default().solve(black_box(problem), &options, Wanted::BEST))
                });
            });
        }
    }
}

fn epochs(criterion: &mut Criterion) {
    let corners = [Vector3::zeros(), Vector3::x(), Vector3::y(), Vector3::new(1.0, 1.0, 0.3)];
    for antennas in [&corners[..2], &corners[..]] {
        let steps: Vec<_> =
            Simulator::new(&Scenario::default(), antennas).expect("a valid scenario").take(500).collect();
        let mut pipeline = Pipeline::new(Config::new(antennas.to_vec())).expect("a valid array");
        steps[0].ephemerides.iter().for_each(|ephemeris| pipeline.add_ephemeris(ephemeris.clone()));
        let mut steps = steps.iter().cycle();
        criterion.bench_function(&format!("one epoch of {} antennas", antennas.len()), |bencher| {
            bencher.iter(|| steps.next().map(|step| pipeline.process(black_box(&step.epochs))));
        });
    }
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    methods(&mut criterion);
    epochs(&mut criterion);
    criterion.final_summary();
}
