//! The recording that the arguments name. In a bag, `--topic` or else the parameter file places each antenna.

use std::path::PathBuf;

use anyhow::Result;

use super::terminal;
use crate::formats::{Bag, Route};
use crate::parameters::Parameters;
use crate::recording::{Bars, Recording};

#[derive(clap::Args)]
pub(super) struct Topics {
    /// For a bag: one antenna's topic; give one for each, in order [default: as in --config]
    #[arg(long = "topic", value_name = "NAME")]
    names: Vec<String>,
}

/// It shows its warnings and its progress on the terminal.
pub(super) fn recording(
    inputs: &[PathBuf],
    nav_files: &[PathBuf],
    topics: &Topics,
    parameters: Option<&Parameters>,
) -> Result<Recording> {
    let recording = Recording::new(inputs)
        .with_navigation(nav_files)
        .on_warning(|warning| terminal::warn(warning))
        .with_bars(Bars { counting: terminal::progress, waiting: terminal::waiting });
    Ok(match (inputs, parameters) {
        ([input], Some(parameters)) if topics.names.is_empty() && Bag::is_at(input) => {
            let antennas = parameters.antennas()?;
            let choices = antennas.iter().map(|it| configured(parameters, &it.name, &it.topic));
            recording.with_routes(choices.collect::<Result<_>>()?)
        }
        _ => recording.with_topics(&topics.names),
    })
}

/// The topic that the node read, and then the driver's, which the bridge made it from.
fn configured(parameters: &Parameters, antenna: &str, topic: &str) -> Result<Vec<Route>> {
    let key = |key| format!("{antenna}.{key}");
    let word = |name| {
        anyhow::Ok(
            parameters.text(&key(name))?.unwrap_or_default().trim().to_ascii_lowercase().replace('-', "_"),
        )
    };
    let mut choices = vec![Route { topic: topic.to_owned(), input: 0 }];
    let usual = match &word("driver")?[..] {
        "ublox_dgnss" => format!("{antenna}/ubx_rxm_rawx"),
        "ublox_gps" => format!("{antenna}/rxmraw"),
        "septentrio" | "septentrio_gnss_driver" => "measepoch".into(),
        "rtcm" | "rtcm_msgs" => format!("{antenna}/rtcm"),
        // A port has no topic.
        _ => return Ok(choices),
    };
    let input = match &word("receiver_antenna")?[..] {
        "" | "main" => 0,
        "aux1" => 1,
        "aux2" => 2,
        _ => return Err(parameters.error(&key("receiver_antenna"), "choose from main, aux1, aux2").into()),
    };
    choices.push(Route { topic: parameters.text(&key("source"))?.unwrap_or(usual), input });
    Ok(choices)
}
