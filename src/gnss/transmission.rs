//! Where each satellite was when it sent one epoch's signals. An orbit is evaluated once, for all receivers.

use nalgebra::Vector3;

use super::{EARTH_RATE, EphemerisStore, GpsTime, Orbit, SPEED_OF_LIGHT, Satellite, SatelliteState};

const GRAVITY: f64 = 3.986_004_4e14;
/// Over this long, a constant acceleration is right to a micrometre.
const REACH_S: f64 = 0.1;

/// A satellite's state when it sent the signal that one receiver tagged.
#[derive(Clone, Copy)]
pub(crate) struct Transmission<'a> {
    pub orbit: Orbit<'a>,
    tag: GpsTime,
    pseudorange_m: f64,
    state: SatelliteState,
}

impl<'a> Transmission<'a> {
    pub fn new(orbit: Orbit<'a>, tag: GpsTime, pseudorange_m: f64) -> Self {
        Self { orbit, tag, pseudorange_m, state: orbit.state_at_transmission(tag, pseudorange_m) }
    }

    /// The state for another receiver's tag and pseudorange.
    pub fn state_for(&self, tag: GpsTime, pseudorange_m: f64) -> SatelliteState {
        let later_s = tag.seconds_since(self.tag) - (pseudorange_m - self.pseudorange_m) / SPEED_OF_LIGHT;
        if later_s == 0.0 {
            return self.state;
        } else if later_s.abs() > REACH_S {
            return self.orbit.state_at_transmission(tag, pseudorange_m);
        }
        let SatelliteState { position_m: at, velocity_mps: moving, clock_bias_s, clock_drift } = self.state;
        // Gravity, with the centrifugal and Coriolis terms of the turning frame.
        let turning =
            Vector3::new(EARTH_RATE * at.x + 2.0 * moving.y, EARTH_RATE * at.y - 2.0 * moving.x, 0.0);
        let change_mps = (turning * EARTH_RATE - at * (GRAVITY / at.norm().powi(3))) * later_s;
        SatelliteState {
            position_m: at + (moving + change_mps / 2.0) * later_s,
            velocity_mps: moving + change_mps,
            clock_bias_s: clock_bias_s + clock_drift * later_s,
            clock_drift,
        }
    }
}

/// Those of one epoch that have been asked for.
pub(crate) struct Transmissions<'a> {
    pub ephemerides: &'a EphemerisStore,
    /// Sorted; `None` for a satellite without an ephemeris.
    known: Vec<(Satellite, Option<Transmission<'a>>)>,
}

impl<'a> Transmissions<'a> {
    pub fn new(ephemerides: &'a EphemerisStore) -> Self {
        Self { ephemerides, known: Vec::with_capacity(64) }
    }

    /// The first tag and pseudorange that are given for a satellite choose its ephemeris.
    pub fn of(
        &mut self,
        satellite: Satellite,
        tag: GpsTime,
        pseudorange_m: f64,
    ) -> Option<&Transmission<'a>> {
        let index = self
            .known
            .binary_search_by_key(&satellite.index(), |(known, _)| known.index())
            .unwrap_or_else(|index| {
                let orbit = self.ephemerides.orbit(satellite, tag);
                self.known.insert(
                    index,
                    (satellite, orbit.map(|orbit| Transmission::new(orbit, tag, pseudorange_m))),
                );
                index
            });
        self.known[index].1.as_ref()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gnss::{Constellation, Ephemeris};

    #[test]
    fn another_receivers_state_is_the_orbits_own() {
        let time = GpsTime::new(2300, 1000.0);
        let ephemeris = Ephemeris::example(Constellation::Gps, 7, time);
        let first = Transmission::new(Orbit::Keplerian(&ephemeris), time, 2.2e7);
        for (later_s, further_m) in [(0.0, 3.0), (0.0, 3e5), (0.099, 0.0), (-0.05, -40.0), (1.0, 0.0)] {
            let (tag, pseudorange_m) = (time.plus_seconds(later_s), 2.2e7 + further_m);
            let (own, moved) =
                (ephemeris.state_at_transmission(tag, pseudorange_m), first.state_for(tag, pseudorange_m));
            assert!(
                (own.position_m - moved.position_m).norm() < 2e-6
                    && (own.velocity_mps - moved.velocity_mps).norm() < 1e-4
            );
            assert!((own.clock_bias_s - moved.clock_bias_s).abs() < 1e-15);
        }
    }
}
