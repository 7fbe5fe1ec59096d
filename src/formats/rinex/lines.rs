//! Lines of text however they were saved, and the warnings that refer to them.

use std::collections::VecDeque;
use std::fmt::Display;
use std::io::{self, BufRead, BufReader, ErrorKind, Read};

use super::Fault;
use crate::formats::input::Input;

/// Room for 999 observation types, the most that a header can declare.
const MAX_LINE_BYTES: usize = 16_384;
/// Further warnings are only counted.
const MAX_WARNINGS: u64 = 20;
const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";
const NO_BREAK_SPACE: &[u8] = b"\xc2\xa0";
const CONTROL_Z: u8 = 0x1a;

pub(in crate::formats) struct Lines {
    input: BufReader<Box<dyn Read + Send>>,
    delimiter: u8,
    /// Whether an editor or a web page has put tabs or no-break spaces in place of blanks.
    odd_blanks: bool,
    line: Vec<u8>,
    number: u64,
    terminated: bool,
    repeat: bool,
    ended: bool,
    warnings: VecDeque<String>,
    warning_count: u64,
    /// The last line that was skipped as unreadable.
    last_stray: Option<u64>,
    said_once: Vec<&'static str>,
}

impl Lines {
    pub fn new(input: Input) -> Self {
        let bare_returns = input.head.contains(&b'\r') && !input.head.contains(&b'\n');
        let odd_blanks = input.head.windows(2).any(|pair| pair[0] == b'\t' || pair == NO_BREAK_SPACE);
        Self {
            input: BufReader::with_capacity(1 << 16, input.bytes),
            delimiter: if bare_returns { b'\r' } else { b'\n' },
            odd_blanks,
            line: Vec::new(),
            number: 0,
            terminated: true,
            repeat: false,
            ended: false,
            warnings: VecDeque::new(),
            warning_count: 0,
            last_stray: None,
            said_once: Vec::new(),
        }
    }

    /// For a table, whose tabs part its cells.
    pub fn of_table(input: Input) -> Self {
        Self { odd_blanks: false, ..Self::new(input) }
    }

    /// Moves to the next line; false at the end of the file.
    pub fn advance(&mut self) -> Result<bool, Fault> {
        if std::mem::take(&mut self.repeat) {
            return Ok(true);
        }
        self.line.clear();
        if self.ended {
            return Ok(false);
        }
        self.number += 1;
        match self.read_line() {
            Ok(count) => self.ended = count == 0,
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                self.ended = true;
                self.warn("the compressed data is cut off here");
            }
            Err(error) => return Err(self.fault(error)),
        }
        self.terminated = self.line.pop_if(|last| *last == self.delimiter).is_some();
        // A power cut leaves zero bytes behind, and DOS a Ctrl-Z.
        while let Some(last) = self.line.pop_if(|last| matches!(*last, b'\r' | 0 | CONTROL_Z)) {
            self.terminated |= last == b'\r';
        }
        if self.line.len() > MAX_LINE_BYTES {
            return Err(self.fault(format_args!("the line is longer than {MAX_LINE_BYTES} bytes")));
        }
        if self.line.first().is_some_and(|first| !(b' '..=b'~').contains(first)) {
            let padding = self.line.iter().take_while(|byte| matches!(**byte, 0 | CONTROL_Z)).count();
            let mark =
                if self.line[padding..].starts_with(BYTE_ORDER_MARK) { BYTE_ORDER_MARK.len() } else { 0 };
            self.line.drain(..padding + mark);
        }
        if self.odd_blanks {
            self.restore_blanks();
        }
        Ok(!self.is_past_end())
    }

    /// Reads up to and with the delimiter, or one byte past the limit.
    fn read_line(&mut self) -> io::Result<usize> {
        // Nearly every line lies whole in the buffer, where vector instructions find its end.
        let buffered = self.input.buffer();
        match memchr::memchr(self.delimiter, buffered).filter(|end| *end <= MAX_LINE_BYTES) {
            Some(end) => {
                self.line.extend_from_slice(&buffered[..=end]);
                self.input.consume(end + 1);
                Ok(end + 1)
            }
            None => {
                self.input.by_ref().take(MAX_LINE_BYTES as u64 + 1).read_until(self.delimiter, &mut self.line)
            }
        }
    }

    pub fn is_past_end(&self) -> bool {
        self.ended && self.line.is_empty()
    }

    fn restore_blanks(&mut self) {
        for byte in std::mem::take(&mut self.line) {
            match byte {
                b'\t' => self.line.resize((self.line.len() / 8 + 1) * 8, b' '),
                _ => self.line.push(byte),
            }
            if self.line.ends_with(NO_BREAK_SPACE) {
                self.line.truncate(self.line.len() - NO_BREAK_SPACE.len());
                self.line.push(b' ');
            }
        }
    }

    /// The current line, without its ending.
    pub fn line(&self) -> &[u8] {
        &self.line
    }

    /// Whether the current line has an ending. One without may have been cut short.
    pub fn is_terminated(&self) -> bool {
        self.terminated
    }

    /// Makes the next [`Lines::advance`] give the current line again.
    pub fn unread(&mut self) {
        self.repeat = true;
    }

    pub fn fault(&self, problem: impl Display) -> Fault {
        Fault { line: self.number, problem: problem.to_string() }
    }

    pub fn warn(&mut self, problem: impl Display) {
        self.warning_count += 1;
        if self.warning_count <= MAX_WARNINGS {
            self.warnings.push_back(format!("line {}: {problem}", self.number));
        }
    }

    /// For a writer's habit, which would otherwise draw a warning on every line.
    pub fn warn_once(&mut self, problem: &'static str) {
        if !self.has_said(problem) {
            self.said_once.push(problem);
            self.warn(problem);
        }
    }

    pub fn has_said(&self, problem: &str) -> bool {
        self.said_once.contains(&problem)
    }

    /// Gives up on the current line, with one warning for each run of such lines.
    pub fn skip_stray(&mut self, expected: &str) {
        if self.last_stray.replace(self.number) != Some(self.number - 1) {
            let start = self.line[..self.line.len().min(35)].escape_ascii().to_string();
            self.warn(format_args!("\"{start}\" does not start {expected}; skipped to the next that does"));
        }
    }

    /// Adds the count of the warnings that were held back.
    pub fn finish(&mut self) {
        if self.warning_count > MAX_WARNINGS {
            self.warnings
                .push_back(format!("{} more warnings were not shown", self.warning_count - MAX_WARNINGS));
        }
    }

    pub fn take_warning(&mut self) -> Option<String> {
        self.warnings.pop_front()
    }
}
