//! What an IMU or a tilt sensor says of a hypothesis: "With an IMU" in `docs/method.md`.
//!
//! A sensor that is wrong stays wrong, so all that it says together is worth no more than its chance of that.
//! Until a turn has proven it, that is too little to make a fix of a tie.

use nalgebra::{Matrix3, Rotation3, UnitQuaternion, Vector3};

use super::hypothesis::Hypothesis;
use super::priors::log_share;
use crate::pipeline::input::{CheckedEpoch, Vertical};
use crate::pipeline::statistics::HeavyTailed;
use crate::pipeline::tuning;

/// An attitude, and the covariance of a small rotation about east, north and up.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Estimate {
    pub enu_from_body: UnitQuaternion<f64>,
    pub covariance: Matrix3<f64>,
}

/// An attitude as the phases show it.
pub(crate) struct Measured {
    pub estimate: Estimate,
    /// The body axis of a line of antennas.
    pub axis: Option<Vector3<f64>>,
}

/// What the sensors give one epoch. The default is none.
#[derive(Default)]
pub(crate) struct InertialPrior {
    pub vertical: Option<Vertical>,
    /// Each carried hypothesis, as the gyro has turned it.
    pub turned: Vec<Option<Estimate>>,
    /// The last fix likewise.
    pub last_fix: Option<Estimate>,
    /// A turn has shown that the IMU agrees with the antennas.
    pub is_proven: bool,
    /// What the turns have cost the carried hypothesis that follows them best. All are spared that, since a
    /// turn that none follows speaks against the gyro.
    pub log_best_turn: f64,
}

impl Measured {
    pub fn new(epoch: &CheckedEpoch, hypothesis: &Hypothesis) -> Self {
        let (problem, fit) = (epoch.problem(), &hypothesis.fit);
        let rotation = Rotation3::from_matrix_unchecked(problem.array.enu_from_body(&fit.frame));
        let estimate = Estimate {
            enu_from_body: UnitQuaternion::new_normalize(*UnitQuaternion::from_rotation_matrix(&rotation)),
            covariance: fit.covariance_as_mounted(problem, &epoch.code, epoch.view.timing_sigma_m()),
        };
        Self {
            estimate,
            axis: (problem.array.rank == 1).then(|| problem.array.body_from_principal.column(0).into()),
        }
    }

    /// The least rotation, about east, north and up, that takes `predicted` to it.
    pub fn innovation(&self, predicted: &UnitQuaternion<f64>) -> Vector3<f64> {
        let whole = self.estimate.enu_from_body * predicted.inverse();
        let least = |axis| {
            UnitQuaternion::rotation_between(&(predicted * axis), &(self.estimate.enu_from_body * axis))
        };
        self.axis.and_then(least).unwrap_or(whole).scaled_axis()
    }

    /// The squared distance from `predicted` in standard deviations, and the information that measures it.
    pub fn distance_squared(&self, predicted: &Estimate) -> (f64, Matrix3<f64>) {
        let information = (self.estimate.covariance + predicted.covariance).try_inverse().unwrap_or_default();
        let innovation = self.innovation(&predicted.enu_from_body);
        ((information * innovation).dot(&innovation), information)
    }
}

/// The squared angle by which a hypothesis misses the vertical, in standard deviations.
pub(crate) fn tilt_squared(vertical: &Vertical, epoch: &CheckedEpoch, hypothesis: &Hypothesis) -> f64 {
    let fit = &hypothesis.fit;
    let (turn, information) = vertical.innovation(&epoch.problem().array, &fit.frame, &fit.covariance());
    (information * turn).dot(&turn)
}

fn law() -> HeavyTailed {
    HeavyTailed { confidence: tuning::IMU_CONFIDENCE }
}

impl InertialPrior {
    /// The log-probability that the sensor is wrong.
    pub fn log_untrusted(&self) -> f64 {
        tuning::LOG_UNTRUSTED[usize::from(self.is_proven)]
    }

    /// What a hypothesis loses for not having turned as the gyro says, since its source of this `rank`.
    pub(super) fn log_turn(&self, epoch: &CheckedEpoch, hypothesis: &Hypothesis, rank: usize) -> Option<f64> {
        let predicted = self.turned.get(rank)?.as_ref()?;
        let (square, angles) = (
            Measured::new(epoch, hypothesis).distance_squared(predicted).0,
            epoch.problem().array.angles() as f64,
        );
        Some(law().log_falloff(square - tuning::USUAL_INNOVATION * angles, angles))
    }

    /// What the sensors add to a hypothesis's log-weight, given what its turns have cost it.
    pub fn log_weight(&self, epoch: &CheckedEpoch, hypothesis: &Hypothesis, log_turns: f64) -> f64 {
        let square = self.vertical.as_ref().map_or(0.0, |vertical| tilt_squared(vertical, epoch, hypothesis));
        (log_turns + law().log_falloff(square - 1.0, 1.0)).max(self.log_untrusted()) + self.log_narrowing()
    }

    /// The log of how much denser the vertical makes the prior where it is met. The attitudes that were never
    /// looked at are spread over all tilts, so on the whole they gain nothing.
    fn log_narrowing(&self) -> f64 {
        let ratio = |vertical: Vertical| tuning::USUAL_TILT_DEG.to_radians() / vertical.sigma_rad;
        self.vertical.map_or(1.0, ratio).clamp(1.0, tuning::MOST_NARROWING).ln()
    }

    /// What a hypothesis that continues no integers gains by lying where the gyro has taken the last fix.
    pub(super) fn log_regained(&self, epoch: &CheckedEpoch, hypothesis: &Hypothesis, log_usual: f64) -> f64 {
        let Some(predicted) = &self.last_fix else { return 0.0 };
        let (square, information) = Measured::new(epoch, hypothesis).distance_squared(predicted);
        let log_density = law().log_falloff(square, epoch.problem().array.angles() as f64)
            - log_share(epoch.problem(), &information);
        (tuning::LOST_FIX_SHARE + (1.0 - tuning::LOST_FIX_SHARE) * (log_density - log_usual).exp()).ln()
    }
}
