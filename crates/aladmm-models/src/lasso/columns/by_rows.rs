//! A dense matrix whose rows are contiguous.

use std::ops::Range;

use aladmm_linop::{Dense, Operator, Threads};

use super::{Columns, Costs, Moments, Wanted, dense_costs, dense_gram, or_zero, parts, run_length, sum_over};
use crate::lasso::inner::{Compact, Quantized, padded};
use crate::lasso::simd::vectorized;
use crate::lasso::watch::Watch;

/// Rows for each sweep of the sums.
const SWEEP: usize = 4;

pub(super) struct ByRows<'a> {
    pub(super) x: &'a Dense<'a>,
    pub(super) threads: Threads,
}

impl ByRows<'_> {
    /// The rows from `start`, and their factors. Past `end` the first row comes again with the factor zero.
    #[inline(always)]
    fn sweep(&self, start: usize, end: usize, factors: &[f64]) -> ([&[f64]; SWEEP], [f64; SWEEP]) {
        let (mut rows, mut picked) = ([self.x.line(start); SWEEP], [0.0; SWEEP]);
        for k in 0..SWEEP.min(end - start) {
            (rows[k], picked[k]) = (self.x.line(start + k), factors[start + k]);
        }
        (rows, picked)
    }

    fn sum_over_rows(&self, out: &mut [f64], task: &(dyn Fn(Range<usize>, &mut [f64]) + Sync)) {
        let rows = self.x.rows();
        sum_over(rows, parts(self.threads, rows * out.len()).min(rows.div_ceil(32)), out, task)
    }

    fn shifts(&self, shift: &[f64]) -> Vec<f64> {
        if shift.is_empty() { vec![0.0; self.x.cols()] } else { shift.to_vec() }
    }
}

#[inline(always)]
fn add_moments(
    [a, b, c, d]: [&[f64]; SWEEP],
    (s, u): ([f64; SWEEP], [f64; SWEEP]),
    shift: &[f64],
    sums: &mut [f64],
    squares: &mut [f64],
    dots: &mut [f64],
) {
    let n = shift.len();
    let (a, b, c, d, sums, squares, dots) =
        (&a[..n], &b[..n], &c[..n], &d[..n], &mut sums[..n], &mut squares[..n], &mut dots[..n]);
    for j in 0..n {
        let t = [a[j] - shift[j], b[j] - shift[j], c[j] - shift[j], d[j] - shift[j]];
        let w = [s[0] * t[0], s[1] * t[1], s[2] * t[2], s[3] * t[3]];
        sums[j] += (w[0] + w[1]) + (w[2] + w[3]);
        squares[j] += (w[0] * t[0] + w[1] * t[1]) + (w[2] * t[2] + w[3] * t[3]);
        dots[j] += (u[0] * t[0] + u[1] * t[1]) + (u[2] * t[2] + u[3] * t[3]);
    }
}

#[inline(always)]
fn add_dots([a, b, c, d]: [&[f64]; SWEEP], u: [f64; SWEEP], shift: &[f64], dots: &mut [f64]) {
    let n = shift.len();
    let (a, b, c, d, dots) = (&a[..n], &b[..n], &c[..n], &d[..n], &mut dots[..n]);
    for j in 0..n {
        let m = shift[j];
        dots[j] += (u[0] * (a[j] - m) + u[1] * (b[j] - m)) + (u[2] * (c[j] - m) + u[3] * (d[j] - m));
    }
}

impl Columns for ByRows<'_> {
    fn anchors(&self, row: usize, _: &[f64]) -> Vec<f64> {
        self.x.line(row).to_vec()
    }

    fn moments(&self, shift: &[f64], weights: &[f64], u: &[f64]) -> Moments {
        let (shift, cols) = (self.shifts(shift), self.x.cols());
        let mut all = vec![0.0; 3 * cols];
        self.sum_over_rows(&mut all, &|rows, out| {
            let (sums, rest) = out.split_at_mut(cols);
            let (squares, dots) = rest.split_at_mut(cols);
            vectorized(
                #[inline(always)]
                || {
                    for start in rows.clone().step_by(SWEEP) {
                        let ((lines, s), (_, u)) =
                            (self.sweep(start, rows.end, weights), self.sweep(start, rows.end, u));
                        add_moments(lines, (s, u), &shift, sums, squares, dots);
                    }
                },
            )
        });
        Moments::split(all)
    }

    fn dots(&self, shift: &[f64], u: &[f64], which: Option<&[usize]>, out: &mut [f64]) {
        let shift = self.shifts(shift);
        self.sum_over_rows(out, &|rows, out| {
            vectorized(
                #[inline(always)]
                || {
                    for start in rows.clone().step_by(SWEEP) {
                        let (lines, u) = self.sweep(start, rows.end, u);
                        match which {
                            _ if u == [0.0; SWEEP] => {}
                            None => add_dots(lines, u, &shift, out),
                            Some(which) => {
                                for (out, &j) in out.iter_mut().zip(which) {
                                    *out += (0..SWEEP).map(|k| u[k] * (lines[k][j] - shift[j])).sum::<f64>();
                                }
                            }
                        }
                    }
                },
            )
        });
    }

    fn subtract(&self, shift: &[f64], terms: &[(usize, f64)], first_row: usize, out: &mut [f64]) {
        let mut terms: Vec<_> = terms.iter().map(|&(j, coef)| (j, or_zero(shift, j), coef)).collect();
        terms.sort_unstable_by_key(|term| term.0);
        let length = run_length(self.threads, out.len(), 4 * out.len() * terms.len());
        self.threads.for_each(out.chunks_mut(length).enumerate(), |(run, out)| {
            for (group, out) in out.chunks_mut(SWEEP).enumerate() {
                let start = first_row + run * length + group * SWEEP;
                let lines: [_; SWEEP] = std::array::from_fn(|k| self.x.line(start + k.min(out.len() - 1)));
                let mut sums = [0.0; SWEEP];
                for &(j, shift, coef) in &terms {
                    (0..SWEEP).for_each(|k| sums[k] += (lines[k][j] - shift) * coef);
                }
                out.iter_mut().zip(sums).for_each(|(out, sum)| *out -= sum);
            }
        });
    }

    fn gram(
        &self,
        shift: &[f64],
        weights: &[f64],
        columns: &[usize],
        first: usize,
        watch: &Watch,
    ) -> Option<Vec<f64>> {
        dense_gram::gram(self.x, shift, weights, columns, first, self.threads, watch)
    }

    fn compact(&self, wanted: &Wanted<'_>, copy: &mut Compact) {
        const TILE: usize = 16;
        let (count, rows) = (wanted.columns.len(), self.x.rows());
        let roots: Vec<f64> = wanted.weights.iter().map(|weight| weight.sqrt()).collect();
        // Columns that are gathered together share cache lines, but need room together.
        let group = (self.x.cols() / (16 * self.threads.count())).clamp(1, 32);
        let length = run_length(self.threads, count, 4 * count * rows);
        self.threads.for_each(
            copy.grow_dense(count).chunks_mut(length).zip(wanted.columns.chunks(length)),
            |run| {
                let mut units = vec![0.0; group.min(count) * padded(rows)];
                for (out, columns) in run.0.chunks_mut(group).zip(run.1.chunks(group)) {
                    for (tile, roots) in roots.chunks(TILE).enumerate() {
                        let lines: [_; TILE] =
                            std::array::from_fn(|k| self.x.line((tile * TILE + k).min(rows - 1)));
                        for (unit, &j) in units.chunks_mut(padded(rows)).zip(columns) {
                            let (shift, scale) = (or_zero(wanted.shift, j), 1.0 / wanted.norms[j]);
                            for ((unit, line), root) in unit[tile * TILE..].iter_mut().zip(lines).zip(roots) {
                                *unit = ((line[j] - shift) * root * scale) as f32;
                            }
                        }
                    }
                    out.iter_mut()
                        .zip(units.chunks(padded(rows)))
                        .for_each(|(out, unit)| *out = Quantized::new(unit));
                }
            },
        );
    }

    fn costs(&self, which: Option<&[usize]>) -> Costs {
        let count = which.map_or(self.x.cols(), <[_]>::len);
        // One entry of a row costs a whole cache line.
        dense_costs(self.x.rows(), count, self.x.cols().min(8 * count))
    }
}
