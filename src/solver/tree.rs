//! The exact search: candidates are listed for each antenna and joined one antenna at a time.
//!
//! The cost of any subset of antennas bounds the whole from below, and the costs of its pairs bound
//! the subset's. Those reject nearly every combination before a rotation is fitted.

use nalgebra::Matrix3;

use super::lattice::Bases;
use super::link::{Link, Links};
use super::list::{List, Stock};
use super::model::rotation_covariance;
use super::pair::{Pair, TILT_SIGMAS};
use super::ranking::{Budget, Found, Ranking};
use super::{CodeFit, Model, Problem, Wanted};

/// How many standard deviations above its mean each round lets a subset's cost be. The first two are
/// quick, and usually find a candidate whose cost then narrows the last. The true integers pass the
/// last with all but a probability of 3e-7.
const ROUND_SIGMAS: [f64; 3] = [0.6, 2.0, 5.0];
const LAST_ROUND: usize = ROUND_SIGMAS.len() - 1;
/// Fitting subsets pays once this many nodes have reached a depth.
const BUSY_DEPTH: usize = 16;

/// The costs that one round of the search admits.
#[derive(Clone, Copy)]
struct Threshold {
    round: usize,
    /// How far the search has had to outgrow the noise model.
    scale: f64,
    margin: f64,
    total: f64,
}

impl Threshold {
    /// The chi-square quantile of this round, after Wilson and Hilferty.
    fn quantile(&self, freedom: usize) -> f64 {
        let spread = 2.0 / (9.0 * freedom as f64);
        self.scale * freedom as f64 * (1.0 - spread + ROUND_SIGMAS[self.round] * spread.sqrt()).powi(3)
    }

    /// The most that a part with this many degrees of freedom may cost. With a hundred signals
    /// the total hardly prunes the first levels; in a small problem's last round it alone does.
    fn partial(&self, freedom: usize) -> f64 {
        self.total.min(self.quantile(freedom) + self.margin)
    }
}

/// Finds the wanted candidates, widening the threshold until they all lie below it.
pub(crate) fn search(
    problem: &Problem,
    code: &CodeFit,
    model: &Model,
    wanted: Wanted,
    bases: &mut Bases,
    budget: &mut Budget,
) -> Option<Found> {
    let hub = problem.hub();
    let pair =
        |antenna| Pair::new(problem, hub, antenna, code.affine * problem.array.baseline(hub, antenna), bases);
    let pairs =
        (0..problem.antennas()).filter(|&antenna| antenna != hub).map(pair).collect::<Option<Vec<_>>>()?;
    budget.spend(pairs.iter().map(|pair| (pair.lattice.len() as u64).pow(3) / 16).sum());
    let freedom = model.design.differences + 3 * problem.array.rank - problem.array.angles();
    let mut found = Found { ranking: Ranking::new(wanted), evaluated: 0 };
    // A lone pair narrows its own search as it goes.
    let round = if pairs.len() == 1 { LAST_ROUND } else { 0 };
    let mut threshold = Threshold { round, scale: 1.0, margin: 0.0, total: 0.0 };
    let links = Links::new(problem, code);
    let mut stocks: Vec<Stock> = pairs.iter().map(|_| Stock::default()).collect();
    loop {
        let is_last = threshold.round == LAST_ROUND;
        // A wide margin with a count to end it need not be searched in full.
        let has_best = pairs.len() == 1 || !found.ranking.items.is_empty();
        threshold.margin = if is_last && has_best { wanted.margin.clamp(0.0, 40.0) } else { 0.0 };
        let total = |threshold: Threshold| {
            (threshold.quantile(freedom) + threshold.margin).min(found.ranking.limit + 1e-6)
        };
        threshold.total = total(threshold);
        // The first two rounds share one search of each pair.
        let mut listed = Threshold { round: threshold.round.max(1), ..threshold };
        listed.total = total(listed);
        let list = |(pair, stock): (&Pair, &mut Stock)| {
            let freedom = |level: usize| (level + 3).max(4);
            let limit = |level: usize| threshold.partial(freedom(level));
            if !stock.covers(limit) {
                *stock = Stock::new(problem, pair, |level| listed.partial(freedom(level)), wanted, budget);
            }
            stock.list(problem, pair, limit(pair.lattice.len() - 1), budget)
        };
        let mut lists: Vec<List> = pairs.iter().zip(&mut stocks).map(list).collect();
        lists.sort_by_key(|list| list.costs.len());
        if !lists[0].costs.is_empty() {
            Tree::new(problem, code, model, (&lists, &links), threshold, &mut found, budget).descend(0);
        }
        let covered = if is_last { threshold.total } else { threshold.partial(4) };
        if found.ranking.limit <= covered || budget.is_exhausted() || threshold.total > 1e12 {
            return Some(found);
        }
        if !is_last {
            threshold.round += 1;
            if found.ranking.limit <= threshold.quantile(freedom) {
                threshold.round = LAST_ROUND;
            }
        } else if has_best || found.ranking.items.is_empty() {
            threshold.scale *= 1.6;
        }
    }
}

/// The hub and the first few antennas as a problem of their own.
struct Subset {
    problem: Problem,
    model: Model,
    integers: Vec<f64>,
}

/// The state of one list during the descent.
struct Stage<'a> {
    /// Its link to each earlier list and the link's share, built when first needed.
    links: Vec<(Option<Link<'a>>, f64)>,
    /// For each depth, the candidates that agree with the choices above it, and their summed pair costs.
    shortlists: Vec<Vec<(f64, usize)>>,
    /// The deepest shortlist that is up to date.
    current: usize,
    /// The most that the hub and this many antennas, and one more, may cost.
    limit: f64,
    chosen: usize,
    /// The summed pair costs of the hub and the choices down to this one.
    chosen_sum: f64,
    visits: usize,
    subset: Option<Subset>,
}

struct Tree<'a> {
    problem: &'a Problem,
    code: &'a CodeFit,
    model: &'a Model,
    lists: &'a [List],
    links: &'a Links<'a>,
    stages: Vec<Stage<'a>>,
    /// The candidates of earlier rounds, which must not enter twice.
    earlier: Vec<Vec<f64>>,
    integers: Vec<f64>,
    found: &'a mut Found,
    budget: &'a mut Budget,
}

impl<'a> Tree<'a> {
    fn new(
        problem: &'a Problem,
        code: &'a CodeFit,
        model: &'a Model,
        (lists, links): (&'a [List], &'a Links<'a>),
        threshold: Threshold,
        found: &'a mut Found,
        budget: &'a mut Budget,
    ) -> Self {
        let hub = problem.hub();
        let widest =
            lists.iter().map(|list| problem.shared_differences(hub, list.antenna)).max().unwrap_or(0);
        let stage = |(depth, list): (usize, &List)| {
            let share = links.shares[hub][list.antenna];
            let mut shortlists = vec![Vec::new(); depth + 1];
            shortlists[0] = list.costs.iter().map(|cost| share * cost).zip(0..).collect();
            // The pairs' bound sees the phases' redundancy and about three of the code's dimensions.
            let limit = if depth + 1 == lists.len() {
                threshold.total
            } else {
                threshold.partial((depth + 1) * widest + depth.max(2))
            };
            Stage {
                links: Vec::new(),
                shortlists,
                current: 0,
                limit,
                chosen: 0,
                chosen_sum: 0.0,
                visits: 0,
                subset: None,
            }
        };
        let stages = lists.iter().enumerate().map(stage).collect();
        let earlier = found.ranking.items.iter().map(|(_, (integers, _))| integers.clone()).collect();
        Self {
            problem,
            code,
            model,
            lists,
            links,
            stages,
            earlier,
            integers: vec![0.0; problem.phase.values.len()],
            found,
            budget,
        }
    }

    fn limit(&self, depth: usize) -> f64 {
        self.stages[depth].limit.min(self.found.ranking.limit)
    }

    /// How much the pair costs of one more antenna may add to those of the choices above `depth`.
    fn allowance(&self, depth: usize) -> f64 {
        let above = depth.checked_sub(1).map_or(0.0, |above| self.stages[above].chosen_sum);
        self.limit(depth) * (depth + 2) as f64 / 2.0 - above
    }

    fn descend(&mut self, depth: usize) {
        self.update_shortlist(depth);
        self.stages[depth].shortlists[depth].sort_unstable_by(|first, second| first.0.total_cmp(&second.0));
        for index in 0..self.stages[depth].shortlists[depth].len() {
            let (sum, candidate) = self.stages[depth].shortlists[depth][index];
            // The first candidate is finished even without a budget, so that there is one to show.
            if sum >= self.allowance(depth) || (!self.budget.spend(4) && index > 0) {
                return;
            }
            let above = depth.checked_sub(1).map_or(0.0, |above| self.stages[above].chosen_sum);
            (self.stages[depth].chosen, self.stages[depth].chosen_sum) = (candidate, above + sum);
            self.stages[depth + 1..].iter_mut().for_each(|stage| stage.current = stage.current.min(depth));
            self.stages[depth].visits += 1;
            if depth + 1 == self.lists.len() {
                self.evaluate();
            } else if self.subset_may_fit(depth) {
                self.descend(depth + 1);
            }
        }
    }

    /// Filters the list at `target` by each choice above it that has changed.
    fn update_shortlist(&mut self, target: usize) {
        for above in self.stages[target].current..target {
            if self.stages[target].links.len() == above {
                self.add_link(above, target);
            }
            let (allowance, most, chosen) =
                (self.allowance(above + 1), self.limit(0), self.stages[above].chosen);
            let Stage { links, shortlists, .. } = &mut self.stages[target];
            let (wider, narrower) = shortlists.split_at_mut(above + 1);
            let (wider, narrower) = (&wider[above], &mut narrower[0]);
            narrower.clear();
            let (Some(link), share) = &links[above] else {
                narrower.extend_from_slice(wider);
                continue;
            };
            let (shortest, longest) = link.squared_lengths(most.min(allowance / share));
            let mut work = 4 + wider.len() / 3;
            for &(sum, candidate) in wider {
                if sum < allowance
                    && (shortest..longest).contains(&link.baseline(chosen, candidate).norm_squared())
                {
                    let slack = most.min((allowance - sum) / share);
                    let cost = link.cost(chosen, candidate, slack);
                    work += 4;
                    if cost < slack {
                        narrower.push((sum + share * cost, candidate));
                    }
                }
            }
            self.budget.spend(work as u64);
        }
        self.stages[target].current = target;
    }

    fn add_link(&mut self, above: usize, target: usize) {
        let (from, to) = (&self.lists[above], &self.lists[target]);
        let signals = self.problem.gradients.len();
        self.budget.spend(
            ((from.costs.len() + to.costs.len() + signals / 4 + 20) * (8 + signals * signals / 16)) as u64,
        );
        let link = self.links.between(from, to);
        self.stages[target].links.push((link, self.links.shares[from.antenna][to.antenna]));
    }

    /// Whether the antennas chosen so far fit one rotation. That says more than their distances
    /// do, above all for a flat array.
    fn subset_may_fit(&mut self, depth: usize) -> bool {
        let (visits, below) = (self.stages[depth].visits, self.stages[depth + 1].visits);
        // Three antennas' distances say as much as their rotation, unless the sky is nearly singular.
        let pays = visits >= BUSY_DEPTH && (depth >= 2 || (depth == 1 && below > visits));
        if pays && self.stages[depth].subset.is_none() {
            self.stages[depth].subset = self.subset(depth);
        }
        let limit = self.limit(depth);
        let (above, rest) = self.stages.split_at_mut(depth);
        let Stage { subset: Some(subset), chosen, .. } = &mut rest[0] else { return true };
        let choices = above.iter().map(|stage| stage.chosen).chain([*chosen]);
        for (column, (list, candidate)) in self.lists.iter().zip(choices).enumerate() {
            write_column(&mut subset.integers, depth + 2, column + 1, list, candidate);
        }
        let minimum = subset.model.minimise(&subset.problem, &subset.integers, limit);
        self.budget.spend(subset.integers.len() as u64 + (2 + minimum.steps) * Budget::NEWTON_STEP);
        minimum.cost < limit
    }

    fn subset(&self, depth: usize) -> Option<Subset> {
        let antennas: Vec<usize> = [self.problem.hub()]
            .into_iter()
            .chain(self.lists[..=depth].iter().map(|list| list.antenna))
            .collect();
        let problem = self.problem.select(&antennas, |_| true);
        let mut code = CodeFit::new(&problem)?;
        // The whole array's float solution stands in for the subset's, as it does for the pairs.
        code.affine = self.problem.array.enu_from_body(&self.code.affine) * problem.array.body_from_principal;
        let model = Model::new(&problem, &code, problem.phase.weights.clone())?;
        Some(Subset { integers: vec![0.0; problem.phase.values.len()], problem, model })
    }

    fn evaluate(&mut self) {
        for (list, stage) in self.lists.iter().zip(&self.stages) {
            write_column(&mut self.integers, self.problem.antennas(), list.antenna, list, stage.chosen);
        }
        if self.earlier.contains(&self.integers) {
            return;
        }
        // A candidate above this round's threshold is still worth having: it caps the next round.
        let minimum = self.model.minimise(self.problem, &self.integers, self.found.ranking.limit);
        self.found.evaluated += 1;
        self.budget.spend(self.integers.len() as u64 + (2 + minimum.steps) * Budget::NEWTON_STEP);
        if minimum.cost < self.found.ranking.limit && self.is_upright(&minimum.frame) {
            self.found.ranking.offer(minimum.cost, || (self.integers.clone(), Some(minimum)));
        }
    }

    /// The lists have seen to a line's tilt already.
    fn is_upright(&self, frame: &Matrix3<f64>) -> bool {
        self.problem.max_tilt_rad.filter(|_| self.problem.array.rank > 1).is_none_or(|most| {
            let covariance = rotation_covariance(&self.model.metric.rotation_information(frame));
            self.problem.array.least_tilt_rad(frame, &self.problem.up_in_body)
                <= most + TILT_SIGMAS * (covariance.m11 + covariance.m22).sqrt()
        })
    }
}

fn write_column(slots: &mut [f64], antennas: usize, antenna: usize, list: &List, candidate: usize) {
    for (row, integer) in slots.chunks_exact_mut(antennas).zip(list.integers(candidate)) {
        row[antenna] = *integer;
    }
}
