//! The solver against references that share none of its shortcuts.

mod dense;
mod lemmas;
mod manifold;
mod searches;

use nalgebra::{Matrix3, Rotation3, Vector3};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::{Measurement, Problem};

const LINE: &[[f64; 3]] = &[[0.0, 0.0, 0.0], [0.3, 0.1, 0.0]];
const LINE_OF_THREE: &[[f64; 3]] = &[[0.0, 0.0, 0.0], [0.2, 0.0, 0.0], [-0.15, 0.0, 0.0]];
const TRIANGLE: &[[f64; 3]] = &[[0.0, 0.0, 0.0], [0.25, 0.0, 0.0], [0.05, 0.2, 0.0]];
const ROOF: &[[f64; 3]] = &[[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [1.0, 0.6, 0.0], [0.0, 0.6, 0.0]];
const SPATIAL: &[[f64; 3]] = &[[0.0, 0.0, 0.0], [1.0, 0.0, 0.1], [0.2, 0.8, 0.0], [0.4, 0.3, 0.6]];

/// Seeded random problems.
struct Maker {
    random: ChaCha8Rng,
    sigma_m: f64,
    /// Each measurement's sigma is up to this factor larger.
    unevenness: f64,
    /// The chance that a signal after a group's fourth is missing on an antenna after the first.
    gaps: f64,
}

impl Maker {
    fn new(seed: u64, sigma_m: f64) -> Self {
        Self { random: ChaCha8Rng::seed_from_u64(seed), sigma_m, unevenness: 1.0, gaps: 0.0 }
    }

    fn uneven(self) -> Self {
        Self { unevenness: 2.5, gaps: 0.3, ..self }
    }

    fn normal(&mut self) -> f64 {
        self.random.sample(StandardNormal)
    }

    fn matrix(&mut self) -> Matrix3<f64> {
        Matrix3::from_fn(|_, _| self.normal())
    }

    fn rotation(&mut self) -> Rotation3<f64> {
        Rotation3::new(Vector3::from_fn(|_, _| 2.0 * self.normal()))
    }

    /// A problem with groups of these sizes, large clock errors and large integers, and its attitude.
    fn problem(&mut self, antennas: &[[f64; 3]], groups: &[usize]) -> (Problem, Rotation3<f64>) {
        let antennas: Vec<Vector3<f64>> = antennas.iter().map(|&at| at.into()).collect();
        let (mut problem, attitude) = (Problem::new(&antennas).unwrap(), self.rotation());
        for (group, &size) in groups.iter().enumerate() {
            let wavelength_m = [0.1903, 0.2442, 0.2548][group % 3];
            problem.add_group(wavelength_m);
            let clocks: Vec<f64> = antennas.iter().map(|_| 3e5 * self.normal()).collect();
            for signal in 0..size {
                let azimuth = 2.4 * signal as f64 + self.random.random::<f64>();
                let sight =
                    Vector3::new(azimuth.sin(), azimuth.cos(), self.random.random_range(0.2f64..1.5).tan())
                        .normalize();
                let common = 100.0 * self.normal();
                let measure = |(antenna, at): (usize, &Vector3<f64>)| {
                    let range_m = clocks[antenna] + common - sight.dot(&(attitude * at));
                    let phase_sigma_m = self.sigma_m * self.random.random_range(1.0..=self.unevenness);
                    let code_sigma_m = 100.0 * self.sigma_m * self.random.random_range(1.0..=self.unevenness);
                    let phase_m = range_m
                        + wavelength_m * (1e5 * self.normal()).round()
                        + phase_sigma_m * self.normal();
                    let code_m = range_m + code_sigma_m * self.normal();
                    (antenna == 0 || signal < 4 || !self.random.random_bool(self.gaps))
                        .then_some(Measurement { phase_m, phase_sigma_m, code_m, code_sigma_m })
                };
                let slots: Vec<_> = antennas.iter().enumerate().map(measure).collect();
                problem.add_signal(sight, &slots).unwrap();
            }
        }
        (problem, attitude)
    }
}

#[track_caller]
fn assert_close(first: f64, second: f64, tolerance: f64) {
    assert!((first - second).abs() <= tolerance * (1.0 + second.abs()), "{first} against {second}");
}
