//! What a measurement's noise and its proneness to faults depend on.

use super::scene::Track;
use crate::pipeline::tuning::{self, GRADES};
use crate::solver::MAX_ANTENNAS;

/// Where each kind of bin starts among the factors: elevation, fading, imbalance, antenna, carrier.
pub(crate) const BIN_STARTS: [usize; KINDS] = [0, GRADES, 2 * GRADES, 3 * GRADES, 3 * GRADES + MAX_ANTENNAS];
pub(crate) const KINDS: usize = 5;
pub(crate) const BINS: usize = BIN_STARTS[KINDS - 1] + Track::CARRIERS;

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

/// What the classes of one track's antennas share.
#[derive(Clone, Copy)]
pub(super) struct TrackClass {
    class: Class,
    /// How much weaker its elevation makes it.
    slant_db: f64,
}

#[inline]
fn bin(kind: usize, edges: [f64; GRADES - 1], value: f64) -> u8 {
    (BIN_STARTS[kind] + edges.iter().filter(|&&edge| value >= edge).count()) as u8
}

impl TrackClass {
    /// `imbalance_db` is the range over the antennas of how far it lies below each one's own strongest. Reflections
    /// and foliage show in this, since they reach each antenna differently.
    #[inline]
    pub fn new(track: &Track, imbalance_db: f64) -> Self {
        let sine = track.line_of_sight.z.max(0.02);
        let slant = 1.0 + (sine * sine).recip();
        let (elevation, imbalance) =
            (bin(0, tuning::ELEVATION_EDGES, sine), bin(2, tuning::IMBALANCE_EDGES_DB, imbalance_db));
        let bins = [elevation, 0, imbalance, 0, BIN_STARTS[4] as u8 + track.carrier()];
        Self {
            class: Class { bins, slant, weakness: 1.0, is_coarse: track.band.is_fdma() },
            slant_db: 4.343 * f64::from((slant as f32 / 2.0).ln()),
        }
    }

    /// `deficit_db` is how far the signal lies below the strongest of its group on any antenna. Receivers and codes
    /// differ by many decibels, so only differences are used.
    #[inline]
    pub fn at(&self, antenna: usize, deficit_db: f64) -> Class {
        let (mut class, fading_db) =
            (self.class, (deficit_db - self.slant_db).clamp(0.0, tuning::MOST_FADING_DB));
        (class.bins[1], class.bins[3]) =
            (bin(1, tuning::FADING_EDGES_DB, fading_db), (BIN_STARTS[3] + antenna) as u8);
        if fading_db > 0.0 {
            class.weakness = f64::from((tuning::FADING_SLOPE as f32 * fading_db as f32).exp());
        }
        class
    }
}

impl Class {
    /// That of a track at its usual strength.
    pub fn usual(track: &Track, antenna: usize) -> Self {
        TrackClass::new(track, 0.0).at(antenna, 0.0)
    }

    /// How prone to faults its looks are, from 0 to `GRADES - 1`.
    #[inline]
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
