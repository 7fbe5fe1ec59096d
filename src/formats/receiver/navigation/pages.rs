//! Gathers subframes and pages until they make up an ephemeris.

use std::collections::BTreeMap;
use std::ops::Range;

use super::Field::*;
use super::{Elements, Field};
use crate::formats::receiver::Malformed;
use crate::formats::receiver::bits::{CRC_24Q, field, splice};
use crate::gnss::{GpsTime, Satellite};

/// Issue numbers come round again within a day, so older pages are not joined with new ones.
const MAX_PAGE_AGE_S: f64 = 600.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Message {
    Lnav,
    Inav,
    Fnav,
    D1,
    D2,
}

/// One subframe or page, with its parity taken out.
#[derive(Debug)]
pub(crate) struct Page {
    message: Message,
    number: u32,
    bits: Vec<u8>,
    /// When its frame began. BeiDou has no issue number to tell by which pages belong together.
    frame_s: Option<u32>,
}

impl Page {
    /// From the 300 bits of a GPS or QZSS subframe.
    pub(crate) fn lnav(subframe: &[u8]) -> Result<Option<Self>, Malformed> {
        Self::lnav_without_parity(splice((0..10).map(|word| (subframe, 30 * word..30 * word + 24)))?)
    }

    /// From its 240 bits of data.
    pub(crate) fn lnav_without_parity(bits: Vec<u8>) -> Result<Option<Self>, Malformed> {
        let number = field(&bits, 43..46)?;
        Ok((bits[0] == 0x8B).then_some(Self { message: Message::Lnav, number, bits, frame_s: None }))
    }

    /// From Galileo's even half page, followed at bit `odd` by the odd one.
    pub(crate) fn inav(page: &[u8], odd: u32) -> Result<Option<Self>, Malformed> {
        let is_nominal = field(page, 0..2)? == 0b00 && field(page, odd..odd + 2)? == 0b10;
        let guarded = splice([(&[0][..], 0..4), (page, 0..114), (page, odd..odd + 106)])?;
        let bits = splice([(page, 2..114), (page, odd + 2..odd + 18)])?;
        Ok(Self::galileo(Message::Inav, bits, &guarded).filter(|_| is_nominal))
    }

    /// From the 238 bits of a Galileo page on E5a.
    pub(crate) fn fnav(page: &[u8]) -> Result<Option<Self>, Malformed> {
        let guarded = splice([(&[0][..], 0..2), (page, 0..238)])?;
        Ok(Self::galileo(Message::Fnav, page.to_vec(), &guarded))
    }

    fn galileo(message: Message, bits: Vec<u8>, guarded: &[u8]) -> Option<Self> {
        let number = u32::from(bits[0] >> 2);
        (CRC_24Q.checksum(guarded) == 0).then_some(Self { message, number, bits, frame_s: None })
    }

    /// From the 300 bits of a BeiDou subframe, de-interleaved.
    pub(crate) fn beidou(satellite: Satellite, subframe: &[u8]) -> Result<Option<Self>, Malformed> {
        let data_bits = |word| if word == 0 { 26 } else { 22 };
        let bits = splice((0..10).map(|word| (subframe, 30 * word..30 * word + data_bits(word))))?;
        let (message, number, period_s) = match (satellite.is_beidou_geo(), field(&bits, 15..18)?) {
            (false, subframe) => (Message::D1, subframe, 6),
            (true, 1) => (Message::D2, field(&bits, 38..42)?, 3),
            (true, _) => return Ok(None),
        };
        let frame_s = Some(field(&bits, 18..38)?.wrapping_sub(number * period_s));
        Ok((field(&bits, 0..11)? == 0x712).then_some(Self { message, number, bits, frame_s }))
    }
}

/// The pages of unfinished ephemerides, with the times at which they came.
#[derive(Debug, Default)]
pub(crate) struct Pages(BTreeMap<(Satellite, Message), BTreeMap<u32, (GpsTime, Page)>>);

impl Pages {
    /// The elements that this page completes. Pages may come in any order.
    pub(crate) fn add(
        &mut self,
        satellite: Satellite,
        page: Page,
        now: GpsTime,
    ) -> Result<Option<Elements>, Malformed> {
        let (pieces, layout) = (page.message.pieces(), page.message.layout());
        if pieces.iter().all(|(number, _)| *number != page.number) {
            return Ok(None);
        }
        let held = self.0.entry((satellite, page.message)).or_default();
        held.retain(|_, (time, old)| {
            now.seconds_since(*time).abs() < MAX_PAGE_AGE_S && old.frame_s == page.frame_s
        });
        held.insert(page.number, (now, page));
        if held.len() < pieces.len() {
            return Ok(None);
        }
        let joined = splice(pieces.iter().map(|(number, bits)| (&held[number].1.bits[..], bits.clone())))?;
        let elements = Elements::read(satellite, layout, &joined)?;
        if elements.is_some() {
            held.clear();
        }
        Ok(elements.filter(|elements| elements.ephemeris.satellite == satellite))
    }
}

impl Message {
    /// The pages, and the bits of each, that joined hold [`Message::layout`].
    fn pieces(self) -> &'static [(u32, Range<u32>)] {
        match self {
            Self::Lnav => &[(1, 48..238), (2, 48..232), (3, 48..238)],
            Self::Inav => &[(1, 6..126), (2, 6..126), (3, 6..128), (4, 6..126), (5, 57..85)],
            Self::Fnav => &[(1, 6..188), (2, 6..182), (3, 6..174), (4, 6..48)],
            Self::D1 => &[(1, 38..224), (2, 38..224), (3, 38..223)],
            Self::D2 => &[
                (1, 42..92),
                (3, 80..108),
                (4, 42..106),
                (5, 42..106),
                (6, 42..106),
                (7, 42..106),
                (8, 42..108),
                (9, 42..106),
                (10, 42..61),
            ],
        }
    }

    /// Galileo's and GPS's rows are their pages; BeiDou's fields run across pages.
    #[rustfmt::skip]
    fn layout(self) -> &'static [&'static [Field]] {
        const BEIDOU_START: &[Field] = &[Health(1), Skip(9), Week, ClockTime, GroupDelay];
        match self {
            Self::Lnav => &[
                &[Week, Skip(6), Health(6), Skip(90), GroupDelay, Issue, ClockTime, DriftRate, Drift, Bias],
                &[Issue, RadiusSine, MeanMotion, MeanAnomaly, LatitudeCosine, Eccentricity, LatitudeSine,
                  RootAxis, OrbitTime],
                &[InclinationCosine, Node, InclinationSine, Inclination, RadiusCosine, Perigee, NodeRate, Issue,
                  InclinationRate],
            ],
            Self::Inav => &[
                &[Issue, OrbitTime, MeanAnomaly, Eccentricity, RootAxis],
                &[Issue, Node, Inclination, Perigee, InclinationRate],
                &[Issue, NodeRate, MeanMotion, LatitudeCosine, LatitudeSine, RadiusCosine, RadiusSine, Skip(8)],
                &[Issue, Number(6), InclinationCosine, InclinationSine, ClockTime, Bias, Drift, DriftRate],
                &[GroupDelay, Health(6), Week],
            ],
            Self::Fnav => &[
                &[Number(6), Issue, ClockTime, Bias, Drift, DriftRate, Skip(49), GroupDelay, Health(2),
                  Week, Skip(20), Health(1)],
                &[Issue, MeanAnomaly, NodeRate, Eccentricity, RootAxis, Node, InclinationRate],
                &[Issue, Inclination, Perigee, MeanMotion, LatitudeCosine, LatitudeSine, RadiusCosine, RadiusSine,
                  OrbitTime],
                &[Issue, InclinationCosine, InclinationSine],
            ],
            Self::D1 => &[
                BEIDOU_START,
                &[Skip(74), DriftRate, Bias, Drift, Issue, MeanMotion, LatitudeCosine, MeanAnomaly, Eccentricity,
                  LatitudeSine, RadiusCosine, RadiusSine, RootAxis, OrbitTime, Inclination, InclinationCosine,
                  NodeRate, InclinationSine, InclinationRate, Node, Perigee],
            ],
            Self::D2 => &[
                BEIDOU_START,
                &[Bias, Drift, DriftRate, Issue, MeanMotion, LatitudeCosine, MeanAnomaly, LatitudeSine,
                  Eccentricity, RootAxis, InclinationCosine, InclinationSine, OrbitTime, Inclination, RadiusCosine,
                  RadiusSine, NodeRate, Node, Perigee, InclinationRate],
            ],
        }
    }
}
