//! The IMU across epochs: its samples, what is learned of it, and the last fix as it has turned since.

use std::collections::VecDeque;

use nalgebra::{UnitQuaternion, Vector3};

use super::coast::Coast;
use super::filter::{AttitudeFilter, Timing};
use super::imu_trust::{Comparison, ImuTrust};
use crate::gnss::GpsTime;
use crate::pipeline::input::{Cause, ImuLog, ImuSample, Increment, Motion, Scene, Vertical};
use crate::pipeline::search::{Estimate, Hypothesis, InertialPrior, Measured, tilt_squared};
use crate::pipeline::statistics::novelty;
use crate::pipeline::validate::Assessment;
use crate::pipeline::{Config, tuning};

#[derive(Clone, Debug)]
pub(crate) struct Inertial {
    log: ImuLog,
    pub is_present: bool,
    /// A sample has come since the last epoch.
    is_arriving: bool,
    /// The IMU's stamp at which all filters stand: that of the last epoch that was searched.
    stamp: Option<GpsTime>,
    pub(super) timing: Timing,
    /// The delay for the next epoch, which follows what is learned.
    next_delay_s: f64,
    velocities: VecDeque<(GpsTime, Vector3<f64>)>,
    /// It follows every sure epoch, trusted or not, so that the IMU can be judged and its errors learned.
    reference: Option<AttitudeFilter>,
    /// The last sure attitude, with the gyro's turn and the time since. Without it the reference starts afresh.
    last_seen: Option<(UnitQuaternion<f64>, Vector3<f64>, f64)>,
    coast: Option<Coast>,
    trust: ImuTrust,
    /// Why the samples were last of no use, and when.
    lapse: Option<(Cause, GpsTime)>,
}

impl Default for Inertial {
    fn default() -> Self {
        Self {
            log: ImuLog::default(),
            is_present: false,
            is_arriving: false,
            stamp: None,
            timing: Timing { delay_s: 0.0, random_walk: tuning::RANDOM_WALK_DEG[1].to_radians().powi(2) },
            next_delay_s: 0.0,
            velocities: VecDeque::new(),
            reference: None,
            last_seen: None,
            coast: None,
            trust: ImuTrust::default(),
            lapse: None,
        }
    }
}

impl Inertial {
    pub fn fault(&self) -> Option<Cause> {
        self.lapse.map(|(cause, _)| cause).or(self.distrust()).filter(|_| self.is_present)
    }

    /// Why not even whole samples are used. With wrong stamps, sound readings can pass for any fault, or for none.
    fn distrust(&self) -> Option<Cause> {
        self.log.has_jumped().then_some(Cause::StampsJump).or(self.trust.fault)
    }

    /// The gyro's bias and the delay of the stamps, once something is known of them.
    pub fn learned(&self) -> Option<(Vector3<f64>, f64)> {
        self.reference
            .as_ref()
            .filter(|_| self.trust.fault.is_none())
            .map(|it| (it.gyro_bias(), it.delay_s()))
    }

    pub(super) fn reference(&self) -> Option<&AttitudeFilter> {
        self.reference.as_ref()
    }

    /// Forgets the attitude and the samples, and keeps what is known of the IMU.
    pub fn forget_attitude(&mut self) {
        (self.stamp, self.last_seen, self.coast, self.lapse) = (None, None, None, None);
        self.velocities.clear();
        self.log = ImuLog::default();
    }

    /// Takes a sample. Gives the attitude at its stamp, its rate less the errors, and the time since the last fix.
    pub fn add(&mut self, sample: ImuSample) -> Option<(Estimate, Vector3<f64>, f64)> {
        (self.is_present, self.is_arriving) = (true, true);
        let before = self.log.newest().copied();
        let before = self.log.push(sample).then_some(before)??;
        let stamp = self.stamp.filter(|_| self.distrust().is_none())?;
        let coast = self.coast.as_mut()?;
        let since_fix_s = coast.age_s(sample.time)?;
        // An epoch may be solved before the samples have reached its stamp.
        let behind_s =
            Some(stamp.seconds_since(sample.time).max(0.0)).filter(|it| *it < tuning::LONGEST_IMU_GAP_S)?;
        let increment = coast.advance(&self.log, stamp, [&before, &sample])?.clone();
        let estimate = coast.predict(&increment, Timing { delay_s: behind_s, ..self.timing }, &self.trust);
        Some((estimate, coast.corrected(&sample.angular_rate), since_fix_s))
    }

    /// What the IMU, or else a sensor's `tilt`, says of a scene; or why the IMU says nothing.
    pub fn motion(
        &self,
        scene: &Scene,
        tilt: Option<Vertical>,
        config: &Config,
    ) -> (Option<Motion>, Option<Cause>) {
        if !self.is_present {
            return (tilt.map(|tilt| Motion { increment: None, vertical: Some(tilt) }), None);
        }
        let (now, bias) = (instant(scene), self.learned().map_or(Vector3::zeros(), |(bias, _)| bias));
        let end = now.plus_seconds(self.next_delay_s);
        let is_old_enough =
            |(time, _): &&(GpsTime, _)| now.seconds_since(*time) > 0.9 * tuning::VERTICAL_WINDOW_S;
        let earlier = self
            .velocities
            .iter()
            .rfind(is_old_enough)
            .filter(|(time, _)| now.seconds_since(*time) < 2.5 * tuning::VERTICAL_WINDOW_S);
        let window_s = earlier.map_or(tuning::LONGEST_IMU_GAP_S / 2.0, |(time, _)| now.seconds_since(*time));
        let increment = self.stamp.map(|stamp| self.log.increment(stamp, end, bias)).transpose();
        let window = match &increment {
            Ok(Some(increment)) if (increment.duration_s - window_s).abs() < 0.02 => Ok(increment.clone()),
            _ => self.log.increment(end.plus_seconds(-window_s), end, bias),
        };
        let change_mps = earlier.zip(scene.velocity_enu_mps).map(|((_, before), now)| now - before);
        let lever_m = config.antennas_m.iter().map(Vector3::norm).fold(1.0, f64::max);
        let vertical = window
            .and_then(|window| Vertical::from_force(&window, scene.velocity_enu_mps, change_mps, lever_m));
        // A line of antennas cannot see a wrong roll, so only its being unlikely can show it.
        let most_deg = config.max_tilt_deg.map_or(0.0, |most| most + tuning::ACCELERATION_TILT_DEG);
        let lean_rad = vertical.ok().flatten().map_or(0.0, |it| it.in_body.angle(&Vector3::z()));
        if lean_rad.to_degrees() > most_deg.max(tuning::MOST_IMU_TILT_DEG) {
            return (Some(Motion { increment: None, vertical: tilt }), Some(Cause::Leaning(lean_rad)));
        }
        let cause = increment.as_ref().err().or(vertical.as_ref().err()).copied();
        (
            Some(Motion { increment: increment.ok().flatten(), vertical: vertical.ok().flatten().or(tilt) }),
            cause,
        )
    }

    /// The timing of the epoch that [`Self::motion`] is asked about.
    pub(super) fn next_timing(&self) -> Timing {
        Timing { delay_s: self.next_delay_s, ..self.timing }
    }

    /// What may be used against an epoch's hypotheses. `turned` predicts the carried ones.
    pub(super) fn prior(
        &self,
        motion: &Motion,
        regains: bool,
        turned: impl FnOnce(&Increment, Timing) -> Vec<Option<Estimate>>,
    ) -> InertialPrior {
        if self.distrust().is_some() {
            return InertialPrior::default();
        }
        let (increment, timing) = (motion.increment.as_ref(), self.next_timing());
        InertialPrior {
            vertical: motion.vertical,
            turned: increment.map_or(Vec::new(), |increment| turned(increment, timing)),
            last_fix: self
                .coast
                .as_ref()
                .zip(increment)
                .filter(|_| regains)
                .map(|(coast, increment)| coast.predict(increment, timing, &self.trust)),
            is_proven: self.trust.is_proven(),
            log_best_turn: 0.0,
        }
    }

    /// Notes what [`Self::motion`] found wrong with the samples. It is reported for some seconds.
    pub fn note_lapse(&mut self, cause: Option<Cause>, now: GpsTime) {
        let is_silent = !std::mem::take(&mut self.is_arriving);
        self.lapse = cause
            .map(|cause| {
                (if is_silent && matches!(cause, Cause::OutOfStep(_)) { Cause::Gaps } else { cause }, now)
            })
            .or(self.lapse.filter(|(_, at)| now.seconds_since(*at) < tuning::DISTRUST_S));
        if self.lapse.is_none() {
            self.log.forget_loss();
        }
    }

    pub(super) fn update(&mut self, assessment: &Assessment, elapsed_s: f64) {
        let scene = assessment.epoch().view.scene;
        let Some(motion) = &scene.motion else { return };
        let now = instant(scene);
        self.timing = self.next_timing();
        let stamp = *self.stamp.insert(now.plus_seconds(self.timing.delay_s));
        self.velocities.retain(|(time, _)| now.seconds_since(*time) < 2.5 * tuning::VERTICAL_WINDOW_S);
        self.velocities.extend(scene.velocity_enu_mps.map(|velocity| (now, velocity)));
        let fix = assessment.search.best().filter(|_| assessment.verdict.reason.is_none());
        let agrees = self.follow(assessment, fix.or(assessment.sure_by_phases()), motion, elapsed_s);
        let is_leaning = matches!(self.lapse, Some((Cause::Leaning(_), _)));
        self.coast = if fix.is_some() {
            let filter = self.reference.clone().filter(|_| agrees && self.is_present && !is_leaning);
            filter.map(|filter| Coast::new(filter, now))
        } else {
            let coast = self.coast.take().filter(|coast| coast.age_s(now).is_some());
            coast.and_then(|coast| coast.through(motion, self.timing, elapsed_s))
        };
        // The filters' stamp follows the learned delay slowly enough never to step back.
        let most_s = 3.0 * tuning::IMU_DELAY_S;
        let step_s = (self.learned().map_or(0.0, |(_, delay_s)| delay_s).clamp(-most_s, most_s)
            - self.next_delay_s)
            .clamp(-elapsed_s / 4.0, elapsed_s / 4.0);
        self.next_delay_s += step_s;
        self.log.forget_before(stamp.plus_seconds(-3.0 * tuning::VERTICAL_WINDOW_S));
    }

    /// Takes the reference filter on to this epoch, and judges the IMU by a `sure` hypothesis. Says whether they agree.
    fn follow(
        &mut self,
        assessment: &Assessment,
        sure: Option<&Hypothesis>,
        motion: &Motion,
        elapsed_s: f64,
    ) -> bool {
        let (epoch, vertical, timing) = (assessment.epoch(), motion.vertical.as_ref(), self.timing);
        let seen = self.last_seen.take().zip(motion.increment.as_ref()).zip(self.reference.as_mut());
        let predicted = seen.map(|(((attitude, turn, since_s), increment), reference)| {
            let predicted = reference.predict(increment, timing);
            reference.propagate(increment, timing);
            self.last_seen = Some((attitude, turn + increment.reading_rad, since_s + increment.duration_s));
            predicted
        });
        let Some(sure) = sure else { return false };
        let measured = Measured::new(epoch, sure);
        let square = predicted.map(|predicted| measured.distance_squared(&predicted).0);
        let is_strained = self.reference.as_ref().is_some_and(AttitudeFilter::is_strained);
        let gyro_fits = square.is_none_or(|square| square < tuning::IMU_MISFIT_TEST) && !is_strained;
        let missed =
            vertical.filter(|vertical| tilt_squared(vertical, epoch, sure) > tuning::IMU_MISFIT_TEST / 2.0);
        let tilt_miss_rad =
            missed.map(|vertical| vertical.miss(&epoch.problem().array, &sure.fit.frame).0.norm());
        let usable = vertical.filter(|_| missed.is_none());
        match self.reference.as_mut().zip(square.filter(|_| gyro_fits)) {
            Some((reference, square)) => {
                reference.observe(&measured, usable, elapsed_s, timing);
                self.learn_random_walk(square / epoch.problem().array.angles() as f64, elapsed_s);
            }
            None => {
                let known = self
                    .reference
                    .as_ref()
                    .filter(|_| !is_strained && self.trust.fault.is_none_or(|_| gyro_fits));
                self.reference = Some(AttitudeFilter::new(&measured, usable, known, timing));
            }
        }
        // A line of antennas takes its roll from the reference.
        let near = self.reference.as_ref().map_or(measured.estimate.enu_from_body, AttitudeFilter::attitude);
        let attitude = UnitQuaternion::from_scaled_axis(measured.innovation(&near)) * near;
        let before = self.last_seen.replace((attitude, Vector3::zeros(), 0.0));
        let turns = before.map(|(before, gyro, _)| [before.inverse() * measured.innovation(&before), gyro]);
        let seen = Comparison {
            elapsed_s: before.map_or(elapsed_s, |(.., since_s)| since_s),
            turns,
            gyro_fits,
            gyro_bias: self.reference.as_ref().map_or(Vector3::zeros(), AttitudeFilter::gyro_bias),
            tilt_miss_rad,
        };
        let recent = self.stamp.unwrap_or_default().plus_seconds(-tuning::VERTICAL_WINDOW_S);
        self.trust.update(&seen, self.log.since(recent));
        gyro_fits && missed.is_none()
    }

    /// Moves the gyro's noise toward the level at which innovations have their expected size.
    fn learn_random_walk(&mut self, square: f64, elapsed_s: f64) {
        let [least, _, most] = tuning::RANDOM_WALK_DEG.map(|walk| walk.to_radians().powi(2));
        let factor = 1.0 + novelty(elapsed_s, tuning::RANDOM_WALK_MEMORY_S) * (square - 1.0).min(3.0);
        self.timing.random_walk = (self.timing.random_walk * factor).clamp(least, most);
    }
}

/// When the first antenna measured, in GPS time.
fn instant(scene: &Scene) -> GpsTime {
    scene.time.plus_seconds(-scene.clock_offset_s.unwrap_or(0.0))
}
