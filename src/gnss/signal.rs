//! Constellations, satellites, bands and signals, named as in RINEX 3.04.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// The share by which each of GLONASS's channels raises the frequency, on both bands.
pub(crate) const CHANNEL_STEP: f64 = 0.5625 / 1602.0;

/// A satellite system.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Constellation {
    /// GPS, letter G.
    Gps,
    /// Galileo, letter E.
    Galileo,
    /// BeiDou, letter C.
    Beidou,
    /// QZSS, letter J.
    Qzss,
    /// GLONASS, letter R.
    Glonass,
    /// SBAS, letter S. Read, but not used for attitude.
    Sbas,
    /// NavIC, letter I. Read, but not used for attitude.
    Navic,
}

impl Constellation {
    /// The constellation with this RINEX letter.
    pub fn from_letter(letter: char) -> Option<Self> {
        use Constellation::*;
        [Gps, Galileo, Beidou, Qzss, Glonass, Sbas, Navic]
            .into_iter()
            .find(|constellation| constellation.letter() == letter)
    }

    /// The RINEX letter.
    pub fn letter(self) -> char {
        match self {
            Self::Gps => 'G',
            Self::Galileo => 'E',
            Self::Beidou => 'C',
            Self::Qzss => 'J',
            Self::Glonass => 'R',
            Self::Sbas => 'S',
            Self::Navic => 'I',
        }
    }

    /// Whether its signals enter the solution.
    #[inline]
    pub(crate) fn is_solved(self) -> bool {
        matches!(self, Self::Gps | Self::Galileo | Self::Beidou | Self::Qzss | Self::Glonass)
    }
}

/// One satellite, written as `G05`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Satellite {
    /// Its system.
    pub constellation: Constellation,
    /// Its RINEX number: the PRN, less 192 for QZSS and less 100 for SBAS.
    pub number: u8,
}

impl Satellite {
    /// How many values [`Self::index`] can take.
    pub(crate) const INDICES: usize = 8 << 8;

    /// Its place in a table of all satellites, which keeps their order.
    #[inline]
    pub(crate) fn index(self) -> usize {
        (self.constellation as usize) << 8 | usize::from(self.number)
    }

    /// BeiDou's geostationary satellites have their own orbit formula and their own phase bias.
    pub(crate) fn is_beidou_geo(self) -> bool {
        self.constellation == Constellation::Beidou && (self.number <= 5 || self.number >= 59)
    }
}

impl fmt::Display for Satellite {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}{:02}", self.constellation.letter(), self.number)
    }
}

/// A tracked signal, written as its RINEX 3.04 code such as `1C`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Signal {
    /// The band digit, 1 to 9.
    pub band: u8,
    /// The tracking code, a capital letter.
    pub attribute: char,
}

impl fmt::Display for Signal {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}{}", self.band, self.attribute)
    }
}

/// One carrier of one constellation, written as `G1` or `E5`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Band {
    /// The system.
    pub constellation: Constellation,
    /// The RINEX 3.04 band digit.
    pub digit: u8,
}

impl Band {
    /// GLONASS's two bands with a channel for each satellite.
    pub(crate) const FDMA: [Self; 2] = [
        Self { constellation: Constellation::Glonass, digit: 1 },
        Self { constellation: Constellation::Glonass, digit: 2 },
    ];

    /// The carrier frequency; `None` for an unknown band and for GLONASS's FDMA bands.
    #[inline]
    pub fn frequency_hz(self) -> Option<f64> {
        use Constellation::*;
        let megahertz = match (self.constellation, self.digit) {
            (Gps | Galileo | Beidou | Qzss | Sbas | Navic, 1) => 1575.42,
            (Gps | Qzss, 2) => 1227.60,
            (Gps | Galileo | Beidou | Qzss | Sbas | Navic, 5) => 1176.45,
            (Galileo | Qzss, 6) => 1278.75,
            (Galileo | Beidou, 7) => 1207.14,
            (Galileo | Beidou, 8) => 1191.795,
            (Beidou, 2) => 1561.098,
            (Beidou, 6) => 1268.52,
            (Glonass, 3) => 1202.025,
            (Glonass, 4) => 1600.995,
            (Glonass, 6) => 1248.06,
            (Navic, 9) => 2492.028,
            _ => return None,
        };
        Some(megahertz * 1e6)
    }

    /// The carrier wavelength, where [`Band::frequency_hz`] is known.
    #[inline]
    pub fn wavelength_m(self) -> Option<f64> {
        self.frequency_hz().map(|hertz| super::SPEED_OF_LIGHT / hertz)
    }

    /// Whether each satellite has a frequency channel of its own on it.
    pub(crate) fn is_fdma(self) -> bool {
        self.constellation == Constellation::Glonass && matches!(self.digit, 1 | 2)
    }

    /// The wavelength of any band. Only an FDMA band needs the `channel`.
    #[inline]
    pub(crate) fn channel_wavelength_m(self, channel: Option<i8>) -> Option<f64> {
        if !self.is_fdma() {
            return self.wavelength_m();
        }
        let centre_hz = if self.digit == 1 { 1602e6 } else { 1246e6 };
        Some(super::SPEED_OF_LIGHT / (centre_hz * (1.0 + CHANNEL_STEP * f64::from(channel?))))
    }

    /// Whether its signals enter the solution.
    #[inline]
    pub(crate) fn is_solved(self) -> bool {
        match self.constellation {
            Constellation::Glonass => self.is_fdma(),
            other => other.is_solved() && self.frequency_hz().is_some(),
        }
    }
}

impl fmt::Display for Band {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}{}", self.constellation.letter(), self.digit)
    }
}

impl FromStr for Band {
    type Err = String;

    /// Reads a band that the solution can use, such as `G1`.
    fn from_str(text: &str) -> Result<Self, String> {
        let band = match text.trim().to_ascii_uppercase().as_bytes() {
            &[letter, digit @ b'1'..=b'9'] => Constellation::from_letter(char::from(letter))
                .map(|constellation| Self { constellation, digit: digit - b'0' }),
            _ => None,
        };
        band.filter(|band| band.is_solved()).ok_or_else(|| {
            format!(
                "{text:?} is not a usable signal; choose from G1 G2 G5, E1 E5 E6 E7 E8, \
                     C1 C2 C5 C6 C7 C8, J1 J2 J5 J6, R1 R2"
            )
        })
    }
}
