//! For the verdict, and for the belief in the geometry.

use nalgebra::Vector3;

use super::search::Listing;

/// Hidden faults are searched for until their risk is this share of the failure rate. Work.
pub const FAULT_RISK_SHARE: f64 = 0.003;
/// They are not, while the rivals outweigh the failure rate by this factor. Work.
pub const AMBIGUOUS_OVER_FAILURE_RATE: f64 = 20.0;
/// And the hidden faults by this one. Work.
pub const AMBIGUOUS_OVER_FAULTS: f64 = 5.0;
/// A hypothesis whose residuals are less likely than this only just fits. Chosen.
pub const STRAINED_TAIL: f64 = 0.01;
/// It then explains nothing if faults and wrong positions have this share of the posterior. Chosen.
pub const UNEXPLAINED_SHARE: f64 = 0.5;
/// Of the epochs in which several phases are faulty, the share in which no hypothesis has them right. Fitted.
pub const UNLISTED_FAULT_SHARE: f64 = 0.005;
/// A fix is right while every baseline is within this ellipsoid, in east, north and up. Chosen.
pub const BOUNDS_M: Vector3<f64> = Vector3::new(0.06, 0.06, 0.15);
/// A signal with at least this fault rate counts as obstructed, so that its bands may be off together. Fitted.
pub const OBSTRUCTED_RATE: f64 = 0.05;
/// Whatever is likelier than this share of the failure rate must lie within the covariance. Chosen.
pub const CONTAINED_RISK_SHARE: f64 = 0.1;
/// That is, within this many standard deviations. Chosen.
pub const CONTAINED_SIGMAS: f64 = 3.0;
/// An array that sees the turn about its long axis worse than this counts as a line. Chosen.
pub const UNOBSERVED_SIGMA_DEG: f64 = 10.0;
/// The sigma about an unobserved axis, of a vehicle that is taken to be as level as it can be. Chosen.
pub const LEVEL_SIGMA_DEG: f64 = 30.0;
/// The cosine of the tilt, about 105 degrees, beyond which an array counts as turned over. Chosen.
pub const UPSIDE_DOWN_COSINE: f64 = -0.25;

/// The log-odds that a user's positions are plainly wrong, before any evidence. Fitted.
pub const GEOMETRY_PRIOR_LOG_ODDS: f64 = -4.0;
/// The same after a proof: what is left is an antenna that has moved since. Chosen.
pub const GEOMETRY_PROVEN_LOG_ODDS: f64 = -7.5;
/// A proof is a fix whose posterior log-odds are this much lower still, so that luck does not hold itself. Fitted.
pub const PROOF_MARGIN: f64 = 1.0;
/// A sudden misfit takes them up to this within seconds. Fitted.
pub const GEOMETRY_SHAKEN_LOG_ODDS: f64 = -2.0;
/// No misfit takes them higher than this, so that a mended array fixes again. Chosen.
pub const GEOMETRY_MOST_LOG_ODDS: f64 = 6.0;
/// Epochs closer than this mostly repeat what they say of the geometry. Fitted.
pub const GEOMETRY_CORRELATION_S: f64 = 20.0;
/// A winner whose log-likelihood is better than usual by more than this has seen the sky improve. Chosen.
pub const MOST_LUCK: f64 = 3.0;
/// Carried integers with less than this risk vouch for proven positions, which are then not surveyed. Work.
pub const VOUCHING_RISK: f64 = 0.01;
/// Nor are they when the best hypothesis has this log-likelihood, which luck reaches once in millions. Work.
pub const LOG_BEYOND_LUCK: f64 = 15.0;
/// The survey allows this multiple of `position_sigma`, since a tape's error is no other geometry. Fitted.
pub const SURVEY_TOLERANCE: f64 = 2.0;
/// A distance this many standard deviations from the configured one contradicts it. Fitted.
pub const MISMATCH_SIGMAS: f64 = 4.5;
/// The log-odds by which another distance must beat the configured one, and all others, to be named. Fitted.
pub const NAMING_LEADS: [f64; 2] = [12.0, 4.0];

/// The survey gets one part in this many of the work budget. Work.
pub const SURVEY_BUDGET_PARTS: usize = 5;
/// The least time between two surveys. Work.
pub const SURVEY_INTERVAL_S: f64 = 0.95;
/// What its free search lists; here `misfit` is the cost allowed for each signal. Work.
pub const SURVEY_LISTING: Listing = Listing { margin: 25.0, count: 150, misfit: 3.0 };
/// The cost allowed on top. Work.
pub const SURVEY_CEILING: f64 = 40.0;
/// The step of its grid of distances. Chosen.
pub const SURVEY_BIN_M: f64 = 0.01;
/// Bins this close belong to one distance. Chosen.
pub const SURVEY_PEAK_BINS: usize = 4;
/// A measured distance counts for the bins within this many standard deviations. Chosen.
pub const SURVEY_REACH_SIGMAS: f64 = 2.5;
/// One with a larger standard deviation counts for none. Chosen.
pub const SURVEY_LOOSEST_M: f64 = 0.05;
/// A bin whose log-ratio is below this is as good as empty. Chosen.
pub const SURVEY_FAINT: f64 = 0.3;
/// Above this it is weighed on its own, and above twice this it may be named. Chosen.
pub const SURVEY_NOTABLE: f64 = 1.0;
/// Surveys closer in time mostly repeat each other. Fitted.
pub const SURVEY_CORRELATION_S: f64 = 15.0;
/// They fade over this long. Chosen.
pub const SURVEY_MEMORY_S: f64 = 300.0;
/// One survey cannot add more than this, so that a strong sky's past does not outweigh its present. Chosen.
pub const SURVEY_MOST_LOG_RATIO: f64 = 30.0;
