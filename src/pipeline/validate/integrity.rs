//! How far the attitude can be off although its integers are right: "Integrity" in `docs/method.md`.

use std::f64::consts::{SQRT_2, TAU};

use nalgebra::{Matrix3, Vector3};

use super::posterior::Posterior;
use crate::gnss::Satellite;
use crate::pipeline::search::{Hypothesis, HypothesisSet, InertialPrior, Measured, Search};
use crate::pipeline::tuning;
use crate::solver::{Fit, Residual, inverse};

pub(super) struct Integrity {
    /// The probability that a baseline is out of bounds.
    pub risk: f64,
    /// Of a small rotation about east, north and up.
    pub covariance: Matrix3<f64>,
}

/// A fault in one phase, or in all bands of a satellite, that is too small to show.
#[derive(Clone, Copy)]
struct HiddenFault {
    odds: f64,
    /// How many faults it stands for. In a pair, one in either phase is the opposite one in the other.
    copies: f64,
    /// The bias that fits best, its standard error, and the most that it can be.
    bias_m: f64,
    sigma_m: f64,
    most_m: f64,
    /// How far each metre of it moves the baseline that moves most.
    shift: Vector3<f64>,
    /// And how far it turns the array.
    turn: Vector3<f64>,
}

/// What is known of the attitude's error: the law of its noise, and the faults that may hide.
struct Suspicion {
    mean: Vector3<f64>,
    covariance: Matrix3<f64>,
    faults: Vec<HiddenFault>,
}

impl Suspicion {
    /// The same once a proven IMU has been compared with the attitude. That checks the attitude and does not
    /// move it, so what is published rests on the phases alone.
    fn checked(mut self, set: &HypothesisSet, inertial: &InertialPrior, best: &Hypothesis) -> Option<Self> {
        if !inertial.is_proven {
            return None;
        }
        // The gyro's prediction has the lasting errors of earlier epochs in it, so it shows only those that are new.
        if let Some(predicted) = best.source().and_then(|rank| *inertial.turned.get(rank)?) {
            let miss = Measured::new(&set.epoch, best).innovation(&predicted.enu_from_body);
            let passing = self.covariance * tuning::PASSING_SHARE;
            let information = (passing + predicted.covariance).try_inverse()?;
            self.mean = passing * information * miss;
            self.covariance -= passing * information * passing;
            let old_or_new = |fault: &HiddenFault| {
                let (new, lasting) = (fault.given(&miss, &information), tuning::LOG_LASTING_SHARE.exp());
                [
                    HiddenFault { odds: fault.odds * lasting, ..*fault },
                    HiddenFault { odds: new.odds * (1.0 - lasting), ..new },
                ]
            };
            self.faults = self.faults.iter().flat_map(old_or_new).collect();
        }
        if let Some(vertical) = &inertial.vertical {
            let (miss, information) =
                vertical.innovation(&set.problem().array, &best.fit.frame, &self.covariance);
            let gain = self.covariance * information;
            self.mean += gain * (miss - self.mean);
            self.covariance -= gain * self.covariance;
            self.faults.iter_mut().for_each(|fault| *fault = fault.given(&miss, &information));
        }
        Some(self)
    }
}

impl Integrity {
    /// `residuals` are those of `best`. Whatever is likelier than a share of `failure_rate` widens the covariance.
    pub fn new(
        Search { set, prior, .. }: &Search,
        best: &Hypothesis,
        residuals: &[Residual],
        posterior: &Posterior,
        failure_rate: f64,
    ) -> Self {
        let problem = set.problem();
        let scale = set.errors.law.scale(best.cost, best.freedom) * set.errors.shared_error_factor;
        let noise =
            best.fit.covariance_as_mounted(problem, &set.epoch.code, set.epoch.view.timing_sigma_m()) * scale;
        let (mut covariance, least) = (Ellipsoid::new(noise), tuning::CONTAINED_RISK_SHARE * failure_rate);
        let faults = hidden_faults(set, best, residuals);
        for fault in &faults {
            covariance.contain(&fault.turn, fault.most_m, || fault.reach_m(least));
        }
        let others = posterior.probabilities(&set.found).filter(|(other, _)| other.agrees_with(best));
        let mut others: Vec<(&Fit, f64)> =
            others.map(|(other, probability)| (&other.fit, probability)).collect();
        let mut odds = 0.0;
        let mirrors = set.mirror_images(best);
        let log_weight = |it: &Hypothesis| it.log_kept + prior.inertial.log_weight(&set.epoch, it, 0.0);
        for mirror in &mirrors {
            let mirror_odds = (log_weight(mirror) - log_weight(best)).exp();
            match mirror.agrees_with(best) {
                true => others.push((&mirror.fit, mirror_odds / (1.0 + mirror_odds))),
                false => odds += mirror_odds,
            }
        }
        for (other, probability) in others {
            let turn = turn_between(&best.fit, other, problem.array.rank);
            covariance.widen(&turn, probability);
            if probability > least {
                covariance.contain(&turn, 1.0, || 1.0);
            }
        }
        let unchecked = Suspicion { mean: Vector3::zeros(), covariance: noise, faults };
        let risk = |it: &Suspicion| {
            let hidden: f64 = it.faults.iter().map(HiddenFault::odds_beyond).sum();
            1.0 - (1.0 - noise_risk(set, best, &it.mean, &it.covariance)) / (1.0 + odds + hidden)
        };
        let alone = risk(&unchecked);
        let checked = unchecked.checked(set, &prior.inertial, best);
        let risk =
            checked.map_or(alone, |it| alone.min(risk(&it) + prior.inertial.log_untrusted().exp() * alone));
        Self { risk, covariance: covariance.covariance }
    }
}

/// The probability that noise alone carries a baseline out of bounds, as it does when the few satellites
/// in view stand on one cone. Satterthwaite's approximation gives the degrees of freedom.
fn noise_risk(set: &HypothesisSet, best: &Hypothesis, mean: &Vector3<f64>, covariance: &Matrix3<f64>) -> f64 {
    let (array, to_bounds) =
        (&set.problem().array, Matrix3::from_diagonal(&tuning::BOUNDS_M.map(f64::recip)));
    let risk = |antenna: usize| {
        let lever = to_bounds * (best.fit.frame * array.baseline(0, antenna)).cross_matrix();
        let spread = lever * covariance * lever.transpose();
        let freedom = spread.trace().powi(2) / spread.norm_squared();
        set.errors
            .law
            .tail((1.0 - (lever * mean).norm()).max(0.0).powi(2) * freedom / spread.trace(), freedom)
    };
    (1..array.len()).map(risk).fold(0.0, f64::max)
}

/// The faults that may hide in single phases, and in all bands of a satellite that looks obstructed.
/// Those that do show were tried without, and stand among the hypotheses.
fn hidden_faults(set: &HypothesisSet, best: &Hypothesis, residuals: &[Residual]) -> Vec<HiddenFault> {
    let (problem, view, antennas) = (set.problem(), &set.epoch.view, set.problem().antennas());
    let rate = |signal: usize| set.errors.fault_rates[signal];
    let share = (antennas - 1) as f64 / antennas as f64;
    let copies = if antennas == 2 { 2.0 } else { 1.0 };
    let mut faults = Vec::with_capacity(residuals.len());
    let mut obstructed: Vec<(Satellite, f64, f64)> = Vec::new();
    for group in &problem.groups {
        for signal in group.signals.clone() {
            let own = residuals[signal * antennas..][..if antennas == 2 { 1 } else { antennas }].iter();
            let is_halved = view.halved().iter().skip(signal * antennas).take(antennas).any(|&halved| halved);
            let wavelength_m = group.wavelength_m / if is_halved { 2.0 } else { 1.0 };
            faults.extend(own.filter_map(|residual| {
                Some(HiddenFault {
                    copies,
                    ..HiddenFault::new(residual, share * rate(signal), wavelength_m)?
                })
            }));
            let satellite = view.track(signal).satellite;
            if rate(signal) >= tuning::OBSTRUCTED_RATE
                && obstructed.iter().all(|&(other, ..)| other != satellite)
            {
                obstructed.push((
                    satellite,
                    share * rate(signal) * tuning::SIBLING_FAULT,
                    group.wavelength_m,
                ));
            }
        }
    }
    if best.freedom < tuning::AMPLE_FREEDOM && !obstructed.is_empty() {
        let (design, response) = (&best.model.design, best.model.response(problem, &best.fit));
        for (satellite, rate, wavelength_m) in obstructed {
            for antenna in 0..antennas {
                let slots = view.signals_of(satellite).map(|signal| problem.slot(signal, antenna));
                let slots: Vec<usize> = slots.filter(|&slot| design.weights[slot] > 0.0).collect();
                if slots.len() > 1 {
                    faults.extend(HiddenFault::new(
                        &design.joint_residual(problem, &slots, residuals, &response),
                        rate,
                        wavelength_m,
                    ));
                }
            }
        }
    }
    faults
}

impl HiddenFault {
    /// The likelihood of a bias is normal about its estimate; its prior is uniform over a cycle.
    fn new(residual: &Residual, rate: f64, wavelength_m: f64) -> Option<Self> {
        let information = residual.information.max(1.0);
        (residual.test() <= tuning::SUSPECT_TEST && residual.shift != Vector3::zeros()).then(|| Self {
            odds: rate * (residual.test() / 2.0).exp() * (TAU / information).sqrt() / wavelength_m,
            copies: 1.0,
            bias_m: residual.weighted / information,
            sigma_m: information.sqrt().recip(),
            most_m: wavelength_m / 2.0,
            shift: residual.shift,
            turn: residual.turn,
        })
    }

    /// The same once another sensor has shown that the attitude is turned by `miss`, with this `information`.
    fn given(&self, miss: &Vector3<f64>, information: &Matrix3<f64>) -> Self {
        let (own, seen) = (self.sigma_m.powi(-2), information * self.turn);
        let total = own + seen.dot(&self.turn);
        let bias_m = (own * self.bias_m + seen.dot(miss)) / total;
        let log_ratio = (total * bias_m.powi(2) - own * self.bias_m.powi(2)) / 2.0;
        Self {
            odds: self.odds * (own / total).sqrt() * log_ratio.exp().min(f64::MAX),
            bias_m,
            sigma_m: total.sqrt().recip(),
            ..*self
        }
    }

    /// The odds that it is there, and carries a baseline out of bounds.
    fn odds_beyond(&self) -> f64 {
        let size_m = self.shift.component_div(&tuning::BOUNDS_M).norm().recip();
        if size_m >= self.most_m.min(self.bias_m.abs() + 7.0 * self.sigma_m) {
            return 0.0;
        }
        let below = |bias_m: f64| libm::erf((bias_m - self.bias_m) / (SQRT_2 * self.sigma_m)) / 2.0;
        self.copies * self.odds * (below(self.most_m) - below(size_m) + below(-size_m) - below(-self.most_m))
    }

    /// The size that it exceeds with odds of about `least`, by the normal tail's bound.
    fn reach_m(&self, least: f64) -> f64 {
        match self.odds > least {
            true => {
                (self.bias_m.abs() + self.sigma_m * (2.0 * (self.odds / least).ln()).sqrt()).min(self.most_m)
            }
            false => 0.0,
        }
    }
}

/// A covariance with its inverse, which is zero if it has none.
struct Ellipsoid {
    covariance: Matrix3<f64>,
    information: Matrix3<f64>,
}

impl Ellipsoid {
    fn new(covariance: Matrix3<f64>) -> Self {
        Self { covariance, information: inverse(&covariance).unwrap_or_default().0 }
    }

    fn widen(&mut self, turn: &Vector3<f64>, factor: f64) {
        *self = Self::new(self.covariance + turn * turn.transpose() * factor);
    }

    /// Widens it along `turn` just enough to hold `size()` times that (by the Sherman-Morrison formula).
    /// The size is at most `most`.
    fn contain(&mut self, turn: &Vector3<f64>, most: f64, size: impl FnOnce() -> f64) {
        let held = (self.information * turn).dot(turn).recip();
        let lacking = |size: f64| (size / tuning::CONTAINED_SIGMAS).powi(2) - held;
        if let Some(factor) = (lacking(most) > 0.0).then(|| lacking(size())).filter(|factor| *factor > 0.0) {
            self.widen(turn, factor);
        }
    }
}

/// The small rotation from one fit to another, as far as an array of this rank sees it.
fn turn_between(from: &Fit, to: &Fit, rank: usize) -> Vector3<f64> {
    let turn_of = |column| from.frame.column(column).cross(&to.frame.column(column));
    if rank == 1 { turn_of(0) } else { (0..3).map(turn_of).sum::<Vector3<f64>>() / 2.0 }
}
