//! Satellite position, velocity and clock from a broadcast ephemeris.
//!
//! The model is that of IS-GPS-200, with each constellation's own constants, and BeiDou's tilted
//! frame for its geostationary satellites.

use nalgebra::{Rotation3, Vector3};

use super::{BEIDOU_TIME_LAG_S, Constellation, Ephemeris, GpsTime, SPEED_OF_LIGHT};

/// The Earth's rotation in radians per second, in WGS 84.
pub(crate) const EARTH_RATE: f64 = 7.292_115_146_7e-5;
const BEIDOU_EARTH_RATE: f64 = 7.292_115e-5;
const BEIDOU_GEO_TILT_DEG: f64 = 5.0;

/// Where a satellite is and what its clock reads, in the Earth-fixed frame of that instant.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SatelliteState {
    /// The position of its antenna.
    pub position_m: Vector3<f64>,
    /// The velocity relative to the Earth.
    pub velocity_mps: Vector3<f64>,
    /// How far its clock is ahead of system time, with relativity and without group delay.
    pub clock_bias_s: f64,
    /// The rate of that bias, in seconds per second.
    pub clock_drift: f64,
}

impl SatelliteState {
    /// The distance in metres that a signal sent now travels to a receiver, and the unit vector
    /// from the receiver to the satellite. Both allow for the Earth's turning on the way.
    pub fn range_from(&self, receiver_ecef_m: &Vector3<f64>) -> (f64, Vector3<f64>) {
        let position = self.position_m;
        let turn = EARTH_RATE / SPEED_OF_LIGHT * (position - receiver_ecef_m).norm();
        let cosine = 1.0 - 0.5 * turn * turn;
        let turned = Vector3::new(
            cosine * position.x + turn * position.y,
            cosine * position.y - turn * position.x,
            position.z,
        );
        let offset = turned - receiver_ecef_m;
        let range_m = offset.norm();
        (range_m, offset / range_m)
    }
}

impl Ephemeris {
    /// The satellite's state at an instant of system time.
    pub fn state(&self, time: GpsTime) -> SatelliteState {
        self.state_after(time, 0.0)
    }

    /// The satellite's state when it sent the signal that a receiver tagged with `tag`.
    ///
    /// The receiver's clock error is in both the tag and the pseudorange, and so cancels.
    pub fn state_at_transmission(&self, tag: GpsTime, pseudorange_m: f64) -> SatelliteState {
        let travel_s = pseudorange_m / SPEED_OF_LIGHT;
        let bias_s = self.clock_polynomial(tag.seconds_since(self.clock_time) - travel_s);
        self.state_after(tag, -travel_s - bias_s)
    }

    fn clock_polynomial(&self, elapsed_s: f64) -> f64 {
        self.clock[0] + elapsed_s * (self.clock[1] + elapsed_s * self.clock[2])
    }

    fn state_after(&self, time: GpsTime, offset_s: f64) -> SatelliteState {
        let (gravity, earth_rate, lag_s): (f64, _, _) = match self.satellite.constellation {
            Constellation::Beidou => (3.986_004_418e14, BEIDOU_EARTH_RATE, BEIDOU_TIME_LAG_S),
            Constellation::Galileo => (3.986_004_418e14, EARTH_RATE, 0.0),
            _ => (3.986_005e14, EARTH_RATE, 0.0),
        };
        let elapsed_s = time.seconds_since(self.orbit_time) + offset_s;
        let eccentricity = self.eccentricity;
        let semi_major_m = self.sqrt_semi_major_axis.powi(2);
        let mean_motion = gravity.sqrt() / self.sqrt_semi_major_axis.powi(3) + self.mean_motion_correction;
        let (sin_anomaly, cos_anomaly) =
            eccentric_anomaly(self.mean_anomaly + mean_motion * elapsed_s, eccentricity);
        let shrink = 1.0 - eccentricity * cos_anomaly;
        let anomaly_rate = mean_motion / shrink;

        // The argument of latitude is the true anomaly plus the argument of perigee.
        let minor_ratio = (1.0 - eccentricity * eccentricity).sqrt();
        let true_anomaly = (minor_ratio * sin_anomaly / shrink, (cos_anomaly - eccentricity) / shrink);
        let latitude = add_angles(true_anomaly, self.perigee.sin_cos());
        let latitude_rate = minor_ratio * anomaly_rate / shrink;
        let (sin_double, cos_double) = add_angles(latitude, latitude);
        let harmonic = |[cosine, sine]: [f64; 2]| {
            let rate = 2.0 * latitude_rate * (sine * cos_double - cosine * sin_double);
            (cosine * cos_double + sine * sin_double, rate)
        };
        let (along, along_rate) = harmonic(self.latitude_harmonics);
        let (outward_m, outward_mps) = harmonic(self.radius_harmonics_m);
        let (tilt, tilt_rate) = harmonic(self.inclination_harmonics);
        // The correction is below a milliradian, so the start of its series is exact.
        let (sin_latitude, cos_latitude) =
            add_angles(latitude, (along - along.powi(3) / 6.0, 1.0 - along * along / 2.0));
        let radius_m = semi_major_m * shrink + outward_m;
        let radius_mps = semi_major_m * eccentricity * sin_anomaly * anomaly_rate + outward_mps;

        // Geostationary elements are given in a frame that does not turn with the Earth.
        let geostationary = self.satellite.is_beidou_geo();
        let node_rate = self.ascending_node_rate - if geostationary { 0.0 } else { earth_rate };
        let week_turn = earth_rate * self.orbit_time.plus_seconds(-lag_s).tow_s();
        let (sin_node, cos_node) = (self.ascending_node + node_rate * elapsed_s - week_turn).sin_cos();
        let (sin_tilt, cos_tilt) = (self.inclination + self.inclination_rate * elapsed_s + tilt).sin_cos();
        let node = Vector3::new(cos_node, sin_node, 0.0);
        let apex = Vector3::new(-sin_node * cos_tilt, cos_node * cos_tilt, sin_tilt);
        let radial = node * cos_latitude + apex * sin_latitude;
        let spin = node.cross(&apex) * (latitude_rate + along_rate)
            + node * (self.inclination_rate + tilt_rate)
            + Vector3::z() * node_rate;
        let mut position_m = radial * radius_m;
        let mut velocity_mps = radial * radius_mps + spin.cross(&position_m);
        if geostationary {
            let ecef_from_tilted =
                Rotation3::from_euler_angles(BEIDOU_GEO_TILT_DEG.to_radians(), 0.0, -earth_rate * elapsed_s);
            position_m = ecef_from_tilted * position_m;
            velocity_mps = ecef_from_tilted * velocity_mps - Vector3::z().cross(&position_m) * earth_rate;
        }

        let relativity_s =
            -2.0 * gravity.sqrt() * self.sqrt_semi_major_axis * eccentricity / SPEED_OF_LIGHT.powi(2);
        let clock_elapsed_s = time.seconds_since(self.clock_time) + offset_s;
        SatelliteState {
            position_m,
            velocity_mps,
            clock_bias_s: self.clock_polynomial(clock_elapsed_s) + relativity_s * sin_anomaly,
            clock_drift: self.clock[1]
                + 2.0 * self.clock[2] * clock_elapsed_s
                + relativity_s * cos_anomaly * anomaly_rate,
        }
    }
}

/// The sine and cosine of a sum, from those of its parts.
fn add_angles(first: (f64, f64), second: (f64, f64)) -> (f64, f64) {
    (first.0 * second.1 + first.1 * second.0, first.1 * second.1 - first.0 * second.0)
}

/// Solves Kepler's equation by Newton's method; gives the sine and cosine.
fn eccentric_anomaly(mean_anomaly: f64, eccentricity: f64) -> (f64, f64) {
    let mut anomaly = mean_anomaly;
    for _ in 0..20 {
        let (sine, cosine) = anomaly.sin_cos();
        let step = (mean_anomaly - anomaly + eccentricity * sine) / (1.0 - eccentricity * cosine);
        if step.abs() < 1e-6 {
            // What is left is below a micrometre of orbit, so the last step needs no new sine.
            return add_angles((sine, cosine), (step, 1.0 - 0.5 * step * step));
        }
        anomaly += step;
    }
    anomaly.sin_cos()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rates_equal_finite_differences() {
        let time = GpsTime::new(2300, 604_000.0);
        for (constellation, number) in [(Constellation::Gps, 7), (Constellation::Beidou, 3)] {
            let ephemeris = Ephemeris::example(constellation, number, time);
            let [before, now, after] =
                [2999.9, 3000.0, 3000.1].map(|seconds| ephemeris.state(time.plus_seconds(seconds)));
            assert!(((after.position_m - before.position_m) / 0.2 - now.velocity_mps).norm() < 1e-4);
            assert!(((after.clock_bias_s - before.clock_bias_s) / 0.2 - now.clock_drift).abs() < 1e-16);
        }
    }

    #[test]
    fn the_receiver_clock_cancels_in_the_transmit_time() {
        let time = GpsTime::new(2300, 1000.0);
        let ephemeris = Ephemeris::example(Constellation::Gps, 7, time);
        let punctual = ephemeris.state_at_transmission(time, 2.2e7);
        let fast = ephemeris.state_at_transmission(time.plus_seconds(0.005), 2.2e7 + 0.005 * SPEED_OF_LIGHT);
        assert!((punctual.position_m - fast.position_m).norm() < 1e-6);
    }
}
