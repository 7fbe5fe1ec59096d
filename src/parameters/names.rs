//! Every parameter name of every executable, so that only misspelt ones draw a warning.

use super::Settings;
use crate::simulation::Scenario;

pub(super) const ATTITUDE_NODE: &str = "riemocad";
pub(super) const HELPER_NODES: [&str; 3] = ["riemocad_bridge", "riemocad_replay", "riemocad_sim"];

/// The names that no struct of flags declares. `*` stands for an antenna's name.
#[rustfmt::skip]
const LISTED: &[&str] = &[
    // Every executable
    "antennas", "use_sim_time", "start_type_description_service",
    "*.position", "*.position.x", "*.position.y", "*.position.z", "*.frame", "*.topic",

    // riemocad_node
    "base_frame", "world_frame", "tf_mode", "nav_files", "max_wait", "stamp_source", "receiver_latency",
    "tilt_topic", "tilt_sigma_deg",

    // riemocad_replay and riemocad_sim
    "files", "rate", "sim.duration_s", "sim.gyro_bias_dps", "sim.stall_at_s", "sim.stall_s", "sim.drain_speed",

    // riemocad_bridge
    "*.driver", "*.source", "*.subframe_topic", "*.baud", "*.configure_ublox", "*.receiver_antenna",
    "ephemeris_source.driver", "ephemeris_source.source", "ephemeris_source.subframe_topic",
    "ephemeris_source.baud", "ephemeris_source.configure_ublox", "ephemeris_cache",
];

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
    for name in LISTED {
        match name.strip_prefix('*') {
            Some(key) => names.extend(antennas.iter().map(|antenna| format!("{antenna}{key}"))),
            None => names.push(name.to_string()),
        }
    }
    names
}

/// The antenna that a name such as `rear.position` speaks of.
pub(super) fn antenna_of(name: &str) -> Option<&str> {
    LISTED.iter().find_map(|listed| name.strip_suffix(listed.strip_prefix('*')?))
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
