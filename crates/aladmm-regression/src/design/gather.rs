//! Dense columns, shifted, weighted and scaled, written end to end whatever the matrix's layout.

use std::ops::Range;

use aladmm_linop::simd::vectorized;
use aladmm_linop::{Layout, Threads};

use super::storage::{UnitColumn, or_zero, parts};
use super::views::{DenseView, Real};
use super::{cache::prefetch, compact::Compact, quantized::padded};

/// Rows that are read side by side, and the entries in a cache line.
pub(super) const TILE: usize = 8;

pub(super) struct Gather<'a, T: Real> {
    x: DenseView<'a, T>,
    /// The rows that it writes, and the roots of their weights.
    pub(super) rows: Vec<usize>,
    roots: Vec<f64>,
}

impl<'a, T: Real> Gather<'a, T> {
    /// It takes all rows, or `only_live` ones, whose weight is not zero.
    pub(super) fn new(x: DenseView<'a, T>, weights: &[f64], only_live: bool) -> Self {
        let rows: Vec<usize> = (0..weights.len()).filter(|&i| !only_live || weights[i] != 0.0).collect();
        Self { x, roots: rows.iter().map(|&i| weights[i].sqrt()).collect(), rows }
    }

    /// Writes some of its rows of each column, and zeros up to a whole tile, to the start of a run of `stride` numbers.
    pub(super) fn write<O: Real>(
        &self,
        columns: &[UnitColumn],
        span: Range<usize>,
        out: &mut [O],
        stride: usize,
    ) {
        let (x, rows, roots) = (self.x, &self.rows[span.clone()], &self.roots[span]);
        let forms: Vec<(usize, f64, f64)> =
            columns.iter().map(|column| (column.index, column.shift, 1.0 / column.norm)).collect();
        let (length, is_run) =
            (rows.len().next_multiple_of(TILE), rows[rows.len() - 1] - rows[0] < rows.len());
        vectorized(
            #[inline(always)]
            || {
                if x.layout() == Layout::ColumnMajor {
                    for (out, &(j, shift, scale)) in out.chunks_mut(stride).zip(&forms) {
                        out[length - TILE..length].fill(O::narrow(0.0));
                        let (line, out) = (x.line(j), out.iter_mut().zip(roots));
                        let write = |(out, root): (&mut O, &f64), x: T| {
                            *out = O::narrow((x.wide() - shift) * root * scale)
                        };
                        match is_run {
                            true => out.zip(&line[rows[0]..]).for_each(|(out, x)| write(out, *x)),
                            false => out.zip(rows).for_each(|(out, &i)| write(out, line[i])),
                        }
                    }
                    return;
                }
                for start in (0..length).step_by(TILE) {
                    let line = |k: usize| &x.line(rows[(start + k).min(rows.len() - 1)])[..x.cols()];
                    let (lines, mut fetched): ([_; 2 * TILE], _) = (std::array::from_fn(line), usize::MAX);
                    let roots: [f64; TILE] = std::array::from_fn(|k| or_zero(roots, start + k));
                    for (place, &(j, shift, scale)) in forms.iter().enumerate() {
                        if std::mem::replace(&mut fetched, j / TILE) != j / TILE {
                            lines[TILE..].iter().for_each(|line| prefetch(&line[j]));
                        }
                        let mut tile = [O::narrow(0.0); TILE];
                        for k in 0..TILE {
                            tile[k] = O::narrow((lines[k][j].wide() - shift) * roots[k] * scale);
                        }
                        out[place * stride + start..][..TILE].copy_from_slice(&tile);
                    }
                }
            },
        )
    }

    /// Appends columns to the compact copy.
    pub(super) fn compact(&self, columns: &[UnitColumn], copy: &mut Compact, threads: Threads) {
        let rows = self.x.rows();
        let group = match self.x.layout() {
            Layout::ColumnMajor => 1,
            // Columns that are gathered together share cache lines, but need room together.
            Layout::RowMajor => (self.x.cols() / (16 * threads.count())).clamp(1, 32),
        };
        let length = columns.len().div_ceil(parts(threads, columns.len() * rows)).max(1);
        let mut blanks = copy.grow_dense(columns.len(), rows);
        threads.for_each(blanks.chunks_mut(length).zip(columns.chunks(length)), |(blanks, columns)| {
            let mut units = vec![0.0; group.min(columns.len()) * padded(rows)];
            for (blanks, columns) in blanks.chunks_mut(group).zip(columns.chunks(group)) {
                self.write(columns, 0..rows, &mut units, padded(rows));
                blanks.iter_mut().zip(units.chunks(padded(rows))).for_each(|(blank, unit)| blank.fill(unit));
            }
        });
    }
}
