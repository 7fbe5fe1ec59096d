//! Why an epoch has no fix.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::portable;

/// Why an epoch has no fix. It prints as `code: explanation`; antennas print counted from 1.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Reason {
    /// Fewer than two antennas delivered this epoch.
    MissingAntenna {
        /// The index of the first that did not.
        antenna: usize,
    },
    /// Too few of the tracked satellites have a current, healthy ephemeris.
    NoEphemeris {
        /// Satellites tracked.
        tracked: usize,
        /// Those with a usable ephemeris.
        usable: usize,
    },
    /// The pseudoranges give no position.
    NoPosition,
    /// No two antennas share enough carrier phases.
    FewSatellites {
        /// The most satellites that two antennas share.
        shared: usize,
    },
    /// The receivers measured at instants too far apart to correct for.
    TimeOffset {
        /// The gap between them.
        #[serde(with = "portable")]
        offset_s: f64,
    },
    /// Other integers fit nearly as well.
    Ambiguous,
    /// The integers are sure, but the satellites in view leave the attitude loose.
    Imprecise,
    /// No integers fit the phases.
    PoorFit,
    /// The phases show another antenna spacing than the configured one.
    GeometryMismatch {
        /// The indices of the two antennas.
        antennas: [usize; 2],
        /// The spacing that the phases show.
        #[serde(with = "portable")]
        measured_m: f64,
        /// The spacing of the configured positions.
        #[serde(with = "portable")]
        configured_m: f64,
    },
    /// The best fit leans further than `max_tilt_deg`.
    TiltExceeded,
    /// The array fits upside down, as a flat array does when it is configured as its mirror image.
    UpsideDown,
    /// The search used up its work budget.
    BudgetExhausted,
}

impl Reason {
    /// A short name that stays the same between releases.
    pub fn code(&self) -> &'static str {
        match self {
            Self::MissingAntenna { .. } => "missing_antenna",
            Self::NoEphemeris { .. } => "no_ephemeris",
            Self::NoPosition => "no_position",
            Self::FewSatellites { .. } => "few_satellites",
            Self::TimeOffset { .. } => "time_offset",
            Self::Ambiguous => "ambiguous",
            Self::Imprecise => "imprecise",
            Self::PoorFit => "poor_fit",
            Self::GeometryMismatch { .. } => "geometry_mismatch",
            Self::TiltExceeded => "tilt_exceeded",
            Self::UpsideDown => "upside_down",
            Self::BudgetExhausted => "budget_exhausted",
        }
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}: ", self.code())?;
        match self {
            Self::MissingAntenna { antenna } => {
                write!(out, "antenna {} has no observations at this time", antenna + 1)
            }
            Self::NoEphemeris { tracked, usable } => {
                write!(out, "{usable} of {tracked} satellites have a current and healthy ephemeris")
            }
            Self::NoPosition => write!(out, "the pseudoranges give no position"),
            Self::FewSatellites { shared } => write!(
                out,
                "the antennas share carrier phase from {shared} satellites; 4 of one constellation are the least"
            ),
            Self::TimeOffset { offset_s } => write!(
                out,
                "the receivers measure {:.1} ms apart and give no Doppler to correct for motion",
                offset_s * 1e3
            ),
            Self::Ambiguous => write!(out, "the sky is too weak to rule out another attitude"),
            Self::PoorFit => write!(
                out,
                "no attitude fits the phases; check for multipath and check the antenna positions"
            ),
            Self::GeometryMismatch { antennas: [first, second], measured_m, configured_m } => write!(
                out,
                "antennas {} and {}: measured {measured_m:.2} m, configured {configured_m:.2} m",
                first + 1,
                second + 1
            ),
            Self::Imprecise => {
                write!(out, "the satellites in view are too few and too close together for a firm attitude")
            }
            Self::TiltExceeded => write!(out, "the best fit leans further than max_tilt_deg"),
            Self::UpsideDown => {
                write!(out, "the array fits upside down; two antennas are swapped, or y is not to the left")
            }
            Self::BudgetExhausted => write!(out, "the search ran out of its work budget"),
        }
    }
}
