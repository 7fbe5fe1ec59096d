//! The pipeline's front door: one call for each epoch.

use nalgebra::{UnitQuaternion, Vector3};

use super::differencing::Differencer;
use super::resolution::Resolution;
use super::resolver::Resolver;
use super::scene::{Scene, View};
use super::tracker::Tracker;
use super::{
    AntennaReport, Attitude, BaselineReport, Config, ConfigError, Outcome, Reason, SignalReport, SignalUse,
    Solution, Tilt,
};
use crate::gnss::{Ephemeris, EphemerisStore, Epoch, GpsTime, Satellite};
use crate::solver::Solver;

/// An antenna with less than this share of the best pair's signals is shaded, and may be left out.
const SHADED_SHARE: f64 = 0.75;
/// An array that sees the turn about its long axis worse than this counts as a line.
const UNOBSERVED_SIGMA_DEG: f64 = 10.0;
/// The sigma about an unobserved axis, of a vehicle that is taken to be as level as it can be.
const LEVEL_SIGMA_DEG: f64 = 30.0;

/// The cosine of the tilt, about 105 degrees, beyond which an array counts as turned over.
const UPSIDE_DOWN_COSINE: f64 = -0.25;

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
    ephemerides: EphemerisStore,
    differencer: Differencer,
    resolver: Resolver,
    solver: Solver,
    tilt: Option<Tilt>,
    time: GpsTime,
}

impl Pipeline {
    /// Fails if a setting cannot work.
    pub fn new(config: Config) -> Result<Self, ConfigError> {
        config.validate()?;
        Ok(Self {
            resolver: Resolver::new(&config),
            config,
            ephemerides: EphemerisStore::default(),
            differencer: Differencer::default(),
            solver: Solver::default(),
            tilt: None,
            time: GpsTime::default(),
        })
    }

    /// Makes an ephemeris known. An implausible one is ignored.
    pub fn add_ephemeris(&mut self, ephemeris: Ephemeris) {
        self.ephemerides.insert(ephemeris);
    }

    /// The ephemerides known.
    pub fn ephemerides(&self) -> &EphemerisStore {
        &self.ephemerides
    }

    /// Supplies the tilt that a line of antennas cannot see, from now until the next call.
    pub fn set_tilt(&mut self, tilt: Option<Tilt>) {
        self.tilt = tilt.filter(|tilt| tilt.up_in_body.norm().is_normal() && tilt.sigma_rad.is_finite());
    }

    /// Forgets the integers and the position, as [`Self::process`] does by itself when time jumps back.
    pub fn reset(&mut self) {
        self.resolver.tracker = Tracker::default();
        self.differencer = Differencer::default();
    }

    /// Solves one epoch. `epochs` has one slot for each antenna, in the order of the configuration.
    pub fn process(&mut self, epochs: &[Option<Epoch>]) -> Solution {
        let epochs = &epochs[..epochs.len().min(self.config.antennas_m.len())];
        let time = epochs.iter().flatten().next().map_or(self.time, |epoch| epoch.time);
        if time < std::mem::replace(&mut self.time, time) {
            self.reset();
        }
        self.resolver.tracker.note_slips(epochs);
        let mut solution = self.blank(epochs);
        let solved = self.differencer.scene(epochs, &self.ephemerides, &self.config).and_then(|scene| {
            describe_sky(&mut solution, &scene);
            let (view, resolution) = self.resolve(&scene)?;
            describe_use(&mut solution, &view, &resolution);
            self.describe_attitude(&mut solution, &view, resolution);
            Ok(())
        });
        if let Err(reason) = solved {
            solution.outcome = Outcome::None(reason);
        }
        if let Some(&Reason::GeometryMismatch { antennas: [0, other], measured_m, .. }) =
            solution.outcome.reason()
        {
            solution.baselines[other - 1].measured_m = Some(measured_m);
        }
        solution
    }

    /// Tries all antennas that see enough; if that gives no fix, tries without the shaded ones.
    fn resolve<'a>(&mut self, scene: &'a Scene) -> Result<(View<'a>, Resolution), Reason> {
        let pairs = (1..scene.antennas).flat_map(|second| (0..second).map(move |first| (first, second)));
        let (first, second) = pairs
            .rev()
            .max_by_key(|&(first, second)| shared_differences(scene, first, second))
            .unwrap_or((0, 1));
        let too_few = || Reason::FewSatellites {
            shared: count_distinct(scene.shared(first, second).map(|track| track.satellite)),
        };
        let most = shared_differences(scene, first, second);
        let with_at_least = |least: usize| -> Vec<usize> {
            let enough = |&antenna: &usize| {
                [first, second].iter().all(|&best| shared_differences(scene, best, antenna) >= least)
            };
            (0..scene.antennas).filter(enough).collect()
        };
        let (all, unshaded) = (with_at_least(3), with_at_least((SHADED_SHARE * most as f64).ceil() as usize));
        if all.len() < 2 {
            return Err(too_few());
        }
        let budget = self.config.solver.budget;
        if unshaded.len() >= all.len() {
            return self.attempt(scene, &all, budget).unwrap_or_else(|| Err(too_few()));
        }
        let before = self.resolver.clone();
        match self.attempt(scene, &all, budget / 2) {
            Some(Ok((view, resolution)))
                if matches!(resolution.doubt, None | Some(Reason::GeometryMismatch { .. })) =>
            {
                Ok((view, resolution))
            }
            Some(Err(mismatch @ Reason::GeometryMismatch { .. })) => Err(mismatch),
            with_all => {
                let after_all = std::mem::replace(&mut self.resolver, before);
                match (self.attempt(scene, &unshaded, budget / 2), with_all) {
                    (Some(Ok((view, resolution))), _) if resolution.doubt.is_none() => Ok((view, resolution)),
                    (_, Some(with_all @ Ok(_))) => {
                        self.resolver = after_all;
                        with_all
                    }
                    (without, with_all) => without.or(with_all).unwrap_or_else(|| Err(too_few())),
                }
            }
        }
    }

    fn attempt<'a>(
        &mut self,
        scene: &'a Scene,
        antennas: &[usize],
        budget: u64,
    ) -> Option<Result<(View<'a>, Resolution), Reason>> {
        let mut view = scene.view(antennas, &self.config.antennas_m, &self.resolver.noise);

        let resolution =
            self.resolver.resolve(self.time, &mut view, &self.config, &mut self.solver, budget)?;
        Some(resolution.map(|resolution| (view, resolution)))
    }

    fn blank(&self, epochs: &[Option<Epoch>]) -> Solution {
        let positions = &self.config.antennas_m;
        let antenna = |index: usize| {
            let observations = epochs.get(index).into_iter().flatten().flat_map(|epoch| &epoch.observations);
            AntennaReport {
                satellites: count_distinct(observations.map(|observation| observation.satellite)),
                used: false,
            }
        };
        Solution {
            time: self.time,
            clock_offset_s: None,
            outcome: Outcome::None(Reason::NoPosition),
            fix_probability: None,
            satellites: 0,
            position_ecef_m: None,
            velocity_enu_mps: None,
            antennas: (0..positions.len()).map(antenna).collect(),
            baselines: positions[1..]
                .iter()
                .map(|at| BaselineReport {
                    enu_m: None,
                    configured_m: (at - positions[0]).norm(),
                    measured_m: None,
                })
                .collect(),
            signals: Vec::new(),
            phase_sigma_m: self.resolver.noise.phase.sigma_m(),
            code_sigma_m: self.resolver.noise.code.sigma_m(),
        }
    }

    fn describe_attitude(&self, solution: &mut Solution, view: &View, resolution: Resolution) {
        let enu_from_body =
            UnitQuaternion::new_normalize(*UnitQuaternion::from_rotation_matrix(&resolution.enu_from_body));
        let mut attitude =
            Attitude { enu_from_body, covariance_enu: resolution.covariance, unobserved_axis: None };
        if resolution.axial_variance > UNOBSERVED_SIGMA_DEG.to_radians().powi(2) {
            let level_sigma_deg =
                self.config.max_tilt_deg.map_or(LEVEL_SIGMA_DEG, |most| most.min(LEVEL_SIGMA_DEG));
            let level = Tilt { up_in_body: Vector3::z(), sigma_rad: level_sigma_deg.to_radians() };
            attitude.settle_about(
                view.problem.array.body_from_principal.column(0).into(),
                self.tilt.unwrap_or(level),
            );
        }
        let positions = &self.config.antennas_m;
        for (baseline, at) in solution.baselines.iter_mut().zip(&positions[1..]) {
            let body = at - positions[0];
            let seen = attitude.unobserved_axis.is_none_or(|axis| axis.cross(&body).norm() < 0.05);
            baseline.enu_m = seen.then(|| attitude.enu_from_body * body);
        }
        if let Some(free) = resolution.free_positions.filter(|_| view.antennas[0] == 0) {
            for (at, antenna) in free.iter().zip(&view.antennas).skip(1) {
                solution.baselines[antenna - 1].measured_m = Some((at - free[0]).norm());
            }
        }
        solution.fix_probability = Some(resolution.probability);
        // A flat array's mirror image fits perfectly when turned over. No antenna tracks facing the ground.
        let upside_down = self.config.max_tilt_deg.is_none()
            && attitude.unobserved_axis.is_none()
            && (attitude.enu_from_body * Vector3::z()).z < UPSIDE_DOWN_COSINE;
        solution.outcome = match resolution.doubt.or(upside_down.then_some(Reason::UpsideDown)) {
            None => Outcome::Fixed(attitude),
            Some(reason) => Outcome::Unverified(attitude, reason),
        };
    }
}

fn count_distinct(satellites: impl Iterator<Item = Satellite>) -> usize {
    let mut satellites: Vec<Satellite> = satellites.collect();
    satellites.dedup();
    satellites.sort_unstable();
    satellites.dedup();
    satellites.len()
}

fn shared_differences(scene: &Scene, first: usize, second: usize) -> usize {
    let mut last = None;
    scene.shared(first, second).filter(|track| last.replace(track.group()) == Some(track.group())).count()
}

fn describe_sky(solution: &mut Solution, scene: &Scene) {
    solution.clock_offset_s = scene.clock_offset_s;
    solution.position_ecef_m = Some(scene.position_ecef_m);
    solution.velocity_enu_mps = scene.velocity_enu_mps;
    solution.signals.extend(scene.tracks.iter().map(|track| SignalReport {
        satellite: track.satellite,
        band: track.band,
        azimuth_deg: (track.line_of_sight.x.atan2(track.line_of_sight.y).to_degrees() + 360.0) % 360.0,
        elevation_deg: track.line_of_sight.z.clamp(-1.0, 1.0).asin().to_degrees(),
        usage: SignalUse::Unused,
        phase_residual_m: None,
    }));
}

fn describe_use(solution: &mut Solution, view: &View, resolution: &Resolution) {
    view.antennas.iter().for_each(|&antenna| solution.antennas[antenna].used = true);
    for (signal, residuals) in resolution.residuals_m.chunks_exact(view.antennas.len()).enumerate() {
        let report = &mut solution.signals[view.tracks[signal]];
        let offered = (0..residuals.len()).filter(|&antenna| view.problem.has_phase(signal, antenna)).count();
        let kept = residuals.iter().flatten();
        report.usage = match (offered, kept.clone().count()) {
            (0, _) => SignalUse::Unused,
            (offered, kept) if kept < offered => SignalUse::Excluded,
            _ => SignalUse::Used,
        };
        let mut kept = kept;
        report.phase_residual_m = kept
            .next()
            .and_then(|first| kept.map(|other| other - first).max_by(|a, b| a.abs().total_cmp(&b.abs())));
    }
    solution.satellites = count_distinct(
        solution
            .signals
            .iter()
            .filter(|signal| signal.phase_residual_m.is_some())
            .map(|signal| signal.satellite),
    );
}
