//! Keeps what each receiver sent. It writes on a thread of its own, so that no disk can delay an epoch.

mod part;
mod shelf;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::io;
use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use self::part::Part;
use super::settings::Source;
use crate::gnss::Satellite;
use crate::parameters::{Error, Parameters};
use crate::ros::diagnostics::{Level, Status};
use crate::ros::orbits::Broadcast;

/// Pieces waiting for the disk, of at most 4 KiB from a port. Past this they are dropped and counted.
const MAX_PIECES: usize = 8192;
/// The most that a power cut loses.
const SYNC_PERIOD: Duration = Duration::from_secs(2);
/// After a failure, the time until the next try; also how long a loss is reported.
const RETRY: Duration = Duration::from_secs(10);
/// The limit is shared among so many parts, the oldest of which makes room for a new one.
const PARTS: u64 = 8;

/// Where and what to record.
#[derive(Clone, Debug)]
pub(super) struct Plan {
    folder: PathBuf,
    limit_bytes: u64,
    /// One for each source; none for a source of ephemerides alone.
    files: Vec<Option<String>>,
    /// Whether `solve` finds the antennas in these files in their configured order.
    is_in_order: bool,
}

impl Plan {
    pub fn read(parameters: &Parameters, sources: &[Source]) -> Result<Option<Self>, Error> {
        let limit_mb = parameters.number("record_limit_mb")?.unwrap_or(4000.0);
        parameters.text("record_dir")?;
        let Some(folder) = parameters.paths("record_dir")?.pop() else { return Ok(None) };
        let (mut files, mut recorded, mut skips_socket) = (Vec::new(), Vec::new(), false);
        for source in sources {
            let mut outputs: Vec<_> = source.outputs.iter().collect();
            outputs.sort_by_key(|output| output.input as usize);
            skips_socket |= outputs.iter().enumerate().any(|(index, output)| output.input as usize != index);
            let names: Vec<&str> = outputs.iter().map(|output| output.antenna.as_str()).collect();
            files.push((!names.is_empty()).then(|| format!("{}.{}", names.join("+"), part::RAW_EXTENSION)));
            recorded.extend(names);
        }
        let antennas = parameters.antennas()?;
        let is_in_order = !skips_socket && antennas.iter().map(|antenna| antenna.name.as_str()).eq(recorded);
        Ok(Some(Self { folder, limit_bytes: (limit_mb * 1e6) as u64, files, is_in_order }))
    }

    /// What to tell a user who would otherwise solve the recording with the antennas swapped.
    pub fn caution(&self) -> Option<String> {
        let files: Vec<&str> = self.files.iter().flatten().map(String::as_str).collect();
        (!self.is_in_order).then(|| {
            format!(
                "the recording ({}) does not hold the antennas in the order of `antennas`. A file gives its \
                 receiver's sockets from the main one on, so list the antennas in that order for `riemocad solve`",
                files.join(", ")
            )
        })
    }
}

enum Piece {
    Bytes { source: usize, bytes: Vec<u8> },
    Broadcast(Box<Broadcast>),
}

/// What has become of the data.
#[derive(Clone, Debug, Default)]
struct Ledger {
    part: Option<PathBuf>,
    written_bytes: u64,
    lost_bytes: u64,
    /// When data was last lost, and why.
    loss: Option<(Instant, String)>,
}

#[derive(Clone, Default)]
struct SharedLedger(Arc<Mutex<Ledger>>);

impl SharedLedger {
    fn lock(&self) -> MutexGuard<'_, Ledger> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn lose(&self, bytes: usize, cause: String) {
        let mut ledger = self.lock();
        ledger.lost_bytes += bytes as u64;
        ledger.loss = Some((Instant::now(), cause));
    }
}

pub(super) struct Recorder {
    pieces: SyncSender<Piece>,
    ledger: SharedLedger,
    writer: JoinHandle<()>,
}

impl Recorder {
    /// `tell` hears of each part that is begun or deleted.
    pub fn start(plan: Plan, tell: impl Fn(String) + Send + 'static) -> Self {
        let (pieces, received) = mpsc::sync_channel(MAX_PIECES);
        let ledger = SharedLedger::default();
        let writer = Writer {
            plan,
            ledger: ledger.clone(),
            tell: Box::new(tell),
            part: None,
            failure: None,
            latest: BTreeMap::new(),
        };
        Self { pieces, ledger, writer: thread::spawn(move || writer.run(&received)) }
    }

    /// Never waits.
    pub fn add_bytes(&self, source: usize, bytes: Vec<u8>) {
        let count = bytes.len();
        if self.pieces.try_send(Piece::Bytes { source, bytes }).is_err() {
            self.ledger.lose(count, "the disk is too slow".into());
        }
    }

    /// Never waits. One that is dropped comes again with the repeats.
    pub fn add_orbit(&self, orbit: &Broadcast) {
        _ = self.pieces.try_send(Piece::Broadcast(Box::new(orbit.clone())));
    }

    pub fn status(&self) -> Status {
        let Ledger { part, written_bytes, lost_bytes, loss } = self.ledger.lock().clone();
        let (level, message) = match (loss.filter(|(at, _)| at.elapsed() < RETRY), part) {
            (Some((_, cause)), _) => (Level::Warn, format!("data is not being recorded: {cause}")),
            (None, Some(part)) => (Level::Ok, format!("recording to {}", part.display())),
            (None, None) => (Level::Ok, "waiting for data".into()),
        };
        let mut status = Status::new("recording", level, message);
        status.add("written_bytes", written_bytes);
        status.add("lost_bytes", lost_bytes);
        status
    }

    /// Writes what is not yet on disk.
    pub fn finish(self) {
        drop(self.pieces);
        _ = self.writer.join();
    }
}

struct Writer {
    plan: Plan,
    ledger: SharedLedger,
    tell: Box<dyn Fn(String) + Send>,
    part: Option<Part>,
    /// When writing last failed, and why.
    failure: Option<(Instant, String)>,
    /// Each satellite's last ephemeris, which every new part starts with.
    latest: BTreeMap<Satellite, Broadcast>,
}

impl Writer {
    fn run(mut self, pieces: &Receiver<Piece>) {
        let mut synced = Instant::now();
        loop {
            match pieces.recv_timeout(SYNC_PERIOD.saturating_sub(synced.elapsed())) {
                Ok(Piece::Bytes { source, bytes }) => self.add_bytes(source, &bytes),
                Ok(Piece::Broadcast(orbit)) => {
                    self.part.iter_mut().for_each(|part| part.add_orbit(&orbit));
                    self.latest.insert(orbit.satellite(), *orbit);
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return self.sync(),
            }
            if synced.elapsed() >= SYNC_PERIOD {
                self.sync();
                synced = Instant::now();
            }
        }
    }

    fn add_bytes(&mut self, source: usize, bytes: &[u8]) {
        if self.plan.files[source].is_none() {
            return;
        }
        self.failure.take_if(|(at, _)| at.elapsed() >= RETRY);
        if self.failure.is_none()
            && let Err(error) = self.write(source, bytes)
        {
            self.fail(&error);
        }
        match &self.failure {
            Some((_, cause)) => self.ledger.lose(bytes.len(), cause.clone()),
            None => self.ledger.lock().written_bytes += bytes.len() as u64,
        }
    }

    fn write(&mut self, source: usize, bytes: &[u8]) -> io::Result<()> {
        let part_bytes = self.plan.limit_bytes / PARTS;
        if let Some(mut full) = self.part.take_if(|part| part.bytes() + bytes.len() as u64 > part_bytes) {
            full.sync()?;
        }
        let part = match self.part.take() {
            Some(part) => part,
            None => self.begin_part(self.plan.limit_bytes - part_bytes)?,
        };
        self.part.insert(part).write(source, bytes)
    }

    fn begin_part(&self, kept_bytes: u64) -> io::Result<Part> {
        let folder = shelf::add_folder(&self.plan.folder, kept_bytes, |deleted| {
            (self.tell)(format!("deleted {} to keep within record_limit_mb", deleted.display()));
        })?;
        let mut part = Part::create(folder.clone(), &self.plan)?;
        self.latest.values().for_each(|orbit| part.add_orbit(orbit));
        part.sync()?;
        (self.tell)(format!("recording to {}", folder.display()));
        self.ledger.lock().part = Some(folder);
        Ok(part)
    }

    fn sync(&mut self) {
        let Some(part) = &mut self.part else { return };
        if let Err(error) = part.sync().and_then(|()| shelf::check_room(&self.plan.folder)) {
            self.fail(&error);
        }
    }

    /// The next try begins a new part, so that no file has a hole in it.
    fn fail(&mut self, error: &io::Error) {
        self.part = None;
        self.failure = Some((Instant::now(), format!("{}: {error}", self.plan.folder.display())));
    }
}
