//! The system of a dense operator, reduced to its smaller side and factorised by Cholesky.

use aladmm_linop::vector::{axpy, dot};
use aladmm_linop::{Dense, Operator, Threads};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, MatMut, MatRef};

use super::{Budget, Cost, DENSE_PRICE, Declined, FOLDED, Factor, NEVER, Pattern, SMALL_WORK, parallelism};

/// Vectors that are scaled and multiplied at a time.
const PANEL: usize = 256;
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
    is_small: bool,
    lower: Vec<f64>,
    /// One over the diagonal of the eliminated side.
    pivots: Vec<f64>,
    panel: Vec<f64>,
    scratch: Vec<f64>,
    cost: Cost,
}

impl DenseFactor {
    pub(super) fn suits(pattern: &Pattern<'_>) -> bool {
        let cols = pattern.operator.cols() as f64;
        let hessian_places = if pattern.hessian_entries > 0 { cols * cols / 2.0 } else { 0.0 };
        let entries = (pattern.operator_entries + pattern.hessian_entries) as f64;
        entries >= 400.0 && entries >= 0.25 * ((pattern.size as f64 - cols) * cols + hessian_places)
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
        let (lower, panel) = (zeros(kept * kept)?, zeros(kept * gone.min(PANEL))?);
        Ok(Self {
            entries,
            hessian,
            rows,
            cols,
            tall,
            is_small: multiplications < SMALL_WORK,
            lower,
            pivots: vec![0.0; gone],
            panel,
            scratch: vec![0.0; rows.max(cols)],
            cost,
        })
    }

    fn kept(&self) -> usize {
        if self.tall { self.cols } else { self.rows }
    }

    /// Completes the Schur complement that `lower` begins with, and factorises it, a column at a time.
    fn factorize_small(&mut self) -> bool {
        let kept = self.kept();
        (0..kept).all(|j| {
            let (done, rest) = self.lower.split_at_mut(j * kept);
            let column = &mut rest[j..kept];
            add_tails(column, &self.entries, kept, |k| self.pivots[k].abs());
            column[0] *= LIFT;
            add_tails(column, done, kept, |_| -1.0);
            let root = column[0].sqrt();
            column.iter_mut().for_each(|entry| *entry *= 1.0 / root);
            root > 0.0 && root.is_finite()
        })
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
    fn factorize(&mut self, diagonal: &[f64], threads: Threads) -> bool {
        let (kept, par) = (self.kept(), parallelism(threads, self.cost.factor));
        let (top, bottom) = diagonal.split_at(self.cols);
        let (own, other) = if self.tall { (top, bottom) } else { (bottom, top) };
        self.pivots.iter_mut().zip(other).for_each(|(pivot, entry)| *pivot = 1.0 / entry);
        if self.hessian.is_empty() {
            self.lower.fill(0.0)
        } else {
            self.lower.copy_from_slice(&self.hessian)
        }
        own.iter().enumerate().for_each(|(j, entry)| self.lower[j * kept + j] = entry.abs());
        if self.is_small {
            return self.factorize_small();
        }
        let mut lower = MatMut::from_column_major_slice_mut(&mut self.lower, kept, kept);
        for (block, pivots) in self.entries.chunks(kept * PANEL).zip(self.pivots.chunks(PANEL)) {
            for ((scaled, vector), pivot) in self.panel.chunks_mut(kept).zip(block.chunks(kept)).zip(pivots) {
                scaled.iter_mut().zip(vector).for_each(|(scaled, entry)| *scaled = pivot.abs() * entry);
            }
            let left = MatRef::from_column_major_slice(&self.panel[..block.len()], kept, pivots.len());
            let right = MatRef::from_row_major_slice(block, pivots.len(), kept);
            let (triangle, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
            matmul(lower.as_mut(), triangle, Accum::Add, left, full, right, full, 1.0, par);
        }
        (0..kept).for_each(|j| lower[(j, j)] *= LIFT);
        let mut memory = MemBuffer::new(cholesky_in_place_scratch::<f64>(kept, par, Default::default()));
        cholesky_in_place(lower, Default::default(), par, MemStack::new(&mut memory), Default::default())
            .is_ok()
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
        for (j, column) in self.lower.chunks_exact(kept).enumerate() {
            own[j] /= column[j];
            axpy(-own[j], &column[j + 1..], &mut own[j + 1..]);
        }
        for (j, column) in self.lower.chunks_exact(kept).enumerate().rev() {
            own[j] = (own[j] - dot(&column[j + 1..], &own[j + 1..])) / column[j];
        }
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

/// Adds to `out` the equally long tail of each vector, times that tail's first entry and the vector's weight.
fn add_tails(out: &mut [f64], vectors: &[f64], length: usize, weight: impl Fn(usize) -> f64) {
    let (size, count) = (out.len(), vectors.len() / length);
    let term = |k: usize| {
        let tail = &vectors[(k + 1) * length - size..][..size];
        (weight(k) * tail[0], tail)
    };
    for first in (0..count / 4).map(|block| 4 * block) {
        let (a, b, c, d) = (term(first), term(first + 1), term(first + 2), term(first + 3));
        for i in 0..size {
            out[i] += (a.0 * a.1[i] + b.0 * b.1[i]) + (c.0 * c.1[i] + d.0 * d.1[i]);
        }
    }
    (count / 4 * 4..count).map(term).for_each(|(factor, tail)| axpy(factor, tail, out));
}

/// Zeros, unless the system refuses the memory.
pub(super) fn zeros(length: usize) -> Result<Vec<f64>, Declined> {
    let mut values = Vec::new();
    values.try_reserve_exact(length).map_err(|_| NEVER)?;
    values.resize(length, 0.0);
    Ok(values)
}
