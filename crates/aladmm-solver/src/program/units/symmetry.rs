//! The ways to rescale the rows of a cone that leave it the same cone.
//!
//! | cone | what may be scaled apart |
//! | --- | --- |
//! | second-order, written as uv ≥ ‖w‖² | u and v, with w by √(uv) |
//! | power | x and y, with z by xᵅy¹⁻ᵅ |
//! | semidefinite | each row and column of the matrix |
//! | exponential | (x + y log k, y, kz) |

use aladmm_prox::Cone;

use super::fit::RowUnit;
use crate::program::rows::side_by_side;
use crate::program::{Block, Program};

/// A map of the first two rows of a cone.
#[derive(Clone, Copy)]
pub(super) enum Mix {
    /// Multiplies their sum and their difference by these factors.
    Boost { sum: f64, difference: f64 },
    /// Adds this multiple of the second to the first.
    Shear(f64),
}

impl Mix {
    pub(super) fn apply(self, [first, second]: [f64; 2]) -> [f64; 2] {
        match self {
            Self::Boost { sum, difference } => {
                let (u, v) = (0.5 * sum * (first + second), 0.5 * difference * (first - second));
                [u + v, u - v]
            }
            Self::Shear(by) => [first + by * second, second],
        }
    }

    pub(super) fn apply_transposed(self, [first, second]: [f64; 2]) -> [f64; 2] {
        match self {
            Self::Boost { .. } => self.apply([first, second]),
            Self::Shear(by) => [first, second + by * first],
        }
    }

    pub(super) fn inverse(self) -> Self {
        match self {
            Self::Boost { sum, difference } => Self::Boost { sum: 1.0 / sum, difference: 1.0 / difference },
            Self::Shear(by) => Self::Shear(-by),
        }
    }
}

/// Whether a second-order cone stands for uv ≥ ‖w‖²: the sum and the difference of its first two rows are sparser than
/// those rows, or both are constants. CVXPY writes x² ≤ t as (1 + t, 1 − t, 2x), whose rows cancel at a large t.
pub(super) fn is_rotated(program: &Program, block: Block) -> bool {
    if !matches!(block.cone, Cone::SecondOrder(3..)) {
        return false;
    }
    let offsets = [0, 1].map(|k| program.vectors.lower[block.start + k]);
    let pairs = || side_by_side(&program.a, block.start).map(|(_, pair)| pair);
    let nonzeros = |[a, b]: [f64; 2]| usize::from(a != 0.0) + usize::from(b != 0.0);
    let [plain, turned] = [false, true].map(|turns| {
        pairs()
            .chain([offsets])
            .map(|[a, b]| nonzeros(if turns { [a + b, a - b] } else { [a, b] }))
            .sum::<usize>()
    });
    turned < plain || (pairs().next().is_none() && offsets[1] != 0.0)
}

/// Calls `visit` with each row of the cone, counted from its first, and the two of its free units whose mean, with this
/// share of the first, is that row's. Returns the number of free units. In a rotated cone the first rows are u and v.
pub(super) fn for_each_row(
    cone: Cone,
    is_rotated: bool,
    mut visit: impl FnMut(usize, [usize; 2], f64),
) -> usize {
    let mut two_and_mean = |share: f64| {
        visit(0, [0, 0], 1.0);
        visit(1, [1, 1], 1.0);
        (2..cone.size()).for_each(|row| visit(row, [0, 1], share));
        2
    };
    match cone {
        Cone::SecondOrder(_) if is_rotated => two_and_mean(0.5),
        Cone::Power(alpha) | Cone::DualPower(alpha) => two_and_mean(alpha),
        Cone::Semidefinite(order) => {
            let places = (0..order).flat_map(|j| (j..order).map(move |i| [i, j]));
            places.enumerate().for_each(|(row, place)| visit(row, place, 0.5));
            order
        }
        _ => {
            (0..cone.size()).for_each(|row| visit(row, [0, 0], 1.0));
            1
        }
    }
}

/// The unit of a row of a cone whose free units begin at the unknown `first`.
pub(super) fn row_unit(first: usize, [a, b]: [usize; 2], share: f64) -> RowUnit {
    RowUnit::between(first + a, first + b, share)
}
