//! Time, signals, observations and broadcast orbits.

mod ephemeris;
mod observation;
mod signal;
mod time;

pub use ephemeris::Ephemeris;
pub use observation::{Epoch, Observation};
pub use signal::{Band, Constellation, Satellite, Signal};
pub use time::GpsTime;

/// The speed of light in metres per second.
pub const SPEED_OF_LIGHT: f64 = 299_792_458.0;
