//! `riemocad simulate`: a simulated recording, with its configuration and its truth.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use nalgebra::Vector3;

use super::array::{Array, flag_error};
use super::output::Output;
use super::table::Table;
use super::terminal;
use crate::formats::{IMU_COLUMNS, ObservationWriter, write_navigation};
use crate::simulation::{ImuReading, Scenario, Simulator, Truth};

const TRUTH_COLUMNS: &str =
    "gps_week,tow,roll_deg,pitch_deg,yaw_deg,heading_deg,qx,qy,qz,qw,velocity_e,velocity_n,velocity_u";
const TRIANGLE_M: [[f64; 3]; 3] = [[-0.5, 0.0, 0.3], [0.5, 0.4, 0.3], [0.5, -0.4, 0.3]];
const MAX_EPOCHS: f64 = 1e8;

const EXAMPLES: &str = "\
Writes ant1.obs, ant2.obs, ..., brdc.nav, imu.csv, config.yaml and truth.csv.
Without --antenna or --config, the array is a triangle about 1 m across.

Examples:
  riemocad simulate -o sim
  riemocad solve --config sim/config.yaml --nav sim/brdc.nav sim/ant*.obs
  riemocad simulate -o hard --motion driving --speed-mps 25 --signals G1 --slip-rate 0.1";

/// Simulate a platform, and write RINEX files, an IMU's samples, a parameter file and the truth
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, arg_required_else_help = true, allow_negative_numbers = true)]
#[command(mut_arg("imu_rate_hz", |flag| flag.default_value("50")))]
pub(super) struct Arguments {
    /// The folder to write into; it is made if need be
    #[arg(short, long, value_name = "FOLDER")]
    output: PathBuf,
    /// The length of the recording
    #[arg(long, default_value_t = 60.0)]
    duration_s: f64,
    #[command(flatten)]
    array: Array,
    #[command(flatten)]
    scenario: Scenario,
}

pub(super) fn run(Arguments { output: folder, duration_s, array, scenario }: Arguments) -> Result<()> {
    let antennas_m =
        array.config()?.map_or_else(|| TRIANGLE_M.map(Vector3::from).into(), |config| config.antennas_m);
    let simulator =
        Simulator::new(&scenario, &antennas_m).map_err(|error| flag_error(error.option, &error.problem))?;
    let epochs = (duration_s * scenario.rate_hz).round();
    if !(1.0..=MAX_EPOCHS).contains(&epochs) {
        return Err(flag_error("duration_s", &format!("that makes {epochs} epochs; give 1 to {MAX_EPOCHS}")));
    }
    std::fs::create_dir_all(&folder)
        .with_context(|| format!("{}: cannot make the folder", folder.display()))?;
    let create = |name: &str| Output::create(Some(&folder.join(name)), &array.files);
    let names: Vec<String> = (1..=antennas_m.len()).map(|number| format!("ant{number}")).collect();
    let mut writers = (names.iter())
        .map(|name| Ok(ObservationWriter::new(create(&format!("{name}.obs"))?, name, simulator.signals())))
        .collect::<Result<Vec<_>>>()?;
    let (mut navigation, mut parameters) = (create("brdc.nav")?, create("config.yaml")?);
    let mut truths = Table::new(create("truth.csv")?);
    truths.header(TRUTH_COLUMNS, names.len() - 1)?;
    let mut imu = (scenario.imu_rate_hz > 0.0).then(|| create("imu.csv").map(Table::new)).transpose()?;
    imu.iter_mut().try_for_each(|table| table.header(IMU_COLUMNS, 0))?;

    let real_m = simulator.antennas_m();
    let (mut ephemerides, mut glonass) = (Vec::new(), Vec::new());
    for step in terminal::progress(Some(epochs as u64), "epochs").wrap_iter(simulator.take(epochs as usize)) {
        for (writer, epoch) in writers.iter_mut().zip(&step.epochs) {
            epoch.iter().try_for_each(|epoch| writer.write(epoch))?;
        }
        truths.time(step.epochs.iter().flatten().next().map_or(step.time, |epoch| epoch.time))?;
        write_truth(&mut truths, &step.truth, &real_m)?;
        if let Some(table) = &mut imu {
            step.imu.iter().try_for_each(|reading| write_reading(table, reading))?;
        }
        ephemerides.extend(step.ephemerides);
        glonass.extend(step.glonass_ephemerides);
    }
    write_navigation(&mut navigation, &ephemerides, &glonass)?;
    writeln!(parameters, "/**:\n  ros__parameters:\n    antennas: [{}]", names.join(", "))?;
    for (name, position_m) in names.iter().zip(&antennas_m) {
        writeln!(parameters, "    {name}: {{position: {:?}}}", position_m.as_slice())?;
    }

    let mut outputs = writers.into_iter().map(ObservationWriter::finish).collect::<Result<Vec<_>, _>>()?;
    outputs.extend([navigation, parameters, truths.into_output()?]);
    outputs.extend(imu.map(Table::into_output).transpose()?);
    outputs.iter_mut().try_for_each(Write::flush)?;
    outputs.into_iter().try_for_each(Output::finish)?;
    let path = |name: &str| folder.join(name).display().to_string();
    terminal::note(format_args!(
        "wrote {epochs} epochs of {} antennas; solve them with\n  riemocad solve --config {} --nav {} {}",
        names.len(),
        path("config.yaml"),
        path("brdc.nav"),
        names.iter().map(|name| path(&format!("{name}.obs"))).collect::<Vec<_>>().join(" ")
    ));
    Ok(())
}

fn write_reading(table: &mut Table, reading: &ImuReading) -> Result<()> {
    table.time(reading.time)?;
    for (vector, decimals) in [(reading.angular_rate, 6), (reading.specific_force, 4)] {
        for &value in &vector {
            if value.is_nan() { table.text("NaN") } else { table.numbers(Some([value]), decimals) }?;
        }
    }
    table.end_row()
}

fn write_truth(table: &mut Table, truth: &Truth, antennas_m: &[Vector3<f64>]) -> Result<()> {
    table.angles(Some(truth.enu_from_body))?;
    table.quaternion(Some(truth.enu_from_body))?;
    table.vector(Some(truth.velocity_enu_mps))?;
    for antenna_m in &antennas_m[1..] {
        table.vector(Some(truth.enu_from_body * (antenna_m - antennas_m[0])))?;
    }
    table.end_row()
}
