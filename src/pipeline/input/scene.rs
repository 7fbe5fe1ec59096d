//! One epoch's measurements, less the ranges to the array and moved to one instant.

use nalgebra::Vector3;

use super::imu::Increment;
use super::locks::Lock;
use super::vertical::Vertical;
use crate::gnss::{Band, Constellation, GpsTime, Satellite};
use crate::pipeline::statistics::median;
use crate::solver::MAX_ANTENNAS;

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
    pub code_m: f64,
    pub phase_m: Option<f64>,
    /// The unbroken run that the phase belongs to.
    pub lock: Option<Lock>,
    pub cn0_dbhz: Option<f64>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Motion {
    /// The gyro's turn since the last epoch that was searched.
    pub increment: Option<Increment>,
    pub vertical: Option<Vertical>,
}

#[derive(Clone, Debug)]
pub(crate) struct Scene {
    /// The time tag of the first antenna that delivered.
    pub time: GpsTime,
    pub antennas: usize,
    pub position_ecef_m: Vector3<f64>,
    pub velocity_enu_mps: Option<Vector3<f64>>,
    /// The first time tag less the instant to which all antennas were moved.
    pub clock_offset_s: Option<f64>,
    /// For each antenna, the standard error of moving it to that instant.
    pub timing_sigmas_m: [f64; MAX_ANTENNAS],
    /// What other sensors say, if there are any.
    pub motion: Option<Motion>,
    /// Sorted by group, then by satellite.
    pub tracks: Vec<Track>,
    /// Indexed `track * antennas + antenna`; `None` also below the elevation mask.
    pub readings: Vec<Option<Reading>>,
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

    pub(super) fn leave_out(&mut self, antenna: usize) {
        self.readings.iter_mut().skip(antenna).step_by(self.antennas).for_each(|reading| *reading = None);
    }

    /// Changes an antenna's readings to those it would have made `shift_m` further on.
    pub(super) fn move_antenna(&mut self, antenna: usize, shift_m: &Vector3<f64>, sigma_m: f64) {
        self.timing_sigmas_m[antenna] = sigma_m;
        for (track, readings) in self.tracks.iter().zip(self.readings.chunks_exact_mut(self.antennas)) {
            if let Some(reading) = &mut readings[antenna] {
                let nearer_m = track.line_of_sight.dot(shift_m);
                reading.code_m -= nearer_m;
                reading.phase_m = reading.phase_m.map(|phase_m| phase_m - nearer_m);
            }
        }
    }
}

pub(crate) fn count_distinct(satellites: impl Iterator<Item = Satellite>) -> usize {
    let mut satellites: Vec<Satellite> = satellites.collect();
    satellites.dedup();
    satellites.sort_unstable();
    satellites.dedup();
    satellites.len()
}
