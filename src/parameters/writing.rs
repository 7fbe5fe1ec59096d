//! Parameters written out again, with new antenna positions.

use std::collections::BTreeMap;

use nalgebra::Vector3;

use super::Parameters;
use super::yaml::Value;

impl Parameters {
    /// A parameter file for antennas with these names and positions, and every other setting of `kept`.
    pub(super) fn file_with_positions(
        kept: Option<&Self>,
        names: &[String],
        positions_m: &[Vector3<f64>],
    ) -> String {
        let listed = kept.and_then(|kept| kept.values.get("antennas"));
        let own_section = listed.map_or("/**", |setting| &setting.section);
        let mut own_lines = format!(
            "    antennas: [{}]\n",
            names.iter().map(|name| scalar(name)).collect::<Vec<_>>().join(", ")
        );
        for (name, position_m) in names.iter().zip(positions_m) {
            own_lines +=
                &format!("    {}:\n      position: [{}]\n", scalar(name), coordinates(position_m).join(", "));
        }
        let is_replaced = |name: &str| name == "antennas" || is_placement(name, names);
        // Within a section, the last value of a name is the one that counts.
        let mut sections = BTreeMap::from([(own_section, BTreeMap::new())]);
        if let Some(kept) = kept {
            let own =
                kept.values.values().filter(|setting| setting.line.is_some() && !is_replaced(&setting.name));
            for setting in kept.elsewhere.iter().chain(own) {
                sections.entry(&setting.section).or_default().insert(&setting.name, &setting.value);
            }
        }
        let mut text = String::new();
        for (section, values) in sections {
            text += &format!("{}:\n  ros__parameters:\n", scalar(section));
            if section == own_section {
                text += &own_lines;
            }
            for (name, value) in values {
                text.extend(value_text(value).map(|value| format!("    {}: {value}\n", scalar(name))));
            }
        }
        text
    }
}

/// Whether this parameter says where one of these antennas is.
pub(super) fn is_placement(name: &str, antennas: &[String]) -> bool {
    match name.split('.').collect::<Vec<_>>()[..] {
        [antenna, "position" | "frame", ..] => antennas.iter().any(|own| own == antenna),
        _ => false,
    }
}

/// To a tenth of a millimetre.
pub(super) fn coordinates(position_m: &Vector3<f64>) -> [String; 3] {
    // Adding zero turns the -0.0 of a tiny negative number into 0.0.
    <[f64; 3]>::from(*position_m).map(|metres| format!("{:.4}", (metres * 1e4).round() / 1e4 + 0.0))
}

pub(super) fn value_text(value: &Value) -> Option<String> {
    match value {
        Value::Text(text) => Some(item(text)),
        Value::List(items) => Some(list(items)),
        Value::Unset | Value::Nested => None,
    }
}

/// Numbers and truth values stay bare, for other nodes that read the file.
fn item(text: &str) -> String {
    if text.parse::<f64>().is_ok() || text.parse::<bool>().is_ok() { text.into() } else { scalar(text) }
}

fn list(items: &[String]) -> String {
    format!("[{}]", items.iter().map(|text| item(text)).collect::<Vec<_>>().join(", "))
}

/// Text that YAML reads back as the same text.
pub(super) fn scalar(text: &str) -> String {
    const KEYWORDS: [&str; 11] = ["y", "n", "yes", "no", "on", "off", "true", "false", "null", "nan", "inf"];
    let is_plain = text.starts_with(|first: char| first.is_ascii_alphabetic() || first == '/')
        && text.chars().all(|letter| letter.is_ascii_alphanumeric() || "_./*-".contains(letter))
        && !KEYWORDS.contains(&text.to_ascii_lowercase().as_str());
    let escape = |letter: char| match letter {
        '"' | '\\' => format!("\\{letter}"),
        _ if letter.is_control() || matches!(letter, '\u{2028}' | '\u{2029}') => {
            format!("\\u{:04x}", u32::from(letter))
        }
        _ => letter.to_string(),
    };
    if is_plain { text.to_owned() } else { format!("\"{}\"", text.chars().map(escape).collect::<String>()) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn other_settings_survive_and_positions_replace_frames() {
        let original = "/**:\n  ros__parameters:\n    antennas: [rear, 'on']\n    tf_mode: 'off'\n    \
                        rear: {frame: rear_link, topic: \"a: \\\"b\\\" # c\\nd\"}\n    'on': {position: {x: 1, y: 0, z: 0}}\n    \
                        signals: [G1, E1]\nriemocad_replay:\n  ros__parameters:\n    rate: 2.5\n";
        let kept = Parameters::from_text(original).unwrap();
        let positions_m = [Vector3::new(-0.5, -1e-9, 0.25), Vector3::new(0.5123, 0.0, 0.0)];
        let text = Parameters::file_with_positions(Some(&kept), &["rear".into(), "on".into()], &positions_m);
        let read = Parameters::from_text(&text).unwrap();
        let config = read.config().unwrap();
        assert_eq!(config.antennas_m, [Vector3::new(-0.5, 0.0, 0.25), positions_m[1]]);
        assert_eq!(config.signals, kept.settings().unwrap().signals);
        assert_eq!(read.antennas().unwrap()[0].topic, "a: \"b\" # c\nd");
        assert!(
            text.contains("tf_mode: \"off\"")
                && text.ends_with("/riemocad_replay:\n  ros__parameters:\n    rate: 2.5\n")
        );
        assert_eq!(read.warnings(), Vec::<String>::new());
    }
}
