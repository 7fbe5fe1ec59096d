//! Resolves each epoch with what earlier ones have taught, and learns from the result.

use super::explanation::Explainer;
use super::faults::FaultRates;
use super::noise::Noise;
use super::proposals::Proposer;
use super::resolution::Resolution;
use super::scene::View;
use super::screening::screen_code;
use super::shape::ShapeError;
use super::survey::Survey;
use super::tracker::Tracker;
use super::trial::Trial;
use super::verdict::Verdict;
use super::{Config, Mode, Reason};
use crate::gnss::GpsTime;
use crate::solver::{Residual, Solver};

/// Below this risk an explanation is learned from as if it were true.
const SURE_RISK: f64 = 0.1;
/// The survey gets one part in this many of the work budget.
const SURVEY_SHARE: u64 = 5;

/// All that is carried from one epoch to the next.
#[derive(Clone, Debug)]
pub(super) struct Resolver {
    pub noise: Noise,
    pub tracker: Tracker,
    time: Option<GpsTime>,
    survey: Survey,
    rates: FaultRates,
    shape: ShapeError,
}

impl Resolver {
    pub fn new(config: &Config) -> Self {
        Self {
            noise: Noise::new(config),
            tracker: Tracker::default(),
            time: None,
            survey: Survey::default(),
            rates: FaultRates::default(),
            shape: ShapeError::default(),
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
        view.problem.position_sigma_m = self.shape.sigma_m(view, config.position_sigma_m);
        view.problem.max_tilt_rad = config.max_tilt_deg.map(f64::to_radians);
        let unscreened = view.problem.code.weights.clone();
        let (code, code_residuals) = screen_code(&mut view.problem)?;
        let (view, law, survey_budget) = (&*view, self.noise.phase.law(), budget / SURVEY_SHARE);
        if !self.survey.is_proven() {
            self.survey.measure(time, view, config.position_sigma_m, law, solver, survey_budget);
        }
        let mut explainer =
            Explainer::new(&view.problem, &code, law, self.rates.of_faults(view), budget - survey_budget);
        explainer.shape_strictness =
            ShapeError::strictness(view.problem.position_sigma_m, config.position_sigma_m);
        let recalled = self.tracker.recall(time, view, &self.rates.of_slips(view));
        let mut proposer = Proposer::new(view, solver, config.solver);
        let mut trial =
            Trial::run(explainer, recalled, &mut proposer, self.survey.log_doubt(), config.failure_rate)?;
        let verdict = trial.verdict();
        let explained = verdict.filter(|verdict| trial.explains(verdict));
        let doubt = (!verdict.is_some_and(|verdict| trial.passes(&verdict))).then(|| {
            self.survey.measure(time, view, config.position_sigma_m, law, solver, survey_budget);
            self.survey.allow_for_a_fault(view, &trial.explainer.found);
            self.survey.mismatch().unwrap_or(match explained {
                _ if trial.coverage.exhausted => Reason::BudgetExhausted,
                None => Reason::PoorFit,
                Some(verdict) if trial.best(&verdict).leans_too_far => Reason::TiltExceeded,
                Some(_) => Reason::Ambiguous,
            })
        });

        let elapsed_s = self
            .time
            .replace(time)
            .map_or(f64::INFINITY, |before| time.seconds_since(before).abs().max(1e-3));
        self.learn_code_noise(view, &unscreened, &code_residuals, Noise::weight(elapsed_s));
        let result = match verdict {
            None => Err(doubt.unwrap_or(Reason::PoorFit)),
            Some(verdict) => {
                let residuals = trial.explainer.residuals(trial.best(&verdict));
                self.learn_phase_noise(view, &trial, &verdict, &residuals, Noise::weight(elapsed_s));

                if doubt.is_none() {
                    self.survey.confirm(trial.best(&verdict).log_likelihood - trial.log_unseen);
                }
                let evidence = trial.evidence(&verdict);
                let has_turned = config.mode == Mode::Track && self.tracker.remember(time, view, &evidence);
                self.survey.follow(evidence.continues, has_turned);
                self.learn_faults(view, &trial, &verdict, has_turned);

                let resolution = Resolution::new(&trial, &verdict, &residuals, doubt, config.failure_rate);
                if let Some(measured) = &resolution.free_positions {
                    self.shape.observe(view, measured, elapsed_s);
                }
                Ok(resolution)
            }
        };
        self.noise.update(elapsed_s, explained.is_none());
        Some(result)
    }

    /// Code needs no integers, so it teaches from the first epoch. Outliers, whose weights changed, do not.
    fn learn_code_noise(&mut self, view: &View, unscreened: &[f64], residuals: &[Residual], weight: f64) {
        for (slot, (residual, &fitted_weight)) in residuals.iter().zip(unscreened).enumerate() {
            if fitted_weight > 0.0 && fitted_weight == view.problem.code.weights[slot] {
                self.noise.code.observe_residual(&view.classes[slot], residual, fitted_weight, 1.0, weight);
            }
        }
    }

    /// Residuals of the best candidate alone would be too small, as it was chosen for them. Until it
    /// is sure, the mean misfit over the whole posterior is learned instead, which an uninformative
    /// sky leaves where it was.
    fn learn_phase_noise(
        &mut self,
        view: &View,
        trial: &Trial,
        verdict: &Verdict,
        residuals: &[Residual],
        weight: f64,
    ) {
        if trial.coverage.exhausted {
            return;
        }
        let (law, best) = (trial.explainer.law, trial.best(verdict));
        let listed: f64 = trial
            .probabilities(verdict)
            .map(|(found, probability)| {
                probability * found.cost / found.freedom / law.scale(found.cost, found.freedom)
            })
            .sum();
        let unlisted = verdict.unlisted * (1.0 + trial.coverage.unlisted_excess / best.freedom).min(1.5);
        let modelled = (1.0 - verdict.faults - verdict.geometry).max(1e-9);
        let (misfit, burst) = ((listed + unlisted) / modelled, law.scale(best.cost, best.freedom));
        for (slot, (residual, &fitted_weight)) in residuals
            .iter()
            .zip(&best.model.design.weights)
            .enumerate()
            .filter(|(_, (_, weight))| **weight > 0.0)
        {
            if verdict.risk() < SURE_RISK {
                self.noise.phase.observe_residual(
                    &view.classes[slot],
                    residual,
                    fitted_weight,
                    burst,
                    weight,
                );
            } else {
                let freedom = residual.information / fitted_weight;
                self.noise.phase.observe(
                    &view.classes[slot],
                    misfit * freedom,
                    freedom,
                    weight * modelled * (1.0 - 0.7 * verdict.risk()),
                );
            }
        }
    }

    /// A fault that was there from the start keeps every epoch unsure, so coming through a turn counts too.
    fn learn_faults(&mut self, view: &View, trial: &Trial, verdict: &Verdict, has_turned: bool) {
        let (explainer, best) = (&trial.explainer, trial.best(verdict));
        if has_turned || verdict.risk() < SURE_RISK {
            let faults: Vec<usize> = explainer.faults_by_signal(&best.integers).collect();
            self.rates.observe(
                view,
                &explainer.offered,
                &faults,
                trial.recalled.slips(explainer, best).as_deref(),
            );
        } else {
            self.rates.forget_faulty();
        }
    }
}
