//! MCAP, read from front to back, so that a file without its index gives all that it holds.
//!
//! Source: the specification at mcap.dev. The `mcap` crate binds its compression to two C libraries, which
//! would lengthen the first build, so the four kinds of record that we need are read here.

use std::collections::{BTreeMap, VecDeque};
use std::fs::File;
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Seek, SeekFrom, Take};
use std::sync::Arc;

use flate2::CrcReader;
use ruzstd::decoding::FrameDecoder;

use super::storage::{Channel, Entry, Filter, MAX_MESSAGE_BYTES, Message, Storage};
use super::zstd::Zstd;

pub(super) const MAGIC: &[u8] = b"\x89MCAP0\r\n";

const FOOTER: u8 = 2;
const SCHEMA: u8 = 3;
const CHANNEL: u8 = 4;
const MESSAGE: u8 = 5;
const CHUNK: u8 = 6;
const DATA_END: u8 = 15;
/// A record's kind and length.
const PREFIX_BYTES: u64 = 9;
const FOOTER_BYTES: u64 = PREFIX_BYTES + 20;
/// What is read of a chunk is held until its checksum is known. Recorders make chunks of a megabyte.
const MAX_HELD_BYTES: u64 = 256 << 20;
/// A power cut leaves zeros where the file had grown but was not yet written. They may start within the
/// record before.
const UNWRITTEN: ErrorKind = ErrorKind::WriteZero;

/// Bytes that can be passed over without reading them, if they are a file's.
trait Source: BufRead + Send {
    fn skip(&mut self, count: u64) -> io::Result<()>;
}

impl Source for BufReader<File> {
    fn skip(&mut self, count: u64) -> io::Result<()> {
        self.seek_relative(count.try_into().map_err(|_| ErrorKind::InvalidData)?)
    }
}

impl<R: BufRead + Send> Source for BufReader<Zstd<R>> {
    fn skip(&mut self, count: u64) -> io::Result<()> {
        discard(&mut self.take(count))
    }
}

pub(super) struct Mcap {
    source: Box<dyn Source>,
    position: u64,
    /// Unknown for a packed file.
    size: u64,
    catalogue: Catalogue,
    /// The channels of the summary, to be given first.
    announced: VecDeque<Entry>,
}

impl Mcap {
    pub fn open(file: File, filter: Filter) -> io::Result<Self> {
        let (size, mut source) = (file.metadata()?.len(), BufReader::new(file));
        let (mut catalogue, mut announced) = (Catalogue::new(filter), VecDeque::new());
        // The summary repeats the channels, so that a damaged first chunk does not take all others with it.
        _ = catalogue.read_summary(&mut source, &mut announced);
        source.seek(SeekFrom::Start(MAGIC.len() as u64))?;
        Ok(Self { source: Box::new(source), position: MAGIC.len() as u64, size, catalogue, announced })
    }

    pub fn stream(unpacked: Zstd<BufReader<File>>, filter: Filter) -> io::Result<Self> {
        let (mut source, position) = (Box::new(BufReader::new(unpacked)), MAGIC.len() as u64);
        Source::skip(&mut *source, position)?;
        let catalogue = Catalogue::new(filter);
        Ok(Self { source, position, size: u64::MAX, catalogue, announced: VecDeque::new() })
    }

    fn read_record(&mut self, entries: &mut VecDeque<Entry>) -> io::Result<bool> {
        let (kind, length) = prefix(&mut self.source)?;
        let mut body = (&mut self.source).take(length);
        match kind {
            DATA_END | FOOTER => return Ok(false),
            CHUNK => match self.catalogue.read_chunk(&mut body, entries) {
                Err(error) if error.kind() == ErrorKind::InvalidData => {
                    let position = self.position;
                    entries.push_back(Entry::Damage(format!("the chunk at byte {position} is damaged")));
                }
                other => other?,
            },
            _ => {
                let entry = self.catalogue.read_record(kind, &mut body)?;
                if body.limit() == 0 && body.get_mut().fill_buf().is_ok_and(|next| next.starts_with(&[0])) {
                    return Err(UNWRITTEN.into());
                }
                entries.extend(entry);
            }
        }
        let rest = body.limit();
        let end = self.position.saturating_add(PREFIX_BYTES).saturating_add(length);
        if end > self.size {
            return Err(ErrorKind::UnexpectedEof.into());
        }
        self.source.skip(rest)?;
        self.position = end;
        Ok(true)
    }
}

impl Storage for Mcap {
    fn read_on(&mut self, entries: &mut VecDeque<Entry>) -> io::Result<bool> {
        entries.append(&mut self.announced);
        let goes_on = self.read_record(entries).or_else(|error| {
            let fault = match error.kind() {
                ErrorKind::UnexpectedEof | UNWRITTEN => "cut off",
                ErrorKind::InvalidData => "damaged",
                _ => return Err(error),
            };
            let position = self.position;
            let damage = format!("the file is {fault} after byte {position}; it is read up to there");
            entries.push_back(Entry::Damage(damage));
            Ok(false)
        })?;
        if !goes_on && self.catalogue.orphans > 0 {
            let count = self.catalogue.orphans;
            entries.push_back(Entry::Damage(format!("left out {count} messages whose topic was lost")));
        }
        Ok(goes_on)
    }
}

/// The schemas and channels met so far.
struct Catalogue {
    filter: Filter,
    /// As channels without a topic.
    schemas: BTreeMap<u16, Channel>,
    /// Each with whether it is wanted.
    channels: BTreeMap<u16, (Arc<Channel>, bool)>,
    orphans: u64,
    spare: Option<Box<FrameDecoder>>,
}

impl Catalogue {
    fn new(filter: Filter) -> Self {
        Self { filter, schemas: BTreeMap::new(), channels: BTreeMap::new(), orphans: 0, spare: None }
    }

    fn read_summary(&mut self, file: &mut BufReader<File>, entries: &mut VecDeque<Entry>) -> io::Result<()> {
        file.seek(SeekFrom::End(-((FOOTER_BYTES + MAGIC.len() as u64) as i64)))?;
        let (kind, start) = (prefix(file)?.0, u64::from_le_bytes(array(file)?));
        if kind != FOOTER || start == 0 || !array::<20>(file)?.ends_with(MAGIC) {
            return Ok(());
        }
        file.seek(SeekFrom::Start(start))?;
        while let (kind @ (SCHEMA | CHANNEL), length) = prefix(file)? {
            let mut body = file.take(length);
            entries.extend(self.read_record(kind, &mut body)?);
            discard(&mut body)?;
        }
        Ok(())
    }

    /// Reads as much of a record as is needed.
    fn read_record(&mut self, kind: u8, body: &mut Take<impl Read>) -> io::Result<Option<Entry>> {
        if !matches!(kind, SCHEMA | CHANNEL | MESSAGE) {
            return Ok(None);
        }
        let id = u16::from_le_bytes(array(body)?);
        if kind == SCHEMA && !self.schemas.contains_key(&id) {
            let mut schema = Channel { type_name: text(body)?, ..Channel::default() };
            if super::types::find(&schema.type_name).is_some() && text(body)? == "ros2msg" {
                schema.definition = Some(text(body)?);
            }
            self.schemas.insert(id, schema);
        } else if kind == CHANNEL && !self.channels.contains_key(&id) {
            let schema = self.schemas.get(&u16::from_le_bytes(array(body)?));
            let channel = Arc::new(Channel {
                topic: text(body)?,
                type_name: schema.map_or("no type", |schema| &schema.type_name).to_owned(),
                definition: schema.and_then(|schema| schema.definition.clone()),
            });
            self.channels.insert(id, (channel.clone(), (self.filter)(&channel)));
            return Ok(Some(Entry::Channel(channel)));
        } else if kind == MESSAGE {
            let (_sequence, logged, _published) = (array::<4>(body)?, array(body)?, array::<8>(body)?);
            let Some((channel, is_wanted)) = self.channels.get(&id) else {
                self.orphans += 1;
                return Ok(None);
            };
            let (logged_ns, length) = (u64::from_le_bytes(logged), body.limit());
            let data =
                (*is_wanted && length <= MAX_MESSAGE_BYTES).then(|| bytes(body, length)).transpose()?;
            return Ok(Some(Entry::Message(Message { channel: channel.clone(), logged_ns, length, data })));
        }
        Ok(None)
    }

    /// A chunk that is cut off gives its whole messages, and a damaged one gives none.
    fn read_chunk(&mut self, body: &mut Take<impl BufRead>, entries: &mut VecDeque<Entry>) -> io::Result<()> {
        let (_times, size) = (array::<16>(body)?, u64::from_le_bytes(array(body)?));
        let (checksum, compression) = (u32::from_le_bytes(array(body)?), text(body)?);
        let length = u64::from_le_bytes(array(body)?);
        let (mut packed, mut zstd) = (body.take(length), None);
        let records: Box<dyn Read> = match &compression[..] {
            "" => Box::new(&mut packed),
            "zstd" => Box::new(zstd.insert(Zstd::reusing(&mut packed, self.spare.take()))),
            "lz4" => Box::new(lz4_flex::frame::FrameDecoder::new(&mut packed)),
            other => {
                let problem = format!("its chunks are packed with {other:?}; only zstd and lz4 are read");
                return Err(io::Error::new(ErrorKind::Unsupported, problem));
            }
        };
        let (mut records, mut held) = (CrcReader::new(records), Vec::new());
        let outcome = self.read_records(BufReader::new(&mut records).take(size), &mut held);
        // Reading on to the end makes the compression check its own sum.
        let is_sound = outcome.is_ok() && records.read(&mut [0]).is_ok();
        let is_sound = is_sound && (checksum == 0 || checksum == records.crc().sum());
        drop(records);
        self.spare = zstd.and_then(Zstd::into_spare);
        let verdict = match outcome {
            Err(error) if error.kind() == ErrorKind::Unsupported => return Err(error),
            _ if is_sound => Ok(()),
            Err(error) if error.kind() == UNWRITTEN => {
                held.pop_if(|entry| matches!(entry, Entry::Message(_)));
                Err(ErrorKind::InvalidData)
            }
            _ if discard(&mut packed).is_err() => Err(ErrorKind::UnexpectedEof),
            _ => {
                held.retain(|entry| matches!(entry, Entry::Channel(_)));
                Err(ErrorKind::InvalidData)
            }
        };
        entries.extend(held);
        Ok(verdict?)
    }

    fn read_records(&mut self, mut records: Take<impl Read>, held: &mut Vec<Entry>) -> io::Result<()> {
        let mut held_bytes = 0;
        while records.limit() > 0 {
            let (kind, length) = prefix(&mut records)?;
            let mut body = (&mut records).take(length);
            held.extend(self.read_record(kind, &mut body)?);
            held_bytes += length - body.limit() + size_of::<Entry>() as u64;
            if held_bytes > MAX_HELD_BYTES {
                let problem = format!("a chunk holds over {} MiB to be read", MAX_HELD_BYTES >> 20);
                return Err(io::Error::new(ErrorKind::Unsupported, problem));
            }
            discard(&mut body)?;
        }
        Ok(())
    }
}

fn prefix(source: &mut impl Read) -> io::Result<(u8, u64)> {
    match array::<{ PREFIX_BYTES as usize }>(source)? {
        [0, ..] => Err(UNWRITTEN.into()),
        [kind, length @ ..] => Ok((kind, u64::from_le_bytes(length))),
    }
}

fn array<const LENGTH: usize>(source: &mut impl Read) -> io::Result<[u8; LENGTH]> {
    let mut array = [0; LENGTH];
    source.read_exact(&mut array).map(|()| array)
}

fn bytes(source: &mut impl Read, length: u64) -> io::Result<Vec<u8>> {
    if length > MAX_MESSAGE_BYTES {
        return Err(ErrorKind::InvalidData.into());
    }
    let mut bytes = vec![0; length as usize];
    source.read_exact(&mut bytes).map(|()| bytes)
}

fn text(source: &mut impl Read) -> io::Result<String> {
    let length = u32::from_le_bytes(array(source)?);
    Ok(String::from_utf8_lossy(&bytes(source, length.into())?).into_owned())
}

/// Reads to the limit; an error if the bytes end before it.
fn discard(rest: &mut Take<impl Read>) -> io::Result<()> {
    io::copy(rest, &mut io::sink())?;
    if rest.limit() == 0 { Ok(()) } else { Err(ErrorKind::UnexpectedEof.into()) }
}
