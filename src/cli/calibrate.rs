//! `riemocad calibrate`: the antenna positions from a recording, as a parameter file.

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;

use super::array::flag_error;
use super::output::Output;
use super::recording::{Topics, recording};
use super::terminal;
use crate::calibration::{Alignment, Report, UnseenTilt};
use crate::gnss::Band;
use crate::parameters::{Destination, Measured, Parameters};
use crate::pipeline::Config;

const EXAMPLES: &str = "\
Record two minutes or more under open sky. Best is to drive forward, with some turns: only travel
shows where forward is. At rest, give rough positions with --config, or else the x axis is laid
from the first antenna to the second.

Examples:
  riemocad calibrate rear.ubx front.ubx -o robot.yaml
  riemocad calibrate --config rough.yaml --nav brdc.nav rear.obs left.obs right.obs -o new.yaml";

/// Measure the antenna positions from a recording, and print a parameter file
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, arg_required_else_help = true)]
pub(super) struct Arguments {
    /// One recording for each antenna, in order: RINEX or a receiver's log; or one ROS 2 bag
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<PathBuf>,
    #[command(flatten)]
    topics: Topics,
    /// A navigation file, if the inputs hold no ephemerides; may be repeated
    #[arg(long = "nav", value_name = "FILE")]
    nav_files: Vec<PathBuf>,
    /// A parameter file with the antennas' names and, if known, rough positions; its other settings are kept
    #[arg(long = "config", value_name = "FILE")]
    config_files: Vec<PathBuf>,
    /// The node whose parameters to take, if the file describes several
    #[arg(long, value_name = "NAME")]
    node: Option<String>,
    /// The bands to use, such as G1,G2,E1,C2 [default: all that the antennas share]
    #[arg(long, value_delimiter = ',', value_name = "BANDS")]
    signals: Option<Vec<Band>>,
    /// Leave out satellites below this elevation
    #[arg(long, value_name = "DEGREES")]
    elevation_mask_deg: Option<f64>,
    /// Write to this file, and only on success. In an existing parameter file only the positions change, and it
    /// serves as --config if that is not given [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub(super) fn run(arguments: Arguments) -> Result<()> {
    let Arguments { inputs, topics, nav_files, config_files, node, signals, elevation_mask_deg, output } =
        arguments;
    let mut stream = Output::create(output.as_deref(), inputs.iter().chain(&nav_files))?;
    let file = output.as_deref().filter(|_| stream.is_file());
    let destination = file.map(|path| Destination::open(path, node.as_deref())).transpose()?;
    let existing = destination.as_ref().map(Destination::parameters).transpose()?.flatten();
    let parameters = match &config_files[..] {
        [] => existing.filter(|existing| existing.names().any(|name| name == "antennas")),
        files => Some(Parameters::from_files(files, node.as_deref())?),
    };
    let (names, mut config) =
        parameters.as_ref().map(known).transpose()?.unwrap_or((Vec::new(), Config::new(Vec::new())));
    destination.iter().filter(|_| !names.is_empty()).try_for_each(|destination| destination.check(&names))?;
    config.signals = signals.unwrap_or(config.signals);
    config.elevation_mask_deg = elevation_mask_deg.unwrap_or(config.elevation_mask_deg);
    config.validate_settings().map_err(|error| flag_error(error.parameter, &error.problem))?;

    let calibration = recording(&inputs, &nav_files, &topics, parameters.as_ref())?
        .with_antennas(parameters.as_ref().map(|_| names.len()))
        .calibrate(&config)?;
    let antennas = calibration.antennas_m.len();

    let names =
        if names.is_empty() { (1..=antennas).map(|number| format!("ant{number}")).collect() } else { names };
    let positions_m = &calibration.antennas_m;
    let has_tilt = parameters.as_ref().is_some_and(|it| matches!(it.text("tilt_topic"), Ok(Some(_))));
    let tilt = UnseenTilt::expected(positions_m, &config).filter(|_| !has_tilt);
    let report = Report::new(&calibration, &names, !config.antennas_m.is_empty(), tilt);
    let measured = Measured {
        names: &names,
        positions_m,
        comments: &report.comments,
        stale_comments: Report::length_in,
    };
    if let Some(destination) = destination {
        destination.write(&measured, parameters.as_ref())?.into_iter().for_each(terminal::warn);
    } else {
        stream.write_all(measured.new_file(parameters.as_ref()).as_bytes())?;
        stream.finish()?;
    }
    let (fitted, tried) = calibration.epochs;
    terminal::note(format_args!("calibrated {antennas} antennas from {fitted} of {tried} sampled epochs"));
    if matches!(calibration.alignment, Alignment::Travel { .. }) {
        terminal::note(Report::FORWARD);
    }
    report.cautions.iter().for_each(terminal::warn);
    Ok(())
}

/// The antennas' names, and the settings with the rough positions if there are any.
fn known(parameters: &Parameters) -> Result<(Vec<String>, Config)> {
    parameters.warnings().into_iter().for_each(terminal::warn);
    let names = parameters.antennas()?.into_iter().map(|antenna| antenna.name).collect();
    Ok((names, parameters.rough_config()?))
}
