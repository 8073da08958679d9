//! Multiples of the identity, and diagonal matrices.

use std::borrow::Cow;

use crate::error::check_finite;
use crate::{Entries, Error, Operator, Threads};

/// A multiple of the identity.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Identity {
    size: usize,
    factor: f64,
}

impl Identity {
    /// The identity on vectors of length `size`.
    pub fn new(size: usize) -> Self {
        Self::scaled(size, 1.0)
    }

    /// `factor` times the identity.
    pub fn scaled(size: usize, factor: f64) -> Self {
        Self { size, factor }
    }

    fn diagonal(&self) -> (usize, Entries<'_>) {
        (self.size, Entries::Uniform(self.factor))
    }
}

/// A square matrix with nothing off its diagonal.
#[derive(Clone, Debug, PartialEq)]
pub struct Diagonal<'a>(Cow<'a, [f64]>);

impl<'a> Diagonal<'a> {
    /// The matrix with these finite numbers on its diagonal.
    pub fn new(values: impl Into<Cow<'a, [f64]>>) -> Result<Self, Error> {
        let values = values.into();
        check_finite("the diagonal", &values)?;
        Ok(Self(values))
    }

    fn diagonal(&self) -> (usize, Entries<'_>) {
        (self.0.len(), Entries::Each(&self.0))
    }
}

/// Sets `out[i]` to `v[i]` times entry i, or times its square.
pub(crate) fn multiply(entries: Entries<'_>, squared: bool, v: &[f64], out: &mut [f64]) {
    assert_eq!(v.len(), out.len());
    let power = |entry: f64| if squared { entry * entry } else { entry };
    let pairs = out.iter_mut().zip(v);
    match entries {
        Entries::Uniform(entry) => pairs.for_each(|(out, v)| *out = power(entry) * v),
        Entries::Each(entries) => pairs.zip(entries).for_each(|((out, v), entry)| *out = power(*entry) * v),
    }
}

/// The largest magnitude among the entries, or NaN if one is.
pub(crate) fn largest(entries: Entries<'_>) -> f64 {
    match entries {
        Entries::Uniform(entry) => entry.abs(),
        Entries::Each(entries) => {
            entries.iter().map(|entry| entry.abs()).max_by(f64::total_cmp).unwrap_or(0.0)
        }
    }
}

macro_rules! diagonal_operator {
    ($($kind:ty),*) => {$(
        impl Operator for $kind {
            fn rows(&self) -> usize {
                self.diagonal().0
            }
            fn cols(&self) -> usize {
                self.diagonal().0
            }
            fn apply(&self, v: &[f64], out: &mut [f64], _: Threads) {
                multiply(self.diagonal().1, false, v, out)
            }
            fn apply_adjoint(&self, v: &[f64], out: &mut [f64], threads: Threads) {
                self.apply(v, out, threads)
            }
            fn row_squares(&self, weights: &[f64], out: &mut [f64], _: Threads) -> bool {
                multiply(self.diagonal().1, true, weights, out);
                true
            }
            fn column_squares(&self, weights: &[f64], out: &mut [f64], threads: Threads) -> bool {
                self.row_squares(weights, out, threads)
            }
            fn as_diagonal(&self) -> Option<Entries<'_>> {
                Some(self.diagonal().1)
            }
            fn entry_count(&self) -> Option<usize> {
                Some(self.diagonal().0)
            }
            fn for_each_entry(&self, visit: &mut dyn FnMut(usize, usize, f64)) {
                let (size, entries) = self.diagonal();
                (0..size).for_each(|k| visit(k, k, entries.at(k)));
            }
            fn known_norm(&self) -> Option<f64> {
                Some(largest(self.diagonal().1))
            }
        }
    )*};
}

diagonal_operator!(Identity, Diagonal<'_>);
