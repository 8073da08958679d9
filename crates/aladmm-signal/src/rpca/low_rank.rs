//! Singular value thresholding (Cai, Candès and Shen, 2010), which is the prox of the nuclear norm, in factored form.
//!
//! While the rank of a large matrix is low, one round of subspace iteration (Halko, Martinsson and Tropp, 2011) from
//! the last step's vectors takes the place of a decomposition. Whatever that round misses, the gap is that of the very
//! factors, so it stays true. It makes a fit of low rank six times as fast.

use aladmm_linalg::spectral::{Svd, eigenvalues};
use aladmm_linop::Threads;
use faer::{Mat, MatRef};

use super::observed::Shape;
use super::products::{gram, product};

/// Vectors beyond the rank, through which a rising singular value is seen in time.
const SPARE: usize = 4;
/// Below this many entries, or beyond this many vectors and a quarter of the columns, a decomposition costs less.
const FEWEST_ENTRIES: usize = 1 << 14;
const MOST_VECTORS: usize = 64;
/// Vectors whose Gram matrix of cosines has an eigenvalue below this are dependent.
const DEPENDENT: f64 = 1e-12;

/// L = `left` × `right`ᵀ, where `right` has orthonormal columns.
pub(super) struct LowRank {
    pub(super) left: Mat<f64>,
    pub(super) right: Mat<f64>,
    /// ‖L‖∗, as far as the thresholding knows it.
    pub(super) nuclear: f64,
    /// Bᵀ, where B is near the leading right singular vectors of the next target. It is empty once decompositions
    /// have taken over.
    pub(super) basis: Mat<f64>,
}

/// Numbers without a pattern, for vectors that are new to the basis.
fn scattered(k: usize, j: usize) -> f64 {
    ((j * (j + 7 * k) % 8191 + k * k) as f64 + 0.5).sin()
}

impl LowRank {
    pub(super) fn zero(Shape { rows, cols }: Shape) -> Self {
        let width = if rows * cols < FEWEST_ENTRIES { 0 } else { cols.min(3 * SPARE) };
        let basis = Mat::from_fn(width, cols, scattered);
        Self { left: Mat::zeros(rows, 0), right: Mat::zeros(cols, 0), nuclear: 0.0, basis }
    }

    /// Thresholds all of `target`, by its Gram matrix if that keeps this relative `accuracy`, which saves two fifths.
    pub(super) fn of_whole(
        target: MatRef<'_, f64>,
        threshold: f64,
        accuracy: f64,
        threads: Threads,
    ) -> Option<Self> {
        let (gram, cols) = (gram(target, threads), target.ncols());
        // The Gram matrix blurs each squared value by the rounding of the largest.
        let blur = f64::EPSILON * gram.diagonal().column_vector().sum();
        let (values, vectors) = if blur <= accuracy * threshold * threshold {
            let mut vectors = Mat::zeros(cols, cols);
            let squares = eigenvalues(gram.as_ref(), Some(vectors.as_mut()), threads)?;
            let values = squares.iter().rev().map(|square| square.max(0.0).sqrt());
            (values.collect(), vectors.reverse_cols().to_owned())
        } else {
            Svd::new(target, threads).map(|svd| (svd.values, svd.right))?
        };
        let (rank, nuclear) = above(&values, threshold);
        let shrunk = Mat::from_fn(cols, rank, |j, k| vectors[(j, k)] * (1.0 - threshold / values[k]));
        let (left, right) = (product(target, shrunk.as_ref(), threads), vectors.subcols(0, rank).to_owned());
        Some(Self { left, right, nuclear, basis: Mat::zeros(0, cols) })
    }

    /// Thresholds the part of the target T in the span of `image` = TB, given `normal` = TᵀTB.
    pub(super) fn of_subspace(
        image: MatRef<'_, f64>,
        normal: MatRef<'_, f64>,
        threshold: f64,
        threads: Threads,
    ) -> Option<Self> {
        let ((cols, width), one) = (normal.shape(), Threads::ONE);
        let mix = orthonormalizer(&gram(image, threads))?;
        let Svd { left: vectors, values, right: rotation } =
            Svd::new(product(normal, mix.as_ref(), one).as_ref(), one)?;
        let (rank, nuclear) = above(&values, threshold);
        let scaled = Mat::from_fn(mix.ncols(), rank, |i, k| rotation[(i, k)] * (values[k] - threshold));
        let left = product(image, product(mix.as_ref(), scaled.as_ref(), one).as_ref(), threads);

        let wanted = if rank + SPARE / 2 > width { 2 * width } else { rank + SPARE + rank / 4 };
        let width = wanted.next_multiple_of(4).min(cols);
        let width = if width > MOST_VECTORS + cols / 4 { 0 } else { width };
        let basis =
            Mat::from_fn(
                width,
                cols,
                |k, j| if k < values.len() { vectors[(j, k)] } else { scattered(k, j) },
            );
        Some(Self { left, right: vectors.subcols(0, rank).to_owned(), nuclear, basis })
    }
}

/// How many of the falling `values` exceed `threshold`, and by how much in all.
fn above(values: &[f64], threshold: f64) -> (usize, f64) {
    let rank = values.iter().take_while(|&&value| value > threshold).count();
    (rank, values[..rank].iter().map(|value| value - threshold).sum())
}

/// The N for which WN has orthonormal columns, from the lower triangle of WᵀW. Dependent columns are dropped.
fn orthonormalizer(gram: &Mat<f64>) -> Option<Mat<f64>> {
    let width = gram.ncols();
    let scales: Vec<f64> = (0..width).map(|k| gram[(k, k)].max(f64::MIN_POSITIVE).sqrt().recip()).collect();
    let cosines = Mat::from_fn(width, width, |i, k| gram[(i, k)] * scales[i] * scales[k]);
    let mut vectors = Mat::zeros(width, width);
    let squares = eigenvalues(cosines.as_ref(), Some(vectors.as_mut()), Threads::ONE)?;
    let first = squares.iter().position(|&square| square > DEPENDENT)?;
    Some(Mat::from_fn(width, width - first, |i, k| {
        scales[i] * vectors[(i, first + k)] / squares[first + k].sqrt()
    }))
}
