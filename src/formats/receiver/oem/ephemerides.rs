//! The logs of decoded ephemerides, in radians and seconds, and those of raw subframes.

use nalgebra::Vector3;

use super::fields::Fields;
use super::{Kind, Log, satellite};
use crate::formats::receiver::navigation::Field::{self, *};
use crate::formats::receiver::navigation::{Elements, Page};
use crate::formats::receiver::timekeeper::nearest;
use crate::formats::receiver::{Malformed, glonass_channel};
use crate::gnss::Constellation::{self, *};
use crate::gnss::{BEIDOU_FIRST_WEEK, GALILEO_FIRST_WEEK, GlonassEphemeris, GpsTime, Satellite};

const CLOCK: &[Field] = &[Bias, Drift, DriftRate];
const HARMONICS: &[Field] =
    &[LatitudeCosine, LatitudeSine, RadiusCosine, RadiusSine, InclinationCosine, InclinationSine];
/// In the order of GPSEPHEM and GALEPHEMERIS.
const ORBIT: &[&[Field]] = &[
    &[RootAxis, MeanMotion, MeanAnomaly, Eccentricity, Perigee],
    HARMONICS,
    &[Inclination, InclinationRate, Node, NodeRate],
];

/// The subframes in a log, if it has any.
pub(crate) fn pages(log: &mut Log) -> Result<Vec<(Satellite, Page)>, Malformed> {
    let fields = &mut log.fields;
    let (constellation, prn, count) = match log.kind {
        Kind::Subframes(constellation) => (constellation, fields.several::<3>(4)?[0], 3),
        Kind::Subframe(Gps) => (Gps, fields.several::<3>(4)?[1], 1),
        Kind::Subframe(constellation) => (constellation, fields.several::<2>(4)?[0], 1),
        _ => return Ok(Vec::new()),
    };
    let (sender, mut pages) = (satellite(constellation, prn).ok_or(Malformed)?, Vec::new());
    for _ in 0..count {
        pages.extend(Page::lnav_without_parity(fields.bytes::<30>()?.into())?.map(|page| (sender, page)));
    }
    Ok(pages)
}

/// The elements in a log, if it is an ephemeris that is whole. `now` dates one that does not say its week.
pub(crate) fn elements(log: &mut Log, now: GpsTime) -> Result<Option<Elements>, Malformed> {
    let constellation = match log.kind {
        Kind::GpsLike(constellation) => constellation,
        Kind::Beidou => Beidou,
        Kind::Galileo | Kind::GalileoInav | Kind::GalileoFnav => Galileo,
        _ => return Ok(None),
    };
    let fields = &mut log.fields;
    let mut elements = Elements::new(satellite(constellation, fields.unsigned(4)?).ok_or(Malformed)?);
    let is_whole = match log.kind {
        Kind::GpsLike(_) => read_gps_like(&mut elements, fields, constellation, now)?,
        Kind::Beidou => read_beidou(&mut elements, fields).map(|()| true)?,
        Kind::Galileo => read_galileo(&mut elements, fields)?,
        kind => read_galileo_message(&mut elements, fields, kind == Kind::GalileoInav).map(|()| true)?,
    };
    if constellation == Galileo {
        elements.week = nearest(elements.orbit_s, now).week().saturating_sub(GALILEO_FIRST_WEEK);
    }
    Ok(is_whole.then_some(elements))
}

/// The GLONASS ephemeris in a log, if it is one.
pub(crate) fn glonass_ephemeris(log: &mut Log) -> Result<Option<GlonassEphemeris>, Malformed> {
    if log.kind != Kind::Glonass {
        return Ok(None);
    }
    let fields = &mut log.fields;
    let ([prn, frequency], _model, week) = (fields.several(2)?, fields.several::<2>(1)?, fields.unsigned(2)?);
    let ([tow_ms, _offset_s], _day, _reserved) =
        (fields.several(4)?, fields.unsigned(2)?, fields.several::<2>(1)?);
    let [_issue, health] = fields.several(4)?;
    let mut vector =
        || Ok::<_, Malformed>(Vector3::new(fields.double()?, fields.double()?, fields.double()?));
    let [position_m, velocity_mps, acceleration_mps2] = [vector()?, vector()?, vector()?];
    let [lag_s, _band_delay_s, drift] = vector()?.into();
    Ok(Some(GlonassEphemeris {
        satellite: satellite(Glonass, prn).ok_or(Malformed)?,
        channel: u8::try_from(frequency).ok().and_then(|it| glonass_channel(it, 7)).ok_or(Malformed)?,
        healthy: health < 4,
        time: GpsTime::from_tag(week, (f64::from(tow_ms) / 1e3).round()).ok_or(Malformed)?,
        position_m,
        velocity_mps,
        acceleration_mps2,
        clock: [-lag_s, drift],
    }))
}

fn read_gps_like(
    elements: &mut Elements,
    fields: &mut Fields,
    constellation: Constellation,
    now: GpsTime,
) -> Result<bool, Malformed> {
    let (_sent_s, [health, issue, second_issue, week, _sent_week]) = (fields.double()?, fields.several(4)?);
    read(elements, fields, &[&[OrbitTime]])?;
    read(elements, fields, ORBIT)?;
    let _clock_issue = fields.unsigned(4)?;
    read(elements, fields, &[&[ClockTime, GroupDelay]])?;
    elements.week = week;
    if constellation == Beidou {
        let _second_delay_s = fields.double()?;
        // Unicore counts BeiDou's weeks as GPS's.
        if week.saturating_add(BEIDOU_FIRST_WEEK / 2) > now.week() {
            elements.week = week.saturating_sub(BEIDOU_FIRST_WEEK);
        }
    }
    read(elements, fields, &[CLOCK])?;
    // These logs give the axis itself.
    let ephemeris = &mut elements.ephemeris;
    ephemeris.sqrt_semi_major_axis = ephemeris.sqrt_semi_major_axis.sqrt();
    (elements.health, ephemeris.issue) = (health & 63, issue as u16);
    Ok(issue == second_issue)
}

fn read_beidou(elements: &mut Elements, fields: &mut Fields) -> Result<(), Malformed> {
    let (week, _accuracy_m, health) = (fields.unsigned(4)?, fields.double()?, fields.unsigned(4)?);
    read(elements, fields, &[&[GroupDelay]])?;
    let (_second_delay_s, [_clock_issue, clock_s]) = (fields.double()?, fields.several(4)?);
    read(elements, fields, &[CLOCK])?;
    let [issue, orbit_s] = fields.several(4)?;
    (elements.week, elements.health, elements.ephemeris.issue) = (week, health & 1, issue as u16);
    (elements.orbit_s, elements.clock_s) = (orbit_s.into(), clock_s.into());
    let orbit = [
        RootAxis,
        Eccentricity,
        Perigee,
        MeanMotion,
        MeanAnomaly,
        Node,
        NodeRate,
        Inclination,
        InclinationRate,
    ];
    read(elements, fields, &[&orbit, HARMONICS])
}

/// Takes the clock of I/NAV, which is E1's own message, where it has both.
fn read_galileo(elements: &mut Elements, fields: &mut Fields) -> Result<bool, Malformed> {
    let [has_fnav, has_inav] = fields.several(4)?.map(|flag| flag != 0);
    let [e1, e5a, e5b, e1_data, e5a_data, e5b_data, _accuracy, _] = fields.several(1)?;
    let [issue, orbit_s] = fields.several(4)?;
    (elements.ephemeris.issue, elements.orbit_s) = (issue as u16, orbit_s.into());
    elements.health = if has_inav { e1 | e1_data | e5b | e5b_data } else { e5a | e5a_data };
    read(elements, fields, ORBIT)?;
    let mut clock =
        || Ok::<_, Malformed>((fields.unsigned(4)?, [fields.double()?, fields.double()?, fields.double()?]));
    let (clocks, delays_s) = ([clock()?, clock()?], [fields.double()?, fields.double()?]);
    let (clock_s, terms) = clocks[usize::from(has_inav)];
    (elements.clock_s, elements.ephemeris.clock) = (clock_s.into(), terms);
    elements.ephemeris.group_delay_s = delays_s[usize::from(has_inav)];
    Ok(has_fnav || has_inav)
}

fn read_galileo_message(
    elements: &mut Elements,
    fields: &mut Fields,
    is_inav: bool,
) -> Result<(), Malformed> {
    // F/NAV tells of E5a, and I/NAV of E5b and E1.
    for _ in 0..=u8::from(is_inav) {
        let [signal, data, _, _] = fields.several(1)?;
        elements.health |= signal | data;
    }
    let (issue, [_accuracy, _source], [orbit_s, clock_s]) =
        (fields.unsigned(2)?, fields.several(1)?, fields.several(4)?);
    (elements.ephemeris.issue, elements.orbit_s, elements.clock_s) =
        (issue as u16, orbit_s.into(), clock_s.into());
    let orbit = [
        MeanAnomaly,
        MeanMotion,
        Eccentricity,
        RootAxis,
        Inclination,
        InclinationRate,
        Node,
        Perigee,
        NodeRate,
    ];
    // I/NAV's clock goes with the second delay, which replaces the first.
    let delays = &[GroupDelay; 2][..=usize::from(is_inav)];
    read(elements, fields, &[&orbit, HARMONICS, CLOCK, delays])
}

/// Reads a double for each of `layout`.
fn read(elements: &mut Elements, fields: &mut Fields, layout: &[&[Field]]) -> Result<(), Malformed> {
    for field in layout.iter().copied().flatten() {
        let value = Some(fields.double()?).filter(|value| value.is_finite()).ok_or(Malformed)?;
        *elements.real(*field).ok_or(Malformed)? = value;
    }
    Ok(())
}
