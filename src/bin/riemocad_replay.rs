//! Plays recorded files as observation messages.

fn main() -> std::process::ExitCode {
    riemocad::ros::replay()
}
