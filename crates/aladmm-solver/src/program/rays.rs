//! Whether a ray proves something of a linear or quadratic program, by the rule of `Certificate::verify`.

use aladmm_linop::{Operator, Sparse};

use super::Program;

/// Each sum that should vanish may be off by this share of its own terms.
const EXACTNESS: f64 = 1e-9;
/// The decisive inequality must hold by this share of its terms.
const MARGIN: f64 = 1e-7;

/// The sum of the `terms`, and that of their magnitudes.
fn sums(terms: impl Iterator<Item = f64>) -> (f64, f64) {
    terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()))
}

impl Program {
    /// Whether the rows with these weights add up to 0 ≥ a positive number.
    pub(super) fn is_refuted_by(&self, weights: &[f64]) -> bool {
        let (mut columns, mut sizes) = (vec![0.0; self.a.cols()], vec![0.0; self.a.cols()]);
        let used = || weights.iter().copied().enumerate().filter(|(_, weight)| *weight != 0.0);
        for (column, term) in
            used().flat_map(|(row, own)| self.a.line(row).map(move |(j, value)| (j, own * value)))
        {
            columns[column] += term;
            sizes[column] += term.abs();
        }
        let side = |row: usize, weight: f64| {
            if weight > 0.0 { self.vectors.lower[row] } else { self.vectors.upper[row] }
        };
        let (excess, terms) = sums(used().map(|(row, weight)| weight * side(row, weight)));
        excess > MARGIN * terms && columns.iter().zip(sizes).all(|(sum, size)| sum.abs() <= EXACTNESS * size)
    }

    /// Whether the objective falls without end along `direction`, and no bound is in its way.
    pub(super) fn descends_along(&self, direction: &[f64]) -> bool {
        let of_row = |matrix: &Sparse<'_>, row| sums(matrix.line(row).map(|(j, value)| value * direction[j]));
        let (slope, terms) = sums(self.vectors.q.iter().zip(direction).map(|(q, own)| q * own));
        let is_flat =
            |row: usize| matches!(of_row(&self.p, row), (sum, size) if sum.abs() <= EXACTNESS * size);
        let is_open = |row: usize| {
            let (sum, size) = of_row(&self.a, row);
            let side = if sum < 0.0 { self.vectors.lower[row] } else { self.vectors.upper[row] };
            side.is_infinite() || sum.abs() <= EXACTNESS * size
        };
        slope < -MARGIN * terms && (0..self.p.rows()).all(is_flat) && (0..self.a.rows()).all(is_open)
    }
}
