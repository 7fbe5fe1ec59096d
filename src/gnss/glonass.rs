//! GLONASS's broadcast orbit: a position and a velocity, to be integrated from their time.
//!
//! The model is the simplified one of the GLONASS ICD (edition 5.1, A.3.1.2). Its frame, PZ-90.11, is within
//! centimetres of WGS 84.

use nalgebra::Vector3;
use serde::{Deserialize, Serialize};

use super::{Constellation, GpsTime, SPEED_OF_LIGHT, Satellite, SatelliteState};
use crate::portable;

const GRAVITY: f64 = 3.986_004_4e14;
const EARTH_RADIUS_M: f64 = 6_378_136.0;
const EARTH_RATE: f64 = 7.292_115e-5;
/// The second zonal harmonic, J2.
const OBLATENESS: f64 = 1.082_625_7e-3;
/// Short enough that the integration adds nothing to the broadcast's own error of metres.
const STEP_S: f64 = 150.0;
/// A day. The orbit means nothing beyond that, and the steps only grow longer.
const MAX_STEPS: f64 = 576.0;

/// One GLONASS satellite's broadcast orbit and clock.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct GlonassEphemeris {
    /// The satellite described.
    pub satellite: Satellite,
    /// Its frequency channel, -7 to 6.
    #[serde(deserialize_with = "super::forms::channel")]
    pub channel: i8,
    /// Whether it declares itself usable.
    pub healthy: bool,
    /// The reference time (tb), in GPS time.
    pub time: GpsTime,
    /// The position then, in the Earth-fixed frame.
    #[serde(with = "portable")]
    pub position_m: Vector3<f64>,
    /// The velocity then, relative to the Earth.
    #[serde(with = "portable")]
    pub velocity_mps: Vector3<f64>,
    /// The pull of the Moon and the Sun.
    #[serde(with = "portable")]
    pub acceleration_mps2: Vector3<f64>,
    /// Clock bias in s and drift in s/s (-τn, γn), with relativity.
    #[serde(with = "portable")]
    pub clock: [f64; 2],
}

impl GlonassEphemeris {
    /// Whether `time` is within an hour of the reference time. As for the other constellations, that outlasts
    /// the broadcast fit, because attitude needs directions only.
    pub fn is_current(&self, time: GpsTime) -> bool {
        time.seconds_since(self.time).abs() <= 3600.0
    }

    /// The satellite's state at an instant of GPS time.
    pub fn state(&self, time: GpsTime) -> SatelliteState {
        self.state_after(time.seconds_since(self.time))
    }

    /// The satellite's state when it sent the signal that a receiver tagged with `tag`.
    pub fn state_at_transmission(&self, tag: GpsTime, pseudorange_m: f64) -> SatelliteState {
        let elapsed_s = tag.seconds_since(self.time) - pseudorange_m / SPEED_OF_LIGHT;
        self.state_after(elapsed_s - self.clock[0] - self.clock[1] * elapsed_s)
    }

    /// Whether it is a circular orbit at GLONASS's height. One pieced together from two broadcasts is not.
    pub(crate) fn is_plausible(&self) -> bool {
        let inertial_mps = self.velocity_mps + Vector3::z().cross(&self.position_m) * EARTH_RATE;
        self.satellite.constellation == Constellation::Glonass
            && (-7..=6).contains(&self.channel)
            && (25.2e6..25.8e6).contains(&self.position_m.norm())
            && (3900.0..4000.0).contains(&inertial_mps.norm())
            && inertial_mps.dot(&self.position_m.normalize()).abs() < 50.0
            && self.acceleration_mps2.norm() < 1e-4
            && self.clock[0].abs() < 0.1
            && self.clock[1].abs() < 1e-6
    }

    /// Whether `other` is the same broadcast, as far as formats round.
    pub(super) fn repeats(&self, other: &Self) -> bool {
        (self.healthy, self.channel) == (other.healthy, other.channel)
            && (self.position_m - other.position_m).norm() < 1.0
            && (self.clock[0] - other.clock[0]).abs() < 1e-7
    }

    /// By the classic Runge-Kutta method.
    fn state_after(&self, elapsed_s: f64) -> SatelliteState {
        let steps = (elapsed_s.abs() / STEP_S).ceil().clamp(1.0, MAX_STEPS);
        let step_s = elapsed_s / steps;
        let (mut position_m, mut velocity_mps) = (self.position_m, self.velocity_mps);
        for _ in 0..steps as usize {
            let (start_m, start_mps) = (position_m, velocity_mps);
            let mut slope = (Vector3::zeros(), Vector3::zeros());
            for (ahead, weight) in [(0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)] {
                let trial_mps = start_mps + slope.1 * (ahead * step_s);
                slope = (trial_mps, self.acceleration_at(start_m + slope.0 * (ahead * step_s), trial_mps));
                position_m += slope.0 * (weight * step_s / 6.0);
                velocity_mps += slope.1 * (weight * step_s / 6.0);
            }
        }
        let [bias_s, clock_drift] = self.clock;
        SatelliteState {
            position_m,
            velocity_mps,
            clock_bias_s: bias_s + clock_drift * elapsed_s,
            clock_drift,
        }
    }

    /// In the turning frame: gravity with the Earth's bulge, and the centrifugal and Coriolis terms.
    fn acceleration_at(&self, position_m: Vector3<f64>, velocity_mps: Vector3<f64>) -> Vector3<f64> {
        let (radius_m, spin) = (position_m.norm(), Vector3::z() * EARTH_RATE);
        let bulge = 1.5 * OBLATENESS * (EARTH_RADIUS_M / radius_m).powi(2);
        let radial = 1.0 + bulge * (1.0 - 5.0 * (position_m.z / radius_m).powi(2));
        let pull = position_m * radial + Vector3::z() * (2.0 * bulge * position_m.z);
        let turning = spin.cross(&(spin.cross(&position_m) + 2.0 * velocity_mps));
        self.acceleration_mps2 - pull * (GRAVITY / radius_m.powi(3)) - turning
    }
}
