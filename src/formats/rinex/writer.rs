//! RINEX 3.04 observation and navigation files.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};

use super::columns::{HALF_CYCLE, KINDS, SLIP};
use super::field::{MEASUREMENT_WIDTH, VALUE_WIDTH};
use super::header::{self, LABEL_COLUMN};
use super::navigation::{self, NUMBER_WIDTH};
use crate::gnss::{
    Calendar, Constellation, Ephemeris, Epoch, GlonassEphemeris, GpsTime, Observation, Satellite, Signal,
};

const TYPES_PER_LINE: usize = 13;
const CHANNELS_PER_LINE: usize = 8;

fn header_line(out: &mut impl Write, body: &str, label: &str) -> io::Result<()> {
    let body: String =
        body.chars().map(|letter| if matches!(letter, ' '..='~') { letter } else { '?' }).collect();
    writeln!(out, "{body:LABEL_COLUMN$.LABEL_COLUMN$}{label}")
}

fn first_lines(out: &mut impl Write, content: &str) -> io::Result<()> {
    header_line(out, &format!("     3.04           {content:20}M"), header::VERSION)?;
    header_line(out, concat!("riemocad ", env!("CARGO_PKG_VERSION")), "PGM / RUN BY / DATE")
}

/// The date to RINEX's 100 ns, rounded first so that the seconds never read 60.
fn rounded_date(time: GpsTime) -> Calendar {
    GpsTime::new(time.week(), (time.tow_s() * 1e7).round() / 1e7).calendar()
}

/// Writes one antenna's epochs. Give it a buffered output.
pub(crate) struct ObservationWriter<W> {
    out: W,
    signals: BTreeMap<Constellation, BTreeSet<Signal>>,
    /// The marker's name, until the header is written with the first epoch's time.
    marker: Option<String>,
    /// GLONASS's channels by slot, as declared so far.
    channels: BTreeMap<u8, i8>,
}

impl<W: Write> ObservationWriter<W> {
    /// A writer with columns for `signals`; writing any other is an error.
    pub fn new(out: W, marker: &str, signals: impl IntoIterator<Item = (Constellation, Signal)>) -> Self {
        let mut writer = Self {
            out,
            signals: BTreeMap::new(),
            marker: Some(marker.to_owned()),
            channels: BTreeMap::new(),
        };
        for (constellation, signal) in signals {
            writer.signals.entry(constellation).or_default().insert(signal);
        }
        writer
    }

    pub fn write(&mut self, epoch: &Epoch) -> io::Result<()> {
        let mut has_new_channel = false;
        for Observation { satellite, glonass_channel, .. } in &epoch.observations {
            if let Some(channel) = *glonass_channel {
                has_new_channel |= self.channels.insert(satellite.number, channel) != Some(channel);
            }
        }
        if has_new_channel && self.marker.is_none() {
            // A satellite that rises after the header is declared in an event.
            writeln!(self.out, ">{:>31}{:3}", 4, self.channels.len().div_ceil(CHANNELS_PER_LINE))?;
            write_channels(&mut self.out, &self.channels)?;
        }
        self.write_header(epoch.time)?;
        let mut satellites: BTreeMap<_, Vec<&Observation>> = BTreeMap::new();
        for observation in &epoch.observations {
            let Observation { satellite, signal, .. } = *observation;
            if !self.signals.get(&satellite.constellation).is_some_and(|signals| signals.contains(&signal)) {
                return Err(io::Error::other(format!(
                    "the header has no column for {signal} of {satellite}"
                )));
            }
            satellites.entry(satellite).or_default().push(observation);
        }
        let Calendar { year, month, day, hour, minute, second } = rounded_date(epoch.time);
        let count = satellites.len();
        writeln!(self.out, "> {year} {month:02} {day:02} {hour:02} {minute:02}{second:11.7}  0{count:3}")?;
        for (satellite, observations) in satellites {
            let mut line = satellite.to_string();
            for signal in &self.signals[&satellite.constellation] {
                let blank = Observation::new(satellite, *signal);
                let found =
                    observations.iter().find(|found| found.signal == *signal).map_or(&blank, |found| found);
                let flags = u8::from(found.slip) * SLIP + u8::from(found.half_cycle_unresolved) * HALF_CYCLE;
                line += &measurement(found.pseudorange_m, 0);
                line += &measurement(found.phase_cycles, flags);
                line += &measurement(found.doppler_hz, 0);
                line += &measurement(found.cn0_dbhz, 0);
            }
            writeln!(self.out, "{}", line.trim_end())?;
        }
        Ok(())
    }

    /// Flushes and gives the output back.
    pub fn finish(mut self) -> io::Result<W> {
        self.write_header(GpsTime::default())?;
        self.out.flush()?;
        Ok(self.out)
    }

    fn write_header(&mut self, first: GpsTime) -> io::Result<()> {
        let Some(marker) = self.marker.take() else { return Ok(()) };
        let out = &mut self.out;
        first_lines(out, "OBSERVATION DATA")?;
        header_line(out, &marker, "MARKER NAME")?;
        for label in ["OBSERVER / AGENCY", "REC # / TYPE / VERS", "ANT # / TYPE"] {
            header_line(out, "", label)?;
        }
        for label in ["APPROX POSITION XYZ", "ANTENNA: DELTA H/E/N"] {
            header_line(out, &"        0.0000".repeat(3), label)?;
        }
        for (constellation, signals) in &self.signals {
            let types: Vec<String> = signals
                .iter()
                .flat_map(|signal| KINDS.map(|kind| format!(" {}{signal}", char::from(kind))))
                .collect();
            let mut start = format!("{}{:5}", constellation.letter(), types.len());
            for line in types.chunks(TYPES_PER_LINE) {
                header_line(
                    out,
                    &format!("{:6}{}", std::mem::take(&mut start), line.concat()),
                    header::TYPES,
                )?;
            }
        }
        let Calendar { year, month, day, hour, minute, second } = rounded_date(first);
        let date = format!("{year:6}{month:6}{day:6}{hour:6}{minute:6}{second:13.7}     GPS");
        header_line(out, &date, header::FIRST_TIME)?;
        write_channels(out, &self.channels)?;
        header_line(out, "", header::END)
    }
}

fn write_channels(out: &mut impl Write, channels: &BTreeMap<u8, i8>) -> io::Result<()> {
    let entries: Vec<_> = channels.iter().map(|(slot, channel)| format!(" R{slot:02} {channel:2}")).collect();
    let mut count = entries.len().to_string();
    for line in entries.chunks(CHANNELS_PER_LINE) {
        header_line(out, &format!("{:>3}{}", std::mem::take(&mut count), line.concat()), header::CHANNELS)?;
    }
    Ok(())
}

/// A value with its loss-of-lock indicator; blank if there is none, or if it does not fit.
fn measurement(value: Option<f64>, flags: u8) -> String {
    match value.filter(|value| (-999_999_999.0..9_999_999_999.0).contains(value)) {
        Some(value) if flags > 0 => format!("{value:VALUE_WIDTH$.3}{flags} "),
        Some(value) => format!("{value:VALUE_WIDTH$.3}  "),
        None => " ".repeat(MEASUREMENT_WIDTH),
    }
}

/// Writes a whole navigation file.
pub(crate) fn write_navigation<'a>(
    mut out: impl Write,
    ephemerides: impl IntoIterator<Item = &'a Ephemeris>,
    glonass: impl IntoIterator<Item = &'a GlonassEphemeris>,
) -> io::Result<()> {
    first_lines(&mut out, "N: GNSS NAV DATA")?;
    header_line(&mut out, "", header::END)?;
    for ephemeris in ephemerides {
        let lag_s = header::navigation_lag_s(ephemeris.satellite.constellation);
        let time = ephemeris.clock_time.plus_seconds(-lag_s);
        write_record(&mut out, ephemeris.satellite, time, &navigation::numbers(ephemeris))?;
    }
    for orbit in glonass {
        let utc = orbit.time.plus_seconds(-orbit.time.calendar().leap_seconds());
        write_record(&mut out, orbit.satellite, utc, &navigation::glonass_numbers(orbit, utc))?;
    }
    out.flush()
}

/// `time` is on the constellation's own scale, and in whole seconds.
fn write_record(
    out: &mut impl Write,
    satellite: Satellite,
    time: GpsTime,
    rows: &[[f64; 4]],
) -> io::Result<()> {
    let Calendar { year, month, day, hour, minute, second } = time.calendar();
    for (index, row) in rows.iter().enumerate() {
        let mut fields = row.map(scientific);
        let mut name = String::new();
        if index == 0 {
            name = satellite.to_string();
            fields[0] = format!("{year} {month:02} {day:02} {hour:02} {minute:02} {second:02.0}");
        }
        writeln!(out, "{name:4}{}", fields.concat())?;
    }
    Ok(())
}

/// Fortran's form, whose exponent has a sign and two digits.
fn scientific(value: f64) -> String {
    let text = format!("{:.12E}", if value.abs() < 1e-99 { 0.0 } else { value });
    let (mantissa, exponent) = text.split_once('E').unwrap_or((&text, "0"));
    format!("{:>NUMBER_WIDTH$}", format!("{mantissa}E{:+03}", exponent.parse().unwrap_or(0)))
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::formats::Record;
    use crate::formats::input::Input;
    use crate::formats::rinex::RinexReader;

    const SYSTEMS: [Constellation; 4] =
        [Constellation::Gps, Constellation::Galileo, Constellation::Beidou, Constellation::Qzss];

    fn read(bytes: Vec<u8>) -> Vec<Record> {
        let input = Input::new(Box::new(io::Cursor::new(bytes))).unwrap();
        RinexReader::new(input).unwrap().map(Result::unwrap).collect()
    }

    #[test]
    fn random_epochs_are_read_back_exactly() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(3);
        let signals = [1, 2, 5, 7].map(|band| Signal { band, attribute: 'X' });
        let columns = || SYSTEMS.into_iter().flat_map(|system| signals.map(|signal| (system, signal)));
        let mut writer = ObservationWriter::new(Vec::new(), "vorne\nlinks ü", columns());
        let mut expected = Vec::new();
        for second in 0..200 {
            let observe = |(constellation, signal)| {
                let mut value =
                    || Some(random.random_range(-999_999_999_000_i64..9e12 as i64) as f64 / 1000.0);
                let observation = Observation {
                    pseudorange_m: value().filter(|value| *value > 0.0),
                    phase_cycles: value(),
                    doppler_hz: value(),
                    cn0_dbhz: value().filter(|value| *value > 4e9),
                    slip: random.random(),
                    half_cycle_unresolved: random.random(),
                    ..Observation::new(Satellite { constellation, number: 9 }, signal)
                };
                random.random_bool(0.7).then_some(observation)
            };
            let time = GpsTime::new(2303, 604_700.000_123_4 + f64::from(second));
            let epoch = Epoch::new(time, columns().filter_map(observe).collect());
            writer.write(&epoch).unwrap();
            expected.push(Record::Epoch { antenna: 0, epoch });
        }
        assert_eq!(read(writer.finish().unwrap()), expected);
    }

    #[test]
    fn channels_are_read_back_whenever_their_satellites_rise() {
        let signal = Signal { band: 1, attribute: 'C' };
        let mut writer = ObservationWriter::new(Vec::new(), "", [(Constellation::Glonass, signal)]);
        let epochs = [9, 9, 14].into_iter().zip(0..).map(|(risen, second)| {
            let observe = |number| Observation {
                pseudorange_m: Some(2e7),
                glonass_channel: Some(number as i8 - 8),
                ..Observation::new(Satellite { constellation: Constellation::Glonass, number }, signal)
            };
            Epoch::new(GpsTime::new(2303, second.into()), (1..=risen).map(observe).collect())
        });
        let written = epochs.inspect(|epoch| writer.write(epoch).unwrap());
        let expected: Vec<_> = written.map(|epoch| Record::Epoch { antenna: 0, epoch }).collect();
        assert_eq!(read(writer.finish().unwrap()), expected);
    }

    #[test]
    fn a_glonass_orbit_is_read_back_exactly() {
        let orbit = GlonassEphemeris {
            satellite: Satellite { constellation: Constellation::Glonass, number: 14 },
            channel: -7,
            healthy: false,
            time: GpsTime::new(2303, 918.0),
            position_m: [0.0, 0.0, 25.5e6].into(),
            velocity_mps: [3000.0, -2500.0, 0.0].into(),
            acceleration_mps2: [0.0; 3].into(),
            clock: [1e-4, -2e-12],
        };
        let mut bytes = Vec::new();
        write_navigation(&mut bytes, [], [&orbit]).unwrap();
        assert!(String::from_utf8_lossy(&bytes).contains("R14 2024 02 25 00 15 00"));
        assert_eq!(read(bytes), [Record::GlonassEphemeris(orbit)]);
    }

    #[test]
    fn ephemerides_are_read_back_exactly() {
        let ephemerides = SYSTEMS.map(|constellation| Ephemeris {
            issue: 17,
            healthy: constellation != Constellation::Qzss,
            group_delay_s: -3e-9,
            mean_anomaly: 1.25,
            ascending_node: -2.5,
            clock: [1e-4, 2e-12, 0.0],
            ..Ephemeris::example(constellation, 3, GpsTime::new(2303, 0.0))
        });
        let mut bytes = Vec::new();
        write_navigation(&mut bytes, &ephemerides, []).unwrap();
        assert_eq!(read(bytes), ephemerides.map(Record::Ephemeris));
    }
}
