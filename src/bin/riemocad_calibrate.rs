//! Observations in, a parameter file with the antenna positions out.

fn main() -> std::process::ExitCode {
    riemocad::ros::calibrate()
}
