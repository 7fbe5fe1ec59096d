//! A receiver's stream as a file.

use std::io::{self, Cursor, Read};

use super::timekeeper::clock_date;
use super::{Counts, StreamDecoder};
use crate::formats::Record;
use crate::gnss::GpsTime;

const CHUNK_BYTES: u64 = 64 * 1024;
/// A file with no message in this much is not a log.
const MAX_LEADING_BYTES: usize = 1 << 20;
/// How far to look ahead for the week. RTCM repeats its ephemerides only every minute or so.
const MAX_PREVIEW_BYTES: usize = 8 << 20;
/// How many epochs to look through for a second antenna.
const PREVIEW_EPOCHS: usize = 100;

pub(crate) const WEEK_IS_GUESSED: &str = "RTCM observations carry no week and no ephemeris gave it, so it is \
                                          the computer's; give a navigation file of the same day";

/// The records of a log, then warnings about what it lost or lacked.
pub(crate) struct LogReader {
    input: Box<dyn Read + Send>,
    decoder: StreamDecoder,
    protocols: String,
    date: Option<GpsTime>,
    is_date_firm: bool,
    is_week_guessed: bool,
    /// Until the first observation, where a log without any is an error.
    awaits_epoch: bool,
    is_cut_off: bool,
    has_ended: bool,
    /// What is left to say after the last record.
    closing: Option<std::vec::IntoIter<io::Result<Record>>>,
}

impl LogReader {
    /// Reads ahead for the week and the number of antennas; `None` if this is not a log.
    pub(crate) fn open(mut input: Box<dyn Read + Send>) -> io::Result<Option<Self>> {
        let mut scout = StreamDecoder::new(clock_date());
        let (mut preview, mut epochs, mut is_cut_off, mut has_ended) = (Vec::new(), 0, false, false);
        while !has_ended
            && preview.len() < MAX_PREVIEW_BYTES
            && (!scout.is_date_firm() || epochs < PREVIEW_EPOCHS)
        {
            let chunk = feed(&mut scout, &mut input, &mut is_cut_off)?;
            has_ended = chunk.is_empty();
            preview.extend(chunk);
            epochs += std::iter::from_fn(|| scout.pop()).filter(has_observations).count();
            if scout.counts().messages.is_empty() && (has_ended || preview.len() >= MAX_LEADING_BYTES) {
                return Ok(None);
            }
        }
        Ok(Some(Self {
            input: Box::new(Cursor::new(preview).chain(input.take(if has_ended { 0 } else { u64::MAX }))),
            decoder: scout.restarted(),
            protocols: scout.counts().protocols(),
            date: scout.date(),
            is_date_firm: scout.is_date_firm(),
            is_week_guessed: scout.date().is_none() && epochs > 0,
            awaits_epoch: false,
            is_cut_off,
            has_ended: false,
            closing: None,
        }))
    }

    /// The protocols met at the start, such as "UBX and NMEA".
    pub(crate) fn protocols(&self) -> &str {
        &self.protocols
    }

    /// A time near the start, if the log tells its own week.
    pub(crate) fn date(&self) -> Option<GpsTime> {
        self.date
    }

    /// Whether that cannot be a week off.
    pub(crate) fn is_date_firm(&self) -> bool {
        self.is_date_firm
    }

    /// Dates a log that does not, or that leaves a choice of two weeks.
    pub(crate) fn suggest_date(&mut self, date: GpsTime) {
        if std::mem::take(&mut self.is_week_guessed) || (self.date.is_some() && !self.is_date_firm) {
            self.decoder.suggest_date(date);
        }
    }

    /// Makes a log without observations end in an error that says what to switch on.
    pub(crate) fn require_epochs(&mut self) {
        self.awaits_epoch = true;
    }

    pub(crate) fn antennas(&self) -> usize {
        self.decoder.antennas()
    }

    pub(crate) fn counts(&self) -> &Counts {
        self.decoder.counts()
    }

    fn last_words(&self) -> Vec<io::Result<Record>> {
        let warnings = [
            self.is_cut_off.then(|| "the compressed data is cut off".to_owned()),
            self.counts().losses(),
            self.is_week_guessed.then(|| WEEK_IS_GUESSED.to_owned()),
        ];
        let error = self.awaits_epoch.then(|| Err(io::Error::other(self.counts().missing_observations())));
        warnings.into_iter().flatten().map(|text| Ok(Record::Warning(text))).chain(error).collect()
    }
}

impl Iterator for LogReader {
    type Item = io::Result<Record>;

    fn next(&mut self) -> Option<io::Result<Record>> {
        while self.closing.is_none() {
            if let Some(record) = self.decoder.pop() {
                self.awaits_epoch &= !has_observations(&record);
                return Some(Ok(record));
            } else if self.has_ended {
                self.closing = Some(self.last_words().into_iter());
            } else {
                match feed(&mut self.decoder, &mut self.input, &mut self.is_cut_off) {
                    Ok(chunk) => self.has_ended = chunk.is_empty(),
                    Err(error) => self.closing = Some(vec![Err(error)].into_iter()),
                }
            }
        }
        self.closing.as_mut()?.next()
    }
}

/// Gives the decoder the next chunk, and returns it. An empty one is the end.
fn feed(decoder: &mut StreamDecoder, input: &mut impl Read, is_cut_off: &mut bool) -> io::Result<Vec<u8>> {
    let mut chunk = Vec::new();
    match input.take(CHUNK_BYTES).read_to_end(&mut chunk) {
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => *is_cut_off = true,
        other => _ = other?,
    }
    decoder.push(&chunk);
    if chunk.is_empty() {
        decoder.flush();
    }
    Ok(chunk)
}

fn has_observations(record: &Record) -> bool {
    matches!(record, Record::Epoch { epoch, .. } if !epoch.observations.is_empty())
}
