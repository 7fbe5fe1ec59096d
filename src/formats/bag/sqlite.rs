//! rosbag2's sqlite3 storage, read in the order of writing, which needs no index.

use std::collections::{BTreeMap, VecDeque};
use std::io::{self, ErrorKind, Read};
use std::path::Path;
use std::sync::Arc;

use rusqlite::config::DbConfig;
use rusqlite::{Connection, OpenFlags};

use super::storage::{Channel, Entry, Filter, MAX_MESSAGE_BYTES, Message, Storage};

pub(super) const MAGIC: &[u8] = b"SQLite format 3\0";
const BATCH_ROWS: usize = 32;

pub(super) struct Sqlite {
    connection: Connection,
    channels: BTreeMap<i64, Arc<Channel>>,
    query: String,
    /// To be given first.
    announced: VecDeque<Entry>,
    last_row: i64,
    /// How many rows to pass over, which doubles until it gets past a damaged page.
    leap: i64,
}

impl Sqlite {
    pub fn open(path: &Path, filter: Filter) -> io::Result<Self> {
        let path = path.canonicalize()?;
        // A recorder that lost power leaves its last messages in a log beside the file. Without one there is
        // nothing to recover, and SQLite is kept from making files of its own in the user's folder.
        let mut log = path.clone().into_os_string();
        log.push("-wal");
        let has_log = Path::new(&log).metadata().is_ok_and(|log| log.len() > 0);
        let escaped = path.as_os_str().as_encoded_bytes().iter().map(|byte| format!("%{byte:02x}"));
        let uri = format!("file:{}?immutable={}", escaped.collect::<String>(), u8::from(!has_log));
        Self::connect(&uri, &filter).map_err(|error| {
            io::Error::new(ErrorKind::InvalidData, format!("this database is no bag, or is damaged: {error}"))
        })
    }

    /// SQLite reads only files, so a packed one is unpacked into a temporary one, which loses its name at once.
    pub fn spool(mut unpacked: impl Read, filter: Filter) -> io::Result<Self> {
        let unwritable = |error| {
            let folder = std::env::temp_dir();
            io::Error::other(format!("cannot unpack it in {} (set TMPDIR): {error}", folder.display()))
        };
        let mut file = tempfile::NamedTempFile::new().map_err(unwritable)?;
        let damage = match io::copy(&mut unpacked, &mut file) {
            Ok(_) => None,
            Err(error) if matches!(error.kind(), ErrorKind::UnexpectedEof | ErrorKind::InvalidData) => {
                Some(Entry::Damage("the compressed data is cut off or damaged".into()))
            }
            Err(error) => return Err(unwritable(error)),
        };
        let mut storage = Self::open(file.path(), filter)?;
        storage.announced.extend(damage);
        Ok(storage)
    }

    fn connect(uri: &str, filter: &Filter) -> rusqlite::Result<Self> {
        let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
        let connection = Connection::open_with_flags(uri, flags)?;
        // A view could compute for ever. The other setting opens a file that is shorter than its header says.
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_VIEW, false)?;
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_WRITABLE_SCHEMA, true)?;
        connection.execute_batch("PRAGMA cache_size = 16; PRAGMA cell_size_check = ON")?;
        let mut channels = BTreeMap::new();
        {
            let mut topics = connection.prepare("SELECT id, name, type FROM topics")?;
            let mut rows = topics.query([])?;
            while let Some(row) = rows.next()? {
                let (topic, type_name): (String, String) = (row.get(1)?, row.get(2)?);
                // Humble has no such table.
                let query = "SELECT encoded_message_definition FROM message_definitions \
                             WHERE topic_type = ? AND encoding = 'ros2msg'";
                let definition = super::types::find(&type_name)
                    .and_then(|_| connection.query_row(query, [&type_name], |row| row.get(0)).ok());
                channels.insert(row.get::<_, i64>(0)?, Arc::new(Channel { topic, type_name, definition }));
            }
        }
        let wanted = channels.iter().filter(|(_, channel)| filter(channel)).map(|(id, _)| id.to_string());
        let query = format!(
            "SELECT rowid, topic_id, timestamp, length(data), \
             CASE WHEN topic_id IN ({}) AND length(data) <= {MAX_MESSAGE_BYTES} THEN data END \
             FROM messages WHERE rowid > ? ORDER BY rowid LIMIT {BATCH_ROWS}",
            wanted.collect::<Vec<_>>().join(",")
        );
        connection.prepare(&query)?;
        let announced = channels.values().cloned().map(Entry::Channel).collect();
        Ok(Self { connection, channels, query, announced, last_row: -1, leap: 0 })
    }

    /// Whether there were any rows.
    fn read_batch(&mut self, entries: &mut VecDeque<Entry>) -> rusqlite::Result<bool> {
        let (mut statement, start) = (self.connection.prepare(&self.query)?, self.last_row);
        let mut rows = statement.query([start.saturating_add(self.leap)])?;
        while let Some(row) = rows.next()? {
            let (id, topic, logged_ns, length): (i64, i64, i64, i64) =
                (row.get(0)?, row.get(1)?, row.get(2)?, row.get(3)?);
            // Only damage turns the order back, and reading on from there would never end.
            if id <= self.last_row.saturating_add(self.leap) {
                return Err(rusqlite::Error::InvalidQuery);
            }
            let data = row.get(4)?;
            (self.last_row, self.leap) = (id, 0);
            if let Some(channel) = self.channels.get(&topic).cloned() {
                let (logged_ns, length) = (logged_ns.max(0) as u64, length as u64);
                entries.push_back(Entry::Message(Message { channel, logged_ns, length, data }));
            }
        }
        Ok(self.last_row > start)
    }
}

impl Storage for Sqlite {
    fn read_on(&mut self, entries: &mut VecDeque<Entry>) -> io::Result<bool> {
        entries.append(&mut self.announced);
        Ok(self.read_batch(entries).unwrap_or_else(|_| {
            if self.leap == 0 {
                let row = self.last_row.max(0);
                let damage = format!(
                    "the file is cut off or damaged after message {row}; the rest is read where it can be"
                );
                entries.push_back(Entry::Damage(damage));
            }
            self.leap = self.leap.saturating_mul(2).max(1);
            self.leap < i64::MAX
        }))
    }
}
