//! However a bag is stored, it holds the same.

use std::fs;

use super::writing::{mcap, open_sqlite, sqlite, zstd};
use super::*;

#[test]
fn the_released_bags_hold_the_epochs_of_their_rinex_files() {
    let (Some(bags), Some(car)) = (common::data("bags_e049551"), common::data("auburn_car_2022")) else {
        return;
    };
    let [rear, front, navigation] = ["ant1.obs", "ant2.obs", "brdc.nav"].map(|name| read(&car.join(name)));
    for name in
        ["mcap", "mcap_zstd", "sqlite3", "mcap/mcap.mcap", "sqlite3/sqlite3.db3", "mcap/metadata.yaml"]
    {
        let bag = read(&bags.join(name));
        assert!(bag.epochs == [&front.epochs[0][..60], &rear.epochs[0][..60]], "{name}");
        assert!(bag.warnings.is_empty() && bag.ephemerides.len() == 8, "{name}");
        assert!(bag.ephemerides.iter().all(|it| navigation.ephemerides.contains(it)), "{name}");
    }
}

#[test]
fn chunks_files_and_messages_may_be_compressed() {
    let Some((mut messages, clean)) = recorded() else { return };
    // Past the limit for a message that is read.
    messages.insert(50, Message::new("/camera", "sensor_msgs/msg/Image", vec![7; 1_100_000]));
    let each_packed: Vec<_> =
        messages.iter().map(|it| Message { data: zstd(&it.data), ..it.clone() }).collect();
    for (index, bytes) in [
        mcap(&messages, None),
        mcap(&messages, Some("")),
        mcap(&messages, Some("zstd")),
        mcap(&messages, Some("lz4")),
        sqlite(&messages),
        zstd(&mcap(&messages, Some(""))),
        zstd(&sqlite(&messages)),
        mcap(&messages, None).chunks(100_000).flat_map(zstd).collect(),
        mcap(&each_packed, Some("")),
        sqlite(&each_packed),
    ]
    .iter()
    .enumerate()
    {
        assert!(read_bytes(bytes) == clean, "form {index}");
    }
    assert!(try_read_bytes(mcap(&messages, Some("bz2"))).unwrap_err().contains("\"bz2\"; only zstd and lz4"));
}

#[test]
fn a_split_bag_is_read_in_order_without_its_metadata() {
    let Some((messages, clean)) = recorded() else { return };
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    for (index, part) in messages.chunks(11).enumerate() {
        fs::write(path(&format!("run_{index}.db3.zstd")), zstd(&sqlite(part))).unwrap();
    }
    // The power went while the last file was being packed, and the folder came by way of a Mac.
    fs::write(path("run_11.db3"), sqlite(&messages[121..])).unwrap();
    fs::write(path("run_11.db3.zstd"), b"\x28\xb5").unwrap();
    fs::write(path("._run_0.db3.zstd"), b"\0\x05").unwrap();
    assert!(read(folder.path()) == clean);

    fs::remove_file(path("run_5.db3.zstd")).unwrap();
    fs::write(path("run_12.db3"), "").unwrap();
    let holed = read(folder.path());
    assert_eq!(holed.epochs.concat().len(), 120 - 11);
    assert!(holed.warnings[0].contains("missing between run_4.db3.zstd and run_6"), "{:?}", holed.warnings);
    assert!(holed.warnings[1].contains("run_12.db3 is empty"));
    fs::write(path("other_0.mcap"), mcap(&messages, None)).unwrap();
    assert!(try_read(folder.path()).unwrap_err().contains("are not parts of one bag"));
}

#[test]
fn messages_left_in_the_write_ahead_log_are_read_and_no_file_is_changed() {
    let Some((messages, clean)) = recorded() else { return };
    let [live, left] = [(); 2].map(|()| tempfile::Builder::new().prefix("50% ?#").tempdir().unwrap());
    let recorder = open_sqlite(&live.path().join("run_0.db3"), &messages, "WAL");
    let names = ["run_0.db3", "run_0.db3-wal"];
    let before = names.map(|name| fs::read(live.path().join(name)).unwrap());
    names.iter().zip(&before).for_each(|(name, bytes)| fs::write(left.path().join(name), bytes).unwrap());
    assert!(before[0].len() < 10_000 && read(left.path()) == clean);
    assert!(names.map(|name| fs::read(left.path().join(name)).unwrap()) == before);
    drop(recorder);
    assert!(read(live.path()) == clean && fs::read_dir(live.path()).unwrap().count() == 1);
}

#[test]
fn what_is_no_readable_bag_is_named() {
    let other = tempfile::NamedTempFile::new().unwrap();
    let endless = "CREATE TABLE topics(id, name, type); CREATE VIEW messages(rowid, topic_id, timestamp, data) AS \
                   WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT i, 1, 1, '' FROM n";
    rusqlite::Connection::open(&other).unwrap().execute_batch(endless).unwrap();
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut gzip, &mcap(&[], None)).unwrap();
    for (outcome, words) in [
        (try_read(other.path()), "this database is no bag"),
        (try_read_bytes("#ROSBAG V2.0\n"), "ROS 1 bag"),
        (try_read_bytes(gzip.finish().unwrap()), "cannot be a pipe or gzip"),
        (try_read_bytes(zstd(b"anything else")), "zstd -d"),
        (try_read(tempfile::tempdir().unwrap().path()), "this folder holds no bag"),
    ] {
        assert!(outcome.as_ref().is_err_and(|error| error.contains(words)), "{outcome:?}");
    }
}
