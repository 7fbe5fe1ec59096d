//! The IMU across epochs: its samples, and what they say of each epoch.

use nalgebra::Vector3;

use super::accelerometer::Accelerometer;
use super::coast::Coast;
use super::filter::{AttitudeFilter, Timing};
use super::reference::Reference;
use crate::gnss::GpsTime;
use crate::pipeline::input::{Cause, ImuLog, ImuSample, Increment, Motion, Scene, Vertical};
use crate::pipeline::search::{Estimate, InertialPrior};
use crate::pipeline::validate::Assessment;
use crate::pipeline::{Config, tuning};

#[derive(Clone, Debug, Default)]
pub(crate) struct Inertial {
    log: ImuLog,
    pub is_present: bool,
    /// A sample has come since the last epoch.
    is_arriving: bool,
    /// The IMU's stamp at which all filters stand: that of the last epoch that was searched.
    stamp: Option<GpsTime>,
    /// How much later than the next epoch they will stand, which follows what is learned.
    next_delay_s: f64,
    accelerometer: Accelerometer,
    reference: Reference,
    coast: Option<Coast>,
    /// Why the samples were last of no use, and when.
    lapse: Option<(Cause, GpsTime)>,
}

impl Inertial {
    pub fn fault(&self) -> Option<Cause> {
        self.lapse.map(|(cause, _)| cause).or(self.distrust()).filter(|_| self.is_present)
    }

    /// Why not even whole samples are used. With wrong stamps, sound readings can pass for any fault, or for none.
    fn distrust(&self) -> Option<Cause> {
        self.log.has_jumped().then_some(Cause::StampsJump).or(self.reference.trust.fault)
    }

    /// The gyro's bias and the delay of the stamps, once something is known of them.
    pub fn learned(&self) -> Option<(Vector3<f64>, f64)> {
        self.reference()
            .filter(|_| self.reference.trust.fault.is_none())
            .map(|it| (it.gyro_bias(), it.delay_s()))
    }

    pub(super) fn reference(&self) -> Option<&AttitudeFilter> {
        self.reference.filter.as_ref()
    }

    /// Forgets the attitude and the samples, and keeps what is known of the IMU.
    pub fn forget_attitude(&mut self) {
        (self.stamp, self.coast, self.lapse) = (None, None, None);
        self.reference.forget_attitude();
        self.accelerometer.forget_velocities();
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
        coast.advance(&self.log, stamp, [&before, &sample]);
        let timing = Timing { delay_s: behind_s, random_walk: self.reference.random_walk };
        let estimate = coast.predict(coast.ahead.as_ref()?, timing, &self.reference.trust);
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
            return (tilt.map(|tilt| Motion { increment: None, vertical: Some(tilt), window: None }), None);
        }
        let (now, bias) = (scene.instant(), self.learned().map_or(Vector3::zeros(), |(bias, _)| bias));
        let end = now.plus_seconds(self.next_delay_s);
        let window_s = self.accelerometer.window_s(now);
        let increment = self.stamp.map(|stamp| self.log.increment(stamp, end, bias)).transpose();
        let joined = increment
            .iter()
            .flatten()
            .next()
            .and_then(|latest| self.accelerometer.joined_window(now, latest));
        let window = joined.map_or_else(|| self.log.increment(end.plus_seconds(-window_s), end, bias), Ok);
        let vertical = window
            .as_ref()
            .map_err(|cause| *cause)
            .and_then(|it| self.accelerometer.vertical(scene, it, config));
        // A line of antennas cannot see a wrong roll, so only its being unlikely can show it.
        let most_deg = config.max_tilt_deg.map_or(0.0, |most| most + tuning::ACCELERATION_TILT_DEG);
        let lean_rad = vertical.ok().flatten().map_or(0.0, |it| it.in_body.angle(&Vector3::z()));
        if lean_rad.to_degrees() > most_deg.max(tuning::MOST_IMU_TILT_DEG) {
            return (
                Some(Motion { increment: None, vertical: tilt, window: None }),
                Some(Cause::Leaning(lean_rad)),
            );
        }
        let cause = increment.as_ref().err().or(vertical.as_ref().err()).copied();
        (
            Some(Motion {
                increment: increment.ok().flatten(),
                vertical: vertical.ok().flatten().or(tilt),
                window: window.ok(),
            }),
            cause,
        )
    }

    /// The timing of the epoch that [`Self::motion`] is asked about.
    pub(super) fn next_timing(&self) -> Timing {
        Timing { delay_s: self.next_delay_s, random_walk: self.reference.random_walk }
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
                .map(|(coast, increment)| coast.predict(increment, timing, &self.reference.trust)),
            is_proven: self.reference.trust.is_proven(),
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
        let (now, timing) = (scene.instant(), self.next_timing());
        let stamp = *self.stamp.insert(now.plus_seconds(timing.delay_s));
        self.accelerometer.update(scene, motion, elapsed_s);
        let fix = assessment.search.best().filter(|_| assessment.verdict.reason.is_none());
        let recent = self.log.since(stamp.plus_seconds(-tuning::VERTICAL_WINDOW_S));
        let sure = fix.or(assessment.sure_by_phases());
        let agrees = self.reference.follow(assessment.epoch(), sure, motion, (timing, elapsed_s), recent);
        let is_leaning = matches!(self.lapse, Some((Cause::Leaning(_), _)));
        self.coast = if fix.is_some() {
            let filter = self.reference.filter.clone().filter(|_| agrees && self.is_present && !is_leaning);
            filter.map(|filter| Coast::new(filter, now))
        } else {
            let coast = self.coast.take().filter(|coast| coast.age_s(now).is_some());
            coast.and_then(|coast| coast.through(motion, timing, elapsed_s))
        };
        // The filters' stamp follows the learned delay slowly enough never to step back.
        let most_s = tuning::MOST_IMU_DELAY_S;
        let step_s = (self.learned().map_or(0.0, |(_, delay_s)| delay_s).clamp(-most_s, most_s)
            - self.next_delay_s)
            .clamp(-elapsed_s / 4.0, elapsed_s / 4.0);
        self.next_delay_s += step_s;
        self.log
            .forget_before(stamp.plus_seconds(-tuning::VERTICAL_WINDOWS_S[1] - tuning::LONGEST_IMU_GAP_S));
    }
}
