//! Constellations laid out like the real ones, as broadcast ephemerides for any time.

use std::f64::consts::{PI, TAU};

use nalgebra::Vector3;

use crate::gnss::{
    BEIDOU_TIME_LAG_S, Constellation, EARTH_RATE, Ephemeris, GlonassEphemeris, GpsTime, Satellite,
};

/// The week at whose start the satellites stand in their slots.
const ORIGIN_WEEK: u32 = 2300;

/// Arguments of latitude in GPS's six planes: its uneven 24 slots, three of them doubled, and four spares.
const GPS_SLOTS_DEG: [&[f64]; 6] = [
    &[268.0, 162.0, 12.0, 42.0, 140.0],
    &[95.0, 66.0, 173.0, 310.0, 204.0],
    &[112.0, 12.0, 340.0, 242.0, 215.0],
    &[135.0, 283.0, 258.0, 35.0, 167.0, 60.0],
    &[197.0, 303.0, 66.0, 334.0, 92.0],
    &[239.0, 0.0, 334.0, 105.0, 135.0],
];

/// The frequency channels in each plane of GLONASS. Opposite satellites share one.
const GLONASS_CHANNELS: [[i8; 4]; 3] = [[1, -4, 5, 6], [-2, -7, 0, -1], [4, -3, 3, 2]];

/// One orbit at the origin of time.
#[derive(Clone, Copy)]
struct Slot {
    /// Revolutions in one turn of the Earth.
    revolutions: f64,
    inclination_deg: f64,
    eccentricity: f64,
    perigee_deg: f64,
    /// The longitude of the ascending node.
    node_deg: f64,
    /// The mean argument of latitude.
    latitude_deg: f64,
}

impl Slot {
    /// An orbit whose ground track is centred on one longitude.
    fn synchronous(longitude_deg: f64, inclination_deg: f64, eccentricity: f64, latitude_deg: f64) -> Self {
        let node_deg = longitude_deg - latitude_deg;
        Self { revolutions: 1.0, inclination_deg, eccentricity, perigee_deg: 270.0, node_deg, latitude_deg }
    }
}

/// Three planes of eight, as Galileo, BeiDou and GLONASS fly.
fn walker(revolutions: f64, inclination_deg: f64, first_node_deg: f64) -> impl Iterator<Item = Slot> {
    (0..24).map(move |index| Slot {
        revolutions,
        inclination_deg,
        eccentricity: 0.0004,
        perigee_deg: 0.0,
        node_deg: first_node_deg + 120.0 * f64::from(index / 8),
        latitude_deg: 45.0 * f64::from(index % 8) + 15.0 * f64::from(index / 8),
    })
}

fn slots(constellation: Constellation) -> Vec<(u8, Slot)> {
    let inclined = |index: u8, longitude_deg, inclination_deg, eccentricity| {
        Slot::synchronous(longitude_deg, inclination_deg, eccentricity, 120.0 * f64::from(index))
    };
    match constellation {
        Constellation::Gps => {
            let planes = (0..).zip(GPS_SLOTS_DEG);
            let places = planes.flat_map(|(plane, slots)| slots.iter().map(move |slot| (plane, *slot)));
            let slot = |(number, (plane, latitude_deg)): (u8, (u8, f64))| {
                let slot = Slot {
                    revolutions: 2.0,
                    inclination_deg: 54.0 + 0.5 * f64::from(number % 5),
                    eccentricity: 0.002 * f64::from(1 + number % 8),
                    perigee_deg: 137.0 * f64::from(number),
                    node_deg: 273.0 + 60.0 * f64::from(plane),
                    latitude_deg,
                };
                (number, slot)
            };
            (1..).zip(places).map(slot).collect()
        }
        Constellation::Galileo => (1..).zip(walker(17.0 / 10.0, 56.0, 20.0)).collect(),
        Constellation::Beidou => {
            let stationary =
                [140.0, 80.0, 110.5, 160.0, 58.75].map(|east| Slot::synchronous(east, 0.0, 0.0, 0.0));
            let numbers = (19..=30).chain(32..=37).chain(41..=46);
            ((1..).zip(stationary))
                .chain((6..=8).map(|number| (number, inclined(number, 95.0, 55.0, 0.004))))
                .chain((38..=40).map(|number| (number, inclined(number, 118.0, 55.0, 0.002))))
                .chain(numbers.zip(walker(13.0 / 7.0, 55.0, 75.0)))
                .collect()
        }
        Constellation::Qzss => ((2..=4).map(|number| (number, inclined(number, 139.0, 41.0, 0.075))))
            .chain([(7, Slot::synchronous(127.0, 0.05, 0.0002, 0.0))])
            .collect(),
        Constellation::Glonass => (1..).zip(walker(17.0 / 8.0, 64.8, 50.0)).collect(),
        _ => Vec::new(),
    }
}

/// What a constellation broadcasts in the hour of `time`. Each hour's set continues the same orbits.
pub(crate) fn ephemerides(constellation: Constellation, time: GpsTime) -> Vec<Ephemeris> {
    let hour_s = (time.tow_s() / 3600.0).floor() * 3600.0;
    let lag_s = if constellation == Constellation::Beidou { BEIDOU_TIME_LAG_S } else { 0.0 };
    let reference = GpsTime::new(time.week(), hour_s + lag_s);
    let elapsed_s = reference.seconds_since(GpsTime::new(ORIGIN_WEEK, 0.0));
    let (gravity, earth_rate) = match constellation {
        Constellation::Beidou => (3.986_004_418e14, 7.292_115e-5),
        Constellation::Galileo => (3.986_004_418e14, EARTH_RATE),
        _ => (3.986_005e14, EARTH_RATE),
    };
    let wrap = |angle: f64| (angle + PI).rem_euclid(TAU) - PI;
    let describe = |(number, slot): (u8, Slot)| {
        let satellite = Satellite { constellation, number };
        let mean_motion: f64 = slot.revolutions * earth_rate;
        let mut ephemeris = Ephemeris::new(satellite, reference);
        ephemeris.issue = (hour_s / 3600.0) as u16 + 1;
        ephemeris.clock[0] = 2e-5 * (f64::from(number % 21) - 10.0);
        ephemeris.sqrt_semi_major_axis = (gravity / mean_motion.powi(2)).powf(1.0 / 6.0);
        if satellite.is_beidou_geo() {
            // In the tilted frame of these satellites, this orbit is the equator.
            ephemeris.inclination = 5_f64.to_radians();
            ephemeris.ascending_node = wrap(PI + earth_rate * hour_s);
            ephemeris.mean_anomaly = wrap(slot.node_deg.to_radians() - PI);
        } else {
            let anomaly = (slot.latitude_deg - slot.perigee_deg).to_radians();
            ephemeris.eccentricity = slot.eccentricity;
            ephemeris.perigee = wrap(slot.perigee_deg.to_radians());
            ephemeris.inclination = slot.inclination_deg.to_radians();
            ephemeris.ascending_node = wrap(slot.node_deg.to_radians() - earth_rate * (elapsed_s - hour_s));
            ephemeris.mean_anomaly = wrap(anomaly + mean_motion * elapsed_s);
        }
        ephemeris
    };
    slots(constellation).into_iter().map(describe).collect()
}

/// What a satellite of GLONASS broadcasts in the hour that `slot` describes. It starts from the slot, and then
/// goes on from its `last` broadcast, since its orbit follows other laws than Kepler's.
pub(super) fn glonass_ephemeris(slot: &Ephemeris, last: Option<&GlonassEphemeris>) -> GlonassEphemeris {
    let (time, index) = (slot.orbit_time.plus_seconds(1800.0), usize::from(slot.satellite.number - 1));
    let state = last.map_or_else(|| slot.state(time), |last| last.state(time));
    GlonassEphemeris {
        satellite: slot.satellite,
        channel: GLONASS_CHANNELS[index / 8][index % 4],
        healthy: true,
        time,
        position_m: state.position_m,
        velocity_mps: state.velocity_mps,
        acceleration_mps2: Vector3::zeros(),
        clock: [slot.clock[0], 0.0],
    }
}
