//! RieMOCAD and the methods it is compared with: matrices in, candidates out.
//!
//! Equations and algorithms are those of Liu, Ballal, Ahmed and Al-Naffouri, *Instantaneous GNSS
//! Ambiguity Resolution and Attitude Determination via Riemannian Manifold Optimization*
//! (arXiv 2205.10141). `docs/method.md` says where this module departs from it.

mod array;
mod capped;
mod differences;
mod float;
mod free;
mod lattice;
mod link;
mod list;
mod manifold;
mod model;
mod normal;
mod options;
mod pair;
mod problem;
mod ranking;
mod residual;
mod solve;
mod sphere;
mod stacked;
mod symmetric;
#[cfg(test)]
mod tests;
mod tree;

pub use options::{Method, Options, Search};
pub use problem::{Error, Measurement, Problem};
pub use ranking::Wanted;
pub use solve::{Candidate, Candidates, Solver};

pub(crate) use array::{Array, pairs};
pub(crate) use differences::mix;
pub(crate) use float::float_ambiguities;
pub(crate) use free::{Distance, FreeFit};
pub(crate) use lattice::nearest_whole;
pub(crate) use model::{CodeFit, Fit, Model};
pub(crate) use normal::{Design, Ranges};
pub(crate) use options::named;
pub(crate) use pair::TILT_SIGMAS;
pub(crate) use problem::Group;
pub(crate) use residual::{Residual, Response};
pub(crate) use solve::FreeBaselines;
pub(crate) use stacked::Positions;
pub(crate) use symmetric::inverse;

/// The most antennas in an array.
pub(crate) const MAX_ANTENNAS: usize = 8;
/// The fewest double differences that determine a baseline.
pub(crate) const MIN_DIFFERENCES: usize = 3;
