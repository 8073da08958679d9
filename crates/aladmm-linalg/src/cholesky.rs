//! The Cholesky factorisation LLᵀ of a dense matrix, in place (Golub and Van Loan, *Matrix Computations*, 4.2).
//!
//! A matrix of `size` rows is `size`² numbers, column after column, of which only the lower triangle is used.
//!
//! ```
//! use aladmm_linalg::cholesky;
//! use aladmm_linalg::linop::Threads;
//!
//! let (mut lower, mut v) = ([4.0, 2.0, 0.0, 10.0], [8.0, 22.0]);
//! assert!(cholesky::factorize(&mut lower, 2, Threads::ONE, &|| false));
//! cholesky::solve(&lower, &mut v);
//! assert_eq!(v, [1.0, 2.0]);
//! ```

use aladmm_linop::simd::vectorized;
use aladmm_linop::vector::{axpy, dot};
use aladmm_linop::{Threads, with_scratch};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Accum, MatMut, MatRef, Par};

use crate::cost::{PANEL, SMALL_WORK, shared_if};

/// The columns that a panel updates between two questions to the caller's stop.
const STRIP: usize = 4 * PANEL;

/// Replaces the matrix by its factor L. Returns false if it is not positive definite, or if `stop`, which is asked
/// many times a second on a large matrix, returns true.
pub fn factorize(lower: &mut [f64], size: usize, threads: Threads, stop: &dyn Fn() -> bool) -> bool {
    assert_eq!(lower.len(), size * size);
    let is_done = if (size as f64).powi(3) / 6.0 < SMALL_WORK {
        by_columns(lower, size);
        true
    } else {
        by_panels(MatMut::from_column_major_slice_mut(lower, size, size), threads, stop)
    };
    is_done && lower.iter().step_by(size + 1).all(|root| *root > 0.0 && root.is_finite())
}

/// Replaces `v` by (LLᵀ)⁻¹v.
pub fn solve(lower: &[f64], v: &mut [f64]) {
    let size = v.len();
    assert_eq!(lower.len(), size * size);
    substitute(|j| &lower[j * size + j..(j + 1) * size], v);
}

/// Adds Σₖ `weights[k]` vₖvₖᵀ to the matrix, where the vₖ follow one another in `vectors`.
pub fn add_gram(lower: &mut [f64], size: usize, vectors: &[f64], weights: &[f64], threads: Threads) {
    assert_eq!((lower.len(), vectors.len()), (size * size, size * weights.len()));
    let multiplications = lower.len() as f64 * weights.len() as f64 / 2.0;
    if multiplications < SMALL_WORK {
        return (0..size)
            .for_each(|j| add_tails(&mut lower[j * size..][j..size], vectors, size, |k| weights[k]));
    }
    let par = shared_if(multiplications >= (PANEL as f64).powi(3) / 2.0, threads);
    let mut lower = MatMut::from_column_major_slice_mut(lower, size, size);
    with_scratch(size * weights.len().min(PANEL), |panel| {
        for (block, weights) in vectors.chunks(size * PANEL).zip(weights.chunks(PANEL)) {
            for ((scaled, vector), weight) in panel.chunks_mut(size).zip(block.chunks(size)).zip(weights) {
                scaled.iter_mut().zip(vector).for_each(|(scaled, entry)| *scaled = weight * entry);
            }
            let left = MatRef::from_column_major_slice(&panel[..block.len()], size, weights.len());
            add_product(
                lower.as_mut(),
                1.0,
                left,
                MatRef::from_row_major_slice(block, weights.len(), size),
                par,
            );
        }
    })
}

/// Forward and back substitution. `column(j)` is column j of L, from its diagonal down.
pub(crate) fn substitute<'l>(column: impl Fn(usize) -> &'l [f64], v: &mut [f64]) {
    // The reciprocal does not wait for v, as a division would.
    for j in 0..v.len() {
        if v[j] != 0.0 {
            v[j] *= 1.0 / column(j)[0];
            axpy(-v[j], &column(j)[1..], &mut v[j + 1..]);
        }
    }
    for j in (0..v.len()).rev() {
        v[j] = (v[j] - dot(&column(j)[1..], &v[j + 1..])) * (1.0 / column(j)[0]);
    }
}

fn by_columns(lower: &mut [f64], size: usize) {
    for j in 0..size {
        let (done, rest) = lower.split_at_mut(j * size);
        let column = &mut rest[j..size];
        add_tails(column, done, size, |_| -1.0);
        let inverse = 1.0 / column[0].sqrt();
        column.iter_mut().for_each(|entry| *entry *= inverse);
    }
}

fn by_panels(mut matrix: MatMut<'_, f64>, threads: Threads, stop: &dyn Fn() -> bool) -> bool {
    let size = matrix.nrows();
    let mut memory =
        MemBuffer::new(cholesky_in_place_scratch::<f64>(PANEL.min(size), Par::Seq, Default::default()));
    for start in (0..size).step_by(PANEL) {
        let (left, width) = (size - start, PANEL.min(size - start));
        let (mut corner, _, mut below, mut rest) =
            matrix.as_mut().submatrix_mut(start, start, left, left).split_at_mut(width, width);
        let stack = MemStack::new(&mut memory);
        if stop()
            || cholesky_in_place(corner.as_mut(), Default::default(), Par::Seq, stack, Default::default())
                .is_err()
        {
            return false;
        }
        let par = shared_if(left >= 2 * PANEL, threads);
        solve_lower_triangular_in_place(corner.as_ref(), below.as_mut().transpose_mut(), par);
        for first in (0..rest.ncols()).step_by(STRIP) {
            if first > 0 && stop() {
                return false;
            }
            let (length, count) = (rest.ncols() - first, STRIP.min(rest.ncols() - first));
            let (top, bottom) = below.as_ref().subrows(first, length).split_at_row(count);
            let (corner, strip) =
                rest.as_mut().submatrix_mut(first, first, length, count).split_at_row_mut(count);
            add_product(corner, -1.0, top, top.transpose(), par);
            faer::linalg::matmul::matmul(strip, Accum::Add, bottom, top.transpose(), -1.0, par);
        }
    }
    true
}

fn add_product(lower: MatMut<'_, f64>, sign: f64, left: MatRef<'_, f64>, right: MatRef<'_, f64>, par: Par) {
    let full = BlockStructure::Rectangular;
    matmul(lower, BlockStructure::TriangularLower, Accum::Add, left, full, right, full, sign, par);
}

/// Adds to `out` the equally long tail of each vector, times that tail's first entry and the vector's weight.
fn add_tails(out: &mut [f64], vectors: &[f64], length: usize, weight: impl Fn(usize) -> f64) {
    let (size, count) = (out.len(), vectors.len() / length);
    let term = |k: usize| {
        let tail = &vectors[(k + 1) * length - size..][..size];
        (weight(k) * tail[0], tail)
    };
    vectorized(
        #[inline(always)]
        || {
            let out = &mut out[..size];
            for first in (0..count / 4).map(|block| 4 * block) {
                let (a, b, c, d) = (term(first), term(first + 1), term(first + 2), term(first + 3));
                for ((((out, p), q), r), s) in out.iter_mut().zip(a.1).zip(b.1).zip(c.1).zip(d.1) {
                    *out += (a.0 * p + b.0 * q) + (c.0 * r + d.0 * s);
                }
            }
            for (factor, tail) in (count / 4 * 4..count).map(term) {
                out.iter_mut().zip(tail).for_each(|(out, entry)| *out += factor * entry);
            }
        },
    )
}
