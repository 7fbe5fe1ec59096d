//! One file of a recording, parsed on its own thread.

use std::collections::VecDeque;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use super::warning_in;
use crate::formats::{Error, Reader, Record};
use crate::gnss::{Epoch, GpsTime};

/// Records cross between threads in batches, since waking a thread costs as much as parsing an epoch.
const BATCH_RECORDS: usize = 16;
/// Reading further ahead only touches more memory.
const BATCHES_AHEAD: usize = 2;

/// Records, and the bytes read up to the last of them. An empty batch ends the file.
type Batch = (Vec<Result<Record, Error>>, u64);

pub(super) struct Feed {
    pub path: PathBuf,
    pub bytes: Option<u64>,
    pub bytes_read: u64,
    /// The earliest and the latest epoch so far.
    pub span: Option<[GpsTime; 2]>,
    pub has_ended: bool,
    batches: Receiver<Batch>,
    batch: std::vec::IntoIter<Result<Record, Error>>,
    /// Epochs with the array's antenna index.
    epochs: VecDeque<(usize, Epoch)>,
    antennas: usize,
    /// The seconds and the observations still to read ahead at the start.
    preview: Option<(f64, usize)>,
}

impl Feed {
    /// Passes on the file's antennas `taken` as the array's antennas from `first_antenna` on.
    /// A file without observations is an error, unless the array can do without it.
    pub fn start(
        reader: Reader,
        path: &Path,
        taken: Range<usize>,
        first_antenna: usize,
        is_dispensable: bool,
        preview: Option<(f64, usize)>,
    ) -> Result<Self, Error> {
        let (sender, batches) = sync_channel(BATCHES_AHEAD);
        let (bytes, antennas, own_path) = (reader.progress().1, taken.len(), path.to_owned());
        std::thread::Builder::new()
            .spawn(move || parse(reader, &own_path, &taken, first_antenna, is_dispensable, &sender))
            .map_err(|error| Error::new(path, format!("cannot start a thread to read it: {error}")))?;
        Ok(Self {
            path: path.to_owned(),
            bytes,
            bytes_read: 0,
            span: None,
            has_ended: false,
            batches,
            batch: Vec::new().into_iter(),
            epochs: VecDeque::new(),
            antennas,
            preview,
        })
    }

    /// Reads until enough epochs wait, or returns an ephemeris or a warning met on the way.
    pub fn fill(&mut self) -> Result<Option<Record>, Error> {
        while !self.has_ended && (self.epochs.len() <= self.antennas || self.preview.is_some()) {
            match self.batch.next().transpose()? {
                Some(Record::Epoch { antenna, epoch }) => self.hold(antenna, epoch),
                Some(Record::Warning(warning)) => return Ok(Some(warning_in(&self.path, &warning))),
                Some(other) => return Ok(Some(other)),
                None => {
                    let lost = |_| Error::new(&self.path, "the thread that read it failed");
                    let (batch, bytes_read) = self.batches.recv().map_err(lost)?;
                    (self.has_ended, self.bytes_read) = (batch.is_empty(), bytes_read);
                    self.batch = batch.into_iter();
                }
            }
        }
        Ok(None)
    }

    fn hold(&mut self, antenna: usize, epoch: Epoch) {
        let [start, end] = self.span.unwrap_or([epoch.time; 2]);
        self.span = Some([start.min(epoch.time), end.max(epoch.time)]);
        self.preview = self
            .preview
            .filter(|(seconds, _)| epoch.time.seconds_since(start) < *seconds)
            .and_then(|(seconds, room)| Some((seconds, room.checked_sub(epoch.observations.len() + 1)?)));
        self.epochs.push_back((antenna, epoch));
    }

    /// When the next epoch is due. The one after has a say, so that a stray tag cannot hold the file back.
    pub fn next_time(&self) -> Option<GpsTime> {
        self.epochs.iter().take(self.antennas + 1).map(|(_, epoch)| epoch.time).min()
    }

    pub fn pop(&mut self) -> Option<Record> {
        self.epochs.pop_front().map(|(antenna, epoch)| Record::Epoch { antenna, epoch })
    }
}

/// Runs until the file ends or nobody listens.
fn parse(
    mut reader: Reader,
    path: &Path,
    taken: &Range<usize>,
    first_antenna: usize,
    is_dispensable: bool,
    sender: &SyncSender<Batch>,
) {
    let mut has_epochs = false;
    loop {
        let wanted = reader.by_ref().filter_map(|record| match record {
            Ok(Record::Epoch { antenna, epoch }) => taken.contains(&antenna).then(|| {
                has_epochs = true;
                Ok(Record::Epoch { antenna: first_antenna + antenna - taken.start, epoch })
            }),
            other => Some(other),
        });
        let mut batch: Vec<_> = wanted.take(BATCH_RECORDS).collect();
        if batch.is_empty() && !std::mem::replace(&mut has_epochs, true) {
            let problem = "it holds no observations";
            batch.push(if is_dispensable {
                Ok(Record::Warning(format!("{problem}; its antenna is left out")))
            } else {
                Err(Error::new(path, problem))
            });
        }
        let is_last = batch.last().is_none_or(Result::is_err);
        if sender.send((batch, reader.progress().0)).is_err() || is_last {
            return;
        }
    }
}
