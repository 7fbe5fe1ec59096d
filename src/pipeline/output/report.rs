//! Fills in a [`Solution`], as far as the epoch got.

use nalgebra::{Rotation3, UnitQuaternion, Vector3};

use super::{AntennaReport, Attitude, BaselineReport, Outcome, SignalReport, SignalUse, Solution, Tilt};
use crate::gnss::GpsTime;
use crate::pipeline::config::MIN_SPACING_M;
use crate::pipeline::input::{Scene, Track, View, count_distinct};
use crate::pipeline::search::Hypothesis;
use crate::pipeline::state::Noise;
use crate::pipeline::validate::{Assessment, Winner};
use crate::pipeline::{Config, Reason, tuning};
use crate::solver::pairs;

impl Solution {
    /// What is known before any solving.
    pub(crate) fn blank(time: GpsTime, satellites: &[Option<usize>], config: &Config, noise: &Noise) -> Self {
        let positions = &config.antennas_m;
        let antenna = |index: usize| AntennaReport {
            satellites: satellites.get(index).copied().flatten().unwrap_or(0),
            used: false,
        };
        let baseline = |at: &Vector3<f64>| BaselineReport {
            enu_m: None,
            configured_m: (at - positions[0]).norm(),
            measured_m: None,
        };
        Self {
            time,
            clock_offset_s: None,
            outcome: Outcome::None(Reason::NoPosition),
            fix_probability: None,
            satellites: 0,
            position_ecef_m: None,
            velocity_enu_mps: None,
            antennas: (0..positions.len()).map(antenna).collect(),
            baselines: positions[1..].iter().map(baseline).collect(),
            signals: Vec::new(),
            input_faults: Vec::new(),
            imu: None,
            phase_sigma_m: noise.phase.sigma_m(),
            code_sigma_m: noise.code.sigma_m(),
        }
    }

    pub(crate) fn describe_sky(&mut self, scene: &Scene) {
        self.clock_offset_s = scene.clock_offset_s;
        self.position_ecef_m = Some(scene.position_ecef_m);
        self.velocity_enu_mps = scene.velocity_enu_mps;
        let mut directions_deg =
            vec![None; scene.tracks.iter().map(|track| track.sighting + 1).max().unwrap_or(0)];
        self.signals.extend(scene.tracks.iter().map(
            |&Track { satellite, band, sighting, line_of_sight: sight, .. }| {
                let (azimuth_deg, elevation_deg) = *directions_deg[sighting].get_or_insert_with(|| {
                    let azimuth_deg = sight.x.atan2(sight.y).to_degrees() + 360.0;
                    (
                        if azimuth_deg < 360.0 { azimuth_deg } else { azimuth_deg - 360.0 },
                        sight.z.clamp(-1.0, 1.0).asin().to_degrees(),
                    )
                });
                SignalReport {
                    satellite,
                    band,
                    azimuth_deg,
                    elevation_deg,
                    usage: SignalUse::Unused,
                    phase_residual_m: None,
                }
            },
        ));
    }

    /// `tilt` is another sensor's, for the turn that a line of antennas cannot see.
    pub(crate) fn describe_result(&mut self, assessment: &Assessment, config: &Config, tilt: Option<Tilt>) {
        let (view, reason) = (&assessment.epoch().view, assessment.verdict.reason.clone());
        self.fix_probability = assessment.verdict.probability;
        if let Some(Reason::GeometryMismatch { antennas: [0, other], measured_m, .. }) = reason {
            self.baselines[other - 1].measured_m = Some(measured_m);
        }
        let Some((best, winner)) = assessment.winner() else {
            self.outcome = Outcome::None(reason.unwrap_or(Reason::PoorFit));
            return;
        };
        let attitude = attitude(view, best, winner, config, tilt);
        self.describe_use(view, best);
        self.describe_baselines(view, winner, &attitude, reason.is_none(), config);
        self.outcome = match reason {
            None => Outcome::Fixed(attitude),
            Some(reason) => Outcome::Unverified(attitude, reason),
        };
    }

    fn describe_use(&mut self, view: &View, best: &Hypothesis) {
        view.antennas.iter().for_each(|&antenna| self.antennas[antenna].used = true);
        let (problem, weights) = (&view.problem, &best.model.design.weights);
        let residuals = best.residuals(problem);
        for (signal, &track) in view.tracks.iter().enumerate() {
            let slots = problem.slot(signal, 0)..problem.slot(signal + 1, 0);
            let offered = slots.clone().filter(|&slot| problem.phase.weights[slot] > 0.0).count();
            let mut kept_m = slots
                .filter(|&slot| weights[slot] > 0.0)
                .map(|slot| residuals[slot].weighted / weights[slot]);
            let report = &mut self.signals[track];
            report.usage = match (offered, kept_m.clone().count()) {
                (0, _) => SignalUse::Unused,
                (offered, kept) if kept < offered => SignalUse::Excluded,
                _ => SignalUse::Used,
            };
            report.phase_residual_m = (kept_m.next()).and_then(|first| {
                kept_m.map(|other| other - first).max_by(|a, b| a.abs().total_cmp(&b.abs()))
            });
        }
        let used = self.signals.iter().filter(|signal| signal.phase_residual_m.is_some());
        self.satellites = count_distinct(used.map(|signal| signal.satellite));
    }

    fn describe_baselines(
        &mut self,
        view: &View,
        winner: &Winner,
        attitude: &Attitude,
        is_fixed: bool,
        config: &Config,
    ) {
        for (baseline, at) in self.baselines.iter_mut().zip(&config.antennas_m[1..]) {
            let body = at - config.antennas_m[0];
            let seen = attitude.unobserved_axis.is_none_or(|axis| axis.cross(&body).norm() < MIN_SPACING_M);
            baseline.enu_m = seen.then(|| attitude.enu_from_body * body);
        }
        for (pair, distance) in pairs(view.antennas.len()).zip(&winner.distances) {
            if is_fixed && let [0, other] = view.scene_pair(pair) {
                self.baselines[other - 1].measured_m = Some(distance.length_m);
            }
        }
    }
}

fn attitude(
    view: &View,
    best: &Hypothesis,
    winner: &Winner,
    config: &Config,
    tilt: Option<Tilt>,
) -> Attitude {
    let array = &view.problem.array;
    let rotation = Rotation3::from_matrix_unchecked(array.enu_from_body(&best.fit.frame));
    let enu_from_body = UnitQuaternion::new_normalize(*UnitQuaternion::from_rotation_matrix(&rotation));
    let mut attitude = Attitude { enu_from_body, covariance_enu: winner.covariance, unobserved_axis: None };
    if winner.is_line {
        let sigma_deg =
            config.max_tilt_deg.map_or(tuning::LEVEL_SIGMA_DEG, |most| most.min(tuning::LEVEL_SIGMA_DEG));
        let level = Tilt { up_in_body: Vector3::z(), sigma_rad: sigma_deg.to_radians() };
        attitude.settle_about(array.body_from_principal.column(0).into(), tilt.unwrap_or(level));
    }
    attitude
}
