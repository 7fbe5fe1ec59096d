//! MeasEpoch: for each satellite one signal in full (type 1) and the others as offsets from it (type 2).

use bytes::Buf;

use super::satellite;
use crate::formats::receiver::lock::Tracked;
use crate::formats::receiver::{Malformed, glonass_channel, signal, wavelength_m};
use crate::gnss::Constellation::*;
use crate::gnss::{Observation, Satellite, Signal};

/// Main, aux1 and aux2.
const ANTENNAS: usize = 3;
const GALILEO_E6B: u8 = 0x40;
const SCRAMBLED: u8 = 0x80;
const HALF_CYCLE_UNRESOLVED: u8 = 0x04;

/// What both kinds of sub-block give.
struct SubBlock {
    /// The antenna in the top three bits and the signal below.
    kind: u8,
    info: u8,
    range_m: Option<f64>,
    /// The phase less the range.
    phase_offset_cycles: Option<f64>,
    cn0: u8,
    lock_s: u16,
    /// The lock time that marks no phase; the counter stops one below it.
    no_lock: u16,
}

/// The signals of each antenna; `None` if the receiver scrambles them for want of a licence.
pub(crate) fn measurements(block: &[u8]) -> Result<Option<[Vec<Tracked>; ANTENNAS]>, Malformed> {
    let (&[count, first_length, second_length, flags, ..], mut rest) =
        block.split_first_chunk::<6>().ok_or(Malformed)?;
    if flags & SCRAMBLED != 0 {
        return Ok(None);
    }
    let mut take = |length: u8, least: u8| {
        rest.split_off(..usize::from(length)).filter(|_| length >= least).ok_or(Malformed)
    };
    let mut antennas: [Vec<Tracked>; ANTENNAS] = Default::default();
    let mut keep = |kind: u8, tracked: Option<Tracked>| {
        if let Some(signals) = antennas.get_mut(usize::from(kind >> 5)) {
            signals.extend(tracked);
        }
    };
    for _ in 0..count {
        let bytes = take(first_length, 20)?;
        let (first, doppler_hz) = SubBlock::type1(bytes);
        let sender = satellite(bytes[2]);
        let channel = glonass_channel(first.info >> 3, 8).filter(|_| (8..=11).contains(&first.signal_id()));
        let mut tracked = sender.and_then(|sender| first.tracked(sender, channel, flags));
        let rate_mps = tracked.as_mut().and_then(|tracked| {
            tracked.observation.doppler_hz = doppler_hz;
            Some(doppler_hz? * wavelength_m(&tracked.observation)?)
        });
        keep(first.kind, tracked);
        for _ in 0..bytes[19] {
            let (second, offset_hz) = SubBlock::type2(take(second_length, 12)?, first.range_m);
            let mut tracked = sender.and_then(|sender| second.tracked(sender, channel, flags));
            if let (Some(Tracked { observation, .. }), Some(rate_mps), Some(offset_hz)) =
                (&mut tracked, rate_mps, offset_hz)
            {
                observation.doppler_hz =
                    wavelength_m(observation).map(|length_m| rate_mps / length_m + offset_hz);
            }
            keep(second.kind, tracked);
        }
    }
    Ok(Some(antennas))
}

/// A number sent as a signed high part of `width` bits and 16 low bits; the most negative is no value.
fn joined(high: i8, width: u32, low: u16) -> Option<f64> {
    let units = (i32::from(high) << 16) + i32::from(low);
    (units != -1 << (width + 15)).then_some(units.into())
}

impl SubBlock {
    /// With its Doppler shift.
    fn type1(mut bytes: &[u8]) -> (Self, Option<f64>) {
        let [_, kind, _, range_high] = bytes.get_u32().to_be_bytes();
        let range_mm = (u64::from(range_high & 15) << 32) + u64::from(bytes.get_u32_le());
        let (doppler, phase_low, phase_high) = (bytes.get_i32_le(), bytes.get_u16_le(), bytes.get_i8());
        let block = Self {
            kind,
            range_m: (range_mm != 0).then(|| range_mm as f64 / 1e3),
            phase_offset_cycles: joined(phase_high, 8, phase_low).map(|units| units / 1e3),
            cn0: bytes.get_u8(),
            lock_s: bytes.get_u16_le(),
            info: bytes.get_u8(),
            no_lock: u16::MAX,
        };
        (block, (doppler != i32::MIN).then(|| f64::from(doppler) / 1e4))
    }

    /// With the offset of its Doppler shift.
    fn type2(mut bytes: &[u8], first_range_m: Option<f64>) -> (Self, Option<f64>) {
        let [kind, lock_s, cn0] = [bytes.get_u8(), bytes.get_u8(), bytes.get_u8()];
        let (offsets_high, phase_high, info) = (bytes.get_i8(), bytes.get_i8(), bytes.get_u8());
        let offset_mm = joined(offsets_high << 5 >> 5, 3, bytes.get_u16_le());
        let block = Self {
            kind,
            info,
            range_m: first_range_m.zip(offset_mm).map(|(range_m, offset_mm)| range_m + offset_mm / 1e3),
            phase_offset_cycles: joined(phase_high, 8, bytes.get_u16_le()).map(|units| units / 1e3),
            cn0,
            lock_s: lock_s.into(),
            no_lock: u8::MAX.into(),
        };
        (block, joined(offsets_high >> 3, 5, bytes.get_u16_le()).map(|units| units / 1e4))
    }

    fn signal_id(&self) -> u8 {
        match self.kind & 31 {
            31 => 32 + (self.info >> 3),
            id => id,
        }
    }

    fn tracked(&self, satellite: Satellite, channel: Option<i8>, flags: u8) -> Option<Tracked> {
        let mut observation = Observation::new(satellite, sbf_signal(satellite, self.signal_id(), flags)?);
        observation.glonass_channel = channel;
        observation.pseudorange_m = self.range_m;
        if self.lock_s != self.no_lock {
            observation.lock_time_s = Some(self.lock_s.into());
            let cycles =
                self.range_m.zip(wavelength_m(&observation)).map(|(range_m, length_m)| range_m / length_m);
            observation.phase_cycles =
                cycles.zip(self.phase_offset_cycles).map(|(cycles, offset)| cycles + offset);
        }
        // The encrypted GPS signals are tracked more weakly, so their scale starts lower.
        let floor_dbhz = if matches!(self.signal_id(), 1 | 2) { 0.0 } else { 10.0 };
        observation.cn0_dbhz = (self.cn0 != u8::MAX).then(|| f64::from(self.cn0) / 4.0 + floor_dbhz);
        observation.half_cycle_unresolved = self.info & HALF_CYCLE_UNRESOLVED != 0;
        Some(Tracked {
            observation,
            lock_step_s: (self.lock_s < self.no_lock - 1).then_some(1.0),
            shifted: false,
        })
    }
}

fn sbf_signal(satellite: Satellite, id: u8, flags: u8) -> Option<Signal> {
    Some(signal(*match (satellite.constellation, id) {
        (Gps, 0) | (Qzss, 6) | (Glonass, 8) | (Galileo, 17) | (Sbas, 24) => b"1C",
        (Gps, 1) => b"1W",
        (Gps, 2) => b"2W",
        (Gps, 3) | (Qzss, 7) => b"2L",
        (Gps, 4) | (Galileo, 20) | (Qzss, 26) => b"5Q",
        (Gps, 5) | (Qzss, 32) => b"1L",
        (Glonass, 9) | (Beidou, 13) => b"1P",
        (Glonass, 10) => b"2P",
        (Glonass, 11) => b"2C",
        (Glonass, 12) => b"3Q",
        (Beidou, 14) | (Qzss, 39) => b"5P",
        (Navic, 15) => b"5A",
        (Galileo, 19) if flags & GALILEO_E6B != 0 => b"6B",
        (Galileo, 19) => b"6C",
        (Galileo, 21) => b"7Q",
        (Galileo, 22) => b"8Q",
        (Sbas, 25) => b"5I",
        (Qzss, 27) => b"6L",
        (Beidou, 28) => b"2I",
        (Beidou, 29) => b"7I",
        (Beidou, 30) => b"6I",
        (Qzss, 33) => b"1Z",
        (Beidou, 34) => b"7D",
        (Qzss, 38) => b"1E",
        _ => return None,
    }))
}
