//! A recording of any length as a bounded number of stretches of time.

use std::collections::BTreeMap;

use super::used_residual_m;
use crate::cli::moments::Moments;
use crate::cli::table::sigmas_deg;
use crate::gnss::GpsTime;
use crate::pipeline::{FusedAttitude, Reason, Solution};

/// About one for each pixel of a plot.
const MAX_STRETCHES: i64 = 700;
const SHORTEST_STRETCH_S: f64 = 1.0 / 64.0;
/// An angle with a larger standard error is one that the antennas in use do not see; it is not drawn.
const UNOBSERVED_DEG: f64 = 10.0;
/// A fused attitude further than this from a fix is drawn as coasting.
pub(super) const COASTING_S: f64 = 2.0;

/// An angle's values in a stretch, counted on through ±180 degrees from the first.
#[derive(Clone, Copy)]
pub(super) struct Angle {
    pub mean_deg: f64,
    /// The extremes of the value less and plus its standard error.
    pub band_deg: [f64; 2],
    count: f64,
}

impl Angle {
    fn merge(own: Option<Self>, other: Option<Self>) -> Option<Self> {
        let (Some(own), Some(other)) = (own, other) else { return own.or(other) };
        let other = other.near(own.mean_deg);
        let count = own.count + other.count;
        Some(Self {
            mean_deg: own.mean_deg + (other.mean_deg - own.mean_deg) * other.count / count,
            band_deg: [own.band_deg[0].min(other.band_deg[0]), own.band_deg[1].max(other.band_deg[1])],
            count,
        })
    }

    /// Moved by whole turns to within half a turn of `centre_deg`.
    pub fn near(self, centre_deg: f64) -> Self {
        let shift_deg = ((centre_deg - self.mean_deg) / 360.0).round() * 360.0;
        Self {
            mean_deg: self.mean_deg + shift_deg,
            band_deg: self.band_deg.map(|edge| edge + shift_deg),
            ..self
        }
    }
}

/// The epochs of one stretch. Angles, residuals and baselines are of the fixed ones.
#[derive(Clone, Default)]
pub(super) struct Stretch {
    /// The first and the last epoch, in seconds from the start.
    pub span_s: [f64; 2],
    /// Epochs by reason code; the fixed ones are under `None`.
    pub outcomes: BTreeMap<Option<&'static str>, u64>,
    /// Roll, pitch and heading.
    pub angles: [Option<Angle>; 3],
    /// The fused heading: soon after a fix, and while coasting.
    pub fused: [Option<Angle>; 2],
    pub sigmas_deg: [Moments; 3],
    pub satellites: Moments,
    pub residual_m: Moments,
    /// Phase and code.
    pub noise_m: [Moments; 2],
    /// Measured less configured.
    pub baseline_errors_m: [Moments; 7],
}

impl Stretch {
    fn of(solution: &Solution, time_s: f64) -> Self {
        let outcomes = [(solution.outcome.reason().map(Reason::code), 1)].into();
        let mut stretch = Self { span_s: [time_s; 2], outcomes, ..Self::default() };
        stretch.satellites.add(solution.satellites as f64);
        stretch.noise_m[0].add(solution.phase_sigma_m);
        stretch.noise_m[1].add(solution.code_sigma_m);
        let Some(attitude) = solution.outcome.fixed() else { return stretch };
        let (euler, sigmas_deg) = (attitude.euler_rad(), sigmas_deg(attitude));
        for (axis, mean_deg) in
            [euler.x.to_degrees(), euler.y.to_degrees(), attitude.heading_deg()].into_iter().enumerate()
        {
            if sigmas_deg[axis] > UNOBSERVED_DEG {
                continue;
            }
            let band_deg = [mean_deg - sigmas_deg[axis], mean_deg + sigmas_deg[axis]];
            stretch.angles[axis] = Some(Angle { mean_deg, band_deg, count: 1.0 });
            stretch.sigmas_deg[axis].add(sigmas_deg[axis]);
        }
        solution
            .signals
            .iter()
            .filter_map(used_residual_m)
            .for_each(|residual_m| stretch.residual_m.add(residual_m));
        for (errors_m, baseline) in stretch.baseline_errors_m.iter_mut().zip(&solution.baselines) {
            baseline
                .measured_m
                .into_iter()
                .for_each(|length_m| errors_m.add(length_m - baseline.configured_m));
        }
        stretch
    }

    fn merge(&mut self, other: &Self) {
        self.span_s = [self.span_s[0].min(other.span_s[0]), self.span_s[1].max(other.span_s[1])];
        for (code, count) in &other.outcomes {
            *self.outcomes.entry(*code).or_default() += count;
        }
        self.angles = std::array::from_fn(|axis| Angle::merge(self.angles[axis], other.angles[axis]));
        self.fused = std::array::from_fn(|kind| Angle::merge(self.fused[kind], other.fused[kind]));
        self.satellites.merge(&other.satellites);
        self.residual_m.merge(&other.residual_m);
        let own = self.sigmas_deg.iter_mut().chain(&mut self.noise_m).chain(&mut self.baseline_errors_m);
        let others = other.sigmas_deg.iter().chain(&other.noise_m).chain(&other.baseline_errors_m);
        own.zip(others).for_each(|(own, other)| own.merge(other));
    }
}

#[derive(Default)]
pub(super) struct Timeline {
    pub start: Option<GpsTime>,
    stretches: BTreeMap<i64, Stretch>,
    /// How often the stretches have doubled in length.
    doublings: i32,
}

impl Timeline {
    pub fn add(&mut self, solution: &Solution) {
        let time_s = solution.time.seconds_since(*self.start.get_or_insert(solution.time)).max(0.0);
        self.place(time_s, Stretch::of(solution, time_s));
    }

    /// `start` is that of the epochs' timeline.
    pub fn add_fused(&mut self, fused: &FusedAttitude, start: GpsTime) {
        let time_s = fused.time.seconds_since(start).max(0.0);
        let (mean_deg, sigma_deg) = (fused.attitude.heading_deg(), sigmas_deg(&fused.attitude).z);
        let mut stretch = Stretch { span_s: [time_s; 2], ..Stretch::default() };
        stretch.fused[usize::from(fused.seconds_since_fix > COASTING_S)] =
            Some(Angle { mean_deg, band_deg: [mean_deg - sigma_deg, mean_deg + sigma_deg], count: 1.0 });
        stretch.sigmas_deg[2].add(sigma_deg);
        self.place(time_s, stretch);
    }

    fn place(&mut self, time_s: f64, stretch: Stretch) {
        while (time_s / self.stretch_s()) as i64 >= MAX_STRETCHES {
            self.doublings += 1;
            for (index, stretch) in std::mem::take(&mut self.stretches) {
                self.insert(index / 2, stretch);
            }
        }
        self.insert((time_s / self.stretch_s()) as i64, stretch);
    }

    fn insert(&mut self, index: i64, stretch: Stretch) {
        self.stretches.entry(index).and_modify(|kept| kept.merge(&stretch)).or_insert(stretch);
    }

    fn stretch_s(&self) -> f64 {
        SHORTEST_STRETCH_S * 2_f64.powi(self.doublings)
    }

    pub fn stretches(&self) -> impl Iterator<Item = &Stretch> + Clone {
        self.stretches.values()
    }

    /// Each stretch with the time that it covers: up to the next one, unless data is missing in between.
    pub fn covered(&self) -> Vec<([f64; 2], &Stretch)> {
        let starts_s = self.stretches().skip(1).map(|next| next.span_s[0]);
        let gaps_s =
            self.stretches().zip(starts_s.clone()).map(|(stretch, next_s)| next_s - stretch.span_s[1]);
        let mut gaps_s: Vec<f64> = gaps_s.collect();
        gaps_s.sort_by(f64::total_cmp);
        let interval_s = gaps_s.get(gaps_s.len() / 2).copied().unwrap_or(1.0);
        (self.stretches().zip(starts_s.chain([f64::INFINITY])))
            .map(|(stretch, next_s)| {
                let [start_s, end_s] = stretch.span_s;
                let runs_on = next_s - end_s < 1.5 * interval_s.max(self.stretch_s());
                ([start_s, if runs_on { next_s } else { end_s + interval_s }], stretch)
            })
            .collect()
    }
}
