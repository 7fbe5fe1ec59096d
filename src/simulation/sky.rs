//! The satellites in view, and what they broadcast.

use nalgebra::{Rotation3, Vector3};
use rand::Rng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use super::defects::lots;
use super::orbits::glonass_ephemeris;
use super::{Scenario, Truth, ephemerides};
use crate::gnss::{
    Band, Constellation, Ephemeris, GlonassEphemeris, GpsTime, SPEED_OF_LIGHT, SatelliteState, enu_from_ecef,
};

/// Rising and setting are looked for this often.
const SURVEY_INTERVAL_S: f64 = 10.0;
const STALE_AGE_S: f64 = 12.0 * 3600.0;
/// How far along its orbit a bad ephemeris misplaces its satellite: enough to spoil a fix that uses it.
const BAD_ORBIT_RAD: f64 = 0.1;

#[derive(Clone, Debug)]
struct Transmitter {
    orbit: Ephemeris,
    /// For GLONASS, what takes the place of `orbit`.
    glonass: Option<GlonassEphemeris>,
    stale: bool,
    unhealthy: bool,
    wrong: bool,
    has_wrong_twin: bool,
    excess_power_db: f64,
    travel_s: f64,
}

/// One satellite as all the antennas see it at one epoch.
pub(super) struct Sighting {
    /// Its place among all satellites.
    pub index: usize,
    pub satellite: crate::gnss::Satellite,
    pub channel: Option<i8>,
    /// Its state `travel_s` before the epoch.
    pub state: SatelliteState,
    pub travel_s: f64,
    pub direction_enu: Vector3<f64>,
    pub excess_power_db: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Sky {
    constellations: Vec<Constellation>,
    transmitters: Vec<Transmitter>,
    /// The order in which a receiver with few channels picks satellites.
    preference: Vec<usize>,
    tracked: Vec<usize>,
    surveyed: Option<GpsTime>,
    hour: Option<(u32, u32)>,
}

impl Sky {
    pub fn new(scenario: &Scenario, bands: &[Band], start: GpsTime, random: &mut ChaCha8Rng) -> Self {
        let mut constellations: Vec<_> = bands.iter().map(|band| band.constellation).collect();
        constellations.dedup();
        let transmitters: Vec<_> = (orbits(&constellations, start).enumerate())
            .map(|(index, orbit)| Transmitter {
                orbit,
                glonass: None,
                wrong: lots(scenario, 0, index)[0] < scenario.faults.wrong_orbit_share,
                has_wrong_twin: lots(scenario, 0, index)[1] < scenario.faults.wrong_twin_share,
                stale: random.random::<f64>() < scenario.faults.stale_share,
                unhealthy: random.random::<f64>() < scenario.faults.unhealthy_share,
                excess_power_db: scenario.cn0_spread_db * random.random_range(-1.0..1.0),
                travel_s: 0.0,
            })
            .collect();
        let mut preference: Vec<usize> = (0..transmitters.len()).collect();
        preference.shuffle(random);
        Self { constellations, transmitters, preference, tracked: Vec::new(), surveyed: None, hour: None }
    }

    pub fn len(&self) -> usize {
        self.transmitters.len()
    }

    /// Moves on to the orbits of `time`'s hour, and says whether they are new.
    pub fn renew(&mut self, time: GpsTime) -> bool {
        let hour = (time.week(), (time.tow_s() / 3600.0) as u32);
        let is_new = self.hour.replace(hour) != Some(hour);
        if is_new {
            for (transmitter, orbit) in self.transmitters.iter_mut().zip(orbits(&self.constellations, time)) {
                transmitter.glonass = (orbit.satellite.constellation == Constellation::Glonass)
                    .then(|| glonass_ephemeris(&orbit, transmitter.glonass.as_ref()));
                transmitter.orbit = orbit;
            }
        }
        is_new
    }

    /// The ephemerides that a receiver would decode now, faults included.
    pub fn broadcast(&self) -> Vec<Ephemeris> {
        let broadcast = |transmitter: &Transmitter| {
            let mut ephemeris = transmitter.orbit.clone();
            if transmitter.stale {
                ephemeris.orbit_time = ephemeris.orbit_time.plus_seconds(-STALE_AGE_S);
                ephemeris.clock_time = ephemeris.orbit_time;
            }
            ephemeris.healthy = !transmitter.unhealthy;
            let misplaced = Ephemeris {
                mean_anomaly: ephemeris.mean_anomaly - BAD_ORBIT_RAD.copysign(ephemeris.mean_anomaly),
                ..ephemeris.clone()
            };
            let is_bad = transmitter.stale || transmitter.unhealthy || transmitter.wrong;
            let twin = (transmitter.has_wrong_twin && !is_bad).then(|| misplaced.clone());
            [if is_bad { misplaced } else { ephemeris }].into_iter().chain(twin)
        };
        self.transmitters.iter().filter(|it| it.glonass.is_none()).flat_map(broadcast).collect()
    }

    /// The same for GLONASS, which has no twins.
    pub fn broadcast_glonass(&self) -> Vec<GlonassEphemeris> {
        let broadcast = |transmitter: &Transmitter| {
            let sound = transmitter.glonass.as_ref()?;
            let is_bad = transmitter.stale || transmitter.unhealthy || transmitter.wrong;
            let turn = Rotation3::from_euler_angles(0.0, 0.0, if is_bad { BAD_ORBIT_RAD } else { 0.0 });
            Some(GlonassEphemeris {
                healthy: !transmitter.unhealthy,
                time: sound.time.plus_seconds(if transmitter.stale { -STALE_AGE_S } else { 0.0 }),
                position_m: turn * sound.position_m,
                velocity_mps: turn * sound.velocity_mps,
                ..*sound
            })
        };
        self.transmitters.iter().filter_map(broadcast).collect()
    }

    /// The tracked satellites, in order.
    pub fn look(&mut self, scenario: &Scenario, platform: &Truth) -> Vec<Sighting> {
        let enu_from_ecef = enu_from_ecef(&platform.position_ecef_m);
        let mut sight = |index: usize| {
            let transmitter = &mut self.transmitters[index];
            // Whole microseconds, so that the clock's rounding cannot move the satellite.
            let travel_s = (transmitter.travel_s * 1e6).round() / 1e6;
            let sent = platform.time.plus_seconds(-travel_s);
            let state = transmitter
                .glonass
                .as_ref()
                .map_or_else(|| transmitter.orbit.state(sent), |it| it.state(sent));
            let (range_m, direction) = state.range_from(&platform.position_ecef_m);
            transmitter.travel_s = range_m / SPEED_OF_LIGHT;
            let Transmitter { excess_power_db, orbit: Ephemeris { satellite, .. }, .. } = *transmitter;
            Sighting {
                index,
                satellite,
                channel: transmitter.glonass.as_ref().map(|it| it.channel),
                state,
                travel_s,
                direction_enu: enu_from_ecef * direction,
                excess_power_db,
            }
        };
        if self.surveyed.is_none_or(|last| platform.time.seconds_since(last) >= SURVEY_INTERVAL_S) {
            self.surveyed = Some(platform.time);
            let mut visible = self.preference.clone();
            visible.retain(|&index| is_visible(scenario, &sight(index).direction_enu));
            visible.sort_by_key(|index| !self.tracked.contains(index));
            visible.truncate(scenario.max_satellites.unwrap_or(usize::MAX));
            visible.sort_unstable();
            self.tracked = visible;
        }
        self.tracked.iter().copied().map(sight).collect()
    }
}

fn orbits(constellations: &[Constellation], time: GpsTime) -> impl Iterator<Item = Ephemeris> {
    constellations.iter().flat_map(move |&constellation| ephemerides(constellation, time))
}

/// Whether a direction lies in the half of the compass around a bearing.
pub(super) fn faces(direction_enu: &Vector3<f64>, bearing_rad: f64) -> bool {
    direction_enu.x * bearing_rad.sin() + direction_enu.y * bearing_rad.cos() > 0.0
}

fn is_visible(scenario: &Scenario, direction_enu: &Vector3<f64>) -> bool {
    let elevation_deg = direction_enu.z.asin().to_degrees();
    let behind_wall =
        elevation_deg < scenario.wall_deg && faces(direction_enu, scenario.wall_bearing_deg.to_radians());
    elevation_deg >= scenario.horizon_deg && !behind_wall
}
