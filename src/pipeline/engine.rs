//! The pipeline's front door: one call for each epoch.

use super::input::{AntennaChoice, Arrival, CheckedEpoch, ImuFault, ImuSample, Intake, Scene, Vertical};
use super::output::{Attitude, FusedAttitude, ImuReport, Outcome, Solution, Tilt};
use super::search::{HypothesisSet, Search};
use super::state::{Inertial, State};
use super::validate::Assessment;
use super::{Config, ConfigError, Reason, tuning};
use crate::gnss::{Ephemeris, EphemerisStore, Epoch, GlonassEphemeris, GpsTime};
use crate::solver::Solver;

/// Turns each epoch's observations into an attitude, or into the reason why there is none.
///
/// ```
/// use riemocad::nalgebra::Vector3;
/// use riemocad::pipeline::{Config, Pipeline};
/// use riemocad::simulation::{Scenario, Simulator};
///
/// let antennas = vec![Vector3::zeros(), Vector3::x(), Vector3::y()];
/// let simulator = Simulator::new(&Scenario::default(), &antennas)?;
/// let mut pipeline = Pipeline::new(Config::new(antennas))?;
/// for step in simulator.take(5) {
///     step.ephemerides.into_iter().for_each(|ephemeris| pipeline.add_ephemeris(ephemeris));
///     let solution = pipeline.process(&step.epochs);
///     let attitude = solution.outcome.fixed().expect("an open sky fixes at once");
///     assert!(attitude.enu_from_body.angle_to(&step.truth.enu_from_body).to_degrees() < 1.0);
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Pipeline {
    config: Config,
    intake: Intake,
    state: State,
    solver: Solver,
    tilt: Option<Tilt>,
    /// The first epoch that the tilt served.
    tilt_time: Option<GpsTime>,
}

impl Pipeline {
    /// Fails if a setting cannot work.
    pub fn new(config: Config) -> Result<Self, ConfigError> {
        config.validate()?;
        Ok(Self {
            state: State::new(&config),
            config,
            intake: Intake::default(),
            solver: Solver::default(),
            tilt: None,
            tilt_time: None,
        })
    }

    /// Makes an ephemeris known. An implausible one is ignored.
    pub fn add_ephemeris(&mut self, ephemeris: Ephemeris) {
        self.intake.ephemerides.insert(ephemeris);
    }

    /// The same as [`Self::add_ephemeris`], for GLONASS.
    pub fn add_glonass_ephemeris(&mut self, ephemeris: GlonassEphemeris) {
        self.intake.ephemerides.insert_glonass(ephemeris);
    }

    /// The ephemerides known.
    pub fn ephemerides(&self) -> &EphemerisStore {
        &self.intake.ephemerides
    }

    /// Supplies the tilt that a line of antennas cannot see. It also narrows the search.
    ///
    /// It holds for the next epoch and for 2 s after it, so that a sensor that falls silent leaves no stale tilt.
    pub fn set_tilt(&mut self, tilt: Option<Tilt>) {
        self.tilt = tilt.filter(|tilt| tilt.up_in_body.norm().is_normal() && tilt.sigma_rad.is_finite());
        self.tilt_time = None;
    }

    /// Takes an IMU's sample, and gives the attitude at its time. Give the samples in order, and those up to
    /// 0.25 s after an epoch before that epoch; they may run further ahead.
    ///
    /// `None` before the first fix, while the IMU is distrusted, and after 60 s without a fix.
    pub fn add_imu(&mut self, sample: ImuSample) -> Option<FusedAttitude> {
        fuse(&mut self.state.inertial, sample)
    }

    /// Answers samples as [`Self::add_imu`] would until the next epoch, and is far cheaper to make than a clone.
    #[cfg(feature = "ros")]
    pub(crate) fn imu_copy(&self) -> impl FnMut(ImuSample) -> Option<FusedAttitude> + Send + use<> {
        let mut inertial = self.state.inertial.clone();
        move |sample| fuse(&mut inertial, sample)
    }

    /// Why the IMU is not used, if it is not.
    pub fn imu_fault(&self) -> Option<ImuFault> {
        self.state.inertial.fault().map(ImuFault)
    }

    /// Forgets the integers and the position, as [`Self::process`] does by itself when time jumps back.
    pub fn reset(&mut self) {
        self.state.forget_integers();
        self.intake.reset();
    }

    /// Solves one epoch. `epochs` has one slot for each antenna, in the order of the configuration.
    pub fn process(&mut self, epochs: &[Option<Epoch>]) -> Solution {
        let arrival = self.intake.take(epochs, &self.config);
        self.finish(arrival)
    }

    /// The stages after the first, for a caller that runs an [`Intake`] of its own.
    pub(crate) fn finish(
        &mut self,
        Arrival { time, has_jumped_back, satellites, scene, faults }: Arrival,
    ) -> Solution {
        if has_jumped_back {
            self.state.forget_integers();
        }
        if satellites.iter().any(Option::is_some)
            && time.seconds_since(*self.tilt_time.get_or_insert(time)).abs() > tuning::TILT_LIFE_S
        {
            self.tilt = None;
        }
        let mut solution = Solution::blank(time, &satellites, &self.config, &self.state.noise);
        solution.input_faults = faults;
        if let Err(reason) = scene.and_then(|scene| self.run_stages(scene, &mut solution)) {
            solution.outcome = Outcome::None(reason);
        }
        solution.input_faults.dedup();
        let (gyro_bias, delay_s) = self.state.inertial.learned().unzip();
        solution.imu =
            self.state.inertial.is_present.then(|| ImuReport { fault: self.imu_fault(), gyro_bias, delay_s });
        solution
    }

    fn run_stages(&mut self, mut scene: Scene, solution: &mut Solution) -> Result<(), Reason> {
        self.state.admit_glonass(&mut scene, &self.config, &mut self.solver, &mut solution.input_faults);
        let tilt = self.tilt.map(|tilt| Vertical::measured(tilt.up_in_body, tilt.sigma_rad));
        let (motion, lapse) = self.state.inertial.motion(&scene, tilt, &self.config);
        scene.motion = motion;
        self.state.inertial.note_lapse(lapse, scene.time);
        solution.describe_sky(&scene);
        let assessment = assess_best_choice(&scene, &self.state, &self.config, &mut self.solver)?;
        solution.describe_result(&assessment, &self.config, self.tilt);
        self.state.update(assessment, &self.config);
        Ok(())
    }
}

fn fuse(inertial: &mut Inertial, sample: ImuSample) -> Option<FusedAttitude> {
    let (estimate, angular_rate, seconds_since_fix) = inertial.add(sample)?;
    let attitude = Attitude {
        enu_from_body: estimate.enu_from_body,
        covariance_enu: estimate.covariance,
        unobserved_axis: None,
    };
    Some(FusedAttitude { time: sample.time, attitude, angular_rate, seconds_since_fix })
}

/// Tries all antennas that see enough; if that gives no fix, tries without the shaded ones.
fn assess_best_choice<'a>(
    scene: &'a Scene,
    state: &State,
    config: &Config,
    solver: &mut Solver,
) -> Result<Assessment<'a>, Reason> {
    let choice = AntennaChoice::new(scene);
    if choice.all.len() < 2 {
        return Err(choice.too_few(scene));
    }
    let budget = config.solver.budget / if choice.unshaded.is_some() { 2 } else { 1 };
    let whole = assess(scene, &choice.all, state, config, budget, solver);
    let is_firm = |it: &Assessment| it.verdict.reason.is_none();
    let is_final = |it: &Assessment| is_firm(it) || it.geometry.finding.is_some();
    let unshaded = choice.unshaded.as_ref().filter(|_| !whole.as_ref().is_some_and(is_final));
    let chosen =
        match (unshaded.and_then(|antennas| assess(scene, antennas, state, config, budget, solver)), whole) {
            (Some(part), Some(whole)) if !is_firm(&part) && whole.winner().is_some() => Some(whole),
            (part, whole) => part.or(whole),
        };
    chosen.ok_or_else(|| choice.too_few(scene))
}

/// Takes what is known from the state, searches, and validates. `None` if the signals determine no baseline.
pub(super) fn assess<'a>(
    scene: &'a Scene,
    antennas: &[usize],
    state: &State,
    config: &Config,
    budget: u64,
    solver: &mut Solver,
) -> Option<Assessment<'a>> {
    let epoch = CheckedEpoch::new(state.view(scene, antennas, config))?;
    let (errors, prior) = (state.errors(&epoch, config), state.prior(&epoch, config));
    let (geometry, survey_budget) =
        (state.geometry.prior(&epoch.view), budget / tuning::SURVEY_BUDGET_PARTS as u64);
    let search =
        Search::new(HypothesisSet::new(epoch, errors, budget - survey_budget), prior, config.solver, solver)?;
    Some(Assessment::new(search, geometry, config, survey_budget, solver))
}
