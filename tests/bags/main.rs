//! ROS 2 bags: every way to store one, every driver's messages, damage, and the commands.

mod commands;
#[path = "../common/mod.rs"]
mod common;
mod damage;
mod drivers;
#[path = "../logs/frames.rs"]
mod frames;
mod glonass;
mod imu;
mod storage;
mod writing;

use std::path::Path;

use riemocad::formats::{Reader, Record};
use riemocad::gnss::{Ephemeris, EphemerisStore, Epoch};

use writing::Message;

#[derive(Debug, Default, PartialEq)]
struct Contents {
    /// By antenna.
    epochs: Vec<Vec<Epoch>>,
    ephemerides: Vec<Ephemeris>,
    warnings: Vec<String>,
}

fn try_read(path: &Path) -> Result<Contents, String> {
    let (mut contents, mut ephemerides) = (Contents::default(), EphemerisStore::default());
    for record in Reader::open(path).map_err(|error| error.to_string())? {
        match record.map_err(|error| error.to_string())? {
            Record::Epoch { antenna, epoch } => {
                contents.epochs.resize(contents.epochs.len().max(antenna + 1), Vec::new());
                contents.epochs[antenna].push(epoch);
            }
            Record::Ephemeris(ephemeris) => _ = ephemerides.insert(ephemeris),
            Record::Warning(warning) => contents.warnings.push(warning),
            other => panic!("unexpected {other:?}"),
        }
    }
    Ok(Contents { ephemerides: ephemerides.iter().cloned().collect(), ..contents })
}

fn read(path: &Path) -> Contents {
    try_read(path).unwrap()
}

fn try_read_bytes(bytes: impl AsRef<[u8]>) -> Result<Contents, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    try_read(file.path())
}

fn read_bytes(bytes: impl AsRef<[u8]>) -> Contents {
    try_read_bytes(bytes).unwrap()
}

/// The messages of a real bag of two antennas, and what they hold.
fn recorded() -> Option<(Vec<Message>, Contents)> {
    let path = common::data("bags_e049551/sqlite3/sqlite3.db3")?;
    let database =
        rusqlite::Connection::open_with_flags(&path, rusqlite::OpenFlags::SQLITE_OPEN_READ_ONLY).unwrap();
    let query =
        "SELECT name, type, data FROM messages JOIN topics ON topic_id = topics.id ORDER BY messages.id";
    let mut statement = database.prepare(query).unwrap();
    let rows = statement.query_map([], |row| {
        Ok(Message::new(&row.get::<_, String>(0)?, &row.get::<_, String>(1)?, row.get(2)?))
    });
    Some((rows.unwrap().map(Result::unwrap).collect(), read(&path)))
}
