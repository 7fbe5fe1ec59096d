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

/// The records of a log, then warnings about what it lost or lacked.
pub(crate) struct LogReader {
    input: Box<dyn Read + Send>,
    decoder: StreamDecoder,
    protocols: String,
    date: Option<GpsTime>,
    is_week_guessed: bool,
    /// Until the first epoch, where a log without any is an error.
    awaits_epoch: bool,
    /// Set at the end of the input.
    closing: Option<Closing>,
}

enum Closing {
    /// The decoder is giving up its last records; a failed read comes after them.
    Draining(Option<io::Error>),
    Telling(std::vec::IntoIter<io::Result<Record>>),
}

impl LogReader {
    /// Reads ahead for the week and the number of antennas; `None` if this is not a log.
    pub(crate) fn open(mut input: Box<dyn Read + Send>) -> io::Result<Option<Self>> {
        let mut scout = StreamDecoder::new(clock_date());
        let (mut preview, mut epochs) = (Vec::new(), 0);
        let mut failure = None;
        loop {
            let start = preview.len();
            failure = read_chunk(&mut input, &mut preview).err().or(failure);
            let is_over = preview.len() == start || failure.is_some();
            scout.push(&preview[start..]);
            if is_over {
                scout.flush();
            }
            epochs += std::iter::from_fn(|| scout.pop())
                .filter(|record| matches!(record, Record::Epoch { .. }))
                .count();
            if scout.counts().messages.is_empty() && (is_over || preview.len() >= MAX_LEADING_BYTES) {
                return failure.map_or(Ok(None), Err);
            }
            if is_over
                || preview.len() >= MAX_PREVIEW_BYTES
                || (scout.date().is_some() && epochs >= PREVIEW_EPOCHS)
            {
                break;
            }
        }
        let rest: Box<dyn Read + Send> = if failure.is_some() { Box::new(Failed(failure)) } else { input };
        Ok(Some(Self {
            input: Box::new(Cursor::new(preview).chain(rest)),
            decoder: scout.restarted(),
            protocols: scout.counts().protocols(),
            date: scout.date(),
            is_week_guessed: scout.date().is_none() && epochs > 0,
            awaits_epoch: false,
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

    /// Dates a log that does not.
    pub(crate) fn suggest_date(&mut self, date: GpsTime) {
        if std::mem::take(&mut self.is_week_guessed) {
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

    fn warnings(&self) -> impl Iterator<Item = String> {
        let guessed = "RTCM observations carry no week and no ephemeris gave it, so it is this computer's; \
                       give a navigation file of the same day";
        self.counts().losses().into_iter().chain(self.is_week_guessed.then(|| guessed.to_owned()))
    }
}

impl Iterator for LogReader {
    type Item = io::Result<Record>;

    fn next(&mut self) -> Option<io::Result<Record>> {
        loop {
            if let Some(record) = self.decoder.pop() {
                self.awaits_epoch &= !matches!(record, Record::Epoch { .. });
                return Some(Ok(record));
            }
            match &mut self.closing {
                None => {
                    let mut chunk = Vec::new();
                    let failure = read_chunk(&mut self.input, &mut chunk).err();
                    self.decoder.push(&chunk);
                    if chunk.is_empty() || failure.is_some() {
                        self.decoder.flush();
                        self.closing = Some(Closing::Draining(failure));
                    }
                }
                Some(Closing::Draining(failure)) => {
                    let mut failure = failure.take();
                    if self.awaits_epoch {
                        failure.get_or_insert(io::Error::other(self.counts().missing_observations()));
                    }
                    let last: Vec<_> = self
                        .warnings()
                        .map(|text| Ok(Record::Warning(text)))
                        .chain(failure.map(Err))
                        .collect();
                    self.closing = Some(Closing::Telling(last.into_iter()));
                }
                Some(Closing::Telling(last)) => return last.next(),
            }
        }
    }
}

/// Appends to `bytes`, also what came before a failure.
fn read_chunk(input: &mut impl Read, bytes: &mut Vec<u8>) -> io::Result<usize> {
    input.take(CHUNK_BYTES).read_to_end(bytes)
}

/// Brings a failure met while reading ahead back at its own place.
struct Failed(Option<io::Error>);

impl Read for Failed {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        self.0.take().map_or(Ok(0), Err)
    }
}
