//! A bag's files, and their messages one after another.

use std::collections::VecDeque;
use std::fs::{self, File};
use std::io::{self, BufReader, Read};
use std::path::{Path, PathBuf};

use super::mcap::{self, Mcap};
use super::sqlite::{self, Sqlite};
use super::storage::{Entry, Filter, Storage};
use super::zstd::{self, Zstd};
use crate::formats::Error;

const METADATA: &str = "metadata.yaml";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Layout {
    is_sqlite: bool,
    is_packed: bool,
}

impl Layout {
    /// From a file's first bytes; `None` if it is no part of a bag.
    fn of(path: &Path) -> Option<Self> {
        let head = |bytes: &mut dyn Read| {
            let mut head = Vec::new();
            _ = bytes.take(sqlite::MAGIC.len() as u64).read_to_end(&mut head);
            head
        };
        // Looking into a pipe would take its first bytes from the reader that comes next.
        let open = || File::open(path.is_file().then_some(path)?).ok();
        let plain = head(&mut open()?);
        let is_packed = plain.starts_with(zstd::MAGIC);
        let head = if is_packed { head(&mut Zstd::new(BufReader::new(open()?))) } else { plain };
        is_bag_file(&head).then(|| Self { is_sqlite: head.starts_with(sqlite::MAGIC), is_packed })
    }

    pub fn name(self) -> String {
        let packing = if self.is_packed { ", zstd" } else { "" };
        format!("{}{packing}", if self.is_sqlite { "sqlite3" } else { "MCAP" })
    }

    fn open(self, path: &Path, filter: Filter) -> io::Result<Box<dyn Storage>> {
        let unpacked = || Ok::<_, io::Error>(Zstd::new(BufReader::new(File::open(path)?)));
        Ok(match (self.is_sqlite, self.is_packed) {
            (false, false) => Box::new(Mcap::open(File::open(path)?, filter)?),
            (false, true) => Box::new(Mcap::stream(unpacked()?, filter)?),
            (true, false) => Box::new(Sqlite::open(path, filter)?),
            (true, true) => Box::new(Sqlite::spool(unpacked()?, filter)?),
        })
    }
}

/// Whether a file that starts with these bytes is one of a bag's.
pub(in crate::formats) fn is_bag_file(head: &[u8]) -> bool {
    head.starts_with(mcap::MAGIC) || head.starts_with(sqlite::MAGIC)
}

/// The files of one bag, in the order of recording.
#[derive(Clone, Debug)]
pub(super) struct Files {
    pub parts: Vec<(PathBuf, Layout)>,
    /// About files that are missing or hold nothing that can be read.
    pub warnings: Vec<String>,
}

impl Files {
    /// `None` if `path` is neither a bag's folder nor one of its files.
    ///
    /// The metadata file is not read, since a recorder that loses power never writes it.
    pub fn find(path: &Path) -> Result<Option<Self>, Error> {
        if path.ends_with(METADATA) && path.is_file() {
            return Self::find(&path.with_file_name("."));
        } else if !path.is_dir() {
            return Ok(
                Layout::of(path).map(|it| Self { parts: vec![(path.into(), it)], warnings: Vec::new() })
            );
        }
        let listing = fs::read_dir(path).map_err(|error| Error::new(path, error))?;
        let mut names: Vec<_> =
            listing.flatten().filter_map(|it| it.file_name().into_string().ok()).collect();
        let stem = |name: &str| name.trim_end_matches(".zstd").trim_end_matches(".zst").to_owned();
        // macOS leaves a hidden twin beside each file that it copies to a stick.
        names.retain(|name| {
            !name.starts_with('.') && [".mcap", ".db3"].iter().any(|it| stem(name).ends_with(it))
        });
        names.sort_by_cached_key(|name| (numbers(name), name.clone()));
        // The plain file is removed only when its packed form is whole.
        names.dedup_by_key(|name| stem(name));
        let letters = |name: &String| stem(name).replace(|letter: char| letter.is_ascii_digit(), "");
        if let Some(other) = names.iter().find(|name| letters(name) != letters(&names[0])) {
            let problem = format!("{} and {other} are not parts of one bag; give one of the files", names[0]);
            return Err(Error::new(path, problem));
        }
        let mut files = Self { parts: Vec::new(), warnings: Vec::new() };
        for pair in names.windows(2) {
            let (before, after) = (numbers(&pair[0]), numbers(&pair[1]));
            let step = before.iter().zip(&after).find(|(before, after)| before != after);
            if step.is_some_and(|(before, after)| after - before > 1) {
                files.warnings.push(format!("a file is missing between {} and {}", pair[0], pair[1]));
            }
        }
        for name in &names {
            let file = path.join(name);
            File::open(&file).map_err(|error| Error::new(&file, error))?;
            match Layout::of(&file) {
                Some(layout) => files.parts.push((file, layout)),
                None => files.warnings.push(format!("{name} is empty or damaged from its start; left out")),
            }
        }
        match files.warnings.last() {
            Some(warning) if files.parts.is_empty() => Err(Error::new(path, warning)),
            _ => Ok((!files.parts.is_empty()).then_some(files)),
        }
    }
}

/// The numbers in a name, by which `bag_10` comes after `bag_9`.
fn numbers(name: &str) -> Vec<u64> {
    name.split(|letter: char| !letter.is_ascii_digit()).filter_map(|digits| digits.parse().ok()).collect()
}

/// The entries of all files. An error ends them.
pub(super) struct Entries {
    parts: std::vec::IntoIter<(PathBuf, Layout)>,
    is_split: bool,
    filter: Filter,
    current: Option<(PathBuf, Box<dyn Storage>)>,
    /// The name of the file that `ready` came from.
    name: String,
    ready: VecDeque<Entry>,
}

impl Entries {
    pub fn new(files: &Files, filter: Filter) -> Self {
        Self {
            parts: files.parts.clone().into_iter(),
            is_split: files.parts.len() > 1,
            filter,
            current: None,
            name: String::new(),
            ready: VecDeque::new(),
        }
    }

    fn advance(&mut self) -> Result<Option<Entry>, Error> {
        while self.ready.is_empty() {
            if let Some((path, storage)) = &mut self.current {
                if !storage.read_on(&mut self.ready).map_err(|error| Error::new(path, error))? {
                    self.current = None;
                }
                continue;
            }
            let Some((path, layout)) = self.parts.next() else { return Ok(None) };
            self.name = path.file_name().unwrap_or_default().display().to_string();
            match layout.open(&path, self.filter.clone()) {
                Ok(storage) => self.current = Some((path, storage)),
                Err(error) if self.is_split && error.kind() == io::ErrorKind::InvalidData => {
                    self.ready.push_back(Entry::Damage(format!("{error}; left out")));
                }
                Err(error) => return Err(Error::new(path, error)),
            }
        }
        Ok(self.ready.pop_front().map(|entry| match entry {
            Entry::Damage(damage) if self.is_split => Entry::Damage(format!("{}: {damage}", self.name)),
            other => other,
        }))
    }
}

impl Iterator for Entries {
    type Item = Result<Entry, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        let next = self.advance();
        if next.is_err() {
            (self.parts, self.current) = Default::default();
            self.ready.clear();
        }
        next.transpose()
    }
}
