//! Fills a scene with each antenna's code and phase, less the ranges.

use super::fault::{InputFault, Kind};
use super::locks::Locks;
use super::scene::{Reading, Scene, Track};
use super::sighting::{Sighting, common_offset_m, less_milliseconds, pseudorange_m, whole_milliseconds};
use crate::gnss::{Band, Epoch, Observation, enu_from_ecef};
use crate::pipeline::Config;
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
struct Entry<'a> {
    group: u8,
    sighting: usize,
    antenna: usize,
    observation: &'a Observation,
}

impl Sources<'_> {
    /// Adds a track for each band of each satellite, group by group.
    pub fn fill(&self, scene: &mut Scene, config: &Config, faults: &mut Vec<InputFault>) {
        let local = enu_from_ecef(&scene.position_ecef_m);
        let lowest = config.elevation_mask_deg.to_radians().sin().max(0.02);
        for group in self.entries(config).chunk_by(|first, second| first.group == second.group) {
            let own = |antenna| group.iter().filter(move |entry| entry.antenna == antenna);
            let code = |antenna| commonest_code(own(antenna).map(|entry| entry.observation));
            // Some receivers delay one band by kilometres.
            let clock_m = |antenna| {
                common_offset_m(own(antenna).filter_map(|entry| self.excess_m(entry)).collect())
                    .unwrap_or(self.clocks_m[antenna])
            };
            let receivers: Vec<(Option<char>, f64)> =
                (0..scene.antennas).map(|antenna| (code(antenna), clock_m(antenna))).collect();
            for entries in group.chunk_by(|first, second| first.sighting == second.sighting) {
                let (sighting, start) = (&self.sightings[entries[0].sighting], scene.readings.len());
                let line_of_sight = local * sighting.direction;
                scene.tracks.push(Track {
                    satellite: sighting.satellite,
                    band: entries[0].observation.band(),
                    line_of_sight,
                });
                scene.readings.resize(start + scene.antennas, None);
                for entry in entries.iter().filter(|_| line_of_sight.z >= lowest) {
                    let (code, clock_m) = receivers[entry.antenna];
                    if code == Some(entry.observation.signal.attribute)
                        && let Some(reading) = self.reading(entry, clock_m, faults)
                    {
                        scene.readings[start + entry.antenna] = Some(reading);
                    }
                }
            }
        }
    }

    /// The observations on the wanted bands, by group and then by satellite.
    fn entries(&self, config: &Config) -> Vec<Entry<'_>> {
        let wanted = |band: Band| {
            band.frequency_hz().is_some() && (config.signals.is_empty() || config.signals.contains(&band))
        };
        let mut entries = Vec::new();
        for &(antenna, epoch) in self.delivered {
            for observation in epoch.observations.iter().filter(|observation| wanted(observation.band())) {
                if let Ok(sighting) =
                    self.sightings.binary_search_by_key(&observation.satellite, |it| it.satellite)
                {
                    let group = Track::group_of(observation.satellite, observation.signal.band);
                    entries.push(Entry { group, sighting, antenna, observation });
                }
            }
        }
        entries.sort_by_key(|entry| (entry.group, entry.sighting));
        entries
    }

    fn excess_m(&self, entry: &Entry) -> Option<f64> {
        self.sightings[entry.sighting].excess_m(entry.antenna, pseudorange_m(entry.observation)?)
    }

    /// `None` without a pseudorange that fits the position, as it stands or less whole milliseconds.
    fn reading(&self, entry: &Entry, clock_m: f64, faults: &mut Vec<InputFault>) -> Option<Reading> {
        let &Entry { antenna, observation, .. } = entry;
        let (range_m, off_m) =
            (self.sightings[entry.sighting].ranges_m[antenna]?, self.excess_m(entry)? - clock_m);
        let milliseconds = whole_milliseconds(off_m);
        match milliseconds {
            Some(0) => {}
            Some(count) => faults.push(Kind::CodeMilliseconds(observation.satellite, count).at(antenna)),
            None => faults.push(Kind::CodeOff(observation.satellite, off_m).at(antenna)),
        }
        let wavelength_m = observation.band().wavelength_m()?;
        Some(Reading {
            code_m: less_milliseconds(pseudorange_m(observation)?, milliseconds?) - range_m,
            phase_m: phase_cycles(observation).map(|cycles| cycles * wavelength_m - range_m),
            lock: self.locks[antenna].of(observation),
            cn0_dbhz: observation.cn0_dbhz.filter(|cn0| (1.0..70.0).contains(cn0)),
        })
    }
}

fn phase_cycles(observation: &Observation) -> Option<f64> {
    observation.phase_cycles.filter(|cycles| cycles.abs() < 1e10 && !observation.half_cycle_unresolved)
}

/// The tracking code with the most phases. Codes can differ by a quarter cycle, so a receiver uses
/// one for a whole group; which one does not matter, as its clock takes up the shift.
fn commonest_code<'a>(observations: impl Iterator<Item = &'a Observation>) -> Option<char> {
    let mut counts = [0u32; 26];
    for observation in observations.filter(|observation| observation.signal.attribute.is_ascii_uppercase()) {
        counts[observation.signal.attribute as usize - 'A' as usize] +=
            1 + 100 * u32::from(phase_cycles(observation).is_some());
    }
    ('A'..='Z')
        .zip(counts)
        .filter(|(_, count)| *count > 0)
        .max_by_key(|&(code, count)| (count, std::cmp::Reverse(code)))
        .map(|(code, _)| code)
}
