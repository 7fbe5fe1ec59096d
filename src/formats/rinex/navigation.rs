//! Navigation records with the Keplerian elements of GPS, Galileo, BeiDou and QZSS, or GLONASS's state.

use nalgebra::Vector3;

use super::Fault;
use super::field::{self, real, slice, words};
use super::header::{self, Header};
use super::lines::Lines;
use crate::formats::Record;
use crate::gnss::{Constellation, Ephemeris, GlonassEphemeris, GpsTime, Satellite};

pub(super) const NUMBER_WIDTH: usize = 19;
pub(super) const RECORD_LINES: usize = 8;
const WEEK_S: f64 = 604_800.0;
const ASKEW: &str =
    "a record's numbers are off their columns; they, and any more like them, are read as words";

/// A record's numbers by line and column. The first place is taken by the date.
pub(super) type Numbers = [[f64; 4]; RECORD_LINES];

/// The messages of RINEX 4 that have the classic elements. Satellites that send newer ones send these too.
const CLASSIC_MESSAGES: [&[u8]; 6] = [b"LNAV", b"INAV", b"FNAV", b"D1", b"D2", b"FDMA"];

/// Reads the record that starts at the current line. Other kinds, and damaged ones, give `None`.
pub(super) fn read(lines: &mut Lines, header: &Header) -> Result<Option<Record>, Fault> {
    if lines.line().starts_with(b">") {
        let is_classic = slice(lines.line(), 2..5) == b"EPH"
            && words(lines.line()).last().is_some_and(|message| CLASSIC_MESSAGES.contains(&message));
        while !is_classic && lines.advance()? {
            if lines.line().starts_with(b">") || header::is_first_line(lines.line()) {
                lines.unread();
                break;
            }
        }
        return Ok(None);
    }
    let Some((satellite, time, indent)) = opening(lines.line(), header) else {
        lines.skip_stray("a navigation record");
        return Ok(None);
    };
    let is_glonass = satellite.constellation == Constellation::Glonass;
    let wanted = satellite.constellation.is_solved() && !is_glonass;
    let mut numbers = [[f64::NAN; 4]; RECORD_LINES];
    let mut count = 0;
    loop {
        if (wanted || is_glonass)
            && let Some(row) = numbers.get_mut(count)
        {
            let first = usize::from(count == 0);
            read_numbers(lines, indent + first * NUMBER_WIDTH, &mut row[first..]);
        }
        count += 1;
        if (wanted && count == RECORD_LINES) || !advance_within_record(lines)? {
            break;
        }
    }
    if is_glonass {
        let time = time.plus_seconds(header.utc_lag_s(time.calendar()));
        return Ok(glonass_ephemeris(satellite, time, &numbers).map(Record::GlonassEphemeris));
    }
    let ephemeris = ephemeris(satellite, time, &numbers).filter(|_| count == RECORD_LINES);
    if wanted && ephemeris.is_none() {
        let fault = if count < RECORD_LINES { "is cut off" } else { "has a missing or impossible element" };
        lines.warn(format_args!("the ephemeris of {satellite} for {time} {fault}, and was left out"));
    }
    Ok(ephemeris.map(Record::Ephemeris))
}

/// The satellite, the time, and the indent of the numbers.
///
/// RINEX 2 gives only the satellite's number. Version 2.12 adds the letter of a newer constellation, and
/// with it takes on the columns of RINEX 3.
fn opening(line: &[u8], header: &Header) -> Option<(Satellite, GpsTime, usize)> {
    let (letter, rest, indent) = match line.trim_ascii_start() {
        [letter @ b'A'..=b'Z', rest @ ..] => (*letter, rest.trim_ascii_start(), 4),
        rest => (header.system, rest, if header.version < 300 { 3 } else { 4 }),
    };
    let (digits, date) = rest.split_at(rest.iter().position(|byte| *byte == b' ')?);
    let constellation = Constellation::from_letter(char::from(letter))?;
    let (constellation, number, indent) = match field::integer::<u8>(digits)? {
        number @ 1..=99 => (constellation, number, indent),
        prn @ 193..=202 if matches!(letter, b'G' | b'J') => (Constellation::Qzss, prn - 192, 4),
        _ => return None,
    };
    // The first number may run into the seconds.
    let in_place = slice(date, 0..(indent + NUMBER_WIDTH).saturating_sub(line.len() - date.len()));
    let time = field::date(date).or_else(|| field::date(in_place)).and_then(GpsTime::from_calendar)?;
    Some((Satellite { constellation, number }, time, indent))
}

/// Fills `row` from the current line, whose first number should start at the column `start`.
fn read_numbers(lines: &mut Lines, start: usize, row: &mut [f64]) {
    let line = lines.line().trim_ascii_end();
    // Numbers end where their fields end. If not, a sign or a digit may lie in the neighbour's field.
    if line.len() % NUMBER_WIDTH != start % NUMBER_WIDTH && lines.is_terminated() {
        // A record's first line starts with the satellite's number and six for the date.
        let after_letter =
            line.iter().position(|byte| *byte != b' ' && !byte.is_ascii_uppercase()).unwrap_or(0);
        let words = field::numbers(&line[after_letter..]).skip(if start > NUMBER_WIDTH { 7 } else { 0 });
        let found: Option<Vec<f64>> = words.map(real).collect();
        let fields = (line.len() + NUMBER_WIDTH / 2).saturating_sub(start) / NUMBER_WIDTH;
        if let Some(found) =
            found.filter(|found| !found.is_empty() && (found.len() == fields || found.len() == row.len()))
        {
            row.iter_mut().zip(found).for_each(|(number, found)| *number = found);
            return lines.warn_once(ASKEW);
        }
    }
    for (column, number) in row.iter_mut().enumerate() {
        let start = start + column * NUMBER_WIDTH;
        *number = real(slice(line, start..start + NUMBER_WIDTH)).unwrap_or(f64::NAN);
    }
}

/// Moves to the record's next line; false if the file ends or something new starts there.
fn advance_within_record(lines: &mut Lines) -> Result<bool, Fault> {
    while lines.advance()? {
        let line = lines.line();
        if line.trim_ascii().is_empty() || header::is_comment(line) {
            continue;
        }
        let starts_with_number = words(line).next().is_some_and(|word| word.contains(&b'.'));
        let continues = (line.starts_with(b"   ") || starts_with_number) && !header::is_first_line(line);
        if !continues {
            lines.unread();
        }
        return Ok(continues);
    }
    Ok(false)
}

/// `None` if it is impossible. `record_time` is on the constellation's own scale.
pub(super) fn ephemeris(satellite: Satellite, record_time: GpsTime, numbers: &Numbers) -> Option<Ephemeris> {
    let [
        [_, clock_bias, clock_drift, clock_drift_rate],
        [issue, radius_sine, mean_motion_correction, mean_anomaly],
        [latitude_cosine, eccentricity, latitude_sine, sqrt_semi_major_axis],
        [orbit_tow_s, inclination_cosine, ascending_node, inclination_sine],
        [inclination, radius_cosine, perigee, ascending_node_rate],
        [inclination_rate, sources, _, _],
        [_, health, first_delay_s, second_delay_s],
        _,
    ] = *numbers;
    let or_zero = |number: f64| if number.is_nan() { 0.0 } else { number };
    let clock_time = record_time.plus_seconds(header::navigation_lag_s(satellite.constellation));
    // Writers disagree on the week's number, but the orbit's time is always near the clock's.
    let apart_s = (orbit_tow_s - record_time.tow_s() + WEEK_S / 2.0).rem_euclid(WEEK_S) - WEEK_S / 2.0;
    // Galileo's delay for E1 depends on whether the clock is for E5a or, with bit 9, for E5b.
    let for_e5b = satellite.constellation == Constellation::Galileo && sources as u32 & (1 << 9) != 0;
    let mut ephemeris = Ephemeris {
        satellite,
        issue: issue as u16,
        healthy: true,
        orbit_time: clock_time.plus_seconds(apart_s),
        clock_time,
        clock: [clock_bias, clock_drift, or_zero(clock_drift_rate)],
        group_delay_s: or_zero(if for_e5b { second_delay_s } else { first_delay_s }),
        sqrt_semi_major_axis,
        eccentricity,
        mean_anomaly,
        mean_motion_correction,
        perigee,
        inclination,
        inclination_rate,
        ascending_node,
        ascending_node_rate,
        latitude_harmonics: [latitude_cosine, latitude_sine],
        radius_harmonics_m: [radius_cosine, radius_sine],
        inclination_harmonics: [inclination_cosine, inclination_sine],
    };
    ephemeris.set_health(health as u32);
    (orbit_tow_s.is_finite() && ephemeris.is_plausible()).then_some(ephemeris)
}

/// `None` if it is impossible. Each line after the first is one axis, in kilometres.
pub(super) fn glonass_ephemeris(
    satellite: Satellite,
    time: GpsTime,
    numbers: &Numbers,
) -> Option<GlonassEphemeris> {
    let vector = |column: usize| Vector3::from_fn(|axis, _| numbers[1 + axis][column] * 1e3);
    let [health, channel] = [numbers[1][3], numbers[2][3]];
    let orbit = GlonassEphemeris {
        satellite,
        // Some writers give a negative channel as an unsigned byte.
        channel: if channel >= 128.0 { channel - 256.0 } else { channel } as i8,
        healthy: health == 0.0,
        time,
        position_m: vector(0),
        velocity_mps: vector(1),
        acceleration_mps2: vector(2),
        clock: [numbers[0][1], numbers[0][2]],
    };
    ((health + channel).is_finite() && orbit.is_plausible()).then_some(orbit)
}

/// The numbers of a GLONASS record whose time is `utc`.
pub(super) fn glonass_numbers(orbit: &GlonassEphemeris, utc: GpsTime) -> [[f64; 4]; 4] {
    let axis = |axis: usize, last: f64| {
        let [position, velocity, acceleration] =
            [orbit.position_m, orbit.velocity_mps, orbit.acceleration_mps2].map(|vector| vector[axis] / 1e3);
        [position, velocity, acceleration, last]
    };
    [
        [0.0, orbit.clock[0], orbit.clock[1], utc.tow_s()],
        axis(0, f64::from(!orbit.healthy)),
        axis(1, f64::from(orbit.channel)),
        axis(2, 0.0),
    ]
}

/// The numbers of an ephemeris's record: the inverse of reading them.
pub(super) fn numbers(ephemeris: &Ephemeris) -> Numbers {
    let constellation = ephemeris.satellite.constellation;
    let orbit_time = ephemeris.orbit_time.plus_seconds(-header::navigation_lag_s(constellation));
    let (issue, week, delay_s) =
        (f64::from(ephemeris.issue), f64::from(orbit_time.week()), ephemeris.group_delay_s);
    // Galileo's is written as I/NAV on E1, with the clock for E5b; BeiDou counts weeks from 2006.
    let (sources, week, bad_health, after_delay, last) = match constellation {
        Constellation::Galileo => (513.0, week, 2.0, delay_s, 0.0),
        Constellation::Beidou => (0.0, week - 1356.0, 1.0, 0.0, issue),
        _ => (0.0, week, 63.0, issue, 0.0),
    };
    let [latitude_cosine, latitude_sine] = ephemeris.latitude_harmonics;
    let [radius_cosine, radius_sine] = ephemeris.radius_harmonics_m;
    let [inclination_cosine, inclination_sine] = ephemeris.inclination_harmonics;
    let accuracy_m = 2.0;
    [
        [0.0, ephemeris.clock[0], ephemeris.clock[1], ephemeris.clock[2]],
        [issue, radius_sine, ephemeris.mean_motion_correction, ephemeris.mean_anomaly],
        [latitude_cosine, ephemeris.eccentricity, latitude_sine, ephemeris.sqrt_semi_major_axis],
        [orbit_time.tow_s(), inclination_cosine, ephemeris.ascending_node, inclination_sine],
        [ephemeris.inclination, radius_cosine, ephemeris.perigee, ephemeris.ascending_node_rate],
        [ephemeris.inclination_rate, sources, week, 0.0],
        [accuracy_m, if ephemeris.healthy { 0.0 } else { bad_health }, delay_s, after_delay],
        [orbit_time.tow_s(), last, 0.0, 0.0],
    ]
}
