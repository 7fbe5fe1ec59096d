//! Why an antenna's data could never be solved: which input is at fault, and what it lacks.

use std::collections::BTreeSet;
use std::fmt::Display;

use crate::gnss::{
    Band, Ephemeris, EphemerisStore, Epoch, GlonassEphemeris, GpsTime, Observation, Satellite,
};

/// Fewer give no position, and so no directions.
const LEAST_SATELLITES: usize = 4;
/// Satellites beyond so many are not named.
const MAX_NAMED: usize = 12;

/// The best that one antenna has had, up to the first instant at which it could be solved.
#[derive(Default)]
struct Best {
    /// The bands of all its phases.
    bands: BTreeSet<Band>,
    has_code: bool,
    has_whole_cycles: bool,
    /// The most usable satellites at one instant: its own, those shared with one other antenna, and those
    /// of these that have an ephemeris.
    tracked: usize,
    shared: usize,
    covered: usize,
    is_paired: bool,
}

/// Watches the instants until every antenna has been in one that has all that a solution needs.
pub(super) struct Shortfall {
    /// Each antenna's file or topic.
    names: Vec<String>,
    /// Where the ephemerides were to come from.
    navigation: String,
    /// The bands that were asked for; empty for all.
    signals: Vec<Band>,
    antennas: Vec<Best>,
    ephemerides: EphemerisStore,
    satellites: BTreeSet<Satellite>,
    first_pair: Option<GpsTime>,
    has_orbit: bool,
}

impl Shortfall {
    pub fn new(names: &[String], navigation: String, signals: Vec<Band>) -> Self {
        Self {
            names: names.to_vec(),
            navigation,
            signals,
            antennas: names.iter().map(|_| Best::default()).collect(),
            ephemerides: EphemerisStore::default(),
            satellites: BTreeSet::new(),
            first_pair: None,
            has_orbit: false,
        }
    }

    /// Whether the inputs have been seen to belong together: two antennas, and an orbit, at one instant.
    pub fn belongs_together(&self) -> bool {
        self.has_orbit
    }

    fn is_settled(&self) -> bool {
        self.antennas.iter().all(|best| best.covered >= LEAST_SATELLITES)
    }

    fn is_wanted(&self, band: Band) -> bool {
        band.constellation.is_solved() && (self.signals.is_empty() || self.signals.contains(&band))
    }

    pub fn add_ephemeris(&mut self, ephemeris: &Ephemeris) {
        if !self.is_settled() {
            self.ephemerides.insert(ephemeris.clone());
        }
    }

    pub fn add_glonass_ephemeris(&mut self, orbit: &GlonassEphemeris) {
        if !self.is_settled() {
            self.ephemerides.insert_glonass(orbit.clone());
        }
    }

    pub fn add(&mut self, epochs: &[Option<Epoch>]) {
        if self.is_settled() {
            return;
        }
        let is_usable = |it: &&Observation| {
            it.phase_cycles.and(it.pseudorange_m).is_some()
                && !it.half_cycle_unresolved
                && self.is_wanted(it.band())
        };
        let present =
            epochs.iter().enumerate().filter_map(|(antenna, epoch)| Some((antenna, epoch.as_ref()?)));
        let present: Vec<(usize, &Epoch, BTreeSet<_>)> = present
            .map(|(antenna, epoch)| {
                (
                    antenna,
                    epoch,
                    epoch.observations.iter().filter(is_usable).map(|it| (it.satellite, it.band())).collect(),
                )
            })
            .collect();
        for (antenna, epoch, usable) in &present {
            let best = &mut self.antennas[*antenna];
            let has_orbit = |satellite: &Satellite| self.ephemerides.covers(*satellite, epoch.time);
            for observation in &epoch.observations {
                best.has_code |= observation.pseudorange_m.is_some();
                if observation.phase_cycles.is_some() {
                    best.bands.insert(observation.band());
                    best.has_whole_cycles |= !observation.half_cycle_unresolved;
                }
                self.satellites.insert(observation.satellite);
                self.has_orbit = self.has_orbit || (present.len() > 1 && has_orbit(&observation.satellite));
            }
            best.tracked = best.tracked.max(satellites(usable.iter()).len());
            for (_, _, other) in present.iter().filter(|other| other.0 != *antenna) {
                let shared = satellites(usable.intersection(other));
                best.is_paired = true;
                best.shared = best.shared.max(shared.len());
                best.covered = best.covered.max(shared.into_iter().filter(has_orbit).count());
                self.first_pair.get_or_insert(epoch.time);
            }
        }
    }

    /// Why the inputs do not belong together, if they do not.
    pub fn error(&self) -> Option<String> {
        let files = self.names.join(", ");
        let has_solved = self.satellites.iter().any(|satellite| satellite.constellation.is_solved());
        match self.first_pair {
            _ if self.has_orbit => None,
            None => Some(format!(
                "{files}: no two antennas have an epoch at the same time; record all at once, at the same rate"
            )),
            Some(_) if !has_solved => {
                Some(format!("{files}: no satellite of GPS, GLONASS, Galileo, BeiDou or QZSS"))
            }
            Some(start) => Some(self.missing_orbits(start, 0)),
        }
    }

    /// What each antenna that was never solvable lacks.
    pub fn warnings(&self) -> Vec<String> {
        let own: Vec<_> = self.antennas.iter().map(|best| self.own_fault(best)).collect();
        let sound = || (0..own.len()).filter(|antenna| own[*antenna].is_none());
        let mut warnings = Vec::new();
        for (antenna, best) in self.antennas.iter().enumerate() {
            // An antenna whose only partners are at fault is not to blame.
            let others: Vec<_> = sound().filter(|other| *other != antenna).collect();
            let fault = own[antenna].clone().or_else(|| self.shared_fault(best, &others));
            let name = &self.names[antenna];
            warnings.extend(fault.map(|fault| format!("antenna {} ({name}) {fault}", antenna + 1)));
        }
        let most = |count: fn(&Best) -> usize| self.antennas.iter().map(count).max().unwrap_or(0);
        let (shared, covered) = (most(|best| best.shared), most(|best| best.covered));
        if self.has_orbit && shared >= LEAST_SATELLITES && covered < LEAST_SATELLITES {
            warnings.extend(self.first_pair.map(|start| self.missing_orbits(start, covered)));
        }
        warnings
    }

    fn own_fault(&self, best: &Best) -> Option<String> {
        Some(if best.tracked >= LEAST_SATELLITES {
            return None;
        } else if best.bands.is_empty() {
            "has no carrier phases; record the receiver's raw measurements, under open sky".into()
        } else if !best.has_code {
            "has no pseudoranges; record them with the phases".into()
        } else if !best.bands.iter().any(|band| self.is_wanted(*band)) {
            let wanted = match &self.signals[..] {
                [] => "GPS, GLONASS, Galileo, BeiDou or QZSS".into(),
                signals => listed(signals),
            };
            format!("has phases of {} only, and none of {wanted}", listed(&best.bands))
        } else if !best.has_whole_cycles {
            "has only phases whose half cycle is unresolved; give it more open sky".into()
        } else {
            let tracked = best.tracked;
            format!(
                "never has code and phase of more than {tracked} satellites; {LEAST_SATELLITES} are the least"
            )
        })
    }

    fn shared_fault(&self, best: &Best, others: &[usize]) -> Option<String> {
        let bands: BTreeSet<Band> =
            others.iter().flat_map(|other| &self.antennas[*other].bands).copied().collect();
        Some(if best.shared >= LEAST_SATELLITES || others.is_empty() || self.first_pair.is_none() {
            return None;
        } else if !best.is_paired {
            "has no epoch at the same time as another antenna; record all at once, at the same rate".into()
        } else if !best.bands.intersection(&bands).any(|band| self.is_wanted(*band)) {
            format!(
                "has {} and the others have {}; they need a band in common",
                listed(&best.bands),
                listed(&bands)
            )
        } else {
            let shared = best.shared;
            format!(
                "never shares more than {shared} satellites with another antenna; {LEAST_SATELLITES} are the least"
            )
        })
    }

    fn missing_orbits(&self, start: GpsTime, covered: usize) -> String {
        let (source, mend) = (&self.navigation, "give a navigation file of the same day with --nav");
        let tracked = || self.satellites.iter().filter(|satellite| satellite.constellation.is_solved());
        let orbits = || {
            let glonass = self.ephemerides.iter_glonass().map(|orbit| (orbit.satellite, orbit.time));
            self.ephemerides.iter().map(|orbit| (orbit.satellite, orbit.orbit_time)).chain(glonass)
        };
        let times = || orbits().map(|(_, time)| time);
        let Some((first, last)) = times().min().zip(times().max()) else {
            return format!(
                "{source}: no ephemeris; record the receiver's navigation messages too, or {mend}"
            );
        };
        let held: BTreeSet<_> = orbits().map(|(satellite, _)| satellite).collect();
        if covered > 0 {
            let lacking = tracked().filter(|satellite| !self.ephemerides.covers(**satellite, start));
            let lacking = listed(lacking);
            format!(
                "{source}: only {covered} of the tracked satellites have an ephemeris, and not {lacking}; {mend}"
            )
        } else if tracked().all(|satellite| !held.contains(satellite)) {
            let (held, tracked) = (listed(&held), listed(tracked()));
            format!(
                "{source}: no usable ephemeris: it has those of {held}, but {tracked} are tracked; {mend}"
            )
        } else {
            format!(
                "{source}: no usable ephemeris: the observations start at {start}, and none of those given \
                 ({first} to {last}) is current and healthy for a tracked satellite; {mend}"
            )
        }
    }
}

fn satellites<'a>(signals: impl Iterator<Item = &'a (Satellite, Band)>) -> BTreeSet<Satellite> {
    signals.map(|(satellite, _)| *satellite).collect()
}

fn listed(items: impl IntoIterator<Item = impl Display>) -> String {
    let mut names: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
    if names.len() > MAX_NAMED {
        let more = format!("and {} more", names.len() - MAX_NAMED);
        names.splice(MAX_NAMED.., [more]);
    }
    names.join(" ")
}
