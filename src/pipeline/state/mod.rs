//! All that outlives an epoch, and how one result updates it.

mod accumulation;
mod fault_rates;
mod noise;
mod shape;
#[cfg(test)]
mod tests;
mod tracker;

use fault_rates::FaultRates;
pub(crate) use noise::Noise;
use shape::ShapeError;
use tracker::Tracker;

use super::input::{CheckedEpoch, Scene, View};
use super::search::{ErrorModel, IntegerPrior};
use super::validate::{Assessment, GeometryBelief};
use super::{Config, Mode};
use crate::gnss::{Epoch, GpsTime};

#[derive(Clone, Debug)]
pub(super) struct State {
    pub noise: Noise,
    pub geometry: GeometryBelief,
    tracker: Tracker,
    rates: FaultRates,
    shape: ShapeError,
    /// The last epoch that was learned from.
    time: Option<GpsTime>,
}

impl State {
    pub fn new(config: &Config) -> Self {
        Self {
            noise: Noise::new(config),
            geometry: GeometryBelief::default(),
            tracker: Tracker::default(),
            rates: FaultRates::default(),
            shape: ShapeError::default(),
            time: None,
        }
    }

    pub fn forget_integers(&mut self) {
        self.tracker = Tracker::default();
    }

    /// Forgets the phases whose receiver says that they broke. It must see every epoch, solved or not.
    pub fn note_slips(&mut self, epochs: &[Option<Epoch>]) {
        self.tracker.note_slips(epochs);
    }

    /// These antennas of `scene`, weighted by the learned noise and position errors.
    pub fn view<'a>(&self, scene: &'a Scene, antennas: &[usize], config: &Config) -> View<'a> {
        let mut view = scene.view(antennas, &config.antennas_m, &self.noise);
        view.problem.position_sigma_m = self.shape.sigma_m(&view, config.position_sigma_m);
        view.problem.max_tilt_rad = config.max_tilt_deg.map(f64::to_radians);
        view
    }

    /// What is known of an epoch's errors and integers before it is searched.
    pub fn priors(&self, epoch: &CheckedEpoch, config: &Config) -> (ErrorModel, IntegerPrior) {
        let errors = ErrorModel {
            law: self.noise.phase.law(),
            fault_rates: self.rates.of_faults(&epoch.view),
            shape_strictness: ShapeError::strictness(
                epoch.problem().position_sigma_m,
                config.position_sigma_m,
            ),
        };
        (errors, self.tracker.prior(&epoch.view, &self.rates.of_slips(&epoch.view)))
    }

    /// Learns from the result that was chosen for an epoch.
    pub fn update(&mut self, mut assessment: Assessment, config: &Config) {
        if let Some(geometry) = assessment.geometry.take() {
            self.geometry = geometry;
        }
        let (search, view) = (&assessment.search, &assessment.epoch().view);
        let since = |before| view.scene.time.seconds_since(before).abs().max(1e-3);
        let elapsed_s = self.time.replace(view.scene.time).map_or(f64::INFINITY, since);
        self.noise.update(&assessment, elapsed_s);
        let Some((best, winner)) = assessment.winner() else { return };
        if assessment.verdict.validated {
            self.geometry.confirm(best.log_likelihood - search.log_unseen);
        }
        let slips = search.prior.slips_since_winner(&view.problem, best);
        let continues =
            search.set.fits(best) && slips.is_some_and(|slips| slips.iter().all(|&count| count == 0));
        let has_turned = config.mode == Mode::Track && self.tracker.update(&assessment, best, continues);
        self.geometry.follow(continues, has_turned);
        self.rates.update(&assessment, has_turned);
        if let Some(measured) = &winner.free_positions {
            self.shape.observe(view, measured, elapsed_s);
        }
    }
}
