//! Since when each receiver has tracked each carrier without a break.

use super::ordering::{Finder, signal_key};
use super::sighting::{MILLISECOND_M, whole_milliseconds};
use crate::gnss::{Epoch, GpsTime};

/// So many phases vote on whether the code's clock has jumped without them.
const VOTERS: usize = 7;

/// A phase's unbroken run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Lock {
    /// Differs between any two runs of one receiver.
    pub number: u64,
    /// When it began; `None` if that was before the receiver's first epoch.
    pub since: Option<GpsTime>,
    /// The phase may be off by half a cycle.
    pub is_halved: bool,
}

#[derive(Clone, Copy, Debug)]
struct Held {
    lock: Option<Lock>,
    /// NaN where there is none.
    phase_cycles: f64,
    code_m: f64,
}

/// One receiver's locks. It must see every epoch, solved or not.
#[derive(Clone, Debug, Default)]
pub(super) struct Locks {
    time: Option<GpsTime>,
    /// One for each observation of the last epoch.
    held: Vec<(u64, Held)>,
    count: u64,
    /// How far the phase's clock has got ahead of the code's. Some makes let it run on when theirs jumps.
    pub phase_lead_m: f64,
}

impl Locks {
    /// A phase is broken if the receiver says so, if it was missing from the last epoch, or if its half cycle
    /// has been resolved since.
    pub fn follow(&mut self, epoch: &Epoch) {
        let elapsed_s = self.time.replace(epoch.time).map(|before| epoch.time.seconds_since(before));
        // Lock times are rounded down, in RTCM by up to a half, and stop growing at about a minute.
        let least_lock_s = (0.45 * elapsed_s.unwrap_or(0.0)).min(60.0);
        let earlier = std::mem::replace(&mut self.held, Vec::with_capacity(epoch.observations.len()));
        let (mut finder, mut jumps_ms) = (Finder::new(&earlier), Vec::with_capacity(VOTERS));
        for observation in &epoch.observations {
            let [phase_cycles, code_m] =
                [observation.phase_cycles, observation.pseudorange_m].map(|it| it.unwrap_or(f64::NAN));
            let key = signal_key(observation);
            let is_halved = observation.half_cycle_unresolved;
            let is_broken =
                observation.slip || observation.lock_time_s.is_some_and(|lock_s| lock_s < least_lock_s);
            let before = finder.find(key).filter(|_| !is_broken);
            let unbroken = before.and_then(|held| held.lock).filter(|lock| lock.is_halved == is_halved);
            if let Some(before) = before.filter(|_| unbroken.is_some() && jumps_ms.len() < VOTERS) {
                let phase_m =
                    (phase_cycles - before.phase_cycles) * observation.wavelength_m().unwrap_or(f64::NAN);
                jumps_ms.extend(whole_milliseconds(phase_m - (code_m - before.code_m)));
            }
            let lock = observation.phase_cycles.map(|_| {
                unbroken.unwrap_or_else(|| {
                    self.count += 1;
                    Lock { number: self.count, since: elapsed_s.map(|_| epoch.time), is_halved }
                })
            });
            self.held.push((key, Held { lock, phase_cycles, code_m }));
        }
        jumps_ms.sort_unstable();
        self.phase_lead_m +=
            f64::from(jumps_ms.get(jumps_ms.len() / 2).copied().unwrap_or(0)) * MILLISECOND_M;
    }

    /// Ends every run, with no word on when the next ones began.
    pub fn start_afresh(&mut self) {
        *self = Self { count: self.count, ..Self::default() };
    }

    /// The lock of the last epoch's observation with this index.
    #[inline]
    pub fn of(&self, index: usize) -> Option<Lock> {
        self.held[index].1.lock
    }
}
