//! Gram matrices of dense columns: blocks of them are shifted and weighted into buffers, and multiplied there.
//!
//! A working set mostly gains a few columns at a time, where a general matrix product would spend its time copying
//! the blocks once more.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use aladmm_linop::Threads;
use aladmm_solver::Limits;
use pulp::{Arch, Simd, WithSimd};

use super::cache::Aligned;
use super::gather::{self, Gather};
use super::storage::{UnitColumn, mirror, parts, sum_over};
use super::views::{DenseView, Real};

/// Not a power of two, so that the columns of a buffer do not compete for the same places in the cache.
const BLOCK_ROWS: usize = 264;
/// The columns that meet in the registers, of the earlier ones and of the new ones.
const OLD_TILE: usize = 3;
const NEW_TILE: usize = 4;
/// The same for the second-level cache.
const GROUP: usize = 48;
const PANEL: usize = 384;

struct Job<'a, 'x, T: Real> {
    gather: Gather<'x, T>,
    columns: &'a [UnitColumn],
    limits: &'a Limits<'a>,
    stopped: AtomicBool,
}

pub(crate) fn gram<T: Real>(
    x: DenseView<'_, T>,
    columns: &[UnitColumn],
    weights: &[f64],
    first: usize,
    threads: Threads,
    limits: &Limits,
) -> Option<Vec<f64>> {
    let (count, fresh) = (columns.len(), columns.len() - first);
    // Rows without weight, such as those that a fold holds out, cost nothing.
    let job = Job { gather: Gather::new(x, weights, true), columns, limits, stopped: AtomicBool::new(false) };
    let (live, mut out) = (job.gather.rows.len(), vec![0.0; count * fresh]);
    if fresh <= PANEL {
        let parts = parts(threads, live * count * (1 + fresh / 16)).min(live.div_ceil(64).max(1));
        sum_over(live, parts, &mut out, &|rows, out| job.add_panel(rows, first, out));
    } else {
        let width = (fresh / (4 * threads.count())).clamp(GROUP, PANEL).next_multiple_of(GROUP);
        // The last panel is the most work, so it goes first.
        threads.for_each(out.chunks_mut(width * count).enumerate().rev(), |(panel, out)| {
            job.add_panel(0..live, first + panel * width, out)
        });
    }
    mirror(&mut out, count, first);
    (!job.stopped.into_inner()).then_some(out)
}

impl<T: Real> Job<'_, '_, T> {
    /// Adds the products of these rows to `out`, which holds some columns from `first` on, down to the diagonal.
    fn add_panel(&self, rows: Range<usize>, first: usize, out: &mut [f64]) {
        let count = self.columns.len();
        let (earlier, own) = self.columns[..first + out.len() / count].split_at(first);
        let length = rows.len().min(BLOCK_ROWS).next_multiple_of(gather::TILE);
        let mut panel = Aligned::zeros((own.len() + NEW_TILE) * length);
        let mut group = Aligned::zeros((first.min(GROUP) + OLD_TILE) * length);
        for rows in rows.clone().step_by(BLOCK_ROWS).map(|start| start..rows.end.min(start + BLOCK_ROWS)) {
            if self.limits.halted().is_some() {
                return self.stopped.store(true, Relaxed);
            }
            let length = rows.len().next_multiple_of(gather::TILE);
            self.gather.write(own, rows.clone(), &mut panel, length);
            for (start, columns) in (0..).step_by(GROUP).zip(earlier.chunks(GROUP)) {
                self.gather.write(columns, rows.clone(), &mut group, length);
                let (left, right) = ((&group[..], columns.len()), (&panel[..], own.len()));
                let out = &mut out[start..];
                Arch::new().dispatch(Products { left, right, is_diagonal: false, length, count, out });
            }
            for start in (0..own.len()).step_by(GROUP) {
                let (rest, out) = (&panel[start * length..], &mut out[start * count + first + start..]);
                let (left, right) = ((rest, GROUP.min(own.len() - start)), (rest, own.len() - start));
                Arch::new().dispatch(Products { left, right, is_diagonal: true, length, count, out });
            }
        }
    }
}

/// Adds the product of left column i and right column j to `out[j * count + i]`.
struct Products<'a> {
    /// Columns of `length` end to end, with room to fill the last tile, and their number.
    left: (&'a [f64], usize),
    right: (&'a [f64], usize),
    /// Whether both start with the same column, so that the tiles below the diagonal can be left out.
    is_diagonal: bool,
    length: usize,
    count: usize,
    out: &'a mut [f64],
}

impl WithSimd for Products<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { left, right, is_diagonal, length, count, out } = self;
        for j in (0..right.1).step_by(NEW_TILE) {
            let [p, q, r, s] = tile::<S, NEW_TILE>(&right.0[j * length..], length);
            for i in (0..if is_diagonal { left.1.min(j + NEW_TILE) } else { left.1 }).step_by(OLD_TILE) {
                let [a, b, c] = tile::<S, OLD_TILE>(&left.0[i * length..], length);
                let mut sums = [[simd.splat_f64s(0.0); OLD_TILE]; NEW_TILE];
                for ((((((a, b), c), p), q), r), s) in a.iter().zip(b).zip(c).zip(p).zip(q).zip(r).zip(s) {
                    let (earlier, new) = ([*a, *b, *c], [p, q, r, s]);
                    for k in 0..NEW_TILE {
                        for l in 0..OLD_TILE {
                            sums[k][l] = simd.mul_add_e_f64s(earlier[l], *new[k], sums[k][l]);
                        }
                    }
                }
                for k in 0..NEW_TILE {
                    for l in 0..OLD_TILE {
                        if j + k < right.1 && i + l < left.1 {
                            out[(j + k) * count + i + l] += simd.reduce_sum_f64s(sums[k][l]);
                        }
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn tile<S: Simd, const N: usize>(columns: &[f64], length: usize) -> [&[S::f64s]; N] {
    let mut tile: [&[S::f64s]; N] = [&[]; N];
    for k in 0..N {
        tile[k] = S::as_simd_f64s(&columns[k * length..][..length]).0;
    }
    tile
}
