//! Cones: what they share, and the second-order cone.

use aladmm_linop::vector::{axpy, norm};
use aladmm_linop::{Entries, Threads, with_scratch};

use super::indicator;
use crate::Function;
use crate::values::ROUNDING;

/// A closed convex cone. Both tests of membership forgive rounding.
pub(crate) trait Cone: Send + Sync {
    fn accepts(&self, length: usize) -> bool;

    fn contains(&self, v: &[f64]) -> bool;

    fn polar_contains(&self, u: &[f64]) -> bool;

    fn project(&self, v: &mut [f64], threads: Threads);
}

pub(crate) struct AsFunction<C>(pub(crate) C);

impl<C: Cone> Function for AsFunction<C> {
    fn value(&self, v: &[f64]) -> f64 {
        indicator(self.0.contains(v))
    }

    fn prox(&self, v: &[f64], _: Entries<'_>, out: &mut [f64], threads: Threads) {
        out.copy_from_slice(v);
        self.0.project(out, threads);
    }

    fn accepts(&self, length: usize) -> bool {
        self.0.accepts(length)
    }

    fn conjugate(&self, u: &[f64]) -> Option<f64> {
        Some(indicator(self.0.polar_contains(u)))
    }

    fn clamp_slope(&self, u: &mut [f64]) {
        let before = norm(u);
        with_scratch(u.len(), |inside| {
            self.prox(u, Entries::Uniform(1.0), inside, Threads::ONE);
            axpy(-1.0, inside, u);
        });
        // What is left of a point in the cone is rounding, with no direction.
        if norm(u) <= 1e-5 * before && !self.0.polar_contains(u) {
            u.fill(0.0);
        }
    }

    fn is_indicator(&self) -> bool {
        true
    }

    fn domain_support(&self, direction: &mut [f64]) -> Option<f64> {
        self.clamp_slope(direction);
        Some(0.0)
    }

    fn recession(&self, direction: &mut [f64]) -> Option<f64> {
        self.0.project(direction, Threads::ONE);
        Some(0.0)
    }
}

/// The cone ‖(v₂, …, vₙ)‖₂ ≤ v₁.
#[derive(Clone, Copy, Debug, Default)]
pub struct SecondOrderCone;

impl Cone for SecondOrderCone {
    fn accepts(&self, length: usize) -> bool {
        length > 0
    }

    fn contains(&self, v: &[f64]) -> bool {
        norm(&v[1..]) <= v[0] * (1.0 + ROUNDING)
    }

    fn polar_contains(&self, u: &[f64]) -> bool {
        norm(&u[1..]) <= -u[0] * (1.0 + ROUNDING)
    }

    fn project(&self, v: &mut [f64], _: Threads) {
        let (height, width) = (v[0], norm(&v[1..]));
        if width <= -height {
            v.fill(0.0);
        } else if width > height {
            v[0] = 0.5 * (height + width);
            let factor = v[0] / width;
            v[1..].iter_mut().for_each(|v| *v *= factor);
        }
    }
}

static SECOND_ORDER: AsFunction<SecondOrderCone> = AsFunction(SecondOrderCone);

crate::function::forward_function!([] SecondOrderCone, |_this| SECOND_ORDER);
