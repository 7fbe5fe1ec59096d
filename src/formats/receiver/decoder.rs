//! Bytes in, records out.

use std::collections::{BTreeMap, VecDeque};

use super::frame::{Framer, MessageType};
use super::lock::{Locks, Tracked};
use super::navigation::{Elements, GlonassString, Page, Pages, Strings, rtcm_glonass};
use super::timekeeper::Timekeeper;
use super::{Counts, Malformed, oem, rtcm, sbf, ubx};
use crate::formats::Record;
use crate::formats::joiner::Joiner;
use crate::gnss::{GlonassEphemeris, GpsTime, Satellite};

/// Decodes one receiver's stream of UBX, RTCM 3, SBF, or NovAtel's or Unicore's logs, cut into pieces of any size.
///
/// It skips NMEA, noise and damaged frames, and counts them. Drained after each push, it holds back at
/// most one frame: 16 KiB, or 64 KiB of ASCII.
///
/// ```
/// use riemocad::formats::{Record, StreamDecoder};
/// use riemocad::gnss::GpsTime;
///
/// let mut decoder = StreamDecoder::new(GpsTime::new(2400, 0.0));
/// decoder.push(b"bytes from a serial port");
/// while let Some(record) = decoder.pop() {
///     if let Record::Epoch { epoch, .. } = record {
///         println!("{} signals", epoch.observations.len());
///     }
/// }
/// assert_eq!(decoder.counts().skipped_bytes, 24);
/// ```
#[derive(Debug)]
pub struct StreamDecoder {
    framer: Framer,
    messages: Messages,
    is_flushing: bool,
}

impl StreamDecoder {
    /// `rough_date` gives RTCM observations their week until the stream tells it, and must then be right to
    /// three days. Otherwise it may be up to 18 years late or a year early.
    pub fn new(rough_date: GpsTime) -> Self {
        let messages = Messages {
            timekeeper: Timekeeper::new(rough_date),
            locks: Locks::default(),
            joiner: Joiner::live(),
            pages: Pages::default(),
            strings: Strings::default(),
            glonass: BTreeMap::new(),
            msm: rtcm::Epochs::new(),
            prefers_own_format: false,
            antennas: 1,
            counts: Counts::default(),
            records: VecDeque::new(),
        };
        Self { framer: Framer::default(), messages, is_flushing: false }
    }

    /// Adds the next bytes of the stream.
    pub fn push(&mut self, bytes: &[u8]) {
        self.framer.push(bytes);
    }

    /// Marks the end of the stream or a break in it, so that [`pop`](Self::pop) gives all that is held back.
    pub fn flush(&mut self) {
        self.framer.close();
        self.is_flushing = true;
    }

    /// The next epoch or ephemeris, GLONASS's too; `None` when more bytes are needed.
    pub fn pop(&mut self) -> Option<Record> {
        while self.messages.records.is_empty() {
            let Some((message, payload)) = self.framer.next(&mut self.messages.counts) else {
                if std::mem::take(&mut self.is_flushing) {
                    self.messages.close();
                }
                break;
            };
            self.messages.decode(message, payload);
        }
        self.messages.records.pop_front()
    }

    /// What the stream has held so far.
    pub fn counts(&self) -> &Counts {
        &self.messages.counts
    }

    /// Decodes a message that a driver has already taken out of its frame.
    pub(crate) fn push_message(&mut self, message: MessageType, payload: &[u8]) {
        self.messages.decode(message, payload);
    }

    /// The stream's time, once the stream itself has told the week.
    pub(crate) fn date(&self) -> Option<GpsTime> {
        self.messages.timekeeper.date()
    }

    /// Whether that date cannot be a week off.
    pub(crate) fn is_date_firm(&self) -> bool {
        self.messages.timekeeper.is_firm()
    }

    /// Replaces the rough date.
    pub(crate) fn suggest_date(&mut self, rough_date: GpsTime) {
        self.messages.timekeeper.suggest(rough_date);
    }

    /// Tells the time to a stream that has no observations to take it from.
    pub(crate) fn state_date(&mut self, time: GpsTime) {
        self.messages.timekeeper.state(time);
    }

    /// How many antennas the stream has shown.
    pub(crate) fn antennas(&self) -> usize {
        self.messages.antennas
    }

    /// A decoder for the same stream from its start, which knows what this one has learned of it.
    pub(super) fn restarted(&self) -> Self {
        let mut decoder = Self::new(self.messages.timekeeper.now());
        decoder.messages.timekeeper = self.messages.timekeeper.restarted();
        decoder.messages.prefers_own_format = self.messages.prefers_own_format;
        decoder.messages.antennas = self.messages.antennas;
        decoder.messages.msm.glonass_channels = self.messages.msm.glonass_channels;
        decoder.messages.msm.wary_epochs = self.messages.msm.wary_epochs;
        decoder
    }
}

/// What is remembered from one message to the next.
#[derive(Debug)]
struct Messages {
    timekeeper: Timekeeper,
    locks: Locks,
    joiner: Joiner,
    pages: Pages,
    strings: Strings,
    /// Each satellite's latest orbit. It is sent again twice a minute, and passed on once.
    glonass: BTreeMap<Satellite, GlonassEphemeris>,
    msm: rtcm::Epochs,
    /// The maker's own observations have come. MSM on the same port repeats it, or is a base station's.
    prefers_own_format: bool,
    antennas: usize,
    counts: Counts,
    records: VecDeque<Record>,
}

impl Messages {
    fn decode(&mut self, message: MessageType, payload: &[u8]) {
        *self.counts.messages.entry(message).or_default() += 1;
        let outcome = match message {
            MessageType::Ubx(ubx::RAWX) => ubx::measurements(payload)
                .map(|epoch| self.add_own_epochs(0, epoch.map(|(time, signals)| (time, [signals])))),
            MessageType::Ubx(ubx::SFRBX) => ubx::page(payload).and_then(|page| self.add_page(page)),
            MessageType::Rtcm(number) => self.decode_rtcm(number, payload),
            MessageType::Sbf(number) => self.decode_sbf(number, payload),
            MessageType::Oem(maker, id) => self.decode_oem(maker, id, payload),
            MessageType::Ubx(_) | MessageType::Nmea => Ok(()),
        };
        self.counts.malformed_frames += u64::from(outcome.is_err());
        // Strings of two broadcasts may be pieced together through no fault of the stream, so that is no loss.
        if let Ok(Some(orbit)) = self.decode_glonass(message, payload)
            && orbit.is_plausible()
            && self.glonass.get(&orbit.satellite) != Some(&orbit)
        {
            self.glonass.insert(orbit.satellite, orbit.clone());
            self.records.push_back(Record::GlonassEphemeris(orbit));
        }
    }

    fn decode_glonass(
        &mut self,
        message: MessageType,
        payload: &[u8],
    ) -> Result<Option<GlonassEphemeris>, Malformed> {
        let mut add = |string: GlonassString| self.strings.add(string, &self.timekeeper);
        match message {
            MessageType::Ubx(ubx::SFRBX) => ubx::glonass_string(payload).map_or(Ok(None), add),
            MessageType::Rtcm(rtcm::GLONASS_EPHEMERIS) => rtcm_glonass(payload, &self.timekeeper),
            MessageType::Sbf(number) => {
                let block = sbf::split_time(payload)?.1;
                match sbf::glonass_string(number, block) {
                    Some(string) => add(string),
                    None => Ok(sbf::glonass_ephemeris(number, block, &self.timekeeper)),
                }
            }
            MessageType::Oem(maker, id) => oem::Log::read(maker, id, payload)?
                .map_or(Ok(None), |mut log| oem::glonass_ephemeris(&mut log)),
            _ => Ok(None),
        }
    }

    fn decode_rtcm(&mut self, number: u16, payload: &[u8]) -> Result<(), Malformed> {
        match number {
            rtcm::SYSTEM_PARAMETERS => self.timekeeper.vote([rtcm::date(payload)?; 2]),
            rtcm::GLONASS_EPHEMERIS => self.msm.learn_channel(payload)?,
            _ => self.add_elements(rtcm::elements(number, payload)?)?,
        }
        if !self.prefers_own_format
            && let Some(message) = rtcm::Msm::read(number, payload, &self.msm.glonass_channels)?
        {
            for (time, signals) in self.msm.add(message, &mut self.timekeeper, &mut self.counts)? {
                self.add_epoch(0, time, signals);
            }
        }
        Ok(())
    }

    fn close(&mut self) {
        if !self.prefers_own_format
            && let Some((time, signals)) = self.msm.close(&mut self.timekeeper)
        {
            self.add_epoch(0, time, signals);
        }
        self.records.extend(std::iter::from_fn(|| self.joiner.release(true)));
    }

    fn decode_sbf(&mut self, number: u16, payload: &[u8]) -> Result<(), Malformed> {
        let (time, block) = sbf::split_time(payload)?;
        if number == sbf::MEAS_EPOCH {
            self.add_own_epochs(0, time.zip(sbf::measurements(block)?));
            return Ok(());
        }
        if let Some(time) = time {
            self.timekeeper.suggest(time);
        }
        self.add_elements(sbf::elements(number, block, &self.timekeeper)?)?;
        self.add_page(sbf::page(number, block)?)
    }

    fn decode_oem(&mut self, maker: oem::Maker, id: u16, frame: &[u8]) -> Result<(), Malformed> {
        let Some(mut log) = oem::Log::read(maker, id, frame)? else { return Ok(()) };
        if let Some(signals) = oem::measurements(&mut log)? {
            self.add_own_epochs(log.antenna, log.time.map(|time| (time, [signals])));
            return Ok(());
        }
        if let Some(time) = log.time {
            self.timekeeper.suggest(time);
        }
        // NovAtel dates an ephemeris by when the satellite sent it, which may be days ago.
        if let Some(now) = log.time.or(self.timekeeper.date()) {
            self.add_elements(oem::elements(&mut log, now)?)?;
        }
        oem::pages(&mut log)?.into_iter().try_for_each(|page| self.add_page(Some(page)))
    }

    /// The epochs of the antennas from `first` on.
    /// An antenna that has lost every satellite still gives its epoch, so that nobody waits for it.
    fn add_own_epochs<const ANTENNAS: usize>(
        &mut self,
        first: usize,
        epochs: Option<(GpsTime, [Vec<Tracked>; ANTENNAS])>,
    ) {
        let Some((time, antennas)) = epochs else {
            self.counts.unusable_messages += 1;
            return;
        };
        self.prefers_own_format = true;
        // Before its first satellite a receiver may count from a date of its own.
        if let Some(last) = antennas.iter().rposition(|signals| !signals.is_empty()) {
            self.timekeeper.state(time);
            self.antennas = self.antennas.max(first + last + 1);
        } else if self.timekeeper.date().is_none() {
            self.counts.unusable_messages += 1;
            return;
        }
        for (antenna, signals) in (first..self.antennas).zip(antennas) {
            self.add_epoch(antenna, time, signals);
        }
    }

    fn add_epoch(&mut self, antenna: usize, time: GpsTime, signals: Vec<Tracked>) {
        let epoch = self.locks.epoch(antenna, time, signals);
        self.records.extend(self.joiner.add(antenna, epoch));
        self.records.extend(std::iter::from_fn(|| self.joiner.release(false)));
    }

    fn add_page(&mut self, page: Option<(Satellite, Page)>) -> Result<(), Malformed> {
        let Some((satellite, page)) = page else { return Ok(()) };
        let elements = self.pages.add(satellite, page, self.timekeeper.now())?;
        self.add_elements(elements)
    }

    fn add_elements(&mut self, elements: Option<Elements>) -> Result<(), Malformed> {
        if let Some(elements) = elements {
            let ephemeris = elements.dated(&mut self.timekeeper)?;
            self.records.push_back(Record::Ephemeris(ephemeris));
        }
        Ok(())
    }
}
