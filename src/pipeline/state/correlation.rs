//! How much of their phase error the bands of one satellite share, learned from residuals.
//!
//! Antenna patterns and near reflections bend all bands alike, so three bands are not three measurements.

use crate::pipeline::input::View;
use crate::pipeline::statistics::novelty;
use crate::pipeline::tuning;
use crate::pipeline::validate::Assessment;

/// Sums over pairs of bands of one satellite at one antenna, of residuals over their standard deviations.
#[derive(Clone, Debug, Default)]
pub(super) struct BandCorrelation {
    products: f64,
    squares: f64,
}

/// For each satellite of `view`, the sum of `value` over its signals, the sum of its squares, and their count.
fn by_satellite(view: &View, value: impl Fn(usize) -> Option<f64>) -> impl Iterator<Item = [f64; 3]> {
    let mut sums =
        vec![[0.0; 3]; view.scene.tracks.iter().map(|track| track.sighting + 1).max().unwrap_or(0)];
    for (signal, value) in (0..view.tracks.len()).filter_map(|signal| Some((signal, value(signal)?))) {
        let [sum, squares, count] = &mut sums[view.track(signal).sighting];
        (*sum, *squares, *count) = (*sum + value, *squares + value * value, *count + 1.0);
    }
    sums.into_iter()
}

impl BandCorrelation {
    fn value(&self) -> f64 {
        let prior = tuning::BAND_CORRELATION_PRIOR_PAIRS;
        ((self.products + prior * tuning::BAND_CORRELATION) / (self.squares + prior)).clamp(0.0, 1.0)
    }

    /// The variance of a weighted mean over each satellite's bands, over what independent errors would give.
    pub fn variance_factor(&self, view: &View) -> f64 {
        let antennas = view.antennas.len();
        let amplitude = |signal: usize| {
            Some(view.problem.phase.weights[signal * antennas..][..antennas].iter().sum::<f64>().sqrt())
        };
        let (shared, own) = by_satellite(view, amplitude)
            .fold((0.0, 0.0), |(shared, own), [sum, squares, _]| (shared + sum * sum, own + squares));
        1.0 + self.value() * (shared / own - 1.0).max(0.0)
    }

    pub fn update(&mut self, assessment: &Assessment, elapsed_s: f64) {
        let Some((best, _)) = assessment.winner().filter(|_| assessment.verdict.validated) else {
            return;
        };
        let (view, weight) = (&assessment.epoch().view, novelty(elapsed_s, tuning::NOISE_CORRELATION_S));
        let kept = super::noise::share_kept(elapsed_s);
        (self.products, self.squares) = (self.products * kept, self.squares * kept);
        // What the attitude takes up of one band's error shows in the others with the opposite sign.
        let taken_up = (best.model.design.differences as f64 / best.freedom - 1.0).min(0.5);
        let residuals = best.residuals(&view.problem);
        for antenna in 0..view.antennas.len() {
            let normalised = |signal: usize| {
                let residual = &residuals[view.problem.slot(signal, antenna)];
                (residual.information > 0.0).then(|| residual.weighted / residual.information.sqrt())
            };
            for [sum, squares, count] in by_satellite(view, normalised) {
                let share = weight / view.antennas.len() as f64;
                self.products += share * (sum * sum - squares + taken_up * squares * (count - 1.0));
                self.squares += share * squares * (count - 1.0) * (1.0 + taken_up);
            }
        }
    }
}
