//! What to simulate. Each field is also a flag of `riemocad simulate` and a `sim.` parameter.

use clap::{Args, FromArgMatches, ValueEnum};

use crate::gnss::Band;

/// How the platform moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum Motion {
    /// At rest.
    Static,
    /// On the spot, through every compass direction, while rolling and pitching.
    Turning,
    /// Forward round a closed course with left and right turns and slopes.
    Driving,
}

/// What is wrong with the IMU.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum BadImu {
    /// y and z are reversed, as in a forward, right, down frame.
    ReversedAxes,
    /// The rates have the wrong sign.
    ReversedGyro,
    /// x, y and z hold y, z and x.
    ShuffledAxes,
    /// The rates are in degrees a second.
    Degrees,
    /// One reading is repeated for ever.
    Stuck,
    /// The rates are clipped at 3 degrees a second.
    Saturated,
    /// Nothing comes for 3 s in every 10.
    Gaps,
    /// All values are NaN for 1 s in every 10.
    Nan,
    /// It is rolled by 30 degrees and turned by 90 from its stated mounting.
    WrongMounting,
    /// The stamps jump by 2 s every 10 s: ahead, back, behind, back.
    JumpingStamps,
}

/// The place, the motion, the sky, the receivers and the IMU.
#[derive(Clone, Debug, PartialEq, Args)]
#[command(next_help_heading = "Scenario")]
#[non_exhaustive]
pub struct Scenario {
    /// The same seed gives the same run.
    #[arg(long, default_value_t = 1)]
    pub seed: u64,
    /// The GPS week of the first epoch.
    #[arg(long, default_value_t = 2400)]
    pub week: u32,
    /// Its seconds into that week.
    #[arg(long, default_value_t = 302_400.0)]
    pub tow_s: f64,
    /// Epochs a second.
    #[arg(long, default_value_t = 5.0)]
    pub rate_hz: f64,
    /// The site's latitude.
    #[arg(long, default_value_t = 48.0)]
    pub latitude_deg: f64,
    /// The site's longitude.
    #[arg(long, default_value_t = 11.0)]
    pub longitude_deg: f64,
    /// The site's height above the ellipsoid.
    #[arg(long, default_value_t = 500.0)]
    pub height_m: f64,

    /// How the platform moves.
    #[arg(long, value_enum, default_value_t = Motion::Turning)]
    pub motion: Motion,
    /// The yaw at the start, counter-clockwise from east.
    #[arg(long, default_value_t = 30.0)]
    pub yaw_deg: f64,
    /// The amplitude of roll and of pitch; if not given, 0 at rest, 15 turning and 3 driving.
    #[arg(long)]
    pub tilt_deg: Option<f64>,
    /// The time for one full turn or lap.
    #[arg(long, default_value_t = 60.0)]
    pub lap_s: f64,
    /// The driving speed; negative reverses.
    #[arg(long, default_value_t = 10.0)]
    pub speed_mps: f64,
    /// After every 10 s at full speed, a drive brakes to a halt and speeds up again this hard; 0 never does.
    #[arg(long, default_value_t = 0.0)]
    pub braking_mps2: f64,

    /// The bands that every receiver tracks.
    #[arg(long, value_delimiter = ',', default_value = "G1,G2,E1,E7,C2,C7")]
    pub signals: Vec<Band>,
    /// Nothing is tracked below this elevation.
    #[arg(long, default_value_t = 7.0)]
    pub horizon_deg: f64,
    /// A wall hides half of the compass up to this elevation.
    #[arg(long, default_value_t = 0.0)]
    pub wall_deg: f64,
    /// The compass bearing of that wall.
    #[arg(long, default_value_t = 90.0)]
    pub wall_bearing_deg: f64,
    /// Track at most this many satellites, drawn at random and kept until they set.
    #[arg(long)]
    pub max_satellites: Option<usize>,
    /// Track at most this many signals.
    #[arg(long)]
    pub max_signals: Option<usize>,

    /// One receiver's white phase noise s, in s * sqrt(1 + 1/sin²(elevation)), at nominal signal strength.
    #[arg(long, default_value_t = 0.0015)]
    pub phase_sigma_m: f64,
    /// The same for white code noise.
    #[arg(long, default_value_t = 0.2)]
    pub code_sigma_m: f64,
    /// Each satellite is up to this much stronger or weaker than nominal; 6 dB less doubles white noise.
    #[arg(long, default_value_t = 2.0)]
    pub cn0_spread_db: f64,
    /// Phase multipath, scaled by elevation like the noise.
    #[arg(long, default_value_t = 0.0007)]
    pub phase_multipath_m: f64,
    /// Code multipath, scaled likewise.
    #[arg(long, default_value_t = 0.15)]
    pub code_multipath_m: f64,
    /// The time in which multipath's correlation falls to 1/e.
    #[arg(long, default_value_t = 30.0)]
    pub multipath_time_s: f64,
    /// The share of the phase multipath's variance that all bands of a satellite have in common.
    #[arg(long, default_value_t = 0.0)]
    pub band_correlation: f64,

    /// Each clock starts up to this far off, and jumps by 1 ms on drifting past it (or past 0.5 ms).
    #[arg(long, default_value_t = 0.5)]
    pub clock_offset_ms: f64,
    /// Each clock drifts by up to this much.
    #[arg(long, default_value_t = 0.5)]
    pub clock_drift_ppm: f64,
    /// Each receiver's time tags lie up to this far off the round epoch.
    #[arg(long, default_value_t = 0.0)]
    pub tag_offset_ms: f64,
    /// For each antenna in order, n to deliver only every n-th epoch, as in 1,1,5.
    #[arg(long, value_delimiter = ',')]
    pub rate_divisors: Vec<u32>,

    /// The IMU's samples a second; 0 is no IMU.
    #[arg(long, default_value_t = 0.0)]
    pub imu_rate_hz: f64,
    /// Where the IMU sits in the body frame, as x,y,z.
    #[arg(long, value_delimiter = ',', allow_hyphen_values = true, default_value = "0.3,0.1,0.1")]
    pub imu_position_m: Vec<f64>,
    /// The IMU's stamps are this much later than its measurements.
    #[arg(long, default_value_t = 0.0)]
    pub imu_delay_s: f64,
    /// Each axis of the gyro and of the accelerometer reads up to this share too much or too little.
    #[arg(long, default_value_t = 0.005)]
    pub imu_scale_error: f64,
    /// The gyro's bias on each axis, in degrees a second.
    #[arg(long, default_value_t = 0.05)]
    pub gyro_bias_dps: f64,
    /// How far that bias wanders over minutes, as a sigma.
    #[arg(long, default_value_t = 0.01)]
    pub gyro_drift_dps: f64,
    /// The gyro's white noise, as the sigma of its average over a second.
    #[arg(long, default_value_t = 0.01)]
    pub gyro_noise_dps: f64,
    /// Each axis of the accelerometer has a bias of up to this.
    #[arg(long, default_value_t = 0.1)]
    pub accel_bias_mps2: f64,
    /// The root mean square of the vibration on each axis; it rocks the gyro too.
    #[arg(long, default_value_t = 0.2)]
    pub vibration_mps2: f64,

    /// What goes wrong.
    #[command(flatten)]
    pub faults: Faults,
}

/// What goes wrong; by default nothing.
#[derive(Clone, Debug, PartialEq, Args)]
#[command(next_help_heading = "Faults (a rate is the probability for each antenna at each epoch)")]
#[non_exhaustive]
pub struct Faults {
    /// One signal slips by 1 to 3 cycles, with no flag.
    #[arg(long, default_value_t = 0.0)]
    pub slip_rate: f64,
    /// One signal loses lock and says so; its half cycle is then unresolved for 2 s.
    #[arg(long, default_value_t = 0.0)]
    pub flagged_slip_rate: f64,
    /// One signal's phase is off by a quarter to half a cycle, with no flag.
    #[arg(long, default_value_t = 0.0)]
    pub phase_error_rate: f64,
    /// How long such an error lasts; 0 is one epoch.
    #[arg(long, default_value_t = 0.0)]
    pub phase_error_s: f64,
    /// One pseudorange is off by 10 to 100 m for one epoch.
    #[arg(long, default_value_t = 0.0)]
    pub code_outlier_rate: f64,
    /// The antenna falls into shade: it loses half of the sky, and 8 dB on the rest.
    #[arg(long, default_value_t = 0.0)]
    pub shade_rate: f64,
    /// How long shade lasts.
    #[arg(long, default_value_t = 10.0)]
    pub shade_s: f64,
    /// This antenna, counted from 1, is always in shade.
    #[arg(long)]
    pub shaded_antenna: Option<usize>,
    /// The receiver falls silent, and comes back with new ambiguities.
    #[arg(long, default_value_t = 0.0)]
    pub outage_rate: f64,
    /// How long an outage lasts.
    #[arg(long, default_value_t = 10.0)]
    pub outage_s: f64,
    /// All receivers have one outage together, this long after the start.
    #[arg(long)]
    pub outage_at_s: Option<f64>,
    /// This antenna, counted from 1, delivers nothing.
    #[arg(long)]
    pub dead_antenna: Option<usize>,
    /// The share of satellites whose ephemeris is half a day old, and wrong by now.
    #[arg(long, default_value_t = 0.0)]
    pub stale_share: f64,
    /// The share of satellites whose ephemeris is marked unhealthy, and wrong.
    #[arg(long, default_value_t = 0.0)]
    pub unhealthy_share: f64,
    /// Each antenna really stands this far from its stated position, in a random direction.
    #[arg(long, default_value_t = 0.0)]
    pub position_error_m: f64,
    /// The last antenna is knocked away from the first, this long after the start.
    #[arg(long)]
    pub knock_at_s: Option<f64>,
    /// How far it is knocked; negative is toward the first.
    #[arg(long, default_value_t = 0.15)]
    pub knock_m: f64,
    /// These two antennas, counted from 1, have their cables swapped, as in 1,2.
    #[arg(long, value_delimiter = ',')]
    pub swapped_antennas: Vec<usize>,
    /// The share of each receiver's signals that are half a cycle off for the whole run, with no flag.
    #[arg(long, default_value_t = 0.0)]
    pub half_cycle_share: f64,
    /// The share of each receiver's signals whose pseudorange is 1 ms off for the whole run.
    #[arg(long, default_value_t = 0.0)]
    pub millisecond_share: f64,
    /// The share of satellites whose ephemeris is wrong, though current and marked healthy.
    #[arg(long, default_value_t = 0.0)]
    pub wrong_orbit_share: f64,
    /// The share of satellites whose ephemeris is followed by a wrong one for the same time.
    #[arg(long, default_value_t = 0.0)]
    pub wrong_twin_share: f64,
    /// The receivers of these antennas, counted from 1, start each phase at any fraction of a cycle.
    #[arg(long, value_delimiter = ',')]
    pub fractional_phase: Vec<usize>,
    /// The receivers of these antennas count phase against the range.
    #[arg(long, value_delimiter = ',')]
    pub reversed_phase: Vec<usize>,
    /// The receivers of these antennas give Doppler with the wrong sign.
    #[arg(long, value_delimiter = ',')]
    pub reversed_doppler: Vec<usize>,
    /// The receivers of these antennas give no Doppler.
    #[arg(long, value_delimiter = ',')]
    pub no_doppler: Vec<usize>,
    /// Every second receiver is of another make: its GLONASS phases grow by this much with each channel.
    #[arg(long, default_value_t = 0.0)]
    pub glonass_bias_m: f64,
    /// What is wrong with the IMU.
    #[arg(long, value_enum)]
    pub imu_fault: Option<BadImu>,
    /// That fault begins this long after the start.
    #[arg(long, default_value_t = 0.0)]
    pub imu_fault_at_s: f64,
}

/// An option that cannot be simulated.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{option}: {problem}")]
#[non_exhaustive]
pub struct ScenarioError {
    /// The field's name.
    pub option: &'static str,
    /// What is wrong, and how to mend it.
    pub problem: String,
}

impl ScenarioError {
    /// Names the first `(option, value, least, most)` that is out of range.
    pub(super) fn check(ranges: impl IntoIterator<Item = (&'static str, f64, f64, f64)>) -> Result<(), Self> {
        for (option, value, least, most) in ranges {
            if !(least..=most).contains(&value) {
                return Err(Self { option, problem: format!("give {least} to {most}, not {value}") });
            }
        }
        Ok(())
    }
}

/// The defaults that the flags declare.
fn defaults<Flags: Args + FromArgMatches>() -> Flags {
    let matches = Flags::augment_args(clap::Command::new("")).get_matches_from([""]);
    Flags::from_arg_matches(&matches).expect("every flag is optional or has a default")
}

impl Default for Scenario {
    fn default() -> Self {
        defaults()
    }
}

impl Default for Faults {
    fn default() -> Self {
        defaults()
    }
}

impl Scenario {
    /// Each number's name, value, least and most.
    pub(crate) fn ranges(&self, antennas: usize) -> Vec<(&'static str, f64, f64, f64)> {
        let faults = &self.faults;
        let count = |count: Option<usize>| count.map_or(1.0, |count| count as f64);
        vec![
            ("antennas", antennas as f64, 1.0, 8.0),
            ("signals", self.signals.len() as f64, 1.0, 64.0),
            ("week", f64::from(self.week), 1400.0, 5000.0),
            ("tow_s", self.tow_s, 0.0, 604_800.0),
            ("rate_hz", self.rate_hz, 0.001, 100.0),
            ("latitude_deg", self.latitude_deg, -89.0, 89.0),
            ("longitude_deg", self.longitude_deg, -180.0, 360.0),
            ("height_m", self.height_m, -500.0, 20_000.0),
            ("yaw_deg", self.yaw_deg, -360.0, 360.0),
            ("tilt_deg", self.tilt_deg.unwrap_or(0.0), 0.0, 80.0),
            ("lap_s", self.lap_s, 1.0, 3600.0),
            ("speed_mps", self.speed_mps, -100.0, 100.0),
            ("braking_mps2", self.braking_mps2, 0.0, 50.0),
            ("horizon_deg", self.horizon_deg, 1.0, 90.0),
            ("wall_deg", self.wall_deg, 0.0, 90.0),
            ("wall_bearing_deg", self.wall_bearing_deg, 0.0, 360.0),
            ("phase_sigma_m", self.phase_sigma_m, 0.0, 0.1),
            ("code_sigma_m", self.code_sigma_m, 0.0, 100.0),
            ("cn0_spread_db", self.cn0_spread_db, 0.0, 15.0),
            ("phase_multipath_m", self.phase_multipath_m, 0.0, 0.1),
            ("code_multipath_m", self.code_multipath_m, 0.0, 100.0),
            ("multipath_time_s", self.multipath_time_s, 0.001, 86_400.0),
            ("clock_offset_ms", self.clock_offset_ms, 0.0, 10.0),
            ("clock_drift_ppm", self.clock_drift_ppm, 0.0, 100.0),
            ("tag_offset_ms", self.tag_offset_ms, 0.0, 10.0),
            ("rate_divisors", f64::from(self.rate_divisors.iter().copied().min().unwrap_or(1)), 1.0, 1e6),
            ("imu_rate_hz", self.imu_rate_hz, 0.0, 2000.0),
            ("imu_delay_s", self.imu_delay_s, -60.0, 60.0),
            ("imu_scale_error", self.imu_scale_error, 0.0, 0.5),
            ("gyro_bias_dps", self.gyro_bias_dps, -10.0, 10.0),
            ("gyro_drift_dps", self.gyro_drift_dps, 0.0, 10.0),
            ("gyro_noise_dps", self.gyro_noise_dps, 0.0, 10.0),
            ("accel_bias_mps2", self.accel_bias_mps2, 0.0, 10.0),
            ("vibration_mps2", self.vibration_mps2, 0.0, 50.0),
            ("imu_fault_at_s", faults.imu_fault_at_s, 0.0, 1e7),
            ("slip_rate", faults.slip_rate, 0.0, 1.0),
            ("flagged_slip_rate", faults.flagged_slip_rate, 0.0, 1.0),
            ("phase_error_rate", faults.phase_error_rate, 0.0, 1.0),
            ("phase_error_s", faults.phase_error_s, 0.0, 1e6),
            ("code_outlier_rate", faults.code_outlier_rate, 0.0, 1.0),
            ("shade_rate", faults.shade_rate, 0.0, 1.0),
            ("shade_s", faults.shade_s, 0.0, 1e6),
            ("shaded_antenna", count(faults.shaded_antenna), 1.0, antennas as f64),
            ("outage_rate", faults.outage_rate, 0.0, 1.0),
            ("outage_s", faults.outage_s, 0.0, 1e6),
            ("outage_at_s", faults.outage_at_s.unwrap_or(0.0), 0.0, 1e7),
            ("dead_antenna", count(faults.dead_antenna), 1.0, antennas as f64),
            ("stale_share", faults.stale_share, 0.0, 1.0),
            ("unhealthy_share", faults.unhealthy_share, 0.0, 1.0),
            ("position_error_m", faults.position_error_m, 0.0, 10.0),
            ("band_correlation", self.band_correlation, 0.0, 1.0),
            ("knock_at_s", faults.knock_at_s.unwrap_or(0.0), 0.0, 1e7),
            ("knock_m", faults.knock_m, -10.0, 10.0),
            ("half_cycle_share", faults.half_cycle_share, 0.0, 1.0),
            ("millisecond_share", faults.millisecond_share, 0.0, 1.0),
            ("wrong_orbit_share", faults.wrong_orbit_share, 0.0, 1.0),
            ("glonass_bias_m", faults.glonass_bias_m, -1.0, 1.0),
            ("wrong_twin_share", faults.wrong_twin_share, 0.0, 1.0),
        ]
    }

    pub(super) fn validate(&self, antennas: usize) -> Result<(), ScenarioError> {
        ScenarioError::check(self.ranges(antennas))?;
        let faults = &self.faults;
        for (option, numbers) in [
            ("swapped_antennas", &faults.swapped_antennas),
            ("fractional_phase", &faults.fractional_phase),
            ("reversed_phase", &faults.reversed_phase),
            ("reversed_doppler", &faults.reversed_doppler),
            ("no_doppler", &faults.no_doppler),
        ] {
            ScenarioError::check(
                numbers.iter().map(|&number| (option, number as f64, 1.0, antennas as f64)),
            )?;
        }
        ScenarioError::check(self.imu_position_m.iter().map(|&it| ("imu_position_m", it, -100.0, 100.0)))?;
        if self.imu_position_m.len() != 3 {
            return Err(ScenarioError { option: "imu_position_m", problem: "give x,y,z".into() });
        }
        if ![0, 2].contains(&faults.swapped_antennas.len()) {
            return Err(ScenarioError {
                option: "swapped_antennas",
                problem: "give two antennas, as in 1,2".into(),
            });
        }
        if ![0, antennas].contains(&self.rate_divisors.len()) {
            let problem = format!("give one for each of the {antennas} antennas");
            return Err(ScenarioError { option: "rate_divisors", problem });
        }
        Ok(())
    }
}
