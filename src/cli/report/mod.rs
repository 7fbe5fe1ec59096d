//! `solve --report`: one HTML page with inline SVG, whose size does not grow with the recording.

mod chart;
mod page;
mod sky;
mod timeline;

use std::collections::BTreeMap;

use super::moments::Moments;
use crate::gnss::Band;
use crate::pipeline::{FusedAttitude, SignalUse, Solution};
use sky::Sky;
use timeline::Timeline;

/// What the page shows, gathered epoch by epoch.
#[derive(Default)]
pub(super) struct Report {
    timeline: Timeline,
    /// Of the IMU's samples, which come at a pace of their own.
    fused: Timeline,
    sky: Sky,
    bands: BTreeMap<Band, BandUse>,
}

/// One band's part in the fixed epochs.
#[derive(Default)]
struct BandUse {
    used: u64,
    excluded: u64,
    residual_m: Moments,
}

impl Report {
    pub fn add(&mut self, solution: &Solution) {
        self.timeline.add(solution);
        self.sky.add(solution);
        for signal in solution.signals.iter().filter(|_| solution.outcome.fixed().is_some()) {
            let band = self.bands.entry(signal.band).or_default();
            band.used += u64::from(signal.usage == SignalUse::Used);
            band.excluded += u64::from(signal.usage == SignalUse::Excluded);
            used_residual_m(signal).into_iter().for_each(|residual_m| band.residual_m.add(residual_m));
        }
    }

    pub fn add_fused(&mut self, fused: &FusedAttitude) {
        if let Some(start) = self.timeline.start {
            self.fused.add_fused(fused, start);
        }
    }
}

fn used_residual_m(signal: &crate::pipeline::SignalReport) -> Option<f64> {
    signal.phase_residual_m.filter(|_| signal.usage == SignalUse::Used).map(f64::abs)
}
