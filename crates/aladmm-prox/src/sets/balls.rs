//! Bounded sets: balls and the simplex.

use aladmm_linop::vector::norm;
use aladmm_linop::{Entries, Threads};

use super::indicator;
use crate::Function;
use crate::error::Result;
use crate::norms::{Euclidean, Largest, Norm, around, centered_kind, largest, offset, threshold_for_sum};
use crate::values::{FINITE, NONNEGATIVE, ROUNDING, Values};

centered_kind!(
    /// The ball ‖d‖₂ ≤ radius.
    L2Ball(Ball<Euclidean>)
);

impl L2Ball {
    /// The Euclidean ball of this radius.
    pub fn new(radius: f64) -> Result<Self> {
        Ball::new(Euclidean, radius, |d, radius| {
            let factor = radius / norm(d);
            d.iter_mut().for_each(|d| *d *= factor);
        })
        .map(Self)
    }
}

centered_kind!(
    /// The ball ‖d‖₁ ≤ radius.
    L1Ball(Ball<Largest>)
);

impl L1Ball {
    /// The ℓ1 ball of this radius.
    pub fn new(radius: f64) -> Result<Self> {
        Ball::new(Largest, radius, |d, radius| {
            let (top, level) = threshold_for_sum(d.iter().map(|d| d.abs()), radius);
            d.iter_mut().for_each(|d| *d = positive_part(d.abs() - top - level).copysign(*d));
        })
        .map(Self)
    }
}

/// max(x, 0), but NaN stays NaN.
fn positive_part(x: f64) -> f64 {
    if x < 0.0 { 0.0 } else { x }
}

#[derive(Clone, Debug)]
struct Ball<N> {
    /// The dual of the ball's own norm, and so its support function.
    support: N,
    radius: f64,
    center: Values,
    /// Projects a point from outside.
    pull_in: fn(&mut [f64], f64),
}

impl<N: Norm> Ball<N> {
    fn new(support: N, radius: f64, pull_in: fn(&mut [f64], f64)) -> Result<Self> {
        Ok(Self {
            support,
            radius: NONNEGATIVE.number("radius", radius)?,
            center: Values::Uniform(0.0),
            pull_in,
        })
    }

    fn centered(self, center: Values) -> Result<Self> {
        Ok(Self { center: FINITE.values("center", center)?, ..self })
    }
}

impl<N: Norm> Function for Ball<N> {
    fn value(&self, v: &[f64]) -> f64 {
        // Adding the centre rounds each entry at the size of v, however small the radius.
        let slack = ROUNDING * self.radius + 2.0 * f64::EPSILON * self.support.dual_norm(v);
        indicator(
            slack.is_finite() && self.support.dual_norm(&offset(v, &self.center)) <= self.radius + slack,
        )
    }

    fn prox(&self, v: &[f64], _: Entries<'_>, out: &mut [f64], _: Threads) {
        let mut inside = false;
        around(&self.center, v, out, |d| {
            inside = self.support.dual_norm(d) <= self.radius;
            if !inside {
                (self.pull_in)(d, self.radius);
            }
        });
        if inside {
            out.copy_from_slice(v);
        }
    }

    fn size(&self) -> Option<usize> {
        self.center.size()
    }

    fn conjugate(&self, u: &[f64]) -> Option<f64> {
        Some(self.center.dot(u) + self.radius * self.support.norm(u))
    }

    fn is_indicator(&self) -> bool {
        true
    }

    fn mark_pinned(&self, pinned: &mut [bool]) {
        pinned.iter_mut().for_each(|pinned| *pinned |= self.radius == 0.0);
    }

    fn magnitudes(&self, point: &mut [f64], _slope: &mut [f64]) {
        // The radius is a bound, and may be arbitrarily loose.
        self.center.write_magnitudes(point);
    }

    fn domain_support(&self, direction: &mut [f64]) -> Option<f64> {
        self.conjugate(direction)
    }

    fn recession(&self, direction: &mut [f64]) -> Option<f64> {
        direction.fill(0.0);
        Some(0.0)
    }
}

/// The simplex v ≥ 0, Σ v = total.
#[derive(Clone, Copy, Debug)]
pub struct Simplex {
    total: f64,
}

impl Simplex {
    /// The simplex whose entries add up to `total`.
    pub fn new(total: f64) -> Result<Self> {
        Ok(Self { total: NONNEGATIVE.number("total", total)? })
    }
}

impl Function for Simplex {
    fn value(&self, v: &[f64]) -> f64 {
        let excess = v.iter().sum::<f64>() - self.total;
        indicator(v.iter().all(|&v| v >= 0.0) && excess.abs() <= ROUNDING * self.total)
    }

    fn prox(&self, v: &[f64], _: Entries<'_>, out: &mut [f64], _: Threads) {
        let (top, level) = threshold_for_sum(v.iter().copied(), self.total);
        out.iter_mut().zip(v).for_each(|(out, v)| *out = positive_part(v - top - level));
        // The level's rounding adds up over many entries.
        let sum: f64 = out.iter().sum();
        if sum > 0.0 {
            out.iter_mut().for_each(|out| *out *= self.total / sum);
        }
    }

    fn accepts(&self, length: usize) -> bool {
        length > 0
    }

    fn conjugate(&self, u: &[f64]) -> Option<f64> {
        Some(self.total * largest(u.iter().copied()))
    }

    fn is_indicator(&self) -> bool {
        true
    }

    fn mark_pinned(&self, pinned: &mut [bool]) {
        if self.total == 0.0 || pinned.len() == 1 {
            pinned.fill(true);
        }
    }

    fn magnitudes(&self, point: &mut [f64], _slope: &mut [f64]) {
        point.fill(self.total / point.len() as f64);
    }

    fn domain_support(&self, direction: &mut [f64]) -> Option<f64> {
        self.conjugate(direction)
    }

    fn recession(&self, direction: &mut [f64]) -> Option<f64> {
        direction.fill(0.0);
        Some(0.0)
    }
}
