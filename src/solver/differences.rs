//! Double differences of phase in cycles: the coordinates in which integers are searched.

use nalgebra::{DMatrix, DVector, Matrix3, Vector3, Vector4};

use super::Problem;
use super::lattice::floor;

/// One antenna less the base antenna, for one signal less its group's pivot.
#[derive(Clone, Debug)]
pub(crate) struct Row {
    pub antenna: usize,
    pub signal: usize,
    pub pivot: usize,
    /// Cycles per metre of baseline.
    pub gradient: Vector3<f64>,
    pub cycles: f64,
    wavelength_m: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Differences {
    pub base: usize,
    pub rows: Vec<Row>,
}

impl Differences {
    /// Every double difference between `base` and each of `others`.
    pub fn new(problem: &Problem, base: usize, others: impl IntoIterator<Item = usize>) -> Self {
        let mut rows = Vec::with_capacity(problem.gradients.len());
        for antenna in others {
            let single = |signal| {
                problem.phase.values[problem.slot(signal, antenna)]
                    - problem.phase.values[problem.slot(signal, base)]
            };
            let weight = |signal| problem.phase.weights[problem.slot(signal, base)];
            for group in &problem.groups {
                let is_shared =
                    |&signal: &usize| problem.has_phase(signal, base) && problem.has_phase(signal, antenna);
                let heavier =
                    |best: usize, signal: usize| if weight(signal) > weight(best) { signal } else { best };
                let Some(pivot) = group.signals.clone().filter(is_shared).reduce(heavier) else { continue };
                let (wavelength_m, datum_m) = (group.wavelength_m, single(pivot));
                for signal in group.signals.clone().filter(|signal| *signal != pivot && is_shared(signal)) {
                    let gradient = (problem.gradients[signal] - problem.gradients[pivot]) / wavelength_m;
                    let cycles = (single(signal) - datum_m) / wavelength_m;
                    rows.push(Row { antenna, signal, pivot, gradient, cycles, wavelength_m });
                }
            }
        }
        Self { base, rows }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// The covariance from phase noise and position errors, plus `extra(first, second)`.
    pub fn covariance(&self, problem: &Problem, extra: impl Fn(usize, usize) -> f64) -> DMatrix<f64> {
        let (size, position_variance) = (self.len(), problem.position_sigma_m.powi(2));
        let mut entries = vec![0.0; size * size];
        for (index, row) in self.rows.iter().enumerate() {
            let variance = |signal, antenna| {
                (problem.phase.weights[problem.slot(signal, antenna)] * row.wavelength_m.powi(2)).recip()
            };
            let [signal, pivot] =
                [row.signal, row.pivot].map(|it| [variance(it, self.base), variance(it, row.antenna)]);
            for (other_index, other) in self.rows[..=index].iter().enumerate() {
                let same_antenna = row.antenna == other.antenna;
                // How a signal's single-difference noise in `row` enters `other`.
                let shared = |signal: usize, [base, own]: [f64; 2]| {
                    let variance = if same_antenna { base + own } else { base };
                    if signal == other.signal {
                        variance
                    } else if signal == other.pivot {
                        -variance
                    } else {
                        0.0
                    }
                };
                let noise = shared(row.signal, signal) - shared(row.pivot, pivot);
                let positions = position_variance * if same_antenna { 2.0 } else { 1.0 };
                let entry = noise + positions * row.gradient.dot(&other.gradient) + extra(index, other_index);
                (entries[index * size + other_index], entries[other_index * size + index]) = (entry, entry);
            }
        }
        DMatrix::from_vec(size, size, entries)
    }

    /// The real-valued ambiguities that the phases imply for `baseline(antenna)`.
    pub fn ambiguities(&self, baseline: impl Fn(usize) -> Vector3<f64>) -> DVector<f64> {
        DVector::from_iterator(
            self.len(),
            self.rows.iter().map(|row| row.cycles - row.gradient.dot(&baseline(row.antenna))),
        )
    }

    /// One value for each slot: a row's own, and zero for the base and the pivots.
    pub fn to_slots(&self, problem: &Problem, values: &[f64]) -> Vec<f64> {
        let mut slots = vec![0.0; problem.phase.values.len()];
        for (row, &value) in self.rows.iter().zip(values) {
            slots[problem.slot(row.signal, row.antenna)] = value;
        }
        slots
    }

    /// Equal for double differences that look alike, so that a decorrelation can be used again.
    pub fn fingerprint(&self) -> u64 {
        let slopes = self.rows.iter().flat_map(|row| row.gradient.as_slice());
        slopes.fold(1, |hash, &slope| mix(hash, floor(slope) as i64 as u64))
    }
}

/// One step of a quick hash.
#[inline]
pub(crate) fn mix(hash: u64, value: u64) -> u64 {
    (hash.rotate_left(23) ^ value).wrapping_mul(0x9E37_79B9_7F4A_7C15)
}

/// The information that the code of two antennas alone gives on the baseline between them.
pub(crate) fn code_information(problem: &Problem, first: usize, second: usize) -> Matrix3<f64> {
    let mut information = Matrix3::zeros();
    for group in &problem.groups {
        let mut moments = Vector4::zeros();
        for signal in group.signals.clone() {
            let [first, second] =
                [first, second].map(|antenna| problem.code.weights[problem.slot(signal, antenna)]);
            if first > 0.0 && second > 0.0 {
                let (weight, gradient) = (first * second / (first + second), problem.gradients[signal]);
                information += gradient * (gradient * weight).transpose();
                moments += gradient.push(1.0) * weight;
            }
        }
        if moments.w > 0.0 {
            information -= moments.xyz() * (moments.xyz() / moments.w).transpose();
        }
    }
    information
}
