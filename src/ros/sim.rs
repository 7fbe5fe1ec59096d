//! `riemocad_sim`: a simulated robot's observations, ephemerides, IMU and true attitude.

use std::process::ExitCode;

use anyhow::Result;
use nalgebra::{Matrix3, UnitQuaternion, Vector3};
use r2r::geometry_msgs::msg::PoseStamped;
use r2r::sensor_msgs::msg::Imu;
use r2r::std_msgs::msg::Header;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal};

use super::geometry::{from_covariance, from_rotation, from_vector, not_measured, pose_at_origin};
use super::messages::header;
use super::node::Frames;
use super::player::Player;
use super::runtime::{self, Ros, reliable};
use super::stall::StalledLink;
use crate::parameters::Parameters;
use crate::simulation::{Scenario, Simulator, Truth};

/// The IMU and the truth come at every epoch, and between epochs at about this rate.
const IMU_RATE_HZ: f64 = 50.0;
const GYRO_NOISE_DPS: f64 = 0.1;
const TILT_NOISE_DEG: f64 = 0.2;

/// Runs `riemocad_sim`.
pub fn sim() -> ExitCode {
    let usage =
        "A simulated robot with the antennas of the parameter file. The parameters `sim.*` set the scene.";
    runtime::run("riemocad_sim", usage, simulate)
}

fn simulate(mut ros: Ros, parameters: &Parameters) -> Result<()> {
    let scenario: Scenario = parameters.flags("sim.")?;
    let mut simulator = Simulator::new(&scenario, &parameters.config()?.antennas_m)
        .map_err(|error| parameters.error(&format!("sim.{}", error.option), error.problem))?;
    let duration_s = parameters.number("sim.duration_s")?.unwrap_or(f64::INFINITY);
    let bias_dps = parameters.number("sim.gyro_bias_dps")?.unwrap_or(0.05);
    let mut imu =
        CheapImu { bias_rps: bias_dps.to_radians(), random: ChaCha8Rng::seed_from_u64(scenario.seed) };
    let frames = Frames::read(parameters)?;
    let mut player = Player::new(&mut ros, parameters)?;
    let mut link = StalledLink::read(parameters)?;
    if link.ever_stalls() {
        player.pose_as_live();
    }
    let imu_publisher = ros.publisher::<Imu>("imu/data", reliable(100))?;
    let truth_publisher = ros.publisher::<PoseStamped>("~/truth", reliable(100))?;
    let ticks = (IMU_RATE_HZ / scenario.rate_hz).ceil() as u32;

    ros.spin(|_| {
        player.wait_for_subscribers()?;
        let mut start = None;
        while let Some(mut step) = simulator.next() {
            let start = *start.get_or_insert(step.time);
            if step.time.seconds_since(start) >= duration_s {
                break;
            }
            step.ephemerides.iter().try_for_each(|ephemeris| player.publish_ephemeris(ephemeris))?;
            let imu_is_heard = imu_publisher.get_inter_process_subscription_count()? > 0;
            let truth_is_heard = truth_publisher.get_inter_process_subscription_count()? > 0;
            for tick in 0..if imu_is_heard || truth_is_heard || link.ever_stalls() { ticks } else { 1 } {
                let time = step.time.plus_seconds(f64::from(tick) / f64::from(ticks) / scenario.rate_hz);
                if !player.advance_to(time)? {
                    return Ok(());
                }
                let (truth, stamp_ns) = (simulator.truth_at(time), player.stamp_ns());
                let measured = imu.measure(&truth, time.seconds_since(start), header(stamp_ns, &frames.base));
                imu_publisher.publish(&measured)?;
                let pose = pose_at_origin(&truth.enu_from_body);
                truth_publisher.publish(&PoseStamped { header: header(stamp_ns, &frames.world), pose })?;
                let elapsed_s = time.seconds_since(start);
                for (antenna, epoch) in step.epochs.drain(..).enumerate() {
                    epoch.into_iter().for_each(|epoch| link.send(elapsed_s, (antenna, epoch)));
                }
                while let Some((antenna, epoch)) = link.receive(elapsed_s) {
                    player.publish_epoch(antenna, &epoch)?;
                }
            }
        }
        player.finish();
        Ok(())
    })
}

/// A biased gyro, and an orientation whose tilt is good and whose yaw is arbitrary and drifts.
struct CheapImu {
    bias_rps: f64,
    random: ChaCha8Rng,
}

impl CheapImu {
    fn measure(&mut self, truth: &Truth, elapsed_s: f64, header: Header) -> Imu {
        let (gyro_sigma, tilt_sigma) = (GYRO_NOISE_DPS.to_radians(), TILT_NOISE_DEG.to_radians());
        let mut noise = || Vector3::<f64>::from_fn(|_, _| StandardNormal.sample(&mut self.random));
        let rate = truth.angular_rate_body.add_scalar(self.bias_rps) + noise() * gyro_sigma;
        let drift = UnitQuaternion::from_euler_angles(0.0, 0.0, 1.0 + self.bias_rps * elapsed_s);
        let orientation = drift * UnitQuaternion::new(noise() * tilt_sigma) * truth.enu_from_body;
        let variances = Vector3::new(tilt_sigma.powi(2), tilt_sigma.powi(2), 10.0);
        Imu {
            header,
            orientation: from_rotation(&orientation),
            orientation_covariance: from_covariance(&Matrix3::from_diagonal(&variances)),
            angular_velocity: from_vector(&rate),
            angular_velocity_covariance: from_covariance(&(Matrix3::identity() * gyro_sigma.powi(2))),
            linear_acceleration: Default::default(),
            linear_acceleration_covariance: not_measured(),
        }
    }
}
