//! Attitudes as CSV.

use std::fmt::Display;
use std::io::Write;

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
    output: Output,
    /// The cells of this row so far, each with a comma after it.
    row: Vec<u8>,
}

impl Table {
    pub fn new(output: Output) -> Self {
        Self { output, row: Vec::new() }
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
        let start = self.row.len();
        write!(self.row, "{text}")?;
        if self.row[start..].iter().any(|byte| matches!(byte, b',' | b'"' | b'\n' | b'\r')) {
            let cell = self.row.split_off(start);
            write!(self.row, "\"{}\"", String::from_utf8_lossy(&cell).replace('"', "\"\""))?;
        }
        self.row.push(b',');
        Ok(())
    }

    /// `N` cells, empty where nothing is known.
    pub fn numbers<const N: usize>(&mut self, numbers: Option<[f64; N]>, decimals: usize) -> Result<()> {
        let scale = 10_u64.pow(decimals as u32) as f64;
        for number in numbers.unwrap_or([f64::NAN; N]) {
            if number.is_finite() {
                push_decimal(&mut self.row, (number * scale).round() as i64, decimals);
            }
            self.row.push(b',');
        }
        Ok(())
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
        self.row.pop();
        self.row.push(b'\n');
        self.output.write_all(&self.row)?;
        self.row.clear();
        Ok(())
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

    pub fn into_output(mut self) -> Result<Output> {
        self.output.flush()?;
        Ok(self.output)
    }
}

/// Writes so many `units` of the last decimal. That is several times as fast as printing a float, and never gives -0.
fn push_decimal(out: &mut Vec<u8>, units: i64, decimals: usize) {
    let mut digits = [b'0'; 20];
    let (mut start, mut rest) = (digits.len(), units.unsigned_abs());
    while rest > 0 {
        start -= 1;
        digits[start] += (rest % 10) as u8;
        rest /= 10;
    }
    let point = digits.len() - decimals;
    out.extend((units < 0).then_some(b'-'));
    out.extend_from_slice(&digits[start.min(point - 1)..point]);
    out.extend((decimals > 0).then_some(b'.'));
    out.extend_from_slice(&digits[point..]);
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cells_are_written_as_csv_has_them() {
        let mut table = Table::new(Output::create(None, []).unwrap());
        table.numbers(Some([0.0, -0.000_04, -0.000_05, 120.5, f64::NAN, -1e300]), 4).unwrap();
        table.numbers(Some([0.0, -7.0]), 0).unwrap();
        ["plain", "a, b", "\"c\""].iter().for_each(|text| table.text(text).unwrap());
        let expected = r#"0.0000,0.0000,-0.0001,120.5000,,-922337203685477.5808,0,-7,plain,"a, b","""c""","#;
        assert_eq!(str::from_utf8(&table.row), Ok(expected));
    }
}
