//! The filter that follows every sure epoch, trusted or not, so that the IMU can be judged and its errors learned.

use nalgebra::{UnitQuaternion, Vector3};

use super::filter::{AttitudeFilter, Timing};
use super::imu_trust::{Comparison, ImuTrust};
use crate::pipeline::input::{CheckedEpoch, ImuSample, Motion};
use crate::pipeline::search::{Hypothesis, Measured, tilt_squared};
use crate::pipeline::statistics::novelty;
use crate::pipeline::tuning;

#[derive(Clone, Debug)]
pub(super) struct Reference {
    pub filter: Option<AttitudeFilter>,
    pub trust: ImuTrust,
    /// The variance that each second adds to each angle.
    pub random_walk: f64,
    /// The last sure attitude, with the gyro's turn and the time since. Without it the filter starts afresh.
    last_seen: Option<(UnitQuaternion<f64>, Vector3<f64>, f64)>,
}

impl Default for Reference {
    fn default() -> Self {
        let random_walk = tuning::RANDOM_WALK_DEG[1].to_radians().powi(2);
        Self { filter: None, trust: ImuTrust::default(), random_walk, last_seen: None }
    }
}

impl Reference {
    pub fn forget_attitude(&mut self) {
        self.last_seen = None;
    }

    /// Takes the filter on to this epoch, and judges the IMU by a `sure` hypothesis. Says whether they agree.
    pub fn follow<'a>(
        &mut self,
        epoch: &CheckedEpoch,
        sure: Option<&Hypothesis>,
        motion: &Motion,
        (timing, elapsed_s): (Timing, f64),
        recent: impl Iterator<Item = &'a ImuSample> + Clone,
    ) -> bool {
        let vertical = motion.vertical.as_ref();
        let seen = self.last_seen.take().zip(motion.increment.as_ref()).zip(self.filter.as_mut());
        let predicted = seen.map(|(((attitude, turn, since_s), increment), reference)| {
            let predicted = reference.predict(increment, timing);
            reference.propagate(increment, timing);
            self.last_seen = Some((attitude, turn + increment.reading_rad, since_s + increment.duration_s));
            predicted
        });
        let Some(sure) = sure else { return false };
        let measured = Measured::new(epoch, sure);
        let square = predicted.map(|predicted| measured.distance_squared(&predicted).0);
        let is_strained = self.filter.as_ref().is_some_and(AttitudeFilter::is_strained);
        let gyro_fits = square.is_none_or(|square| square < tuning::IMU_MISFIT_TEST) && !is_strained;
        let missed =
            vertical.filter(|vertical| tilt_squared(vertical, epoch, sure) > tuning::IMU_MISFIT_TEST / 2.0);
        let tilt_miss_rad =
            missed.map(|vertical| vertical.miss(&epoch.problem().array, &sure.fit.frame).0.norm());
        let usable = vertical.filter(|_| missed.is_none());
        match self.filter.as_mut().zip(square.filter(|_| gyro_fits)) {
            Some((reference, square)) => {
                reference.observe(&measured, usable, elapsed_s, timing);
                self.learn_random_walk(square / epoch.problem().array.angles() as f64, elapsed_s);
            }
            None => {
                let known = self
                    .filter
                    .as_ref()
                    .filter(|_| !is_strained && self.trust.fault.is_none_or(|_| gyro_fits));
                self.filter = Some(AttitudeFilter::new(&measured, usable, known, timing));
            }
        }
        // A line of antennas takes its roll from the reference.
        let near = self.filter.as_ref().map_or(measured.estimate.enu_from_body, AttitudeFilter::attitude);
        let attitude = UnitQuaternion::from_scaled_axis(measured.innovation(&near)) * near;
        let before = self.last_seen.replace((attitude, Vector3::zeros(), 0.0));
        let turns = before.map(|(before, gyro, _)| [before.inverse() * measured.innovation(&before), gyro]);
        let seen = Comparison {
            elapsed_s: before.map_or(elapsed_s, |(.., since_s)| since_s),
            turns,
            gyro_fits,
            gyro_bias: self.filter.as_ref().map_or(Vector3::zeros(), AttitudeFilter::gyro_bias),
            tilt_miss_rad,
        };
        self.trust.update(&seen, recent);
        gyro_fits && missed.is_none()
    }

    /// Moves the gyro's noise toward the level at which innovations have their expected size.
    fn learn_random_walk(&mut self, square: f64, elapsed_s: f64) {
        let [least, _, most] = tuning::RANDOM_WALK_DEG.map(|walk| walk.to_radians().powi(2));
        let factor = 1.0 + novelty(elapsed_s, tuning::RANDOM_WALK_MEMORY_S) * (square - 1.0).min(3.0);
        self.random_walk = (self.random_walk * factor).clamp(least, most);
    }
}
