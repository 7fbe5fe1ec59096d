//! Raw observations to ranges that differ between antennas only by their baselines.

use std::borrow::Cow;

use nalgebra::Vector3;

use super::fault::{InputFault, Kind};
use super::locks::Locks;
use super::position::locate;
use super::rates::RateCheck;
use super::readings;
use super::scene::Scene;
use super::sighting::sightings;
use super::velocity::{PhaseVelocity, Velocity};
use crate::gnss::{
    Constellation, EphemerisStore, Epoch, PointFix, SPEED_OF_LIGHT, Transmissions, enu_from_ecef,
    single_point_among,
};
use crate::pipeline::{Config, Reason, tuning};
use crate::solver::MAX_ANTENNAS;

/// Turns epochs into scenes. It remembers what each receiver last gave, so it must see every epoch.
#[derive(Clone, Debug, Default)]
pub(crate) struct Differencer {
    position_ecef_m: Option<Vector3<f64>>,
    rates: [RateCheck; MAX_ANTENNAS],
    locks: [Locks; MAX_ANTENNAS],
    velocities: [PhaseVelocity; MAX_ANTENNAS],
    /// What was wrong with the last epoch's input.
    pub faults: Vec<InputFault>,
}

impl Differencer {
    /// `epochs` has one slot for each antenna. Of `config`'s antenna positions only the rough size is used.
    pub fn scene(
        &mut self,
        epochs: &[Option<Epoch>],
        ephemerides: &EphemerisStore,
        config: &Config,
    ) -> Result<Scene, Reason> {
        self.faults.clear();
        let mend = |(antenna, epoch): (usize, _)| {
            Some((antenna, self.mend(antenna, with_channels(Option::as_ref(epoch)?, ephemerides, config))))
        };
        let mended: Vec<(usize, Cow<Epoch>)> = epochs.iter().enumerate().filter_map(mend).collect();
        let mut delivered: Vec<(usize, &Epoch)> =
            mended.iter().map(|(antenna, epoch)| (*antenna, &**epoch)).collect();
        delivered.retain(|(_, epoch)| !epoch.observations.is_empty());
        if delivered.len() < 2 {
            let silent = |&antenna: &usize| delivered.iter().all(|&(other, _)| other != antenna);
            return Err(Reason::MissingAntenna { antenna: (0..).find(silent).unwrap_or(0) });
        }
        let mut sent = Transmissions::new(ephemerides);
        let (located, fix, twins) = locate(&delivered, &mut sent, self.position_ecef_m)?;
        let mut sent = twins.as_ref().map_or(sent, Transmissions::new);
        self.position_ecef_m = Some(fix.position_ecef_m);
        let mut scene = Scene {
            time: mended[0].1.time,
            antennas: epochs.len(),
            position_ecef_m: fix.position_ecef_m,
            velocity_enu_mps: fix
                .velocity_ecef_mps
                .map(|velocity| enu_from_ecef(&fix.position_ecef_m) * velocity),
            clock_offset_s: None,
            timing_sigmas_m: [0.0; MAX_ANTENNAS],
            motion: None,
            tracks: Vec::new(),
            readings: Vec::new(),
            withheld: Vec::new(),
        };
        let (sightings, clocks_m) =
            sightings(&delivered, &mut sent, &fix.position_ecef_m, config, &mut self.faults);
        let sources =
            readings::Sources { delivered: &delivered, sightings: &sightings, clocks_m, locks: &self.locks };
        sources.fill(&mut scene, config, &mut self.faults);
        self.move_to_one_instant(&mut scene, &delivered, (located, &fix), &mut sent, config)?;
        scene.withhold_fdma(|antenna| self.locks[antenna].phase_lead_m, config);
        Ok(scene)
    }

    fn mend<'a>(&mut self, antenna: usize, epoch: Cow<'a, Epoch>) -> Cow<'a, Epoch> {
        let (epoch, sense_has_changed) = self.rates[antenna].mend(antenna, epoch, &mut self.faults);
        if sense_has_changed {
            self.locks[antenna].start_afresh();
            self.velocities[antenna] = PhaseVelocity::default();
        }
        self.locks[antenna].follow(&epoch);
        epoch
    }

    /// Each receiver measures by its own clock. This moves every antenna to where it was when the first
    /// measured, and leaves out one for which that cannot be told.
    fn move_to_one_instant(
        &mut self,
        scene: &mut Scene,
        delivered: &[(usize, &Epoch)],
        (located, fix): (usize, &PointFix),
        sent: &mut Transmissions,
        config: &Config,
    ) -> Result<(), Reason> {
        let clock = |&(antenna, epoch): &(usize, _)| {
            Some((antenna, epoch, scene.clock_difference_m(located, antenna)? / SPEED_OF_LIGHT))
        };
        let clocks: Vec<(usize, &Epoch, f64)> = delivered.iter().filter_map(clock).collect();
        let Some(&(first, first_epoch, first_clock_s)) = clocks.first() else { return Ok(()) };
        scene.clock_offset_s =
            Some(fix.clock_offset_s + first_clock_s + scene.time.seconds_since(first_epoch.time));
        let (mut out_of_step, near) = (Vec::new(), fix.position_ecef_m);
        for &(antenna, epoch, clock_s) in &clocks[1..] {
            let late_s = epoch.time.seconds_since(first_epoch.time) - (clock_s - first_clock_s);
            let lever_m = (config.antennas_m[antenna] - config.antennas_m[first]).norm().max(1.0);
            let shared = fix.velocity_ecef_mps.map(Velocity::from_doppler);
            let can_share = antenna == located || late_s.abs() * lever_m <= tuning::SHARED_VELOCITY_OFFSET_S;
            let has_doppler = || epoch.observations.iter().any(|it| it.doppler_hz.is_some());
            let velocity = (shared.filter(|_| can_share))
                .or_else(|| {
                    single_point_among(Some(epoch).filter(|_| has_doppler())?, sent, Some(near))?
                        .velocity_ecef_mps
                        .map(Velocity::from_doppler)
                })
                .or(shared)
                .or_else(|| self.velocities[antenna].update(epoch, sent.ephemerides, near))
                .unwrap_or_else(Velocity::unknown);
            let sigma_m =
                (velocity.sigma_mps + tuning::ACCELERATION_MPS2 * late_s.abs() / 2.0) * late_s.abs();
            if sigma_m <= tuning::MOST_TIMING_SIGMA_M {
                scene.move_antenna(antenna, &(enu_from_ecef(&near) * velocity.ecef_mps * -late_s), sigma_m);
            } else {
                scene.leave_out(antenna);
                out_of_step.push((antenna, late_s.abs()));
            }
        }
        match out_of_step.first() {
            Some(&(_, offset_s)) if clocks.len() - out_of_step.len() < 2 => {
                return Err(Reason::TimeOffset { offset_s });
            }
            _ => self
                .faults
                .extend(out_of_step.iter().map(|&(antenna, offset_s)| Kind::OutOfStep(offset_s).at(antenna))),
        }
        Ok(())
    }
}

/// The epoch with GLONASS's channels as the ephemerides give them. Where a receiver has counted cycles of another
/// channel, they are of no use.
fn with_channels<'a>(epoch: &'a Epoch, ephemerides: &EphemerisStore, config: &Config) -> Cow<'a, Epoch> {
    let (mut mended, mut last) = (Cow::Borrowed(epoch), None);
    let wanted = if config.uses(Constellation::Glonass) { &epoch.observations[..] } else { &[] };
    for (index, observation) in wanted.iter().enumerate().filter(|(_, it)| it.band().is_fdma()) {
        let satellite = observation.satellite;
        last.take_if(|(known, _)| *known != satellite);
        let (_, channel) =
            *last.get_or_insert_with(|| (satellite, ephemerides.channel(satellite, epoch.time)));
        if channel.is_some() && channel != observation.glonass_channel {
            let observation = &mut mended.to_mut().observations[index];
            if std::mem::replace(&mut observation.glonass_channel, channel).is_some() {
                (observation.phase_cycles, observation.doppler_hz) = (None, None);
            }
        }
    }
    mended
}
