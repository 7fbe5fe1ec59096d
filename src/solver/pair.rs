//! The search along one baseline: lattice points whose baseline lies near a sphere.

use nalgebra::{DVector, Matrix3, Vector3};

use super::Problem;
use super::differences::{Differences, code_information};
use super::lattice::{Bases, Lattice, nearest_whole};
use super::ranking::Budget;
use super::sphere::Spread;
use super::symmetric::inverse;

/// A baseline may point this many standard deviations beyond the tilt limit.
pub(crate) const TILT_SIGMAS: f64 = 4.0;

/// Two antennas, with all that their search can compute in advance.
pub(crate) struct Pair {
    pub differences: Differences,
    pub lattice: Lattice,
    /// The baseline from code, and its covariance.
    pub float: (Vector3<f64>, Matrix3<f64>),
    /// The baseline's covariance once all integers are known.
    pub fixed_covariance: Matrix3<f64>,
    centre: DVector<f64>,
    levels: Vec<Level>,
}

/// Fixing a level moves the baseline along one direction, and leaves a covariance that is the
/// same for every node.
struct Level {
    gain: Vector3<f64>,
    /// One over the gain squared.
    slowness: f64,
    /// The level's standard deviation, and one over its variance.
    sigma: f64,
    precision: f64,
    /// The baseline's largest standard deviation afterwards.
    widest_m: f64,
    spread: Spread,
}

/// Where the baseline must end.
#[derive(Clone, Copy)]
pub(crate) struct Shell {
    length_m: f64,
    heights_m: (f64, f64),
}

impl Pair {
    /// `float` is the baseline from `base` to `antenna` that the code gives.
    pub fn new(
        problem: &Problem,
        base: usize,
        antenna: usize,
        float: Vector3<f64>,
        bases: &mut Bases,
    ) -> Option<Self> {
        let differences = Differences::new(problem, base, [antenna]);
        let rows = &differences.rows;
        let float_covariance =
            inverse(&code_information(problem, base, antenna)).filter(|_| rows.len() >= 3)?.0;
        let pulls: Vec<Vector3<f64>> = rows.iter().map(|row| float_covariance * row.gradient).collect();
        let covariance =
            differences.covariance(problem, |first, second| pulls[first].dot(&rows[second].gradient));
        let lattice = Lattice::new(&covariance, differences.fingerprint(), bases)?;
        let mut fixed_covariance = float_covariance;
        let mut levels = Vec::with_capacity(rows.len());
        for (crossed, variance) in lattice.innovations_of(&pulls).into_iter().zip(&lattice.variances) {
            let gain = crossed / *variance;
            fixed_covariance -= gain * crossed.transpose();
            let (spread, slowness) = (Spread::new(&fixed_covariance), gain.norm_squared().recip());
            let (sigma, precision, widest_m) = (variance.sqrt(), variance.recip(), spread.largest.sqrt());
            levels.push(Level { gain, slowness, sigma, precision, widest_m, spread });
        }
        let centre = lattice.transform(&differences.ambiguities(|_| float));
        Some(Self {
            differences,
            lattice,
            float: (float, float_covariance),
            fixed_covariance,
            centre,
            levels,
        })
    }

    pub fn antenna(&self) -> usize {
        self.differences.rows[0].antenna
    }

    /// The sphere of the configured length, cut down to the band that the tilt limit allows.
    pub fn shell(&self, problem: &Problem) -> Shell {
        let baseline = problem.array.body[self.antenna()] - problem.array.body[self.differences.base];
        let length_m = baseline.norm();
        let heights_m = problem.max_tilt_rad.map_or((f64::NEG_INFINITY, f64::INFINITY), |tilt| {
            let from_vertical = (baseline.dot(&problem.up_in_body) / length_m).clamp(-1.0, 1.0).acos();
            let height = |angle: f64| length_m * angle.clamp(0.0, std::f64::consts::PI).cos();
            let noise = TILT_SIGMAS * self.fixed_covariance.m33.max(0.0).sqrt();
            (height(from_vertical + tilt) - noise, height(from_vertical - tilt) + noise)
        });
        Shell { length_m, heights_m }
    }

    /// Gives `found` the cost, point and baseline of every candidate within `limit(level)`; it
    /// returns the most that later ones may cost. Without a shell the baseline is free.
    ///
    /// Near a shell, the cost given is a lower bound that is tight to about 0.01.
    pub fn search(
        &self,
        shell: Option<Shell>,
        limit: impl Fn(usize) -> f64,
        budget: &mut Budget,
        found: impl FnMut(f64, &[f64], &Vector3<f64>) -> f64,
    ) {
        let path = |level| Step { limit: limit(level), innovation: 0.0 };
        let (path, point) = ((0..self.levels.len()).map(path).collect(), vec![0.0; self.levels.len()]);
        let work = 3 + self.levels.len() as u64 / 16;
        Descent { pair: self, shell, path, point, work, budget, found }.descend(
            0,
            0.0,
            self.float.0,
            self.centre[0],
        );
    }
}

/// One level of the path to a node.
struct Step {
    /// The most that the levels up to this one may cost.
    limit: f64,
    /// Its conditional float value less its integer.
    innovation: f64,
}

/// A node whose children are being tried.
struct Node<'a> {
    level: usize,
    own: &'a Level,
    cost: f64,
    baseline: Vector3<f64>,
    mean: f64,
    /// The next level's float value but for this one's innovation, how that enters it, and its precision.
    next: Option<(f64, f64, f64)>,
}

struct Descent<'a, F> {
    pair: &'a Pair,
    shell: Option<Shell>,
    path: Vec<Step>,
    point: Vec<f64>,
    /// The steps that looking at one node takes.
    work: u64,
    budget: &'a mut Budget,
    found: F,
}

impl<F: FnMut(f64, &[f64], &Vector3<f64>) -> f64> Descent<'_, F> {
    /// Tries the integers of a level whose conditional float value is `mean`. `cost` and `baseline` are those so far.
    fn descend(&mut self, level: usize, cost: f64, baseline: Vector3<f64>, mean: f64) {
        let (own, limit) = (&self.pair.levels[level], self.path[level].limit);
        let next = self.pair.levels.get(level + 1).map(|next| {
            let row = self.pair.lattice.couplings(level + 1);
            let earlier: f64 =
                self.path[..level].iter().zip(row).map(|(step, it)| step.innovation * it).sum();
            (self.pair.centre.as_slice()[level + 1] - earlier, row[level], next.precision)
        });
        let node = Node { level, own, cost, baseline, mean, next };
        let nearest = nearest_whole(mean);
        if cost + (1.0 - (mean - nearest).abs()).powi(2) * own.precision >= limit {
            if self.budget.spend(2 * self.work) {
                self.visit(&node, nearest);
            }
            return;
        }
        for [lowest, highest] in own.windows(&baseline, mean, limit - cost, self.shell) {
            // From the integer nearest to the mean upward, and then downward, so that early finds narrow the rest.
            let (first, last) = (nearest_whole(lowest + 0.5), nearest_whole(highest - 0.5));
            let start = lesser(-lesser(-nearest, -first), last);
            let (mut tried, count) = (0.0, last - first + 1.0);
            while tried < count && self.budget.spend(self.work * if tried == 0.0 { 3 } else { 1 }) {
                let is_upward = start + tried <= last;
                tried = match self.visit(&node, if is_upward { start + tried } else { last - tried }) {
                    true => tried + 1.0,
                    false if is_upward => last - start + 1.0,
                    false => count,
                };
            }
        }
    }

    /// Says whether the integer is near enough for those beyond it to be worth trying.
    #[inline(always)]
    fn visit(&mut self, &Node { level, own, cost, baseline, mean, next }: &Node, integer: f64) -> bool {
        let innovation = mean - integer;
        let cost = cost + innovation * innovation * own.precision;
        let slack = self.path[level].limit - cost;
        if slack <= 0.0 {
            return false;
        }
        let baseline = baseline + own.gain * innovation;
        // Most nodes have no integer in reach on the next level, which is the quickest to see.
        let next_mean = next.map(|(float, coupling, _)| float - coupling * innovation);
        let is_in_reach = next.zip(next_mean).is_none_or(|((.., precision), mean)| {
            cost + (mean - nearest_whole(mean)).powi(2) * precision < self.path[level + 1].limit
        });
        if is_in_reach
            && self.shell.is_none_or(|shell| own.spread.may_reach(&baseline, shell.length_m, slack))
        {
            (self.point[level], self.path[level].innovation) = (integer, innovation);
            match next_mean {
                Some(mean) => self.descend(level + 1, cost, baseline, mean),
                None => self.finish(cost, slack, &baseline),
            }
        }
        true
    }

    fn finish(&mut self, mut cost: f64, slack: f64, baseline: &Vector3<f64>) {
        if let Some((Shell { length_m, heights_m }, Level { spread, .. })) =
            self.shell.zip(self.pair.levels.last())
        {
            if !(heights_m.0..=heights_m.1).contains(&baseline.z) {
                return;
            }
            let distance = spread.bound(&(spread.to_axes * baseline), length_m, slack);
            if distance >= slack {
                return;
            }
            cost += distance;
        }
        let most = (self.found)(cost, &self.point, baseline);
        if self.path.last().is_some_and(|step| most < step.limit) {
            self.path.iter_mut().for_each(|step| step.limit = step.limit.min(most));
        }
    }
}

impl Level {
    /// The ranges of the integers worth trying, the one nearer to `mean` first: where the baseline's line runs
    /// through the shell that it could still reach. The hollow inside parts them.
    #[inline(always)]
    fn windows(&self, baseline: &Vector3<f64>, mean: f64, slack: f64, shell: Option<Shell>) -> [[f64; 2]; 2] {
        const EMPTY: [f64; 2] = [2.0, 0.0];
        let root = slack.sqrt();
        let half = lesser(root * self.sigma, 1e9);
        // A precise level has too few integers in reach for the chords to pay.
        let Some(shell) = shell.filter(|_| half > 1.0 && self.slowness < 1e12) else {
            return [[mean - half, mean + half], EMPTY];
        };
        let (reach, along) = (root * self.widest_m, baseline.dot(&self.gain) * self.slowness);
        let offset = along * along - baseline.norm_squared() * self.slowness;
        let half_chord = |radius: f64| (-lesser(-offset - radius * radius.abs() * self.slowness, 0.0)).sqrt();
        let (outer, inner) = (half_chord(shell.length_m + reach), half_chord(shell.length_m - reach));
        let within =
            |from: f64, to: f64| [mean - lesser(-along - from, half), mean + lesser(along + to, half)];
        match (inner > 1e-6, along > 0.0) {
            (false, _) => [within(-outer, outer), EMPTY],
            (true, true) => [within(-outer, -inner), within(inner, outer)],
            (true, false) => [within(inner, outer), within(-outer, -inner)],
        }
    }
}

/// `f64::min` takes several times as long, for the sake of NaN.
#[inline(always)]
fn lesser(first: f64, second: f64) -> f64 {
    if first < second { first } else { second }
}
