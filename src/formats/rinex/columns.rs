//! Which column of an observation record holds what, and the observations that they make up.

use std::collections::BTreeMap;

use super::field::{self, Measurement, integer, words};
use crate::gnss::{Constellation, Observation, Satellite, Signal};

const MAX_TYPES: usize = 999;
/// RINEX 2 gives so many measurements on a line.
pub(super) const LEGACY_MEASUREMENTS: usize = 5;
/// The first letters of the types of pseudorange, phase, Doppler and signal strength.
pub(super) const KINDS: [u8; 4] = *b"CLDS";
/// Bits of the loss-of-lock indicator.
pub(super) const SLIP: u8 = 1;
pub(super) const HALF_CYCLE: u8 = 2;

/// A type such as `C1C`, padded with blanks.
pub(super) type Code = [u8; 3];

pub(super) fn code(word: &[u8]) -> Code {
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

    /// Takes the constellation's letter off a record that has one, and with it goes on.
    fn start<'a>(&mut self, body: &'a [u8]) -> Option<&'a [u8]> {
        match (body.trim_ascii_start(), self.is_legacy()) {
            ([b'0'..=b'9', ..], true) => Some(body),
            ([letter @ b'A'..=b'Z', rest @ ..], false) if rest.first().is_none_or(|next| *next == b' ') => {
                self.continued.0 = *letter;
                Some(rest)
            }
            _ => None,
        }
    }

    pub fn declare_types(&mut self, body: &[u8]) -> Result<(), String> {
        let start = self.start(body);
        let mut words = words(start.unwrap_or(body)).peekable();
        let declaration = self.declarations.entry(self.continued.0).or_default();
        if start.is_some() {
            let count = words.next_if(|word| !word[0].is_ascii_alphabetic());
            declaration.count = count.map_or(Some(0), integer).unwrap_or(usize::MAX);
            declaration.codes.clear();
        }
        declaration.codes.extend(words.map(code));
        if declaration.count.max(declaration.codes.len()) > MAX_TYPES {
            return Err(format!("the number of observation types must be 0 to {MAX_TYPES}"));
        }
        Ok(())
    }

    pub fn declare_scale(&mut self, body: &[u8]) -> Result<(), String> {
        let start = self.start(body);
        let mut words = words(start.unwrap_or(body));
        if start.is_some() {
            let scale = words.next().and_then(integer::<u16>).filter(|scale| *scale > 0);
            self.continued.1 = scale.ok_or("the scale factor must be a whole number above 0")?.into();
        }
        let (letter, scale) = self.continued;
        let scales = &mut self.declarations.entry(letter).or_default().scales;
        let codes: Vec<_> = words.filter(|word| word[0].is_ascii_alphabetic()).map(code).collect();
        if codes.is_empty() {
            *scales = BTreeMap::from([(None, scale)]);
        }
        scales.extend(codes.into_iter().map(|code| (Some(code), scale)));
        Ok(())
    }

    pub fn declare_wavelength_factors(&mut self, body: &[u8]) {
        let mut numbers = body.split(|byte| !byte.is_ascii_digit()).filter_map(integer::<u8>);
        let squared = [(); 2].map(|()| numbers.next() == Some(2));
        let listed =
            numbers.skip(1).map(|number| Some(Satellite { constellation: Constellation::Gps, number }));
        let satellites: Vec<_> = listed.collect();
        let satellites = if satellites.is_empty() { vec![None] } else { satellites };
        self.squared.extend(satellites.into_iter().map(|satellite| (satellite, squared)));
    }

    pub fn declare_glonass_channels(&mut self, body: &[u8]) {
        let entries = body.split(|byte| *byte == b'R').skip(1).filter_map(|entry| {
            let mut numbers = field::numbers(entry);
            let (slot, channel): (u8, i8) = (integer(numbers.next()?)?, integer(numbers.next()?)?);
            (-7..=6).contains(&channel).then_some((slot, channel))
        });
        self.glonass_channels.extend(entries);
    }

    /// Whether a constellation's types are more or fewer than their count.
    pub fn is_miscounted(&self) -> bool {
        self.declarations.values().any(|found| found.codes.len() != found.count)
    }

    /// Says so if the constellation with this letter has fewer types than their count.
    pub fn shortage(&self, letter: u8) -> Option<String> {
        self.declarations
            .get(&letter)
            .filter(|found| found.codes.len() < found.count)
            .map(Declaration::miscount)
    }

    /// Works out the layouts from the declarations.
    pub fn settle(&mut self) -> Result<(), String> {
        // The list outweighs the count, unless RINEX 2's records would have another number of lines.
        let lines = |types: usize| types.div_ceil(LEGACY_MEASUREMENTS);
        let is_unclear =
            |found: &&Declaration| self.is_legacy() && lines(found.count) > lines(found.codes.len());
        if let Some(unclear) = self.declarations.values().find(is_unclear) {
            return Err(unclear.miscount());
        }
        if self.declarations.values().all(|declaration| declaration.codes.is_empty()) {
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
            .map(|declaration| declaration.codes.len())
    }

    /// Adds a satellite's observations, given one measurement for each of its columns.
    pub fn assemble(&self, satellite: Satellite, measurements: &[Measurement], into: &mut Vec<Observation>) {
        let Some(layout) = self.layouts.iter().find(|layout| layout.constellation == satellite.constellation)
        else {
            return;
        };
        let first = into.len();
        let is_glonass = satellite.constellation == Constellation::Glonass;
        let glonass_channel =
            is_glonass.then(|| self.glonass_channels.get(&satellite.number).copied()).flatten();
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
                glonass_channel,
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
pub(super) fn join_legacy_halves(observations: &mut Vec<Observation>, first: usize) {
    for index in (first..observations.len()).rev() {
        let bare = observations[index];
        let is_partner = |other: &&mut Observation| {
            (other.satellite, other.signal.band) == (bare.satellite, bare.signal.band)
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
    fn miscount(&self) -> String {
        format!("{} observation types are declared, but {} listed", self.count, self.codes.len())
    }

    fn layout(&self, constellation: Constellation, version: u32) -> Layout {
        let mut signals: Vec<SignalColumns> = Vec::new();
        for (column, code) in self.codes.iter().enumerate() {
            let has_band = |digit| self.codes.iter().any(|code| code[1] == digit);
            // Other types, such as a channel number (X1), keep their column but are not read.
            let Some((kind, signal)) = meaning(*code, constellation, version, has_band) else { continue };
            let index = signals.iter().position(|found| found.signal == signal).unwrap_or_else(|| {
                signals.push(SignalColumns { signal, kinds: [None; 4] });
                signals.len() - 1
            });
            let scale = self.scales.get(&Some(*code)).or(self.scales.get(&None));
            signals[index].kinds[kind].get_or_insert((column, scale.copied().unwrap_or(1.0)));
        }
        Layout { constellation, signals }
    }
}

/// Which of [`KINDS`] a type of any version is, and its RINEX 3.04 signal. `has_band` tells the file's other types.
pub(super) fn meaning(
    [kind, band, attribute]: Code,
    constellation: Constellation,
    version: u32,
    has_band: impl Fn(u8) -> bool,
) -> Option<(usize, Signal)> {
    use Constellation::*;
    let index = KINDS.iter().position(|it| *it == if kind == b'P' { b'C' } else { kind })?;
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
    Some((index, Signal { band: band - b'0', attribute: char::from(attribute) }))
}
