//! An operator made of two closures.

use crate::{Operator, Threads};

/// An operator known only by its products.
///
/// ```
/// use aladmm_linop::{MatrixFree, norm_bound, Threads};
///
/// let sum = MatrixFree::new(1, 4, |v, out| out[0] = v.iter().sum(), |v, out| out.fill(v[0]));
/// assert!((2.0..2.1).contains(&norm_bound(&sum, Threads::ONE)));
/// ```
#[derive(Clone)]
pub struct MatrixFree<F, G> {
    rows: usize,
    cols: usize,
    apply: F,
    adjoint: G,
}

impl<F: Fn(&[f64], &mut [f64]), G: Fn(&[f64], &mut [f64])> MatrixFree<F, G> {
    /// The operator M for which `apply(v, out)` overwrites `out` with Mv, and `adjoint(v, out)` with Mᵀv.
    pub fn new(rows: usize, cols: usize, apply: F, adjoint: G) -> Self {
        Self { rows, cols, apply, adjoint }
    }
}

impl<F, G> Operator for MatrixFree<F, G>
where
    F: Fn(&[f64], &mut [f64]) + Send + Sync,
    G: Fn(&[f64], &mut [f64]) + Send + Sync,
{
    fn rows(&self) -> usize {
        self.rows
    }
    fn cols(&self) -> usize {
        self.cols
    }
    fn apply(&self, v: &[f64], out: &mut [f64], _: Threads) {
        (self.apply)(v, out)
    }
    fn apply_adjoint(&self, v: &[f64], out: &mut [f64], _: Threads) {
        (self.adjoint)(v, out)
    }
}
