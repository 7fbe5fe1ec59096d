//! The simulated IMU's readings as messages.

use nalgebra::{Matrix3, UnitQuaternion, Vector3};
use r2r::sensor_msgs::msg::Imu;
use r2r::std_msgs::msg::Header;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal};

use crate::ros::geometry::{from_covariance, from_rotation, from_vector};
use crate::simulation::{ImuReading, Scenario, Truth};

const TILT_NOISE_DEG: f64 = 0.2;
/// What the driver adds to the white noise in the covariances that it states.
const GYRO_MARGIN_DPS: f64 = 0.1;
const ACCEL_MARGIN_MPS2: f64 = 0.05;

/// Adds covariances, and an orientation whose tilt is good and whose yaw is arbitrary and drifts.
pub(super) struct ImuDriver {
    bias_rps: f64,
    gyro_variance: f64,
    accel_variance: f64,
    random: ChaCha8Rng,
}

impl ImuDriver {
    pub fn new(scenario: &Scenario) -> Self {
        let noise_dps = scenario.gyro_noise_dps * scenario.imu_rate_hz.sqrt();
        Self {
            bias_rps: scenario.gyro_bias_dps.to_radians(),
            gyro_variance: noise_dps.hypot(GYRO_MARGIN_DPS).to_radians().powi(2),
            accel_variance: scenario.vibration_mps2.hypot(ACCEL_MARGIN_MPS2).powi(2),
            random: ChaCha8Rng::seed_from_u64(scenario.seed),
        }
    }

    pub fn message(&mut self, reading: &ImuReading, truth: &Truth, elapsed_s: f64, header: Header) -> Imu {
        let tilt_sigma = TILT_NOISE_DEG.to_radians();
        let noise = Vector3::<f64>::from_fn(|_, _| StandardNormal.sample(&mut self.random));
        let drift = UnitQuaternion::from_euler_angles(0.0, 0.0, 1.0 + self.bias_rps * elapsed_s);
        let orientation = drift * UnitQuaternion::new(noise * tilt_sigma) * truth.enu_from_body;
        let variances = Vector3::new(tilt_sigma.powi(2), tilt_sigma.powi(2), 10.0);
        Imu {
            header,
            orientation: from_rotation(&orientation),
            orientation_covariance: from_covariance(&Matrix3::from_diagonal(&variances)),
            angular_velocity: from_vector(&reading.angular_rate),
            angular_velocity_covariance: from_covariance(&(Matrix3::identity() * self.gyro_variance)),
            linear_acceleration: from_vector(&reading.specific_force),
            linear_acceleration_covariance: from_covariance(&(Matrix3::identity() * self.accel_variance)),
        }
    }
}
