//! The speed figures of `docs/figures.md`: ratios between methods, and the slowest epochs.
//!
//! `cargo bench --bench speed`

use std::error::Error;
use std::hint::black_box;
use std::time::Instant;

use riemocad::nalgebra::Vector3;
use riemocad::pipeline::{Config, ImuSample, Pipeline};
use riemocad::simulation::{Scenario, Simulator, Study};
use riemocad::solver::{Method, Options, Solver, Wanted};

fn microseconds<T>(work: impl FnOnce() -> T) -> f64 {
    let start = Instant::now();
    black_box(work());
    start.elapsed().as_secs_f64() * 1e6
}

/// The mean, the median, the 99th percentile and the largest.
fn summarise(mut times: Vec<f64>) -> [f64; 4] {
    times.sort_by(f64::total_cmp);
    let count = times.len();
    [times.iter().sum::<f64>() / count as f64, times[count / 2], times[count * 99 / 100], times[count - 1]]
}

/// Times two methods turn about on the same trials, so that both see the same machine.
fn compare(
    methods: [Method; 2],
    (baselines, satellites, sigma_mm): (usize, usize, f64),
    trials: u64,
) -> Result<(), Box<dyn Error>> {
    let study = Study::new(baselines, satellites, sigma_mm, 1)?;
    let mut times = [Vec::new(), Vec::new()];
    for problem in (0..trials).map(|trial| study.problem(trial)) {
        for (method, times) in methods.into_iter().zip(&mut times) {
            let mut options = Options::default();
            (options.method, options.budget) = (method, u64::MAX);
            times.push(microseconds(|| Solver::default().solve(&problem, &options, Wanted::BEST)));
        }
    }
    let [first, second] = times.map(summarise);
    println!(
        "{baselines} baselines, {satellites} satellites, {sigma_mm} mm: {} takes {:.2} times as long as {} \
         (means {:.0} and {:.0} us); by the medians {:.2} times",
        methods[0],
        first[0] / second[0],
        methods[1],
        first[0],
        second[0],
        first[1] / second[1]
    );
    Ok(())
}

/// Times `Pipeline::process` on a ring of antennas.
fn epochs(
    name: &str,
    antennas: u32,
    radius_m: f64,
    count: usize,
    change: impl FnOnce(&mut Scenario),
) -> Result<(), Box<dyn Error>> {
    let angle = |index: u32| std::f64::consts::TAU * f64::from(index) / f64::from(antennas);
    let antennas: Vec<_> = (0..antennas)
        .map(|index| Vector3::new(angle(index).cos(), angle(index).sin(), 0.0) * radius_m)
        .collect();
    let mut scenario = Scenario::default();
    scenario.rate_hz = 20.0;
    change(&mut scenario);
    let mut pipeline = Pipeline::new(Config::new(antennas.clone()))?;
    let (mut times, mut fixed, mut signals) = (Vec::new(), 0, 0);
    for step in Simulator::new(&scenario, &antennas)?.take(count) {
        step.ephemerides.into_iter().for_each(|ephemeris| pipeline.add_ephemeris(ephemeris));
        signals += step.epochs[0].as_ref().map_or(0, |epoch| epoch.observations.len());
        times.push(
            microseconds(|| fixed += usize::from(pipeline.process(&step.epochs).outcome.fixed().is_some()))
                / 1e3,
        );
    }
    let [_, median, slow, slowest] = summarise(times);
    println!(
        "| {name} | {} | {:.1} | {median:.2} | {slow:.2} | {slowest:.2} |",
        signals / count,
        100.0 * fixed as f64 / count as f64
    );
    Ok(())
}

/// Times the same epochs with a 200 Hz IMU, its fused attitudes included, and without it.
fn imu_cost(
    name: &str,
    antennas: &[Vector3<f64>],
    change: impl FnOnce(&mut Scenario),
) -> Result<(), Box<dyn Error>> {
    let mut scenario = Scenario::default();
    scenario.imu_rate_hz = 200.0;
    change(&mut scenario);
    let config = Config::new(antennas.to_vec());
    let (mut pipelines, mut sums) = ([Pipeline::new(config.clone())?, Pipeline::new(config)?], [0.0; 2]);
    for step in Simulator::new(&scenario, antennas)?.take(1500) {
        for ((pipeline, sum), readings) in pipelines.iter_mut().zip(&mut sums).zip([&step.imu[..], &[]]) {
            step.ephemerides.iter().for_each(|ephemeris| pipeline.add_ephemeris(ephemeris.clone()));
            *sum += microseconds(|| {
                for it in readings {
                    black_box(pipeline.add_imu(ImuSample::new(
                        it.time,
                        it.angular_rate,
                        Some(it.specific_force),
                    )));
                }
                pipeline.process(&step.epochs)
            });
        }
    }
    println!("{name}: with an IMU an epoch takes {:.2} times as long", sums[0] / sums[1]);
    Ok(())
}

fn signals(scenario: &mut Scenario, bands: &str) {
    scenario.signals = bands.split(',').filter_map(|band| band.parse().ok()).collect();
}

fn main() -> Result<(), Box<dyn Error>> {
    compare([Method::McLambda, Method::Tight], (3, 6, 5.0), 300)?;
    compare([Method::Tight, Method::Lambda], (1, 8, 3.0), 10_000)?;
    let many = |most: usize| {
        move |scenario: &mut Scenario| {
            signals(scenario, "G1,G2,G5,E1,E5,E6,E7,C1,C2,C5,C6,C7");
            scenario.max_signals = Some(most);
        }
    };
    let weak = |satellites: usize| {
        move |scenario: &mut Scenario| {
            signals(scenario, "G1");
            (scenario.max_satellites, scenario.phase_sigma_m, scenario.code_sigma_m) =
                (Some(satellites), 0.003, 0.5);
        }
    };
    let corner = [Vector3::zeros(), Vector3::x(), Vector3::y()];
    imu_cost("2 antennas", &corner[..2], |_| ())?;
    imu_cost("2 antennas, 6 satellites", &corner[..2], weak(6))?;
    imu_cost("3 antennas", &corner, |_| ())?;
    let faulty =
        |scenario: &mut Scenario| (scenario.faults.slip_rate, scenario.faults.phase_error_rate) = (0.1, 0.1);
    println!(
        "\n| Array and sky | Signals | Fixed % | Median ms | 99th percentile | Slowest |\n|---|---|---|---|---|---|"
    );
    epochs("4 antennas", 4, 0.7, 3000, many(60))?;
    epochs("4 antennas, faults", 4, 0.7, 3000, |scenario| {
        many(60)(scenario);
        faulty(scenario);
    })?;
    epochs("8 antennas", 8, 1.0, 500, many(100))?;
    epochs("8 antennas, 5 satellites", 8, 1.0, 300, weak(5))?;
    epochs("3 antennas 0.2 m apart, 7 satellites", 3, 0.116, 500, weak(7))?;
    epochs("3 antennas 20 m apart, 7 satellites", 3, 11.55, 300, weak(7))?;
    epochs("8 antennas 20 m across, 4 satellites, faults", 8, 10.0, 100, |scenario| {
        weak(4)(scenario);
        faulty(scenario);
    })
}
