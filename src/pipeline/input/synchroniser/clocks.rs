//! How far the receivers' clocks are apart, from their pseudoranges alone.
//!
//! A clock that is ahead by `dt` adds `dt` to its time tag and `c dt` to every pseudorange. Taking it out of
//! the tag leaves the instant of measurement, on a scale that all antennas share.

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
    ranges_s: Vec<Option<(GpsTime, f64)>>,
}

impl Clocks {
    pub fn new(antennas: usize) -> Self {
        Self { offsets_s: vec![0.0; antennas], ranges_s: vec![None; Satellite::INDICES] }
    }

    /// When an epoch was measured, on the shared scale.
    pub fn instant(&mut self, antenna: usize, epoch: &Epoch) -> GpsTime {
        let (mut ranges_s, mut is_seen) =
            (Vec::with_capacity(epoch.observations.len()), [false; Satellite::INDICES]);
        for it in &epoch.observations {
            let slot = it.satellite.index();
            if let Some(range_m) = it.pseudorange_m.filter(|range_m| !is_seen[slot] && range_m.is_normal()) {
                is_seen[slot] = true;
                ranges_s.push((slot, range_m / SPEED_OF_LIGHT));
            }
        }
        let excess_s = |(slot, range_s): &(usize, f64)| {
            let (time, known_s) = self.ranges_s[*slot]?;
            (epoch.time.seconds_since(time).abs() < FRESH_S).then_some(range_s - known_s)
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
        for (slot, range_s) in ranges_s {
            self.ranges_s[slot] = Some((epoch.time, range_s - *offset_s));
        }
        epoch.time.plus_seconds(-*offset_s)
    }
}
