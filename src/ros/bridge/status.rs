//! What a source is doing, said so that a person can find the fault.

use std::time::{Duration, Instant};

use super::Event;
use super::settings::{Driver, Input, Source};
use crate::formats::Counts;
use crate::formats::receiver::MessageType;
use crate::gnss::{Band, EphemerisStore, Epoch};
use crate::ros::diagnostics::{Level, Status};
use crate::ros::orbits::Coverage;
use crate::ros::runtime::Ros;

/// The least time without data that counts as silence, and for which a loss is shown.
const SILENCE: Duration = Duration::from_secs(3);
const MAX_INTERVAL_S: f64 = 60.0;
/// A position takes this many.
const MIN_SATELLITES: usize = 4;
const UBX_REFUSAL: MessageType = MessageType::Ubx([0x05, 0x00]);

#[derive(Default)]
struct Antenna {
    epochs: u64,
    last: Option<(Instant, Epoch)>,
    /// Between the last two epochs.
    interval_s: Option<f64>,
}

pub(super) struct Account {
    source: Source,
    /// The device, the address or the topic's full name.
    place: String,
    /// Why a port or a stream is not open.
    fault: Option<String>,
    connections: u64,
    last_data: Option<Instant>,
    /// Why the driver's last message could not be read.
    refusal: Option<String>,
    refused: u64,
    /// The count of everything lost, and when it last grew.
    losses: (u64, Option<Instant>),
    /// One for each output, or one for a source of ephemerides alone.
    antennas: Vec<Antenna>,
    pub ephemerides: u64,
    pub lacks_subframes: Option<String>,
    /// A serial port's present rate, unless the user gave one.
    pub tried_baud: Option<u32>,
}

impl Account {
    pub fn new(source: &Source, ros: &Ros) -> Self {
        let is_link = source.driver.is_direct();
        let place = if is_link { source.address.clone() } else { ros.resolve(&source.address) };
        let subframe_topic = source.subframe_topic.as_ref().map(|topic| ros.resolve(topic));
        Self {
            source: Source { subframe_topic, ..source.clone() },
            place,
            fault: is_link.then(|| "no answer yet".into()),
            connections: 0,
            last_data: None,
            refusal: None,
            refused: 0,
            losses: (0, None),
            antennas: (0..source.outputs.len().max(1)).map(|_| Antenna::default()).collect(),
            ephemerides: 0,
            lacks_subframes: None,
            tried_baud: None,
        }
    }

    pub fn is_connected(&self) -> bool {
        self.fault.is_none()
    }

    pub fn note(&mut self, event: &Event) {
        match event {
            Event::Connected => (self.fault, self.connections) = (None, self.connections + 1),
            Event::Disconnected(fault) => self.fault = Some(fault.clone()),
            Event::Bytes(_) | Event::Message(..) => {
                (self.last_data, self.refusal) = (Some(Instant::now()), None)
            }
            Event::Refused(problem) => {
                (self.refusal, self.refused) = (Some(problem.clone()), self.refused + 1)
            }
        }
    }

    pub fn note_epoch(&mut self, output: usize, epoch: Epoch) {
        let antenna = &mut self.antennas[output];
        let interval_s = antenna.last.as_ref().map(|(_, last)| epoch.time.seconds_since(last.time));
        antenna.interval_s =
            interval_s.filter(|&interval_s| interval_s > 0.0 && interval_s <= MAX_INTERVAL_S);
        antenna.epochs += 1;
        antenna.last = Some((Instant::now(), epoch));
    }

    /// One status for each antenna.
    pub fn report(
        &mut self,
        counts: &Counts,
        dropped: u64,
        ephemerides: &EphemerisStore,
        signals: &[Band],
    ) -> Vec<Status> {
        let lost = counts.damaged_frames + counts.malformed_frames + self.refused + dropped;
        if lost > self.losses.0 {
            self.losses = (lost, Some(Instant::now()));
        }
        let status = |(index, antenna): (usize, &Antenna)| {
            let name = self.source.outputs.get(index).map_or(&self.source.name, |output| &output.antenna);
            let sky =
                antenna.last.as_ref().map_or((0, 0), |(_, epoch)| coverage(epoch, ephemerides, signals));
            let (level, message) = self.verdict(index, counts, sky);
            let mut status = Status::new(name, level, message);
            status.add("source", &self.place);
            if let Some(baud) = self.tried_baud.or(self.source.baud) {
                status.add("baud", baud);
            }
            if let Some(interval_s) = antenna.interval_s {
                status.add("rate_hz", format!("{:.2}", 1.0 / interval_s));
            }
            if let Some((arrival, _)) = antenna.last {
                status.add("age_s", format!("{:.1}", arrival.elapsed().as_secs_f64()));
            }
            for (key, number) in [
                ("epochs", antenna.epochs),
                ("satellites", sky.0 as u64),
                ("satellites_with_ephemeris", sky.1 as u64),
                ("ephemerides_received", self.ephemerides),
                ("reconnections", self.connections.saturating_sub(1)),
                ("skipped_bytes", counts.skipped_bytes),
                ("damaged_frames", counts.damaged_frames),
                ("unusable_messages", counts.malformed_frames + counts.unusable_messages + self.refused),
                ("dropped_messages", dropped),
            ] {
                status.add(key, number);
            }
            status
        };
        self.antennas.iter().enumerate().map(status).collect()
    }

    /// The first fault on the way from the port to a usable epoch.
    fn verdict(&self, index: usize, counts: &Counts, (tracked, covered): (usize, usize)) -> (Level, String) {
        let (place, antenna) = (&self.place, &self.antennas[index]);
        let patience = SILENCE.max(Duration::from_secs_f64(2.5 * antenna.interval_s.unwrap_or_default()));
        let is_recent =
            |instant: Option<Instant>| instant.is_some_and(|instant| instant.elapsed() < patience);
        if let Some(fault) = &self.fault {
            (Level::Error, format!("{place} is not open: {fault}; trying again"))
        } else if let Some(refusal) = &self.refusal {
            (Level::Error, format!("{place}: cannot read {refusal}"))
        } else if self.source.outputs.is_empty() && self.ephemerides > 0 {
            // Ephemerides may be sent only when they change, so silence is no fault here.
            (Level::Ok, format!("receiving ephemerides from {place}"))
        } else if !is_recent(self.last_data) {
            (Level::Error, format!("{place} is silent; {}", self.silence_advice()))
        } else if counts.protocols().is_empty() {
            let baud = match (self.source.driver, self.tried_baud) {
                (_, Some(_)) => {
                    "; trying the usual baud rates, so if this lasts, check `baud` on the receiver"
                }
                (Driver::Serial, None) => "; check `baud`",
                _ => "",
            };
            (
                Level::Error,
                format!(
                    "{place} sends data that is not UBX, RTCM 3, SBF, or NovAtel's or Unicore's logs{baud}"
                ),
            )
        } else if self.source.outputs.is_empty() {
            (Level::Warn, format!("{place} has given no ephemeris; {}", self.ephemeris_advice(counts)))
        } else if !is_recent(antenna.last.as_ref().map(|(arrival, _)| *arrival)) {
            (Level::Error, format!("{place} gives no observations{}", self.observation_advice(index, counts)))
        } else if tracked < MIN_SATELLITES {
            (
                Level::Warn,
                format!(
                    "{place} tracks too few satellites; check the antenna's cable and its view of the sky"
                ),
            )
        } else if covered < MIN_SATELLITES.max(tracked / 2) {
            (
                Level::Warn,
                format!("no ephemeris for most satellites on {place}; {}", self.ephemeris_advice(counts)),
            )
        } else if is_recent(self.losses.1) {
            let baud = if self.source.driver == Driver::Serial { "; raise `baud` or send fewer" } else { "" };
            (Level::Warn, format!("{place} is losing messages{baud}"))
        } else {
            (Level::Ok, format!("receiving from {place}"))
        }
    }

    fn silence_advice(&self) -> &'static str {
        match self.source.driver {
            Driver::Serial | Driver::Tcp => "check that the receiver is powered and sends on this port",
            Driver::UbloxDgnss => {
                "check the driver's namespace, and set its CFG_MSGOUT_UBX_RXM_RAWX_USB to 1"
            }
            Driver::UbloxGps => {
                "set the driver's publish.rxm.raw; it serves only timing receivers, so for an F9P use `driver: serial`"
            }
            Driver::Septentrio => "check the driver's namespace, and set its publish.measepoch",
            Driver::Rtcm => "check the topic's name, and that its type is rtcm_msgs/Message",
        }
    }

    fn observation_advice(&self, index: usize, counts: &Counts) -> String {
        let input = self.source.outputs[index].input;
        if self.antennas[index].epochs > 0 {
            " any more; the receiver may have restarted and lost its settings".into()
        } else if input != Input::Main && self.antennas.iter().any(|other| other.epochs > 0) {
            format!(" of {input}; check that antenna's cable, and that the receiver is in multi-antenna mode")
        } else if self.source.configure_ublox && counts.of(UBX_REFUSAL) > 0 && counts.unusable_messages == 0 {
            ", and refuses to switch them on; this model may have no raw output".into()
        } else {
            format!(": {}", counts.missing_observations())
        }
    }

    fn ephemeris_advice(&self, counts: &Counts) -> String {
        const ELSEWHERE: &str = "give `ephemeris_source` or `nav_files`";
        match (self.source.driver, &self.source.subframe_topic, &self.lacks_subframes) {
            (Driver::Septentrio, ..) => format!("Septentrio's driver publishes none, so {ELSEWHERE}"),
            (_, _, Some(cause)) => format!("{cause}, or {ELSEWHERE}"),
            (driver, Some(topic), _) if !counts.has_subframes() => {
                let switch = if driver == Driver::UbloxGps {
                    "publish.rxm.sfrb"
                } else {
                    "CFG_MSGOUT_UBX_RXM_SFRBX_USB"
                };
                format!("{topic} is silent, so set the driver's {switch}")
            }
            _ => counts.ephemeris_advice().into(),
        }
    }
}

/// The satellites of use to the solution, and how many of them have a current ephemeris.
fn coverage(epoch: &Epoch, ephemerides: &EphemerisStore, signals: &[Band]) -> (usize, usize) {
    let tracked = epoch.observations.iter().map(|observation| observation.satellite);
    let coverage = Coverage::of(tracked, signals, ephemerides, epoch.time);
    (coverage.tracked(), coverage.usable.len())
}
