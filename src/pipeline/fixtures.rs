//! Simulated scenes for the stages' tests.

use nalgebra::Vector3;

use super::Config;
use super::engine::assess;
use super::input::{Differencer, Scene};
use super::state::State;
use super::validate::Assessment;
use crate::gnss::EphemerisStore;
use crate::simulation::{Motion, Scenario, Simulator, Step};
use crate::solver::Solver;

pub struct Bench {
    pub scenario: Scenario,
    pub config: Config,
}

impl Bench {
    /// So many antennas at rest, at 1 Hz, on GPS L1 from so many satellites.
    pub fn new(antennas: usize, satellites: usize, seed: u64) -> Self {
        let scenario = Scenario {
            seed,
            tow_s: 9000.0 * seed as f64,
            rate_hz: 1.0,
            motion: Motion::Static,
            signals: vec!["G1".parse().unwrap()],
            max_satellites: Some(satellites),
            horizon_deg: 11.0,
            ..Scenario::default()
        };
        Self {
            scenario,
            config: Config::new([Vector3::zeros(), Vector3::x(), Vector3::y()][..antennas].to_vec()),
        }
    }

    pub fn scenes(&self) -> impl Iterator<Item = Scene> {
        let (mut differencer, mut ephemerides) = (Differencer::default(), EphemerisStore::default());
        Simulator::new(&self.scenario, &self.config.antennas_m).unwrap().map(move |step: Step| {
            ephemerides.extend(step.ephemerides);
            differencer.scene(&step.epochs, &ephemerides, &self.config).unwrap()
        })
    }

    pub fn assess<'a>(&self, scene: &'a Scene, state: &State) -> Assessment<'a> {
        let antennas: Vec<usize> = (0..scene.antennas).collect();
        assess(scene, &antennas, state, &self.config, self.config.solver.budget, &mut Solver::default())
            .unwrap()
    }

    /// Shows `inspect` each of so many epochs before the state learns from it.
    pub fn run(&self, epochs: usize, mut inspect: impl FnMut(&Assessment)) -> State {
        let mut state = State::new(&self.config);
        for scene in self.scenes().take(epochs) {
            let assessment = self.assess(&scene, &state);
            inspect(&assessment);
            state.update(assessment, &self.config);
        }
        state
    }
}
