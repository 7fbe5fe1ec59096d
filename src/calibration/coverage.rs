//! How much of what a calibration needs has been gathered.

use std::collections::BTreeSet;

use super::Calibrator;

/// Courses are counted in sectors of this width.
const SECTOR_DEG: f64 = 15.0;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Coverage {
    /// From the first usable epoch to the last.
    pub duration_s: f64,
    /// Sampled epochs in motion.
    pub moving: usize,
    /// The share of the compass that the vehicle has travelled towards.
    pub turned_deg: f64,
}

impl Calibrator {
    pub(crate) fn coverage(&self) -> Coverage {
        let times = || self.samples().map(|sample| sample.time);
        let velocities = || self.samples().filter_map(|sample| Some(sample.travel?.velocity_enu_mps));
        let sectors: BTreeSet<i32> =
            velocities().map(|it| (it.y.atan2(it.x).to_degrees() / SECTOR_DEG).floor() as i32).collect();
        Coverage {
            duration_s: times()
                .max()
                .zip(times().min())
                .map_or(0.0, |(last, first)| last.seconds_since(first)),
            moving: velocities().count(),
            turned_deg: sectors.len().saturating_sub(1) as f64 * SECTOR_DEG,
        }
    }
}
