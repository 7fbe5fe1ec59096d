//! Any bytes as an IMU's CSV: read, dealt out between a recording's epochs, and fused with a fix.
//! An input that starts with a digit gets the header, which the fuzzer would be slow to find.
#![no_main]

use std::sync::LazyLock;

use riemocad::gnss::GpsTime;
use riemocad::nalgebra::Vector3;
use riemocad::pipeline::{Config, ImuSample, Pipeline};
use riemocad::recording::{Recording, Step};
use riemocad::simulation::{Scenario, Simulator};

const HEADER: &[u8] = b"gps_week,tow,gyro_x,gyro_y,gyro_z,accel_x,accel_y,accel_z\n";
const OBSERVATIONS: &str = include_str!("../../tests/rinex/samples/version3.obs");
/// An orbit for one of those satellites, without which the recording would end in an error.
const NAVIGATION: &str = "     3.04           N: GNSS NAV DATA    M                   RINEX VERSION / TYPE
                                                            END OF HEADER
G05 2024 03 01 00 00 00 0.000000000000E+00 0.000000000000E+00 0.000000000000E+00
     1.000000000000E+00 0.000000000000E+00 0.000000000000E+00 0.000000000000E+00
     0.000000000000E+00 1.000000000000E-02 0.000000000000E+00 5.153600000000E+03
     4.320000000000E+05 0.000000000000E+00 0.000000000000E+00 0.000000000000E+00
     9.600000000000E-01 0.000000000000E+00 0.000000000000E+00 0.000000000000E+00
     0.000000000000E+00 0.000000000000E+00 2.303000000000E+03 0.000000000000E+00
     2.000000000000E+00 0.000000000000E+00 0.000000000000E+00 1.000000000000E+00
     4.320000000000E+05
";

fn config() -> Config {
    Config::new(vec![Vector3::zeros(), Vector3::x()])
}

/// A pipeline that is fusing, and the time of its last sample.
static FUSING: LazyLock<(Pipeline, GpsTime)> = LazyLock::new(|| {
    let mut scenario = Scenario::default();
    scenario.imu_rate_hz = 50.0;
    let (mut pipeline, mut fused) = (Pipeline::new(config()).unwrap(), None);
    for step in Simulator::new(&scenario, &config().antennas_m).unwrap().take(20) {
        step.ephemerides.into_iter().for_each(|ephemeris| pipeline.add_ephemeris(ephemeris));
        for it in step.imu {
            fused = pipeline.add_imu(ImuSample::new(it.time, it.angular_rate, Some(it.specific_force)));
        }
        pipeline.process(&step.epochs);
    }
    (pipeline, fused.unwrap().time)
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let header = if input.first().is_some_and(u8::is_ascii_digit) { HEADER } else { b"" };
    let contents =
        [OBSERVATIONS.as_bytes(), OBSERVATIONS.as_bytes(), NAVIGATION.as_bytes(), &[header, input].concat()];
    let [first, second, navigation, imu] = contents.map(|bytes| {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        file
    });
    let recording = Recording::new([&first, &second]).with_navigation([&navigation]).with_imu_file(&imu);
    let (mut pipeline, now) = FUSING.clone();
    let mut start = None;
    let outcome = recording.solve(config()).and_then(|mut solutions| {
        while let Some(step) = solutions.next_step().transpose()? {
            let Step::Imu(mut sample, _) = step else { continue };
            sample.time =
                now.plus_seconds(0.02 + sample.time.seconds_since(*start.get_or_insert(sample.time)));
            let fused = pipeline.add_imu(sample);
            assert!(fused.is_none_or(|fused| fused.attitude.heading_deg().is_finite()));
        }
        Ok(())
    });
    // Only the CSV may be at fault.
    assert!(outcome.err().is_none_or(|error| error.to_string().starts_with(imu.path().to_str().unwrap())));
});
