//! What it costs the heading that antennas on one line cannot see a lean about that line.

use nalgebra::{UnitQuaternion, Vector3};

use crate::pipeline::Config;

/// The tilt dominates once it makes the heading's sigma this many times larger.
const DOMINANCE: f64 = 2.0;
/// What the pipeline takes the lean to be, without a sensor or a limit.
const LEAN_SIGMA_DEG: f64 = 30.0;
/// The error across a baseline under open sky.
const BASELINE_SIGMA_M: f64 = 0.001;
/// Antennas this close to one line see no turn about it.
const LINE_WIDTH_M: f64 = 0.02;

/// A heading whose error is mostly unseen tilt.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct UnseenTilt {
    pub yaw_sigma_deg: f64,
    /// What it would be if the tilt were known.
    pub phases_sigma_deg: f64,
    /// The line is not level in the body.
    pub slopes: bool,
}

impl UnseenTilt {
    pub const REMEDY: &str =
        "set tilt_topic, or max_tilt_deg if the vehicle leans little, or add an antenna off the line";

    /// Of a fix.
    #[cfg(any(test, feature = "ros"))]
    pub fn of(attitude: &crate::pipeline::Attitude) -> Option<Self> {
        let axis = attitude.unobserved_axis?;
        let direction = attitude.enu_from_body * axis;
        let across = nalgebra::Matrix3::identity() - direction * direction.transpose();
        let mut known = attitude.clone();
        (known.covariance_enu, known.unobserved_axis) = (across * attitude.covariance_enu * across, None);
        let sigma_deg =
            |attitude: &crate::pipeline::Attitude| attitude.euler_covariance().m33.sqrt().to_degrees();
        Self::if_dominant(sigma_deg(attitude), sigma_deg(&known), axis)
    }

    /// Of an array on a level vehicle under open sky.
    pub fn expected(antennas_m: &[Vector3<f64>], config: &Config) -> Option<Self> {
        let baselines_m = || antennas_m.iter().flat_map(|to| antennas_m.iter().map(move |from| to - from));
        let longest_m = baselines_m().max_by(|one, other| one.norm().total_cmp(&other.norm()))?;
        let axis = longest_m.try_normalize(0.0)?;
        if baselines_m().any(|baseline_m| baseline_m.cross(&axis).norm() > LINE_WIDTH_M) {
            return None;
        }
        // The vertical says less of a turn about a steeper line.
        let level = axis.xy().norm();
        let lean_rad = config.max_tilt_deg.unwrap_or(LEAN_SIGMA_DEG).min(LEAN_SIGMA_DEG).to_radians() / level;
        let yaw_rad = |turn: f64| UnitQuaternion::from_scaled_axis(axis * turn).euler_angles().2;
        let bend_rad = (yaw_rad(lean_rad.min(1.0)) + yaw_rad(-lean_rad.min(1.0))) / 2.0;
        let phases_rad = BASELINE_SIGMA_M / (longest_m.norm() * level);
        let yaw_sigma_rad = Vector3::new(phases_rad, axis.z * lean_rad, bend_rad).norm();
        Self::if_dominant(yaw_sigma_rad.to_degrees(), phases_rad.to_degrees(), axis)
    }

    fn if_dominant(yaw_sigma_deg: f64, phases_sigma_deg: f64, axis: Vector3<f64>) -> Option<Self> {
        let slopes = axis.z.abs() * LEAN_SIGMA_DEG > phases_sigma_deg;
        (yaw_sigma_deg > DOMINANCE * phases_sigma_deg).then_some(Self {
            yaw_sigma_deg,
            phases_sigma_deg,
            slopes,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pipeline::Pipeline;
    use crate::simulation::{Motion, Scenario, Simulator};

    #[test]
    fn the_forecast_agrees_with_the_fixes() {
        for (second_m, max_tilt_deg, dominates) in [
            ([1.0, 0.0, 0.0], None, false),
            ([0.0, 1.0, 0.0], None, false),
            ([1.0, 0.0, 0.02], None, true),
            ([1.0, 0.0, 0.02], Some(2.0), false),
            ([0.7, 0.7, 0.0], None, true),
        ] {
            let mut config = Config::new(vec![Vector3::zeros(), second_m.into()]);
            config.max_tilt_deg = max_tilt_deg;
            let scenario = Scenario { motion: Motion::Static, ..Scenario::default() };
            let mut pipeline = Pipeline::new(config.clone()).unwrap();
            let solve = |step: crate::simulation::Step| {
                step.ephemerides.into_iter().for_each(|ephemeris| pipeline.add_ephemeris(ephemeris));
                pipeline.process(&step.epochs)
            };
            let solution = Simulator::new(&scenario, &config.antennas_m).unwrap().take(20).map(solve).last();
            let found = UnseenTilt::of(solution.unwrap().outcome.fixed().unwrap());
            let expected = UnseenTilt::expected(&config.antennas_m, &config);
            assert_eq!((found.is_some(), expected.is_some()), (dominates, dominates), "{second_m:?}");
            for (found, expected) in found.into_iter().zip(expected) {
                assert!(
                    (found.yaw_sigma_deg / expected.yaw_sigma_deg - 1.0).abs() < 0.1,
                    "{found:?} {expected:?}"
                );
                assert_eq!(found.slopes, second_m[2] > 0.0);
            }
        }
        let triangle_m = [Vector3::zeros(), Vector3::x(), Vector3::new(0.0, 1.0, 0.3)];
        assert_eq!(UnseenTilt::expected(&triangle_m, &Config::new(Vec::new())), None);
    }
}
