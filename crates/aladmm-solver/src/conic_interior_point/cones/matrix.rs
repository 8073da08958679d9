//! Square matrices, stored whole by columns, and symmetric ones stored as a cone's rows are: the lower triangle by
//! columns, with √2 off the diagonal.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

use aladmm_linalg::faer::linalg::matmul::matmul;
use aladmm_linalg::faer::{Accum, MatMut, MatRef, Par};
use aladmm_linop::Threads;

/// From this order a product of matrices gains by threads.
const THREADED_ORDER: usize = 128;
/// The side of the squares in which a matrix is read across its columns, so that they stay in the cache.
const TILE: usize = 32;

/// An entry of the stored triangle.
#[derive(Clone, Copy)]
pub(crate) struct Place {
    pub(crate) stored: u32,
    pub(crate) row: u32,
    pub(crate) column: u32,
}

impl Place {
    pub(crate) fn new(order: usize, stored: usize) -> Self {
        let from_end = order * (order + 1) / 2 - 1 - stored;
        let later_columns = ((8 * from_end + 1).isqrt() - 1) / 2;
        let later_rows = from_end - later_columns * (later_columns + 1) / 2;
        let [row, column] = [later_rows, later_columns].map(|later| (order - 1 - later) as u32);
        Self { stored: stored as u32, row, column }
    }

    /// The factor that makes a stored number an entry of a matrix whose sum with its transpose is the symmetric one.
    pub(crate) fn share(self) -> f64 {
        if self.row == self.column { 0.5 } else { FRAC_1_SQRT_2 }
    }
}

/// The row and column of each stored entry.
pub(crate) fn places(order: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..order).flat_map(move |j| (j..order).map(move |i| (i, j)))
}

/// The stored columns, each from its diagonal down.
pub(super) fn columns(order: usize, mut v: &[f64]) -> impl Iterator<Item = &[f64]> {
    (0..order).map_while(move |j| v.split_off(..order - j))
}

pub(super) fn parallelism(order: usize, threads: Threads) -> Par {
    if order >= THREADED_ORDER && threads.count() > 1 { Par::rayon(threads.count()) } else { Par::Seq }
}

/// Sets the lower triangle of `out`.
pub(super) fn unpack_lower(order: usize, v: &[f64], out: &mut [f64]) {
    for (j, (column, own)) in out.chunks_exact_mut(order).zip(columns(order, v)).enumerate() {
        column[j..].iter_mut().zip(own).for_each(|(entry, v)| *entry = FRAC_1_SQRT_2 * v);
        column[j] = own[0];
    }
}

pub(super) fn unpack(order: usize, v: &[f64], out: &mut [f64]) {
    unpack_lower(order, v, out);
    mirror(order, out);
}

/// Calls `visit` with each entry below the diagonal and its mirror image.
#[inline(always)]
fn for_each_pair(order: usize, matrix: &mut [f64], visit: impl Fn(&mut f64, &mut f64)) {
    for first in (0..order).step_by(TILE) {
        for i in first + 1..order {
            let (before, column) = matrix.split_at_mut(i * order);
            let lower = before[first * order + i..].iter_mut().step_by(order);
            lower.zip(&mut column[first..i.min(first + TILE)]).for_each(|(lower, upper)| visit(lower, upper));
        }
    }
}

/// Copies the lower triangle into the upper.
pub(super) fn mirror(order: usize, matrix: &mut [f64]) {
    for_each_pair(order, matrix, |lower, upper| *upper = *lower);
}

pub(super) fn transpose(order: usize, matrix: &mut [f64]) {
    for_each_pair(order, matrix, std::mem::swap);
}

/// Stores the symmetric part of a matrix, which is overwritten.
pub(crate) fn pack(order: usize, matrix: &mut [f64], mut out: &mut [f64]) {
    for_each_pair(order, matrix, |lower, upper| *lower += *upper);
    for (j, column) in matrix.chunks_exact(order).enumerate() {
        let Some(own) = out.split_off_mut(..order - j) else { return };
        own.iter_mut().zip(&column[j..]).for_each(|(out, entry)| *out = 0.5 * SQRT_2 * entry);
        own[0] = column[j];
    }
}

pub(super) fn multiply(order: usize, left: &[f64], right: &[f64], out: &mut [f64], threads: Threads) {
    let [left, right] = [left, right].map(|matrix| MatRef::from_column_major_slice(matrix, order, order));
    let out = MatMut::from_column_major_slice_mut(out, order, order);
    matmul(out, Accum::Replace, left, right, 1.0, parallelism(order, threads));
}
