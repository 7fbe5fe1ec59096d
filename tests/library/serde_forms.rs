//! What serde writes, that it is read back, and what is refused.

use std::fmt::Debug;

use riemocad::gnss::{Band, Constellation, Epoch, GlonassEphemeris, GpsTime, Observation, Satellite, Signal};
use riemocad::nalgebra::Vector3;
use riemocad::pipeline::{Attitude, Config, ImuFault, ImuSample, InputFault, Mode, Pipeline, Reason, Tilt};
use riemocad::simulation::{Scenario, Simulator};
use riemocad::solver::{Method, Search};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, from_value, json, to_value};

/// Through JSON and through a binary format. `Debug` compares every bit, and takes NaN for NaN.
#[track_caller]
fn assert_survives<T: Serialize + DeserializeOwned + Debug>(value: &T) {
    let mut bytes = Vec::new();
    ciborium::into_writer(value, &mut bytes).unwrap();
    let copies: [T; 2] =
        [from_value(to_value(value).unwrap()).unwrap(), ciborium::from_reader(&bytes[..]).unwrap()];
    copies.iter().for_each(|copy| assert_eq!(format!("{copy:?}"), format!("{value:?}")));
}

#[track_caller]
fn assert_refused<T: DeserializeOwned + Debug>(value: Value, words: &str) {
    let error = from_value::<T>(value).unwrap_err().to_string();
    assert!(error.contains(words), "{error}");
}

fn pair() -> Vec<Vector3<f64>> {
    vec![Vector3::zeros(), Vector3::x()]
}

#[test]
fn all_that_goes_into_a_run_and_comes_out_of_it_survives() {
    let mut scenario = Scenario::default();
    scenario.imu_rate_hz = 20.0;
    let mut pipeline = Pipeline::new(Config::new(pair())).unwrap();
    assert_survives(&pipeline.process(&[None, None]));
    let (mut fixes, mut fused) = (0, 0);
    for step in Simulator::new(&scenario, &pair()).unwrap().take(20) {
        assert_survives(&step.epochs);
        assert_survives(&step.ephemerides);
        step.ephemerides.into_iter().for_each(|ephemeris| pipeline.add_ephemeris(ephemeris));
        for reading in step.imu {
            let sample = ImuSample::new(reading.time, reading.angular_rate, Some(reading.specific_force));
            let attitude = pipeline.add_imu(sample);
            fused += usize::from(attitude.is_some());
            assert_survives(&(sample, attitude));
        }
        let solution = pipeline.process(&step.epochs);
        fixes += usize::from(solution.outcome.fixed().is_some());
        assert_survives(&solution);
    }
    assert!(fixes > 10 && fused > 10, "{fixes} {fused}");
}

#[test]
fn an_epoch_has_the_names_of_rinex_and_needs_only_what_was_measured() {
    let text = r#"{"time": {"week": 2320, "tow_s": 604799.999999999}, "observations": [
        {"satellite": "R05", "signal": "1C", "pseudorange_m": 21000000, "glonass_channel": -7, "later": 1}]}"#;
    let satellite = Satellite { constellation: Constellation::Glonass, number: 5 };
    let mut observation = Observation::new(satellite, Signal { band: 1, attribute: 'C' });
    (observation.pseudorange_m, observation.glonass_channel) = (Some(2.1e7), Some(-7));
    let epoch = Epoch::new(GpsTime::new(2321, -1e-9), vec![observation]);
    assert_eq!(serde_json::from_str::<Epoch>(text).unwrap(), epoch);
    let written = to_value(&epoch).unwrap();
    assert_eq!(written["time"], json!({"week": 2320, "tow_s": 604_799.999_999_999}));
    assert_eq!(written["observations"][0]["satellite"], "R05");
    assert_eq!(to_value((observation.signal, observation.band())).unwrap(), json!(["1C", "R1"]));
    assert_survives(&Band { constellation: Constellation::Sbas, digit: 5 });
}

#[test]
fn a_configuration_defaults_what_is_missing_and_refuses_what_is_unknown() {
    let given = json!({"antennas_m": [[0, 0, 0], [1, 0, 0]]});
    assert_eq!(from_value::<Config>(given).unwrap(), Config::new(pair()));
    let mut config = Config::new(pair());
    (config.mode, config.max_tilt_deg) = (Mode::Instant, Some(30.0));
    (config.solver.method, config.solver.search) = (Method::McLambda, Some(Search::Shrink));
    config.signals = vec!["E5".parse().unwrap()];
    let given = json!({"antennas_m": [[0, 0, 0], [1, 0, 0]], "mode": "instant", "max_tilt_deg": 30,
        "signals": ["E5"], "solver": {"method": "mc-lambda", "search": "shrink"}});
    assert_eq!(from_value::<Config>(given).unwrap(), config);
    assert_survives(&config);
    assert_refused::<Config>(json!({"elevation_mask": 5}), "unknown field `elevation_mask`");
    assert_refused::<Config>(json!({"solver": {"budge": 5}}), "unknown field `budge`");
    assert_refused::<Config>(json!({"mode": "fast"}), "choose from track, instant");
    assert_refused::<Config>(json!({"signals": ["G9"]}), "not a usable signal");
    assert_refused::<Config>(json!({"antennas_m": [[0, 0]]}), "invalid length 2");
}

#[test]
fn numbers_that_are_not_finite_survive_json() {
    let tilt = Tilt { up_in_body: Vector3::new(f64::NAN, f64::NEG_INFINITY, 1.0), sigma_rad: f64::INFINITY };
    let text = serde_json::to_string(&tilt).unwrap();
    assert_eq!(text, r#"{"up_in_body":["NaN","-inf",1.0],"sigma_rad":"inf"}"#);
    assert_survives(&tilt);
    let satellite = Satellite { constellation: Constellation::Gps, number: 5 };
    let mut observation = Observation::new(satellite, Signal { band: 1, attribute: 'C' });
    (observation.phase_cycles, observation.phase_sigma_cycles) = (Some(f64::NAN), Some(f32::INFINITY));
    assert_survives(&observation);
}

#[test]
fn reasons_and_faults_go_by_their_codes() {
    let mismatch = Reason::GeometryMismatch { antennas: [0, 1], measured_m: 1.2, configured_m: 1.0 };
    assert!(to_value(&mismatch).unwrap()[mismatch.code()]["measured_m"] == 1.2);
    assert_eq!(to_value(Reason::PoorFit).unwrap(), Reason::PoorFit.code());
    assert_survives(&mismatch);
    let fault: InputFault = from_value(json!({"antenna": 1, "kind": {"code_wrong": ["G05", 2e3]}})).unwrap();
    assert!(
        fault.to_string().starts_with("code_wrong: antenna 2 gives a pseudorange of G05 that is +2.0 km")
    );
    assert_survives(&fault);
    assert_survives(&from_value::<ImuFault>(json!({"shuffled": [0, 2]})).unwrap());
}

#[test]
fn what_no_value_of_the_type_can_be_is_refused() {
    for name in ["", "G", "G00", "X01", "G256", "G+5", "é5"] {
        assert_refused::<Satellite>(json!(name), "not a satellite");
    }
    ["G0", "G12", "1"].into_iter().for_each(|name| assert_refused::<Band>(json!(name), "not a band"));
    ["0C", "1c", "1CX"].into_iter().for_each(|name| assert_refused::<Signal>(json!(name), "not a signal"));
    for (week, tow_s) in [(2320, -1.0), (2320, 604_800.0), (20_000, 0.0)] {
        assert_refused::<GpsTime>(json!({"week": week, "tow_s": tow_s}), "not a GPS time");
    }
    assert_refused::<Observation>(
        json!({"satellite": "R01", "signal": "1C", "glonass_channel": 7}),
        "channel",
    );
    assert_refused::<GlonassEphemeris>(json!({"channel": -8}), "not a GLONASS channel");
    assert_refused::<ImuFault>(json!({"reversed": 3}), "below 3");
    assert_refused::<Tilt>(json!({"up_in_body": [0, 0, 1], "sigma_rad": "wide"}), "a number");
    let attitude = |w: f64| json!({"enu_from_body": {"x": 0, "y": 0, "z": 0.6, "w": w}, "covariance_enu": [[1, 2, 0], [0, 1, 0], [0, 0, 1]]});
    assert_refused::<Attitude>(attitude(0.9), "length 1");
    let rounded: Attitude = from_value(attitude(0.8001)).unwrap();
    assert!((rounded.enu_from_body.norm() - 1.0).abs() < 1e-12 && rounded.covariance_enu[(0, 1)] == 2.0);
}
