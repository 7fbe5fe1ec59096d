//! What one epoch adds to the prior of each hypothesis: "The tracking update" in `docs/method.md`.
//!
//! Errors last, so an epoch mostly repeats the one before. That residuals or distances *change* is news
//! within seconds. That residuals are large is news only as multipath renews itself. That a distance is
//! off is never news again: it is one unknown for the whole run, and the present epoch pays for it.

use super::averages::{Averages, Sample};
use crate::pipeline::search::{Hypothesis, Search};
use crate::pipeline::statistics::{HeavyTailed, novelty};
use crate::pipeline::tuning;
use crate::solver::{FreeFit, Ranges};

/// Weighted squares, and their degrees of freedom.
type Squares = (f64, f64);

/// The time that an epoch stands for.
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub elapsed_s: f64,
    /// How long the vehicle has been at about this place. What has not changed in that time will last.
    pub dwell_s: f64,
}

/// How a hypothesis misses this epoch, given its past.
pub(super) struct Misfit<'a> {
    hypothesis: &'a Hypothesis,
    averages: Averages,
    /// The phases less their mean residuals, and their fit.
    phases_m: Vec<f64>,
    fit: FreeFit<'a>,
    residuals: Squares,
    residual_changes: Squares,
    distance_changes: Squares,
}

impl<'a> Misfit<'a> {
    /// `past` holds the averages of what it continues.
    pub fn new(search: &'a Search, hypothesis: &'a Hypothesis, past: Option<Averages>) -> Option<Self> {
        let (view, has_past) = (&search.set.epoch.view, past.is_some());
        let mut averages = past.unwrap_or_default();
        let Hypothesis { model, integers, fit: rigid, history, .. } = hypothesis;
        let phases_m = averages.less_residuals(&view.problem.phase.values);
        let whole = model.free_fit(rigid)?;
        let cost = whole.cost;
        let fit = match has_past {
            true => model.free_fit_of(&view.problem, Ranges { values_m: &phases_m, integers }, rigid)?,
            false => whole,
        };
        let (residuals, residual_changes) = match has_past {
            true => ((cost, fit.freedom), (fit.cost, fit.freedom)),
            false => ((fit.cost, fit.freedom), (0.0, 0.0)),
        };
        let is_knocked =
            hypothesis.displaced && history.source.is_some_and(|rank| !search.prior.carried[rank].displaced);
        let distance_changes = if is_knocked { (0.0, 0.0) } else { averages.distance_changes(view, &fit) };
        if is_knocked || history.log_slips < 0.0 {
            averages.forget_baselines();
        }
        Some(Self { hypothesis, averages, phases_m, fit, residuals, residual_changes, distance_changes })
    }
}

/// The epoch as one that lasting errors alone explain would have seen it.
///
/// Passing noise is the same under every hypothesis, so the winner's misfit is the yardstick, unless it is
/// more than a true attitude would have.
pub(super) struct Yardstick {
    /// Of the residuals, of their changes, and of the distances' changes.
    measures: [Measure; 3],
    /// Of the two changes again. A jump must stand out from the changes of the last moments.
    jump_measures: [Measure; 2],
    log_code: f64,
    /// The weight of what lasts. That of changes is the sample's.
    slow: f64,
    sample: Sample,
}

struct Measure {
    law: HeavyTailed,
    /// The variance, as a share of the phases' whole.
    share: f64,
    /// The cost for each degree of freedom that counts as neither good nor bad.
    level: f64,
}

impl Measure {
    fn new(law: HeavyTailed, share: f64, usual: f64, (cost, freedom): Squares) -> Self {
        let most = usual * (1.0 + tuning::USUAL_SIGMAS * (2.0 / freedom).sqrt());
        Self { law, share, level: if freedom > 0.0 { (cost / share / freedom).min(most) } else { 1.0 } }
    }

    fn log_ratio(&self, (cost, freedom): Squares) -> f64 {
        self.law.log_falloff(cost / self.share, freedom) - self.law.log_falloff(self.level * freedom, freedom)
    }
}

impl Yardstick {
    pub fn new(search: &Search, winner: &Misfit, Step { elapsed_s, dwell_s }: Step) -> Self {
        let lasting_s = (tuning::PASSING_CORRELATION_S + tuning::DWELL_FACTOR * dwell_s)
            .min(tuning::LASTING_CORRELATION_S);
        let [fast, slow] =
            [tuning::PASSING_CORRELATION_S, lasting_s].map(|time_s| novelty(elapsed_s, time_s));
        let measure = |share: f64, squares| Measure::new(search.set.errors.law, share, 1.0, squares);
        let changes = [winner.residual_changes, winner.distance_changes];
        // A baseline has two angles, of an array's two or three.
        let log_open = search.set.attitude_prior.log_open * 2.0 / search.set.problem().array.angles() as f64;
        let usual = winner.averages.usual_change();
        Self {
            measures: [
                measure(1.0, winner.residuals),
                measure(tuning::PASSING_SHARE, winner.residual_changes),
                measure(tuning::PASSING_SHARE, winner.distance_changes),
            ],
            jump_measures: changes
                .map(|squares| Measure::new(search.set.errors.law, tuning::PASSING_SHARE, usual, squares)),
            log_code: winner.hypothesis.log_code.max(-tuning::USUAL_SIGMAS.powi(2)),
            slow,
            sample: Sample {
                elapsed_s,
                weight: fast,
                kept: (-elapsed_s / tuning::AVERAGING_S).exp(),
                open: log_open.exp(),
            },
        }
    }

    /// Whether the phases themselves have jumped, wherever the antennas are.
    pub fn shows_a_jump(&self, misfit: &Misfit) -> bool {
        let ((cost, freedom), Measure { law, share, .. }) = (misfit.residual_changes, &self.measures[1]);
        freedom > 0.0 && law.tail(cost / share, freedom) < tuning::STRAINED_TAIL
    }

    /// What a hypothesis gains on the lasting errors in this epoch, and its averages afterwards.
    pub fn score(&self, search: &Search, misfit: Misfit) -> (f64, Averages) {
        let ([residuals, residual_changes, distance_changes], mut averages) =
            (&self.measures, misfit.averages);
        let change = residual_changes.log_ratio(misfit.residual_changes)
            + distance_changes.log_ratio(misfit.distance_changes);
        let lasting = residuals.log_ratio(misfit.residuals) + misfit.hypothesis.log_code - self.log_code;
        let changes = [misfit.residual_changes, misfit.distance_changes];
        let jump: f64 =
            self.jump_measures.iter().zip(changes).map(|(measure, squares)| measure.log_ratio(squares)).sum();
        let (cost, freedom) = changes.into_iter().fold((0.0, 0.0), |sum, it| (sum.0 + it.0, sum.1 + it.1));
        averages.add_change(cost / tuning::PASSING_SHARE, freedom, self.sample.elapsed_s);
        // A jump is one event: it costs as much at any rate, and little more while it lasts.
        let [first, again] = tuning::JUMP_LOG_RATIOS;
        let most = if std::mem::replace(&mut averages.has_jumped, jump < -first) { again } else { first };
        let tested = averages.log_tested;
        averages.add(
            &search.set.epoch.view,
            Ranges { values_m: &misfit.phases_m, integers: &misfit.hypothesis.integers },
            &misfit.fit,
            &misfit.hypothesis.model.design.weights,
            self.sample,
        );
        let passing = (self.sample.weight * change).min(jump + first).max(-most);
        (passing + self.slow * lasting + (averages.log_tested - tested), averages)
    }

    /// What integers gain that fit by `log_ratio` worse than the winner, and so were not listed. Should they
    /// come to fit, they will have changed by that much, so it is news at once.
    pub fn score_unlisted(&self, log_ratio: f64) -> f64 {
        novelty(self.sample.elapsed_s, tuning::MISFIT_CORRELATION_S) * log_ratio
    }
}
