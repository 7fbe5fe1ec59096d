//! For the verdict, and for the belief in the geometry.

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
/// A fix's baselines stay in bounds out to this many standard deviations. Fitted.
pub const PRECISE_SIGMAS: f64 = 2.3;
/// An array that sees the turn about its long axis worse than this counts as a line. Chosen.
pub const UNOBSERVED_SIGMA_DEG: f64 = 10.0;
/// The sigma about an unobserved axis, of a vehicle that is taken to be as level as it can be. Chosen.
pub const LEVEL_SIGMA_DEG: f64 = 30.0;
/// The cosine of the tilt, about 105 degrees, beyond which an array counts as turned over. Chosen.
pub const UPSIDE_DOWN_COSINE: f64 = -0.25;

/// The log-odds that a user's positions are plainly wrong, before any evidence. Fitted.
pub const GEOMETRY_PRIOR_LOG_ODDS: f64 = -4.0;
/// At these the geometry counts as proven, and is surveyed only while there is no fix. Chosen.
pub const GEOMETRY_PROVEN_LOG_ODDS: f64 = -12.0;
/// No evidence takes them lower than this. Chosen.
pub const GEOMETRY_LEAST_LOG_ODDS: f64 = -18.0;
/// The log-probability that wrong integers go on fitting a distance through a turn. Fitted.
pub const LOG_LUCK_IN_A_TURN: f64 = -0.7;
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
/// Evidence for the configured distance counts this much. At rest, wrong integers that fit it by luck
/// go on fitting until the sky has moved. Fitted.
pub const SURVEY_TRUST_SHARE: f64 = 0.2;
/// A survey whose log-ratio is better than usual by more than this has seen the sky improve. Fitted.
pub const SURVEY_MOST_LUCK: f64 = 3.0;
/// One survey cannot add more than this, so that a strong sky's past does not outweigh its present. Chosen.
pub const SURVEY_MOST_LOG_RATIO: f64 = 30.0;
