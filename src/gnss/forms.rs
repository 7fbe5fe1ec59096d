//! The forms in which names and times go through serde.

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Band, Constellation, GpsTime, Satellite, Signal};
use crate::portable::as_text;

/// The last week that a `GpsTime` holds whole, in the year 2272.
const LAST_WEEK: u32 = 15_249;

as_text!(Satellite, |text: &str| {
    let found = lettered(text).map(|(constellation, number)| Satellite { constellation, number });
    found.ok_or_else(|| format!("{text:?} is not a satellite such as G05"))
});

as_text!(Band, |text: &str| match lettered(text) {
    Some((constellation, digit)) if text.len() == 2 => Ok(Band { constellation, digit }),
    _ => Err(format!("{text:?} is not a band such as G1")),
});

as_text!(Signal, |text: &str| match *text.as_bytes() {
    [digit @ b'1'..=b'9', letter @ b'A'..=b'Z'] =>
        Ok(Signal { band: digit - b'0', attribute: letter.into() }),
    _ => Err(format!("{text:?} is not a signal such as 1C")),
});

/// A constellation's letter, and a number from 1.
fn lettered(text: &str) -> Option<(Constellation, u8)> {
    let constellation = Constellation::from_letter(text.chars().next()?)?;
    let number = text[1..].parse().ok().filter(|number| *number > 0 && !text.contains('+'))?;
    Some((constellation, number))
}

pub(super) fn channel<'de, D: Deserializer<'de>>(input: D) -> Result<i8, D::Error> {
    checked_channel(i8::deserialize(input)?)
}

pub(super) fn optional_channel<'de, D: Deserializer<'de>>(input: D) -> Result<Option<i8>, D::Error> {
    Option::deserialize(input)?.map(checked_channel).transpose()
}

fn checked_channel<E: Error>(channel: i8) -> Result<i8, E> {
    let problem = || E::custom(format_args!("{channel} is not a GLONASS channel, -7 to 6"));
    (-7..=6).contains(&channel).then_some(channel).ok_or_else(problem)
}

/// The seconds of one week keep their nanoseconds in a double, which those since 1980 would not.
#[derive(Serialize, Deserialize)]
struct WeekTime {
    week: u32,
    tow_s: f64,
}

impl Serialize for GpsTime {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let week = self.week();
        WeekTime { week, tow_s: self.seconds_since(Self::new(week, 0.0)) }.serialize(out)
    }
}

impl<'de> Deserialize<'de> for GpsTime {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        match WeekTime::deserialize(input)? {
            WeekTime { week: week @ ..=LAST_WEEK, tow_s: tow_s @ 0.0..604_800.0 } => {
                Ok(Self::new(week, tow_s))
            }
            WeekTime { week, tow_s } => {
                Err(D::Error::custom(format_args!("second {tow_s} of week {week} is not a GPS time")))
            }
        }
    }
}
