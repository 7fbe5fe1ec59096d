//! Which column of an observation record holds what, and the observations that they make up.

use std::collections::BTreeMap;

use super::field::{self, Measurement, integer, slice, words};
use crate::gnss::{Constellation, Observation, Satellite, Signal};

const MAX_TYPES: usize = 999;
/// The first letters of the types of pseudorange, phase, Doppler and signal strength.
pub(super) const KINDS: [u8; 4] = *b"CLDS";
/// Bits of the loss-of-lock indicator.
pub(super) const SLIP: u8 = 1;
pub(super) const HALF_CYCLE: u8 = 2;

/// A type such as `C1C`, padded with blanks.
type Code = [u8; 3];

fn code(word: &[u8]) -> Code {
    std::array::from_fn(|index| word.get(index).map_or(b' ', u8::to_ascii_uppercase))
}

/// One constellation's types as the header gives them.
#[derive(Default)]
struct Declaration {
    count: usize,
    codes: Vec<Code>,
    /// What the values of a type, or under `None` of all types, were multiplied by.
    scales: BTreeMap<Option<Code>, f64>,
}

/// For each of [`KINDS`], the column of one signal and its scale.
struct SignalColumns {
    signal: Signal,
    kinds: [Option<(usize, f64)>; 4],
}

/// The columns of one constellation's records.
struct Layout {
    constellation: Constellation,
    signals: Vec<SignalColumns>,
}

/// All that the header says about reading observation records.
#[derive(Default)]
pub(super) struct Columns {
    version: u32,
    /// By constellation letter; RINEX 2 has one for all, under a blank.
    declarations: BTreeMap<u8, Declaration>,
    /// The letter, and the scale, that a continuation line goes on with.
    continued: (u8, f64),
    layouts: Vec<Layout>,
    glonass_channels: BTreeMap<u8, i8>,
    /// Whether L1 and L2 of a satellite, or under `None` of any other, come from a squaring receiver.
    squared: BTreeMap<Option<Satellite>, [bool; 2]>,
}

impl Columns {
    pub fn new(version: u32) -> Self {
        Self { version, continued: (b' ', 1.0), ..Self::default() }
    }

    fn is_legacy(&self) -> bool {
        self.version < 300
    }

    pub fn declare_types(&mut self, body: &[u8]) -> Result<(), String> {
        let (start, codes) = (slice(body, 0..6), slice(body, 6..body.len()));
        if !start.trim_ascii().is_empty() {
            self.continued.0 = if self.is_legacy() { b' ' } else { start[0] };
            let count = integer(&start[1..]).filter(|count| *count <= MAX_TYPES);
            let declaration = self.declarations.entry(self.continued.0).or_default();
            declaration.count =
                count.ok_or(format!("the number of observation types must be 0 to {MAX_TYPES}"))?;
            declaration.codes.clear();
        }
        let declaration = self.declarations.entry(self.continued.0).or_default();
        declaration.codes.extend(words(codes).map(code));
        if declaration.codes.len() > declaration.count {
            return Err(format!("more observation types are listed than the {} declared", declaration.count));
        }
        Ok(())
    }

    pub fn declare_scale(&mut self, body: &[u8]) -> Result<(), String> {
        let (start, codes) = (slice(body, 0..6), slice(body, if self.is_legacy() { 12..60 } else { 10..60 }));
        if !start.trim_ascii().is_empty() {
            let scale = integer::<u16>(&start[1..]).filter(|scale| *scale > 0);
            let letter = if self.is_legacy() { b' ' } else { start[0] };
            self.continued = (letter, scale.ok_or("the scale factor must be a whole number above 0")?.into());
        }
        let (letter, scale) = self.continued;
        let scales = &mut self.declarations.entry(letter).or_default().scales;
        if codes.trim_ascii().is_empty() {
            *scales = BTreeMap::from([(None, scale)]);
        }
        scales.extend(words(codes).map(|word| (Some(code(word)), scale)));
        Ok(())
    }

    pub fn declare_wavelength_factors(&mut self, body: &[u8]) {
        let squared = [0..6, 6..12].map(|columns| integer(slice(body, columns)) == Some(2));
        let listed = slice(body, 18..body.len());
        if listed.trim_ascii().is_empty() {
            self.squared.insert(None, squared);
        }
        let satellites = listed.chunks(6).filter_map(|entry| field::satellite(slice(entry, 3..6)));
        self.squared.extend(satellites.map(|satellite| (Some(satellite), squared)));
    }

    pub fn declare_glonass_channels(&mut self, body: &[u8]) {
        let entries = slice(body, 4..body.len()).chunks(7).filter_map(|entry| {
            let channel = integer(slice(entry, 3..7)).filter(|channel| (-7..=6).contains(channel))?;
            Some((field::satellite(slice(entry, 0..3))?.number, channel))
        });
        self.glonass_channels.extend(entries);
    }

    /// Works out the layouts from the declarations.
    pub fn settle(&mut self) -> Result<(), String> {
        if let Some(short) = self.declarations.values().find(|found| found.codes.len() != found.count) {
            return Err(format!(
                "{} observation types are declared, but {} listed",
                short.count,
                short.codes.len()
            ));
        }
        if self.declarations.values().all(|declaration| declaration.count == 0) {
            return Err("the header lists no observation types".to_owned());
        }
        let layout = |letter: u8| {
            let declaration = self.declarations.get(if self.is_legacy() { &b' ' } else { &letter })?;
            Some(declaration.layout(Constellation::from_letter(char::from(letter))?, self.version))
        };
        self.layouts = (b'A'..=b'Z').filter_map(layout).collect();
        Ok(())
    }

    /// The number of columns of the constellation with this letter, even one that we do not know.
    pub fn count(&self, letter: u8) -> Option<usize> {
        self.declarations
            .get(if self.is_legacy() { &b' ' } else { &letter })
            .map(|declaration| declaration.count)
    }

    /// Adds a satellite's observations, given one measurement for each of its columns.
    pub fn assemble(&self, satellite: Satellite, measurements: &[Measurement], into: &mut Vec<Observation>) {
        let Some(layout) = self.layouts.iter().find(|layout| layout.constellation == satellite.constellation)
        else {
            return;
        };
        let first = into.len();
        for columns in &layout.signals {
            let [pseudorange_m, phase_cycles, doppler_hz, cn0_dbhz] = columns.kinds.map(|column| {
                let (index, scale) = column?;
                let value = measurements.get(index)?.value;
                (value != 0.0).then(|| if scale == 1.0 { value } else { value / scale })
            });
            if pseudorange_m.or(phase_cycles).or(doppler_hz).or(cn0_dbhz).is_none() {
                continue;
            }
            let phase = columns.kinds[1].and_then(|(index, _)| measurements.get(index));
            let flags = phase.map_or(0, |phase| phase.loss_of_lock);
            into.push(Observation {
                pseudorange_m,
                phase_cycles,
                doppler_hz,
                cn0_dbhz,
                slip: flags & SLIP != 0,
                // In RINEX 2 the bit says that the header's wavelength factor is reversed.
                half_cycle_unresolved: (flags & HALF_CYCLE != 0)
                    != self.is_squared(satellite, columns.signal),
                glonass_channel: (satellite.constellation == Constellation::Glonass)
                    .then(|| self.glonass_channels.get(&satellite.number).copied())
                    .flatten(),
                ..Observation::new(satellite, columns.signal)
            });
        }
        if self.is_legacy() {
            join_legacy_halves(into, first);
        }
    }

    fn is_squared(&self, satellite: Satellite, signal: Signal) -> bool {
        self.is_legacy()
            && satellite.constellation == Constellation::Gps
            && (self.squared.get(&Some(satellite)).or(self.squared.get(&None)))
                .is_some_and(|bands| bands.get(usize::from(signal.band) - 1) == Some(&true))
    }
}

/// RINEX 2 has one phase for two codes of a band. Where ours has no code, it belongs to the other.
fn join_legacy_halves(observations: &mut Vec<Observation>, first: usize) {
    for index in (first..observations.len()).rev() {
        let bare = observations[index];
        let is_partner = |other: &&mut Observation| {
            other.signal.band == bare.signal.band
                && other.pseudorange_m.is_some()
                && other.phase_cycles.is_none()
        };
        if bare.pseudorange_m.is_none()
            && let Some(partner) = observations[first..].iter_mut().find(is_partner)
        {
            *partner = Observation { signal: partner.signal, pseudorange_m: partner.pseudorange_m, ..bare };
            observations.remove(index);
        }
    }
}

impl Declaration {
    fn layout(&self, constellation: Constellation, version: u32) -> Layout {
        let mut signals: Vec<SignalColumns> = Vec::new();
        for (column, code) in self.codes.iter().enumerate() {
            let kind = KINDS.iter().position(|kind| *kind == if code[0] == b'P' { b'C' } else { code[0] });
            // Other types, such as a channel number (X1), keep their column but are not read.
            let Some((kind, signal)) = kind.zip(self.signal(*code, constellation, version)) else { continue };
            let index = signals.iter().position(|found| found.signal == signal).unwrap_or_else(|| {
                signals.push(SignalColumns { signal, kinds: [None; 4] });
                signals.len() - 1
            });
            let scale = self.scales.get(&Some(*code)).or(self.scales.get(&None));
            signals[index].kinds[kind].get_or_insert((column, scale.copied().unwrap_or(1.0)));
        }
        Layout { constellation, signals }
    }

    /// The RINEX 3.04 signal of a type of any version.
    fn signal(
        &self,
        [kind, band, attribute]: Code,
        constellation: Constellation,
        version: u32,
    ) -> Option<Signal> {
        use Constellation::*;
        let has_band = |digit| self.codes.iter().any(|code| code[1] == digit);
        let precise = if constellation == Glonass { b'P' } else { b'W' };
        let (band, attribute) = match (constellation, band, attribute) {
            // B1I was band 1 in RINEX 3.02; since 3.04 that is B1C, which has no I or Q.
            (Beidou, b'1', b'I' | b'Q') => (b'2', attribute),
            (Beidou, b'1', b'X') if version < 304 && !has_band(b'2') => (b'2', attribute),
            (_, b'1'..=b'9', b'A'..=b'Z') => (band, attribute),
            // RINEX 2 names no tracking code, so take the usual one. Letters are version 2.12's.
            (Beidou, b'1' | b'2', _) => (b'2', b'I'),
            (Beidou, b'6' | b'7', _) => (band, b'I'),
            (Gps | Glonass, b'1', _) if kind == b'P' || has_band(b'A') => (band, precise),
            (Gps | Glonass, b'2', _) if kind != b'C' => (band, precise),
            (Gps | Glonass | Qzss | Sbas, b'1' | b'A', _) => (b'1', b'C'),
            (Glonass, b'2' | b'D', _) => (b'2', b'C'),
            (_, b'B', _) => (b'1', b'X'),
            (_, b'C', _) => (b'2', b'X'),
            (_, b'1'..=b'9', _) => (band, b'X'),
            _ => return None,
        };
        Some(Signal { band: band - b'0', attribute: char::from(attribute) })
    }
}
