//! Distributions for errors whose scale is itself uncertain.

use std::cmp::Ordering;

/// Errors that are normal given a common scale, which is known to `confidence` degrees of freedom
/// (a multivariate Student's t). Bursts of multipath then cost far less than they would under a
/// normal law, so no candidate wins by a narrow lead.
#[derive(Clone, Copy, Debug)]
pub(crate) struct HeavyTailed {
    pub confidence: f64,
}

impl HeavyTailed {
    /// A scale that is as good as known.
    pub const NORMAL: Self = Self { confidence: 1e6 };

    /// What takes the place of a normal law's `-cost / 2`.
    pub fn log_kernel(self, cost: f64, freedom: f64) -> f64 {
        let (before, after) = (self.confidence / 2.0, (self.confidence + freedom) / 2.0);
        libm::lgamma(after) - libm::lgamma(before) - freedom / 2.0 * before.ln()
            + self.log_falloff(cost, freedom)
    }

    /// The kernel less its value at a cost of zero.
    pub fn log_falloff(self, cost: f64, freedom: f64) -> f64 {
        -(self.confidence + freedom) / 2.0 * (cost.max(0.0) / self.confidence).ln_1p()
    }

    /// The factor on all variances that this cost suggests.
    pub fn scale(self, cost: f64, freedom: f64) -> f64 {
        (self.confidence + cost.max(0.0)) / (self.confidence + freedom)
    }

    /// The probability of a cost above this one: the F distribution's tail in Paulson's approximation.
    pub fn tail(self, cost: f64, freedom: f64) -> f64 {
        let (root, above, below) =
            ((cost.clamp(0.0, 1e12) / freedom).cbrt(), 2.0 / (9.0 * freedom), 2.0 / (9.0 * self.confidence));
        let normal = ((1.0 - below) * root - (1.0 - above)) / (below * root * root + above).sqrt();
        libm::erfc(normal / std::f64::consts::SQRT_2) / 2.0
    }
}

/// How much an epoch adds after `elapsed_s`, when errors stay alike for about `time_constant_s`.
pub(crate) fn novelty(elapsed_s: f64, time_constant_s: f64) -> f64 {
    1.0 / (1.0 + time_constant_s / elapsed_s)
}

pub(crate) fn log_sum(logs: impl Iterator<Item = f64> + Clone) -> f64 {
    let largest = logs.clone().fold(f64::NEG_INFINITY, f64::max);
    if largest.is_finite() {
        // What is this far below changes no digit.
        largest + logs.filter(|log| *log > largest - 40.0).map(|log| (log - largest).exp()).sum::<f64>().ln()
    } else {
        largest
    }
}

/// Of an even count, the greater of the middle two.
pub(crate) fn median(mut values: impl AsMut<[f64]>) -> Option<f64> {
    let values = values.as_mut();
    let middle = values.len() / 2;
    // Among few, counting is quicker than moving them: each count narrows what can still be the middle.
    let (mut low, mut high) = (f64::NEG_INFINITY, f64::INFINITY);
    for &value in values.iter().filter(|_| values.len() <= 64) {
        if value > low && value < high {
            match values.iter().map(|&other| usize::from(other < value)).sum::<usize>().cmp(&middle) {
                Ordering::Less => low = value,
                Ordering::Equal => return Some(value),
                Ordering::Greater => high = value,
            }
        }
    }
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(middle, f64::total_cmp).1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tails_match_the_tables_of_the_f_distribution() {
        for (freedom, confidence, critical, tail) in
            [(5.0, 20.0, 4.10, 0.01), (10.0, 30.0, 4.24, 0.001), (2.0, 10.0, 4.10, 0.05)]
        {
            let ratio = HeavyTailed { confidence }.tail(critical * freedom, freedom) / tail;
            assert!((0.9..1.15).contains(&ratio), "{freedom} {confidence}: {ratio}");
        }
    }

    #[test]
    fn the_median_is_the_middle_of_the_sorted_values_with_ties_too() {
        for (count, kinds) in (1..80).flat_map(|count| [(count, 3), (count, 1000)]) {
            let mut values: Vec<f64> =
                (0..count).map(|index| f64::from((index * 7919 + count) % kinds)).collect();
            let found = median(values.clone());
            values.sort_by(f64::total_cmp);
            assert_eq!(found, Some(values[values.len() / 2]));
        }
    }

    #[test]
    fn the_kernel_is_a_density() {
        let law = HeavyTailed { confidence: 6.0 };
        // In two dimensions a ring of cost has the area pi times its width.
        let total: f64 = (0..200_000)
            .map(|step| law.log_kernel((f64::from(step) + 0.5) * 0.01, 2.0).exp() * 0.01 / 2.0)
            .sum();
        assert!((total - 1.0).abs() < 1e-3, "{total}");
    }
}
