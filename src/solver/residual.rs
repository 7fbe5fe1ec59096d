//! What a fit leaves of a measurement, and what a bias in that measurement would do.

use nalgebra::{Matrix3, Vector3, Vector4};
use smallvec::SmallVec;

use super::normal::{Ranges, absorb, for_size, with_clock};
use super::stacked::{Blocks, Stacked, ZERO, dot, inner};
use super::{Design, MAX_ANTENNAS, Problem};

/// What is left of one measurement after a fit.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Residual {
    /// The residual times its weight.
    pub weighted: f64,
    /// The information left to estimate a bias in this measurement; the bias is `weighted` over this.
    pub information: f64,
    /// The most that such a bias moves a baseline, for each metre of it.
    pub shift: Vector3<f64>,
    /// How far it turns the array about east, north and up, if the fit was of a rotation.
    pub turn: Vector3<f64>,
}

impl Residual {
    /// How far the cost would fall without this measurement (Baarda's w-test, squared).
    pub fn test(&self) -> f64 {
        if self.information > 0.0 { self.weighted.powi(2) / self.information } else { 0.0 }
    }
}

/// How a fit follows a gradient on the baselines.
#[derive(Clone, Debug)]
pub(crate) struct Response {
    /// The covariance of the baselines.
    pub covariance: Blocks,
    /// That of a small rotation with each; empty unless the fit was of one.
    pub turns: SmallVec<[Matrix3<f64>; 1]>,
}

impl Response {
    pub fn free(covariance: Blocks) -> Self {
        Self { covariance, turns: SmallVec::new() }
    }
}

/// How a fit follows a gradient on one group's clocks, as they go with the baselines. All is indexed by baseline.
struct ClockResponse<const N: usize> {
    /// The covariance of each clock with each baseline, with each other clock, and with a small rotation.
    baselines: [[Vector3<f64>; N]; N],
    clocks: [[f64; N]; N],
    turns: [Vector3<f64>; N],
}

impl<const N: usize> ClockResponse<N> {
    #[inline(always)]
    fn new(columns: &[Vector4<f64>], response: &Response, size: usize) -> Self {
        let (vectors, numbers) = ([[Vector3::zeros(); N]; N], [[0.0; N]; N]);
        let mut new = Self { baselines: vectors, clocks: numbers, turns: vectors[0] };
        // What the clocks absorb of a gradient on each, and what they pass to the baselines.
        let (mut absorbed, mut all_passed) = (numbers, vectors);
        for clock in 0..size {
            let mut sums = [Vector4::zeros(); N];
            sums[clock].w = 1.0;
            absorbed[clock] = absorb(columns, &mut sums[..size]);
            let passed = sums.map(|sum| Vector3::new(sum.x, sum.y, sum.z));
            for (moved, row) in new.baselines[clock]
                .iter_mut()
                .zip(response.covariance.blocks()[..size * size].chunks_exact(size))
            {
                *moved = row.iter().zip(&passed).map(|(block, pull)| block * pull).sum();
            }
            new.turns[clock] =
                response.turns.iter().zip(&passed[..size]).map(|(turns, pull)| turns * pull).sum();
            all_passed[clock] = passed;
            for other in 0..=clock {
                let own = dot(&absorbed[clock][..size], &absorbed[other]);
                let whole = own + inner(&new.baselines[clock][..size], &all_passed[other]);
                (new.clocks[clock][other], new.clocks[other][clock]) = (whole, whole);
            }
        }
        new
    }
}

/// What a unit gradient on one antenna's range to one satellite does to the fit.
#[derive(Clone, Copy)]
struct Effect<const N: usize> {
    /// On each baseline, on that range of each, and on the attitude.
    baselines: [Vector3<f64>; N],
    ranges: [f64; N],
    turn: Vector3<f64>,
}

impl<const N: usize> Effect<N> {
    const NONE: Self = Self {
        baselines: [Vector3::new(0.0, 0.0, 0.0); N],
        ranges: [0.0; N],
        turn: Vector3::new(0.0, 0.0, 0.0),
    };

    /// For the antenna at the end of this baseline.
    #[inline(always)]
    fn set(
        &mut self,
        baseline: usize,
        gradient: &Vector3<f64>,
        response: &Response,
        clocks: &ClockResponse<N>,
        size: usize,
    ) {
        for (other, block) in response.covariance.blocks()[baseline * size..][..size].iter().enumerate() {
            self.baselines[other] = block.tr_mul(gradient) + clocks.baselines[baseline][other];
            let clock = clocks.baselines[other][baseline].dot(gradient) + clocks.clocks[baseline][other];
            self.ranges[other] = self.baselines[other].dot(gradient) + clock;
        }
        self.turn = response
            .turns
            .get(baseline)
            .map_or_else(Vector3::zeros, |turns| turns * gradient + clocks.turns[baseline]);
    }
}

impl Design {
    /// Every slot's residual at fitted `baselines`, times its weight.
    pub fn weighted_residuals(&self, problem: &Problem, ranges: Ranges, baselines: &Stacked) -> Vec<f64> {
        for_size!(self.weighted_sized(problem, ranges, baselines))
    }

    fn weighted_sized<const N: usize>(
        &self,
        problem: &Problem,
        ranges: Ranges,
        baselines: &Stacked,
    ) -> Vec<f64> {
        let (antennas, mut residuals) = (self.antennas::<N>(), vec![0.0; self.weights.len()]);
        let size = antennas - 1;
        for (index, group) in problem.groups.iter().enumerate() {
            let fitted = |gradient: &Vector3<f64>, baseline: usize| gradient.dot(&baselines[baseline]);
            let (mut sums, _) =
                self.sum_group::<N>(problem, group, ranges, fitted, |slot, it| residuals[slot] = it);
            let columns = self.clock_columns::<N>(index);
            let (absorbed, mut clocks): ([f64; N], _) = (absorb(columns, &mut sums[..size]), [0.0; N]);
            for clock in (0..size).rev().filter(|&clock| columns[clock * size + clock].w > 0.0) {
                let later: f64 =
                    (clock + 1..size).map(|it| columns[clock * size + it].w * clocks[it + 1]).sum();
                clocks[clock + 1] = (absorbed[clock] - later) / columns[clock * size + clock].w;
            }
            let slots = group.signals.start * antennas..group.signals.end * antennas;
            let rows = residuals[slots.clone()]
                .chunks_exact_mut(antennas)
                .zip(self.weights[slots].chunks_exact(antennas));
            for (residuals, weights) in rows {
                let (total, moment) = (0..antennas)
                    .fold((0.0, 0.0), |sums, it| (sums.0 + weights[it], sums.1 + weights[it] * clocks[it]));
                let mean = if total > 0.0 { moment / total } else { 0.0 };
                (0..antennas).for_each(|it| residuals[it] -= weights[it] * (clocks[it] - mean));
            }
        }
        residuals
    }

    /// Every slot's residual at fitted `baselines`, with what a bias in it would do.
    pub fn residuals(
        &self,
        problem: &Problem,
        ranges: Ranges,
        baselines: &Stacked,
        response: &Response,
    ) -> Vec<Residual> {
        for_size!(self.residuals_sized(
            problem,
            &self.weighted_residuals(problem, ranges, baselines),
            response
        ))
    }

    fn residuals_sized<const N: usize>(
        &self,
        problem: &Problem,
        weighted: &[f64],
        response: &Response,
    ) -> Vec<Residual> {
        let (antennas, mut residuals) = (self.antennas::<N>(), vec![Residual::default(); weighted.len()]);
        // The first antenna is the datum, so a gradient on it has no effect.
        let (size, mut effects) = (antennas - 1, [Effect::<N>::NONE; N]);
        for (index, group) in problem.groups.iter().enumerate() {
            let clocks = ClockResponse::new(self.clock_columns::<N>(index), response, size);
            for signal in group.signals.clone() {
                let (weights, mut mean) = (&self.weights[signal * antennas..][..antennas], Effect::<N>::NONE);
                let scale = weights.iter().sum::<f64>().recip();
                // The signal's common error spreads each bias over all antennas by their weights.
                for (antenna, effect) in effects.iter_mut().enumerate().take(antennas).skip(1) {
                    effect.set(antenna - 1, &problem.gradients[signal], response, &clocks, size);
                    for other in 0..size {
                        mean.baselines[other] += effect.baselines[other] * (weights[antenna] * scale);
                        mean.ranges[other] += effect.ranges[other] * (weights[antenna] * scale);
                    }
                    mean.turn += effect.turn * (weights[antenna] * scale);
                }
                let common = dot(&mean.ranges[..size], &weights[1..]) * scale;
                for (antenna, &weight) in weights.iter().enumerate().filter(|(_, weight)| **weight > 0.0) {
                    let (effect, offered) = (&effects[antenna], weight * (1.0 - weight * scale));
                    let own =
                        antenna.checked_sub(1).map_or(0.0, |it| effect.ranges[it] - 2.0 * mean.ranges[it]);
                    let left = offered - weight * weight * (own + common);
                    let shift =
                        longest((0..size).map(|other| effect.baselines[other] - mean.baselines[other]));
                    let residual = Residual {
                        weighted: weighted[signal * antennas + antenna],
                        information: if left > 1e-7 * weight { left } else { 0.0 },
                        shift: shift * weight,
                        turn: (effect.turn - mean.turn) * weight,
                    };
                    residuals[signal * antennas + antenna] = residual;
                    // A pair sees only the difference.
                    if N == 2 && antenna == 0 && weights[1] > 0.0 {
                        let Residual { weighted, information, shift, turn } = residual;
                        residuals[signal * antennas + 1] =
                            Residual { weighted: -weighted, information, shift: -shift, turn: -turn };
                        break;
                    }
                }
            }
        }
        residuals
    }

    /// The residual of several slots of different groups, as if one bias were in them all.
    pub fn joint_residual(
        &self,
        problem: &Problem,
        slots: &[usize],
        residuals: &[Residual],
        response: &Response,
    ) -> Residual {
        let (antennas, size, mut pull, mut information) =
            (problem.antennas(), problem.antennas() - 1, ZERO, 0.0);
        for &slot in slots {
            let (signal, antenna) = (slot / antennas, slot % antennas);
            let weights = &self.weights[signal * antennas..][..antennas];
            let (own, row) = (weights[antenna], with_clock(&problem.gradients[signal]));
            let (share, mut sums) = (own / weights.iter().sum::<f64>(), [Vector4::zeros(); MAX_ANTENNAS]);
            for other in 1..antennas {
                sums[other - 1] = row * (if other == antenna { own } else { 0.0 } - share * weights[other]);
            }
            let group = problem.groups.partition_point(|group| group.signals.end <= signal);
            let absorbed: [f64; MAX_ANTENNAS] =
                absorb(self.clock_columns::<MAX_ANTENNAS>(group), &mut sums[..size]);
            information += own * (1.0 - share) - dot(&absorbed, &absorbed);
            pull.iter_mut().zip(&sums[..size]).for_each(|(pull, sum)| *pull += sum.xyz());
        }
        let moved = response.covariance.times(&pull);
        let left = information - inner(&moved[..size], &pull);
        Residual {
            weighted: slots.iter().map(|&slot| residuals[slot].weighted).sum(),
            information: if left > 1e-7 * self.weights[slots[0]] { left } else { 0.0 },
            shift: longest(moved[..size].iter().copied()),
            turn: response.turns.iter().zip(&pull).map(|(turns, pull)| turns * pull).sum(),
        }
    }
}

#[inline(always)]
fn longest(vectors: impl Iterator<Item = Vector3<f64>>) -> Vector3<f64> {
    vectors
        .reduce(|best, other| if other.norm_squared() >= best.norm_squared() { other } else { best })
        .unwrap_or_default()
}
