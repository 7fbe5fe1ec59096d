//! Every parameter name of every executable, so that only misspelt ones draw a warning.

use super::Settings;
use super::catalogue::{self, LISTED, Range};
use crate::pipeline::Config;
use crate::simulation::Scenario;

pub(super) const ATTITUDE_NODE: &str = "riemocad";
pub(super) const HELPER_NODES: [&str; 3] = ["riemocad_bridge", "riemocad_replay", "riemocad_sim"];

/// The parameter that stands for a flag: `--phase-sigma` is `phase_sigma`.
pub(super) fn of_flag(prefix: &str, flag: &str) -> String {
    format!("{prefix}{}", flag.replace('-', "_"))
}

pub(super) fn command_of<Flags: clap::Args>() -> clap::Command {
    Flags::augment_args(clap::Command::new("").no_binary_name(true).disable_help_flag(true))
}

fn of_flags<Flags: clap::Args>(prefix: &str) -> Vec<String> {
    let command = command_of::<Flags>();
    command.get_arguments().filter_map(|flag| Some(of_flag(prefix, flag.get_long()?))).collect()
}

/// All names, for an array with these antennas.
pub(super) fn all(antennas: &[String]) -> Vec<String> {
    let mut names = [of_flags::<Settings>(""), of_flags::<Scenario>("sim.")].concat();
    for (name, ..) in LISTED {
        match name.strip_prefix('*') {
            Some(key) => names.extend(antennas.iter().map(|antenna| format!("{antenna}{key}"))),
            None => names.push(name.to_string()),
        }
    }
    names
}

/// A parameter's range and meaning, if any executable reads it.
pub(crate) fn describe(name: &str) -> Option<(Range, String)> {
    if let Some((range, meaning)) = catalogue::find(name) {
        return Some((range, meaning.into()));
    }
    let (command, option, limits): (_, _, Vec<_>) = match name.strip_prefix("sim.") {
        Some(option) => {
            let limits =
                Scenario::default().ranges(8).into_iter().map(|(name, _, least, most)| (name, least, most));
            (command_of::<Scenario>(), option, limits.collect())
        }
        None => {
            let limits = Config::new(Vec::new()).ranges().into_iter();
            (
                command_of::<Settings>(),
                name,
                limits.map(|(name, _, least, most, _)| (name, least, most)).collect(),
            )
        }
    };
    let flag =
        command.get_arguments().find(|flag| flag.get_long().is_some_and(|it| of_flag("", it) == option))?;
    let range = match limits.into_iter().find(|(name, ..)| *name == option) {
        // The limits of a list are on its length or its items.
        Some((_, least, most)) if flag.get_value_delimiter().is_none() => {
            let is_real = flag.get_value_parser().type_id() == std::any::TypeId::of::<f64>();
            if is_real { Range::Number(least, most) } else { Range::Whole(least, most) }
        }
        _ => Range::Other,
    };
    let mut meaning = flag.get_help()?.to_string();
    let choices: Vec<String> = flag.get_possible_values().iter().map(|it| it.get_name().into()).collect();
    if !choices.is_empty() {
        meaning += &format!(": {}", choices.join(", "));
    }
    if flag.get_value_names().is_some_and(|names| names.iter().any(|name| name == "METRES")) {
        meaning += " (metres)";
    }
    Some((range, meaning))
}

/// The antenna that a name such as `rear.position` speaks of.
pub(super) fn antenna_of(name: &str) -> Option<&str> {
    LISTED.iter().find_map(|(listed, ..)| name.strip_suffix(listed.strip_prefix('*')?))
}

/// Whether this parameter changes what `solve` computes.
pub(super) fn decides_attitude(name: &str) -> bool {
    static SETTINGS: std::sync::LazyLock<Vec<String>> = std::sync::LazyLock::new(|| of_flags::<Settings>(""));
    name == "antennas"
        || name.split('.').nth(1) == Some("position")
        || SETTINGS.iter().any(|known| known == name)
}

/// The known name that `name` most resembles, if any is close.
pub(super) fn nearest<'known>(name: &str, known: &'known [String]) -> Option<&'known String> {
    let name: String = name.to_lowercase().chars().take(100).collect();
    let scored = known.iter().map(|known| (strsim::jaro_winkler(&name, &known.to_lowercase()), known));
    scored
        .filter(|(score, _)| *score > 0.85)
        .max_by(|first, second| first.0.total_cmp(&second.0))
        .map(|best| best.1)
}
