//! Where RTKLIB decodes less than we do, the pseudoranges themselves check the orbits.

use std::collections::BTreeMap;

use riemocad::gnss::{EphemerisStore, SPEED_OF_LIGHT, geodetic_from_ecef, single_point};

use crate::{LOGS, common, read};

/// The constellations that must be checked in each of `LOGS`; one has no observations.
const EXPECTED: [&str; 8] = ["G", "GECJ", "", "GEC", "GE", "GECJ", "GEC", "GECJ"];

#[test]
fn every_constellation_points_to_the_same_place() {
    let Some(folder) = common::data("logs") else { return };
    for (name, expected) in LOGS.into_iter().zip(EXPECTED).filter(|(_, expected)| !expected.is_empty()) {
        let (epochs, ephemerides) = read(&folder.join(name));
        let store: EphemerisStore = ephemerides.into_iter().collect();
        let epoch = epochs.iter().max_by_key(|epoch| epoch.observations.len()).unwrap();
        let fix = single_point(epoch, &store, None).expect(name);
        let place = geodetic_from_ecef(&fix.position_ecef_m);
        assert!((-100.0..2000.0).contains(&place.height_m), "{name}: {place:?}");

        // Each signal's misfit at that place, with no outlier left out.
        let mut misfits = BTreeMap::<_, Vec<f64>>::new();
        // One receiver reports, at 10 dB-Hz, a signal that the satellite does not send.
        for observation in epoch.observations.iter().filter(|it| it.cn0_dbhz > Some(10.0)) {
            let ephemeris = store.select(observation.satellite, epoch.time);
            if let (Some(ephemeris), Some(range_m)) = (ephemeris, observation.pseudorange_m) {
                let state = ephemeris.state_at_transmission(epoch.time, range_m);
                let clocks_m = SPEED_OF_LIGHT * (fix.clock_offset_s - state.clock_bias_s);
                let misfit_m = range_m - state.range_from(&fix.position_ecef_m).0 - clocks_m;
                misfits.entry(observation.satellite.constellation).or_default().push(misfit_m.abs());
            }
        }
        let worst: Vec<_> = misfits
            .iter()
            .map(|(system, all)| (system.letter(), all.iter().copied().fold(0.0, f64::max)))
            .collect();
        println!("{name}: {place:.4?}, largest misfits in metres {worst:.0?}");
        assert_eq!(worst.iter().map(|(letter, _)| letter).collect::<String>(), expected, "{name}");
        // The atmosphere, which is not modelled here, accounts for this much near the horizon.
        assert!(worst.iter().all(|(_, misfit_m)| *misfit_m < 100.0), "{name}");
    }
}
