//! Makes one epoch of an instant that was written as several records, such as one for each constellation.

use std::collections::BTreeMap;

use super::Record;
use crate::gnss::{Epoch, GpsTime, Observation, Satellite, Signal};

/// Several times all signals in the sky. An epoch grows no further.
const MAX_OBSERVATIONS: usize = 2048;
/// Waiting for the next time delays each epoch by one, so a live stream that is tidy again is trusted again.
pub(super) const WARY_EPOCHS: u32 = 20;

#[derive(Debug, Default)]
pub(super) struct Joiner {
    /// Whether an epoch is passed on at once until the stream is seen to split them.
    is_live: bool,
    wary_epochs: u32,
    /// By antenna, the epoch that may go on.
    open: BTreeMap<usize, Epoch>,
    /// By antenna, the time and the first signal of the last epoch that was passed on at once.
    passed: BTreeMap<usize, (GpsTime, Option<(Satellite, Signal)>)>,
    /// How many records were left out for bringing nothing new.
    pub repeats: u64,
}

impl Joiner {
    pub fn live() -> Self {
        Self { is_live: true, ..Self::default() }
    }

    /// The epoch that is complete now, if there is one.
    pub fn add(&mut self, antenna: usize, epoch: Epoch) -> Option<Record> {
        if let Some(open) = self.open.get_mut(&antenna).filter(|open| open.time == epoch.time) {
            let is_empty = epoch.observations.is_empty();
            if join(&mut open.observations, epoch.observations) {
                self.wary_epochs = WARY_EPOCHS;
            } else if !is_empty {
                self.repeats += 1;
            }
            return None;
        }
        if self.is_live && self.wary_epochs == 0 {
            let first = epoch.observations.first().map(|it| (it.satellite, it.signal));
            let last = self.passed.insert(antenna, (epoch.time, first));
            if last.is_some_and(|last| last.0 == epoch.time && last.1 != first) {
                self.wary_epochs = WARY_EPOCHS;
            }
            return Some(Record::Epoch { antenna, epoch });
        }
        self.wary_epochs = self.wary_epochs.saturating_sub(1);
        self.open.insert(antenna, epoch).map(|epoch| Record::Epoch { antenna, epoch })
    }

    /// An epoch that need wait no longer: any at the end, and on a live stream any that is tidy again.
    pub fn release(&mut self, has_ended: bool) -> Option<Record> {
        let is_due = has_ended || (self.is_live && self.wary_epochs == 0);
        is_due.then(|| self.open.pop_first())?.map(|(antenna, epoch)| Record::Epoch { antenna, epoch })
    }
}

/// Whether `more` brought any signal or measurement that was not there.
fn join(observations: &mut Vec<Observation>, more: Vec<Observation>) -> bool {
    let mut has_news = false;
    for new in more.into_iter().take(MAX_OBSERVATIONS) {
        let count = observations.len();
        match observations.iter_mut().find(|old| (old.satellite, old.signal) == (new.satellite, new.signal)) {
            Some(old) => {
                let before = *old;
                // The flags are those of the phase.
                if old.phase_cycles.is_none() && new.phase_cycles.is_some() {
                    *old = new;
                }
                old.pseudorange_m = before.pseudorange_m.or(new.pseudorange_m);
                old.doppler_hz = before.doppler_hz.or(new.doppler_hz);
                old.cn0_dbhz = before.cn0_dbhz.or(new.cn0_dbhz);
                has_news |= *old != before;
            }
            None if count < MAX_OBSERVATIONS => {
                observations.push(new);
                has_news = true;
            }
            None => {}
        }
    }
    has_news
}
