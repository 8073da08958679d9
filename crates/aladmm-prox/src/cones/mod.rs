//! The cones of conic programs. A new one is a variant of [`Cone`] and a file with its test and its projections.

mod exponential;
mod power;
mod product;
mod root;
mod second_order;
mod semidefinite;

use aladmm_linop::vector::norm;
use aladmm_linop::{Entries, Threads};
pub use product::{ConeProduct, SecondOrderCone};

use crate::cone::Cone;
use crate::function::tie_all;
use crate::symmetric::tie_by_congruence;
use crate::values::ROUNDING;

impl Cone {
    /// Whether `sign` × v is in the cone, but for rounding.
    fn contains(self, v: &[f64], sign: f64) -> bool {
        let eased = || (ROUNDING * norm(v), [sign * v[0], sign * v[1], sign * v[2]]);
        match self {
            Self::Zero(_) => v.iter().all(|&v| v == 0.0),
            Self::Nonnegative(_) => v.iter().all(|&v| sign * v >= 0.0),
            Self::SecondOrder(_) => norm(&v[1..]) <= sign * v[0] * (1.0 + ROUNDING),
            Self::Semidefinite(n) => semidefinite::contains(n, v, sign, ROUNDING),
            // A short move toward the axis of the cone forgives the rounding.
            Self::Exponential => {
                let (slack, [x, y, z]) = eased();
                exponential::contains([x - slack, y + slack, z + slack])
            }
            Self::DualExponential => {
                let (slack, [u, v, w]) = eased();
                exponential::dual_contains([u - slack, v + slack, w + slack])
            }
            Self::Power(alpha) => {
                let (slack, [x, y, z]) = eased();
                power::contains(alpha, [x + slack, y + slack, z])
            }
            Self::DualPower(alpha) => {
                let (slack, [u, v, w]) = eased();
                power::dual_contains(alpha, [u + slack, v + slack, w])
            }
        }
    }

    /// The dual cone, unless it is the whole space.
    fn dual(self) -> Option<Self> {
        match self {
            Self::Zero(_) => None,
            Self::Nonnegative(_) | Self::SecondOrder(_) | Self::Semidefinite(_) => Some(self),
            Self::Exponential => Some(Self::DualExponential),
            Self::DualExponential => Some(Self::Exponential),
            Self::Power(alpha) => Some(Self::DualPower(alpha)),
            Self::DualPower(alpha) => Some(Self::Power(alpha)),
        }
    }

    /// Moves v to the nearest point of the cone, in the metric of steps that [`Cone::tie_steps`] allows.
    fn project(self, v: &mut [f64], step: Entries<'_>, threads: Threads) {
        match self {
            Self::Zero(_) => v.fill(0.0),
            Self::Nonnegative(_) => v.iter_mut().for_each(|v| *v = if *v < 0.0 { 0.0 } else { *v }),
            Self::SecondOrder(_) => second_order::project(v),
            Self::Semidefinite(n) => semidefinite::project(n, v, step, threads),
            Self::Exponential => at_unit_size(v, 1.0, |v| exponential::split(v).cone),
            Self::DualExponential => at_unit_size(v, -1.0, |v| exponential::split(v).polar),
            Self::Power(alpha) => at_unit_size(v, 1.0, |v| power::split(alpha, v).cone),
            Self::DualPower(alpha) => at_unit_size(v, -1.0, |v| power::split(alpha, v).polar),
        }
    }

    /// Moves v to the nearest point of `sign` times the cone. It is quick where v is inside already.
    fn enter(self, v: &mut [f64], sign: f64) {
        if matches!(self, Self::Semidefinite(n) if semidefinite::contains(n, v, sign, 0.0)) {
            return;
        }
        v.iter_mut().for_each(|v| *v *= sign);
        self.project(v, Entries::Uniform(1.0), Threads::ONE);
        // A projection rounds exp(−70) to zero, and a proof with that zero would deny that exp(70) exists.
        match (self, &mut *v) {
            (Self::Exponential, [x, y, z]) if *x < 0.0 && *y > 0.0 => *z = z.max(*y * (*x / *y).exp()),
            (Self::DualExponential, [u, v, w]) if *u < 0.0 && *v > 0.0 => {
                *w = w.max(-*u * (*v / *u - 1.0).exp())
            }
            _ => {}
        }
        v.iter_mut().for_each(|v| *v *= sign);
    }

    fn tie_steps(self, steps: &mut [f64]) {
        match self {
            Self::Zero(_) | Self::Nonnegative(_) => {}
            Self::Semidefinite(n) => tie_by_congruence(n, steps, semidefinite::places(n), 2.0),
            _ => tie_all(steps),
        }
    }

    fn share_sizes(self, sizes: &mut [f64]) {
        match self {
            Self::Zero(_) | Self::Nonnegative(_) => {}
            Self::Semidefinite(n) => semidefinite::share_sizes(n, sizes),
            // Not the largest: a tiny entry may decide the others, as z does in exp(x) ≤ z.
            _ => {
                let mean = (sizes.iter().map(|size| size.ln()).sum::<f64>() / sizes.len() as f64).exp();
                sizes.iter_mut().for_each(|size| *size = size.max(mean));
            }
        }
    }

    /// About how many nanoseconds a projection takes.
    fn cost(self) -> usize {
        match self {
            Self::Zero(size) | Self::Nonnegative(size) => size,
            Self::SecondOrder(size) => size + 10,
            Self::Semidefinite(n) => self.size().saturating_mul(200 + n),
            _ => 200,
        }
    }
}

/// Replaces v by `sign` × `map`(`sign` × v), for a map that commutes with scaling and needs entries of about 1.
fn at_unit_size(v: &mut [f64], sign: f64, map: impl FnOnce([f64; 3]) -> [f64; 3]) {
    if !v.iter().all(|v| v.is_finite()) {
        return v.fill(f64::NAN);
    }
    let largest = v.iter().fold(f64::MIN_POSITIVE, |largest, v| largest.max(v.abs()));
    // A power of two, so that a point inside the cone keeps its bits.
    let unit = sign * f64::from_bits(largest.to_bits() & f64::INFINITY.to_bits());
    v.copy_from_slice(&map([v[0] / unit, v[1] / unit, v[2] / unit]).map(|v| v * unit));
}
