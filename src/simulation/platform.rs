//! The simulated platform, epoch by epoch.

use nalgebra::Vector3;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::imu::Imu;
use super::motion::Course;
use super::receiver::{Moment, Receiver, usual_signal};
use super::sky::Sky;
use super::{ImuReading, Scenario, ScenarioError, Truth};
use crate::gnss::{Constellation, Ephemeris, Epoch, GlonassEphemeris, GpsTime, Signal};

/// What one epoch brings.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// The round time of the epoch. Tags and true instants lie within milliseconds of it.
    pub time: GpsTime,
    /// One slot an antenna; all may be empty in an outage.
    pub epochs: Vec<Option<Epoch>>,
    /// What was newly broadcast: every satellite at the first step and at each full hour.
    pub ephemerides: Vec<Ephemeris>,
    /// The same for GLONASS.
    pub glonass_ephemerides: Vec<GlonassEphemeris>,
    /// The platform at the instant when the first antenna that delivered measured.
    pub truth: Truth,
    /// What the IMU measured after the last step's `time`, up to this one's; nothing unless `imu_rate_hz` is set.
    pub imu: Vec<ImuReading>,
}

/// An endless, seeded run of [`Step`]s.
///
/// ```
/// use riemocad::nalgebra::Vector3;
/// use riemocad::simulation::{Motion, Scenario, Simulator};
///
/// let mut scenario = Scenario::default();
/// scenario.motion = Motion::Driving;
/// scenario.faults.slip_rate = 0.1;
/// for step in Simulator::new(&scenario, &[Vector3::zeros(), Vector3::x()])?.take(10) {
///     assert!(step.epochs.iter().all(Option::is_some));
/// }
/// # Ok::<(), riemocad::simulation::ScenarioError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Simulator {
    scenario: Scenario,
    start: GpsTime,
    steps: u64,
    course: Course,
    sky: Sky,
    receivers: Vec<Receiver>,
    imu: Imu,
}

impl Simulator {
    /// A platform with antennas at these positions in the body frame.
    pub fn new(scenario: &Scenario, antennas_m: &[Vector3<f64>]) -> Result<Self, ScenarioError> {
        scenario.validate(antennas_m.len())?;
        let mut bands = scenario.signals.clone();
        bands.sort();
        bands.dedup();
        let start = GpsTime::new(scenario.week, scenario.tow_s);
        let mut random = ChaCha8Rng::seed_from_u64(scenario.seed);
        let sky = Sky::new(scenario, &bands, start, &mut random);
        let mut antennas_m = antennas_m.to_vec();
        if let [first, second] = scenario.faults.swapped_antennas[..] {
            antennas_m.swap(first - 1, second - 1);
        }
        let receivers = ((1..).zip(antennas_m))
            .map(|(number, position_m)| {
                Receiver::new(
                    number,
                    position_m,
                    scenario,
                    &bands,
                    sky.len(),
                    ChaCha8Rng::from_rng(&mut random),
                )
            })
            .collect();
        Ok(Self {
            scenario: scenario.clone(),
            start,
            steps: 0,
            course: Course::new(scenario, start),
            sky,
            receivers,
            imu: Imu::new(scenario, start),
        })
    }

    /// The platform at any instant, for sensors that run faster than the receivers.
    pub fn truth_at(&self, time: GpsTime) -> Truth {
        self.course.at(time)
    }

    /// The signals that the receivers track.
    pub(crate) fn signals(&self) -> impl Iterator<Item = (Constellation, Signal)> {
        self.scenario.signals.iter().map(|&band| (band.constellation, usual_signal(band)))
    }

    /// Where the antennas really are, with their position errors.
    pub fn antennas_m(&self) -> Vec<Vector3<f64>> {
        self.receivers.iter().map(|receiver| receiver.position_m).collect()
    }
}

impl Iterator for Simulator {
    type Item = Step;

    fn next(&mut self) -> Option<Step> {
        // RINEX keeps tags to a tenth of a microsecond.
        let elapsed_s = (self.steps as f64 / self.scenario.rate_hz * 1e7).round() / 1e7;
        let time = self.start.plus_seconds(elapsed_s);
        if self.scenario.faults.knock_at_s.take_if(|at_s| elapsed_s >= *at_s).is_some()
            && let [first, .., last] = &mut self.receivers[..]
        {
            let away = (last.position_m - first.position_m).try_normalize(1e-9).unwrap_or_default();
            last.position_m += away * self.scenario.faults.knock_m;
        }
        let (ephemerides, glonass_ephemerides) = if self.sky.renew(time) {
            (self.sky.broadcast(), self.sky.broadcast_glonass())
        } else {
            Default::default()
        };
        let sightings = self.sky.look(&self.scenario, &self.course.at(time));
        let moment =
            Moment { scenario: &self.scenario, course: &self.course, sightings: &sightings, time, elapsed_s };
        let mut first_instant = None;
        let divisors = self.scenario.rate_divisors.iter().copied().chain(std::iter::repeat(1));
        let epochs = (self.receivers.iter_mut().zip(divisors))
            .map(|(receiver, divisor)| {
                let instant = receiver.tick(&moment);
                let is_due = self.steps.is_multiple_of(u64::from(divisor));
                let epoch = is_due.then(|| receiver.measure(&moment, instant)).flatten()?;
                first_instant.get_or_insert(instant);
                Some(epoch)
            })
            .collect();
        self.steps += 1;
        let imu = self.imu.read_until(&self.scenario, &self.course, elapsed_s);
        Some(Step {
            time,
            epochs,
            ephemerides,
            glonass_ephemerides,
            truth: self.course.at(first_instant.unwrap_or(time)),
            imu,
        })
    }
}
