//! Counts the samples that never came. The message has no sequence number, so the stamps must show them.

use std::collections::VecDeque;

/// The period is the median of the means of so many blocks of intervals. A mean is not misled by a driver that
/// stamps its samples in bursts, nor a median by a gap.
const BLOCK: u32 = 16;
const BLOCKS: usize = 9;

/// Consecutive intervals.
#[derive(Clone, Copy, Debug, Default)]
struct Run {
    span_s: f64,
    intervals: u32,
}

impl Run {
    fn add(&mut self, interval_s: f64) {
        (self.span_s, self.intervals) = (self.span_s + interval_s, self.intervals.saturating_add(1));
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Gaps {
    pub count: u64,
    pub missing: u64,
    latest_ns: Option<i64>,
    /// An interval, and the short ones since: samples that were only stamped late make up for it.
    open: Run,
    block: Run,
    /// Newest first.
    means_s: VecDeque<f64>,
    period_s: Option<f64>,
}

impl Gaps {
    /// Takes the next stamp. A gap is counted once the samples have found their pace again.
    pub fn add(&mut self, stamp_ns: i64) {
        let before_ns = self.latest_ns.replace(stamp_ns).filter(|before_ns| *before_ns <= stamp_ns);
        let Some(interval_s) = before_ns.map(|before_ns| (stamp_ns as f64 - before_ns as f64) / 1e9) else {
            return;
        };
        if let Some(period_s) = self.period_s {
            if interval_s > period_s / 2.0 {
                let Run { span_s, intervals } = std::mem::take(&mut self.open);
                // Up to three quarters of a period may be jitter.
                let missing = (span_s / period_s - f64::from(intervals) + 0.25) as u32;
                self.count += u64::from(missing > 0);
                self.missing += u64::from(missing);
            }
            self.open.add(interval_s);
        }
        self.learn_period(interval_s);
    }

    fn learn_period(&mut self, interval_s: f64) {
        self.block.add(interval_s);
        if self.block.intervals == BLOCK {
            self.means_s.push_front(std::mem::take(&mut self.block).span_s / f64::from(BLOCK));
            self.means_s.truncate(BLOCKS);
            let mut sorted_s = Vec::from(self.means_s.clone());
            sorted_s.sort_by(f64::total_cmp);
            self.period_s = Some(sorted_s[(sorted_s.len() - 1) / 2]).filter(|period_s| *period_s > 0.0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The gaps and the missing samples, of these stamps in periods of 5 ms.
    fn counted(stamps: impl Iterator<Item = f64>) -> (u64, u64) {
        let mut gaps = Gaps::default();
        stamps.for_each(|stamp| gaps.add((stamp * 5e6) as i64));
        (gaps.count, gaps.missing)
    }

    #[test]
    fn lost_samples_are_counted_exactly() {
        let is_lost = |index: &i32| [100, 300, 301, 303].contains(index) || (500..1500).contains(index);
        assert_eq!(counted((0..2000).filter(|index| !is_lost(index)).map(f64::from)), (4, 1004));
    }

    #[test]
    fn uneven_stamps_are_no_loss() {
        let indices = || (0..2000).map(f64::from);
        assert_eq!(counted(indices().map(|index| index + 0.2 * (index * index).sin())), (0, 0));
        assert_eq!(counted(indices().map(|index| (index / 4.0).ceil() * 4.0)), (0, 0));
        let held_up = |index: f64| if (700.0..730.0).contains(&index) { 730.0 } else { index };
        assert_eq!(counted(indices().map(held_up)), (0, 0));
        assert_eq!(counted(indices().map(|index| index % 900.0)), (0, 0));
        assert_eq!(counted(indices().map(|_| 7.0)), (0, 0));
    }

    #[test]
    fn a_lower_rate_soon_ceases_to_count() {
        let slowed = (0..5000).map(f64::from).map(|index| index.max(4.0 * index - 1500.0));
        assert!((1..100).contains(&counted(slowed).0));
    }
}
