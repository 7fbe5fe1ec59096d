//! The instants that wait to be solved. When they come faster than that, all but the newest are skipped.

#[cfg(test)]
mod tests;

use std::collections::{BTreeSet, VecDeque};
use std::time::{Duration, Instant};

use super::clocks::Clocks;
use super::inbox::Arrival;
use super::stamps::{Sample, Stamper};
use crate::gnss::{Epoch, GpsTime, Satellite, Signal};
use crate::ros::player::unix_ns;

/// The age that a result should not exceed, and the most work that is let wait.
const MAX_AGE: Duration = Duration::from_millis(200);
/// The cost of an instant is averaged over so many.
const COST_WINDOW: usize = 32;
/// The first instants wait until the offset has not fallen for this long, but no longer than `MAX_OPENING`.
const LULL: Duration = Duration::from_millis(250);
const MAX_OPENING: Duration = Duration::from_secs(2);
const FALL_NS: i64 = 50_000_000;

/// The antennas' epochs of one instant.
#[derive(Debug)]
pub(super) struct EpochSet {
    pub time: GpsTime,
    pub epochs: Vec<Option<Epoch>>,
    pub sample: Sample,
    /// When its last epoch came.
    received: Instant,
    /// The tags no longer run on from the earlier ones.
    breaks_time: bool,
}

impl EpochSet {
    pub fn antennas(&self) -> usize {
        self.epochs.iter().flatten().count()
    }

    /// One receiver's tag may be anything, above all before its first position.
    fn teach(&self, stamper: &mut Stamper, now: Clocks) {
        if self.antennas() >= 2 {
            stamper.learn(self.sample, now);
        }
    }
}

/// The wait for a burst of old epochs at the start to end, so that its newest can date the others.
#[derive(Clone, Copy, Debug)]
struct Opening {
    began: Instant,
    fell: Instant,
    offset_ns: i64,
}

#[derive(Debug, Default)]
pub(super) struct Backlog {
    queue: VecDeque<EpochSet>,
    previous: Option<(GpsTime, Option<String>)>,
    opening: Option<Opening>,
    /// Newest first.
    costs: VecDeque<Duration>,
    /// For each antenna, the signals that lost lock in skipped epochs.
    slips: Vec<BTreeSet<(Satellite, Signal)>>,
    pub skipped: u64,
    pub time_jumps: u64,
}

impl Backlog {
    pub fn push(&mut self, arrivals: Vec<Option<Arrival>>) {
        let present = || arrivals.iter().flatten();
        let Some(first) = present().next() else { return };
        let time = first.epoch.time;
        let previous = self.previous.replace((time, first.playback.clone()));
        let went_back = previous.as_ref().is_some_and(|(previous, _)| time < *previous)
            || present().filter(|arrival| arrival.ends_rewind).count() >= 2;
        self.time_jumps += u64::from(went_back);
        self.slips.resize_with(arrivals.len(), BTreeSet::new);
        self.queue.push_back(EpochSet {
            time,
            sample: Sample {
                utc_ns: unix_ns(time),
                arrival_ns: present().map(|arrival| arrival.arrival_ns).fold(i64::MAX, i64::min),
                is_played: first.playback.is_some(),
            },
            received: present().map(|arrival| arrival.received).fold(first.received, Instant::max),
            breaks_time: went_back || previous.is_some_and(|(_, playback)| playback != first.playback),
            epochs: arrivals.into_iter().map(|arrival| Some(arrival?.epoch)).collect(),
        });
    }

    /// How long the caller may wait for more before it asks again, at most `idle`.
    pub fn patience(&self, idle: Duration) -> Duration {
        if self.queue.is_empty() || self.opening.is_some() { idle } else { Duration::ZERO }
    }

    /// The instant to solve now. The stamper learns of it, and of those skipped.
    pub fn next(&mut self, stamper: &mut Stamper, now: Clocks, instant: Instant) -> Option<EpochSet> {
        let skipping = if self.opening.is_none() && self.is_behind(instant) { self.newest_full() } else { 0 };
        for _ in 0..skipping {
            self.follow_break(stamper);
            let set = self.queue.pop_front()?;
            set.teach(stamper, now);
            self.note_slips(&set);
            self.skipped += 1;
        }
        self.follow_break(stamper);
        if self.is_opening(stamper, now, instant) {
            return None;
        }
        let mut set = self.queue.pop_front()?;
        set.teach(stamper, now);
        self.pass_slips_on(&mut set);
        Some(set)
    }

    /// Takes the time that an instant took, from `next` to its publication.
    pub fn note_cost(&mut self, cost: Duration) {
        self.costs.push_front(cost);
        self.costs.truncate(COST_WINDOW);
    }

    fn follow_break(&mut self, stamper: &mut Stamper) {
        if self.queue.front_mut().is_some_and(|set| std::mem::take(&mut set.breaks_time)) {
            stamper.reset();
        }
    }

    fn is_opening(&mut self, stamper: &mut Stamper, now: Clocks, instant: Instant) -> bool {
        let Some(first) = self.queue.front() else { return false };
        if self.opening.is_none() && stamper.offset_ns().is_none() && !first.sample.is_played {
            first.teach(stamper, now);
            // Near UTC the stamper sees a backlog by itself.
            let offset_ns = stamper.offset_ns().filter(|_| stamper.is_far_from_utc());
            self.opening = offset_ns.map(|offset_ns| Opening { began: instant, fell: instant, offset_ns });
        }
        let Some(opening) = &mut self.opening else { return false };
        self.queue.iter().take_while(|set| !set.breaks_time).for_each(|set| set.teach(stamper, now));
        if let Some(offset_ns) = stamper.offset_ns().filter(|it| *it < opening.offset_ns - FALL_NS) {
            (opening.offset_ns, opening.fell) = (offset_ns, instant);
        }
        self.opening.take_if(|it| instant - it.fell >= LULL || instant - it.began >= MAX_OPENING);
        self.opening.is_some()
    }

    /// One slow instant, or a short burst of quick ones, is no overload.
    fn is_behind(&self, instant: Instant) -> bool {
        let (Some(oldest), Some(longest)) = (self.queue.front(), self.costs.iter().max()) else {
            return false;
        };
        let cost = (self.costs.iter().sum::<Duration>() - *longest) / (self.costs.len() as u32 - 1).max(1);
        instant - oldest.received + cost > MAX_AGE && cost * self.queue.len() as u32 > MAX_AGE
    }

    /// Between the epochs of a slower receiver, the very newest instant may give no attitude.
    fn newest_full(&self) -> usize {
        let Some(newest) = self.queue.back() else { return 0 };
        let recent =
            self.queue.iter().enumerate().filter(|(_, set)| newest.received - set.received <= MAX_AGE);
        recent.max_by_key(|(_, set)| set.antennas()).map_or(0, |(index, _)| index)
    }

    fn note_slips(&mut self, skipped: &EpochSet) {
        for (slips, epoch) in self.slips.iter_mut().zip(&skipped.epochs) {
            let observations = epoch.iter().flat_map(|epoch| &epoch.observations);
            let broken = observations.filter(|it| it.slip || it.half_cycle_unresolved);
            slips.extend(broken.map(|it| (it.satellite, it.signal)));
        }
    }

    /// A receiver reports a slip once, so the tracking must hear of those in skipped epochs.
    fn pass_slips_on(&mut self, set: &mut EpochSet) {
        for (slips, epoch) in
            self.slips.iter_mut().zip(&mut set.epochs).filter(|(slips, _)| !slips.is_empty())
        {
            for observation in epoch.iter_mut().flat_map(|epoch| &mut epoch.observations) {
                observation.slip |= slips.remove(&(observation.satellite, observation.signal));
            }
        }
    }
}
