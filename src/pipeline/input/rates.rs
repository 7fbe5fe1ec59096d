//! Checks that one receiver's code, phase and Doppler agree on how fast each range changes.
//!
//! Range rates differ between satellites by hundreds of metres a second, and each clock's drift is common
//! to a band. So a wrong sign or scale shows in the spread of the differences, whatever the vehicle does.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::fault::{InputFault, Kind};
use super::ordering::{Finder, counting_sort, signal_key};
use crate::gnss::{Band, Epoch, GpsTime, Observation};
use crate::pipeline::statistics::median;
use crate::pipeline::tuning;

/// The median of fewer deviations is decided by one bad signal.
const LEAST_SIGNALS: usize = 4;

/// How one kind of measurement on one band goes with the range.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Sense {
    Right,
    Reversed,
    Unrelated,
}

/// What the checks of one kind of measurement have shown.
#[derive(Clone, Debug, Default)]
struct Senses {
    /// For each band, the sense in use and that of the latest check.
    bands: BTreeMap<Band, [Sense; 2]>,
}

/// One signal's code, phase and Doppler: in metres and metres a second, or the rates that they give. NaN where it has none.
#[derive(Clone, Copy, Debug)]
struct Measured {
    band: Band,
    code: f64,
    phase: f64,
    doppler: f64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct RateCheck {
    /// The epoch of the last check, as it came.
    time: Option<GpsTime>,
    earlier: Vec<(u64, Measured)>,
    /// The last check showed nothing new, so the next can wait.
    is_settled: bool,
    phase: Senses,
    doppler: Senses,
}

impl Senses {
    /// A band with too few signals to be checked is taken to be like the others, if they are all alike.
    fn of(&self, band: Band) -> Sense {
        let all_reversed =
            || !self.bands.is_empty() && self.bands.values().all(|[sense, _]| *sense == Sense::Reversed);
        self.bands
            .get(&band)
            .map_or_else(|| if all_reversed() { Sense::Reversed } else { Sense::Right }, |[sense, _]| *sense)
    }

    /// Says whether `shown` is as before. Unflagged slips of most phases look unrelated once, so that takes two checks.
    fn note(&mut self, band: Band, shown: Option<Sense>) -> bool {
        let Some(shown) = shown else { return true };
        let [sense, last] = self.bands.entry(band).or_insert([Sense::Right; 2]);
        let is_repeat = std::mem::replace(last, shown) == shown;
        if is_repeat || shown != Sense::Unrelated {
            *sense = shown;
        }
        is_repeat
    }

    fn with(&self, wanted: Sense) -> Vec<Band> {
        self.bands.iter().filter(|(_, [sense, _])| *sense == wanted).map(|(band, _)| *band).collect()
    }
}

impl Sense {
    /// Compares each of some `[rate, reference]`. `None` if they cannot tell.
    fn shown_by(rates_mps: &[[f64; 2]], tolerance_mps: f64) -> Option<Self> {
        let mut differences = Vec::with_capacity(rates_mps.len());
        // Whether the median deviation is within the tolerance.
        let mut fits = |sign: f64| {
            differences.clear();
            differences.extend(rates_mps.iter().map(|[rate, reference]| sign * rate - reference));
            let is_close = |it: &f64| (it - differences[0]).abs() < tolerance_mps / 2.0;
            if differences.len() >= LEAST_SIGNALS && differences.iter().all(is_close) {
                return Some(true);
            }
            let centre = median(&mut differences).filter(|_| rates_mps.len() >= LEAST_SIGNALS)?;
            Some(
                differences.iter().filter(|it| (*it - centre).abs() < tolerance_mps).count()
                    > rates_mps.len() / 2,
            )
        };
        match (fits(1.0)?, fits(-1.0)?) {
            (true, true) => None,
            (true, false) => Some(Self::Right),
            (false, true) => Some(Self::Reversed),
            (false, false) => Some(Self::Unrelated),
        }
    }

    fn mend(self, value: Option<f64>) -> Option<f64> {
        value
            .filter(|_| self != Self::Unrelated)
            .map(|value| if self == Self::Reversed { -value } else { value })
    }
}

impl RateCheck {
    /// The epoch with what is reversed turned back, and what is unrelated left out. Also says whether
    /// its phases are taken in another sense than those of the last epoch.
    pub fn mend<'a>(
        &mut self,
        antenna: usize,
        mut epoch: Cow<'a, Epoch>,
        faults: &mut Vec<InputFault>,
    ) -> (Cow<'a, Epoch>, bool) {
        let reversed_before = self.phase.with(Sense::Reversed);
        self.check(&epoch);
        let has_changed = self.phase.with(Sense::Reversed) != reversed_before;
        let found = [
            (self.phase.with(Sense::Reversed), Kind::PhaseReversed as fn(_) -> _),
            (self.phase.with(Sense::Unrelated), Kind::PhaseUnrelated),
            (self.doppler.with(Sense::Reversed), Kind::DopplerReversed),
            (self.doppler.with(Sense::Unrelated), Kind::DopplerUnrelated),
        ];
        let count = faults.len();
        faults.extend(
            found
                .into_iter()
                .filter(|(bands, _)| !bands.is_empty())
                .map(|(bands, kind)| kind(bands).at(antenna)),
        );
        if faults.len() > count {
            for observation in &mut epoch.to_mut().observations {
                observation.phase_cycles = self.phase.of(observation.band()).mend(observation.phase_cycles);
                observation.doppler_hz = self.doppler.of(observation.band()).mend(observation.doppler_hz);
            }
        }
        (epoch, has_changed)
    }

    fn check(&mut self, epoch: &Epoch) {
        let elapsed_s = self.time.map(|time| epoch.time.seconds_since(time));
        if self.is_settled && elapsed_s.is_some_and(|it| (0.0..tuning::RATE_CHECK_INTERVAL_S).contains(&it)) {
            return;
        }
        let span_s = elapsed_s.filter(|it| *it > 0.0 && *it <= tuning::LONGEST_GAP_S);
        let earlier = std::mem::replace(&mut self.earlier, Vec::with_capacity(epoch.observations.len()));
        let (mut finder, mut seen) = (Finder::new(&earlier), Vec::with_capacity(epoch.observations.len()));
        for observation in &epoch.observations {
            let Some(now) = Measured::new(observation) else { continue };
            let key = signal_key(observation);
            self.earlier.push((key, now));
            seen.extend(match span_s {
                Some(span_s) => {
                    finder.find(key).and_then(|before| now.rates_since(before, span_s, observation.slip))
                }
                None => Some(now),
            });
        }
        (self.time, self.is_settled) = (Some(epoch.time), span_s.is_some());
        let seen =
            counting_sort(&seen, 80, |it| 10 * it.band.constellation as usize + usize::from(it.band.digit));
        for signals in seen.chunk_by(|first, second| first.band == second.band) {
            let band = signals[0].band;
            match span_s {
                Some(span_s) => self.is_settled &= self.compare(signals, span_s),
                None if !self.phase.bands.contains_key(&band) => {
                    _ = self.phase.note(band, sense_of_size(signals))
                }
                None => {}
            }
        }
    }

    /// Checks one band's rates over `span_s`. Says whether all is as it was.
    fn compare(&mut self, rates: &[Measured], span_s: f64) -> bool {
        let (band, sense, mut pairs) =
            (rates[0].band, self.phase.of(rates[0].band), Vec::with_capacity(rates.len()));
        let noise_mps = tuning::CODE_STEP_NOISE_M / span_s + tuning::RATE_TOLERANCE_MPS;
        pairs.extend(rates.iter().filter(|it| it.phase.is_finite()).map(|it| [it.phase, it.code]));
        let phase_is_steady = self.phase.note(band, Sense::shown_by(&pairs, noise_mps));
        // The phase is the finer reference, where it follows the code.
        let reference_mps = |it: &Measured| {
            let follows = |phase_mps: &f64| (phase_mps - it.code).abs() * span_s < tuning::CODE_STEP_NOISE_M;
            sense.mend(Some(it.phase)).filter(follows).unwrap_or(it.code)
        };
        pairs.clear();
        pairs.extend(
            rates.iter().filter(|it| it.doppler.is_normal()).map(|it| [it.doppler, reference_mps(it)]),
        );
        // Two Doppler shifts miss what the vehicle did between them.
        let manoeuvre_mps = (tuning::ACCELERATION_MPS2 * span_s / 2.0).min(tuning::UNKNOWN_SPEED_MPS);
        self.doppler.note(band, Sense::shown_by(&pairs, noise_mps + manoeuvre_mps)) && phase_is_steady
    }
}

impl Measured {
    #[inline]
    fn new(observation: &Observation) -> Option<Self> {
        let wavelength_m = observation.wavelength_m().filter(|_| observation.band().is_solved())?;
        Some(Self {
            band: observation.band(),
            code: observation.pseudorange_m.unwrap_or(f64::NAN),
            phase: observation.phase_cycles.unwrap_or(f64::NAN) * wavelength_m,
            doppler: observation.doppler_hz.unwrap_or(f64::NAN) * -wavelength_m,
        })
    }

    /// `None` without that of the code, against which the others are held.
    fn rates_since(&self, before: &Self, span_s: f64, has_slipped: bool) -> Option<Self> {
        let phase = if has_slipped { f64::NAN } else { (self.phase - before.phase) / span_s };
        let (code, doppler) = ((self.code - before.code) / span_s, (self.doppler + before.doppler) / 2.0);
        code.is_finite().then_some(Self { band: self.band, code, phase, doppler })
    }
}

/// Most receivers start a phase near its pseudorange, so a lone epoch can show a reversed one.
fn sense_of_size(signals: &[Measured]) -> Option<Sense> {
    let ratios = signals.iter().map(|it| it.phase / it.code).filter(|ratio| !ratio.is_nan());
    let mirrored = ratios.clone().filter(|ratio| (ratio + 1.0).abs() < 1e-3).count();
    (mirrored >= LEAST_SIGNALS && 2 * mirrored > ratios.count()).then_some(Sense::Reversed)
}
