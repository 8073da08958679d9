//! The kernels of a dense matrix whose rows are contiguous.

use std::ops::Range;

use aladmm_linop::Threads;
use aladmm_linop::simd::vectorized;

use super::cache::prefetch;
use super::storage::{Moments, Term, or_zero, parts, run_length, sum_over};
use super::views::{DenseView, Real};

/// Rows for each sweep of the sums.
const SWEEP: usize = 4;
/// The fewest rows that make a thread's own sums worth adding up.
const LEAST_ROWS: usize = 32;

impl<T: Real> DenseView<'_, T> {
    /// The rows from `start`, and their factors. Past `end` the first row comes again with the factor zero.
    #[inline(always)]
    fn sweep(&self, start: usize, end: usize, factors: &[f64]) -> ([&[T]; SWEEP], [f64; SWEEP]) {
        let (mut rows, mut picked) = ([self.line(start); SWEEP], [0.0; SWEEP]);
        for k in 0..SWEEP.min(end - start) {
            (rows[k], picked[k]) = (self.line(start + k), factors[start + k]);
        }
        (rows, picked)
    }

    /// Adds up what `task` makes of ranges of rows, where it reads `width` entries of each.
    fn sum_over_rows(
        &self,
        width: usize,
        threads: Threads,
        out: &mut [f64],
        task: &(dyn Fn(Range<usize>, &mut [f64]) + Sync),
    ) {
        sum_over(
            self.rows(),
            parts(threads, self.rows() * width).min(self.rows().div_ceil(LEAST_ROWS)),
            out,
            task,
        )
    }

    /// The rows that a sweep from `start` reads, with the last row again where there are no more.
    #[inline(always)]
    fn lines(&self, start: usize) -> [&[T]; SWEEP] {
        std::array::from_fn(|k| &self.line((start + k).min(self.rows() - 1))[..self.cols()])
    }

    fn shifts(&self, shift: &[f64]) -> Vec<f64> {
        if shift.is_empty() { vec![0.0; self.cols()] } else { shift.to_vec() }
    }
}

#[inline(always)]
fn add_moments<T: Real>(
    [a, b, c, d]: [&[T]; SWEEP],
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
        let t =
            [a[j].wide() - shift[j], b[j].wide() - shift[j], c[j].wide() - shift[j], d[j].wide() - shift[j]];
        let w = [s[0] * t[0], s[1] * t[1], s[2] * t[2], s[3] * t[3]];
        sums[j] += (w[0] + w[1]) + (w[2] + w[3]);
        squares[j] += (w[0] * t[0] + w[1] * t[1]) + (w[2] * t[2] + w[3] * t[3]);
        dots[j] += (u[0] * t[0] + u[1] * t[1]) + (u[2] * t[2] + u[3] * t[3]);
    }
}

#[inline(always)]
fn add_dots<T: Real>([a, b, c, d]: [&[T]; SWEEP], u: [f64; SWEEP], shift: &[f64], dots: &mut [f64]) {
    let n = shift.len();
    let (a, b, c, d, dots) = (&a[..n], &b[..n], &c[..n], &d[..n], &mut dots[..n]);
    for j in 0..n {
        let m = shift[j];
        dots[j] += (u[0] * (a[j].wide() - m) + u[1] * (b[j].wide() - m))
            + (u[2] * (c[j].wide() - m) + u[3] * (d[j].wide() - m));
    }
}

pub(super) fn moments<T: Real>(
    x: DenseView<'_, T>,
    shift: &[f64],
    [weights, u]: [&[f64]; 2],
    which: Option<&[usize]>,
    threads: Threads,
) -> Moments {
    if let Some(which) = which.filter(|which| 4 * which.len() < x.cols()) {
        let mut moments = Moments::zeros(which.len());
        for (line, (weight, u)) in weights.iter().zip(u).enumerate().map(|(row, pair)| (x.line(row), pair)) {
            for (k, entry) in which.iter().map(|&j| line[j].wide() - or_zero(shift, j)).enumerate() {
                moments.sums[k] += weight * entry;
                moments.squares[k] += weight * entry * entry;
                moments.dots[k] += u * entry;
            }
        }
        return moments;
    }
    let (shift, cols) = (x.shifts(shift), x.cols());
    let mut all = vec![0.0; 3 * cols];
    x.sum_over_rows(3 * cols, threads, &mut all, &|rows, out| {
        let (sums, rest) = out.split_at_mut(cols);
        let (squares, dots) = rest.split_at_mut(cols);
        vectorized(
            #[inline(always)]
            || {
                for start in rows.clone().step_by(SWEEP) {
                    let ((lines, s), (_, u)) =
                        (x.sweep(start, rows.end, weights), x.sweep(start, rows.end, u));
                    add_moments(lines, (s, u), &shift, sums, squares, dots);
                }
            },
        )
    });
    Moments::split(all).pick(which)
}

pub(super) fn dots<T: Real>(
    x: DenseView<'_, T>,
    shift: &[f64],
    u: &[f64],
    which: Option<&[usize]>,
    out: &mut [f64],
    threads: Threads,
) {
    let shift = x.shifts(shift);
    x.sum_over_rows(out.len(), threads, out, &|rows, out| {
        vectorized(
            #[inline(always)]
            || {
                for start in rows.clone().step_by(SWEEP) {
                    let (lines, u) = x.sweep(start, rows.end, u);
                    match which {
                        _ if u == [0.0; SWEEP] => {}
                        None => add_dots(lines, u, &shift, out),
                        Some(which) => {
                            let next = x.lines(start + SWEEP);
                            for (out, &j) in out.iter_mut().zip(which) {
                                next.iter().for_each(|line| prefetch(&line[j]));
                                *out +=
                                    (0..SWEEP).map(|k| u[k] * (lines[k][j].wide() - shift[j])).sum::<f64>();
                            }
                        }
                    }
                }
            },
        )
    });
}

pub(super) fn subtract<T: Real>(
    x: DenseView<'_, T>,
    shift: &[f64],
    terms: &[Term],
    first_row: usize,
    out: &mut [f64],
    threads: Threads,
) {
    let mut terms: Vec<_> = terms.iter().map(|&(j, coef)| (j, or_zero(shift, j), coef)).collect();
    terms.sort_unstable_by_key(|term| term.0);
    let length = run_length(threads, out.len(), 4 * out.len() * terms.len());
    threads.for_each(out.chunks_mut(length).enumerate(), |(run, out)| {
        for (group, out) in out.chunks_mut(SWEEP).enumerate() {
            let start = first_row + run * length + group * SWEEP;
            let (lines, next) = (x.lines(start), x.lines(start + SWEEP));
            let mut sums = [0.0; SWEEP];
            for &(j, shift, coef) in &terms {
                next.iter().for_each(|line| prefetch(&line[j]));
                (0..SWEEP).for_each(|k| sums[k] += (lines[k][j].wide() - shift) * coef);
            }
            out.iter_mut().zip(sums).for_each(|(out, sum)| *out -= sum);
        }
    });
}
