//! One antenna's candidates against the hub.

use super::pair::Pair;
use super::ranking::{Budget, Ranking};
use super::{Problem, Wanted};

/// Those that a round of the search admits, cheapest first.
pub(crate) struct List {
    pub antenna: usize,
    pub costs: Vec<f64>,
    /// For each candidate, an integer for each signal.
    integers: Vec<f64>,
    signals: usize,
}

impl List {
    #[inline]
    pub fn integers(&self, candidate: usize) -> &[f64] {
        &self.integers[candidate * self.signals..][..self.signals]
    }
}

/// All that one search of a pair has found.
#[derive(Default)]
pub(super) struct Stock {
    /// What the levels up to each could cost.
    limits: Vec<f64>,
    /// Each one's cost and where its lattice point starts, cheapest first.
    order: Vec<(f64, usize)>,
    points: Vec<f64>,
}

impl Stock {
    /// Every candidate within `limit(level)` that could be part of a wanted one.
    pub fn new(
        problem: &Problem,
        pair: &Pair,
        limit: impl Fn(usize) -> f64,
        wanted: Wanted,
        budget: &mut Budget,
    ) -> Self {
        let limits: Vec<f64> = (0..pair.lattice.len()).map(limit).collect();
        let (mut order, mut points) = (Vec::with_capacity(60), Vec::with_capacity(24 * limits.len()));
        // A lone pair's cost is the whole cost, so each find narrows the search.
        let mut alone = (problem.antennas() == 2).then(|| Ranking::new(wanted));
        pair.search(
            Some(pair.shell(problem)),
            |level| limits[level],
            budget,
            |cost, point, _| {
                order.push((cost, points.len()));
                points.extend_from_slice(point);
                alone.as_mut().map_or(f64::INFINITY, |ranking| {
                    ranking.offer(cost, || ());
                    ranking.limit + 0.05
                })
            },
        );
        order.retain(|&(cost, _)| alone.as_ref().is_none_or(|ranking| cost < ranking.limit + 0.05));
        // Costs are not negative, so their bits keep their order.
        order.sort_unstable_by_key(|(cost, _)| cost.to_bits());
        Self { limits, order, points }
    }

    pub fn covers(&self, limit: impl Fn(usize) -> f64) -> bool {
        !self.limits.is_empty() && self.limits.iter().enumerate().all(|(level, &own)| own >= limit(level))
    }

    /// Those that cost less than `limit`; none if there is no budget for them.
    pub fn list(&self, problem: &Problem, pair: &Pair, limit: f64, budget: &mut Budget) -> List {
        let (size, signals) = (pair.lattice.len(), problem.gradients.len());
        let mut order = &self.order[..self.order.partition_point(|(cost, _)| *cost < limit)];
        if !budget.spend((order.len() * (10 + size * size / 8)) as u64) && problem.antennas() > 2 {
            order = &[];
        }
        let (mut integers, mut ambiguities) = (vec![0.0; signals * order.len()], vec![0.0; size]);
        for (integers, &(_, start)) in integers.chunks_exact_mut(signals).zip(order) {
            pair.lattice.restore(&self.points[start..][..size], &mut ambiguities);
            pair.differences
                .rows
                .iter()
                .zip(&ambiguities)
                .for_each(|(row, &integer)| integers[row.signal] = integer);
        }
        List {
            antenna: pair.antenna(),
            costs: order.iter().map(|(cost, _)| *cost).collect(),
            integers,
            signals,
        }
    }
}
