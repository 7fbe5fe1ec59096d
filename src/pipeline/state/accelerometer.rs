//! The vertical from the accelerometer, with the vehicle's own acceleration allowed for.

use std::collections::VecDeque;

use nalgebra::Vector3;

use crate::gnss::GpsTime;
use crate::pipeline::input::{Cause, Increment, Motion, Scene, Vertical};
use crate::pipeline::statistics::novelty;
use crate::pipeline::{Config, tuning};

/// An epoch that a later window may start from.
#[derive(Clone, Debug)]
struct Start {
    time: GpsTime,
    velocity_mps: Vector3<f64>,
    /// Over its own window: the specific force in the body, and the antennas' acceleration in the world.
    means: Option<[Vector3<f64>; 2]>,
    /// From the epoch before.
    increment: Option<Increment>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Accelerometer {
    starts: VecDeque<Start>,
    /// Sums over changes from one window to the next: of the force's times the acceleration's, and of the latter squared.
    /// A sensor that smooths its readings, or gives gravity alone, feels little of the acceleration.
    products: f64,
    squares: f64,
}

impl Accelerometer {
    fn start(&self, now: GpsTime) -> Option<&Start> {
        let [shortest_s, longest_s] = tuning::VERTICAL_WINDOWS_S;
        let start = self.starts.iter().rfind(|start| now.seconds_since(start.time) > shortest_s)?;
        (now.seconds_since(start.time) < longest_s).then_some(start)
    }

    /// For how long before `now` the force is to be averaged.
    pub fn window_s(&self, now: GpsTime) -> f64 {
        self.start(now).map_or(tuning::LONGEST_IMU_GAP_S / 2.0, |start| now.seconds_since(start.time))
    }

    /// The window up to `now`, from the increments of the epochs in it, of which `latest` is the last.
    /// `None` if they do not cover it.
    pub fn joined_window(&self, now: GpsTime, latest: &Increment) -> Option<Increment> {
        let start = self.start(now)?.time;
        let mut window = Increment::new(latest.bias);
        for epoch in self.starts.iter().filter(|epoch| epoch.time > start) {
            window.append(epoch.increment.as_ref()?);
        }
        window.append(latest);
        Some(window)
            .filter(|it| (it.duration_s - now.seconds_since(start)).abs() < tuning::WINDOW_TOLERANCE_S)
    }

    fn acceleration(&self, scene: &Scene, window: &Increment) -> Option<Vector3<f64>> {
        Some((scene.velocity_enu_mps? - self.start(scene.instant())?.velocity_mps) / window.duration_s)
    }

    /// The share of the antennas' acceleration that it feels, and the error of that.
    fn felt_share(&self) -> [f64; 2] {
        let ([first, least], prior) = (tuning::ACCELERATION_ERROR_SHARES, tuning::FELT_PRIOR_MPS2.powi(2));
        let share = ((self.products + prior) / (self.squares + prior)).clamp(0.0, 1.0);
        [share, least + (first - least) * (prior / (self.squares + prior)).max(4.0 * share * (1.0 - share))]
    }

    pub fn vertical(
        &self,
        scene: &Scene,
        window: &Increment,
        config: &Config,
    ) -> Result<Option<Vertical>, Cause> {
        let lever_m = config.antennas_m.iter().map(Vector3::norm).fold(1.0, f64::max);
        Vertical::from_force(
            window,
            scene.velocity_enu_mps,
            self.acceleration(scene, window),
            self.felt_share(),
            lever_m,
        )
    }

    /// The sizes of the two changes need no attitude, so they teach before any fix.
    pub fn update(&mut self, scene: &Scene, motion: &Motion, elapsed_s: f64) {
        let (now, window) = (scene.instant(), motion.window.as_ref());
        let means =
            window.and_then(|window| Some([window.mean_force()?.0, self.acceleration(scene, window)?]));
        let before = self.start(now).and_then(|start| start.means);
        if let Some((([force, acceleration], before), window)) = means.zip(before).zip(window) {
            let (felt, change) =
                ((window.start_from_end * force - before[0]).norm(), (acceleration - before[1]).norm());
            if change > tuning::LEAST_FELT_CHANGE_MPS2 {
                let (weight, change) =
                    (elapsed_s.min(window.duration_s), change.min(tuning::ACCELERATION_MPS2));
                let kept = 1.0 - novelty(weight, tuning::FELT_MEMORY_S);
                self.products = self.products * kept + weight * change * felt.min(1.5 * change);
                self.squares = self.squares * kept + weight * change * change;
            }
        }
        self.starts.retain(|start| now.seconds_since(start.time) < tuning::VERTICAL_WINDOWS_S[1]);
        let start =
            |velocity_mps| Start { time: now, velocity_mps, means, increment: motion.increment.clone() };
        self.starts.extend(scene.velocity_enu_mps.map(start));
    }

    pub fn forget_velocities(&mut self) {
        self.starts.clear();
    }
}
