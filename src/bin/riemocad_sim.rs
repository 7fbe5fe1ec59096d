//! A simulated robot.

fn main() -> std::process::ExitCode {
    riemocad::ros::sim()
}
