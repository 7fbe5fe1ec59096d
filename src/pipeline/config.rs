//! The settings that the node and the command line share.

use std::fmt;
use std::str::FromStr;

use nalgebra::Vector3;
use serde::{Deserialize, Serialize};

use crate::gnss::{Band, Constellation};
use crate::portable;
use crate::solver::{Options, named};

/// Which epochs decide the integers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// This epoch and earlier ones.
    #[default]
    Track,
    /// This epoch alone. Noise levels are still learned from earlier ones.
    Instant,
}

named!(Mode, "mode", Track = "track", Instant = "instant");

/// The array and how to solve for it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default = "without_antennas", deny_unknown_fields)]
#[non_exhaustive]
pub struct Config {
    /// Antenna positions in the body frame (x forward, y left, z up). The first is the reference.
    #[serde(with = "portable")]
    pub antennas_m: Vec<Vector3<f64>>,
    /// Which epochs decide the integers.
    pub mode: Mode,
    /// The method, and the work allowed for one epoch.
    pub solver: Options,
    /// The bands to use; empty means all that the antennas share.
    #[serde(deserialize_with = "usable_bands")]
    pub signals: Vec<Band>,
    /// Satellites below this elevation are not used. Under an ample sky, nor are those below 10 degrees.
    #[serde(with = "portable")]
    pub elevation_mask_deg: f64,
    /// One receiver's phase noise `s` in `s * sqrt(1 + 1/sin²(elevation))`; `None` learns it.
    #[serde(with = "portable")]
    pub phase_sigma_m: Option<f64>,
    /// The same for code noise.
    #[serde(with = "portable")]
    pub code_sigma_m: Option<f64>,
    /// The standard error of each coordinate of `antennas_m`.
    #[serde(with = "portable")]
    pub position_sigma_m: f64,
    /// The largest probability of wrong integers at which an epoch counts as fixed.
    #[serde(with = "portable")]
    pub failure_rate: f64,
    /// The most that the body's z axis ever leans from the vertical, if that is known.
    #[serde(with = "portable")]
    pub max_tilt_deg: Option<f64>,
}

fn without_antennas() -> Config {
    Config::new(Vec::new())
}

fn usable_bands<'de, D: serde::Deserializer<'de>>(input: D) -> Result<Vec<Band>, D::Error> {
    let names = Vec::<String>::deserialize(input)?;
    names.iter().map(|name| name.parse().map_err(serde::de::Error::custom)).collect()
}

/// A setting that cannot work.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{parameter}: {problem}")]
#[non_exhaustive]
pub struct ConfigError {
    /// The setting's name in the parameter file.
    pub parameter: &'static str,
    /// What is wrong, and how to mend it.
    pub problem: String,
}

/// Closer antennas than this cannot be built, and give no direction.
pub(crate) const MIN_SPACING_M: f64 = 0.05;
/// Further apart, the atmosphere no longer cancels; more likely the unit is wrong.
pub(crate) const MAX_SPACING_M: f64 = 100.0;

impl Config {
    /// The defaults for an array.
    pub fn new(antennas_m: Vec<Vector3<f64>>) -> Self {
        Self {
            antennas_m,
            mode: Mode::Track,
            solver: Options::default(),
            signals: Vec::new(),
            elevation_mask_deg: 5.0,
            phase_sigma_m: None,
            code_sigma_m: None,
            position_sigma_m: 0.004,
            failure_rate: 0.001,
            max_tilt_deg: None,
        }
    }

    /// Checks every setting, and names the first that cannot work.
    pub fn validate(&self) -> Result<(), ConfigError> {
        self.validate_antennas().map_err(|problem| ConfigError { parameter: "antennas", problem })?;
        self.validate_settings()
    }

    /// Whether any band of a constellation is to be used.
    pub(crate) fn uses(&self, constellation: Constellation) -> bool {
        let is_listed = || self.signals.iter().any(|band| band.constellation == constellation);
        constellation.is_solved() && (self.signals.is_empty() || is_listed())
    }

    /// Each number's name, value, least, most and unit.
    pub(crate) fn ranges(&self) -> Vec<(&'static str, Option<f64>, f64, f64, &'static str)> {
        vec![
            ("elevation_mask_deg", Some(self.elevation_mask_deg), 0.0, 80.0, " degrees"),
            ("phase_sigma", self.phase_sigma_m, 1e-4, 0.05, " metres"),
            ("code_sigma", self.code_sigma_m, 0.01, 50.0, " metres"),
            ("position_sigma", Some(self.position_sigma_m), 0.0, 0.05, " metres"),
            ("failure_rate", Some(self.failure_rate), 1e-9, 0.5, ""),
            ("max_tilt_deg", self.max_tilt_deg, 1.0, 180.0, " degrees"),
            ("max_candidates", Some(self.solver.max_candidates as f64), 1.0, 1e7, ""),
            ("search_budget", Some(self.solver.budget as f64), 1.0, 1e10, ""),
        ]
    }

    /// Checks all but the antenna positions, which may not be known yet.
    pub(crate) fn validate_settings(&self) -> Result<(), ConfigError> {
        for (parameter, value, least, most, unit) in self.ranges() {
            if let Some(value) = value.filter(|value| !(least..=most).contains(value)) {
                let problem = format!("{value} is out of range; give {least} to {most}{unit}");
                return Err(ConfigError { parameter, problem });
            }
        }
        Ok(())
    }

    fn validate_antennas(&self) -> Result<(), String> {
        let count = self.antennas_m.len();
        if !(2..=8).contains(&count) {
            return Err(format!("give 2 to 8 antennas, not {count}"));
        }
        for (second, position) in self.antennas_m.iter().enumerate() {
            if !position.iter().all(|coordinate| coordinate.is_finite()) {
                return Err(format!("the position of antenna {} is not a finite number", second + 1));
            }
            for (first, other) in self.antennas_m[..second].iter().enumerate() {
                let spacing = (position - other).norm();
                if !(MIN_SPACING_M..=MAX_SPACING_M).contains(&spacing) {
                    return Err(format!(
                        "antennas {} and {} are {spacing:.3} m apart; give positions in metres, \
                         {MIN_SPACING_M} to {MAX_SPACING_M} m apart",
                        first + 1,
                        second + 1
                    ));
                }
            }
        }
        Ok(())
    }
}
