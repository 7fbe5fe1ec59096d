//! Writes NovAtel's and Unicore's logs.

use riemocad::gnss::{Constellation, Ephemeris, Epoch, GpsTime, Observation};

/// A field of a log.
#[derive(Clone)]
pub enum Value {
    /// With its width in bytes.
    Whole(usize, u32),
    Float(f32),
    Double(f64),
    Status(u32),
    Bytes(Vec<u8>),
}

use Value::*;

fn doubles(values: &[f64]) -> Vec<Value> {
    values.iter().copied().map(Double).collect()
}

pub fn wholes(width: usize, values: &[u32]) -> Vec<Value> {
    values.iter().map(|value| Whole(width, *value)).collect()
}

/// A log in binary and in ASCII, as contents. Unicore's `name`s start with `U:`; `_1` marks NovAtel's second antenna.
pub fn forms(name: &str, id: u16, time: GpsTime, fields: &[Value]) -> [Vec<u8>; 2] {
    let (week, tow_ms) = (time.week() as u16, (time.tow_s() * 1e3).round() as u32);
    let when = [&week.to_le_bytes()[..], &tow_ms.to_le_bytes()].concat();
    let (mut binary, header) = match name.strip_prefix("U:") {
        Some(name) => (
            [&b"\xAA\x44\xB5\x50"[..], &id.to_le_bytes(), &[0, 0, 0, 160], &when, &[0; 8]].concat(),
            format!("#{name}A,80,GPS,FINE,{week},{tow_ms},0,0,18,1;"),
        ),
        None => (
            [
                &b"\xAA\x44\x12\x1C"[..],
                &id.to_le_bytes(),
                &[name.ends_with("_1").into()],
                &[0; 6],
                &[180],
                &when,
                &[0; 8],
            ]
            .concat(),
            format!(
                "#{},COM1,0,70.0,FINESTEERING,{week},{:.3},0,0,1;",
                format!("{name}A").replace("_1A", "A_1"),
                time.tow_s()
            ),
        ),
    };
    let words = fields.iter().map(|field| {
        let (bytes, word) = match field {
            Whole(width, value) => (value.to_le_bytes()[..*width].to_vec(), value.to_string()),
            Float(value) => (value.to_le_bytes().to_vec(), f64::from(*value).to_string()),
            Double(value) => (value.to_le_bytes().to_vec(), format!("{value:e}")),
            Status(value) => (value.to_le_bytes().to_vec(), format!("{value:08x}")),
            Bytes(bytes) => (bytes.clone(), bytes.iter().map(|byte| format!("{byte:02x}")).collect()),
        };
        binary.extend(bytes);
        word
    });
    let ascii = header + &words.collect::<Vec<_>>().join(",");
    [binary, ascii.into_bytes()]
}

/// `None` for a signal that Unicore does not number, or that these tests leave out.
pub fn unicore_entry(it: &Observation) -> Option<Vec<Value>> {
    let (system, offset, signals) = match it.satellite.constellation {
        Constellation::Gps => (0, 0, &[("1C", 0), ("2W", 9), ("2S", 9 | 32), ("5Q", 14), ("1L", 3)][..]),
        Constellation::Glonass => (1, 37, &[("1C", 0), ("2C", 5)][..]),
        Constellation::Galileo => (3, 0, &[("1C", 2), ("5Q", 12), ("7Q", 17), ("6C", 22)][..]),
        Constellation::Beidou => (4, 0, &[("2I", 0), ("7I", 17), ("6I", 21), ("1P", 8), ("5P", 12)][..]),
        Constellation::Qzss => (5, 192, &[("1C", 0), ("2S", 9 | 32), ("5Q", 14)][..]),
        _ => return None,
    };
    let id = signals.iter().find(|(name, _)| *name == it.signal.to_string())?.1;
    Some(
        [
            wholes(
                2,
                &[
                    it.glonass_channel.map_or(0, |channel| (channel + 7) as u32),
                    u32::from(it.satellite.number) + offset,
                ],
            ),
            doubles(&[it.pseudorange_m?, -it.phase_cycles?]),
            wholes(2, &[25, 50]),
            vec![Float(it.doppler_hz? as f32), Whole(2, (it.cn0_dbhz? * 100.0) as u32), Whole(2, 0)],
            vec![Float(it.lock_time_s? as f32), Status(id << 21 | system << 16 | 0x1400)],
        ]
        .concat(),
    )
}

pub fn unicore_ranges(antenna: usize, epoch: &Epoch) -> [Vec<u8>; 2] {
    let entries: Vec<_> = epoch.observations.iter().filter_map(unicore_entry).collect();
    let fields = [wholes(4, &[entries.len() as u32]), entries.concat()].concat();
    forms(["U:OBSVM", "U:OBSVH"][antenna], 12 + antenna as u16, epoch.time, &fields)
}

/// The ephemeris in each log that can hold it.
pub fn ephemeris_logs(it: &Ephemeris, now: GpsTime) -> Vec<[Vec<u8>; 2]> {
    let constellation = it.satellite.constellation;
    let lag_s = if constellation == Constellation::Beidou { 14.0 } else { 0.0 };
    let [orbit_s, clock_s] = [it.orbit_time, it.clock_time].map(|time| time.tow_s() - lag_s);
    let (number, issue, health, week) = (
        u32::from(it.satellite.number),
        u32::from(it.issue),
        u32::from(!it.healthy) * 2,
        it.orbit_time.week(),
    );
    let harmonics =
        doubles(&[it.latitude_harmonics, it.radius_harmonics_m, it.inclination_harmonics].concat());
    let orbit = |axis| {
        let shape = doubles(&[axis, it.mean_motion_correction, it.mean_anomaly, it.eccentricity, it.perigee]);
        let plane =
            doubles(&[it.inclination, it.inclination_rate, it.ascending_node, it.ascending_node_rate]);
        [shape, harmonics.clone(), plane].concat()
    };
    let gps_like = |name, id, prn, delays: &[f64]| {
        let start = [
            wholes(4, &[prn]),
            doubles(&[0.0]),
            wholes(4, &[health, issue, issue, week, week]),
            doubles(&[orbit_s]),
        ];
        let clock = [
            wholes(4, &[issue]),
            doubles(&[&[clock_s], delays, &it.clock].concat()),
            wholes(4, &[1]),
            doubles(&[1e-4, 4.0]),
        ];
        forms(
            name,
            id,
            now,
            &[start.concat(), orbit(it.sqrt_semi_major_axis.powi(2)), clock.concat()].concat(),
        )
    };
    let message = |name, id, healths: &[u32], delays: &[f64]| {
        let start = [
            wholes(4, &[number]),
            wholes(1, healths),
            wholes(2, &[issue]),
            wholes(1, &[107, 0]),
            wholes(4, &[orbit_s as u32, clock_s as u32]),
        ];
        let shape =
            doubles(&[it.mean_anomaly, it.mean_motion_correction, it.eccentricity, it.sqrt_semi_major_axis]);
        let plane = doubles(&[
            it.inclination,
            it.inclination_rate,
            it.ascending_node,
            it.perigee,
            it.ascending_node_rate,
        ]);
        forms(
            name,
            id,
            now,
            &[start.concat(), shape, plane, harmonics.clone(), doubles(&it.clock), doubles(delays)].concat(),
        )
    };
    let delay_s = it.group_delay_s;
    match constellation {
        Constellation::Gps => {
            vec![gps_like("U:GPSEPH", 106, number, &[delay_s]), gps_like("GPSEPHEM", 7, number, &[delay_s])]
        }
        Constellation::Qzss => {
            vec![
                gps_like("U:QZSSEPH", 110, number, &[delay_s]),
                gps_like("QZSSEPHEMERIS", 1336, number + 192, &[delay_s]),
            ]
        }
        Constellation::Beidou => vec![gps_like("U:BDSEPH", 108, number, &[delay_s, 1e-9])],
        _ => {
            let start = [
                wholes(4, &[number, 1, 0]),
                wholes(1, &[0, health, 0, 0, 0, 0, 107, 0]),
                wholes(4, &[issue, orbit_s as u32]),
            ];
            let clocks = [
                wholes(4, &[clock_s as u32]),
                doubles(&it.clock),
                wholes(4, &[0]),
                doubles(&[0.0, 0.0, 0.0, delay_s, 0.0]),
            ];
            vec![
                forms(
                    "U:GALEPH",
                    109,
                    now,
                    &[start.concat(), orbit(it.sqrt_semi_major_axis), clocks.concat()].concat(),
                ),
                message("GALINAVEPHEMERIS", 1309, &[0, 0, 0, 0, health, 0, 0, 0], &[1e-9, delay_s]),
                message("GALFNAVEPHEMERIS", 1310, &[health, 0, 0, 0], &[delay_s]),
            ]
        }
    }
}
