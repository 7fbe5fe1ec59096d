//! Phase and code noise, learned from residuals.

use crate::pipeline::input::{BIN_STARTS, BINS, Class, KINDS, NoiseModel};
use crate::pipeline::quick_map::QuickMap;
use crate::pipeline::statistics::{HeavyTailed, novelty};
use crate::pipeline::validate::Assessment;
use crate::pipeline::{Config, tuning};
use crate::solver::Residual;

/// Squared residuals over their nominal shape, and the degrees of freedom behind them.
#[derive(Clone, Copy, Debug, Default)]
struct Cell {
    squares: f64,
    freedom: f64,
    /// The sum of each measurement's `weakness` times its freedom.
    weakness: f64,
}

/// The noise of one kind of measurement: a level, times a factor for each of its class's bins.
#[derive(Clone, Debug)]
pub(crate) struct Level {
    prior_m: f64,
    floor_m: f64,
    /// The factor on the variance of GLONASS.
    coarse_factor: f64,
    by_hand: bool,
    cells: Vec<([u8; KINDS], Cell)>,
    /// Where each cell is, by its bins.
    places: QuickMap<usize>,
    /// As many as a byte can name, so that looking one up needs no check.
    factors: [f64; 256],
    mean_factor: f64,
    variance: f64,
    freedom: f64,
}

impl Level {
    fn new(by_hand_m: Option<f64>, prior_m: f64, floor_m: f64, coarse_factor: f64) -> Self {
        let prior_m = by_hand_m.unwrap_or(prior_m);
        Self {
            prior_m,
            floor_m,
            coarse_factor,
            by_hand: by_hand_m.is_some(),
            cells: Vec::new(),
            places: QuickMap::default(),
            factors: [1.0; 256],
            mean_factor: 1.0,
            variance: prior_m * prior_m,
            freedom: 0.0,
        }
    }

    /// The level of the signals lately seen, with their factors averaged in.
    pub fn sigma_m(&self) -> f64 {
        (self.variance * self.mean_factor).sqrt()
    }

    #[inline]
    fn variance(&self, class: &Class) -> f64 {
        self.variance * self.shape(class) * self.factor(class.bins)
    }

    /// The factor on a class's variance that is not learned.
    #[inline]
    fn shape(&self, class: &Class) -> f64 {
        class.slant
            * if class.is_coarse { self.coarse_factor } else { 1.0 }
            * if self.by_hand { 1.0 } else { class.weakness }
    }

    #[inline]
    fn factor(&self, bins: [u8; KINDS]) -> f64 {
        bins.iter().map(|&bin| self.factors[usize::from(bin)]).product()
    }

    /// The log-prior of so high a level, over that of the start. Learning has fitted it to the data, and
    /// enough noise lets any attitude fit.
    pub fn log_prior(&self) -> f64 {
        let ratio = (self.sigma_m() / self.prior_m).powi(2).max(1.0);
        -tuning::NOISE_PRIOR_FREEDOM / 2.0 * (ratio.ln() + ratio.recip() - 1.0)
    }

    pub fn law(&self) -> HeavyTailed {
        HeavyTailed {
            confidence: if self.by_hand {
                tuning::NOISE_MOST_CONFIDENCE
            } else {
                (tuning::NOISE_PRIOR_FREEDOM + self.freedom).min(tuning::NOISE_MOST_CONFIDENCE)
            },
        }
    }

    /// Takes one measurement's squared residual over its shape, and its share of the redundancy.
    #[inline]
    fn observe(&mut self, class: &Class, square: f64, freedom: f64, weight: f64) {
        let key = key(class.bins);
        let place = self.places.get(&key).copied().unwrap_or_else(|| {
            self.places.insert(key, self.cells.len());
            self.cells.push((class.bins, Cell::default()));
            self.cells.len() - 1
        });
        let (_, cell) = &mut self.cells[place];
        cell.squares += weight * square;
        cell.freedom += weight * freedom;
        cell.weakness += weight * freedom * class.weakness;
    }

    /// Takes the residual of a measurement that had `fitted_weight` in the fit, in an epoch whose
    /// noise was `burst` times the usual variance.
    #[inline]
    fn observe_residual(
        &mut self,
        class: &Class,
        residual: &Residual,
        fitted_weight: f64,
        burst: f64,
        weight: f64,
    ) {
        let square = (residual.weighted / fitted_weight).powi(2) / (burst * self.shape(class));
        self.observe(class, square, residual.information / fitted_weight, weight);
    }

    /// Keeps this share of the past, and moves the factors one sweep toward the best fit to all cells.
    fn update(&mut self, kept: f64) {
        self.cells.retain_mut(|(_, cell)| {
            *cell = Cell {
                squares: cell.squares * kept,
                freedom: cell.freedom * kept,
                weakness: cell.weakness * kept,
            };
            cell.freedom > 1e-4 * (1.0 - kept)
        });
        if self.places.len() > self.cells.len() {
            self.places = self.cells.iter().map(|(bins, _)| key(*bins)).zip(0..).collect();
        }
        if self.by_hand {
            return;
        }
        self.freedom = self.cells.iter().map(|(_, cell)| cell.freedom).sum();
        let least = self.floor_m.powi(2);
        let mut squares: Vec<f64> =
            self.cells.iter().map(|(bins, cell)| cell.squares / self.factor(*bins)).collect();
        // Factors are relative to the data's own level, so that together they cannot undo the cautious start.
        // Data below the floor, such as one stream given to two antennas, must not take them below it either.
        let observed = squares.iter().sum::<f64>() / self.freedom;
        if observed >= least {
            self.sweep(&mut squares, observed);
        }
        let weakness: f64 = self.cells.iter().map(|(bins, cell)| self.factor(*bins) * cell.weakness).sum();
        self.mean_factor = if self.freedom > 0.0 { weakness / self.freedom } else { 1.0 };
        let blended = (tuning::NOISE_PRIOR_FREEDOM * self.prior_m.powi(2) + squares.iter().sum::<f64>())
            / (tuning::NOISE_PRIOR_FREEDOM + self.freedom);
        self.variance = blended.clamp(least, (tuning::MOST_NOISE_OVER_START * self.prior_m).powi(2));
    }

    /// Fits one kind of factor after another. `squares` holds each cell's over its factors, and follows them.
    fn sweep(&mut self, squares: &mut [f64], observed: f64) {
        let (mut sums, mut last) = ([[0.0; 2]; 256], None);
        for (kind, &start) in BIN_STARTS.iter().enumerate() {
            for ((bins, cell), square) in self.cells.iter().zip(&mut *squares) {
                *square *= last.map_or(1.0, |last: usize| sums[usize::from(bins[last])][0]);
                let [squares, freedom] = &mut sums[usize::from(bins[kind])];
                (*squares, *freedom) = (*squares + *square, *freedom + cell.freedom);
            }
            let (prior, [least, most]) = (tuning::NOISE_FACTOR_FREEDOM, tuning::NOISE_FACTOR_RANGE);
            let bins = start..BIN_STARTS.get(kind + 1).copied().unwrap_or(BINS);
            // Each sum of squares gives way to the change that its factor makes in them.
            for (factor, [sum, freedom]) in self.factors[bins.clone()].iter_mut().zip(&mut sums[bins]) {
                let fitted = ((prior + *sum * *factor / observed) / (prior + *freedom)).clamp(least, most);
                *sum = std::mem::replace(factor, fitted) / fitted;
            }
            last = Some(kind);
        }
        self.cells
            .iter()
            .zip(squares)
            .for_each(|((bins, _), square)| *square *= sums[usize::from(bins[KINDS - 1])][0]);
    }
}

fn key([first, second, third, fourth, fifth]: [u8; KINDS]) -> u64 {
    u64::from_le_bytes([first, second, third, fourth, fifth, 0, 0, 0])
}

#[derive(Clone, Debug)]
pub(crate) struct Noise {
    pub phase: Level,
    pub code: Level,
}

impl Noise {
    /// Starts at the levels of a poor receiver, or at those that `config` sets by hand.
    pub fn new(config: &Config) -> Self {
        Self {
            phase: Level::new(
                config.phase_sigma_m,
                tuning::PHASE_START_M,
                tuning::PHASE_FLOOR_M,
                tuning::GLONASS_VARIANCE_FACTORS[0],
            ),
            code: Level::new(
                config.code_sigma_m,
                tuning::CODE_START_M,
                tuning::CODE_FLOOR_M,
                tuning::GLONASS_VARIANCE_FACTORS[1],
            ),
        }
    }

    /// Learns from an epoch that comes `elapsed_s` after the last. While nothing fits, the phase noise
    /// returns quickly to its cautious start.
    pub(super) fn update(&mut self, assessment: &Assessment, elapsed_s: f64) {
        let weight = novelty(elapsed_s, tuning::NOISE_CORRELATION_S);
        self.observe_code(assessment, weight);
        self.observe_phase(assessment, weight);
        let kept = share_kept(elapsed_s);
        let too_hopeful = !assessment.is_explained && self.phase.variance < self.phase.prior_m.powi(2);
        self.phase.update(if too_hopeful { kept * (1.0 - tuning::NOISE_RETREAT * weight) } else { kept });
        self.code.update(kept);
    }

    /// Code needs no integers, so it teaches from the first epoch. Outliers, whose weights changed, do not.
    fn observe_code(&mut self, assessment: &Assessment, weight: f64) {
        let epoch = assessment.epoch();
        for (slot, (residual, &fitted_weight)) in
            epoch.code_residuals.iter().zip(&epoch.unscreened).enumerate()
        {
            if fitted_weight > 0.0 && fitted_weight == epoch.problem().code.weights[slot] {
                self.code.observe_residual(&epoch.view.classes[slot], residual, fitted_weight, 1.0, weight);
            }
        }
    }

    /// Residuals of the best hypothesis alone would be too small, as it was chosen for them. Until it
    /// is sure, the mean misfit over the whole posterior is learned instead, which an uninformative
    /// sky leaves where it was.
    fn observe_phase(&mut self, assessment: &Assessment, weight: f64) {
        let (search, coverage) = (&assessment.search, &assessment.search.coverage);
        let Some((best, winner)) = assessment.winner().filter(|_| !coverage.exhausted) else { return };
        let (law, posterior) = (search.set.errors.law, &winner.posterior);
        let listed: f64 = posterior
            .probabilities(&search.set.found)
            .map(|(found, probability)| {
                probability * found.cost / found.freedom / law.scale(found.cost, found.freedom)
            })
            .sum();
        let unlisted = posterior.unlisted.integers
            * (1.0 + coverage.unlisted_excess / best.freedom).min(tuning::MOST_UNLISTED_MISFIT);
        let modelled = (1.0 - posterior.unlisted.faults - posterior.unlisted.geometry).max(1e-9);
        let (misfit, burst) = ((listed + unlisted) / modelled, law.scale(best.cost, best.freedom));
        let slots = best
            .residuals(search.set.problem())
            .iter()
            .zip(&best.model.design.weights)
            .zip(&assessment.epoch().view.classes);
        for ((residual, &fitted_weight), class) in slots.filter(|((_, weight), _)| **weight > 0.0) {
            if posterior.risk() < tuning::SURE_RISK {
                self.phase.observe_residual(class, residual, fitted_weight, burst, weight);
            } else {
                let freedom = residual.information / fitted_weight;
                let usual = self.phase.variance * self.phase.factor(class.bins);
                self.phase.observe(class, misfit * freedom * usual, freedom, weight * modelled);
            }
        }
    }
}

/// The share of earlier residuals that still counts after `elapsed_s`.
pub(super) fn share_kept(elapsed_s: f64) -> f64 {
    (-(elapsed_s / tuning::NOISE_MEMORY_S).min(tuning::NOISE_MEMORY_EPOCHS.recip())).exp()
}

impl NoiseModel for Noise {
    #[inline]
    fn phase_variance(&self, class: &Class) -> f64 {
        self.phase.variance(class)
    }

    #[inline]
    fn code_variance(&self, class: &Class) -> f64 {
        self.code.variance(class)
    }
}
