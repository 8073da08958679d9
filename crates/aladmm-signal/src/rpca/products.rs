//! Products with a tall matrix, shared among threads.

use aladmm_linalg::spectral::{eigenvalues, parallelism};
use aladmm_linop::Threads;
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, Mat, MatMut, MatRef, Par};

/// The fewest rows that are worth a thread.
const BAND: usize = 512;

/// The largest singular value.
pub(super) fn spectral_norm(tall: MatRef<'_, f64>, threads: Threads) -> f64 {
    let squares = eigenvalues(gram(tall, threads).as_ref(), None, threads);
    squares.and_then(|squares| squares.last().copied()).map_or(f64::NAN, |square| square.max(0.0).sqrt())
}

/// The lower triangle of XᵀX.
pub(super) fn gram(tall: MatRef<'_, f64>, threads: Threads) -> Mat<f64> {
    let add = |band: MatRef<'_, f64>, sum: &mut Mat<f64>, par| {
        let (lower, whole) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
        triangular::matmul(sum, lower, Accum::Add, band.transpose(), whole, band, whole, 1.0, par);
    };
    let (rows, cols) = tall.shape();
    // Each part has a sum of its own, and together they stay below the size of X.
    let parts = threads.count().min(rows / cols.max(BAND)).max(1);
    let par = if parts == 1 { parallelism(threads, rows * cols) } else { Par::Seq };
    let mut sums = vec![Mat::zeros(cols, cols); parts];
    threads.for_each(sums.iter_mut().enumerate(), |(part, sum)| {
        let start = rows * part / parts;
        add(tall.subrows(start, rows * (part + 1) / parts - start), sum, par);
    });
    sums.into_iter().reduce(|all, sum| all + sum).unwrap_or_else(Mat::new)
}

pub(super) fn product(tall: MatRef<'_, f64>, right: MatRef<'_, f64>, threads: Threads) -> Mat<f64> {
    let mut out = Mat::zeros(tall.nrows(), right.ncols());
    multiply(out.as_mut(), tall, right, threads);
    out
}

/// Sets `out` to `tall` × `right`.
pub(super) fn multiply(
    out: MatMut<'_, f64>,
    tall: MatRef<'_, f64>,
    right: MatRef<'_, f64>,
    threads: Threads,
) {
    let par = parallelism(threads, tall.nrows() * tall.ncols().max(out.ncols()));
    matmul(out, Accum::Replace, tall, right, 1.0, par);
}
