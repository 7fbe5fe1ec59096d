//! The pipeline's configuration, from parameters and flags.

use nalgebra::Vector3;

use super::{Error, Parameters};
use crate::gnss::Band;
use crate::pipeline::{Config, ConfigError, Mode};
use crate::solver::{Method, Search};

/// The settings of [`Config`], each both a flag and a parameter. `None` leaves the value as it is.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Solver settings (these override --config)")]
pub(crate) struct Settings {
    /// track: also use earlier epochs; instant: take the integers from each epoch alone [default: track]
    #[arg(long)]
    mode: Option<Mode>,
    /// tight, loose, mc-lambda, affine or lambda [default: tight]
    #[arg(long)]
    method: Option<Method>,
    /// tree, shrink or expand [default: tree for tight, expand for mc-lambda]
    #[arg(long)]
    search: Option<Search>,
    /// The bands to use, such as G1,G2,E1,C2 [default: all that the antennas share]
    #[arg(long, value_delimiter = ',', value_name = "BANDS")]
    signals: Option<Vec<Band>>,
    #[arg(long, value_name = "DEGREES", help = with_default("Leave out satellites below this elevation", |config| config.elevation_mask_deg))]
    elevation_mask_deg: Option<f64>,
    /// One receiver's phase noise s, in s * sqrt(1 + 1/sin²(elevation)) [default: learned]
    #[arg(long, value_name = "METRES")]
    phase_sigma: Option<f64>,
    /// The same for code noise [default: learned]
    #[arg(long, value_name = "METRES")]
    code_sigma: Option<f64>,
    #[arg(long, value_name = "METRES", help = with_default("The standard error of each coordinate of the antenna positions", |config| config.position_sigma_m))]
    position_sigma: Option<f64>,
    #[arg(long, value_name = "PROBABILITY", help = with_default("The largest probability of wrong integers at which an epoch counts as fixed", |config| config.failure_rate))]
    failure_rate: Option<f64>,
    /// The most that the vehicle ever leans from the vertical [default: no limit]
    #[arg(long, value_name = "DEGREES")]
    max_tilt_deg: Option<f64>,
    #[arg(long, value_name = "N", help = with_default("The most candidates that the shrink and expand searches evaluate", |config| config.solver.max_candidates))]
    max_candidates: Option<usize>,
    #[arg(long, value_name = "STEPS", help = with_default("The most work for one epoch's search, in steps of roughly 10 ns", |config| config.solver.budget))]
    search_budget: Option<u64>,
}

fn with_default<T: std::fmt::Display>(help: &str, setting: fn(Config) -> T) -> String {
    format!("{help} [default: {}]", setting(Config::new(Vec::new())))
}

impl Settings {
    /// Writes the given settings into `config`, and checks their ranges.
    pub(crate) fn apply(&self, config: &mut Config) -> Result<(), ConfigError> {
        let solver = &mut config.solver;
        solver.method = self.method.unwrap_or(solver.method);
        solver.search = self.search.or(solver.search);
        solver.max_candidates = self.max_candidates.unwrap_or(solver.max_candidates);
        solver.budget = self.search_budget.unwrap_or(solver.budget);
        config.mode = self.mode.unwrap_or(config.mode);
        config.elevation_mask_deg = self.elevation_mask_deg.unwrap_or(config.elevation_mask_deg);
        config.phase_sigma_m = self.phase_sigma.or(config.phase_sigma_m);
        config.code_sigma_m = self.code_sigma.or(config.code_sigma_m);
        config.position_sigma_m = self.position_sigma.unwrap_or(config.position_sigma_m);
        config.failure_rate = self.failure_rate.unwrap_or(config.failure_rate);
        config.max_tilt_deg = self.max_tilt_deg.or(config.max_tilt_deg);
        if let Some(signals) = &self.signals {
            config.signals.clone_from(signals);
        }
        config.validate_settings()
    }
}

/// What the parameters say about one antenna.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Antenna {
    pub name: String,
    /// In the body frame. At most one of this and `frame` is set.
    pub position_m: Option<Vector3<f64>>,
    /// The TF frame whose origin is the antenna.
    pub frame: Option<String>,
    /// Where its observations are published.
    pub topic: String,
}

impl Parameters {
    /// The antennas in order: 2 to 8 of them, with distinct names.
    pub(crate) fn antennas(&self) -> Result<Vec<Antenna>, Error> {
        let example = "list 2 to 8 names, as in `antennas: [rear, front]`";
        let names = self.words("antennas").map_err(|_| self.error("antennas", example))?;
        let names = names.ok_or_else(|| self.missing("antennas", example))?;
        if !(2..=8).contains(&names.len()) {
            return Err(self.error("antennas", format!("{} given; {example}", names.len())));
        }
        for (index, name) in names.iter().enumerate() {
            let is_word = name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
            if !is_word || name.starts_with(|letter: char| letter.is_ascii_digit()) {
                let mend = "use letters, digits and underscores, and start with a letter";
                return Err(
                    self.error("antennas", format!("{name:?} cannot be part of a topic's name; {mend}"))
                );
            }
            if names[..index].contains(name) {
                return Err(
                    self.error("antennas", format!("{name:?} is listed twice; give each its own name"))
                );
            }
        }
        names.into_iter().map(|name| self.antenna(name)).collect()
    }

    fn antenna(&self, name: String) -> Result<Antenna, Error> {
        let position_m = self.vector(&format!("{name}.position"))?;
        let frame = self.text(&format!("{name}.frame"))?;
        if position_m.is_some() && frame.is_some() {
            let problem = format!("{name}.position is set too; keep one of the two");
            return Err(self.error(&format!("{name}.frame"), problem));
        }
        let topic = self.text(&format!("{name}.topic"))?.unwrap_or_else(|| format!("{name}/observations"));
        Ok(Antenna { name, position_m, frame, topic })
    }

    /// The checked settings, with `antennas_m` left empty for the caller to fill.
    pub(crate) fn settings(&self) -> Result<Config, Error> {
        let mut config = Config::new(Vec::new());
        self.flags::<Settings>("")?.apply(&mut config).map_err(|error| self.config_error(&error))?;
        Ok(config)
    }

    /// The whole checked configuration. Every antenna must have a `position`.
    pub(crate) fn config(&self) -> Result<Config, Error> {
        let mut config = self.settings()?;
        for Antenna { name, position_m, frame, .. } in self.antennas()? {
            let note = if frame.is_some() { "only riemocad_node can look up a `frame`, so " } else { "" };
            let mend =
                format!("{note}give it in metres in the body frame: `{name}: {{position: [x, y, z]}}`");
            config
                .antennas_m
                .push(position_m.ok_or_else(|| self.missing(&format!("{name}.position"), &mend))?);
        }
        config.validate().map_err(|error| self.config_error(&error))?;
        Ok(config)
    }

    /// For a calibration: the settings, with the rough positions if there are any.
    pub(crate) fn rough_config(&self) -> Result<Config, Error> {
        let antennas = self.antennas()?;
        // Positions that are all the same, such as zeros, only hold the place.
        let is_blank = antennas.iter().all(|antenna| antenna.position_m == antennas[0].position_m);
        if is_blank { self.settings() } else { self.config() }
    }

    fn config_error(&self, error: &ConfigError) -> Error {
        self.error(error.parameter, &error.problem)
    }
}
