//! Fills a scene with each antenna's code and phase, less the ranges.

use nalgebra::Vector3;

use super::codes::{self, Choice, Tracked, code_of};
use super::fault::{InputFault, Kind};
use super::locks::Locks;
use super::ordering::counting_sort;
use super::scene::{Reading, Scene, Track};
use super::sighting::{Sighting, common_offset_m, less_milliseconds, pseudorange_m, whole_milliseconds};
use crate::gnss::{Constellation, Epoch, Observation, enu_from_ecef};
use crate::pipeline::{Config, tuning};
use crate::solver::MAX_ANTENNAS;

/// What a scene is made of.
pub(super) struct Sources<'a> {
    pub delivered: &'a [(usize, &'a Epoch)],
    pub sightings: &'a [Sighting],
    /// Each receiver's clock.
    pub clocks_m: [f64; MAX_ANTENNAS],
    pub locks: &'a [Locks],
}

/// One observation of a satellite that has been sighted.
#[derive(Clone, Copy)]
struct Entry<'a> {
    carrier: u8,
    antenna: usize,
    sighting: usize,
    /// Its place in its epoch.
    index: usize,
    observation: &'a Observation,
}

impl Sources<'_> {
    /// Adds a track for each band of each satellite, group by group.
    pub fn fill(&self, scene: &mut Scene, config: &Config, faults: &mut Vec<InputFault>) {
        let local = enu_from_ecef(&scene.position_ecef_m);
        let lowest = self.lowest_sine(&local.row(2).transpose(), config);
        let entries = self.entries(config);
        scene.tracks.reserve(entries.len() / 2);
        scene.readings.reserve(entries.len());
        let (mut group, mut seen) = (0, Vec::with_capacity(self.sightings.len()));
        for carrier in entries.chunk_by(|first, second| first.carrier == second.carrier) {
            let satellites = || carrier.chunk_by(|first, second| first.sighting == second.sighting);
            seen.clear();
            seen.extend(satellites().map(tracked));
            let (choices, groups) = codes::group(&seen, scene.antennas);
            let clocks_m = self.clocks_m(carrier, scene.antennas);
            for (number, choice) in choices.iter().enumerate() {
                for (entries, _) in satellites().zip(&groups).filter(|(_, group)| **group == number) {
                    let (sighting, start) = (&self.sightings[entries[0].sighting], scene.readings.len());
                    let (band, line_of_sight) = (entries[0].observation.band(), local * sighting.direction);
                    let channel =
                        entries[0].observation.glonass_channel.filter(|_| band.is_fdma()).unwrap_or(0);
                    scene.tracks.push(Track {
                        satellite: sighting.satellite,
                        band,
                        sighting: entries[0].sighting,
                        channel,
                        line_of_sight,
                        group,
                    });
                    scene.readings.resize(start + scene.antennas, None);
                    for entry in
                        entries.iter().filter(|entry| line_of_sight.z >= lowest && entry.is_in(choice))
                    {
                        if let Some(reading) = self.reading(entry, clocks_m[entry.antenna], faults) {
                            scene.readings[start + entry.antenna] = Some(reading);
                        }
                    }
                }
                group += 1;
            }
        }
    }

    /// Low satellites are noisy, but under a poor sky they decide whether there is a fix. Under an ample one they only cost time.
    fn lowest_sine(&self, up: &Vector3<f64>, config: &Config) -> f64 {
        let (mask, low) =
            (config.elevation_mask_deg.to_radians().sin(), tuning::LOW_ELEVATION_DEG.to_radians().sin());
        let counts = |it: &&Sighting| {
            it.direction.dot(up) >= low
                && it.satellite.constellation != Constellation::Glonass
                && self.delivered.iter().all(|&(antenna, _)| !it.ranges_m[antenna].is_nan())
        };
        mask.max(if self.sightings.iter().filter(counts).count() >= tuning::AMPLE_SATELLITES {
            low
        } else {
            0.02
        })
    }

    /// The observations on the wanted bands, by carrier and then by satellite.
    fn entries(&self, config: &Config) -> Vec<Entry<'_>> {
        // A bit for each band of each constellation.
        let mut wanted = [if config.signals.is_empty() { u16::MAX } else { 0 }; 8];
        config.signals.iter().for_each(|band| wanted[band.constellation as usize] |= 1 << band.digit.min(15));
        let is_wanted = |it: &Observation| {
            it.band().is_solved()
                && (it.glonass_channel.is_some() || !it.band().is_fdma())
                && wanted[it.satellite.constellation as usize] >> it.signal.band & 1 == 1
        };
        let mut entries =
            Vec::with_capacity(self.delivered.iter().map(|(_, it)| it.observations.len()).sum());
        for &(antenna, epoch) in self.delivered {
            let mut index = 0;
            for own in epoch.observations.chunk_by(|first, second| first.satellite == second.satellite) {
                let satellite = own[0].satellite;
                if let Ok(sighting) =
                    self.sightings.binary_search_by_key(&satellite.index(), |it| it.satellite.index())
                {
                    for (index, observation) in (index..).zip(own).filter(|(_, it)| is_wanted(it)) {
                        let carrier = Track::carrier_of(satellite, observation.signal.band);
                        entries.push(Entry { carrier, antenna, sighting, index, observation });
                    }
                }
                index += own.len();
            }
        }
        let by_satellite = counting_sort(&entries, self.sightings.len(), |entry| entry.sighting);
        counting_sort(&by_satellite, Track::CARRIERS, |entry| usize::from(entry.carrier))
    }

    /// Each receiver's clock on one carrier. Some receivers delay a band by kilometres.
    fn clocks_m(&self, carrier: &[Entry], antennas: usize) -> [f64; MAX_ANTENNAS] {
        let mut clocks_m = self.clocks_m;
        let mut excesses_m = Vec::with_capacity(carrier.len());
        for (antenna, clock_m) in clocks_m.iter_mut().enumerate().take(antennas) {
            excesses_m.clear();
            excesses_m
                .extend(carrier.iter().filter(|it| it.antenna == antenna).filter_map(|it| self.excess_m(it)));
            *clock_m = common_offset_m(&mut excesses_m).unwrap_or(*clock_m);
        }
        clocks_m
    }

    fn excess_m(&self, entry: &Entry) -> Option<f64> {
        self.sightings[entry.sighting].excess_m(entry.antenna, pseudorange_m(entry.observation)?)
    }

    /// `None` without a pseudorange that fits the position, as it stands or less whole milliseconds.
    fn reading(&self, entry: &Entry, clock_m: f64, faults: &mut Vec<InputFault>) -> Option<Reading> {
        let &Entry { antenna, observation, .. } = entry;
        let (range_m, off_m) =
            (self.sightings[entry.sighting].ranges_m[antenna], self.excess_m(entry)? - clock_m);
        let milliseconds = whole_milliseconds(off_m);
        match milliseconds {
            Some(0) => {}
            Some(count) => faults.push(Kind::CodeMilliseconds(observation.satellite, count).at(antenna)),
            None => faults.push(Kind::CodeOff(observation.satellite, off_m).at(antenna)),
        }
        let wavelength_m = observation.wavelength_m()?;
        let phase = phase_cycles(observation).zip(self.locks[antenna].of(entry.index));
        Some(Reading {
            code_m: less_milliseconds(pseudorange_m(observation)?, milliseconds?) - range_m,
            phase: phase.map(|(cycles, lock)| (cycles * wavelength_m - range_m, lock)),
            cn0_dbhz: observation.cn0_dbhz.filter(|cn0| (1.0..70.0).contains(cn0)),
            bias_variance: 0.0,
        })
    }
}

impl Entry<'_> {
    fn is_in(&self, choice: &Choice) -> bool {
        choice[self.antenna] & code_of(self.observation.signal.attribute) != 0
    }
}

fn phase_cycles(observation: &Observation) -> Option<f64> {
    observation.phase_cycles.filter(|cycles| cycles.abs() < 1e10)
}

fn tracked(satellite: &[Entry]) -> Tracked {
    let mut tracked = Tracked::default();
    for &Entry { antenna, observation, .. } in satellite {
        let code = code_of(observation.signal.attribute);
        tracked.all[antenna] |= code;
        if phase_cycles(observation).is_some() && !observation.half_cycle_unresolved {
            tracked.with_phase[antenna] |= code;
        }
    }
    tracked
}
