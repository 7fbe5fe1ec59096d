//! RANGE, RANGECMP, OBSVM and OBSVH: one entry for each signal, with a word of its channel's state.

use super::fields::Fields;
use super::{Kind, Log, Maker, satellite};
use crate::formats::receiver::lock::Tracked;
use crate::formats::receiver::{Malformed, glonass_channel, signal, wavelength_m};
use crate::gnss::Constellation::{self, *};
use crate::gnss::{Observation, Signal};

const PHASE_LOCKED: u32 = 1 << 10;
const CODE_LOCKED: u32 = 1 << 12;
/// NovAtel's alone.
const PARITY_KNOWN: u32 = 1 << 11;
const HALF_CYCLE_ADDED: u32 = 1 << 28;
/// Unicore's alone.
const L2C: u32 = 1 << 26;

/// RANGECMP gives the phase modulo so many cycles.
const ROLLOVER_CYCLES: f64 = 8_388_608.0;
/// The coarsest step of a lock time.
const LOCK_STEP_S: f64 = 0.05;
const FULL_LOCK: u64 = (1 << 21) - 1;
const COMPRESSED_CODE_SIGMAS_M: [f64; 16] =
    [0.05, 0.075, 0.113, 0.169, 0.253, 0.38, 0.57, 0.854, 1.281, 2.375, 4.75, 9.5, 19.0, 38.0, 76.0, 152.0];

/// One signal in any of the layouts.
#[derive(Default)]
struct Entry {
    status: u32,
    prn: u32,
    /// The GLONASS channel plus 7.
    frequency: u32,
    range_m: f64,
    range_sigma_m: f64,
    /// The accumulated Doppler range, which falls as the range grows.
    adr_cycles: f64,
    adr_sigma_cycles: f64,
    doppler_hz: f64,
    cn0_dbhz: f64,
    lock_s: f64,
    is_compressed: bool,
    is_lock_full: bool,
}

/// The signals in a log; `None` if it is of another kind.
pub(crate) fn measurements(log: &mut Log) -> Result<Option<Vec<Tracked>>, Malformed> {
    let read = match log.kind {
        Kind::Ranges => Entry::range,
        Kind::CompressedRanges => Entry::compressed,
        Kind::UnicoreRanges(_) => Entry::unicore,
        _ => return Ok(None),
    };
    let mut signals = Vec::new();
    for _ in 0..log.fields.unsigned(4)? {
        signals.extend(read(&mut log.fields)?.tracked(log.maker));
    }
    Ok(Some(signals))
}

impl Entry {
    fn range(fields: &mut Fields) -> Result<Self, Malformed> {
        Ok(Self {
            prn: fields.unsigned(2)?,
            frequency: fields.unsigned(2)?,
            range_m: fields.double()?,
            range_sigma_m: fields.float()?,
            adr_cycles: fields.double()?,
            adr_sigma_cycles: fields.float()?,
            doppler_hz: fields.float()?,
            cn0_dbhz: fields.float()?,
            lock_s: fields.float()?,
            status: fields.status()?,
            ..Self::default()
        })
    }

    fn unicore(fields: &mut Fields) -> Result<Self, Malformed> {
        Ok(Self {
            frequency: fields.unsigned(2)?,
            prn: fields.unsigned(2)?,
            range_m: fields.double()?,
            adr_cycles: fields.double()?,
            range_sigma_m: f64::from(fields.unsigned(2)?) / 1e2,
            adr_sigma_cycles: f64::from(fields.unsigned(2)?) / 1e4,
            doppler_hz: fields.float()?,
            // A reserved field follows it.
            cn0_dbhz: f64::from(fields.several::<2>(2)?[0]) / 1e2,
            lock_s: fields.float()?,
            status: fields.status()?,
            ..Self::default()
        })
    }

    fn compressed(fields: &mut Fields) -> Result<Self, Malformed> {
        let bytes = fields.bytes::<24>()?;
        // Bits count from the lowest of the first byte.
        let bits = |start: usize, width: u32| {
            let word =
                bytes[start / 8..].iter().take(8).rev().fold(0, |word, byte| word << 8 | u64::from(*byte));
            word >> (start % 8) & ((1 << width) - 1)
        };
        let signed = |start, width| ((bits(start, width) << (64 - width)) as i64 >> (64 - width)) as f64;
        Ok(Self {
            status: bits(0, 32) as u32,
            doppler_hz: signed(32, 28) / 256.0,
            range_m: bits(60, 36) as f64 / 128.0,
            adr_cycles: signed(96, 32) / 256.0,
            range_sigma_m: COMPRESSED_CODE_SIGMAS_M[bits(128, 4) as usize],
            adr_sigma_cycles: (bits(132, 4) + 1) as f64 / 512.0,
            prn: bits(136, 8) as u32,
            lock_s: bits(144, 21) as f64 / 32.0,
            cn0_dbhz: (bits(165, 5) + 20) as f64,
            frequency: bits(170, 6) as u32,
            is_compressed: true,
            is_lock_full: bits(144, 21) == FULL_LOCK,
        })
    }

    fn tracked(&self, maker: Maker) -> Option<Tracked> {
        let has = |flag: u32| self.status & flag != 0;
        let constellation =
            *[Gps, Glonass, Sbas, Galileo, Beidou, Qzss, Navic].get((self.status >> 16 & 7) as usize)?;
        let id = self.status >> 21 & 31;
        let mut observation = match (constellation, self.prn, id) {
            // QZSS's augmentation signal has numbers among those of SBAS.
            (Sbas, 183..=191, 0) => Observation::new(satellite(Qzss, self.prn + 10)?, signal(*b"1Z")),
            _ => Observation::new(
                satellite(constellation, self.prn)?,
                tracked_signal(maker, constellation, id, has(L2C))?,
            ),
        };
        let channel = glonass_channel(self.frequency.try_into().unwrap_or(u8::MAX), 7);
        observation.glonass_channel = channel.filter(|_| constellation == Glonass);
        if has(CODE_LOCKED) && self.range_m != 0.0 {
            observation.pseudorange_m = Some(self.range_m);
            observation.pseudorange_sigma_m = Some(self.range_sigma_m as f32);
        }
        if has(PHASE_LOCKED) {
            observation.phase_cycles = self.phase_cycles(&observation);
            observation.phase_sigma_cycles = Some(self.adr_sigma_cycles as f32);
            observation.lock_time_s = Some(self.lock_s);
        }
        observation.doppler_hz =
            Some(self.doppler_hz).filter(|it| *it != 0.0 && has(CODE_LOCKED | PHASE_LOCKED));
        observation.cn0_dbhz = Some(self.cn0_dbhz).filter(|it| *it != 0.0);
        observation.half_cycle_unresolved = maker == Maker::Novatel && !has(PARITY_KNOWN);
        observation.drop_impossible();
        Some(Tracked {
            observation,
            lock_step_s: (!self.is_lock_full).then_some(LOCK_STEP_S),
            shifted: maker == Maker::Novatel && has(HALF_CYCLE_ADDED),
        })
    }

    fn phase_cycles(&self, observation: &Observation) -> Option<f64> {
        if !self.is_compressed {
            return Some(-self.adr_cycles).filter(|cycles| *cycles != 0.0);
        }
        let range_cycles = observation.pseudorange_m? / wavelength_m(observation)?;
        Some(((range_cycles + self.adr_cycles) / ROLLOVER_CYCLES).round() * ROLLOVER_CYCLES - self.adr_cycles)
    }
}

fn tracked_signal(maker: Maker, constellation: Constellation, id: u32, is_l2c: bool) -> Option<Signal> {
    use Maker::*;
    Some(signal(*match (maker, constellation, id) {
        (_, Gps | Glonass | Sbas | Qzss, 0) | (_, Galileo, 2) => b"1C",
        (Unicore, Gps | Qzss, 9) if is_l2c => b"2S",
        (_, Gps, 9) => b"2W",
        (_, Gps | Qzss, 14) | (_, Galileo, 12) => b"5Q",
        (_, Sbas, 6) | (Unicore, Gps | Qzss, 6) => b"5I",
        (_, Galileo, 1) => b"1B",
        (_, Galileo, 17) | (Unicore, Beidou, 5) => b"7Q",
        (_, Beidou, 0) | (Novatel, Beidou, 4) => b"2I",

        (Novatel, Gps | Glonass, 5) => b"2P",
        (Novatel, Gps | Qzss, 16) | (Unicore, Gps | Qzss, 3) => b"1L",
        (Novatel, Gps | Qzss, 17) => b"2S",
        (Novatel, Glonass, 1) | (Unicore, Glonass, 5) => b"2C",
        (Novatel, Glonass, 6) | (Unicore, Glonass, 7) => b"3Q",
        (Novatel, Galileo, 6) | (Unicore, Galileo, 18) => b"6B",
        (Novatel, Galileo, 7) | (Unicore, Galileo, 22) => b"6C",
        (Novatel, Galileo, 20) => b"8Q",
        (Novatel, Qzss, 27) => b"6L",
        (Novatel, Beidou, 1 | 5) | (Unicore, Beidou, 17) => b"7I",
        (Novatel, Beidou, 2 | 6) | (Unicore, Beidou, 21) => b"6I",
        (Novatel, Beidou, 7) | (Unicore, Beidou, 8) => b"1P",
        (Novatel, Beidou, 9) | (Unicore, Beidou, 12) => b"5P",
        (Novatel, Beidou, 11) | (Unicore, Beidou, 13) => b"7D",
        (Novatel, Navic, 0) | (Unicore, Navic, 6) => b"5A",

        (Unicore, Gps | Qzss, 11) => b"1S",
        (Unicore, Gps | Qzss, 17) => b"2L",
        (Unicore, Glonass, 6) => b"3I",
        (Unicore, Qzss, 1) => b"1E",
        (Unicore, Qzss, 4) => b"1Z",
        (Unicore, Qzss, 21) => b"6Z",
        (Unicore, Qzss, 27) => b"6E",
        (Unicore, Beidou, 4) => b"2Q",
        (Unicore, Beidou, 6) => b"6Q",
        (Unicore, Beidou, 23) => b"1D",
        (Unicore, Beidou, 28) => b"5D",
        (Unicore, Navic, 14) => b"5C",
        _ => return None,
    }))
}
