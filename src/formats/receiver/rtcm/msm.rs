//! One multiple-signal message: some signals of one constellation at one instant.

use bitstream_io::BitRead;

use crate::formats::receiver::bits::Bits;
use crate::formats::receiver::lock::Tracked;
use crate::formats::receiver::{Malformed, glonass_channel, satellite, signal, wavelength_m};
use crate::gnss::Constellation::*;
use crate::gnss::{Constellation, Observation, SPEED_OF_LIGHT, Signal};

const LIGHT_MILLISECOND_M: f64 = SPEED_OF_LIGHT / 1e3;
const MAX_CELLS: usize = 64;

#[derive(Debug)]
pub(crate) struct Msm {
    pub(super) constellation: Constellation,
    pub(super) station: u16,
    /// Into the constellation's own week; for GLONASS the top three of 30 bits are the day.
    pub(super) time_ms: u32,
    /// More messages of this epoch follow.
    pub(super) more: bool,
    /// MSM6 or MSM7, which are finer than MSM4 and MSM5.
    pub(super) is_fine: bool,
    pub(super) signals: Vec<Tracked>,
}

/// What all signals of one satellite share.
struct Rough {
    range_ms: Option<f64>,
    rate_mps: Option<f64>,
    channel: Option<i8>,
}

impl Msm {
    /// `None` for other messages. MSM1 to MSM3 lack whole milliseconds and give no signals.
    /// `channels` are GLONASS's by slot, for the messages that do not carry them.
    pub(crate) fn read(
        number: u16,
        payload: &[u8],
        channels: &[Option<i8>; 64],
    ) -> Result<Option<Self>, Malformed> {
        let (107..=113, level @ 1..=7) = (number / 10, number % 10) else { return Ok(None) };
        let mut bits = Bits::new(payload);
        bits.skip(12)?;
        let mut message = Self {
            constellation: [Gps, Glonass, Galileo, Sbas, Qzss, Beidou, Navic][usize::from(number / 10 - 107)],
            station: bits.read_var(12)?,
            time_ms: bits.read_var(30)?,
            more: bits.read_bit()?,
            is_fine: level >= 6,
            signals: Vec::new(),
        };
        if level >= 4 {
            bits.skip(18)?;
            message.read_signals(&mut bits, level % 2 == 1, channels)?;
        }
        Ok(Some(message))
    }

    fn read_signals(
        &mut self,
        bits: &mut Bits,
        has_rates: bool,
        channels: &[Option<i8>; 64],
    ) -> Result<(), Malformed> {
        let (satellites, signals) = (mask(bits, 64)?, mask(bits, 32)?);
        if satellites.len() * signals.len() > MAX_CELLS {
            return Err(Malformed);
        }
        let cells = mask(bits, satellites.len() * signals.len())?;
        let rough = read_rough(bits, satellites.len(), has_rates)?;
        let count = cells.len();
        let fine = self.is_fine;
        let (code_width, code_ms) = if fine { (20, 2f64.powi(-29)) } else { (15, 2f64.powi(-24)) };
        let (phase_width, phase_ms) = if fine { (24, 2f64.powi(-31)) } else { (22, 2f64.powi(-29)) };
        let codes = signed(bits, count, code_width, code_ms)?;
        let phases = signed(bits, count, phase_width, phase_ms)?;
        let locks = unsigned(bits, count, if fine { 10 } else { 4 })?;
        let half_cycles = unsigned(bits, count, 1)?;
        let strengths = unsigned(bits, count, if fine { 10 } else { 6 })?;
        let rates = if has_rates { signed(bits, count, 15, 1e-4)? } else { vec![None; count] };

        let first_number = if self.constellation == Sbas { 20 } else { 1 };
        for (index, cell) in cells.into_iter().enumerate() {
            let (row, column) = (cell / signals.len(), cell % signals.len());
            let satellite = satellite(self.constellation, satellites[row] as u8 + first_number);
            let (Some(satellite), Some(signal)) =
                (satellite, msm_signal(self.constellation, signals[column] + 1))
            else {
                continue;
            };
            let rough = &rough[row];
            let range_m = |fine_ms: Option<f64>| Some((rough.range_ms? + fine_ms?) * LIGHT_MILLISECOND_M);
            let mut observation = Observation::new(satellite, signal);
            if self.constellation == Glonass {
                observation.glonass_channel = rough.channel.or(channels[usize::from(satellite.number)]);
            }
            observation.pseudorange_m = range_m(codes[index]);
            if let Some(wavelength_m) = wavelength_m(&observation) {
                observation.phase_cycles = range_m(phases[index]).map(|range_m| range_m / wavelength_m);
                observation.doppler_hz =
                    rough.rate_mps.zip(rates[index]).map(|(rough, fine)| -(rough + fine) / wavelength_m);
            }
            observation.cn0_dbhz =
                (strengths[index] > 0).then(|| f64::from(strengths[index]) / if fine { 16.0 } else { 1.0 });
            observation.half_cycle_unresolved = half_cycles[index] == 1;
            let (least_ms, step_ms) = lock_ms(locks[index], fine);
            observation.lock_time_s = Some(f64::from(least_ms) / 1e3);
            let lock_step_s = step_ms.map(|step_ms| f64::from(step_ms) / 1e3);
            self.signals.push(Tracked { observation, lock_step_s, shifted: false });
        }
        Ok(())
    }
}

fn read_rough(bits: &mut Bits, count: usize, has_rates: bool) -> Result<Vec<Rough>, Malformed> {
    let whole_ms = unsigned(bits, count, 8)?;
    let extras = if has_rates { unsigned(bits, count, 4)? } else { vec![15; count] };
    let fractions = unsigned(bits, count, 10)?;
    let rates = if has_rates { signed(bits, count, 14, 1.0)? } else { vec![None; count] };
    let rough = (0..count).map(|index| Rough {
        // 255 is the standard's mark for no range; some encoders send 0.
        range_ms: (1..255)
            .contains(&whole_ms[index])
            .then(|| f64::from(whole_ms[index]) + f64::from(fractions[index]) / 1024.0),
        rate_mps: rates[index],
        channel: glonass_channel(extras[index] as u8, 7),
    });
    Ok(rough.collect())
}

/// The places of the set bits among the next `width`.
fn mask(bits: &mut Bits, width: usize) -> Result<Vec<usize>, Malformed> {
    let flags = unsigned(bits, width, 1)?;
    Ok((0..width).filter(|&place| flags[place] == 1).collect())
}

fn unsigned(bits: &mut Bits, count: usize, width: u32) -> Result<Vec<u32>, Malformed> {
    (0..count).map(|_| Ok(bits.read_var(width)?)).collect()
}

/// The most negative number stands for no value.
fn signed(bits: &mut Bits, count: usize, width: u32, unit: f64) -> Result<Vec<Option<f64>>, Malformed> {
    let value = |units: i32| (units != -1 << (width - 1)).then(|| f64::from(units) * unit);
    (0..count).map(|_| Ok(value(bits.read_var(width)?))).collect()
}

/// The least lock time that an indicator stands for, and the step to the next.
fn lock_ms(indicator: u32, is_fine: bool) -> (u32, Option<u32>) {
    match (is_fine, indicator) {
        (false, 0) => (0, Some(32)),
        (false, _) => (16 << indicator, (indicator < 15).then_some(16 << indicator)),
        (true, 704..) => (1 << 26, None),
        (true, _) => {
            let doublings = (indicator / 32).saturating_sub(1);
            ((indicator - 32 * doublings) << doublings, Some(1 << doublings))
        }
    }
}

fn msm_signal(constellation: Constellation, id: usize) -> Option<Signal> {
    Some(signal(*match (constellation, id) {
        (Gps | Glonass | Galileo | Sbas | Qzss, 2) => b"1C",
        (Gps | Glonass, 3) | (Beidou, 31) => b"1P",
        (Gps, 4) => b"1W",
        (Gps | Glonass, 8) => b"2C",
        (Gps | Glonass, 9) => b"2P",
        (Gps, 10) => b"2W",
        (Gps | Qzss, 15) => b"2S",
        (Gps | Qzss, 16) => b"2L",
        (Gps | Qzss, 17) | (Beidou, 4) => b"2X",
        (Gps | Galileo | Sbas | Qzss, 22) => b"5I",
        (Gps | Galileo | Sbas | Qzss, 23) => b"5Q",
        (Gps | Galileo | Sbas | Qzss | Beidou, 24) => b"5X",
        (Gps | Qzss, 30) => b"1S",
        (Gps | Qzss, 31) => b"1L",
        (Gps | Qzss | Beidou, 32) | (Galileo, 5) => b"1X",
        (Galileo, 3) => b"1A",
        (Galileo, 4) => b"1B",
        (Galileo, 6) => b"1Z",
        (Galileo, 8) => b"6C",
        (Galileo, 9) => b"6A",
        (Galileo, 10) => b"6B",
        (Galileo | Qzss, 11) | (Beidou, 10) => b"6X",
        (Galileo, 12) => b"6Z",
        (Galileo | Beidou, 14) => b"7I",
        (Galileo | Beidou, 15) => b"7Q",
        (Galileo | Beidou, 16) => b"7X",
        (Galileo, 18) => b"8I",
        (Galileo, 19) => b"8Q",
        (Galileo, 20) => b"8X",
        (Qzss, 9) => b"6S",
        (Qzss, 10) => b"6L",
        (Beidou, 2) => b"2I",
        (Beidou, 3) => b"2Q",
        (Beidou, 8) => b"6I",
        (Beidou, 9) => b"6Q",
        (Beidou, 22) => b"5D",
        (Beidou, 23) => b"5P",
        (Beidou, 25) => b"7D",
        (Beidou, 30) => b"1D",
        (Navic, 8) => b"9A",
        (Navic, 22) => b"5A",
        _ => return None,
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lock_indicators_cover_every_time_once() {
        for (is_fine, top, top_ms) in [(false, 15, 524_288), (true, 704, 67_108_864)] {
            let mut next_ms = 0;
            for indicator in 0..top {
                let (least_ms, step_ms) = lock_ms(indicator, is_fine);
                assert_eq!(least_ms, next_ms);
                next_ms += step_ms.unwrap();
            }
            assert_eq!((next_ms, lock_ms(top, is_fine)), (top_ms, (top_ms, None)));
        }
    }
}
