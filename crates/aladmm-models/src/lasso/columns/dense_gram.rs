//! Gram matrices of dense columns: blocks of rows are shifted and weighted into a buffer, and multiplied there.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use aladmm_linop::vector::axpy;
use aladmm_linop::{Dense, Layout, Operator, Threads};
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, MatMut, MatRef, Par};

use super::{mirror, or_zero, parts, sum_over};
use crate::lasso::simd::vectorized;
use crate::lasso::watch::Watch;

const BLOCK_ROWS: usize = 256;
/// The most entries of the result for which each thread gets a copy of its own.
const SMALL: usize = 1 << 19;
/// Up to this many products faer gains less than its first call costs, which reads the cache sizes from files.
const FEW_PRODUCTS: usize = 1 << 22;

pub(super) fn gram(
    x: &Dense<'_>,
    shift: &[f64],
    weights: &[f64],
    columns: &[usize],
    first: usize,
    threads: Threads,
    watch: &Watch,
) -> Option<Vec<f64>> {
    let (count, fresh) = (columns.len(), columns.len() - first);
    let shifts: Vec<f64> = columns.iter().map(|&j| or_zero(shift, j)).collect();
    // Rows without weight, such as those that a fold holds out, cost nothing.
    let live: Vec<usize> = (0..weights.len()).filter(|&i| weights[i] != 0.0).collect();
    let work = live.len() * count * (1 + fresh / 16);
    let (parts, par) = match parts(threads, work) {
        parts if count * fresh <= SMALL || parts == 1 => {
            (parts.min(live.len().div_ceil(64).max(1)), Par::Seq)
        }
        parts => (1, Par::rayon(parts)),
    };
    let (mut out, stopped) = (vec![0.0; count * fresh], AtomicBool::new(false));
    sum_over(live.len(), parts, &mut out, &|rows, out| {
        let mut buffer = vec![0.0; BLOCK_ROWS.min(rows.len()) * count];
        for block in live[rows].chunks(BLOCK_ROWS) {
            if watch.halted().is_some() {
                return stopped.store(true, Relaxed);
            }
            let roots: Vec<f64> = block.iter().map(|&i| weights[i].sqrt()).collect();
            let all = pack(x, block, columns, &shifts, &roots, &mut buffer);
            if live.len() * count * fresh <= FEW_PRODUCTS {
                add_by_columns(all, first, out);
            } else {
                add_by_blocks(all, first, out, par);
            }
        }
    });
    mirror(&mut out, count, first);
    (!stopped.into_inner()).then_some(out)
}

/// Adds the products on and above the diagonal.
fn add_by_blocks(all: MatRef<'_, f64>, first: usize, out: &mut [f64], par: Par) {
    let (old, new) = all.split_at_col(first);
    let (above, square) =
        MatMut::from_column_major_slice_mut(out, all.ncols(), new.ncols()).split_at_row_mut(first);
    matmul(above, Accum::Add, old.transpose(), new, 1.0, par);
    let (upper, full) = (BlockStructure::TriangularUpper, BlockStructure::Rectangular);
    triangular::matmul(square, upper, Accum::Add, new.transpose(), full, new, full, 1.0, par);
}

/// Does so by one product with a vector for each new column.
fn add_by_columns(all: MatRef<'_, f64>, first: usize, out: &mut [f64]) {
    let (mut column, mut products) = (vec![0.0; all.nrows()], vec![0.0; all.ncols()]);
    for (k, out) in (first..).zip(out.chunks_mut(all.ncols())) {
        column.iter_mut().zip(all.col(k).iter()).for_each(|(out, entry)| *out = *entry);
        Dense::from(all.subcols(0, k + 1)).apply_adjoint(&column, &mut products[..=k], Threads::ONE);
        axpy(1.0, &products[..=k], &mut out[..=k]);
    }
}

fn pack<'b>(
    x: &Dense<'_>,
    rows: &[usize],
    columns: &[usize],
    shifts: &[f64],
    roots: &[f64],
    buffer: &'b mut [f64],
) -> MatRef<'b, f64> {
    let buffer = &mut buffer[..rows.len() * columns.len()];
    if x.layout() == Layout::RowMajor {
        for ((out, &i), root) in buffer.chunks_mut(columns.len()).zip(rows).zip(roots) {
            let line = x.line(i);
            out.iter_mut()
                .zip(columns)
                .zip(shifts)
                .for_each(|((out, &j), shift)| *out = (line[j] - shift) * root);
        }
        return MatRef::from_row_major_slice(buffer, rows.len(), columns.len());
    }
    let is_run = rows[rows.len() - 1] - rows[0] < rows.len();
    vectorized(
        #[inline(always)]
        || {
            for ((out, &j), shift) in buffer.chunks_mut(rows.len()).zip(columns).zip(shifts) {
                let (line, out) = (x.line(j), out.iter_mut().zip(roots));
                if is_run {
                    out.zip(&line[rows[0]..]).for_each(|((out, root), x)| *out = (x - shift) * root);
                } else {
                    out.zip(rows).for_each(|((out, root), &i)| *out = (line[i] - shift) * root);
                }
            }
        },
    );
    MatRef::from_column_major_slice(buffer, rows.len(), columns.len())
}
