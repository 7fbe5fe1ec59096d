//! All that outlives an epoch, and how one result updates it.

mod accelerometer;
mod accumulation;
mod averages;
mod bank;
mod channel_bias;
mod channel_survey;
mod channels;
mod coast;
mod correlation;
mod fault_rates;
mod filter;
mod geometry;
mod imu_trust;
mod inertial;
mod noise;
mod reference;
mod shape;
#[cfg(test)]
mod tests;
mod tracker;

use channels::Channels;
use correlation::BandCorrelation;
use fault_rates::FaultRates;
use geometry::Geometry;
pub(super) use inertial::Inertial;
pub(crate) use noise::Noise;
use shape::Shape;
use tracker::Tracker;

use super::input::{CheckedEpoch, Scene, View};
use super::search::{ErrorModel, IntegerPrior};
use super::validate::Assessment;
use super::{Config, Mode, tuning};
use crate::gnss::GpsTime;

#[derive(Clone, Debug)]
pub(super) struct State {
    pub noise: Noise,
    pub geometry: Geometry,
    pub inertial: Inertial,
    pub channels: Channels,
    tracker: Tracker,
    correlation: BandCorrelation,
    rates: FaultRates,
    shape: Shape,
    /// The last epoch that was learned from.
    time: Option<GpsTime>,
}

impl State {
    pub fn new(config: &Config) -> Self {
        Self {
            noise: Noise::new(config),
            geometry: Geometry::default(),
            inertial: Inertial::default(),
            channels: Channels::default(),
            tracker: Tracker::default(),
            correlation: BandCorrelation::default(),
            rates: FaultRates::default(),
            shape: Shape::new(config),
            time: None,
        }
    }

    pub fn forget_integers(&mut self) {
        self.tracker = Tracker::default();
        self.inertial.forget_attitude();
    }

    /// These antennas of `scene`, weighted by the learned noise and position errors.
    pub fn view<'a>(&self, scene: &'a Scene, antennas: &[usize], config: &Config) -> View<'a> {
        let (positions_m, sigma_m) = self.shape.positions_m(antennas, config);
        let mut view = scene.view(antennas, &positions_m, &self.noise);
        view.problem.position_sigma_m = sigma_m.hypot(view.timing_sigma_m());
        view.problem.max_tilt_rad = config.max_tilt_deg.map(f64::to_radians);
        view.add_halves(&self.noise);
        view
    }

    /// What is known of an epoch's errors before it is searched.
    pub fn errors(&self, epoch: &CheckedEpoch, config: &Config) -> ErrorModel {
        let (sigma_m, timing_m) = (epoch.problem().position_sigma_m, epoch.view.timing_sigma_m());
        let over =
            |multiple: f64| (sigma_m / (multiple * config.position_sigma_m).hypot(timing_m)).powi(2).max(1.0);
        ErrorModel {
            law: self.noise.phase.law(),
            shared_error_factor: self.correlation.variance_factor(&epoch.view),
            log_level_prior: self.noise.phase.log_prior(),
            shape_narrowing: over(1.0).recip(),
            fault_rates: self.rates.of_faults(&epoch.view),
            shape_strictness: over(tuning::SHAPE_ACCEPTED),
        }
    }

    /// The same of its integers.
    pub fn prior(&self, epoch: &CheckedEpoch, config: &Config) -> IntegerPrior {
        let mut prior = self.tracker.prior(&epoch.view, self.rates.of_slips());
        if let Some(motion) = &epoch.view.scene.motion {
            let turned = |increment: &_, timing| self.tracker.turned(increment, timing);
            prior.inertial = self.inertial.prior(motion, config.mode == Mode::Track, turned);
        }
        prior
    }

    /// Learns from the result that was chosen for an epoch.
    pub fn update(&mut self, mut assessment: Assessment, config: &Config) {
        let time = assessment.epoch().view.scene.time;
        let elapsed_s = self
            .time
            .replace(time)
            .map_or(f64::INFINITY, |before| time.seconds_since(before).abs().max(1e-3));
        self.geometry.update(&mut assessment, elapsed_s);
        self.noise.update(&assessment, elapsed_s);
        self.correlation.update(&assessment, elapsed_s);
        self.rates.update(&assessment);
        self.channels.update(&assessment, &self.noise, elapsed_s);
        self.shape.update(&assessment, config, elapsed_s);
        if config.mode == Mode::Track {
            self.tracker.update(&assessment, &self.inertial);
        }
        self.inertial.update(&assessment, elapsed_s);
    }
}
