//! Finds a serial port's baud rate by trying.

use std::time::{Duration, Instant};

use crate::formats::Counts;

/// The usual one first, then u-blox's factory rate.
pub(super) const RATES: [u32; 8] = [115_200, 38_400, 230_400, 460_800, 921_600, 57_600, 9_600, 19_200];
/// Long enough for a whole message from a receiver that sends once a second.
const TRIAL: Duration = Duration::from_millis(2500);
/// A rate that has worked is given up only after so many trials of noise.
const PATIENCE: u32 = 3;

#[derive(Debug)]
pub(super) struct BaudSearch {
    index: usize,
    /// When the trial began, and the bytes in frames and of noise by then.
    trial: (Instant, u64, u64),
    /// The trials that this rate may yet fail.
    credit: u32,
    has_worked: bool,
    /// A receiver that is sent commands answers at the right rate, so its silence counts too.
    expects_answer: bool,
}

impl BaudSearch {
    pub fn new(expects_answer: bool, now: Instant) -> Self {
        Self { index: 0, trial: (now, 0, 0), credit: 0, has_worked: false, expects_answer }
    }

    pub fn rate(&self) -> u32 {
        RATES[self.index]
    }

    pub fn restart_trial(&mut self, counts: &Counts, now: Instant) {
        self.trial = (now, counts.framed_bytes, counts.skipped_bytes);
    }

    /// The rate to change to, if the present one has failed.
    pub fn judge(&mut self, counts: &Counts, now: Instant) -> Option<u32> {
        let (began, framed_bytes, skipped_bytes) = self.trial;
        if now - began < TRIAL {
            return None;
        }
        self.restart_trial(counts, now);
        if counts.framed_bytes > framed_bytes {
            (self.credit, self.has_worked) = (PATIENCE, true);
            return None;
        }
        if counts.skipped_bytes == skipped_bytes && (self.has_worked || !self.expects_answer) {
            return None;
        }
        self.credit = self.credit.saturating_sub(1);
        (self.credit == 0).then(|| {
            (self.index, self.has_worked) = ((self.index + 1) % RATES.len(), false);
            self.rate()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The rate after each trial, in which the port gives frames (`f`), noise (`n`) or nothing.
    fn rates(trials: &str, expects_answer: bool) -> Vec<u32> {
        let (mut counts, start) = (Counts::default(), Instant::now());
        let mut search = BaudSearch::new(expects_answer, start);
        let rate = |(heard, count)| {
            counts.framed_bytes += u64::from(heard == 'f');
            counts.skipped_bytes += u64::from(heard == 'n');
            search.judge(&counts, start + TRIAL * count);
            search.rate()
        };
        trials.chars().zip(1..).map(rate).collect()
    }

    #[test]
    fn noise_moves_on_and_a_rate_that_works_outlasts_silence_and_a_glitch() {
        assert_eq!(rates("nf--nnf", false), [38_400; 7]);
        assert_eq!(rates("fnnn", false), [115_200, 115_200, 115_200, 38_400]);
        assert_eq!(rates("nnnnnnnn", false)[7], 115_200);
    }

    #[test]
    fn silence_counts_only_where_an_answer_is_due() {
        assert_eq!(rates("---", false), [115_200; 3]);
        assert_eq!(rates("-f----", true), [38_400; 6]);
    }
}
