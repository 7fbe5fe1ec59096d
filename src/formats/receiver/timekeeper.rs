//! Which week it is, for messages that give it in part or not at all.

use std::collections::VecDeque;
use std::time::SystemTime;

use crate::gnss::GpsTime;

pub(super) const DAY_S: f64 = 86_400.0;
pub(super) const WEEK_S: f64 = 7.0 * DAY_S;

/// A computer without a clock battery wakes in 1970, but cannot run this before it was written.
const EARLIEST_CLOCK_WEEK: u32 = 2440;
/// Enough ephemerides to outvote a few stale ones.
const VOTES: usize = 15;

/// The stream's present time, from the best source that it has had.
#[derive(Debug)]
pub(super) struct Timekeeper {
    now: GpsTime,
    stated: bool,
    votes: VecDeque<GpsTime>,
}

impl Timekeeper {
    pub(super) fn new(guess: GpsTime) -> Self {
        Self { now: guess, stated: false, votes: VecDeque::new() }
    }

    pub(super) fn now(&self) -> GpsTime {
        self.now
    }

    /// The present time, if its week is the stream's own.
    pub(super) fn date(&self) -> Option<GpsTime> {
        (self.stated || !self.votes.is_empty()).then_some(self.now)
    }

    /// A guess, which counts only until the stream tells.
    pub(super) fn suggest(&mut self, guess: GpsTime) {
        if self.date().is_none() {
            self.move_near(guess);
        }
    }

    /// The time of an epoch that came with its week.
    pub(super) fn state(&mut self, time: GpsTime) {
        (self.now, self.stated) = (time, true);
    }

    /// A time that should lie within hours of the present, such as that of an ephemeris.
    pub(super) fn vote(&mut self, time: GpsTime) {
        if !self.stated {
            self.votes.truncate(VOTES - 1);
            self.votes.push_front(time);
            let mut sorted = Vec::from(self.votes.clone());
            sorted.sort_unstable();
            self.move_near(sorted[sorted.len() / 2]);
        }
    }

    /// Keeps the time of the last epoch, which is the finer, unless it is plainly another day.
    fn move_near(&mut self, time: GpsTime) {
        if self.now.seconds_since(time).abs() > DAY_S {
            self.now = time;
        }
    }

    /// Dates an epoch that came without its week.
    pub(super) fn advance(&mut self, tow_s: f64) -> GpsTime {
        self.now = nearest(tow_s, self.now);
        self.now
    }

    /// The full number of a ten-bit week. Logs may be 18 years older than a guess, but hardly newer.
    pub(super) fn unroll(&self, week: u32) -> u32 {
        let latest = self.now.week().saturating_add(52).max(1023);
        latest - (latest - week % 1024) % 1024
    }
}

/// The instant with this time of week that lies nearest to `reference`.
pub(super) fn nearest(tow_s: f64, reference: GpsTime) -> GpsTime {
    let time = GpsTime::new(reference.week(), tow_s);
    time.plus_seconds((reference.seconds_since(time) / WEEK_S).round() * WEEK_S)
}

/// This computer's idea of the date.
pub(crate) fn clock_date() -> GpsTime {
    let unix_s = SystemTime::UNIX_EPOCH.elapsed().map_or(0.0, |elapsed| elapsed.as_secs_f64());
    GpsTime::from_unix(unix_s).max(GpsTime::new(EARLIEST_CLOCK_WEEK, 0.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn epochs_run_on_through_the_end_of_the_week() {
        let mut timekeeper = Timekeeper::new(GpsTime::new(2300, 500_000.0));
        assert_eq!(timekeeper.advance(604_799.0), GpsTime::new(2300, 604_799.0));
        assert_eq!(timekeeper.advance(0.0), GpsTime::new(2301, 0.0));
        assert_eq!(timekeeper.advance(604_799.5), GpsTime::new(2300, 604_799.5));
    }

    #[test]
    fn the_stream_beats_a_guess_and_outvotes_a_stale_ephemeris() {
        let mut timekeeper = Timekeeper::new(GpsTime::new(2400, 0.0));
        assert_eq!(timekeeper.date(), None);
        for week in [2300, 2300, 2290] {
            timekeeper.vote(GpsTime::new(week, 7200.0));
        }
        timekeeper.suggest(GpsTime::new(2400, 0.0));
        assert_eq!(timekeeper.advance(5000.0), GpsTime::new(2300, 5000.0));
    }

    #[test]
    fn ten_bit_weeks_unroll_into_the_past() {
        let timekeeper = Timekeeper::new(GpsTime::new(2450, 0.0));
        assert_eq!([402, 403, 686].map(|week| timekeeper.unroll(week)), [2450, 2451, 1710]);
    }
}
