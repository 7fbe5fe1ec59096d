//! Compares the heading with the direction of travel, since phases cannot show that two antennas are swapped.

use std::fmt;

use nalgebra::{UnitQuaternion, Vector2};

use crate::gnss::GpsTime;
use crate::pipeline::Solution;

/// Slower than this, Doppler gives no direction.
const MIN_SPEED_MPS: f64 = 0.5;
/// Turning on a tighter circle, an antenna away from the axle moves sideways.
const MIN_TURN_RADIUS_M: f64 = 5.0;
const MIN_TRAVEL_S: f64 = 20.0;
/// Older travel fades with this time constant, so that a mended mounting clears the warning.
const MEMORY_S: f64 = 300.0;
/// The least length of the mean direction that counts as steady; it allows 15% of reversing.
const MIN_STEADINESS: f64 = 0.7;
const MAX_OFFSET_DEG: f64 = 30.0;

/// How the vehicle travels, seen from its own x axis. Angles are positive to the left.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Mounting {
    /// It has not travelled enough with a fix.
    Unknown,
    /// It travels in no steady direction.
    Varied,
    Forward {
        offset_deg: f64,
    },
    /// Worth a warning, and no more: vehicles may reverse or move sideways.
    Suspect {
        offset_deg: f64,
    },
}

impl fmt::Display for Mounting {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Unknown => write!(out, "not checked; that takes {MIN_TRAVEL_S} s of driving with a fix"),
            Self::Varied => write!(out, "not checked; the vehicle travels in no steady direction"),
            Self::Forward { offset_deg } => {
                write!(out, "the heading is {:.1} deg from the direction of travel", offset_deg.abs())
            }
            Self::Suspect { offset_deg } => {
                let (unless, fault) = match offset_deg.abs() {
                    150.0.. => ("reverses", "the antennas are swapped: check their order and their cables"),
                    60.0..120.0 => {
                        ("moves sideways", "x and y of the positions are mixed up: x is forward, y is left")
                    }
                    _ => ("moves at an angle", "the antenna positions are wrong: x is forward, y is left"),
                };
                write!(
                    out,
                    "the heading is steadily {:.0} deg from the direction of travel; unless the vehicle {unless}, {fault}",
                    offset_deg.abs()
                )
            }
        }
    }
}

/// Gathers the evidence for a [`Mounting`], in constant memory.
#[derive(Clone, Debug, Default)]
pub(crate) struct MountingCheck {
    previous: Option<(GpsTime, UnitQuaternion<f64>)>,
    /// The direction of travel in the body frame, summed over time.
    direction_s: Vector2<f64>,
    travel_s: f64,
}

impl MountingCheck {
    /// Takes in an epoch. Only fixed ones with a velocity count.
    pub fn add(&mut self, solution: &Solution) {
        if let (Some(attitude), Some(velocity)) = (solution.outcome.fixed(), solution.velocity_enu_mps) {
            let velocity_body = attitude.enu_from_body.inverse() * velocity;
            self.add_motion(solution.time, attitude.enu_from_body, velocity_body.xy());
        }
    }

    fn add_motion(&mut self, time: GpsTime, enu_from_body: UnitQuaternion<f64>, velocity_body: Vector2<f64>) {
        let Some((earlier, earlier_attitude)) = self.previous else {
            self.previous = Some((time, enu_from_body));
            return;
        };
        let step_s = time.seconds_since(earlier);
        // Over less time, the noise of the attitude would pass for a turn.
        if (0.0..0.45).contains(&step_s) {
            return;
        }
        self.previous = Some((time, enu_from_body));
        let turn_rate = (enu_from_body * earlier_attitude.inverse()).scaled_axis().z.abs() / step_s;
        let speed_mps = velocity_body.norm();
        if step_s > 0.0 && speed_mps > MIN_SPEED_MPS && speed_mps > MIN_TURN_RADIUS_M * turn_rate {
            let weight_s = step_s.min(2.0);
            let kept = (-weight_s / MEMORY_S).exp();
            self.direction_s = self.direction_s * kept + velocity_body * (weight_s / speed_mps);
            self.travel_s = self.travel_s * kept + weight_s;
        }
    }

    pub fn result(&self) -> Mounting {
        let offset_deg = self.direction_s.y.atan2(self.direction_s.x).to_degrees();
        if self.travel_s < MIN_TRAVEL_S {
            Mounting::Unknown
        } else if self.direction_s.norm() < MIN_STEADINESS * self.travel_s {
            Mounting::Varied
        } else if offset_deg.abs() <= MAX_OFFSET_DEG {
            Mounting::Forward { offset_deg }
        } else {
            Mounting::Suspect { offset_deg }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Drives legs of (seconds, forward speed, leftward speed, turn rate) at 10 Hz.
    fn drive(legs: &[(u32, f64, f64, f64)]) -> Mounting {
        let (mut check, mut time, mut yaw) = (MountingCheck::default(), GpsTime::new(2400, 0.0), 1.0);
        for &(seconds, forward, left, turn_rate) in legs {
            for _ in 0..seconds * 10 {
                (time, yaw) = (time.plus_seconds(0.1), yaw + 0.1 * turn_rate);
                check.add_motion(
                    time,
                    UnitQuaternion::from_euler_angles(0.0, 0.0, yaw),
                    Vector2::new(forward, left),
                );
            }
        }
        check.result()
    }

    #[test]
    fn steady_travel_backwards_or_sideways_is_suspect() {
        assert!(
            drive(&[(30, -2.0, 0.0, 0.1)])
                .to_string()
                .contains("180 deg from the direction of travel; unless the vehicle reverses")
        );
        assert_eq!(drive(&[(30, 0.0, -2.0, 0.0)]), Mounting::Suspect { offset_deg: -90.0 });
    }

    #[test]
    fn ordinary_manoeuvres_are_not() {
        assert_eq!(drive(&[(15, -2.0, 0.0, 0.0)]), Mounting::Unknown);
        assert_eq!(drive(&[(600, -0.1, 0.0, 0.0), (600, 0.0, 1.0, 1.0)]), Mounting::Unknown);
        assert_eq!(drive(&[(60, 2.0, 0.0, 0.0), (60, -2.0, 0.0, 0.0)]), Mounting::Varied);
        assert_eq!(
            drive(&[(10, -2.0, 0.0, 0.0), (90, 2.0, 0.0, 0.0)]),
            Mounting::Forward { offset_deg: 0.0 }
        );
    }

    #[test]
    fn the_warning_clears_once_the_mounting_is_mended() {
        assert_eq!(
            drive(&[(3600, -2.0, 0.0, 0.0), (900, 2.0, 0.0, 0.0)]),
            Mounting::Forward { offset_deg: 0.0 }
        );
    }
}
