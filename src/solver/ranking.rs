//! What a search keeps, and the work it may do.

use super::manifold::Minimum;

/// Which candidates a search returns.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Wanted {
    /// The most candidates.
    pub count: usize,
    /// How much more than the best a candidate may cost.
    pub margin: f64,
    /// The most that a candidate may cost above the float solution.
    pub ceiling: f64,
}

impl Wanted {
    /// The best candidate alone.
    pub const BEST: Self = Self::within(0.0, 1);

    /// The best `count` candidates that cost at most `margin` more than the best.
    pub const fn within(margin: f64, count: usize) -> Self {
        Self { count, margin, ceiling: f64::INFINITY }
    }
}

/// The cheapest items offered so far, in order.
pub(crate) struct Ranking<T> {
    wanted: Wanted,
    pub items: Vec<(f64, T)>,
    /// Nothing that costs this much can enter any more.
    pub limit: f64,
}

impl<T> Ranking<T> {
    pub fn new(wanted: Wanted) -> Self {
        Self { wanted, items: Vec::with_capacity(wanted.count.min(40) + 1), limit: wanted.ceiling }
    }

    /// Builds the item only if it enters.
    pub fn offer(&mut self, cost: f64, item: impl FnOnce() -> T) {
        if cost < self.limit {
            self.items.insert(self.items.partition_point(|(other, _)| *other <= cost), (cost, item()));
            self.limit = self.limit.min(self.items[0].0 + self.wanted.margin.max(0.0));
            let count = self.wanted.count.max(1);
            self.items.truncate(self.items.partition_point(|(other, _)| *other <= self.limit).min(count));
            if self.items.len() == count {
                self.limit = self.items[count - 1].0;
            }
        }
    }
}

/// The integers that a search ranked, one for each slot, by their cost above the float solution.
pub(crate) struct Found {
    /// Each with its best rotation, where the search has fitted one.
    pub ranking: Ranking<(Vec<f64>, Option<Minimum>)>,
    pub evaluated: usize,
}

/// Work left, in steps of roughly ten nanoseconds. A count, so that results repeat.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Budget {
    pub left: u64,
}

impl Budget {
    /// The steps of one Newton iteration on a rotation.
    pub const NEWTON_STEP: u64 = 30;

    /// Takes `steps`, and says whether any are left.
    #[inline]
    pub fn spend(&mut self, steps: u64) -> bool {
        self.left = self.left.saturating_sub(steps);
        self.left > 0
    }

    pub fn is_exhausted(&self) -> bool {
        self.left == 0
    }
}
