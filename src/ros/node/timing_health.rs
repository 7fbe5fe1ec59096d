//! The diagnostics of stamps, delays and load.

use std::time::Instant;

use super::backlog::Backlog;
use super::estimator::Estimate;
use super::settings::{Settings, StampSource};
use super::stamps::{Stamper, Unstamped};
use crate::ros::diagnostics::{Level, Status};

/// A stall or a skip is reported for this long, since it may be over between two reports.
const MEMORY_S: f64 = 10.0;

/// A count, and when it last grew.
#[derive(Clone, Copy, Debug, Default)]
struct Watched(u64, Option<Instant>);

impl Watched {
    fn grew_lately(&mut self, count: u64) -> bool {
        if count > self.0 {
            *self = Self(count, Some(Instant::now()));
        }
        self.1.is_some_and(|at| at.elapsed().as_secs_f64() < MEMORY_S)
    }
}

#[derive(Debug, Default)]
pub(super) struct TimingHealth {
    /// Of the latest result.
    age_s: Option<Result<f64, Unstamped>>,
    withheld: u64,
    stalls: Watched,
    skips: Watched,
}

impl TimingHealth {
    pub fn add(&mut self, estimate: &Estimate, now_ns: i64) {
        self.age_s = Some(estimate.stamp_ns.map(|stamp_ns| (now_ns - stamp_ns) as f64 / 1e9));
        self.withheld += u64::from(estimate.stamp_ns.is_err() && estimate.fixed().is_some());
    }

    pub fn status(
        &mut self,
        settings: &Settings,
        stamper: &Stamper,
        backlog: &Backlog,
        solve_times_s: &[f64],
        now_ns: i64,
    ) -> Status {
        let (level, message) = self.verdict(settings, stamper, backlog, now_ns);
        let mut status = Status::new("timing", level, message);
        let mean_s =
            solve_times_s.iter().fold(0.0, |sum, time_s| sum + time_s) / solve_times_s.len().max(1) as f64;
        let longest_s = solve_times_s.iter().copied().fold(0.0, f64::max);
        status.add("solve time, mean (ms)", format!("{:.2}", mean_s * 1e3));
        status.add("solve time, longest (ms)", format!("{:.2}", longest_s * 1e3));
        let incidents = stamper.incidents;
        for (key, value_s) in [
            ("stamp to output (s)", self.age_s.and_then(Result::ok)),
            ("arrival less UTC (s)", offset_s(stamper)),
            ("latest stall (s)", (incidents.stalls > 0).then_some(incidents.stall_s)),
        ] {
            value_s.into_iter().for_each(|value_s| status.add(key, format!("{value_s:.4}")));
        }
        status.add("jumps back in GNSS time", backlog.time_jumps);
        status.add("steps of the ROS clock", incidents.clock_steps);
        status.add("stalls", incidents.stalls);
        status.add("fixes withheld", self.withheld);
        status.add("epochs skipped", backlog.skipped);
        status
    }

    fn verdict(
        &mut self,
        settings: &Settings,
        stamper: &Stamper,
        backlog: &Backlog,
        now_ns: i64,
    ) -> (Level, String) {
        const KEPT: &str = "fixes keep the stamps of their measurements";
        let has_stalled = self.stalls.grew_lately(stamper.incidents.stalls);
        let has_skipped = self.skips.grew_lately(backlog.skipped);
        let gnss_refused = settings.stamp_source == StampSource::Gnss && !stamper.uses_gnss();
        let warning = match (self.age_s, stamper.stall_s(), offset_s(stamper)) {
            _ if now_ns == 0 => return (Level::Error, "use_sim_time is set, and /clock is silent".into()),
            (Some(Err(cause)), ..) if cause != Unstamped::NoClock => format!("fixes are withheld: {cause}"),
            (_, Some(stall_s), _) => {
                format!("the link has stalled, and epochs come {stall_s:.1} s late; {KEPT}")
            }
            _ if has_stalled => format!("the link stalled for {:.1} s; {KEPT}", stamper.incidents.stall_s),
            _ if has_skipped => "epochs come faster than they can be solved, so some are skipped; lower the \
                                 receivers' rate, or use fewer signals"
                .into(),
            (.., Some(offset_s)) if gnss_refused => {
                format!("stamping by arrival, since the ROS clock is {offset_s:.2} s from UTC")
            }
            (Some(Ok(age_s)), ..) if age_s > 1.0 => format!("results are {age_s:.1} s old"),
            _ => return (Level::Ok, format!("stamp_source is {}", settings.stamp_source)),
        };
        (Level::Warn, warning)
    }
}

fn offset_s(stamper: &Stamper) -> Option<f64> {
    stamper.offset_ns().map(|offset_ns| offset_ns as f64 / 1e9)
}
