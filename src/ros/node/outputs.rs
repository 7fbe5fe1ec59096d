//! An epoch's result as messages.

use anyhow::Result;
use nalgebra::{Matrix3, Matrix6, UnitQuaternion};
use r2r::Publisher;
use r2r::geometry_msgs::msg::{PoseWithCovariance, PoseWithCovarianceStamped};
use r2r::riemocad::msg;
use r2r::sensor_msgs::msg::Imu;
use r2r::tf2_msgs::msg::TFMessage;

use super::estimator::Estimate;
use super::orientation::{imu, transform};
use super::settings::{Frames, Settings, TfMode, TfSource};
use crate::pipeline::{Attitude, Outcome, Solution};
use crate::ros::geometry::{from_covariance, from_rotation, from_vector, pose_at_origin};
use crate::ros::messages::{header, key_value};
use crate::ros::runtime::{Ros, reliable};

/// The variance of an angle about which nothing is known; zero would read as total trust.
const UNKNOWN_RAD2: f64 = 1e6;

pub(super) struct Outputs<'node> {
    settings: &'node Settings,
    attitude: Publisher<msg::Attitude>,
    imu: Publisher<Imu>,
    pose: Publisher<PoseWithCovarianceStamped>,
    tf: Option<Publisher<TFMessage>>,
}

impl<'node> Outputs<'node> {
    pub fn new(ros: &mut Ros, settings: &'node Settings) -> Result<Self> {
        Ok(Self {
            settings,
            attitude: ros.publisher("~/attitude", reliable(512))?,
            imu: ros.publisher("~/imu", reliable(512))?,
            pose: ros.publisher("~/pose", reliable(512))?,
            tf: (settings.tf_mode != TfMode::Off).then(|| ros.publisher("/tf", reliable(512))).transpose()?,
        })
    }

    /// Only `~/attitude` hears of an epoch that is not fixed, or whose instant is not known.
    /// `is_fusing` says that `~/imu_fused` is being published.
    pub fn publish(&self, estimate: &Estimate, is_fusing: bool) -> Result<()> {
        if let (Some(attitude), Ok(stamp_ns)) = (estimate.fixed(), estimate.stamp_ns) {
            let Settings { frames, tf_mode, tf_source, .. } = self.settings;
            self.imu.publish(&imu(attitude, stamp_ns, frames))?;
            if let Some(tf) = self.tf.as_ref().filter(|_| *tf_source == TfSource::Fixes || !is_fusing) {
                tf.publish(&transform(attitude, stamp_ns, frames, *tf_mode))?;
            }
            self.pose.publish(&pose(attitude, stamp_ns, frames))?;
        }
        Ok(self.attitude.publish(&report(estimate, self.settings))?)
    }
}

/// The world frame travels with the body, so the position is exactly zero.
fn pose(attitude: &Attitude, stamp_ns: i64, frames: &Frames) -> PoseWithCovarianceStamped {
    let mut covariance = Matrix6::zeros();
    covariance.fixed_view_mut::<3, 3>(3, 3).copy_from(&attitude.covariance_enu);
    let covariance = covariance.as_slice().to_vec();
    let pose = PoseWithCovariance { pose: pose_at_origin(&attitude.enu_from_body), covariance };
    PoseWithCovarianceStamped { header: header(stamp_ns, &frames.world), pose }
}

fn report(estimate: &Estimate, settings: &Settings) -> msg::Attitude {
    let (reason, explanation) = estimate.reason(settings).unwrap_or_default();
    let mut message = msg::Attitude {
        header: header(estimate.stamp_ns.unwrap_or(0), &settings.frames.base),
        gps_week: estimate.time.week(),
        tow_s: estimate.time.tow_s(),
        status: msg::Attitude::NONE as u8,
        reason: reason.into(),
        explanation,
        orientation: from_rotation(&UnitQuaternion::identity()),
        orientation_covariance: from_covariance(&(Matrix3::identity() * UNKNOWN_RAD2)),
        solve_time_s: estimate.solve_time_s,
        ..msg::Attitude::default()
    };
    if let Ok(solution) = &estimate.solution {
        add_solution(&mut message, solution, settings);
    }
    message.values.extend(estimate.stamp_ns.err().map(|cause| key_value("unstamped", cause)));
    message
}

fn add_solution(message: &mut msg::Attitude, solution: &Solution, settings: &Settings) {
    if let Some(attitude) = solution.outcome.candidate() {
        let is_fixed = matches!(solution.outcome, Outcome::Fixed(_));
        message.status = if is_fixed { msg::Attitude::FIXED as u8 } else { msg::Attitude::UNVERIFIED as u8 };
        message.orientation = from_rotation(&attitude.enu_from_body);
        message.orientation_covariance = from_covariance(&attitude.euler_covariance());
        [message.roll_deg, message.pitch_deg, message.yaw_deg] =
            attitude.euler_rad().map(f64::to_degrees).into();
        message.heading_deg = attitude.heading_deg();
        message.unobserved_axis = from_vector(&attitude.unobserved_axis.unwrap_or_default());
    }
    message.fix_probability = solution.fix_probability.unwrap_or(0.0);
    message.satellites = solution.satellites as u16;
    let names = settings.antennas.iter().map(|antenna| antenna.name.clone());
    let used = names.clone().zip(&solution.antennas).filter(|(_, report)| report.used);
    message.antennas_used = used.map(|(name, _)| name).collect();
    for (antenna, baseline) in names.skip(1).zip(&solution.baselines) {
        message.baselines.push(msg::Baseline {
            antenna,
            enu_m: from_vector(&baseline.enu_m.unwrap_or_default()),
            configured_length_m: baseline.configured_m,
            has_measured_length: baseline.measured_m.is_some(),
            measured_length_m: baseline.measured_m.unwrap_or(0.0),
        });
    }
    message.values = vec![
        key_value("phase_sigma_m", format!("{:.5}", solution.phase_sigma_m)),
        key_value("code_sigma_m", format!("{:.3}", solution.code_sigma_m)),
    ];
}
