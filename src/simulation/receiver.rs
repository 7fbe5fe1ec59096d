//! One antenna's receiver: its clock, its tracking channels, its noise and its faults.

use std::f64::consts::TAU;

use nalgebra::Vector3;
use rand::Rng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{StandardNormal, UnitSphere};

use super::defects::Defects;
use super::motion::Course;
use super::sky::{Sighting, faces};
use super::{Faults, Scenario};
use crate::gnss::{Band, Constellation, Epoch, GpsTime, Observation, SPEED_OF_LIGHT, Signal};

const ZENITH_TROPOSPHERE_M: f64 = 2.3;
/// At the wavelength of GPS L1.
const ZENITH_IONOSPHERE_M: f64 = 2.0;
const L1_WAVELENGTH_M: f64 = 0.1903;
/// White Doppler noise, scaled like the phase noise.
const RANGE_RATE_SIGMA_MPS: f64 = 0.01;
const SHADE_LOSS_DB: f64 = 8.0;
const HALF_CYCLE_WAIT_S: f64 = 2.0;

/// One carrier as this receiver sees it.
#[derive(Clone, Debug)]
struct Carrier {
    band: Band,
    signal: Signal,
    phase_bias_cycles: f64,
    code_bias_m: f64,
}

/// The tracking of one signal.
#[derive(Clone, Debug, Default)]
struct Channel {
    /// The receiver's count of epochs when it last had this signal.
    last_epoch: Option<u64>,
    locked_at: GpsTime,
    ambiguity_cycles: f64,
    /// Phase and code multipath, each of unit variance.
    multipath: [f64; 2],
    /// A passing error, and its end.
    error: Option<(f64, GpsTime)>,
    unresolved_until: GpsTime,
}

#[derive(Clone, Debug)]
pub(super) struct Receiver {
    /// Counted from 1.
    number: usize,
    random: ChaCha8Rng,
    /// Where the antenna really is on the body.
    pub position_m: Vector3<f64>,
    tag_offset_s: f64,
    /// The clock at the start, its drift, and the sum of its jumps since.
    first_offset_s: f64,
    drift: f64,
    jumps_s: f64,
    /// Some makes let the phase run on through a clock jump; others move it with the code.
    phase_jumps: bool,
    carriers: Vec<Carrier>,
    /// One for each satellite and carrier.
    channels: Vec<Channel>,
    defects: Vec<Defects>,
    /// For each satellite, the phase multipath that its bands share, of unit variance.
    shared_multipath: Vec<Option<f64>>,
    epochs: u64,
    interval_s: f64,
    shade_bearing_rad: f64,
    shaded_until: GpsTime,
    silent_until: GpsTime,
}

/// What all receivers share at one epoch.
pub(super) struct Moment<'run> {
    pub scenario: &'run Scenario,
    pub course: &'run Course,
    pub sightings: &'run [Sighting],
    pub time: GpsTime,
    pub elapsed_s: f64,
}

impl Receiver {
    pub fn new(
        number: usize,
        stated_position_m: Vector3<f64>,
        scenario: &Scenario,
        bands: &[Band],
        satellites: usize,
        mut random: ChaCha8Rng,
    ) -> Self {
        let misplacement = Vector3::from(random.sample::<[f64; 3], _>(UnitSphere));
        let mut up_to = |limit: f64| limit * random.random_range(-1.0..1.0);
        let carriers: Vec<_> = (bands.iter())
            .filter(|band| band.channel_wavelength_m(Some(0)).is_some())
            .map(|&band| Carrier {
                band,
                signal: usual_signal(band),
                phase_bias_cycles: up_to(0.5),
                code_bias_m: up_to(2.0),
            })
            .collect();
        let divisor = scenario.rate_divisors.get(number - 1).copied().unwrap_or(1);
        Self {
            number,
            position_m: stated_position_m + misplacement * scenario.faults.position_error_m,
            // Whole microseconds, which every format can store.
            tag_offset_s: up_to(scenario.tag_offset_ms * 1e3).round() / 1e6,
            first_offset_s: up_to(scenario.clock_offset_ms / 1e3),
            drift: up_to(scenario.clock_drift_ppm / 1e6),
            jumps_s: 0.0,
            phase_jumps: up_to(1.0) > 0.0,
            channels: vec![Channel::default(); satellites * carriers.len()],
            defects: (0..satellites * carriers.len())
                .map(|channel| Defects::new(scenario, number, channel))
                .collect(),
            shared_multipath: vec![None; satellites],
            carriers,
            epochs: 0,
            interval_s: f64::from(divisor) / scenario.rate_hz,
            shade_bearing_rad: up_to(TAU),
            shaded_until: GpsTime::default(),
            silent_until: GpsTime::default(),
            random,
        }
    }

    /// Runs the clock on, and gives the true instant at which it shows this epoch's tag.
    pub fn tick(&mut self, moment: &Moment) -> GpsTime {
        let offset_s = self.first_offset_s + self.drift * moment.elapsed_s + self.jumps_s;
        let excess_ms = offset_s.abs() * 1e3 - moment.scenario.clock_offset_ms.max(0.5);
        let jump_s = -(excess_ms.ceil().max(0.0) / 1e3).copysign(offset_s);
        self.jumps_s += jump_s;
        moment.time.plus_seconds(self.tag_offset_s - offset_s - jump_s)
    }

    /// What the receiver delivers for the instant that [`Self::tick`] gave.
    pub fn measure(&mut self, moment: &Moment, instant: GpsTime) -> Option<Epoch> {
        self.epochs += 1;
        if self.is_silent(moment) {
            return None;
        }
        let shaded = self.is_shaded(moment);
        let (scenario, tag) = (moment.scenario, moment.time.plus_seconds(self.tag_offset_s));
        let (position_m, velocity_mps) = moment.course.at(instant).point(&self.position_m);
        let memory = (-self.interval_s / scenario.multipath_time_s).exp();
        let renewal = (1.0 - memory * memory).sqrt();
        let phase_shift_m = if self.phase_jumps { 0.0 } else { -SPEED_OF_LIGHT * self.jumps_s };
        let channel_bias_m = if self.number.is_multiple_of(2) { scenario.faults.glonass_bias_m } else { 0.0 };
        let mut observations = Vec::with_capacity(moment.sightings.len() * 3);
        let mut channels_used = Vec::with_capacity(observations.capacity());
        for sighting in moment.sightings {
            if shaded && faces(&sighting.direction_enu, self.shade_bearing_rad) {
                continue;
            }
            // The state is that of a nearby instant; move it to this receiver's own transmit time.
            let state = &sighting.state;
            let (rough_m, direction) = state.range_from(&position_m);
            let later_s = instant.seconds_since(moment.time) + sighting.travel_s - rough_m / SPEED_OF_LIGHT;
            let up = sighting.direction_enu.z;
            let range_m = rough_m
                + direction.dot(&state.velocity_mps) * later_s
                + SPEED_OF_LIGHT * (tag.seconds_since(instant) - state.clock_bias_s)
                + ZENITH_TROPOSPHERE_M / (up * up + 0.002).sqrt();
            let range_rate_mps = direction.dot(&(state.velocity_mps - velocity_mps))
                + SPEED_OF_LIGHT * (self.drift - state.clock_drift);
            let slant_ionosphere_m = ZENITH_IONOSPHERE_M / (1.0 - 0.9 * (1.0 - up * up)).sqrt();
            let excess_db = sighting.excess_power_db - if shaded { SHADE_LOSS_DB } else { 0.0 };
            let by_elevation = (1.0 + 1.0 / (up * up)).sqrt();
            let by_power = 10_f64.powf(-excess_db / 20.0);

            let shared = &mut self.shared_multipath[sighting.index];
            if scenario.band_correlation > 0.0 {
                let new = self.random.sample::<f64, _>(StandardNormal);
                *shared = Some(shared.map_or(new, |old| memory * old + renewal * new));
            }
            let shared = scenario.band_correlation.sqrt() * shared.unwrap_or(0.0);

            for (slot, carrier) in self.carriers.iter().enumerate() {
                let is_full = scenario.max_signals.is_some_and(|most| observations.len() >= most);
                if carrier.band.constellation != sighting.satellite.constellation || is_full {
                    continue;
                }
                let index = sighting.index * self.carriers.len() + slot;
                let channel = &mut self.channels[index];
                let mut observation = Observation::new(sighting.satellite, carrier.signal);
                observation.glonass_channel = sighting.channel;
                let wavelength_m = observation.wavelength_m().unwrap_or(L1_WAVELENGTH_M);
                if channel.last_epoch != Some(self.epochs - 1) {
                    observation.slip = channel.last_epoch.is_some();
                    *channel = Channel::acquire(tag, &mut self.random);
                }
                channel.last_epoch = Some(self.epochs);
                let mut normal = || self.random.sample::<f64, _>(StandardNormal);
                channel.multipath = channel.multipath.map(|old| memory * old + renewal * normal());
                let phase_error_m = scenario.phase_sigma_m * by_power * normal()
                    + scenario.phase_multipath_m
                        * ((1.0 - scenario.band_correlation).sqrt() * channel.multipath[0] + shared);
                let code_error_m = scenario.code_sigma_m * by_power * normal()
                    + scenario.code_multipath_m * channel.multipath[1];
                let rate_error_mps = RANGE_RATE_SIGMA_MPS * by_power * normal();
                let ionosphere_m = slant_ionosphere_m * (wavelength_m / L1_WAVELENGTH_M).powi(2);
                let bias_m = channel_bias_m * f64::from(sighting.channel.unwrap_or(0));
                let phase_m = range_m + phase_shift_m + bias_m - ionosphere_m + by_elevation * phase_error_m;
                observation.pseudorange_m =
                    Some(range_m + ionosphere_m + carrier.code_bias_m + by_elevation * code_error_m);
                observation.phase_cycles = Some(phase_m / wavelength_m + carrier.phase_bias_cycles);
                observation.doppler_hz =
                    Some(-(range_rate_mps + by_elevation * rate_error_mps) / wavelength_m);
                observation.cn0_dbhz = Some(((36.0 + 13.0 * up + excess_db) * 4.0).round() / 4.0);
                observations.push(observation);
                channels_used.push(index);
            }
        }
        self.strike(&scenario.faults, tag, &mut observations, &channels_used);
        for (observation, index) in observations.iter_mut().zip(channels_used) {
            self.channels[index].report(tag, observation);
            self.defects[index].apply(observation);
        }
        Some(Epoch::new(tag, observations))
    }

    fn is_silent(&mut self, moment: &Moment) -> bool {
        let faults = &moment.scenario.faults;
        if moment.time >= self.silent_until && self.random.random::<f64>() < faults.outage_rate {
            self.silent_until = moment.time.plus_seconds(faults.outage_s);
        }
        moment.time < self.silent_until
            || faults.dead_antenna == Some(self.number)
            || faults
                .outage_at_s
                .is_some_and(|at_s| (at_s..at_s + faults.outage_s).contains(&moment.elapsed_s))
    }

    fn is_shaded(&mut self, moment: &Moment) -> bool {
        let faults = &moment.scenario.faults;
        if moment.time >= self.shaded_until && self.random.random::<f64>() < faults.shade_rate {
            self.shaded_until = moment.time.plus_seconds(faults.shade_s);
            self.shade_bearing_rad = self.random.random_range(0.0..TAU);
        }
        moment.time < self.shaded_until || faults.shaded_antenna == Some(self.number)
    }

    /// Lets each kind of fault hit one signal, at its rate.
    fn strike(
        &mut self,
        faults: &Faults,
        tag: GpsTime,
        observations: &mut [Observation],
        channels: &[usize],
    ) {
        let random = &mut self.random;
        let victim = |rate: f64, random: &mut ChaCha8Rng| {
            (!channels.is_empty() && random.random::<f64>() < rate).then(|| {
                (
                    random.random_range(0..channels.len() as u32) as usize,
                    if random.random() { 1.0 } else { -1.0 },
                )
            })
        };
        if let Some((signal, sign)) = victim(faults.slip_rate, random) {
            self.channels[channels[signal]].ambiguity_cycles += sign * f64::from(random.random_range(1..=3));
        }
        if let Some((signal, sign)) = victim(faults.phase_error_rate, random) {
            let end = tag.plus_seconds(faults.phase_error_s.max(1e-3));
            self.channels[channels[signal]].error = Some((sign * random.random_range(0.25..=0.5), end));
        }
        if let Some((signal, sign)) = victim(faults.flagged_slip_rate, random) {
            let unresolved_until = tag.plus_seconds(HALF_CYCLE_WAIT_S);
            let error = (sign > 0.0).then_some((0.5, unresolved_until));
            let channel = &mut self.channels[channels[signal]];
            let Channel { last_epoch, multipath, .. } = *channel;
            *channel =
                Channel { last_epoch, multipath, error, unresolved_until, ..Channel::acquire(tag, random) };
            observations[signal].slip = true;
        }
        if let Some((signal, sign)) = victim(faults.code_outlier_rate, random) {
            let range_m = &mut observations[signal].pseudorange_m;
            *range_m = range_m.map(|range_m| range_m + sign * random.random_range(10.0..100.0));
        }
    }
}

impl Channel {
    fn acquire(tag: GpsTime, random: &mut ChaCha8Rng) -> Self {
        Self {
            locked_at: tag,
            ambiguity_cycles: f64::from(random.random_range(-100..=100)),
            multipath: [random.sample(StandardNormal), random.sample(StandardNormal)],
            ..Self::default()
        }
    }

    fn report(&self, tag: GpsTime, observation: &mut Observation) {
        let error_cycles = self.error.filter(|(_, end)| tag < *end).map_or(0.0, |(cycles, _)| cycles);
        observation.phase_cycles =
            observation.phase_cycles.map(|phase| phase + self.ambiguity_cycles + error_cycles);
        observation.lock_time_s = Some(tag.seconds_since(self.locked_at));
        observation.half_cycle_unresolved = tag < self.unresolved_until;
    }
}

/// The code that common receivers track on a band.
pub(super) fn usual_signal(band: Band) -> Signal {
    let attribute = match (band.constellation, band.digit) {
        (Constellation::Beidou, 2 | 6 | 7) => 'I',
        (Constellation::Beidou, _) => 'P',
        (Constellation::Galileo, 6) | (Constellation::Glonass, _) | (_, 1) => 'C',
        (_, 2 | 6) => 'L',
        _ => 'Q',
    };
    Signal { band: band.digit, attribute }
}
