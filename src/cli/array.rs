//! The flags that say where the antennas are.

use std::path::PathBuf;

use anyhow::Result;
use nalgebra::Vector3;

use super::terminal;
use crate::parameters::Parameters;
use crate::pipeline::Config;

#[derive(clap::Args)]
pub(super) struct Array {
    /// The node's parameter file; repeat it to let later files override earlier ones
    #[arg(long = "config", value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// The node whose parameters to take, if the file describes several
    #[arg(long, value_name = "NAME", requires = "files")]
    node: Option<String>,
    /// One antenna's position in metres (x forward, y left, z up); give one for each, in order
    #[arg(long = "antenna", value_name = "X,Y,Z", allow_hyphen_values = true, value_parser = position)]
    #[arg(conflicts_with = "files")]
    antennas_m: Vec<Vector3<f64>>,
}

impl Array {
    /// The parameter files' content, if any are given.
    pub fn parameters(&self) -> Result<Option<Parameters>> {
        if self.files.is_empty() {
            return Ok(None);
        }
        let parameters = Parameters::from_files(&self.files, self.node.as_deref())?;
        parameters.warnings().into_iter().for_each(terminal::warn);
        Ok(Some(parameters))
    }

    /// The checked configuration, if the flags give one.
    pub fn config(&self) -> Result<Option<Config>> {
        self.config_from(self.parameters()?.as_ref())
    }

    /// The same, from the result of [`Array::parameters`].
    pub fn config_from(&self, parameters: Option<&Parameters>) -> Result<Option<Config>> {
        if let Some(parameters) = parameters {
            return Ok(Some(parameters.config()?));
        }
        if self.antennas_m.is_empty() {
            return Ok(None);
        }
        let config = Config::new(self.antennas_m.clone());
        config.validate().map_err(|error| flag_error("antenna", &error.problem))?;
        Ok(Some(config))
    }
}

/// An error about the flag that stands for the setting `name`.
pub(super) fn flag_error(name: &str, problem: &str) -> anyhow::Error {
    anyhow::anyhow!("--{}: {problem}", name.replace('_', "-"))
}

fn position(text: &str) -> Result<Vector3<f64>, String> {
    let numbers = text.trim_matches(['[', ']']).split(',').map(|number| number.trim().parse::<f64>().ok());
    match numbers.collect::<Option<Vec<_>>>().as_deref() {
        Some(&[x, y, z]) if (x + y + z).is_finite() => Ok(Vector3::new(x, y, z)),
        _ => Err("give three finite numbers in metres, with commas and no spaces, as in -0.5,0,0.3".into()),
    }
}
