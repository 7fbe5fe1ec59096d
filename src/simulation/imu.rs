//! A cheap IMU on the platform.

use std::f64::consts::{SQRT_2, TAU};

use nalgebra::{UnitQuaternion, Vector3};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::motion::Course;
use super::{BadImu, Scenario};
use crate::gnss::GpsTime;

/// The time in which the correlation of the gyro's drift falls to 1/e.
const DRIFT_TIME_S: f64 = 300.0;
/// The accelerometer's own white noise, averaged over a second.
const ACCEL_NOISE_MPS2: f64 = 0.003;
/// A motor's tone, which no usual sampling rate turns into a constant.
const VIBRATION_HZ: f64 = 27.3;
/// How fast the tone rocks the gyro, for each m/s² of it.
const ROCKING_DPS: f64 = 0.5;
/// Below the default lap's rate of turn, so that the fault shows.
const SATURATION_DPS: f64 = 3.0;
/// Faults that come and go do so in turns of this length.
const TURN_S: f64 = 10.0;

/// One sample of the simulated IMU, in the body frame.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ImuReading {
    /// The stamp: the true instant plus `imu_delay_s`.
    pub time: GpsTime,
    /// In rad/s.
    pub angular_rate: Vector3<f64>,
    /// In m/s²; +9.81 on z when level and at rest.
    pub specific_force: Vector3<f64>,
}

#[derive(Clone, Debug)]
pub(super) struct Imu {
    start: GpsTime,
    samples: u64,
    random: ChaCha8Rng,
    gyro_scales: Vector3<f64>,
    accel_scales: Vector3<f64>,
    accel_bias_mps2: Vector3<f64>,
    tone_phases: Vector3<f64>,
    drift_dps: Vector3<f64>,
    stuck: Option<ImuReading>,
}

impl Imu {
    pub fn new(scenario: &Scenario, start: GpsTime) -> Self {
        // A stream of its own leaves the receivers' data as they are without an IMU.
        let mut random = ChaCha8Rng::seed_from_u64(scenario.seed);
        random.set_stream(1);
        let mut up_to = |most: f64| Vector3::from_fn(|_, _| most * random.random_range(-1.0..1.0));
        Self {
            start,
            samples: 0,
            gyro_scales: up_to(scenario.imu_scale_error).add_scalar(1.0),
            accel_scales: up_to(scenario.imu_scale_error).add_scalar(1.0),
            accel_bias_mps2: up_to(scenario.accel_bias_mps2),
            tone_phases: up_to(TAU),
            drift_dps: Vector3::zeros(),
            stuck: None,
            random,
        }
    }

    /// The samples not yet given that were taken up to this long after the start.
    pub fn read_until(&mut self, scenario: &Scenario, course: &Course, until_s: f64) -> Vec<ImuReading> {
        let mut readings = Vec::new();
        while scenario.imu_rate_hz > 0.0 && self.samples as f64 / scenario.imu_rate_hz <= until_s + 1e-7 {
            let elapsed_s = self.samples as f64 / scenario.imu_rate_hz;
            self.samples += 1;
            let reading = self.measure(scenario, course, elapsed_s);
            let faulty_s = elapsed_s - scenario.faults.imu_fault_at_s;
            readings.extend(match scenario.faults.imu_fault {
                Some(fault) if faulty_s >= 0.0 => self.spoil(reading, fault, faulty_s),
                _ => Some(reading),
            });
        }
        readings
    }

    fn measure(&mut self, scenario: &Scenario, course: &Course, elapsed_s: f64) -> ImuReading {
        let (rate, force) = course.sensed(elapsed_s, &Vector3::from_column_slice(&scenario.imu_position_m));
        let mut noise =
            |sigma: f64| Vector3::from_fn(|_, _| sigma * self.random.sample::<f64, _>(StandardNormal));
        let memory = (-1.0 / (scenario.imu_rate_hz * DRIFT_TIME_S)).exp();
        self.drift_dps =
            self.drift_dps * memory + noise(scenario.gyro_drift_dps * (1.0 - memory * memory).sqrt());
        // Half of the vibration's power is in the tone, and half is white.
        let tone = (self.tone_phases)
            .map(|phase| scenario.vibration_mps2 * (TAU * VIBRATION_HZ * elapsed_s + phase).sin());
        let per_sample = scenario.imu_rate_hz.sqrt();
        let gyro_error_dps = self.drift_dps.add_scalar(scenario.gyro_bias_dps)
            + noise(scenario.gyro_noise_dps * per_sample)
            + tone * ROCKING_DPS;
        let shaking = tone + noise((scenario.vibration_mps2 / SQRT_2).hypot(ACCEL_NOISE_MPS2 * per_sample));
        ImuReading {
            time: self.start.plus_seconds(elapsed_s + scenario.imu_delay_s),
            angular_rate: rate.component_mul(&self.gyro_scales) + gyro_error_dps.map(f64::to_radians),
            specific_force: force.component_mul(&self.accel_scales) + self.accel_bias_mps2 + shaking,
        }
    }

    /// What comes out of an IMU that has had a fault for `faulty_s`.
    fn spoil(&mut self, reading: ImuReading, fault: BadImu, faulty_s: f64) -> Option<ImuReading> {
        let both = |change: fn(Vector3<f64>) -> Vector3<f64>| ImuReading {
            angular_rate: change(reading.angular_rate),
            specific_force: change(reading.specific_force),
            ..reading
        };
        let rates =
            |change: fn(f64) -> f64| ImuReading { angular_rate: reading.angular_rate.map(change), ..reading };
        Some(match fault {
            BadImu::ReversedAxes => both(|it| Vector3::new(it.x, -it.y, -it.z)),
            BadImu::ReversedGyro => rates(|rate| -rate),
            BadImu::ShuffledAxes => both(|it| it.yzx()),
            BadImu::Degrees => rates(f64::to_degrees),
            BadImu::Stuck => ImuReading { time: reading.time, ..*self.stuck.get_or_insert(reading) },
            BadImu::Saturated => {
                rates(|rate| rate.clamp(-SATURATION_DPS.to_radians(), SATURATION_DPS.to_radians()))
            }
            BadImu::Gaps if faulty_s % TURN_S < 3.0 => return None,
            BadImu::Nan if faulty_s % TURN_S < 1.0 => both(|it| it * f64::NAN),
            BadImu::Gaps | BadImu::Nan => reading,
            BadImu::WrongMounting => {
                both(|it| UnitQuaternion::from_euler_angles(TAU / 12.0, 0.0, TAU / 4.0) * it)
            }
            BadImu::JumpingStamps => {
                let jump_s = [2.0, 0.0, -2.0, 0.0][(faulty_s / TURN_S) as usize % 4];
                ImuReading { time: reading.time.plus_seconds(jump_s), ..reading }
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use clap::ValueEnum;

    use super::*;
    use crate::simulation::{Faults, Motion, Simulator};

    const ANTENNAS_M: [Vector3<f64>; 2] = [Vector3::new(0.0, 0.0, 0.0), Vector3::new(1.0, 0.0, 0.0)];

    fn perfect(motion: Motion) -> Scenario {
        Scenario {
            motion,
            rate_hz: 1.0,
            max_satellites: Some(1),
            imu_rate_hz: 50.0,
            gyro_bias_dps: 0.0,
            gyro_drift_dps: 0.0,
            gyro_noise_dps: 0.0,
            imu_scale_error: 0.0,
            accel_bias_mps2: 0.0,
            vibration_mps2: 0.0,
            ..Scenario::default()
        }
    }

    fn readings(scenario: &Scenario, steps: usize) -> Vec<ImuReading> {
        Simulator::new(scenario, &ANTENNAS_M).unwrap().take(steps).flat_map(|step| step.imu).collect()
    }

    #[test]
    fn it_is_off_by_default_and_leaves_the_receivers_alone() {
        let run = |scenario: Scenario| Simulator::new(&scenario, &ANTENNAS_M).unwrap().take(3);
        let with_imu = run(Scenario { imu_rate_hz: 100.0, ..Scenario::default() });
        for ((with, without), count) in with_imu.zip(run(Scenario::default())).zip([1, 20, 20]) {
            assert_eq!((with.imu.len(), without.imu.len()), (count, 0));
            assert_eq!((with.imu[count - 1].time, with.epochs), (with.time, without.epochs));
        }
    }

    #[test]
    fn it_feels_a_hard_drive_at_its_lever_arm() {
        let lever_m = Vector3::new(3.0, -1.0, 2.0);
        let scenario = Scenario {
            braking_mps2: 6.0,
            lap_s: 20.0,
            imu_position_m: lever_m.as_slice().into(),
            imu_delay_s: 0.15,
            ..perfect(Motion::Driving)
        };
        let simulator = Simulator::new(&scenario, &ANTENNAS_M).unwrap();
        let (mut hardest, mut slowest) = (0.0_f64, f64::MAX);
        for reading in readings(&scenario, 33) {
            let [before, now, after] =
                [-0.16, -0.15, -0.14].map(|seconds| simulator.truth_at(reading.time.plus_seconds(seconds)));
            let turn = (before.enu_from_body.inverse() * after.enu_from_body).scaled_axis();
            assert!((turn / 0.02 - reading.angular_rate).norm() < 1e-3);
            let [first, second, third] = [&before, &now, &after].map(|truth| truth.point(&lever_m).0);
            let ecef = (third - second - (second - first)) / 1e-4;
            let enu = crate::gnss::enu_from_ecef(&now.position_ecef_m) * ecef + Vector3::z() * 9.81;
            assert!((now.enu_from_body.inverse() * enu - reading.specific_force).norm() < 0.15);
            hardest = hardest.max((before.velocity_enu_mps.norm() - after.velocity_enu_mps.norm()) / 0.02);
            slowest = slowest.min(now.velocity_enu_mps.norm());
        }
        assert!((hardest - 6.0).abs() < 0.01 && slowest < 0.01);
    }

    #[test]
    fn errors_have_the_stated_size() {
        let scenario = Scenario {
            gyro_bias_dps: 0.5,
            gyro_noise_dps: 0.1,
            vibration_mps2: 0.4,
            ..perfect(Motion::Static)
        };
        let readings = readings(&scenario, 101);
        let statistics = |value: fn(&ImuReading) -> f64| {
            let values = nalgebra::DVector::from_iterator(readings.len(), readings.iter().map(value));
            (values.mean(), values.variance().sqrt())
        };
        let (bias_dps, sigma_dps) = statistics(|it| it.angular_rate.y.to_degrees());
        assert!((bias_dps - 0.5).abs() < 0.03 && (sigma_dps - 0.72).abs() < 0.03);
        let (gravity, shaking) = statistics(|it| it.specific_force.z);
        assert!((gravity - 9.81).abs() < 0.02 && (shaking - 0.4).abs() < 0.02);
    }

    #[test]
    fn each_fault_begins_when_told() {
        let sound = readings(&perfect(Motion::Turning), 5);
        for &fault in BadImu::value_variants() {
            let faults = Faults { imu_fault: Some(fault), imu_fault_at_s: 2.0, ..Faults::default() };
            let bad = readings(&Scenario { faults, ..perfect(Motion::Turning) }, 5);
            assert_eq!(bad[..100], sound[..100], "{fault:?}");
            assert_ne!(bad.get(101), sound.get(101), "{fault:?}");
        }
    }
}
