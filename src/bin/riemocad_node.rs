//! Observations in, attitude out.

fn main() -> std::process::ExitCode {
    riemocad::ros::node()
}
