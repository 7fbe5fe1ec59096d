//! The ephemerides at hand, and the choice of one for an instant.

use std::collections::BTreeMap;

use super::{Constellation, Ephemeris, GlonassEphemeris, GpsTime, Satellite, SatelliteState};

/// A week of Galileo, which is renewed every ten minutes, and months of GPS.
const MAX_PER_SATELLITE: usize = 1024;

/// A corrected upload moves an orbit by less than this.
const SAME_ORBIT_M: f64 = 100.0;

/// An ephemeris of either kind.
#[derive(Clone, Copy)]
pub(crate) enum Orbit<'a> {
    Keplerian(&'a Ephemeris),
    Glonass(&'a GlonassEphemeris),
}

impl Orbit<'_> {
    pub fn state_at_transmission(self, tag: GpsTime, pseudorange_m: f64) -> SatelliteState {
        match self {
            Self::Keplerian(ephemeris) => ephemeris.state_at_transmission(tag, pseudorange_m),
            Self::Glonass(ephemeris) => ephemeris.state_at_transmission(tag, pseudorange_m),
        }
    }

    /// How far `time` lies from its reference time, over the span to either side that it was fitted to.
    pub fn age(self, time: GpsTime) -> f64 {
        match self {
            Self::Keplerian(ephemeris) => time.seconds_since(ephemeris.orbit_time) / 7200.0,
            Self::Glonass(ephemeris) => time.seconds_since(ephemeris.time) / 1800.0,
        }
    }

    pub fn group_delay_s(self) -> f64 {
        if let Self::Keplerian(ephemeris) = self { ephemeris.group_delay_s } else { 0.0 }
    }
}

/// Broadcast ephemerides by satellite and time. Its size is bounded, however long it is fed.
#[derive(Clone, Debug, Default)]
pub struct EphemerisStore {
    /// Each list is sorted by reference time, with one entry for each.
    satellites: BTreeMap<Satellite, Vec<Ephemeris>>,
    /// For each satellite, the last ephemeris that gave way to another orbit for the same time.
    twins: BTreeMap<Satellite, Ephemeris>,
    /// Sorted like `satellites`.
    glonass: BTreeMap<Satellite, Vec<GlonassEphemeris>>,
}

impl EphemerisStore {
    /// Keeps an ephemeris, and says whether it was news. Repeats and impossible orbits are not.
    ///
    /// Past 1024 for one satellite, the one furthest in time from this one is dropped.
    pub fn insert(&mut self, ephemeris: Ephemeris) -> bool {
        if !ephemeris.is_plausible() {
            return false;
        }
        let list = self.satellites.entry(ephemeris.satellite).or_default();
        match list.binary_search_by_key(&ephemeris.orbit_time, |kept| kept.orbit_time) {
            Ok(index) if is_repeat(&list[index], &ephemeris) => return false,
            Ok(index) => {
                let twin = std::mem::replace(&mut list[index], ephemeris);
                if apart_m(&twin, &list[index]) > SAME_ORBIT_M {
                    self.twins.insert(twin.satellite, twin);
                }
            }
            Err(index) => insert_bounded(list, index, ephemeris, |it| it.orbit_time),
        }
        true
    }

    /// The same as [`Self::insert`], for GLONASS.
    pub fn insert_glonass(&mut self, ephemeris: GlonassEphemeris) -> bool {
        if !ephemeris.is_plausible() {
            return false;
        }
        let list = self.glonass.entry(ephemeris.satellite).or_default();
        match list.binary_search_by_key(&ephemeris.time, |kept| kept.time) {
            Ok(index) if list[index].repeats(&ephemeris) => return false,
            Ok(index) => list[index] = ephemeris,
            Err(index) => insert_bounded(list, index, ephemeris, |it| it.time),
        }
        true
    }

    /// Whether a current ephemeris of any constellation calls the satellite healthy.
    pub fn covers(&self, satellite: Satellite, time: GpsTime) -> bool {
        self.orbit(satellite, time).is_some()
    }

    pub(crate) fn orbit(&self, satellite: Satellite, time: GpsTime) -> Option<Orbit<'_>> {
        match satellite.constellation {
            Constellation::Glonass => self.select_glonass(satellite, time).map(Orbit::Glonass),
            _ => self.select(satellite, time).map(Orbit::Keplerian),
        }
    }

    /// The frequency channel of a GLONASS satellite, by an ephemeris that is current.
    pub(crate) fn channel(&self, satellite: Satellite, time: GpsTime) -> Option<i8> {
        self.select_glonass(satellite, time).map(|ephemeris| ephemeris.channel)
    }

    fn select_glonass(&self, satellite: Satellite, time: GpsTime) -> Option<&GlonassEphemeris> {
        nearest(self.glonass.get(&satellite)?, time, |it| it.time)
            .filter(|it| it.healthy && it.is_current(time))
    }

    /// The Keplerian ephemeris nearest to `time`, unless it is stale or the satellite is unhealthy then.
    pub fn select(&self, satellite: Satellite, time: GpsTime) -> Option<&Ephemeris> {
        let list = self.satellites.get(&satellite)?;
        let next = list.partition_point(|kept| kept.orbit_time <= time);
        let age_s = |ephemeris: &Ephemeris| time.seconds_since(ephemeris.orbit_time).abs();
        // GPS and QZSS send an ephemeris ahead of its reference time, and its health counts from then.
        let lead_s = match satellite.constellation {
            Constellation::Gps => 7200.0,
            Constellation::Qzss => 3600.0,
            _ => 0.0,
        };
        if list.get(next).is_some_and(|coming| !coming.healthy && age_s(coming) < lead_s) {
            return None;
        }
        nearest(list, time, |it| it.orbit_time).filter(|it| it.healthy && it.is_current(time))
    }

    /// The ephemeris for the same time that `chosen` displaced.
    pub(crate) fn twin(&self, chosen: Orbit) -> Option<Orbit<'_>> {
        let Orbit::Keplerian(chosen) = chosen else { return None };
        let twin = self.twins.get(&chosen.satellite)?;
        (twin.healthy && twin.orbit_time == chosen.orbit_time).then_some(Orbit::Keplerian(twin))
    }

    /// The ephemerides before and after `chosen` that could also serve at `time`.
    pub(crate) fn neighbours(&self, chosen: Orbit, time: GpsTime) -> Vec<Orbit<'_>> {
        match chosen {
            Orbit::Keplerian(chosen) => {
                beside(&self.satellites[&chosen.satellite], chosen, |it| it.orbit_time)
                    .filter(|it| it.healthy && it.is_current(time))
                    .map(Orbit::Keplerian)
                    .collect()
            }
            Orbit::Glonass(chosen) => beside(&self.glonass[&chosen.satellite], chosen, |it| it.time)
                .filter(|it| it.healthy && it.is_current(time))
                .map(Orbit::Glonass)
                .collect(),
        }
    }

    pub(crate) fn has_twins(&self) -> bool {
        !self.twins.is_empty()
    }

    /// The same with the displaced twins put back.
    pub(crate) fn with_twins(&self) -> Self {
        Self { glonass: self.glonass.clone(), ..self.iter().chain(self.twins.values()).cloned().collect() }
    }

    /// Every ephemeris of GLONASS, by satellite and then by time.
    pub fn iter_glonass(&self) -> impl Iterator<Item = &GlonassEphemeris> {
        self.glonass.values().flatten()
    }

    /// Every Keplerian ephemeris, by satellite and then by time.
    pub fn iter(&self) -> impl Iterator<Item = &Ephemeris> {
        self.satellites.values().flatten()
    }

    /// The number of Keplerian ephemerides.
    pub fn len(&self) -> usize {
        self.satellites.values().map(Vec::len).sum()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.satellites.is_empty()
    }
}

/// Past the limit, drops the end that is further from the new one.
fn insert_bounded<T>(list: &mut Vec<T>, index: usize, new: T, time_of: fn(&T) -> GpsTime) {
    let time = time_of(&new);
    list.insert(index, new);
    if list.len() > MAX_PER_SATELLITE {
        let last = list.len() - 1;
        let drop_oldest = time.seconds_since(time_of(&list[0])) >= time_of(&list[last]).seconds_since(time);
        list.remove(if drop_oldest { 0 } else { last });
    }
}

fn beside<'a, T>(
    list: &'a [T],
    chosen: &T,
    time_of: fn(&T) -> GpsTime,
) -> impl Iterator<Item = &'a T> + use<'a, T> {
    let place = list.partition_point(|kept| time_of(kept) < time_of(chosen));
    [place.wrapping_sub(1), place + 1].into_iter().filter_map(|index| list.get(index))
}

fn nearest<T>(list: &[T], time: GpsTime, time_of: fn(&T) -> GpsTime) -> Option<&T> {
    let next = list.partition_point(|kept| time_of(kept) <= time);
    let age_s = |it: &T| time.seconds_since(time_of(it)).abs();
    let neighbours = &list[next.saturating_sub(1)..list.len().min(next + 1)];
    neighbours.iter().min_by(|first, second| age_s(first).total_cmp(&age_s(second)))
}

/// Formats round differently and Galileo sends two clocks, so a repeat need not be equal.
fn is_repeat(kept: &Ephemeris, new: &Ephemeris) -> bool {
    kept.healthy == new.healthy && apart_m(kept, new) < 0.1 && (kept.clock[0] - new.clock[0]).abs() < 1e-7
}

fn apart_m(first: &Ephemeris, second: &Ephemeris) -> f64 {
    (first.state(first.orbit_time).position_m - second.state(first.orbit_time).position_m).norm()
}

impl Extend<Ephemeris> for EphemerisStore {
    fn extend<I: IntoIterator<Item = Ephemeris>>(&mut self, ephemerides: I) {
        for ephemeris in ephemerides {
            self.insert(ephemeris);
        }
    }
}

impl FromIterator<Ephemeris> for EphemerisStore {
    fn from_iter<I: IntoIterator<Item = Ephemeris>>(ephemerides: I) -> Self {
        let mut store = Self::default();
        store.extend(ephemerides);
        store
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SATELLITE: Satellite = Satellite { constellation: Constellation::Gps, number: 7 };

    fn hour(hours: f64) -> GpsTime {
        GpsTime::new(2300, hours * 3600.0)
    }

    fn at(hours: f64) -> Ephemeris {
        Ephemeris::example(Constellation::Gps, 7, hour(hours))
    }

    #[test]
    fn selects_the_nearest_until_it_is_stale() {
        let store: EphemerisStore = [at(170.0), at(166.0), at(168.0)].into_iter().collect();
        let chosen = |hours| store.select(SATELLITE, hour(hours)).map(|found| found.orbit_time);
        assert_eq!(chosen(167.1), Some(hour(168.0)));
        assert_eq!(chosen(173.9), Some(hour(170.0)));
        assert_eq!((chosen(161.9), chosen(174.1)), (None, None));
    }

    #[test]
    fn bad_health_counts_from_when_it_is_sent() {
        let store: EphemerisStore = [at(2.0), Ephemeris { healthy: false, ..at(4.0) }].into_iter().collect();
        assert!(store.select(SATELLITE, hour(1.9)).is_some());
        assert!(store.select(SATELLITE, hour(2.1)).is_none());
        assert!(store.select(SATELLITE, hour(4.5)).is_none());
    }

    #[test]
    fn repeats_and_nonsense_are_not_news() {
        let mut store = EphemerisStore::default();
        assert!(!store.insert(Ephemeris { perigee: f64::NAN, ..at(2.0) }));
        assert!(!store.insert(Ephemeris::new(SATELLITE, hour(2.0))));
        assert!(store.is_empty());
        assert!(store.insert(at(2.0)));
        assert!(!store.insert(at(2.0)));
        assert!(store.insert(Ephemeris { healthy: false, ..at(2.0) }));
        assert_eq!(store.len(), 1);
    }

    #[test]
    fn an_endless_run_stays_bounded_and_survives_time_jumping_back() {
        let mut store: EphemerisStore = (0..1100).map(|step| at(f64::from(step) * 2.0)).collect();
        assert!(store.select(SATELLITE, hour(2198.0)).is_some());
        assert!(store.select(SATELLITE, hour(0.0)).is_none());
        store.insert(at(0.0));
        assert!(store.select(SATELLITE, hour(0.0)).is_some());
        assert_eq!(store.len(), MAX_PER_SATELLITE);
    }
}
