//! Symmetric 3x3 matrices in closed form. An epoch takes hundreds of these, and general routines take ten times as long.

use nalgebra::{Matrix3, Vector3};

/// The inverse and the determinant, by `L D L'`. `None` unless it is positive definite.
#[inline]
pub(crate) fn inverse(matrix: &Matrix3<f64>) -> Option<(Matrix3<f64>, f64)> {
    let m = **matrix;
    let first = m.m11.recip();
    let (l21, l31) = (m.m21 * first, m.m31 * first);
    let (d2, below) = (m.m22 - l21 * m.m21, m.m32 - l31 * m.m21);
    let second = d2.recip();
    let l32 = below * second;
    let d3 = m.m33 - l31 * m.m31 - l32 * below;
    let (third, corner) = (d3.recip(), l21 * l32 - l31);
    let (i31, i32) = (corner * third, -l32 * third);
    let (i11, i21, i22) =
        (first + l21 * l21 * second + corner * i31, corner * i32 - l21 * second, second - l32 * i32);
    (m.m11 > 0.0 && d2 > 0.0 && d3 > 0.0)
        .then(|| (Matrix3::new(i11, i21, i31, i21, i22, i32, i31, i32, third), m.m11 * d2 * d3))
}

/// The eigenvectors as columns, and their values, in no order.
///
/// The eigenvalue furthest from the others is a well-conditioned root of the characteristic cubic. Its vector is
/// normal to the rows of the shifted matrix, and one Jacobi rotation in the plane that is left gives the other two.
pub(crate) fn eigen(matrix: &Matrix3<f64>) -> (Matrix3<f64>, Vector3<f64>) {
    let mut shifted = matrix - Matrix3::from_diagonal_element(matrix.trace() / 3.0);
    let radius = (shifted.norm_squared() / 6.0).sqrt();
    if !(radius > 1e-15 * matrix.trace().abs() && radius.is_normal()) {
        return (Matrix3::identity(), matrix.diagonal());
    }
    shifted *= radius.recip();
    let product = shifted.column(0).dot(&shifted.column(1).cross(&shifted.column(2)));
    // The largest root of x³ - 3x = |product| lies between √3 and 2.
    let mut root = 1.732_1 + (0.165_5 - (0.021_2 - 0.002_7 * product.abs()) * product.abs()) * product.abs();
    for _ in 0..2 {
        root -= (root * (root * root - 3.0) - product.abs()) / (3.0 * (root * root - 1.0));
    }
    shifted -= Matrix3::from_diagonal_element(root.copysign(product));
    let normal = |first: usize, second: usize| shifted.column(first).cross(&shifted.column(second));
    let longer = |first: Vector3<f64>, second: Vector3<f64>| {
        if first.norm_squared() >= second.norm_squared() { first } else { second }
    };
    let unit = |vector: Vector3<f64>| vector * vector.norm().recip();
    let lone = unit(longer(longer(normal(0, 1), normal(0, 2)), normal(1, 2)));
    let across = unit(longer(Vector3::new(-lone.z, 0.0, lone.x), Vector3::new(0.0, lone.z, -lone.y)));
    let third = lone.cross(&across);
    let image = matrix * across;
    let (first, coupling, second) = (image.dot(&across), image.dot(&third), (matrix * third).dot(&third));
    let half = (second - first) / 2.0;
    let reach = half + (half * half + coupling * coupling).sqrt().copysign(half);
    let tangent = if reach == 0.0 { 0.0 } else { coupling / reach };
    let cosine = (1.0 + tangent * tangent).sqrt().recip();
    (
        Matrix3::from_columns(&[
            lone,
            (across - third * tangent) * cosine,
            (third + across * tangent) * cosine,
        ]),
        Vector3::new((matrix * lone).dot(&lone), first - tangent * coupling, second + tangent * coupling),
    )
}

#[cfg(test)]
mod tests {
    use nalgebra::Rotation3;

    use super::*;

    #[test]
    fn both_are_exact_for_any_spectrum() {
        let spectra =
            [[3.0, 2.0, 1.0], [1.0, 1.0, 1.0], [1.0, 1.0, 1e-9], [1.0, 1e-7, 1e-9], [1e9, 1.0, 1.0 + 1e-9]];
        for (turn, values) in
            (0..50).flat_map(|turn| spectra.map(|values| (f64::from(turn), Vector3::from(values))))
        {
            let axes = Rotation3::from_euler_angles(turn, 0.7 * turn, 1.9 * turn).into_inner();
            let matrix = (axes * Matrix3::from_diagonal(&values) * axes.transpose()).symmetric_part();
            let (vectors, found) = eigen(&matrix);
            assert!((vectors.tr_mul(&vectors) - Matrix3::identity()).norm() < 1e-13);
            assert!(
                (vectors * Matrix3::from_diagonal(&found) * vectors.transpose() - matrix).norm()
                    < 1e-13 * values.x
            );
            let (inverted, determinant) = inverse(&matrix).unwrap();
            assert!((inverted * matrix - Matrix3::identity()).norm() < 1e-5);
            assert!((determinant / values.product() - 1.0).abs() < 1e-5);
            assert_eq!(inverse(&(matrix - Matrix3::from_diagonal_element(2.0 * values.z))), None);
        }
    }
}
