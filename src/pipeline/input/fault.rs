//! What was found wrong with the input, and what was done about it.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::gnss::{Band, Satellite};
use crate::portable;

/// An input that contradicts the others. It prints as a sentence that says what was done about it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct InputFault {
    antenna: Option<usize>,
    kind: Kind,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Kind {
    PhaseReversed(Vec<Band>),
    #[serde(rename = "phase_wrong")]
    PhaseUnrelated(Vec<Band>),
    DopplerReversed(Vec<Band>),
    #[serde(rename = "doppler_wrong")]
    DopplerUnrelated(Vec<Band>),
    CodeMilliseconds(Satellite, i32),
    #[serde(rename = "code_wrong")]
    CodeOff(Satellite, #[serde(with = "portable")] f64),
    #[serde(rename = "ephemeris_replaced")]
    OrbitReplaced(Satellite),
    #[serde(rename = "ephemeris_wrong")]
    OrbitOff(Satellite, #[serde(with = "portable")] f64),
    /// It measures this much before or after the first antenna.
    OutOfStep(#[serde(with = "portable")] f64),
    ChannelBiasUnknown(Vec<Band>),
}

impl Kind {
    pub fn at(self, antenna: impl Into<Option<usize>>) -> InputFault {
        InputFault { antenna: antenna.into(), kind: self }
    }
}

impl InputFault {
    pub(crate) fn channel_bias_unknown(antenna: usize, bands: Vec<Band>) -> Self {
        Kind::ChannelBiasUnknown(bands).at(antenna)
    }

    /// The index of the antenna whose receiver did it; `None` for an ephemeris.
    pub fn antenna(&self) -> Option<usize> {
        self.antenna
    }

    /// A short name that stays the same between releases.
    pub fn code(&self) -> &'static str {
        match self.kind {
            Kind::PhaseReversed(_) => "phase_reversed",
            Kind::PhaseUnrelated(_) => "phase_wrong",
            Kind::DopplerReversed(_) => "doppler_reversed",
            Kind::DopplerUnrelated(_) => "doppler_wrong",
            Kind::CodeMilliseconds(..) => "code_milliseconds",
            Kind::CodeOff(..) => "code_wrong",
            Kind::OrbitReplaced(_) => "ephemeris_replaced",
            Kind::OrbitOff(..) => "ephemeris_wrong",
            Kind::OutOfStep(_) => "out_of_step",
            Kind::ChannelBiasUnknown(_) => "glonass_bias",
        }
    }
}

impl fmt::Display for InputFault {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}: ", self.code())?;
        if let Some(antenna) = self.antenna {
            write!(out, "antenna {} ", antenna.saturating_add(1))?;
        }
        let list = |bands: &[Band]| bands.iter().map(Band::to_string).collect::<Vec<_>>().join(", ");
        match &self.kind {
            Kind::PhaseReversed(bands) => {
                write!(out, "counts phase against the range on {}; mended", list(bands))
            }
            Kind::PhaseUnrelated(bands) => {
                write!(out, "gives phases that do not follow its pseudoranges on {}; left out", list(bands))
            }
            Kind::DopplerReversed(bands) => {
                write!(out, "gives Doppler with the wrong sign on {}; mended", list(bands))
            }
            Kind::DopplerUnrelated(bands) => {
                write!(out, "gives Doppler that does not follow its ranges on {}; left out", list(bands))
            }
            Kind::CodeMilliseconds(satellite, count) => {
                write!(out, "gives a pseudorange of {satellite} that is {count:+} ms off; mended")
            }
            Kind::CodeOff(satellite, off_m) => {
                write!(out, "gives a pseudorange of {satellite} that is {:+.1} km off; left out", off_m / 1e3)
            }
            Kind::OrbitReplaced(satellite) => {
                write!(out, "two ephemerides of {satellite} disagree; the one that fits the ranges is used")
            }
            Kind::OrbitOff(satellite, off_m) => {
                write!(
                    out,
                    "the ephemeris of {satellite} misses every antenna's range by {:.1} km; left out",
                    off_m.abs() / 1e3
                )
            }
            Kind::ChannelBiasUnknown(bands) => {
                write!(
                    out,
                    "may have a bias between GLONASS's channels on {}, which no sky has shown yet; left out",
                    list(bands)
                )
            }
            Kind::OutOfStep(offset_s) => {
                write!(
                    out,
                    "measures {:.1} ms apart from the others, at an unknown velocity; left out",
                    offset_s * 1e3
                )
            }
        }
    }
}
