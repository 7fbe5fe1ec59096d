//! One epoch's measurements, less the ranges to the array and moved to one instant.

use nalgebra::Vector3;

use super::imu::Increment;
use super::locks::Lock;
use super::vertical::Vertical;
use crate::gnss::{Band, CHANNEL_STEP, Constellation, GpsTime, Satellite};
use crate::pipeline::statistics::median;
use crate::solver::MAX_ANTENNAS;

/// One band of one satellite.
#[derive(Clone, Debug)]
pub(crate) struct Track {
    pub satellite: Satellite,
    pub band: Band,
    /// Numbers the satellites of a scene from 0.
    pub sighting: usize,
    /// Its frequency channel on an FDMA band, and otherwise 0.
    pub channel: i8,
    /// The unit vector to the satellite in east, north, up.
    pub line_of_sight: Vector3<f64>,
    /// The same for tracks that are differenced with each other: those of one carrier and one choice of codes.
    pub group: usize,
}

impl Track {
    /// How many values [`Track::carrier_of`] can take.
    pub const CARRIERS: usize = 60;

    /// Signals are differenced within one constellation and band. BeiDou's geostationary
    /// satellites stand apart, because receivers differ by half a cycle on them.
    pub fn carrier_of(satellite: Satellite, band_digit: u8) -> u8 {
        let system = match satellite.constellation {
            Constellation::Gps => 0,
            Constellation::Galileo => 1,
            Constellation::Beidou => 2 + u8::from(satellite.is_beidou_geo()),
            Constellation::Glonass => 5,
            _ => 4,
        };
        10 * system + band_digit % 10
    }

    pub fn carrier(&self) -> u8 {
        Self::carrier_of(self.satellite, self.band.digit)
    }

    /// The wavelength of its group, which for GLONASS is that of channel 0.
    pub fn wavelength_m(&self) -> f64 {
        self.band.channel_wavelength_m(Some(0)).unwrap_or_default()
    }

    /// Its own frequency over that of its group.
    pub fn scale(&self) -> f64 {
        1.0 + CHANNEL_STEP * f64::from(self.channel)
    }
}

/// What one antenna has of one track.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reading {
    pub code_m: f64,
    /// In metres, with the unbroken run that it belongs to.
    pub phase: Option<(f64, Lock)>,
    pub cn0_dbhz: Option<f64>,
    /// What the error of a channel bias adds to the variance of the phase.
    pub bias_variance: f64,
}

impl Reading {
    /// The phase, unless its half cycle is unresolved.
    pub fn whole_phase_m(&self) -> Option<f64> {
        self.phase.filter(|(_, lock)| !lock.is_halved).map(|(phase_m, _)| phase_m)
    }

    /// Changes the code and the phase alike.
    pub(super) fn change(&mut self, change: impl Fn(f64) -> f64) {
        self.code_m = change(self.code_m);
        self.phase = self.phase.map(|(phase_m, lock)| (change(phase_m), lock));
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Motion {
    /// The gyro's turn since the last epoch that was searched.
    pub increment: Option<Increment>,
    pub vertical: Option<Vertical>,
    /// The gyro's turn over the last second or so, and the specific force in that time.
    pub window: Option<Increment>,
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
    /// Those of the last tracks, which are GLONASS's. They join the others when their bias is known.
    pub withheld: Vec<Option<Reading>>,
}

impl Scene {
    /// When the first antenna measured, in GPS time.
    pub fn instant(&self) -> GpsTime {
        self.time.plus_seconds(-self.clock_offset_s.unwrap_or(0.0))
    }

    #[inline]
    pub fn reading(&self, track: usize, antenna: usize) -> Option<&Reading> {
        self.readings[track * self.antennas + antenna].as_ref()
    }

    #[inline]
    pub fn has_phase(&self, track: usize, antenna: usize) -> bool {
        self.reading(track, antenna).is_some_and(|reading| reading.whole_phase_m().is_some())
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
        let mut differences_m = Vec::with_capacity(self.tracks.len());
        differences_m.extend((0..self.tracks.len()).filter_map(difference));
        if first == second { differences_m.pop() } else { median(differences_m) }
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
                reading.change(|length_m| length_m - nearer_m);
            }
        }
    }
}

pub(crate) fn count_distinct(satellites: impl Iterator<Item = Satellite>) -> usize {
    let mut seen = [0_u64; Satellite::INDICES / 64];
    let is_new = |satellite: &Satellite| {
        let (word, bit) = (&mut seen[satellite.index() / 64], 1 << (satellite.index() % 64));
        std::mem::replace(word, *word | bit) & bit == 0
    };
    satellites.filter(is_new).count()
}
