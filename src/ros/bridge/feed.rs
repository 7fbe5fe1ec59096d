//! One source at work: its decoder, its publishers and its account.

use std::sync::atomic::Ordering;
use std::sync::mpsc::SyncSender;
use std::time::Instant;

use anyhow::{Context, Result};
use r2r::riemocad::msg;

use super::baud::BaudSearch;
use super::link::Command;
use super::settings::{Driver, Source};
use super::status::Account;
use super::ublox::{Configurer, Port};
use super::{Event, Inbox, drivers, link};
use crate::formats::receiver::clock_date;
use crate::formats::{Record, StreamDecoder};
use crate::gnss::{Band, EphemerisStore, GpsTime};
use crate::ros::diagnostics::Status;
use crate::ros::messages::{from_epoch, header};
use crate::ros::orbits::Broadcast;
use crate::ros::runtime::{Ros, reliable};

const QUEUE_DEPTH: usize = 100;

pub(super) struct Feed {
    source: Source,
    inbox: Inbox,
    decoder: StreamDecoder,
    /// One for each of the source's outputs.
    publishers: Vec<r2r::Publisher<msg::Observations>>,
    account: Account,
    /// To a port or a stream.
    commands: Option<SyncSender<Command>>,
    baud_search: Option<BaudSearch>,
    configurer: Option<Configurer>,
    /// Of the latest epoch, if that had any satellite.
    pub time: Option<GpsTime>,
}

impl Feed {
    pub fn open(ros: &mut Ros, source: Source, inbox: Inbox) -> Result<Self> {
        let publishers = source.outputs.iter().map(|output| {
            ros.publisher(&output.topic, reliable(QUEUE_DEPTH))
                .with_context(|| format!("{}.topic", output.antenna))
        });
        let publishers = publishers.collect::<Result<_>>()?;
        let mut account = Account::new(&source, ros);
        let mut commands = None;
        if source.driver.is_direct() {
            commands = Some(link::spawn(source.clone(), inbox.clone(), ros.handle.clone()));
        } else {
            account.lacks_subframes = drivers::subscribe(ros, &source, &inbox)?;
        }
        let decoder = StreamDecoder::new(clock_date());
        let is_searched = source.driver == Driver::Serial && source.baud.is_none();
        let baud_search = is_searched.then(|| BaudSearch::new(source.configure_ublox, Instant::now()));
        Ok(Self {
            source,
            inbox,
            decoder,
            publishers,
            account,
            commands,
            baud_search,
            configurer: None,
            time: None,
        })
    }

    pub fn date(&self) -> Option<GpsTime> {
        self.decoder.date()
    }

    /// Publishes the epochs that `event` completes, and returns the ephemerides.
    pub fn receive(&mut self, event: Event, stamp_ns: i64, rough_date: GpsTime) -> Vec<Broadcast> {
        self.decoder.suggest_date(rough_date);
        self.account.note(&event);
        match event {
            Event::Connected => self.greet(),
            Event::Disconnected(_) => self.decoder.flush(),
            Event::Bytes(bytes) => self.decoder.push(&bytes),
            Event::Message(message, payload) => self.decoder.push_message(message, &payload),
            Event::Refused(_) => {}
        }
        let mut ephemerides = Vec::new();
        while let Some(record) = self.decoder.pop() {
            match record {
                Record::Epoch { antenna, epoch } => {
                    let outputs = &self.source.outputs;
                    let Some(index) = outputs.iter().position(|it| it.input as usize == antenna) else {
                        continue;
                    };
                    let message = from_epoch(&epoch, header(stamp_ns, &outputs[index].frame));
                    if self.publishers[index].publish(&message).is_err() {
                        self.inbox.dropped.fetch_add(1, Ordering::Relaxed);
                    }
                    self.time = (!epoch.observations.is_empty()).then_some(epoch.time);
                    self.account.note_epoch(index, epoch);
                }
                other => ephemerides.extend(Broadcast::from_record(other)),
            }
        }
        self.account.ephemerides += ephemerides.len() as u64;
        ephemerides
    }

    /// Tries another baud rate, or asks again for raw messages, where that is due.
    pub fn tend(&mut self) {
        if !self.account.is_connected() {
            return;
        }
        let (counts, now) = (self.decoder.counts(), Instant::now());
        if self.baud_search.as_mut().and_then(|search| search.judge(counts, now)).is_some() {
            // Noise may have looked like the start of a long frame.
            self.decoder.flush();
            self.greet();
        } else if let Some(request) =
            self.configurer.as_mut().and_then(|it| it.request(counts, self.time.is_some(), now))
        {
            self.command(Command::Send(request));
        }
    }

    /// Starts on a new connection, or at a new baud rate.
    fn greet(&mut self) {
        let (counts, now) = (self.decoder.counts(), Instant::now());
        self.baud_search.iter_mut().for_each(|search| search.restart_trial(counts, now));
        self.account.tried_baud = self.baud_search.as_ref().map(BaudSearch::rate);
        self.account.tried_baud.iter().for_each(|baud| self.command(Command::SetBaud(*baud)));
        if self.source.configure_ublox {
            let (configurer, request) = Configurer::start(Port::behind(&self.source.address), counts, now);
            self.configurer = Some(configurer);
            self.command(Command::Send(request));
        }
    }

    fn command(&self, command: Command) {
        if let Some(commands) = &self.commands {
            _ = commands.try_send(command);
        }
    }

    pub fn report(&mut self, ephemerides: &EphemerisStore, signals: &[Band]) -> Vec<Status> {
        let dropped = self.inbox.dropped.load(Ordering::Relaxed);
        self.account.report(self.decoder.counts(), dropped, ephemerides, signals)
    }
}
