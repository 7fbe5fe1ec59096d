//! The `rinex` crate reads the same files as we do, as a check of our reader, our writer and the conversions.

mod common;

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

use riemocad::formats::{Reader, Record, from_rinex};
use riemocad::gnss::{Constellation, Epoch};
use riemocad::rinex::Rinex;

/// Theirs and ours, in one order. That crate keeps one of several equal records.
fn both(path: &Path) -> [Vec<Record>; 2] {
    let theirs = from_rinex::records(&Rinex::from_file(path).unwrap()).collect();
    let ours = Reader::open(path).unwrap().with_glonass().map(Result::unwrap).collect();
    [theirs, ours].map(|mut records: Vec<Record>| {
        for record in &mut records {
            if let Record::Epoch { epoch, .. } = record {
                epoch.observations.sort_by_key(|it| (it.satellite, it.signal));
            }
        }
        records.sort_by_cached_key(|record| match record {
            Record::Epoch { epoch, .. } => epoch.time.to_string(),
            other => format!("{other:?}"),
        });
        records.dedup();
        records
    })
}

/// Gives the records, once both readers agree on them to the bit.
#[track_caller]
fn agreed(path: &Path) -> Vec<Record> {
    let [theirs, ours] = both(path);
    theirs.iter().zip(&ours).for_each(|(theirs, ours)| assert_eq!(theirs, ours, "{}", path.display()));
    assert!(
        theirs.len() == ours.len() && !ours.is_empty(),
        "{}: {} and {}",
        path.display(),
        theirs.len(),
        ours.len()
    );
    ours
}

fn orbits_by_system(records: &[Record]) -> BTreeMap<Constellation, usize> {
    let mut counts = BTreeMap::new();
    for record in records {
        let satellite = match record {
            Record::Ephemeris(orbit) => orbit.satellite,
            Record::GlonassEphemeris(orbit) => orbit.satellite,
            other => panic!("unexpected {other:?}"),
        };
        *counts.entry(satellite.constellation).or_default() += 1;
    }
    counts
}

fn epochs(records: Vec<Record>) -> Vec<Epoch> {
    let epoch = |record| if let Record::Epoch { epoch, .. } = record { Some(epoch) } else { None };
    records.into_iter().filter_map(epoch).collect()
}

#[test]
fn real_orbits_of_all_five_constellations() {
    let Some(path) = common::data("taroz_mosaicx5_static/brdc.nav") else { return };
    assert_eq!(orbits_by_system(&agreed(&path)).len(), 5);
}

#[test]
fn real_observations() {
    let Some(data) = common::data("") else { return };
    let mut seen = [false; 2];
    for name in ["auburn_car_2022", "wettzell_wtzr_wtzz", "gavlab_novatel_test1"] {
        for it in epochs(agreed(&data.join(name).join("ant1.obs"))).iter().flat_map(|it| &it.observations) {
            seen = [seen[0] || it.slip, seen[1] || it.glonass_channel.is_some()];
        }
    }
    assert_eq!(seen, [true; 2]);
}

#[test]
fn version_2() {
    // That crate does not keep which satellites come from a squaring receiver.
    let text =
        include_str!("rinex/samples/version2.obs").replace("1     2     1   G02", "1     1     1   G02");
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    assert_eq!(agreed(file.path()).len(), 4);
}

#[test]
fn what_the_simulator_writes() {
    let folder = tempfile::tempdir().unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_riemocad"));
    let arguments =
        "simulate -o . --duration-s 2 --rate-hz 5 --signals G1,G5,E1,C2,J1,R1,R2 --flagged-slip-rate 0.5";
    assert!(command.args(arguments.split(' ')).current_dir(&folder).output().unwrap().status.success());
    let epochs = epochs(agreed(&folder.path().join("ant1.obs")));
    assert!(epochs.len() == 10 && epochs.iter().flat_map(|it| &it.observations).any(|it| it.slip));
    assert!(epochs[0].observations.iter().any(|it| it.glonass_channel.is_some()));
    assert!(orbits_by_system(&agreed(&folder.path().join("brdc.nav"))).len() == 5);
}
