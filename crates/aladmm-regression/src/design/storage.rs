//! What the solvers read from the matrix, for each way of storing it.
//!
//! Every kernel sees column j as its stored entries minus `shift[j]`. Taking the shift off before multiplying is what
//! keeps the digits of a column whose mean dwarfs its spread. An empty `shift` is zero.

use std::ops::Range;

use aladmm_linop::Threads;
use aladmm_linop::passes::sum_parts;
use aladmm_linop::vector::axpy;
use aladmm_solver::Limits;

use super::compact::Compact;

/// Entries that make a thread worth its while.
const GRAIN: usize = 1 << 15;

/// For each column, with t its shifted entries: Σ weight t, Σ weight t² and Σ u t.
pub(crate) struct Moments {
    pub(crate) sums: Vec<f64>,
    pub(crate) squares: Vec<f64>,
    pub(crate) dots: Vec<f64>,
}

/// A column and its coefficient, in the data's units.
pub(crate) type Term = (usize, f64);

/// A column with what centres it, as in `Rows`, and its weighted length then. Only a sparse one needs its offset.
#[derive(Clone, Copy)]
pub(crate) struct UnitColumn {
    pub(crate) index: usize,
    pub(crate) shift: f64,
    pub(crate) offset: f64,
    pub(crate) norm: f64,
}

/// Rough nanoseconds for each kind of work. They only choose between methods, and depend on sizes alone.
///
/// The coefficients are the kernels' times for each entry and each column on two cores, to one digit. A wrong one costs
/// time and never changes whether an answer is certified.
#[derive(Clone, Copy)]
pub(crate) struct Costs {
    /// Reading these columns once.
    pub(crate) read: f64,
    /// Their Gram matrix.
    pub(crate) gram: f64,
    /// The same from 16 bits of each entry. It is infinite where there is no such thing.
    pub(crate) rough_gram: f64,
    /// One sweep over their compact copy.
    pub(crate) sweep: f64,
}

impl Costs {
    /// Whether the rows lie elsewhere, so that there is no copy to sweep over.
    pub(crate) fn is_remote(&self) -> bool {
        self.sweep.is_infinite()
    }
}

pub(crate) trait Storage: Sync {
    /// The entry at `row` of each column that is stored wherever `weights` is not zero, and zero for the others.
    fn anchors(&self, row: usize, weights: &[f64]) -> Vec<f64>;

    /// Those of the columns `which`, or of all.
    fn moments(&self, shift: &[f64], weights: &[f64], u: &[f64], which: Option<&[usize]>) -> Moments;

    /// Sets `out[k]` to the inner product of `u` with column `which[k]`, or with column k.
    fn dots(&self, shift: &[f64], u: &[f64], which: Option<&[usize]>, out: &mut [f64]);

    /// Takes the sum of coefficient times column from `out`, which holds the rows from `first_row` on.
    fn subtract(&self, shift: &[f64], terms: &[Term], first_row: usize, out: &mut [f64]);

    /// Adds to `out` the matrix, or its transpose, times each of `count` vectors, which lie end to end as the results do. It
    /// is asked only of a sparse matrix.
    fn add_products(
        &self,
        _shift: &[f64],
        _is_transposed: bool,
        _count: usize,
        _vectors: &[f64],
        _out: &mut [f64],
    ) {
    }

    /// The weighted inner products of `columns` with `columns[first..]`, column-major, unless `limits` stops it.
    fn gram(
        &self,
        shift: &[f64],
        weights: &[f64],
        columns: &[usize],
        first: usize,
        limits: &Limits,
    ) -> Option<Vec<f64>>;

    /// The same from 16 bits of each entry, where that has a finite cost.
    fn rough_gram(
        &self,
        _: &[UnitColumn],
        _weights: &[f64],
        _first: usize,
        _limits: &Limits,
    ) -> Option<Vec<f64>> {
        None
    }

    /// Writes `columns` over the zeros of `out`, end to end.
    fn copy(&self, shift: &[f64], columns: &[usize], out: &mut [f64]) {
        let rows = out.len() / columns.len();
        out.chunks_mut(rows).zip(columns).for_each(|(out, &j)| self.subtract(shift, &[(j, -1.0)], 0, out));
    }

    /// Appends columns to the compact copy.
    fn compact(&self, columns: &[UnitColumn], weights: &[f64], copy: &mut Compact);

    /// The costs of these columns, or of all.
    fn costs(&self, which: Option<&[usize]>) -> Costs;
}

/// Entry `index` of a vector that is empty where it would be all zeros.
#[inline(always)]
pub(crate) fn or_zero(values: &[f64], index: usize) -> f64 {
    values.get(index).copied().unwrap_or(0.0)
}

impl Moments {
    pub(super) fn zeros(cols: usize) -> Self {
        Self { sums: vec![0.0; cols], squares: vec![0.0; cols], dots: vec![0.0; cols] }
    }

    /// From the three vectors end to end.
    pub(crate) fn split(mut sums: Vec<f64>) -> Self {
        let cols = sums.len() / 3;
        let (dots, squares) = (sums.split_off(2 * cols), sums.split_off(cols));
        sums.shrink_to_fit();
        Self { sums, squares, dots }
    }

    /// Those of the columns `which`, from those of all.
    pub(super) fn pick(self, which: Option<&[usize]>) -> Self {
        let Some(which) = which else { return self };
        let pick = |values: Vec<f64>| which.iter().map(|&j| values[j]).collect();
        Self { sums: pick(self.sums), squares: pick(self.squares), dots: pick(self.dots) }
    }

    /// Runs of `length` columns, each with its first column.
    pub(super) fn runs(&mut self, length: usize) -> impl Iterator<Item = (usize, [&mut [f64]; 3])> + Send {
        let all = self
            .sums
            .chunks_mut(length)
            .zip(self.squares.chunks_mut(length))
            .zip(self.dots.chunks_mut(length));
        all.enumerate().map(move |(run, ((sums, squares), dots))| (run * length, [sums, squares, dots]))
    }
}

pub(super) fn parts(threads: Threads, entries: usize) -> usize {
    (entries / GRAIN).clamp(1, threads.count())
}

/// How many of `count` items, which hold `entries` in all, a thread takes at a time.
pub(super) fn run_length(threads: Threads, count: usize, entries: usize) -> usize {
    // Large work is cut finer, so that a thread that starts late or is held up takes less of it.
    let runs = parts(threads, entries) * (entries / (16 * GRAIN * threads.count())).clamp(1, 8);
    count.div_ceil(runs).max(1)
}

/// Sets `out` to the sum of what `task` adds to a vector of zeros for each of `parts` ranges of `0..count`.
pub(super) fn sum_over(
    count: usize,
    parts: usize,
    out: &mut [f64],
    task: &(dyn Fn(Range<usize>, &mut [f64]) + Sync),
) {
    sum_parts(out, parts, &|part, sum| {
        sum.fill(0.0);
        task(count * part / parts..count * (part + 1) / parts, sum)
    })
}

/// Turns a block of a Gram matrix into that of columns with `left` or `right` taken off: subtracts left × right.
pub(crate) fn subtract_outer(block: &mut [f64], left: &[f64], right: &[f64]) {
    for (column, right) in block.chunks_mut(left.len()).zip(right) {
        axpy(-right, left, column);
    }
}

/// Fills what lies below the diagonal in the columns from `first` on of a symmetric matrix with `count` rows.
pub(super) fn mirror(block: &mut [f64], count: usize, first: usize) {
    for column in first..count {
        for row in first..column {
            block[(row - first) * count + column] = block[(column - first) * count + row];
        }
    }
}
