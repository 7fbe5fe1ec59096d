//! u-blox's RXM-RAWX and RXM-SFRBX.

use bytes::Buf;

use super::bits::{from_words, unpad_subframe};
use super::lock::Tracked;
use super::navigation::{GlonassString, Page};
use super::timekeeper::WEEK_S;
use super::{Malformed, glonass_channel, signal};
use crate::gnss::Constellation::*;
use crate::gnss::{Constellation, GpsTime, Observation, Satellite, Signal};

pub(crate) const RAWX: [u8; 2] = [0x02, 0x15];
pub(crate) const SFRBX: [u8; 2] = [0x02, 0x13];

const FULL_LOCK_MS: u16 = 64_500;
const CODE_VALID: u8 = 1;
const PHASE_VALID: u8 = 2;
const HALF_CYCLE_RESOLVED: u8 = 4;
const HALF_CYCLE_SUBTRACTED: u8 = 8;

/// The time and the signals of a RAWX message; `None` until the receiver knows the week.
pub(super) fn measurements(payload: &[u8]) -> Result<Option<(GpsTime, Vec<Tracked>)>, Malformed> {
    let (mut header, blocks) = payload.split_at_checked(16).ok_or(Malformed)?;
    let (count, version) = (usize::from(header[11]), header[13]);
    let (tow_s, week) = (header.get_f64_le(), header.get_u16_le());
    // Around the end of the week the receiver's clock may stand a little outside it.
    if blocks.len() < 32 * count || !(-1.0..WEEK_S + 1.0).contains(&tow_s) {
        return Err(Malformed);
    }
    let signals = blocks.chunks_exact(32).take(count).filter_map(|block| measurement(block, version));
    Ok((week != 0).then(|| (GpsTime::new(week.into(), tow_s), signals.collect())))
}

fn measurement(mut block: &[u8], version: u8) -> Option<Tracked> {
    let (range_m, phase_cycles, doppler_hz) = (block.get_f64_le(), block.get_f64_le(), block.get_f32_le());
    let [system, number, signal_id, channel] = block.get_u32().to_be_bytes();
    let (lock_ms, cn0_dbhz) = (block.get_u16_le(), block.get_u8());
    let [code_noise, phase_noise, doppler_noise, status] =
        block.get_u32().to_be_bytes().map(|byte| byte & 15);

    let satellite = satellite(system, number)?;
    // Version 0 has one signal a satellite, and leaves the field undefined.
    let signal = tracked_signal(satellite.constellation, if version == 0 { 0 } else { signal_id })?;
    let mut observation = Observation::new(satellite, signal);
    if status & CODE_VALID != 0 && range_m.is_normal() {
        observation.pseudorange_m = Some(range_m);
        observation.pseudorange_sigma_m = Some(0.01 * f32::from(1u16 << code_noise));
    }
    if status & PHASE_VALID != 0 && phase_noise != 15 && phase_cycles.is_normal() && phase_cycles != -0.5 {
        // Other makers' phases of BeiDou's geostationary satellites lie half a cycle from u-blox's.
        observation.phase_cycles = Some(phase_cycles + if satellite.is_beidou_geo() { 0.5 } else { 0.0 });
        observation.phase_sigma_cycles = Some(0.004 * f32::from(phase_noise));
    }
    if doppler_hz.is_normal() {
        observation.doppler_hz = Some(doppler_hz.into());
        observation.doppler_sigma_hz = Some(0.002 * f32::from(1u16 << doppler_noise));
    }
    observation.cn0_dbhz = (cn0_dbhz > 0).then_some(cn0_dbhz.into());
    observation.lock_time_s = Some(f64::from(lock_ms) / 1e3);
    observation.half_cycle_unresolved = status & HALF_CYCLE_RESOLVED == 0;
    observation.glonass_channel = glonass_channel(channel, 7).filter(|_| satellite.constellation == Glonass);
    Some(Tracked {
        observation,
        lock_step_s: (lock_ms < FULL_LOCK_MS).then_some(1e-3),
        shifted: status & HALF_CYCLE_SUBTRACTED != 0,
    })
}

/// The navigation page in an SFRBX message, if it is of a kind that we read.
pub(super) fn page(payload: &[u8]) -> Result<Option<(Satellite, Page)>, Malformed> {
    let (&[system, number, signal_id, _, count, ..], words) =
        payload.split_first_chunk::<8>().ok_or(Malformed)?;
    let bits = from_words(words.get(..4 * usize::from(count)).ok_or(Malformed)?);
    let Some(satellite) = satellite(system, number) else { return Ok(None) };
    let page = match (satellite.constellation, signal_id, count) {
        // Older firmware gives no signal id; there the preamble tells CNAV apart.
        (Gps | Qzss, 0, 10) | (Qzss, 12, 10) => Page::lnav(&unpad_subframe(&bits)?)?,
        (Galileo, 0 | 1 | 5, 8..) => Page::inav(&bits, 128)?,
        (Galileo, 3, 8..) => Page::fnav(&bits)?,
        (Beidou, 0..=4 | 10, 10) => Page::beidou(satellite, &unpad_subframe(&bits)?)?,
        _ => None,
    };
    Ok(page.map(|page| (satellite, page)))
}

/// The GLONASS string in an SFRBX message, if it is one.
pub(super) fn glonass_string(payload: &[u8]) -> Option<GlonassString> {
    let (&[system @ 6, number, _, channel, 4, ..], words) = payload.split_first_chunk::<8>()? else {
        return None;
    };
    let (sender, channel) = (satellite(system, number)?, glonass_channel(channel, 7)?);
    Some(GlonassString { sender, channel, bits: from_words(words.get(..12)?) })
}

fn satellite(system: u8, number: u8) -> Option<Satellite> {
    match system {
        0 => super::satellite(Gps, number),
        1 => super::satellite(Sbas, number.checked_sub(100)?),
        2 => super::satellite(Galileo, number),
        3 => super::satellite(Beidou, number),
        5 => super::satellite(Qzss, number),
        6 => super::satellite(Glonass, number),
        7 => super::satellite(Navic, number),
        _ => None,
    }
}

fn tracked_signal(constellation: Constellation, id: u8) -> Option<Signal> {
    Some(signal(*match (constellation, id) {
        (Gps | Sbas | Galileo | Qzss | Glonass, 0) => b"1C",
        (Gps, 3) | (Qzss, 5) => b"2L",
        (Gps | Qzss, 4) => b"2S",
        (Gps, 6) | (Galileo, 3) | (Qzss, 8) => b"5I",
        (Gps, 7) | (Galileo, 4) | (Qzss, 9) => b"5Q",
        (Galileo, 1) => b"1B",
        (Galileo, 5) | (Beidou, 2 | 3) => b"7I",
        (Galileo, 6) => b"7Q",
        (Galileo, 8) => b"6B",
        (Galileo, 9) => b"6C",
        (Galileo, 10) => b"6A",
        (Beidou, 0 | 1) => b"2I",
        (Beidou, 4 | 10) => b"6I",
        (Beidou, 5) => b"1P",
        (Beidou, 6) => b"1D",
        (Beidou, 7) => b"5P",
        (Beidou, 8) => b"5D",
        (Qzss, 1) => b"1Z",
        (Qzss, 12) => b"1E",
        (Glonass, 2) => b"2C",
        (Navic, 0) => b"5A",
        _ => return None,
    }))
}
