//! `riemocad solve`: recordings in, one CSV row an epoch out.

use std::io::{IsTerminal, Write};
use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context, Result, ensure};

use super::array::{Array, flag_error};
use super::imu::{Imu, ImuFlags, ImuSummary};
use super::instants::{Event, Instants};
use super::output::Output;
use super::report::Report;
use super::summary::Summary;
use super::table::Table;
use super::terminal;
use super::topics::Topics;
use crate::parameters::Settings;
use crate::pipeline::Pipeline;

/// The most rows kept back while the inputs may still turn out not to belong together.
const MAX_HELD_ROWS: usize = 2000;

const EXAMPLES: &str = "\
Examples:
  riemocad solve --antenna -0.5,0,0 --antenna 0.5,0,0 --nav brdc.nav rear.obs front.obs
  riemocad solve --config robot.yaml --report report.html -o attitude.csv rear.ubx front.ubx
  riemocad solve --config robot.yaml --mode instant --signals G1,E1 both.sbf
  riemocad solve --config robot.yaml --imu imu.csv --fused-output fused.csv rear.ubx front.ubx
  riemocad solve --config robot.yaml rosbag2_2026_01_07-12_00_00

Yaw is 0 at east and grows to the left; heading is the compass bearing.
Steer only by rows whose status is `fixed`.";

/// Solve recordings for attitude, one CSV row for each epoch of the first antenna
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, arg_required_else_help = true, allow_negative_numbers = true)]
pub(super) struct Arguments {
    /// One file for each antenna, in order: RINEX or a receiver's log, which may hold several; or one ROS 2 bag
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<PathBuf>,
    #[command(flatten)]
    array: Array,
    #[command(flatten)]
    topics: Topics,
    /// A RINEX navigation file or a log with ephemerides; may be repeated
    #[arg(long = "nav", value_name = "FILE")]
    nav_files: Vec<PathBuf>,
    /// Write the CSV here instead of to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Also write a self-contained page of plots
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    #[command(flatten)]
    imu: ImuFlags,
    /// Leave out the closing summary
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    settings: Settings,
}

pub(super) fn run(arguments: Arguments) -> Result<()> {
    let parameters = arguments.array.parameters()?;
    let mut config = arguments.array.config_from(parameters.as_ref())?.context(
        "the antenna positions are missing: give --config FILE, or --antenna X,Y,Z for each antenna; \
         `riemocad calibrate` finds them from a recording",
    )?;
    arguments.settings.apply(&mut config).map_err(|error| flag_error(error.parameter, &error.problem))?;
    if arguments.output.is_none() && std::io::stdout().is_terminal() {
        terminal::hide_progress();
    }
    let antennas = config.antennas_m.len();
    let mut instants = Instants::open(
        &arguments.inputs,
        &arguments.nav_files,
        &arguments.topics,
        parameters.as_ref(),
        Some(antennas),
    )?;
    instants.expect_signals(&config.signals);
    let feed = arguments.imu.open(&instants, parameters.as_ref())?;

    let inputs = || {
        arguments
            .inputs
            .iter()
            .chain(&arguments.nav_files)
            .chain(&arguments.array.files)
            .chain(&arguments.imu.file)
    };
    let create =
        |path: &Option<PathBuf>| path.as_deref().map(|path| Output::create(Some(path), inputs())).transpose();
    let mut output = Output::create(arguments.output.as_deref(), inputs())?;
    let page = create(&arguments.report)?;
    ensure!(
        page.as_ref().is_none_or(|page| !page.shares_target_with(&output)),
        "the report and the CSV would go to the same place; give --report and -o different files"
    );
    let mut fused = create(&arguments.imu.fused_output)?;
    ensure!(
        fused.iter().all(|fused| page.iter().chain([&output]).all(|other| !fused.shares_target_with(other))),
        "the fused attitude would go to the same place as another result; give --fused-output a file of its own"
    );
    if page.is_some() || fused.is_some() {
        fused.iter_mut().chain([&mut output]).for_each(Output::outlive_reader);
    }
    let mut table = Table::new(output);
    let mut report = page.map(|page| (page, Report::default()));
    let mut summary = Summary::new(&config);
    summary.imu = feed.as_ref().map(|feed| ImuSummary::new(feed.name.clone()));
    let mut imu = feed.map(|feed| Imu::new(feed, fused));
    let mut pipeline = Pipeline::new(config.clone())?;

    let (mut rows, mut has_header) = (Vec::new(), false);
    while let Some(event) = instants.next() {
        let epochs = match event? {
            Event::Ephemeris(ephemeris) => {
                pipeline.add_ephemeris(ephemeris);
                continue;
            }
            Event::GlonassEphemeris(orbit) => {
                pipeline.add_glonass_ephemeris(orbit);
                continue;
            }
            Event::Epochs(epochs) => epochs,
        };
        summary.without_row += u64::from(epochs[0].is_none());
        // Without the first antenna there is no row, but two others still keep the tracking alive.
        if epochs[0].is_none() && epochs.iter().flatten().count() < 2 {
            continue;
        }
        if let Some((imu, summary)) = imu.as_mut().zip(summary.imu.as_mut()) {
            imu.advance(&epochs, &mut pipeline, summary, report.as_mut().map(|(_, report)| report))?;
        }
        let start = Instant::now();
        let solution = pipeline.process(&epochs);
        let solve_us = start.elapsed().as_secs_f64() * 1e6;
        if epochs[0].is_some() {
            summary.add(&solution, solve_us);
            report.iter_mut().for_each(|(_, report)| report.add(&solution));
            rows.push((solution, solve_us));
        }
        if has_header || instants.is_usable() || rows.len() >= MAX_HELD_ROWS {
            if !std::mem::replace(&mut has_header, true) {
                table.solution_header(antennas - 1)?;
            }
            rows.drain(..).try_for_each(|(solution, solve_us)| table.solution(&solution, solve_us))?;
        }
    }

    let fused = match imu.zip(summary.imu.as_mut()) {
        Some((imu, summary)) => imu.finish(&mut pipeline, summary)?,
        None => None,
    };
    let output = table.into_output()?;
    if let Some((mut page, report)) = report {
        page.write_all(report.page(&summary, &config, &arguments.inputs).as_bytes())?;
        page.finish()?;
    }
    output.finish()?;
    fused.into_iter().try_for_each(Output::finish)?;
    if !arguments.quiet {
        terminal::note(&summary);
    }
    summary.warnings().into_iter().for_each(terminal::warn);
    Ok(())
}
