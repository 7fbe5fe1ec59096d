//! `riemocad solve`: recordings in, one CSV row an epoch out.

use std::io::{IsTerminal, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use super::array::{Array, flag_error};
use super::imu::{ImuFlags, ImuSummary};
use super::output::Output;
use super::recording::{Topics, recording};
use super::report::Report;
use super::summary::Summary;
use super::table::Table;
use super::terminal;
use crate::parameters::Settings;
use crate::recording::{Solutions, Step};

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
    let recording =
        recording(&arguments.inputs, &arguments.nav_files, &arguments.topics, parameters.as_ref())?;
    let solutions = arguments.imu.add_to(recording, parameters.as_ref())?.solve(config.clone())?;
    ensure!(
        solutions.imu_name().is_some() || arguments.imu.fused_output.is_none(),
        "--fused-output: there is no IMU; give --imu FILE, or for a bag --imu-topic NAME"
    );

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
    let (mut table, mut fused) = (Table::new(output), fused.map(Table::new));
    let mut report = page.as_ref().map(|_| Report::default());
    let mut summary = Summary::new(&config);
    summary.imu = solutions.imu_name().map(|name| ImuSummary::new(name.into()));
    write_rows(solutions, &mut table, fused.as_mut(), &mut summary, report.as_mut())?;

    let fused = fused.map(Table::into_output).transpose()?;
    let output = table.into_output()?;
    if let Some((mut page, report)) = page.zip(report) {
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

fn write_rows(
    mut solutions: Solutions,
    table: &mut Table,
    mut fused_table: Option<&mut Table>,
    summary: &mut Summary,
    mut report: Option<&mut Report>,
) -> Result<()> {
    let (mut rows, mut has_header) = (Vec::new(), false);
    loop {
        let step = solutions.next_step().transpose()?;
        let has_ended = step.is_none();
        match (step, &mut summary.imu) {
            (Some(Step::Solution(solution)), _) => {
                summary.add(&solution, solutions.solve_us);
                report.iter_mut().for_each(|report| report.add(&solution));
                rows.push((solution, solutions.solve_us));
            }
            (Some(Step::Imu(sample, fused)), Some(imu)) => {
                if let Some(table) = &mut fused_table {
                    if imu.samples == 0 {
                        table.fused_header()?;
                    }
                    table.fused(sample.time, fused.as_ref())?;
                }
                imu.add_sample(sample.time, fused.as_ref());
                // The plots end with the epochs.
                let plotted = fused.filter(|_| !solutions.is_past_last_epoch());
                report.iter_mut().zip(&plotted).for_each(|(report, fused)| report.add_fused(fused));
            }
            _ => {}
        }
        if has_header || solutions.is_usable() || rows.len() >= MAX_HELD_ROWS {
            if !std::mem::replace(&mut has_header, true) {
                table.solution_header(summary.baselines.len())?;
            }
            rows.drain(..).try_for_each(|(solution, solve_us)| table.solution(&solution, solve_us))?;
        }
        if has_ended {
            summary.without_row = solutions.without_first;
            return Ok(());
        }
    }
}
