//! Writes bags, from the MCAP specification and the tables of rosbag2.

use std::io::Write;
use std::path::Path;

use rusqlite::Connection;

#[derive(Clone)]
pub struct Message {
    pub topic: String,
    pub type_name: String,
    /// Empty if the bag is not to state one.
    pub definition: String,
    pub logged_s: i64,
    pub data: Vec<u8>,
}

impl Message {
    pub fn new(topic: &str, type_name: &str, data: Vec<u8>) -> Self {
        Self {
            topic: topic.into(),
            type_name: type_name.into(),
            definition: String::new(),
            logged_s: 0,
            data,
        }
    }
}

pub fn zstd(bytes: &[u8]) -> Vec<u8> {
    ruzstd::encoding::compress_to_vec(bytes, ruzstd::encoding::CompressionLevel::Fastest)
}

fn lz4(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = lz4_flex::frame::FrameEncoder::new(Vec::new());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// The message's topic as a number from 1, and whether it is the topic's first.
fn topic_id(topics: &mut Vec<String>, message: &Message) -> (u16, bool) {
    let known = topics.iter().position(|topic| *topic == message.topic);
    topics.extend(known.is_none().then(|| message.topic.clone()));
    (known.map_or(topics.len(), |index| index + 1) as u16, known.is_none())
}

fn record(kind: u8, fields: &[&[u8]]) -> Vec<u8> {
    let body = fields.concat();
    [&[kind][..], &(body.len() as u64).to_le_bytes(), &body].concat()
}

fn text(text: &str) -> Vec<u8> {
    [&(text.len() as u32).to_le_bytes(), text.as_bytes()].concat()
}

/// With a `compression`, which may be empty, in chunks of 16 messages; otherwise with no chunks.
pub fn mcap(messages: &[Message], compression: Option<&str>) -> Vec<u8> {
    const MAGIC: &[u8] = b"\x89MCAP0\r\n";
    let mut file = [MAGIC, &record(1, &[&text("ros2"), &text("")])].concat();
    let (mut topics, mut summary) = (Vec::new(), Vec::new());
    for chunk in messages.chunks(16) {
        let mut records = Vec::new();
        for message in chunk {
            let (id, is_first) = topic_id(&mut topics, message);
            let (id, time) = (id.to_le_bytes(), (message.logged_s * 1_000_000_000).to_le_bytes());
            if is_first {
                let schema = record(
                    3,
                    &[&id, &text(&message.type_name), &text("ros2msg"), &text(&message.definition)],
                );
                let both =
                    [schema, record(4, &[&id, &id, &text(&message.topic), &text("cdr"), &[0; 4]])].concat();
                records.extend(&both);
                summary.extend(both);
            }
            records.extend(record(5, &[&id, &[0; 4], &time, &time, &message.data]));
        }
        let packed = match compression {
            Some("zstd") => zstd(&records),
            Some("lz4") => lz4(&records),
            _ => records.clone(),
        };
        let [size, packed_size] = [&records, &packed].map(|bytes| (bytes.len() as u64).to_le_bytes());
        let checksum = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC).checksum(&records).to_le_bytes();
        let chunk = |name| record(6, &[&[0; 16], &size, &checksum, &text(name), &packed_size, &packed]);
        file.extend(compression.map_or(records, chunk));
    }
    file.extend(record(15, &[&[0; 4]]));
    let footer = record(2, &[&(file.len() as u64).to_le_bytes(), &[0; 12]]);
    [&file[..], &summary, &footer, MAGIC].concat()
}

/// As Humble writes it, with no definitions.
pub fn open_sqlite(path: &Path, messages: &[Message], journal: &str) -> Connection {
    let database = Connection::open(path).unwrap();
    let tables = "CREATE TABLE topics(id INTEGER PRIMARY KEY, name TEXT, type TEXT, serialization_format TEXT); \
                  CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id INTEGER, timestamp INTEGER, data BLOB)";
    let start = format!("PRAGMA synchronous = OFF; PRAGMA journal_mode = {journal}; {tables}; BEGIN");
    database.execute_batch(&start).unwrap();
    let mut topics = Vec::new();
    for message in messages {
        let (id, is_first) = topic_id(&mut topics, message);
        if is_first {
            let topic = (id, &message.topic, &message.type_name);
            database.execute("INSERT INTO topics VALUES (?, ?, ?, 'cdr')", topic).unwrap();
        }
        let row = (id, message.logged_s * 1_000_000_000, &message.data);
        database.execute("INSERT INTO messages VALUES (NULL, ?, ?, ?)", row).unwrap();
    }
    database.execute_batch("COMMIT").unwrap();
    database
}

pub fn sqlite(messages: &[Message]) -> Vec<u8> {
    let file = tempfile::NamedTempFile::new().unwrap();
    drop(open_sqlite(file.path(), messages, "MEMORY"));
    std::fs::read(file).unwrap()
}

/// A message in CDR, where each number starts at a multiple of its width.
pub struct Cdr(Vec<u8>);

impl Cdr {
    pub fn bare() -> Self {
        Self(Vec::new())
    }

    pub fn with_header() -> Self {
        Self([&[0; 8], &text("gps\0")[..]].concat())
    }

    /// Numbers of these widths, one digit for each, which follow each other in `bytes`.
    pub fn put(&mut self, widths: &str, mut bytes: &[u8]) -> &mut Self {
        for width in widths.bytes().map(|digit| usize::from(digit - b'0')) {
            self.0.resize(self.0.len().next_multiple_of(width), 0);
            self.0.extend(bytes.split_off(..width).unwrap());
        }
        self
    }

    pub fn text(&mut self, text: &str) -> &mut Self {
        self.count(text.len() + 1).0.extend(text.bytes().chain([0]));
        self
    }

    pub fn reals(&mut self, reals: &[f64]) -> &mut Self {
        reals.iter().fold(self, |message, real| message.put("8", &real.to_le_bytes()))
    }

    pub fn count(&mut self, count: usize) -> &mut Self {
        self.put("4", &(count as u32).to_le_bytes())
    }

    pub fn finish(&self) -> Vec<u8> {
        [&[0, 1, 0, 0], &self.0[..]].concat()
    }
}
