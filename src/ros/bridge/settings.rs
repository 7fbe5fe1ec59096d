//! The bridge's parameters: where each antenna's data comes from.

use std::fmt;
use std::str::FromStr;

use crate::parameters::{Error, Parameters};
use crate::solver::named;

const EPHEMERIS_SOURCE: &str = "ephemeris_source";
const SOURCE_KEYS: [&str; 5] = ["source", "subframe_topic", "baud", "configure_ublox", "receiver_antenna"];
const CHOICES: &str = "choose from serial, tcp, ublox_dgnss, ublox_gps, septentrio, rtcm";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Driver {
    Serial,
    Tcp,
    UbloxDgnss,
    UbloxGps,
    Septentrio,
    Rtcm,
}

impl Driver {
    /// Whether the bridge itself talks to the receiver.
    pub fn is_direct(self) -> bool {
        matches!(self, Self::Serial | Self::Tcp)
    }
}

/// A receiver's antenna socket, in the order of SBF.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Input {
    Main,
    Aux1,
    Aux2,
}

named!(Input, "receiver's antenna", Main = "main", Aux1 = "aux1", Aux2 = "aux2");

/// One receiver's port or topics.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Source {
    /// The first antenna that it feeds, whose parameters describe it.
    pub name: String,
    pub driver: Driver,
    /// A device, `host:port` or a topic.
    pub address: String,
    pub subframe_topic: Option<String>,
    /// `None` is found by trying.
    pub baud: Option<u32>,
    pub configure_ublox: bool,
    /// Empty for a source of ephemerides alone.
    pub outputs: Vec<Output>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Output {
    pub antenna: String,
    pub topic: String,
    pub frame: String,
    pub input: Input,
}

/// Antennas that name the same address share one source. Those without a driver are left to other publishers.
pub(super) fn sources(parameters: &Parameters) -> Result<Vec<Source>, Error> {
    let mut sources = Vec::new();
    let antennas = parameters.antennas()?;
    for antenna in &antennas {
        let Some(mut source) = source(parameters, &antenna.name)? else { continue };
        let key = format!("{}.receiver_antenna", antenna.name);
        let input = parameters.parse(&key)?.unwrap_or(Input::Main);
        if input != Input::Main && !source.driver.is_direct() && source.driver != Driver::Septentrio {
            let problem = "this driver carries the main antenna alone; a Septentrio's, NovAtel's or Unicore's \
                           second antenna needs `driver: serial` or `tcp`, or Septentrio's own driver";
            return Err(parameters.error(&key, problem));
        }
        let frame = antenna.frame.clone().unwrap_or_else(|| antenna.name.clone());
        source.outputs.push(Output {
            antenna: antenna.name.clone(),
            topic: antenna.topic.clone(),
            frame,
            input,
        });
        merge(parameters, &mut sources, source)?;
    }
    if let Some(source) = source(parameters, EPHEMERIS_SOURCE)? {
        merge(parameters, &mut sources, source)?;
    }
    if sources.is_empty() {
        return Err(parameters.missing(&format!("{}.driver", antennas[0].name), CHOICES));
    }
    Ok(sources)
}

fn source(parameters: &Parameters, name: &str) -> Result<Option<Source>, Error> {
    let key = |key: &str| format!("{name}.{key}");
    let Some(typed) = parameters.text(&key("driver"))? else {
        let is_meant = SOURCE_KEYS.iter().any(|it| !matches!(parameters.text(&key(it)), Ok(None)));
        return if is_meant { Err(parameters.missing(&key("driver"), CHOICES)) } else { Ok(None) };
    };
    let (driver, default_address) = match typed.trim().to_ascii_lowercase().replace('-', "_").as_str() {
        "serial" => (Driver::Serial, Err("give the device, such as /dev/serial/by-id/usb-u-blox_...")),
        "tcp" => (Driver::Tcp, Err("give host:port, such as 192.168.3.1:28785")),
        "ublox_dgnss" => (Driver::UbloxDgnss, Ok(format!("{name}/ubx_rxm_rawx"))),
        "ublox_gps" => (Driver::UbloxGps, Ok(format!("{name}/rxmraw"))),
        "septentrio" | "septentrio_gnss_driver" => (Driver::Septentrio, Ok("measepoch".into())),
        "rtcm" | "rtcm_msgs" => (Driver::Rtcm, Ok(format!("{name}/rtcm"))),
        _ => return Err(parameters.error(&key("driver"), format!("{typed:?} is not a driver; {CHOICES}"))),
    };
    let mut address = match parameters.text(&key("source"))? {
        Some(address) => address.trim().to_owned(),
        None => default_address.map_err(|mend| parameters.missing(&key("source"), mend))?,
    };
    if driver == Driver::Tcp {
        address = address.trim_start_matches("tcp://").to_owned();
        let parts = address.rsplit_once(':');
        if !parts.is_some_and(|(host, port)| !host.is_empty() && port.parse::<u16>().is_ok()) {
            return Err(parameters.error(&key("source"), format!("{address:?} is not host:port")));
        }
    }
    let beside =
        |topic: &str| format!("{}{topic}", &address[..address.rfind('/').map_or(0, |slash| slash + 1)]);
    let subframe_topic = match (parameters.text(&key("subframe_topic"))?, driver) {
        (typed, Driver::UbloxDgnss) => typed.or(Some(beside("ubx_rxm_sfrbx"))),
        (typed, Driver::UbloxGps) => typed.or(Some(beside("rxmsfrb"))),
        (None, _) => None,
        (Some(_), _) => {
            return Err(parameters.error(&key("subframe_topic"), "only u-blox's drivers have one"));
        }
    };
    let configure_ublox = parameters.boolean(&key("configure_ublox"))?.unwrap_or(false);
    if configure_ublox && !driver.is_direct() {
        let problem = "works only with serial and tcp; switch the raw messages on in the driver's parameters";
        return Err(parameters.error(&key("configure_ublox"), problem));
    }
    let baud = parameters.number(&key("baud"))?.map(|baud| baud as u32);
    let (name, outputs) = (name.to_owned(), Vec::new());
    Ok(Some(Source { name, driver, address, subframe_topic, baud, configure_ublox, outputs }))
}

fn merge(parameters: &Parameters, sources: &mut Vec<Source>, new: Source) -> Result<(), Error> {
    let Some(old) = sources.iter_mut().find(|old| (old.driver, &old.address) == (new.driver, &new.address))
    else {
        sources.push(new);
        return Ok(());
    };
    if let Some(baud) = old.baud.filter(|baud| new.baud.is_some_and(|new| new != *baud)) {
        let problem = format!("{} opens the same port at {baud}", old.name);
        return Err(parameters.error(&format!("{}.baud", new.name), problem));
    }
    old.baud = old.baud.or(new.baud);
    old.configure_ublox |= new.configure_ublox;
    for output in new.outputs {
        if let Some(twin) = old.outputs.iter().find(|other| other.input == output.input) {
            let problem = format!(
                "{} already takes the {} antenna of {}; give each antenna its own source, or for the \
                 second antenna of a Septentrio, NovAtel or Unicore set `receiver_antenna: aux1`",
                twin.antenna, twin.input, old.address
            );
            return Err(parameters.error(&format!("{}.source", new.name), problem));
        }
        old.outputs.push(output);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(rear: &str, front: &str) -> Result<Vec<Source>, String> {
        let text = format!(
            "/**:\n  ros__parameters:\n    antennas: [rear, front]\n    rear: {{{rear}}}\n    front: {{{front}}}\n"
        );
        sources(&Parameters::from_text(&text).unwrap()).map_err(|error| error.to_string())
    }

    #[test]
    fn topics_default_to_the_drivers_own_names() {
        let sources = read("driver: ublox_dgnss", "driver: ublox_gps, source: /gps/rxmraw").unwrap();
        let topics: Vec<_> =
            sources.iter().map(|it| (&it.address[..], it.subframe_topic.as_deref())).collect();
        assert_eq!(
            topics,
            [("rear/ubx_rxm_rawx", Some("rear/ubx_rxm_sfrbx")), ("/gps/rxmraw", Some("/gps/rxmsfrb"))]
        );
    }

    #[test]
    fn one_receiver_may_feed_two_antennas_but_not_from_one_input() {
        let shared = read("driver: septentrio", "driver: septentrio, receiver_antenna: aux1").unwrap();
        assert_eq!((shared.len(), shared[0].outputs.len()), (1, 2));
        assert!(
            read("driver: septentrio", "driver: septentrio").unwrap_err().contains("receiver_antenna: aux1")
        );
    }

    #[test]
    fn mistakes_name_their_parameter() {
        for (rear, named) in [
            ("topic: a", "rear.driver"),
            ("source: /dev/ttyACM0", "rear.driver"),
            ("driver: novatel", "rear.driver"),
            ("driver: serial", "rear.source"),
            ("driver: tcp, source: localhost", "rear.source"),
            ("driver: serial, source: a, baud: 9", "rear.baud"),
            ("driver: rtcm, configure_ublox: true", "rear.configure_ublox"),
            ("driver: rtcm, subframe_topic: a", "rear.subframe_topic"),
            ("driver: rtcm, receiver_antenna: aux1", "rear.receiver_antenna"),
        ] {
            let error = read(rear, "topic: b").unwrap_err();
            assert!(error.contains(named), "{rear}: {error}");
        }
    }
}
