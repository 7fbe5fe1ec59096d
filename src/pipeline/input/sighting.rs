//! Each satellite's direction and ranges, with its ephemeris and its pseudoranges checked against the position.

use nalgebra::Vector3;

use super::fault::{InputFault, Kind};
use crate::gnss::{EphemerisStore, Epoch, GpsTime, Observation, Orbit, SPEED_OF_LIGHT, Satellite};
use crate::pipeline::statistics::median;
use crate::pipeline::{Config, tuning};
use crate::solver::MAX_ANTENNAS;

pub(super) const MILLISECOND_M: f64 = SPEED_OF_LIGHT / 1e3;

/// For each antenna, the tag and the pseudorange that give its transmit time.
type Ranging = [Option<(GpsTime, f64)>; MAX_ANTENNAS];

/// One satellite as all the antennas see it. They use the same ephemeris, so its errors cancel.
pub(super) struct Sighting {
    pub satellite: Satellite,
    /// The unit vector to it, Earth-fixed.
    pub direction: Vector3<f64>,
    /// The range at each receiver's own transmit time.
    pub ranges_m: [Option<f64>; MAX_ANTENNAS],
    /// How far its clock is ahead.
    pub clock_m: f64,
    ranging: Ranging,
}

pub(super) fn pseudorange_m(observation: &Observation) -> Option<f64> {
    observation.pseudorange_m.filter(|range_m| (1e6..7e7).contains(range_m))
}

/// How many whole milliseconds a pseudorange is off, if that is all that is wrong with it.
pub(super) fn whole_milliseconds(off_m: f64) -> Option<i32> {
    let count = (off_m / MILLISECOND_M).round();
    ((off_m - count * MILLISECOND_M).abs() < tuning::RANGE_TOLERANCE_M).then_some(count as i32)
}

/// A pseudorange less so many milliseconds.
pub(super) fn less_milliseconds(pseudorange_m: f64, count: i32) -> f64 {
    pseudorange_m - f64::from(count) * MILLISECOND_M
}

/// What most of some offsets share, if there are enough to outvote one.
pub(super) fn common_offset_m(offsets_m: &mut [f64]) -> Option<f64> {
    Some(offsets_m).filter(|offsets_m| offsets_m.len() >= 3).and_then(median)
}

impl Sighting {
    fn new(satellite: Satellite, orbit: Orbit, ranging: Ranging, position_m: &Vector3<f64>) -> Self {
        let mut sighting = Self {
            satellite,
            direction: Vector3::zeros(),
            ranges_m: [None; MAX_ANTENNAS],
            clock_m: 0.0,
            ranging,
        };
        for (antenna, ranging) in ranging.iter().enumerate().rev() {
            let Some((tag, pseudorange_m)) = *ranging else { continue };
            let state = orbit.state_at_transmission(tag, pseudorange_m);
            let (range_m, direction) = state.range_from(position_m);
            sighting.ranges_m[antenna] = Some(range_m);
            (sighting.direction, sighting.clock_m) = (direction, state.clock_bias_s * SPEED_OF_LIGHT);
        }
        sighting
    }

    /// What is left of a pseudorange for the receiver's clock.
    pub fn excess_m(&self, antenna: usize, pseudorange_m: f64) -> Option<f64> {
        Some(pseudorange_m + self.clock_m - self.ranges_m[antenna]?)
    }

    fn own_excess_m(&self, antenna: usize) -> Option<f64> {
        self.excess_m(antenna, self.ranging[antenna]?.1)
    }

    /// How far each antenna's pseudorange is from the position, given its receiver's clock.
    fn offsets_m(&self, clocks_m: &[f64; MAX_ANTENNAS]) -> impl Iterator<Item = (usize, f64)> + Clone {
        (0..MAX_ANTENNAS)
            .filter_map(|antenna| Some((antenna, self.own_excess_m(antenna)? - clocks_m[antenna])))
    }

    /// The least by which the ephemeris misses any antenna's pseudorange, whole milliseconds aside.
    fn miss_m(&self, clocks_m: &[f64; MAX_ANTENNAS]) -> f64 {
        let miss_m =
            |(_, off_m): (usize, f64)| less_milliseconds(off_m, whole_milliseconds(off_m).unwrap_or(0)).abs();
        self.offsets_m(clocks_m).map(miss_m).fold(f64::INFINITY, f64::min)
    }
}

/// Every satellite with an ephemeris that fits, sorted; and each receiver's clock in metres.
pub(super) fn sightings(
    delivered: &[(usize, &Epoch)],
    ephemerides: &EphemerisStore,
    position_m: &Vector3<f64>,
    config: &Config,
    faults: &mut Vec<InputFault>,
) -> (Vec<Sighting>, [f64; MAX_ANTENNAS]) {
    let mut rangings: Vec<(Satellite, Ranging)> = Vec::new();
    for &(antenna, epoch) in delivered {
        for observation in epoch.observations.iter().filter(|it| config.uses(it.satellite.constellation)) {
            let Some(pseudorange_m) = pseudorange_m(observation) else { continue };
            let index = rangings
                .binary_search_by_key(&observation.satellite, |(satellite, _)| *satellite)
                .unwrap_or_else(|index| {
                    rangings.insert(index, (observation.satellite, [None; MAX_ANTENNAS]));
                    index
                });
            rangings[index].1[antenna].get_or_insert((epoch.time, pseudorange_m));
        }
    }
    let time = delivered[0].1.time;
    let sight = |(satellite, ranging)| {
        let orbit = ephemerides.orbit(satellite, time)?;
        Some((orbit, Sighting::new(satellite, orbit, ranging, position_m)))
    };
    let unchecked: Vec<(Orbit, Sighting)> = rangings.into_iter().filter_map(sight).collect();
    let excesses_m = |sightings: &[(Orbit, Sighting)], antenna| {
        sightings.iter().filter_map(|(_, it)| it.own_excess_m(antenna)).collect::<Vec<f64>>()
    };
    let clocks_m = std::array::from_fn(|antenna| median(excesses_m(&unchecked, antenna)).unwrap_or(0.0));
    // Some receivers hold each constellation on a clock of its own.
    let systems = unchecked
        .chunk_by(|first, second| first.1.satellite.constellation == second.1.satellite.constellation);
    let system_clocks_m: Vec<[f64; MAX_ANTENNAS]> = systems
        .flat_map(|system| {
            let clock_m =
                |antenna| common_offset_m(&mut excesses_m(system, antenna)).unwrap_or(clocks_m[antenna]);
            std::iter::repeat_n(std::array::from_fn(clock_m), system.len())
        })
        .collect();
    let check = |((orbit, sighting), clocks_m)| {
        checked(orbit, sighting, (ephemerides, time), &clocks_m, position_m, faults)
    };
    (unchecked.into_iter().zip(system_clocks_m).filter_map(check).collect(), clocks_m)
}

/// The sighting by the ephemeris that fits, and with transmit times that no wrong pseudorange has moved.
fn checked<'a>(
    mut orbit: Orbit<'a>,
    mut sighting: Sighting,
    (ephemerides, time): (&'a EphemerisStore, GpsTime),
    clocks_m: &[f64; MAX_ANTENNAS],
    position_m: &Vector3<f64>,
    faults: &mut Vec<InputFault>,
) -> Option<Sighting> {
    let misses = sighting.miss_m(clocks_m) >= tuning::RANGE_TOLERANCE_M;
    let twin = ephemerides.twin(orbit);
    for rival in twin.into_iter().chain(if misses { ephemerides.neighbours(orbit, time) } else { Vec::new() })
    {
        let other = Sighting::new(sighting.satellite, rival, sighting.ranging, position_m);
        if other.miss_m(clocks_m) < sighting.miss_m(clocks_m).min(tuning::RANGE_TOLERANCE_M) {
            (orbit, sighting) = (rival, other);
        }
    }
    let (satellite, offsets_m) = (sighting.satellite, sighting.offsets_m(clocks_m));
    let (_, first_m) = offsets_m.clone().next()?;
    if sighting.miss_m(clocks_m) >= tuning::RANGE_TOLERANCE_M {
        let agreeing =
            offsets_m.clone().filter(|(_, off_m)| (off_m - first_m).abs() < tuning::RANGE_TOLERANCE_M);
        if agreeing.count() >= offsets_m.clone().count().max(2) {
            faults.push(Kind::OrbitOff(satellite, first_m).at(None));
            return None;
        }
    } else if misses || twin.is_some() {
        faults.push(Kind::OrbitReplaced(satellite).at(None));
    }
    let mut ranging = sighting.ranging;
    for (antenna, off_m) in offsets_m.filter(|(_, off_m)| off_m.abs() >= tuning::RANGE_TOLERANCE_M) {
        let mend = |range_m| {
            whole_milliseconds(off_m).map_or(range_m - off_m, |count| less_milliseconds(range_m, count))
        };
        ranging[antenna] = ranging[antenna].map(|(tag, range_m)| (tag, mend(range_m)));
    }
    Some(if ranging == sighting.ranging {
        sighting
    } else {
        Sighting::new(satellite, orbit, ranging, position_m)
    })
}
