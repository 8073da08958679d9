//! Repeated differences of a series.

use crate::vector::axpy;
use crate::{Error, Operator, Threads};

/// Beyond this order the coefficients are no longer exact.
const HIGHEST_ORDER: usize = 50;

/// The differences of a given order: order 1 gives vᵢ₊₁ − vᵢ, and each further order is one entry shorter.
#[derive(Clone, Debug)]
pub struct Differences {
    length: usize,
    coefficients: Vec<f64>,
}

impl Differences {
    /// The operator on series of this `length`, which must exceed `order`.
    pub fn new(length: usize, order: usize) -> Result<Self, Error> {
        if order >= length || order > HIGHEST_ORDER {
            let limits = format!("below the length, {length}, and at most {HIGHEST_ORDER}");
            return Err(Error::Invalid(format!("the order of differences is {order}, but must be {limits}")));
        }
        let mut coefficients = vec![0.0; order + 1];
        coefficients[order] = 1.0;
        for _ in 0..order {
            (0..order).for_each(|k| coefficients[k] -= coefficients[k + 1]);
        }
        Ok(Self { length, coefficients })
    }

    /// The product with the matrix, or its `adjoint`, whose entries are raised to this `power`.
    fn product(&self, adjoint: bool, power: i32, v: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        for (k, coefficient) in self.coefficients.iter().enumerate() {
            let (from, to) = if adjoint { (0, k) } else { (k, 0) };
            axpy(coefficient.powi(power), &v[from..][..self.rows()], &mut out[to..][..self.rows()]);
        }
    }
}

impl Operator for Differences {
    fn rows(&self) -> usize {
        self.length + 1 - self.coefficients.len()
    }

    fn cols(&self) -> usize {
        self.length
    }

    fn apply(&self, v: &[f64], out: &mut [f64], _: Threads) {
        self.product(false, 1, v, out);
    }

    fn apply_adjoint(&self, v: &[f64], out: &mut [f64], _: Threads) {
        self.product(true, 1, v, out);
    }

    fn row_squares(&self, weights: &[f64], out: &mut [f64], _: Threads) -> bool {
        self.product(false, 2, weights, out);
        true
    }

    fn column_squares(&self, weights: &[f64], out: &mut [f64], _: Threads) -> bool {
        self.product(true, 2, weights, out);
        true
    }

    fn entry_count(&self) -> Option<usize> {
        Some(self.rows() * self.coefficients.len())
    }

    fn for_each_entry(&self, visit: &mut dyn FnMut(usize, usize, f64)) {
        for i in 0..self.rows() {
            self.coefficients.iter().enumerate().for_each(|(k, &coefficient)| visit(i, i + k, coefficient));
        }
    }

    fn known_norm(&self) -> Option<f64> {
        Some(self.coefficients.iter().map(|coefficient| coefficient.abs()).sum())
    }
}
