//! `riemocad calibrate`: the antenna positions from a recording, as a parameter file.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use nalgebra::Vector3;

use super::array::flag_error;
use super::instants::{Event, Instants};
use super::output::Output;
use super::terminal;
use crate::calibration::{Alignment, Calibration, Calibrator};
use crate::gnss::Band;
use crate::parameters::Parameters;
use crate::pipeline::Config;

const EXAMPLES: &str = "\
Record two minutes or more under open sky. Best is to drive forward, with some turns: only travel
shows where forward is. At rest, give rough positions with --config, or else the x axis is laid
from the first antenna to the second.

Examples:
  riemocad calibrate rear.ubx front.ubx -o robot.yaml
  riemocad calibrate --config rough.yaml --nav brdc.nav rear.obs left.obs right.obs -o robot.yaml";

/// Measure the antenna positions from a recording, and print a parameter file
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, arg_required_else_help = true)]
pub(super) struct Arguments {
    /// One recording for each antenna, in order: RINEX or a receiver's log; or one ROS 2 bag
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<PathBuf>,
    #[command(flatten)]
    topics: super::topics::Topics,
    /// A navigation file, if the inputs hold no ephemerides; may be repeated
    #[arg(long = "nav", value_name = "FILE")]
    nav_files: Vec<PathBuf>,
    /// A parameter file with the antennas' names and, if known, rough positions; its other settings are kept
    #[arg(long = "config", value_name = "FILE")]
    config_files: Vec<PathBuf>,
    /// The node whose parameters to take, if the file describes several
    #[arg(long, value_name = "NAME", requires = "config_files")]
    node: Option<String>,
    /// The bands to use, such as G1,G2,E1,C2 [default: all that the antennas share]
    #[arg(long, value_delimiter = ',', value_name = "BANDS")]
    signals: Option<Vec<Band>>,
    /// Leave out satellites below this elevation
    #[arg(long, value_name = "DEGREES")]
    elevation_mask_deg: Option<f64>,
    /// Write to this file, and only on success [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub(super) fn run(arguments: Arguments) -> Result<()> {
    let Arguments { inputs, topics, nav_files, config_files, node, signals, elevation_mask_deg, output } =
        arguments;
    let parameters = (!config_files.is_empty())
        .then(|| Parameters::from_files(&config_files, node.as_deref()))
        .transpose()?;
    let (names, mut config) =
        parameters.as_ref().map(known).transpose()?.unwrap_or((Vec::new(), Config::new(Vec::new())));
    config.signals = signals.unwrap_or(config.signals);
    config.elevation_mask_deg = elevation_mask_deg.unwrap_or(config.elevation_mask_deg);
    config.validate_settings().map_err(|error| flag_error(error.parameter, &error.problem))?;
    let mut output = Output::create(output.as_deref(), inputs.iter().chain(&nav_files).chain(&config_files))?;

    let instants = Instants::open(
        &inputs,
        &nav_files,
        &topics,
        parameters.as_ref(),
        parameters.as_ref().map(|_| names.len()),
    )?;
    let antennas = instants.antennas();
    if !(2..=8).contains(&antennas) {
        bail!("give the recordings of 2 to 8 antennas, not {antennas}");
    }
    let mut calibrator = Calibrator::new(antennas, &config);
    for event in instants {
        match event? {
            Event::Ephemeris(ephemeris) => calibrator.add_ephemeris(ephemeris),
            Event::Epochs(epochs) => calibrator.add(epochs),
        }
    }
    let rough_m = Some(&config.antennas_m[..]).filter(|rough_m| !rough_m.is_empty());
    let bar = terminal::progress(Some(antennas as u64 - 1), "baselines");
    let calibration = calibrator.finish(rough_m, || bar.inc(1)).context("cannot calibrate")?;
    drop(bar);

    let names =
        if names.is_empty() { (1..=antennas).map(|number| format!("ant{number}")).collect() } else { names };
    let (findings, caution) =
        (findings(&calibration, &names, rough_m.is_some()), caution(&calibration, &names));
    for line in findings.iter().chain(&caution).flat_map(|text| text.lines()) {
        writeln!(output, "# {line}")?;
    }
    let file = Parameters::file_with_positions(parameters.as_ref(), &names, &calibration.antennas_m);
    output.write_all(file.as_bytes())?;
    output.finish()?;
    let (fitted, tried) = calibration.epochs;
    terminal::note(format_args!("calibrated {antennas} antennas from {fitted} of {tried} sampled epochs"));
    if matches!(calibration.alignment, Alignment::Travel { .. }) {
        terminal::note("x is the direction of travel, which is right only if the vehicle drove forward");
    }
    caution.iter().for_each(|caution| terminal::warn(caution.replace('\n', " ")));
    Ok(())
}

/// The antennas' names, and the settings with the rough positions if there are any.
fn known(parameters: &Parameters) -> Result<(Vec<String>, Config)> {
    parameters.warnings().into_iter().for_each(terminal::warn);
    let antennas = parameters.antennas()?;
    // Positions that are all the same, such as zeros, only hold the place.
    let first_m: Option<Vector3<f64>> = antennas[0].position_m;
    let is_blank = antennas.iter().all(|antenna| antenna.position_m == first_m);
    let config = if is_blank { parameters.settings()? } else { parameters.config()? };
    Ok((antennas.into_iter().map(|antenna| antenna.name).collect(), config))
}

/// What was measured and what was assumed.
fn findings(calibration: &Calibration, names: &[String], has_rough: bool) -> Vec<String> {
    let Calibration { position_sigmas_m, spacings, alignment, epochs, span, .. } = calibration;
    let mut lines = vec![
        format!(
            "Measured by riemocad calibrate from {} epochs, {} to {} GPS time.",
            epochs.0, span.0, span.1
        ),
        "Positions are phase centres in metres: x forward, y left, z up. Uncertainties are one sigma.".into(),
    ];
    lines.extend(spacings.iter().map(|spacing| {
        let [first, second] = spacing.antennas.map(|antenna| &names[antenna]);
        format!("  {first} to {second}: {:.4} m +- {:.1} mm", spacing.length_m, spacing.sigma_m * 1e3)
    }));
    if names.len() > 2 {
        let each =
            names.iter().zip(position_sigmas_m).map(|(name, sigma_m)| format!("{name} {:.1}", sigma_m * 1e3));
        lines.push(format!("  Within the array, +- mm: {}", each.collect::<Vec<_>>().join(", ")));
    }
    lines.push(match alignment {
        Alignment::Travel { sigma_deg, .. } => format!(
            "Axes: x is the direction of travel, +- {sigma_deg:.2} deg. This assumes that the vehicle drove\n\
             forward, not sideways or in reverse, and leaned to neither side on average."
        ),
        Alignment::Rough { misfit_m } => format!(
            "Axes: those of the rough positions, from which no antenna moved more than {:.0} mm. The attitude\n\
             is only as true as they are; to measure the x axis, drive forward while recording.",
            misfit_m * 1e3
        ),
        Alignment::Convention { .. } => "Axes: z is up, assuming that the vehicle was level on average.".into(),
    });
    lines.push(match has_rough {
        true => "Origin: the antennas' mean position is that of the rough positions.".into(),
        false => format!("Origin: {}. The origin has no effect on the attitude.", names[0]),
    });
    lines
}

/// What could make the heading wrong, although the shape is right.
fn caution(calibration: &Calibration, names: &[String]) -> Option<String> {
    match calibration.alignment {
        Alignment::Convention { towards } => Some(format!(
            "No steady forward travel was seen, so x is taken to point from {} to {}. If forward is\n\
             elsewhere, drive forward while recording, or give rough positions with --config.",
            names[0], names[towards]
        )),
        Alignment::Travel { conflict_m: Some(conflict_m), .. } => Some(format!(
            "The rough positions are up to {conflict_m:.2} m away. If they are right, then the inputs were in\n\
             another order, or the vehicle did not drive forward: mend that, and calibrate again."
        )),
        _ => None,
    }
}
