//! The system of a dense operator, reduced to its smaller side and factorised by Cholesky.

use aladmm_linalg::{Cost, DENSE_PRICE, cholesky};
use aladmm_linop::vector::dot;
use aladmm_linop::{Dense, Operator, Threads};

use super::factor::{Budget, Declined, FOLDED, Factor, NEVER, Pattern};

/// A sparse factor is faster for fewer entries than this, or for a smaller share of the places.
const LEAST_ENTRIES: f64 = 400.0;
const LEAST_DENSITY: f64 = 0.25;
/// Raises the complement's diagonal above its rounding. Twin columns would otherwise leave a pivot that is only noise.
const LIFT: f64 = 1.0 + 1e-14;

pub(super) struct DenseFactor {
    /// The rows that were not folded. Tall, they lie one after another; wide, the columns do.
    entries: Vec<f64>,
    /// The Hessian without its diagonal; empty if that leaves nothing.
    hessian: Vec<f64>,
    rows: usize,
    cols: usize,
    /// Whether the variables are kept and the rows eliminated. If not, it is the other way round.
    tall: bool,
    lower: Vec<f64>,
    /// One over the diagonal of the eliminated side.
    pivots: Vec<f64>,
    scratch: Vec<f64>,
    cost: Cost,
}

impl DenseFactor {
    pub(super) fn suits(pattern: &Pattern<'_>) -> bool {
        let cols = pattern.operator.cols() as f64;
        let hessian_places = if pattern.hessian_entries > 0 { cols * cols / 2.0 } else { 0.0 };
        let entries = (pattern.operator_entries + pattern.hessian_entries) as f64;
        entries >= LEAST_ENTRIES
            && entries >= LEAST_DENSITY * ((pattern.size as f64 - cols) * cols + hessian_places)
    }

    pub(super) fn new(pattern: &Pattern<'_>, budget: Budget) -> Result<Self, Declined> {
        let cols = pattern.operator.cols();
        let rows = pattern.size - cols;
        let tall = rows >= cols || pattern.hessian_entries > 0;
        let (kept, gone) = if tall { (cols, rows) } else { (rows, cols) };
        let (area, square) = (rows as f64 * cols as f64, (kept as f64).powi(2));
        let multiplications = square * (gone as f64 / 2.0 + kept as f64 / 6.0);
        let cost = Cost {
            factor: DENSE_PRICE * multiplications + area + square,
            solve: 0.25 * (2.0 * area + square),
        };
        budget.admit(8.0 * (area + 2.0 * square), cost)?;
        let mut entries = zeros(rows * cols)?;
        pattern.operator.for_each_entry(&mut |row, column, value| {
            if pattern.places[row] != FOLDED {
                let row = pattern.places[row] as usize - cols;
                entries[if tall { row * cols + column } else { column * rows + row }] += value;
            }
        });
        let mut hessian = zeros(if pattern.hessian_entries > 0 { cols * cols } else { 0 })?;
        if pattern.hessian_entries > 0 {
            pattern.hessian.for_each_entry(&mut |row, column, value| {
                hessian[column * cols + row] += if row == column { 0.0 } else { value };
            });
        }
        let (lower, pivots, scratch) = (zeros(kept * kept)?, vec![0.0; gone], vec![0.0; rows.max(cols)]);
        Ok(Self { entries, hessian, rows, cols, tall, lower, pivots, scratch, cost })
    }

    fn kept(&self) -> usize {
        if self.tall { self.cols } else { self.rows }
    }

    /// Splits a vector of unknowns into the side that is kept and the side that is eliminated.
    fn sides<'v>(&self, v: &'v mut [f64]) -> (&'v mut [f64], &'v mut [f64]) {
        let (top, bottom) = v.split_at_mut(self.cols);
        if self.tall { (top, bottom) } else { (bottom, top) }
    }
}

impl Factor for DenseFactor {
    // With C the block between the two sides, the Schur complement is D_kept − C D_gone⁻¹ Cᵀ. It is positive when
    // the variables are kept and negative when the rows are, so `sign` times it has a Cholesky factor.
    fn factorize(
        &mut self,
        diagonal: &[f64],
        variables: usize,
        threads: Threads,
        stop: &dyn Fn() -> bool,
    ) -> bool {
        let (kept, (top, bottom)) = (self.kept(), diagonal.split_at(variables));
        let (own, other) = if self.tall { (top, bottom) } else { (bottom, top) };
        self.pivots.iter_mut().zip(other).for_each(|(pivot, entry)| *pivot = 1.0 / entry);
        if self.hessian.is_empty() {
            self.lower.fill(0.0)
        } else {
            self.lower.copy_from_slice(&self.hessian)
        }
        own.iter().enumerate().for_each(|(j, entry)| self.lower[j * kept + j] = entry.abs());
        let weights = &mut self.scratch[..other.len()];
        weights.iter_mut().zip(&self.pivots).for_each(|(weight, pivot)| *weight = pivot.abs());
        cholesky::add_gram(&mut self.lower, kept, &self.entries, weights, threads);
        self.lower.iter_mut().step_by(kept + 1).for_each(|entry| *entry *= LIFT);
        cholesky::factorize(&mut self.lower, kept, threads, stop)
    }

    fn solve(&mut self, v: &mut [f64], threads: Threads) {
        let (kept, sign) = (self.kept(), if self.tall { 1.0 } else { -1.0 });
        let (own, other) = self.sides(v);
        let coupling =
            Dense::column_major(kept, other.len(), &self.entries[..]).ok().filter(|_| !other.is_empty());
        other.iter_mut().zip(&self.pivots).for_each(|(entry, pivot)| *entry *= pivot);
        if let Some(coupling) = &coupling {
            coupling.apply(other, &mut self.scratch[..kept], threads);
            own.iter_mut().zip(&self.scratch).for_each(|(entry, sum)| *entry = sign * (*entry - sum));
        }
        cholesky::solve(&self.lower, own);
        if let Some(coupling) = &coupling {
            coupling.apply_adjoint(own, &mut self.scratch[..other.len()], threads);
            for ((entry, sum), pivot) in other.iter_mut().zip(&self.scratch).zip(&self.pivots) {
                *entry -= pivot * sum;
            }
        }
    }

    fn multiply(&mut self, diagonal: &[f64], v: &[f64], out: &mut [f64], threads: Threads) {
        let (top, bottom) = v.split_at(self.cols);
        let (own, other) = if self.tall { (top, bottom) } else { (bottom, top) };
        out.fill(0.0);
        let (out_own, out_other) = self.sides(out);
        if let Some(coupling) =
            Dense::column_major(own.len(), other.len(), &self.entries[..]).ok().filter(|_| !other.is_empty())
        {
            coupling.apply(other, out_own, threads);
            coupling.apply_adjoint(own, out_other, threads);
        }
        for (entry, column) in out.iter_mut().zip(self.hessian.chunks_exact(self.cols)) {
            *entry += dot(column, top);
        }
        out.iter_mut().zip(diagonal).zip(v).for_each(|((out, entry), v)| *out += entry * v);
    }

    fn cost(&self) -> Cost {
        self.cost
    }
}

/// Zeros, unless the system refuses the memory.
fn zeros(length: usize) -> Result<Vec<f64>, Declined> {
    let mut values = Vec::new();
    values.try_reserve_exact(length).map_err(|_| NEVER)?;
    values.resize(length, 0.0);
    Ok(values)
}
