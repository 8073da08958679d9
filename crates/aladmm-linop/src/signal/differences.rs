//! Repeated differences of a series.

use super::squares_from_entries;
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
}

impl Operator for Differences {
    fn rows(&self) -> usize {
        self.length + 1 - self.coefficients.len()
    }

    fn cols(&self) -> usize {
        self.length
    }

    fn apply(&self, v: &[f64], out: &mut [f64], _: Threads) {
        out.fill(0.0);
        for (k, &coefficient) in self.coefficients.iter().enumerate() {
            axpy(coefficient, &v[k..][..out.len()], out);
        }
    }

    fn apply_adjoint(&self, v: &[f64], out: &mut [f64], _: Threads) {
        out.fill(0.0);
        for (k, &coefficient) in self.coefficients.iter().enumerate() {
            axpy(coefficient, v, &mut out[k..][..v.len()]);
        }
    }

    squares_from_entries!();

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
