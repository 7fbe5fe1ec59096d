//! What comes of an IMU.

use nalgebra::Vector3;
use serde::{Deserialize, Serialize};

use super::Attitude;
use crate::gnss::GpsTime;
use crate::pipeline::input::ImuFault;
use crate::portable;

/// The attitude at one of the IMU's samples: the last fix, carried on by the gyro. It is never a fix itself.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FusedAttitude {
    /// The sample's time, at which the attitude holds.
    pub time: GpsTime,
    /// All three angles, with a covariance that grows until the next fix.
    pub attitude: Attitude,
    /// The sample's rate less the gyro's errors, in rad/s in the body frame.
    #[serde(with = "portable")]
    pub angular_rate: Vector3<f64>,
    /// The age of the last fix.
    #[serde(with = "portable")]
    pub seconds_since_fix: f64,
}

/// How the IMU stands.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ImuReport {
    /// Why it is not used.
    pub fault: Option<ImuFault>,
    /// The gyro's bias in rad/s, once fixes have shown it.
    #[serde(default, with = "portable")]
    pub gyro_bias: Option<Vector3<f64>>,
    /// How much later than their instants its samples are stamped. Only changes in the rate of turn show it.
    #[serde(default, with = "portable")]
    pub delay_s: Option<f64>,
}
