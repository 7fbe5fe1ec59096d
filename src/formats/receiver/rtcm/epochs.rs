//! Joins the messages of one instant into an epoch.

use std::collections::VecDeque;

use super::Msm;
use crate::formats::joiner::WARY_EPOCHS;
use crate::formats::receiver::bits::field;
use crate::formats::receiver::lock::Tracked;
use crate::formats::receiver::timekeeper::Timekeeper;
use crate::formats::receiver::{Counts, Malformed, glonass_channel};
use crate::gnss::{BEIDOU_TIME_LAG_S, Constellation, GpsTime};

const DAY_MS: u32 = 86_400_000;
const WEEK_MS: u32 = 7 * DAY_MS;
const OVERRUN_MS: u32 = 60_000;
/// The time's field has 30 bits, in which a negative number wraps.
const TIME_MODULUS: u32 = 1 << 30;
const MOSCOW_MS: u32 = 3 * 3_600_000;
const MAX_GLONASS_MESSAGES: usize = 8;
/// After this many messages in a row from another station, that one is followed.
const MAX_STRANGERS: u32 = 32;

#[derive(Debug)]
struct Open {
    tow_ms: u32,
    is_marked_whole: bool,
    signals: Vec<Tracked>,
}

impl Open {
    /// A receiver may send a signal in both MSM4 and MSM7: the finer is kept, and any Doppler.
    fn add(&mut self, message: Msm) {
        for mut new in message.signals {
            let name = |tracked: &Tracked| (tracked.observation.satellite, tracked.observation.signal);
            match self.signals.iter_mut().find(|old| name(old) == name(&new)) {
                Some(old) => {
                    let doppler_hz = new.observation.doppler_hz.or(old.observation.doppler_hz);
                    (old.observation.doppler_hz, new.observation.doppler_hz) = (doppler_hz, doppler_hz);
                    if message.is_fine {
                        *old = new;
                    }
                }
                None => self.signals.push(new),
            }
        }
    }
}

#[derive(Debug)]
pub(crate) struct Epochs {
    open: Option<Open>,
    /// GLONASS time needs the leap seconds, so it never opens an epoch: its messages wait here for one.
    glonass: VecDeque<Msm>,
    pub(crate) glonass_channels: [Option<i8>; 64],
    closed_tow_ms: Option<u32>,
    /// The station followed, and how many messages of others have come since its last.
    station: Option<(u16, u32)>,
    /// For this many more epochs only a new time ends one, since a message has followed the one marked last.
    pub(crate) wary_epochs: u32,
}

impl Epochs {
    pub(crate) fn new() -> Self {
        Self {
            open: None,
            glonass: VecDeque::new(),
            glonass_channels: [None; 64],
            closed_tow_ms: None,
            station: None,
            wary_epochs: 0,
        }
    }

    /// Takes the channel from a GLONASS ephemeris.
    pub(crate) fn learn_channel(&mut self, payload: &[u8]) -> Result<(), Malformed> {
        self.glonass_channels[field(payload, 12..18)? as usize] =
            glonass_channel(field(payload, 18..23)? as u8, 7);
        Ok(())
    }

    /// The epochs that this message ends: the one before it, its own, or both.
    pub(crate) fn add(
        &mut self,
        message: Msm,
        timekeeper: &mut Timekeeper,
        counts: &mut Counts,
    ) -> Result<Vec<(GpsTime, Vec<Tracked>)>, Malformed> {
        let mut ended = Vec::new();
        match &mut self.station {
            // Corrections from a base station, echoed onto the same port, are another antenna's.
            Some((station, strangers)) if *station != message.station && *strangers < MAX_STRANGERS => {
                *strangers += 1;
                counts.unusable_messages += 1;
                return Ok(ended);
            }
            station => *station = Some((message.station, 0)),
        }
        let is_last = !message.more;
        if message.constellation == Constellation::Glonass {
            self.glonass.truncate(MAX_GLONASS_MESSAGES - 1);
            self.glonass.push_front(message);
        } else {
            let tow_ms = self.tow_ms(&message)?;
            if self.open.as_ref().is_some_and(|open| open.tow_ms != tow_ms) {
                ended.extend(self.close(timekeeper));
            }
            if self.closed_tow_ms == Some(tow_ms) {
                self.wary_epochs = WARY_EPOCHS;
                counts.unusable_messages += 1;
                return Ok(ended);
            }
            let open = self.open.get_or_insert(Open { tow_ms, is_marked_whole: false, signals: Vec::new() });
            if open.is_marked_whole {
                self.wary_epochs = WARY_EPOCHS;
            }
            open.add(message);
        }
        if is_last && self.wary_epochs == 0 {
            ended.extend(self.close(timekeeper));
        } else if let Some(open) = &mut self.open {
            open.is_marked_whole |= is_last;
        }
        Ok(ended)
    }

    fn tow_ms(&self, message: &Msm) -> Result<u32, Malformed> {
        // Some receivers let the time run over either end of the week, most often BeiDou's by its 14 s.
        let time_ms = match message.time_ms {
            time_ms if time_ms < WEEK_MS + OVERRUN_MS => time_ms % WEEK_MS,
            time_ms if TIME_MODULUS - time_ms < OVERRUN_MS => WEEK_MS - (TIME_MODULUS - time_ms),
            _ => return Err(Malformed),
        };
        // Receivers from before the standard covered BeiDou tag it in GPS time, like the rest of the epoch.
        let is_open = self.open.as_ref().is_some_and(|open| open.tow_ms == time_ms);
        let lags = message.constellation == Constellation::Beidou && !is_open;
        Ok((time_ms + if lags { (BEIDOU_TIME_LAG_S * 1e3) as u32 } else { 0 }) % WEEK_MS)
    }

    /// Ends the open epoch.
    pub(crate) fn close(&mut self, timekeeper: &mut Timekeeper) -> Option<(GpsTime, Vec<Tracked>)> {
        let mut open = self.open.take()?;
        self.closed_tow_ms = Some(open.tow_ms);
        self.wary_epochs = self.wary_epochs.saturating_sub(1);
        let time = timekeeper.advance(f64::from(open.tow_ms) / 1e3);
        let glonass_ms = (open.tow_ms + MOSCOW_MS - 1000 * time.calendar().leap_seconds() as u32) % DAY_MS;
        for message in std::mem::take(&mut self.glonass) {
            if message.time_ms % (1 << 27) % DAY_MS == glonass_ms {
                open.add(message);
            } else {
                self.glonass.push_back(message);
            }
        }
        (!open.signals.is_empty()).then_some((time, open.signals))
    }
}
