//! Time, signals, observations, broadcast orbits and the receiver's own position.

mod ephemeris;
mod forms;
mod geodesy;
mod glonass;
mod observation;
mod orbit;
mod signal;
mod single_point;
mod store;
mod time;
mod transmission;

pub use ephemeris::Ephemeris;
pub use geodesy::{Geodetic, ecef_from_geodetic, enu_from_ecef, geodetic_from_ecef};
pub use glonass::GlonassEphemeris;
pub use observation::{Epoch, Observation};
pub(crate) use orbit::EARTH_RATE;
pub use orbit::SatelliteState;
pub(crate) use signal::CHANNEL_STEP;
pub use signal::{Band, Constellation, Satellite, Signal};
pub(crate) use single_point::single_point_among;
pub use single_point::{PointFix, single_point};
pub use store::EphemerisStore;
pub(crate) use store::Orbit;
pub use time::GpsTime;
pub(crate) use time::{BEIDOU_FIRST_WEEK, BEIDOU_TIME_LAG_S, Calendar, GALILEO_FIRST_WEEK};
pub(crate) use transmission::{Transmission, Transmissions};

/// The speed of light in metres per second.
pub const SPEED_OF_LIGHT: f64 = 299_792_458.0;
