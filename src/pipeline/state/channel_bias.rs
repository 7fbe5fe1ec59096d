//! One receiver's channel bias on one band of GLONASS, in cycles a channel. Whole cycles change nothing.

use std::f64::consts::TAU;

use crate::gnss::GpsTime;
use crate::pipeline::statistics::{log_sum, novelty};
use crate::pipeline::tuning;

/// The steps into which a cycle is divided; one is 0.7 mm a channel on R1.
pub(super) const BINS: usize = 256;

/// What known positions leave of one satellite's phase between two antennas.
pub(super) struct Remainder {
    pub channel: f64,
    pub cycles: f64,
    pub variance: f64,
}

#[derive(Clone, Debug)]
pub(super) enum ChannelBias {
    Unknown {
        /// The log-likelihood of each bin over that of random phases; empty before any evidence.
        log_ratios: Vec<f64>,
        /// When it was last looked at.
        time: Option<GpsTime>,
        /// What it was before it stopped fitting.
        former: Option<f64>,
    },
    Known {
        cycles: f64,
        variance: f64,
        /// For how long it has not fitted.
        misfit_s: f64,
    },
}

impl Default for ChannelBias {
    fn default() -> Self {
        Self::Unknown { log_ratios: Vec::new(), time: None, former: None }
    }
}

/// The nearest to zero of all values that are whole cycles apart.
pub(super) fn wrap(cycles: f64) -> f64 {
    cycles - cycles.round()
}

pub(super) fn bin_centre(bin: usize) -> f64 {
    wrap(bin as f64 / BINS as f64)
}

impl ChannelBias {
    /// That of the receiver against which the others are measured.
    pub const REFERENCE: Self = Self::Known { cycles: 0.0, variance: 0.0, misfit_s: 0.0 };

    pub fn known(&self) -> Option<f64> {
        self.with_variance().map(|(cycles, _)| cycles)
    }

    pub fn with_variance(&self) -> Option<(f64, f64)> {
        if let Self::Known { cycles, variance, .. } = *self { Some((cycles, variance)) } else { None }
    }

    /// The values that are far likelier than their neighbours, with their priors. Receivers of one make have no bias,
    /// and a millisecond between the clocks of code and phase is half a cycle a channel.
    pub fn likely_values(&self) -> [(f64, f64); 2] {
        let (usual, share) = match self {
            Self::Unknown { former: Some(former), .. } => (*former, tuning::SAME_BIAS_SHARES[1]),
            _ => (0.0, tuning::SAME_BIAS_SHARES[0]),
        };
        [(usual, share), (wrap(usual + 0.5), tuning::ODD_BIAS_SHARE)]
    }

    /// Whether an unknown one has waited this long for a look.
    pub fn is_due(&self, now: GpsTime, interval_s: f64) -> bool {
        matches!(self, Self::Unknown { time, .. } if time.is_none_or(|it| now.seconds_since(it).abs() >= interval_s))
    }

    /// Adds a look whose errors last for `correlation_s`, and makes the bias known if that settles it.
    pub fn weigh(&mut self, now: GpsTime, correlation_s: f64, log_ratio: impl Fn(f64) -> f64) {
        let likely = self.likely_values();
        let Self::Unknown { log_ratios, time, .. } = self else { return };
        let elapsed_s = time.replace(now).map_or(f64::INFINITY, |before| now.seconds_since(before).abs());
        let (weight, kept) = (novelty(elapsed_s, correlation_s), (-elapsed_s / tuning::BIAS_MEMORY_S).exp());
        log_ratios.resize(BINS, 0.0);
        for (bin, sum) in log_ratios.iter_mut().enumerate() {
            *sum = *sum * kept + weight * log_ratio(bin_centre(bin));
        }
        let logs: Vec<f64> =
            (0..BINS).map(|bin| prior(bin_centre(bin), likely).ln() + log_ratios[bin]).collect();
        let log_total = log_sum(logs.iter().copied().chain([tuning::ODD_BIAS_SHARE.ln()]));
        let peak =
            bin_centre((0..BINS).max_by(|&first, &second| logs[first].total_cmp(&logs[second])).unwrap_or(0));
        let near = (0..BINS).map(|bin| (wrap(bin_centre(bin) - peak), (logs[bin] - log_total).exp()));
        let near = near.filter(|(offset, _)| offset.abs() <= tuning::BIAS_TOLERANCE_CYCLES);
        let [mass, mean, square] =
            [0, 1, 2].map(|power| near.clone().map(|(x, p)| x.powi(power) * p).sum::<f64>());
        if mass > 1.0 - tuning::BIAS_RISK && square - mean * mean < tuning::BIAS_SIGMA_CYCLES.powi(2) {
            let variance = square - mean * mean + (BINS as f64).powi(-2) / 12.0;
            *self = Self::Known { cycles: peak + mean, variance, misfit_s: 0.0 };
        }
    }

    /// Learns from what a fix leaves of the phases, `elapsed_s` after the last epoch.
    pub fn observe(&mut self, remainders: &[Remainder], now: GpsTime, elapsed_s: f64) {
        match self {
            Self::Known { cycles, variance, .. } => {
                let line = Line::new(remainders, *cycles);
                if line.log_ratio > 0.0 {
                    *variance += tuning::BIAS_WALK_CYCLES.powi(2) * elapsed_s.min(tuning::BIAS_MEMORY_S);
                    let weight = novelty(elapsed_s, tuning::BIAS_CORRELATIONS_S[0]);
                    *variance /= 1.0 + *variance * weight * line.information;
                    *cycles += *variance * weight * line.pull;
                }
                self.note_fit(line.log_ratio > 0.0, elapsed_s);
            }
            Self::Unknown { .. } if self.is_due(now, tuning::SURVEY_INTERVAL_S) => {
                self.weigh(now, tuning::BIAS_CORRELATIONS_S[0], |cycles| {
                    Line::new(remainders, cycles).log_ratio
                });
            }
            Self::Unknown { .. } => {}
        }
    }

    /// A known bias that has not fitted for some time is unknown again.
    pub fn note_fit(&mut self, fits: bool, elapsed_s: f64) {
        let Self::Known { cycles, misfit_s, .. } = self else { return };
        let step_s = elapsed_s.min(tuning::BIAS_MISFIT_S / 2.5);
        *misfit_s = (*misfit_s + if fits { -step_s } else { step_s }).max(0.0);
        if *misfit_s >= tuning::BIAS_MISFIT_S {
            *self = Self::Unknown { log_ratios: Vec::new(), time: None, former: Some(*cycles) };
        }
    }
}

fn prior(cycles: f64, likely: [(f64, f64); 2]) -> f64 {
    let spikes: f64 =
        likely.iter().filter(|(at, _)| wrap(at - cycles).abs() <= 0.5 / BINS as f64).map(|it| it.1).sum();
    let by_make = (1.0 - likely[0].1) / (2.0 * tuning::MOST_BIAS_CYCLES);
    let density =
        tuning::ODD_BIAS_SHARE + if cycles.abs() <= tuning::MOST_BIAS_CYCLES { by_make } else { 0.0 };
    spikes + density / BINS as f64
}

/// How remainders lie about a line of a given slope over the channels. Its height is the receivers' clock.
struct Line {
    /// Over random phases. Any of them may be faulty.
    log_ratio: f64,
    /// The information on the slope, and that times the step to the best one.
    information: f64,
    pull: f64,
}

impl Line {
    fn new(remainders: &[Remainder], slope: f64) -> Self {
        let level = |it: &Remainder| it.cycles - slope * it.channel;
        let (sines, cosines) = remainders.iter().fold((0.0, 0.0), |(sines, cosines), it| {
            let (sine, cosine) = (TAU * wrap(level(it))).sin_cos();
            (sines + sine / it.variance, cosines + cosine / it.variance)
        });
        let (clock, fault) = (f64::atan2(sines, cosines) / TAU, tuning::BIAS_FAULT_RATE);
        let (mut likelihood, mut sums) = (1.0, [0.0; 5]);
        for it in remainders {
            let off = wrap(level(it) - clock);
            let sound = (1.0 - fault) * (-off * off / it.variance / 2.0).exp() / (TAU * it.variance).sqrt();
            likelihood *= sound + fault;
            let terms = [1.0, it.channel, it.channel * it.channel, off, off * it.channel];
            sums.iter_mut()
                .zip(terms)
                .for_each(|(sum, term)| *sum += term * sound / (sound + fault) / it.variance);
        }
        let [total, channels, squares, offs, products] = sums;
        let total = total.max(TAU);
        Self {
            log_ratio: likelihood.ln() + (TAU / total).ln() / 2.0,
            information: squares - channels * channels / total,
            pull: products - channels * offs / total,
        }
    }
}
