//! Ephemerides are sent again from time to time, so that every part of a split bag has them.

use std::collections::BTreeSet;

use super::orbits::Broadcast;
use crate::gnss::{EphemerisStore, GpsTime};

/// As often as GPS satellites send theirs.
const PERIOD_S: f64 = 30.0;

#[derive(Debug, Default)]
pub(super) struct Repeater {
    last: Option<GpsTime>,
}

impl Repeater {
    /// Each satellite's current ephemeris, if they are due again at an epoch of this time.
    pub fn due(&mut self, store: &EphemerisStore, time: GpsTime) -> Vec<Broadcast> {
        if time.seconds_since(*self.last.get_or_insert(time)).abs() < PERIOD_S {
            return Vec::new();
        }
        self.last = Some(time);
        let satellites =
            store.iter().map(|it| it.satellite).chain(store.iter_glonass().map(|it| it.satellite));
        BTreeSet::from_iter(satellites)
            .into_iter()
            .filter_map(|it| Some(store.orbit(it, time)?.into()))
            .collect()
    }
}
