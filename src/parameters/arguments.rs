//! The parameters on a ROS executable's command line.

use std::path::Path;

use super::sources::{self, Setting, full_name};
use super::yaml::{self, Layout, Leaf, Value};
use super::{Error, Parameters};

impl Parameters {
    /// Reads every `--params-file` and `-p` for the node `name`, after `-r __node:=` and `-r __ns:=`.
    ///
    /// Also returns the other arguments, which are all that the ROS client library should see.
    pub(crate) fn from_ros_arguments(
        name: &str,
        arguments: impl IntoIterator<Item = String>,
    ) -> Result<(Self, Vec<String>), Error> {
        let (mut settings, mut others) = (Vec::new(), Vec::new());
        let (mut new_name, mut namespace) = (None, None);
        let mut arguments = arguments.into_iter();
        while let Some(flag) = arguments.next() {
            let mut value = || arguments.next().ok_or_else(|| Error(format!("{flag} needs a value")));
            match flag.as_str() {
                "--params-file" => settings.extend(sources::read_file(Path::new(&value()?))?),
                "-p" | "--param" => settings.extend(parse_override(&value()?)?),
                "-r" | "--remap" => {
                    let rule = value()?;
                    let own_rule = rule.strip_prefix(&format!("{name}:")).unwrap_or(&rule);
                    // As in ROS, the first rule that matches wins.
                    match own_rule.split_once(":=") {
                        Some(("__node" | "__name", to)) => new_name = new_name.or(Some(to.to_string())),
                        Some(("__ns", to)) => namespace = namespace.or(Some(to.to_string())),
                        _ => {}
                    }
                    others.extend([flag, rule]);
                }
                _ => others.push(flag),
            }
        }
        let name = new_name.as_deref().unwrap_or(name);
        let node = full_name(&format!("{}/{name}", namespace.unwrap_or_default()));
        Ok((Self::new(settings, node), others))
    }
}

/// Reads `[node:]name:=value`.
fn parse_override(rule: &str) -> Result<Vec<Setting>, Error> {
    let (target, text) =
        rule.split_once(":=").ok_or_else(|| Error(format!("-p {rule}: write it as -p name:=value")))?;
    let (section, name) = match target.split_once(':') {
        Some((node, name)) => (full_name(&format!("**/{node}")), name),
        None => (full_name("**"), target),
    };
    let leaves = if text.trim_start().starts_with(['[', '{', '"', '\'']) {
        yaml::flatten(text).map_err(|(_, problem)| Error(format!("-p {name}: {problem}")))?
    } else {
        let value = if text.is_empty() { Value::Unset } else { Value::Text(text.trim().into()) };
        vec![Leaf { keys: Vec::new(), value, line: 0, layout: Layout::default() }]
    };
    let setting = |leaf: Leaf| Setting {
        section: section.clone(),
        name: leaf.keys.iter().fold(name.to_string(), |name, key| format!("{name}.{key}")),
        value: leaf.value,
        source: "-p".into(),
        line: None,
        layout: leaf.layout,
    };
    Ok(leaves.into_iter().map(setting).collect())
}
