//! The last fix, carried on by the gyro.

use nalgebra::{Matrix3, Vector3};

use super::filter::{AttitudeFilter, Timing};
use super::imu_trust::ImuTrust;
use crate::gnss::GpsTime;
use crate::pipeline::input::{ImuLog, ImuSample, Increment, Motion};
use crate::pipeline::search::Estimate;
use crate::pipeline::tuning;

#[derive(Clone, Debug)]
pub(super) struct Coast {
    filter: AttitudeFilter,
    fixed_at: GpsTime,
    /// The turn since the fix, less the bias.
    turn: Vector3<f64>,
    /// From the filter's stamp to the newest sample.
    pub ahead: Option<Increment>,
}

impl Coast {
    pub fn new(filter: AttitudeFilter, fixed_at: GpsTime) -> Self {
        Self { filter, fixed_at, turn: Vector3::zeros(), ahead: None }
    }

    /// The age of the fix; `None` once it is too old to go on from.
    pub fn age_s(&self, now: GpsTime) -> Option<f64> {
        Some(now.seconds_since(self.fixed_at).max(0.0)).filter(|age_s| *age_s <= tuning::LONGEST_COAST_S)
    }

    /// The same after an epoch without a fix; `None` if the gyro did not cover it.
    pub fn through(mut self, motion: &Motion, timing: Timing, elapsed_s: f64) -> Option<Self> {
        let increment = motion.increment.as_ref()?;
        self.filter.propagate(increment, timing);
        if let Some(vertical) = &motion.vertical {
            self.filter.observe_vertical(vertical, elapsed_s);
        }
        Some(Self { turn: self.turn + increment.start_from_end.scaled_axis(), ahead: None, ..self })
    }

    /// Takes `ahead` from the filter's `stamp` to the newest of the last two samples.
    pub fn advance(&mut self, log: &ImuLog, stamp: GpsTime, [before, newest]: [&ImuSample; 2]) {
        let step_s = newest.time.seconds_since(before.time);
        match &mut self.ahead {
            ahead if newest.time <= stamp => {
                let mut still = Increment::new(self.filter.gyro_bias());
                still.rate = newest.angular_rate;
                *ahead = Some(still);
            }
            Some(ahead) if before.time > stamp && step_s > 0.0 && step_s <= tuning::LONGEST_IMU_GAP_S => {
                ahead.advance(before, newest, [0.0, step_s]);
            }
            ahead => *ahead = log.increment(stamp, newest.time, self.filter.gyro_bias()).ok(),
        }
    }

    /// Until a turn has proven the gyro, it may have any turn wrong by twice its size.
    pub fn predict(&self, increment: &Increment, timing: Timing, trust: &ImuTrust) -> Estimate {
        let mut estimate = self.filter.predict(increment, timing);
        if !trust.is_proven() {
            let turn = self.turn + increment.start_from_end.scaled_axis();
            estimate.covariance += Matrix3::from_diagonal_element(turn.norm_squared());
        }
        estimate
    }

    /// A reading of the gyro, less its errors.
    pub fn corrected(&self, rate: &Vector3<f64>) -> Vector3<f64> {
        self.filter.corrected(rate)
    }
}
