//! Wraps any bytes in a frame with a good checksum, so that tests and the fuzzer reach behind the framing.

use crc::{CRC_16_XMODEM, CRC_24_LTE_A, Crc};

/// NovAtel's and Unicore's, bit by bit.
fn oem_checksum(bytes: &[u8]) -> u32 {
    let shift = |sum: u32, _| (sum >> 1) ^ ((sum & 1) * 0xEDB8_8320);
    bytes.iter().fold(0, |sum, byte| (0..8).fold(sum ^ u32::from(*byte), shift))
}

/// `content` is a protocol's first byte, a two-byte message number as that protocol sends it, and a payload.
/// For NovAtel and Unicore it is the frame up to its checksum, with any length in the header.
pub fn seal(content: &[u8]) -> Vec<u8> {
    match content {
        [0xB5, class, id, payload @ ..] => {
            let body = [&[*class, *id], &(payload.len() as u16).to_le_bytes(), payload].concat();
            let (first, second) = body.iter().fold((0u8, 0u8), |(first, second), &byte| {
                (first.wrapping_add(byte), second.wrapping_add(first).wrapping_add(byte))
            });
            [&[0xB5, 0x62], &body[..], &[first, second]].concat()
        }
        [0xD3, payload @ ..] => {
            let body = [&[0xD3][..], &(payload.len() as u16).to_be_bytes(), payload].concat();
            [&body[..], &Crc::<u32>::new(&CRC_24_LTE_A).checksum(&body).to_be_bytes()[1..]].concat()
        }
        [b'$', low, high, payload @ ..] => {
            let length = payload.len().next_multiple_of(4) + 8;
            let mut body = [&[*low, *high], &(length as u16).to_le_bytes(), payload].concat();
            body.resize(length - 4, 0);
            [b"$@", &Crc::<u16>::new(&CRC_16_XMODEM).checksum(&body).to_le_bytes(), &body[..]].concat()
        }
        [0xAA, _, sync, ..] if content.len() >= if *sync == 0xB5 { 24 } else { 28 } => {
            let (start, place, header): (&[u8], _, _) =
                if *sync == 0xB5 { (b"\xAA\x44\xB5", 6, 24) } else { (b"\xAA\x44\x12\x1C", 8, 28) };
            let mut frame = [start, &content[start.len()..]].concat();
            frame[place..place + 2].copy_from_slice(&((content.len() - header) as u16).to_le_bytes());
            [&frame[..], &oem_checksum(&frame).to_le_bytes()].concat()
        }
        [b'#', text @ ..] => [content, format!("*{:08x}\r\n", oem_checksum(text)).as_bytes()].concat(),
        other => other.to_vec(),
    }
}

/// The contents, as `seal` takes them, of the intact frames in a log.
pub fn contents(mut rest: &[u8]) -> Vec<Vec<u8>> {
    let mut contents = Vec::new();
    while rest.len() > 8 {
        let length = |at: usize| usize::from(u16::from_le_bytes([rest[at], rest[at + 1]]));
        let (number, payload) = match *rest {
            [0xB5, 0x62, ..] => (2..4, 6..6 + length(4)),
            [0xD3, high @ 0..=3, low, ..] => (0..0, 3..3 + usize::from(u16::from_be_bytes([high, low]))),
            [b'$', b'@', ..] => (4..6, 8..length(6)),
            [0xAA, 0x44, 0x12, _, _, _, _, _, _, _, ..] => (0..0, 1..28 + length(8)),
            [b'#', ..] => (0..0, 1..rest.iter().position(|byte| *byte == b'*').unwrap_or(usize::MAX)),
            _ => (0..0, 0..usize::MAX),
        };
        let content = rest.get(payload).map(|payload| [&rest[..1], &rest[number], payload].concat());
        let content = content.filter(|content| rest.starts_with(&seal(content)));
        rest = &rest[content.as_ref().map_or(1, |content| seal(content).len())..];
        contents.extend(content);
    }
    contents
}
