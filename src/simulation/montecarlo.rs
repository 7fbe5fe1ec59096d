//! The paper's Monte Carlo study: single epochs of GPS L1 on random arrays.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use nalgebra::{Quaternion, UnitQuaternion, Vector3};
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{StandardNormal, UnitSphere};

use super::{ScenarioError, ephemerides};
use crate::gnss::{
    Constellation, Ephemeris, Geodetic, GpsTime, SPEED_OF_LIGHT, ecef_from_geodetic, enu_from_ecef,
};
use crate::solver::{CodeFit, Measurement, Model, Options, Problem, Solver, Wanted, float_ambiguities};

const WAVELENGTH_M: f64 = SPEED_OF_LIGHT / 1575.42e6;
const MASK_DEG: f64 = 10.0;
const CODE_PER_PHASE_SIGMA: f64 = 100.0;

/// One cell of the paper's tables: random 1 m baselines under a random choice of GPS satellites.
#[derive(Clone, Debug)]
pub struct Study {
    baselines: usize,
    satellites: usize,
    sigma_m: f64,
    seed: u64,
    constellation: Vec<Ephemeris>,
}

/// A problem, and what the solver must not see.
pub(crate) struct Trial {
    pub problem: Problem,
    /// Zero for the first antenna and the first satellite, as the solver's own are here.
    pub integers: Vec<f64>,
}

/// How a method did in one cell.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Summary {
    pub success_pct: f64,
    pub mean_candidates: f64,
    pub float_rmse_cycles: f64,
    pub median_us: f64,
    pub p99_us: f64,
    /// Trials in which the true integers cost less than the answer, or there was none.
    pub missed_optimum_pct: f64,
    pub exhausted_pct: f64,
}

#[derive(Clone, Copy, Default)]
struct Score {
    right: bool,
    missed_optimum: bool,
    exhausted: bool,
    candidates: usize,
    float_squares: f64,
    microseconds: f64,
}

impl Study {
    /// A cell with undifferenced phase noise of `sigma_mm`, and code noise of a hundred times that.
    pub fn new(baselines: usize, satellites: usize, sigma_mm: f64, seed: u64) -> Result<Self, ScenarioError> {
        let ranges = [
            ("baselines", baselines as f64, 1.0, 7.0),
            ("satellites", satellites as f64, 4.0, 12.0),
            ("sigma_mm", sigma_mm, 0.01, 50.0),
        ];
        ScenarioError::check(ranges)?;
        let constellation = ephemerides(Constellation::Gps, GpsTime::new(2183, 0.0));
        Ok(Self { baselines, satellites, sigma_m: sigma_mm / 1000.0, seed, constellation })
    }

    /// The problem of one trial. It depends on the cell, the seed and `index` alone.
    pub fn problem(&self, index: u64) -> Problem {
        self.trial(index).problem
    }

    /// Cells share each trial's sky, attitude and first antennas, which makes their differences precise.
    pub(crate) fn trial(&self, index: u64) -> Trial {
        let mut random = ChaCha8Rng::seed_from_u64(self.seed);
        random.set_stream(index);
        let sights = self.sky(&mut random);
        let mut normal = || random.sample::<f64, _>(StandardNormal);
        let enu_from_body =
            UnitQuaternion::from_quaternion(Quaternion::new(normal(), normal(), normal(), normal()));
        let (phase_sigma_m, code_sigma_m) = (self.sigma_m, CODE_PER_PHASE_SIGMA * self.sigma_m);
        let antennas = self.baselines + 1;
        let (mut positions, mut slots, mut integers) =
            (Vec::new(), vec![None; sights.len() * antennas], vec![0.0; sights.len() * antennas]);
        for antenna in 0..antennas {
            let position =
                Vector3::from(random.sample::<[f64; 3], _>(UnitSphere)) * f64::from(u8::from(antenna > 0));
            positions.push(position);
            for (satellite, sight) in sights.iter().enumerate() {
                let slot = satellite * antennas + antenna;
                if antenna > 0 && satellite > 0 {
                    integers[slot] = f64::from(random.random_range(-100..=100));
                }
                let range_m = -sight.dot(&(enu_from_body * position));
                let phase_m = range_m
                    + WAVELENGTH_M * integers[slot]
                    + phase_sigma_m * random.sample::<f64, _>(StandardNormal);
                let code_m = range_m + code_sigma_m * random.sample::<f64, _>(StandardNormal);
                slots[slot] = Some(Measurement { phase_m, phase_sigma_m, code_m, code_sigma_m });
            }
        }
        let mut problem = Problem::new(&positions).expect("random directions are distinct");
        problem.add_group(WAVELENGTH_M);
        for (sight, slots) in sights.iter().zip(slots.chunks_exact(antennas)) {
            problem.add_signal(*sight, slots).expect("the cell's ranges were checked");
        }
        Trial { problem, integers }
    }

    /// Lines of sight to satellites drawn from those above the mask, at a random place and time.
    fn sky(&self, random: &mut ChaCha8Rng) -> Vec<Vector3<f64>> {
        loop {
            let place = Geodetic {
                latitude_deg: random.random_range(-55.0..55.0),
                longitude_deg: random.random_range(-180.0..180.0),
                height_m: 0.0,
            };
            let receiver = ecef_from_geodetic(place);
            let (local, offset_s) = (enu_from_ecef(&receiver), random.random_range(0.0..86_400.0));
            let sight = |orbit: &Ephemeris| {
                local * orbit.state(orbit.orbit_time.plus_seconds(offset_s)).range_from(&receiver).1
            };
            let mut sights: Vec<_> = self
                .constellation
                .iter()
                .map(sight)
                .filter(|sight| sight.z > MASK_DEG.to_radians().sin())
                .collect();
            if sights.len() >= self.satellites {
                sights.shuffle(random);
                sights.truncate(self.satellites);
                return sights;
            }
        }
    }

    fn score(&self, index: u64, options: &Options) -> Score {
        let Trial { problem, integers } = self.trial(index);
        let start = Instant::now();
        // A fresh solver, so that no trial depends on which one its thread ran before.
        let found = Solver::default().solve(&problem, options, Wanted::BEST).ok();
        let microseconds = start.elapsed().as_secs_f64() * 1e6;
        let answer = found.as_ref().and_then(|found| found.best.first());
        let right = answer.is_some_and(|answer| {
            answer.integers.iter().map(|&integer| integer as f64).eq(integers.iter().copied())
        });
        let true_cost = || {
            let code = CodeFit::new(&problem)?;
            Some(
                code.residual
                    + Model::new(&problem, &code, problem.phase.weights.clone())?
                        .fit(&problem, &integers)
                        .cost,
            )
        };
        let float = float_ambiguities(&problem, options.method).unwrap_or_default();
        Score {
            right,
            missed_optimum: !right
                && answer.zip(true_cost()).is_none_or(|(answer, cost)| cost < answer.cost - 1e-3),
            exhausted: found.as_ref().is_some_and(|found| found.exhausted),
            candidates: found.as_ref().map_or(0, |found| found.evaluated),
            float_squares: float
                .iter()
                .zip(&integers)
                .map(|(float, integer)| (float - integer).powi(2))
                .sum(),
            microseconds,
        }
    }

    /// Runs the trials on `threads` threads, calling `tick` after each. Only the times depend on `threads`.
    pub(crate) fn run(
        &self,
        options: &Options,
        trials: u64,
        threads: usize,
        tick: impl Fn() + Sync,
    ) -> Summary {
        let next = AtomicU64::new(0);
        let work = || {
            let indices = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed))
                .take_while(|&index| index < trials);
            indices.map(|index| (index, self.score(index, options))).inspect(|_| tick()).collect::<Vec<_>>()
        };
        let mut scores: Vec<(u64, Score)> = std::thread::scope(|scope| {
            let workers: Vec<_> = (0..threads.max(1)).map(|_| scope.spawn(work)).collect();
            workers.into_iter().flat_map(|worker| worker.join().expect("a trial does not panic")).collect()
        });
        scores.sort_by_key(|(index, _)| *index);
        let mean = |value: fn(&Score) -> f64| {
            scores.iter().map(|(_, score)| value(score)).sum::<f64>() / scores.len() as f64
        };
        let mut times: Vec<f64> = scores.iter().map(|(_, score)| score.microseconds).collect();
        times.sort_by(f64::total_cmp);
        let percentile = |percent: usize| times.get(times.len() * percent / 100).copied().unwrap_or(0.0);
        Summary {
            success_pct: 100.0 * mean(|score| score.right.into()),
            mean_candidates: mean(|score| score.candidates as f64),
            float_rmse_cycles: (mean(|score| score.float_squares)
                / (self.baselines * (self.satellites - 1)) as f64)
                .sqrt(),
            median_us: percentile(50),
            p99_us: percentile(99),
            missed_optimum_pct: 100.0 * mean(|score| score.missed_optimum.into()),
            exhausted_pct: 100.0 * mean(|score| score.exhausted.into()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solver::Method;

    #[test]
    fn results_do_not_depend_on_the_number_of_threads() {
        let study = Study::new(2, 5, 5.0, 7).unwrap();
        let [one, three] = [1, 3].map(|threads| {
            let summary = study.run(&Options::default(), 100, threads, || ());
            (summary.success_pct, summary.mean_candidates, summary.float_rmse_cycles)
        });
        assert_eq!(one, three);
    }

    #[test]
    fn the_methods_rank_as_in_the_paper() {
        let study = Study::new(3, 6, 3.0, 1).unwrap();
        let [lambda, loose, tight] = [Method::Lambda, Method::Loose, Method::Tight]
            .map(|method| study.run(&Options { method, ..Options::default() }, 400, 2, || ()));
        // Table I has 4.45% and 29.92%.
        assert!((1.0..9.0).contains(&lambda.success_pct), "{lambda:?}");
        assert!((20.0..38.0).contains(&loose.success_pct), "{loose:?}");
        assert!(loose.float_rmse_cycles < lambda.float_rmse_cycles);
        assert!(tight.success_pct > 99.0 && tight.missed_optimum_pct == 0.0, "{tight:?}");
    }
}
