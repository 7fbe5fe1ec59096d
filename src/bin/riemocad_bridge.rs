//! Each antenna's driver topic, serial port or TCP stream to our messages.

fn main() -> std::process::ExitCode {
    riemocad::ros::bridge()
}
