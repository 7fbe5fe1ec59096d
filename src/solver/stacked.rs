//! The coordinates of all antennas as one vector on the stack.

use nalgebra::{DMatrix, Vector3};

use super::MAX_ANTENNAS;

/// Three coordinates for each antenna; only the first `3 * antennas` entries are used.
pub(crate) type Stacked = [f64; 3 * MAX_ANTENNAS];

/// The dot product over the shorter of two slices.
pub(crate) fn dot(first: &[f64], second: &[f64]) -> f64 {
    first.iter().zip(second).map(|(first, second)| first * second).sum()
}

/// A symmetric matrix times a stacked vector, without allocating.
pub(crate) fn multiply(symmetric: &DMatrix<f64>, vector: &Stacked) -> Stacked {
    let mut product = [0.0; 3 * MAX_ANTENNAS];
    for (entry, column) in product.iter_mut().zip(symmetric.as_slice().chunks_exact(symmetric.nrows())) {
        *entry = dot(column, vector);
    }
    product
}

pub(crate) fn unstack(stacked: &Stacked, antennas: usize) -> Vec<Vector3<f64>> {
    stacked.chunks_exact(3).take(antennas).map(Vector3::from_column_slice).collect()
}
