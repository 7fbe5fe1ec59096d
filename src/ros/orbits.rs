//! Ephemerides of both kinds as one type, and their two topics.

use std::collections::BTreeSet;

use anyhow::Result;
use r2r::riemocad::msg;
use r2r::{Publisher, QosProfile};

use super::messages::{from_ephemeris, from_glonass, header, to_ephemeris, to_glonass};
use super::runtime::{Ros, latched};
use crate::formats::{Navigation, Record};
use crate::gnss::{Band, Ephemeris, EphemerisStore, GlonassEphemeris, GpsTime, Orbit, Satellite};

pub(super) const KEPLERIAN_TOPIC: &str = "ephemeris";
pub(super) const GLONASS_TOPIC: &str = "glonass_ephemeris";

/// One satellite's orbit and clock, owned so that it can pass between threads.
#[derive(Clone, Debug)]
pub(super) enum Broadcast {
    Keplerian(Ephemeris),
    Glonass(GlonassEphemeris),
}

impl Broadcast {
    pub fn from_record(record: Record) -> Option<Self> {
        match record {
            Record::Ephemeris(it) => Some(Self::Keplerian(it)),
            Record::GlonassEphemeris(it) => Some(Self::Glonass(it)),
            Record::Epoch { .. } | Record::Warning(_) => None,
        }
    }

    pub fn all_read(navigation: Navigation) -> impl Iterator<Item = Self> {
        let Navigation { ephemerides, glonass, .. } = navigation;
        ephemerides.into_iter().map(Self::Keplerian).chain(glonass.into_iter().map(Self::Glonass))
    }

    pub fn all_in(store: &EphemerisStore) -> impl Iterator<Item = Self> {
        store.iter().cloned().map(Self::Keplerian).chain(store.iter_glonass().cloned().map(Self::Glonass))
    }

    pub fn count_in(store: &EphemerisStore) -> usize {
        store.len() + store.iter_glonass().count()
    }

    /// Says whether it was news.
    pub fn keep_in(self, store: &mut EphemerisStore) -> bool {
        match self {
            Self::Keplerian(it) => store.insert(it),
            Self::Glonass(it) => store.insert_glonass(it),
        }
    }

    pub fn satellite(&self) -> Satellite {
        match self {
            Self::Keplerian(it) => it.satellite,
            Self::Glonass(it) => it.satellite,
        }
    }

    /// Its reference time.
    pub fn time(&self) -> GpsTime {
        match self {
            Self::Keplerian(it) => it.orbit_time,
            Self::Glonass(it) => it.time,
        }
    }

    pub fn is_healthy(&self) -> bool {
        match self {
            Self::Keplerian(it) => it.healthy,
            Self::Glonass(it) => it.healthy,
        }
    }
}

impl From<Orbit<'_>> for Broadcast {
    fn from(orbit: Orbit) -> Self {
        match orbit {
            Orbit::Keplerian(it) => Self::Keplerian(it.clone()),
            Orbit::Glonass(it) => Self::Glonass(it.clone()),
        }
    }
}

impl Extend<Broadcast> for EphemerisStore {
    fn extend<I: IntoIterator<Item = Broadcast>>(&mut self, orbits: I) {
        orbits.into_iter().for_each(|orbit| _ = orbit.keep_in(self));
    }
}

/// The tracked satellites that `signals` lets into the solution, by whether they have a current, healthy orbit.
pub(super) struct Coverage {
    pub usable: BTreeSet<Satellite>,
    pub lacking: BTreeSet<Satellite>,
}

impl Coverage {
    pub fn of(
        tracked: impl Iterator<Item = Satellite>,
        signals: &[Band],
        store: &EphemerisStore,
        time: GpsTime,
    ) -> Self {
        let is_wanted = |Satellite { constellation, .. }: &Satellite| {
            let is_listed = signals.iter().any(|band| band.constellation == *constellation);
            constellation.is_solved() && (is_listed || signals.is_empty())
        };
        let (usable, lacking) =
            tracked.filter(is_wanted).partition(|satellite| store.covers(*satellite, time));
        Self { usable, lacking }
    }

    pub fn tracked(&self) -> usize {
        self.usable.len() + self.lacking.len()
    }
}

/// Subscribes to both topics. `receive` gets `None` for a message that describes no possible orbit.
pub(super) fn subscribe(
    ros: &mut Ros,
    qos: QosProfile,
    receive: impl Fn(Option<Broadcast>) + Clone + Send + 'static,
) -> Result<()> {
    let receive_glonass = receive.clone();
    ros.subscribe(KEPLERIAN_TOPIC, qos.clone(), move |it| {
        receive(to_ephemeris(&it).map(Broadcast::Keplerian))
    })?;
    ros.subscribe(GLONASS_TOPIC, qos, move |it| receive_glonass(to_glonass(&it).map(Broadcast::Glonass)))
}

pub(super) struct OrbitPublisher {
    keplerian: Publisher<msg::Ephemeris>,
    glonass: Publisher<msg::GlonassEphemeris>,
}

impl OrbitPublisher {
    pub fn new(ros: &mut Ros) -> Result<Self> {
        Ok(Self {
            keplerian: ros.publisher(KEPLERIAN_TOPIC, latched())?,
            glonass: ros.publisher(GLONASS_TOPIC, latched())?,
        })
    }

    pub fn publish(&self, orbit: &Broadcast, stamp_ns: i64) -> Result<()> {
        match orbit {
            Broadcast::Keplerian(it) => self.keplerian.publish(&from_ephemeris(it, header(stamp_ns, "")))?,
            Broadcast::Glonass(it) => self.glonass.publish(&from_glonass(it, header(stamp_ns, "")))?,
        }
        Ok(())
    }
}
