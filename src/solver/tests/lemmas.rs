//! The paper's three lemmas, with the solver's float solutions in the paper's places.

use nalgebra::{DMatrix, DVector};

use super::dense::Dense;
use super::{LINE, Maker, ROOF, SPATIAL, assert_close};
use crate::solver::float::Float;
use crate::solver::{CodeFit, Method, Model, Problem};

/// The solver's `R_AC`, `N_AC` and their covariances, and random points to try.
struct Parts {
    dense: Dense,
    rotation: DVector<f64>,
    ambiguities: DVector<f64>,
    residual: f64,
    /// `Q_RR⁻¹`, `Q_NN⁻¹`, `Q_R(N)⁻¹`, `Q_N(R)⁻¹` and `Q_NR`.
    rotation_weight: DMatrix<f64>,
    ambiguity_weight: DMatrix<f64>,
    rotation_given_weight: DMatrix<f64>,
    ambiguity_given_weight: DMatrix<f64>,
    crossed: DMatrix<f64>,
}

type Point = (DVector<f64>, DVector<f64>);

impl Parts {
    fn new(problem: &Problem) -> Self {
        let (dense, code) = (Dense::new(problem), CodeFit::new(problem).unwrap());
        let float = Float::new(problem, &code, Method::Affine).unwrap();
        let model = Model::new(problem, &code, problem.phase.weights.clone()).unwrap();
        let corner = (dense.entries, dense.entries);
        Self {
            rotation: DVector::from_column_slice(&code.affine.as_slice()[..dense.entries]),
            residual: code.residual,
            rotation_weight: code.metric.information.view((0, 0), corner).into_owned(),
            ambiguity_weight: float.covariance(problem).try_inverse().unwrap(),
            rotation_given_weight: model.metric.information.view((0, 0), corner).into_owned(),
            ambiguity_given_weight: float.differences.covariance(problem, |_, _| 0.0).try_inverse().unwrap(),
            crossed: -float.crossed,
            ambiguities: float.ambiguities,
            dense,
        }
    }

    fn point(&self, maker: &mut Maker) -> Point {
        (
            self.rotation.map(|entry| entry + maker.normal()),
            self.ambiguities.map(|entry| entry + maker.normal()),
        )
    }

    fn cost(&self, (rotation, ambiguities): &Point) -> f64 {
        self.dense.cost(&DVector::from_iterator(
            rotation.len() + ambiguities.len(),
            rotation.iter().chain(ambiguities.iter()).copied(),
        ))
    }

    /// `R(N)` about any point.
    fn rotation_given(&self, (rotation, ambiguities): &Point, given: &DVector<f64>) -> DVector<f64> {
        rotation - self.crossed.transpose() * &self.ambiguity_weight * (ambiguities - given)
    }
}

fn inner(first: &DVector<f64>, weight: &DMatrix<f64>, second: &DVector<f64>) -> f64 {
    first.dot(&(weight * second))
}

fn square(vector: &DVector<f64>, weight: &DMatrix<f64>) -> f64 {
    inner(vector, weight, vector)
}

fn for_each_array(check: impl Fn(&Parts, Point, Point)) {
    let mut maker = Maker::new(3, 0.003).uneven();
    for antennas in [LINE, ROOF, SPATIAL] {
        let parts = Parts::new(&maker.problem(antennas, &[6, 4]).0);
        check(&parts, parts.point(&mut maker), parts.point(&mut maker));
    }
}

#[test]
fn lemma_1_splits_the_cost_by_rotation_first() {
    for_each_array(|parts, point, _| {
        let offset = &point.0 - &parts.rotation;
        let given = &parts.ambiguities + &parts.crossed * &parts.rotation_weight * &offset;
        let split = parts.residual
            + square(&offset, &parts.rotation_weight)
            + square(&(&point.1 - given), &parts.ambiguity_given_weight);
        assert_close(split, parts.cost(&point), 1e-6);
    });
}

/// The three terms that Lemmas 2 and 3 share, and `R_AC(N)` at the point and at the base.
fn shared_terms(parts: &Parts, point: &Point, base: &Point) -> (f64, DVector<f64>, DVector<f64>) {
    let (step, least_squares) = (&point.1 - &base.1, (parts.rotation.clone(), parts.ambiguities.clone()));
    let terms = parts.cost(base)
        + square(&step, &parts.ambiguity_weight)
        + 2.0 * inner(&step, &parts.ambiguity_weight, &(&base.1 - &parts.ambiguities));
    (terms, parts.rotation_given(&least_squares, &point.1), parts.rotation_given(&least_squares, &base.1))
}

#[test]
fn lemma_2_splits_it_about_any_point() {
    for_each_array(|parts, point, base| {
        let ((terms, _, at_base), weight) =
            (shared_terms(parts, &point, &base), &parts.rotation_given_weight);
        let offset = &point.0 - parts.rotation_given(&base, &point.1);
        assert_close(
            terms + square(&offset, weight) + 2.0 * inner(&offset, weight, &(&base.0 - at_base)),
            parts.cost(&point),
            1e-6,
        );
    });
}

#[test]
fn lemma_3_moves_the_last_terms_to_a_constant() {
    for_each_array(|parts, point, base| {
        let ((terms, at_point, at_base), weight) =
            (shared_terms(parts, &point, &base), &parts.rotation_given_weight);
        assert_close(
            terms + square(&(&point.0 - at_point), weight) - square(&(&base.0 - at_base), weight),
            parts.cost(&point),
            1e-6,
        );
    });
}
