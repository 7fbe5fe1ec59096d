//! GLONASS's ephemeris, from the four strings that carry it or from RTCM's message 1020, which has their fields.
//!
//! Source: the GLONASS ICD (edition 5.1, 4.4 and 4.7).

use std::collections::BTreeMap;

use nalgebra::Vector3;

use crate::formats::receiver::bits::{field, splice};
use crate::formats::receiver::timekeeper::{DAY_S, Timekeeper};
use crate::formats::receiver::{Malformed, glonass_channel, satellite};
use crate::gnss::{Constellation, GlonassEphemeris, GpsTime, Satellite};

/// A frame lasts 30 s, and its first four strings take 8 s of that.
const MAX_STRING_AGE_S: f64 = 20.0;
const MOSCOW_S: f64 = 3.0 * 3600.0;
/// The days count in cycles of four years, the first of which began so long after GPS time did.
const FIRST_CYCLE_S: f64 = 5839.0 * DAY_S;
const CYCLE_S: f64 = 1461.0 * DAY_S;

/// The bit at which each field starts.
struct Layout {
    slot: u32,
    /// Hours, minutes and half minutes at the frame's start (tk).
    sent: u32,
    /// The two flags of bad health (Bn, ln).
    health: [u32; 2],
    /// Quarters of an hour (tb).
    reference: u32,
    /// For each axis: position, velocity and acceleration.
    axes: [[u32; 3]; 3],
    drift: u32,
    bias: u32,
    /// In the cycle, from 1 (NT).
    day: u32,
}

/// Of the four strings joined, with 80 bits for each.
const STRINGS: Layout = Layout {
    slot: 310,
    sent: 9,
    health: [85, 180],
    reference: 89,
    axes: [[50, 21, 45], [130, 101, 125], [210, 181, 205]],
    drift: 166,
    bias: 245,
    day: 299,
};

const RTCM: Layout = Layout {
    slot: 13,
    sent: 27,
    health: [39, 230],
    reference: 41,
    axes: [[72, 48, 99], [128, 104, 155], [184, 160, 211]],
    drift: 217,
    bias: 231,
    day: 268,
};

impl Layout {
    /// `None` if nothing tells the day.
    fn read(
        &self,
        bytes: &[u8],
        channel: i8,
        timekeeper: &Timekeeper,
    ) -> Result<Option<GlonassEphemeris>, Malformed> {
        let unsigned = |start: u32, width: u32| field(bytes, start..start + width).map(f64::from);
        // A sign, and then the magnitude.
        let signed = |start: u32, width: u32, power: i32| {
            Ok::<_, Malformed>(
                (1.0 - 2.0 * unsigned(start, 1)?) * unsigned(start + 1, width - 1)? * 2f64.powi(power),
            )
        };
        let vector = |kind: usize, width, power| {
            let [x, y, z] = self.axes.map(|starts| signed(starts[kind], width, power));
            Ok::<_, Malformed>(Vector3::new(x?, y?, z?) * 1e3)
        };
        let nearest = |seconds: f64, period_s: f64, to_s: f64| {
            seconds + ((to_s - seconds) / period_s).round() * period_s
        };
        // In Moscow's time, on a scale without leap seconds that starts with GPS time.
        let now_s = timekeeper.now().seconds_since(GpsTime::default()) + MOSCOW_S;
        let sent_s = match unsigned(self.day, 11)? {
            // The first generation of satellites did not send it.
            0.0 if timekeeper.date().is_none() => return Ok(None),
            0.0 => now_s,
            day => {
                let minutes = 60.0 * unsigned(self.sent, 5)? + unsigned(self.sent + 5, 6)?;
                nearest(FIRST_CYCLE_S + (day - 1.0) * DAY_S + 60.0 * minutes, CYCLE_S, now_s)
            }
        };
        let reference_s = nearest(900.0 * unsigned(self.reference, 7)?, DAY_S, sent_s);
        let utc = GpsTime::default().plus_seconds(reference_s - MOSCOW_S);
        Ok(Some(GlonassEphemeris {
            satellite: satellite(Constellation::Glonass, unsigned(self.slot, 5)? as u8).ok_or(Malformed)?,
            channel,
            healthy: unsigned(self.health[0], 1)? + unsigned(self.health[1], 1)? == 0.0,
            time: utc.plus_seconds(utc.calendar().leap_seconds()),
            position_m: vector(0, 27, -11)?,
            velocity_mps: vector(1, 24, -20)?,
            acceleration_mps2: vector(2, 5, -30)?,
            clock: [-signed(self.bias, 22, -30)?, signed(self.drift, 11, -40)?],
        }))
    }
}

/// The ephemeris in RTCM's message 1020.
pub(crate) fn rtcm_glonass(
    payload: &[u8],
    timekeeper: &Timekeeper,
) -> Result<Option<GlonassEphemeris>, Malformed> {
    RTCM.read(payload, glonass_channel(field(payload, 18..23)? as u8, 7).ok_or(Malformed)?, timekeeper)
}

/// The 85 bits of one string, and who sent it on which channel.
pub(crate) struct GlonassString {
    pub sender: Satellite,
    pub channel: i8,
    pub bits: Vec<u8>,
}

impl GlonassString {
    /// Whether its Hamming code finds no error.
    fn is_intact(&self) -> bool {
        // The ICD counts from the last bit: seven check bits, one of parity, and the data.
        let checks = (0..7).map(|power| 1 << power).chain([0]);
        let places = checks.chain((3u8..).filter(|place| !place.is_power_of_two()));
        let ones = (0..85)
            .rev()
            .zip(places)
            .filter(|(bit, _)| field(&self.bits, *bit..bit + 1).is_ok_and(|it| it == 1));
        self.bits.len() >= 11 && ones.fold(0, |sum, (_, place)| sum ^ place ^ 0x80) == 0
    }
}

/// For each satellite, when its frame's first string came, and the strings since.
#[derive(Debug, Default)]
pub(crate) struct Strings(BTreeMap<Satellite, (GpsTime, Vec<Vec<u8>>)>);

impl Strings {
    /// The ephemeris that this string completes. Strings have no issue number, so they must come in order.
    pub(crate) fn add(
        &mut self,
        string: GlonassString,
        timekeeper: &Timekeeper,
    ) -> Result<Option<GlonassEphemeris>, Malformed> {
        if !string.is_intact() {
            return Ok(None);
        }
        let (number, now) = (field(&string.bits, 1..5)? as usize, timekeeper.now());
        let (start, held) = self.0.entry(string.sender).or_default();
        if number == 1 {
            (*start, *held) = (now, Vec::new());
        }
        // Both bands send each string.
        if number == held.len() + 1 && now.seconds_since(*start).abs() < MAX_STRING_AGE_S {
            held.push(string.bits);
        } else if number != held.len() {
            held.clear();
        }
        if held.len() < 4 {
            return Ok(None);
        }
        let joined = splice(std::mem::take(held).iter().map(|bits| (&bits[..], 0..80)))?;
        Ok(STRINGS.read(&joined, string.channel, timekeeper)?.filter(|it| it.satellite == string.sender))
    }
}
