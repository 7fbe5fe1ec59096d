//! Deals out an IMU's samples between the epochs, in the order of the file, whatever their stamps do.

use std::collections::VecDeque;

use super::Listener;
use crate::formats::{Error, ImuRecord, ImuRow};
use crate::gnss::GpsTime;

/// A longer step between two stamps is a gap or a jump.
const STEP_S: f64 = 0.5;
/// How far to read ahead for stamps that come back, which tells a jump from a gap.
const LOOK_AHEAD_ROWS: usize = 65_535;
const LOOK_AHEAD_S: f64 = 600.0;

type Records = Box<dyn Iterator<Item = Result<ImuRecord, Error>> + Send>;

pub(super) struct Samples {
    /// The file, or the bag and the topic.
    pub name: String,
    records: std::iter::Fuse<Records>,
    listener: Listener,
    ahead: VecDeque<ImuRow>,
    /// The stamp of the sample that was last looked at.
    latest: Option<GpsTime>,
    /// How far the stamps have jumped from their course.
    jump_s: f64,
}

impl Samples {
    /// Fails if there is no sample.
    pub fn new(name: String, records: Records, listener: Listener) -> Result<Self, Error> {
        let mut samples = Self {
            name,
            records: records.fuse(),
            listener,
            ahead: VecDeque::new(),
            latest: None,
            jump_s: 0.0,
        };
        samples.peek(0)?.ok_or_else(|| Error::new(&samples.name, "it holds no samples"))?;
        Ok(samples)
    }

    /// The next sample, if it was taken by `limit` or there is no limit.
    pub fn next(&mut self, limit: Option<GpsTime>) -> Result<Option<ImuRow>, Error> {
        let Some(stamp) = self.peek(0)? else { return Ok(None) };
        if let Some(limit) = limit {
            self.follow(stamp, limit)?;
            // Stamps that lag are not waited for: they may be the right ones.
            if stamp.seconds_since(limit) > self.jump_s.max(0.0) {
                return Ok(None);
            }
        }
        Ok(self.ahead.pop_front())
    }

    /// Notes a jump, so that samples stamped in the future keep their pace and hold up none behind them.
    fn follow(&mut self, stamp: GpsTime, limit: GpsTime) -> Result<(), Error> {
        let before = self.latest.replace(stamp);
        let step_s = stamp.seconds_since(before.unwrap_or(stamp.min(limit)));
        if step_s.abs() <= STEP_S {
            return Ok(());
        }
        if step_s * self.jump_s < 0.0 {
            self.jump_s = 0.0;
        } else if step_s < 0.0
            || self.comes_back(stamp, step_s, before.unwrap_or(limit.plus_seconds(-LOOK_AHEAD_S)))?
        {
            self.jump_s += step_s;
        }
        Ok(())
    }

    /// Whether the stamps soon undo most of their step forward to `stamp`, without falling below `floor`.
    fn comes_back(&mut self, stamp: GpsTime, step_s: f64, floor: GpsTime) -> Result<bool, Error> {
        let mut earlier = stamp;
        for index in 1..LOOK_AHEAD_ROWS {
            let Some(later) = self.peek(index)? else { break };
            if earlier.seconds_since(later) > step_s / 2.0 && later >= floor {
                return Ok(true);
            } else if earlier.min(later).seconds_since(stamp) > LOOK_AHEAD_S {
                break;
            }
            earlier = later;
        }
        Ok(false)
    }

    fn peek(&mut self, index: usize) -> Result<Option<GpsTime>, Error> {
        while self.ahead.len() <= index {
            match self.records.next().transpose()? {
                Some(ImuRecord::Row(row)) => self.ahead.push_back(row),
                Some(ImuRecord::Warning(warning)) => {
                    self.listener.warn(format_args!("{}: {warning}", self.name))
                }
                None => return Ok(None),
            }
        }
        Ok(Some(self.ahead[index].time))
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::Vector3;

    use super::*;

    /// For 10 Hz samples whose stamps are off by `error_s`: how long after each was taken it is dealt out.
    fn waits_s(error_s: fn(i32) -> Option<f64>) -> Vec<f64> {
        let start = GpsTime::new(2400, 1000.0);
        let rows = (0..400).filter_map(move |index| {
            let taken_s = f64::from(index) / 10.0;
            let time = start.plus_seconds(taken_s + error_s(index)?);
            Some(Ok(ImuRecord::Row(ImuRow {
                time,
                angular_rate: Vector3::repeat(taken_s),
                specific_force: None,
            })))
        });
        let (mut samples, mut waits_s) =
            (Samples::new(String::new(), Box::new(rows), Listener::default()).unwrap(), Vec::new());
        for now_s in (0..402).map(|step| f64::from(step) / 10.0) {
            while let Some(row) = samples.next(Some(start.plus_seconds(now_s))).unwrap() {
                waits_s.push(now_s - row.angular_rate.x);
            }
        }
        assert!(samples.next(None).unwrap().is_none());
        waits_s
    }

    #[test]
    fn gaps_and_stamps_in_the_future_leave_every_sample_on_time() {
        let cases: [fn(i32) -> Option<f64>; 5] = [
            |index| Some(if index == 0 { 1e6 } else { 0.0 }),
            |index| Some(if index % 50 == 7 { 1e6 } else { 0.0 }),
            |index| Some(if (100..200).contains(&index) { 3600.0 } else { 0.0 }),
            |index| (index % 100 > 30).then_some(0.0),
            |index| (index % 100 < 70).then_some(if index == 250 { -1e9 } else { 0.0 }),
        ];
        for (case, error_s) in cases.into_iter().enumerate() {
            assert!(waits_s(error_s).iter().all(|wait_s| wait_s.abs() < 0.25), "case {case}");
        }
    }

    #[test]
    fn stamps_that_fall_back_delay_nothing_and_the_dealing_recovers() {
        let waits_s = waits_s(|index| Some([0.0, 2.0, 0.0, -2.0][index as usize / 50 % 4]));
        assert!(waits_s.iter().all(|wait_s| *wait_s < 0.25));
        assert!(waits_s[200..350].iter().all(|wait_s| wait_s.abs() < 0.25));
    }
}
