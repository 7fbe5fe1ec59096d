//! Finds the antenna positions from a recording, with no geometry given.
//!
//! [`Recording::calibrate`](crate::recording::Recording::calibrate) does it for files, and a [`Calibrator`] for
//! epochs from anywhere.

// Each antenna's distance from a hub antenna is the one that the phases allow at every epoch
// (`spacing`). With that distance, single epochs give baselines, to which one rigid shape is fitted
// (`shape`). Last, the shape is turned into the body frame (`axes`). `mounting` checks given
// positions against the direction of travel.

mod axes;
mod candidates;
#[cfg(feature = "ros")]
mod coverage;
mod mounting;
mod refit;
mod refusal;
mod report;
mod samples;
mod shape;
mod spacing;
#[cfg(test)]
mod tests;
mod unseen_tilt;

use nalgebra::Vector3;

pub use axes::Alignment;
#[cfg(feature = "ros")]
pub(crate) use coverage::Coverage;
pub(crate) use mounting::{Mounting, MountingCheck};
pub use refusal::CalibrationError;
use refusal::Refusal;
pub(crate) use report::Report;
pub use samples::Calibrator;
use samples::Sample;
use shape::Shape;
pub(crate) use unseen_tilt::UnseenTilt;

use crate::gnss::GpsTime;

/// Less than this cannot show whether the errors average out.
const MIN_DURATION_S: f64 = 25.0;
const MIN_SAMPLES: usize = 15;
/// The largest standard errors that are worth printing.
const MAX_SPACING_SIGMA_M: f64 = 0.005;
const MAX_POSITION_SIGMA_M: f64 = 0.01;

/// The array as measured.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Calibration {
    /// The phase centres in the body frame, for [`Config::new`](crate::pipeline::Config::new). The origin is that of
    /// the rough positions, or else the first antenna.
    pub antennas_m: Vec<Vector3<f64>>,
    /// The standard error of each position in its worst direction, apart from that of the axes.
    pub position_sigmas_m: Vec<f64>,
    /// One for each pair of antennas.
    pub spacings: Vec<Spacing>,
    /// What the axes were taken from. The heading is only as true as they are.
    pub alignment: Alignment,
    /// The number of epochs that were fitted, and of those that were tried.
    pub(crate) epochs: (usize, usize),
    pub(crate) span: (GpsTime, GpsTime),
}

/// The distance between two antennas.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Spacing {
    /// Their indices.
    pub antennas: [usize; 2],
    /// Between their phase centres.
    pub length_m: f64,
    /// Its standard error.
    pub sigma_m: f64,
}

/// Calibrates from samples in order of time. `advance` is called as each baseline is done.
fn calibrate(
    samples: &[Sample],
    rough_m: Option<&[Vector3<f64>]>,
    mut advance: impl FnMut(),
) -> Result<Calibration, Refusal> {
    let span = samples.first().zip(samples.last()).map(|(first, last)| (first.time, last.time));
    let duration_s = span.map_or(0.0, |(first, last)| last.seconds_since(first));
    let span = span
        .filter(|_| duration_s >= MIN_DURATION_S && samples.len() >= MIN_SAMPLES)
        .ok_or(Refusal::TooShort { epochs: samples.len(), duration_s })?;
    let antennas = samples[0].problem.antennas();
    let phases = |&antenna: &usize| samples.iter().map(|sample| sample.phases(antenna)).sum::<usize>();
    let hub = (0..antennas).rev().max_by_key(phases).unwrap_or(0);

    let mut tracks = Vec::new();
    for antenna in (0..antennas).filter(|&antenna| antenna != hub) {
        tracks.push(spacing::measure(samples, [hub, antenna])?);
        advance();
    }
    let shape = Shape::fit(samples, hub, &tracks)?;
    let spacings = shape.spacings();
    let position_sigmas_m = shape.position_sigmas_m();
    let worst_spacing_m = spacings.iter().map(|spacing| spacing.sigma_m).fold(0.0, f64::max);
    let worst_position_m = position_sigmas_m.iter().copied().fold(0.0, f64::max);
    if !(worst_spacing_m <= MAX_SPACING_SIGMA_M && worst_position_m <= MAX_POSITION_SIGMA_M) {
        return Err(Refusal::Imprecise { sigma_m: worst_spacing_m.max(worst_position_m) });
    }
    let (antennas_m, alignment) = axes::align(&shape, samples, rough_m)?;
    let epochs = (shape.attitudes.len(), samples.len());
    Ok(Calibration { antennas_m, position_sigmas_m, spacings, alignment, epochs, span })
}
