//! The file that a calibration goes into. Whatever is there already is kept: in place, or else in a backup.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use nalgebra::Vector3;

use super::sources::{self, MAX_FILE_BYTES, Setting};
use super::writing::is_placement;
use super::{Error, Parameters, editing, yaml};
use crate::files;

/// Measured positions, and what is to be said of them at the top of the file.
pub(crate) struct Measured<'it> {
    pub names: &'it [String],
    pub positions_m: &'it [Vector3<f64>],
    pub comments: &'it [String],
    /// How many of a file's first comments an earlier calibration wrote.
    pub stale_comments: fn(&[&str]) -> usize,
}

impl Measured<'_> {
    /// A new file with the other settings of `given`; also with its comments, if it was read from one file.
    pub fn new_file(&self, given: Option<&Parameters>) -> String {
        let edited = given.and_then(|given| {
            let settings = given.values.values().chain(&given.elsewhere).filter(|it| it.line.is_some());
            let sources: BTreeSet<&str> = settings.map(|setting| setting.source.as_str()).collect();
            let text = read_text(Path::new(sources.first().filter(|_| sources.len() == 1)?)).ok()??;
            editing::edit(&text, &given.node, self.names, self.positions_m, &[])
        });
        self.headed(
            &edited.unwrap_or_else(|| Parameters::file_with_positions(given, self.names, self.positions_m)),
        )
    }

    fn headed(&self, text: &str) -> String {
        let comments: Vec<&str> = text.lines().map_while(|line| line.strip_prefix("# ")).collect();
        let newline = if text.contains("\r\n") { "\r\n" } else { "\n" };
        let lines = self.comments.iter().flat_map(|comment| comment.lines());
        let head = lines.map(|line| format!("# {line}{newline}"));
        head.chain(text.split_inclusive('\n').skip((self.stale_comments)(&comments)).map(String::from))
            .collect()
    }
}

pub(crate) struct Destination {
    path: PathBuf,
    node: Option<String>,
}

impl Destination {
    /// Fails now if the result could not be written later.
    pub fn open(path: &Path, node: Option<&str>) -> Result<Self, Error> {
        let destination = Self { path: path.into(), node: node.map(String::from) };
        let probe = || {
            if path.exists() {
                // Renaming would get round a file's write protection.
                File::options().append(true).open(path)?;
            }
            tempfile::tempfile_in(files::folder_of(&files::target_of(path)?))
        };
        probe().map_err(|error| destination.cannot_write(&error))?;
        destination.parameters().map(|_| destination)
    }

    /// What the file holds, if it is a parameter file. One with a mistake in it is an error.
    pub fn parameters(&self) -> Result<Option<Parameters>, Error> {
        Ok(self.read()?.map(|(_, parameters)| parameters))
    }

    /// Fails if the file is about other antennas.
    pub fn check(&self, names: &[String]) -> Result<(), Error> {
        let Some(existing) = self.parameters()? else { return Ok(()) };
        match existing.words("antennas")? {
            Some(listed) if listed != names => {
                let problem =
                    format!("these are not {}; choose another file for the result", names.join(", "));
                Err(existing.error("antennas", problem))
            }
            _ => Ok(()),
        }
    }

    /// Writes the positions, and those settings of `given` that the file lacks. Returns what to warn of.
    pub fn write(&self, measured: &Measured, given: Option<&Parameters>) -> Result<Vec<String>, Error> {
        self.check(measured.names)?;
        let mut warnings = Vec::new();
        let (text, loss) = match self.read()? {
            Some((text, existing)) => update(&text, existing, measured, given, &mut warnings),
            None => {
                let has_content = fs::metadata(&self.path).is_ok_and(|existing| existing.len() > 0);
                (measured.new_file(given), has_content.then_some("it was no parameter file"))
            }
        };
        if let Some(loss) = loss {
            let backup = files::back_up(&self.path).map_err(|error| self.cannot_write(&error))?;
            warnings.push(format!(
                "{}: {loss}; the earlier file is kept as {}",
                self.path.display(),
                backup.display()
            ));
        }
        files::replace(&self.path, |file| file.write_all(text.as_bytes()))
            .map_err(|error| self.cannot_write(&error))?;
        Ok(warnings)
    }

    fn read(&self) -> Result<Option<(String, Parameters)>, Error> {
        let text = read_text(&self.path).map_err(|error| self.cannot_write(&error))?;
        let Some(text) = text.filter(|text| text.contains(sources::SECTION_KEY)) else { return Ok(None) };
        Ok(Some((text, Parameters::from_files(&[&self.path], self.node.as_deref())?)))
    }

    fn cannot_write(&self, error: &io::Error) -> Error {
        Error(format!("{}: cannot write: {error}", self.path.display()))
    }
}

/// The new text of a parameter file, and what it lacks of the old.
fn update(
    text: &str,
    mut existing: Parameters,
    measured: &Measured,
    given: Option<&Parameters>,
    warnings: &mut Vec<String>,
) -> (String, Option<&'static str>) {
    let Measured { names, positions_m, .. } = *measured;
    let mut added: Vec<&Setting> = Vec::new();
    for setting in given.iter().flat_map(|given| given.values.values()) {
        match existing.values.get(&setting.name) {
            _ if setting.line.is_none()
                || setting.name == "antennas"
                || is_placement(&setting.name, names) => {}
            None => added.push(setting),
            Some(own) if own.value != setting.value && own.source != setting.source => warnings
                .push(format!("{}: {}: kept, although {} differs", own.place(), own.name, setting.place())),
            Some(_) => {}
        }
    }
    for name in names.iter().map(|name| format!("{name}.frame")) {
        if let Ok(Some(frame)) = existing.text(&name) {
            warnings.push(format!(
                "{name}: a position takes the place of {frame}; to keep the frame, correct the URDF"
            ));
        }
    }
    if let Some(edited) = editing::edit(text, &existing.node, names, positions_m, &added) {
        let is_garbled = text.contains(char::REPLACEMENT_CHARACTER);
        return (measured.headed(&edited), is_garbled.then_some("characters that are not UTF-8 are lost"));
    }
    existing.values.extend(added.into_iter().map(|setting| (setting.name.clone(), setting.clone())));
    let anew = Parameters::file_with_positions(Some(&existing), names, positions_m);
    (measured.headed(&anew), Some("it is laid out anew, without its comments and any lists of lists"))
}

/// The start of a plain file, if there is one.
fn read_text(path: &Path) -> io::Result<Option<String>> {
    if !path.is_file() {
        return Ok(None);
    }
    let mut bytes = Vec::new();
    File::open(path)?.take(MAX_FILE_BYTES).read_to_end(&mut bytes)?;
    Ok(Some(yaml::decode(&bytes)))
}
