//! The `riemocad` command: a thin shell over the pipeline.

mod array;
mod calibrate;
mod imu;
mod inspect;
mod moments;
mod montecarlo;
mod output;
mod recording;
mod report;
mod simulate;
mod solve;
mod summary;
mod table;
mod terminal;

use std::io;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

const EXAMPLES: &str = "\
Examples:
  riemocad simulate -o sim
  riemocad solve --config sim/config.yaml --nav sim/brdc.nav --report report.html sim/ant*.obs
  riemocad inspect rear.ubx
  riemocad calibrate rear.ubx front.ubx > robot.yaml

`riemocad COMMAND --help` lists a command's flags.";

/// GNSS attitude from 2 to 8 antennas, resolved in a single epoch.
#[derive(Parser)]
#[command(name = "riemocad", version, propagate_version = true, after_help = EXAMPLES)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    // Each subcommand's help is the comment on its own `Arguments`.
    Solve(Box<solve::Arguments>),
    Simulate(Box<simulate::Arguments>),
    Calibrate(calibrate::Arguments),
    Inspect(inspect::Arguments),
    Montecarlo(montecarlo::Arguments),
}

impl Command {
    fn run(self) -> anyhow::Result<()> {
        match self {
            // One line for each subcommand.
            Self::Solve(arguments) => solve::run(*arguments),
            Self::Simulate(arguments) => simulate::run(*arguments),
            Self::Calibrate(arguments) => calibrate::run(arguments),
            Self::Inspect(arguments) => inspect::run(arguments),
            Self::Montecarlo(arguments) => montecarlo::run(arguments),
        }
    }
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    match Arguments::parse().command.run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            terminal::note(format_args!("error: {error:#}"));
            ExitCode::FAILURE
        }
    }
}

/// The reader has seen enough, as with `riemocad solve ... | head`.
fn is_closed_pipe(error: &anyhow::Error) -> bool {
    let mut causes = error.chain().filter_map(|cause| cause.downcast_ref::<io::Error>());
    causes.any(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
}
