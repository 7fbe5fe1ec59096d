//! Switches on a u-blox's raw messages, in RAM only: a power cycle undoes it.

use crate::formats::receiver::ubx::{RAWX, SFRBX};
use crate::formats::receiver::ubx_checksum;

const CFG_MSG: [u8; 2] = [0x06, 0x01];
const CFG_VALSET: [u8; 2] = [0x06, 0x8A];
const RAM_LAYER: u8 = 1;
/// CFG-MSGOUT-UBX_RXM_RAWX and CFG-MSGOUT-UBX_RXM_SFRBX, for UART1 and for USB.
const OUTPUT_KEYS: [[u32; 2]; 2] = [[0x2091_02A5, 0x2091_0232], [0x2091_02A7, 0x2091_0234]];

fn frame(message: [u8; 2], payload: &[u8]) -> Vec<u8> {
    let body = [&message[..], &(payload.len() as u16).to_le_bytes(), payload].concat();
    [&[0xB5, 0x62], &body[..], &ubx_checksum(&body)].concat()
}

/// The short form of CFG-MSG, which touches only the port that it arrives on.
pub(super) fn enable_on_this_port() -> Vec<u8> {
    [RAWX, SFRBX].iter().flat_map(|&[class, id]| frame(CFG_MSG, &[class, id, 1])).collect()
}

/// For firmware without CFG-MSG. Each port has its own message, since one unknown key voids a message.
pub(super) fn enable_by_key() -> Vec<u8> {
    let for_port = |keys: [u32; 2]| {
        let settings = keys.map(|key| [&key.to_le_bytes()[..], &[1]].concat()).concat();
        frame(CFG_VALSET, &[&[0, RAM_LAYER, 0, 0], &settings[..]].concat())
    };
    OUTPUT_KEYS.into_iter().flat_map(for_port).collect()
}
