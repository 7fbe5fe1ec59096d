//! The distance from a point to a sphere in the metric of a covariance.

use nalgebra::{Matrix3, Vector3};

use super::symmetric::eigen;

/// A 3x3 covariance on its own axes.
#[derive(Clone, Debug)]
pub(crate) struct Spread {
    /// Turns a vector onto the covariance's axes.
    pub to_axes: Matrix3<f64>,
    pub variances: Vector3<f64>,
    pub largest: f64,
    covariance: Matrix3<f64>,
    least: f64,
    widest_axis: usize,
}

impl Spread {
    pub fn new(covariance: &Matrix3<f64>) -> Self {
        let (axes, variances) = eigen(covariance);
        Self::on_axes(axes, variances)
    }

    pub fn from_information(information: &Matrix3<f64>) -> Self {
        let (axes, values) = eigen(information);
        let floor = 1e-14 * information.trace() + 1e-30;
        Self::on_axes(axes, values.map(|value| value.max(floor).recip()))
    }

    fn on_axes(axes: Matrix3<f64>, variances: Vector3<f64>) -> Self {
        let variances = variances.map(|variance| variance.max(1e-18));
        let (widest_axis, largest) = variances.argmax();
        let covariance = Matrix3::from_fn(|row, axis| axes[(row, axis)] * variances[axis]) * axes.transpose();
        Self {
            to_axes: axes.transpose(),
            variances,
            largest,
            covariance,
            least: variances.min(),
            widest_axis,
        }
    }

    pub fn widest_direction(&self) -> Vector3<f64> {
        self.to_axes.row(self.widest_axis).transpose()
    }

    /// The squared length of a vector on these axes, in this metric.
    #[inline]
    pub fn weigh(&self, on_axes: &Vector3<f64>) -> f64 {
        on_axes.component_div(&self.variances).dot(on_axes)
    }

    /// The squared distance to the plane that touches the sphere straight below or above the point.
    /// Outside the sphere that is a lower bound; inside, the widest variance gives one.
    #[inline]
    fn quick_bound(&self, on_axes: &Vector3<f64>, length: f64, radius: f64) -> f64 {
        let gap = length - radius;
        match gap > 0.0 {
            true => (gap * length).powi(2) / on_axes.component_mul(on_axes).dot(&self.variances),
            false => gap * gap / self.largest,
        }
    }

    /// Whether a point on the world's axes may be within a squared distance of `limit` of the sphere.
    ///
    /// A step `d` that short changes its squared length by `2 point·d + |d|²`, of which the first term is at most
    /// `2 sqrt(limit · point'V point)`, and the second at most `limit` times the largest variance. That bounds it
    /// from inside, and the plane that touches the sphere below the point does from outside.
    #[inline(always)]
    pub fn may_reach(&self, point: &Vector3<f64>, radius: f64, limit: f64) -> bool {
        let squared = point.norm_squared();
        let (outside, inside) =
            (2.0 * (squared - radius * squared.sqrt()), radius * radius - squared - limit * self.largest);
        let miss = if squared > radius * radius { outside } else { inside };
        miss * miss.abs() < 4.0 * limit * (self.covariance * point).dot(point)
    }

    /// A lower bound on the squared distance to the sphere: tight to about 0.01, or above `limit`.
    pub fn bound(&self, on_axes: &Vector3<f64>, radius: f64, limit: f64) -> f64 {
        let length = on_axes.norm();
        let quick = self.quick_bound(on_axes, length, radius);
        if quick > limit {
            return quick;
        }
        // Newton's first step from a multiplier of zero needs no division by the variances.
        let first = length * length * (length - radius)
            / (radius * on_axes.component_mul(on_axes).dot(&self.variances));
        self.solve_secular(*on_axes, radius, first, limit, 3e-2).0
    }

    /// The squared distance to the sphere and the nearest point on it, on these axes.
    pub fn nearest(&self, on_axes: &Vector3<f64>, radius: f64) -> (f64, Vector3<f64>) {
        let (distance, point) = self.solve_secular(*on_axes, radius, 0.0, f64::INFINITY, 1e-10);
        (distance, point * (radius / point.norm()))
    }

    /// Newton's method on the Lagrange multiplier of `|x| = radius`, as for a trust-region step.
    /// Every iterate's dual value is a lower bound, so it may stop at any time.
    fn solve_secular(
        &self,
        mut target: Vector3<f64>,
        radius: f64,
        start: f64,
        limit: f64,
        tolerance: f64,
    ) -> (f64, Vector3<f64>) {
        // The nudge picks one of the two equal answers of a target with nothing on the widest axis.
        let widest = &mut target[self.widest_axis];
        *widest = widest.abs().max(1e-9 * radius).copysign(*widest);
        let least_multiplier = (widest.abs() / radius - 1.0) / self.largest;
        let mut multiplier = least_multiplier.max(start);
        let mut result = (0.0, target);
        for _ in 0..60 {
            let shrink = self.variances.map(|variance| (1.0 + multiplier * variance).recip());
            let point = target.component_mul(&shrink);
            result = (multiplier * (point.dot(&target) - radius * radius), point);
            let squared = point.norm_squared();
            let gap = squared.sqrt() - radius;
            if result.0 > limit || gap * gap < tolerance * self.least {
                break;
            }
            let slope = point.component_mul(&point).component_mul(&shrink).dot(&self.variances);
            multiplier = (multiplier + squared * gap / (slope * radius)).max(least_multiplier);
        }
        (result.0.max(0.0), result.1)
    }
}
