//! Channel biases without a fix to learn them from: a search for each value, and a comparison of their likelihoods.

use super::State;
use super::channel_bias::{BINS, ChannelBias, wrap};
use crate::gnss::Band;
use crate::pipeline::input::{CheckedEpoch, InputFault, Scene};
use crate::pipeline::search::{HypothesisSet, Search};
use crate::pipeline::validate::log_likelihood_as_configured;
use crate::pipeline::{Config, tuning};
use crate::solver::Solver;

/// Between the biases that are tried on R1.
const STEP_CYCLES: f64 = 2.0 / BINS as f64;
/// A make's bias is a delay, which is so many cycles on each band for each cycle on R1.
const BAND_SHARES: [f64; 2] = [1.0, 7.0 / 9.0];

impl State {
    /// Lets GLONASS's phases into the scene as far as their biases are known, and names the rest in `faults`.
    pub fn admit_glonass(
        &mut self,
        scene: &mut Scene,
        config: &Config,
        solver: &mut Solver,
        faults: &mut Vec<InputFault>,
    ) {
        if scene.withheld.is_empty() {
            return;
        }
        self.channels.choose_references(scene);
        self.channels.admit(scene);
        let mut budget = config.solver.budget;
        for antenna in 0..scene.antennas {
            self.survey_channels(scene, antenna, config, solver, &mut budget);
        }
        self.channels.report(scene, faults);
    }

    fn survey_channels(
        &mut self,
        scene: &mut Scene,
        antenna: usize,
        config: &Config,
        solver: &mut Solver,
        budget: &mut u64,
    ) {
        let partner = |index: usize| {
            let of_band = &self.channels.bands[index];
            let is_due =
                of_band.biases[antenna].is_due(scene.time, of_band.survey_interval_s(antenna, scene.time));
            is_due.then(|| of_band.partner(scene, Band::FDMA[index], antenna)).flatten()
        };
        let Some(other) =
            partner(0).or(partner(1)).filter(|&it| self.channels.needs_a_survey(scene, [it, antenna]))
        else {
            return;
        };
        let bands: Vec<usize> =
            (0..Band::FDMA.len()).filter(|&index| partner(index) == Some(other)).collect();
        let bias = |index: usize| -> &ChannelBias { &self.channels.bands[index].biases[antenna] };
        let steps = (tuning::MOST_BIAS_CYCLES / STEP_CYCLES) as i32;
        let by_make =
            (-steps..=steps).map(|step| BAND_SHARES.map(|share| share * STEP_CYCLES * f64::from(step)));
        let likely = (0..2).map(|rank| [0, 1].map(|index| bias(index).likely_values()[rank].0));

        let pair = [antenna.min(other), antenna.max(other)];
        let log_without = self.log_likelihood(scene, pair, config, solver, budget);
        let trial = |cycles: [f64; 2]| {
            bands
                .iter()
                .for_each(|&index| scene.admit(Band::FDMA[index], antenna, Some((cycles[index], 0.0))));
            (cycles, self.log_likelihood(scene, pair, config, solver, budget) - log_without)
        };
        let trials: Vec<([f64; 2], f64)> = likely.chain(by_make).map(trial).collect();
        for index in bands {
            let log_ratio = |cycles: f64| {
                let apart = |(tried, _): &&([f64; 2], f64)| wrap(tried[index] - cycles).abs();
                let nearest = trials.iter().min_by(|first, second| apart(first).total_cmp(&apart(second)));
                // What was not tried, for want of budget too, is as likely as random phases.
                nearest
                    .filter(|it| apart(it) <= 0.51 * STEP_CYCLES && *budget > 0)
                    .map_or(0.0, |(_, log_ratio)| *log_ratio)
            };
            self.channels.bands[index].biases[antenna].weigh(
                scene.time,
                tuning::BIAS_CORRELATIONS_S[1],
                log_ratio,
            );
        }
        self.channels.admit(scene);
    }

    /// That of one pair's phases in this epoch alone, over random ones.
    fn log_likelihood(
        &self,
        scene: &Scene,
        pair: [usize; 2],
        config: &Config,
        solver: &mut Solver,
        budget: &mut u64,
    ) -> f64 {
        let epoch = (*budget > 0).then(|| CheckedEpoch::new(self.view(scene, &pair, config))).flatten();
        let search = epoch.and_then(|epoch| {
            let errors = self.errors(&epoch, config);
            Search::brief(HypothesisSet::new(epoch, errors, *budget), config.solver, solver)
        });
        search.map_or(0.0, |search| {
            *budget = search.set.budget;
            log_likelihood_as_configured(&search)
        })
    }
}
