use std::fs;
use std::path::Path;

use super::*;
use crate::ros::bridge::settings::sources;

const PORTS: &str = "rear: {driver: serial, source: a}, front: {driver: serial, source: b}";

fn plan(folder: &Path, antennas: &str) -> Plan {
    let body = format!("antennas: [rear, front], {antennas}, record_dir: {folder:?}, record_limit_mb: 0.1");
    let parameters = Parameters::from_text(format!("/**: {{ros__parameters: {{{body}}}}}")).unwrap();
    Plan::read(&parameters, &sources(&parameters).unwrap()).unwrap().unwrap()
}

/// Records numbered pieces of 1000 bytes from both ports, and gives all that one port sent.
fn record(folder: &Path, pieces: std::ops::Range<u8>) -> Vec<u8> {
    let recorder = Recorder::start(plan(folder, PORTS), drop);
    for piece in pieces.clone() {
        (0..2).for_each(|source| recorder.add_bytes(source, vec![piece; 1000]));
    }
    recorder.finish();
    pieces.flat_map(|piece| [piece; 1000]).collect()
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<PathBuf> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

#[test]
fn the_limit_holds_over_restarts_and_what_is_left_is_the_newest_without_a_gap() {
    let shelf = tempfile::tempdir().unwrap();
    let sent = [record(shelf.path(), 0..100), record(shelf.path(), 100..120)].concat();
    let parts = entries(shelf.path());
    let files = parts.iter().flat_map(|part| entries(part));
    let total_bytes: u64 = files.map(|file| file.metadata().unwrap().len()).sum();
    assert!((70_000..=100_000).contains(&total_bytes), "{total_bytes}");
    let kept: Vec<u8> = parts.iter().flat_map(|part| fs::read(part.join("front.raw")).unwrap()).collect();
    assert!(kept.len() > 30_000 && sent.ends_with(&kept));
}

#[test]
fn only_the_bridges_own_files_are_ever_deleted() {
    let shelf = tempfile::tempdir().unwrap();
    record(shelf.path(), 0..10);
    let parts = entries(shelf.path());
    let renamed = PathBuf::from(format!("{} bad day", parts[0].display()));
    fs::rename(&parts[0], &renamed).unwrap();
    let foreign = shelf.path().join("0001_2020-01-01_000000");
    fs::create_dir(&foreign).unwrap();
    let added = [parts[1].join("attitude.csv"), foreign.join("rear.raw"), shelf.path().join("rear.raw")];
    added.iter().for_each(|file| fs::write(file, "the only copy").unwrap());
    record(shelf.path(), 0..200);
    assert!(added.iter().all(|file| file.exists()) && renamed.join("rear.raw").exists());
    assert_eq!(entries(&parts[1]), added[..1]);
}

#[test]
fn a_folder_that_cannot_be_made_is_named_and_the_loss_is_counted() {
    let obstacle = tempfile::NamedTempFile::new().unwrap();
    let recorder = Recorder::start(plan(obstacle.path(), PORTS), drop);
    (0..3).for_each(|_| recorder.add_bytes(0, vec![0; 10]));
    let ledger = recorder.ledger.clone();
    recorder.finish();
    let Ledger { lost_bytes, written_bytes, loss, .. } = ledger.lock().clone();
    assert_eq!((lost_bytes, written_bytes), (30, 0));
    assert!(loss.unwrap().1.contains(obstacle.path().to_str().unwrap()));
}

#[test]
fn a_file_is_named_after_its_sockets_and_a_swap_is_warned_of() {
    let (main, second) = ("{driver: septentrio}", "{driver: septentrio, receiver_antenna: aux1}");
    let plain = plan(Path::new("kept"), &format!("rear: {main}, front: {second}"));
    assert_eq!((plain.files[0].as_deref(), plain.caution()), (Some("rear+front.raw"), None));
    let swapped = plan(Path::new("kept"), &format!("rear: {second}, front: {main}"));
    assert!(swapped.caution().unwrap().contains("(front+rear.raw) does not hold the antennas in the order"));
}
