//! One linear inequality.

use aladmm_linop::vector::{axpy, dot, norm};
use aladmm_linop::{Entries, Threads};

use super::indicator;
use crate::Function;
use crate::error::{Error, Result};
use crate::values::{FINITE, ROUNDING};

/// The half-space normal·v ≤ offset. Each entry may have its own step.
#[derive(Clone, Debug)]
pub struct HalfSpace {
    /// Of unit length.
    normal: Vec<f64>,
    offset: f64,
}

impl HalfSpace {
    /// The half-space with a `normal` that is not zero.
    pub fn new(normal: impl Into<Vec<f64>>, offset: f64) -> Result<Self> {
        let normal = FINITE.values("normal", normal.into())?;
        let length = norm(normal.stored());
        if length == 0.0 {
            return Err(Error::invalid("normal", "must not be zero"));
        }
        let offset = FINITE.number("offset", offset / length)?;
        Ok(Self { normal: normal.stored().iter().map(|a| a / length).collect(), offset })
    }

    fn contains(&self, v: &[f64]) -> bool {
        let terms: f64 = self.normal.iter().zip(v).map(|(a, v)| (a * v).abs()).sum();
        dot(&self.normal, v) - self.offset <= ROUNDING * terms
    }
}

impl Function for HalfSpace {
    fn value(&self, v: &[f64]) -> f64 {
        indicator(self.contains(v))
    }

    fn prox(&self, v: &[f64], step: Entries<'_>, out: &mut [f64], _: Threads) {
        out.copy_from_slice(v);
        let mut excess = dot(&self.normal, out) - self.offset;
        if !(excess > 0.0) {
            return;
        }
        let reach: f64 = self.normal.iter().enumerate().map(|(i, a)| step.at(i) * a * a).sum();
        // A point that nearly cancels is left outside by its rounding, which the next round overshoots.
        for overshoot in [1.0, 1.0, 2.0] {
            let factor = overshoot * excess / reach;
            out.iter_mut()
                .zip(&self.normal)
                .enumerate()
                .for_each(|(i, (u, a))| *u -= factor * step.at(i) * a);
            if self.contains(out) {
                return;
            }
            excess = dot(&self.normal, out) - self.offset;
        }
    }

    fn size(&self) -> Option<usize> {
        Some(self.normal.len())
    }

    fn tie_steps(&self, _steps: &mut [f64]) {}

    fn conjugate(&self, u: &[f64]) -> Option<f64> {
        let along = dot(&self.normal, u);
        let parallel = u.iter().zip(&self.normal).all(|(u, a)| (u - along * a).abs() <= ROUNDING * along);
        Some(along * self.offset + indicator(parallel))
    }

    fn clamp_slope(&self, u: &mut [f64]) {
        let along = dot(&self.normal, u).max(0.0);
        u.iter_mut().zip(&self.normal).for_each(|(u, a)| *u = along * a);
    }

    fn is_indicator(&self) -> bool {
        true
    }

    fn magnitudes(&self, point: &mut [f64], _slope: &mut [f64]) {
        point.iter_mut().zip(&self.normal).for_each(|(point, a)| *point = (a * self.offset.min(0.0)).abs());
    }

    fn domain_support(&self, direction: &mut [f64]) -> Option<f64> {
        self.clamp_slope(direction);
        Some(dot(&self.normal, direction) * self.offset)
    }

    fn recession(&self, direction: &mut [f64]) -> Option<f64> {
        axpy(-dot(&self.normal, direction).max(0.0), &self.normal, direction);
        Some(0.0)
    }
}
