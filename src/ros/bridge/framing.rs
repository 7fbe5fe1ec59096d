//! Messages put into the frames that receivers send and take.

use crc::{CRC_16_XMODEM, Crc};

use crate::formats::receiver::{MessageType, ubx_checksum};

/// A driver's message as its receiver sent it. Drivers unframe only UBX and SBF.
pub(super) fn frame(message: MessageType, payload: &[u8]) -> Vec<u8> {
    match message {
        MessageType::Ubx(message) => ubx_frame(message, payload),
        MessageType::Sbf(number) => sbf_frame(number, payload),
        _ => Vec::new(),
    }
}

pub(super) fn ubx_frame(message: [u8; 2], payload: &[u8]) -> Vec<u8> {
    let body = [&message[..], &(payload.len() as u16).to_le_bytes(), payload].concat();
    [&[0xB5, 0x62], &body[..], &ubx_checksum(&body)].concat()
}

fn sbf_frame(number: u16, payload: &[u8]) -> Vec<u8> {
    let length = (payload.len() + 8).next_multiple_of(4);
    let mut body = [&number.to_le_bytes()[..], &(length as u16).to_le_bytes(), payload].concat();
    body.resize(length - 4, 0);
    [&b"$@"[..], &Crc::<u16>::new(&CRC_16_XMODEM).checksum(&body).to_le_bytes(), &body].concat()
}
