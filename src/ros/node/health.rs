//! How the node is doing, in words and figures from which a person can find a fault.

use std::collections::VecDeque;
use std::time::Instant;

use super::antenna_health::AntennaHealth;
use super::backlog::Backlog;
use super::estimator::{Estimate, Estimator};
use super::imu::ImuHealth;
use super::inbox::{Inbox, Reception};
use super::input_health::InputHealth;
use super::settings::Settings;
use super::stamps::Unstamped;
use super::timing_health::TimingHealth;
use crate::calibration::{Mounting, MountingCheck, UnseenTilt};
use crate::pipeline::{Reason, Solution};
use crate::ros::diagnostics::{Level, Status};
use crate::ros::orbits::{Broadcast, Coverage, GLONASS_TOPIC, KEPLERIAN_TOPIC};
use crate::ros::runtime::Ros;

/// Rates and times are taken over so many epochs.
const WINDOW: usize = 100;
/// A baseline further than this from its configured length is worth measuring again.
const LENGTH_TOLERANCE_M: f64 = 0.02;

pub(super) struct Health<'node> {
    settings: &'node Settings,
    ephemeris_topic: String,
    glonass_topic: String,
    tilt_topic: Option<String>,
    antennas: Vec<AntennaHealth>,
    inputs: InputHealth,
    imu: ImuHealth,
    latest: Option<(Instant, Estimate)>,
    last_fix: Option<Instant>,
    /// Whether each epoch was fixed, and its solve time; newest first.
    recent: VecDeque<(bool, f64)>,
    /// The recent measured lengths of each baseline.
    lengths_m: Vec<VecDeque<f64>>,
    epochs: u64,
    timing: TimingHealth,
    mounting: MountingCheck,
    /// What tilt cost the latest fix, if that could not see it.
    unseen_tilt: Option<Option<UnseenTilt>>,
}

impl<'node> Health<'node> {
    pub fn new(ros: &Ros, settings: &'node Settings) -> Self {
        Self {
            settings,
            ephemeris_topic: ros.resolve(KEPLERIAN_TOPIC),
            glonass_topic: ros.resolve(GLONASS_TOPIC),
            tilt_topic: settings.tilt_topic.as_ref().map(|topic| ros.resolve(topic)),
            antennas: vec![AntennaHealth::default(); settings.antennas.len()],
            inputs: InputHealth::default(),
            imu: ImuHealth::default(),
            latest: None,
            last_fix: None,
            recent: VecDeque::new(),
            lengths_m: vec![VecDeque::new(); settings.antennas.len() - 1],
            epochs: 0,
            timing: TimingHealth::default(),
            mounting: MountingCheck::default(),
            unseen_tilt: None,
        }
    }

    pub fn add(&mut self, estimate: Estimate, now_ns: i64) {
        self.epochs += 1;
        self.timing.add(&estimate, now_ns);
        if let Ok(solution) = &estimate.solution {
            self.inputs.add(&solution.input_faults);
            self.imu.add(solution);
        }
        // Between the epochs of a slower receiver there is nothing to solve, and that is no fault.
        let is_paired = |(at, latest): &(Instant, Estimate)| {
            !is_alone(latest) && at.elapsed().as_secs() < 2 && estimate.time.seconds_since(latest.time) < 2.0
        };
        if is_alone(&estimate) && self.latest.as_ref().is_some_and(is_paired) {
            return;
        }
        remember(&mut self.recent, (estimate.fixed().is_some(), estimate.solve_time_s));
        self.last_fix = estimate.fixed().map(|_| Instant::now()).or(self.last_fix);
        if let Some(attitude) = estimate.fixed() {
            self.unseen_tilt = attitude.unobserved_axis.map(|_| UnseenTilt::of(attitude));
        }
        if let Ok(solution) = &estimate.solution {
            self.mounting.add(solution);
            for (lengths_m, baseline) in self.lengths_m.iter_mut().zip(&solution.baselines) {
                baseline.measured_m.into_iter().for_each(|length_m| remember(lengths_m, length_m));
            }
        }
        self.latest = Some((Instant::now(), estimate));
    }

    /// The latest solution unless the antennas have fallen silent, and the state of the attitude.
    pub fn attitude(&self, receptions: &[Reception]) -> (Option<&Solution>, Status) {
        let patience_s =
            receptions.iter().map(Reception::patience_s).fold(0.0, f64::max) + self.settings.max_wait_s;
        let current = self.latest.as_ref().filter(|(at, _)| at.elapsed().as_secs_f64() < patience_s);
        let current = current.map(|(_, estimate)| estimate);
        let silent = receptions.iter().filter(|reception| reception.is_silent());
        let silent: Vec<&str> = silent.map(|reception| reception.topic.as_str()).collect();
        let (level, message) = match current.map(|estimate| (estimate, estimate.reason(self.settings))) {
            None if silent.is_empty() => {
                (Level::Error, "no data: the antennas' messages are all dropped".into())
            }
            None => (Level::Error, format!("no data: silence on {}", silent.join(", "))),
            Some((estimate, Some((code, text)))) if is_alone(estimate) && silent.is_empty() => {
                let hint =
                    "every antenna is heard, so their epochs are dropped or their time tags never meet";
                (Level::Warn, format!("none, {code}: {text}; {hint}"))
            }
            Some((estimate, Some((code, text)))) => {
                (Level::Warn, format!("{}, {code}: {text}", estimate.status()))
            }
            Some((Estimate { stamp_ns: Err(cause), .. }, None)) => {
                let level = if *cause == Unstamped::NoClock { Level::Error } else { Level::Warn };
                (level, format!("withheld: {cause}"))
            }
            Some((_, None)) => (Level::Ok, "fixed".into()),
        };
        let mut status = Status::new("attitude", level, message);
        let solution = current.and_then(|estimate| estimate.solution.as_ref().ok());
        status.add("status", current.map_or("none", Estimate::status));
        if let Some(attitude) = current.and_then(Estimate::fixed) {
            let (angles, variances) = (attitude.euler_rad(), attitude.euler_covariance().diagonal());
            status.add(
                "compass heading (deg, clockwise from true north)",
                format!("{:.2}", attitude.heading_deg()),
            );
            status.add("yaw (deg, counter-clockwise from east)", format!("{:.2}", angles.z.to_degrees()));
            status.add("roll (deg)", format!("{:.2}", angles.x.to_degrees()));
            status.add("pitch (deg)", format!("{:.2}", angles.y.to_degrees()));
            for (name, variance) in ["roll", "pitch", "yaw"].into_iter().zip(&variances) {
                status.add(format!("{name} sigma (deg)"), format!("{:.3}", variance.sqrt().to_degrees()));
            }
            let unobserved =
                attitude.unobserved_axis.map(|axis| format!("[{:.2}, {:.2}, {:.2}]", axis.x, axis.y, axis.z));
            status.add("body axis of unobserved rotation", unobserved.as_deref().unwrap_or("none"));
        }
        if let Some(solution) = solution {
            status.add("satellites used", solution.satellites);
            status.add("phase noise (mm)", format!("{:.1}", solution.phase_sigma_m * 1e3));
        }
        let fixes = self.recent.iter().filter(|(fixed, _)| *fixed).count();
        status.add("fix rate (%)", 100 * fixes / self.recent.len().max(1));
        let since_s = self.last_fix.map(|at| format!("{:.1}", at.elapsed().as_secs_f64()));
        status.add("time since a fix (s)", since_s.as_deref().unwrap_or("never fixed"));
        status.add("epochs", self.epochs);
        (solution, status)
    }

    pub fn statuses(
        &mut self,
        inbox: &Inbox,
        estimator: &Estimator,
        backlog: &Backlog,
        now_ns: i64,
    ) -> Vec<Status> {
        let (receptions, counts, ephemerides_refused) = {
            let contents = inbox.lock();
            let counts: Vec<_> =
                (0..self.antennas.len()).map(|index| contents.synchroniser.counts(index)).collect();
            (contents.antennas.clone(), counts, contents.ephemerides_refused)
        };
        let mut statuses = vec![self.attitude(&receptions).1];
        let solved = self.latest.as_ref().map(|(_, estimate)| estimate.time);
        for (index, (health, antenna)) in self.antennas.iter_mut().zip(&self.settings.antennas).enumerate() {
            let status = health.status(&antenna.name, &receptions[index], counts[index], solved);
            statuses.push(self.inputs.annotate(Some(index), status));
        }
        statuses
            .push(self.inputs.annotate(None, self.ephemerides(estimator, &receptions, ephemerides_refused)));
        statuses.push(self.geometry(estimator));
        let solve_times_s: Vec<f64> = self.recent.iter().map(|(_, time_s)| *time_s).collect();
        statuses.push(self.timing.status(self.settings, &estimator.stamper, backlog, &solve_times_s, now_ns));
        let pipeline = estimator.pipeline.as_ref().ok();
        statuses.extend(estimator.imu.map(|relay| self.imu.status(relay, pipeline, self.last_fix.is_some())));
        statuses.extend(self.tilt_topic.as_ref().map(|topic| match &estimator.tilt {
            Ok(_) => Status::new("tilt", Level::Ok, format!("taken from {topic}")),
            Err(problem) => Status::new("tilt", Level::Warn, format!("{topic} is not used: {problem}")),
        }));
        statuses.extend(self.unseen_tilt().filter(|_| self.tilt_topic.is_none()));
        statuses
    }

    /// For antennas on one line, once they have fixed.
    fn unseen_tilt(&self) -> Option<Status> {
        Some(match self.unseen_tilt? {
            None => Status::new("tilt", Level::Ok, "unseen, at little cost to the heading"),
            Some(UnseenTilt { yaw_sigma_deg, phases_sigma_deg, .. }) => {
                let message = format!(
                    "unseen tilt dominates the heading's error: {yaw_sigma_deg:.2} deg, where the phases give \
                     {phases_sigma_deg:.2} deg; {}",
                    UnseenTilt::REMEDY
                );
                Status::new("tilt", Level::Warn, message)
            }
        })
    }

    fn ephemerides(&self, estimator: &Estimator, receptions: &[Reception], refused: u64) -> Status {
        let (store, topic) = (estimator.ephemerides(), &self.ephemeris_topic);
        let tracked = receptions.iter().flat_map(|reception| reception.satellites.iter().copied());
        let time = self.latest.as_ref().map(|(_, estimate)| estimate.time).unwrap_or_default();
        let coverage = Coverage::of(tracked, &self.settings.config.signals, store, time);
        let lacking: Vec<String> = coverage.lacking.iter().map(ToString::to_string).collect();
        let (usable, stored) = (coverage.usable.len(), Broadcast::count_in(store));
        let count = format!("{usable} of {} satellites have a current, healthy one", coverage.tracked());
        let mend = "check that the receiver sends navigation data, or set nav_files";
        let mut status = match (stored == 0, usable < lacking.len()) {
            (true, _) => Status::new("ephemerides", Level::Error, format!("{topic} is silent; {mend}")),
            (_, true) => Status::new("ephemerides", Level::Warn, format!("{count}; {mend}")),
            _ => Status::new("ephemerides", Level::Ok, count),
        };
        status.add("topic", topic);
        status.add("GLONASS topic", &self.glonass_topic);
        status.add("stored", stored);
        status.add("usable satellites", usable);
        status.add("satellites without", lacking.join(" "));
        status.add("dropped", refused);
        status
    }

    fn geometry(&self, estimator: &Estimator) -> Status {
        if let Err(problem) = &estimator.pipeline {
            return Status::new("geometry", Level::Error, problem);
        }
        let mut status = Status::new("geometry", Level::Ok, "no disagreement found");
        let (antennas, positions_m) = (&self.settings.antennas, &estimator.antennas_m);
        for (index, lengths_m) in (1..).zip(&self.lengths_m) {
            let name = format!("{} to {}", antennas[0].name, antennas[index].name);
            let configured_m = (positions_m[index] - positions_m[0]).norm();
            status.add(format!("{name}: configured (m)"), format!("{configured_m:.3}"));
            let mut sorted_m = Vec::from(lengths_m.clone());
            sorted_m.sort_by(f64::total_cmp);
            let Some(measured_m) = sorted_m.get(sorted_m.len() / 2) else { continue };
            status.add(format!("{name}: measured (m)"), format!("{measured_m:.3}"));
            if sorted_m.len() >= 10 && (measured_m - configured_m).abs() > LENGTH_TOLERANCE_M {
                status.level = Level::Warn;
                status.message =
                    format!("{name}: measured {measured_m:.2} m, configured {configured_m:.2} m");
            }
        }
        let mounting = self.mounting.result();
        status.add("mounting", mounting);
        if matches!(mounting, Mounting::Suspect { .. }) {
            (status.level, status.message) = (Level::Warn, mounting.to_string());
        }
        if let Some(("geometry_mismatch", text)) =
            self.latest.as_ref().and_then(|(_, last)| last.reason(self.settings))
        {
            (status.level, status.message) = (Level::Warn, text);
        }
        status
    }
}

fn is_alone(estimate: &Estimate) -> bool {
    let reason = estimate.solution.as_ref().ok().and_then(|solution| solution.outcome.reason());
    matches!(reason, Some(Reason::MissingAntenna { .. }))
}

fn remember<T>(recent: &mut VecDeque<T>, value: T) {
    recent.push_front(value);
    recent.truncate(WINDOW);
}
