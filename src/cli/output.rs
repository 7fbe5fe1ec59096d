//! Where results go: standard output, or a file that is replaced only by a complete result.

use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Seek, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use super::terminal;
use crate::files::{self, folder_of};

/// Names for a stream that is open already, and may be redirected to a file.
const STREAMS: [&str; 4] = ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc"];
/// How much of two files is compared to tell their kind, and how much of that must be the same.
const HEAD_BYTES: u64 = 4096;
const SIGNATURE_BYTES: usize = 40;

/// A buffered writer. Dropped without [`Output::finish`], it leaves an existing file untouched. A file that is not
/// an earlier result of the same kind is kept as a backup.
pub(super) struct Output {
    writer: BufWriter<Box<dyn Write + Send>>,
    name: String,
    draft: Option<Draft>,
    outlives_reader: bool,
}

/// A file in the making. It has no name, so that an interrupted run leaves nothing behind.
struct Draft {
    file: File,
    target: PathBuf,
}

impl Output {
    /// Standard output for `None` or `-`. Refuses to replace one of `inputs`.
    pub(super) fn create<'path>(
        path: Option<&Path>,
        inputs: impl IntoIterator<Item = &'path PathBuf>,
    ) -> Result<Self> {
        let Some(path) = path.filter(|path| *path != Path::new("-")) else {
            return Ok(Self::new(io::stdout(), "standard output".into(), None));
        };
        let name = path.display().to_string();
        let context = || format!("{name}: cannot write");
        if let Ok(existing) = fs::metadata(path) {
            // Opened in any case, since renaming would get round a file's write protection.
            let file = File::options().append(true).open(path).with_context(context)?;
            if !existing.is_file() || STREAMS.iter().any(|stream| path.starts_with(stream)) {
                return Ok(Self::new(file, name, None));
            }
        }
        if name.ends_with(std::path::is_separator) {
            bail!("{name}: names a folder; give a file's name");
        }
        let target = files::target_of(path).with_context(context)?;
        let bag = target.parent().filter(|_| crate::formats::Bag::is_at(&target));
        let is_target = |input: PathBuf| input == target || Some(&*input) == bag;
        if inputs.into_iter().any(|input| input.canonicalize().is_ok_and(is_target)) {
            bail!("{name}: is also an input; choose another name for the output");
        }
        let folder = folder_of(&target).canonicalize().with_context(context)?;
        let target = folder.join(target.file_name().unwrap_or_default());
        let file = tempfile::tempfile_in(folder).with_context(context)?;
        Ok(Self::new(file.try_clone().with_context(context)?, name, Some(Draft { file, target })))
    }

    /// Whether it is a file that will be replaced whole, and no stream.
    pub(super) fn is_file(&self) -> bool {
        self.draft.is_some()
    }

    fn new(sink: impl Write + Send + 'static, name: String, draft: Option<Draft>) -> Self {
        Self {
            writer: BufWriter::with_capacity(1 << 16, Box::new(sink)),
            name,
            draft,
            outlives_reader: false,
        }
    }

    /// Makes a closed pipe no reason to stop, for a run that has another result to deliver.
    pub(super) fn outlive_reader(&mut self) {
        self.outlives_reader = true;
    }

    /// Whether both go to standard output, or to the same file.
    pub(super) fn shares_target_with(&self, other: &Self) -> bool {
        match (&self.draft, &other.draft) {
            (Some(own), Some(other)) => own.target == other.target,
            _ => self.name == other.name,
        }
    }

    /// Flushes, and moves a file into its place.
    pub(super) fn finish(mut self) -> Result<()> {
        self.flush()?;
        self.draft.map_or(Ok(()), Draft::publish).with_context(|| format!("{}: cannot write", self.name))
    }

    fn fail(&mut self, error: io::Error) -> io::Result<()> {
        if self.outlives_reader && error.kind() == io::ErrorKind::BrokenPipe {
            *self.writer.get_mut() = Box::new(io::sink());
            return Ok(());
        }
        Err(io::Error::new(error.kind(), format!("{}: cannot write: {error}", self.name)))
    }
}

impl Draft {
    fn publish(mut self) -> io::Result<()> {
        self.file.rewind()?;
        if self.target.exists() && !is_earlier_result(&head(&File::open(&self.target)?)?, &head(&self.file)?)
        {
            let backup = files::back_up(&self.target)?;
            let (name, backup) = (self.target.display(), backup.display());
            terminal::warn(format_args!("{name} held something else, which is kept as {backup}"));
        }
        self.file.rewind()?;
        files::replace(&self.target, |file| io::copy(&mut self.file, file).map(drop))
    }
}

fn head(file: &File) -> io::Result<String> {
    let mut bytes = Vec::new();
    file.take(HEAD_BYTES).read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

/// Whether the file that starts with `old` was written by the command that now writes `new`.
fn is_earlier_result(old: &str, new: &str) -> bool {
    if new.starts_with("/**:") {
        // The simulator's parameter file, until somebody has added to it.
        let is_plain = |line: &str| {
            let position = line.strip_prefix("    ant").and_then(|line| line.split_once(": {position: ["));
            position.is_some_and(|(number, rest)| {
                number.len() == 1 && rest.ends_with("]}") && !rest.contains(':')
            })
        };
        let is_listing = |line: &str| line.starts_with("    antennas: [ant1, ") && line.ends_with(']');
        return old
            .lines()
            .all(|line| is_plain(line) || is_listing(line) || new.lines().any(|it| it == line));
    }
    if new.starts_with(crate::formats::IMU_COLUMNS) {
        // A real IMU's file has the simulator's header, but not its first stamp and its decimals too.
        let marks = |text: &str| {
            let cells = text.lines().nth(1).unwrap_or_default().split(',').enumerate();
            let decimals = |cell: &str| cell.rsplit('.').next().unwrap_or_default().len().to_string();
            Vec::from_iter(cells.map(|(column, cell)| if column < 2 { cell.into() } else { decimals(cell) }))
        };
        return old.is_empty() || old.starts_with(crate::formats::IMU_COLUMNS) && marks(old) == marks(new);
    }
    if [old, new].iter().any(|text| text.starts_with("gps_week,tow,roll_deg")) {
        // The truth and the fused attitude start alike.
        let columns = |text: &str| text.lines().next()?.split(",baseline").next().map(str::to_owned);
        return old.is_empty() || columns(old) == columns(new);
    }
    let starts_alike = old.bytes().take(SIGNATURE_BYTES).eq(new.bytes().take(SIGNATURE_BYTES));
    // RINEX and HTML start alike whoever wrote them.
    old.is_empty() || starts_alike && (old.contains("riemocad") || !new.contains("riemocad"))
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes).or_else(|error| self.fail(error).map(|()| bytes.len()))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush().or_else(|error| self.fail(error))
    }
}
