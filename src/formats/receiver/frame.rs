//! Finds checksummed frames in a stream of bytes, and its place again after anything else.

use crc::{Algorithm, CRC_16_XMODEM, CRC_32_ISO_HDLC, Crc, Table};

use super::Counts;
use super::bits::CRC_24Q;
use super::oem::{self, Maker};

/// Longer frames are taken for noise. Three antennas' MeasEpoch, the longest that we read, stays below it.
pub(crate) const MAX_FRAME_BYTES: usize = 16 * 1024;
const MAX_SENTENCE_BYTES: usize = 1024;
/// An ASCII log of ranges takes some 90 bytes for each signal.
const MAX_ASCII_LOG_BYTES: usize = 4 * MAX_FRAME_BYTES;

static SBF_CRC: Crc<u16, Table<16>> = Crc::<u16, Table<16>>::new(&CRC_16_XMODEM);
/// The usual CRC-32, but neither started nor finished with ones.
const OEM_ALGORITHM: Algorithm<u32> = Algorithm { init: 0, xorout: 0, ..CRC_32_ISO_HDLC };
static OEM_CRC: Crc<u32, Table<16>> = Crc::<u32, Table<16>>::new(&OEM_ALGORITHM);

/// A protocol and its number for a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum MessageType {
    /// The class and the id.
    Ubx([u8; 2]),
    Rtcm(u16),
    Sbf(u16),
    /// Its payload is the frame up to the checksum, since the header holds the time.
    Oem(Maker, u16),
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
    /// After an ASCII log, whose line ending is no noise.
    ends_line: bool,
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
            self.ends_line &= matches!(self.buffer[self.start], b'\r' | b'\n');
            if self.ends_line {
                self.start += 1;
                counts.framed_bytes += 1;
                continue;
            }
            let is_closed = self.start < self.closed;
            let end = if is_closed { self.closed } else { self.buffer.len() };
            match scan(&self.buffer[self.start..end]) {
                Scan::Frame { message, payload, length } => {
                    self.ends_line = matches!(self.buffer[self.start], b'#' | b'%');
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
        [0xAA, 0x44, 0x12, header @ 28..=64, id_low, id_high, _, _, low, high, ..] => {
            scan_oem(bytes, Maker::Novatel, [id_low, id_high], header, [low, high])
        }
        // The short header of NovAtel's inertial logs.
        [0xAA, 0x44, 0x13, length, id_low, id_high, ..] => {
            scan_oem(bytes, Maker::Novatel, [id_low, id_high], 12, [length, 0])
        }
        [0xAA, 0x44, 0xB5, _, id_low, id_high, low, high, ..] => {
            scan_oem(bytes, Maker::Unicore, [id_low, id_high], 24, [low, high])
        }
        [b'#' | b'%', b'A'..=b'Z', ..] => scan_ascii_log(bytes),
        [b'$', b'A'..=b'Z', ..] => scan_sentence(bytes),
        [0xB5 | 0xD3 | b'$' | 0xAA] | [0xB5, 0x62, ..] | [0xD3, 0..=3, ..] | [b'$', b'@', ..] => {
            Scan::Partial
        }
        [0xAA, 0x44] | [0xAA, 0x44, 0x12 | 0x13 | 0xB5, ..] if bytes.len() < 10 => Scan::Partial,
        [b'#' | b'%'] => Scan::Partial,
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

fn scan_oem(bytes: &[u8], maker: Maker, id: [u8; 2], header: u8, body: [u8; 2]) -> Scan<'_> {
    let end = usize::from(header) + usize::from(u16::from_le_bytes(body));
    checked(bytes, end + 4, |frame| {
        let message = MessageType::Oem(maker, u16::from_le_bytes(id));
        (OEM_CRC.checksum(&frame[..end]).to_le_bytes() == frame[end..]).then(|| (message, &frame[..end]))
    })
}

/// `#`, text, `*` and eight hexadecimal digits.
fn scan_ascii_log(bytes: &[u8]) -> Scan<'_> {
    let bytes = &bytes[..bytes.len().min(MAX_ASCII_LOG_BYTES)];
    // Stopping at what may start another frame keeps the search for one linear.
    let is_text = |byte: &u8| matches!(byte, b' '..=b'"' | b'&'..=b')' | b'+'..=b'~');
    let star = 1 + bytes[1..].iter().take_while(|byte| is_text(byte)).count();
    match bytes[star..] {
        [b'*', ref digits @ ..] if digits.len() >= 8 => {
            if format!("{:08x}", OEM_CRC.checksum(&bytes[1..star]))
                .as_bytes()
                .eq_ignore_ascii_case(&digits[..8])
            {
                let (maker, id) = oem::ascii_type(&bytes[1..star]);
                Scan::Frame {
                    message: MessageType::Oem(maker, id),
                    payload: &bytes[..star],
                    length: star + 9,
                }
            } else if digits[..8].iter().all(u8::is_ascii_hexdigit) {
                Scan::BadChecksum
            } else {
                Scan::Noise
            }
        }
        [] | [b'*', ..] if bytes.len() < MAX_ASCII_LOG_BYTES => Scan::Partial,
        // Past its header it was surely a log, and is cut off.
        [_, ..] if bytes[..star].contains(&b';') => Scan::BadChecksum,
        _ => Scan::Noise,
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
