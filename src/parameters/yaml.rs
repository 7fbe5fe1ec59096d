//! From the bytes of a YAML file to a flat list of settings.
//!
//! Scalars stay text until a getter asks for a type, so `0` is a fine float and `off` a fine word.

use std::collections::HashMap;
use std::ops::Range;

use saphyr_parser::{Event, Parser, ScalarStyle, ScanError};

/// The most values in one file, with aliases expanded.
const MAX_VALUES: usize = 20_000;
/// The most text in one file, with aliases expanded and keys spelled out.
const MAX_EXPANDED_BYTES: usize = 8 << 20;
const MAX_DEPTH: usize = 32;

/// What stands after a key.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Value {
    /// Nothing, `~` or `null`.
    Unset,
    Text(String),
    List(Vec<String>),
    /// A list of lists or of maps, which no ROS parameter can hold.
    Nested,
}

/// A value and the keys that lead to it.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Leaf {
    pub keys: Vec<String>,
    pub value: Value,
    pub line: usize,
    pub layout: Layout,
}

/// Where a value and its keys stand in the text, counted in characters.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Layout {
    pub keys: Vec<Key>,
    /// The value, or a list's items.
    pub scalars: Vec<Range<usize>>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Key {
    pub name: String,
    pub span: Range<usize>,
    pub in_braces: bool,
}

/// A line, and what is wrong there.
pub(super) type Problem = (usize, String);

/// Decodes UTF-8 or UTF-16. Other bytes become U+FFFD, which does no harm in a comment.
pub(super) fn decode(bytes: &[u8]) -> String {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>())
    };
    let text = match bytes {
        [0xFF, 0xFE, ..] | [1..=255, 0, ..] => utf16(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=255, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    // Text pasted from a web page brings no-break spaces and invisible marks.
    text.trim_end_matches(['\x1a', '\0']).replace(['\u{feff}', '\u{200b}'], "").replace('\u{a0}', " ")
}

/// Every value of every document in `text`, in order.
pub(super) fn flatten(text: &str) -> Result<Vec<Leaf>, Problem> {
    if let Some(line) = text.lines().position(|line| line.contains('\0')) {
        return Err((line + 1, "this is not a text file in UTF-8 or UTF-16".into()));
    }
    let mut walk = Walk {
        parser: Parser::new_from_str(text),
        text,
        letters: text.chars().collect(),
        span: 0..0,
        anchors: HashMap::new(),
        spent: [0; 2],
    };
    let mut leaves = Vec::new();
    loop {
        match walk.next()? {
            (Event::StreamEnd, _) => return Ok(leaves),
            (Event::StreamStart | Event::DocumentStart(_) | Event::DocumentEnd, _) => {}
            (event, line) => leaves.extend(walk.node(event, line, 0)?),
        }
    }
}

struct Walk<'text> {
    parser: Parser<'text, saphyr_parser::StrInput<'text>>,
    text: &'text str,
    letters: Vec<char>,
    /// Of the latest event.
    span: Range<usize>,
    anchors: HashMap<usize, Vec<Leaf>>,
    /// Values and bytes made so far.
    spent: [usize; 2],
}

impl<'text> Walk<'text> {
    fn next(&mut self) -> Result<(Event<'text>, usize), Problem> {
        match self.parser.next() {
            Some(Ok((event, span))) => {
                self.span = span.start.index()..span.end.index();
                Ok((event, span.start.line()))
            }
            Some(Err(error)) => Err(self.explain(&error)),
            None => Ok((Event::StreamEnd, 0)),
        }
    }

    fn explain(&self, error: &ScanError) -> Problem {
        let line = error.marker().line();
        let mut nearby = self.text.lines().skip(line.saturating_sub(2)).take(3);
        let mend = if nearby.any(|line| line.trim_start_matches(' ').starts_with('\t')) {
            "indent with spaces, not tabs"
        } else if error.info().contains("``") {
            "remove the ``` lines that came with pasting"
        } else {
            "check the indentation, the brackets and the space after each colon"
        };
        (line, format!("this is not valid YAML ({}); {mend}", error.info()))
    }

    fn spend(&mut self, values: usize, bytes: usize, line: usize) -> Result<(), Problem> {
        self.spent = [self.spent[0] + values, self.spent[1] + bytes];
        if self.spent[0] > MAX_VALUES || self.spent[1] > MAX_EXPANDED_BYTES {
            let megabytes = MAX_EXPANDED_BYTES >> 20;
            return Err((
                line,
                format!("more than {MAX_VALUES} values or {megabytes} MB with aliases expanded"),
            ));
        }
        Ok(())
    }

    fn spend_on_copy(&mut self, leaves: &[Leaf], line: usize) -> Result<(), Problem> {
        let texts = leaves.iter().flat_map(|leaf| match &leaf.value {
            Value::Text(text) => leaf.keys.iter().chain(std::slice::from_ref(text)),
            Value::List(items) => leaf.keys.iter().chain(items.as_slice()),
            Value::Unset | Value::Nested => leaf.keys.iter().chain(&[][..]),
        });
        self.spend(leaves.len(), texts.map(|text| text.len() + size_of::<String>()).sum(), line)
    }

    fn node(&mut self, event: Event<'text>, line: usize, depth: usize) -> Result<Vec<Leaf>, Problem> {
        if depth > MAX_DEPTH {
            return Err((line, format!("nested more than {MAX_DEPTH} deep")));
        }
        self.spend(1, 0, line)?;
        let single = |(value, scalars)| {
            vec![Leaf { keys: Vec::new(), value, line, layout: Layout { keys: Vec::new(), scalars } }]
        };
        let (anchor, leaves) = match event {
            Event::Scalar(text, ScalarStyle::Plain, anchor, _) if matches!(&*text, "" | "~" | "null") => {
                (anchor, single((Value::Unset, Vec::new())))
            }
            Event::Scalar(text, _, anchor, _) => {
                (anchor, single((Value::Text(text.trim().into()), vec![self.scalar_span()])))
            }
            Event::SequenceStart(anchor, _) => (anchor, single(self.list(depth)?)),
            Event::MappingStart(anchor, _) => (anchor, self.map(depth)?),
            Event::Alias(anchor) => {
                let leaves = self.anchors.get(&anchor).cloned();
                let leaves = leaves.ok_or((line, "an alias refers to itself".to_string()))?;
                self.spend_on_copy(&leaves, line)?;
                (0, leaves)
            }
            _ => return Err((line, "the file ends in the middle of a value".into())),
        };
        if anchor != 0 {
            self.spend_on_copy(&leaves, line)?;
            self.anchors.insert(anchor, leaves.clone());
        }
        Ok(leaves)
    }

    /// The parser's span of a quoted scalar runs on over the spaces and the comment after it.
    fn scalar_span(&self) -> Range<usize> {
        let start = self.span.start;
        let Some(&quote @ ('"' | '\'')) = self.letters.get(start) else { return self.span.clone() };
        let mut end = start + 1;
        while end < self.span.end {
            match self.letters.get(end..).unwrap_or_default() {
                ['\\', ..] if quote == '"' => end += 2,
                ['\'', '\'', ..] if quote == '\'' => end += 2,
                [letter, ..] if *letter == quote => return start..end + 1,
                _ => end += 1,
            }
        }
        self.span.clone()
    }

    /// A list, and where its items stand.
    fn list(&mut self, depth: usize) -> Result<(Value, Vec<Range<usize>>), Problem> {
        let (mut items, mut scalars) = (Some(Vec::new()), Vec::new());
        loop {
            let (event, line) = self.next()?;
            if event == Event::SequenceEnd {
                return Ok((items.map_or(Value::Nested, Value::List), scalars));
            }
            scalars.push(self.scalar_span());
            match (as_text(self.node(event, line, depth + 1)?), &mut items) {
                (Some(text), Some(items)) => items.push(text),
                _ => items = None,
            }
        }
    }

    fn map(&mut self, depth: usize) -> Result<Vec<Leaf>, Problem> {
        // What `<<` merges comes first, so that the map's own keys override it.
        let (mut merged, mut own) = (Vec::new(), Vec::new());
        let in_braces = self.letters.get(self.span.start) == Some(&'{');
        loop {
            let (event, line) = self.next()?;
            if event == Event::MappingEnd {
                merged.append(&mut own);
                return Ok(merged);
            }
            let span = self.scalar_span();
            let key = as_text(self.node(event, line, depth + 1)?);
            let key = key.ok_or((line, "a key must be a name".to_string()))?;
            let (event, _) = self.next()?;
            let leaves = self.node(event, line, depth + 1)?;
            if key == "<<" {
                merged.extend(leaves);
                continue;
            }
            self.spend(0, key.len() * leaves.len(), line)?;
            own.extend(leaves.into_iter().map(|mut leaf| {
                leaf.keys.insert(0, key.clone());
                leaf.layout.keys.insert(0, Key { name: key.clone(), span: span.clone(), in_braces });
                leaf
            }));
        }
    }
}

fn as_text(mut leaves: Vec<Leaf>) -> Option<String> {
    match leaves.pop().filter(|leaf| leaf.keys.is_empty())?.value {
        Value::Text(text) => Some(text),
        Value::Unset => Some(String::new()),
        Value::List(_) | Value::Nested => None,
    }
}
