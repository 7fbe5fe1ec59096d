//! A receiver's rough position and clock from pseudoranges, and its velocity from Doppler shifts.

use nalgebra::{SMatrix, SVector, Vector3, Vector4};

use super::{
    Constellation, EphemerisStore, Epoch, Observation, SPEED_OF_LIGHT, SatelliteState, Transmissions,
    geodetic_from_ecef,
};

/// A residual of more standard deviations than this marks an outlier.
const OUTLIER_SIGMAS: f64 = 5.0;
/// Code noise at the zenith, with the ionosphere, which is not modelled.
const RANGE_SIGMA_M: f64 = 5.0;
const RANGE_RATE_SIGMA_MPS: f64 = 0.15;
/// How far one constellation's clock is expected to lie from GPS's in a receiver. With this
/// prior, any four satellites give a position.
const SYSTEM_BIAS_SIGMA_M: f64 = 50.0;
/// Civil receivers give nothing above this, and shifts of the wrong sign suggest several times as much.
const MOST_SPEED_MPS: f64 = 600.0;
const EARTH_RADIUS_M: f64 = 6.371e6;

/// GLONASS's ranges are the coarsest, and are left out beside so many others.
const AMPLE_SATELLITES: usize = 8;

/// Position, receiver clock, and the biases of Galileo, BeiDou, QZSS and GLONASS, all in metres.
type Unknowns = SVector<f64, 8>;

/// Where one receiver was, to some tens of metres.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PointFix {
    /// The antenna's Earth-fixed position.
    pub position_ecef_m: Vector3<f64>,
    /// The epoch's time tag less GPS time.
    pub clock_offset_s: f64,
    /// The antenna's velocity, if four Doppler shifts or more agree on one.
    pub velocity_ecef_mps: Option<Vector3<f64>>,
    /// The number of satellites used, after outliers were left out.
    pub satellites: usize,
}

/// What is used of one satellite.
#[derive(Clone, Copy)]
struct Ranging {
    state: SatelliteState,
    /// Corrected for the satellite's clock, as is the rate.
    range_m: f64,
    range_rate_mps: Option<f64>,
    orbit_variance_m2: f64,
    bias_index: Option<usize>,
}

/// One linearised measurement, divided by its standard deviation.
struct Row<const N: usize> {
    gradient: SVector<f64, N>,
    residual: f64,
}

/// Solves one epoch, leaving out faulty satellites. `start` is an earlier position, which saves time.
///
/// Gives `None` with fewer than four usable satellites, or if they agree on no place near the Earth.
pub fn single_point(
    epoch: &Epoch,
    ephemerides: &EphemerisStore,
    start: Option<Vector3<f64>>,
) -> Option<PointFix> {
    single_point_among(epoch, &mut Transmissions::new(ephemerides), start)
}

/// The same with the satellites' states that other receivers of the epoch share.
pub(crate) fn single_point_among(
    epoch: &Epoch,
    sent: &mut Transmissions,
    start: Option<Vector3<f64>>,
) -> Option<PointFix> {
    let mut rangings = rangings(epoch, sent);
    drop_absurd(&mut rangings);
    let start = start.filter(is_near_earth);
    let unknowns = loop {
        let (unknowns, outlier) =
            locate(&rangings, start).or_else(|| start.and_then(|_| locate(&rangings, None)))?;
        match outlier {
            None => break unknowns,
            Some(_) if rangings.len() == 5 => break locate_with_four(&mut rangings, start)?,
            Some(index) => rangings.swap_remove(index),
        };
    };
    let position_ecef_m = unknowns.xyz();
    is_near_earth(&position_ecef_m).then(|| PointFix {
        position_ecef_m,
        clock_offset_s: unknowns[3] / SPEED_OF_LIGHT,
        velocity_ecef_mps: velocity(&rangings, &position_ecef_m),
        satellites: rangings.len(),
    })
}

fn is_near_earth(position_m: &Vector3<f64>) -> bool {
    (6.33e6..6.48e6).contains(&position_m.norm())
}

/// Takes the lowest band of each satellite, where the ionosphere delays least.
fn rangings(epoch: &Epoch, sent: &mut Transmissions) -> Vec<Ranging> {
    // The range of pseudoranges leaves room for a receiver clock that is 60 ms early or late.
    let usable = |observation: &&Observation| {
        observation.satellite.constellation.is_solved()
            && observation.pseudorange_m.is_some_and(|range_m| (1e5..7e7).contains(&range_m))
    };
    let mut chosen: Vec<&Observation> = Vec::with_capacity(epoch.observations.len());
    let runs = epoch.observations.chunk_by(|first, second| first.satellite == second.satellite);
    chosen.extend(runs.filter_map(|run| run.iter().filter(usable).min_by_key(|it| it.signal.band)));
    chosen.sort_by_key(|observation| (observation.satellite.index(), observation.signal.band));
    chosen.dedup_by_key(|observation| observation.satellite);
    let mut rangings = Vec::with_capacity(chosen.len());
    for system in
        chosen.chunk_by(|first, second| first.satellite.constellation == second.satellite.constellation)
    {
        if system[0].satellite.constellation != Constellation::Glonass || rangings.len() < AMPLE_SATELLITES {
            rangings.extend(system.iter().filter_map(|it| Ranging::new(epoch, it, sent)));
        }
    }
    rangings
}

/// Wherever the receiver is, ranges less orbit radii agree to within the Earth's radius. One that
/// does not would keep the iteration from converging.
fn drop_absurd(rangings: &mut Vec<Ranging>) {
    let excess_m = |ranging: &Ranging| ranging.range_m - ranging.state.position_m.norm();
    let mut excesses_m: Vec<f64> = rangings.iter().map(excess_m).collect();
    let middle = excesses_m.len() / 2;
    let usual_m = if excesses_m.is_empty() {
        0.0
    } else {
        *excesses_m.select_nth_unstable_by(middle, f64::total_cmp).1
    };
    rangings.retain(|ranging| (excess_m(ranging) - usual_m).abs() < 1.2 * EARTH_RADIUS_M);
}

impl Ranging {
    fn new(epoch: &Epoch, observation: &Observation, sent: &mut Transmissions) -> Option<Self> {
        let pseudorange_m = observation.pseudorange_m?;
        let transmission = sent.of(observation.satellite, epoch.time, pseudorange_m)?;
        let (orbit, state) = (transmission.orbit, transmission.state_for(epoch.time, pseudorange_m));
        let doppler_hz = observation.doppler_hz.filter(|hertz| hertz.abs() < 1e6 && *hertz != 0.0);
        let range_rate_mps = doppler_hz.zip(observation.wavelength_m());
        // An orbit decays quickly once it is outside the time that it was fitted to.
        let age = orbit.age(epoch.time);
        Some(Self {
            state,
            range_m: pseudorange_m + SPEED_OF_LIGHT * (state.clock_bias_s - orbit.group_delay_s()),
            range_rate_mps: range_rate_mps
                .map(|(hertz, wavelength_m)| SPEED_OF_LIGHT * state.clock_drift - hertz * wavelength_m),
            orbit_variance_m2: (3.0 * age.powi(4)).powi(2),
            bias_index: match observation.satellite.constellation {
                Constellation::Galileo => Some(4),
                Constellation::Beidou => Some(5),
                Constellation::Qzss => Some(6),
                Constellation::Glonass => Some(7),
                _ => None,
            },
        })
    }
}

/// The length of the path through the atmosphere, relative to the zenith's.
fn slant(sight: &Vector3<f64>, up: &Vector3<f64>) -> f64 {
    1.001 / (0.002 + sight.dot(up).max(0.0).powi(2)).sqrt()
}

/// Gauss-Newton; also gives the worst outlier, if there is one.
fn locate(rangings: &[Ranging], start: Option<Vector3<f64>>) -> Option<(Unknowns, Option<usize>)> {
    if rangings.len() < 4 {
        return None;
    }
    let beneath_satellites = || {
        rangings.iter().map(|ranging| ranging.state.position_m).sum::<Vector3<f64>>().normalize()
            * EARTH_RADIUS_M
    };
    let mut unknowns = Unknowns::zeros();
    unknowns.fixed_rows_mut::<3>(0).copy_from(&start.unwrap_or_else(beneath_satellites));
    let prior = Unknowns::from_fn(|index, _| if index < 4 { 0.0 } else { SYSTEM_BIAS_SIGMA_M.powi(-2) });
    let mut rows = Vec::with_capacity(rangings.len());
    for _ in 0..20 {
        let position_m = unknowns.xyz();
        let up = position_m.normalize();
        let zenith_delay_m = 2.4 * (-geodetic_from_ecef(&position_m).height_m.max(0.0) / 7500.0).exp();
        rows.clear();
        rows.extend(rangings.iter().map(|ranging| {
            let (range_m, sight) = ranging.state.range_from(&position_m);
            let slant = slant(&sight, &up);
            let mut gradient = Unknowns::from([-sight.x, -sight.y, -sight.z, 1.0, 0.0, 0.0, 0.0, 0.0]);
            if let Some(index) = ranging.bias_index {
                gradient[index] = 1.0;
            }
            let clock_m = unknowns[3] + ranging.bias_index.map_or(0.0, |index| unknowns[index]);
            let weight = (RANGE_SIGMA_M.powi(2) * slant + ranging.orbit_variance_m2).sqrt().recip();
            let residual_m = ranging.range_m - range_m - clock_m - zenith_delay_m * slant;
            Row { gradient: gradient * weight, residual: residual_m * weight }
        }));
        let (step, covariance) = least_squares(&rows, &prior, &unknowns)?;
        unknowns += step;
        // A step of 100 m leaves a linearisation error below a millimetre.
        if step.xyz().norm() < 100.0 {
            return Some((
                unknowns,
                worst_outlier(&rows, &step, &covariance, prior.component_mul(&unknowns).dot(&unknowns)),
            ));
        }
    }
    None
}

/// Five satellites show that one is wrong, but not which: take the four that give the likeliest place.
fn locate_with_four(rangings: &mut Vec<Ranging>, start: Option<Vector3<f64>>) -> Option<Unknowns> {
    let candidates = (0..rangings.len()).filter_map(|left_out| {
        let mut others = rangings.clone();
        others.swap_remove(left_out);
        let (unknowns, _) = locate(&others, start)?;
        let surprise_m = match start {
            Some(start) => (unknowns.xyz() - start).norm(),
            None => geodetic_from_ecef(&unknowns.xyz()).height_m.abs(),
        };
        Some((surprise_m, left_out, unknowns))
    });
    let (surprise_m, left_out, unknowns) = candidates.min_by(|first, second| first.0.total_cmp(&second.0))?;
    rangings.swap_remove(left_out);
    (surprise_m < 5000.0).then_some(unknowns)
}

fn velocity(rangings: &[Ranging], position_m: &Vector3<f64>) -> Option<Vector3<f64>> {
    let up = position_m.normalize();
    let row = |ranging: &Ranging| {
        let (_, sight) = ranging.state.range_from(position_m);
        let weight = (RANGE_RATE_SIGMA_MPS * slant(&sight, &up).sqrt()).recip();
        let residual_mps = ranging.range_rate_mps? - sight.dot(&ranging.state.velocity_mps);
        Some(Row { gradient: (-sight).push(1.0) * weight, residual: residual_mps * weight })
    };
    let mut rows: Vec<Row<4>> = Vec::with_capacity(rangings.len());
    rows.extend(rangings.iter().filter_map(row));
    // Once an outlier is known, four shifts with nothing to check them are not enough.
    // Nor are the few that agree by chance when most are wrong.
    let (mut needed, most) = (4, 2 * rows.len() / 3);
    while rows.len() >= needed {
        let (motion, covariance) = least_squares(&rows, &Vector4::zeros(), &Vector4::zeros())?;
        match worst_outlier(&rows, &motion, &covariance, 0.0) {
            Some(index) => rows.swap_remove(index),
            None => return Some(motion.xyz()).filter(|velocity| velocity.norm() < MOST_SPEED_MPS),
        };
        needed = most.max(5);
    }
    None
}

/// The step from `current` and its covariance, with `prior` weights that pull each unknown to zero.
fn least_squares<const N: usize>(
    rows: &[Row<N>],
    prior: &SVector<f64, N>,
    current: &SVector<f64, N>,
) -> Option<(SVector<f64, N>, SMatrix<f64, N, N>)> {
    let mut normal = SMatrix::from_diagonal(prior);
    let mut pull = -prior.component_mul(current);
    for row in rows {
        for (column, factor) in
            normal.data.0.iter_mut().zip(&row.gradient.data.0[0]).filter(|(_, it)| **it != 0.0)
        {
            column.iter_mut().zip(&row.gradient.data.0[0]).for_each(|(sum, entry)| *sum += entry * factor);
        }
        pull += row.gradient * row.residual;
    }
    let covariance = normal.cholesky()?.inverse();
    let step = covariance * pull;
    step.iter().all(|value| value.is_finite()).then_some((step, covariance))
}

/// Baarda's test: each residual against its own standard deviation after the fit.
fn worst_outlier<const N: usize>(
    rows: &[Row<N>],
    step: &SVector<f64, N>,
    covariance: &SMatrix<f64, N, N>,
    prior_cost: f64,
) -> Option<usize> {
    let score = |row: &Row<N>| {
        let redundancy = 1.0 - row.gradient.dot(&(covariance * row.gradient));
        (row.residual - row.gradient.dot(step)).powi(2) / redundancy.max(1e-6)
    };
    // Leaving a row out cannot save more than all of them cost.
    if rows.iter().map(|row| (row.residual - row.gradient.dot(step)).powi(2)).sum::<f64>() + prior_cost
        <= OUTLIER_SIGMAS.powi(2)
    {
        return None;
    }
    let worst = rows.iter().map(score).enumerate().max_by(|first, second| first.1.total_cmp(&second.1))?;
    (worst.1 > OUTLIER_SIGMAS.powi(2)).then_some(worst.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gnss::{Ephemeris, GpsTime, Signal};

    const POSITION_M: Vector3<f64> = Vector3::new(4_075_580.0, 931_854.0, 4_801_568.0);
    const VELOCITY_MPS: Vector3<f64> = Vector3::new(-5.0, 24.0, 1.0);

    /// The first `count` satellites above 15 degrees, without noise or atmosphere.
    fn sky(count: usize, systems: &[Constellation], clock_offset_s: f64) -> (Epoch, EphemerisStore) {
        let time = GpsTime::new(2300, 5000.0);
        let store: EphemerisStore = (6..58)
            .map(|number| Ephemeris::example(systems[usize::from(number) % systems.len()], number, time))
            .collect();
        let pseudorange_m = |ephemeris: &Ephemeris, after_s: f64| {
            let receiver = POSITION_M + VELOCITY_MPS * after_s;
            let state_at =
                |range_m: f64| ephemeris.state(time.plus_seconds(after_s - range_m / SPEED_OF_LIGHT));
            let range_m = (0..4).fold(0.0, |range_m, _| state_at(range_m).range_from(&receiver).0);
            range_m + SPEED_OF_LIGHT * (clock_offset_s - state_at(range_m).clock_bias_s)
        };
        let is_high = |ephemeris: &&Ephemeris| {
            ephemeris.state(time).range_from(&POSITION_M).1.dot(&POSITION_M.normalize()) > 0.26
        };
        let mut visible: Vec<_> = store.iter().filter(is_high).collect();
        visible.sort_by_key(|ephemeris| ephemeris.satellite.number);
        let observe = |ephemeris: &&Ephemeris| Observation {
            pseudorange_m: Some(pseudorange_m(ephemeris, 0.0)),
            doppler_hz: Some(
                (pseudorange_m(ephemeris, -0.5) - pseudorange_m(ephemeris, 0.5)) / 0.190_293_673,
            ),
            ..Observation::new(ephemeris.satellite, Signal { band: 1, attribute: 'C' })
        };
        (Epoch::new(time.plus_seconds(clock_offset_s), visible[..count].iter().map(observe).collect()), store)
    }

    #[test]
    fn few_satellites_of_any_systems_and_a_clock_far_off() {
        let mixed = [Constellation::Gps, Constellation::Galileo, Constellation::Beidou];
        for (count, systems) in [(4, &mixed[..1]), (5, &mixed[..1]), (4, &mixed[..]), (10, &mixed[1..])] {
            for (clock_offset_s, start) in
                [(0.0, None), (0.02, Some(POSITION_M)), (-0.007, Some(-POSITION_M))]
            {
                let (epoch, store) = sky(count, systems, clock_offset_s);
                let fix = single_point(&epoch, &store, start).unwrap();
                assert!((fix.position_ecef_m - POSITION_M).norm() < 100.0, "{count}: {fix:?}");
                assert!((fix.clock_offset_s - clock_offset_s).abs() < 3e-7);
                assert!((fix.velocity_ecef_mps.unwrap() - VELOCITY_MPS).norm() < 0.2);
            }
        }
        let (epoch, store) = sky(3, &mixed, 0.0);
        assert_eq!(single_point(&epoch, &store, None), None);
    }

    #[test]
    fn outliers_are_left_out() {
        for (count, errors_m) in
            [(5, &[3e5][..]), (6, &[-2000.0]), (10, &[3e5, 200.0]), (10, &[f64::NAN, 3e7]), (10, &[4e6])]
        {
            let (mut epoch, store) = sky(count, &[Constellation::Gps], 0.001);
            for (observation, error_m) in epoch.observations.iter_mut().zip(errors_m) {
                observation.pseudorange_m = observation.pseudorange_m.map(|range_m| range_m + error_m);
            }
            let fix = single_point(&epoch, &store, None).unwrap_or_else(|| panic!("{errors_m:?}"));
            assert_eq!(fix.satellites, count - errors_m.len());
            assert!((fix.position_ecef_m - POSITION_M).norm() < 100.0, "{errors_m:?}: {fix:?}");
        }
    }

    #[test]
    fn a_wrong_doppler_shift_is_left_out_or_gives_no_velocity() {
        let velocity = |count| {
            let (mut epoch, store) = sky(count, &[Constellation::Gps], 0.0);
            epoch.observations[1].doppler_hz = Some(77.0);
            single_point(&epoch, &store, None).unwrap().velocity_ecef_mps
        };
        assert!((velocity(8).unwrap() - VELOCITY_MPS).norm() < 0.05);
        assert_eq!(velocity(5), None);
    }
}
