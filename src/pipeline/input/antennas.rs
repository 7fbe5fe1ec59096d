//! Which antennas see enough to take part in an epoch.

use super::scene::{Scene, count_distinct};
use crate::pipeline::{Reason, tuning};
use crate::solver::{MAX_ANTENNAS, MIN_DIFFERENCES, pairs};

pub(crate) struct AntennaChoice {
    /// All that determine a baseline; fewer than two if no pair does.
    pub all: Vec<usize>,
    /// The same without the shaded ones, if there are any.
    pub unshaded: Option<Vec<usize>>,
    /// The two that share most.
    best_pair: [usize; 2],
}

impl AntennaChoice {
    pub fn new(scene: &Scene) -> Self {
        // Each track's antennas with a phase, as bits; and from those the double differences of each pair.
        let mut differences = [[0; MAX_ANTENNAS]; MAX_ANTENNAS];
        let mask =
            |track: usize| (0..scene.antennas).map(|it| u32::from(scene.has_phase(track, it)) << it).sum();
        let masks: Vec<(usize, u32)> =
            scene.tracks.iter().enumerate().map(|(index, it)| (it.group, mask(index))).collect();
        for group in masks.chunk_by(|first, second| first.0 == second.0) {
            for [first, second] in pairs(scene.antennas).chain((0..scene.antennas).map(|it| [it, it])) {
                let both = 1 << first | 1 << second;
                differences[first][second] +=
                    group.iter().filter(|(_, mask)| mask & both == both).count().saturating_sub(1);
            }
        }
        let shared = |[first, second]: [usize; 2]| differences[first.min(second)][first.max(second)];
        let best_pair = pairs(scene.antennas).rev().max_by_key(|&pair| shared(pair)).unwrap_or([0, 1]);
        let with_at_least = |least: usize| -> Vec<usize> {
            let enough = |&antenna: &usize| best_pair.iter().all(|&best| shared([best, antenna]) >= least);
            (0..scene.antennas).filter(enough).collect()
        };
        let all = with_at_least(MIN_DIFFERENCES);
        let unshaded = with_at_least((tuning::SHADED_SHARE * shared(best_pair) as f64).ceil() as usize);
        Self { unshaded: (unshaded.len() < all.len()).then_some(unshaded), all, best_pair }
    }

    /// The reason to give when no choice of antennas determines a baseline.
    pub fn too_few(&self, scene: &Scene) -> Reason {
        let [first, second] = self.best_pair;
        Reason::FewSatellites {
            shared: count_distinct(scene.shared(first, second).map(|track| track.satellite)),
        }
    }
}
