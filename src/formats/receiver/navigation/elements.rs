//! The widths and scales of the broadcast elements, which RTCM shares with the signals in space.
//!
//! Sources: IS-GPS-200 (20.3.3), the Galileo OS SIS ICD (5.1) and the BeiDou B1I ICD (5.2).

use std::f64::consts::PI;

use bitstream_io::BitRead;

use crate::formats::receiver::bits::Bits;
use crate::formats::receiver::timekeeper::{DAY_S, Timekeeper, WEEK_S, nearest};
use crate::formats::receiver::{Malformed, satellite};
use crate::gnss::{
    BEIDOU_FIRST_WEEK, BEIDOU_TIME_LAG_S, Constellation, Ephemeris, GALILEO_FIRST_WEEK, GpsTime, Satellite,
};

const MAX_WEEK: u32 = u16::MAX as u32;
/// The furthest that an ephemeris in use lies from the present.
const CURRENT_S: f64 = 4.0 * 3600.0;

/// One field of a message; those that vary in width carry it.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Field {
    Skip(u32),
    Number(u32),
    /// Flags of which none is set on a healthy satellite.
    Health(u32),
    Week,
    /// May come several times, and must then agree.
    Issue,
    ClockTime,
    OrbitTime,
    Bias,
    Drift,
    DriftRate,
    GroupDelay,
    RootAxis,
    Eccentricity,
    MeanAnomaly,
    MeanMotion,
    Perigee,
    Inclination,
    InclinationRate,
    Node,
    NodeRate,
    LatitudeCosine,
    LatitudeSine,
    RadiusCosine,
    RadiusSine,
    InclinationCosine,
    InclinationSine,
}

/// An ephemeris whose times are still those of its own constellation.
#[derive(Debug)]
pub(crate) struct Elements {
    pub(crate) ephemeris: Ephemeris,
    pub(crate) health: u32,
    pub(crate) week: u32,
    pub(crate) orbit_s: f64,
    pub(crate) clock_s: f64,
}

impl Elements {
    pub(crate) fn new(satellite: Satellite) -> Self {
        Self {
            ephemeris: Ephemeris::new(satellite, GpsTime::default()),
            health: 0,
            week: 0,
            orbit_s: 0.0,
            clock_s: 0.0,
        }
    }

    /// Reads `layout` from `bytes`; `None` if the fields are of different issues.
    /// A number in the message replaces that of `sender`.
    pub(crate) fn read(
        sender: Satellite,
        layout: &[&[Field]],
        bytes: &[u8],
    ) -> Result<Option<Self>, Malformed> {
        let mut elements = Self::new(sender);
        let mut reader = FieldReader { bits: Bits::new(bytes), constellation: sender.constellation };
        let mut issues = Vec::new();
        for &field in layout.iter().copied().flatten() {
            elements.read_field(field, &mut reader)?;
            if matches!(field, Field::Issue) {
                issues.push(elements.ephemeris.issue);
            }
        }
        Ok(issues.iter().all(|&issue| issue == elements.ephemeris.issue).then_some(elements))
    }

    /// Where a field's value goes, if it is a real number.
    pub(crate) fn real(&mut self, field: Field) -> Option<&mut f64> {
        use Field::*;
        let ephemeris = &mut self.ephemeris;
        Some(match field {
            Skip(_) | Number(_) | Health(_) | Week | Issue => return None,
            ClockTime => &mut self.clock_s,
            OrbitTime => &mut self.orbit_s,
            Bias => &mut ephemeris.clock[0],
            Drift => &mut ephemeris.clock[1],
            DriftRate => &mut ephemeris.clock[2],
            GroupDelay => &mut ephemeris.group_delay_s,
            RootAxis => &mut ephemeris.sqrt_semi_major_axis,
            Eccentricity => &mut ephemeris.eccentricity,
            MeanAnomaly => &mut ephemeris.mean_anomaly,
            MeanMotion => &mut ephemeris.mean_motion_correction,
            Perigee => &mut ephemeris.perigee,
            Inclination => &mut ephemeris.inclination,
            InclinationRate => &mut ephemeris.inclination_rate,
            Node => &mut ephemeris.ascending_node,
            NodeRate => &mut ephemeris.ascending_node_rate,
            LatitudeCosine => &mut ephemeris.latitude_harmonics[0],
            LatitudeSine => &mut ephemeris.latitude_harmonics[1],
            RadiusCosine => &mut ephemeris.radius_harmonics_m[0],
            RadiusSine => &mut ephemeris.radius_harmonics_m[1],
            InclinationCosine => &mut ephemeris.inclination_harmonics[0],
            InclinationSine => &mut ephemeris.inclination_harmonics[1],
        })
    }

    fn read_field(&mut self, field: Field, reader: &mut FieldReader) -> Result<(), Malformed> {
        match field {
            Field::Skip(width) => reader.bits.skip(width)?,
            Field::Number(width) => {
                let number = reader.bits.read_var(width)?;
                self.ephemeris.satellite = satellite(reader.constellation, number).ok_or(Malformed)?;
            }
            Field::Health(width) => self.health |= reader.bits.read_var::<u32>(width)?,
            Field::Week => self.week = reader.unsigned([10, 12, 13])?,
            Field::Issue => self.ephemeris.issue = reader.unsigned([8, 10, 5])? as u16,
            _ => *self.real(field).ok_or(Malformed)? = reader.real(field)?,
        }
        Ok(())
    }

    /// The ephemeris in GPS time. A sound one also tells the timekeeper its date.
    pub(crate) fn dated(self, timekeeper: &mut Timekeeper) -> Result<Ephemeris, Malformed> {
        if self.week > MAX_WEEK || ![self.orbit_s, self.clock_s].iter().all(|it| (0.0..WEEK_S).contains(it)) {
            return Err(Malformed);
        }
        let (week, lag_s) = match self.ephemeris.satellite.constellation {
            Constellation::Beidou => (self.week + BEIDOU_FIRST_WEEK, BEIDOU_TIME_LAG_S),
            Constellation::Galileo => (self.week + GALILEO_FIRST_WEEK, 0.0),
            _ => (timekeeper.unroll(self.week), 0.0),
        };
        // The week may be that of transmission, so the orbit's time may lie just across either end of it.
        let (stated, is_early) = (GpsTime::new(week, self.orbit_s + lag_s), self.orbit_s < WEEK_S / 2.0);
        let is_at_end = self.orbit_s.min(WEEK_S - self.orbit_s) < CURRENT_S;
        let across = stated.plus_seconds(if is_early { WEEK_S } else { -WEEK_S });
        let mut ephemeris = self.ephemeris;
        ephemeris.set_health(self.health);
        let place = |ephemeris: &mut Ephemeris, time| {
            (ephemeris.orbit_time, ephemeris.clock_time) = (time, nearest(self.clock_s + lag_s, time));
        };
        place(&mut ephemeris, stated);
        // GPS and QZSS send an orbit ahead of its time, and the others after it.
        let leads = matches!(ephemeris.satellite.constellation, Constellation::Gps | Constellation::Qzss);
        let is_doubtful = is_at_end && is_early == leads;
        if ephemeris.healthy && ephemeris.is_plausible() {
            timekeeper.vote([stated, if is_doubtful { across } else { stated }]);
        }
        // Before the first epoch the present is known only to a day.
        let reach_s = if is_doubtful { DAY_S } else { CURRENT_S };
        if is_at_end && across.seconds_since(timekeeper.now()).abs() < reach_s {
            place(&mut ephemeris, across);
        }
        Ok(ephemeris)
    }
}

/// Its methods take a choice for GPS and QZSS, for Galileo and for BeiDou.
struct FieldReader<'a> {
    bits: Bits<'a>,
    constellation: Constellation,
}

impl FieldReader<'_> {
    fn choose<T>(&self, [gps, galileo, beidou]: [T; 3]) -> T {
        match self.constellation {
            Constellation::Galileo => galileo,
            Constellation::Beidou => beidou,
            _ => gps,
        }
    }

    fn unsigned(&mut self, widths: [u32; 3]) -> Result<u32, Malformed> {
        Ok(self.bits.read_var(self.choose(widths))?)
    }

    /// From the width and the power of two of the last bit.
    fn signed(&mut self, codings: [(u32, i32); 3]) -> Result<f64, Malformed> {
        let (width, power) = self.choose(codings);
        Ok(f64::from(self.bits.read_var::<i32>(width)?) * 2f64.powi(power))
    }

    fn real(&mut self, field: Field) -> Result<f64, Malformed> {
        use Field::*;
        Ok(match field {
            Skip(_) | Number(_) | Health(_) | Week | Issue => return Err(Malformed),
            ClockTime | OrbitTime => f64::from(self.unsigned([16, 14, 17])? * self.choose([16, 60, 8])),
            Bias => self.signed([(22, -31), (31, -34), (24, -33)])?,
            Drift => self.signed([(16, -43), (21, -46), (22, -50)])?,
            DriftRate => self.signed([(8, -55), (6, -59), (11, -66)])?,
            GroupDelay => self.signed([(8, -31), (10, -32), (10, 0)])? * self.choose([1.0, 1.0, 1e-10]),
            RootAxis => f64::from(self.unsigned([32; 3])?) * 2f64.powi(-19),
            Eccentricity => f64::from(self.unsigned([32; 3])?) * 2f64.powi(-33),
            MeanAnomaly | Perigee | Inclination | Node => self.signed([(32, -31); 3])? * PI,
            MeanMotion => self.signed([(16, -43); 3])? * PI,
            InclinationRate => self.signed([(14, -43); 3])? * PI,
            NodeRate => self.signed([(24, -43); 3])? * PI,
            LatitudeCosine | LatitudeSine | InclinationCosine | InclinationSine => {
                self.signed([(16, -29), (16, -29), (18, -31)])?
            }
            RadiusCosine | RadiusSine => self.signed([(16, -5), (16, -5), (18, -6)])?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn orbit_time(constellation: Constellation, week: u32, orbit_s: f64, now: GpsTime) -> GpsTime {
        let elements = Elements { week, orbit_s, ..Elements::new(Satellite { constellation, number: 9 }) };
        elements.dated(&mut Timekeeper::new(now)).unwrap().orbit_time
    }

    #[test]
    fn an_orbit_sent_in_one_week_may_belong_to_the_next_or_the_last() {
        let (saturday, sunday) = (GpsTime::new(2300, 600_000.0), GpsTime::new(2301, 300.0));
        assert_eq!(orbit_time(Constellation::Gps, 252, 0.0, saturday), GpsTime::new(2301, 0.0));
        assert_eq!(orbit_time(Constellation::Gps, 253, 0.0, saturday), GpsTime::new(2301, 0.0));
        assert_eq!(
            orbit_time(Constellation::Galileo, 1277, 604_200.0, sunday),
            GpsTime::new(2300, 604_200.0)
        );
    }

    #[test]
    fn a_week_old_orbit_stays_a_week_old() {
        let now = GpsTime::new(2301, 200_000.0);
        assert_eq!(orbit_time(Constellation::Beidou, 944, 198_000.0, now), GpsTime::new(2300, 198_014.0));
    }
}
