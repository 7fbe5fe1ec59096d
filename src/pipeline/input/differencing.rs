//! Raw observations to ranges that differ between antennas only by their baselines.

use nalgebra::Vector3;

use super::scene::{Reading, Scene, Track};
use crate::gnss::{
    Band, EphemerisStore, Epoch, GpsTime, Observation, PointFix, SPEED_OF_LIGHT, Satellite, enu_from_ecef,
    single_point,
};
use crate::pipeline::{Config, Reason, tuning};

/// Turns epochs into scenes. It remembers the last position, for speed and for a velocity without Doppler.
#[derive(Clone, Debug, Default)]
pub(crate) struct Differencer {
    last: Option<(GpsTime, Vector3<f64>)>,
}

/// A satellite's direction, and its range at each receiver's own transmit time.
struct Sighting {
    satellite: Satellite,
    line_of_sight: Vector3<f64>,
    ranges_m: Vec<Option<f64>>,
}

impl Differencer {
    /// `epochs` has one slot for each antenna. Of `config`, the antenna positions are not used.
    pub fn scene(
        &mut self,
        epochs: &[Option<Epoch>],
        ephemerides: &EphemerisStore,
        config: &Config,
    ) -> Result<Scene, Reason> {
        let mut delivered: Vec<(usize, &Epoch)> = epochs
            .iter()
            .enumerate()
            .filter_map(|(antenna, epoch)| Some((antenna, epoch.as_ref()?)))
            .collect();
        delivered.retain(|(_, epoch)| !epoch.observations.is_empty());
        if delivered.len() < 2 {
            let silent = |&antenna: &usize| delivered.iter().all(|&(other, _)| other != antenna);
            return Err(Reason::MissingAntenna { antenna: (0..).find(silent).unwrap_or(0) });
        }
        let mut by_size = delivered.clone();
        by_size.sort_by_key(|(_, epoch)| std::cmp::Reverse(epoch.observations.len()));
        let start = self.last.map(|(_, position)| position);
        let located = by_size
            .iter()
            .find_map(|&(antenna, epoch)| Some((antenna, epoch, single_point(epoch, ephemerides, start)?)));
        let (located, located_epoch, fix) =
            located.ok_or_else(|| why_no_position(by_size[0].1, ephemerides))?;
        let local = enu_from_ecef(&fix.position_ecef_m);
        let mut scene = Scene {
            time: epochs.iter().flatten().next().map_or(located_epoch.time, |epoch| epoch.time),
            antennas: epochs.len(),
            position_ecef_m: fix.position_ecef_m,
            velocity_enu_mps: fix.velocity_ecef_mps.map(|velocity| local * velocity),
            clock_offset_s: None,
            tracks: Vec::new(),
            readings: Vec::new(),
        };
        fill(&mut scene, &delivered, &sightings(epochs, &delivered, ephemerides, &fix), config);

        let travelled = self.travelled(located_epoch.time, &fix);
        let clocks: Vec<_> = delivered
            .iter()
            .filter_map(|&(antenna, epoch)| {
                Some((antenna, epoch, scene.clock_difference_m(located, antenna)? / SPEED_OF_LIGHT))
            })
            .collect();
        let Some(&(_, first, first_clock_s)) = clocks.first() else { return Ok(scene) };
        scene.clock_offset_s =
            Some(fix.clock_offset_s + first_clock_s + scene.time.seconds_since(first.time));
        for &(antenna, epoch, clock_s) in &clocks[1..] {
            let late_s = epoch.time.seconds_since(first.time) - (clock_s - first_clock_s);
            let velocity = match late_s.abs() > tuning::SHARED_VELOCITY_OFFSET_S {
                true => single_point(epoch, ephemerides, Some(fix.position_ecef_m))
                    .and_then(|own| own.velocity_ecef_mps)
                    .or(fix.velocity_ecef_mps),
                false => fix.velocity_ecef_mps.or(travelled),
            };
            match velocity {
                Some(velocity) => scene.move_antenna(antenna, &(local * velocity * -late_s)),
                None if late_s.abs() > tuning::HARMLESS_OFFSET_S => {
                    return Err(Reason::TimeOffset { offset_s: late_s.abs() });
                }
                None => {}
            }
        }
        Ok(scene)
    }

    /// The mean velocity since the last position, if it can stand in for the present one.
    fn travelled(&mut self, time: GpsTime, fix: &PointFix) -> Option<Vector3<f64>> {
        let (before, from) = self.last.replace((time, fix.position_ecef_m))?;
        let elapsed_s = time.seconds_since(before);
        let velocity = (fix.position_ecef_m - from) / elapsed_s;
        (elapsed_s > 0.0
            && (elapsed_s < tuning::MEAN_VELOCITY_SPAN_S || velocity.norm() < tuning::RESTING_SPEED_MPS))
            .then_some(velocity)
    }
}

fn why_no_position(epoch: &Epoch, ephemerides: &EphemerisStore) -> Reason {
    let mut satellites: Vec<Satellite> =
        epoch.observations.iter().map(|observation| observation.satellite).collect();
    satellites.retain(|satellite| satellite.constellation.is_solved());
    satellites.sort_unstable();
    satellites.dedup();
    let usable =
        satellites.iter().filter(|&&satellite| ephemerides.select(satellite, epoch.time).is_some()).count();
    match (satellites.len(), usable) {
        (shared @ ..4, _) => Reason::FewSatellites { shared },
        (tracked, ..4) => Reason::NoEphemeris { tracked, usable },
        _ => Reason::NoPosition,
    }
}

fn pseudorange_m(observation: &Observation) -> Option<f64> {
    observation.pseudorange_m.filter(|range_m| (1e6..7e7).contains(range_m))
}

fn phase_cycles(observation: &Observation) -> Option<f64> {
    observation.phase_cycles.filter(|cycles| cycles.abs() < 1e10 && !observation.half_cycle_unresolved)
}

/// Every satellite with an ephemeris, sorted. All receivers use the same ephemeris, so its errors cancel.
fn sightings(
    epochs: &[Option<Epoch>],
    delivered: &[(usize, &Epoch)],
    ephemerides: &EphemerisStore,
    fix: &PointFix,
) -> Vec<Sighting> {
    let local = enu_from_ecef(&fix.position_ecef_m);
    let mut sightings: Vec<Sighting> = Vec::new();
    for &(antenna, epoch) in delivered {
        for observation in
            epoch.observations.iter().filter(|observation| observation.satellite.constellation.is_solved())
        {
            let satellite = observation.satellite;
            let known = sightings.binary_search_by_key(&satellite, |sighting| sighting.satellite);
            if known.is_ok_and(|index| sightings[index].ranges_m[antenna].is_some()) {
                continue;
            }
            let Some((ephemeris, pseudorange_m)) =
                ephemerides.select(satellite, delivered[0].1.time).zip(pseudorange_m(observation))
            else {
                continue;
            };
            let (range_m, sight) =
                ephemeris.state_at_transmission(epoch.time, pseudorange_m).range_from(&fix.position_ecef_m);
            let index = known.unwrap_or_else(|index| {
                sightings.insert(
                    index,
                    Sighting { satellite, line_of_sight: local * sight, ranges_m: vec![None; epochs.len()] },
                );
                index
            });
            sightings[index].ranges_m[antenna] = Some(range_m);
        }
    }
    sightings
}

/// Adds a track for each band of each satellite, group by group.
fn fill(scene: &mut Scene, delivered: &[(usize, &Epoch)], sightings: &[Sighting], config: &Config) {
    let wanted = |band: Band| {
        band.frequency_hz().is_some() && (config.signals.is_empty() || config.signals.contains(&band))
    };
    let mut entries = Vec::new();
    for &(antenna, epoch) in delivered {
        for observation in epoch.observations.iter().filter(|observation| wanted(observation.band())) {
            if let Ok(sighting) =
                sightings.binary_search_by_key(&observation.satellite, |sighting| sighting.satellite)
            {
                entries.push((
                    (Track::group_of(observation.satellite, observation.signal.band), sighting as u16),
                    antenna,
                    observation,
                ));
            }
        }
    }
    entries.sort_by_key(|(key, ..)| *key);
    let lowest = config.elevation_mask_deg.to_radians().sin().max(0.02);
    for group in entries.chunk_by(|first, second| first.0.0 == second.0.0) {
        let own = |antenna| group.iter().filter(move |entry| entry.1 == antenna).map(|entry| entry.2);
        let codes: Vec<Option<char>> =
            (0..scene.antennas).map(|antenna| commonest_code(own(antenna))).collect();
        for entries in group.chunk_by(|first, second| first.0 == second.0) {
            let (sighting, band) = (&sightings[usize::from(entries[0].0.1)], entries[0].2.band());
            let wavelength_m = band.wavelength_m().unwrap_or_default();
            let start = scene.readings.len();
            scene.tracks.push(Track {
                satellite: sighting.satellite,
                band,
                line_of_sight: sighting.line_of_sight,
            });
            scene.readings.resize(start + scene.antennas, None);
            for &(_, antenna, observation) in entries.iter().filter(|_| sighting.line_of_sight.z >= lowest) {
                let range_m = sighting.ranges_m[antenna]
                    .filter(|_| codes[antenna] == Some(observation.signal.attribute));
                if let Some((range_m, pseudorange_m)) = range_m.zip(pseudorange_m(observation)) {
                    scene.readings[start + antenna] = Some(Reading {
                        attribute: observation.signal.attribute,
                        code_m: pseudorange_m - range_m,
                        phase_m: phase_cycles(observation).map(|cycles| cycles * wavelength_m - range_m),
                        cn0_dbhz: observation.cn0_dbhz.filter(|cn0| (1.0..70.0).contains(cn0)),
                    });
                }
            }
        }
    }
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
