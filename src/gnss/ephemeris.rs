//! The Keplerian broadcast ephemeris that GPS, Galileo, BeiDou and QZSS share.

use serde::{Deserialize, Serialize};

use super::{Constellation, GpsTime, Satellite};
use crate::portable;

/// One satellite's broadcast orbit and clock, with the symbols of IS-GPS-200 in brackets.
///
/// Times are GPS time for every constellation (BeiDou time plus 14 s); angles are radians.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Ephemeris {
    /// The satellite described.
    pub satellite: Satellite,
    /// The issue of data (IODE, IODnav or AODE).
    pub issue: u16,
    /// Whether the satellite declares itself usable.
    pub healthy: bool,
    /// The orbit's reference time (toe).
    pub orbit_time: GpsTime,
    /// The clock's reference time (toc).
    pub clock_time: GpsTime,
    /// Clock bias in s, drift in s/s and drift rate in s/s² (af0, af1, af2).
    #[serde(with = "portable")]
    pub clock: [f64; 3],
    /// The group delay of the first civil signal (TGD).
    #[serde(with = "portable")]
    pub group_delay_s: f64,
    /// The square root of the semi-major axis in metres (√A).
    #[serde(with = "portable")]
    pub sqrt_semi_major_axis: f64,
    /// The eccentricity (e).
    #[serde(with = "portable")]
    pub eccentricity: f64,
    /// The mean anomaly at the reference time (M0).
    #[serde(with = "portable")]
    pub mean_anomaly: f64,
    /// The correction to the mean motion, per second (Δn).
    #[serde(with = "portable")]
    pub mean_motion_correction: f64,
    /// The argument of perigee (ω).
    #[serde(with = "portable")]
    pub perigee: f64,
    /// The inclination at the reference time (i0).
    #[serde(with = "portable")]
    pub inclination: f64,
    /// Its rate per second (IDOT).
    #[serde(with = "portable")]
    pub inclination_rate: f64,
    /// The longitude of the ascending node at the start of the constellation's own week (Ω0).
    #[serde(with = "portable")]
    pub ascending_node: f64,
    /// The rate of right ascension per second (Ω dot).
    #[serde(with = "portable")]
    pub ascending_node_rate: f64,
    /// Cosine and sine corrections to the argument of latitude (Cuc, Cus).
    #[serde(with = "portable")]
    pub latitude_harmonics: [f64; 2],
    /// Cosine and sine corrections to the radius (Crc, Crs).
    #[serde(with = "portable")]
    pub radius_harmonics_m: [f64; 2],
    /// Cosine and sine corrections to the inclination (Cic, Cis).
    #[serde(with = "portable")]
    pub inclination_harmonics: [f64; 2],
}

impl Ephemeris {
    /// A healthy ephemeris with both reference times at `time` and every element zero, to be filled in.
    pub fn new(satellite: Satellite, time: GpsTime) -> Self {
        Self {
            satellite,
            issue: 0,
            healthy: true,
            orbit_time: time,
            clock_time: time,
            clock: [0.0; 3],
            group_delay_s: 0.0,
            sqrt_semi_major_axis: 0.0,
            eccentricity: 0.0,
            mean_anomaly: 0.0,
            mean_motion_correction: 0.0,
            perigee: 0.0,
            inclination: 0.0,
            inclination_rate: 0.0,
            ascending_node: 0.0,
            ascending_node_rate: 0.0,
            latitude_harmonics: [0.0; 2],
            radius_harmonics_m: [0.0; 2],
            inclination_harmonics: [0.0; 2],
        }
    }

    /// Whether `time` is within 4 hours of the reference time, or 2 hours for QZSS.
    ///
    /// That outlasts the broadcast fit, because attitude needs directions only, and an orbit
    /// that is 200 m off moves a 1 m baseline by 0.01 mm.
    pub fn is_current(&self, time: GpsTime) -> bool {
        let hours = if self.satellite.constellation == Constellation::Qzss { 2.0 } else { 4.0 };
        time.seconds_since(self.orbit_time).abs() <= hours * 3600.0
    }

    /// Takes the health from the satellite's health word, as RINEX gives it.
    pub(crate) fn set_health(&mut self, word: u32) {
        // QZSS always marks one of L1C/A and L1C/B as off, since it sends only the other.
        let ignored = if self.satellite.constellation == Constellation::Qzss { 0b01_0001 } else { 0 };
        self.healthy = word & !ignored == 0;
    }

    /// Whether every element is a number that a navigation satellite could have sent.
    pub(crate) fn is_plausible(&self) -> bool {
        let within = |values: &[f64], limit: f64| values.iter().all(|value| value.abs() <= limit);
        self.satellite.constellation.is_solved()
            && self.satellite.constellation != Constellation::Glonass
            && (4500.0..7000.0).contains(&self.sqrt_semi_major_axis)
            && (0.0..0.5).contains(&self.eccentricity)
            && within(&[self.mean_anomaly, self.perigee, self.inclination, self.ascending_node], 100.0)
            && within(&[self.mean_motion_correction, self.inclination_rate, self.ascending_node_rate], 1e-5)
            && within(&self.latitude_harmonics, 1e-3)
            && within(&self.inclination_harmonics, 1e-3)
            && within(&self.radius_harmonics_m, 1e4)
            && within(&self.clock[..1], 0.1)
            && within(&[self.clock[1], self.clock[2], self.group_delay_s], 1e-6)
            && self.clock_time.seconds_since(self.orbit_time).abs() <= 86_400.0
    }
}

#[cfg(test)]
impl Ephemeris {
    /// A medium orbit with every element in play.
    pub(crate) fn example(constellation: Constellation, number: u8, time: GpsTime) -> Self {
        Self {
            clock: [1e-5 * f64::from(number), 3e-11, 1e-18],
            sqrt_semi_major_axis: 5153.6,
            eccentricity: 0.02,
            mean_anomaly: 2.4 * f64::from(number) % 6.28125,
            mean_motion_correction: 4e-9,
            perigee: 0.7,
            inclination: 0.96,
            inclination_rate: 3e-10,
            ascending_node: f64::from(number % 6) * 1.047,
            ascending_node_rate: -8e-9,
            latitude_harmonics: [3e-6, -7e-6],
            radius_harmonics_m: [250.0, -60.0],
            inclination_harmonics: [1e-7, -2e-7],
            ..Self::new(Satellite { constellation, number }, time)
        }
    }
}
