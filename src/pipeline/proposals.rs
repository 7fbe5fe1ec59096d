//! Searches that propose attitudes: on the best signals first, then on others in case some are faulty.
//!
//! A dozen signals settle the attitude, and the rest follow by rounding. So the search stays small
//! however many signals there are, and all of them have their say in the verdict.

use nalgebra::Vector3;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::explanation::Explainer;
use super::scene::View;
use crate::solver::{Group, Options, Problem, Solver, Wanted};

/// Double differences to search on each baseline, for two antennas and for more.
const SEARCHED: [usize; 2] = [14, 11];
/// Antennas join the search until it has this many double differences, and three antennas.
const SEARCHED_IN_ALL: usize = 12;
/// A second group adds more than a ninth signal of the first, by its other wavelength or satellites.
const SIGNALS_PER_GROUP: usize = 8;
/// What the main search lists for two, three and more antennas. Each further antenna makes lists
/// dearer, and makes a candidate that fits stand further above those left unlisted.
const MAIN: [Listing; 3] = [
    Listing { margin: 30.0, count: 40, misfit: 3.0 },
    Listing { margin: 16.0, count: 24, misfit: 3.0 },
    Listing { margin: 6.0, count: 12, misfit: 3.0 },
];
/// What a search lists when only a candidate that fits well could change the verdict.
const SPARE: Listing = Listing { margin: 8.0, count: 6, misfit: 1.4 };
const MOST_RANDOM_SEARCHES: u64 = 48;

#[derive(Clone, Copy)]
struct Listing {
    margin: f64,
    count: usize,
    /// A candidate may cost this many times the most that is usual. Faults would make a search
    /// without a ceiling long.
    misfit: f64,
}

/// How much of the truth a search may have missed.
#[derive(Clone, Copy, Debug)]
pub(super) struct Coverage {
    /// The probability that the true integers of faultless signals were not listed.
    pub unlisted: f64,
    /// How far above the expected cost those would have had to be.
    pub unlisted_excess: f64,
    pub exhausted: bool,
}

pub(super) struct Proposer<'a> {
    view: &'a View<'a>,
    solver: &'a mut Solver,
    options: Options,
    antennas: Vec<usize>,
    /// The signals of the main search.
    signals: Vec<bool>,
}

impl<'a> Proposer<'a> {
    pub fn new(view: &'a View<'a>, solver: &'a mut Solver, options: Options) -> Self {
        let antennas = spread_antennas(&view.problem);
        Self { signals: best_signals(&view.problem, &antennas), view, solver, options, antennas }
    }

    /// The probability that the main search had one faulty signal, and that it had more.
    pub fn fault_chances(&self, fault_rates: &[f64]) -> (f64, f64) {
        let rates = fault_rates.iter().zip(&self.signals).filter(|(_, kept)| **kept).map(|(rate, _)| rate);
        let baselines = self.antennas.len() - 1;
        let none = rates.clone().map(|rate| 1.0 - rate).product::<f64>().powi(baselines as i32);
        let one = none * baselines as f64 * rates.map(|rate| rate / (1.0 - rate)).sum::<f64>();
        (one, (1.0 - none - one).max(0.0))
    }

    pub fn main(&mut self, past_is_sure: bool, explainer: &mut Explainer) -> Option<Coverage> {
        let part = self.view.problem.select(&self.antennas, |signal| self.signals[signal]);
        // Where the search saw every phase, its lesser candidates have no hidden faults to look for.
        let saw_all = part.phase.values.len() == self.view.problem.phase.values.len();
        let wide = MAIN[(self.antennas.len() - 2).min(2)];
        let listing =
            if past_is_sure { Listing { margin: wide.margin.min(SPARE.margin), ..SPARE } } else { wide };
        self.search(&part, listing, if saw_all { 2 } else { SPARE.count }, explainer)
    }

    /// The double differences of the searched baseline that has fewest.
    fn available(&self) -> usize {
        let shared = |&antenna: &usize| self.view.problem.shared_differences(self.antennas[0], antenna);
        self.antennas[1..].iter().map(shared).min().unwrap_or(0)
    }

    /// The main search without the tilt limit.
    pub fn at_any_tilt(&mut self, explainer: &mut Explainer) {
        let part = Problem {
            max_tilt_rad: None,
            ..self.view.problem.select(&self.antennas, |signal| self.signals[signal])
        };
        self.search(&part, Listing { margin: 0.0, count: 1, ..SPARE }, 1, explainer);
    }

    /// Searches without each satellite in turn, and returns the share of single faults that still escape.
    pub fn without_each_satellite(&mut self, explainer: &mut Explainer) -> f64 {
        let view = self.view;
        // Three double differences fit almost any attitude, so searching them would show nothing.
        if self.available() <= 4 {
            return 1.0;
        }
        let mut satellites: Vec<_> = (0..self.signals.len())
            .filter(|&signal| self.signals[signal])
            .map(|signal| view.track(signal).satellite)
            .collect();
        satellites.sort_unstable();
        satellites.dedup();
        let missed = |&satellite: &_| {
            let part = view.problem.select(&self.antennas, |signal| {
                self.signals[signal] && view.track(signal).satellite != satellite
            });
            self.search(&part, SPARE, SPARE.count, explainer).map_or(1.0, |coverage| coverage.unlisted)
        };
        satellites.iter().map(missed).sum::<f64>() / satellites.len() as f64
    }

    /// Searches a small random choice of signals, which may miss several faults at once.
    /// Says whether there are signals enough for one more.
    pub fn on_random_signals(&mut self, attempt: u64, explainer: &mut Explainer) -> bool {
        let problem = &self.view.problem;
        let differences =
            self.available().saturating_sub(2).min(if self.antennas.len() == 2 { 9 } else { 7 });
        let enough = if self.antennas.len() == 2 { 8 } else { 5 };
        if differences < enough || attempt >= (self.available() as u64 + 4).min(MOST_RANDOM_SEARCHES) {
            return false;
        }
        let mut random = ChaCha8Rng::seed_from_u64(attempt);
        let merits: Vec<f64> = (0..self.signals.len()).map(|_| random.random()).collect();
        let signals = choose_signals(problem, &self.antennas, differences, 5, &merits);
        self.search(&problem.select(&self.antennas, |signal| signals[signal]), SPARE, SPARE.count, explainer);
        true
    }

    /// Explains the epoch by each candidate of `part`; the first `thorough` also without suspect phases.
    fn search(
        &mut self,
        part: &Problem,
        listing: Listing,
        thorough: usize,
        explainer: &mut Explainer,
    ) -> Option<Coverage> {
        let hub = part.hub();
        let differences: usize = (0..part.antennas())
            .filter(|&antenna| antenna != hub)
            .map(|antenna| part.shared_differences(hub, antenna))
            .sum();
        let wanted = Wanted {
            ceiling: listing.misfit * (15.0 + differences as f64),
            ..Wanted::within(listing.margin, listing.count)
        };
        explainer.spend(1500 * part.antennas() as u64);
        let found =
            self.solver.solve(part, &Options { budget: explainer.budget, ..self.options }, wanted).ok()?;
        explainer.spend(found.work);
        let array = &self.view.problem.array;
        for (rank, candidate) in found.best.iter().enumerate() {
            let frame = candidate.enu_from_body * array.body_from_principal;
            let positions: Vec<Vector3<f64>> = array.principal.iter().map(|at| frame * at).collect();
            if rank == 0 || explainer.budget > 0 {
                explainer.propose(&positions, rank < thorough);
            }
        }
        let exhausted = found.exhausted || explainer.budget == 0;
        let (cost, freedom) = (if exhausted { 0.0 } else { found.complete_below }, found.freedom as f64);
        Some(Coverage {
            unlisted: explainer.law.tail(cost, freedom),
            unlisted_excess: (cost - freedom).max(0.0),
            exhausted,
        })
    }
}

/// The hub, then the antennas that widen the array most.
fn spread_antennas(problem: &Problem) -> Vec<usize> {
    let (hub, mut differences) = (problem.hub(), 0);
    let mut chosen = vec![hub];
    let most = (0..problem.antennas())
        .filter(|&antenna| antenna != hub)
        .map(|antenna| problem.shared_differences(hub, antenna))
        .max()
        .unwrap_or(1);
    while chosen.len() < 3 || differences < SEARCHED_IN_ALL {
        let merit = |&antenna: &usize| {
            let offset = problem.array.baseline(hub, antenna);
            let nearest = chosen
                .iter()
                .map(|&other| problem.array.baseline(other, antenna).norm())
                .fold(f64::INFINITY, f64::min);
            // The third antenna must stand off the line of the first two.
            let aside = chosen
                .get(1)
                .filter(|_| chosen.len() == 2)
                .map_or(0.0, |&second| offset.cross(&problem.array.baseline(hub, second).normalize()).norm());
            (nearest + 100.0 * aside)
                * (problem.shared_differences(hub, antenna) as f64 / most as f64).powi(2)
        };
        let Some(next) = (0..problem.antennas())
            .filter(|antenna| !chosen.contains(antenna))
            .max_by(|first, second| merit(first).total_cmp(&merit(second)))
        else {
            break;
        };
        differences += problem.shared_differences(hub, next).min(SEARCHED[1]);
        chosen.push(next);
    }
    chosen
}

/// The most precise signals that `antennas` share, as many as a search needs.
pub(crate) fn best_signals(problem: &Problem, antennas: &[usize]) -> Vec<bool> {
    let precision = |signal| {
        antennas
            .iter()
            .map(|&antenna| problem.phase.weights[problem.slot(signal, antenna)].sqrt())
            .fold(f64::INFINITY, f64::min)
    };
    let merits: Vec<f64> = (0..problem.gradients.len()).map(precision).collect();
    choose_signals(problem, antennas, SEARCHED[usize::from(antennas.len() > 2)], SIGNALS_PER_GROUP, &merits)
}

/// Takes signals by merit, `per_group` at a time from the best groups, until the first antenna has
/// this many double differences with each of the others.
fn choose_signals(
    problem: &Problem,
    antennas: &[usize],
    differences: usize,
    per_group: usize,
    merits: &[f64],
) -> Vec<bool> {
    let ranked = |group: &Group| {
        let mut signals: Vec<usize> =
            group.signals.clone().filter(|&signal| problem.has_phase(signal, antennas[0])).collect();
        signals.sort_by(|&first, &second| merits[second].total_cmp(&merits[first]));
        (signals.iter().skip(1).take(per_group - 1).map(|&signal| merits[signal]).sum::<f64>(), signals)
    };
    let mut groups: Vec<(f64, Vec<usize>)> = problem.groups.iter().map(ranked).collect();
    groups.sort_by(|first, second| second.0.total_cmp(&first.0));
    let mut chosen = vec![false; merits.len()];
    let mut counts = vec![0; antennas.len()];
    for ranks in [0..per_group, per_group..usize::MAX] {
        for (_, signals) in &groups {
            for (rank, &signal) in signals.iter().enumerate().filter(|(rank, _)| ranks.contains(rank)) {
                let helps = |index: &usize| problem.has_phase(signal, antennas[*index]);
                if (1..antennas.len()).filter(helps).any(|index| counts[index] < differences) {
                    for index in (1..antennas.len()).filter(helps) {
                        counts[index] += usize::from(
                            signals[..rank]
                                .iter()
                                .any(|&other| chosen[other] && problem.has_phase(other, antennas[index])),
                        );
                    }
                    chosen[signal] = true;
                }
            }
        }
    }
    chosen
}
