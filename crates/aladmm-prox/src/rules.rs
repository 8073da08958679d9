//! Functions made from another one.

use std::sync::Arc;

use aladmm_linop::vector::norm;
use aladmm_linop::{Entries, Scaled, Threads, with_scratch};

use crate::error::{Error, Result};
use crate::norms::offset;
use crate::values::{FINITE, POSITIVE, Values};
use crate::{Cone, Function, Piecewise, QuadraticForm};

/// Lends `task` the steps changed by `change`.
fn with_steps(step: Entries<'_>, change: impl Fn(f64) -> f64, task: impl FnOnce(Entries<'_>)) {
    match step {
        Entries::Uniform(step) => task(Entries::Uniform(change(step))),
        Entries::Each(steps) => with_scratch(steps.len(), |changed| {
            changed.iter_mut().zip(steps).for_each(|(changed, &step)| *changed = change(step));
            task(Entries::Each(changed));
        }),
    }
}

/// scale × h(v − shift) + q·v.
#[derive(Clone)]
pub struct Transformed<'a> {
    inner: Arc<dyn Function + 'a>,
    scale: f64,
    shift: Values,
    linear: Values,
}

impl<'a> Transformed<'a> {
    /// h itself, until the other methods change it.
    pub fn new(h: impl Function + 'a) -> Self {
        Self { inner: Arc::new(h), scale: 1.0, shift: Values::Uniform(0.0), linear: Values::Uniform(0.0) }
    }

    /// Sets the positive factor on h.
    pub fn with_scale(self, scale: f64) -> Result<Self> {
        Ok(Self { scale: POSITIVE.number("scale", scale)?, ..self })
    }

    /// Sets the point that h's origin moves to.
    pub fn with_shift(self, shift: impl Into<Values>) -> Result<Self> {
        Ok(Self { shift: self.checked("shift", shift.into())?, ..self })
    }

    /// Sets the slopes q of the linear term.
    pub fn with_linear(self, q: impl Into<Values>) -> Result<Self> {
        Ok(Self { linear: self.checked("q", q.into())?, ..self })
    }

    fn checked(&self, key: &str, values: Values) -> Result<Values> {
        let values = FINITE.values(key, values)?.sized(key, self.size())?;
        match values.size() {
            Some(size) if !self.inner.accepts(size) => {
                Err(Error::invalid(key, format!("has {size} entries, which the function cannot take")))
            }
            _ => Ok(values),
        }
    }

    /// The point of h's domain that v stands for. Adding the shift and taking it off again can round it outside.
    fn inner_point(&self, v: &[f64]) -> (Vec<f64>, f64) {
        let d = offset(v, &self.shift).into_owned();
        let value = self.inner.value(&d);
        if value < f64::INFINITY || self.shift == Values::Uniform(0.0) {
            return (d, value);
        }
        let mut nearest = vec![0.0; d.len()];
        self.inner.prox(&d, Entries::Uniform(1e-100), &mut nearest, Threads::ONE);
        let moved: Vec<f64> = d.iter().zip(&nearest).map(|(d, nearest)| d - nearest).collect();
        if !(norm(&moved) <= 64.0 * f64::EPSILON * (norm(v) + norm(&d))) {
            return (d, value);
        }
        let value = self.inner.value(&nearest);
        (nearest, value)
    }

    fn inner_slope(&self, u: &[f64]) -> Vec<f64> {
        u.iter().enumerate().map(|(i, u)| (u - self.linear.at(i)) / self.scale).collect()
    }
}

impl Function for Transformed<'_> {
    fn value(&self, v: &[f64]) -> f64 {
        self.scale * self.inner_point(v).1 + self.linear.dot(v)
    }

    fn prox(&self, v: &[f64], step: Entries<'_>, out: &mut [f64], threads: Threads) {
        with_scratch(v.len(), |moved| {
            (0..v.len()).for_each(|i| moved[i] = v[i] - step.at(i) * self.linear.at(i) - self.shift.at(i));
            with_steps(step, |step| step * self.scale, |step| self.inner.prox(moved, step, out, threads));
        });
        self.shift.add_to(1.0, out);
    }

    fn size(&self) -> Option<usize> {
        self.inner.size().or(self.shift.size()).or(self.linear.size())
    }

    fn accepts(&self, length: usize) -> bool {
        self.inner.accepts(length) && self.size().is_none_or(|size| size == length)
    }

    fn limit_factor_memory(&self, bytes: u64) {
        self.inner.limit_factor_memory(bytes);
    }

    fn tie_steps(&self, steps: &mut [f64]) {
        self.inner.tie_steps(steps);
    }

    fn share_sizes(&self, sizes: &mut [f64]) {
        self.inner.share_sizes(sizes);
    }

    fn conjugate(&self, u: &[f64]) -> Option<f64> {
        let given = self.inner_slope(u);
        let mut slope = given.clone();
        self.inner.clamp_slope(&mut slope);
        // Taking q off rounds at the size of u, which may be far more than h forgives.
        let moved: Vec<f64> =
            given.iter().zip(&slope).map(|(given, slope)| self.scale * (given - slope)).collect();
        let slope = if norm(&moved) <= 64.0 * f64::EPSILON * norm(u) { slope } else { given };
        Some(self.scale * (self.inner.conjugate(&slope)? + self.shift.dot(&slope)))
    }

    fn clamp_slope(&self, u: &mut [f64]) {
        let mut slope = self.inner_slope(u);
        self.inner.clamp_slope(&mut slope);
        (0..u.len()).for_each(|i| u[i] = self.scale * slope[i] + self.linear.at(i));
    }

    fn as_quadratic(&self, length: usize) -> Option<QuadraticForm<'_>> {
        let QuadraticForm { hessian, mut linear } = self.inner.as_quadratic(length)?;
        let shift: Vec<f64> = (0..length).map(|i| self.shift.at(i)).collect();
        let mut image = vec![0.0; length];
        hessian.apply(&shift, &mut image, Threads::ONE);
        (0..length).for_each(|i| linear[i] = self.scale * (linear[i] - image[i]) + self.linear.at(i));
        if let Some(diagonal) = hessian.as_diagonal() {
            return QuadraticForm::diagonal(
                (0..length).map(|i| self.scale * diagonal.at(i)).collect(),
                linear,
            );
        }
        Some(QuadraticForm {
            hessian: Box::new(Scaled::by_rows(hessian, vec![self.scale; length]).ok()?),
            linear,
        })
    }

    fn as_piecewise(&self, terms: &mut [Piecewise]) -> bool {
        let known = self.inner.as_piecewise(terms);
        for (i, term) in terms.iter_mut().enumerate() {
            let shift = self.shift.at(i);
            *term = Piecewise {
                lower: term.lower + shift,
                upper: term.upper + shift,
                curvature: self.scale * term.curvature,
                slope: self.scale * (term.slope - term.curvature * shift) + self.linear.at(i),
                kink: term.kink + shift,
                jump: self.scale * term.jump,
            };
        }
        known
    }

    fn as_cones(&self, length: usize, cones: &mut Vec<Cone>) -> bool {
        self.shift.is_zero() && self.linear.is_zero() && self.inner.as_cones(length, cones)
    }

    fn has_value(&self) -> bool {
        self.inner.has_value()
    }

    fn is_indicator(&self) -> bool {
        self.inner.is_indicator() && self.linear.is_zero()
    }

    fn mark_pinned(&self, pinned: &mut [bool]) {
        self.inner.mark_pinned(pinned);
    }

    fn curvature(&self, v: &[f64], out: &mut [f64]) -> bool {
        let known = self.inner.curvature(&self.inner_point(v).0, out);
        out.iter_mut().for_each(|out| *out *= self.scale);
        known
    }

    fn magnitudes(&self, point: &mut [f64], slope: &mut [f64]) {
        self.inner.magnitudes(point, slope);
        for i in 0..point.len() {
            point[i] += self.shift.at(i).abs();
            slope[i] = self.scale * slope[i] + self.linear.at(i).abs();
        }
    }

    fn natural_units(&self, slopes: &[f64], units: &mut [f64]) -> bool {
        self.inner.natural_units(&slopes.iter().map(|slope| slope / self.scale).collect::<Vec<_>>(), units)
    }

    fn domain_support(&self, direction: &mut [f64]) -> Option<f64> {
        Some(self.inner.domain_support(direction)? + self.shift.dot(direction))
    }

    fn recession(&self, direction: &mut [f64]) -> Option<f64> {
        Some(self.scale * self.inner.recession(direction)? + self.linear.dot(direction))
    }
}

/// The conjugate h*(u) = sup u·v − h(v), with its prox from Moreau's identity.
#[derive(Clone)]
pub struct Conjugate<'a>(Arc<dyn Function + 'a>);

impl<'a> Conjugate<'a> {
    /// The conjugate of h, which must know its conjugate's value, as every function of this crate does.
    pub fn new(h: impl Function + 'a) -> Result<Self> {
        match h.conjugate(&vec![0.0; h.size().unwrap_or(1)]) {
            Some(_) if h.has_value() => Ok(Self(Arc::new(h))),
            _ => {
                Err(Error::invalid("of", "must be a function that knows its value and that of its conjugate"))
            }
        }
    }
}

impl Function for Conjugate<'_> {
    fn value(&self, v: &[f64]) -> f64 {
        self.0.conjugate(v).unwrap_or(f64::NAN)
    }

    fn prox(&self, v: &[f64], step: Entries<'_>, out: &mut [f64], threads: Threads) {
        with_scratch(v.len(), |scaled| {
            (0..v.len()).for_each(|i| scaled[i] = v[i] / step.at(i));
            with_steps(step, f64::recip, |step| self.0.prox(scaled, step, out, threads));
            (0..v.len()).for_each(|i| out[i] = step.at(i) * (scaled[i] - out[i]));
        });
        self.0.clamp_slope(out);
    }

    fn size(&self) -> Option<usize> {
        self.0.size()
    }

    fn accepts(&self, length: usize) -> bool {
        self.0.accepts(length)
    }

    fn limit_factor_memory(&self, bytes: u64) {
        self.0.limit_factor_memory(bytes);
    }

    fn tie_steps(&self, steps: &mut [f64]) {
        self.0.tie_steps(steps);
    }

    fn share_sizes(&self, sizes: &mut [f64]) {
        self.0.share_sizes(sizes);
    }

    fn conjugate(&self, u: &[f64]) -> Option<f64> {
        Some(self.0.value(u))
    }

    fn clamp_slope(&self, u: &mut [f64]) {
        if self.0.value(u) == f64::INFINITY {
            let outside = u.to_vec();
            self.0.prox(&outside, Entries::Uniform(1e-100), u, Threads::ONE);
        }
    }

    fn as_quadratic(&self, length: usize) -> Option<QuadraticForm<'_>> {
        let QuadraticForm { hessian, linear } = self.0.as_quadratic(length)?;
        let diagonal = hessian.as_diagonal()?;
        let (inverse, linear) =
            (0..length).map(|i| (diagonal.at(i).recip(), -linear[i] / diagonal.at(i))).unzip();
        QuadraticForm::diagonal(inverse, linear)
    }

    fn magnitudes(&self, point: &mut [f64], slope: &mut [f64]) {
        self.0.magnitudes(slope, point);
    }

    fn domain_support(&self, direction: &mut [f64]) -> Option<f64> {
        self.0.recession(direction)
    }

    fn recession(&self, direction: &mut [f64]) -> Option<f64> {
        self.0.domain_support(direction)
    }
}
