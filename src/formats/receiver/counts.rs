//! What a stream held, what was skipped, and what a person should do about it.

use std::collections::BTreeMap;
use std::fmt;

use super::frame::MessageType;
use super::oem::{self, Kind, Maker};
use super::{sbf, ubx};

/// What a [`StreamDecoder`](super::StreamDecoder) has met so far.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// Bytes that belong to no intact message of a protocol that is read, or of NMEA.
    pub skipped_bytes: u64,
    /// Frames that failed their checksum or were cut off. A run of them counts once.
    pub damaged_frames: u64,
    /// Frames with a good checksum and impossible content.
    pub malformed_frames: u64,
    /// Observation messages left out: undated, scrambled, late, or from a second station.
    pub unusable_messages: u64,
    pub(crate) framed_bytes: u64,
    pub(crate) first_damage_byte: Option<u64>,
    pub(crate) messages: BTreeMap<MessageType, u64>,
}

impl Counts {
    /// The protocols met, such as "UBX and NMEA".
    pub(crate) fn protocols(&self) -> String {
        let mut names: Vec<_> = self.messages.keys().map(|message| message.protocol()).collect();
        names.dedup();
        names.join(" and ")
    }

    pub(crate) fn of(&self, message: MessageType) -> u64 {
        self.messages.get(&message).copied().unwrap_or_default()
    }

    pub(crate) fn has_subframes(&self) -> bool {
        self.of(MessageType::Ubx(ubx::SFRBX)) > 0
    }

    fn has_other_ranges(&self, wanted: Maker) -> bool {
        self.messages.keys().any(|message| match *message {
            MessageType::Oem(maker, id) => {
                maker == wanted && matches!(oem::known(maker, id), Some((_, Kind::OtherRanges)))
            }
            _ => false,
        })
    }

    /// Each type of message with its count.
    pub(crate) fn listing(&self) -> String {
        let entries = self.messages.iter().map(|(message, count)| format!("{message} ({count})"));
        entries.collect::<Vec<_>>().join(", ")
    }

    /// Why a stream that gave no epoch gave none.
    pub(crate) fn missing_observations(&self) -> String {
        use MessageType::*;
        let advice = if self.unusable_messages > 0 {
            "its raw messages are scrambled, or undated because the receiver has not yet seen the sky"
        } else if self.of(Sbf(sbf::MEAS3_RANGES)) > 0 {
            "Meas3 blocks are not read, so switch on MeasEpoch"
        } else if self.has_other_ranges(Maker::Novatel) {
            "RANGECMP2 and later are not read, so log RANGEB or RANGECMPB"
        } else if self.has_other_ranges(Maker::Unicore) {
            "OBSVMCMP and OBSVHCMP are not read, so log OBSVMB and OBSVHB"
        } else {
            let busiest =
                self.messages.iter().filter(|(message, _)| **message != Nmea).max_by_key(|entry| entry.1);
            match busiest {
                Some((Ubx(_), _)) => "switch on UBX-RXM-RAWX and UBX-RXM-SFRBX",
                Some((Rtcm(_), _)) => "switch on MSM4 to MSM7, such as 1077, 1087, 1097 and 1127",
                Some((Sbf(_), _)) => "switch on MeasEpoch",
                Some((Oem(Maker::Novatel, _), _)) => "log RANGEB or RANGECMPB",
                Some((Oem(Maker::Unicore, _), _)) => "log OBSVMB, and OBSVHB for a second antenna",
                _ => "switch on UBX-RXM-RAWX, RTCM MSM7, SBF MeasEpoch, NovAtel's RANGEB or Unicore's OBSVMB",
            }
        };
        format!("it holds {} but no raw observations; {advice}", self.protocols())
    }

    /// What to switch on when a stream gives no ephemeris.
    pub(crate) fn ephemeris_advice(&self) -> &'static str {
        if self.has_subframes() {
            "subframes arrive; a whole ephemeris takes 30 s of clear sky"
        } else {
            match self.messages.keys().next() {
                Some(MessageType::Ubx(_)) => "switch on UBX-RXM-SFRBX",
                Some(MessageType::Sbf(_)) => "switch on GPSRawCA, GLORawCA, GALRawINAV and BDSRaw",
                Some(MessageType::Oem(Maker::Novatel, _)) => {
                    "log GPSEPHEMB, GLOEPHEMERISB, GALINAVEPHEMERISB and BDSEPHEMERISB"
                }
                Some(MessageType::Oem(Maker::Unicore, _)) => "log GPSEPHB, GLOEPHB, GALEPHB and BDSEPHB",
                _ => "switch on RTCM 1019, 1020, 1042, 1044 and 1046",
            }
        }
    }

    /// What was lost, if anything was.
    pub(crate) fn losses(&self) -> Option<String> {
        let mut losses = Vec::new();
        if let Some(byte) = self.first_damage_byte {
            losses.push(format!(
                "{} damaged or cut-off frames (the first at byte {byte})",
                self.damaged_frames
            ));
        }
        for (count, what) in [
            (self.malformed_frames, "malformed frames"),
            (
                self.unusable_messages,
                "observation messages that were undated, scrambled, late or another station's",
            ),
            (self.skipped_bytes, "bytes outside any intact message"),
        ] {
            if count > 0 {
                losses.push(format!("{count} {what}"));
            }
        }
        (!losses.is_empty()).then(|| format!("skipped {}", losses.join(", ")))
    }
}

impl MessageType {
    fn protocol(self) -> &'static str {
        match self {
            Self::Ubx(_) => "UBX",
            Self::Rtcm(_) => "RTCM 3",
            Self::Sbf(_) => "SBF",
            Self::Oem(Maker::Novatel, _) => "NovAtel",
            Self::Oem(Maker::Unicore, _) => "Unicore",
            Self::Nmea => "NMEA",
        }
    }
}

impl fmt::Display for MessageType {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Ubx(ubx::RAWX) => write!(out, "RXM-RAWX"),
            Self::Ubx(ubx::SFRBX) => write!(out, "RXM-SFRBX"),
            Self::Ubx([class, id]) => write!(out, "{class:02X}-{id:02X}"),
            Self::Sbf(sbf::MEAS_EPOCH) => write!(out, "MeasEpoch"),
            Self::Rtcm(number) | Self::Sbf(number) => write!(out, "{number}"),
            Self::Oem(_, oem::OTHER_ASCII) => write!(out, "other ASCII logs"),
            Self::Oem(maker, id) => match oem::known(maker, id) {
                Some((name, _)) => write!(out, "{name}"),
                None => write!(out, "{id}"),
            },
            Self::Nmea => write!(out, "NMEA"),
        }
    }
}
