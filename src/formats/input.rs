//! A file's bytes, freed of gzip and of UTF-16.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use flate2::read::MultiGzDecoder;

/// How much of a file's start is looked at to tell its format.
const HEAD_BYTES: u64 = 4096;
/// Browsers sometimes compress a download that is compressed already.
const MAX_GZIP_LAYERS: usize = 2;

/// Packings that we do not undo: their first bytes, and a command that does.
const OTHER_PACKINGS: [(&[u8], &str); 6] = [
    (b"\x1f\x9d", "gzip -d"),
    (b"PK\x03\x04", "unzip"),
    (b"BZh", "bzip2 -d"),
    (b"\xfd7zXZ", "xz -d"),
    (b"\x28\xb5\x2f\xfd", "zstd -d"),
    (b"7z\xbc\xaf", "7z x"),
];

type Bytes = Box<dyn Read + Send>;

/// A stream of bytes whose start is known. It never seeks, so pipes work.
pub(super) struct Input {
    /// The first bytes, which `bytes` gives again.
    pub head: Vec<u8>,
    pub bytes: Bytes,
    /// Whether gzip was undone.
    pub compressed: bool,
}

/// How far into the file on disk the reading has come.
#[derive(Clone, Debug)]
pub(super) struct Progress {
    read: Arc<AtomicU64>,
    pub total: Option<u64>,
}

impl Progress {
    pub fn new(total: Option<u64>) -> Self {
        Self { read: Arc::default(), total }
    }

    pub fn add(&self, bytes: u64) {
        self.read.fetch_add(bytes, Ordering::Relaxed);
    }

    pub fn read(&self) -> u64 {
        self.read.load(Ordering::Relaxed)
    }
}

impl Input {
    pub fn open(path: &Path) -> io::Result<(Self, Progress)> {
        let file = File::open(path)?;
        let metadata = file.metadata()?;
        if metadata.is_dir() {
            return Err(io::Error::other("this folder holds no bag; give a file in it"));
        }
        let progress = Progress::new(metadata.is_file().then_some(metadata.len()));
        Ok((Self::new(Box::new(Counted { file, progress: progress.clone() }))?, progress))
    }

    pub fn new(bytes: Bytes) -> io::Result<Self> {
        let mut input = Self::peek(bytes, false)?;
        for _ in 0..MAX_GZIP_LAYERS {
            if input.head.starts_with(b"\x1f\x8b\x08") {
                input = Self::peek(Box::new(MultiGzDecoder::new(input.bytes)), true)?;
            }
        }
        if let Some((_, command)) = OTHER_PACKINGS.iter().find(|(magic, _)| input.head.starts_with(magic)) {
            return Err(io::Error::other(format!("only gzip is read packed; unpack it with `{command}`")));
        }
        let big_endian = match input.head[..] {
            [0xff, 0xfe, _, 0, _, 0, ..] | [b' ', 0, b' ', 0, b' ', 0, ..] | [_, 0, b'.', 0, b'0', 0, ..] => {
                false
            }
            [0xfe, 0xff, 0, _, 0, _, ..] | [0, b' ', 0, b' ', 0, b' ', ..] | [0, _, 0, b'.', 0, b'0', ..] => {
                true
            }
            // An IMU's header, with no byte-order mark.
            [b'g' | b'G', 0, b'p' | b'P', 0, b's' | b'S', 0, ..] => false,
            [0, b'g' | b'G', 0, b'p' | b'P', 0, b's' | b'S', ..] => true,
            _ => return Ok(input),
        };
        let narrowed = Utf16 { units: BufReader::new(input.bytes), big_endian };
        Self::peek(Box::new(narrowed), input.compressed)
    }

    fn peek(mut bytes: Bytes, compressed: bool) -> io::Result<Self> {
        let mut head = Vec::new();
        bytes.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
        Ok(Self { bytes: Box::new(Cursor::new(head.clone()).chain(bytes)), head, compressed })
    }
}

struct Counted {
    file: File,
    progress: Progress,
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(buffer)?;
        self.progress.add(count as u64);
        Ok(count)
    }
}

/// UTF-16 as one byte for each character, which keeps RINEX's columns in place.
struct Utf16 {
    units: BufReader<Bytes>,
    big_endian: bool,
}

impl Read for Utf16 {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut count = 0;
        while count < buffer.len() && !self.units.fill_buf()?.is_empty() {
            let mut pair = [0; 2];
            match self.units.read_exact(&mut pair) {
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => break,
                other => other?,
            }
            let unit = if self.big_endian { u16::from_be_bytes(pair) } else { u16::from_le_bytes(pair) };
            if unit != 0xfeff {
                buffer[count] = u8::try_from(unit).unwrap_or(b'?');
                count += 1;
            }
        }
        Ok(count)
    }
}
