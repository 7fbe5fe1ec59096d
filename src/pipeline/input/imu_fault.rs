//! Why an IMU is not trusted.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::portable;

/// Why the IMU is left out, with the likely cause. It prints as `code: explanation`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct ImuFault(pub(crate) Cause);

/// Axes are counted from 0.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Cause {
    Gaps,
    NotANumber,
    StampsJump,
    /// Its newest sample is this far ahead of the epoch.
    OutOfStep(#[serde(with = "portable")] f64),
    /// The size of its specific force.
    NoGravity(#[serde(with = "portable")] f64),
    Degrees,
    Stuck,
    Saturated,
    Reversed(#[serde(deserialize_with = "portable::index::<3, _>")] usize),
    /// A turn about the first axis shows on the second.
    Shuffled(
        #[serde(deserialize_with = "portable::index::<3, _>")] usize,
        #[serde(deserialize_with = "portable::index::<3, _>")] usize,
    ),
    /// The angle between its vertical and the antennas'.
    Tilted(#[serde(with = "portable")] f64),
    /// The angle between its vertical and the body's z axis.
    Leaning(#[serde(with = "portable")] f64),
    Disagrees,
}

impl ImuFault {
    /// A short name that stays the same between releases.
    pub fn code(&self) -> &'static str {
        match self.0 {
            Cause::Gaps => "imu_gaps",
            Cause::NotANumber => "imu_not_a_number",
            Cause::StampsJump | Cause::OutOfStep(_) => "imu_stamps",
            Cause::NoGravity(_) | Cause::Degrees => "imu_units",
            Cause::Stuck => "imu_stuck",
            Cause::Saturated => "imu_saturated",
            Cause::Reversed(_) | Cause::Shuffled(..) => "imu_axes",
            Cause::Tilted(_) | Cause::Leaning(_) => "imu_mounting",
            Cause::Disagrees => "imu_disagrees",
        }
    }
}

impl fmt::Display for ImuFault {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        const AXES: [char; 3] = ['x', 'y', 'z'];
        write!(out, "{}: ", self.code())?;
        match self.0 {
            Cause::Gaps => write!(out, "the IMU's samples have gaps, or have stopped"),
            Cause::NotANumber => write!(out, "the IMU gives values that are not finite numbers"),
            Cause::StampsJump => write!(out, "the IMU's stamps jump"),
            Cause::OutOfStep(ahead_s) => {
                write!(
                    out,
                    "the IMU's newest sample is stamped {ahead_s:+.1} s from the epoch; it lags, or is on another clock"
                )
            }
            Cause::NoGravity(force) => write!(
                out,
                "the accelerometer reads {force:.1} where gravity is 9.8; give m/s², with gravity left in"
            ),
            Cause::Degrees => {
                write!(out, "the gyro turns far faster than the antennas; give radians a second, not degrees")
            }
            Cause::Stuck => write!(out, "the gyro repeats one value while the antennas turn"),
            Cause::Saturated => {
                write!(out, "the gyro stops at its limit while the antennas turn faster; widen its range")
            }
            Cause::Reversed(axis) => write!(
                out,
                "the gyro turns against the antennas about {}; check the sign of that axis, and the antennas' order",
                AXES[axis]
            ),
            Cause::Shuffled(turn, shown) => write!(
                out,
                "a turn about {} shows on the gyro's {}; check the IMU's axes and mounting, and x and y of the antenna positions",
                AXES[turn], AXES[shown]
            ),
            Cause::Tilted(angle_rad) => write!(
                out,
                "gravity and the antennas differ by {:.0} deg of tilt; check the IMU's axes and mounting, and the antennas' heights and order",
                angle_rad.to_degrees()
            ),
            Cause::Leaning(angle_rad) => write!(
                out,
                "the accelerometer has the body leaning by {:.0} deg; check the IMU's axes and mounting, or set max_tilt_deg",
                angle_rad.to_degrees()
            ),
            Cause::Disagrees => write!(
                out,
                "the gyro does not follow the antennas; check its mounting, its scale and its stamps"
            ),
        }
    }
}
