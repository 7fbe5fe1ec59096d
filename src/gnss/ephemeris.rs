//! The Keplerian broadcast ephemeris that GPS, Galileo, BeiDou and QZSS share.

use super::{GpsTime, Satellite};

/// One satellite's broadcast orbit and clock, with the symbols of IS-GPS-200 in brackets.
///
/// Times are GPS time for every constellation (BeiDou time plus 14 s); angles are radians.
#[derive(Clone, Debug, PartialEq)]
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
    pub clock: [f64; 3],
    /// The group delay of the first civil signal (TGD).
    pub group_delay_s: f64,
    /// The square root of the semi-major axis in metres (√A).
    pub sqrt_semi_major_axis: f64,
    /// The eccentricity (e).
    pub eccentricity: f64,
    /// The mean anomaly at the reference time (M0).
    pub mean_anomaly: f64,
    /// The correction to the mean motion, per second (Δn).
    pub mean_motion_correction: f64,
    /// The argument of perigee (ω).
    pub perigee: f64,
    /// The inclination at the reference time (i0).
    pub inclination: f64,
    /// Its rate per second (IDOT).
    pub inclination_rate: f64,
    /// The longitude of the ascending node at the start of the constellation's own week (Ω0).
    pub ascending_node: f64,
    /// The rate of right ascension per second (Ω dot).
    pub ascending_node_rate: f64,
    /// Cosine and sine corrections to the argument of latitude (Cuc, Cus).
    pub latitude_harmonics: [f64; 2],
    /// Cosine and sine corrections to the radius (Crc, Crs).
    pub radius_harmonics_m: [f64; 2],
    /// Cosine and sine corrections to the inclination (Cic, Cis).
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
}
