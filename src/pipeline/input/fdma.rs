//! GLONASS's phases on one wavelength: "GLONASS" in `docs/method.md`.
//!
//! In cycles, a difference of two channels is whole but for the receivers' clocks, which count more cycles on the higher
//! one. With the code's clocks taken out, what is left grows with the channel: the receiver's *channel bias*.

use std::ops::Range;

use nalgebra::{Matrix3, Vector3};

use super::scene::{Reading, Scene};
use crate::gnss::Band;
use crate::pipeline::statistics::median;
use crate::pipeline::{Config, tuning};

const ROBUST_ROUNDS: usize = 4;

impl Scene {
    /// The indices of the tracks of one FDMA band.
    pub fn fdma_tracks(&self, band: Band) -> Range<usize> {
        let place = |digit: u8| self.tracks.partition_point(|it| !it.band.is_fdma() || it.band.digit < digit);
        place(band.digit)..place(band.digit + 1)
    }

    /// A reading of GLONASS with its channel bias still in it.
    pub fn withheld(&self, track: usize, antenna: usize) -> Option<&Reading> {
        self.withheld[track * self.antennas + antenna + self.withheld.len() - self.readings.len()].as_ref()
    }

    /// Lets an antenna's readings of one band take part, less a bias in cycles a channel, which comes with its variance; or withholds them again.
    pub fn admit(&mut self, band: Band, antenna: usize, bias: Option<(f64, f64)>) {
        for index in self.fdma_tracks(band) {
            let track = &self.tracks[index];
            let lever_m = f64::from(track.channel) * track.wavelength_m();
            let mend = |(reading, (cycles, variance)): (&Reading, (f64, f64))| Reading {
                phase: reading.phase.map(|(phase_m, lock)| (phase_m - cycles * lever_m, lock)),
                bias_variance: variance * lever_m * lever_m,
                ..*reading
            };
            self.readings[index * self.antennas + antenna] =
                self.withheld(index, antenna).zip(bias).map(mend);
        }
    }

    /// Puts GLONASS's readings aside, in metres of channel 0 and on the clock of one antenna.
    /// `phase_lead_m` says how far an antenna's phase clock is ahead of its code's.
    pub(super) fn withhold_fdma(&mut self, phase_lead_m: impl Fn(usize) -> f64, config: &Config) {
        let start = self.tracks.partition_point(|track| !track.band.is_fdma());
        let fdma = start..self.tracks.len();
        let count =
            |antenna: &usize| fdma.clone().filter(|&track| self.reading(track, *antenna).is_some()).count();
        let hub = (0..self.antennas).rev().max_by_key(count).unwrap_or(0);
        let mut withheld = self.readings[start * self.antennas..].to_vec();
        for antenna in (0..self.antennas).filter(|_| !fdma.is_empty()) {
            let reach_m = (config.antennas_m[antenna] - config.antennas_m[hub]).norm();
            let baseline_m = self.code_baseline_m([hub, antenna], reach_m);
            for band in Band::FDMA {
                let tracks = self.fdma_tracks(band);
                let offsets_m =
                    tracks.clone().filter_map(|it| self.code_offset_m(it, [hub, antenna], &baseline_m));
                let clock_m = median(offsets_m.collect::<Vec<_>>());
                for track in tracks {
                    let (slot, scale) =
                        ((track - start) * self.antennas + antenna, self.tracks[track].scale());
                    withheld[slot] = withheld[slot].zip(clock_m).map(|(mut reading, clock_m)| {
                        reading.change(|length_m| (length_m - clock_m - phase_lead_m(antenna)) * scale);
                        Reading { code_m: reading.code_m + phase_lead_m(antenna) * scale, ..reading }
                    });
                }
            }
        }
        self.readings[start * self.antennas..].fill(None);
        self.withheld = withheld;
    }

    /// What a baseline leaves of one track's code between two antennas.
    fn code_offset_m(&self, track: usize, [from, to]: [usize; 2], baseline_m: &Vector3<f64>) -> Option<f64> {
        let single_m = self.reading(track, to)?.code_m - self.reading(track, from)?.code_m;
        Some(single_m + self.tracks[track].line_of_sight.dot(baseline_m))
    }

    /// A baseline of about this length, roughly, from all codes. Outliers are weighed down by Cauchy's rule.
    fn code_baseline_m(&self, pair: [usize; 2], reach_m: f64) -> Vector3<f64> {
        let mut baseline_m = Vector3::zeros();
        for _ in (0..ROBUST_ROUNDS).filter(|_| reach_m > tuning::ROUGH_CODE_SIGMA_M) {
            let mut rows: Vec<(usize, Vector3<f64>, f64)> = (self.tracks.iter().enumerate())
                .filter_map(|(index, it)| {
                    Some((it.group, it.line_of_sight, self.code_offset_m(index, pair, &baseline_m)?))
                })
                .collect();
            for group in rows.chunk_by_mut(|first, second| first.0 == second.0) {
                let clock_m = median(group.iter().map(|row| row.2).collect::<Vec<_>>()).unwrap_or(0.0);
                group.iter_mut().for_each(|row| row.2 -= clock_m);
            }
            let usual_m = median(rows.iter().map(|row| row.2.abs()).collect::<Vec<_>>()).unwrap_or(0.0);
            let weight = |off_m: f64| {
                let width_m = (3.0 * usual_m).max(tuning::ROUGH_CODE_SIGMA_M);
                tuning::ROUGH_CODE_SIGMA_M.powi(-2) / (1.0 + (off_m / width_m).powi(2))
            };
            let prior = 3.0 / (reach_m * reach_m);
            let (mut normal, mut pull) = (Matrix3::from_diagonal_element(prior), -baseline_m * prior);
            for group in rows.chunk_by(|first, second| first.0 == second.0) {
                let total: f64 = group.iter().map(|row| weight(row.2)).sum();
                let centre = group.iter().map(|row| row.1 * weight(row.2)).sum::<Vector3<f64>>() / total;
                for (_, sight, off_m) in group {
                    normal += (sight - centre) * (sight - centre).transpose() * weight(*off_m);
                    pull -= (sight - centre) * (off_m * weight(*off_m));
                }
            }
            baseline_m += normal.try_inverse().unwrap_or_default() * pull;
        }
        baseline_m
    }
}
