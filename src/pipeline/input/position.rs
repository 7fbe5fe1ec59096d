//! Where the array is, from whichever receiver shows it best.

use nalgebra::Vector3;

use super::scene::count_distinct;
use crate::gnss::{
    EphemerisStore, Epoch, PointFix, Satellite, Transmissions, geodetic_from_ecef, single_point_among,
};
use crate::pipeline::{Reason, tuning};

/// Four ranges fit some place whatever their errors.
const UNCHECKED_SATELLITES: usize = 4;

/// The antenna that gives the position, its fix, and the ephemerides that it rests on if they are not those `sent`.
/// `last` is an earlier position.
pub(super) fn locate(
    delivered: &[(usize, &Epoch)],
    sent: &mut Transmissions,
    last: Option<Vector3<f64>>,
) -> Result<(usize, PointFix, Option<EphemerisStore>), Reason> {
    let (mut by_size, ephemerides) = (delivered.to_vec(), sent.ephemerides);
    by_size.sort_by_key(|(_, epoch)| std::cmp::Reverse(epoch.observations.len()));
    let (largest, found) = (by_size[0].1, best_fix(&by_size, sent, last));
    let used = found.map_or(0, |(_, fix)| fix.satellites);
    // One receiver's faulty decoder can displace most ephemerides, and a few of those agree by chance.
    if ephemerides.has_twins() && 3 * used < 2 * usable(largest, ephemerides) {
        let twins = ephemerides.with_twins();
        if let Some((antenna, fix)) =
            best_fix(&by_size, &mut Transmissions::new(&twins), last).filter(|(_, fix)| fix.satellites > used)
        {
            return Ok((antenna, fix, Some(twins)));
        }
    }
    let (antenna, fix) = found.ok_or_else(|| why_no_position(largest, ephemerides))?;
    Ok((antenna, fix, None))
}

/// The first fix whose ranges check each other, or else the first at a place where a vehicle could be.
fn best_fix(
    epochs: &[(usize, &Epoch)],
    sent: &mut Transmissions,
    last: Option<Vector3<f64>>,
) -> Option<(usize, PointFix)> {
    let is_plausible = |position_m: &Vector3<f64>| {
        let [lowest_m, highest_m] = tuning::PLAUSIBLE_HEIGHTS_M;
        last.is_some_and(|last| (position_m - last).norm() < tuning::PLAUSIBLE_STEP_M)
            || (lowest_m..highest_m).contains(&geodetic_from_ecef(position_m).height_m)
    };
    let mut unchecked = None;
    for &(antenna, epoch) in epochs {
        match single_point_among(epoch, sent, last) {
            Some(fix) if fix.satellites > UNCHECKED_SATELLITES => return Some((antenna, fix)),
            Some(fix) if is_plausible(&fix.position_ecef_m) => unchecked = unchecked.or(Some((antenna, fix))),
            _ => {}
        }
    }
    unchecked
}

fn tracked(epoch: &Epoch) -> impl Iterator<Item = Satellite> {
    epoch.observations.iter().map(|it| it.satellite).filter(|it| it.constellation.is_solved())
}

fn usable(epoch: &Epoch, ephemerides: &EphemerisStore) -> usize {
    count_distinct(tracked(epoch).filter(|&satellite| ephemerides.covers(satellite, epoch.time)))
}

fn why_no_position(epoch: &Epoch, ephemerides: &EphemerisStore) -> Reason {
    match (count_distinct(tracked(epoch)), usable(epoch, ephemerides)) {
        (shared @ ..4, _) => Reason::FewSatellites { shared },
        (tracked, usable @ ..4) => Reason::NoEphemeris { tracked, usable },
        _ => Reason::NoPosition,
    }
}
