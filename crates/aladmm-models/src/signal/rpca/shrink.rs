//! The prox of the nuclear norm on a matrix that changes little from step to step.
//!
//! While few singular values pass the threshold, one round of subspace iteration from the last step's vectors finds
//! them. Whatever it misses, the result has exactly the singular values that it claims, so the gap stays true.

use std::sync::Mutex;

use aladmm_linop::{Entries, Threads};
use aladmm_prox::spectral::{Svd, eigenvalues, parallelism};
use aladmm_solver::Subproblem;
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, Mat, MatMut, MatRef, Par};

use super::Shape;
use crate::signal::k;
use crate::signal::run::lock;

/// Vectors beyond the rank, through which a rising singular value is seen in time.
const SPARE: usize = 5;
/// The rows of the tall matrix that one thread takes at a time.
const BAND: usize = 512;

pub(super) struct Shrink {
    shape: Shape,
    tol: f64,
    threshold: f64,
    /// The leading right singular vectors of the last matrix, or none if the next decomposition must be whole.
    basis: Option<Mat<f64>>,
    /// Whether a partial decomposition was once caught missing something.
    is_distrusted: bool,
    /// The singular values of the last result.
    pub(super) values: Vec<f64>,
}

impl Shrink {
    pub(super) fn new(shape: Shape, tol: f64) -> Self {
        Self { shape, tol, threshold: 1.0, basis: None, is_distrusted: false, values: Vec::new() }
    }

    /// Makes the next decomposition a whole one, and all of them if `for_good`.
    pub(super) fn distrust(&mut self, for_good: bool) {
        (self.basis, self.is_distrusted) = (None, self.is_distrusted || for_good);
    }

    fn apply(&mut self, matrix: &[f64], out: &mut [f64], threads: Threads) -> Option<()> {
        let tall = self.shape.tall(matrix);
        let (rows, cols) = tall.shape();
        let (values, vectors, left) =
            match self.basis.take().and_then(|basis| self.partial(tall, &basis, threads)) {
                Some(found) => found,
                None => {
                    let (values, vectors) = self.decompose(tall, threads)?;
                    let left = product(tall, vectors.subcols(0, self.rank(&values)), threads);
                    (values, vectors, left)
                }
            };
        let rank = self.rank(&values);
        let right = Mat::from_fn(cols, rank, |i, k| vectors[(i, k)] * (1.0 - self.threshold / values[k]));
        let stored = MatMut::from_column_major_slice_mut(out, self.shape.length, self.shape.lines);
        let out = if self.shape.length == rows { stored } else { stored.transpose_mut() };
        multiply(out, left.as_ref(), right.transpose(), threads);

        self.values = values[..rank].iter().map(|value| value - self.threshold).collect();
        let width = (rank + SPARE + rank / 4).next_multiple_of(4);
        if k!("V", 0.0) > 0.0 {
            eprint!("[{rank}/{}]", values.len());
        }
        if 4 * width <= cols && !self.is_distrusted && k!("RP", 1.0) > 0.0 {
            // Any numbers without a pattern will do for vectors that are new.
            let fresh = |i: usize, k: usize| ((i * (i + 7 * k) % 8191 + k) as f64).sin();
            let entry = |i, k| if k < vectors.ncols() { vectors[(i, k)] } else { fresh(i, k) };
            self.basis = Some(Mat::from_fn(cols, width, entry));
        }
        Some(())
    }

    fn rank(&self, values: &[f64]) -> usize {
        values.iter().take_while(|&&value| value > self.threshold).count()
    }

    /// The singular values and right vectors in the span of XᵀX`basis`, and X times those above the threshold.
    /// It gives up if they nearly all are.
    fn partial(
        &self,
        tall: MatRef<'_, f64>,
        basis: &Mat<f64>,
        threads: Threads,
    ) -> Option<(Vec<f64>, Mat<f64>, Mat<f64>)> {
        let turned = sum_over_bands(tall, basis.ncols(), threads, |band, sum| {
            matmul(
                sum,
                Accum::Add,
                band.transpose(),
                product(band, basis.as_ref(), Threads::ONE),
                1.0,
                Par::Seq,
            );
        });
        let basis = Svd::new(turned.as_ref(), Threads::ONE)?.left;
        let image = product(tall, basis.as_ref(), threads);
        let (values, rotation) = self.decompose(image.as_ref(), threads)?;
        let rank = self.rank(&values);
        (rank + 2 <= values.len()).then(|| {
            let left = product(image.as_ref(), rotation.subcols(0, rank), threads);
            (values, product(basis.as_ref(), rotation.as_ref(), threads), left)
        })
    }

    /// The singular values, largest first, and the right vectors.
    fn decompose(&self, tall: MatRef<'_, f64>, threads: Threads) -> Option<(Vec<f64>, Mat<f64>)> {
        let (gram, cols) = (gram(tall, threads), tall.ncols());
        // The Gram matrix blurs each squared value by the rounding of the largest.
        let blur = f64::EPSILON * gram.diagonal().column_vector().sum();
        if !(blur <= 0.01 * self.tol.min(1e-6) * self.threshold.powi(2)) {
            return Svd::new(tall, threads).map(|svd| (svd.values, svd.right));
        }
        let mut vectors = Mat::zeros(cols, cols);
        let squares = eigenvalues(gram.as_ref(), Some(vectors.as_mut()), threads)?;
        Some((
            squares.iter().rev().map(|square| square.max(0.0).sqrt()).collect(),
            vectors.reverse_cols().to_owned(),
        ))
    }
}

/// The largest singular value.
pub(super) fn spectral_norm(tall: MatRef<'_, f64>, threads: Threads) -> f64 {
    let squares = eigenvalues(gram(tall, threads).as_ref(), None, threads);
    squares.and_then(|squares| squares.last().copied()).map_or(f64::NAN, |square| square.max(0.0).sqrt())
}

/// The lower triangle of XᵀX.
fn gram(tall: MatRef<'_, f64>, threads: Threads) -> Mat<f64> {
    let add = |band: MatRef<'_, f64>, sum: MatMut<'_, f64>, par| {
        let (lower, whole) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
        triangular::matmul(sum, lower, Accum::Add, band.transpose(), whole, band, whole, 1.0, par);
    };
    let (rows, cols) = tall.shape();
    if cols * threads.count() <= rows {
        return sum_over_bands(tall, cols, threads, |band, sum| add(band, sum, Par::Seq));
    }
    let mut sum = Mat::zeros(cols, cols);
    add(tall, sum.as_mut(), parallelism(threads, rows * cols));
    sum
}

/// Sums what `add` makes of each band of rows, in a matrix with a row for each column of `tall`.
fn sum_over_bands(
    tall: MatRef<'_, f64>,
    width: usize,
    threads: Threads,
    add: impl Fn(MatRef<'_, f64>, MatMut<'_, f64>) + Sync,
) -> Mat<f64> {
    let (rows, cols) = tall.shape();
    let parts = threads.count().min(rows.div_ceil(BAND));
    let mut sums = vec![Mat::zeros(cols, width); parts];
    threads.for_each(sums.iter_mut().enumerate(), |(part, sum)| {
        let end = rows * (part + 1) / parts;
        for start in (rows * part / parts..end).step_by(BAND) {
            add(tall.subrows(start, BAND.min(end - start)), sum.as_mut());
        }
    });
    sums.into_iter().reduce(|all, sum| all + sum).unwrap_or_else(Mat::new)
}

fn product(tall: MatRef<'_, f64>, right: MatRef<'_, f64>, threads: Threads) -> Mat<f64> {
    let mut out = Mat::zeros(tall.nrows(), right.ncols());
    multiply(out.as_mut(), tall, right, threads);
    out
}

/// Sets `out` to `tall` × `right`, band by band.
fn multiply(out: MatMut<'_, f64>, tall: MatRef<'_, f64>, right: MatRef<'_, f64>, threads: Threads) {
    let (mut bands, mut rest) = (Vec::new(), out);
    for start in (0..tall.nrows()).step_by(BAND) {
        let rows = BAND.min(rest.nrows());
        let (band, below) = rest.split_at_row_mut(rows);
        bands.push((band, tall.subrows(start, rows)));
        rest = below;
    }
    threads
        .for_each(bands.into_iter(), |(out, band)| matmul(out, Accum::Replace, band, right, 1.0, Par::Seq));
}

/// The prox as the solver's y-step. The stop reads its singular values.
pub(super) struct ExactStep<'a>(pub(super) &'a Mutex<Shrink>);

impl Subproblem for ExactStep<'_> {
    fn set_penalty(&mut self, beta: Entries<'_>, _: Threads) {
        lock(self.0).threshold = 1.0 / beta.at(0);
    }

    fn solve(&mut self, target: &mut [f64], _: &[f64], y: &mut [f64], image: &mut [f64], threads: Threads) {
        if lock(self.0).apply(target, y, threads).is_none() {
            y.fill(f64::NAN);
        }
        crate::signal::passes::update(threads, image, [y], |_, [y]| y);
    }
}
