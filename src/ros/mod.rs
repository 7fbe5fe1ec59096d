//! The ROS 2 executables: thin shells over the pipeline, the formats and the simulator.

mod messages;
mod parameter_service;
mod runtime;
