//! The WGS 84 ellipsoid and the local east-north-up frame.

use nalgebra::{Matrix3, Vector3};

const EQUATORIAL_RADIUS_M: f64 = 6_378_137.0;
const FLATTENING: f64 = 1.0 / 298.257_223_563;
const POLAR_RADIUS_M: f64 = EQUATORIAL_RADIUS_M * (1.0 - FLATTENING);
const ECCENTRICITY_SQUARED: f64 = FLATTENING * (2.0 - FLATTENING);

/// A place on the WGS 84 ellipsoid.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Geodetic {
    /// North of the equator.
    pub latitude_deg: f64,
    /// East of Greenwich.
    pub longitude_deg: f64,
    /// Above the ellipsoid.
    pub height_m: f64,
}

/// The Earth-centred, Earth-fixed position of a place, in metres.
pub fn ecef_from_geodetic(place: Geodetic) -> Vector3<f64> {
    let (sin_latitude, cos_latitude) = place.latitude_deg.to_radians().sin_cos();
    let (sin_longitude, cos_longitude) = place.longitude_deg.to_radians().sin_cos();
    let normal_m = EQUATORIAL_RADIUS_M / (1.0 - ECCENTRICITY_SQUARED * sin_latitude.powi(2)).sqrt();
    let axial_m = (normal_m + place.height_m) * cos_latitude;
    let polar_m = (normal_m * (1.0 - ECCENTRICITY_SQUARED) + place.height_m) * sin_latitude;
    Vector3::new(axial_m * cos_longitude, axial_m * sin_longitude, polar_m)
}

/// The place at an Earth-centred, Earth-fixed position, by Bowring's formula.
///
/// Good to a tenth of a millimetre up to 100 km from the surface.
pub fn geodetic_from_ecef(position_m: &Vector3<f64>) -> Geodetic {
    let axial_m = position_m.xy().norm();
    let reduced = (position_m.z * EQUATORIAL_RADIUS_M).atan2(axial_m * POLAR_RADIUS_M);
    let (sin_reduced, cos_reduced) = reduced.sin_cos();
    let second_eccentricity_squared = ECCENTRICITY_SQUARED / (1.0 - ECCENTRICITY_SQUARED);
    let latitude = (position_m.z + second_eccentricity_squared * POLAR_RADIUS_M * sin_reduced.powi(3))
        .atan2(axial_m - ECCENTRICITY_SQUARED * EQUATORIAL_RADIUS_M * cos_reduced.powi(3));
    let (sin_latitude, cos_latitude) = latitude.sin_cos();
    let surface_m = EQUATORIAL_RADIUS_M * (1.0 - ECCENTRICITY_SQUARED * sin_latitude.powi(2)).sqrt();
    Geodetic {
        latitude_deg: latitude.to_degrees(),
        longitude_deg: position_m.y.atan2(position_m.x).to_degrees(),
        height_m: axial_m * cos_latitude + position_m.z * sin_latitude - surface_m,
    }
}

/// The rotation from Earth-fixed axes to east, north and up at a position.
pub fn enu_from_ecef(position_m: &Vector3<f64>) -> Matrix3<f64> {
    let place = geodetic_from_ecef(position_m);
    let (sin_latitude, cos_latitude) = place.latitude_deg.to_radians().sin_cos();
    let (sin_longitude, cos_longitude) = place.longitude_deg.to_radians().sin_cos();
    let east = Vector3::new(-sin_longitude, cos_longitude, 0.0);
    let up = Vector3::new(cos_latitude * cos_longitude, cos_latitude * sin_longitude, sin_latitude);
    Matrix3::from_rows(&[east.transpose(), up.cross(&east).transpose(), up.transpose()])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn conversions_invert_each_other_from_pole_to_pole() {
        for latitude_deg in [-90.0, -47.3, 0.0, 12.5, 89.999, 90.0] {
            for (longitude_deg, height_m) in [(-179.0, -400.0), (0.0, 0.0), (137.0, 30_000.0)] {
                let position = ecef_from_geodetic(Geodetic { latitude_deg, longitude_deg, height_m });
                let place = geodetic_from_ecef(&position);
                assert!((place.height_m - height_m).abs() < 1e-4);
                assert!((ecef_from_geodetic(place) - position).norm() < 1e-4);
            }
        }
    }

    #[test]
    fn on_the_equator_at_ninety_east_up_is_y_and_north_is_z() {
        let rotation = enu_from_ecef(&Vector3::new(0.0, EQUATORIAL_RADIUS_M, 0.0));
        assert!((rotation * Vector3::new(1.0, 2.0, 3.0) - Vector3::new(-1.0, 3.0, 2.0)).norm() < 1e-12);
    }
}
