//! `riemocad_node`: observations in, attitude out. One thread receives and another solves.

mod antenna_health;
mod backlog;
mod calibrate;
mod clocks;
mod estimator;
mod health;
mod imu;
mod inbox;
mod input_health;
mod markers;
mod orientation;
mod outputs;
mod settings;
mod stamps;
mod static_tf;
mod tilt;
mod timing_health;

use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use r2r::visualization_msgs::msg::MarkerArray;

use super::diagnostics::Diagnostics;
use super::orbits::Broadcast;
use super::runtime::{self, Handle, Ros, reliable};
use crate::formats::read_ephemerides;
use crate::gnss::EphemerisStore;
use crate::parameters::Parameters;
use backlog::Backlog;
pub use calibrate::calibrate;
use clocks::Clocks;
use estimator::Estimator;
use health::Health;
use imu::ImuRelay;
use inbox::Inbox;
use outputs::Outputs;
pub(super) use settings::Frames;
use settings::Settings;

const NODE_NAME: &str = "riemocad";
/// How often the picture is drawn; also the longest that the solving thread sleeps.
const FRAME_PERIOD: Duration = Duration::from_millis(100);

/// Runs `riemocad_node`.
pub fn node() -> ExitCode {
    runtime::run(NODE_NAME, "Turns the observations of 2 to 8 GNSS antennas into attitude.", serve)
}

fn serve(mut ros: Ros, parameters: &Parameters) -> Result<()> {
    let settings = Settings::read(parameters)?;
    settings.show(&ros);
    let ephemerides = read_nav_files(parameters, &ros.handle)?;
    let outputs = Outputs::new(&mut ros, &settings)?;
    let picture = ros.publisher::<MarkerArray>("~/markers", reliable(1))?;
    let mut diagnostics = Diagnostics::new(&mut ros)?;
    let mut health = Health::new(&ros, &settings);
    let inbox = Inbox::open(&mut ros, &settings)?;
    let imu = ImuRelay::open(&mut ros, &settings, &inbox)?;
    let fused = || imu.as_ref().and_then(|imu| imu.fused());
    let mut estimator = Estimator::new(&settings, &inbox, imu.as_deref(), ephemerides);
    let topics: Vec<String> = inbox.lock().antennas.iter().map(|antenna| antenna.topic.clone()).collect();
    ros.handle.info(format!("listening to {}", topics.join(", ")));

    ros.spin(|handle| {
        let (mut drawn, mut has_fixed) = (Instant::now(), false);
        let mut backlog = Backlog::default();
        while handle.is_running() {
            inbox.take(backlog.patience(FRAME_PERIOD)).into_iter().for_each(|set| backlog.push(set));
            estimator.refresh();
            let (now, started) = (Clocks::read(handle, settings.use_sim_time), Instant::now());
            if let Some(set) = backlog.next(&mut estimator.stamper, now, started) {
                let estimate = estimator.estimate(set, now);
                outputs.publish(&estimate, fused().is_some())?;
                if let Some(attitude) = estimate.fixed().filter(|_| !has_fixed) {
                    handle.info(format!("first fix: compass heading {:.1} deg", attitude.heading_deg()));
                    has_fixed = true;
                }
                health.add(estimate, handle.now_ns());
                backlog.note_cost(started.elapsed());
            }
            if diagnostics.is_due() {
                diagnostics.publish(health.statuses(&inbox, &estimator, &backlog, handle.now_ns()))?;
            }
            if drawn.elapsed() >= FRAME_PERIOD && picture.get_inter_process_subscription_count()? > 0 {
                drawn = Instant::now();
                let receptions = inbox.lock().antennas.clone();
                let (solution, status) = health.attitude(&receptions);
                picture.publish(&markers::draw(
                    solution,
                    fused().as_ref(),
                    &status.message,
                    &estimator.antennas_m,
                    &settings,
                ))?;
            }
        }
        Ok(())
    })
}

fn read_nav_files(parameters: &Parameters, handle: &Handle) -> Result<EphemerisStore> {
    let mut ephemerides = EphemerisStore::default();
    for path in parameters.paths("nav_files")? {
        let navigation = read_ephemerides(&path).context("nav_files")?;
        navigation.warnings.iter().for_each(|warning| handle.warn(format!("{}: {warning}", path.display())));
        ephemerides.extend(Broadcast::all_read(navigation));
    }
    Ok(ephemerides)
}
