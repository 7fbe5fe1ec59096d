//! Conversions from the types of the [`rinex`] crate, for programs that already hold them.
//!
//! They name signals and judge orbits as [`Reader`](crate::formats::Reader) does. They cannot undo what that crate
//! misread: version 0.24 moves the values after an `X1` type to the wrong signals.
//!
//! ```no_run
//! use riemocad::formats::from_rinex;
//!
//! let file = riemocad::rinex::Rinex::from_file("front.obs")?;
//! println!("{} records", from_rinex::records(&file).count());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

use rinex::Rinex;
use rinex::navigation::{self as nav, NavKey, NavMessageType};
use rinex::observation::{EpochFlag, ObsKey, Observations};
use rinex::prelude::{Constellation as System, Header, Observable, SV, TimeScale};

use super::columns::{self, Code, HALF_CYCLE, SLIP};
use super::header::navigation_lag_s;
use super::navigation::{self, Numbers, RECORD_LINES};
use crate::formats::Record;
use crate::gnss::{Constellation, Ephemeris, Epoch, GlonassEphemeris, GpsTime, Observation, Satellite};

/// That crate's names for the numbers on a record's lines after the first. A slash parts those of one number.
const KEPLERIAN: [[&str; 4]; 6] = [
    ["iode/iodnav/aode", "crs", "deltaN", "m0"],
    ["cuc", "e", "cus", "sqrta"],
    ["toe", "cic", "omega0", "cis"],
    ["i0", "crc", "omega", "omegaDot"],
    ["idot", "source", "", ""],
    ["", "health", "tgd/bgdE5aE1/tgd1b1b3/tgdb1b3", "bgdE5bE1"],
];
const GLONASS: [[&str; 4]; 3] = [
    ["satPosX", "velX", "accelX", "health"],
    ["satPosY", "velY", "accelY", "channel"],
    ["satPosZ", "velZ", "accelZ", ""],
];

/// All epochs, as those of antenna 0, or all ephemerides of a file, in order of time.
pub fn records(file: &Rinex) -> impl Iterator<Item = Record> {
    let epochs = file.record.as_obs().into_iter().flatten().filter_map(|(key, observations)| {
        Some(Record::Epoch { antenna: 0, epoch: epoch(&file.header, key, observations)? })
    });
    let orbits = file.record.as_nav().into_iter().flatten().filter_map(|(key, frame)| {
        let orbit = frame.as_ephemeris()?;
        let glonass = || glonass_ephemeris(key, orbit).map(Record::GlonassEphemeris);
        ephemeris(key, orbit).map(Record::Ephemeris).or_else(glonass)
    });
    epochs.chain(orbits)
}

/// One epoch of the file with this `header`; `None` for an event.
pub fn epoch(header: &Header, key: &ObsKey, observations: &Observations) -> Option<Epoch> {
    let power_failed = match key.flag {
        EpochFlag::Ok => false,
        EpochFlag::PowerFailure => true,
        _ => return None,
    };
    let mut found: Vec<Observation> = Vec::new();
    // A zero stands for no value.
    for measured in observations.signals.iter().filter(|it| it.value != 0.0 && it.value.is_finite()) {
        let Some((blank, kind, scale)) = identify(header, measured.sv, &measured.observable) else {
            continue;
        };
        let is_same = |it: &Observation| (it.satellite, it.signal) == (blank.satellite, blank.signal);
        let index = found.iter().rposition(is_same).unwrap_or_else(|| {
            found.push(blank);
            found.len() - 1
        });
        let it = &mut found[index];
        if let (Observable::PhaseRange(_), Some(flags)) = (&measured.observable, measured.lli) {
            (it.slip, it.half_cycle_unresolved) = (flags.bits() & SLIP != 0, flags.bits() & HALF_CYCLE != 0);
        }
        it.slip |= power_failed;
        [&mut it.pseudorange_m, &mut it.phase_cycles, &mut it.doppler_hz, &mut it.cn0_dbhz][kind]
            .get_or_insert(measured.value / scale);
    }
    if header.version.major < 3 {
        columns::join_legacy_halves(&mut found, 0);
    }
    Some(Epoch::new(time(key.epoch)?, found))
}

/// `None` unless it is a possible orbit of GPS, Galileo, BeiDou or QZSS, from a message with the classic elements.
pub fn ephemeris(key: &NavKey, orbit: &nav::Ephemeris) -> Option<Ephemeris> {
    use NavMessageType::{D1, D2, FNAV, INAV, LNAV};
    let satellite = satellite(key.sv).filter(|it| it.constellation != Constellation::Glonass)?;
    let own_time = time(key.epoch)?.plus_seconds(-navigation_lag_s(satellite.constellation));
    let is_classic = matches!(key.msgtype, LNAV | INAV | FNAV | D1 | D2);
    navigation::ephemeris(satellite, own_time, &numbers(orbit, &KEPLERIAN)).filter(|_| is_classic)
}

/// `None` unless it is a possible orbit of GLONASS, with its channel.
pub fn glonass_ephemeris(key: &NavKey, orbit: &nav::Ephemeris) -> Option<GlonassEphemeris> {
    navigation::glonass_ephemeris(satellite(key.sv)?, time(key.epoch)?, &numbers(orbit, &GLONASS))
}

fn numbers(orbit: &nav::Ephemeris, lines: &[[&str; 4]]) -> Numbers {
    let mut numbers: Numbers = [[f64::NAN; 4]; RECORD_LINES];
    numbers[0] = [f64::NAN, orbit.clock_bias, orbit.clock_drift, orbit.clock_drift_rate];
    for (row, line) in numbers[1..].iter_mut().zip(lines) {
        *row = line.map(|names| names.split('/').find_map(|it| orbit.get_orbit_f64(it)).unwrap_or(f64::NAN));
    }
    numbers
}

/// The observation that a value belongs to, which of its four measurements it is, and what it was multiplied by.
fn identify(header: &Header, sv: SV, observable: &Observable) -> Option<(Observation, usize, f64)> {
    let satellite = satellite(sv)?;
    let system = if sv.constellation.is_sbas() { System::SBAS } else { sv.constellation };
    let declared = header.obs.as_ref().and_then(|fields| fields.codes.get(&system));
    let has_band = |digit| declared.into_iter().flatten().filter_map(code).any(|code| code[1] == digit);
    let version = u32::from(header.version.major) * 100 + u32::from(header.version.minor);
    let (kind, signal) = columns::meaning(code(observable)?, satellite.constellation, version, has_band)?;
    let scales = header.obs.as_ref().map(|fields| &fields.scaling).filter(|scales| !scales.is_empty());
    let scale = scales.and_then(|scales| scales.get(&(system, observable.clone())));
    let channel = header.glo_channels.get(&sv).copied().filter(|channel| (-7..=6).contains(channel));
    let observation = Observation { glonass_channel: channel, ..Observation::new(satellite, signal) };
    Some((observation, kind, scale.map_or(1.0, |scale| f64::from(*scale).max(1.0))))
}

fn code(observable: &Observable) -> Option<Code> {
    use Observable::{Doppler, PhaseRange, PseudoRange, SSI};
    let (PseudoRange(name) | PhaseRange(name) | Doppler(name) | SSI(name)) = observable else { return None };
    Some(columns::code(name.as_bytes()))
}

fn satellite(sv: SV) -> Option<Satellite> {
    let constellation = match sv.constellation {
        System::GPS => Constellation::Gps,
        System::Galileo => Constellation::Galileo,
        System::BeiDou => Constellation::Beidou,
        System::QZSS => Constellation::Qzss,
        System::Glonass => Constellation::Glonass,
        System::IRNSS => Constellation::Navic,
        other if other.is_sbas() => Constellation::Sbas,
        _ => return None,
    };
    (1..=99).contains(&sv.prn).then_some(Satellite { constellation, number: sv.prn })
}

fn time(instant: rinex::prelude::Epoch) -> Option<GpsTime> {
    const WEEK_NS: i128 = 604_800_000_000_000;
    let nanos = instant.to_time_scale(TimeScale::GPST).duration.total_nanoseconds();
    GpsTime::from_tag((nanos / WEEK_NS).try_into().ok()?, (nanos % WEEK_NS) as f64 / 1e9)
}
