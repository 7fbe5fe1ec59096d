//! Pairs a recording's epochs and runs the pipeline's first stage on them, on a thread beside the later stages.

use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::{Duration, Instant};

use super::Error;
use super::instants::{Event, Instants};
use crate::gnss::GpsTime;
use crate::pipeline::{Arrival, Config, Intake};

/// Epochs cross in batches, since waking a thread costs a good part of one. The first batches are smaller.
const MOST_IN_A_BATCH: usize = 16;
const BATCHES_AHEAD: usize = 2;

pub(super) struct Arrived {
    /// `None` for an instant that neither the first antenna nor two others have.
    pub arrival: Option<Arrival>,
    pub has_first: bool,
    /// Of the antennas that have it.
    pub tags: Vec<GpsTime>,
    /// What the first stage took.
    pub duration: Duration,
    /// The inputs have been seen to belong together.
    pub is_usable: bool,
}

/// An empty one ends the recording.
type Batch = Vec<Result<Arrived, Error>>;

pub(super) struct Arrivals {
    batches: Receiver<Batch>,
    batch: std::vec::IntoIter<Result<Arrived, Error>>,
}

impl Arrivals {
    pub fn start(instants: Instants, config: Config) -> Result<Self, Error> {
        let (sender, batches) = sync_channel(BATCHES_AHEAD);
        std::thread::Builder::new()
            .spawn(move || run(instants, &config, &sender))
            .map_err(|error| Error::Inputs(format!("cannot start a thread to pair the epochs: {error}")))?;
        Ok(Self { batches, batch: Vec::new().into_iter() })
    }

    /// Must not be called again after an error or the end.
    pub fn next(&mut self) -> Result<Option<Arrived>, Error> {
        if self.batch.len() == 0 {
            let lost = |_| Error::Inputs("the thread that paired the epochs failed".into());
            self.batch = self.batches.recv().map_err(lost)?.into_iter();
        }
        self.batch.next().transpose()
    }
}

/// Runs until the recording ends or nobody listens.
fn run(mut instants: Instants, config: &Config, sender: &SyncSender<Batch>) {
    let mut intake = Intake::default();
    for size in (1..MOST_IN_A_BATCH).chain(std::iter::repeat(MOST_IN_A_BATCH)) {
        let batch: Batch =
            std::iter::from_fn(|| next(&mut instants, &mut intake, config).transpose()).take(size).collect();
        let is_last = batch.last().is_none_or(Result::is_err);
        if sender.send(batch).is_err() || is_last {
            return;
        }
    }
}

fn next(instants: &mut Instants, intake: &mut Intake, config: &Config) -> Result<Option<Arrived>, Error> {
    while let Some(event) = instants.next().transpose()? {
        match event {
            Event::Ephemeris(ephemeris) => _ = intake.ephemerides.insert(ephemeris),
            Event::GlonassEphemeris(orbit) => _ = intake.ephemerides.insert_glonass(orbit),
            Event::Epochs(epochs) => {
                let (has_first, start) = (epochs[0].is_some(), Instant::now());
                let tags: Vec<GpsTime> = epochs.iter().flatten().map(|epoch| epoch.time).collect();
                // Without the first antenna there is no solution, but two others still keep the tracking alive.
                let arrival = (has_first || tags.len() > 1).then(|| intake.take(&epochs, config));
                return Ok(Some(Arrived {
                    arrival,
                    has_first,
                    tags,
                    duration: start.elapsed(),
                    is_usable: instants.is_usable(),
                }));
            }
        }
    }
    Ok(None)
}
