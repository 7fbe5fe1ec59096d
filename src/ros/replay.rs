//! `riemocad_replay`: files to observation and ephemeris messages.

use std::collections::BTreeMap;
use std::process::ExitCode;

use anyhow::Result;

use super::orbits::Broadcast;
use super::player::Player;
use super::runtime::{self, Ros};
use crate::formats::{Merger, Record};
use crate::gnss::{Epoch, Satellite};
use crate::parameters::Parameters;

/// No ephemeris is used further than this from its reference time.
const VALIDITY_S: f64 = 4.0 * 3600.0;

/// Runs `riemocad_replay`.
pub fn replay() -> ExitCode {
    let usage =
        "Plays the parameter `files` (one for each antenna) and `nav_files` at `rate` times real time.";
    runtime::run("riemocad_replay", usage, play)
}

fn play(mut ros: Ros, parameters: &Parameters) -> Result<()> {
    let mut player = Player::new(&mut ros, parameters)?;
    let files = parameters.paths("files")?;
    if files.is_empty() {
        return Err(parameters
            .missing("files", "list one recording for each antenna, in their order")
            .into());
    }
    let recording = Merger::open(&files, &parameters.paths("nav_files")?, Some(player.antennas()))?;
    ros.spin(|handle| {
        player.wait_for_subscribers()?;
        let (mut unsent, mut epochs) = (Unsent::default(), 0_u64);
        for record in recording {
            match record? {
                Record::Warning(warning) => handle.warn(warning),
                Record::Epoch { antenna, epoch } => {
                    unsent.take_for(&epoch).into_iter().try_for_each(|due| player.publish_orbit(due))?;
                    if !player.advance_to(epoch.time)? {
                        return Ok(());
                    }
                    player.publish_epoch(antenna, &epoch)?;
                    epochs += 1;
                }
                other => Broadcast::from_record(other).into_iter().for_each(|orbit| unsent.add(orbit)),
            }
        }
        handle.info(format!("the recording has ended, after {epochs} messages"));
        player.finish();
        Ok(())
    })
}

/// A day's navigation file would overflow the topic's history, so each ephemeris waits until it is of use.
#[derive(Default)]
struct Unsent(BTreeMap<Satellite, Vec<Broadcast>>);

impl Unsent {
    fn add(&mut self, orbit: Broadcast) {
        self.0.entry(orbit.satellite()).or_default().push(orbit);
    }

    fn take_for(&mut self, epoch: &Epoch) -> Vec<Broadcast> {
        let is_due = |unsent: &mut Broadcast| unsent.time().seconds_since(epoch.time).abs() <= VALIDITY_S;
        let mut due = Vec::new();
        for observation in &epoch.observations {
            if let Some(unsent) = self.0.get_mut(&observation.satellite) {
                due.extend(unsent.extract_if(.., is_due));
            }
        }
        due
    }
}
