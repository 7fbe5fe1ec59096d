//! Finds checksummed frames in a stream of bytes, and its place again after anything else.

use crc::{CRC_16_XMODEM, Crc, Table};

use super::Counts;
use super::bits::CRC_24Q;

/// Longer frames are taken for noise. Three antennas' MeasEpoch, the longest that we read, stays below it.
pub(crate) const MAX_FRAME_BYTES: usize = 16 * 1024;
const MAX_SENTENCE_BYTES: usize = 1024;

static SBF_CRC: Crc<u16, Table<16>> = Crc::<u16, Table<16>>::new(&CRC_16_XMODEM);

/// A protocol and its number for a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum MessageType {
    /// The class and the id.
    Ubx([u8; 2]),
    Rtcm(u16),
    Sbf(u16),
    Nmea,
}

enum Scan<'a> {
    Frame {
        message: MessageType,
        payload: &'a [u8],
        length: usize,
    },
    /// The start of a frame, as far as can be told yet.
    Partial,
    BadChecksum,
    Noise,
}

/// Holds the bytes that have not yet been found to be a frame or noise.
#[derive(Debug, Default)]
pub(super) struct Framer {
    buffer: Vec<u8>,
    start: usize,
    /// Bytes before this index have no continuation.
    closed: usize,
    /// Inside a damaged frame, where what looks like another header is not counted again.
    lost: bool,
}

impl Framer {
    pub(super) fn push(&mut self, bytes: &[u8]) {
        self.buffer.drain(..self.start);
        self.closed = self.closed.saturating_sub(self.start);
        self.start = 0;
        self.buffer.extend_from_slice(bytes);
    }

    /// Stops waiting for the rest of a frame.
    pub(super) fn close(&mut self) {
        self.closed = self.buffer.len();
    }

    /// The next frame's type and payload: what lies between its header and its checksum.
    pub(super) fn next(&mut self, counts: &mut Counts) -> Option<(MessageType, &[u8])> {
        while self.start < self.buffer.len() {
            let is_closed = self.start < self.closed;
            let end = if is_closed { self.closed } else { self.buffer.len() };
            match scan(&self.buffer[self.start..end]) {
                Scan::Frame { message, payload, length } => {
                    self.start += length;
                    self.lost = false;
                    counts.framed_bytes += length as u64;
                    return Some((message, payload));
                }
                Scan::Partial if !is_closed => return None,
                Scan::Partial | Scan::BadChecksum if !self.lost => {
                    self.lost = true;
                    counts.damaged_frames += 1;
                    counts.first_damage_byte.get_or_insert(counts.framed_bytes + counts.skipped_bytes);
                }
                _ => {}
            }
            // A damaged length cannot be trusted, so the search goes on inside the frame.
            self.start += 1;
            counts.skipped_bytes += 1;
        }
        None
    }
}

fn scan(bytes: &[u8]) -> Scan<'_> {
    match *bytes {
        [0xB5, 0x62, class, id, low, high, ..] => {
            let length = usize::from(u16::from_le_bytes([low, high])) + 8;
            checked(bytes, length, |frame| {
                let (body, sum) = frame[2..].split_at(length - 4);
                (ubx_checksum(body) == sum).then(|| (MessageType::Ubx([class, id]), &body[4..]))
            })
        }
        [0xD3, high @ 0..=3, low, first, second, ..] => {
            let length = usize::from(u16::from_be_bytes([high, low])) + 6;
            // Empty frames keep a link alive.
            let number = if length < 8 { 0 } else { u16::from_be_bytes([first, second]) >> 4 };
            checked(bytes, length, |frame| {
                (CRC_24Q.checksum(frame) == 0).then(|| (MessageType::Rtcm(number), &frame[3..length - 3]))
            })
        }
        [b'$', b'@', sum_low, sum_high, id_low, id_high, low, high, ..] => {
            let length = usize::from(u16::from_le_bytes([low, high]));
            if length < 8 || length % 4 != 0 {
                return Scan::Noise;
            }
            // The top three bits are the revision, which only ever appends fields.
            let number = u16::from_le_bytes([id_low, id_high]) & 0x1FFF;
            checked(bytes, length, |frame| {
                (SBF_CRC.checksum(&frame[4..]) == u16::from_le_bytes([sum_low, sum_high]))
                    .then(|| (MessageType::Sbf(number), &frame[8..]))
            })
        }
        [b'$', b'A'..=b'Z', ..] => scan_sentence(bytes),
        [0xB5 | 0xD3 | b'$'] | [0xB5, 0x62, ..] | [0xD3, 0..=3, ..] | [b'$', b'@', ..] => Scan::Partial,
        _ => Scan::Noise,
    }
}

fn checked<'a>(
    bytes: &'a [u8],
    length: usize,
    open: impl FnOnce(&'a [u8]) -> Option<(MessageType, &'a [u8])>,
) -> Scan<'a> {
    if length > MAX_FRAME_BYTES {
        return Scan::Noise;
    }
    match bytes.get(..length).map(open) {
        Some(Some((message, payload))) => Scan::Frame { message, payload, length },
        Some(None) => Scan::BadChecksum,
        None => Scan::Partial,
    }
}

/// NMEA is of no use to us, but it is not noise, and a log that holds nothing else is to be named.
fn scan_sentence(bytes: &[u8]) -> Scan<'_> {
    let bytes = &bytes[..bytes.len().min(MAX_SENTENCE_BYTES)];
    let is_text = |byte: u8| byte != b'$' && (byte == b'\r' || (b' '..=b'~').contains(&byte));
    let Some(end) = (1..bytes.len()).find(|&index| !is_text(bytes[index])) else {
        return if bytes.len() < MAX_SENTENCE_BYTES { Scan::Partial } else { Scan::Noise };
    };
    match (bytes[1..end].trim_ascii_end(), bytes[end]) {
        ([payload @ .., b'*', high, low], b'\n')
            if format!("{:02X}", payload.iter().fold(0, |sum, byte| sum ^ byte)).as_bytes()
                == [*high, *low] =>
        {
            Scan::Frame { message: MessageType::Nmea, payload, length: end + 1 }
        }
        _ => Scan::Noise,
    }
}

/// The two bytes that end a UBX frame, from its class, id, length and payload.
pub(crate) fn ubx_checksum(body: &[u8]) -> [u8; 2] {
    body.iter().fold([0, 0], |[first, second]: [u8; 2], &byte| {
        let first = first.wrapping_add(byte);
        [first, second.wrapping_add(first)]
    })
}
