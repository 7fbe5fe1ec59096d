//! Where the platform is and how it lies, in closed form for any instant.

use std::f64::consts::TAU;

use nalgebra::{Matrix3, UnitQuaternion, Vector3};

use super::{Motion, Scenario};
use crate::gnss::{Geodetic, GpsTime, ecef_from_geodetic, enu_from_ecef};

/// Terms in the Fourier series of a lap.
const HARMONICS: u32 = 32;
/// How far the course swings about a circle; above 0.5 rad it has right turns too.
const SWING_RAD: f64 = 0.9;
/// The time at full speed between two stops.
const CRUISE_S: f64 = 10.0;
const GRAVITY_MPS2: f64 = 9.81;

/// The platform's real state at one instant.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Truth {
    /// The instant, in true GPS time.
    pub time: GpsTime,
    /// Turns body vectors into east, north, up.
    pub enu_from_body: UnitQuaternion<f64>,
    /// What a perfect gyro would read, in rad/s.
    pub angular_rate_body: Vector3<f64>,
    /// The body's origin, Earth-centred and Earth-fixed.
    pub position_ecef_m: Vector3<f64>,
    /// The origin's velocity.
    pub velocity_enu_mps: Vector3<f64>,
}

impl Truth {
    /// The Earth-fixed position and velocity of a point on the body.
    pub(super) fn point(&self, body_m: &Vector3<f64>) -> (Vector3<f64>, Vector3<f64>) {
        let ecef_from_enu = enu_from_ecef(&self.position_ecef_m).transpose();
        let velocity = self.velocity_enu_mps + self.enu_from_body * self.angular_rate_body.cross(body_m);
        (self.position_ecef_m + ecef_from_enu * (self.enu_from_body * body_m), ecef_from_enu * velocity)
    }
}

#[derive(Clone, Debug)]
pub(super) struct Course {
    start: GpsTime,
    site_ecef_m: Vector3<f64>,
    ecef_from_site: Matrix3<f64>,
    /// Radians of the lap a second.
    lap_rate: f64,
    first_yaw: f64,
    swing: f64,
    tilt: f64,
    speed_mps: f64,
    /// How long it takes to stop and to regain full speed, on a drive that brakes.
    stop_s: Option<f64>,
    /// The position's terms in the cosine and the sine of each multiple of the lap angle.
    series_m: Vec<[Vector3<f64>; 2]>,
}

impl Course {
    pub fn new(scenario: &Scenario, start: GpsTime) -> Self {
        let &Scenario { latitude_deg, longitude_deg, height_m, .. } = scenario;
        let site_ecef_m = ecef_from_geodetic(Geodetic { latitude_deg, longitude_deg, height_m });
        let (lap_rate, tilt_deg, swing, speed_mps) = match scenario.motion {
            Motion::Static => (0.0, 0.0, 0.0, 0.0),
            Motion::Turning => (TAU / scenario.lap_s, 15.0, 0.0, 0.0),
            Motion::Driving => (TAU / scenario.lap_s, 3.0, SWING_RAD, scenario.speed_mps),
        };
        let mut course = Self {
            start,
            site_ecef_m,
            ecef_from_site: enu_from_ecef(&site_ecef_m).transpose(),
            lap_rate,
            first_yaw: scenario.yaw_deg.to_radians(),
            swing,
            tilt: scenario.tilt_deg.unwrap_or(tilt_deg).to_radians(),
            speed_mps,
            stop_s: Some(TAU / 2.0 * speed_mps.abs() / scenario.braking_mps2).filter(|it| it.is_normal()),
            series_m: Vec::new(),
        };
        if speed_mps != 0.0 {
            course.series_m = (1..=HARMONICS).map(|harmonic| course.integrate(f64::from(harmonic))).collect();
        }
        course
    }

    /// One harmonic of the velocity, integrated. The lap's symmetry closes it, so there is no mean.
    fn integrate(&self, harmonic: f64) -> [Vector3<f64>; 2] {
        let samples = 4 * HARMONICS;
        let scale = 2.0 * self.speed_mps / (f64::from(samples) * harmonic * self.lap_rate);
        (0..samples).fold([Vector3::zeros(); 2], |[cosine_term, sine_term], sample| {
            let angle = TAU * f64::from(sample) / f64::from(samples);
            let forward = self.orientation(angle).0 * Vector3::x() * scale;
            let (sine, cosine) = (harmonic * angle).sin_cos();
            [cosine_term - forward * sine, sine_term + forward * cosine]
        })
    }

    /// The attitude and the body's angular rate at an angle of the lap.
    fn orientation(&self, angle: f64) -> (UnitQuaternion<f64>, Vector3<f64>) {
        let wave = |amplitude: f64, cycles: f64, shift: f64| {
            let (sine, cosine) = (cycles * angle + shift).sin_cos();
            (amplitude * sine, amplitude * cycles * cosine)
        };
        let (roll, roll_rate) = wave(self.tilt, 3.0, 1.0);
        let (pitch, pitch_rate) = wave(self.tilt, 4.0, 0.5);
        let (swing, swing_rate) = wave(self.swing, 2.0, 0.0);
        let enu_from_body = UnitQuaternion::from_euler_angles(roll, pitch, self.first_yaw + angle + swing);
        let rate = Vector3::x() * roll_rate
            + Vector3::new(0.0, roll.cos(), -roll.sin()) * pitch_rate
            + enu_from_body.inverse() * Vector3::z() * (1.0 + swing_rate);
        (enu_from_body, rate * self.lap_rate)
    }

    /// The angle of the lap, and the share of full speed. Braking slows the whole motion down, so the path stays.
    fn progress(&self, elapsed_s: f64) -> (f64, f64) {
        let (lost_s, pace) = self.stop_s.filter(|_| elapsed_s > 0.0).map_or((0.0, 1.0), |stop_s| {
            let stops = (elapsed_s / (CRUISE_S + stop_s)).floor();
            let braked_s = (elapsed_s - stops * (CRUISE_S + stop_s) - CRUISE_S).max(0.0);
            let (sine, cosine) = (TAU * braked_s / stop_s).sin_cos();
            ((stops * stop_s + braked_s - sine * stop_s / TAU) / 2.0, (1.0 + cosine) / 2.0)
        });
        ((self.lap_rate * (elapsed_s - lost_s)) % TAU, pace)
    }

    /// The angular rate and the specific force that a perfect IMU at a point of the body would read.
    pub fn sensed(&self, elapsed_s: f64, body_m: &Vector3<f64>) -> (Vector3<f64>, Vector3<f64>) {
        const STEP_S: f64 = 1e-3;
        let [(.., before), (enu_from_body, rate, _), (.., after)] = [-STEP_S, 0.0, STEP_S].map(|step_s| {
            let (angle, pace) = self.progress(elapsed_s + step_s);
            let (enu_from_body, rate) = self.orientation(angle);
            let velocity = enu_from_body * (Vector3::x() * self.speed_mps + rate.cross(body_m));
            (enu_from_body, rate * pace, velocity * pace)
        });
        (rate, enu_from_body.inverse() * ((after - before) / (2.0 * STEP_S) + Vector3::z() * GRAVITY_MPS2))
    }

    pub fn at(&self, time: GpsTime) -> Truth {
        let (angle, pace) = self.progress(time.seconds_since(self.start));
        let (enu_from_body, full_rate) = self.orientation(angle);
        let (step_sine, step_cosine) = angle.sin_cos();
        let (mut sine, mut cosine, mut offset_m) = (0.0, 1.0, Vector3::zeros());
        for [cosine_term, sine_term] in &self.series_m {
            (sine, cosine) =
                (sine * step_cosine + cosine * step_sine, cosine * step_cosine - sine * step_sine);
            offset_m += cosine_term * cosine + sine_term * sine;
        }
        Truth {
            time,
            enu_from_body,
            angular_rate_body: full_rate * pace,
            position_ecef_m: self.site_ecef_m + self.ecef_from_site * offset_m,
            velocity_enu_mps: enu_from_body * Vector3::x() * (self.speed_mps * pace),
        }
    }
}
