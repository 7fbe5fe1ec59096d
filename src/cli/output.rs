//! Where results go: standard output, or a file that is replaced only by a complete result.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use tempfile::TempPath;

/// A buffered writer. Dropped without [`Output::finish`], it leaves an existing file untouched.
pub(super) struct Output {
    writer: BufWriter<Box<dyn Write + Send>>,
    name: String,
    /// The file being written, and the path that it takes at the end.
    draft: Option<(TempPath, PathBuf)>,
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
        let existing = fs::metadata(path).ok();
        // A device or a pipe must be written, never replaced.
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            return Ok(Self::new(File::create(path).with_context(context)?, name, None));
        }
        let target = path.canonicalize().or_else(|_| std::path::absolute(path)).with_context(context)?;
        if inputs.into_iter().any(|input| input.canonicalize().is_ok_and(|input| input == target)) {
            bail!("{name}: is also an input; choose another name for the output");
        }
        if existing.is_some() {
            // Renaming would get round a file's write protection.
            File::options().append(true).open(&target).with_context(context)?;
        }
        let (file, draft) = tempfile::Builder::new()
            .prefix(".riemocad-")
            .make_in(target.parent().unwrap_or(&target), |draft| File::create_new(draft))
            .with_context(context)?
            .into_parts();
        if let Some(existing) = existing {
            // Some file systems have no permissions to copy.
            file.set_permissions(existing.permissions()).ok();
        }
        Ok(Self::new(file, name, Some((draft, target))))
    }

    fn new(sink: impl Write + Send + 'static, name: String, draft: Option<(TempPath, PathBuf)>) -> Self {
        Self { writer: BufWriter::with_capacity(1 << 16, Box::new(sink)), name, draft }
    }

    /// Whether both go to standard output, or to the same file.
    pub(super) fn shares_target_with(&self, other: &Self) -> bool {
        match (&self.draft, &other.draft) {
            (Some((_, own)), Some((_, other))) => own == other,
            _ => self.name == other.name,
        }
    }

    /// Flushes, and moves a file into its place.
    pub(super) fn finish(mut self) -> Result<()> {
        self.flush()?;
        let Self { writer, name, draft } = self;
        drop(writer);
        if let Some((draft, target)) = draft {
            draft
                .persist(target)
                .map_err(|error| error.error)
                .with_context(|| format!("{name}: cannot write"))?;
        }
        Ok(())
    }

    fn named(&self, error: io::Error) -> io::Error {
        io::Error::new(error.kind(), format!("{}: cannot write: {error}", self.name))
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes).map_err(|error| self.named(error))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush().map_err(|error| self.named(error))
    }
}
