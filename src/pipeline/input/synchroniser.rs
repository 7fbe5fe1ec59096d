//! Pairs the antennas' epochs by GNSS time.

mod clocks;

use std::borrow::Borrow;
use std::collections::VecDeque;

use crate::gnss::{Epoch, GpsTime};
use clocks::Clocks;

/// Epochs measured up to this far apart are one instant. The pipeline bridges the gap with a velocity, which
/// at 3 m/s² leaves 4 mm.
const TOLERANCE_S: f64 = 0.05;
/// Tags of one antenna closer than this are one epoch sent twice.
const DUPLICATE_S: f64 = 0.002;
/// A step in time beyond this, and beyond three intervals, is believed only once it is confirmed.
const JUMP_S: f64 = 2.0;
/// The most epochs queued for one antenna.
const CAPACITY: usize = 512;
/// The most epochs of one antenna that wait for a jump to be confirmed.
const SUSPECT_CAPACITY: usize = 64;
/// After so many epochs in a row without a sign of life, an antenna is no longer waited for.
const DEAD_AFTER: u32 = 3;

/// What became of one antenna's epochs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct EpochCounts {
    /// Epochs pushed.
    pub received: u64,
    /// Dropped: the same tag had come before.
    pub duplicate: u64,
    /// Dropped: that instant had already been released.
    pub late: u64,
    /// Dropped: the tag was seconds or more away from the other epochs'.
    pub stray: u64,
    /// Dropped: the queue was full.
    pub overflow: u64,
    /// Epochs that were due by the antenna's rate, and had not come when their instant was released or passed.
    pub missing: u64,
}

impl EpochCounts {
    /// All epochs that were pushed and will never be released.
    pub fn dropped(&self) -> u64 {
        self.duplicate + self.late + self.stray + self.overflow
    }
}

#[derive(Debug)]
struct Entry<T> {
    /// The tag less the receiver's clock offset. All pairing goes by it.
    time: GpsTime,
    arrived_s: f64,
    epoch: T,
}

/// One antenna's epochs.
#[derive(Debug)]
struct Lane<T> {
    /// Sorted by time.
    queue: VecDeque<Entry<T>>,
    /// The latest run of epochs far from the others, in order of arrival.
    suspects: VecDeque<Entry<T>>,
    /// The last few tags in order of arrival, newest first.
    recent: VecDeque<GpsTime>,
    /// The last instant released at which it was due.
    last_due: Option<GpsTime>,
    silent_for: u32,
    finished: bool,
    counts: EpochCounts,
}

impl<T> Lane<T> {
    fn new() -> Self {
        Self {
            queue: VecDeque::new(),
            suspects: VecDeque::new(),
            recent: VecDeque::new(),
            last_due: None,
            silent_for: 0,
            finished: false,
            counts: EpochCounts::default(),
        }
    }

    /// The shortest recent step, which lost epochs do not lengthen.
    fn interval_s(&self) -> Option<f64> {
        let steps = self.recent.iter().zip(self.recent.iter().skip(1));
        steps.map(|(later, earlier)| later.seconds_since(*earlier).abs()).reduce(f64::min)
    }

    fn head_matches(&self, time: GpsTime, tolerance_s: f64) -> bool {
        self.queue.front().is_some_and(|entry| entry.time.seconds_since(time) < tolerance_s)
    }

    /// Whether the last `count` arrivals all lie after `time`.
    fn has_passed(&self, time: GpsTime, count: usize) -> bool {
        self.recent.len() >= count && self.recent.iter().take(count).all(|tag| *tag > time)
    }

    /// False where `time` falls between two epochs of a slower receiver.
    fn is_due(&self, time: GpsTime, tolerance_s: f64) -> bool {
        let (Some(last), Some(interval_s)) = (self.recent.front(), self.interval_s()) else { return true };
        let steps = time.seconds_since(*last) / interval_s;
        steps.abs() > 4.0 || (steps - steps.round()).abs() * interval_s < tolerance_s
    }

    fn admit(&mut self, entry: Entry<T>, released: Option<GpsTime>, capacity: usize) {
        self.silent_for = 0;
        let same = |tag: &GpsTime| tag.seconds_since(entry.time).abs() < DUPLICATE_S;
        if self.recent.iter().chain(self.queue.iter().map(|queued| &queued.time)).any(same) {
            self.counts.duplicate += 1;
            return;
        }
        self.recent.push_front(entry.time);
        self.recent.truncate(8);
        if released.is_some_and(|released| entry.time <= released) {
            self.counts.late += 1;
            return;
        }
        let place = self.queue.partition_point(|queued| queued.time < entry.time);
        self.queue.insert(place, entry);
        if self.queue.len() > capacity {
            self.queue.pop_front();
            self.counts.overflow += 1;
        }
    }

    /// Counts the epochs before `time` that no antenna delivered, so that no instant was released for them.
    fn count_gap(&mut self, time: GpsTime) {
        if let (Some(last), Some(interval_s)) = (self.last_due.replace(time), self.interval_s()) {
            self.counts.missing += (time.seconds_since(last) / interval_s - 0.5) as u64;
        }
    }

    fn discard_suspects(&mut self, keep: usize) {
        let excess = self.suspects.len().saturating_sub(keep);
        self.suspects.drain(..excess);
        self.counts.stray += excess as u64;
    }
}

/// Gathers the epochs of one instant, one slot an antenna, for [`crate::pipeline::Pipeline::process`].
///
/// Epochs belong together if they were measured within 50 ms, and within half the fastest receiver's interval.
/// Their tags may lie further apart, since the pseudoranges show how the receivers' clocks differ.
///
/// Instants come out in order of time, unless the receivers themselves jump back (a looping recording), which
/// the caller sees as an earlier instant. Tags are never changed. It has no clock: `now_s` is the caller's, in
/// seconds from any origin. `T` is an epoch, or anything that carries one.
#[derive(Debug)]
pub struct Synchroniser<T = Epoch> {
    lanes: Vec<Lane<T>>,
    clocks: Clocks,
    /// `None` reads files: it waits for data, never for time.
    max_wait_s: Option<f64>,
    /// The end of the last instant released.
    released: Option<GpsTime>,
    /// The newest tag believed, and when it came.
    front: Option<(GpsTime, f64)>,
    /// Instants from before a jump back.
    flushed: VecDeque<Vec<Option<T>>>,
}

impl<T: Borrow<Epoch>> Synchroniser<T> {
    /// For live receivers: an instant waits at most `max_wait_s` for a late antenna.
    pub fn new(antennas: usize, max_wait_s: f64) -> Self {
        Self { max_wait_s: Some(max_wait_s), ..Self::for_files(antennas) }
    }

    /// For files: feed it the antenna that it [wants](Self::wanted), and `now_s` does not matter. Only an epoch that
    /// repeats, or that comes after its instant was released, is dropped.
    pub fn for_files(antennas: usize) -> Self {
        let lanes = (0..antennas).map(|_| Lane::new()).collect();
        let clocks = Clocks::new(antennas);
        Self { lanes, clocks, max_wait_s: None, released: None, front: None, flushed: VecDeque::new() }
    }

    /// Takes in one antenna's epoch.
    ///
    /// # Panics
    /// If there is no such antenna.
    pub fn push(&mut self, antenna: usize, epoch: T, now_s: f64) {
        let entry = Entry { time: self.clocks.instant(antenna, epoch.borrow()), arrived_s: now_s, epoch };
        self.lanes[antenna].counts.received += 1;
        if self.max_wait_s.is_none() {
            self.lanes[antenna].admit(entry, self.released, usize::MAX);
        } else if self.is_continuous(entry.time, now_s) {
            self.lanes[antenna].discard_suspects(0);
            self.admit_live(antenna, entry);
        } else {
            let lane = &mut self.lanes[antenna];
            let runs_on = lane.suspects.back().is_some_and(|last| last.time < entry.time);
            lane.discard_suspects(if runs_on { SUSPECT_CAPACITY - 1 } else { 0 });
            lane.suspects.push_back(entry);
            self.follow_jump(antenna);
        }
    }

    /// Says that an antenna will deliver nothing more.
    pub fn finish(&mut self, antenna: usize) {
        self.lanes[antenna].finished = true;
    }

    /// The next instant, once it is complete or its wait is over. At least one slot is filled.
    pub fn pop(&mut self, now_s: f64) -> Option<Vec<Option<T>>> {
        if let Some(set) = self.flushed.pop_front() {
            return Some(set);
        }
        let overdue = self.deadline_s().is_some_and(|deadline_s| now_s >= deadline_s);
        // One file may feed several antennas, and never deliver the one that is wanted.
        let full = self.lanes.iter().any(|lane| lane.queue.len() >= CAPACITY);
        if overdue || full || self.wanted().is_none() { self.release() } else { None }
    }

    /// An antenna that the next instant is waiting for.
    pub fn wanted(&self) -> Option<usize> {
        let (head, tolerance_s) = (self.head(), self.tolerance_s());
        self.lanes.iter().position(|lane| match head {
            _ if lane.finished => false,
            None => true,
            // Reading two ahead gets past a stray tag and mends a swapped pair.
            Some(head) if self.max_wait_s.is_none() => !lane.has_passed(head, 2),
            Some(head) => {
                !lane.head_matches(head, tolerance_s)
                    && !lane.has_passed(head, 1)
                    && lane.silent_for < DEAD_AFTER
                    && lane.is_due(head, tolerance_s)
            }
        })
    }

    /// When the next instant stops waiting, on the clock of `now_s`.
    pub fn deadline_s(&self) -> Option<f64> {
        let (head, tolerance_s) = (self.head()?, self.tolerance_s());
        let present = self.lanes.iter().filter(|lane| lane.head_matches(head, tolerance_s));
        Some(present.map(|lane| lane.queue[0].arrived_s).reduce(f64::min)? + self.max_wait_s?)
    }

    /// What became of an antenna's epochs so far.
    pub fn counts(&self, antenna: usize) -> EpochCounts {
        self.lanes[antenna].counts
    }

    fn head(&self) -> Option<GpsTime> {
        self.lanes.iter().filter_map(|lane| Some(lane.queue.front()?.time)).min()
    }

    /// Never so wide that two epochs of the fastest receiver could both match.
    fn tolerance_s(&self) -> f64 {
        self.lanes.iter().filter_map(Lane::interval_s).fold(2.0 * TOLERANCE_S, f64::min) / 2.0
    }

    fn jump_s(&self) -> f64 {
        let shortest_s = self.lanes.iter().filter_map(Lane::interval_s).reduce(f64::min);
        JUMP_S.max(3.0 * shortest_s.unwrap_or(0.0))
    }

    fn is_continuous(&self, time: GpsTime, now_s: f64) -> bool {
        let Some((front, arrived_s)) = self.front else { return true };
        let rear = self.released.or(self.head()).unwrap_or(front);
        let jump_s = self.jump_s();
        rear.seconds_since(time) <= jump_s && time.seconds_since(front) <= jump_s + (now_s - arrived_s)
    }

    fn admit_live(&mut self, antenna: usize, entry: Entry<T>) {
        if self.front.is_none_or(|(front, _)| entry.time > front) {
            self.front = Some((entry.time, entry.arrived_s));
        }
        self.lanes[antenna].admit(entry, self.released, CAPACITY);
    }

    /// Moves to the time of `antenna`'s suspects if more antennas have gone there than remain.
    fn follow_jump(&mut self, antenna: usize) {
        let (Some(newest), Some((front, _))) = (self.lanes[antenna].suspects.back(), self.front) else {
            return;
        };
        let (target, back, jump_s) = (newest.time, newest.time < front, self.jump_s());
        let is_near = |entry: &Entry<T>| entry.time.seconds_since(target).abs() <= jump_s;
        let remaining = |lane: &&Lane<T>| {
            lane.suspects.is_empty() && lane.silent_for < DEAD_AFTER && !lane.recent.is_empty()
        };
        let remain = self.lanes.iter().filter(remaining).count();
        let runs = self.lanes.iter().filter(|lane| lane.suspects.iter().any(is_near));
        let runs: Vec<usize> = runs.map(|lane| lane.suspects.len()).collect();
        // An old epoch sent again must not pass for the present, so going back takes two in a row.
        let needed = if back || runs.len() == 1 { 2 } else { 1 };
        let moved = runs.iter().filter(|run| **run >= needed).count();
        // The rest may have died at the very jump, and then nothing is released that would show it.
        let alone = runs.iter().any(|run| *run >= 8)
            && self.front.is_some_and(|(_, heard_s)| heard_s + JUMP_S < newest.arrived_s);
        if moved <= remain && !alone {
            return;
        }
        if back {
            while let Some(set) = self.release() {
                self.flushed.push_back(set);
            }
            (self.released, self.front) = (None, None);
        }
        for antenna in 0..self.lanes.len() {
            let lane = &mut self.lanes[antenna];
            if back {
                lane.recent.clear();
            }
            if lane.suspects.iter().any(is_near) {
                for entry in std::mem::take(&mut lane.suspects) {
                    self.admit_live(antenna, entry);
                }
            }
        }
    }

    fn release(&mut self) -> Option<Vec<Option<T>>> {
        let (head, tolerance_s) = (self.head()?, self.tolerance_s());
        // Before the rates are known the tolerance may be too wide to shut out a whole window.
        let known = self.lanes.iter().any(|lane| lane.interval_s().is_some());
        self.released = Some(head.plus_seconds(if known { tolerance_s } else { DUPLICATE_S }));
        let take = |lane: &mut Lane<T>| {
            if lane.head_matches(head, tolerance_s) {
                lane.count_gap(head);
                return lane.queue.pop_front().map(|entry| entry.epoch);
            }
            if lane.is_due(head, tolerance_s) {
                lane.count_gap(head);
                lane.counts.missing += 1;
                lane.silent_for = lane.silent_for.saturating_add(1);
            }
            None
        };
        Some(self.lanes.iter_mut().map(take).collect())
    }
}

#[cfg(test)]
mod tests;
