//! A Cholesky factor that gains and loses one variable at a time.

use aladmm_linop::Threads;
use aladmm_linop::vector::{axpy, dot};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Accum, Mat, Par};

use crate::lasso::simd::vectorized;
use crate::lasso::watch::Watch;

/// Columns that are factorised between two looks at the clock.
const PANEL: usize = 256;

/// The entry at a row and a column of a symmetric matrix.
type Entry<'a> = &'a dyn Fn(usize, usize) -> f64;

/// The lower triangle L of a matrix LLᵀ. Column k holds the rows from k on.
#[derive(Default)]
pub(in crate::lasso) struct Cholesky(Vec<Vec<f64>>);

impl Cholesky {
    /// Factorises a whole matrix, unless `watch` stops it. No pivot falls far below `least_pivot`.
    pub(in crate::lasso) fn new(
        size: usize,
        entry: Entry<'_>,
        least_pivot: f64,
        threads: Threads,
        watch: &Watch,
    ) -> Option<Self> {
        let mut factor = Self::by_panels(size, entry, threads, watch);
        factor.grow(size, entry, least_pivot, watch).then_some(factor)
    }

    /// The factor by matrix products. It is empty if rounding makes the matrix indefinite, or `watch` stops it.
    fn by_panels(size: usize, entry: Entry<'_>, threads: Threads, watch: &Watch) -> Self {
        let mut matrix = Mat::zeros(size, size);
        for j in 0..size {
            (j..).zip(&mut matrix.col_as_slice_mut(j)[j..]).for_each(|(i, out)| *out = entry(i, j));
        }
        let mut memory =
            MemBuffer::new(cholesky_in_place_scratch::<f64>(PANEL, Par::Seq, Default::default()));
        for start in (0..size).step_by(PANEL) {
            let (left, width) = (size - start, PANEL.min(size - start));
            let par = if left < 2 * PANEL || threads == Threads::ONE {
                Par::Seq
            } else {
                Par::rayon(threads.count())
            };
            let (mut corner, _, mut below, rest) =
                matrix.as_mut().submatrix_mut(start, start, left, left).split_at_mut(width, width);
            let stack = MemStack::new(&mut memory);
            if watch.halted().is_some()
                || cholesky_in_place(corner.as_mut(), Default::default(), Par::Seq, stack, Default::default())
                    .is_err()
            {
                return Self::default();
            }
            solve_lower_triangular_in_place(corner.as_ref(), below.as_mut().transpose_mut(), par);
            let (lower, full, below) =
                (BlockStructure::TriangularLower, BlockStructure::Rectangular, below.as_ref());
            matmul(rest, lower, Accum::Add, below, full, below.transpose(), full, -1.0, par);
        }
        Self((0..size).map(|k| matrix.col_as_slice(k)[k..].to_vec()).collect())
    }

    /// Borders the matrix until it has `size` columns. Returns false if `watch` stopped it.
    pub(super) fn grow(&mut self, size: usize, entry: Entry<'_>, least_pivot: f64, watch: &Watch) -> bool {
        while self.0.len() < size && watch.halted().is_none() {
            let border = |j: usize| (0..=j).map(|i| entry(i, j)).collect();
            let mut borders: Vec<_> = (self.0.len()..size).take(32).map(border).collect();
            self.append(&mut borders, least_pivot);
        }
        self.0.len() == size
    }

    /// Borders the matrix with each of `borders` in turn: a new column down to its diagonal entry. No pivot falls
    /// below `least_pivot`.
    fn append(&mut self, borders: &mut [Vec<f64>], least_pivot: f64) {
        let old = self.0.len();
        for k in 0..old + borders.len() {
            if k >= old {
                let border = &borders[k - old];
                self.0.push(vec![(border[k] - dot(&border[..k], &border[..k])).max(least_pivot).sqrt()]);
            }
            // One column serves all the borders while it is in the cache.
            let column = &mut self.0[k];
            for border in &mut borders[(k + 1).saturating_sub(old)..] {
                border[k] /= column[0];
                let solved = border[k];
                axpy(-solved, &column[1..], &mut border[k + 1..k + column.len()]);
                if column.len() == column.capacity() {
                    column.reserve_exact(32 + column.len() / 8);
                }
                column.push(solved);
            }
        }
    }

    /// Takes out row and column `index`, by rotating that column into the later ones.
    pub(super) fn remove(&mut self, index: usize) {
        let mut spill = self.0.remove(index);
        let (before, after) = self.0.split_at_mut(index);
        for (k, column) in before.iter_mut().enumerate() {
            column.remove(index - k);
        }
        vectorized(
            #[inline(always)]
            || {
                for (k, column) in after.iter_mut().enumerate() {
                    let spill = &mut spill[k + 1..];
                    let scale = 1.0 / (column[0] * column[0] + spill[0] * spill[0]).sqrt();
                    let (cosine, sine) = (column[0] * scale, spill[0] * scale);
                    for (a, b) in column.iter_mut().zip(spill) {
                        (*a, *b) = (cosine * *a + sine * *b, cosine * *b - sine * *a);
                    }
                }
            },
        );
    }

    /// Overwrites `v` with (LLᵀ)⁻¹v.
    pub(in crate::lasso) fn solve(&self, v: &mut [f64]) {
        for (k, column) in self.0.iter().enumerate() {
            if v[k] != 0.0 {
                v[k] *= 1.0 / column[0];
                axpy(-v[k], &column[1..], &mut v[k + 1..]);
            }
        }
        for (k, column) in self.0.iter().enumerate().rev() {
            v[k] = (v[k] - dot(&column[1..], &v[k + 1..])) * (1.0 / column[0]);
        }
    }
}
