//! The last few dual points whose correlations were all read. Along a path the next lies nearly in their span, so its
//! correlations are known but for a short remainder. Paths on dense data are 1.3 times as fast for it.

use aladmm_linalg::cholesky;
use aladmm_linop::Threads;
use aladmm_linop::vector::axpy;

/// Three follow a smooth path to second order.
const COUNT: usize = 3;
/// What is added to their inner products' diagonal, as a share. Nearly equal points would magnify each other's rounding.
const RIDGE: f64 = 1e-10;

type Inner<'a> = &'a dyn Fn(&[f64], &[f64]) -> f64;

#[derive(Default)]
pub(super) struct References {
    /// Each point with its correlations, their inner products, and how many have come.
    points: Vec<[Vec<f64>; 2]>,
    products: [[f64; COUNT]; COUNT],
    count: usize,
}

impl References {
    /// Puts a point in the place of the oldest.
    pub(super) fn push(&mut self, point: &[f64], correlations: &[f64], inner: Inner<'_>) {
        let place = self.count % COUNT;
        self.count += 1;
        self.points.resize(self.count.min(COUNT), Default::default());
        point.clone_into(&mut self.points[place][0]);
        correlations.clone_into(&mut self.points[place][1]);
        for (other, [reference, _]) in self.points.iter().enumerate() {
            self.products[place][other] = inner(point, reference);
            self.products[other][place] = self.products[place][other];
        }
    }

    /// Sets `out` to the correlations of the point's projection, and returns what is left of the point.
    pub(super) fn estimate(&self, point: &[f64], inner: Inner<'_>, out: &mut [f64]) -> Option<Vec<f64>> {
        let size = self.points.len();
        let mut matrix: Vec<f64> =
            self.products[..size].iter().flat_map(|row| &row[..size]).copied().collect();
        matrix.iter_mut().step_by(size + 1).for_each(|entry| *entry *= 1.0 + RIDGE);
        if size == 0 || !cholesky::factorize(&mut matrix, size, Threads::ONE, &|| false) {
            return None;
        }
        let (mut shares, mut rest): (Vec<f64>, _) =
            (self.points.iter().map(|own| inner(point, &own[0])).collect(), point.to_vec());
        cholesky::solve(&matrix, &mut shares);
        out.fill(0.0);
        for ([reference, correlations], share) in self.points.iter().zip(shares) {
            axpy(-share, reference, &mut rest);
            axpy(share, correlations, out);
        }
        Some(rest)
    }
}
