//! Gathers a bounded sample of a recording's epochs, however long it is.

use std::f64::consts::{PI, TAU};
use std::fmt;

use nalgebra::Vector3;

use super::{Calibration, CalibrationError, Refusal};
use crate::gnss::{Ephemeris, EphemerisStore, Epoch, GlonassEphemeris, GpsTime};
use crate::pipeline::{Config, ConfigError, Differencer, Noise};
use crate::solver::Problem;

/// The most epochs kept at rest, and the most in motion.
const POOL_SIZE: usize = 200;
/// Closer epochs add little, and their courses differ mostly by noise.
const MIN_INTERVAL_S: f64 = 0.45;
/// Over a longer gap, changes of phase and of course say nothing of the instant.
const MAX_INTERVAL_S: f64 = 2.5;
/// Slower than this, the velocity gives no direction.
const MIN_SPEED_MPS: f64 = 0.3;
/// The noise that the weights start from; the real level is found later.
const NOMINAL_PHASE_SIGMA_M: f64 = 0.0015;
const NOMINAL_CODE_SIGMA_M: f64 = 0.3;

/// One epoch of all antennas.
#[derive(Clone)]
pub(super) struct Sample {
    pub time: GpsTime,
    pub problem: Problem,
    /// `None` at rest.
    pub travel: Option<Travel>,
}

#[derive(Clone, Copy)]
pub(super) struct Travel {
    pub velocity_enu_mps: Vector3<f64>,
    /// How fast the course turns to the left, in radians per second.
    pub turn_rate: f64,
}

impl Sample {
    pub fn phases(&self, antenna: usize) -> usize {
        (0..self.problem.gradients.len()).filter(|&signal| self.problem.has_phase(signal, antenna)).count()
    }
}

/// Samples spread evenly over all that were offered: when it is full, every other one goes.
#[derive(Clone, Default)]
struct Pool {
    samples: Vec<Sample>,
    offered: u64,
    halvings: u32,
}

impl Pool {
    fn offer(&mut self, sample: Sample) {
        if self.samples.len() == POOL_SIZE && self.offered.trailing_zeros() >= self.halvings {
            self.samples = std::mem::take(&mut self.samples).into_iter().step_by(2).collect();
            self.halvings += 1;
        }
        if self.offered.trailing_zeros() >= self.halvings {
            self.samples.push(sample);
        }
        self.offered += 1;
    }
}

/// Takes a recording epoch by epoch, and then gives the antenna positions. Its memory is bounded.
///
/// Give it two minutes or more under open sky, best of a forward drive with some turns.
#[derive(Clone)]
pub struct Calibrator {
    /// Guesses at the positions, if there are any; or why nothing can come of the settings.
    rough_m: Result<Vec<Vector3<f64>>, ConfigError>,
    config: Config,
    ephemerides: EphemerisStore,
    differencer: Differencer,
    /// Kept apart, so that hours at rest do not crowd out a short drive.
    resting: Pool,
    moving: Pool,
    previous_epochs: Vec<Option<Epoch>>,
    /// The newest sample waits for the next, since its turn rate is taken between its neighbours.
    waiting: Option<(Sample, Option<Vector3<f64>>)>,
    earlier_velocity: Option<(GpsTime, Vector3<f64>)>,
}

impl Calibrator {
    /// For 2 to 8 `antennas`. Of `config`, only the signals, the elevation mask and the positions are used.
    /// Those are rough ones, or none: they give the origin, and the axes unless the vehicle drives.
    pub fn new(antennas: usize, config: &Config) -> Self {
        let placeholders_m = (0..antennas.min(8)).map(|index| Vector3::x() * index as f64).collect();
        let (signals, elevation_mask_deg) = (config.signals.clone(), config.elevation_mask_deg);
        Self {
            rough_m: check(antennas, config).map(|()| config.antennas_m.clone()),
            config: Config {
                signals,
                elevation_mask_deg,
                phase_sigma_m: Some(NOMINAL_PHASE_SIGMA_M),
                code_sigma_m: Some(NOMINAL_CODE_SIGMA_M),
                ..Config::new(placeholders_m)
            },
            ephemerides: EphemerisStore::default(),
            differencer: Differencer::default(),
            resting: Pool::default(),
            moving: Pool::default(),
            previous_epochs: Vec::new(),
            waiting: None,
            earlier_velocity: None,
        }
    }

    /// Makes an ephemeris known. An implausible one is ignored.
    pub fn add_ephemeris(&mut self, ephemeris: Ephemeris) {
        self.ephemerides.insert(ephemeris);
    }

    /// The same as [`Self::add_ephemeris`], for GLONASS.
    pub fn add_glonass_ephemeris(&mut self, orbit: GlonassEphemeris) {
        self.ephemerides.insert_glonass(orbit);
    }

    /// Takes one instant, with a slot for each antenna. Only instants that all antennas have count.
    pub fn add(&mut self, mut epochs: Vec<Option<Epoch>>) {
        if self.rough_m.is_err() || epochs.len() != self.config.antennas_m.len() {
            return;
        }
        let Some(time) = epochs.iter().flatten().next().map(|epoch| epoch.time) else { return };
        let is_too_soon = |previous: &Epoch| time.seconds_since(previous.time) < MIN_INTERVAL_S;
        if epochs.contains(&None) || self.previous_epochs.iter().flatten().next().is_some_and(is_too_soon) {
            return;
        }
        for (epoch, previous) in epochs.iter_mut().flatten().zip(self.previous_epochs.iter().flatten()) {
            fill_in_doppler(epoch, previous);
        }
        if let Ok(scene) = self.differencer.scene(&epochs, &self.ephemerides, &self.config) {
            let antennas: Vec<usize> = (0..epochs.len()).collect();
            let problem = scene.view(&antennas, &self.config.antennas_m, &Noise::new(&self.config)).problem;
            let velocity = scene.velocity_enu_mps;
            self.release(velocity.map(|velocity| (time, velocity)));
            self.waiting = Some((Sample { time, problem, travel: None }, velocity));
        }
        self.previous_epochs = epochs;
    }

    /// Passes the waiting sample on, given the velocity that follows it.
    fn release(&mut self, later_velocity: Option<(GpsTime, Vector3<f64>)>) {
        let Some((mut sample, velocity)) = self.waiting.take() else { return };
        let earlier_velocity =
            std::mem::replace(&mut self.earlier_velocity, velocity.map(|it| (sample.time, it)));
        sample.travel = velocity.and_then(|velocity| {
            let ((start, earlier), (end, later)) = (earlier_velocity?, later_velocity?);
            let turn = (later.y.atan2(later.x) - earlier.y.atan2(earlier.x) + PI).rem_euclid(TAU) - PI;
            let interval_s = end.seconds_since(start);
            let is_moving = [earlier, velocity, later].iter().all(|it| it.xy().norm() > MIN_SPEED_MPS);
            (is_moving && interval_s < 2.0 * MAX_INTERVAL_S)
                .then_some(Travel { velocity_enu_mps: velocity, turn_rate: turn / interval_s })
        });
        if sample.travel.is_some() { &mut self.moving } else { &mut self.resting }.offer(sample);
    }

    /// Works out the positions, which may take some seconds.
    pub fn finish(self) -> Result<Calibration, CalibrationError> {
        self.finish_in_steps(|| ())
    }

    /// `advance` is called once for each antenna but the first.
    pub(crate) fn finish_in_steps(mut self, advance: impl FnMut()) -> Result<Calibration, CalibrationError> {
        self.release(None);
        let rough_m = self.rough_m.map_err(|error| CalibrationError(Refusal::Setting(error)))?;
        let mut samples = self.resting.samples;
        samples.append(&mut self.moving.samples);
        samples.sort_by_key(|sample| sample.time);
        let rough_m = Some(&rough_m[..]).filter(|rough_m| !rough_m.is_empty());
        super::calibrate(&samples, rough_m, advance).map_err(CalibrationError)
    }

    #[cfg(feature = "ros")]
    pub(super) fn samples(&self) -> impl Iterator<Item = &Sample> {
        self.resting.samples.iter().chain(&self.moving.samples)
    }

    #[cfg(test)]
    pub(super) fn held(&self) -> [usize; 2] {
        [self.resting.samples.len(), self.moving.samples.len()]
    }
}

impl fmt::Debug for Calibrator {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Calibrator").finish_non_exhaustive()
    }
}

fn check(antennas: usize, config: &Config) -> Result<(), ConfigError> {
    let problem = match config.antennas_m.len() {
        _ if !(2..=8).contains(&antennas) => format!("give 2 to 8 antennas, not {antennas}"),
        0 => return config.validate_settings(),
        given if given == antennas => return config.validate(),
        given => format!("give rough positions for all {antennas} antennas or for none, not for {given}"),
    };
    Err(ConfigError { parameter: "antennas", problem })
}

/// Takes missing Doppler shifts, as in RTCM's MSM4, from the change of phase. Slips become outliers.
fn fill_in_doppler(epoch: &mut Epoch, previous: &Epoch) {
    let interval_s = epoch.time.seconds_since(previous.time);
    if interval_s > MAX_INTERVAL_S || epoch.observations.iter().any(|it| it.doppler_hz.is_some()) {
        return;
    }
    for now in epoch.observations.iter_mut().filter(|now| !now.slip) {
        let before =
            previous.observations.iter().find(|it| (it.satellite, it.signal) == (now.satellite, now.signal));
        let phases = before.and_then(|before| before.phase_cycles).zip(now.phase_cycles);
        now.doppler_hz = phases.map(|(before, now)| (before - now) / interval_s);
    }
}
