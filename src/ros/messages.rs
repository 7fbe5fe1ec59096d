//! Observations and ephemerides to and from their messages.

use r2r::diagnostic_msgs::msg::KeyValue;
use r2r::riemocad::msg;
use r2r::std_msgs::msg::Header;

use super::geometry::{from_vector, to_vector};
use super::runtime::time_from_ns;
use crate::gnss::{
    Constellation, Ephemeris, Epoch, GlonassEphemeris, GpsTime, Observation, Satellite, Signal,
};

/// Several times what a receiver of every signal in the sky delivers.
const MAX_OBSERVATIONS: usize = 1024;

/// The key among a message's `values` by which a player says that nothing holds its epochs back. The value changes
/// whenever playback loses time, which would otherwise pass for a stalled link.
pub(super) const PLAYBACK_KEY: &str = "playback";

pub(super) fn header(stamp_ns: i64, frame: &str) -> Header {
    Header { stamp: time_from_ns(stamp_ns), frame_id: frame.into() }
}

pub(super) fn key_value(key: impl Into<String>, value: impl ToString) -> KeyValue {
    KeyValue { key: key.into(), value: value.to_string() }
}

pub(super) fn from_epoch(epoch: &Epoch, header: Header) -> msg::Observations {
    let convert = |observation: &Observation| msg::Observation {
        satellite: observation.satellite.to_string(),
        signal: observation.signal.to_string(),
        has_pseudorange: observation.pseudorange_m.is_some(),
        pseudorange_m: observation.pseudorange_m.unwrap_or_default(),
        has_phase: observation.phase_cycles.is_some(),
        phase_cycles: observation.phase_cycles.unwrap_or_default(),
        has_doppler: observation.doppler_hz.is_some(),
        doppler_hz: observation.doppler_hz.unwrap_or_default(),
        has_lock_time: observation.lock_time_s.is_some(),
        lock_time_s: observation.lock_time_s.unwrap_or_default(),
        has_glonass_channel: observation.glonass_channel.is_some(),
        glonass_channel: observation.glonass_channel.unwrap_or_default(),
        slip: observation.slip,
        half_cycle_unresolved: observation.half_cycle_unresolved,
        cn0_dbhz: observation.cn0_dbhz.unwrap_or_default(),
        pseudorange_sigma_m: observation.pseudorange_sigma_m.unwrap_or_default(),
        phase_sigma_cycles: observation.phase_sigma_cycles.unwrap_or_default(),
        doppler_sigma_hz: observation.doppler_sigma_hz.unwrap_or_default(),
    };
    msg::Observations {
        header,
        gps_week: epoch.time.week(),
        tow_s: epoch.time.tow_s(),
        observations: epoch.observations.iter().map(convert).collect(),
        values: Vec::new(),
    }
}

/// The epoch, and how many of its observations had a name or a number that had to be left out.
pub(super) fn to_epoch(message: &msg::Observations) -> Result<(Epoch, usize), String> {
    let count = message.observations.len();
    if count > MAX_OBSERVATIONS {
        return Err(format!("{count} observations in one message; the limit is {MAX_OBSERVATIONS}"));
    }
    let time = to_time(message.gps_week, message.tow_s)?;
    let mut damaged = 0;
    let convert = |message| {
        let converted = to_observation(message);
        damaged += usize::from(converted.is_none_or(|(_, whole)| !whole));
        converted.map(|(observation, _)| observation)
    };
    let observations = message.observations.iter().filter_map(convert).collect();
    Ok((Epoch::new(time, observations), damaged))
}

/// Also says whether every flagged value was a possible one.
fn to_observation(message: &msg::Observation) -> Option<(Observation, bool)> {
    let &[band @ b'1'..=b'9', attribute @ b'A'..=b'Z'] = message.signal.as_bytes() else { return None };
    let signal = Signal { band: band - b'0', attribute: attribute.into() };
    let mut observation = Observation {
        pseudorange_m: message.has_pseudorange.then_some(message.pseudorange_m),
        phase_cycles: message.has_phase.then_some(message.phase_cycles),
        doppler_hz: message.has_doppler.then_some(message.doppler_hz),
        lock_time_s: message.has_lock_time.then_some(message.lock_time_s),
        cn0_dbhz: (message.cn0_dbhz != 0.0).then_some(message.cn0_dbhz),
        slip: message.slip,
        half_cycle_unresolved: message.half_cycle_unresolved,
        glonass_channel: message.has_glonass_channel.then_some(message.glonass_channel),
        pseudorange_sigma_m: Some(message.pseudorange_sigma_m),
        phase_sigma_cycles: Some(message.phase_sigma_cycles),
        doppler_sigma_hz: Some(message.doppler_sigma_hz),
        ..Observation::new(to_satellite(&message.satellite)?, signal)
    };
    let whole = observation.drop_impossible() == 0;
    Some((observation, whole))
}

fn to_satellite(name: &str) -> Option<Satellite> {
    let mut letters = name.chars();
    let constellation = Constellation::from_letter(letters.next()?)?;
    Some(Satellite { constellation, number: letters.as_str().parse().ok().filter(|number| *number > 0)? })
}

fn to_time(week: u32, tow_s: f64) -> Result<GpsTime, String> {
    // A receiver's own clock may run a little over either end of the week.
    if (1..10_000).contains(&week) && (-1.0..=604_801.0).contains(&tow_s) {
        Ok(GpsTime::new(week, tow_s))
    } else if tow_s.is_finite() {
        Err(format!("week {week}, second {tow_s:.6e} is no GPS time; the receiver may not know the time yet"))
    } else {
        Err("the time of week is not a number".into())
    }
}

pub(super) fn from_ephemeris(ephemeris: &Ephemeris, header: Header) -> msg::Ephemeris {
    msg::Ephemeris {
        header,
        satellite: ephemeris.satellite.to_string(),
        issue: ephemeris.issue,
        healthy: ephemeris.healthy,
        orbit_week: ephemeris.orbit_time.week(),
        orbit_tow_s: ephemeris.orbit_time.tow_s(),
        clock_week: ephemeris.clock_time.week(),
        clock_tow_s: ephemeris.clock_time.tow_s(),
        clock_bias_s: ephemeris.clock[0],
        clock_drift: ephemeris.clock[1],
        clock_drift_rate: ephemeris.clock[2],
        group_delay_s: ephemeris.group_delay_s,
        sqrt_semi_major_axis: ephemeris.sqrt_semi_major_axis,
        eccentricity: ephemeris.eccentricity,
        mean_anomaly: ephemeris.mean_anomaly,
        mean_motion_correction: ephemeris.mean_motion_correction,
        perigee: ephemeris.perigee,
        inclination: ephemeris.inclination,
        inclination_rate: ephemeris.inclination_rate,
        ascending_node: ephemeris.ascending_node,
        ascending_node_rate: ephemeris.ascending_node_rate,
        latitude_cos: ephemeris.latitude_harmonics[0],
        latitude_sin: ephemeris.latitude_harmonics[1],
        radius_cos_m: ephemeris.radius_harmonics_m[0],
        radius_sin_m: ephemeris.radius_harmonics_m[1],
        inclination_cos: ephemeris.inclination_harmonics[0],
        inclination_sin: ephemeris.inclination_harmonics[1],
        values: Vec::new(),
    }
}

/// `None` unless it names a satellite and describes a possible orbit.
pub(super) fn to_ephemeris(message: &msg::Ephemeris) -> Option<Ephemeris> {
    let ephemeris = Ephemeris {
        satellite: to_satellite(&message.satellite)?,
        issue: message.issue,
        healthy: message.healthy,
        orbit_time: to_time(message.orbit_week, message.orbit_tow_s).ok()?,
        clock_time: to_time(message.clock_week, message.clock_tow_s).ok()?,
        clock: [message.clock_bias_s, message.clock_drift, message.clock_drift_rate],
        group_delay_s: message.group_delay_s,
        sqrt_semi_major_axis: message.sqrt_semi_major_axis,
        eccentricity: message.eccentricity,
        mean_anomaly: message.mean_anomaly,
        mean_motion_correction: message.mean_motion_correction,
        perigee: message.perigee,
        inclination: message.inclination,
        inclination_rate: message.inclination_rate,
        ascending_node: message.ascending_node,
        ascending_node_rate: message.ascending_node_rate,
        latitude_harmonics: [message.latitude_cos, message.latitude_sin],
        radius_harmonics_m: [message.radius_cos_m, message.radius_sin_m],
        inclination_harmonics: [message.inclination_cos, message.inclination_sin],
    };
    ephemeris.is_plausible().then_some(ephemeris)
}

pub(super) fn from_glonass(ephemeris: &GlonassEphemeris, header: Header) -> msg::GlonassEphemeris {
    msg::GlonassEphemeris {
        header,
        satellite: ephemeris.satellite.to_string(),
        channel: ephemeris.channel,
        healthy: ephemeris.healthy,
        orbit_week: ephemeris.time.week(),
        orbit_tow_s: ephemeris.time.tow_s(),
        clock_bias_s: ephemeris.clock[0],
        clock_drift: ephemeris.clock[1],
        position_m: from_vector(&ephemeris.position_m),
        velocity_mps: from_vector(&ephemeris.velocity_mps),
        acceleration_mps2: from_vector(&ephemeris.acceleration_mps2),
        values: Vec::new(),
    }
}

/// `None` unless it names a satellite of GLONASS and describes a possible orbit.
pub(super) fn to_glonass(message: &msg::GlonassEphemeris) -> Option<GlonassEphemeris> {
    let ephemeris = GlonassEphemeris {
        satellite: to_satellite(&message.satellite)?,
        channel: message.channel,
        healthy: message.healthy,
        time: to_time(message.orbit_week, message.orbit_tow_s).ok()?,
        position_m: to_vector(&message.position_m),
        velocity_mps: to_vector(&message.velocity_mps),
        acceleration_mps2: to_vector(&message.acceleration_mps2),
        clock: [message.clock_bias_s, message.clock_drift],
    };
    ephemeris.is_plausible().then_some(ephemeris)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn example() -> Epoch {
        let satellite = Satellite { constellation: Constellation::Glonass, number: 9 };
        let bare = Observation::new(satellite, Signal { band: 1, attribute: 'C' });
        let full = Observation {
            pseudorange_m: Some(2.1e7),
            phase_cycles: Some(-1.1e8),
            doppler_hz: Some(0.0),
            cn0_dbhz: Some(44.25),
            lock_time_s: Some(0.0),
            slip: true,
            half_cycle_unresolved: true,
            glonass_channel: Some(0),
            pseudorange_sigma_m: Some(0.3),
            phase_sigma_cycles: Some(0.004),
            doppler_sigma_hz: Some(0.02),
            ..bare
        };
        Epoch::new(GpsTime::new(2300, 604_799.994_000_001), vec![full, bare])
    }

    #[test]
    fn an_epoch_survives_its_message() {
        assert_eq!(to_epoch(&from_epoch(&example(), Header::default())), Ok((example(), 0)));
    }

    #[test]
    fn a_glonass_orbit_survives_its_message_unless_it_is_impossible() {
        let orbit = GlonassEphemeris {
            satellite: example().observations[0].satellite,
            channel: -2,
            healthy: true,
            time: GpsTime::new(2300, 918.0),
            position_m: [1e3, 2e3, 25.5e6].into(),
            velocity_mps: [3000.0, -2500.0, 1.0].into(),
            acceleration_mps2: [1e-6, 2e-6, 3e-6].into(),
            clock: [1e-4, -2e-12],
        };
        let message = from_glonass(&orbit, Header::default());
        assert_eq!(to_glonass(&message), Some(orbit));
        let changes: [fn(&mut msg::GlonassEphemeris); 4] = [
            |it| it.satellite = "G09".into(),
            |it| it.channel = 7,
            |it| it.orbit_tow_s = f64::NAN,
            |it| it.velocity_mps.z = f64::NAN,
        ];
        for change in changes {
            let mut damaged = message.clone();
            change(&mut damaged);
            assert_eq!(to_glonass(&damaged), None);
        }
    }

    #[test]
    fn damage_is_left_out_and_counted() {
        let mut message = from_epoch(&example(), Header::default());
        message.observations[0].phase_cycles = f64::NAN;
        message.observations[1].satellite = "é5".into();
        let (epoch, damaged) = to_epoch(&message).unwrap();
        assert_eq!(epoch.observations, [Observation { phase_cycles: None, ..example().observations[0] }]);
        assert_eq!(damaged, 2);
        assert!(to_epoch(&msg::Observations { tow_s: f64::NAN, ..message.clone() }).is_err());
        message.observations.resize(MAX_OBSERVATIONS + 1, msg::Observation::default());
        assert!(to_epoch(&message).unwrap_err().contains("limit is 1024"));
    }
}
