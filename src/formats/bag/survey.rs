//! The first pass through a bag: its topics, its ephemerides and its date.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::decoder::TopicDecoder;
use super::files::{Entries, Files};
use super::storage::{Channel, Entry, Message};
use super::types::{self, Content};
use crate::formats::receiver::clock_date;
use crate::formats::receiver::drivers::DriverMessage;
use crate::formats::{Error, Record};
use crate::gnss::{EphemerisStore, GpsTime};

/// Far more than a robot has.
const MAX_TOPICS: usize = 10_000;
/// Further damage is only counted.
const MAX_WARNINGS: usize = 20;
/// Enough ephemerides to outvote a few stale ones.
const VOTES: usize = 15;
/// A recorder's clock that stands before 2017 was never set, or is a simulation's.
const EARLIEST_LOGGED_S: f64 = 1.5e9;

#[derive(Debug)]
pub(super) struct Topic {
    pub type_name: String,
    pub content: Option<Content>,
    pub messages: u64,
    pub bytes: u64,
    /// How many antennas its observations are of.
    pub antennas: usize,
}

#[derive(Default)]
pub(super) struct Survey {
    pub topics: BTreeMap<String, Topic>,
    pub ephemerides: EphemerisStore,
    pub warnings: Vec<String>,
    /// The first time tag that came with its week.
    first_tag: Option<GpsTime>,
    first_orbits: Vec<GpsTime>,
    /// When an RTCM stream first knew its week beyond doubt.
    first_firm: Option<GpsTime>,
    pub first_logged: Option<GpsTime>,
    /// The latest time tag that came with its week, and when it was logged.
    anchor: Option<(GpsTime, u64)>,
}

impl Survey {
    pub fn of(files: &Files) -> Result<Self, Error> {
        let mut survey = Self { warnings: files.warnings.clone(), ..Self::default() };
        let (mut decoders, mut damages) = (BTreeMap::new(), 0);
        // Our observations are left to the second pass, since they bring no ephemerides and need no date.
        let is_read = |content: &Content| *content != Content::Observations;
        let filter = move |channel: &Channel| types::find(&channel.type_name).filter(is_read).is_some();
        for entry in Entries::new(files, Arc::new(filter)) {
            match entry? {
                Entry::Channel(_) if survey.topics.len() >= MAX_TOPICS => {
                    return Err(Error::new(&files.parts[0].0, format!("it has {MAX_TOPICS} topics or more")));
                }
                Entry::Channel(channel) => survey.add_topic(&channel),
                Entry::Message(message) => {
                    let Some(topic) = survey.topics.get_mut(&message.channel.topic) else { continue };
                    topic.messages += 1;
                    topic.bytes = topic.bytes.saturating_add(message.length);
                    if let Some(content) = topic.content.filter(is_read) {
                        let decoder = decoders.entry(message.channel.topic.clone());
                        survey.add(
                            decoder.or_insert_with(|| TopicDecoder::new(content, clock_date())),
                            message,
                        );
                    }
                }
                Entry::Damage(damage) => {
                    damages += 1;
                    survey.warnings.extend((damages <= MAX_WARNINGS).then_some(damage));
                }
            }
        }
        if damages > MAX_WARNINGS {
            survey.warnings.push(format!("{} more places are damaged", damages - MAX_WARNINGS));
        }
        for (name, decoder) in decoders {
            survey.topics.entry(name.clone()).and_modify(|topic| topic.antennas = decoder.stream.antennas());
            // The second pass tells what an antenna's topic lost.
            if !decoder.content.has_observations() {
                survey.warnings.extend(decoder.losses().map(|loss| format!("{name}: {loss}")));
            }
        }
        Ok(survey)
    }

    /// A time near the start, if any of the receivers told the week.
    pub fn date(&self) -> Option<GpsTime> {
        let mut orbits = self.first_orbits.clone();
        orbits.sort_unstable();
        self.first_tag.or(self.first_firm).or(orbits.get(orbits.len() / 2).copied())
    }

    fn add_topic(&mut self, Channel { topic, type_name, .. }: &Channel) {
        let (type_name, content) = (type_name.clone(), types::find(type_name));
        self.topics.entry(topic.clone()).or_insert(Topic {
            type_name,
            content,
            messages: 0,
            bytes: 0,
            antennas: 1,
        });
    }

    fn add(&mut self, decoder: &mut TopicDecoder, message: Message) {
        let (logged_ns, logged_s) = (message.logged_ns, message.logged_ns as f64 / 1e9);
        if logged_s > EARLIEST_LOGGED_S {
            let logged = GpsTime::from_unix(logged_s);
            self.first_logged.get_or_insert(logged);
            // It may settle a choice of two weeks, but is not trusted to unroll the first of them.
            if decoder.stream.date().is_some() {
                decoder.stream.suggest_date(logged);
            }
        }
        // Subframes have a topic of their own, and take the time from the observations around them.
        if let Some((tag, anchor_ns)) = self.anchor.filter(|_| !decoder.content.has_observations()) {
            decoder.stream.state_date(tag.plus_seconds(logged_s - anchor_ns as f64 / 1e9));
        }
        decoder.push(message);
        while let Some(record) = decoder.pop() {
            match record {
                Record::Epoch { epoch, .. } if decoder.content != Content::Driver(DriverMessage::Rtcm) => {
                    self.first_tag.get_or_insert(epoch.time);
                    self.anchor = Some((epoch.time, logged_ns));
                }
                Record::Ephemeris(ephemeris) => {
                    let vote = Some(ephemeris.orbit_time).filter(|_| ephemeris.healthy);
                    if self.ephemerides.insert(ephemeris) && self.first_orbits.len() < VOTES {
                        self.first_orbits.extend(vote);
                    }
                }
                Record::GlonassEphemeris(orbit) => _ = self.ephemerides.insert_glonass(orbit),
                _ => {}
            }
        }
        if decoder.stream.is_date_firm() && self.first_orbits.len() == VOTES {
            self.first_firm = self.first_firm.or(decoder.stream.date());
        }
    }
}
