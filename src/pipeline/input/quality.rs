//! What a measurement's noise and its proneness to faults depend on.

use super::scene::Track;
use crate::pipeline::tuning::{self, GRADES};
use crate::solver::MAX_ANTENNAS;

/// Where each kind of bin starts among the factors: elevation, fading, imbalance, antenna, carrier.
pub(crate) const BIN_STARTS: [usize; KINDS] = [0, GRADES, 2 * GRADES, 3 * GRADES, 3 * GRADES + MAX_ANTENNAS];
pub(crate) const KINDS: usize = 5;
pub(crate) const BINS: usize = BIN_STARTS[KINDS - 1] + Track::CARRIERS;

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
    pub bins: [u8; KINDS],
    /// `1 + 1/sin²(elevation)`.
    pub slant: f64,
    /// The factor on the variance that fading suggests before anything is learned.
    pub weakness: f64,
    /// It is of GLONASS, whose code is coarser and whose biases differ by channel.
    pub is_coarse: bool,
}

impl Class {
    pub(super) fn new(track: &Track, antenna: usize, strength: Strength) -> Self {
        let sine = track.line_of_sight.z.max(0.02);
        let slant = 1.0 + sine.powi(-2);
        let fading_db = (strength.deficit_db - 4.343 * f64::from((slant as f32 / 2.0).ln()))
            .clamp(0.0, tuning::MOST_FADING_DB);
        let grade = |edges: [f64; 3], value: f64| edges.iter().filter(|&&edge| value >= edge).count();
        let bins = [
            grade(tuning::ELEVATION_EDGES, sine),
            grade(tuning::FADING_EDGES_DB, fading_db),
            grade(tuning::IMBALANCE_EDGES_DB, strength.imbalance_db),
            antenna,
            usize::from(track.carrier()),
        ];

        let weakness = f64::from((tuning::FADING_SLOPE as f32 * fading_db as f32).exp());
        Self {
            bins: std::array::from_fn(|kind| (BIN_STARTS[kind] + bins[kind]) as u8),
            slant,
            weakness,
            is_coarse: track.band.is_fdma(),
        }
    }

    /// That of a track at its usual strength.
    pub fn usual(track: &Track, antenna: usize) -> Self {
        Self::new(track, antenna, Strength::default())
    }

    /// How prone to faults its looks are, from 0 to `GRADES - 1`.
    pub(super) fn grade(&self) -> usize {
        let [elevation, fading, imbalance] =
            [0, 1, 2].map(|kind| usize::from(self.bins[kind]) - BIN_STARTS[kind]);
        (fading.max(imbalance) + usize::from(elevation < 2)).min(GRADES - 1)
    }
}

/// The variances of one receiver's measurements, in m².
pub(crate) trait NoiseModel {
    fn phase_variance(&self, class: &Class) -> f64;
    fn code_variance(&self, class: &Class) -> f64;
}
