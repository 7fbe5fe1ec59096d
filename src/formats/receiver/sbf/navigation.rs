//! Navigation blocks, both those that the receiver has decoded and the raw ones.

use std::f64::consts::PI;

use bytes::Buf;
use nalgebra::Vector3;

use super::satellite;
use crate::formats::receiver::bits::{from_words, unpad_subframe};
use crate::formats::receiver::navigation::{Elements, GlonassString, Page};
use crate::formats::receiver::timekeeper::Timekeeper;
use crate::formats::receiver::{Malformed, glonass_channel};
use crate::gnss::Constellation::*;
use crate::gnss::{GlonassEphemeris, GpsTime, Satellite};

const GPS_NAV: u16 = 5891;
const QZS_NAV: u16 = 4095;
const GAL_NAV: u16 = 4002;
const BDS_NAV: u16 = 4081;
const GLO_NAV: u16 = 4004;
const GLO_RAW_CA: u16 = 4026;
const GPS_RAW_CA: u16 = 4017;
const QZS_RAW_L1CA: u16 = 4066;
const GAL_RAW_FNAV: u16 = 4022;
const GAL_RAW_INAV: u16 = 4023;
const BDS_RAW: u16 = 4047;

/// The page in a raw navigation block, if it is one that we read and passed the receiver's check.
pub(crate) fn page(number: u16, block: &[u8]) -> Result<Option<(Satellite, Page)>, Malformed> {
    let Some((&[id, 1, ..], words)) = block.split_first_chunk::<6>() else { return Ok(None) };
    let Some(satellite) = satellite(id) else { return Ok(None) };
    let page = match (number, satellite.constellation) {
        (GPS_RAW_CA, Gps) | (QZS_RAW_L1CA, Qzss) => Page::lnav(&unpad_subframe(&from_words(words))?)?,
        (GAL_RAW_INAV, Galileo) => Page::inav(&from_words(words), 114)?,
        (GAL_RAW_FNAV, Galileo) => Page::fnav(&from_words(words))?,
        (BDS_RAW, Beidou) => Page::beidou(satellite, &from_words(words))?,
        _ => None,
    };
    Ok(page.map(|page| (satellite, page)))
}

/// The elements in a decoded navigation block, if it is one that we read.
pub(crate) fn elements(
    number: u16,
    block: &[u8],
    timekeeper: &Timekeeper,
) -> Result<Option<Elements>, Malformed> {
    let Some(satellite) = block.first().copied().and_then(satellite) else { return Ok(None) };
    let mut elements = Elements::new(satellite);
    let first = |length| block.get(..length).ok_or(Malformed);
    match (number, satellite.constellation) {
        (GPS_NAV, Gps) | (QZS_NAV, Qzss) => {
            let block = first(126)?;
            // Between two issues the block may hold parts of both.
            if block[10] != block[11] || block[10] != block[8] {
                return Ok(None);
            }
            elements.health = block[6].into();
            elements.ephemeris.issue = block[10].into();
            elements.ephemeris.group_delay_s = group_delay_s(&block[14..]);
            read_shared(&mut elements, &block[18..]);
        }
        (BDS_NAV, Beidou) => {
            let block = first(126)?;
            elements.health = block[5].into();
            elements.ephemeris.issue = block[7].into();
            elements.ephemeris.group_delay_s = group_delay_s(&block[10..]);
            read_shared(&mut elements, &block[18..]);
        }
        (GAL_NAV, Galileo) => read_galileo(&mut elements, first(130)?, timekeeper),
        _ => return Ok(None),
    }
    Ok(Some(elements))
}

fn group_delay_s(mut bytes: &[u8]) -> f64 {
    const UNKNOWN: f32 = -2e10;
    Some(bytes.get_f32_le()).filter(|&delay_s| delay_s != UNKNOWN).unwrap_or(0.0).into()
}

/// The 108 bytes that GPS, QZSS and BeiDou lay out alike. Angles are in half turns.
fn read_shared(elements: &mut Elements, mut bytes: &[u8]) {
    let ephemeris = &mut elements.ephemeris;
    elements.clock_s = bytes.get_u32_le().into();
    for term in ephemeris.clock.iter_mut().rev() {
        *term = bytes.get_f32_le().into();
    }
    ephemeris.radius_harmonics_m[1] = bytes.get_f32_le().into();
    ephemeris.mean_motion_correction = f64::from(bytes.get_f32_le()) * PI;
    ephemeris.mean_anomaly = bytes.get_f64_le() * PI;
    ephemeris.latitude_harmonics[0] = bytes.get_f32_le().into();
    ephemeris.eccentricity = bytes.get_f64_le();
    ephemeris.latitude_harmonics[1] = bytes.get_f32_le().into();
    ephemeris.sqrt_semi_major_axis = bytes.get_f64_le();
    elements.orbit_s = bytes.get_u32_le().into();
    ephemeris.inclination_harmonics[0] = bytes.get_f32_le().into();
    ephemeris.ascending_node = bytes.get_f64_le() * PI;
    ephemeris.inclination_harmonics[1] = bytes.get_f32_le().into();
    ephemeris.inclination = bytes.get_f64_le() * PI;
    ephemeris.radius_harmonics_m[0] = bytes.get_f32_le().into();
    ephemeris.perigee = bytes.get_f64_le() * PI;
    ephemeris.ascending_node_rate = f64::from(bytes.get_f32_le()) * PI;
    ephemeris.inclination_rate = f64::from(bytes.get_f32_le()) * PI;
    let [_clock_week, orbit_week] = [bytes.get_u16_le(), bytes.get_u16_le()];
    elements.week = orbit_week.into();
}

fn read_galileo(elements: &mut Elements, block: &[u8], timekeeper: &Timekeeper) {
    const FNAV: u8 = 16;
    let (is_fnav, mut bytes) = (block[1] == FNAV, &block[2..]);
    let ephemeris = &mut elements.ephemeris;
    ephemeris.sqrt_semi_major_axis = bytes.get_f64_le();
    ephemeris.mean_anomaly = bytes.get_f64_le() * PI;
    ephemeris.eccentricity = bytes.get_f64_le();
    [ephemeris.inclination, ephemeris.perigee, ephemeris.ascending_node] =
        [(); 3].map(|()| bytes.get_f64_le() * PI);
    [ephemeris.ascending_node_rate, ephemeris.inclination_rate, ephemeris.mean_motion_correction] =
        [(); 3].map(|()| f64::from(bytes.get_f32_le()) * PI);
    [ephemeris.latitude_harmonics, ephemeris.radius_harmonics_m, ephemeris.inclination_harmonics] =
        [(); 3].map(|()| [bytes.get_f32_le().into(), bytes.get_f32_le().into()]);
    [elements.orbit_s, elements.clock_s] = [(); 2].map(|()| bytes.get_u32_le().into());
    let [drift_rate, drift] = [(); 2].map(|()| bytes.get_f32_le().into());
    ephemeris.clock = [bytes.get_f64_le(), drift, drift_rate];
    let [orbit_week, _clock_week, issue, health] = [(); 4].map(|()| bytes.get_u16_le());
    // This block counts Galileo's weeks as GPS's, from which they differ by 1024.
    elements.week = timekeeper.unroll(orbit_week.into()).saturating_sub(1024);
    ephemeris.issue = issue;
    // For each signal a bit that says its state is known, then three bits of state.
    let is_flagged = [0, 4, 8].iter().any(|shift| health >> shift & 1 == 1 && health >> shift & 0b1110 != 0);
    elements.health = is_flagged.into();
    ephemeris.group_delay_s = group_delay_s(&bytes[if is_fnav { 4 } else { 8 }..]);
}

/// The string in a GLORawCA block, if it is one and passed the receiver's check.
pub(crate) fn glonass_string(number: u16, block: &[u8]) -> Option<GlonassString> {
    let (GLO_RAW_CA, (&[id, 1, _, _, channel, _], words)) = (number, block.split_first_chunk()?) else {
        return None;
    };
    let (sender, channel) = (satellite(id)?, glonass_channel(channel, 8)?);
    (sender.constellation == Glonass).then_some(GlonassString {
        sender,
        channel,
        bits: from_words(words.get(..12)?),
    })
}

/// The ephemeris in a GLONav block, if it is one. Its lengths are in kilometres.
pub(crate) fn glonass_ephemeris(
    number: u16,
    block: &[u8],
    timekeeper: &Timekeeper,
) -> Option<GlonassEphemeris> {
    let block = block.get(..77).filter(|_| number == GLO_NAV)?;
    let mut bytes = &block[2..];
    let position_m = Vector3::from_fn(|_, _| bytes.get_f64_le() * 1e3);
    let [velocity_mps, acceleration_mps2] =
        [(); 2].map(|()| Vector3::from_fn(|_, _| f64::from(bytes.get_f32_le()) * 1e3));
    let [drift, lag_s, _band_delay_s] = [(); 3].map(|()| f64::from(bytes.get_f32_le()));
    let (tow_s, week) = (bytes.get_u32_le(), bytes.get_u16_le());
    Some(GlonassEphemeris {
        satellite: satellite(block[0])?,
        channel: glonass_channel(block[1], 8)?,
        healthy: block[71] & 4 == 0 && block[76] != 1,
        time: GpsTime::from_tag(timekeeper.unroll(week.into()), tow_s.into())?,
        position_m,
        velocity_mps,
        acceleration_mps2,
        clock: [-lag_s, drift],
    })
}
