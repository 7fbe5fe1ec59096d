//! The result of one epoch.

use nalgebra::Vector3;
use serde::{Deserialize, Serialize};

use super::{Attitude, ImuReport};
use crate::gnss::{Band, GpsTime, Satellite};
use crate::pipeline::Reason;
use crate::pipeline::input::InputFault;
use crate::portable;

/// Fixed, or why not.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    /// The integers passed validation.
    Fixed(Attitude),
    /// The best candidate, which did not pass. Never steer by it.
    Unverified(Attitude, Reason),
    /// There is no candidate.
    None(Reason),
}

impl Outcome {
    /// `fixed`, `unverified` or `none`.
    pub fn status(&self) -> &'static str {
        match self {
            Self::Fixed(_) => "fixed",
            Self::Unverified(..) => "unverified",
            Self::None(_) => "none",
        }
    }

    /// The attitude, if it is validated.
    pub fn fixed(&self) -> Option<&Attitude> {
        match self {
            Self::Fixed(attitude) => Some(attitude),
            _ => None,
        }
    }

    /// The best candidate's attitude, validated or not.
    pub fn candidate(&self) -> Option<&Attitude> {
        match self {
            Self::Fixed(attitude) | Self::Unverified(attitude, _) => Some(attitude),
            Self::None(_) => None,
        }
    }

    /// Why there is no fix.
    pub fn reason(&self) -> Option<&Reason> {
        match self {
            Self::Fixed(_) => None,
            Self::Unverified(_, reason) | Self::None(reason) => Some(reason),
        }
    }
}

/// What became of a signal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum SignalUse {
    /// Its phase is in the solution.
    Used,
    /// Its phase was found faulty on at least one antenna, and left out there.
    Excluded,
    /// It is below the mask, or fewer than two antennas have a usable phase.
    Unused,
}

/// One band of one satellite whose direction is known.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SignalReport {
    /// The transmitter.
    pub satellite: Satellite,
    /// The carrier.
    pub band: Band,
    /// The satellite's bearing, clockwise from true north, in [0, 360).
    #[serde(with = "portable")]
    pub azimuth_deg: f64,
    /// Its angle above the horizon.
    #[serde(with = "portable")]
    pub elevation_deg: f64,
    /// What became of the signal.
    pub usage: SignalUse,
    /// The largest of its phase residuals between two antennas.
    #[serde(default, with = "portable")]
    pub phase_residual_m: Option<f64>,
}

/// One antenna's part in an epoch.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AntennaReport {
    /// Satellites that it tracked; 0 if its epoch was missing.
    pub satellites: usize,
    /// Whether it is in the solution.
    pub used: bool,
}

/// The vector from the first antenna to another.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BaselineReport {
    /// The configured vector turned by the attitude, where there is a candidate.
    #[serde(default, with = "portable")]
    pub enu_m: Option<Vector3<f64>>,
    /// The configured length.
    #[serde(with = "portable")]
    pub configured_m: f64,
    /// The length that the phases alone show.
    #[serde(default, with = "portable")]
    pub measured_m: Option<f64>,
}

/// Everything known about one epoch.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Solution {
    /// The time tag of the first antenna that delivered the epoch.
    pub time: GpsTime,
    /// How far that receiver's clock is ahead of GPS time: the attitude holds at `time` less this.
    #[serde(default, with = "portable")]
    pub clock_offset_s: Option<f64>,
    /// Fixed, or why not.
    pub outcome: Outcome,
    /// The probability that the best candidate's attitude is the right one.
    #[serde(default, with = "portable")]
    pub fix_probability: Option<f64>,
    /// Satellites whose phase is in the solution.
    pub satellites: usize,
    /// The rough position from pseudoranges, Earth-centred and Earth-fixed.
    #[serde(default, with = "portable")]
    pub position_ecef_m: Option<Vector3<f64>>,
    /// The velocity from Doppler.
    #[serde(default, with = "portable")]
    pub velocity_enu_mps: Option<Vector3<f64>>,
    /// One entry for each antenna.
    pub antennas: Vec<AntennaReport>,
    /// One entry for each antenna after the first.
    pub baselines: Vec<BaselineReport>,
    /// The signals in the sky.
    pub signals: Vec<SignalReport>,
    /// What was wrong with the input, and was mended or left out.
    pub input_faults: Vec<InputFault>,
    /// How the IMU stands; `None` until it has given a sample.
    pub imu: Option<ImuReport>,
    /// The phase noise in use, as [`crate::pipeline::Config::phase_sigma_m`] defines it.
    #[serde(with = "portable")]
    pub phase_sigma_m: f64,
    /// The code noise in use.
    #[serde(with = "portable")]
    pub code_sigma_m: f64,
}
