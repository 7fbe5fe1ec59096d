//! `riemocad_calibrate`: stands in for the node until the observations give the antenna positions.

use std::path::PathBuf;
use std::process::ExitCode;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use r2r::ParameterValue;

use super::antenna_health::AntennaHealth;
use super::inbox::Inbox;
use super::settings::Settings;
use super::{FRAME_PERIOD, NODE_NAME, read_nav_files};
use crate::calibration::{
    Alignment, Calibration, CalibrationError, Calibrator, Coverage, Report, UnseenTilt,
};
use crate::gnss::{EphemerisStore, Epoch, GpsTime};
use crate::parameters::{Destination, Measured, Parameters};
use crate::pipeline::Config;
use crate::ros::diagnostics::{Diagnostics, Level, Status};
use crate::ros::orbits::Broadcast;
use crate::ros::runtime::{self, Handle, Ros};

/// The fit is tried again after so many seconds, of data or of waiting.
const RETRY_S: f64 = 10.0;
const PROGRESS_PERIOD: Duration = Duration::from_secs(5);
/// Less turning leaves the antennas' sideslip and the ground's slope in the axes.
const ENOUGH_TURN_DEG: f64 = 90.0;
const ENOUGH_MOVING: usize = 20;

/// Runs `riemocad_calibrate`.
pub fn calibrate() -> ExitCode {
    let usage =
        "Measures the antenna positions from live observations, and writes them to `calibration.output`.";
    // Under the node's name it reads the same sections of the file.
    runtime::run(NODE_NAME, usage, serve)
}

fn serve(mut ros: Ros, parameters: &Parameters) -> Result<()> {
    const OUTPUT: &str = "calibration.output";
    let settings = Settings::read_unplaced(parameters)?;
    let names: Vec<String> = settings.antennas.iter().map(|antenna| antenna.name.clone()).collect();
    parameters.text(OUTPUT)?;
    let path: PathBuf = (parameters.paths(OUTPUT)?.pop())
        .ok_or_else(|| parameters.missing(OUTPUT, "name the parameter file that is to get the positions"))?;
    let destination = Destination::open(&path, Some(&ros.node.fully_qualified_name()?))?;
    destination.check(&names)?;
    let mut session = Session::new(parameters, read_nav_files(parameters, &ros.handle)?)?;
    ros.show("calibration.drive", ParameterValue::Bool(session.needs_travel));
    ros.show("calibration.duration_s", ParameterValue::Double(session.min_duration_s));
    let mut diagnostics = Diagnostics::new(&mut ros)?;
    let inbox = Inbox::open(&mut ros, &settings)?;

    ros.spin(|handle| {
        let Some(calibration) = gather(&mut session, &inbox, &names, &mut diagnostics, handle)? else {
            handle.warn(format!("stopped before the end; {} is as it was", path.display()));
            return Ok(());
        };
        let positions_m = &calibration.antennas_m;
        let tilt =
            UnseenTilt::expected(positions_m, &session.config).filter(|_| settings.tilt_topic.is_none());
        let report = Report::new(&calibration, &names, !session.config.antennas_m.is_empty(), tilt);
        // Said first, so that a full disk does not cost the drive.
        for (name, position_m) in names.iter().zip(positions_m) {
            handle.info(format!("{name}.position: {:.4?}", position_m.as_slice()));
        }
        let measured = Measured {
            names: &names,
            positions_m,
            comments: &report.comments,
            stale_comments: Report::length_in,
        };
        let warnings = destination.write(&measured, Some(parameters)).context(OUTPUT)?;
        if matches!(calibration.alignment, Alignment::Travel { .. }) {
            handle.info(Report::FORWARD);
        }
        report.cautions.iter().chain(&warnings).for_each(|warning| handle.warn(warning));
        handle.info(format!(
            "calibrated; start the robot with: ros2 launch riemocad robot.launch.py params_file:={}",
            path.display()
        ));
        Ok(())
    })
}

/// Gathers epochs and reports progress until there is a result. `None` if the user stops it first.
fn gather(
    session: &mut Session,
    inbox: &Inbox,
    names: &[String],
    diagnostics: &mut Diagnostics,
    handle: &Handle,
) -> Result<Option<Calibration>> {
    let mut antennas = vec![AntennaHealth::default(); names.len()];
    let mut told: Option<Instant> = None;
    while handle.is_running() {
        let sets = inbox.take(FRAME_PERIOD);
        let ephemerides = std::mem::take(&mut inbox.lock().ephemerides);
        for orbit in ephemerides {
            orbit.clone().keep_in(&mut session.ephemerides);
            add_orbit(&mut session.calibrator, orbit);
        }
        for set in sets {
            session.add(set.into_iter().map(|arrival| Some(arrival?.epoch)).collect());
        }
        if let Some(calibration) = session.advance()? {
            return Ok(Some(calibration));
        }
        if diagnostics.is_due() {
            let mut statuses = Vec::new();
            for (index, (health, name)) in antennas.iter_mut().zip(names).enumerate() {
                let contents = inbox.lock();
                let counts = contents.synchroniser.counts(index);
                statuses.push(health.status(name, &contents.antennas[index], counts, session.time));
            }
            let progress = session.progress(statuses.iter().find(|status| status.level == Level::Error));
            if told.is_none_or(|told| told.elapsed() >= PROGRESS_PERIOD) {
                told = Some(Instant::now());
                handle.info(&progress.message);
            }
            statuses.insert(0, progress);
            diagnostics.publish(statuses)?;
        }
    }
    Ok(None)
}

/// A calibration in the making.
struct Session {
    /// With the rough positions, if there are any.
    config: Config,
    antennas: usize,
    needs_travel: bool,
    min_duration_s: f64,
    ephemerides: EphemerisStore,
    calibrator: Calibrator,
    /// Of the latest epoch.
    time: Option<GpsTime>,
    /// A fit takes seconds, in which epochs keep coming.
    fit: Option<JoinHandle<Result<Calibration, CalibrationError>>>,
    /// When the latest fit began, and the seconds of data that it had.
    last_fit: Option<(Instant, f64)>,
    /// Why that gave no result, unless it only lacked the direction of travel.
    refusal: Option<CalibrationError>,
}

impl Session {
    fn new(parameters: &Parameters, ephemerides: EphemerisStore) -> Result<Self> {
        let (config, antennas) = (parameters.rough_config()?, parameters.antennas()?.len());
        Ok(Self {
            calibrator: calibrator(antennas, &config, &ephemerides),
            config,
            antennas,
            needs_travel: parameters.boolean("calibration.drive")?.unwrap_or(true),
            min_duration_s: parameters.number("calibration.duration_s")?.unwrap_or(60.0),
            ephemerides,
            time: None,
            fit: None,
            last_fit: None,
            refusal: None,
        })
    }

    fn add(&mut self, epochs: Vec<Option<Epoch>>) {
        let time = epochs.iter().flatten().next().map(|epoch| epoch.time);
        if time < std::mem::replace(&mut self.time, time) {
            (self.calibrator, self.last_fit) =
                (calibrator(self.antennas, &self.config, &self.ephemerides), None);
        }
        self.calibrator.add(epochs);
    }

    /// Starts a fit when one is due, and gives the first result that will do.
    fn advance(&mut self) -> Result<Option<Calibration>> {
        if let Some(fit) = self.fit.take_if(|fit| fit.is_finished()) {
            let fitted =
                fit.join().map_err(|_| anyhow!("the fit failed; please report it with a recording"))?;
            self.refusal = fitted.as_ref().err().cloned();
            let will_do =
                |it: &Calibration| !self.needs_travel || matches!(it.alignment, Alignment::Travel { .. });
            return Ok(fitted.ok().filter(will_do));
        }
        let Coverage { duration_s, moving, .. } = self.calibrator.coverage();
        let is_due = self.last_fit.is_none_or(|(began, had_s)| {
            duration_s >= had_s + RETRY_S || duration_s > had_s && began.elapsed().as_secs_f64() >= RETRY_S
        });
        let is_ripe = duration_s >= self.min_duration_s && (moving >= ENOUGH_MOVING || !self.needs_travel);
        if self.fit.is_none() && is_due && is_ripe {
            let calibrator = self.calibrator.clone();
            self.last_fit = Some((Instant::now(), duration_s));
            self.fit = Some(thread::spawn(move || calibrator.finish()));
        }
        Ok(None)
    }

    /// How far it has come, and what the person beside the robot should do.
    fn progress(&self, fault: Option<&Status>) -> Status {
        let Coverage { duration_s, moving, turned_deg } = self.calibrator.coverage();
        let has_fitted = self.last_fit.is_some() && self.fit.is_none();
        let need = match (fault, &self.refusal) {
            (Some(fault), _) => format!("waiting for {}: {}", fault.task, fault.message),
            _ if duration_s == 0.0 => {
                "waiting for ephemerides and for epochs that all antennas share; that takes \
                                       30 s of open sky"
                    .into()
            }
            _ if self.needs_travel && moving < ENOUGH_MOVING => {
                "drive forward, at 0.5 m/s or more (to calibrate at rest, start with drive:=false)".into()
            }
            (_, Some(refusal)) => format!("keep going: {refusal}"),
            _ if self.needs_travel && turned_deg < ENOUGH_TURN_DEG => {
                "turn left and right while you drive forward, on a radius of over 3 m".into()
            }
            _ if self.needs_travel && has_fitted => {
                "the shape is known, but not where forward is; drive forward, straight and faster".into()
            }
            _ => "keep going".into(),
        };
        let message = format!("{duration_s:.0} s of at least {:.0} s; {need}", self.min_duration_s);
        let mut status = Status::new("calibration", Level::Ok, message);
        status.add("data (s)", format!("{duration_s:.0}"));
        status.add("sampled epochs in motion", moving);
        status.add("turned (deg)", turned_deg);
        status
    }
}

fn calibrator(antennas: usize, config: &Config, ephemerides: &EphemerisStore) -> Calibrator {
    let mut calibrator = Calibrator::new(antennas, config);
    Broadcast::all_in(ephemerides).for_each(|orbit| add_orbit(&mut calibrator, orbit));
    calibrator
}

fn add_orbit(calibrator: &mut Calibrator, orbit: Broadcast) {
    match orbit {
        Broadcast::Keplerian(it) => calibrator.add_ephemeris(it),
        Broadcast::Glonass(it) => calibrator.add_glonass_ephemeris(it),
    }
}
