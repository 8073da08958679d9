//! The ℓ2 and ℓ∞ norms.

use aladmm_linop::vector::norm;
use aladmm_linop::{Entries, Threads};

use super::{Norm, Penalty, centered_kind};
use crate::error::Result;

centered_kind!(
    /// w ‖d‖₂.
    L2(Penalty<Euclidean>)
);

impl L2 {
    /// The Euclidean norm times `weight`.
    pub fn new(weight: f64) -> Result<Self> {
        Penalty::new(Euclidean, weight).map(Self)
    }
}

centered_kind!(
    /// w maxᵢ |dᵢ|.
    LInf(Penalty<Largest>)
);

impl LInf {
    /// The ℓ∞ norm times `weight`.
    pub fn new(weight: f64) -> Result<Self> {
        Penalty::new(Largest, weight).map(Self)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Euclidean;

impl Norm for Euclidean {
    fn norm(&self, d: &[f64]) -> f64 {
        norm(d)
    }

    fn dual_norm(&self, u: &[f64]) -> f64 {
        norm(u)
    }

    fn shrink(&self, d: &mut [f64], weight: f64, step: Entries<'_>, _: Threads) {
        let (length, reach) = (norm(d), weight * step.at(0));
        let factor = if length <= reach { 0.0 } else { 1.0 - reach / length };
        d.iter_mut().for_each(|d| *d *= factor);
    }

    fn typical_slope(&self, length: usize) -> f64 {
        (length as f64).sqrt().recip()
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Largest;

impl Norm for Largest {
    fn norm(&self, d: &[f64]) -> f64 {
        d.iter().map(|d| d.abs()).fold(0.0, larger)
    }

    fn dual_norm(&self, u: &[f64]) -> f64 {
        u.iter().map(|u| u.abs()).sum()
    }

    fn shrink(&self, d: &mut [f64], weight: f64, step: Entries<'_>, _: Threads) {
        let (top, level) = threshold_for_sum(d.iter().map(|d| d.abs()), weight * step.at(0));
        let cap = (top + level).max(0.0);
        d.iter_mut().for_each(|d| *d = d.clamp(-cap, cap));
    }

    fn typical_slope(&self, length: usize) -> f64 {
        (length as f64).recip()
    }
}

/// Unlike `f64::max`, this keeps NaN.
pub(super) fn larger(a: f64, b: f64) -> f64 {
    if b > a || b.is_nan() { b } else { a }
}

pub(crate) fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(f64::NEG_INFINITY, larger)
}

/// The largest value `top`, and the `level` at which Σ max(value − top − level, 0) = `total`.
///
/// Measuring from the top keeps the sum accurate where the values dwarf the total.
pub(crate) fn threshold_for_sum(values: impl Iterator<Item = f64> + Clone, total: f64) -> (f64, f64) {
    let top = largest(values.clone());
    // Newton's method on a convex, piecewise linear function: it rises to the root, and ends when no value drops out.
    let mut level = -total;
    loop {
        let above = values.clone().map(|value| value - top).filter(|&value| value > level);
        let (sum, count) = above.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
        let next = (sum - total) / count;
        if !(next > level) {
            return (top, level);
        }
        level = next;
    }
}
