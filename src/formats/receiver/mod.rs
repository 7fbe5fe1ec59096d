//! What receivers send and log: UBX, RTCM 3, SBF, and NovAtel's and Unicore's logs, in any mixture.
//!
//! The `ublox` crate decodes no Galileo or BeiDou subframes, and `rtcm-rs` refuses a whole MSM message for
//! one signal that it does not know, so the few messages that we need are read here.

mod bits;
mod counts;
mod decoder;
pub(crate) mod drivers;
mod frame;
mod lock;
mod log;
mod navigation;
mod oem;
mod rtcm;
pub(crate) mod sbf;
mod timekeeper;
pub(crate) mod ubx;

pub use counts::Counts;
pub use decoder::StreamDecoder;
#[cfg(feature = "ros")]
pub(crate) use frame::{MessageType, ubx_checksum};
pub(crate) use log::{LogReader, WEEK_IS_GUESSED};
pub(crate) use timekeeper::clock_date;

use crate::gnss::{Constellation, Observation, SPEED_OF_LIGHT, Satellite, Signal};

/// A frame whose checksum is right but whose content is too short or impossible.
#[derive(Debug)]
struct Malformed;

impl From<std::io::Error> for Malformed {
    fn from(_: std::io::Error) -> Self {
        Self
    }
}

impl From<bytes::TryGetError> for Malformed {
    fn from(_: bytes::TryGetError) -> Self {
        Self
    }
}

/// The satellite with this RINEX number, if there can be one.
fn satellite(constellation: Constellation, number: u8) -> Option<Satellite> {
    (1..=63).contains(&number).then_some(Satellite { constellation, number })
}

/// The signal with this RINEX code.
fn signal([band, attribute]: [u8; 2]) -> Signal {
    Signal { band: band - b'0', attribute: char::from(attribute) }
}

/// The GLONASS channel that is sent as `code`, counted from `zero`.
fn glonass_channel(code: u8, zero: u8) -> Option<i8> {
    code.checked_sub(zero - 7).filter(|&index| index <= 13).map(|index| index as i8 - 7)
}

/// The carrier's wavelength, which for most GLONASS signals needs the channel.
fn wavelength_m(observation: &Observation) -> Option<f64> {
    let (centre_hz, step_hz) = match (observation.satellite.constellation, observation.signal.band) {
        (Constellation::Glonass, 1) => (1602e6, 562_500.0),
        (Constellation::Glonass, 2) => (1246e6, 437_500.0),
        _ => return observation.band().wavelength_m(),
    };
    Some(SPEED_OF_LIGHT / (centre_hz + step_hz * f64::from(observation.glonass_channel?)))
}
