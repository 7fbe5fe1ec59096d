//! Since when each receiver has tracked each carrier without a break.

use crate::gnss::{Epoch, GpsTime, Observation, Satellite, Signal};

/// A phase's unbroken run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Lock {
    /// Differs between any two runs of one receiver.
    pub number: u64,
    /// When it began; `None` if that was before the receiver's first epoch.
    pub since: Option<GpsTime>,
}

/// One receiver's locks. It must see every epoch, solved or not.
#[derive(Clone, Debug, Default)]
pub(super) struct Locks {
    time: Option<GpsTime>,
    /// Sorted.
    held: Vec<((Satellite, Signal), Lock)>,
    count: u64,
}

impl Locks {
    /// A phase is broken if the receiver says so, or if it was missing from the last epoch.
    pub fn follow(&mut self, epoch: &Epoch) {
        let elapsed_s = self.time.replace(epoch.time).map(|before| epoch.time.seconds_since(before));
        // Lock times are rounded down, in RTCM by up to a half, and stop growing at about a minute.
        let least_lock_s = (0.45 * elapsed_s.unwrap_or(0.0)).min(60.0);
        let mut held = Vec::with_capacity(epoch.observations.len());
        for observation in
            epoch.observations.iter().filter(|it| it.phase_cycles.is_some() && !it.half_cycle_unresolved)
        {
            let is_broken =
                observation.slip || observation.lock_time_s.is_some_and(|lock_s| lock_s < least_lock_s);
            let lock = self.of(observation).filter(|_| !is_broken).unwrap_or_else(|| {
                self.count += 1;
                Lock { number: self.count, since: elapsed_s.map(|_| epoch.time) }
            });
            held.push(((observation.satellite, observation.signal), lock));
        }
        held.sort_unstable_by_key(|(key, _)| *key);
        self.held = held;
    }

    /// Ends every run, with no word on when the next ones began.
    pub fn start_afresh(&mut self) {
        *self = Self { count: self.count, ..Self::default() };
    }

    pub fn of(&self, observation: &Observation) -> Option<Lock> {
        let index = self
            .held
            .binary_search_by_key(&(observation.satellite, observation.signal), |(key, _)| *key)
            .ok()?;
        Some(self.held[index].1)
    }
}
