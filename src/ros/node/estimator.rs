//! Runs the pipeline for the node: gives it the geometry, the IMU and the ephemerides, and stamps its results.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use nalgebra::Vector3;

use super::backlog::EpochSet;
use super::clocks::Clocks;
use super::imu::ImuRelay;
use super::inbox::Inbox;
use super::settings::Settings;
use super::stamps::{Stamper, Unstamped};
use super::static_tf::StaticTf;
use crate::gnss::{EphemerisStore, Epoch, GpsTime};
use crate::parameters::Antenna;
use crate::pipeline::{Attitude, Config, Pipeline, Reason, Solution, Tilt};
use crate::ros::orbits::Broadcast;

/// The result of one epoch.
#[derive(Clone, Debug)]
pub(super) struct Estimate {
    pub time: GpsTime,
    pub stamp_ns: Result<i64, Unstamped>,
    /// Or the code and the explanation of what kept the pipeline from running.
    pub solution: Result<Solution, (&'static str, String)>,
    pub solve_time_s: f64,
}

impl Estimate {
    pub fn fixed(&self) -> Option<&Attitude> {
        self.solution.as_ref().ok()?.outcome.fixed()
    }

    pub fn status(&self) -> &'static str {
        self.solution.as_ref().map_or("none", |solution| solution.outcome.status())
    }

    /// The code and the explanation of why there is no fix.
    pub fn reason(&self, settings: &Settings) -> Option<(&'static str, String)> {
        let reason = match &self.solution {
            Ok(solution) => solution.outcome.reason()?,
            Err(fault) => return Some(fault.clone()),
        };
        let name = |antenna: &usize| &settings.antennas[*antenna].name;
        let names = match reason {
            Reason::MissingAntenna { antenna } => format!(" ({})", name(antenna)),
            Reason::GeometryMismatch { antennas: [first, second], .. } => {
                format!(" ({}, {})", name(first), name(second))
            }
            _ => String::new(),
        };
        let text = reason.to_string();
        Some((reason.code(), text.split_once(": ").map_or(&*text, |(_, rest)| rest).to_owned() + &names))
    }
}

pub(super) struct Estimator<'node> {
    settings: &'node Settings,
    inbox: &'node Inbox,
    pub imu: Option<&'node ImuRelay>,
    /// Or why the geometry is not known.
    pub pipeline: Result<Pipeline, String>,
    pub antennas_m: Vec<Vector3<f64>>,
    /// The ephemerides, while there is no pipeline to hold them.
    waiting: EphemerisStore,
    pub stamper: Stamper,
    /// The IMU's tilt at the latest epoch, or why there was none.
    pub tilt: Result<Tilt, String>,
    clock_offset_s: f64,
    /// The pipeline failed on a sample, and no epoch has said so yet.
    has_failed: bool,
}

impl<'node> Estimator<'node> {
    pub fn new(
        settings: &'node Settings,
        inbox: &'node Inbox,
        imu: Option<&'node ImuRelay>,
        ephemerides: EphemerisStore,
    ) -> Self {
        Self {
            settings,
            inbox,
            imu,
            pipeline: Err(String::new()),
            antennas_m: Vec::new(),
            waiting: ephemerides,
            stamper: Stamper::new(settings.stamp_source, settings.receiver_latency_s, settings.use_sim_time),
            tilt: Err("no epoch has asked for it yet".into()),
            clock_offset_s: 0.0,
            has_failed: false,
        }
    }

    /// Takes in new ephemerides, the IMU's samples and changes of the static transforms.
    pub fn refresh(&mut self) {
        let (ephemerides, positions) = {
            let mut contents = self.inbox.lock();
            (std::mem::take(&mut contents.ephemerides), self.positions(&contents.static_tf))
        };
        match positions {
            Ok(positions) if positions == self.antennas_m => {}
            Ok(positions) => {
                self.antennas_m = positions;
                self.start_pipeline();
            }
            Err(problem) => {
                self.antennas_m.clear();
                self.replace_pipeline(Err(problem));
            }
        }
        match &mut self.pipeline {
            Ok(pipeline) => ephemerides.into_iter().for_each(|new| add_orbit(pipeline, new)),
            Err(_) => self.waiting.extend(ephemerides),
        }
        self.take_samples();
    }

    pub fn ephemerides(&self) -> &EphemerisStore {
        self.pipeline.as_ref().map_or(&self.waiting, Pipeline::ephemerides)
    }

    /// Solves one instant.
    pub fn estimate(&mut self, set: EpochSet, now: Clocks) -> Estimate {
        let stamp_ns = self.stamper.stamp(set.sample, self.clock_offset_s, now);
        self.bring_imu_up_to(&set, now);
        let EpochSet { time, epochs, .. } = set;
        if self.settings.tilt_topic.is_some() {
            self.tilt = self.inbox.lock().tilt.at(stamp_ns.unwrap_or(now.ros_ns));
        }

        let started = Instant::now();
        let solution = self.solve(&epochs);
        if let Ok(Solution { clock_offset_s: Some(offset_s), .. }) = solution {
            self.clock_offset_s = offset_s;
        }
        Estimate { time, stamp_ns, solution, solve_time_s: started.elapsed().as_secs_f64() }
    }

    fn bring_imu_up_to(&mut self, set: &EpochSet, now: Clocks) {
        let Some(imu) = self.imu else { return };
        let time = set.time.plus_seconds(-self.clock_offset_s);
        // One receiver's tag may be anything.
        if set.antennas() >= 2 {
            if let Some(instant_ns) = self.stamper.instant_ns(set.sample, self.clock_offset_s, now) {
                imu.set_clock(time, instant_ns, now);
            }
            imu.wait_for(time, Duration::from_secs_f64(self.settings.max_wait_s));
        }
        self.take_samples();
    }

    fn take_samples(&mut self) {
        let (Some(samples), Ok(pipeline)) = (self.imu.map(ImuRelay::take), &mut self.pipeline) else {
            return;
        };
        let add = || samples.into_iter().for_each(|sample| _ = pipeline.add_imu(sample));
        if catch_unwind(AssertUnwindSafe(add)).is_err() {
            self.has_failed = true;
            self.start_pipeline();
        }
    }

    fn solve(&mut self, epochs: &[Option<Epoch>]) -> Result<Solution, (&'static str, String)> {
        let pipeline = self.pipeline.as_mut().map_err(|problem| ("no_geometry", problem.clone()))?;
        pipeline.set_tilt(self.tilt.as_ref().ok().copied());
        // A robot in the field is better served by a fresh start than by a dead node or a NaN.
        let solution = catch_unwind(AssertUnwindSafe(|| {
            let solution = pipeline.process(epochs);
            self.imu.inspect(|imu| imu.follow(Some(pipeline)));
            solution
        }));
        let has_failed = std::mem::take(&mut self.has_failed);
        solution.ok().filter(|solution| is_finite(solution) && !has_failed).ok_or_else(|| {
            self.start_pipeline();
            ("internal_error", "the solver failed and has started afresh; please report it with a bag".into())
        })
    }

    fn positions(&self, tf: &StaticTf) -> Result<Vec<Vector3<f64>>, String> {
        let base = &self.settings.frames.base;
        let position = |antenna: &Antenna| {
            let frame = antenna.frame.as_deref().unwrap_or_default();
            (antenna.position_m.or_else(|| Some(tf.lookup(base, frame)?.translation.vector))).ok_or_else(
                || format!("{}.frame: /tf_static has no transform from {base} to {frame:?}", antenna.name),
            )
        };
        self.settings.antennas.iter().map(position).collect()
    }

    fn start_pipeline(&mut self) {
        let config = Config { antennas_m: self.antennas_m.clone(), ..self.settings.config.clone() };
        self.replace_pipeline(Pipeline::new(config).map_err(|error| error.to_string()));
    }

    /// The ephemerides carry over.
    fn replace_pipeline(&mut self, pipeline: Result<Pipeline, String>) {
        self.imu.inspect(|imu| imu.follow(None));
        if let Ok(old) = std::mem::replace(&mut self.pipeline, pipeline) {
            self.waiting = old.ephemerides().clone();
        }
        if let Ok(pipeline) = &mut self.pipeline {
            Broadcast::all_in(&std::mem::take(&mut self.waiting))
                .for_each(|orbit| add_orbit(pipeline, orbit));
        }
    }
}

fn add_orbit(pipeline: &mut Pipeline, orbit: Broadcast) {
    match orbit {
        Broadcast::Keplerian(it) => pipeline.add_ephemeris(it),
        Broadcast::Glonass(it) => pipeline.add_glonass_ephemeris(it),
    }
}

fn is_finite(solution: &Solution) -> bool {
    let mut numbers = vec![solution.phase_sigma_m, solution.code_sigma_m];
    numbers.extend(solution.fix_probability.iter().chain(&solution.clock_offset_s));
    if let Some(attitude) = solution.outcome.candidate() {
        numbers.extend([attitude.enu_from_body.coords.sum(), attitude.euler_covariance().sum()]);
        numbers.extend(attitude.unobserved_axis.map(|axis| axis.sum()));
    }
    for baseline in &solution.baselines {
        numbers.extend(baseline.measured_m.into_iter().chain(baseline.enu_m.map(|enu_m| enu_m.sum())));
    }
    numbers.extend(solution.signals.iter().map(|signal| signal.azimuth_deg + signal.elevation_deg));
    numbers.iter().all(|number| number.is_finite())
}
