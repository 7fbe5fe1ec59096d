//! Where settings come from, and which node each one is for.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::yaml::{self, Layout, Value};
use super::{Error, names};

pub(super) const MAX_FILE_BYTES: u64 = 1 << 20;
pub(super) const SECTION_KEY: &str = "ros__parameters";

/// One value given to one parameter.
#[derive(Clone, Debug)]
pub(super) struct Setting {
    /// The nodes that it is for, such as `/**` or `/robot/riemocad`.
    pub section: String,
    /// The name, with dots between nested keys.
    pub name: String,
    pub value: Value,
    /// The file, or `-p`.
    pub source: String,
    pub line: Option<usize>,
    /// With the keys below the section.
    pub layout: Layout,
}

impl Setting {
    pub fn place(&self) -> String {
        match self.line {
            Some(line) => format!("{}:{line}", self.source),
            None => self.source.clone(),
        }
    }

    /// Whether it is for the node with this full name.
    pub fn is_for(&self, node: &str) -> bool {
        section_covers(&self.section, node)
    }
}

pub(super) fn read_file(path: &Path) -> Result<Vec<Setting>, Error> {
    let source = path.display().to_string();
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| Error(format!("{source}: cannot read the parameter file: {error}")))?;
    if bytes.get(60..73) == Some(b"RINEX VERSION") {
        return Err(Error(format!("{source}: this is a RINEX file, but a parameter file is needed here")));
    }
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(Error(format!("{source}: larger than 1 MB, so this is not a parameter file")));
    }
    parse_file(&bytes, &source)
}

pub(super) fn parse_file(bytes: &[u8], source: &str) -> Result<Vec<Setting>, Error> {
    let layout =
        format!("a parameter file starts with the line `/**:` and, indented under it, `{SECTION_KEY}:`");
    let leaves = yaml::flatten(&yaml::decode(bytes))
        .map_err(|(line, problem)| Error(format!("{source}:{line}: {problem}")))?;
    if leaves.iter().all(|leaf| leaf.keys.is_empty()) {
        return Err(Error(format!("{source}: holds no parameters; {layout}")));
    }
    let mut settings = Vec::new();
    for mut leaf in leaves {
        let Some(split) = leaf.keys.iter().position(|key| key == SECTION_KEY) else {
            if leaf.value == Value::Unset {
                continue;
            }
            let problem = match leaf.keys.iter().find(|key| strsim::levenshtein(key, SECTION_KEY) <= 3) {
                Some(key) => format!("`{key}` must be spelled `{SECTION_KEY}`, with two underscores"),
                None => format!("`{}` is not under `{SECTION_KEY}`; {layout}", leaf.keys.join(".")),
            };
            return Err(Error(format!("{source}:{}: {problem}", leaf.line)));
        };
        let name = leaf.keys[split + 1..].join(".");
        if name.is_empty() && leaf.value != Value::Unset {
            let problem = "write each parameter as `name: value`, with a space after the colon";
            return Err(Error(format!("{source}:{}: {problem}", leaf.line)));
        }
        let section = if split == 0 { "/**".into() } else { full_name(&leaf.keys[..split].join("/")) };
        if !name.is_empty() {
            leaf.layout.keys.drain(..=split);
            settings.push(Setting {
                section,
                name,
                value: leaf.value,
                source: source.into(),
                line: Some(leaf.line),
                layout: leaf.layout,
            });
        }
    }
    Ok(settings)
}

/// A node name with one slash before each part.
pub(super) fn full_name(name: &str) -> String {
    parts(name).flat_map(|part| ["/", part]).collect()
}

fn parts(name: &str) -> impl Iterator<Item = &str> {
    name.split('/').filter(|part| !part.is_empty())
}

/// In a section's name `*` stands for one part of the node's name and `**` for any number.
fn section_covers(section: &str, node: &str) -> bool {
    let node: Vec<&str> = parts(node).collect();
    // `reached[count]`: the section so far can match the first `count` parts.
    let mut reached: Vec<bool> = (0..=node.len()).map(|count| count == 0).collect();
    for part in parts(section) {
        reached = (0..=node.len())
            .map(|count| match part {
                "**" => reached[..=count].contains(&true),
                _ => count > 0 && reached[count - 1] && (part == "*" || part == node[count - 1]),
            })
            .collect();
    }
    reached[node.len()]
}

/// The last part of a node's or a section's name.
pub(super) fn short_name(name: &str) -> &str {
    parts(name).last().unwrap_or_default()
}

/// The attitude node that a file is meant for, when no ROS arguments say so.
pub(super) fn choose_node(settings: &[Setting]) -> Result<String, Error> {
    let ours: Vec<&Setting> =
        settings.iter().filter(|setting| names::decides_attitude(&setting.name)).collect();
    let sections: BTreeSet<&str> = ours.iter().map(|setting| setting.section.as_str()).collect();
    if sections.len() > 100 {
        return Err(Error(format!("{}: more than 100 nodes; choose one with --node", ours[0].source)));
    }
    let example_node = |section: &&str| {
        let mut node: Vec<&str> = parts(section).collect();
        if let Some(last @ &mut ("*" | "**")) = node.last_mut() {
            *last = names::ATTITUDE_NODE;
        }
        node.retain(|part| *part != "**");
        full_name(&node.join("/"))
    };
    let covering = |node: &str| -> BTreeSet<&str> {
        sections.iter().copied().filter(|section| section_covers(section, node)).collect()
    };
    let with_antennas: BTreeSet<&str> =
        ours.iter().filter(|setting| setting.name == "antennas").map(|setting| &*setting.section).collect();
    let mut nodes: Vec<(String, BTreeSet<&str>)> = (sections.iter().map(example_node))
        .map(|node| (node.clone(), covering(&node)))
        .filter(|(node, _)| !names::HELPER_NODES.contains(&short_name(node)))
        .filter(|(_, sections)| !sections.is_disjoint(&with_antennas))
        .collect();
    nodes.sort();
    nodes.dedup_by(|first, second| first.1 == second.1);
    // A node that sees all that another sees, and more, is the one that the file describes.
    let fullest: Vec<&str> = (nodes.iter())
        .filter(|(_, own)| !nodes.iter().any(|(_, other)| own.is_subset(other) && own != other))
        .map(|(node, _)| node.as_str())
        .collect();
    match fullest[..] {
        [] => Ok(full_name(names::ATTITUDE_NODE)),
        [node] => Ok(node.into()),
        _ => Err(Error(format!(
            "{}: holds settings for several nodes; choose with --node {}",
            ours[0].source,
            fullest.join(" or --node ")
        ))),
    }
}
