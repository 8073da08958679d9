//! A choice of entries.

use crate::{Operator, Threads};

/// Keeps some entries of a vector, in their order. Its adjoint puts them back among zeros.
#[derive(Clone, Debug)]
pub struct Mask {
    pub(crate) kept: Vec<usize>,
    size: usize,
}

impl Mask {
    /// The operator that keeps entry j where `keeps[j]` is true.
    pub fn new(keeps: &[bool]) -> Self {
        Self { kept: (0..keeps.len()).filter(|&j| keeps[j]).collect(), size: keeps.len() }
    }
}

impl Operator for Mask {
    fn rows(&self) -> usize {
        self.kept.len()
    }
    fn cols(&self) -> usize {
        self.size
    }
    fn apply(&self, v: &[f64], out: &mut [f64], _: Threads) {
        out.iter_mut().zip(&self.kept).for_each(|(out, &j)| *out = v[j]);
    }
    fn apply_adjoint(&self, v: &[f64], out: &mut [f64], _: Threads) {
        out.fill(0.0);
        v.iter().zip(&self.kept).for_each(|(v, &j)| out[j] = *v);
    }
    fn row_squares(&self, weights: &[f64], out: &mut [f64], threads: Threads) -> bool {
        self.apply(weights, out, threads);
        true
    }
    fn column_squares(&self, weights: &[f64], out: &mut [f64], threads: Threads) -> bool {
        self.apply_adjoint(weights, out, threads);
        true
    }
    fn entry_count(&self) -> Option<usize> {
        Some(self.kept.len())
    }
    fn for_each_entry(&self, visit: &mut dyn FnMut(usize, usize, f64)) {
        self.kept.iter().enumerate().for_each(|(i, &j)| visit(i, j, 1.0));
    }
    fn known_norm(&self) -> Option<f64> {
        Some(1.0)
    }
}
