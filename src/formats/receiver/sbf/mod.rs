//! Septentrio's binary format: MeasEpoch and the navigation blocks.

mod measurements;
mod navigation;

pub(super) use measurements::measurements;
pub(super) use navigation::{elements, glonass_ephemeris, glonass_string, page};

use bytes::Buf;

use super::Malformed;
use crate::gnss::Constellation::*;
use crate::gnss::{GpsTime, Satellite};

pub(crate) const MEAS_EPOCH: u16 = 4027;
pub(super) const MEAS3_RANGES: u16 = 4109;

/// The time that starts every block, unless the receiver does not know it yet, and the rest of the block.
pub(super) fn split_time(mut payload: &[u8]) -> Result<(Option<GpsTime>, &[u8]), Malformed> {
    let (tow_ms, week) = (payload.try_get_u32_le()?, payload.try_get_u16_le()?);
    let is_known = tow_ms <= 604_800_000 && week != u16::MAX;
    Ok((is_known.then(|| GpsTime::new(week.into(), f64::from(tow_ms) / 1e3)), payload))
}

fn satellite(id: u8) -> Option<Satellite> {
    let (constellation, offset) = match id {
        1..=37 => (Gps, 0),
        38..=61 => (Glonass, 37),
        63..=68 => (Glonass, 38),
        71..=106 => (Galileo, 70),
        120..=140 => (Sbas, 100),
        141..=180 => (Beidou, 140),
        181..=190 => (Qzss, 180),
        191..=197 => (Navic, 190),
        198..=215 => (Sbas, 157),
        216..=222 => (Navic, 208),
        223..=245 => (Beidou, 182),
        _ => return None,
    };
    super::satellite(constellation, id - offset)
}
