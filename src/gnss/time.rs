//! GPS time, the one time scale used inside the crate.

use std::fmt;

const NANOS_PER_SECOND: i64 = 1_000_000_000;
const NANOS_PER_MINUTE: i64 = 60 * NANOS_PER_SECOND;
const NANOS_PER_WEEK: i64 = 604_800 * NANOS_PER_SECOND;
const MINUTES_PER_DAY: i64 = 24 * 60;

/// How far BeiDou time is behind GPS time.
pub(crate) const BEIDOU_TIME_LAG_S: f64 = 14.0;
/// The GPS weeks from which BeiDou and Galileo count theirs.
pub(crate) const BEIDOU_FIRST_WEEK: u32 = 1356;
pub(crate) const GALILEO_FIRST_WEEK: u32 = 1024;

/// The year and month at whose start UTC fell one more second behind GPS time.
#[rustfmt::skip]
const LEAP_SECONDS: [(u32, u32); 18] = [
    (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7), (1993, 7),
    (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1),
];

/// A date and time of day, on whichever time scale it was read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Calendar {
    pub year: u32,
    pub month: u32,
    pub day: u32,
    pub hour: u32,
    pub minute: u32,
    pub second: f64,
}

impl Calendar {
    /// GPS time less UTC on this date.
    pub fn leap_seconds(&self) -> f64 {
        LEAP_SECONDS.partition_point(|&start| start <= (self.year, self.month)) as f64
    }
}

/// Days from 1980-01-06 to the first of a month; month 13 is the next January.
fn days_before(year: u32, month: u32) -> i64 {
    // Years that start in March have their leap day last.
    let (year, month) = if month > 2 { (year, month - 3) } else { (year - 1, month + 9) };
    i64::from(365 * year + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5) - 723_125
}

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

    /// From a receiver's time tag, if it can be one. Its clock may run a little over either end of the week.
    pub(crate) fn from_tag(week: u32, tow_s: f64) -> Option<Self> {
        ((1..10_000).contains(&week) && (-1.0..=604_801.0).contains(&tow_s)).then(|| Self::new(week, tow_s))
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

    /// From a date on the GPS time scale; `None` if there is no such date from 1980 to 2199.
    pub(crate) fn from_calendar(date: Calendar) -> Option<Self> {
        let Calendar { year, month, day, hour, minute, second } = date;
        if !((1980..2200).contains(&year) && (1..=12).contains(&month) && day > 0) {
            return None;
        }
        let days = days_before(year, month) + i64::from(day) - 1;
        let exists = (0..days_before(year, month + 1)).contains(&days) && hour < 24 && minute < 60;
        (exists && (0.0..61.0).contains(&second)).then(|| {
            let minutes = days * MINUTES_PER_DAY + i64::from(hour * 60 + minute);
            Self { nanos: minutes * NANOS_PER_MINUTE }.plus_seconds(second)
        })
    }

    /// The date on the GPS time scale.
    pub(crate) fn calendar(self) -> Calendar {
        let nanos = self.nanos.max(0);
        let minutes = nanos / NANOS_PER_MINUTE;
        let days = minutes / MINUTES_PER_DAY;
        let mut year = 1980 + (days / 366) as u32;
        while days_before(year + 1, 1) <= days {
            year += 1;
        }
        let month = (2..=12).take_while(|&month| days_before(year, month) <= days).count() as u32 + 1;
        Calendar {
            year,
            month,
            day: (days - days_before(year, month) + 1) as u32,
            hour: (minutes / 60 % 24) as u32,
            minute: (minutes % 60) as u32,
            second: (nanos % NANOS_PER_MINUTE) as f64 / 1e9,
        }
    }

    /// From seconds since 1970 in UTC, as a computer's clock gives them.
    pub fn from_unix(seconds: f64) -> Self {
        let utc = Self::default().plus_seconds(seconds - 315_964_800.0);
        utc.plus_seconds(utc.calendar().leap_seconds())
    }
}

/// Written as `2024-06-24 08:20:00.000`, on the GPS time scale.
impl fmt::Display for GpsTime {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rounded = Self { nanos: self.nanos.saturating_add(500_000) / 1_000_000 * 1_000_000 };
        let Calendar { year, month, day, hour, minute, second } = rounded.calendar();
        write!(formatter, "{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:06.3}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn known_dates() {
        assert_eq!(GpsTime::new(0, 0.0).to_string(), "1980-01-06 00:00:00.000");
        assert_eq!(GpsTime::new(2048, -0.0001).to_string(), "2019-04-07 00:00:00.000");
        assert_eq!(GpsTime::from_unix(1e9).to_string(), "2001-09-09 01:46:53.000");
        assert_eq!(GpsTime::from_unix(1.7e9).to_string(), "2023-11-14 22:13:38.000");
    }

    #[test]
    fn every_day_survives_the_calendar() {
        for day in 0..50_000 {
            let time = GpsTime::new(day / 7, f64::from(day % 7) * 86_400.0 + 86_399.999_999_9);
            assert_eq!(GpsTime::from_calendar(time.calendar()), Some(time));
        }
    }

    #[test]
    fn only_leap_years_have_a_leap_day() {
        let leap_day = |year| Calendar { year, month: 2, day: 29, hour: 0, minute: 0, second: 0.0 };
        let exists = [2000, 2023, 2024, 2100].map(|year| GpsTime::from_calendar(leap_day(year)).is_some());
        assert_eq!(exists, [true, false, true, false]);
    }
}
