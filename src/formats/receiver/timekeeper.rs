//! Which week it is, for messages that give it in part or not at all.

use std::cmp::Reverse;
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
#[derive(Clone, Debug)]
pub(super) struct Timekeeper {
    now: GpsTime,
    stated: bool,
    /// The newest first. Each is the time that a message states, and the one that it may mean instead.
    votes: VecDeque<[GpsTime; 2]>,
    /// Whether the votes have singled out the present week.
    is_decided: bool,
}

impl Timekeeper {
    pub(super) fn new(guess: GpsTime) -> Self {
        Self { now: guess, stated: false, votes: VecDeque::new(), is_decided: false }
    }

    /// For the same stream from its start, where the receiver may not know the time yet.
    pub(super) fn restarted(&self) -> Self {
        if self.stated { Self::new(self.now) } else { self.clone() }
    }

    pub(super) fn now(&self) -> GpsTime {
        self.now
    }

    /// The present time, if its week is the stream's own.
    pub(super) fn date(&self) -> Option<GpsTime> {
        (self.stated || !self.votes.is_empty()).then_some(self.now)
    }

    /// Whether that cannot be a week off.
    pub(super) fn is_firm(&self) -> bool {
        self.stated || self.is_decided
    }

    /// A guess, which counts only until the stream tells, or where the stream leaves a choice.
    pub(super) fn suggest(&mut self, guess: GpsTime) {
        if !self.is_firm() && self.support(guess) >= self.support(self.now) {
            self.move_near(guess);
        }
    }

    /// The time of an epoch that came with its week.
    pub(super) fn state(&mut self, time: GpsTime) {
        (self.now, self.stated) = (time, true);
    }

    /// Two times of which one should lie within hours of the present, the likelier first.
    pub(super) fn vote(&mut self, times: [GpsTime; 2]) {
        if self.stated {
            return;
        }
        self.votes.truncate(VOTES - 1);
        self.votes.push_front(times);
        let candidates = || [0, 1].into_iter().flat_map(|choice| self.votes.iter().map(move |it| it[choice]));
        let rank = |time: &GpsTime| Reverse((self.support(*time), is_near(*time, self.now)));
        let best = candidates().min_by_key(rank).unwrap_or(self.now);
        let has_rival =
            candidates().any(|time| !is_near(time, best) && self.support(time) == self.support(best));
        self.is_decided = !has_rival || (self.is_decided && is_near(best, self.now));
        self.move_near(best);
    }

    fn support(&self, time: GpsTime) -> usize {
        self.votes.iter().filter(|times| times.iter().any(|voted| is_near(*voted, time))).count()
    }

    /// Keeps the time of the last epoch, which is the finer, unless it is plainly another day.
    fn move_near(&mut self, time: GpsTime) {
        if !is_near(self.now, time) {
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

fn is_near(first: GpsTime, second: GpsTime) -> bool {
    first.seconds_since(second).abs() <= DAY_S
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
            timekeeper.vote([GpsTime::new(week, 7200.0); 2]);
        }
        timekeeper.suggest(GpsTime::new(2400, 0.0));
        assert_eq!(timekeeper.advance(5000.0), GpsTime::new(2300, 5000.0));
    }

    #[test]
    fn a_choice_of_two_weeks_is_settled_by_a_guess_or_by_another_vote() {
        let (sunday, next_sunday) = (GpsTime::new(2300, 0.0), GpsTime::new(2301, 0.0));
        let mut doubtful = Timekeeper::new(GpsTime::new(2400, 0.0));
        (0..5).for_each(|_| doubtful.vote([sunday, next_sunday]));
        // Neither a stale ephemeris nor a far guess has a say.
        doubtful.vote([GpsTime::new(2299, 300_000.0); 2]);
        doubtful.suggest(GpsTime::new(2400, 0.0));
        assert_eq!((doubtful.now(), doubtful.is_firm()), (sunday, false));
        let (mut guessed, mut voted) = (doubtful.clone(), doubtful);
        guessed.suggest(GpsTime::new(2300, 590_000.0));
        voted.vote([GpsTime::new(2300, 597_600.0); 2]);
        assert!(voted.is_firm());
        for mut timekeeper in [guessed, voted] {
            (0..20).for_each(|_| timekeeper.vote([sunday, next_sunday]));
            assert_eq!(timekeeper.advance(604_000.0), GpsTime::new(2300, 604_000.0));
        }
    }

    #[test]
    fn ten_bit_weeks_unroll_into_the_past() {
        let timekeeper = Timekeeper::new(GpsTime::new(2450, 0.0));
        assert_eq!([402, 403, 686].map(|week| timekeeper.unroll(week)), [2450, 2451, 1710]);
    }
}
