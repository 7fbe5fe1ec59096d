//! Vectors and matrices over the baselines from the first antenna to each other one, in blocks of three coordinates.
//!
//! No measurement sees a shift of the whole array, so these hold all that is known. Two antennas need no heap.

use nalgebra::{DMatrix, Matrix3, Vector3};
use smallvec::{SmallVec, smallvec};

use super::MAX_ANTENNAS;
use super::symmetric::inverse;

/// One vector for each baseline; those beyond the array's are zero.
pub(crate) type Stacked = [Vector3<f64>; MAX_ANTENNAS - 1];

pub(crate) const ZERO: Stacked = [Vector3::new(0.0, 0.0, 0.0); MAX_ANTENNAS - 1];

/// One vector for each antenna.
pub(crate) type Positions = SmallVec<[Vector3<f64>; 4]>;

/// A symmetric matrix.
#[derive(Clone, Debug)]
pub(crate) struct Blocks {
    size: usize,
    /// Row by row.
    blocks: SmallVec<[Matrix3<f64>; 1]>,
}

/// The dot product over the shorter of two slices.
#[inline]
pub(crate) fn dot(first: &[f64], second: &[f64]) -> f64 {
    first.iter().zip(second).map(|(first, second)| first * second).sum()
}

/// The same for stacked vectors.
#[inline]
pub(crate) fn inner(first: &[Vector3<f64>], second: &[Vector3<f64>]) -> f64 {
    first.iter().zip(second).map(|(first, second)| first.dot(second)).sum()
}

/// The baselines of antennas at these positions.
#[inline(always)]
pub(crate) fn stack(positions: &[Vector3<f64>]) -> Stacked {
    let mut stacked = ZERO;
    stacked.iter_mut().zip(&positions[1..]).for_each(|(baseline, at)| *baseline = at - positions[0]);
    stacked
}

impl Blocks {
    /// A multiple of the identity in each block: one on the diagonal, and another off it.
    #[inline]
    pub fn uniform(size: usize, diagonal: f64, other: f64) -> Self {
        if size == 1 {
            return Self { size, blocks: SmallVec::from_buf([Matrix3::from_diagonal_element(diagonal)]) };
        }
        let mut uniform =
            Self { size, blocks: smallvec![Matrix3::from_diagonal_element(other); size * size] };
        uniform.blocks.iter_mut().step_by(size + 1).for_each(|block| block.fill_diagonal(diagonal));
        uniform
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn dense(&self) -> DMatrix<f64> {
        DMatrix::from_fn(3 * self.size, 3 * self.size, |row, column| {
            self.row(row / 3)[column / 3][(row % 3, column % 3)]
        })
    }

    /// All blocks, row by row.
    #[inline]
    pub fn blocks(&self) -> &[Matrix3<f64>] {
        &self.blocks
    }

    #[inline]
    pub fn blocks_mut(&mut self) -> &mut [Matrix3<f64>] {
        &mut self.blocks
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[Matrix3<f64>] {
        &self.blocks[row * self.size..][..self.size]
    }

    #[inline(always)]
    pub fn times(&self, vector: &Stacked) -> Stacked {
        let mut product = ZERO;
        if let [block] = self.blocks() {
            product[0] = block * vector[0];
            return product;
        }
        for (row, entry) in product[..self.size].iter_mut().enumerate() {
            *entry = self.row(row).iter().zip(vector).map(|(block, part)| block * part).sum();
        }
        product
    }

    /// `(factor · self + C⁻¹)⁻¹`, and the determinant of `I + factor · C · self`. `C = I + 11'` is the covariance of
    /// the baselines when each coordinate of each antenna has a variance of 1. `None` unless that is positive definite.
    pub fn tethered_inverse(&self, factor: f64) -> Option<(Self, f64)> {
        let (size, share) = (self.size, 1.0 / (self.size + 1) as f64);
        let mut sum = Self::uniform(size, 1.0 - share, -share);
        sum.blocks.iter_mut().zip(self.blocks()).for_each(|(sum, block)| *sum += block * factor);
        let determinant = sum.invert()?;
        Some((sum, determinant * ((size + 1) as f64).powi(3)))
    }

    /// Inverts by Gauss and Jordan, and returns the determinant that it had.
    pub fn invert(&mut self) -> Option<f64> {
        let (size, blocks, mut product) = (self.size, &mut self.blocks[..], 1.0);
        for pivot in 0..size {
            let (inverted, determinant) = inverse(&blocks[pivot * size + pivot])?;
            product *= determinant;
            for column in 0..size {
                let block = &mut blocks[pivot * size + column];
                *block = if column == pivot { inverted } else { inverted * *block };
            }
            for row in (0..size).filter(|&row| row != pivot) {
                let factor = std::mem::take(&mut blocks[row * size + pivot]);
                for column in 0..size {
                    let step = factor * blocks[pivot * size + column];
                    blocks[row * size + column] -= step;
                }
            }
        }
        Some(product)
    }
}
