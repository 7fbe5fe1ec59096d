//! One epoch's measurements, less the ranges to the array and moved to one instant.

use nalgebra::Vector3;

use super::noise::{Class, Noise, Strength};
use super::statistics::median;
use crate::gnss::{Band, Constellation, Satellite};
use crate::solver::{Array, MAX_ANTENNAS, Problem};

/// One band of one satellite.
#[derive(Clone, Debug)]
pub(crate) struct Track {
    pub satellite: Satellite,
    pub band: Band,
    /// The unit vector to the satellite in east, north, up.
    pub line_of_sight: Vector3<f64>,
}

impl Track {
    /// How many values [`Track::group_of`] can take.
    pub const GROUPS: usize = 50;

    /// Signals are differenced within one constellation and band. BeiDou's geostationary
    /// satellites stand apart, because receivers differ by half a cycle on them.
    pub fn group_of(satellite: Satellite, band_digit: u8) -> u8 {
        let system = match satellite.constellation {
            Constellation::Gps => 0,
            Constellation::Galileo => 1,
            Constellation::Beidou => 2 + u8::from(satellite.is_beidou_geo()),
            _ => 4,
        };
        10 * system + band_digit % 10
    }

    pub fn group(&self) -> u8 {
        Self::group_of(self.satellite, self.band.digit)
    }
}

/// What one antenna has of one track.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reading {
    pub attribute: char,
    pub code_m: f64,
    pub phase_m: Option<f64>,
    pub cn0_dbhz: Option<f64>,
}

#[derive(Clone, Debug)]
pub(crate) struct Scene {
    pub antennas: usize,
    pub position_ecef_m: Vector3<f64>,
    pub velocity_enu_mps: Option<Vector3<f64>>,
    /// The first time tag less the instant to which all antennas were moved.
    pub clock_offset_s: Option<f64>,
    /// Sorted by group, then by satellite.
    pub tracks: Vec<Track>,
    /// Indexed `track * antennas + antenna`; `None` also below the elevation mask.
    pub readings: Vec<Option<Reading>>,
}

/// Part of a scene as the solver's problem.
pub(crate) struct View<'a> {
    pub scene: &'a Scene,
    pub problem: Problem,
    /// The scene's index of each of the problem's antennas, and of each of its signals.
    pub antennas: Vec<usize>,
    pub tracks: Vec<usize>,
    /// What the noise of each slot depends on.
    pub classes: Vec<Class>,
}

impl Scene {
    pub fn reading(&self, track: usize, antenna: usize) -> Option<&Reading> {
        self.readings[track * self.antennas + antenna].as_ref()
    }

    pub fn has_phase(&self, track: usize, antenna: usize) -> bool {
        self.reading(track, antenna).is_some_and(|reading| reading.phase_m.is_some())
    }

    /// The tracks whose phase two antennas share.
    pub fn shared(&self, first: usize, second: usize) -> impl Iterator<Item = &Track> {
        let both = move |(index, _): &(usize, &Track)| {
            self.has_phase(*index, first) && self.has_phase(*index, second)
        };
        self.tracks.iter().enumerate().filter(both).map(|(_, track)| track)
    }

    /// How far the second receiver's clock is ahead of the first's, in metres.
    pub(super) fn clock_difference_m(&self, first: usize, second: usize) -> Option<f64> {
        let difference =
            |track| Some(self.reading(track, second)?.code_m - self.reading(track, first)?.code_m);
        median((0..self.tracks.len()).filter_map(difference).collect())
    }

    /// Changes an antenna's readings to those it would have made `shift_m` further on.
    pub(super) fn move_antenna(&mut self, antenna: usize, shift_m: &Vector3<f64>) {
        for (track, readings) in self.tracks.iter().zip(self.readings.chunks_exact_mut(self.antennas)) {
            if let Some(reading) = &mut readings[antenna] {
                let nearer_m = track.line_of_sight.dot(shift_m);
                reading.code_m -= nearer_m;
                reading.phase_m = reading.phase_m.map(|phase_m| phase_m - nearer_m);
            }
        }
    }

    /// The problem for these `antennas`, which stand at `positions_m[antenna]`.
    pub fn view(&self, antennas: &[usize], positions_m: &[Vector3<f64>], noise: &Noise) -> View<'_> {
        let array = Array::new(antennas.iter().map(|&antenna| positions_m[antenna]).collect());
        let mut view = View {
            scene: self,
            problem: Problem::empty(array),
            antennas: antennas.to_vec(),
            tracks: Vec::new(),
            classes: Vec::new(),
        };
        let shared = |&track: &usize| {
            antennas.iter().filter(|&&antenna| self.reading(track, antenna).is_some()).count() >= 2
        };
        let shared: Vec<usize> = (0..self.tracks.len()).filter(shared).collect();
        let groups =
            shared.chunk_by(|&first, &second| self.tracks[first].group() == self.tracks[second].group());
        for group in groups.filter(|group| group.len() >= 2) {
            view.problem.add_group(self.tracks[group[0]].band.wavelength_m().unwrap_or_default());
            let strongest = |antenna| {
                group.iter().filter_map(|&track| self.reading(track, antenna)?.cn0_dbhz).fold(0.0, f64::max)
            };
            let strongest_dbhz =
                std::array::from_fn(|index| antennas.get(index).map_or(0.0, |&antenna| strongest(antenna)));
            group.iter().for_each(|&track| view.add(track, &strongest_dbhz, noise));
        }
        view
    }
}

impl View<'_> {
    /// `strongest_dbhz` holds each antenna's strongest signal in the track's group.
    fn add(&mut self, index: usize, strongest_dbhz: &[f64; MAX_ANTENNAS], noise: &Noise) {
        let track = &self.scene.tracks[index];
        let deficits = self.antennas.iter().zip(strongest_dbhz).filter_map(|(&antenna, strongest)| {
            Some(strongest - self.scene.reading(index, antenna)?.cn0_dbhz?)
        });
        let imbalance_db =
            (deficits.clone().fold(0.0, f64::max) - deficits.fold(f64::INFINITY, f64::min)).max(0.0);
        let strongest_dbhz = strongest_dbhz.iter().copied().fold(0.0, f64::max);
        self.tracks.push(index);
        self.problem.push_gradient(-track.line_of_sight);
        let phases = self.antennas.iter().filter(|&&antenna| self.scene.has_phase(index, antenna)).count();
        for &antenna in &self.antennas {
            let reading = self.scene.reading(index, antenna);
            let deficit_db = reading
                .and_then(|reading| reading.cn0_dbhz)
                .map_or(0.0, |cn0_dbhz| strongest_dbhz - cn0_dbhz);
            let class = Class::new(track, antenna, Strength { deficit_db, imbalance_db });
            let phase_m = reading.and_then(|reading| reading.phase_m).filter(|_| phases >= 2);
            self.problem
                .phase
                .push(phase_m.map_or((0.0, 0.0), |phase_m| (phase_m, noise.phase.variance(&class).recip())));
            self.problem.code.push(
                reading.map_or((0.0, 0.0), |reading| (reading.code_m, noise.code.variance(&class).recip())),
            );
            self.classes.push(class);
        }
    }

    /// How prone to faults each signal looks on its worst antenna.
    pub(super) fn grades(&self) -> impl Iterator<Item = usize> {
        self.classes
            .chunks_exact(self.antennas.len())
            .map(|classes| classes.iter().map(Class::grade).max().unwrap_or(0))
    }

    pub fn track(&self, signal: usize) -> &Track {
        &self.scene.tracks[self.tracks[signal]]
    }
}
