//! For what is carried and learned from epoch to epoch.

use super::input::GRADES;

/// The most sets of integers that are carried. Work.
pub const MOST_CARRIED: usize = 64;
/// No log-prior falls below this, so an epoch that favours other integers this much always prevails. Chosen.
pub const LEAST_LOG_PRIOR: f64 = -12.0;
/// After this long nothing is carried. Chosen.
pub const LONGEST_GAP_S: f64 = 120.0;
/// Epochs are missing if a step in time is longer than this. Chosen.
pub const GAP_S: f64 = 2.0;
/// And than this many of the step before. Chosen.
pub const GAP_INTERVALS: f64 = 3.0;
/// The probability of an unflagged slip in one phase meanwhile. Chosen.
pub const SLIP_IN_GAP: f64 = 0.05;
/// A likelihood ratio counts this much less as a bound on a prior, since one epoch can be unlucky. Fitted.
pub const BOUND_MARGIN: f64 = 3.0;
/// The same for lasting errors, whose likelihood no noise moves. Fitted.
pub const LASTING_BOUND_MARGIN: f64 = 1.0;

/// The share of the phases' variance that passes; the rest lasts. Fitted.
pub const PASSING_SHARE: f64 = 0.5;
/// Epochs closer than this mostly repeat even their passing errors. Fitted.
pub const PASSING_CORRELATION_S: f64 = 10.0;
/// What is left after a time at one place stays alike for this multiple of that time. Fitted.
pub const DWELL_FACTOR: f64 = 3.0;
/// But for no longer than this, in which the sky renews multipath. Chosen.
pub const LASTING_CORRELATION_S: f64 = 150.0;
/// Travel of this much makes another place. Chosen.
pub const PLACE_M: f64 = 10.0;
/// Epochs closer than this mostly repeat a gross misfit. Fitted.
pub const MISFIT_CORRELATION_S: f64 = 2.5;
/// The mean residuals and distances fade over this long. Fitted.
pub const AVERAGING_S: f64 = 30.0;
/// A winner that misses by more standard deviations than this loses ground to the lasting errors. Fitted.
pub const USUAL_SIGMAS: f64 = 3.0;
/// The most that a jump costs a log-prior in its first epoch, and in each further one. Fitted.
pub const JUMP_LOG_RATIOS: [f64; 2] = [7.0, 2.0];
/// The changes that a jump must stand out from fade over this long. Chosen.
pub const CHANGE_MEMORY_S: f64 = 1.0;
/// The degrees of freedom that hold their level at the expected one. Chosen.
pub const CHANGE_PRIOR_FREEDOM: f64 = 30.0;
/// An epoch counts toward it with at most this multiple. Chosen.
pub const MOST_USUAL_CHANGE: f64 = 8.0;
/// The independent looks that a swing of the baseline counts for. Fitted.
pub const SWING_SHARE: f64 = 2.0;
/// The same for the movement of the sky. Fitted.
pub const SKY_SHARE: f64 = 2.0;

/// Below this risk a hypothesis is learned from as if it were true. Chosen.
pub const SURE_RISK: f64 = 0.1;
/// The noise levels start at those of a poor receiver. Fitted.
pub const PHASE_START_M: f64 = 0.0022;
/// The same for code. Fitted.
pub const CODE_START_M: f64 = 0.4;
/// No receiver's phase is taken as better than this. Chosen.
pub const PHASE_FLOOR_M: f64 = 0.0005;
/// The same for code. Chosen.
pub const CODE_FLOOR_M: f64 = 0.05;
/// A level never grows past this multiple of its start. Chosen.
pub const MOST_NOISE_OVER_START: f64 = 20.0;
/// The degrees of freedom that the starting level counts for. Fitted.
pub const NOISE_PRIOR_FREEDOM: f64 = 4.0;
/// The degrees of freedom that hold each factor near 1. Fitted.
pub const NOISE_FACTOR_FREEDOM: f64 = 10.0;
/// The least and the greatest factor on a variance. Chosen.
pub const NOISE_FACTOR_RANGE: [f64; 2] = [0.2, 25.0];
/// The most degrees of freedom of the phase's Student's t, since noise changes from epoch to epoch. Fitted.
pub const NOISE_MOST_CONFIDENCE: f64 = 30.0;
/// Residuals closer in time than this mostly repeat each other. Fitted.
pub const NOISE_CORRELATION_S: f64 = 2.0;
/// Old residuals fade over this long. Fitted.
pub const NOISE_MEMORY_S: f64 = 150.0;
/// Or over this many epochs, if that is longer. Chosen.
pub const NOISE_MEMORY_EPOCHS: f64 = 40.0;
/// The share of the learned phase noise that an independent epoch undoes if nothing fits it. Fitted.
pub const NOISE_RETREAT: f64 = 0.5;
/// The correlation of two bands' phase errors, until the data say otherwise. Chosen.
pub const BAND_CORRELATION: f64 = 0.2;
/// The pairs of residuals that this counts for. Chosen.
pub const BAND_CORRELATION_PRIOR_PAIRS: f64 = 20.0;
/// Unlisted integers are taken to misfit by at most this multiple of the usual. Fitted.
pub const MOST_UNLISTED_MISFIT: f64 = 1.5;

/// The probability of a fault in one single difference of each grade and of a fresh lock, until the data say otherwise. Fitted.
pub const FAULT_RATES: [f64; GRADES + 1] = [0.003, 0.005, 0.012, 0.03, 0.2];
/// The same of an unflagged slip from one epoch to the next. Fitted.
pub const SLIP_RATES: [f64; GRADES + 1] = [0.0005, 0.001, 0.003, 0.01, 0.01];
/// The trials that those priors count for. Chosen.
pub const RATE_PRIOR_TRIALS: f64 = 200.0;
/// Or the events, if those take fewer trials. Chosen.
pub const RATE_PRIOR_EVENTS: f64 = 2.0;
/// The trials that are remembered. Chosen.
pub const RATE_MEMORY_TRIALS: f64 = 1500.0;
/// A rate never falls below this share of its prior: a quiet past promises little. Chosen.
pub const LEAST_RATE_SHARE: f64 = 0.5;
/// More slips than this at once are taken as a change of winner, and not counted. Chosen.
pub const MOST_COUNTED_SLIPS: usize = 3;
/// The chance that a signal that was faulty in the last epoch still is. Fitted.
pub const LASTING_FAULT: f64 = 0.3;

/// Multipath bends a measured distance for about this long. Chosen.
pub const SHAPE_CORRELATION_S: f64 = 20.0;
/// A distance is known from at most this many independent measurements. Chosen.
pub const SHAPE_MOST_WEIGHT: f64 = 9.0;
/// The learned error stays within these multiples of the configured one. Fitted.
pub const SHAPE_RANGE: [f64; 2] = [0.35, 4.0];
/// Until a fix has measured it, the error is taken as larger by this multiple. A distance 2 cm off
/// would otherwise cost the true integers so much that wrong ones win. Fitted.
pub const SHAPE_UNMEASURED: f64 = 2.0;
/// But by at most this length. Fitted.
pub const SHAPE_UNMEASURED_M: f64 = 0.008;
/// However large it is taken, a fix must fit the positions within this multiple. Fitted.
pub const SHAPE_ACCEPTED: f64 = 1.5;
