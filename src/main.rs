//! The `riemocad` command.

fn main() -> std::process::ExitCode {
    riemocad::cli::main()
}
