//! Fills a scene with each antenna's code and phase, less the ranges.

use nalgebra::Vector3;

use super::codes::{self, Codes, Tracked, code_of};
use super::fault::{InputFault, Kind};
use super::locks::Locks;
use super::ordering::counting_sort;
use super::scene::{Reading, Scene, Track};
use super::sighting::{Sighting, common_offset_m, less_milliseconds, pseudorange_m, whole_milliseconds};
use crate::gnss::{Band, Constellation, Epoch, Observation, enu_from_ecef};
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
struct Entry {
    carrier: u8,
    antenna: u8,
    sighting: u16,
    /// Its place in its epoch.
    index: u32,
    code: Codes,
    has_whole_phase: bool,
    /// Its pseudorange is plainly where the receiver's clock puts it, or it has none.
    is_usual: bool,
}

impl Sources<'_> {
    /// Adds a track for each band of each satellite, group by group.
    pub fn fill(&self, scene: &mut Scene, config: &Config, faults: &mut Vec<InputFault>) {
        let local = enu_from_ecef(&scene.position_ecef_m);
        let lowest = self.lowest_sine(&local.row(2).transpose(), config);
        let (entries, antennas) = (self.entries(config), scene.antennas);
        scene.tracks.reserve(entries.len());
        scene.readings.reserve(entries.len() * 2);
        let mut observations: [&[Observation]; MAX_ANTENNAS] = [&[]; MAX_ANTENNAS];
        self.delivered.iter().for_each(|&(antenna, epoch)| observations[antenna] = &epoch.observations);
        let observation = |entry: &Entry| &observations[usize::from(entry.antenna)][entry.index as usize];
        let mut group = 0;
        for carrier in entries.chunk_by(|first, second| first.carrier == second.carrier) {
            let satellites = || carrier.chunk_by(|first, second| first.sighting == second.sighting);
            let (choices, groups) =
                codes::group(tracked(carrier).all, || satellites().map(tracked).collect(), antennas);
            let is_usual = carrier.iter().all(|entry| entry.is_usual);
            let clocks_m = (!is_usual).then(|| self.clocks_m(carrier, observation));
            let band = observation(&carrier[0]).band();
            for (number, choice) in choices.iter().enumerate() {
                let is_member =
                    |(index, _): &(usize, _)| groups.get(*index).is_none_or(|group| *group == number);
                for (_, entries) in satellites().enumerate().filter(is_member) {
                    let (sighting, start) = (usize::from(entries[0].sighting), scene.readings.len());
                    let Sighting { satellite, direction, .. } = self.sightings[sighting];
                    let channel =
                        observation(&entries[0]).glonass_channel.filter(|_| band.is_fdma()).unwrap_or(0);
                    let (line_of_sight, wavelength_m) =
                        (local * direction, band.channel_wavelength_m(Some(channel)).unwrap_or_default());
                    scene.tracks.push(Track { satellite, band, sighting, channel, line_of_sight, group });
                    scene.readings.resize(start + antennas, None);
                    for entry in entries.iter().filter(|it| {
                        line_of_sight.z >= lowest && choice[usize::from(it.antenna)] & it.code != 0
                    }) {
                        let observation = observation(entry);
                        let code_m = match &clocks_m {
                            None => pseudorange_m(observation),
                            Some(clocks_m) => self.mended_code_m(entry, observation, clocks_m, faults),
                        };
                        if let Some(code_m) = code_m {
                            scene.readings[start + usize::from(entry.antenna)] =
                                Some(self.reading(entry, observation, code_m, wavelength_m));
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
    fn entries(&self, config: &Config) -> Vec<Entry> {
        // For each constellation, a bit for each band.
        let mut wanted = [0_u16; 8];
        for constellation in self
            .sightings
            .chunk_by(|a, b| a.satellite.constellation == b.satellite.constellation)
            .map(|it| it[0].satellite.constellation)
        {
            let is_wanted = |band: &Band| {
                band.is_solved() && (config.signals.is_empty() || config.signals.contains(band))
            };
            wanted[constellation as usize] = (0..10)
                .map(|digit| Band { constellation, digit })
                .filter(is_wanted)
                .map(|band| 1 << band.digit)
                .sum();
        }
        let mut entries =
            Vec::with_capacity(self.delivered.iter().map(|(_, it)| it.observations.len()).sum());
        for &(antenna, epoch) in self.delivered {
            let mut start = 0;
            for own in epoch.observations.chunk_by(|first, second| first.satellite == second.satellite) {
                let (satellite, indices) = (own[0].satellite, start..);
                start += own.len() as u32;
                let Ok(place) =
                    self.sightings.binary_search_by_key(&satellite.index(), |it| it.satellite.index())
                else {
                    continue;
                };
                let (bands, sighting) = (wanted[satellite.constellation as usize], &self.sightings[place]);
                for (index, it) in indices.zip(own) {
                    if bands >> it.signal.band.min(15) & 1 == 0
                        || (it.glonass_channel.is_none() && it.band().is_fdma())
                    {
                        continue;
                    }
                    let excess_m = pseudorange_m(it).and_then(|range_m| sighting.excess_m(antenna, range_m));
                    entries.push(Entry {
                        carrier: Track::carrier_of(satellite, it.signal.band),
                        antenna: antenna as u8,
                        sighting: place as u16,
                        index,
                        code: code_of(it.signal.attribute),
                        has_whole_phase: phase_cycles(it).is_some() && !it.half_cycle_unresolved,
                        is_usual: excess_m.is_none_or(|it| {
                            (it - self.clocks_m[antenna]).abs() < tuning::RANGE_TOLERANCE_M / 2.0
                        }),
                    });
                }
            }
        }
        let by_satellite = counting_sort(&entries, self.sightings.len(), |entry| usize::from(entry.sighting));
        counting_sort(&by_satellite, Track::CARRIERS, |entry| usize::from(entry.carrier))
    }

    /// Each receiver's clock on one carrier. Some receivers delay a band by kilometres.
    fn clocks_m<'a>(
        &self,
        carrier: &[Entry],
        observation: impl Fn(&Entry) -> &'a Observation,
    ) -> [f64; MAX_ANTENNAS] {
        std::array::from_fn(|antenna| {
            let own = carrier.iter().filter(|it| usize::from(it.antenna) == antenna);
            let mut excesses_m: Vec<f64> = own.filter_map(|it| self.excess_m(it, observation(it))).collect();
            common_offset_m(&mut excesses_m).unwrap_or(self.clocks_m[antenna])
        })
    }

    fn excess_m(&self, entry: &Entry, observation: &Observation) -> Option<f64> {
        self.sightings[usize::from(entry.sighting)]
            .excess_m(usize::from(entry.antenna), pseudorange_m(observation)?)
    }

    /// The pseudorange if it fits the position, as it stands or less whole milliseconds.
    fn mended_code_m(
        &self,
        entry: &Entry,
        observation: &Observation,
        clocks_m: &[f64],
        faults: &mut Vec<InputFault>,
    ) -> Option<f64> {
        let antenna = usize::from(entry.antenna);
        let off_m = self.excess_m(entry, observation)? - clocks_m[antenna];
        let milliseconds = whole_milliseconds(off_m);
        match milliseconds {
            Some(0) => {}
            Some(count) => faults.push(Kind::CodeMilliseconds(observation.satellite, count).at(antenna)),
            None => faults.push(Kind::CodeOff(observation.satellite, off_m).at(antenna)),
        }
        Some(less_milliseconds(pseudorange_m(observation)?, milliseconds?))
    }

    #[inline(always)]
    fn reading(&self, entry: &Entry, observation: &Observation, code_m: f64, wavelength_m: f64) -> Reading {
        let antenna = usize::from(entry.antenna);
        let range_m = self.sightings[usize::from(entry.sighting)].ranges_m[antenna];
        let phase = phase_cycles(observation).zip(self.locks[antenna].of(entry.index as usize));
        Reading {
            code_m: code_m - range_m,
            phase: phase.map(|(cycles, lock)| (cycles * wavelength_m - range_m, lock)),
            cn0_dbhz: observation.cn0_dbhz.filter(|cn0| (1.0..70.0).contains(cn0)),
            bias_variance: 0.0,
        }
    }
}

fn phase_cycles(observation: &Observation) -> Option<f64> {
    observation.phase_cycles.filter(|cycles| cycles.abs() < 1e10)
}

fn tracked(entries: &[Entry]) -> Tracked {
    let mut tracked = Tracked::default();
    for entry in entries {
        tracked.all[usize::from(entry.antenna)] |= entry.code;
        tracked.with_phase[usize::from(entry.antenna)] |= if entry.has_whole_phase { entry.code } else { 0 };
    }
    tracked
}
