//! NovAtel's OEM logs, and Unicore's, which follow them closely. Each comes in binary and in ASCII.
//!
//! Sources: the message definitions of NovAtel's EDIE library, and the decoders of RTKLIB and pyunigps.

mod ephemerides;
mod fields;
mod ranges;

pub(super) use ephemerides::{elements, glonass_ephemeris, pages};
pub(super) use ranges::measurements;

use bytes::Buf;

use super::Malformed;
use crate::gnss::Constellation::{self, *};
use crate::gnss::{BEIDOU_FIRST_WEEK, BEIDOU_TIME_LAG_S, GpsTime, Satellite};
use fields::{Fields, number};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Maker {
    Novatel,
    Unicore,
}

/// What a log holds, and so which fields it has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Ranges,
    CompressedRanges,
    /// Of the antenna with this number.
    UnicoreRanges(usize),
    /// In a compressed form that is not read.
    OtherRanges,
    /// The orbit as GPS's GPSEPHEM lays it out.
    GpsLike(Constellation),
    Beidou,
    /// With the clocks of both of Galileo's messages.
    Galileo,
    GalileoInav,
    GalileoFnav,
    Glonass,
    /// The three subframes of an ephemeris.
    Subframes(Constellation),
    Subframe(Constellation),
}

const LOGS: [(Maker, u16, &str, Kind); 25] = {
    use Maker::*;
    [
        (Novatel, 43, "RANGE", Kind::Ranges),
        (Novatel, 140, "RANGECMP", Kind::CompressedRanges),
        (Novatel, 1273, "RANGECMP2", Kind::OtherRanges),
        (Novatel, 2050, "RANGECMP4", Kind::OtherRanges),
        (Novatel, 2537, "RANGECMP5", Kind::OtherRanges),
        (Novatel, 7, "GPSEPHEM", Kind::GpsLike(Gps)),
        (Novatel, 1336, "QZSSEPHEMERIS", Kind::GpsLike(Qzss)),
        (Novatel, 1696, "BDSEPHEMERIS", Kind::Beidou),
        (Novatel, 1122, "GALEPHEMERIS", Kind::Galileo),
        (Novatel, 1309, "GALINAVEPHEMERIS", Kind::GalileoInav),
        (Novatel, 1310, "GALFNAVEPHEMERIS", Kind::GalileoFnav),
        (Novatel, 723, "GLOEPHEMERIS", Kind::Glonass),
        (Novatel, 41, "RAWEPHEM", Kind::Subframes(Gps)),
        (Novatel, 1331, "QZSSRAWEPHEM", Kind::Subframes(Qzss)),
        (Novatel, 25, "RAWGPSSUBFRAME", Kind::Subframe(Gps)),
        (Novatel, 1330, "QZSSRAWSUBFRAME", Kind::Subframe(Qzss)),
        (Unicore, 12, "OBSVM", Kind::UnicoreRanges(0)),
        (Unicore, 13, "OBSVH", Kind::UnicoreRanges(1)),
        (Unicore, 138, "OBSVMCMP", Kind::OtherRanges),
        (Unicore, 139, "OBSVHCMP", Kind::OtherRanges),
        (Unicore, 106, "GPSEPH", Kind::GpsLike(Gps)),
        (Unicore, 110, "QZSSEPH", Kind::GpsLike(Qzss)),
        (Unicore, 108, "BDSEPH", Kind::GpsLike(Beidou)),
        (Unicore, 109, "GALEPH", Kind::Galileo),
        (Unicore, 107, "GLOEPH", Kind::Glonass),
    ]
};

/// Stands for the number of an ASCII log that we do not read.
pub(super) const OTHER_ASCII: u16 = u16::MAX;

/// The name and kind of a log that we know.
pub(super) fn known(maker: Maker, id: u16) -> Option<(&'static str, Kind)> {
    LOGS.iter().find(|log| (log.0, log.1) == (maker, id)).map(|log| (log.2, log.3))
}

/// The maker and the number of an ASCII log, from its text between `#` and `*`.
pub(super) fn ascii_type(text: &[u8]) -> (Maker, u16) {
    let mut header = text.split(|byte| *byte == b',');
    let name = header.next().unwrap_or_default();
    let name = name.strip_suffix(b"_1").unwrap_or(name).strip_suffix(b"A").unwrap_or_default();
    // NovAtel goes on with the port's name, and Unicore with its idle time.
    let maker = if header.next().is_some_and(|it| number::<u8>(it).is_ok()) {
        Maker::Unicore
    } else {
        Maker::Novatel
    };
    let log = LOGS.iter().find(|log| log.0 == maker && log.2.as_bytes() == name);
    (maker, log.map_or(OTHER_ASCII, |log| log.1))
}

pub(super) struct Log<'a> {
    pub maker: Maker,
    pub kind: Kind,
    /// `None` until the receiver knows it.
    pub time: Option<GpsTime>,
    pub antenna: usize,
    fields: Fields<'a>,
}

/// What both makers' headers tell.
struct Header {
    is_timed: bool,
    is_beidou_time: bool,
    is_second_antenna: bool,
    week: u32,
    tow_s: f64,
}

impl<'a> Log<'a> {
    /// From a frame without its checksum; `None` if it is not a log that we read.
    pub fn read(maker: Maker, id: u16, frame: &'a [u8]) -> Result<Option<Self>, Malformed> {
        let Some((_, kind)) = known(maker, id) else { return Ok(None) };
        let (header, fields) = match frame {
            [b'#', text @ ..] => {
                let (header, body) =
                    text.split_at(text.iter().position(|byte| *byte == b';').ok_or(Malformed)?);
                (Header::from_ascii(maker, header)?, Fields::ascii(&body[1..]))
            }
            [_, _, 0xB5, ..] => {
                let (header, body) = frame.split_first_chunk().ok_or(Malformed)?;
                (Header::from_unicore(header), Fields::Binary(body))
            }
            // The top three bits mark another encoding, or the answer to a command.
            [_, _, 0x12, length, _, _, 0..0x20, ..] => {
                let (header, body) = frame.split_at_checked((*length).into()).ok_or(Malformed)?;
                (Header::from_novatel(header.first_chunk().ok_or(Malformed)?), Fields::Binary(body))
            }
            _ => return Ok(None),
        };
        let antenna =
            if let Kind::UnicoreRanges(antenna) = kind { antenna } else { header.is_second_antenna.into() };
        Ok(Some(Self { maker, kind, time: header.time(), antenna, fields }))
    }
}

impl Header {
    fn from_novatel(header: &[u8; 28]) -> Self {
        const UNKNOWN: u8 = 20;
        let mut time = &header[14..];
        Self {
            is_timed: header[13] != UNKNOWN,
            is_beidou_time: false,
            // Receivers with one antenna have been seen to put a 2 here.
            is_second_antenna: header[6] == 1,
            week: time.get_u16_le().into(),
            tow_s: f64::from(time.get_u32_le()) / 1e3,
        }
    }

    fn from_unicore(header: &[u8; 24]) -> Self {
        const UNKNOWN: u8 = 201;
        let mut time = &header[10..];
        Self {
            is_timed: header[9] != UNKNOWN,
            is_beidou_time: header[8] == 1,
            is_second_antenna: false,
            week: time.get_u16_le().into(),
            tow_s: f64::from(time.get_u32_le()) / 1e3,
        }
    }

    fn from_ascii(maker: Maker, header: &[u8]) -> Result<Self, Malformed> {
        let words: Vec<_> = header.split(|byte| *byte == b',').take(7).collect();
        let (name, scale, status, week, tow_s) = match (maker, &words[..]) {
            (Maker::Novatel, &[name, _, _, _, status, week, tow_s]) => {
                (name, &b""[..], status, week, number(tow_s)?)
            }
            (Maker::Unicore, &[name, _, scale, status, week, tow_ms, _]) => {
                (name, scale, status, week, number::<f64>(tow_ms)? / 1e3)
            }
            _ => return Err(Malformed),
        };
        Ok(Self {
            is_timed: status != b"UNKNOWN",
            is_beidou_time: scale.starts_with(b"BD"),
            is_second_antenna: name.ends_with(b"_1"),
            week: number(week)?,
            tow_s,
        })
    }

    fn time(&self) -> Option<GpsTime> {
        let time = GpsTime::from_tag(self.week, self.tow_s).filter(|_| self.is_timed)?;
        let lag = GpsTime::new(BEIDOU_FIRST_WEEK, BEIDOU_TIME_LAG_S).seconds_since(GpsTime::default());
        Some(if self.is_beidou_time && self.week < BEIDOU_FIRST_WEEK { time.plus_seconds(lag) } else { time })
    }
}

/// Both makers number some constellations on from GPS's, and Unicore not in every log.
fn satellite(constellation: Constellation, prn: u32) -> Option<Satellite> {
    let offset = match (constellation, prn) {
        (Glonass, _) => 37,
        (Sbas, _) => 100,
        (Beidou, 161..) => 160,
        (Qzss, 193..) => 192,
        _ => 0,
    };
    super::satellite(constellation, prn.checked_sub(offset)?.try_into().ok()?)
}
