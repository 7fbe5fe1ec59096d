//! Quick ways through an epoch's observations, which come by the hundred and in much the same order each time.

use std::cell::OnceCell;

use crate::gnss::Observation;

/// Names one signal of one satellite.
#[inline]
pub(super) fn signal_key(Observation { satellite, signal, .. }: &Observation) -> u64 {
    (satellite.index() as u64) << 40 | u64::from(signal.band) << 32 | u64::from(signal.attribute)
}

/// Finds signals among what was kept of an earlier epoch. It looks first after the last one found.
pub(super) struct Finder<'a, T> {
    earlier: &'a [(u64, T)],
    next: usize,
    sorted: OnceCell<Vec<(u64, usize)>>,
}

impl<'a, T> Finder<'a, T> {
    pub fn new(earlier: &'a [(u64, T)]) -> Self {
        Self { earlier, next: 0, sorted: OnceCell::new() }
    }

    #[inline]
    pub fn find(&mut self, key: u64) -> Option<&'a T> {
        let near = self.earlier[self.next..].iter().take(8).position(|(other, _)| *other == key);
        let place = near.map(|skipped| self.next + skipped).or_else(|| self.search(key))?;
        self.next = place + 1;
        Some(&self.earlier[place].1)
    }

    fn search(&self, key: u64) -> Option<usize> {
        let sorted = self.sorted.get_or_init(|| {
            let mut sorted: Vec<_> = self.earlier.iter().map(|(key, _)| *key).zip(0..).collect();
            sorted.sort_unstable();
            sorted
        });
        Some(sorted[sorted.binary_search_by_key(&key, |(key, _)| *key).ok()?].1)
    }
}

/// Sorts by a key below `keys`, and keeps the order of equals.
pub(super) fn counting_sort<T: Copy>(items: &[T], keys: usize, key: impl Fn(&T) -> usize) -> Vec<T> {
    let mut starts = vec![0; keys + 1];
    items.iter().for_each(|item| starts[key(item) + 1] += 1);
    (1..keys).for_each(|index| starts[index] += starts[index - 1]);
    let mut sorted = items.to_vec();
    for item in items {
        let start = &mut starts[key(item)];
        sorted[*start] = *item;
        *start += 1;
    }
    sorted
}
