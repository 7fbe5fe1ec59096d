//! The one ROS parameter file, read without ROS, for the command line and every executable.

// Much of this is called only by the ROS executables.
#![cfg_attr(not(feature = "ros"), allow(dead_code))]

mod arguments;
mod catalogue;
mod destination;
mod editing;
mod getters;
mod names;
mod settings;
mod sources;
#[cfg(test)]
mod tests;
mod writing;
mod yaml;

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::Path;

pub(crate) use destination::{Destination, Measured};
pub(crate) use settings::Settings;
use sources::{Setting, short_name};
#[cfg(feature = "ros")]
pub(crate) use {catalogue::Range, names::describe, settings::Antenna};

/// The most warnings about one set of parameters.
const MAX_WARNINGS: usize = 20;

/// A parameter that cannot work. It prints the place, the name and the mend.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Error(String);

/// The parameters of one node.
#[derive(Clone, Debug)]
pub(crate) struct Parameters {
    node: String,
    values: BTreeMap<String, Setting>,
    /// Settings that a later line of the same section replaced.
    repeated: Vec<Setting>,
    /// Settings for other nodes.
    elsewhere: Vec<Setting>,
}

impl Parameters {
    /// Reads files without ROS; later ones override earlier ones. With no `node`, the files must describe one.
    pub(crate) fn from_files(paths: &[impl AsRef<Path>], node: Option<&str>) -> Result<Self, Error> {
        let mut settings = Vec::new();
        for path in paths {
            settings.extend(sources::read_file(path.as_ref())?);
        }
        let node =
            node.map_or_else(|| sources::choose_node(&settings), |node| Ok(sources::full_name(node)))?;
        Ok(Self::new(settings, node))
    }

    /// Reads the text of a parameter file.
    #[cfg(test)]
    pub(crate) fn from_text(text: impl AsRef<[u8]>) -> Result<Self, Error> {
        let settings = sources::parse_file(text.as_ref(), "test.yaml")?;
        let node = sources::choose_node(&settings)?;
        Ok(Self::new(settings, node))
    }

    fn new(settings: Vec<Setting>, node: String) -> Self {
        let (own, elsewhere): (Vec<_>, _) = settings.into_iter().partition(|setting| setting.is_for(&node));
        let (mut values, mut repeated) = (BTreeMap::new(), Vec::new());
        for setting in own {
            let earlier = values.insert(setting.name.clone(), setting.clone());
            repeated.extend(earlier.filter(|earlier: &Setting| {
                let same_section = earlier.source == setting.source && earlier.section == setting.section;
                same_section && earlier.line.is_some() && earlier.value != setting.value
            }));
        }
        Self { node, values, repeated, elsewhere }
    }

    /// The names of all that is set.
    pub(crate) fn names(&self) -> impl Iterator<Item = &String> {
        self.values.keys()
    }

    /// An error that names the parameter and the place where it was set. Put the mend in `problem`.
    pub(crate) fn error(&self, name: &str, problem: impl Display) -> Error {
        match self.values.get(name) {
            Some(setting) => Error(format!("{}: {name}: {problem}", setting.place())),
            None => Error(format!("{name}: {problem}")),
        }
    }

    /// The error for a required parameter that is not set, pointing at a near miss if there is one.
    pub(crate) fn missing(&self, name: &str, mend: &str) -> Error {
        if let Some(setting) = self.elsewhere.iter().find(|setting| setting.name == name) {
            return Error(self.wrong_section(setting));
        }
        let unknown: Vec<String> =
            self.unknown(&self.known_names()).map(|setting| setting.name.clone()).collect();
        match names::nearest(name, &unknown) {
            Some(typed) => self.error(typed, format!("unknown, and {name} is not set; {mend}")),
            None => {
                let file = self.values.values().find(|setting| setting.line.is_some());
                let file = file.map(|setting| format!("{}: ", setting.source)).unwrap_or_default();
                Error(format!("{file}{name}: not set; {mend}"))
            }
        }
    }

    /// What was typed but has no effect. Show these at start-up.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let known = self.known_names();
        let unknown = self.unknown(&known).map(|setting| {
            let hint = match names::antenna_of(&setting.name) {
                Some(antenna) => Some(format!("; {antenna} is not listed in `antennas`")),
                None => names::nearest(&setting.name, &known).map(|name| format!("; did you mean {name}?")),
            };
            format!(
                "{}: {}: unknown parameter, ignored{}",
                setting.place(),
                setting.name,
                hint.unwrap_or_default()
            )
        });
        let repeated = self.repeated.iter().map(|setting| {
            format!("{}: {}: ignored, because a later line sets it again", setting.place(), setting.name)
        });
        // The usual slip: a section for `riemocad`, and the node started in a namespace.
        let misplaced = (self.elsewhere.iter())
            .filter(|setting| setting.section == sources::full_name(short_name(&self.node)))
            .map(|setting| self.wrong_section(setting));
        unknown.chain(repeated).chain(misplaced).take(MAX_WARNINGS).collect()
    }

    fn known_names(&self) -> Vec<String> {
        let antennas = self.words("antennas").ok().flatten().unwrap_or_default();
        names::all(&antennas[..antennas.len().min(8)])
    }

    fn unknown<'own>(&'own self, known: &'own [String]) -> impl Iterator<Item = &'own Setting> {
        self.values.values().filter(|setting| !known.contains(&setting.name))
    }

    fn wrong_section(&self, setting: &Setting) -> String {
        format!(
            "{}: {}: set for {}, but this node is {}; head that section `/**:`",
            setting.place(),
            setting.name,
            setting.section,
            self.node
        )
    }
}
