//! One source at work: its decoder, its publishers and its account.

use std::sync::atomic::Ordering;
use std::sync::mpsc::SyncSender;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use r2r::riemocad::msg;

use super::settings::Source;
use super::status::Account;
use super::{Event, Inbox, drivers, link, ublox};
use crate::formats::receiver::{MessageType, clock_date, ubx};
use crate::formats::{Record, StreamDecoder};
use crate::gnss::{Ephemeris, EphemerisStore, GpsTime};
use crate::ros::diagnostics::Status;
use crate::ros::messages::{from_epoch, header};
use crate::ros::runtime::{Ros, reliable};

/// How long a u-blox may go without raw messages before it is asked again. It forgets when it restarts.
const CONFIGURE_PERIOD: Duration = Duration::from_secs(3);
const QUEUE_DEPTH: usize = 100;

pub(super) struct Feed {
    source: Source,
    inbox: Inbox,
    decoder: StreamDecoder,
    /// One for each of the source's outputs.
    publishers: Vec<r2r::Publisher<msg::Observations>>,
    account: Account,
    /// To a u-blox that is to be configured.
    commands: Option<SyncSender<Vec<u8>>>,
    /// When the count of RAWX messages was last looked at, and what it was.
    last_check: (Instant, u64),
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
            let sender = link::spawn(source.clone(), inbox.clone(), ros.handle.clone());
            commands = source.configure_ublox.then_some(sender);
        } else {
            account.lacks_subframes = drivers::subscribe(ros, &source, &inbox)?;
        }
        let decoder = StreamDecoder::new(clock_date());
        Ok(Self { source, inbox, decoder, publishers, account, commands, last_check: (Instant::now(), 0) })
    }

    pub fn date(&self) -> Option<GpsTime> {
        self.decoder.date()
    }

    /// Publishes the epochs that `event` completes, and returns the ephemerides.
    pub fn receive(&mut self, event: Event, stamp_ns: i64, rough_date: GpsTime) -> Vec<Ephemeris> {
        self.decoder.suggest_date(rough_date);
        self.account.note(&event);
        match event {
            Event::Connected => {
                self.last_check = (Instant::now(), self.raw_messages());
                self.command(ublox::enable_on_this_port());
            }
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
                    self.account.note_epoch(index, epoch);
                }
                Record::Ephemeris(ephemeris) => ephemerides.push(ephemeris),
                Record::Warning(_) => {}
            }
        }
        self.account.ephemerides += ephemerides.len() as u64;
        ephemerides
    }

    pub fn configure_if_needed(&mut self) {
        let (checked, count) = self.last_check;
        if checked.elapsed() >= CONFIGURE_PERIOD {
            self.last_check = (Instant::now(), self.raw_messages());
            if self.raw_messages() == count && self.account.is_connected() {
                self.command([ublox::enable_on_this_port(), ublox::enable_by_key()].concat());
            }
        }
    }

    fn raw_messages(&self) -> u64 {
        self.decoder.counts().of(MessageType::Ubx(ubx::RAWX))
    }

    fn command(&self, bytes: Vec<u8>) {
        if let Some(commands) = &self.commands {
            _ = commands.try_send(bytes);
        }
    }

    pub fn report(&mut self, ephemerides: &EphemerisStore) -> Vec<Status> {
        let dropped = self.inbox.dropped.load(Ordering::Relaxed);
        self.account.report(self.decoder.counts(), dropped, ephemerides)
    }
}
