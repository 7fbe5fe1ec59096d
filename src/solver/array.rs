//! The antenna array on its principal axes.

use nalgebra::{Matrix3, Vector3};

use super::stacked::Positions;

/// Axes along which the array extends less than this share of its size are dropped.
const FLAT: f64 = 1e-6;

/// Antenna positions about their centre, on axes ordered from the longest extent to the shortest.
///
/// On these axes a collinear or planar array has exact zeros, so that one 3x3 rotation (a *frame*,
/// `enu_from_principal`) serves every rank, and a nearly flat array only scales a block of the
/// normal equations.
#[derive(Clone, Debug)]
pub(crate) struct Array {
    pub body: Positions,
    pub principal: Positions,
    pub body_from_principal: Matrix3<f64>,
    /// The paper's `q`: 1 for a line, 2 for a plane, 3 otherwise.
    pub rank: usize,
    antennas: usize,
}

impl Array {
    pub fn new(body: Positions) -> Self {
        let centre = body.iter().sum::<Vector3<f64>>() / body.len() as f64;
        let scatter: Matrix3<f64> = body.iter().map(|at| (at - centre) * (at - centre).transpose()).sum();
        let eigen = scatter.symmetric_eigen();
        let mut order = [0, 1, 2];
        order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
        let [longest, second, _] = order.map(|axis| eigen.eigenvectors.column(axis).into_owned());
        let body_from_principal = Matrix3::from_columns(&[longest, second, longest.cross(&second)]);
        let least = FLAT * FLAT * scatter.trace();
        let rank = eigen.eigenvalues.iter().filter(|&&extent| extent > least).count();
        let principal = body
            .iter()
            .map(|at| body_from_principal.tr_mul(&(at - centre)))
            .map(|at| Vector3::from_fn(|axis, _| if axis < rank { at[axis] } else { 0.0 }))
            .collect();
        Self { antennas: body.len(), body, principal, body_from_principal, rank }
    }

    /// The antennas about their centre, in east, north and up.
    pub fn turned(&self, frame: &Matrix3<f64>) -> Positions {
        let mut positions = Positions::from_slice(&self.principal);
        positions.iter_mut().for_each(|at| *at = frame * *at);
        positions
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.antennas
    }

    /// How many angles of the attitude the array can see.
    pub fn angles(&self) -> usize {
        if self.rank == 1 { 2 } else { 3 }
    }

    /// In how many ways the antennas can move that are no shift or turn of the whole.
    pub fn shape_freedom(&self) -> usize {
        3 * self.len() - 3 - self.angles()
    }

    pub fn baseline(&self, from: usize, to: usize) -> Vector3<f64> {
        self.principal[to] - self.principal[from]
    }

    pub fn enu_from_body(&self, frame: &Matrix3<f64>) -> Matrix3<f64> {
        frame * self.body_from_principal.transpose()
    }

    /// The least lean of a unit vector in the body from the vertical that `frame` allows.
    pub fn least_tilt_rad(&self, frame: &Matrix3<f64>, up_in_body: &Vector3<f64>) -> f64 {
        let up = self.body_from_principal.tr_mul(up_in_body);
        let from_vertical = |cosine: f64| cosine.clamp(-1.0, 1.0).acos();
        if self.rank == 1 {
            (from_vertical(frame[(2, 0)]) - from_vertical(up.x)).abs()
        } else {
            from_vertical(frame.row(2).tr_dot(&up))
        }
    }
}

/// Every pair of so many antennas, the lower index first.
pub(crate) fn pairs(antennas: usize) -> impl DoubleEndedIterator<Item = [usize; 2]> + Clone {
    (1..antennas).flat_map(|second| (0..second).map(move |first| [first, second]))
}
