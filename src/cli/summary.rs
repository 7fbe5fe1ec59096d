//! What a run of `solve` came to, in constant memory.

use std::collections::BTreeMap;
use std::fmt;

use super::imu::ImuSummary;
use super::moments::Moments;
use super::table::sigmas_deg;
use crate::calibration::{Mounting, MountingCheck};
use crate::gnss::{Band, GpsTime};
use crate::pipeline::{Attitude, Config, InputFault, Reason, Solution};

pub(super) struct Summary {
    pub span: Option<[GpsTime; 2]>,
    pub fixed: u64,
    /// Epochs that only other antennas than the first have.
    pub without_row: u64,
    /// For each reason's code, its count and its latest instance.
    reasons: BTreeMap<&'static str, (u64, Reason)>,
    /// For each antenna and kind of faulty input, the epochs that had it and its latest instance.
    input_faults: BTreeMap<(Option<usize>, &'static str), (u64, InputFault)>,
    /// Each baseline's configured length, and its measured one while fixed.
    pub baselines: Vec<(f64, Moments)>,
    pub last_fix: Option<Attitude>,
    /// The phase and code noise at the end.
    pub noise_m: [f64; 2],
    pub satellites: Moments,
    /// One for each epoch.
    pub solve_us: Moments,
    pub mounting: MountingCheck,
    pub imu: Option<ImuSummary>,
    /// Bands that were asked for and have not been seen.
    unseen: Vec<Band>,
}

impl Summary {
    pub fn new(config: &Config) -> Self {
        let lengths_m = config.antennas_m[1..].iter().map(|antenna| (antenna - config.antennas_m[0]).norm());
        Self {
            span: None,
            fixed: 0,
            without_row: 0,
            reasons: BTreeMap::new(),
            input_faults: BTreeMap::new(),
            baselines: lengths_m.map(|length_m| (length_m, Moments::default())).collect(),
            last_fix: None,
            noise_m: [0.0; 2],
            satellites: Moments::default(),
            solve_us: Moments::default(),
            mounting: MountingCheck::default(),
            imu: None,
            unseen: config.signals.clone(),
        }
    }

    pub fn add(&mut self, solution: &Solution, solve_us: f64) {
        self.span = Some([self.span.map_or(solution.time, |[start, _]| start), solution.time]);
        self.solve_us.add(solve_us);
        self.noise_m = [solution.phase_sigma_m, solution.code_sigma_m];
        self.mounting.add(solution);
        self.imu.iter_mut().zip(&solution.imu).for_each(|(imu, report)| imu.add(report));
        self.unseen.retain(|band| solution.signals.iter().all(|signal| signal.band != *band));
        let faults: BTreeMap<_, _> =
            solution.input_faults.iter().map(|it| ((it.antenna(), it.code()), it)).collect();
        for (key, fault) in faults {
            let count = self.input_faults.get(&key).map_or(0, |(count, _)| *count);
            self.input_faults.insert(key, (count + 1, fault.clone()));
        }
        if let Some(reason) = solution.outcome.reason() {
            let count = self.reasons.get(reason.code()).map_or(0, |(count, _)| *count);
            self.reasons.insert(reason.code(), (count + 1, reason.clone()));
            return;
        }
        self.fixed += 1;
        self.last_fix = solution.outcome.fixed().cloned();
        self.satellites.add(solution.satellites as f64);
        for ((_, measured_m), baseline) in self.baselines.iter_mut().zip(&solution.baselines) {
            baseline.measured_m.into_iter().for_each(|length_m| measured_m.add(length_m));
        }
    }

    pub fn epochs(&self) -> u64 {
        self.solve_us.count
    }

    /// Rounded down, so that 100% means every epoch.
    pub fn percent(&self, count: u64) -> f64 {
        (1000 * count / self.epochs().max(1)) as f64 / 10.0
    }

    /// The reasons with their counts, most frequent first.
    pub fn reasons(&self) -> Vec<&(u64, Reason)> {
        let mut reasons: Vec<_> = self.reasons.values().collect();
        reasons.sort_by_key(|(count, _)| std::cmp::Reverse(*count));
        reasons
    }

    pub fn warnings(&self) -> Vec<String> {
        let mut warnings: Vec<_> = (self.unseen.iter())
            .map(|band| {
                format!("signal {band} was asked for, but never seen on a satellite with an ephemeris")
            })
            .collect();
        let epochs = self.epochs();
        warnings.extend(
            self.input_faults.values().map(|(count, fault)| format!("{fault} ({count} of {epochs} epochs)")),
        );
        warnings.extend(self.imu.iter().flat_map(|imu| imu.warnings(epochs, self.span)));
        if let mounting @ Mounting::Suspect { .. } = self.mounting.result() {
            warnings.push(mounting.to_string());
        }
        if let (0, Some((_, reason))) = (self.fixed, self.reasons().first()) {
            warnings.push(format!("no epoch is fixed; mostly {reason}"));
        }
        warnings
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} of {} epochs fixed ({:.1}%)", self.fixed, self.epochs(), self.percent(self.fixed))?;
        if let Some([start, end]) = self.span {
            write!(out, ", {start} to {end} GPS time")?;
        }
        for (count, reason) in self.reasons() {
            write!(out, "\n  {count:>10}  {reason}")?;
        }
        if self.without_row > 0 {
            write!(out, "\n  no row      for {} more epochs, which antenna 1 lacks", self.without_row)?;
        }
        if let Some(attitude) = &self.last_fix {
            let (heading, yaw) = (attitude.heading_deg(), attitude.euler_rad().z.to_degrees());
            let sigma = sigmas_deg(attitude).z;
            write!(
                out,
                "\n  last fix    heading {heading:.2} deg (compass), yaw {yaw:.2} deg (from east), sigma {sigma:.2} deg"
            )?;
            write!(
                out,
                "\n  noise       phase {:.1} mm, code {:.2} m",
                self.noise_m[0] * 1e3,
                self.noise_m[1]
            )?;
        }
        for (number, (configured_m, measured_m)) in (1..).zip(&self.baselines) {
            if let Some(measured_m) = measured_m.mean() {
                write!(
                    out,
                    "\n  baseline {number}  measured {measured_m:.3} m, configured {configured_m:.3} m"
                )?;
            }
        }
        match self.mounting.result() {
            Mounting::Suspect { .. } => write!(out, "\n  mounting    suspect; see the warning below")?,
            mounting => write!(out, "\n  mounting    {mounting}")?,
        }
        self.imu.iter().try_for_each(|imu| write!(out, "\n  IMU         {imu}"))?;
        let (mean, most) = (self.solve_us.mean().unwrap_or(0.0), self.solve_us.largest);
        write!(out, "\n  solve time  {mean:.0} us an epoch, {most:.0} us at most")
    }
}
