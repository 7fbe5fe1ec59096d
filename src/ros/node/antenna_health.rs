//! The diagnostics of one antenna.

use std::time::Instant;

use super::inbox::Reception;
use crate::gnss::GpsTime;
use crate::pipeline::EpochCounts;
use crate::ros::diagnostics::{Level, Status};

const OBSERVATIONS_TYPE: &str = "riemocad/msg/Observations";
/// A loss is reported for this long.
const MEMORY_S: f64 = 5.0;

impl Reception {
    fn interval_s(&self) -> Option<f64> {
        let span = *self.arrivals.front()? - *self.arrivals.back()?;
        (!span.is_zero()).then(|| span.as_secs_f64() / (self.arrivals.len() - 1) as f64)
    }

    fn age_s(&self) -> Option<f64> {
        self.arrivals.front().map(|arrival| arrival.elapsed().as_secs_f64())
    }

    /// How long it may be quiet before it counts as silent.
    pub fn patience_s(&self) -> f64 {
        (3.0 * self.interval_s().unwrap_or(0.0)).max(2.0)
    }

    pub fn is_silent(&self) -> bool {
        self.age_s().is_none_or(|age_s| age_s > self.patience_s())
    }

    fn explain_silence(&self) -> String {
        let since = self.age_s().map(|age_s| format!(" for {age_s:.0} s")).unwrap_or_default();
        let cause = match self.publishers.iter().find(|kind| *kind != OBSERVATIONS_TYPE) {
            Some(kind) => format!("it carries {kind}; a driver's topic goes through riemocad_bridge"),
            None if self.publishers.is_empty() => {
                "nothing publishes it; check the name and the namespace".into()
            }
            None => "it has a publisher, so check that the receiver sends raw observations".into(),
        };
        format!("{} is silent{since}: {cause}", self.topic)
    }
}

/// Remembers the counts, to tell fresh losses from old ones.
#[derive(Clone, Debug, Default)]
pub(super) struct AntennaHealth {
    counts: EpochCounts,
    refused: u64,
    damaged: u64,
    loss: Option<(Instant, String)>,
}

impl AntennaHealth {
    /// `solved` is the latest instant solved.
    pub fn status(
        &mut self,
        name: &str,
        reception: &Reception,
        counts: EpochCounts,
        solved: Option<GpsTime>,
    ) -> Status {
        if let Some(loss) = self.fresh_loss(reception, counts, solved) {
            self.loss = Some((Instant::now(), loss));
        }
        (self.counts, self.refused, self.damaged) = (counts, reception.refused, reception.damaged);
        let satellites = reception.satellites.len();
        let rate_hz = reception.interval_s().filter(|_| !reception.is_silent()).map_or(0.0, f64::recip);
        let (level, message) = match &self.loss {
            _ if reception.is_silent() => (Level::Error, reception.explain_silence()),
            Some((at, loss)) if at.elapsed().as_secs_f64() < MEMORY_S => (Level::Warn, loss.clone()),
            _ if satellites < 5 => {
                (Level::Warn, format!("{satellites} satellites; check its view and its cable"))
            }
            _ if reception.phases < 5 => {
                (Level::Warn, format!("only {} signals have a phase", reception.phases))
            }
            _ => (Level::Ok, format!("{satellites} satellites at {rate_hz:.1} Hz")),
        };
        let mut status = Status::new(format!("antenna {name}"), level, message);
        status.add("topic", &reception.topic);
        status.add("rate (Hz)", format!("{rate_hz:.2}"));
        status.add("age (s)", reception.age_s().map_or("never heard".into(), |age_s| format!("{age_s:.2}")));
        status.add("satellites", satellites);
        status.add("signals with phase", reception.phases);
        let totals = [
            ("received", counts.received + reception.refused),
            ("dropped", counts.dropped() + reception.refused),
            ("dropped: late", counts.late),
            ("dropped: duplicate", counts.duplicate),
            ("dropped: stray time", counts.stray),
            ("dropped: queue full", counts.overflow),
            ("dropped: invalid", reception.refused),
            ("missing", counts.missing),
            ("invalid observations", reception.damaged),
        ];
        totals.into_iter().for_each(|(key, total)| status.add(key, total));
        status
    }

    fn fresh_loss(
        &self,
        reception: &Reception,
        counts: EpochCounts,
        solved: Option<GpsTime>,
    ) -> Option<String> {
        let before = self.counts;
        let lead_s = reception.time.zip(solved).map_or(0.0, |(own, solved)| own.seconds_since(solved));
        let losses = [
            (reception.refused > self.refused, format!("a message was refused: {}", reception.refusal)),
            (counts.overflow > before.overflow, "epochs come faster than they can be solved".into()),
            (
                counts.stray > before.stray,
                format!("time tags are far from the others' (now by {lead_s:.1} s)"),
            ),
            (counts.late > before.late, "epochs come too late; mend the link or raise max_wait".into()),
            (counts.duplicate > before.duplicate, "epochs come twice; is there a second publisher?".into()),
            (counts.missing > before.missing, "epochs are missing; check the link's bandwidth".into()),
            (reception.damaged > self.damaged, "some observations have an impossible name or number".into()),
        ];
        losses.into_iter().find_map(|(happened, loss)| happened.then_some(loss))
    }
}
