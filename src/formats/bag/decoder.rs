//! One topic's messages as records.

use std::collections::VecDeque;
use std::io::Read;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};

use super::cdr::Cdr;
use super::definition::Field;
use super::own;
use super::storage::{Channel, MAX_MESSAGE_BYTES, Message};
use super::types::{self, Content};
use super::zstd::{self, Zstd};
use crate::formats::{Record, StreamDecoder};
use crate::gnss::GpsTime;

pub(super) struct TopicDecoder {
    pub content: Content,
    /// A driver's messages go through it, as the receiver's own bytes would.
    pub stream: StreamDecoder,
    /// When the latest message reached the computer, in seconds of the ROS clock.
    pub arrival_s: f64,
    /// The channel last met, and its fields. Each file of a bag describes its own.
    layout: Option<(Arc<Channel>, Vec<Field>)>,
    records: VecDeque<Record>,
    /// How many messages could not be read, and why the first could not.
    refused: Option<(u64, String)>,
    impossible_values: u64,
}

impl TopicDecoder {
    pub fn new(content: Content, rough_date: GpsTime) -> Self {
        Self {
            content,
            stream: StreamDecoder::new(rough_date),
            arrival_s: 0.0,
            layout: None,
            records: VecDeque::new(),
            refused: None,
            impossible_values: 0,
        }
    }

    pub fn push(&mut self, message: Message) {
        if let Err(error) = self.decode(message) {
            self.refused.get_or_insert_with(|| (0, error.to_string())).0 += 1;
        }
    }

    pub fn pop(&mut self) -> Option<Record> {
        self.records.pop_front().or_else(|| self.stream.pop())
    }

    /// What was lost so far, in words.
    pub fn losses(&self) -> impl Iterator<Item = String> + use<> {
        let refused =
            self.refused.as_ref().map(|(count, why)| format!("left out {count} messages; the first: {why}"));
        let count = self.impossible_values;
        let impossible = (count > 0).then(|| format!("left out {count} impossible names or values"));
        [refused, impossible, self.stream.counts().losses()].into_iter().flatten()
    }

    fn decode(&mut self, Message { channel, data, logged_ns, .. }: Message) -> Result<()> {
        self.arrival_s = logged_ns as f64 / 1e9;
        let data = unpack(data)?;
        ensure!(types::find(&channel.type_name) == Some(self.content), "it is a {}", channel.type_name);
        self.layout.take_if(|(known, _)| !Arc::ptr_eq(known, &channel));
        let (_, fields) =
            self.layout.get_or_insert_with(|| (channel.clone(), types::fields(&channel, self.content)));
        let message = Cdr::new(fields, &data)?;
        match self.content {
            Content::Observations => {
                let (epoch, impossible) = own::epoch(message.view())?;
                self.impossible_values += impossible;
                // Ours are stamped on arrival. A driver's stamp may be anything.
                self.arrival_s = message.view().stamp_s().unwrap_or(self.arrival_s);
                self.records.push_back(Record::Epoch { antenna: 0, epoch });
            }
            Content::Ephemeris => self.records.push_back(Record::Ephemeris(own::ephemeris(message.view())?)),
            Content::GlonassEphemeris => {
                self.records.push_back(Record::GlonassEphemeris(own::glonass_ephemeris(message.view())?))
            }
            Content::Driver(driver) => match (driver.message(), driver.pack(message.view())?) {
                (Some(kind), payload) => self.stream.push_message(kind, &payload),
                (None, bytes) => self.stream.push(&bytes),
            },
        }
        Ok(())
    }
}

/// A message's CDR.
pub(super) fn unpack(data: Option<Vec<u8>>) -> Result<Vec<u8>> {
    let too_long = || format!("it is over {} MiB long", MAX_MESSAGE_BYTES >> 20);
    let mut data = data.with_context(too_long)?;
    // A bag that is compressed message by message says so only in its metadata, which may be missing.
    if data.starts_with(zstd::MAGIC) {
        let mut unpacked = Vec::new();
        let outcome = Zstd::new(&data[..]).take(MAX_MESSAGE_BYTES + 1).read_to_end(&mut unpacked);
        ensure!(outcome.context("its compressed data is damaged")? as u64 <= MAX_MESSAGE_BYTES, too_long());
        data = unpacked;
    }
    Ok(data)
}
