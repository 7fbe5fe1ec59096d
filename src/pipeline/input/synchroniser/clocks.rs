//! How far the receivers' clocks are apart, from their pseudoranges alone.
//!
//! A clock that is ahead by `dt` adds `dt` to its time tag and `c dt` to every pseudorange. Taking it out of
//! the tag leaves the instant of measurement, on a scale that all antennas share.

use std::collections::BTreeMap;

use crate::gnss::{Epoch, GpsTime, SPEED_OF_LIGHT, Satellite};

/// In this time a range changes by at most 0.2 ms of light.
const FRESH_S: f64 = 60.0;
/// No receiver lets its clock run this far, so such pseudoranges are nonsense.
const MAX_OFFSET_S: f64 = 0.2;
/// The fewest whose median survives a false one.
const LEAST_SATELLITES: usize = 3;
/// The satellites' motion looks like a drift that all clocks share. Forgetting a little keeps it bounded.
const RETAINED: f64 = 0.999;

#[derive(Debug)]
pub(super) struct Clocks {
    /// Each antenna's last offset from the shared scale.
    offsets_s: Vec<f64>,
    /// Each satellite's last range in seconds, less the offset of the antenna that measured it.
    ranges_s: BTreeMap<Satellite, (GpsTime, f64)>,
}

impl Clocks {
    pub fn new(antennas: usize) -> Self {
        Self { offsets_s: vec![0.0; antennas], ranges_s: BTreeMap::new() }
    }

    /// When an epoch was measured, on the shared scale.
    pub fn instant(&mut self, antenna: usize, epoch: &Epoch) -> GpsTime {
        let mut ranges_s: Vec<(Satellite, f64)> = (epoch.observations.iter())
            .filter_map(|it| {
                Some((it.satellite, it.pseudorange_m.filter(|it| it.is_normal())? / SPEED_OF_LIGHT))
            })
            .collect();
        ranges_s.sort_by_key(|(satellite, _)| *satellite);
        ranges_s.dedup_by_key(|(satellite, _)| *satellite);
        let excess_s = |(satellite, range_s): &(Satellite, f64)| {
            let (time, known_s) = self.ranges_s.get(satellite)?;
            (epoch.time.seconds_since(*time).abs() < FRESH_S).then_some(range_s - known_s)
        };
        let mut excesses_s: Vec<f64> = ranges_s.iter().filter_map(excess_s).collect();
        let offset_s = &mut self.offsets_s[antenna];
        if excesses_s.len() >= LEAST_SATELLITES {
            let middle = excesses_s.len() / 2;
            match *excesses_s.select_nth_unstable_by(middle, f64::total_cmp).1 {
                median_s if median_s.abs() < MAX_OFFSET_S => *offset_s = RETAINED * median_s,
                _ => ranges_s.clear(),
            }
        }
        self.ranges_s
            .extend(ranges_s.iter().map(|(satellite, it)| (*satellite, (epoch.time, it - *offset_s))));
        epoch.time.plus_seconds(-*offset_s)
    }
}
