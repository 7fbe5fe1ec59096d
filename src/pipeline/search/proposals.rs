//! Searches that propose attitudes: on the best signals first, then on others in case some are faulty.
//!
//! A dozen signals settle the attitude, and the rest follow by rounding. So the search stays small
//! however many signals there are, and all of them have their say in the verdict.

use nalgebra::Vector3;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use smallvec::SmallVec;

use super::hypotheses::HypothesisSet;
use crate::pipeline::input::Vertical;
use crate::pipeline::tuning::{self, Listing};
use crate::solver::{Group, Options, Problem, Solver, TILT_SIGMAS, Wanted};

/// How much of the truth a search may have missed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Coverage {
    /// The probability that the true integers of faultless signals were not listed.
    pub unlisted: f64,
    /// How far above the expected cost those would have had to be.
    pub unlisted_excess: f64,
    pub exhausted: bool,
    /// More candidates fitted than a full list holds.
    is_cut_short: bool,
}

/// The antennas and signals that the searches of an epoch run on.
pub(super) struct Proposer {
    options: Options,
    antennas: Vec<usize>,
    /// The signals of the main search.
    signals: Vec<bool>,
}

impl Proposer {
    pub fn new(problem: &Problem, options: Options) -> Self {
        let antennas = spread_antennas(problem);
        Self { signals: best_signals(problem, &antennas), options, antennas }
    }

    /// The probability that the main search had one faulty signal, and that it had more.
    pub fn fault_chances(&self, fault_rates: &[f64]) -> [f64; 2] {
        let rates = fault_rates.iter().zip(&self.signals).filter(|(_, kept)| **kept).map(|(rate, _)| rate);
        let baselines = self.antennas.len() - 1;
        let none = rates.clone().map(|rate| 1.0 - rate).product::<f64>().powi(baselines as i32);
        let one = none * baselines as f64 * rates.map(|rate| rate / (1.0 - rate)).sum::<f64>();
        [one, (1.0 - none - one).max(0.0)]
    }

    pub fn main(&self, is_brief: bool, set: &mut HypothesisSet, solver: &mut Solver) -> Option<Coverage> {
        let part = set.searchable().select(&self.antennas, |signal| self.signals[signal]);
        // Where the search saw every phase, its lesser candidates have no hidden faults to look for.
        let saw_all =
            part.phase.values.len() == set.problem().phase.values.len() && set.epoch.view.halved().is_empty();
        let (wide, spare) = (tuning::MAIN_LISTING[(self.antennas.len() - 2).min(2)], tuning::SPARE_LISTING);
        let listing =
            if is_brief { Listing { margin: wide.margin.min(spare.margin), ..spare } } else { wide };
        self.search(
            &part,
            listing,
            if saw_all { tuning::THOROUGH_CANDIDATES } else { spare.count },
            set,
            solver,
        )
    }

    /// The double differences of the searched baseline that has fewest.
    fn available(&self, problem: &Problem) -> usize {
        let shared = |&antenna: &usize| problem.shared_differences(self.antennas[0], antenna);
        self.antennas[1..].iter().map(shared).min().unwrap_or(0)
    }

    /// Where the main search had to cut its list short, searches again among the attitudes that fit a sensor's
    /// `vertical`. That covers more of the truth, unless the sensor is wrong, which has the probability `untrusted`.
    pub fn near_vertical(
        &self,
        vertical: &Vertical,
        untrusted: f64,
        main: &mut Coverage,
        set: &mut HypothesisSet,
        solver: &mut Solver,
    ) {
        let tilt_rad = TILT_SIGMAS * vertical.sigma_rad + vertical.in_enu.angle(&Vector3::z());
        if !main.is_cut_short || main.exhausted || tilt_rad > set.problem().max_tilt_rad.unwrap_or(1.0) {
            return;
        }
        let part = set.searchable().select(&self.antennas, |signal| self.signals[signal]);
        let part = Problem { max_tilt_rad: Some(tilt_rad), up_in_body: vertical.in_body.normalize(), ..part };
        let listing = tuning::MAIN_LISTING[(self.antennas.len() - 2).min(2)];
        if let Some(near) = self
            .search(&part, listing, tuning::THOROUGH_CANDIDATES, set, solver)
            .filter(|near| near.unlisted < main.unlisted)
        {
            *main =
                Coverage { unlisted: near.unlisted + untrusted * (main.unlisted - near.unlisted), ..near };
        }
    }

    /// The main search without the tilt limit.
    pub fn at_any_tilt(&self, set: &mut HypothesisSet, solver: &mut Solver) {
        let part = set.searchable().select(&self.antennas, |signal| self.signals[signal]);
        let best_alone = Listing { margin: 0.0, count: 1, ..tuning::SPARE_LISTING };
        self.search(&Problem { max_tilt_rad: None, ..part }, best_alone, 1, set, solver);
    }

    /// Searches without each satellite in turn, and returns the share of single faults that still escape.
    pub fn without_each_satellite(&self, set: &mut HypothesisSet, solver: &mut Solver) -> f64 {
        // Three double differences fit almost any attitude, so searching them would show nothing.
        if self.available(set.searchable()) <= 4 {
            return 1.0;
        }
        let searched = (0..self.signals.len()).filter(|&signal| self.signals[signal]);
        let mut satellites: Vec<_> = searched.map(|signal| set.epoch.view.track(signal).satellite).collect();
        satellites.sort_unstable();
        satellites.dedup();
        let missed = |&satellite: &_| {
            let keep =
                |signal: usize| self.signals[signal] && set.epoch.view.track(signal).satellite != satellite;
            let part = set.searchable().select(&self.antennas, keep);
            self.spare_search(&part, set, solver).map_or(1.0, |coverage| coverage.unlisted)
        };
        satellites.iter().map(missed).sum::<f64>() / satellites.len() as f64
    }

    /// Searches a small random choice of signals, which may miss several faults at once.
    /// Says whether there were signals enough for this attempt.
    pub fn on_random_signals(&self, attempt: usize, set: &mut HypothesisSet, solver: &mut Solver) -> bool {
        let (problem, available) = (set.searchable(), self.available(set.searchable()));
        let kind = usize::from(self.antennas.len() > 2);
        let differences = available.saturating_sub(2).min(tuning::RANDOM_DIFFERENCES[kind]);
        let attempts = (available + tuning::EXTRA_RANDOM_SEARCHES).min(tuning::MOST_RANDOM_SEARCHES);
        if differences < tuning::LEAST_RANDOM_DIFFERENCES[kind] || attempt >= attempts {
            return false;
        }
        let mut random = ChaCha8Rng::seed_from_u64(attempt as u64);
        let merits: Vec<f64> = (0..self.signals.len()).map(|_| random.random()).collect();
        let signals = choose_signals(problem, &self.antennas, differences, tuning::RANDOM_PER_GROUP, &merits);
        self.spare_search(&problem.select(&self.antennas, |signal| signals[signal]), set, solver);
        true
    }

    fn spare_search(&self, part: &Problem, set: &mut HypothesisSet, solver: &mut Solver) -> Option<Coverage> {
        self.search(part, tuning::SPARE_LISTING, tuning::SPARE_LISTING.count, set, solver)
    }

    /// Explains the epoch by each candidate of `part`; the first `thorough` also without suspect phases.
    fn search(
        &self,
        part: &Problem,
        listing: Listing,
        thorough: usize,
        set: &mut HypothesisSet,
        solver: &mut Solver,
    ) -> Option<Coverage> {
        let hub = part.hub();
        let differences: usize = (0..part.antennas())
            .filter(|&antenna| antenna != hub)
            .map(|antenna| part.shared_differences(hub, antenna))
            .sum();
        let wanted = Wanted {
            ceiling: listing.misfit * (tuning::USUAL_COST_MARGIN + differences as f64),
            ..Wanted::within(listing.margin, listing.count)
        };
        set.spend(1500 * part.antennas() as u64);
        let found = solver.solve(part, &Options { budget: set.budget, ..self.options }, wanted).ok()?;
        set.spend(found.work);
        for (rank, candidate) in found.best.iter().enumerate() {
            let array = &set.problem().array;
            let frame = candidate.enu_from_body.matrix() * array.body_from_principal;
            let positions = array.turned(&frame);
            if rank == 0 || set.budget > 0 {
                set.propose(&positions, rank < thorough, false);
            }
        }
        let exhausted = found.exhausted || set.budget == 0;
        let (cost, freedom) = (if exhausted { 0.0 } else { found.complete_below }, found.freedom as f64);
        Some(Coverage {
            unlisted: set.errors.law.tail(cost, freedom),
            unlisted_excess: (cost - freedom).max(0.0),
            exhausted,
            is_cut_short: found.best.len() >= listing.count.max(tuning::SPARE_LISTING.count + 1),
        })
    }
}

/// The hub, then the antennas that widen the array most.
fn spread_antennas(problem: &Problem) -> Vec<usize> {
    let (hub, mut differences) = (problem.hub(), 0);
    let mut chosen = vec![hub];
    if problem.antennas() == 2 {
        return vec![hub, 1 - hub];
    }
    let most = (0..problem.antennas())
        .filter(|&antenna| antenna != hub)
        .map(|antenna| problem.shared_differences(hub, antenna))
        .max()
        .unwrap_or(1);
    while chosen.len() < 3 || differences < tuning::SEARCHED_IN_ALL {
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
        differences += problem.shared_differences(hub, next).min(tuning::SEARCHED_DIFFERENCES[1]);
        chosen.push(next);
    }
    chosen
}

/// The most precise signals that `antennas` share, as many as a search needs.
pub(crate) fn best_signals(problem: &Problem, antennas: &[usize]) -> Vec<bool> {
    let precision = |signal| {
        antennas
            .iter()
            .map(|&antenna| problem.phase.weights[problem.slot(signal, antenna)])
            .fold(f64::INFINITY, f64::min)
            .sqrt()
    };
    let merits: Vec<f64> = (0..problem.gradients.len()).map(precision).collect();
    choose_signals(
        problem,
        antennas,
        tuning::SEARCHED_DIFFERENCES[usize::from(antennas.len() > 2)],
        tuning::SEARCHED_PER_GROUP,
        &merits,
    )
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
        let mut signals: SmallVec<[usize; 16]> =
            group.signals.clone().filter(|&signal| problem.has_phase(signal, antennas[0])).collect();
        signals.sort_by(|&first, &second| merits[second].total_cmp(&merits[first]));
        (signals.iter().skip(1).take(per_group - 1).map(|&signal| merits[signal]).sum::<f64>(), signals)
    };
    let mut groups: Vec<(f64, _)> = problem.groups.iter().map(ranked).collect();
    groups.sort_by(|first, second| second.0.total_cmp(&first.0));
    let mut chosen = vec![false; merits.len()];
    let mut counts = vec![0; antennas.len()];
    for ranks in [0..per_group, per_group..usize::MAX] {
        for (_, signals) in &groups {
            if counts[1..].iter().all(|&count| count >= differences) {
                return chosen;
            }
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
