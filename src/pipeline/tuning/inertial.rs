//! For an IMU. No real one has been tried: what is fitted here was fitted to made-up ones.

/// A longer gap in the samples is not bridged. Chosen.
pub const LONGEST_IMU_GAP_S: f64 = 0.55;
/// How fast the angular acceleration may change unseen within a gap, in rad/s³. Chosen.
pub const ANGULAR_JERK: f64 = 2.0;
/// There is no fused attitude this long after the last fix. Chosen.
pub const LONGEST_COAST_S: f64 = 60.0;

/// A tilt that is not renewed expires after this long. Chosen.
pub const TILT_LIFE_S: f64 = 2.0;

/// The standard error of a cheap gyro's bias at the start. Chosen.
pub const GYRO_BIAS_DEG_S: f64 = 0.7;
/// A larger bias than this is a fault. Chosen.
pub const MOST_GYRO_BIAS_DEG_S: f64 = 3.0;
/// How far the bias wanders in a second; it grows with the root of time. Chosen.
pub const GYRO_BIAS_WALK_DEG_S: f64 = 0.002;
/// The standard error of the gyro's scale. Chosen.
pub const GYRO_SCALE_ERROR: f64 = 0.01;
/// The error in radians that a turn of one radian leaves on each axis, as the axes are not square. Chosen.
pub const GYRO_AXIS_ERROR: f64 = 0.004;
/// The least, the first and the greatest error that a second adds to each angle. It is learned. Fitted.
pub const RANDOM_WALK_DEG: [f64; 3] = [0.03, 0.3, 0.8];
/// It follows the innovations over this long. Chosen.
pub const RANDOM_WALK_MEMORY_S: f64 = 8.0;
/// The standard error of the IMU's stamps at the start. Chosen.
pub const IMU_DELAY_S: f64 = 0.1;
/// No longer delay is followed. Chosen.
pub const MOST_IMU_DELAY_S: f64 = 0.3;
/// How far the delay wanders in a second. Chosen.
pub const IMU_DELAY_WALK_S: f64 = 0.001;

/// The lasting error of the accelerometer's tilt: its bias and its mounting. Chosen.
pub const ACCELEROMETER_TILT_DEG: f64 = 1.2;
/// A vehicle whose accelerometer leans further than this has it mounted otherwise than configured. Chosen.
pub const MOST_IMU_TILT_DEG: f64 = 65.0;
/// Or further than `max_tilt_deg` and this, which its own acceleration may add. Chosen.
pub const ACCELERATION_TILT_DEG: f64 = 30.0;
/// How far its bias wanders in a second, in units of gravity. Chosen.
pub const FORCE_BIAS_WALK: f64 = 1e-4;
/// The specific force is averaged over this long. Chosen.
pub const VERTICAL_WINDOW_S: f64 = 1.0;
/// Or from an earlier epoch that lies between these times back. Chosen.
pub const VERTICAL_WINDOWS_S: [f64; 2] = [0.9, 2.5];
/// The gyro's increments stand for that time if they are this near it. Chosen.
pub const WINDOW_TOLERANCE_S: f64 = 0.02;
/// The share of the antennas' acceleration that may not be the IMU's: at first, and once it is known what it feels. Fitted.
pub const ACCELERATION_ERROR_SHARES: [f64; 2] = [0.5, 0.15];
/// That it feels all of it counts for as much as one change of this size. Chosen.
pub const FELT_PRIOR_MPS2: f64 = 0.3;
/// A smaller change of the acceleration is lost in the noise. Chosen.
pub const LEAST_FELT_CHANGE_MPS2: f64 = 0.3;
/// Such changes fade over this long of them. Chosen.
pub const FELT_MEMORY_S: f64 = 60.0;
/// The share of wrongly configured arrays whose baselines have the wrong slope too. Chosen.
pub const WRONG_SLOPE_SHARE: f64 = 0.3;
/// The attitudes of epochs closer than this have much the same errors. Chosen.
pub const ATTITUDE_CORRELATION_S: f64 = 3.0;

/// The degrees of freedom of the Student's t of the IMU's predictions. Chosen.
pub const IMU_CONFIDENCE: f64 = 10.0;
/// A squared innovation up to this, for each angle, costs nothing. Fitted.
pub const USUAL_INNOVATION: f64 = 1.5;
/// The log-probability that the IMU is wrong, before and after a turn has proven it. Fitted.
pub const LOG_UNTRUSTED: [f64; 2] = [-6.0, -10.0];
/// A carried hypothesis whose log-weight is this near the best's can vouch for the gyro's turn. Chosen.
pub const PLAUSIBLE_MARGIN: f64 = 7.0;
/// The vertical narrows the usual tilt by at most this factor. Chosen.
pub const MOST_NARROWING: f64 = 12.0;
/// The probability that the last fix, carried on by the gyro, is of no use. Chosen.
pub const LOST_FIX_SHARE: f64 = 0.01;

/// Above this a squared innovation is a misfit; for the one angle of the vertical, above half of it. Chosen.
pub const IMU_MISFIT_TEST: f64 = 36.0;
/// An IMU is distrusted after misfits for this long. Chosen.
pub const DISTRUST_S: f64 = 2.5;
/// It is trusted again after fitting for this long. Chosen.
pub const RETRUST_S: f64 = 20.0;
/// A turn this large proves the gyro. Chosen.
pub const PROVING_TURN_DEG: f64 = 20.0;
/// A slower turn proves nothing, since a bias could explain it. Chosen.
pub const LEAST_TURN_DEG_S: f64 = 2.0;
