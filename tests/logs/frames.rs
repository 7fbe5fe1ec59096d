//! Wraps any bytes in a frame with a good checksum, so that tests and the fuzzer reach behind the framing.

use crc::{CRC_16_XMODEM, CRC_24_LTE_A, Crc};

/// `content` is a protocol's first byte, a two-byte message number as that protocol sends it, and a payload.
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
        other => other.to_vec(),
    }
}
