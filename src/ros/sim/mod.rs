//! `riemocad_sim`: a simulated robot's observations, ephemerides, IMU and true attitude.

mod imu;

use std::process::ExitCode;

use anyhow::Result;
use r2r::geometry_msgs::msg::PoseStamped;
use r2r::sensor_msgs::msg::Imu;

use super::geometry::pose_at_origin;
use super::messages::header;
use super::node::Frames;
use super::orbits::Broadcast;
use super::player::Player;
use super::runtime::{self, Ros, reliable};
use super::stall::StalledLink;
use crate::gnss::GpsTime;
use crate::parameters::Parameters;
use crate::simulation::{ImuReading, Scenario, Simulator, Step};
use imu::ImuDriver;

/// The truth comes at every epoch, and between epochs at about this rate. So does the IMU unless told otherwise.
const TICK_RATE_HZ: f64 = 50.0;
/// Instants closer than this are one.
const SAME_S: f64 = 1e-6;

/// What is published at an instant. At one instant they come in this order.
enum Event {
    Imu(ImuReading),
    Truth,
    Epochs,
}

/// Runs `riemocad_sim`.
pub fn sim() -> ExitCode {
    let usage =
        "A simulated robot with the antennas of the parameter file. The parameters `sim.*` set the scene.";
    runtime::run("riemocad_sim", usage, simulate)
}

fn simulate(mut ros: Ros, parameters: &Parameters) -> Result<()> {
    let mut scenario: Scenario = parameters.flags("sim.")?;
    let ticks = (TICK_RATE_HZ / scenario.rate_hz).ceil() as u32;
    if parameters.text("sim.imu_rate_hz")?.is_none() {
        scenario.imu_rate_hz = f64::from(ticks) * scenario.rate_hz;
    }
    let mut simulator = Simulator::new(&scenario, &parameters.config()?.antennas_m)
        .map_err(|error| parameters.error(&format!("sim.{}", error.option), error.problem))?;
    let duration_s = parameters.number("sim.duration_s")?.unwrap_or(f64::INFINITY);
    let mut driver = ImuDriver::new(&scenario);
    let frames = Frames::read(parameters)?;
    let mut player = Player::new(&mut ros, parameters)?;
    let mut link = StalledLink::read(parameters)?;
    if link.ever_stalls() {
        player.pose_as_live();
    }
    let imu_publisher = ros.publisher::<Imu>("imu/data", reliable(1000))?;
    let truth_publisher = ros.publisher::<PoseStamped>("~/truth", reliable(100))?;

    ros.spin(|_| {
        player.wait_for_subscribers()?;
        let mut start = None;
        'run: while let Some(mut step) = simulator.next() {
            let start = *start.get_or_insert(step.time);
            let is_past_end = step.time.seconds_since(start) >= duration_s;
            if !is_past_end {
                let glonass = step.glonass_ephemerides.drain(..).map(Broadcast::Glonass);
                for orbit in step.ephemerides.drain(..).map(Broadcast::Keplerian).chain(glonass) {
                    player.publish_orbit(orbit)?;
                }
            }
            let imu_is_heard = imu_publisher.get_inter_process_subscription_count()? > 0;
            let truth_is_heard = truth_publisher.get_inter_process_subscription_count()? > 0;
            let needs_ticks = imu_is_heard || truth_is_heard || link.ever_stalls();
            for (time, event) in schedule(&step, &scenario, ticks, start) {
                let is_at_epoch = step.time.seconds_since(time) < SAME_S;
                if is_at_epoch && is_past_end {
                    break 'run;
                }
                if !is_at_epoch && !needs_ticks {
                    continue;
                }
                if !player.advance_to(time)? {
                    return Ok(());
                }
                let (elapsed_s, stamp_ns) = (time.seconds_since(start), player.stamp_ns());
                match event {
                    Event::Imu(reading) => {
                        let error_ns = (reading.time.seconds_since(time) * 1e9).round() as i64;
                        let (truth, header) =
                            (simulator.truth_at(time), header(stamp_ns + error_ns, &frames.base));
                        imu_publisher.publish(&driver.message(&reading, &truth, elapsed_s, header))?;
                    }
                    Event::Truth => {
                        let pose = pose_at_origin(&simulator.truth_at(time).enu_from_body);
                        truth_publisher
                            .publish(&PoseStamped { header: header(stamp_ns, &frames.world), pose })?;
                    }
                    Event::Epochs => {
                        for (antenna, epoch) in step.epochs.drain(..).enumerate() {
                            epoch.into_iter().for_each(|epoch| link.send(elapsed_s, (antenna, epoch)));
                        }
                    }
                }
                while let Some((antenna, epoch)) = link.receive(elapsed_s) {
                    player.publish_epoch(antenna, &epoch)?;
                }
            }
        }
        player.finish();
        Ok(())
    })
}

/// What happens after the last step and up to this one, in order.
fn schedule(step: &Step, scenario: &Scenario, ticks: u32, start: GpsTime) -> Vec<(GpsTime, Event)> {
    let interval_s = scenario.rate_hz.recip();
    let readings = step.imu.iter().rev().enumerate().rev().map(|(later, reading)| {
        let before_s = step.time.seconds_since(reading.time) + scenario.imu_delay_s;
        // A stamp that has jumped does not tell when the sample was taken.
        let is_sound = (-SAME_S..interval_s + SAME_S).contains(&before_s);
        (if is_sound { before_s } else { later as f64 / scenario.imu_rate_hz }, Event::Imu(*reading))
    });
    let truths = (0..ticks).map(|tick| (f64::from(tick) / f64::from(ticks) * interval_s, Event::Truth));
    let events = readings.chain(truths).chain([(0.0, Event::Epochs)]);
    let instant = |before_s: f64| step.time.plus_seconds(if before_s < SAME_S { 0.0 } else { -before_s });
    let mut events: Vec<_> = events.map(|(before_s, event)| (instant(before_s), event)).collect();
    events.retain(|(time, _)| *time >= start);
    events.sort_by_key(|(time, _)| *time);
    events
}
