//! Every observation and orbit that RTKLIB's `convbin` finds in a log, we find too.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::process::Command;

use riemocad::gnss::{Constellation, Ephemeris, Epoch};

use crate::{LOGS, common, read};

/// A folder with `log.obs` and `log.nav`, and in RINEX 2 `log.gnav`, as far as the log has anything for them.
pub fn converted(log: &Path, name: &str, version: &str) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    let date = if name.contains("2012") { "2012/10/14" } else { "2022/12/13" };
    let mut command = Command::new("convbin");
    command.args(["-r", name.rsplit('.').next().unwrap(), "-v", version, "-f", "7", "-od", "-os"]);
    command.args(["-tr", date, "0:0:0", "-o", "log.obs", "-n", "log.nav", "-g", "log.gnav"]);
    command.arg(log).current_dir(&folder).output().unwrap();
    folder
}

fn convert(log: &Path, name: &str) -> (Vec<Epoch>, Vec<Ephemeris>) {
    let folder = converted(log, name, "3.04");
    let [observations, navigation] = ["log.obs", "log.nav"].map(|file| folder.path().join(file));
    let epochs = if observations.exists() { read(&observations).0 } else { Vec::new() };
    (epochs, if navigation.exists() { read(&navigation).1 } else { Vec::new() })
}

/// The largest differences of code, phase, Doppler and signal strength, and the observations compared.
fn compare_observations(name: &str, ours: &[Epoch], theirs: &[Epoch]) -> ([f64; 4], usize) {
    // This receiver tags BeiDou in GPS time. RTKLIB adds 14 s all the same, and loses the other systems.
    let shift_s = if name == "rtcm_gmsd7_2012.rtcm3" { 14.0 } else { 0.0 };
    // Its SBF decoder writes signal strengths in an older unit.
    let units = [1.0, 1.0, 1.0, if name.ends_with("sbf") { 250.0 } else { 1.0 }];
    let (mut worst, mut compared) = ([0.0f64; 4], 0);
    let (mut last_phase, mut unresolved, mut slipped) = (BTreeMap::new(), BTreeMap::new(), BTreeSet::new());
    for (index, reference) in theirs.iter().enumerate() {
        let is_same = |epoch: &&Epoch| (reference.time.seconds_since(epoch.time) - shift_s).abs() < 1e-6;
        let epoch = ours.iter().find(is_same).unwrap_or_else(|| panic!("{name}: no {}", reference.time));
        let found: BTreeMap<_, _> =
            epoch.observations.iter().map(|it| ((it.satellite, it.signal), it)).collect();
        // RTKLIB drops noisy phases, and flags a slip among them on the next that it keeps.
        slipped.extend(found.iter().filter(|(_, it)| it.slip).map(|(key, _)| *key));
        for expected in &reference.observations {
            let place = format!("{name} {} {} {}", epoch.time, expected.satellite, expected.signal);
            let found = found.get(&(expected.satellite, expected.signal)).expect(&place);
            let values =
                [found, expected].map(|it| [it.pseudorange_m, it.phase_cycles, it.doppler_hz, it.cn0_dbhz]);
            for (kind, worst) in worst.iter_mut().enumerate() {
                if let Some(value) = values[1][kind] {
                    *worst = worst.max((values[0][kind].expect(&place) - value * units[kind]).abs());
                }
            }
            // For SBAS, RTKLIB goes by the lock time and not by u-blox's flag.
            if expected.phase_cycles.is_some() && expected.satellite.constellation != Constellation::Sbas {
                assert_eq!(found.half_cycle_unresolved, expected.half_cycle_unresolved, "{place}");
                // RTKLIB also flags a first phase, and misses a loss of lock inside a gap.
                let key = (found.satellite, found.signal);
                let (last, slip) = (last_phase.insert(key, index), slipped.remove(&key));
                // Nor does it flag the half cycle that a NovAtel adds when it learns the parity.
                let was_unresolved = unresolved.insert(key, found.half_cycle_unresolved) == Some(true);
                let is_parity = name.ends_with("nov") && was_unresolved;
                assert!(
                    slip == expected.slip
                        || last.is_none()
                        || (slip && (last < Some(index - 1) || is_parity)),
                    "{place}"
                );
            }
            compared += 1;
        }
    }
    (worst, compared)
}

fn compare_orbits(name: &str, ours: &[Ephemeris], theirs: &[Ephemeris]) -> f64 {
    let distances_m = theirs.iter().map(|expected| {
        let place = format!("{name} {} {}", expected.satellite, expected.orbit_time);
        let time = expected.orbit_time.plus_seconds(3600.0);
        let state = expected.state(time);
        // Galileo's two messages share an orbit and differ in the clock.
        let found = ours
            .iter()
            .filter(|found| (found.satellite, found.orbit_time) == (expected.satellite, expected.orbit_time))
            .find(|found| (found.state(time).clock_bias_s - state.clock_bias_s).abs() < 1e-12)
            .expect(&place);
        assert_eq!(found.healthy, expected.healthy, "{place}");
        // RTKLIB labels SBF's I/NAV as F/NAV, which has another group delay.
        let is_mislabelled =
            name.ends_with("sbf") && expected.satellite.constellation == Constellation::Galileo;
        assert!(is_mislabelled || (found.group_delay_s - expected.group_delay_s).abs() < 1e-12, "{place}");
        (found.state(time).position_m - state.position_m).norm()
    });
    distances_m.fold(0.0, f64::max)
}

#[test]
fn observations_and_orbits_agree() {
    let Some(folder) = common::data("logs") else { return };
    if !common::available(Command::new("convbin").output().is_ok(), "RTKLIB's convbin") {
        return;
    }
    // RTKLIB reads no GPSEPHEM, the only ephemeris in these two.
    let without_orbits = ["../gavlab_novatel_test1/native1.nov", "../gavlab_novatel_test1/native2.nov"];
    for name in LOGS.into_iter().chain(without_orbits) {
        let (ours, theirs) = (read(&folder.join(name)), convert(&folder.join(name), name));
        let ([code_m, phase, doppler_hz, cn0], compared) = compare_observations(name, &ours.0, &theirs.0);
        let orbit_m = compare_orbits(name, &ours.1, &theirs.1);
        println!(
            "{name}: {compared} observations to {code_m:.4} m and {phase:.4} cycle, {} orbits to {orbit_m:.4} m",
            theirs.1.len()
        );
        assert!(
            code_m < 0.005 && phase < 0.005 && doppler_hz < 0.005 && cn0 < 0.2,
            "{name}: {doppler_hz} {cn0}"
        );
        assert!(orbit_m < 0.005 && theirs.1.is_empty() == without_orbits.contains(&name), "{name}");
        assert!(compared > 0 || name.contains("all_blocks"), "{name}");
    }
}
