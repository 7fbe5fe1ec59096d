//! What became of the IMU in a run, in constant memory.

use std::collections::BTreeMap;
use std::fmt;

use nalgebra::Vector3;

use crate::cli::table::rounded;
use crate::gnss::GpsTime;
use crate::pipeline::{FusedAttitude, ImuFault, ImuReport};

#[derive(Default)]
pub(in crate::cli) struct ImuSummary {
    name: String,
    pub samples: u64,
    /// The earliest and the latest stamp.
    span: Option<[GpsTime; 2]>,
    /// The samples that got an attitude, and the longest that one of them was from a fix.
    fused: u64,
    longest_coast_s: f64,
    /// For each fault's code, the epochs that had it and its latest instance.
    faults: BTreeMap<&'static str, (u64, ImuFault)>,
    /// The code of the last epoch's fault.
    last_fault: Option<&'static str>,
    gyro_bias: Option<Vector3<f64>>,
    delay_s: Option<f64>,
}

impl ImuSummary {
    pub fn new(name: String) -> Self {
        Self { name, ..Self::default() }
    }

    pub fn add_sample(&mut self, time: GpsTime, fused: Option<&FusedAttitude>) {
        self.samples += 1;
        self.span = Some(self.span.map_or([time; 2], |[start, end]| [start.min(time), end.max(time)]));
        if let Some(fused) = fused {
            self.fused += 1;
            self.longest_coast_s = self.longest_coast_s.max(fused.seconds_since_fix);
        }
    }

    pub fn add(&mut self, report: &ImuReport) {
        (self.gyro_bias, self.delay_s) = (report.gyro_bias, report.delay_s);
        self.last_fault = report.fault.as_ref().map(ImuFault::code);
        if let Some(fault) = &report.fault {
            let count = self.faults.get(fault.code()).map_or(0, |(count, _)| *count);
            self.faults.insert(fault.code(), (count + 1, *fault));
        }
    }

    /// For a run of so many `epochs`, over this span.
    pub fn warnings(&self, epochs: u64, span: Option<[GpsTime; 2]>) -> Vec<String> {
        let name = &self.name;
        if let Some(([first, last], [start, end])) = self.span.zip(span)
            && (last < start || first > end)
        {
            return vec![format!(
                "{name}: the IMU was of no use: its samples run from {first} to {last}, \
                 and the epochs from {start} to {end} (GPS time)"
            )];
        }
        let mut faults: Vec<_> = self.faults.values().collect();
        faults.sort_by_key(|(count, _)| std::cmp::Reverse(*count));
        faults.iter().map(|(count, fault)| format!("{name}: {fault} ({count} of {epochs} epochs)")).collect()
    }
}

impl fmt::Display for ImuSummary {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.last_fault {
            Some(code) => write!(out, "distrusted at the end ({code})")?,
            None if self.fused == 0 => write!(out, "not fused")?,
            None if self.faults.is_empty() => write!(out, "trusted")?,
            None => write!(out, "trusted at the end, but not throughout")?,
        }
        write!(out, "; {} of {} samples have an attitude", self.fused, self.samples)?;
        if self.fused > 0 {
            write!(out, ", up to {:.1} s from a fix", self.longest_coast_s)?;
        }
        if let Some(bias) = self.gyro_bias {
            let [x, y, z] = <[f64; 3]>::from(bias).map(|rate| rounded(rate.to_degrees(), 3));
            write!(out, "\n  gyro bias   {x:.3}, {y:.3}, {z:.3} deg/s")?;
        }
        self.delay_s.map_or(Ok(()), |delay_s| write!(out, "\n  IMU delay   {:.3} s", rounded(delay_s, 3)))
    }
}
