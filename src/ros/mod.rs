//! The ROS 2 executables: thin shells over the pipeline, the formats and the simulator.

mod bridge;
mod diagnostics;
mod geometry;
mod messages;
mod node;
mod orbits;
mod parameter_service;
mod player;
mod repeater;
mod replay;
mod runtime;
mod sim;
mod stall;

pub use bridge::bridge;
pub use node::{calibrate, node};
pub use replay::replay;
pub use sim::sim;
