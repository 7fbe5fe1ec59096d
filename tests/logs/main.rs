//! The decoders on real receivers' logs.

#[path = "../common/mod.rs"]
mod common;
mod damage;
mod frames;
mod glonass;
mod inspect;
mod oem;
mod positions;
mod rtklib;
mod time;

use std::path::Path;

use riemocad::formats::{Reader, Record};
use riemocad::gnss::{Ephemeris, Epoch};

const LOGS: [&str; 8] = [
    "rtcm_gmsd7_2012.rtcm3",
    "rtcm_qzsl6tool_2022.rtcm3",
    "sbf_all_blocks_0000.sbf",
    "sbf_log_0000.sbf",
    "ubx_coldstart.ubx",
    "ubx_qzsl6tool.ubx",
    "ubx_walk.ubx",
    "novatel_qzsl6tool.nov",
];

/// The first antenna's epochs, and the ephemerides.
fn read(path: &Path) -> (Vec<Epoch>, Vec<Ephemeris>) {
    let (mut epochs, mut ephemerides) = (Vec::new(), Vec::new());
    for record in Reader::open(path).unwrap() {
        match record.unwrap() {
            Record::Epoch { antenna: 0, epoch } => epochs.push(epoch),
            Record::Ephemeris(ephemeris) => ephemerides.push(ephemeris),
            _ => {}
        }
    }
    (epochs, ephemerides)
}
