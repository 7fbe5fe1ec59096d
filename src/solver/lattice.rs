//! The integer lattice: decorrelation, and depth-first enumeration of an ellipsoid.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector, Vector3};

use super::ranking::Budget;
use super::stacked::dot;

/// Two levels are swapped when that lowers the first one's variance by this factor (Lovász's condition).
const SWAP_GAIN: f64 = 0.95;
/// How many decorrelations are kept for later baselines and epochs.
const REMEMBERED: usize = 32;

/// A unimodular change of the integers, LAMBDA's `Z`.
#[derive(Clone, Debug)]
struct Basis {
    /// Column `i` holds the combination of ambiguities that level `i` searches.
    combinations: DMatrix<f64>,
    /// Column `i` holds the ambiguities' change for one step of level `i`.
    steps: DMatrix<f64>,
}

/// Recent decorrelations. The sky moves slowly and all baselines see the same one, so an old
/// `Z` needs few further swaps. Any `Z` gives the same candidates.
#[derive(Clone, Debug, Default)]
pub(crate) struct Bases(Vec<(u64, Arc<Basis>)>);

/// A covariance as `L D L'` after decorrelation, with the most precise level first.
#[derive(Clone, Debug)]
pub(crate) struct Lattice {
    /// Shared with the cache, and copied only if the reduction changes it.
    basis: Arc<Basis>,
    /// Row `i` of `L` starts at `i * len`.
    lower: Vec<f64>,
    /// Each level's variance given those before it, `D`.
    pub variances: Vec<f64>,
}

/// Steers an enumeration. An innovation is a level's conditional float value less its integer.
pub(crate) trait Visitor {
    /// The steps that looking at one node takes.
    const WORK: u64 = 2;

    /// The most that the levels up to this one may cost.
    fn limit(&self, level: usize) -> f64;

    /// Whether to go on below a node.
    fn admit(&mut self, _level: usize, _innovation: f64, _cost: f64) -> bool {
        true
    }

    /// Takes a whole point, and says whether to go on.
    fn leaf(&mut self, point: &[f64], cost: f64) -> bool;
}

/// The integers not yet tried at one level, on both sides of the conditional mean.
#[derive(Clone, Copy, Default)]
struct Cursor {
    mean: f64,
    above: f64,
    below: f64,
    cost_before: f64,
}

impl Cursor {
    fn new(mean: f64, cost_before: f64) -> Self {
        let below = floor(mean);
        Self { mean, above: below + 1.0, below, cost_before }
    }

    /// The nearest integer left, as Schnorr and Euchner order them.
    fn next(&mut self) -> f64 {
        if self.above - self.mean < self.mean - self.below {
            self.above += 1.0;
            self.above - 1.0
        } else {
            self.below -= 1.0;
            self.below + 1.0
        }
    }
}

/// `f64::floor` is a library call on plain x86-64, too slow for the inner loop.
#[inline]
pub(super) fn floor(value: f64) -> f64 {
    let truncated = value as i64 as f64;
    truncated - f64::from(u8::from(truncated > value))
}

/// The nearest whole number to one below 2⁵¹. `f64::round` is a library call on plain x86-64.
#[inline]
pub(crate) fn nearest_whole(value: f64) -> f64 {
    const NO_FRACTIONS: f64 = (3_u64 << 51) as f64;
    (value + NO_FRACTIONS) - NO_FRACTIONS
}

impl Basis {
    /// The upper half of `Z' covariance Z`. Many of `Z`'s entries are zero.
    fn combine(&self, covariance: &DMatrix<f64>) -> Vec<f64> {
        let size = covariance.nrows();
        let combinations = || self.combinations.as_slice().chunks_exact(size);
        let add = |sum: &mut [f64], combination: &[f64], columns: &[f64]| {
            for (column, count) in
                columns.chunks_exact(size).zip(combination).filter(|(_, count)| **count != 0.0)
            {
                sum.iter_mut().zip(column).for_each(|(sum, entry)| *sum += count * entry);
            }
        };
        let (mut product, mut transposed) = (vec![0.0; size * size], vec![0.0; size * size]);
        for (level, (sum, combination)) in product.chunks_exact_mut(size).zip(combinations()).enumerate() {
            add(sum, combination, covariance.as_slice());
            transposed
                .chunks_exact_mut(size)
                .zip(sum)
                .for_each(|(row, entry)| row[level] = std::mem::take(entry));
        }
        for (level, (sum, combination)) in product.chunks_exact_mut(size).zip(combinations()).enumerate() {
            add(&mut sum[..=level], combination, &transposed);
        }
        product
    }
}

impl Lattice {
    /// Decorrelates `covariance`, starting from the last one with this fingerprint.
    /// `None` if it is not positive definite.
    pub fn new(covariance: &DMatrix<f64>, fingerprint: u64, bases: &mut Bases) -> Option<Self> {
        let size = covariance.nrows();
        let known = bases.0.iter().position(|known| known.0 == fingerprint && known.1.steps.nrows() == size);
        let mut lattice = match known {
            Some(index) => Self::factor(&bases.0[index].1.combine(covariance), bases.0[index].1.clone()),
            None => {
                let identity = DMatrix::identity(size, size);
                Self::factor(
                    covariance.as_slice(),
                    Arc::new(Basis { combinations: identity.clone(), steps: identity }),
                )
            }
        }?;
        lattice.reduce();
        bases
            .0
            .drain(known.map_or(bases.0.len().min(REMEMBERED - 1)..bases.0.len(), |index| index..index + 1));
        bases.0.insert(0, (fingerprint, lattice.basis.clone()));
        Some(lattice)
    }

    /// Only the upper half of `covariance` is read.
    fn factor(covariance: &[f64], basis: Arc<Basis>) -> Option<Self> {
        let size = basis.steps.nrows();
        let (mut lower, mut variances, mut scaled) =
            (vec![0.0; size * size], vec![0.0; size], vec![0.0; size]);
        for row in 0..size {
            for column in 0..row {
                scaled[column] =
                    covariance[row * size + column] - dot(&scaled[..column], &lower[column * size..]);
                lower[row * size + column] = scaled[column] / variances[column];
            }
            variances[row] = covariance[row * size + row] - dot(&scaled[..row], &lower[row * size..]);
            lower[row * size + row] = 1.0;
        }
        let sound = size > 0 && variances.iter().all(|variance| variance.is_finite() && *variance > 0.0);
        sound.then_some(Self { basis, lower, variances })
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.variances.len()
    }

    /// Lenstra-Lenstra-Lovász reduction.
    fn reduce(&mut self) {
        if self.is_reduced() {
            return;
        }
        let (mut level, mut basis) = (1, Basis::clone(&self.basis));
        while level < self.len() {
            self.subtract(&mut basis, level, level - 1);
            let coupling = self.lower[level * self.len() + level - 1];
            let swapped = self.variances[level] + coupling * coupling * self.variances[level - 1];
            if swapped < SWAP_GAIN * self.variances[level - 1] {
                self.swap(&mut basis, level - 1, coupling, swapped);
                level = (level - 1).max(1);
            } else {
                (0..level - 1).rev().for_each(|earlier| self.subtract(&mut basis, level, earlier));
                level += 1;
            }
        }
        self.basis = Arc::new(basis);
    }

    fn is_reduced(&self) -> bool {
        (1..self.len()).all(|level| {
            let (row, before) = (self.couplings(level), self.variances[level - 1]);
            row.iter().all(|coupling| (-0.5..0.5).contains(coupling))
                && self.variances[level] + row[level - 1].powi(2) * before >= SWAP_GAIN * before
        })
    }

    /// Takes the whole multiple of an earlier level from `level` that correlates them least.
    #[inline(always)]
    fn subtract(&mut self, basis: &mut Basis, level: usize, earlier: usize) {
        let size = self.len();
        let coupling = self.lower[level * size + earlier];
        if !(-0.5..0.5).contains(&coupling) {
            let multiple = floor(coupling + 0.5);
            let add = |target: &mut [f64], source: &[f64], factor: f64| {
                target.iter_mut().zip(source).for_each(|(target, source)| *target += factor * source);
            };
            let (source, target) = two_rows(&mut self.lower, size, earlier, level);
            add(target, &source[..=earlier], -multiple);
            let (source, target) = two_rows(basis.combinations.as_mut_slice(), size, earlier, level);
            add(target, source, -multiple);
            let (target, source) = two_rows(basis.steps.as_mut_slice(), size, earlier, level);
            add(target, source, multiple);
        }
    }

    fn swap(&mut self, basis: &mut Basis, level: usize, coupling: f64, swapped: f64) {
        let (size, next) = (self.len(), level + 1);
        let (kept, new_coupling) =
            (self.variances[next] / swapped, coupling * self.variances[level] / swapped);
        self.variances[next] = self.variances[level] * kept;
        self.variances[level] = swapped;
        let (first, second) = two_rows(&mut self.lower, size, level, next);
        first[..level].swap_with_slice(&mut second[..level]);
        second[level] = new_coupling;
        for row in self.lower.chunks_exact_mut(size).skip(next + 1) {
            (row[level], row[next]) =
                (new_coupling * row[level] + kept * row[next], row[level] - coupling * row[next]);
        }
        for matrix in [&mut basis.combinations, &mut basis.steps] {
            let (first, second) = two_rows(matrix.as_mut_slice(), size, level, next);
            first.swap_with_slice(second);
        }
    }

    /// How each earlier level's innovation enters this one: its row of `L`.
    #[inline]
    pub fn couplings(&self, level: usize) -> &[f64] {
        &self.lower[level * self.len()..][..level]
    }

    fn combinations(&self) -> std::slice::ChunksExact<'_, f64> {
        self.basis.combinations.as_slice().chunks_exact(self.len())
    }

    /// Ambiguities as the combinations that the levels search.
    pub fn transform(&self, ambiguities: &DVector<f64>) -> DVector<f64> {
        DVector::from_vec(self.combinations().map(|it| dot(it, ambiguities.as_slice())).collect())
    }

    /// Writes the ambiguities of a point.
    pub fn restore(&self, point: &[f64], ambiguities: &mut [f64]) {
        ambiguities.fill(0.0);
        for (step, count) in self.basis.steps.as_slice().chunks_exact(self.len()).zip(point) {
            ambiguities.iter_mut().zip(step).for_each(|(ambiguity, step)| *ambiguity += count * step);
        }
    }

    /// Turns each column, a vector over the ambiguities, into innovations: `L⁻¹ Z'`.
    pub fn innovations(&self, columns: &DMatrix<f64>) -> DMatrix<f64> {
        let mut result = self.basis.combinations.tr_mul(columns);
        for column in result.as_mut_slice().chunks_exact_mut(self.len()) {
            for level in 1..self.len() {
                column[level] -= dot(&column[..level], &self.lower[level * self.len()..]);
            }
        }
        result
    }

    /// The same for three columns, given as a vector for each ambiguity.
    pub fn innovations_of(&self, rows: &[Vector3<f64>]) -> Vec<Vector3<f64>> {
        let mut result: Vec<Vector3<f64>> = Vec::with_capacity(self.len());
        let weigh = |rows: &[Vector3<f64>], factors: &[f64]| {
            rows.iter().zip(factors).map(|(row, it)| row * *it).sum::<Vector3<f64>>()
        };
        for (combination, lower) in self.combinations().zip(self.lower.chunks_exact(self.len())) {
            result.push(weigh(rows, combination) - weigh(&result, lower));
        }
        result
    }

    /// The log-determinant of the covariance.
    pub fn log_determinant(&self) -> f64 {
        self.variances.iter().map(|variance| variance.ln()).sum()
    }

    /// Shows `visitor` every point within its limits of `centre`, until it or the budget stops.
    pub fn enumerate<V: Visitor>(&self, centre: &DVector<f64>, visitor: &mut V, budget: &mut Budget) {
        let size = self.len();
        let precisions: Vec<f64> = self.variances.iter().map(|variance| variance.recip()).collect();
        let (mut cursors, mut point, mut innovations) =
            (vec![Cursor::default(); size], vec![0.0; size], vec![0.0; size]);
        let work = V::WORK + size as u64 / 16;
        let mut level = 0;
        cursors[0] = Cursor::new(centre[0], 0.0);
        while budget.spend(work) {
            let cursor = &mut cursors[level];
            let integer = cursor.next();
            let innovation = cursor.mean - integer;
            let cost = cursor.cost_before + innovation * innovation * precisions[level];
            if cost >= visitor.limit(level) || cost.is_nan() {
                match level.checked_sub(1) {
                    Some(above) => level = above,
                    None => return,
                }
            } else if visitor.admit(level, innovation, cost) {
                (point[level], innovations[level]) = (integer, innovation);
                if level + 1 < size {
                    level += 1;
                    let mean = centre[level] - dot(&innovations[..level], &self.lower[level * size..]);
                    cursors[level] = Cursor::new(mean, cost);
                } else if !visitor.leaf(&point, cost) {
                    return;
                }
            }
        }
    }
}

fn two_rows(values: &mut [f64], size: usize, first: usize, second: usize) -> (&mut [f64], &mut [f64]) {
    let (head, tail) = values.split_at_mut(second * size);
    (&mut head[first * size..][..size], &mut tail[..size])
}
