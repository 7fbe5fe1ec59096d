//! For GLONASS. A bias is in cycles a channel, of which 0.005 are about a millimetre.

/// The variances of its phase and of its code over those of other constellations, before anything is learned. Chosen.
pub const GLONASS_VARIANCE_FACTORS: [f64; 2] = [1.5, 4.0];
/// The error of a code between two antennas. The code says nothing of a shorter baseline. Chosen.
pub const ROUGH_CODE_SIGMA_M: f64 = 1.5;

/// The probability that two receivers have no bias between them, and that a bias is as it was. Chosen.
pub const SAME_BIAS_SHARES: [f64; 2] = [0.6, 0.9];
/// Makes differ by up to this, or 3.5 cm. Chosen.
pub const MOST_BIAS_CYCLES: f64 = 0.19;
/// The probability of each of these: half a cycle more, any value at all, and phases that follow no line. Chosen.
pub const ODD_BIAS_SHARE: f64 = 0.02;
/// A bias is known when its standard error is below this. Chosen.
pub const BIAS_SIGMA_CYCLES: f64 = 0.005;
/// And when it lies within this of its likeliest value. Chosen.
pub const BIAS_TOLERANCE_CYCLES: f64 = 0.02;
/// With all but this probability. Chosen.
pub const BIAS_RISK: f64 = 2e-4;
/// Looks at a bias that are closer than this mostly repeat each other: with a fix, and without. Chosen.
pub const BIAS_CORRELATIONS_S: [f64; 2] = [10.0, 30.0];
/// They fade over this long. Chosen.
pub const BIAS_MEMORY_S: f64 = 600.0;
/// How far a known bias wanders in a second; it grows with the root of time. Chosen.
pub const BIAS_WALK_CYCLES: f64 = 5e-5;
/// The share of phases that lie anywhere, whatever the bias. Chosen.
pub const BIAS_FAULT_RATE: f64 = 0.05;
/// What the error of a fixed baseline adds to a phase that had no part in it. Chosen.
pub const FIXED_BASELINE_SIGMA_M: f64 = 0.004;
/// A bias is given up after misfits for this long. Chosen.
pub const BIAS_MISFIT_S: f64 = 5.0;
/// With fewer phases of other constellations, a bias is searched for at once, without waiting for a fix. Work.
pub const PHASES_FOR_A_FIX: usize = 7;
/// The time between two such searches, at first and at most. Work.
pub const BIAS_SURVEY_INTERVALS_S: [f64; 2] = [1.9, 15.0];
/// A bias that stays unknown for this long is reported. Chosen.
pub const BIAS_PATIENCE_S: f64 = 60.0;
