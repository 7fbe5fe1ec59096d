use nalgebra::Vector3;

use super::*;
use crate::gnss::{
    Constellation, EphemerisStore, Epoch, GpsTime, Observation, geodetic_from_ecef, single_point,
};

const ANTENNAS_M: [Vector3<f64>; 2] = [Vector3::new(-0.5, 0.2, 0.3), Vector3::new(1.0, -0.4, 0.5)];

fn noiseless() -> Scenario {
    let [phase_sigma_m, code_sigma_m, phase_multipath_m, code_multipath_m, cn0_spread_db] = [0.0; 5];
    Scenario {
        phase_sigma_m,
        code_sigma_m,
        phase_multipath_m,
        code_multipath_m,
        cn0_spread_db,
        ..Scenario::default()
    }
}

fn first_antenna(scenario: &Scenario, steps: usize) -> Vec<Option<Epoch>> {
    Simulator::new(scenario, &ANTENNAS_M).unwrap().take(steps).map(|mut step| step.epochs.remove(0)).collect()
}

fn phase(observation: &Observation) -> f64 {
    observation.phase_cycles.unwrap()
}

#[test]
fn orbits_run_on_through_the_hour_and_the_week() {
    let midnight = GpsTime::new(2401, 0.0);
    for constellation in
        [Constellation::Gps, Constellation::Galileo, Constellation::Beidou, Constellation::Qzss]
    {
        let (old, new) =
            (ephemerides(constellation, midnight.plus_seconds(-1.0)), ephemerides(constellation, midnight));
        assert_eq!(new.iter().cloned().collect::<EphemerisStore>().len(), old.len());
        for (old, new) in old.iter().zip(&new) {
            assert_ne!(old.orbit_time, new.orbit_time);
            assert!((old.state(midnight).position_m - new.state(midnight).position_m).norm() < 1e-3);
        }
    }
    assert_eq!(ephemerides(Constellation::Gps, midnight).len(), 31);
    let stationary = ephemerides(Constellation::Beidou, midnight)[2].state(midnight.plus_seconds(3000.0));
    let below = geodetic_from_ecef(&stationary.position_m);
    assert!(below.latitude_deg.abs() < 1e-6 && (below.longitude_deg - 110.5).abs() < 1e-6);
}

#[test]
fn rates_are_the_derivatives_of_the_pose() {
    let scenario = Scenario { motion: Motion::Driving, speed_mps: 25.0, tilt_deg: Some(20.0), ..noiseless() };
    let simulator = Simulator::new(&scenario, &ANTENNAS_M).unwrap();
    for step in 0..40 {
        let time = GpsTime::new(2400, 302_400.0 + 1.7 * f64::from(step));
        let [before, now, after] =
            [-0.001, 0.0, 0.001].map(|seconds| simulator.truth_at(time.plus_seconds(seconds)));
        let turn = (before.enu_from_body.inverse() * after.enu_from_body).scaled_axis();
        assert!((turn / 0.002 - now.angular_rate_body).norm() < 1e-5);
        let [before, now, after] = [before, now, after].map(|truth| truth.point(&ANTENNAS_M[1]));
        assert!(((after.0 - before.0) / 0.002 - now.1).norm() < 3e-3);
    }
}

/// Each receiver's phase, less the range at its own instant, must be whole cycles in double differences.
#[test]
fn each_receiver_measures_at_its_own_instant() {
    let scenario = Scenario {
        motion: Motion::Driving,
        speed_mps: 25.0,
        clock_offset_ms: 1.0,
        clock_drift_ppm: 100.0,
        tag_offset_ms: 8.0,
        rate_hz: 0.5,
        tow_s: 604_770.0,
        longitude_deg: 120.0,
        signals: vec!["C2".parse().unwrap()],
        ..noiseless()
    };
    let simulator = Simulator::new(&scenario, &ANTENNAS_M).unwrap();
    let mut store = EphemerisStore::default();
    for step in simulator.clone().take(40) {
        store.extend(step.ephemerides);
        let [first, second] = [0, 1].map(|antenna| {
            let epoch = step.epochs[antenna].as_ref().unwrap();
            let fix = single_point(epoch, &store, None).unwrap();
            assert!(fix.clock_offset_s.abs() < 1.001e-3);
            let truth = simulator.truth_at(epoch.time.plus_seconds(-fix.clock_offset_s));
            let (position_m, velocity_mps) = truth.point(&ANTENNAS_M[antenna]);
            assert!((fix.position_ecef_m - position_m).norm() < 20.0);
            assert!((fix.velocity_ecef_mps.unwrap() - velocity_mps).norm() < 0.2);
            let excess_cycles = |observation: &Observation| {
                let ephemeris = store.select(observation.satellite, epoch.time).unwrap();
                let state = ephemeris.state_at_transmission(epoch.time, observation.pseudorange_m.unwrap());
                phase(observation)
                    - state.range_from(&position_m).0 / observation.band().wavelength_m().unwrap()
            };
            epoch.observations.iter().map(excess_cycles).collect::<Vec<_>>()
        });
        assert!(first.len() > 12);
        for satellite in 1..first.len() {
            let cycles = (second[satellite] - first[satellite]) - (second[0] - first[0]);
            assert!((cycles - cycles.round()).abs() < 1e-3, "{cycles}");
        }
    }
}

#[test]
fn noise_and_multipath_have_the_stated_size_and_memory() {
    let clean = Scenario { motion: Motion::Static, signals: vec!["G1".parse().unwrap()], ..noiseless() };
    let reference = first_antenna(&clean, 2000);
    let measure = |scenario: Scenario| {
        let errors: Vec<f64> =
            (first_antenna(&scenario, 2000).iter().flatten().zip(reference.iter().flatten()))
                .map(|(noisy, clean)| {
                    let (noisy, clean) = (&noisy.observations[0], &clean.observations[0]);
                    let up = (clean.cn0_dbhz.unwrap() - 36.0) / 13.0;
                    (phase(noisy) - phase(clean)) * 0.1903 / (1.0 + 1.0 / (up * up)).sqrt()
                })
                .collect();
        let variance = errors.iter().map(|error| error * error).sum::<f64>() / 2000.0;
        (variance.sqrt(), errors.windows(2).map(|pair| pair[0] * pair[1]).sum::<f64>() / 2000.0 / variance)
    };
    let (sigma_m, correlation) = measure(Scenario { phase_sigma_m: 0.003, ..clean.clone() });
    assert!((sigma_m / 0.003 - 1.0).abs() < 0.1 && correlation.abs() < 0.1);
    let (sigma_m, correlation) =
        measure(Scenario { phase_multipath_m: 0.002, multipath_time_s: 0.4, ..clean });
    assert!((sigma_m / 0.002 - 1.0).abs() < 0.1 && (correlation - (-0.5_f64).exp()).abs() < 0.1);
}

#[test]
fn phase_faults_come_at_their_rates() {
    let clean = Scenario { max_satellites: Some(6), signals: vec!["G1".parse().unwrap()], ..noiseless() };
    let reference = first_antenna(&clean, 500);
    let errors = |faults: Faults| -> Vec<Vec<f64>> {
        let epochs = first_antenna(&Scenario { faults, ..clean.clone() }, 500);
        (epochs.iter().flatten().zip(reference.iter().flatten()))
            .map(|(faulty, clean)| {
                assert!(faulty.observations.iter().all(|observation| !observation.slip));
                let pairs = faulty.observations.iter().zip(&clean.observations);
                pairs.map(|(faulty, clean)| ((phase(faulty) - phase(clean)) * 1e4).round() / 1e4).collect()
            })
            .collect()
    };
    let slipped = errors(Faults { slip_rate: 0.1, ..Faults::default() });
    assert!(slipped.iter().flatten().all(|cycles| cycles.fract() == 0.0));
    assert!((30..70).contains(&slipped.windows(2).filter(|pair| pair[0] != pair[1]).count()));
    let mut biased = errors(Faults { phase_error_rate: 0.1, ..Faults::default() }).concat();
    biased.retain(|&cycles| cycles != 0.0);
    assert!(
        (30..70).contains(&biased.len()) && biased.iter().all(|cycles| (0.25..=0.5).contains(&cycles.abs()))
    );
}

#[test]
fn outages_rates_and_bad_ephemerides_show() {
    let faults = Faults {
        outage_at_s: Some(1.0),
        outage_s: 1.0,
        stale_share: 0.3,
        unhealthy_share: 0.3,
        ..Faults::default()
    };
    let scenario = Scenario { rate_hz: 4.0, rate_divisors: vec![2, 1], faults, ..Scenario::default() };
    let epochs = first_antenna(&scenario, 11);
    assert_eq!(epochs, first_antenna(&scenario, 11));
    let delivered: Vec<usize> = (0..11).filter(|&step| epochs[step].is_some()).collect();
    assert_eq!(delivered, [0, 2, 8, 10]);
    let slips =
        |step: usize| epochs[step].iter().flat_map(|epoch| &epoch.observations).map(|signal| signal.slip);
    assert!(slips(8).all(|slip| slip) && !slips(10).any(|slip| slip));

    let step = Simulator::new(&scenario, &ANTENNAS_M).unwrap().next().unwrap();
    let store: EphemerisStore = step.ephemerides.iter().cloned().collect();
    let usable =
        step.ephemerides.iter().filter(|sent| store.select(sent.satellite, step.time).is_some()).count();
    assert!((30..60).contains(&usable), "{usable} of {}", store.len());
}
