//! Ephemerides are sent again from time to time, so that every part of a split bag has them.

use std::collections::BTreeSet;

use crate::gnss::{Ephemeris, EphemerisStore, GpsTime};

/// As often as GPS satellites send theirs.
const PERIOD_S: f64 = 30.0;

#[derive(Debug, Default)]
pub(super) struct Repeater {
    last: Option<GpsTime>,
}

impl Repeater {
    /// Each satellite's current ephemeris, if they are due again at an epoch of this time.
    pub fn due<'store>(&mut self, store: &'store EphemerisStore, time: GpsTime) -> Vec<&'store Ephemeris> {
        if time.seconds_since(*self.last.get_or_insert(time)).abs() < PERIOD_S {
            return Vec::new();
        }
        self.last = Some(time);
        let satellites: BTreeSet<_> = store.iter().map(|ephemeris| ephemeris.satellite).collect();
        satellites.into_iter().filter_map(|satellite| store.select(satellite, time)).collect()
    }
}
