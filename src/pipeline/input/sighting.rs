//! Each satellite's direction and ranges, with its ephemeris and its pseudoranges checked against the position.

use nalgebra::Vector3;

use super::fault::{InputFault, Kind};
use crate::gnss::{
    EphemerisStore, Epoch, GpsTime, Observation, SPEED_OF_LIGHT, Satellite, Transmission, Transmissions,
};
use crate::pipeline::statistics::median;
use crate::pipeline::{Config, tuning};
use crate::solver::{MAX_ANTENNAS, nearest_whole};

pub(super) const MILLISECOND_M: f64 = SPEED_OF_LIGHT / 1e3;

/// So many offsets can outvote a wrong one.
const VOTERS: usize = 3;

/// A length for each antenna; NaN for one that lacks it.
type Lengths = [f64; MAX_ANTENNAS];

/// One satellite as all the antennas see it. They use the same ephemeris, so its errors cancel.
pub(super) struct Sighting {
    pub satellite: Satellite,
    /// The unit vector to it, Earth-fixed.
    pub direction: Vector3<f64>,
    /// The range at each receiver's own transmit time.
    pub ranges_m: Lengths,
    /// How far its clock is ahead.
    clock_m: f64,
    /// The pseudoranges that give those times.
    pseudoranges_m: Lengths,
}

/// The receivers' epochs, and where they are.
#[derive(Clone, Copy)]
struct Receivers<'a> {
    delivered: &'a [(usize, &'a Epoch)],
    position_m: &'a Vector3<f64>,
}

#[inline]
pub(super) fn pseudorange_m(observation: &Observation) -> Option<f64> {
    observation.pseudorange_m.filter(|range_m| (1e6..7e7).contains(range_m))
}

/// How many whole milliseconds a pseudorange is off, if that is all that is wrong with it.
#[inline]
pub(super) fn whole_milliseconds(off_m: f64) -> Option<i32> {
    let count = nearest_whole(off_m / MILLISECOND_M);
    ((off_m - count * MILLISECOND_M).abs() < tuning::RANGE_TOLERANCE_M).then_some(count as i32)
}

/// A pseudorange less so many milliseconds.
pub(super) fn less_milliseconds(pseudorange_m: f64, count: i32) -> f64 {
    pseudorange_m - f64::from(count) * MILLISECOND_M
}

/// What most of some offsets share, if there are enough to outvote one.
pub(super) fn common_offset_m(offsets_m: &mut [f64]) -> Option<f64> {
    Some(offsets_m).filter(|offsets_m| offsets_m.len() >= VOTERS).and_then(median)
}

impl Sighting {
    fn new(satellite: Satellite, sent: &Transmission, pseudoranges_m: Lengths, receivers: Receivers) -> Self {
        let ranges_m = [f64::NAN; MAX_ANTENNAS];
        let mut sighting =
            Self { satellite, direction: Vector3::zeros(), ranges_m, clock_m: 0.0, pseudoranges_m };
        for &(antenna, epoch) in
            receivers.delivered.iter().rev().filter(|(it, _)| !pseudoranges_m[*it].is_nan())
        {
            let state = sent.state_for(epoch.time, pseudoranges_m[antenna]);
            (sighting.ranges_m[antenna], sighting.direction) = state.range_from(receivers.position_m);
            sighting.clock_m = state.clock_bias_s * SPEED_OF_LIGHT;
        }
        sighting
    }

    /// What is left of a pseudorange for the receiver's clock.
    #[inline]
    pub fn excess_m(&self, antenna: usize, pseudorange_m: f64) -> Option<f64> {
        Some(pseudorange_m + self.clock_m - self.ranges_m[antenna]).filter(|excess_m| !excess_m.is_nan())
    }

    fn own_excess_m(&self, antenna: usize) -> Option<f64> {
        self.excess_m(antenna, self.pseudoranges_m[antenna])
    }

    /// How far each antenna's pseudorange is from the position, given its receiver's clock.
    fn offsets_m(&self, clocks_m: &Lengths) -> impl Iterator<Item = (usize, f64)> + Clone {
        (0..MAX_ANTENNAS)
            .filter_map(|antenna| Some((antenna, self.own_excess_m(antenna)? - clocks_m[antenna])))
    }

    /// The least by which the ephemeris misses any antenna's pseudorange, whole milliseconds aside.
    fn miss_m(&self, clocks_m: &Lengths) -> f64 {
        let miss_m =
            |(_, off_m): (usize, f64)| less_milliseconds(off_m, whole_milliseconds(off_m).unwrap_or(0)).abs();
        self.offsets_m(clocks_m).map(miss_m).fold(f64::INFINITY, f64::min)
    }

    /// Takes the ephemeris that fits, and transmit times that no wrong pseudorange has moved. Says whether any fits.
    fn mend<'a>(
        &mut self,
        mut sent: Transmission<'a>,
        ephemerides: &'a EphemerisStore,
        clocks_m: &Lengths,
        receivers: Receivers,
        faults: &mut Vec<InputFault>,
    ) -> bool {
        let (satellite, misses) = (self.satellite, self.miss_m(clocks_m) >= tuning::RANGE_TOLERANCE_M);
        let (twin, (tag, pseudorange_m)) =
            (ephemerides.twin(sent.orbit), receivers.first(&self.pseudoranges_m));
        for rival in
            twin.into_iter().chain(if misses { ephemerides.neighbours(sent.orbit, tag) } else { Vec::new() })
        {
            let rival = Transmission::new(rival, tag, pseudorange_m);
            let other = Self::new(satellite, &rival, self.pseudoranges_m, receivers);
            if other.miss_m(clocks_m) < self.miss_m(clocks_m).min(tuning::RANGE_TOLERANCE_M) {
                (sent, *self) = (rival, other);
            }
        }
        let offsets_m = self.offsets_m(clocks_m);
        let Some((_, first_m)) = offsets_m.clone().next() else { return false };
        if self.miss_m(clocks_m) >= tuning::RANGE_TOLERANCE_M {
            let agreeing =
                offsets_m.clone().filter(|(_, off_m)| (off_m - first_m).abs() < tuning::RANGE_TOLERANCE_M);
            if agreeing.count() >= offsets_m.clone().count().max(2) {
                faults.push(Kind::OrbitOff(satellite, first_m).at(None));
                return false;
            }
        } else if misses || twin.is_some() {
            faults.push(Kind::OrbitReplaced(satellite).at(None));
        }
        let mut mended_m = self.pseudoranges_m;
        for (antenna, off_m) in offsets_m.filter(|(_, off_m)| off_m.abs() >= tuning::RANGE_TOLERANCE_M) {
            let range_m = mended_m[antenna];
            mended_m[antenna] =
                whole_milliseconds(off_m).map_or(range_m - off_m, |count| less_milliseconds(range_m, count));
        }
        *self = Self::new(satellite, &sent, mended_m, receivers);
        true
    }
}

impl Receivers<'_> {
    /// The tag and the pseudorange of the first that has one.
    fn first(&self, pseudoranges_m: &Lengths) -> (GpsTime, f64) {
        let mut all = self.delivered.iter().map(|&(antenna, epoch)| (epoch.time, pseudoranges_m[antenna]));
        all.find(|(_, range_m)| !range_m.is_nan()).unwrap_or_default()
    }

    /// Each antenna's first pseudorange of each wanted satellite, sorted.
    fn pseudoranges_m(&self, config: &Config) -> Vec<(Satellite, Lengths)> {
        let mut all: Vec<(Satellite, Lengths)> = Vec::with_capacity(64);
        for &(antenna, epoch) in self.delivered {
            for own in epoch.observations.chunk_by(|first, second| first.satellite == second.satellite) {
                let satellite = own[0].satellite;
                let Some(range_m) =
                    own.iter().find_map(pseudorange_m).filter(|_| config.uses(satellite.constellation))
                else {
                    continue;
                };
                let index = all
                    .binary_search_by_key(&satellite.index(), |(it, _)| it.index())
                    .unwrap_or_else(|index| {
                        all.insert(index, (satellite, [f64::NAN; MAX_ANTENNAS]));
                        index
                    });
                if all[index].1[antenna].is_nan() {
                    all[index].1[antenna] = range_m;
                }
            }
        }
        all
    }

    /// What each receiver's pseudoranges of some satellites have in common, or else `usual_m`.
    fn clocks_m(&self, sightings: &[Sighting], least: usize, mut usual_m: Lengths) -> Lengths {
        let mut excesses_m = Vec::with_capacity(sightings.len());
        for &(antenna, _) in self.delivered {
            excesses_m.clear();
            excesses_m.extend(sightings.iter().filter_map(|it| it.own_excess_m(antenna)));
            usual_m[antenna] =
                median(&mut excesses_m).filter(|_| excesses_m.len() >= least).unwrap_or(usual_m[antenna]);
        }
        usual_m
    }
}

/// Every satellite with an ephemeris that fits, sorted; and each receiver's clock in metres.
pub(super) fn sightings(
    delivered: &[(usize, &Epoch)],
    sent: &mut Transmissions,
    position_m: &Vector3<f64>,
    config: &Config,
    faults: &mut Vec<InputFault>,
) -> (Vec<Sighting>, Lengths) {
    let (receivers, ephemerides) = (Receivers { delivered, position_m }, sent.ephemerides);
    let all = receivers.pseudoranges_m(config);
    let mut sightings = Vec::with_capacity(all.len());
    for &(satellite, pseudoranges_m) in &all {
        let (tag, range_m) = receivers.first(&pseudoranges_m);
        sightings.extend(
            sent.of(satellite, tag, range_m)
                .map(|it| Sighting::new(satellite, it, pseudoranges_m, receivers)),
        );
    }
    let (clocks_m, mut unfit) = (receivers.clocks_m(&sightings, 1, [0.0; MAX_ANTENNAS]), Vec::new());
    // Some receivers hold each constellation on a clock of its own.
    for system in sightings
        .chunk_by_mut(|first, second| first.satellite.constellation == second.satellite.constellation)
    {
        let clocks_m = receivers.clocks_m(system, VOTERS, clocks_m);
        for sighting in system {
            if ephemerides.has_twins()
                || sighting.offsets_m(&clocks_m).any(|(_, it)| it.abs() >= tuning::RANGE_TOLERANCE_M)
            {
                let (satellite, (tag, range_m)) =
                    (sighting.satellite, receivers.first(&sighting.pseudoranges_m));
                let fits = sent
                    .of(satellite, tag, range_m)
                    .is_some_and(|&it| sighting.mend(it, ephemerides, &clocks_m, receivers, faults));
                unfit.extend((!fits).then_some(satellite));
            }
        }
    }
    sightings.retain(|sighting| !unfit.contains(&sighting.satellite));
    (sightings, clocks_m)
}
