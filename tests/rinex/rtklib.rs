//! Real recordings, against RTKLIB's programs.

use std::collections::BTreeSet;
use std::process::Command;

use riemocad::gnss::{EphemerisStore, GpsTime, single_point};
use riemocad::nalgebra::Vector3;

use super::*;

/// Runs one of RTKLIB's programs; false if it is not installed.
fn run(program: &str, options: &str, files: &[&Path]) -> bool {
    let output = Command::new(program).args(options.split(' ')).args(files).output();
    common::available(output.is_ok(), "RTKLIB") && {
        assert!(output.unwrap().status.success());
        true
    }
}

/// The position in metres and the clock bias in nanoseconds on a line of RTKLIB's trace.
fn traced_state(line: &str) -> Option<(Vector3<f64>, f64)> {
    let (position, rest) = line.split_once(" rs=")?.1.split_once(" dts=")?;
    let position = Vector3::from_iterator(position.split_whitespace().map(|word| word.parse().unwrap()));
    let bias_ns = rest.split_whitespace().next()?.parse().ok()?;
    // RTKLIB numbers GLONASS after GPS, and SBAS last; we compute neither.
    let number: u32 = line.split_once("sat=")?.1.split_whitespace().next()?.parse().ok()?;
    let wanted = !(33..=59).contains(&number) && number <= 168;
    (wanted && line.contains("svh=") && position.norm() > 0.0).then_some((position, bias_ns))
}

#[test]
fn orbits_and_clocks_agree_with_rtklib() {
    let mut compared = BTreeSet::new();
    for (name, interval_s) in [("taroz_mosaicx5_static", 60), ("wettzell_wtzr_wtzz", 600)] {
        let Some(folder) = common::data(name) else { return };
        let (observations, navigation) = (folder.join("ant1.obs"), folder.join("brdc.nav"));
        let scratch = tempfile::tempdir().unwrap();
        let options = format!("-p 0 -sys G,E,C,J -x 4 -ti {interval_s} -o");
        if !run("rnx2rtkp", &options, &[&scratch.path().join("out"), &observations, &navigation]) {
            return;
        }
        let trace = std::fs::read_to_string(scratch.path().join("out.trace")).unwrap();
        let epochs = Contents::of_file(&observations).epochs;
        let ephemerides = Contents::of_file(&navigation).ephemerides;
        let store: EphemerisStore = ephemerides.iter().cloned().collect();
        for section in trace.split("satposs : teph=").skip(1) {
            let date = section[..23].replace('/', "-");
            let epoch = epochs.iter().find(|epoch| epoch.time.to_string() == date).unwrap();
            // The two programs may choose different ephemerides, so try each.
            let states: Vec<_> = (ephemerides.iter())
                .filter_map(|ephemeris| {
                    let mut signals =
                        epoch.observations.iter().filter(|it| it.satellite == ephemeris.satellite);
                    let range_m = signals.find_map(|observation| observation.pseudorange_m)?;
                    Some((ephemeris.satellite, range_m, ephemeris.state_at_transmission(epoch.time, range_m)))
                })
                .collect();
            for (position_m, bias_ns) in section.lines().filter_map(traced_state) {
                let found = states.iter().find(|(_, _, state)| {
                    (state.position_m - position_m).norm() < 0.002
                        && (state.clock_bias_s * 1e9 - bias_ns).abs() < 0.002
                });
                let (satellite, range_m, _) = found.unwrap_or_else(|| panic!("{name}, {date}: {position_m}"));
                if let Some(chosen) = store.select(*satellite, epoch.time) {
                    let apart_m =
                        (chosen.state_at_transmission(epoch.time, *range_m).position_m - position_m).norm();
                    assert!(apart_m < 200.0, "{satellite}: {apart_m}");
                    compared.insert(satellite.to_string());
                }
            }
        }
    }
    // Each constellation, and BeiDou's geostationary and inclined orbits.
    for kind in ["G", "E", "J", "C01", "C05", "C60", "C08", "C2"] {
        assert!(compared.iter().any(|satellite| satellite.starts_with(kind)), "{kind}");
    }
}

#[test]
fn version_2_written_by_rtklib_equals_the_original() {
    let Some(folder) = common::data("gavlab_novatel_test1") else { return };
    let scratch = tempfile::tempdir().unwrap();
    let (original, converted) = (folder.join("ant1.obs"), scratch.path().join("ant1.obs"));
    if !run("convbin", "-r rinex -v 2.11 -od -os -o", &[&converted, &original]) {
        return;
    }
    let values = |path: &Path| -> BTreeSet<(GpsTime, String)> {
        let describe = |it: &Observation| {
            format!("{} {} {:?}", it.satellite, it.signal, [it.pseudorange_m, it.phase_cycles, it.cn0_dbhz])
        };
        let epochs = Contents::of_file(path).epochs;
        epochs
            .iter()
            .flat_map(|epoch| epoch.observations.iter().map(|it| (epoch.time, describe(it))))
            .collect()
    };
    let expected = values(&original);
    assert!(expected.len() > 20_000 && values(&converted) == expected);
}

#[test]
fn each_constellation_alone_finds_the_stated_position() {
    let Some(folder) = common::data("taroz_mosaicx5_static") else { return };
    let stated = std::fs::read_to_string(folder.join("ant1.obs")).unwrap();
    let stated = stated.lines().find(|line| line.contains("APPROX POSITION")).unwrap();
    let stated = Vector3::from_iterator(stated.split_whitespace().take(3).map(|word| word.parse().unwrap()));
    let store: EphemerisStore = Contents::of_file(&folder.join("brdc.nav")).ephemerides.into_iter().collect();
    for epoch in Contents::of_file(&folder.join("ant1.obs")).epochs.iter().step_by(20) {
        for letters in ["G", "E", "C", "GECJ"] {
            let mut epoch = epoch.clone();
            epoch.observations.retain(|it| letters.contains(it.satellite.constellation.letter()));
            let fix = single_point(&epoch, &store, None).unwrap();
            assert!((fix.position_ecef_m - stated).norm() < 40.0, "{letters}: {fix:?}");
            assert!(fix.velocity_ecef_mps.unwrap().norm() < 0.2, "{letters}: {fix:?}");
        }
    }
}
