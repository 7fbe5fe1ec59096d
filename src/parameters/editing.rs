//! New antenna positions put into the text of a parameter file, which keeps its comments and its layout.

#[cfg(test)]
mod tests;

use std::ops::Range;

use nalgebra::Vector3;

use super::Parameters;
use super::sources::{self, Setting};
use super::writing::{coordinates, is_placement, scalar, value_text};
use super::yaml::{Key, Value};

/// Characters of the text, and what takes their place.
type Edit = (Range<usize>, String);

/// The text with these positions for the antennas of `node`, and with the settings `added`.
///
/// `None` where it cannot be done in place, as when positions are shared through an alias.
pub(super) fn edit(
    text: &str,
    node: &str,
    names: &[String],
    positions_m: &[Vector3<f64>],
    added: &[&Setting],
) -> Option<String> {
    let read =
        |text: &str| Some(Parameters::new(sources::parse_file(text.as_bytes(), "").ok()?, node.into()));
    let before = read(text)?;
    let editor = Editor { letters: text.chars().collect(), parameters: &before };
    let mut edits = Vec::new();
    for (name, position_m) in names.iter().zip(positions_m) {
        edits.extend(editor.place(name, coordinates(position_m))?);
    }
    for setting in added {
        edits.push(editor.add(&setting.name, &value_text(&setting.value)?)?);
    }
    let edited = editor.apply(edits)?;

    // YAML has too many forms to trust an edit unread.
    let after = read(&edited)?;
    let is_placed = after.antennas().ok()?.iter().zip(positions_m).all(|(antenna, position_m)| {
        antenna.position_m.is_some_and(|found_m| coordinates(&found_m) == coordinates(position_m))
    });
    let others = |parameters: &Parameters| -> Vec<(String, String, Value)> {
        let is_new = |name: &str| is_placement(name, names) || added.iter().any(|it| it.name == name);
        let own = parameters.values.values().filter(|setting| !is_new(&setting.name));
        own.chain(&parameters.elsewhere)
            .map(|it| (it.section.clone(), it.name.clone(), it.value.clone()))
            .collect()
    };
    (is_placed && others(&before) == others(&after)).then_some(edited)
}

struct Editor<'file> {
    letters: Vec<char>,
    parameters: &'file Parameters,
}

impl Editor<'_> {
    fn setting(&self, name: &str) -> Option<&Setting> {
        self.parameters.values.get(name).filter(|setting| setting.value != Value::Unset)
    }

    fn place(&self, antenna: &str, coordinates: [String; 3]) -> Option<Vec<Edit>> {
        let (name, list) = (format!("{antenna}.position"), format!("[{}]", coordinates.join(", ")));
        let keyed = ["x", "y", "z"].iter().filter_map(|axis| self.setting(&format!("{name}.{axis}")));
        let settings = self.setting(&name).into_iter().chain(keyed);
        let scalars: Vec<Range<usize>> =
            settings.flat_map(|setting| setting.layout.scalars.clone()).collect();
        match (&scalars[..], self.setting(&format!("{antenna}.frame")), self.parameters.values.get(&name)) {
            ([_, _, _], ..) => Some(scalars.into_iter().zip(coordinates).collect()),
            ([whole], ..) => Some(vec![(whole.clone(), list)]),
            ([], Some(frame), None) => {
                let key = frame.layout.keys.last()?;
                let renamed = format!("{}position", key.name.strip_suffix("frame")?);
                Some(vec![
                    (key.span.clone(), scalar(&renamed)),
                    (frame.layout.scalars.first()?.clone(), list),
                ])
            }
            ([], None, Some(blank)) => {
                Some(vec![(self.blank_after(blank.layout.keys.last()?)?, format!(" {list}"))])
            }
            ([], None, None) => Some(vec![self.add(&name, &list)?]),
            _ => None,
        }
    }

    /// Where the value of `key:`, `key: ~` or `key: []` stands.
    fn blank_after(&self, key: &Key) -> Option<Range<usize>> {
        let start =
            key.span.end + self.letters.get(key.span.end..)?.iter().position(|letter| *letter == ':')? + 1;
        let rest: String = self.letters[start..].iter().take(40).collect();
        let blank =
            ["~", "null", "[]"].into_iter().find(|blank| rest.trim_start_matches(' ').starts_with(blank));
        Some(start..start + blank.and_then(|blank| Some(rest.find(blank)? + blank.len())).unwrap_or(0))
    }

    /// A new key, before the first of its group, or else before `antennas`.
    fn add(&self, name: &str, value: &str) -> Option<Edit> {
        let in_group = |setting: &'_ Setting| {
            let (group, key) = (&setting.layout.keys.first()?.name, setting.layout.keys.get(1)?);
            Some((key.clone(), name.strip_prefix(group.as_str())?.strip_prefix('.')?))
        };
        let first =
            self.parameters.values.values().filter_map(in_group).min_by_key(|(key, _)| key.span.start);
        let (next, name) =
            first.or_else(|| Some((self.setting("antennas")?.layout.keys.first()?.clone(), name)))?;
        let line = self.letters.get(..next.span.start)?.iter().rev();
        let indent = line.take_while(|letter| !matches!(letter, '\n' | '\r')).count();
        let newline = if self.letters.contains(&'\r') { "\r\n" } else { "\n" };
        let separator = if next.in_braces { ", ".into() } else { format!("{newline}{}", " ".repeat(indent)) };
        Some((next.span.start..next.span.start, format!("{}: {value}{separator}", scalar(name))))
    }

    fn apply(&self, mut edits: Vec<Edit>) -> Option<String> {
        edits.sort_by_key(|(span, _)| (span.start, span.end));
        let (mut text, mut done) = (String::new(), 0);
        for (span, new) in edits {
            text.extend(self.letters.get(done..span.start)?);
            text += &new;
            done = span.end;
        }
        text.extend(self.letters.get(done..)?);
        Some(text)
    }
}
