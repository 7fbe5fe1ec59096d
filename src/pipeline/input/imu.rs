//! The IMU's recent samples, and what they add up to between two instants.

use std::collections::VecDeque;

use nalgebra::{Matrix3, Quaternion, UnitQuaternion, Vector3};
use serde::{Deserialize, Serialize};

use super::imu_fault::Cause;
use crate::gnss::GpsTime;
use crate::pipeline::tuning;
use crate::portable;

/// A minute at 1 kHz.
const MOST_SAMPLES: usize = 65_536;
/// No gyro reads more than 4000 deg/s, nor an accelerometer 200 g.
const MOST_RATE: f64 = 70.0;
const MOST_FORCE: f64 = 2000.0;

/// One reading of an IMU, in the body frame.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ImuSample {
    /// Its instant. A constant error of up to 0.2 s is learned.
    pub time: GpsTime,
    /// In rad/s.
    #[serde(with = "portable")]
    pub angular_rate: Vector3<f64>,
    /// In m/s², +9.81 on z at rest; `None` without an accelerometer.
    #[serde(default, with = "portable")]
    pub specific_force: Option<Vector3<f64>>,
}

impl ImuSample {
    /// A sample with these readings.
    pub fn new(time: GpsTime, angular_rate: Vector3<f64>, specific_force: Option<Vector3<f64>>) -> Self {
        Self { time, angular_rate, specific_force }
    }
}

/// The turn of the body over some time, and how it would change with the gyro's errors.
/// Vectors are in the body frame at the start.
#[derive(Clone, Debug)]
pub(crate) struct Increment {
    /// What was taken from each rate.
    pub bias: Vector3<f64>,
    pub start_from_end: UnitQuaternion<f64>,
    /// The further turn for each rad/s more on each axis, and for each unit of its scale.
    pub by_rate: Matrix3<f64>,
    pub by_scale: Matrix3<f64>,
    pub duration_s: f64,
    /// The integral of the reading on each axis, with its bias in it; and the angle turned, there and back.
    pub reading_rad: Vector3<f64>,
    pub path_rad: f64,
    /// The variance that bridging missing samples adds.
    pub gap_variance: f64,
    /// The reading at the end, with its bias in it.
    pub rate: Vector3<f64>,
    /// The integrals of the specific force and of its square, and the time and the steps that had one.
    force: Vector3<f64>,
    force_squares: f64,
    force_s: f64,
    force_steps: f64,
}

impl Increment {
    pub fn new(bias: Vector3<f64>) -> Self {
        Self {
            bias,
            start_from_end: UnitQuaternion::identity(),
            by_rate: Matrix3::zeros(),
            by_scale: Matrix3::zeros(),
            duration_s: 0.0,
            reading_rad: Vector3::zeros(),
            path_rad: 0.0,
            gap_variance: 0.0,
            rate: bias,
            force: Vector3::zeros(),
            force_squares: 0.0,
            force_s: 0.0,
            force_steps: 0.0,
        }
    }

    /// Goes on from `from_s` to `to_s` after the sample `before`, with readings that run straight to `after`'s.
    #[inline]
    pub fn advance(&mut self, before: &ImuSample, after: &ImuSample, [from_s, to_s]: [f64; 2]) {
        let (interval_s, step_s) = (after.time.seconds_since(before.time), to_s - from_s);
        let rate_hz = if interval_s > 0.0 { interval_s.recip() } else { 0.0 };
        let share = |at_s: f64| if at_s < interval_s || rate_hz == 0.0 { at_s * rate_hz } else { 1.0 };
        let rate = before.angular_rate.lerp(&after.angular_rate, share(from_s + step_s / 2.0));
        let turn = (rate - self.bias) * step_s;
        let half = small_turn(&(turn / 2.0));
        let midway = self.start_from_end * half;
        let weighted = midway.to_rotation_matrix().into_inner() * step_s;
        self.start_from_end = midway * half;
        self.by_rate += weighted;
        self.by_scale += Matrix3::from_fn(|row, axis| weighted[(row, axis)] * (rate[axis] - self.bias[axis]));
        self.duration_s += step_s;
        self.reading_rad += rate * step_s;
        self.path_rad += turn.norm();
        self.gap_variance += (tuning::ANGULAR_JERK * interval_s.max(to_s).powi(2) * step_s / 12.0).powi(2);
        self.rate = before.angular_rate.lerp(&after.angular_rate, share(to_s));
        if let Some(force) =
            before.specific_force.zip(after.specific_force).map(|(before, after)| (before + after) / 2.0)
        {
            self.force += weighted * force;
            self.force_squares += force.norm_squared() * step_s;
            (self.force_s, self.force_steps) = (self.force_s + step_s, self.force_steps + 1.0);
        }
    }

    /// Goes on through the increment that follows it, which has much the same bias.
    pub fn append(&mut self, next: &Self) {
        let rotation = self.start_from_end.to_rotation_matrix().into_inner();
        self.start_from_end *= next.start_from_end;
        self.by_rate += rotation * next.by_rate;
        self.by_scale += rotation * next.by_scale;
        self.duration_s += next.duration_s;
        self.reading_rad += next.reading_rad;
        self.path_rad += next.path_rad;
        self.gap_variance += next.gap_variance;
        self.rate = next.rate;
        self.force += rotation * next.force;
        self.force_squares += next.force_squares;
        (self.force_s, self.force_steps) = (self.force_s + next.force_s, self.force_steps + next.force_steps);
    }

    /// The mean specific force in the body frame at the end, and the variance that vibration leaves in each axis.
    pub fn mean_force(&self) -> Option<(Vector3<f64>, f64)> {
        let mean = (self.force_s > 0.9 * self.duration_s && self.force_s > 0.0)
            .then(|| self.force / self.force_s)?;
        let variance =
            (self.force_squares / self.force_s - mean.norm_squared()).max(0.0) / (3.0 * self.force_steps);
        Some((self.start_from_end.inverse() * mean, variance))
    }
}

/// The rotation by a vector. One sample's is small enough for the start of the series to be exact.
#[inline]
pub(crate) fn small_turn(turn: &Vector3<f64>) -> UnitQuaternion<f64> {
    let square = turn.norm_squared() / 4.0;
    if square > 1e-4 {
        return UnitQuaternion::from_scaled_axis(*turn);
    }
    let (cosine, sinc) = (1.0 - square * (0.5 - square / 24.0), 1.0 - square * (1.0 / 6.0 - square / 120.0));
    UnitQuaternion::new_unchecked(Quaternion::from_parts(cosine, turn * (sinc / 2.0)))
}

/// Samples in order of time.
#[derive(Clone, Debug, Default)]
pub(crate) struct ImuLog {
    samples: VecDeque<ImuSample>,
    /// What last cost it samples, if that was more than their not coming.
    loss: Option<Cause>,
    /// The stamp to which it last jumped back.
    jumped_to: Option<GpsTime>,
}

impl ImuLog {
    pub fn newest(&self) -> Option<&ImuSample> {
        self.samples.back()
    }

    /// Keeps a sample that can be used, and says whether it was one.
    pub fn push(&mut self, sample: ImuSample) -> bool {
        let (rate, force) =
            (sample.angular_rate.norm(), sample.specific_force.map_or(0.0, |force| force.norm()));
        if !(rate <= MOST_RATE && force <= MOST_FORCE) {
            self.loss = Some(if (rate + force).is_finite() { Cause::Degrees } else { Cause::NotANumber });
            return false;
        }
        let step_s = self.newest().map_or(f64::MIN_POSITIVE, |newest| sample.time.seconds_since(newest.time));
        if step_s < -tuning::LONGEST_IMU_GAP_S {
            // Keeping what lies before the new time lets a single wild stamp pass without a loss.
            let kept = self.samples.partition_point(|kept| kept.time < sample.time);
            if kept + 1 < self.samples.len() {
                self.jumped_to = Some(sample.time);
            }
            self.samples.truncate(kept);
            self.loss = Some(Cause::StampsJump);
        } else if step_s <= 0.0 {
            return false;
        }
        if self.samples.len() == MOST_SAMPLES {
            self.samples.pop_front();
        }
        self.samples.push_back(sample);
        true
    }

    /// Forgets what is no longer needed for anything from `time` on.
    pub fn forget_before(&mut self, time: GpsTime) {
        self.samples.drain(..self.samples.partition_point(|kept| kept.time <= time).saturating_sub(1));
    }

    /// Whether the stamps have jumped back lately.
    pub fn has_jumped(&self) -> bool {
        let since = |(jump, newest): (GpsTime, &ImuSample)| newest.time.seconds_since(jump);
        self.jumped_to.zip(self.newest()).is_some_and(|both| since(both) < tuning::LONGEST_COAST_S)
    }

    /// Says that the samples have been whole for a while.
    pub fn forget_loss(&mut self) {
        self.loss = None;
    }

    /// The samples from the last one at or before `time`.
    pub fn since(&self, time: GpsTime) -> impl Iterator<Item = &ImuSample> + Clone {
        self.samples.range(self.samples.partition_point(|kept| kept.time <= time).saturating_sub(1)..)
    }

    /// The increment between two instants, with `bias` taken from the rates; or why the samples give none.
    pub fn increment(&self, from: GpsTime, to: GpsTime, bias: Vector3<f64>) -> Result<Increment, Cause> {
        let ahead_s = self.newest().map_or(0.0, |newest| newest.time.seconds_since(to));
        let lacking = |cause| self.loss.unwrap_or(cause);
        let first = self.since(from).next().ok_or(lacking(Cause::Gaps))?;
        if ahead_s < -tuning::LONGEST_IMU_GAP_S || first.time > to.plus_seconds(tuning::LONGEST_IMU_GAP_S) {
            return Err(lacking(Cause::OutOfStep(ahead_s)));
        }
        // The first and the last reading are held for as long as a gap is bridged.
        let held = ImuSample { time: from.min(first.time), ..*first };
        let last = self.newest().map(|newest| ImuSample { time: to.max(newest.time), ..*newest });
        let (mut increment, mut before) = (Increment::new(bias), &held);
        for after in self.since(from).chain(&last) {
            let interval_s = after.time.seconds_since(before.time);
            let from_s = if from > before.time { from.seconds_since(before.time) } else { 0.0 };
            let to_s = if to < after.time { to.seconds_since(before.time) } else { interval_s };
            if interval_s > tuning::LONGEST_IMU_GAP_S {
                return Err(lacking(Cause::Gaps));
            } else if to_s > from_s {
                increment.advance(before, after, [from_s, to_s]);
            }
            if after.time >= to {
                break;
            }
            before = after;
        }
        Ok(increment)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(seconds: f64) -> GpsTime {
        GpsTime::new(2400, 1000.0 + seconds)
    }

    /// A rate about z that grows by 1 rad/s in each second.
    fn log_of(seconds: impl IntoIterator<Item = f64>) -> ImuLog {
        let mut log = ImuLog::default();
        for second in seconds {
            log.push(ImuSample::new(at(second), Vector3::z() * (second % 50.0), None));
        }
        log
    }

    fn tenths(range: std::ops::RangeInclusive<i32>) -> impl Iterator<Item = f64> {
        range.map(|tenth| f64::from(tenth) / 10.0)
    }

    #[test]
    fn a_turn_is_integrated_between_any_two_instants_and_follows_the_bias() {
        let log = log_of(tenths(0..=20));
        let [plain, biased] =
            [0.0, 0.01].map(|bias| log.increment(at(0.23), at(1.57), Vector3::z() * bias).unwrap());
        assert!((plain.start_from_end.angle() - (1.57_f64.powi(2) - 0.23_f64.powi(2)) / 2.0).abs() < 1e-6);
        let change = plain.start_from_end.scaled_axis() - biased.start_from_end.scaled_axis();
        assert!((change - plain.by_rate * biased.bias).norm() < 1e-9);
    }

    #[test]
    fn two_increments_in_a_row_are_the_whole_one() {
        let mut log = ImuLog::default();
        for second in tenths(0..=20) {
            let wave = Vector3::new(second.sin(), second.cos(), 0.5);
            log.push(ImuSample::new(at(second), wave, Some(wave.zxy() * 9.0)));
        }
        let part = |from, to| log.increment(at(from), at(to), Vector3::x() * 0.01).unwrap();
        let (mut joined, whole) = (part(0.2, 0.9), part(0.2, 1.7));
        joined.append(&part(0.9, 1.7));
        assert!(joined.start_from_end.angle_to(&whole.start_from_end) < 1e-7);
        assert!((joined.by_rate - whole.by_rate).norm() + (joined.by_scale - whole.by_scale).norm() < 1e-9);
        let [(force, variance), expected] = [joined, whole].map(|it| it.mean_force().unwrap());
        assert!((force - expected.0).norm() + (variance - expected.1).abs() < 1e-9);
    }

    #[test]
    fn a_long_gap_is_not_bridged_and_a_single_wild_stamp_loses_nothing() {
        let turn = |log: ImuLog| log.increment(at(0.0), at(2.0), Vector3::zeros()).map(|it| it.path_rad);
        assert_eq!(turn(log_of(tenths(0..=5).chain(tenths(15..=20)))), Err(Cause::Gaps));
        let wild = log_of(tenths(0..=10).chain([500.0]).chain(tenths(11..=20)));
        assert!((turn(wild).unwrap() - 2.0).abs() < 1e-6);
    }

    #[test]
    fn samples_that_no_epoch_takes_do_not_pile_up() {
        assert_eq!(log_of(tenths(0..=100_000)).samples.len(), MOST_SAMPLES);
    }
}
