//! Attitudes as CSV.

use std::fmt::{Display, Write};

use anyhow::Result;
use nalgebra::{UnitQuaternion, Vector3};

use super::output::Output;
use crate::gnss::GpsTime;
use crate::pipeline::{FusedAttitude, Solution};

const SOLUTION_COLUMNS: &str = "gps_week,tow,status,reason,roll_deg,pitch_deg,yaw_deg,heading_deg,\
    roll_sigma_deg,pitch_sigma_deg,yaw_sigma_deg,qx,qy,qz,qw,satellites,fix_probability,solve_us";
const FUSED_COLUMNS: &str = "gps_week,tow,roll_deg,pitch_deg,yaw_deg,heading_deg,\
    roll_sigma_deg,pitch_sigma_deg,yaw_sigma_deg,qx,qy,qz,qw,seconds_since_fix";

/// A CSV file, written cell by cell.
pub(super) struct Table {
    writer: csv::Writer<Output>,
    cell: String,
}

impl Table {
    pub fn new(output: Output) -> Self {
        Self { writer: csv::Writer::from_writer(output), cell: String::new() }
    }

    /// Writes `columns`, then east, north and up for each baseline.
    pub fn header(&mut self, columns: &str, baselines: usize) -> Result<()> {
        columns.split(',').try_for_each(|column| self.text(column))?;
        for baseline in 1..=baselines {
            "enu".chars().try_for_each(|axis| self.text(format_args!("baseline{baseline}_{axis}")))?;
        }
        self.end_row()
    }

    pub fn text(&mut self, text: impl Display) -> Result<()> {
        self.cell.clear();
        write!(self.cell, "{text}")?;
        Ok(self.writer.write_field(&self.cell)?)
    }

    /// `N` cells, empty where nothing is known.
    pub fn numbers<const N: usize>(&mut self, numbers: Option<[f64; N]>, decimals: usize) -> Result<()> {
        let scale = 10_u64.pow(decimals as u32);
        numbers.unwrap_or([f64::NAN; N]).into_iter().try_for_each(|number| {
            // Integers print several times as fast as floats, and never as -0.
            let units = (number * scale as f64).round() as i64;
            let (sign, size) = (if units < 0 { "-" } else { "" }, units.unsigned_abs());
            match decimals {
                _ if !number.is_finite() => self.text(""),
                0 => self.text(units),
                _ => self.text(format_args!("{sign}{}.{:0decimals$}", size / scale, size % scale)),
            }
        })
    }

    /// The week, and the seconds with all the decimals that a receiver's tag has.
    pub fn time(&mut self, time: GpsTime) -> Result<()> {
        let time = GpsTime::new(time.week(), rounded(time.tow_s(), 7));
        self.text(time.week())?;
        let is_round = (time.tow_s() * 1e7).round() % 1e4 == 0.0;
        self.numbers(Some([time.tow_s()]), if is_round { 3 } else { 7 })
    }

    /// Roll, pitch, yaw and heading.
    pub fn angles(&mut self, enu_from_body: Option<UnitQuaternion<f64>>) -> Result<()> {
        let angles = enu_from_body.map(|rotation| {
            let [roll, pitch, yaw] = <[f64; 3]>::from(rotation.euler_angles()).map(f64::to_degrees);
            // Rounded first, so that it never reads 360.
            [roll, pitch, yaw, rounded(450.0 - yaw, 4) % 360.0]
        });
        self.numbers(angles, 4)
    }

    pub fn quaternion(&mut self, enu_from_body: Option<UnitQuaternion<f64>>) -> Result<()> {
        self.numbers(enu_from_body.map(|rotation| (rotation.coords * rotation.w.signum()).into()), 7)
    }

    pub fn vector(&mut self, vector: Option<Vector3<f64>>) -> Result<()> {
        self.numbers(vector.map(Into::into), 4)
    }

    pub fn end_row(&mut self) -> Result<()> {
        Ok(self.writer.write_record(None::<&[u8]>)?)
    }

    pub fn solution_header(&mut self, baselines: usize) -> Result<()> {
        self.header(SOLUTION_COLUMNS, baselines)
    }

    pub fn solution(&mut self, solution: &Solution, solve_us: f64) -> Result<()> {
        let attitude = solution.outcome.candidate();
        let rotation = attitude.map(|attitude| attitude.enu_from_body);
        self.time(solution.time)?;
        self.text(solution.outcome.status())?;
        self.text(solution.outcome.reason().map_or(&"" as &dyn Display, |reason| reason))?;
        self.angles(rotation)?;
        self.numbers(attitude.map(|attitude| sigmas_deg(attitude).into()), 4)?;
        self.quaternion(rotation)?;
        self.text(solution.satellites)?;
        self.numbers(solution.fix_probability.map(|probability| [probability]), 6)?;
        self.numbers(Some([solve_us]), 0)?;
        solution.baselines.iter().try_for_each(|baseline| self.vector(baseline.enu_m))?;
        self.end_row()
    }

    pub fn fused_header(&mut self) -> Result<()> {
        self.header(FUSED_COLUMNS, 0)
    }

    pub fn fused(&mut self, time: GpsTime, fused: Option<&FusedAttitude>) -> Result<()> {
        let rotation = fused.map(|fused| fused.attitude.enu_from_body);
        self.time(time)?;
        self.angles(rotation)?;
        self.numbers(fused.map(|fused| sigmas_deg(&fused.attitude).into()), 4)?;
        self.quaternion(rotation)?;
        self.numbers(fused.map(|fused| [fused.seconds_since_fix]), 3)?;
        self.end_row()
    }

    pub fn into_output(self) -> Result<Output> {
        Ok(self.writer.into_inner().map_err(csv::IntoInnerError::into_error)?)
    }
}

/// The standard errors of roll, pitch and yaw.
pub(super) fn sigmas_deg(attitude: &crate::pipeline::Attitude) -> Vector3<f64> {
    attitude.euler_covariance().diagonal().map(|variance| variance.sqrt().to_degrees())
}

/// Adding zero turns -0 into 0.
pub(super) fn rounded(number: f64, decimals: usize) -> f64 {
    let scale = 10_f64.powi(decimals as i32);
    (number * scale).round() / scale + 0.0
}
