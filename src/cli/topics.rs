//! Where in a bag each antenna's observations are: from `--topic`, or else from the parameter file.

use anyhow::Result;

use crate::formats::{Bag, Route};
use crate::parameters::Parameters;

#[derive(clap::Args)]
pub(super) struct Topics {
    /// For a bag: one antenna's topic; give one for each, in order [default: as in --config]
    #[arg(long = "topic", value_name = "NAME")]
    pub names: Vec<String>,
}

impl Topics {
    /// One route for each antenna, of which there must be `antennas` if that is known.
    pub fn routes(
        &self,
        bag: &Bag,
        parameters: Option<&Parameters>,
        antennas: Option<usize>,
    ) -> Result<Vec<Route>> {
        let choices: Vec<Vec<Route>> = match parameters {
            Some(parameters) if self.names.is_empty() => parameters
                .antennas()?
                .iter()
                .map(|it| configured(parameters, &it.name, &it.topic))
                .collect::<Result<_>>()?,
            _ => Route::in_order(&self.names).into_iter().map(|route| vec![route]).collect(),
        };
        let problem = match (choices.len(), antennas) {
            (0, _) => {
                "say which topic is which antenna: give --topic NAME for each, in order, or --config".into()
            }
            (given, Some(antennas)) if given != antennas => format!(
                "{antennas} antennas are configured, so --topic is needed {antennas} times, not {given}; \
                 name a dual-antenna receiver's topic twice"
            ),
            _ => return Ok(bag.select(&choices)?),
        };
        Err(bag.error_with_topics(&problem).into())
    }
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
