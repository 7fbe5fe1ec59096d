//! Derivatives against finite differences, and minima against many starts.

use nalgebra::{Matrix3, Vector3};

use super::{LINE, Maker, ROOF, SPATIAL, assert_close};
use crate::solver::CodeFit;
use crate::solver::manifold::{distance_to_rotation, retract};
use crate::solver::sphere::Spread;

#[test]
fn gradient_and_hessian_equal_finite_differences() {
    let (mut maker, step) = (Maker::new(4, 0.003), 1e-4);
    for antennas in [LINE, ROOF, SPATIAL] {
        let metric = CodeFit::new(&maker.problem(antennas, &[6]).0).unwrap().metric;
        let (objective, frame) = (metric.around(&maker.matrix()), maker.rotation().into_inner());
        let (gradient, hessian) = metric.derivatives(&objective, &frame);
        let half_cost = |turn: Vector3<f64>| metric.cost(&objective, &retract(&frame, &(turn * step))) / 2.0;
        for (first, second) in (0..9).map(|entry| (entry / 3, entry % 3)) {
            let (along, across) = (Vector3::ith(first, 1.0), Vector3::ith(second, 1.0));
            assert_close(gradient[first], (half_cost(along) - half_cost(-along)) / (2.0 * step), 1e-6);
            let mixed = half_cost(along + across) + half_cost(-along - across)
                - half_cost(along - across)
                - half_cost(across - along);
            assert_close(hessian[(first, second)], mixed / (4.0 * step * step), 1e-4);
        }
    }
}

#[test]
fn the_retraction_is_the_polar_factor() {
    let mut maker = Maker::new(5, 0.003);
    let (frame, step) = (maker.rotation().into_inner(), Vector3::new(0.7, -1.1, 0.4));
    let parts = ((Matrix3::identity() + step.cross_matrix()) * frame).svd(true, true);
    assert!((retract(&frame, &step) - parts.u.unwrap() * parts.v_t.unwrap()).norm() < 1e-10);
}

#[test]
fn the_minimum_is_global_even_under_four_satellites() {
    let mut maker = Maker::new(6, 0.003);
    let mut missed = 0;
    for antennas in [LINE, ROOF, SPATIAL].repeat(100) {
        let code = CodeFit::new(&maker.problem(antennas, &[4]).0).unwrap();
        let (objective, found) = (code.metric.around(&code.affine), code.riemannian());
        assert_close(found.frame.determinant(), 1.0, 1e-9);
        assert_close(found.cost, code.metric.cost(&objective, &found.frame), 1e-6);
        let from_anywhere = (0..30)
            .map(|_| code.metric.descend(&objective, maker.rotation().into_inner(), f64::INFINITY).cost);
        missed += usize::from(from_anywhere.fold(f64::INFINITY, f64::min) < found.cost - 1e-3);
    }
    assert!(missed <= 1, "{missed} of 300");
}

#[test]
fn the_distance_to_a_rotation_follows_from_the_singular_values() {
    let mut maker = Maker::new(7, 0.003);
    for rank in [1, 2, 3].repeat(20) {
        let mut matrix = maker.matrix();
        (rank..3).for_each(|column| matrix.column_mut(column).fill(0.0));
        let mut singular = matrix.singular_values();
        singular[2] = singular[2].copysign(matrix.determinant());
        assert_close(
            distance_to_rotation(&matrix, rank),
            singular.iter().take(rank).map(|value| (value - 1.0).powi(2)).sum(),
            1e-7,
        );
    }
}

#[test]
fn no_point_of_the_sphere_is_nearer_than_the_secular_solution() {
    let mut maker = Maker::new(8, 0.003);
    for trial in 0..60 {
        let root = maker.matrix();
        let spread = Spread::new(&(root * root.transpose() * 0.01));
        // The centre itself is the degenerate case.
        let target = Vector3::from_fn(|_, _| maker.normal()) * f64::from(trial % 3);
        let (distance, point) = spread.nearest(&target, 1.0);
        assert_close(distance, spread.weigh(&(point - target)), 1e-4);
        assert!((distance - 0.1..=distance + 1e-6).contains(&spread.bound(&target, 1.0, f64::INFINITY)));
        assert!(
            (0..500).all(|_| spread.weigh(&(maker.rotation() * Vector3::x() - target)) >= distance - 1e-6)
        );
    }
}
