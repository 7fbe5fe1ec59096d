//! One epoch's integers: propose, judge, and learn from the result.

use nalgebra::{Matrix3, Rotation3, Vector3};

use super::explanation::{Explainer, Explanation};
use super::noise::Noise;
use super::proposals::{Coverage, Proposer};
use super::scene::View;
use super::screening::screen_code;
use super::statistics::Rate;
use super::survey::Survey;
use super::tracker::{Evidence, Recalled, Tracker, Unlisted};
use super::verdict::{Unknown, Verdict, fits, winner};
use super::{Config, Mode, Reason};
use crate::gnss::GpsTime;
use crate::solver::{Residual, Solver};

/// How often a single difference is faulty, and slips unflagged, until the data say otherwise.
const FAULT_RATE: f64 = 0.004;
const SLIP_RATE: f64 = 0.001;
/// Hidden faults are searched for until their risk is this share of the failure rate.
const FAULT_RISK_SHARE: f64 = 0.003;
const RANDOM_SEARCHES: u64 = 12;
/// The survey's share of the work budget.
const SURVEY_SHARE: u64 = 5;

/// All that is carried from one epoch to the next.
#[derive(Clone, Debug)]
pub(super) struct Resolver {
    pub noise: Noise,
    pub tracker: Tracker,
    time: Option<GpsTime>,
    survey: Survey,
    fault_rate: Rate,
    slip_rate: Rate,
}

/// The best explanation of an epoch.
pub(super) struct Resolution {
    /// Why it is no fix.
    pub doubt: Option<Reason>,
    pub probability: f64,
    pub enu_from_body: Rotation3<f64>,
    pub covariance: Matrix3<f64>,
    /// The variance about the array's longest axis, position errors included.
    pub axial_variance: f64,
    /// For each slot; `None` where the phase is missing or was left out.
    pub residuals_m: Vec<Option<f64>>,
    /// The antennas as the phases alone place them.
    pub free_positions: Option<Vec<Vector3<f64>>>,
}

/// The explanations found so far, weighed.
struct Trial<'a> {
    explainer: Explainer<'a>,
    recalled: Recalled,
    memories: Vec<f64>,
    unknown: Unknown,
    /// The last winner, and the log-likelihood expected of what was not looked at.
    log_unseen: Option<(usize, f64)>,
    failure_rate: f64,
}

impl Trial<'_> {
    fn verdict(&mut self) -> Option<Verdict> {
        let Self { explainer, recalled, memories, .. } = self;
        let new = explainer.found[memories.len()..].iter();
        memories.extend(new.map(|found| {
            if found.log_likelihood.is_finite() { recalled.memory(explainer, found) } else { 0.0 }
        }));
        let best = winner(&explainer.found, memories)?;
        let log_unseen = self
            .log_unseen
            .filter(|(index, _)| *index == best)
            .map_or_else(|| explainer.log_without_one_antenna(best), |(_, log)| log);
        self.log_unseen = Some((best, log_unseen));
        let unlisted = if recalled.has_newcomer { Unlisted::default() } else { recalled.unlisted };
        Some(Verdict::new(
            &explainer.found,
            best,
            |index| memories[index],
            unlisted,
            self.unknown,
            log_unseen,
        ))
    }

    /// The verdict on the same winner by this epoch alone.
    fn alone(&self, verdict: &Verdict) -> Verdict {
        Verdict::new(
            &self.explainer.found,
            verdict.best,
            |_| 0.0,
            Unlisted::default(),
            self.unknown,
            self.log_unseen(),
        )
    }

    fn log_unseen(&self) -> f64 {
        self.log_unseen.map_or(0.0, |(_, log)| log)
    }

    fn passes(&self, verdict: &Verdict) -> bool {
        let best = &self.explainer.found[verdict.best];
        verdict.risk() <= self.failure_rate && fits(&self.explainer, best) && !best.leans_too_far
    }

    /// Whether hidden faults have a risk above `least`, and more searching could change the outcome.
    fn may_hide_faults(&mut self, least: f64) -> bool {
        self.explainer.budget > 0
            && self.verdict().is_none_or(|verdict| {
                let ambiguous_anyway = verdict.rivals > (20.0 * self.failure_rate).max(5.0 * verdict.faults);
                (verdict.faults > least && !ambiguous_anyway)
                    || !fits(&self.explainer, &self.explainer.found[verdict.best])
            })
    }

    /// Runs the main search, and then the others for as long as they are needed.
    fn search(&mut self, proposer: &mut Proposer) -> Option<Coverage> {
        self.recalled.propose(&mut self.explainer);
        let coverage = proposer.main(&mut self.explainer)?;
        let (one_fault, more_faults) = proposer.fault_chances(self.explainer.fault_rate);
        (self.unknown.unlisted, self.unknown.faults) = (coverage.unlisted, one_fault + more_faults);
        if self.explainer.problem.max_tilt_rad.is_some()
            && !self.verdict().is_some_and(|verdict| self.passes(&verdict))
        {
            proposer.at_any_tilt(&mut self.explainer);
        }
        if self.may_hide_faults(FAULT_RISK_SHARE * self.failure_rate) {
            self.unknown.faults =
                one_fault * proposer.without_each_satellite(&mut self.explainer) + more_faults;
        }
        for attempt in 0..RANDOM_SEARCHES {
            if !(self.may_hide_faults(self.failure_rate)
                && proposer.on_random_signals(attempt, &mut self.explainer))
            {
                break;
            }
        }
        Some(coverage)
    }

    fn probabilities(&self, verdict: &Verdict) -> impl Iterator<Item = (&Explanation, f64)> {
        let weighed = self.explainer.found.iter().zip(&self.memories);
        weighed
            .map(|(found, memory)| (found, (found.log_likelihood + memory - verdict.log_total).exp()))
            .filter(|(_, probability)| *probability > 1e-6)
    }
}

impl Resolver {
    pub fn new(config: &Config) -> Self {
        Self {
            noise: Noise::new(config),
            tracker: Tracker::default(),
            time: None,
            survey: Survey::default(),
            fault_rate: Rate::new(FAULT_RATE),
            slip_rate: Rate::new(SLIP_RATE),
        }
    }

    /// The best explanation of `view`, or why there is none. `None` if its signals determine no baseline.
    pub fn resolve(
        &mut self,
        time: GpsTime,
        view: &mut View,
        config: &Config,
        solver: &mut Solver,
        budget: u64,
    ) -> Option<Result<Resolution, Reason>> {
        let code_weights = view.problem.code.weights.clone();
        let (code, code_residuals) = screen_code(&mut view.problem)?;
        let (view, law) = (&*view, self.noise.phase.law());
        let survey_budget = budget / SURVEY_SHARE;
        if !self.survey.is_proven() {
            self.survey.measure(time, view, law, solver, survey_budget);
        }
        let mut trial = Trial {
            explainer: Explainer::new(
                &view.problem,
                &code,
                law,
                self.fault_rate.value(),
                budget - survey_budget,
            ),
            recalled: self.tracker.recall(time, view, self.slip_rate.value()),
            memories: Vec::new(),
            unknown: Unknown { unlisted: 1.0, faults: 1.0, log_geometry: self.survey.log_doubt() },
            log_unseen: None,
            failure_rate: config.failure_rate,
        };
        let coverage = trial.search(&mut Proposer::new(view, solver, config.solver))?;
        let verdict = trial.verdict();
        let best = verdict.map(|verdict| &trial.explainer.found[verdict.best]);
        let nothing_fits = !best.is_some_and(|best| fits(&trial.explainer, best))
            || verdict.is_some_and(|verdict| verdict.faults + verdict.geometry > 0.5);
        let passes = !coverage.exhausted && verdict.is_some_and(|verdict| trial.passes(&verdict));
        if !passes {
            self.survey.measure(time, view, law, solver, survey_budget);
        }
        let doubt = (!passes).then(|| match self.survey.mismatch() {
            Some(mismatch) => mismatch,
            None if coverage.exhausted => Reason::BudgetExhausted,
            None if nothing_fits => Reason::PoorFit,
            None if best.is_some_and(|best| best.leans_too_far) => Reason::TiltExceeded,
            None => Reason::Ambiguous,
        });

        let elapsed_s = self
            .time
            .replace(time)
            .map_or(f64::INFINITY, |before| time.seconds_since(before).abs().max(1e-3));
        let weight = Noise::weight(elapsed_s);
        for (slot, residual) in code_residuals.iter().enumerate() {
            if code_weights[slot] > 0.0 && code_weights[slot] == view.problem.code.weights[slot] {
                self.noise.code.observe_residual(&view.classes[slot], residual, code_weights[slot], weight);
            }
        }
        let result = match verdict {
            Some(verdict) => {
                let residuals = trial.explainer.residuals(&trial.explainer.found[verdict.best]);
                if !coverage.exhausted {
                    self.learn_phase_noise(view, &trial, &verdict, &coverage, &residuals, weight);
                }
                self.remember(time, view, &trial, &verdict, &coverage, passes, config.mode);
                Ok(describe(view, &trial, &verdict, &residuals, doubt))
            }
            None => Err(doubt.unwrap_or(Reason::PoorFit)),
        };
        self.noise.update(elapsed_s, nothing_fits);
        Some(result)
    }

    /// Residuals of the best candidate alone would be too small, as it was chosen for them. Until it
    /// is sure, the mean misfit over the whole posterior is learned instead, which an uninformative
    /// sky leaves where it was.
    fn learn_phase_noise(
        &mut self,
        view: &View,
        trial: &Trial,
        verdict: &Verdict,
        coverage: &Coverage,
        residuals: &[Residual],
        weight: f64,
    ) {
        let (law, best) = (trial.explainer.law, &trial.explainer.found[verdict.best]);
        let listed: f64 = trial
            .probabilities(verdict)
            .map(|(found, probability)| {
                probability * found.cost / found.freedom / law.scale(found.cost, found.freedom)
            })
            .sum();
        let explained = 1.0 - verdict.faults - verdict.geometry;
        let misfit =
            (listed + verdict.unlisted * coverage.unlisted_misfit.clamp(1.0, 2.0)) / explained.max(1e-9);
        for (slot, (residual, &fitted_weight)) in residuals
            .iter()
            .zip(&best.model.design.weights)
            .enumerate()
            .filter(|(_, (_, weight))| **weight > 0.0)
        {
            if verdict.risk() < 0.02 {
                self.noise.phase.observe_residual(&view.classes[slot], residual, fitted_weight, weight);
            } else {
                let freedom = residual.information / fitted_weight;
                self.noise.phase.observe(
                    &view.classes[slot],
                    misfit * freedom,
                    freedom,
                    weight * explained * (1.0 - 0.7 * verdict.risk()),
                );
            }
        }
    }

    #[expect(clippy::too_many_arguments, reason = "it passes an epoch's whole outcome on")]
    fn remember(
        &mut self,
        time: GpsTime,
        view: &View,
        trial: &Trial,
        verdict: &Verdict,
        coverage: &Coverage,
        passes: bool,
        mode: Mode,
    ) {
        let (explainer, best) = (&trial.explainer, &trial.explainer.found[verdict.best]);
        if passes {
            self.survey.confirm(best.log_likelihood - trial.log_unseen());
            self.fault_rate.observe(best.faults, explainer.single_differences);
            if let Some(slips) = trial.recalled.slips(explainer, best) {
                self.slip_rate.observe(slips, explainer.single_differences);
            }
        }
        if mode == Mode::Track {
            let alone = trial.alone(verdict).risk();
            let evidence = Evidence {
                memories: &trial.memories,
                best: verdict.best,
                unlisted: trial.recalled.unlisted,
                unlisted_misfit: coverage.unlisted_misfit,
                proof: if passes && alone <= trial.failure_rate {
                    -alone.max(1e-30).ln()
                } else {
                    f64::NEG_INFINITY
                },
            };
            self.tracker.remember(time, view, explainer, &evidence);
        }
    }
}

fn describe(
    view: &View,
    trial: &Trial,
    verdict: &Verdict,
    residuals: &[Residual],
    doubt: Option<Reason>,
) -> Resolution {
    let (problem, best) = (&view.problem, &trial.explainer.found[verdict.best]);
    let (frame, axis) = (&best.fit.frame, best.fit.frame.column(0));
    // Explanations that leave out other phases put the same attitude a little elsewhere.
    let spread = trial.probabilities(verdict).filter(|(other, _)| other.agrees_with(best)).map(
        |(other, probability)| {
            let turns = (0..3).map(|column| frame.column(column).cross(&other.fit.frame.column(column)));
            let turn: Vector3<f64> = if problem.array.rank == 1 {
                axis.cross(&other.fit.frame.column(0))
            } else {
                turns.sum::<Vector3<f64>>() / 2.0
            };
            turn * turn.transpose() * probability
        },
    );
    let residual_m =
        |(residual, &weight): (&Residual, &f64)| (weight > 0.0).then(|| residual.weighted / weight);
    Resolution {
        probability: 1.0 - verdict.risk(),
        enu_from_body: Rotation3::from_matrix_unchecked(problem.array.enu_from_body(frame)),
        covariance: best.fit.covariance_as_mounted(problem)
            * trial.explainer.law.scale(best.cost, best.freedom)
            + spread.sum::<Matrix3<f64>>(),
        axial_variance: (best.fit.covariance() * axis).dot(&axis),
        residuals_m: residuals.iter().zip(&best.model.design.weights).map(residual_m).collect(),
        free_positions: doubt
            .is_none()
            .then(|| best.model.free_positions(problem, &best.integers, &best.fit))
            .flatten(),
        doubt,
    }
}
