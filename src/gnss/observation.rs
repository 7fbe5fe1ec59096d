//! What one receiver measured at one instant.

use serde::{Deserialize, Serialize};

use super::{Band, GpsTime, Satellite, Signal};
use crate::portable;

/// The measurements of one signal from one satellite. What the receiver did not give is `None`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Observation {
    /// The transmitter.
    pub satellite: Satellite,
    /// The signal tracked.
    pub signal: Signal,
    /// The code range.
    #[serde(default, with = "portable")]
    pub pseudorange_m: Option<f64>,
    /// The carrier phase, growing with range as in RINEX.
    #[serde(default, with = "portable")]
    pub phase_cycles: Option<f64>,
    /// The Doppler shift, positive when approaching.
    #[serde(default, with = "portable")]
    pub doppler_hz: Option<f64>,
    /// The carrier-to-noise density.
    #[serde(default, with = "portable")]
    pub cn0_dbhz: Option<f64>,
    /// How long the carrier has been tracked without a break, at least.
    #[serde(default, with = "portable")]
    pub lock_time_s: Option<f64>,
    /// The receiver reports that the phase may have slipped since its previous epoch.
    #[serde(default)]
    pub slip: bool,
    /// The phase may be off by half a cycle.
    #[serde(default)]
    pub half_cycle_unresolved: bool,
    /// The frequency channel of a GLONASS satellite, -7 to 6.
    #[serde(default, deserialize_with = "super::forms::optional_channel")]
    pub glonass_channel: Option<i8>,
    /// The receiver's own estimate of its code noise.
    #[serde(default, with = "portable")]
    pub pseudorange_sigma_m: Option<f32>,
    /// The receiver's own estimate of its phase noise.
    #[serde(default, with = "portable")]
    pub phase_sigma_cycles: Option<f32>,
    /// The receiver's own estimate of its Doppler noise.
    #[serde(default, with = "portable")]
    pub doppler_sigma_hz: Option<f32>,
}

impl Observation {
    /// An observation with no measurements yet.
    pub fn new(satellite: Satellite, signal: Signal) -> Self {
        Self {
            satellite,
            signal,
            pseudorange_m: None,
            phase_cycles: None,
            doppler_hz: None,
            cn0_dbhz: None,
            lock_time_s: None,
            slip: false,
            half_cycle_unresolved: false,
            glonass_channel: None,
            pseudorange_sigma_m: None,
            phase_sigma_cycles: None,
            doppler_sigma_hz: None,
        }
    }

    /// The constellation and band.
    pub fn band(&self) -> Band {
        Band { constellation: self.satellite.constellation, digit: self.signal.band }
    }

    /// `None` on an unknown band, and for GLONASS without a channel.
    #[inline]
    pub(crate) fn wavelength_m(&self) -> Option<f64> {
        self.band().channel_wavelength_m(self.glonass_channel)
    }

    /// Takes out the values that no receiver could have measured, and counts them.
    pub(crate) fn drop_impossible(&mut self) -> u64 {
        for sigma in [&mut self.pseudorange_sigma_m, &mut self.phase_sigma_cycles, &mut self.doppler_sigma_hz]
        {
            sigma.take_if(|sigma| !(*sigma > 0.0 && sigma.is_finite()));
        }
        let values = [
            (&mut self.pseudorange_m, 1.0..=1e9),
            (&mut self.phase_cycles, -1e11..=1e11),
            (&mut self.doppler_hz, -1e6..=1e6),
            (&mut self.lock_time_s, 0.0..=f64::MAX),
            (&mut self.cn0_dbhz, 0.0..=100.0),
        ];
        values.into_iter().filter_map(|(value, range)| value.take_if(|it| !range.contains(it))).count() as u64
    }
}

/// All observations of one antenna at one instant.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Epoch {
    /// The time tag on the receiver's own clock, never rounded.
    pub time: GpsTime,
    /// The measurements, in any order.
    pub observations: Vec<Observation>,
}

impl Epoch {
    /// An epoch with these observations.
    pub fn new(time: GpsTime, observations: Vec<Observation>) -> Self {
        Self { time, observations }
    }
}
