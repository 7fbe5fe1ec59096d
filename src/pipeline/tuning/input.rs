//! For checking and weighting the measurements.

/// Up to this gap between two receivers' instants, motion moves an antenna by under 1 cm at 30 m/s. Chosen.
pub const HARMLESS_OFFSET_S: f64 = 3e-4;
/// Beyond this gap the turning of the array matters, so each antenna needs its own velocity. Chosen.
pub const SHARED_VELOCITY_OFFSET_S: f64 = 2.5e-3;
/// The mean velocity over up to this long stands in for the present one. Chosen.
pub const MEAN_VELOCITY_SPAN_S: f64 = 2.5;
/// Below this mean speed it does so over any span. Chosen.
pub const RESTING_SPEED_MPS: f64 = 1.0;

/// An antenna with less than this share of the best pair's signals is shaded, and may be left out. Fitted.
pub const SHADED_SHARE: f64 = 0.75;

/// Elevation, fading and imbalance each have this many bins. Chosen.
pub const GRADES: usize = 4;
/// The elevation bins' edges, as the sines of 20, 35 and 55 degrees. Chosen.
pub const ELEVATION_EDGES: [f64; GRADES - 1] = [0.342, 0.574, 0.819];
/// The edges of the bins of fading: how much weaker a signal is than its elevation explains. Fitted.
pub const FADING_EDGES_DB: [f64; GRADES - 1] = [2.5, 6.0, 11.0];
/// The edges of the bins of imbalance: how differently the antennas receive one signal. Fitted.
pub const IMBALANCE_EDGES_DB: [f64; GRADES - 1] = [2.0, 4.0, 6.5];
/// The log of the variance's growth for each decibel of fading, before anything is learned. Tracking
/// noise alone would grow twice as fast, but it is only part of the whole. Fitted.
pub const FADING_SLOPE: f64 = 0.115;
/// Deeper fading counts as this. Chosen.
pub const MOST_FADING_DB: f64 = 20.0;

/// Above this a code is an outlier: 4 sigma. Chosen.
pub const CODE_OUTLIER_TEST: f64 = 16.0;
/// With more double differences on each baseline, outliers are told from a noise level that is too low. Chosen.
pub const MANY_CODE_DIFFERENCES: usize = 12;
/// Among so many, all whose test reaches this share of the worst are weighed down in one round. Chosen.
pub const CODE_OUTLIER_SHARE: f64 = 0.5;
/// An outlier's variance grows by this multiple of its squared error. Chosen.
pub const CODE_OUTLIER_INFLATION: f64 = 4.0;
/// The rounds of screening. Work.
pub const MOST_SCREENING_ROUNDS: usize = 8;
