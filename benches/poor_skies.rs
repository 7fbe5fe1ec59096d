//! Cold starts on stretches of real recordings, with a few GPS satellites and a spacing measured by tape.
//!
//! `cargo bench --bench poor_skies -- DATA [RUNS]`, where RUNS is the count for each recording and sky.

use std::collections::{BTreeMap, HashMap};
use std::error::Error;
use std::f64::consts::TAU;
use std::path::Path;

use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use riemocad::formats::{Reader, Record, read_ephemerides};
use riemocad::gnss::{Constellation, EphemerisStore, Epoch, GpsTime, Satellite, enu_from_ecef, single_point};
use riemocad::nalgebra::{Rotation3, Vector3};
use riemocad::pipeline::{Config, ImuSample, Pipeline};

const EPOCHS: usize = 120;
/// The last is too sparse to be turned.
const RECORDINGS: [&str; 4] =
    ["auburn_car_2022", "gavlab_novatel_test1", "taroz_mosaicx5_static", "wettzell_wtzr_wtzz"];
const SKIES: [(usize, &str); 4] = [(6, "G1"), (32, "G1"), (5, "G1,G2"), (6, "G1,G2")];

#[derive(Clone, Copy, PartialEq)]
enum Trial {
    AsRecorded,
    Turning,
    WithImu,
}

struct Recording {
    pairs: Vec<[Epoch; 2]>,
    ephemerides: EphemerisStore,
    /// The baseline by the second of the week, and its mean length.
    reference: HashMap<i64, Vector3<f64>>,
    length_m: f64,
    /// A drive has a perfect IMU's samples; a recording at rest has none.
    drive: Vec<ImuSample>,
}

/// Referenced epochs, right fixes and wrong ones.
type Counts = Vector3<f64>;

fn second(time: GpsTime) -> i64 {
    time.tow_s().round() as i64
}

fn numbers(path: &Path) -> Result<Vec<Vec<f64>>, Box<dyn Error>> {
    Ok(csv::Reader::from_path(path)?.deserialize().collect::<Result<_, _>>()?)
}

fn gps_epochs(path: &Path) -> Result<BTreeMap<i64, Epoch>, Box<dyn Error>> {
    let mut epochs = BTreeMap::new();
    for record in Reader::open(path)? {
        if let Record::Epoch { mut epoch, .. } = record? {
            epoch.observations.retain(|it| it.satellite.constellation == Constellation::Gps);
            epochs.insert(second(epoch.time), epoch);
        }
    }
    Ok(epochs)
}

impl Recording {
    fn read(folder: &Path) -> Result<Self, Box<dyn Error>> {
        let (first, mut other) =
            (gps_epochs(&folder.join("ant1.obs"))?, gps_epochs(&folder.join("ant2.obs"))?);
        let baseline = |row: Vec<f64>| (row[1].round() as i64, Vector3::from_column_slice(&row[3..6]));
        let reference: HashMap<_, _> =
            numbers(&folder.join("reference.csv"))?.into_iter().map(baseline).collect();
        let sample = |row: Vec<f64>| {
            let [rate, force] = [2, 5].map(|start| Vector3::from_column_slice(&row[start..start + 3]));
            ImuSample::new(GpsTime::new(row[0] as u32, row[1]), rate, Some(force))
        };
        let imu = folder.join("imu.csv");
        Ok(Self {
            pairs: first
                .into_iter()
                .filter_map(|(second, epoch)| Some([epoch, other.remove(&second)?]))
                .collect(),
            ephemerides: read_ephemerides(folder.join("brdc.nav"))?.ephemerides.into_iter().collect(),
            length_m: (reference.values().map(Vector3::norm).sum::<f64>() / reference.len() as f64 * 1e4)
                .round()
                / 1e4,
            reference,
            drive: if imu.exists() { numbers(&imu)?.into_iter().map(sample).collect() } else { Vec::new() },
        })
    }

    /// Changes an epoch to what an antenna `shift_m` further on, and moving at `velocity_mps`, would have measured.
    fn displace(&self, epoch: &mut Epoch, shift_m: Vector3<f64>, velocity_mps: Vector3<f64>) -> Option<()> {
        let (tag, place_m) = (epoch.time, single_point(epoch, &self.ephemerides, None)?.position_ecef_m);
        for it in &mut epoch.observations {
            let Some(orbit) = self.ephemerides.select(it.satellite, tag) else { continue };
            let (sight, wavelength_m) = (
                enu_from_ecef(&place_m) * orbit.state(tag).range_from(&place_m).1,
                it.band().wavelength_m()?,
            );
            it.pseudorange_m = it.pseudorange_m.map(|range_m| range_m - sight.dot(&shift_m));
            it.phase_cycles = it.phase_cycles.map(|cycles| cycles - sight.dot(&shift_m) / wavelength_m);
            it.doppler_hz = it.doppler_hz.map(|hertz| hertz + sight.dot(&velocity_mps) / wavelength_m);
        }
        Some(())
    }

    fn run(&self, trial: Trial, (count, bands): (usize, &str), random: &mut ChaCha8Rng) -> Counts {
        let start = random.random_range(0..=self.pairs.len().saturating_sub(EPOCHS));
        let pairs = &self.pairs[start..self.pairs.len().min(start + EPOCHS)];
        let kept = steady_satellites(pairs, count, random);
        let spacing_m = self.length_m + random.random_range(-0.01..0.01);
        let mut config = Config::new(vec![Vector3::zeros(), Vector3::x() * spacing_m]);
        config.signals = bands.split(',').map(|band| band.parse().expect("a band")).collect();
        let mut pipeline = Pipeline::new(config).expect("a valid array");
        self.ephemerides.iter().for_each(|ephemeris| pipeline.add_ephemeris(ephemeris.clone()));
        let turn = Some(Turn::new(random)).filter(|_| trial != Trial::AsRecorded && self.drive.is_empty());
        let at_rest_m =
            self.reference.iter().min_by_key(|(second, _)| **second).map(|(_, it)| *it).unwrap_or_default();
        let span =
            [(0, -0.5), (pairs.len() - 1, 0.5)].map(|(index, by_s)| pairs[index][0].time.plus_seconds(by_s));
        let perfect = match turn {
            Some(turn) => turn.samples(span, &at_rest_m),
            None => self.drive.iter().copied().filter(|it| (span[0]..=span[1]).contains(&it.time)).collect(),
        };
        let mut samples = cheapen(perfect, random).into_iter().filter(|_| trial == Trial::WithImu).peekable();
        let mut counts = Counts::zeros();
        for mut pair in pairs.iter().cloned() {
            let time = pair[0].time;
            let mut truth_m = self.reference.get(&second(time)).copied();
            if let Some((yaw, rate)) = turn.map(|turn| turn.at(time)) {
                let turned_m = Rotation3::new(Vector3::z() * yaw) * at_rest_m;
                let displaced =
                    self.displace(&mut pair[1], turned_m - at_rest_m, Vector3::z().cross(&turned_m) * rate);
                truth_m = displaced.map(|()| turned_m);
            }
            pair.iter_mut().for_each(|epoch| epoch.observations.retain(|it| kept.contains(&it.satellite)));
            while let Some(sample) = samples.next_if(|it| it.time.seconds_since(time) <= 0.25) {
                pipeline.add_imu(sample);
            }
            let solution = pipeline.process(&pair.map(Some));
            let error_m = solution
                .outcome
                .fixed()
                .and(solution.baselines[0].enu_m)
                .zip(truth_m)
                .map(|(it, truth)| it - truth);
            let is_right = error_m.map(|error_m| error_m.xy().norm() <= 0.06 && error_m.norm() <= 0.15);
            counts += Counts::new(
                truth_m.is_some().into(),
                (is_right == Some(true)).into(),
                (is_right == Some(false)).into(),
            );
        }
        counts
    }
}

/// So many of those that the first antenna has for most of the time.
fn steady_satellites(pairs: &[[Epoch; 2]], count: usize, random: &mut ChaCha8Rng) -> Vec<Satellite> {
    let is_steady = |satellite: &Satellite| {
        let has_it = |pair: &&[Epoch; 2]| pair[0].observations.iter().any(|it| it.satellite == *satellite);
        2 * pairs.iter().filter(has_it).count() > pairs.len()
    };
    let all = (1..=32).map(|number| Satellite { constellation: Constellation::Gps, number });
    let mut steady: Vec<Satellite> = all.filter(is_steady).collect();
    steady.shuffle(random);
    steady.truncate(count);
    steady
}

/// A robot that swings about its first antenna: the amplitude, the rate and the phase of two waves.
#[derive(Clone, Copy)]
struct Turn([[f64; 3]; 2]);

impl Turn {
    fn new(random: &mut ChaCha8Rng) -> Self {
        Self(
            [(1.2, 70.0), (0.45, 19.0)]
                .map(|(size, period_s)| [size, TAU / period_s, random.random_range(0.0..TAU)]),
        )
    }

    /// The yaw and its rate.
    fn at(&self, time: GpsTime) -> (f64, f64) {
        self.0.iter().fold((0.0, 0.0), |(yaw, rate), [size, speed, phase]| {
            let (sine, cosine) = (speed * time.tow_s() + phase).sin_cos();
            (yaw + size * sine, rate + size * speed * cosine)
        })
    }

    /// At 10 Hz, of a body whose x axis is the baseline.
    fn samples(&self, [start, end]: [GpsTime; 2], baseline_m: &Vector3<f64>) -> Vec<ImuSample> {
        let up = Vector3::new(baseline_m.z, 0.0, baseline_m.xy().norm()).normalize();
        let times =
            (0..).map(|tenth| start.plus_seconds(f64::from(tenth) / 10.0)).take_while(|time| *time <= end);
        times.map(|time| ImuSample::new(time, up * self.at(time).1, Some(up * 9.81))).collect()
    }
}

/// Adds biases of up to 0.3 deg/s and 0.15 m/s², scale errors of up to 0.5%, and noise.
fn cheapen(mut samples: Vec<ImuSample>, random: &mut ChaCha8Rng) -> Vec<ImuSample> {
    let mut up_to = |most: f64| Vector3::from_fn(|_, _| random.random_range(-most..most));
    let errors = [
        (up_to(0.3_f64.to_radians()), up_to(0.005), 0.03_f64.to_radians()),
        (up_to(0.15), up_to(0.005), 0.05),
    ];
    for sample in &mut samples {
        let readings = [&mut sample.angular_rate].into_iter().chain(&mut sample.specific_force);
        for (reading, (bias, scale, noise)) in readings.zip(errors) {
            *reading += reading.component_mul(&scale)
                + bias
                + Vector3::from_fn(|_, _| noise * random.sample::<f64, _>(StandardNormal));
        }
    }
    samples
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).filter(|it| !it.starts_with("--")).collect();
    let data = Path::new(arguments.first().map_or("../shared/data", String::as_str));
    let runs: u64 = arguments.get(1).map_or(Ok(80), |runs| runs.parse())?;
    let recordings =
        RECORDINGS.iter().map(|name| Recording::read(&data.join(name))).collect::<Result<Vec<_>, _>>()?;
    println!(
        "| | L1, 6 satellites | L1, all | L1 and L2, 5 | L1 and L2, 6 | All four |\n|---|---|---|---|---|---|"
    );
    for (name, trial) in [
        ("As recorded", Trial::AsRecorded),
        ("Turning", Trial::Turning),
        ("Turning, with an IMU", Trial::WithImu),
    ] {
        let recordings = &recordings[..RECORDINGS.len() - usize::from(trial != Trial::AsRecorded)];
        let count = |sky: usize| -> Counts {
            let run = |number: u64| {
                let mut random = ChaCha8Rng::seed_from_u64(number * SKIES.len() as u64 + sky as u64);
                recordings
                    .iter()
                    .map(|recording| recording.run(trial, SKIES[sky], &mut random))
                    .sum::<Counts>()
            };
            (0..runs).map(run).sum()
        };
        let by_sky = std::thread::scope(|scope| {
            [0, 1, 2, 3]
                .map(|sky| scope.spawn(move || count(sky)))
                .map(|thread| thread.join().expect("no run panics"))
        });
        let cell = |it: Counts| format!("{:.1} ({:.3})", 100.0 * it.y / it.x, 100.0 * it.z / (it.y + it.z));
        println!("| {name} | {} | {} |", by_sky.map(cell).join(" | "), cell(by_sky.iter().sum()));
    }
    Ok(())
}
