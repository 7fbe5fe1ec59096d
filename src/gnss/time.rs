//! GPS time, the one time scale used inside the crate.

const NANOS_PER_WEEK: i64 = 604_800 * 1_000_000_000;

/// An instant of GPS time to the nanosecond. It runs on through the end of a week.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct GpsTime {
    nanos: i64,
}

impl GpsTime {
    /// From the full week number and the seconds into it, which may lie outside the week.
    pub fn new(week: u32, tow_s: f64) -> Self {
        let nanos = i64::from(week).saturating_mul(NANOS_PER_WEEK);
        Self { nanos }.plus_seconds(tow_s)
    }

    /// Whole weeks since 1980-01-06, without rollover.
    pub fn week(self) -> u32 {
        self.nanos.div_euclid(NANOS_PER_WEEK).max(0) as u32
    }

    /// Seconds into the week.
    pub fn tow_s(self) -> f64 {
        self.nanos.rem_euclid(NANOS_PER_WEEK) as f64 / 1e9
    }

    /// This instant moved later by `seconds`.
    pub fn plus_seconds(self, seconds: f64) -> Self {
        let nanos = self.nanos.saturating_add((seconds * 1e9).round() as i64);
        Self { nanos }
    }

    /// Seconds from `earlier` to this instant.
    pub fn seconds_since(self, earlier: Self) -> f64 {
        self.nanos.saturating_sub(earlier.nanos) as f64 / 1e9
    }
}
