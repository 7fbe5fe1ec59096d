//! A moving platform with realistic receivers, an IMU and faults.

mod defects;
mod imu;
mod montecarlo;
mod motion;
mod orbits;
mod platform;
mod receiver;
mod scenario;
mod sky;
#[cfg(test)]
mod tests;

pub use imu::ImuReading;
pub use montecarlo::Study;
pub use motion::Truth;
pub(crate) use orbits::ephemerides;
pub use platform::{Simulator, Step};
pub use scenario::{BadImu, Faults, Motion, Scenario, ScenarioError};
