//! Phase and code noise, learned from residuals.

use std::collections::BTreeMap;

use super::Config;
use super::scene::Track;
use super::statistics::{HeavyTailed, novelty};
use crate::solver::{MAX_ANTENNAS, Residual};

/// The degrees of freedom that the cautious starting level counts for.
const PRIOR_FREEDOM: f64 = 5.0;
/// The degrees of freedom that hold each factor near 1.
const FACTOR_FREEDOM: f64 = 10.0;
/// However long it has listened, the model allows this much for the noise changing from epoch to epoch.
const MOST_CONFIDENCE: f64 = 30.0;
/// Residuals closer in time than this mostly repeat each other.
const CORRELATION_S: f64 = 4.0;
/// Old residuals fade over this long, or over `MEMORY_EPOCHS` if that is longer.
const MEMORY_S: f64 = 150.0;
const MEMORY_EPOCHS: f64 = 40.0;

/// The log of the variance's growth for each decibel of fading, before anything is learned. Tracking
/// noise alone would grow twice as fast, but it is only part of the whole.
const FADING_SLOPE: f32 = 0.115;
/// The elevation bins' edges, as the sines of 20, 35 and 55 degrees.
const ELEVATION_EDGES: [f64; 3] = [0.342, 0.574, 0.819];
/// The edges of the bins of fading: how much weaker a signal is than its elevation explains.
const FADING_EDGES_DB: [f64; 3] = [2.5, 6.0, 11.0];
/// The edges of the bins of imbalance: how differently the antennas receive one signal.
const IMBALANCE_EDGES_DB: [f64; 3] = [2.0, 4.0, 6.5];
/// Each of those three kinds has this many bins.
pub(super) const GRADES: usize = 4;
/// Where each kind of bin starts among the factors: elevation, fading, imbalance, antenna, group.
const BIN_STARTS: [usize; KINDS] = [0, GRADES, 2 * GRADES, 3 * GRADES, 3 * GRADES + MAX_ANTENNAS];
const KINDS: usize = 5;
const BINS: usize = BIN_STARTS[KINDS - 1] + Track::GROUPS;

/// How strong a signal is. Receivers and codes differ by many decibels, so only differences are used.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Strength {
    /// How far it lies below the strongest of its group on any antenna.
    pub deficit_db: f64,
    /// The range over the antennas of how far it lies below each one's own strongest. Reflections
    /// and foliage show in this, since they reach each antenna differently.
    pub imbalance_db: f64,
}

/// What a measurement's noise depends on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Class {
    bins: [u8; KINDS],
    /// `1 + 1/sin²(elevation)`.
    slant: f64,
    /// The factor on the variance that fading suggests before anything is learned.
    weakness: f64,
}

impl Class {
    pub(super) fn new(track: &Track, antenna: usize, strength: Strength) -> Self {
        let sine = track.line_of_sight.z.max(0.02);
        let slant = 1.0 + sine.powi(-2);
        let fading_db = (strength.deficit_db - 4.343 * f64::from((slant as f32 / 2.0).ln())).clamp(0.0, 20.0);
        let grade = |edges: [f64; 3], value: f64| edges.iter().filter(|&&edge| value >= edge).count();
        let bins = [
            grade(ELEVATION_EDGES, sine),
            grade(FADING_EDGES_DB, fading_db),
            grade(IMBALANCE_EDGES_DB, strength.imbalance_db),
            antenna,
            usize::from(track.group()),
        ];

        let weakness = f64::from((FADING_SLOPE * fading_db as f32).exp());
        Self { bins: std::array::from_fn(|kind| (BIN_STARTS[kind] + bins[kind]) as u8), slant, weakness }
    }

    /// How prone to faults its looks are, from 0 to `GRADES - 1`.
    pub(super) fn grade(&self) -> usize {
        let [elevation, fading, imbalance] =
            [0, 1, 2].map(|kind| usize::from(self.bins[kind]) - BIN_STARTS[kind]);
        (fading.max(imbalance) + usize::from(elevation < 2)).min(GRADES - 1)
    }
}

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
    by_hand: bool,
    cells: BTreeMap<u64, ([u8; KINDS], Cell)>,
    factors: [f64; BINS],
    variance: f64,
    freedom: f64,
}

impl Level {
    fn new(by_hand_m: Option<f64>, prior_m: f64, floor_m: f64) -> Self {
        let prior_m = by_hand_m.unwrap_or(prior_m);
        Self {
            prior_m,
            floor_m,
            by_hand: by_hand_m.is_some(),
            cells: BTreeMap::new(),
            factors: [1.0; BINS],
            variance: prior_m * prior_m,
            freedom: 0.0,
        }
    }

    /// The level of the signals lately seen, with their factors averaged in.
    pub fn sigma_m(&self) -> f64 {
        let factors: f64 = self.cells.values().map(|(bins, cell)| self.factor(*bins) * cell.weakness).sum();
        (self.variance * if self.freedom > 0.0 { factors / self.freedom } else { 1.0 }).sqrt()
    }

    pub fn variance(&self, class: &Class) -> f64 {
        self.variance
            * class.slant
            * if self.by_hand { 1.0 } else { class.weakness * self.factor(class.bins) }
    }

    fn factor(&self, bins: [u8; KINDS]) -> f64 {
        bins.iter().map(|&bin| self.factors[usize::from(bin)]).product()
    }

    pub(super) fn law(&self) -> HeavyTailed {
        HeavyTailed {
            confidence: if self.by_hand {
                MOST_CONFIDENCE
            } else {
                (PRIOR_FREEDOM + self.freedom).min(MOST_CONFIDENCE)
            },
        }
    }

    /// Takes one measurement's squared residual over its variance, and its share of the redundancy.
    pub fn observe(&mut self, class: &Class, normalised_square: f64, freedom: f64, weight: f64) {
        let square = normalised_square * self.variance * self.factor(class.bins);
        let key = class.bins.iter().fold(0, |key, &bin| key << 8 | u64::from(bin));
        let (_, cell) = self.cells.entry(key).or_insert((class.bins, Cell::default()));
        cell.squares += weight * square;
        cell.freedom += weight * freedom;
        cell.weakness += weight * freedom * class.weakness;
    }

    /// Takes the residual of a measurement that had `fitted_weight` in the fit, in an epoch whose
    /// noise was `burst` times the usual variance.
    pub fn observe_residual(
        &mut self,
        class: &Class,
        residual: &Residual,
        fitted_weight: f64,
        burst: f64,
        weight: f64,
    ) {
        let square = (residual.weighted / fitted_weight).powi(2) / (burst * self.variance(class));
        self.observe(class, square, residual.information / fitted_weight, weight);
    }

    /// Keeps this share of the past, and moves the factors one sweep toward the best fit to all cells.
    pub fn update(&mut self, kept: f64) {
        self.cells.retain(|_, (_, cell)| {
            *cell = Cell {
                squares: cell.squares * kept,
                freedom: cell.freedom * kept,
                weakness: cell.weakness * kept,
            };
            cell.freedom > 1e-4 * (1.0 - kept)
        });
        if self.by_hand {
            return;
        }
        let cells: Vec<([u8; KINDS], Cell)> = self.cells.values().copied().collect();
        self.freedom = cells.iter().map(|(_, cell)| cell.freedom).sum();
        let squares =
            |level: &Self| cells.iter().map(|(bins, cell)| cell.squares / level.factor(*bins)).sum::<f64>();
        // Factors are relative to the data's own level, so that together they cannot undo the cautious start.
        let observed = (squares(self) / self.freedom).max(self.floor_m.powi(2));
        for (kind, &start) in BIN_STARTS.iter().enumerate() {
            let mut sums = [Cell { squares: FACTOR_FREEDOM, freedom: FACTOR_FREEDOM, weakness: 0.0 }; BINS];
            for (bins, cell) in &cells {
                let bin = usize::from(bins[kind]);
                sums[bin].squares += cell.squares * self.factors[bin] / (observed * self.factor(*bins));
                sums[bin].freedom += cell.freedom;
            }
            let range = start..BIN_STARTS.get(kind + 1).copied().unwrap_or(BINS);
            range
                .for_each(|bin| self.factors[bin] = (sums[bin].squares / sums[bin].freedom).clamp(0.2, 25.0));
        }
        let blended = (PRIOR_FREEDOM * self.prior_m.powi(2) + squares(self)) / (PRIOR_FREEDOM + self.freedom);
        self.variance = blended.clamp(self.floor_m.powi(2), (20.0 * self.prior_m).powi(2));
    }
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
            phase: Level::new(config.phase_sigma_m, 0.0025, 0.0005),
            code: Level::new(config.code_sigma_m, 0.4, 0.05),
        }
    }

    /// The weight of an epoch that comes `elapsed_s` after the last.
    pub fn weight(elapsed_s: f64) -> f64 {
        novelty(elapsed_s, CORRELATION_S)
    }

    /// Ends an epoch. While nothing fits, the phase noise returns quickly to its cautious start.
    pub fn update(&mut self, elapsed_s: f64, nothing_fits: bool) {
        let kept = (-(elapsed_s / MEMORY_S).min(MEMORY_EPOCHS.recip())).exp();
        let too_hopeful = nothing_fits && self.phase.variance < self.phase.prior_m.powi(2);
        self.phase.update(if too_hopeful { kept * (1.0 - 0.5 * Self::weight(elapsed_s)) } else { kept });
        self.code.update(kept);
    }
}
