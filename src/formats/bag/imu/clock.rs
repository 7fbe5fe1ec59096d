//! The recording computer's clock against GPS time.
//!
//! An epoch's arrival less its tag is that clock's lead plus a delay that is never negative, so the quick
//! arrivals of each few seconds give the lead, and follow its drift.

use crate::gnss::GpsTime;

const WINDOW_S: f64 = 10.0;
const MAX_WINDOW_EPOCHS: usize = 2000;
/// A window's lead is the median over so many on each side, which outvotes a stalled link and keeps a step.
const NEIGHBOURS: usize = 2;
/// A lead that changes by more than jitter and drift was stepped, and is not interpolated.
const JITTER_S: f64 = 0.05;
const DRIFT: f64 = 500e-6;

#[derive(Clone, Copy)]
struct Lead {
    arrival_s: f64,
    lead_s: f64,
}

#[derive(Default)]
pub(super) struct Arrivals {
    window: Vec<Lead>,
    quick: Vec<Lead>,
}

impl Arrivals {
    pub fn add(&mut self, arrival_s: f64, tag: GpsTime) {
        let has_left =
            self.window.first().is_some_and(|first| (arrival_s - first.arrival_s).abs() > WINDOW_S);
        if has_left || self.window.len() >= MAX_WINDOW_EPOCHS {
            self.close_window();
        }
        self.window.push(Lead { arrival_s, lead_s: arrival_s - tag.seconds_since(GpsTime::default()) });
    }

    fn close_window(&mut self) {
        self.window.sort_by(|first, second| first.lead_s.total_cmp(&second.lead_s));
        // Not the very quickest, which a stray tag would be.
        self.quick.extend(self.window.get((self.window.len() + 7) / 10));
        self.window.clear();
    }

    /// `None` if nothing arrived.
    pub fn finish(mut self) -> Option<Clock> {
        self.close_window();
        let count = self.quick.len();
        let voted = |(index, own): (usize, &Lead)| {
            let near = &self.quick[index.saturating_sub(NEIGHBOURS)..count.min(index + NEIGHBOURS + 1)];
            let mut leads_s: Vec<f64> = near.iter().map(|it| it.lead_s).collect();
            leads_s.sort_by(f64::total_cmp);
            Lead { lead_s: leads_s[(leads_s.len() - 1) / 2], ..*own }
        };
        let mut leads: Vec<Lead> = self.quick.iter().enumerate().map(voted).collect();
        leads.sort_by(|first, second| first.arrival_s.total_cmp(&second.arrival_s));
        (count > 0).then_some(Clock(leads))
    }
}

/// At least one lead, in order of arrival.
pub(super) struct Clock(Vec<Lead>);

impl Clock {
    /// The tag of an epoch that would arrive at this stamp without being held up.
    pub fn gps_time(&self, stamp_s: f64) -> GpsTime {
        let next = self.0.partition_point(|it| it.arrival_s <= stamp_s);
        let (before, after) = (self.0[next.saturating_sub(1)], self.0[next.min(self.0.len() - 1)]);
        let (span_s, change_s) = (after.arrival_s - before.arrival_s, after.lead_s - before.lead_s);
        let share = if span_s > 0.0 { (stamp_s - before.arrival_s) / span_s } else { 0.0 };
        let share = if change_s.abs() > JITTER_S + DRIFT * span_s { share.round() } else { share };
        GpsTime::default().plus_seconds(stamp_s - (before.lead_s + share * change_s))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn drift_and_a_step_are_followed_through_jitter_a_stall_and_a_stray_tag() {
        let start = GpsTime::new(2400, 0.0);
        let stamp_s = |time_s: f64| 1.7e9 + time_s * 1.0001 + if time_s < 400.0 { 0.0 } else { 3600.0 };
        let mut arrivals = Arrivals::default();
        for epoch in 0..3000 {
            let time_s = f64::from(epoch) / 5.0;
            let arrival_s = if (100.0..130.0).contains(&time_s) { 130.0 } else { time_s };
            let jitter_s = f64::from(epoch * 7 % 10).powi(2) * 1e-3;
            let tag = start.plus_seconds(if epoch == 1000 { 1e5 } else { time_s });
            arrivals.add(stamp_s(arrival_s) + jitter_s, tag);
        }
        let clock = arrivals.finish().unwrap();
        for time_s in (0..600).map(f64::from) {
            let error_s = clock.gps_time(stamp_s(time_s)).seconds_since(start) - time_s;
            assert!(error_s.abs() < 0.01, "{error_s} at {time_s}");
        }
        assert!(Arrivals::default().finish().is_none());
    }
}
