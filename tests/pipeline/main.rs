//! The pipeline through its public interface, on simulations and on real recordings.

#[path = "../common/mod.rs"]
mod common;
mod conventions;
mod faults;
mod glonass;
mod imu;
mod inputs;
mod lasting;
mod recordings;
mod run;
mod signals;
mod trust;
