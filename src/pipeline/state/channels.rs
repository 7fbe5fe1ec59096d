//! Which of GLONASS's phases may take part: those of receivers whose channel bias is known.

use super::channel_bias::{ChannelBias, Remainder};
use super::noise::Noise;
use crate::gnss::{Band, GpsTime};
use crate::pipeline::input::{Class, InputFault, NoiseModel, Scene};
use crate::pipeline::tuning;
use crate::pipeline::validate::Assessment;
use crate::solver::MAX_ANTENNAS;

/// Two phases fit any line.
const LEAST_SATELLITES: usize = 3;

/// The channel biases of one band, against that of one receiver.
#[derive(Clone, Debug, Default)]
pub(super) struct BandBiases {
    pub biases: [ChannelBias; MAX_ANTENNAS],
    reference: usize,
    /// Since when each has been left out.
    left_out_since: [Option<GpsTime>; MAX_ANTENNAS],
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Channels {
    /// In the order of [`Band::FDMA`].
    pub(super) bands: [BandBiases; 2],
    /// The antennas that the last epoch's fix, if it had one, did not hold.
    lacks_a_fix: [bool; MAX_ANTENNAS],
}

fn shared_phases(scene: &Scene, band: Band, pair: [usize; 2]) -> impl Iterator<Item = (usize, f64)> + Clone {
    scene.fdma_tracks(band).filter_map(move |track| {
        let [from_m, to_m] = pair.map(|antenna| scene.withheld(track, antenna)?.whole_phase_m());
        Some((track, to_m? - from_m?))
    })
}

fn sees_enough(scene: &Scene, band: Band, pair: [usize; 2]) -> bool {
    shared_phases(scene, band, pair).count() >= LEAST_SATELLITES
}

impl BandBiases {
    /// An antenna of known bias against which that of `antenna` can be measured.
    pub fn partner(&self, scene: &Scene, band: Band, antenna: usize) -> Option<usize> {
        let fits = |&other: &usize| {
            other != antenna
                && self.biases[other].known().is_some()
                && sees_enough(scene, band, [other, antenna])
        };
        [self.reference].into_iter().chain(0..scene.antennas).find(fits).filter(|_| antenna != self.reference)
    }

    /// A sky that has not shown a bias for long is unlikely to show it in the next seconds.
    pub fn survey_interval_s(&self, antenna: usize, now: GpsTime) -> f64 {
        let waited_s = self.left_out_since[antenna].map_or(0.0, |since| now.seconds_since(since));
        let [least_s, most_s] = tuning::BIAS_SURVEY_INTERVALS_S;
        (waited_s / 4.0).clamp(least_s, most_s)
    }

    /// Starts afresh from another receiver if two see the band, and none of known bias does.
    fn choose_reference(&mut self, scene: &Scene, band: Band) {
        let seeing = (0..scene.antennas).filter(|&antenna| sees_enough(scene, band, [antenna; 2]));
        if seeing.clone().all(|antenna| self.biases[antenna].known().is_none())
            && let Some(reference) = seeing.clone().next().filter(|_| seeing.count() >= 2)
        {
            *self = Self { reference, ..Self::default() };
            self.biases[reference] = ChannelBias::REFERENCE;
        }
    }
}

impl Channels {
    pub(super) fn choose_references(&mut self, scene: &Scene) {
        self.bands.iter_mut().zip(Band::FDMA).for_each(|(biases, band)| biases.choose_reference(scene, band));
    }

    /// Whether the other constellations are unlikely to give the fix from which an antenna's bias could be learned.
    pub(super) fn needs_a_survey(&self, scene: &Scene, pair: [usize; 2]) -> bool {
        let others = scene.shared(pair[0], pair[1]).filter(|track| !track.band.is_fdma());
        self.lacks_a_fix[pair[1]] || others.count() < tuning::PHASES_FOR_A_FIX
    }

    pub(super) fn admit(&self, scene: &mut Scene) {
        for (of_band, band) in self.bands.iter().zip(Band::FDMA) {
            (0..scene.antennas)
                .for_each(|antenna| scene.admit(band, antenna, of_band.biases[antenna].with_variance()));
        }
    }

    /// Names what is left out: at once where the other constellations are too few, and otherwise if it lasts.
    pub(super) fn report(&mut self, scene: &Scene, faults: &mut Vec<InputFault>) {
        for antenna in 0..scene.antennas {
            let (mut bands, is_needed) =
                (Vec::new(), || scene.shared(antenna, antenna).count() < tuning::PHASES_FOR_A_FIX);
            for (of_band, band) in self.bands.iter_mut().zip(Band::FDMA) {
                let is_left_out = of_band.biases[antenna].known().is_none()
                    && of_band.partner(scene, band, antenna).is_some();
                let since = &mut of_band.left_out_since[antenna];
                *since = since.or(Some(scene.time)).filter(|_| is_left_out);
                if since
                    .is_some_and(|it| is_needed() || scene.time.seconds_since(it) > tuning::BIAS_PATIENCE_S)
                {
                    bands.push(band);
                }
            }
            faults.extend((!bands.is_empty()).then(|| InputFault::channel_bias_unknown(antenna, bands)));
        }
    }

    /// A fix shows each bias. An epoch that nothing explains counts against those in use.
    pub(super) fn update(&mut self, assessment: &Assessment, noise: &Noise, elapsed_s: f64) {
        let view = &assessment.epoch().view;
        let (scene, fix) = (view.scene, assessment.search.best().filter(|_| assessment.verdict.validated));
        let position =
            |antenna: usize| Some(fix?.fit.positions[view.antennas.iter().position(|&it| it == antenna)?]);
        self.lacks_a_fix = std::array::from_fn(|antenna| position(antenna).is_none());
        for (of_band, band) in self.bands.iter_mut().zip(Band::FDMA).filter(|_| !scene.withheld.is_empty()) {
            for &antenna in &view.antennas {
                let Some(partner) = of_band.partner(scene, band, antenna) else { continue };
                let Some((to_m, from_m)) = position(antenna).zip(position(partner)) else {
                    of_band.biases[antenna].note_fit(assessment.is_explained, elapsed_s);
                    continue;
                };
                let partner_bias = of_band.biases[partner].known().unwrap_or(0.0);
                let remainder = |(track, single_m): (usize, f64)| {
                    let track = &scene.tracks[track];
                    let (channel, wavelength_m) = (f64::from(track.channel), track.wavelength_m());
                    let left_m = single_m + track.scale() * track.line_of_sight.dot(&(to_m - from_m));
                    let variance = 2.0 * noise.phase_variance(&Class::usual(track, antenna));
                    Remainder {
                        channel,
                        cycles: left_m / wavelength_m + partner_bias * channel,
                        variance: (variance + tuning::FIXED_BASELINE_SIGMA_M.powi(2)) / wavelength_m.powi(2),
                    }
                };
                let remainders: Vec<Remainder> =
                    shared_phases(scene, band, [partner, antenna]).map(remainder).collect();
                of_band.biases[antenna].observe(&remainders, scene.time, elapsed_s);
            }
        }
    }
}
