//! Checks that one receiver's code, phase and Doppler agree on how fast each range changes.
//!
//! Range rates differ between satellites by hundreds of metres a second, and each clock's drift is common
//! to a band. So a wrong sign or scale shows in the spread of the differences, whatever the vehicle does.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::fault::{InputFault, Kind};
use crate::gnss::{Band, Epoch, Observation};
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

#[derive(Clone, Debug, Default)]
pub(super) struct RateCheck {
    /// The epoch of the last check, as it came.
    earlier: Option<Epoch>,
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
        let fits = |sign: f64| {
            let differences: Vec<f64> =
                rates_mps.iter().map(|[rate, reference]| sign * rate - reference).collect();
            let centre = median(differences.clone()).filter(|_| differences.len() >= LEAST_SIGNALS)?;
            Some(
                median(differences.iter().map(|it| (it - centre).abs()).collect::<Vec<_>>())? < tolerance_mps,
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
        let elapsed_s = self.earlier.as_ref().map(|earlier| epoch.time.seconds_since(earlier.time));
        if self.is_settled && elapsed_s.is_some_and(|it| (0.0..tuning::RATE_CHECK_INTERVAL_S).contains(&it)) {
            return;
        }
        let mut sorted = epoch.clone();
        sorted.observations.retain(|it| it.band().is_solved() && it.wavelength_m().is_some());
        sorted.observations.sort_unstable_by_key(key);
        let (earlier, span_s) =
            (self.earlier.take(), elapsed_s.filter(|it| *it > 0.0 && *it <= tuning::LONGEST_GAP_S));
        self.is_settled = span_s.is_some();
        for signals in sorted.observations.chunk_by(|first, second| first.band() == second.band()) {
            let band = signals[0].band();
            match earlier.as_ref().zip(span_s) {
                Some((earlier, span_s)) => self.is_settled &= self.compare(signals, earlier, span_s),
                None if !self.phase.bands.contains_key(&band) => {
                    _ = self.phase.note(band, sense_of_size(signals))
                }
                None => {}
            }
        }
        self.earlier = Some(sorted);
    }

    /// Checks one band's signals against an epoch `span_s` before. Says whether all is as it was.
    fn compare(&mut self, signals: &[Observation], earlier: &Epoch, span_s: f64) -> bool {
        let (band, mut phases, mut dopplers) = (signals[0].band(), Vec::new(), Vec::new());
        for now in signals {
            let Ok(index) = earlier.observations.binary_search_by_key(&key(now), key) else { continue };
            let (before, wavelength_m) =
                (&earlier.observations[index], now.wavelength_m().unwrap_or_default());
            let rate = |value: fn(&Observation) -> Option<f64>| {
                Some((value(now)? - value(before)?) / span_s).filter(|it| it.is_finite())
            };
            let Some(code_mps) = rate(|it| it.pseudorange_m) else { continue };
            let phase_mps =
                rate(|it| it.phase_cycles).filter(|_| !now.slip).map(|cycles| cycles * wavelength_m);
            phases.extend(phase_mps.map(|phase_mps| [phase_mps, code_mps]));
            // The phase is the finer reference, where it follows the code.
            let follows = |phase_mps: &f64| (phase_mps - code_mps).abs() * span_s < tuning::CODE_STEP_NOISE_M;
            let reference_mps = self.phase.of(band).mend(phase_mps).filter(follows).unwrap_or(code_mps);
            let shifts_hz = before.doppler_hz.zip(now.doppler_hz).map(|(before, now)| before + now);
            dopplers.extend(
                shifts_hz
                    .filter(|it| it.is_normal())
                    .map(|sum_hz| [-sum_hz / 2.0 * wavelength_m, reference_mps]),
            );
        }
        let noise_mps = tuning::CODE_STEP_NOISE_M / span_s + tuning::RATE_TOLERANCE_MPS;
        let phase_is_steady = self.phase.note(band, Sense::shown_by(&phases, noise_mps));
        // Two Doppler shifts miss what the vehicle did between them.
        let manoeuvre_mps = (tuning::ACCELERATION_MPS2 * span_s / 2.0).min(tuning::UNKNOWN_SPEED_MPS);
        self.doppler.note(band, Sense::shown_by(&dopplers, noise_mps + manoeuvre_mps)) && phase_is_steady
    }
}

fn key(observation: &Observation) -> impl Ord + use<> {
    (observation.band(), observation.satellite, observation.signal)
}

/// Most receivers start a phase near its pseudorange, so a lone epoch can show a reversed one.
fn sense_of_size(signals: &[Observation]) -> Option<Sense> {
    let ratios: Vec<f64> = signals
        .iter()
        .filter_map(|it| Some(it.phase_cycles? * it.wavelength_m()? / it.pseudorange_m?))
        .collect();
    let mirrored = ratios.iter().filter(|ratio| (*ratio + 1.0).abs() < 1e-3).count();
    (mirrored >= LEAST_SIGNALS && 2 * mirrored > ratios.len()).then_some(Sense::Reversed)
}
