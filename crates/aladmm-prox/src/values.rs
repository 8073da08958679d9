//! Parameters that are one number, or one for each entry, and their checks.

use std::sync::{Mutex, MutexGuard, PoisonError};

use aladmm_linop::Entries;
use aladmm_linop::vector::{axpy, dot};

use crate::error::{Error, Result};

/// A point that misses a set by this share of its own size counts as inside, since projections round.
pub(crate) const ROUNDING: f64 = 1e-10;

/// A parameter: one number for all entries, or one for each. Numbers, vectors, arrays and slices convert into it.
#[derive(Clone, Debug, PartialEq)]
pub enum Values {
    /// The same number for every entry, at any length.
    Uniform(f64),
    /// One number for each entry, which fixes the length.
    Each(Vec<f64>),
}

impl Values {
    pub(crate) fn entries(&self) -> Entries<'_> {
        match self {
            Self::Uniform(value) => Entries::Uniform(*value),
            Self::Each(values) => Entries::Each(values),
        }
    }

    #[inline(always)]
    pub(crate) fn at(&self, index: usize) -> f64 {
        self.entries().at(index)
    }

    pub(crate) fn size(&self) -> Option<usize> {
        match self {
            Self::Uniform(_) => None,
            Self::Each(values) => Some(values.len()),
        }
    }

    /// The numbers as they are stored: a single one if uniform.
    pub(crate) fn stored(&self) -> &[f64] {
        match self {
            Self::Uniform(value) => std::slice::from_ref(value),
            Self::Each(values) => values,
        }
    }

    pub(crate) fn is_zero(&self) -> bool {
        self.stored().iter().all(|&value| value == 0.0)
    }

    pub(crate) fn dot(&self, v: &[f64]) -> f64 {
        match self {
            Self::Uniform(0.0) => 0.0,
            Self::Uniform(value) => value * v.iter().sum::<f64>(),
            Self::Each(values) => dot(values, v),
        }
    }

    pub(crate) fn add_to(&self, factor: f64, v: &mut [f64]) {
        match self {
            Self::Uniform(0.0) => {}
            Self::Uniform(value) => v.iter_mut().for_each(|v| *v += factor * value),
            Self::Each(values) => axpy(factor, values, v),
        }
    }

    pub(crate) fn write_magnitudes(&self, out: &mut [f64]) {
        out.iter_mut().enumerate().for_each(|(i, out)| *out = self.at(i).abs());
    }

    /// Refuses a length other than `size`, which the other parameters have fixed.
    pub(crate) fn sized(self, key: &str, size: Option<usize>) -> Result<Self> {
        match (self.size(), size) {
            (Some(own), Some(size)) if own != size => Err(Error::invalid(
                key,
                format!("has {own} entries, but the other parameters give size {size}"),
            )),
            _ => Ok(self),
        }
    }
}

impl From<f64> for Values {
    fn from(value: f64) -> Self {
        Self::Uniform(value)
    }
}

impl From<Vec<f64>> for Values {
    fn from(values: Vec<f64>) -> Self {
        Self::Each(values)
    }
}

impl From<&[f64]> for Values {
    fn from(values: &[f64]) -> Self {
        Self::Each(values.to_vec())
    }
}

impl<const N: usize> From<[f64; N]> for Values {
    fn from(values: [f64; N]) -> Self {
        Self::Each(values.to_vec())
    }
}

/// The numbers that a parameter may hold.
#[derive(Clone, Copy)]
pub(crate) struct Range {
    pub(crate) wanted: &'static str,
    pub(crate) holds: fn(f64) -> bool,
}

pub(crate) const FINITE: Range = Range { wanted: "finite", holds: f64::is_finite };
pub(crate) const NONNEGATIVE: Range =
    Range { wanted: "finite and not negative", holds: |x| x.is_finite() && x >= 0.0 };
pub(crate) const POSITIVE: Range =
    Range { wanted: "finite and positive", holds: |x| x.is_finite() && x > 0.0 };

impl Range {
    pub(crate) fn number(self, key: &str, value: f64) -> Result<f64> {
        if (self.holds)(value) {
            Ok(value)
        } else {
            Err(Error::invalid(key, format!("must be {}, but is {value:?}", self.wanted)))
        }
    }

    pub(crate) fn values(self, key: &str, values: impl Into<Values>) -> Result<Values> {
        let values = values.into();
        match &values {
            Values::Uniform(value) => drop(self.number(key, *value)?),
            Values::Each(each) => {
                if let Some(i) = each.iter().position(|&value| !(self.holds)(value)) {
                    let reason = format!("must be {}, but entry {} is {:?}", self.wanted, i + 1, each[i]);
                    return Err(Error::invalid(key, reason));
                }
            }
        }
        Ok(values)
    }
}

/// Locks a workspace. It is rebuilt or checked on each use, so a panic elsewhere leaves it usable.
pub(crate) fn lock<T>(workspace: &Mutex<T>) -> MutexGuard<'_, T> {
    workspace.lock().unwrap_or_else(PoisonError::into_inner)
}
