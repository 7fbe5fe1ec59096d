//! For proposing hypotheses, and for their likelihood.

use nalgebra::Vector3;

/// Which candidates a search lists.
#[derive(Clone, Copy)]
pub struct Listing {
    /// How much more than the best a candidate may cost.
    pub margin: f64,
    pub count: usize,
    /// A candidate may cost this many times the most that is usual. Faults would make a search
    /// without a ceiling long.
    pub misfit: f64,
}

/// Double differences to search on each baseline, for two antennas and for more. Work.
pub const SEARCHED_DIFFERENCES: [usize; 2] = [14, 11];
/// Antennas join the search until it has this many double differences, and three antennas. Work.
pub const SEARCHED_IN_ALL: usize = 12;
/// A second group adds more than a further signal of the first, by its other wavelength or satellites. Work.
pub const SEARCHED_PER_GROUP: usize = 8;
/// What the main search lists for two, three and more antennas. Each further antenna makes lists
/// dearer, and makes a candidate that fits stand further above those left unlisted. Work.
pub const MAIN_LISTING: [Listing; 3] = [
    Listing { margin: 30.0, count: 40, misfit: 3.0 },
    Listing { margin: 16.0, count: 24, misfit: 3.0 },
    Listing { margin: 6.0, count: 12, misfit: 3.0 },
];
/// What a search lists when only a candidate that fits well could change the verdict. Work.
pub const SPARE_LISTING: Listing = Listing { margin: 8.0, count: 6, misfit: 1.4 };
/// The most that true integers usually cost above their count. Chosen.
pub const USUAL_COST_MARGIN: f64 = 15.0;
/// Of a search that saw every phase, so many candidates are also tried without their suspect ones. Work.
pub const THOROUGH_CANDIDATES: usize = 2;
/// So many carried sets of integers are. Work.
pub const THOROUGH_CARRIED: usize = 3;
/// The gaps in carried integers are filled for each variant whose log-likelihood is this near the best's. Work.
pub const MENDING_MARGIN: f64 = 10.0;

/// The double differences of a search on random signals, for two antennas and for more. Work.
pub const RANDOM_DIFFERENCES: [usize; 2] = [9, 7];
/// With fewer than this, such a search shows nothing. Work.
pub const LEAST_RANDOM_DIFFERENCES: [usize; 2] = [8, 5];
/// It takes this many signals from each group. Work.
pub const RANDOM_PER_GROUP: usize = 5;
/// There is one such search for each double difference, and this many more. Work.
pub const EXTRA_RANDOM_SEARCHES: usize = 4;
/// And at most this many. Work.
pub const MOST_RANDOM_SEARCHES: usize = 48;

/// A phase this far from its integer is far. Chosen.
pub const FAR_CYCLES: f64 = 0.2;
/// With ample signals, an attitude that leaves this share of the phases far is not evaluated. Work.
pub const HOPELESS_FAR_SHARE: f64 = 0.4;

/// Above this a phase is worth trying without: 3 sigma. Chosen.
pub const SUSPECT_TEST: f64 = 9.0;
/// Suspects whose test reaches this share of the worst are each tried without. Chosen.
pub const SUSPECT_SHARE: f64 = 0.5;
/// So many of them at first, and half as many at each further depth. Work.
pub const EXCLUSION_WIDTH: usize = 4;
/// The same for all bands of a satellite at once. Work.
pub const SATELLITE_WIDTH: usize = 2;
/// The most exclusions in a row. Work.
pub const EXCLUSION_DEPTH: usize = 4;
/// With this much redundancy the w-test names faults reliably, even several at once. Chosen.
pub const AMPLE_FREEDOM: f64 = 24.0;
/// The most rounds of exclusion then. Work.
pub const AMPLE_EXCLUSION_DEPTH: usize = 8;
/// A round takes the phases whose test reaches this share of the worst. Fitted.
pub const AMPLE_SUSPECT_SHARE: f64 = 0.6;
/// They must reach this too, at the epoch's own noise level. Fitted.
pub const AMPLE_SUSPECT_TEST: f64 = 12.0;
/// Above this the worst is taken, whatever that level. Fitted.
pub const PLAIN_FAULT_TEST: f64 = 40.0;
/// The share of the single differences that a hypothesis may leave out. Fitted.
pub const MOST_FAULTY_SHARE: f64 = 0.25;
/// Or any of them, if they belong to no more satellites than this. Fitted.
pub const MOST_FAULTY_SATELLITES: usize = 3;
/// The probability that a band is faulty when another band of its satellite is. Fitted.
pub const SIBLING_FAULT: f64 = 0.4;
/// The log of the share of faults that last as long as integers have been carried. It also stands for the
/// share that end in one epoch. Fitted.
pub const LOG_LASTING_SHARE: f64 = -1.5;
/// The log-probability that an antenna is knocked out of its place in one epoch. Chosen.
pub const LOG_KNOCK: f64 = -8.0;
/// The standard error of each coordinate after a knock. Chosen.
pub const KNOCK_SIGMA_M: f64 = 0.1;
/// The share of users whose positions are worse than their `position_sigma` says. Chosen.
pub const LOOSE_SHAPE_SHARE: f64 = 0.15;
/// The standard deviation of most vehicles' roll and pitch. Chosen.
pub const USUAL_TILT_DEG: f64 = 15.0;
/// The share of the prior that goes to any tilt alike. A steep attitude loses this factor at most. Chosen.
pub const ANY_TILT_SHARE: f64 = 0.1;

/// The degrees of freedom of the code's Student's t; its tails are longer than the phase's. Fitted.
pub const CODE_CONFIDENCE: f64 = 6.0;
/// The prior probability that a vehicle leans further than its user said it can. Chosen.
pub const TILT_VIOLATION: f64 = 1e-3;
/// A hypothesis whose residuals are less likely than this does not fit, whatever its rivals do. Chosen.
pub const POOR_FIT_TAIL: f64 = 1e-5;
/// Hypotheses whose baselines are all this close in east, north and up describe one attitude.
/// Other integers move a baseline further; satellites fix its height least well. Chosen.
pub const SAME_ATTITUDE_M: Vector3<f64> = Vector3::new(0.05, 0.05, 0.11);
/// Below this the past has all but ruled something out. Chosen.
pub const SURE_LOG_PRIOR: f64 = -9.0;
