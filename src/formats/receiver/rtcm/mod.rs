//! RTCM 3: multiple-signal messages, ephemerides and the date.

mod epochs;
mod msm;

pub(super) use epochs::Epochs;
pub(super) use msm::Msm;

use super::Malformed;
use super::bits::field;
use super::navigation::Field::*;
use super::navigation::{Elements, Field};
use super::timekeeper::DAY_S;
use crate::gnss::{Constellation, GpsTime, Satellite};

pub(super) const SYSTEM_PARAMETERS: u16 = 1013;
pub(super) const GLONASS_EPHEMERIS: u16 = 1020;

/// The date in message 1013, to a minute.
pub(super) fn date(payload: &[u8]) -> Result<GpsTime, Malformed> {
    const GPS_EPOCH_MJD: u32 = 44_244;
    let days = field(payload, 24..40)?.checked_sub(GPS_EPOCH_MJD).ok_or(Malformed)?;
    Ok(GpsTime::new(0, f64::from(days) * DAY_S + f64::from(field(payload, 40..57)?)))
}

/// The elements in a message, if it is an ephemeris that we read.
#[rustfmt::skip]
pub(super) fn elements(number: u16, payload: &[u8]) -> Result<Option<Elements>, Malformed> {
    const ORBIT: &[Field] = &[
        RadiusSine, MeanMotion, MeanAnomaly, LatitudeCosine, Eccentricity, LatitudeSine, RootAxis, OrbitTime,
        InclinationCosine, Node, InclinationSine, Inclination, RadiusCosine, Perigee, NodeRate,
    ];
    const CLOCK: &[Field] = &[ClockTime, DriftRate, Drift, Bias];
    const GALILEO: &[Field] = &[Skip(12), Number(6), Week, Issue, Skip(8), InclinationRate];
    let (constellation, layout): (_, &[&[Field]]) = match number {
        1019 => (Constellation::Gps, &[
            &[Skip(12), Number(6), Week, Skip(6), InclinationRate, Issue], CLOCK, &[Skip(10)], ORBIT,
            &[GroupDelay, Health(6)],
        ]),
        1042 => (Constellation::Beidou, &[
            &[Skip(12), Number(6), Week, Skip(4), InclinationRate, Issue], CLOCK, &[Skip(5)], ORBIT,
            &[GroupDelay, Skip(10), Health(1)],
        ]),
        1044 => (Constellation::Qzss, &[
            &[Skip(12), Number(4)], CLOCK, &[Issue], ORBIT,
            &[InclinationRate, Skip(2), Week, Skip(4), Health(6), GroupDelay],
        ]),
        1045 => (Constellation::Galileo, &[GALILEO, CLOCK, ORBIT, &[GroupDelay, Health(3)]]),
        1046 => (Constellation::Galileo, &[GALILEO, CLOCK, ORBIT, &[Skip(10), GroupDelay, Health(6)]]),
        _ => return Ok(None),
    };
    Elements::read(Satellite { constellation, number: 0 }, layout, payload)
}
