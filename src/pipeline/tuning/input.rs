//! For checking and weighting the measurements.

/// A pseudorange this far from the position is wrong, or its ephemeris is. Less moves a transmit time by
/// under 2 µs, and a range by about a millimetre. Chosen.
pub const RANGE_TOLERANCE_M: f64 = 500.0;
/// A position that no fifth satellite checks must lie between these heights. Chosen.
pub const PLAUSIBLE_HEIGHTS_M: [f64; 2] = [-2000.0, 15_000.0];
/// Or this near the last one. Chosen.
pub const PLAUSIBLE_STEP_M: f64 = 5000.0;
/// While code, phase and Doppler agree, they are compared this often. Work.
pub const RATE_CHECK_INTERVAL_S: f64 = 1.9;
/// The most by which the change of a poor receiver's code usually misses that of the range. Chosen.
pub const CODE_STEP_NOISE_M: f64 = 10.0;
/// Range rates that differ by less than this on top agree. Chosen.
pub const RATE_TOLERANCE_MPS: f64 = 1.0;

/// Beyond this gap between two receivers' instants, divided by their distance in metres, the turning of the
/// array matters, and each antenna needs its own velocity. Chosen.
pub const SHARED_VELOCITY_OFFSET_S: f64 = 2.5e-3;
/// The standard error of a measured velocity. Chosen.
pub const VELOCITY_NOISE_MPS: f64 = 0.05;
/// That of a velocity of which nothing is known. Chosen.
pub const UNKNOWN_SPEED_MPS: f64 = 30.0;
/// How briskly a vehicle may speed up or turn. Chosen.
pub const ACCELERATION_MPS2: f64 = 3.0;
/// The share of that which may have begun since the last mean velocity. Chosen.
pub const UNSEEN_ACCELERATION_SHARE: f64 = 0.1;
/// An antenna that cannot be moved to the common instant this well is left out. Chosen.
pub const MOST_TIMING_SIGMA_M: f64 = 0.01;

/// Satellites below this are left out, whatever the mask, if enough stand above it. Work.
pub const LOW_ELEVATION_DEG: f64 = 10.0;
/// So many are enough. Work.
pub const AMPLE_SATELLITES: usize = 14;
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
/// A carrier that was locked less than this long ago has a grade of its own. Fitted.
pub const FRESH_LOCK_S: f64 = 6.0;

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
