//! Typed access to parameters. Each getter gives `None` for a parameter that is not set.

use std::fmt::Display;
use std::path::PathBuf;
use std::str::FromStr;

use clap::ArgAction;
use nalgebra::Vector3;

use super::catalogue::{self, Range};
use super::yaml::Value;
use super::{Error, Parameters, names};

impl Parameters {
    /// The value as typed: a list's items, or a single value as one item.
    pub(crate) fn list(&self, name: &str) -> Result<Option<Vec<String>>, Error> {
        let items = match self.values.get(name).map(|setting| &setting.value) {
            None | Some(Value::Unset) => return Ok(None),
            Some(Value::Text(text)) if text.is_empty() => Vec::new(),
            Some(Value::Text(text)) => vec![text.clone()],
            Some(Value::List(items)) => items.iter().filter(|item| !item.is_empty()).cloned().collect(),
            Some(Value::Nested) => return Err(self.error(name, "a list may hold only plain values")),
        };
        if items.iter().any(|item| item.contains(char::REPLACEMENT_CHARACTER)) {
            return Err(self.error(name, "holds a character that is not UTF-8; save the file as UTF-8"));
        }
        Ok(Some(items))
    }

    /// A list of words, also when it is typed without brackets as `a, b`.
    pub(crate) fn words(&self, name: &str) -> Result<Option<Vec<String>>, Error> {
        let split = |items: Vec<String>| {
            let text = items.join(",");
            text.split([',', ' ']).filter(|word| !word.is_empty()).map(String::from).collect()
        };
        Ok(self.list(name)?.map(split))
    }

    /// One piece of text. An empty one counts as not set.
    pub(crate) fn text(&self, name: &str) -> Result<Option<String>, Error> {
        match self.list(name)?.unwrap_or_default() {
            items if items.len() > 1 => Err(self.error(name, "give one value, not a list")),
            mut items => Ok(items.pop()),
        }
    }

    /// A value that parses itself, such as a [`crate::pipeline::Mode`]; its error says what to choose from.
    pub(crate) fn parse<T: FromStr<Err: Display>>(&self, name: &str) -> Result<Option<T>, Error> {
        self.text(name)?.map(|text| text.parse().map_err(|error| self.error(name, error))).transpose()
    }

    /// A number in its range of the catalogue, typed with or without a decimal point. `5.0` and `1e6` are whole.
    pub(crate) fn number(&self, name: &str) -> Result<Option<f64>, Error> {
        let Some((range @ (Range::Number(least, most) | Range::Whole(least, most)), _)) =
            catalogue::find(name)
        else {
            unreachable!("the catalogue gives {name} no range")
        };
        let Some(text) = self.text(name)? else { return Ok(None) };
        let number = self.finite(name, &text)?;
        if !(least..=most).contains(&number) {
            return Err(self.error(name, format!("{text} is out of range; give {least} to {most}")));
        }
        if matches!(range, Range::Whole(..)) && number.fract() != 0.0 {
            return Err(self.error(name, format!("{number} is not a whole number")));
        }
        Ok(Some(number))
    }

    /// `true` or `false`, in any of YAML's spellings.
    pub(crate) fn boolean(&self, name: &str) -> Result<Option<bool>, Error> {
        let Some(text) = self.text(name)? else { return Ok(None) };
        match text.to_ascii_lowercase().as_str() {
            "true" | "yes" | "y" | "on" | "1" => Ok(Some(true)),
            "false" | "no" | "n" | "off" | "0" => Ok(Some(false)),
            _ => Err(self.error(name, format!("{text:?} is neither true nor false"))),
        }
    }

    /// Three numbers, as `[x, y, z]` or as the keys `x`, `y` and `z`.
    pub(crate) fn vector(&self, name: &str) -> Result<Option<Vector3<f64>>, Error> {
        let keyed = ["x", "y", "z"].map(|axis| self.text(&format!("{name}.{axis}")).transpose());
        let keyed: Vec<String> = keyed.into_iter().flatten().collect::<Result<_, _>>()?;
        let items = match self.words(name)? {
            None if keyed.is_empty() => return Ok(None),
            None => keyed,
            Some(listed) if keyed.is_empty() => listed,
            Some(_) => return Err(self.error(name, "is set both as a list and by x, y or z; keep one form")),
        };
        let [x, y, z] = &items[..] else {
            let problem =
                format!("{} values given; write three with decimal points, as in [0.5, 0, 0.3]", items.len());
            return Err(self.error(name, problem));
        };
        Ok(Some(Vector3::new(self.finite(name, x)?, self.finite(name, y)?, self.finite(name, z)?)))
    }

    /// One path or a list of them, with `~/` standing for the home folder. Empty if not set.
    pub(crate) fn paths(&self, name: &str) -> Result<Vec<PathBuf>, Error> {
        let expand = |text: String| match (text.strip_prefix("~/"), std::env::home_dir()) {
            (Some(rest), Some(home)) => home.join(rest),
            _ => PathBuf::from(text),
        };
        Ok(self.list(name)?.unwrap_or_default().into_iter().map(expand).collect())
    }

    /// A struct of command-line flags, with each `--some-flag` read from `{prefix}some_flag`.
    pub(crate) fn flags<Flags: clap::Args>(&self, prefix: &str) -> Result<Flags, Error> {
        let command = names::command_of::<Flags>();
        let mut arguments = Vec::new();
        for (flag, long) in command.get_arguments().filter_map(|flag| Some((flag, flag.get_long()?))) {
            let name = names::of_flag(prefix, long);
            let argument = if matches!(flag.get_action(), ArgAction::SetTrue) {
                self.boolean(&name)?.filter(|&set| set).map(|_| format!("--{long}"))
            } else {
                let words = self.words(&name)?.filter(|words| !words.is_empty());
                let words = words.map(|words| words.into_iter().map(plain_number).collect::<Vec<_>>());
                words.map(|words| format!("--{long}={}", words.join(",")))
            };
            let Some(argument) = argument else { continue };
            // Each is tried alone, so that an error can name its parameter.
            if let Err(error) = command.clone().try_get_matches_from([&argument]) {
                let typed = self.list(&name)?.unwrap_or_default().join(", ");
                return Err(self.error(&name, explain(&error, flag, &typed)));
            }
            arguments.push(argument);
        }
        let matches = command.try_get_matches_from(arguments);
        matches
            .and_then(|matches| Flags::from_arg_matches(&matches))
            .map_err(|error| Error(error.to_string()))
    }

    fn finite(&self, name: &str, text: &str) -> Result<f64, Error> {
        let number = text.replace('\u{2212}', "-").parse().ok().filter(|number: &f64| number.is_finite());
        number.ok_or_else(|| self.error(name, not_a_number(text)))
    }
}

fn not_a_number(text: &str) -> String {
    format!("{text:?} is not a number; write it with a decimal point and no unit")
}

/// Lets `5.0` and `1e6` stand for whole numbers.
fn plain_number(word: String) -> String {
    match word.parse::<f64>() {
        Ok(number) if word.contains(['.', 'e', 'E']) => number.to_string(),
        _ => word,
    }
}

fn explain(error: &clap::Error, flag: &clap::Arg, typed: &str) -> String {
    match std::error::Error::source(error) {
        Some(cause) if cause.is::<std::num::ParseFloatError>() => not_a_number(typed),
        Some(cause) if cause.is::<std::num::ParseIntError>() => {
            format!("{typed:?} is not a whole number from 0 up")
        }
        Some(cause) => cause.to_string(),
        None => {
            let choices: Vec<_> =
                flag.get_possible_values().iter().map(|value| value.get_name().to_string()).collect();
            format!("{typed:?} is not allowed; choose from {}", choices.join(", "))
        }
    }
}
