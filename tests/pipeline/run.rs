//! Runs a simulation through the pipeline and scores it.

use riemocad::gnss::Epoch;
use riemocad::nalgebra::Vector3;
use riemocad::pipeline::{Config, FusedAttitude, ImuSample, Pipeline, Solution};
use riemocad::simulation::{Scenario, Simulator, Truth};

pub const PAIR: &[[f64; 3]] = &[[-0.5, 0.0, 0.0], [0.5, 0.0, 0.0]];
pub const TRIANGLE: &[[f64; 3]] = &[[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.4, 0.9, 0.0]];
pub const RECTANGLE: &[[f64; 3]] = &[[0.0, 0.0, 0.5], [1.2, 0.0, 0.5], [1.2, 0.8, 0.5], [0.0, 0.8, 0.5]];

/// What is simulated, and what the pipeline is told.
pub struct Run {
    pub scenario: Scenario,
    pub antennas: Vec<Vector3<f64>>,
    pub config: Config,
}

pub struct Results(pub Vec<(Solution, Truth)>);

impl Run {
    pub fn new(antennas: &[[f64; 3]]) -> Self {
        let antennas: Vec<Vector3<f64>> = antennas.iter().map(|&at| at.into()).collect();
        Self { scenario: Scenario::default(), config: Config::new(antennas.clone()), antennas }
    }

    /// GPS L1 alone, from at most this many satellites above the mask.
    pub fn gps_l1(self, satellites: usize) -> Self {
        self.on("G1", satellites)
    }

    /// These bands, from at most this many satellites above the mask.
    pub fn on(mut self, bands: &str, satellites: usize) -> Self {
        self.scenario.signals = bands.split(',').map(|band| band.parse().unwrap()).collect();
        (self.scenario.max_satellites, self.scenario.horizon_deg) = (Some(satellites), 10.0);
        self
    }

    /// Another sky and other noise for each seed, at 1 Hz.
    pub fn seeded(mut self, seed: u64) -> Self {
        (self.scenario.seed, self.scenario.tow_s, self.scenario.rate_hz) =
            (seed, 20_000.0 * seed as f64, 1.0);
        self
    }

    pub fn epochs(&self, count: usize) -> Results {
        self.tampered(count, |_, _| ())
    }

    /// `tamper` sees each epoch's index and observations before the pipeline does.
    pub fn tampered(&self, count: usize, tamper: impl FnMut(usize, &mut Vec<Option<Epoch>>)) -> Results {
        self.fused(count, tamper).0
    }

    /// Also gives each fused attitude, with the truth at its stamp.
    pub fn fused(
        &self,
        count: usize,
        mut tamper: impl FnMut(usize, &mut Vec<Option<Epoch>>),
    ) -> (Results, Vec<(FusedAttitude, Truth)>) {
        let mut pipeline = Pipeline::new(self.config.clone()).unwrap();
        let mut simulator = Simulator::new(&self.scenario, &self.antennas).unwrap();
        let (mut results, mut fused) = (Vec::new(), Vec::new());
        for index in 0..count {
            let mut step = simulator.next().unwrap();
            step.ephemerides.into_iter().for_each(|ephemeris| pipeline.add_ephemeris(ephemeris));
            step.glonass_ephemerides
                .into_iter()
                .for_each(|ephemeris| pipeline.add_glonass_ephemeris(ephemeris));
            for it in step.imu {
                let attitude =
                    pipeline.add_imu(ImuSample::new(it.time, it.angular_rate, Some(it.specific_force)));
                fused.extend(attitude.map(|attitude| (attitude, simulator.truth_at(it.time))));
            }
            tamper(index, &mut step.epochs);
            results.push((pipeline.process(&step.epochs), step.truth));
        }
        (Results(results), fused)
    }
}

impl Results {
    /// For each fix, the errors and the stated sigmas of roll, pitch and yaw, in degrees.
    pub fn errors(&self) -> impl Iterator<Item = (Vector3<f64>, Vector3<f64>)> {
        self.0.iter().filter_map(|(solution, truth)| {
            let attitude = solution.outcome.fixed()?;
            let truth: Vector3<f64> = <[f64; 3]>::from(truth.enu_from_body.euler_angles()).into();
            let errors =
                (attitude.euler_rad() - truth).map(|error| (error.to_degrees() + 540.0) % 360.0 - 180.0);
            Some((
                errors,
                attitude.euler_covariance().diagonal().map(|variance| variance.sqrt().to_degrees()),
            ))
        })
    }

    pub fn fixed_share(&self) -> f64 {
        self.errors().count() as f64 / self.0.len() as f64
    }

    pub fn rms_of(&self, value: impl Fn(Vector3<f64>, Vector3<f64>) -> Vector3<f64>) -> Vector3<f64> {
        let squares: Vector3<f64> =
            self.errors().map(|(error, sigma)| value(error, sigma).map(|value| value * value)).sum();
        (squares / self.errors().count() as f64).map(f64::sqrt)
    }

    pub fn rms_deg(&self) -> Vector3<f64> {
        self.rms_of(|error, _| error)
    }

    /// Fixes that turn a line of antennas, or a whole array, by more than 4 degrees.
    pub fn wrong(&self) -> usize {
        let is_wrong = |(solution, truth): &&(Solution, Truth)| {
            solution.outcome.fixed().is_some_and(|attitude| {
                let of_line =
                    |axis: Vector3<f64>| (attitude.enu_from_body * axis).angle(&(truth.enu_from_body * axis));
                attitude
                    .unobserved_axis
                    .map_or(attitude.enu_from_body.angle_to(&truth.enu_from_body), of_line)
                    .to_degrees()
                    > 4.0
            })
        };
        self.0.iter().filter(is_wrong).count()
    }

    /// Fixes with a baseline beyond what a fix promises: 6 cm across and 15 cm in all.
    pub fn out_of_bounds(&self) -> usize {
        let is_out = |(solution, truth): &&(Solution, Truth)| {
            let Some(attitude) = solution.outcome.fixed() else { return false };
            let error = |enu_m| enu_m - truth.enu_from_body * (attitude.enu_from_body.inverse() * enu_m);
            let mut errors =
                solution.baselines.iter().filter_map(|it| it.enu_m).map::<Vector3<f64>, _>(error);
            errors.any(|error| error.xy().norm() > 0.06 || error.norm() > 0.15)
        };
        self.0.iter().filter(is_out).count()
    }

    #[track_caller]
    pub fn assert_right(&self, least_share: f64) {
        assert_eq!(self.wrong(), 0);
        let reasons = || {
            self.0
                .iter()
                .enumerate()
                .filter_map(|(index, (solution, _))| Some((index, solution.outcome.reason()?.code())))
                .take(20)
        };
        assert!(
            self.fixed_share() >= least_share,
            "{} fixed: {:?}",
            self.fixed_share(),
            reasons().collect::<Vec<_>>()
        );
    }

    pub fn from(mut self, first: usize) -> Self {
        Self(self.0.split_off(first))
    }

    pub fn last(&self) -> &Solution {
        &self.0.last().unwrap().0
    }

    pub fn last_reason(&self) -> String {
        self.last().outcome.reason().map_or("fixed".into(), ToString::to_string)
    }
}
