//! Norms as penalties, w N(v − center). One implementation handles the weight and the centre; a [`Norm`] supplies N.

mod group;
mod nuclear;
mod sorted;
mod total_variation;
mod vector;

use std::borrow::Cow;

use aladmm_linop::{Entries, Threads};

use crate::Function;
use crate::error::Result;
use crate::values::{FINITE, NONNEGATIVE, ROUNDING, Values};

pub use group::GroupL2;
pub use nuclear::Nuclear;
pub use sorted::SortedL1;
pub use total_variation::TotalVariation;
pub(crate) use vector::{Euclidean, Largest, largest, threshold_for_sum};
pub use vector::{L2, LInf};

/// A norm or a seminorm.
pub(crate) trait Norm: Send + Sync {
    fn norm(&self, d: &[f64]) -> f64;

    /// The least w for which u is a slope of w N at zero.
    fn dual_norm(&self, u: &[f64]) -> f64;

    /// Replaces d by the prox of `weight` × N.
    fn shrink(&self, d: &mut [f64], weight: f64, step: Entries<'_>, threads: Threads);

    fn size(&self) -> Option<usize> {
        None
    }

    fn tie_steps(&self, steps: &mut [f64]) {
        crate::function::tie_all(steps);
    }

    /// Removes from u the directions in which a seminorm is zero.
    fn remove_kernel(&self, _u: &mut [f64]) {}

    /// The typical entry of a slope, on vectors of this length.
    fn typical_slope(&self, length: usize) -> f64;
}

/// v − center, without a copy if the centre is zero.
pub(crate) fn offset<'v>(v: &'v [f64], center: &Values) -> Cow<'v, [f64]> {
    if *center == Values::Uniform(0.0) {
        return Cow::Borrowed(v);
    }
    v.iter().enumerate().map(|(i, v)| v - center.at(i)).collect()
}

/// Sets `out` to center + `map`(v − center).
pub(crate) fn around(center: &Values, v: &[f64], out: &mut [f64], map: impl FnOnce(&mut [f64])) {
    out.copy_from_slice(v);
    center.add_to(-1.0, out);
    map(out);
    center.add_to(1.0, out);
}

#[derive(Clone, Debug)]
struct Penalty<N> {
    norm: N,
    weight: f64,
    center: Values,
}

impl<N: Norm> Penalty<N> {
    fn new(norm: N, weight: f64) -> Result<Self> {
        Ok(Self { norm, weight: NONNEGATIVE.number("weight", weight)?, center: Values::Uniform(0.0) })
    }

    fn centered(self, center: Values) -> Result<Self> {
        Ok(Self { center: FINITE.values("center", center)?.sized("center", self.norm.size())?, ..self })
    }
}

impl<N: Norm> Function for Penalty<N> {
    fn value(&self, v: &[f64]) -> f64 {
        self.weight * self.norm.norm(&offset(v, &self.center))
    }

    fn prox(&self, v: &[f64], step: Entries<'_>, out: &mut [f64], threads: Threads) {
        if self.weight == 0.0 || v.is_empty() {
            return out.copy_from_slice(v);
        }
        around(&self.center, v, out, |d| self.norm.shrink(d, self.weight, step, threads));
    }

    fn size(&self) -> Option<usize> {
        self.norm.size().or(self.center.size())
    }

    fn tie_steps(&self, steps: &mut [f64]) {
        self.norm.tie_steps(steps);
    }

    fn conjugate(&self, u: &[f64]) -> Option<f64> {
        let inside = self.norm.dual_norm(u) <= self.weight * (1.0 + ROUNDING);
        Some(if inside { self.center.dot(u) } else { f64::INFINITY })
    }

    fn clamp_slope(&self, u: &mut [f64]) {
        self.norm.remove_kernel(u);
        let length = self.norm.dual_norm(u);
        if length > self.weight {
            u.iter_mut().for_each(|u| *u *= self.weight / length);
        }
    }

    fn is_indicator(&self) -> bool {
        self.weight == 0.0
    }

    fn magnitudes(&self, point: &mut [f64], slope: &mut [f64]) {
        self.center.write_magnitudes(point);
        slope.fill(self.weight * self.norm.typical_slope(slope.len()));
    }

    fn domain_support(&self, direction: &mut [f64]) -> Option<f64> {
        direction.fill(0.0);
        Some(0.0)
    }

    fn recession(&self, direction: &mut [f64]) -> Option<f64> {
        Some(self.weight * self.norm.norm(direction))
    }
}

/// Declares a public type around a function of the same module that has a centre.
macro_rules! centered_kind {
    ($(#[$doc:meta])* $name:ident($inner:ty)) => {
        $(#[$doc])*
        #[derive(Clone, Debug)]
        pub struct $name($inner);

        impl $name {
            /// Sets the centre, which is 0 at first: d = v − `center`.
            pub fn with_center(self, center: impl Into<$crate::Values>) -> $crate::error::Result<Self> {
                self.0.centered(center.into()).map(Self)
            }
        }

        $crate::function::forward_function!([] $name, |this| this.0);
    };
}

pub(crate) use centered_kind;
