//! Which antennas see enough to take part in an epoch.

use super::scene::{Scene, count_distinct};
use crate::pipeline::{Reason, tuning};
use crate::solver::{MIN_DIFFERENCES, pairs};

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
        let shared = |[first, second]: [usize; 2]| {
            let mut last = None;
            scene.shared(first, second).filter(|track| last.replace(track.group) == Some(track.group)).count()
        };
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
