//! A moving platform with realistic receivers and faults.

mod defects;
mod montecarlo;
mod motion;
mod orbits;
mod platform;
mod receiver;
mod scenario;
mod sky;
#[cfg(test)]
mod tests;

pub use montecarlo::Study;
pub use motion::Truth;
pub(crate) use orbits::ephemerides;
pub use platform::{Simulator, Step};
pub use scenario::{Faults, Motion, Scenario, ScenarioError};
