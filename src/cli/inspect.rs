//! `riemocad inspect`: what a file holds.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Result, bail};

use super::output::Output;
use super::terminal;
use crate::formats::{Bag, Counts, Reader, Record, Route};
use crate::gnss::{
    Constellation, EphemerisStore, Epoch, GpsTime, Observation, Signal, geodetic_from_ecef, single_point,
};

/// Say what a RINEX file, a receiver's log or a bag holds
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  riemocad inspect front.ubx
  riemocad inspect --observations dual.sbf > observations.csv")]
pub(super) struct Arguments {
    /// Write every observation as CSV, in place of the summary
    #[arg(long)]
    observations: bool,
    /// For a bag: take only this topic's observations; may be repeated
    #[arg(long = "topic", value_name = "NAME")]
    topics: Vec<String>,
    /// RINEX (also gzip and Hatanaka), a receiver's log, or a ROS 2 bag
    input: PathBuf,
}

const COLUMNS: &str = "gps_week,tow,antenna,satellite,signal,pseudorange_m,phase_cycles,doppler_hz,cn0_dbhz,\
                       lock_time_s,slip,half_cycle_unresolved,glonass_channel,pseudorange_sigma_m,\
                       phase_sigma_cycles,doppler_sigma_hz";
/// Gaps between epochs are told apart up to this many lengths.
const MAX_INTERVALS: usize = 1000;

pub(super) fn run(Arguments { observations, topics, input }: Arguments) -> Result<()> {
    let spinner = Bag::is_at(&input).then(|| terminal::waiting("looking through the bag"));
    let (bag, mut routes) = (Bag::open(&input)?, Vec::new());
    drop(spinner);
    let reader = match &bag {
        Some(bag) => {
            let named: Vec<_> = Route::in_order(&topics).into_iter().map(|route| vec![route]).collect();
            routes = if named.is_empty() { bag.all_routes() } else { bag.select(&named)? };
            Reader::of_bag(bag, &routes)
        }
        None if !topics.is_empty() => bail!("--topic: only a bag has topics, and the input is none"),
        None if observations => Reader::open_observations(&input)?,
        None => Reader::open(&input)?,
    };
    let mut out = Output::create(None, [])?;
    let mut antennas = BTreeMap::<usize, Antenna>::new();
    let mut ephemerides = EphemerisStore::default();
    let mut header = Some(COLUMNS);
    let mut reader = reader.with_glonass();
    for record in &mut reader {
        match record? {
            Record::Epoch { antenna, epoch } if observations => {
                header.take().map_or(Ok(()), |header| writeln!(out, "{header}"))?;
                for observation in &epoch.observations {
                    write_row(&mut out, epoch.time, antenna, observation)?;
                }
            }
            Record::Epoch { antenna, epoch } => antennas.entry(antenna).or_default().add(epoch),
            Record::Ephemeris(ephemeris) => _ = ephemerides.insert(ephemeris),
            Record::GlonassEphemeris(orbit) => _ = ephemerides.insert_glonass(orbit),
            Record::Warning(warning) => terminal::warn(format_args!("{}: {warning}", input.display())),
        }
    }
    if observations {
        if let (Some(_), Some(bag)) = (header, &bag) {
            bail!(bag.error_with_topics("it holds no observations"));
        } else if header.is_some() {
            bail!("{}: it holds no observations", input.display());
        }
        return out.finish();
    }
    writeln!(out, "format: {}", reader.format())?;
    if let Some(counts) = reader.log_counts() {
        writeln!(out, "messages: {}", counts.listing())?;
    }
    if let Some(bag) = &bag {
        writeln!(out, "topics:{}", bag.listing())?;
    }
    if antennas.is_empty() {
        let cause = reader.log_counts().map(|counts| format!(" ({})", counts.missing_observations()));
        writeln!(out, "observations: none{}", cause.unwrap_or_default())?;
    }
    for (index, antenna) in &antennas {
        let topic = routes.get(*index).map(|route| format!(" ({route})")).unwrap_or_default();
        write!(out, "antenna {}{topic}: ", index + 1)?;
        antenna.write(&mut out, &ephemerides)?;
    }
    write_ephemerides(&mut out, &ephemerides, reader.log_counts())?;
    out.finish()
}

fn write_row(
    out: &mut impl Write,
    time: GpsTime,
    antenna: usize,
    observation: &Observation,
) -> io::Result<()> {
    let Observation { satellite, signal, .. } = observation;
    write!(out, "{},{},{},{satellite},{signal}", time.week(), time.tow_s(), antenna + 1)?;
    for (value, decimals) in [
        (observation.pseudorange_m, 4),
        (observation.phase_cycles, 4),
        (observation.doppler_hz, 4),
        (observation.cn0_dbhz, 3),
        (observation.lock_time_s, 3),
        (Some(observation.slip.into()), 0),
        (Some(observation.half_cycle_unresolved.into()), 0),
        (observation.glonass_channel.map(f64::from), 0),
        (observation.pseudorange_sigma_m.map(f64::from), 3),
        (observation.phase_sigma_cycles.map(f64::from), 3),
        (observation.doppler_sigma_hz.map(f64::from), 3),
    ] {
        match value {
            Some(value) => write!(out, ",{value:.decimals$}")?,
            None => write!(out, ",")?,
        }
    }
    writeln!(out)
}

#[derive(Default)]
struct Antenna {
    epochs: u64,
    span: Option<(GpsTime, GpsTime)>,
    /// How often each gap between epochs came, by its length in milliseconds.
    intervals: BTreeMap<i64, u64>,
    constellations: BTreeMap<Constellation, (BTreeSet<u8>, BTreeSet<Signal>)>,
    phases: u64,
    slips: u64,
    half_cycles: u64,
    /// The epoch with the most observations, for the position.
    fullest: Epoch,
}

impl Antenna {
    fn add(&mut self, epoch: Epoch) {
        self.epochs += 1;
        if let Some((_, last)) = self.span {
            let gap_ms = (epoch.time.seconds_since(last) * 1e3).round() as i64;
            if self.intervals.len() < MAX_INTERVALS || self.intervals.contains_key(&gap_ms) {
                *self.intervals.entry(gap_ms).or_default() += 1;
            }
        }
        self.span = Some((self.span.map_or(epoch.time, |(first, _)| first), epoch.time));
        for observation in &epoch.observations {
            let (numbers, signals) =
                self.constellations.entry(observation.satellite.constellation).or_default();
            numbers.insert(observation.satellite.number);
            signals.insert(observation.signal);
            self.phases += u64::from(observation.phase_cycles.is_some());
            self.slips += u64::from(observation.slip);
            self.half_cycles += u64::from(observation.half_cycle_unresolved);
        }
        if epoch.observations.len() >= self.fullest.observations.len() {
            self.fullest = epoch;
        }
    }

    fn write(&self, out: &mut impl Write, ephemerides: &EphemerisStore) -> io::Result<()> {
        let (first, last) = self.span.unwrap_or_default();
        write!(out, "{} epochs, {first} to {last} GPS time", self.epochs)?;
        if let Some((gap_ms, _)) = self.intervals.iter().max_by_key(|(_, count)| **count) {
            write!(out, ", every {} s", *gap_ms as f64 / 1e3)?;
        }
        writeln!(out)?;
        for (constellation, (numbers, signals)) in &self.constellations {
            let signals: Vec<_> = signals.iter().map(Signal::to_string).collect();
            let unused = if constellation.is_solved() { "" } else { " (not used for attitude)" };
            let name = name(*constellation);
            writeln!(out, "  {name}: {} satellites; {}{unused}", numbers.len(), signals.join(" "))?;
        }
        let Self { phases, slips, half_cycles, .. } = self;
        writeln!(
            out,
            "  phases: {phases}; {slips} after a slip, {half_cycles} with the half cycle unresolved"
        )?;
        if let Some(fix) = single_point(&self.fullest, ephemerides, None) {
            let place = geodetic_from_ecef(&fix.position_ecef_m);
            let (latitude, longitude) = (place.latitude_deg, place.longitude_deg);
            writeln!(
                out,
                "  position: latitude {latitude:.5}, longitude {longitude:.5}, height {:.0} m",
                place.height_m
            )?;
        }
        Ok(())
    }
}

/// `counts` are those of a log.
fn write_ephemerides(
    out: &mut impl Write,
    store: &EphemerisStore,
    counts: Option<&Counts>,
) -> io::Result<()> {
    let orbits = || {
        let glonass = store.iter_glonass().map(|it| (it.satellite, it.time, it.healthy));
        store.iter().map(|it| (it.satellite, it.orbit_time, it.healthy)).chain(glonass)
    };
    let times = || orbits().map(|(_, time, _)| time);
    let Some((first, last)) = times().min().zip(times().max()) else {
        let advice = counts.map(|counts| format!(" ({})", counts.ephemeris_advice()));
        return writeln!(out, "ephemerides: none{}", advice.unwrap_or_default());
    };
    writeln!(out, "ephemerides: {}, for {first} to {last} GPS time", orbits().count())?;
    let mut satellites = BTreeMap::<Constellation, BTreeMap<u8, bool>>::new();
    for (satellite, _, healthy) in orbits() {
        *satellites.entry(satellite.constellation).or_default().entry(satellite.number).or_default() |=
            healthy;
    }
    for (constellation, numbers) in satellites {
        let healthy = numbers.values().filter(|&&healthy| healthy).count();
        writeln!(out, "  {}: {} satellites, {healthy} healthy", name(constellation), numbers.len())?;
    }
    Ok(())
}

fn name(constellation: Constellation) -> &'static str {
    match constellation {
        Constellation::Gps => "GPS",
        Constellation::Galileo => "Galileo",
        Constellation::Beidou => "BeiDou",
        Constellation::Qzss => "QZSS",
        Constellation::Glonass => "GLONASS",
        Constellation::Sbas => "SBAS",
        Constellation::Navic => "NavIC",
    }
}
