//! ROS 2 bags, read without ROS: MCAP or sqlite3, whole or split, packed or not, and cut off anywhere.
//!
//! A first pass finds the topics and the ephemerides. Each antenna is then read as a file of its own would be,
//! so the order in which the topics were written does not matter, and nothing is held back to pair them.

mod cdr;
mod decoder;
mod definition;
mod files;
mod imu;
mod mcap;
mod own;
mod selection;
mod sqlite;
mod storage;
mod survey;
mod types;
mod zstd;

use std::collections::{BTreeMap, VecDeque};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use decoder::TopicDecoder;
pub(super) use files::is_bag_file;
use files::{Entries, Files};
pub(crate) use imu::ImuRequest;
pub(crate) use selection::Route;
use storage::{Channel, Entry};
use survey::Survey;
use types::Content;

use super::input::Progress;
use super::receiver::drivers::DriverMessage;
use super::receiver::{WEEK_IS_GUESSED, clock_date};
use super::{Error, Navigation, Record};
use crate::gnss::GpsTime;

/// A bag that has been looked through once.
pub(crate) struct Bag {
    path: PathBuf,
    files: Files,
    survey: Survey,
}

impl Bag {
    /// Whether `path` is a bag's folder or one of its files.
    pub(crate) fn is_at(path: &Path) -> bool {
        !matches!(Files::find(path), Ok(None))
    }

    /// `None` if there is no bag at `path`.
    pub(crate) fn open(path: &Path) -> Result<Option<Self>, Error> {
        let Some(files) = Files::find(path)? else { return Ok(None) };
        Ok(Some(Self { path: path.to_owned(), survey: Survey::of(&files)?, files }))
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// Such as `ROS 2 bag, MCAP, 3 files`.
    pub(super) fn format(&self) -> String {
        match &self.files.parts[..] {
            [(_, layout)] => format!("ROS 2 bag, {}", layout.name()),
            parts => format!("ROS 2 bag, {}, {} files", parts[0].1.name(), parts.len()),
        }
    }

    /// The ephemerides on all topics, and what is damaged.
    pub(super) fn navigation(&self) -> Navigation {
        let ephemerides = self.survey.ephemerides.iter().cloned().collect();
        let mut glonass: Vec<_> = self.survey.ephemerides.iter_glonass().cloned().collect();
        glonass.sort_by_key(|orbit| orbit.time);
        Navigation { ephemerides, glonass, warnings: self.survey.warnings.clone() }
    }

    /// The epochs of these antennas, numbered in this order. `navigation_time` dates RTCM if the bag does not.
    pub(super) fn epochs(&self, routes: &[Route], navigation_time: Option<GpsTime>) -> (BagReader, Progress) {
        let told = self.survey.date().or(navigation_time);
        let decoders = self.decoders(routes, navigation_time);
        let topics = self.survey.topics.iter().filter(|(name, _)| decoders.contains_key(*name));
        let names: Vec<String> = decoders.keys().cloned().collect();
        let progress = Progress::new(Some(topics.fold(0, |sum, (_, topic)| topic.bytes.saturating_add(sum))));
        let has_rtcm = decoders.values().any(|it| it.content == Content::Driver(DriverMessage::Rtcm));
        let guess = (has_rtcm && told.is_none()).then(|| Record::Warning(WEEK_IS_GUESSED.into()));
        let reader = BagReader {
            entries: Entries::new(&self.files, Arc::new(move |it: &Channel| names.contains(&it.topic))),
            decoders,
            routes: routes.to_vec(),
            ready: guess.into_iter().collect(),
            progress: progress.clone(),
        };
        (reader, progress)
    }

    /// One for each topic of these routes.
    fn decoders(&self, routes: &[Route], navigation_time: Option<GpsTime>) -> BTreeMap<String, TopicDecoder> {
        let date =
            self.survey.date().or(navigation_time).or(self.survey.first_logged).unwrap_or_else(clock_date);
        let topics = self.survey.topics.iter().filter(|(name, _)| routes.iter().any(|it| it.topic == **name));
        topics
            .filter_map(|(name, topic)| Some((name.clone(), TopicDecoder::new(topic.content?, date))))
            .collect()
    }
}

/// The second pass: epochs, and at the end warnings about what their topics lost.
pub(super) struct BagReader {
    entries: Entries,
    decoders: BTreeMap<String, TopicDecoder>,
    routes: Vec<Route>,
    ready: VecDeque<Record>,
    progress: Progress,
}

impl BagReader {
    /// Gives these before the first epoch.
    pub fn start_with(&mut self, navigation: Navigation) {
        self.ready.extend(navigation.into_records());
    }

    pub fn antennas(&self) -> usize {
        self.routes.len()
    }
}

impl Iterator for BagReader {
    type Item = Result<Record, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.ready.is_empty() {
            match self.entries.next() {
                Some(Ok(Entry::Message(message))) => {
                    let channel = message.channel.clone();
                    if let Some(decoder) = self.decoders.get_mut(&channel.topic) {
                        self.progress.add(message.length);
                        decoder.push(message);
                        self.ready.extend(routed(decoder, &channel.topic, &self.routes));
                    }
                }
                // The first pass has told of any damage.
                Some(Ok(_)) => {}
                Some(Err(error)) => {
                    self.decoders.clear();
                    return Some(Err(error));
                }
                None => {
                    let (topic, mut decoder) = self.decoders.pop_first()?;
                    decoder.stream.flush();
                    self.ready.extend(routed(&mut decoder, &topic, &self.routes));
                    let place = if self.routes.len() > 1 { format!("{topic}: ") } else { String::new() };
                    self.ready.extend(decoder.losses().map(|loss| Record::Warning(format!("{place}{loss}"))));
                }
            }
        }
        self.ready.pop_front().map(Ok)
    }
}

/// The epochs that a topic's decoder has ready, each with the number of its route.
fn routed(decoder: &mut TopicDecoder, topic: &str, routes: &[Route]) -> impl Iterator<Item = Record> {
    std::iter::from_fn(|| decoder.pop()).filter_map(move |record| {
        let Record::Epoch { antenna: input, epoch } = record else { return None };
        let antenna = routes.iter().position(|route| route.topic == topic && route.input == input)?;
        Some(Record::Epoch { antenna, epoch })
    })
}
