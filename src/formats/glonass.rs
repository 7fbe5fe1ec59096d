//! GLONASS's orbits, which readers gather on the side, since no record holds them.

use std::collections::BTreeMap;

use crate::gnss::{GlonassEphemeris, GpsTime, Satellite};

/// Four weeks of the whole constellation.
const MAX_ORBITS: usize = 32_768;

/// It keeps nothing until it is told to, so that a stream that runs for months does not grow.
#[derive(Debug, Default)]
pub(crate) struct GlonassOrbits(Option<BTreeMap<(GpsTime, Satellite), GlonassEphemeris>>);

impl GlonassOrbits {
    pub(crate) fn keep(&mut self) {
        self.0.get_or_insert_default();
    }

    pub(crate) fn is_kept(&self) -> bool {
        self.0.is_some()
    }

    /// Those so far, in order of time.
    pub(crate) fn iter(&self) -> impl Iterator<Item = &GlonassEphemeris> {
        self.0.iter().flat_map(BTreeMap::values)
    }
}

impl Extend<GlonassEphemeris> for GlonassOrbits {
    /// Leaves out impossible orbits, and past the limit the oldest.
    fn extend<I: IntoIterator<Item = GlonassEphemeris>>(&mut self, orbits: I) {
        let Some(kept) = &mut self.0 else { return };
        for orbit in orbits.into_iter().filter(GlonassEphemeris::is_plausible) {
            kept.insert((orbit.time, orbit.satellite), orbit);
            if kept.len() > MAX_ORBITS {
                kept.pop_first();
            }
        }
    }
}
