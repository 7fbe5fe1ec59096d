//! Counts wrong fixes over many simulated runs of mixed arrays, skies, noise and faults.
//!
//! `cargo bench --bench soak -- [EPOCHS] [track|instant] [SEED] [imu]`
//!
//! With `imu`, the drives also brake hard, and each run is solved with an IMU and without it.

use std::collections::BTreeMap;
use std::sync::Mutex;

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use riemocad::nalgebra::Vector3;
use riemocad::pipeline::{Config, ImuSample, Mode, Pipeline, Solution};
use riemocad::simulation::{Motion, Scenario, Simulator, Step, Truth};

const EPOCHS_PER_RUN: usize = 400;

#[derive(Clone, Copy, Default)]
struct Tally {
    epochs: u64,
    fixed: u64,
    fixed_without_imu: u64,
    wrong: u64,
}

/// The epochs whose stated risk fell in one decade.
#[derive(Clone, Copy, Default)]
struct Decade {
    epochs: u64,
    wrong: u64,
    stated: f64,
}

fn pick<T: Copy>(random: &mut ChaCha8Rng, choices: &[T]) -> T {
    *choices.choose(random).expect("there is a choice")
}

fn draw_array(random: &mut ChaCha8Rng) -> Vec<Vector3<f64>> {
    let corners = [
        [0.0, 0.0, 0.0],
        [1.0, 0.0, 0.0],
        [0.3, 0.8, 0.0],
        [1.0, 0.9, 0.3],
        [0.5, -0.4, 0.0],
        [-0.3, 0.5, 0.2],
    ];
    let size_m = pick(random, &[0.5, 1.0, 1.0, 2.0, 4.0]);
    corners[..pick(random, &[2, 2, 2, 2, 3, 3, 3, 4, 4, 6])]
        .iter()
        .map(|&corner| Vector3::from(corner) * size_m)
        .collect()
}

fn draw_scenario(random: &mut ChaCha8Rng) -> (String, Scenario) {
    let mut scenario = Scenario::default();
    let (bands, satellites) = pick(
        random,
        &[
            ("G1", 5),
            ("G1", 6),
            ("G1", 7),
            ("G1", 8),
            ("G1", 12),
            ("G1,E1", 10),
            ("G1,G2", 6),
            ("G1,G2,E1,E7,C2,C7", 20),
        ],
    );
    scenario.signals = bands.split(',').map(|band| band.parse().expect("a band")).collect();
    scenario.max_satellites = Some(satellites);
    scenario.seed = random.random();
    scenario.tow_s = f64::from(random.random_range(0..604_800));
    scenario.latitude_deg = random.random_range(-65.0..65.0);
    scenario.longitude_deg = random.random_range(-180.0..180.0);
    scenario.yaw_deg = random.random_range(-180.0..180.0);
    scenario.rate_hz = pick(random, &[1.0 / 30.0, 1.0, 1.0, 1.0, 5.0, 5.0, 10.0, 20.0]);
    scenario.motion = pick(random, &[Motion::Static, Motion::Turning, Motion::Driving]);
    scenario.speed_mps = random.random_range(1.0..25.0);
    scenario.wall_deg = pick(random, &[0.0, 0.0, 0.0, 30.0]);
    scenario.phase_sigma_m = pick(random, &[0.0007, 0.001, 0.0015, 0.002, 0.003]);
    scenario.code_sigma_m = pick(random, &[0.1, 0.2, 0.5]);
    scenario.phase_multipath_m = pick(random, &[0.0003, 0.0007, 0.0015]);
    scenario.code_multipath_m = pick(random, &[0.1, 0.3]);
    scenario.multipath_time_s = pick(random, &[5.0, 30.0, 120.0]);
    scenario.clock_offset_ms = 1.0;
    let (faults, per_second) = (&mut scenario.faults, 1.0 / scenario.rate_hz.max(1.0));
    faults.slip_rate = pick(random, &[0.0, 0.0, 0.005, 0.05]);
    faults.flagged_slip_rate = pick(random, &[0.0, 0.05]) * per_second;
    (faults.phase_error_rate, faults.phase_error_s) =
        pick(random, &[(0.0, 0.0), (0.0, 0.0), (0.05, 0.0), (0.005 * per_second, 15.0)]);
    faults.code_outlier_rate = pick(random, &[0.0, 0.05]);
    faults.shade_rate = pick(random, &[0.0, 0.0, 0.005]) * per_second;
    faults.outage_rate = pick(random, &[0.0, 0.0, 0.003]) * per_second;
    faults.position_error_m = pick(random, &[0.0, 0.005]);
    (format!("{bands}, up to {satellites:2}"), scenario)
}

/// Gives about one run in three a fault that lasts for all of it.
fn draw_lasting_fault(random: &mut ChaCha8Rng, scenario: &mut Scenario, antennas: usize) {
    scenario.band_correlation = pick(random, &[0.0, 0.5]);
    let (one, all) = (vec![random.random_range(1..=antennas)], (1..=antennas).collect());
    let (duration_s, faults) = (EPOCHS_PER_RUN as f64 / scenario.rate_hz, &mut scenario.faults);
    match random.random_range(0..40) {
        0 | 1 => faults.half_cycle_share = 0.1 / antennas as f64,
        2 => faults.fractional_phase = one,
        3 => {
            (faults.knock_at_s, faults.knock_m) =
                (Some(duration_s / 2.0), pick(random, &[-0.1, 0.05, 0.15, 0.3]))
        }
        // A swapped pair fits perfectly.
        4 if antennas > 2 => faults.swapped_antennas = vec![1, 2],
        5 => faults.reversed_phase = if random.random() { one } else { all },
        6 => faults.reversed_doppler = if random.random() { one } else { all },
        7..=9 => faults.no_doppler = all,
        10 => faults.millisecond_share = 0.1,
        11 => faults.wrong_orbit_share = 0.1,
        12 => faults.wrong_twin_share = 0.1,
        _ => {}
    }
}

fn draw_imu(random: &mut ChaCha8Rng, scenario: &mut Scenario) {
    scenario.imu_rate_hz = pick(random, &[20.0, 50.0, 100.0]) * scenario.rate_hz.clamp(0.2, 1.0);
    scenario.gyro_bias_dps = random.random_range(-0.5..0.5);
    scenario.imu_delay_s = random.random_range(-0.2..0.2);
    scenario.vibration_mps2 = pick(random, &[0.1, 0.3, 1.0]);
    scenario.braking_mps2 = pick(random, &[0.0, 3.0, 8.0]);
    scenario.lap_s = pick(random, &[20.0, 60.0]);
}

/// Wrong means a baseline more than 6 cm off horizontally or 15 cm in all, as for the recordings.
fn is_wrong(solution: &Solution, truth: &Truth, antennas: &[Vector3<f64>]) -> bool {
    solution.baselines.iter().zip(&antennas[1..]).any(|(baseline, at)| {
        let error = baseline.enu_m.map(|enu_m| enu_m - truth.enu_from_body * (at - antennas[0]));
        error.is_some_and(|error| error.xy().norm() > 0.06 || error.norm() > 0.15)
    })
}

/// All that is counted: by array and sky, and by stated risk.
#[derive(Default)]
struct Totals {
    tallies: BTreeMap<(&'static str, String), Tally>,
    decades: [Decade; 7],
}

fn run(index: usize, seed: u64, mode: Mode, has_imu: bool, totals: &Mutex<Totals>) {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    random.set_stream(index as u64);
    let (antennas, (sky, mut scenario)) = (draw_array(&mut random), draw_scenario(&mut random));
    draw_lasting_fault(&mut random, &mut scenario, antennas.len());
    if has_imu {
        draw_imu(&mut random, &mut scenario);
    }
    let mut config = Config::new(antennas.clone());
    config.mode = mode;
    let mut pipeline = Pipeline::new(config.clone()).expect("a valid array");
    let (mut alone, mut fixed_without_imu) =
        (has_imu.then(|| Pipeline::new(config.clone()).expect("a valid array")), 0);
    let solve = |step: Step| {
        if let Some(alone) = &mut alone {
            step.ephemerides.iter().for_each(|ephemeris| alone.add_ephemeris(ephemeris.clone()));
            fixed_without_imu += u64::from(alone.process(&step.epochs).outcome.fixed().is_some());
        }
        for it in step.imu {
            pipeline.add_imu(ImuSample::new(it.time, it.angular_rate, Some(it.specific_force)));
        }
        step.ephemerides.into_iter().for_each(|ephemeris| pipeline.add_ephemeris(ephemeris));
        let solution = pipeline.process(&step.epochs);
        (
            solution.outcome.fixed().is_some(),
            is_wrong(&solution, &step.truth, &antennas),
            solution.fix_probability,
        )
    };
    let epochs: Vec<_> = Simulator::new(&scenario, &antennas)
        .expect("a valid scenario")
        .take(EPOCHS_PER_RUN)
        .map(solve)
        .collect();
    let wrong_fixes = epochs.iter().filter(|(fixed, wrong, _)| *fixed && *wrong).count();
    if wrong_fixes > 0 {
        eprintln!("run {index}: {wrong_fixes} wrong with {antennas:?} in {scenario:?}");
    }
    let Totals { tallies, decades } = &mut *totals.lock().expect("no run panics");
    let tally = tallies.entry((if antennas.len() == 2 { "2" } else { "3 to 6" }, sky)).or_default();
    tally.fixed_without_imu += fixed_without_imu;
    for (fixed, wrong, probability) in epochs {
        tally.epochs += 1;
        tally.fixed += u64::from(fixed);
        tally.wrong += u64::from(fixed && wrong);
        if let Some(probability) = probability {
            let decade = &mut decades[((-(1.0 - probability).log10()) as usize).min(6)];
            decade.epochs += 1;
            decade.wrong += u64::from(wrong);
            decade.stated += 1.0 - probability;
        }
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> =
        std::env::args().skip(1).filter(|argument| !argument.starts_with("--")).collect();
    let argument = |index: usize, default: &'static str| arguments.get(index).map_or(default, String::as_str);
    let (epochs, mode, seed): (usize, Mode, u64) =
        (argument(0, "1000000").parse()?, argument(1, "track").parse()?, argument(2, "1").parse()?);
    let has_imu = argument(3, "") == "imu";
    let (totals, threads) = (Mutex::default(), std::thread::available_parallelism()?.get());
    std::thread::scope(|scope| {
        for first in 0..threads {
            let totals = &totals;
            scope.spawn(move || {
                (first..epochs.div_ceil(EPOCHS_PER_RUN))
                    .step_by(threads)
                    .for_each(|index| run(index, seed, mode, has_imu, totals))
            });
        }
    });
    let Totals { tallies, decades } = totals.into_inner().expect("no run panics");
    println!("| Antennas | Signals, satellites | Epochs | Fixed % | Wrong |\n|---|---|---|---|---|");
    for ((antennas, sky), Tally { epochs, fixed, fixed_without_imu, wrong }) in &tallies {
        let percent = |count: &u64| format!("{:.1}", 100.0 * *count as f64 / *epochs as f64);
        let alone =
            if has_imu { format!(" ({} without)", percent(fixed_without_imu)) } else { String::new() };
        println!("| {antennas} | {sky} | {epochs} | {}{alone} | {wrong} |", percent(fixed));
    }
    let (fixed, wrong) =
        tallies.values().fold((0, 0), |(fixed, wrong), tally| (fixed + tally.fixed, wrong + tally.wrong));
    println!("\n{wrong} of {fixed} fixes wrong: {:.4}%\n", 100.0 * wrong as f64 / fixed as f64);
    println!("| 1 - fix_probability up to | Epochs | Expected wrong | Wrong |\n|---|---|---|---|");
    for (index, Decade { epochs, wrong, stated }) in decades.iter().enumerate() {
        println!("| 1e-{index} | {epochs} | {stated:.1} | {wrong} |");
    }
    Ok(())
}
