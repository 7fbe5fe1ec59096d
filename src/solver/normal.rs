//! Normal equations for the antenna positions, with clocks and common errors eliminated.
//!
//! Eliminating each signal's common error and each receiver's clock is the same as double
//! differencing with the full covariance, but needs no pivot, allows any pattern of missing
//! signals, and takes time linear in the number of signals.

use std::ops::Range;

use nalgebra::{DMatrix, Matrix4, Vector3, Vector4};

use super::residual::{Response, UnitBias};
use super::stacked::{Stacked, dot, multiply, unstack};
use super::{MAX_ANTENNAS, Problem, Residual};

/// Three coordinates and a clock for each antenna.
type Unknowns = [Vector4<f64>; MAX_ANTENNAS];

/// What the weights and the sky determine, whatever the measured values.
#[derive(Clone, Debug)]
pub(crate) struct Design {
    pub weights: Vec<f64>,
    /// The information on the stacked positions. A common shift is in its null space.
    pub information: DMatrix<f64>,
    /// The number of independent double differences.
    pub differences: usize,
    /// The log-determinant of their covariance in cycles squared.
    pub log_determinant: f64,
    /// For each group and each clock, its column of the Cholesky factor; zero for the datum.
    clocks: Vec<Vector4<f64>>,
}

/// The weighted squares at positions `p` are `squares - 2 gradient'p + p'information p`.
pub(crate) struct Reduced {
    pub gradient: Stacked,
    pub squares: f64,
}

impl Design {
    pub fn new(problem: &Problem, weights: Vec<f64>) -> Self {
        let antennas = problem.antennas();
        let mut design = Self {
            information: DMatrix::zeros(3 * antennas, 3 * antennas),
            clocks: Vec::with_capacity(problem.groups.len() * antennas * antennas),
            weights,
            differences: 0,
            log_determinant: 0.0,
        };
        let mut blocks = vec![Matrix4::zeros(); antennas * antennas];
        for group in &problem.groups {
            let singles = design.accumulate(problem, group.signals.clone(), &mut blocks);
            let differences = singles.saturating_sub(design.eliminate_clocks(antennas, &mut blocks));
            design.differences += differences;
            design.log_determinant -= 2.0 * differences as f64 * group.wavelength_m.ln();
            for (index, block) in blocks.iter().enumerate() {
                let mut target =
                    design.information.fixed_view_mut::<3, 3>(3 * (index / antennas), 3 * (index % antennas));
                target += block.fixed_view::<3, 3>(0, 0);
            }
        }
        design
    }

    /// Fills one group's 4x4 blocks and counts its single differences.
    fn accumulate(&mut self, problem: &Problem, signals: Range<usize>, blocks: &mut [Matrix4<f64>]) -> usize {
        let antennas = problem.antennas();
        blocks.fill(Matrix4::zeros());
        let mut singles = 0;
        for signal in signals {
            let weights = &self.weights[signal * antennas..][..antennas];
            let present = || weights.iter().filter(|&&weight| weight > 0.0);
            if present().count() < 2 {
                continue;
            }
            let total: f64 = weights.iter().sum();
            singles += present().count() - 1;
            self.log_determinant += (total / present().product::<f64>()).ln();
            let row = problem.gradients[signal].push(1.0);
            let outer = row * (row / total).transpose();
            for first in 0..antennas {
                for second in first + 1..antennas {
                    blocks[first * antennas + second] -= outer * (weights[first] * weights[second]);
                }
            }
        }
        // Only differences between antennas are seen, so each row of blocks sums to zero.
        for first in 0..antennas {
            for second in first + 1..antennas {
                let block = blocks[first * antennas + second];
                blocks[second * antennas + first] = block;
                blocks[first * antennas + first] -= block;
                blocks[second * antennas + second] -= block;
            }
        }
        singles
    }

    /// Takes a Cholesky step for each clock, and counts the clocks that were observable.
    fn eliminate_clocks(&mut self, antennas: usize, blocks: &mut [Matrix4<f64>]) -> usize {
        let least = 1e-11 * blocks.iter().map(|block| block.m44.abs()).sum::<f64>();
        let mut observable = 0;
        for clock in 0..antennas {
            let pivot = blocks[clock * antennas + clock].m44;
            let start = self.clocks.len();
            if pivot <= least {
                self.clocks.resize(start + antennas, Vector4::zeros());
                continue;
            }
            observable += 1;
            self.log_determinant += pivot.ln();
            let scale = pivot.sqrt().recip();
            self.clocks.extend((0..antennas).map(|row| blocks[row * antennas + clock].column(3) * scale));
            let column = &self.clocks[start..];
            for (index, block) in blocks.iter_mut().enumerate() {
                *block -= column[index / antennas] * column[index % antennas].transpose();
            }
        }
        observable
    }

    /// Eliminates one group's clocks from a right-hand side, and returns what each absorbed.
    fn absorb(&self, group: usize, sums: &mut [Vector4<f64>]) -> [f64; MAX_ANTENNAS] {
        let antennas = sums.len();
        let mut absorbed = [0.0; MAX_ANTENNAS];
        let columns = self.clocks[group * antennas * antennas..].chunks_exact(antennas);
        for (clock, column) in columns.take(antennas).enumerate() {
            if column[clock].w > 0.0 {
                absorbed[clock] = sums[clock].w / column[clock].w;
                sums.iter_mut().zip(column).for_each(|(sum, factor)| *sum -= factor * absorbed[clock]);
            }
        }
        absorbed
    }

    /// Each receiver's clock to within the array's size, so that sums of squares keep their digits.
    fn rough_clocks(
        &self,
        antennas: usize,
        signals: &Range<usize>,
        value: &impl Fn(usize, usize) -> f64,
    ) -> [f64; MAX_ANTENNAS] {
        let mut clocks = [None; MAX_ANTENNAS];
        let mut known = 0;
        // The second pass starts afresh on antennas that share no signal with those before.
        for (step, signal) in signals.clone().chain(signals.clone()).enumerate() {
            let mut present = (0..antennas).filter(|antenna| self.weights[signal * antennas + antenna] > 0.0);
            let anchored = present.clone().find(|&antenna| clocks[antenna].is_some());
            let fresh = present.clone().next().filter(|_| known == 0 || step >= signals.len());
            let Some(anchor) = anchored.or(fresh) else { continue };
            let common = value(signal, anchor) - clocks[anchor].unwrap_or(0.0);
            for antenna in &mut present {
                if clocks[antenna].is_none() {
                    clocks[antenna] = Some(value(signal, antenna) - common);
                    known += 1;
                }
            }
            if known == antennas {
                break;
            }
        }
        clocks.map(|clock| clock.unwrap_or(0.0))
    }

    /// One group's right-hand side and squares before its clocks are eliminated.
    /// `each` sees every measurement's slot and its weighted distance from the signal's mean.
    fn sum_group(
        &self,
        problem: &Problem,
        signals: &Range<usize>,
        value: impl Fn(usize, usize) -> f64,
        mut each: impl FnMut(usize, f64),
    ) -> (Unknowns, f64) {
        let antennas = problem.antennas();
        let clocks = self.rough_clocks(antennas, signals, &value);
        let (mut sums, mut squares) = ([Vector4::zeros(); MAX_ANTENNAS], 0.0);
        let mut centred = [0.0; MAX_ANTENNAS];
        for signal in signals.clone() {
            let weights = &self.weights[signal * antennas..][..antennas];
            let Some(first) = weights.iter().position(|&weight| weight > 0.0) else { continue };
            let common = value(signal, first) - clocks[first];
            let (mut total, mut moment) = (0.0, 0.0);
            for (antenna, &weight) in weights.iter().enumerate() {
                centred[antenna] =
                    if weight > 0.0 { value(signal, antenna) - clocks[antenna] - common } else { 0.0 };
                total += weight;
                moment += weight * centred[antenna];
            }
            let (mean, row) = (moment / total, problem.gradients[signal].push(1.0));
            for (antenna, &weight) in weights.iter().enumerate() {
                let distance = centred[antenna] - mean;
                sums[antenna] += row * (weight * distance);
                squares += weight * distance * distance;
                each(signal * antennas + antenna, weight * distance);
            }
        }
        (sums, squares)
    }

    /// The right-hand side for `value(slot, wavelength_m)`.
    pub fn reduce(&self, problem: &Problem, value: impl Fn(usize, f64) -> f64) -> Reduced {
        let antennas = problem.antennas();
        let mut reduced = Reduced { gradient: [0.0; 3 * MAX_ANTENNAS], squares: 0.0 };
        for (index, group) in problem.groups.iter().enumerate() {
            let value = |signal, antenna| value(signal * antennas + antenna, group.wavelength_m);
            let (mut sums, squares) = self.sum_group(problem, &group.signals, value, |_, _| {});
            let absorbed = self.absorb(index, &mut sums[..antennas]);
            reduced.squares += squares - dot(&absorbed, &absorbed);
            for (gradient, sum) in reduced.gradient.chunks_exact_mut(3).zip(&sums[..antennas]) {
                gradient.iter_mut().zip(sum.iter()).for_each(|(gradient, sum)| *gradient += sum);
            }
        }
        reduced
    }

    /// Every slot's residual at fitted `positions`.
    pub fn residuals(
        &self,
        problem: &Problem,
        value: impl Fn(usize, f64) -> f64,
        positions: &[Vector3<f64>],
        response: &Response,
    ) -> Vec<Residual> {
        let antennas = problem.antennas();
        let mut residuals = vec![Residual::default(); self.weights.len()];
        for (index, group) in problem.groups.iter().enumerate() {
            let misfit = |signal: usize, antenna: usize| {
                value(signal * antennas + antenna, group.wavelength_m)
                    - problem.gradients[signal].dot(&positions[antenna])
            };
            let (mut sums, _) = self.sum_group(problem, &group.signals, misfit, |slot, weighted| {
                residuals[slot].weighted = weighted
            });
            let absorbed = self.absorb(index, &mut sums[..antennas]);
            let slots = residuals
                .iter_mut()
                .enumerate()
                .take(group.signals.end * antennas)
                .skip(group.signals.start * antennas);
            for (slot, residual) in slots.filter(|(slot, _)| self.weights[*slot] > 0.0) {
                let bias = self.unit_bias(problem, index, slot);
                *residual = response.to(&bias, residual.weighted - dot(&bias.absorbed, &absorbed), antennas);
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
        let mut joint =
            UnitBias { absorbed: [0.0; MAX_ANTENNAS], pull: [0.0; 3 * MAX_ANTENNAS], information: 0.0 };
        for &slot in slots {
            let group =
                problem.groups.partition_point(|group| group.signals.end <= slot / problem.antennas());
            let bias = self.unit_bias(problem, group, slot);
            joint.pull.iter_mut().zip(bias.pull).for_each(|(sum, pull)| *sum += pull);
            joint.information += bias.information;
        }
        response.to(&joint, slots.iter().map(|&slot| residuals[slot].weighted).sum(), problem.antennas())
    }

    fn unit_bias(&self, problem: &Problem, group: usize, slot: usize) -> UnitBias {
        let antennas = problem.antennas();
        let (signal, antenna) = (slot / antennas, slot % antennas);
        let weights = &self.weights[signal * antennas..][..antennas];
        let row = problem.gradients[signal].push(1.0) * weights[antenna];
        let scale = -1.0 / weights.iter().sum::<f64>();
        let mut sums: Unknowns = [Vector4::zeros(); MAX_ANTENNAS];
        sums.iter_mut().zip(weights).for_each(|(sum, weight)| *sum = row * (weight * scale));
        sums[antenna] += row;
        let before = sums[antenna].w;
        let absorbed = self.absorb(group, &mut sums[..antennas]);
        let mut pull: Stacked = [0.0; 3 * MAX_ANTENNAS];
        pull.chunks_exact_mut(3)
            .zip(&sums[..antennas])
            .for_each(|(pull, sum)| pull.copy_from_slice(&sum.as_slice()[..3]));
        let information = before - dot(&absorbed, &absorbed);
        UnitBias {
            absorbed,
            pull,
            information: if information > 1e-6 * weights[antenna] { information } else { 0.0 },
        }
    }

    /// The covariance of the stacked positions when each may stray by `sigma_m`.
    pub fn free_covariance(&self, sigma_m: f64) -> Option<DMatrix<f64>> {
        let size = self.information.nrows();
        Some(
            (&self.information + DMatrix::from_diagonal_element(size, size, sigma_m.powi(-2)))
                .cholesky()?
                .inverse(),
        )
    }

    /// The positions that fit best when each may stray by `sigma_m` from `around`, and their covariance.
    pub fn free_fit(
        &self,
        reduced: &Reduced,
        around: &[Vector3<f64>],
        sigma_m: f64,
    ) -> Option<(Vec<Vector3<f64>>, DMatrix<f64>)> {
        let (covariance, pull) = (self.free_covariance(sigma_m)?, sigma_m.powi(-2));
        let mut gradient = reduced.gradient;
        gradient.iter_mut().zip(around.iter().flatten()).for_each(|(gradient, at)| *gradient += pull * at);
        Some((unstack(&multiply(&covariance, &gradient), around.len()), covariance))
    }
}
