//! Our own messages, as the node would take them.

use anyhow::{Result, ensure};

use super::cdr::View;
use crate::formats::receiver::drivers::Fields;
use crate::gnss::{
    Constellation, Ephemeris, Epoch, GlonassEphemeris, GpsTime, Observation, Satellite, Signal,
};

/// As in the node.
const MAX_OBSERVATIONS: usize = 1024;

/// The epoch, and how many of its names and numbers were impossible and are left out.
pub(super) fn epoch(message: View) -> Result<(Epoch, u64)> {
    let (time, entries) = (time(message, "gps_week", "tow_s")?, message.messages("observations")?);
    ensure!(entries.len() <= MAX_OBSERVATIONS, "it has more than {MAX_OBSERVATIONS} observations");
    let (mut observations, mut impossible) = (Vec::with_capacity(entries.len()), 0);
    for entry in entries {
        match (satellite(entry)?, entry.text("signal")?.as_bytes()) {
            (Some(satellite), &[band @ b'1'..=b'9', attribute @ b'A'..=b'Z']) => {
                let signal = Signal { band: band - b'0', attribute: attribute.into() };
                let mut observation = observation(entry, satellite, signal)?;
                impossible += observation.drop_impossible();
                observations.push(observation);
            }
            _ => impossible += 1,
        }
    }
    Ok((Epoch::new(time, observations), impossible))
}

fn observation(entry: View, satellite: Satellite, signal: Signal) -> Result<Observation> {
    let flagged = |flag, name| entry.flag(flag)?.then(|| entry.real(name)).transpose();
    let sigma = |name| anyhow::Ok(Some(f32::from_le_bytes(entry.number(name)?)).filter(|it| *it != 0.0));
    let channel = i8::from_le_bytes(entry.number("glonass_channel")?);
    Ok(Observation {
        satellite,
        signal,
        pseudorange_m: flagged("has_pseudorange", "pseudorange_m")?,
        phase_cycles: flagged("has_phase", "phase_cycles")?,
        doppler_hz: flagged("has_doppler", "doppler_hz")?,
        cn0_dbhz: Some(entry.real("cn0_dbhz")?).filter(|it| *it != 0.0),
        lock_time_s: flagged("has_lock_time", "lock_time_s")?,
        slip: entry.flag("slip")?,
        half_cycle_unresolved: entry.flag("half_cycle_unresolved")?,
        glonass_channel: entry.flag("has_glonass_channel")?.then_some(channel),
        pseudorange_sigma_m: sigma("pseudorange_sigma_m")?,
        phase_sigma_cycles: sigma("phase_sigma_cycles")?,
        doppler_sigma_hz: sigma("doppler_sigma_hz")?,
    })
}

pub(super) fn ephemeris(message: View) -> Result<Ephemeris> {
    let real = |name| message.real(name);
    let ephemeris = Ephemeris {
        satellite: satellite(message)?.ok_or_else(|| anyhow::anyhow!("it names no satellite"))?,
        issue: u16::from_le_bytes(message.number("issue")?),
        healthy: message.flag("healthy")?,
        orbit_time: time(message, "orbit_week", "orbit_tow_s")?,
        clock_time: time(message, "clock_week", "clock_tow_s")?,
        clock: [real("clock_bias_s")?, real("clock_drift")?, real("clock_drift_rate")?],
        group_delay_s: real("group_delay_s")?,
        sqrt_semi_major_axis: real("sqrt_semi_major_axis")?,
        eccentricity: real("eccentricity")?,
        mean_anomaly: real("mean_anomaly")?,
        mean_motion_correction: real("mean_motion_correction")?,
        perigee: real("perigee")?,
        inclination: real("inclination")?,
        inclination_rate: real("inclination_rate")?,
        ascending_node: real("ascending_node")?,
        ascending_node_rate: real("ascending_node_rate")?,
        latitude_harmonics: [real("latitude_cos")?, real("latitude_sin")?],
        radius_harmonics_m: [real("radius_cos_m")?, real("radius_sin_m")?],
        inclination_harmonics: [real("inclination_cos")?, real("inclination_sin")?],
    };
    ensure!(ephemeris.is_plausible(), "its orbit is impossible");
    Ok(ephemeris)
}

pub(super) fn glonass_ephemeris(message: View) -> Result<GlonassEphemeris> {
    let ephemeris = GlonassEphemeris {
        satellite: satellite(message)?.ok_or_else(|| anyhow::anyhow!("it names no satellite"))?,
        channel: i8::from_le_bytes(message.number("channel")?),
        healthy: message.flag("healthy")?,
        time: time(message, "orbit_week", "orbit_tow_s")?,
        position_m: message.nested("position_m")?.vector()?,
        velocity_mps: message.nested("velocity_mps")?.vector()?,
        acceleration_mps2: message.nested("acceleration_mps2")?.vector()?,
        clock: [message.real("clock_bias_s")?, message.real("clock_drift")?],
    };
    ensure!(ephemeris.is_plausible(), "its orbit is impossible");
    Ok(ephemeris)
}

fn satellite(message: View) -> Result<Option<Satellite>> {
    let mut letters = message.text("satellite")?.chars();
    let constellation = letters.next().and_then(Constellation::from_letter);
    let number = letters.as_str().parse().ok().filter(|number| *number > 0);
    Ok(constellation.zip(number).map(|(constellation, number)| Satellite { constellation, number }))
}

fn time(message: View, week: &str, second: &str) -> Result<GpsTime> {
    let time = GpsTime::from_tag(u32::from_le_bytes(message.number(week)?), message.real(second)?);
    time.ok_or_else(|| anyhow::anyhow!("its time is no GPS time; the receiver may not have known it yet"))
}
