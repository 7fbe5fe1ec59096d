//! The faults that the pipeline has lately found in its input.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use crate::pipeline::InputFault;
use crate::ros::diagnostics::{Level, Status};

/// A fault is reported for this long, since it may be over between two reports.
const MEMORY: Duration = Duration::from_secs(10);

/// The latest fault of each kind, for each antenna and for the ephemerides.
#[derive(Debug, Default)]
pub(super) struct InputHealth(BTreeMap<(Option<usize>, &'static str), (Instant, InputFault)>);

impl InputHealth {
    pub fn add(&mut self, faults: &[InputFault]) {
        for fault in faults {
            self.0.insert((fault.antenna(), fault.code()), (Instant::now(), fault.clone()));
        }
    }

    /// Adds the faults of an antenna to its status, or with `None` those of the ephemerides.
    pub fn annotate(&self, antenna: Option<usize>, mut status: Status) -> Status {
        let recent =
            self.0.values().filter(|(at, fault)| fault.antenna() == antenna && at.elapsed() < MEMORY);
        let (codes, mut sentences): (Vec<_>, Vec<_>) =
            recent.map(|(_, fault)| (fault.code(), fault.to_string())).unzip();
        status.add("faults", codes.join(" "));
        // An error, such as silence, matters more than what came before it.
        if !codes.is_empty() && status.level != Level::Error {
            sentences.extend((status.level == Level::Warn).then_some(status.message));
            (status.level, status.message) = (Level::Warn, sentences.join("; "));
        }
        status
    }
}
