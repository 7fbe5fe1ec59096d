//! An error-state Kalman filter of the attitude and of the IMU's errors.

use nalgebra::{Matrix3, SMatrix, SVector, UnitQuaternion, Vector3};

use crate::pipeline::input::{GRAVITY, Increment, Vertical, small_turn};
use crate::pipeline::search::{Estimate, Measured};
use crate::pipeline::statistics::novelty;
use crate::pipeline::tuning;

/// The errors: a small rotation about east, north and up, then these.
const GYRO_BIAS: usize = 3;
const GYRO_SCALE: usize = 6;
const FORCE_BIAS: usize = 9;
const DELAY: usize = 12;
const STATES: usize = 13;

type Covariance = SMatrix<f64, STATES, STATES>;
/// How three values depend on the errors.
type Jacobian = SMatrix<f64, 3, STATES>;

/// What the filters of one epoch share.
#[derive(Clone, Copy, Debug)]
pub(super) struct Timing {
    /// The filters stand at the IMU's stamp that is this much after the epoch.
    pub delay_s: f64,
    /// The variance that each second adds to each angle.
    pub random_walk: f64,
}

#[derive(Clone, Debug)]
pub(super) struct AttitudeFilter {
    enu_from_body: UnitQuaternion<f64>,
    /// The gyro's bias and scale error, the accelerometer's bias in units of gravity, and how late the stamps are.
    /// The first three entries stay zero.
    errors: SVector<f64, STATES>,
    covariance: Covariance,
    /// The gyro's last reading.
    rate: Vector3<f64>,
}

impl AttitudeFilter {
    /// Starts at a measured attitude, with what `known` has learned of the IMU.
    pub fn new(
        measured: &Measured,
        vertical: Option<&Vertical>,
        known: Option<&Self>,
        timing: Timing,
    ) -> Self {
        let mut filter = known.cloned().unwrap_or_else(|| {
            let sigma = |state: usize| match state {
                ..GYRO_SCALE => tuning::GYRO_BIAS_DEG_S.to_radians(),
                GYRO_SCALE..FORCE_BIAS => tuning::GYRO_SCALE_ERROR,
                FORCE_BIAS..DELAY => tuning::ACCELEROMETER_TILT_DEG.to_radians(),
                _ => tuning::IMU_DELAY_S,
            };
            let covariance = Covariance::from_diagonal(&SVector::from_fn(|state, _| sigma(state).powi(2)));
            Self {
                enu_from_body: UnitQuaternion::identity(),
                errors: SVector::zeros(),
                covariance,
                rate: Vector3::zeros(),
            }
        });
        filter.enu_from_body = upright(measured, vertical);
        filter.covariance.fixed_rows_mut::<3>(0).fill(0.0);
        filter.covariance.fixed_columns_mut::<3>(0).fill(0.0);
        filter
            .covariance
            .fixed_view_mut::<3, 3>(0, 0)
            .fill_diagonal(tuning::USUAL_TILT_DEG.to_radians().powi(2));
        filter.observe(measured, vertical, f64::INFINITY, timing);
        filter
    }

    pub fn attitude(&self) -> UnitQuaternion<f64> {
        self.enu_from_body
    }

    pub fn gyro_bias(&self) -> Vector3<f64> {
        self.errors.fixed_rows::<3>(GYRO_BIAS).into()
    }

    pub fn delay_s(&self) -> f64 {
        self.errors[DELAY]
    }

    /// Whether it has had to take the IMU as worse than one can be, to follow the antennas.
    pub fn is_strained(&self) -> bool {
        self.gyro_bias().amax() > tuning::MOST_GYRO_BIAS_DEG_S.to_radians()
            || self.errors.fixed_rows::<3>(GYRO_SCALE).amax() > 5.0 * tuning::GYRO_SCALE_ERROR
            || self.delay_s().abs() > 4.0 * tuning::IMU_DELAY_S
    }

    /// A reading of the gyro, less its errors.
    pub fn corrected(&self, rate: &Vector3<f64>) -> Vector3<f64> {
        (rate - self.gyro_bias()).component_mul(&self.errors.fixed_rows::<3>(GYRO_SCALE).add_scalar(1.0))
    }

    /// The attitude after `increment`, how it depends on the errors before, and the variance that is added.
    fn turned(&self, increment: &Increment, timing: Timing) -> (UnitQuaternion<f64>, Jacobian, f64) {
        let rotation = self.enu_from_body.to_rotation_matrix().into_inner();
        let (by_rate, by_scale) = (rotation * increment.by_rate, rotation * increment.by_scale);
        let correction = by_scale * self.errors.fixed_rows::<3>(GYRO_SCALE)
            - by_rate * (self.gyro_bias() - increment.bias);
        let mut jacobian = Jacobian::identity();
        jacobian.fixed_columns_mut::<3>(GYRO_BIAS).copy_from(&-by_rate);
        jacobian.fixed_columns_mut::<3>(GYRO_SCALE).copy_from(&by_scale);
        let variance = timing.random_walk * increment.duration_s
            + tuning::GYRO_BIAS_WALK_DEG_S.to_radians().powi(2) * increment.duration_s.powi(3) / 3.0
            + tuning::GYRO_AXIS_ERROR.powi(2) * increment.path_rad
            + increment.gap_variance;
        (small_turn(&correction) * self.enu_from_body * increment.start_from_end, jacobian, variance)
    }

    /// Takes an attitude at the filter's stamp to the epoch's instant, and fills in how that depends on the delay.
    fn at_epoch(
        &self,
        enu_from_body: UnitQuaternion<f64>,
        rate: &Vector3<f64>,
        jacobian: &mut Jacobian,
        timing: Timing,
    ) -> UnitQuaternion<f64> {
        let rate = self.corrected(rate);
        jacobian.set_column(DELAY, &(enu_from_body * rate));
        enu_from_body * small_turn(&(rate * (self.delay_s() - timing.delay_s)))
    }

    /// The attitude at the end of `increment`. It changes nothing.
    pub fn predict(&self, increment: &Increment, timing: Timing) -> Estimate {
        let (turned, mut jacobian, variance) = self.turned(increment, timing);
        let enu_from_body = self.at_epoch(turned, &increment.rate, &mut jacobian, timing);
        let covariance =
            sandwich(&self.rows(&jacobian), &jacobian) + Matrix3::from_diagonal_element(variance);
        Estimate { enu_from_body, covariance: covariance.symmetric_part() }
    }

    pub fn propagate(&mut self, increment: &Increment, timing: Timing) {
        let (turned, jacobian, variance) = self.turned(increment, timing);
        (self.enu_from_body, self.rate) = (UnitQuaternion::new_normalize(*turned), increment.rate);
        let rows = self.rows(&jacobian);
        self.covariance.fixed_rows_mut::<3>(0).copy_from(&rows);
        self.covariance.fixed_columns_mut::<3>(0).copy_from(&rows.transpose());
        let angles = sandwich(&rows, &jacobian) + Matrix3::from_diagonal_element(variance);
        self.covariance.fixed_view_mut::<3, 3>(0, 0).copy_from(&angles);
        let walks = [
            (GYRO_BIAS..GYRO_SCALE, tuning::GYRO_BIAS_WALK_DEG_S.to_radians()),
            (FORCE_BIAS..DELAY, tuning::FORCE_BIAS_WALK),
            (DELAY..STATES, tuning::IMU_DELAY_WALK_S),
        ];
        for (states, walk) in walks {
            states.for_each(|state| self.covariance[(state, state)] += walk * walk * increment.duration_s);
        }
    }

    /// Takes the phases' attitude and the vertical, `elapsed_s` after the last ones, which had much the same errors.
    pub fn observe(
        &mut self,
        measured: &Measured,
        vertical: Option<&Vertical>,
        elapsed_s: f64,
        timing: Timing,
    ) {
        let mut jacobian = Jacobian::identity();
        let predicted = self.at_epoch(self.enu_from_body, &self.rate, &mut jacobian, timing);
        let noise = measured.estimate.covariance / novelty(elapsed_s, tuning::ATTITUDE_CORRELATION_S);
        self.correct(&jacobian, &measured.innovation(&predicted), &noise);
        vertical.into_iter().for_each(|vertical| self.observe_vertical(vertical, elapsed_s));
    }

    pub fn observe_vertical(&mut self, vertical: &Vertical, elapsed_s: f64) {
        let rotation = self.enu_from_body.to_rotation_matrix().into_inner();
        let force = rotation * (vertical.in_body - self.errors.fixed_rows::<3>(FORCE_BIAS));
        let mut jacobian = Jacobian::zeros();
        jacobian.fixed_columns_mut::<3>(0).copy_from(&-force.cross_matrix());
        jacobian.fixed_columns_mut::<3>(FORCE_BIAS).copy_from(&-rotation);
        let least_rad = tuning::VELOCITY_NOISE_MPS / GRAVITY;
        let variance =
            vertical.passing_sigma_rad.max(least_rad).powi(2) / novelty(elapsed_s, tuning::VERTICAL_WINDOW_S);
        self.correct(&jacobian, &(vertical.in_enu - force), &Matrix3::from_diagonal_element(variance));
    }

    /// `jacobian · covariance`, without the many columns that are zero.
    fn rows(&self, jacobian: &Jacobian) -> Jacobian {
        let mut rows = [[0.0; STATES]; 3];
        for (column, covariances) in jacobian.data.0.iter().zip(&self.covariance.data.0) {
            for (row, factor) in rows.iter_mut().zip(column).filter(|(_, factor)| **factor != 0.0) {
                row.iter_mut().zip(covariances).for_each(|(sum, entry)| *sum += factor * entry);
            }
        }
        Jacobian::from_fn(|row, state| rows[row][state])
    }

    fn correct(&mut self, jacobian: &Jacobian, innovation: &Vector3<f64>, noise: &Matrix3<f64>) {
        let rows = self.rows(jacobian);
        let Some(factor) = (sandwich(&rows, jacobian) + noise).symmetric_part().cholesky() else { return };
        let gains = factor.solve(&rows);
        let mut step = gains.tr_mul(innovation);
        self.enu_from_body = UnitQuaternion::from_scaled_axis(step.xyz()) * self.enu_from_body;
        step.fixed_rows_mut::<3>(0).fill(0.0);
        self.errors += step;
        self.covariance = (self.covariance - gains.tr_mul(&rows)).symmetric_part();
    }
}

/// `rows · jacobian'`.
fn sandwich(rows: &Jacobian, jacobian: &Jacobian) -> Matrix3<f64> {
    let outer =
        |(left, right): (&[f64; 3], &[f64; 3])| Matrix3::from_fn(|row, column| left[row] * right[column]);
    rows.data.0.iter().zip(&jacobian.data.0).map(outer).sum()
}

/// A measured attitude, with a line of antennas rolled to meet the vertical, or else to be level.
fn upright(measured: &Measured, vertical: Option<&Vertical>) -> UnitQuaternion<f64> {
    let enu_from_body = measured.estimate.enu_from_body;
    let Some(axis) = measured.axis.map(|axis| enu_from_body * axis) else { return enu_from_body };
    let (in_body, in_enu) = vertical.map_or((Vector3::z(), Vector3::z()), |it| (it.in_body, it.in_enu));
    let [up, target] = [enu_from_body * in_body, in_enu].map(|vector| vector - axis * axis.dot(&vector));
    UnitQuaternion::from_scaled_axis(axis * axis.dot(&up.cross(&target)).atan2(up.dot(&target)))
        * enu_from_body
}
