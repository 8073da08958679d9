//! The objective of a program as a function.
//!
//! Its Hessian has been checked when the problem was stated. A method with a factor asks only for its form, so the
//! function of the catalogue that has a prox is not built until something else is asked.

use std::sync::{Arc, OnceLock};

use aladmm_linop::vector::dot;
use aladmm_linop::{Entries, Operator, Threads, with_scratch};
use aladmm_prox::{Function, Linear, Piecewise, Quadratic, QuadraticForm, SquaredL2, Transformed};

pub(super) struct Objective {
    hessian: Arc<dyn Operator>,
    linear: Vec<f64>,
    constant: f64,
    is_bounded: bool,
    factor_memory: u64,
    /// The function without its constant.
    whole: OnceLock<Box<dyn Function>>,
}

impl Objective {
    pub(super) fn new(
        hessian: Arc<dyn Operator>,
        linear: Vec<f64>,
        constant: f64,
        factor_memory: u64,
    ) -> Self {
        Self { hessian, linear, constant, is_bounded: false, factor_memory, whole: OnceLock::new() }
    }

    /// Restricts a linear objective to a box.
    pub(super) fn within(self, lower: Vec<f64>, upper: Vec<f64>) -> Option<Self> {
        let is_bounded = lower.iter().chain(&upper).any(|bound| bound.is_finite());
        let whole: Box<dyn Function> =
            Box::new(Linear::new(self.linear.clone()).ok()?.with_bounds(lower, upper).ok()?);
        Some(Self { is_bounded, whole: whole.into(), ..self })
    }

    fn is_separable(&self) -> bool {
        self.hessian.as_diagonal().is_some()
    }

    /// Scaling by powers of two and taking the symmetric part keep a Hessian within what the catalogue accepts. Were it
    /// refused, the steps would be those of the linear part, and no point of theirs would pass the check.
    fn whole(&self) -> &dyn Function {
        self.whole.get_or_init(|| {
            let (linear, length) = (self.linear.clone(), self.linear.len());
            let whole: Option<Box<dyn Function>> = match self.hessian.as_diagonal() {
                Some(diagonal) if (0..length).all(|j| diagonal.at(j) == 0.0) => None,
                Some(diagonal) => SquaredL2::new((0..length).map(|j| diagonal.at(j)).collect::<Vec<_>>())
                    .and_then(|squares| Transformed::new(squares).with_linear(linear))
                    .map_or(None, |whole| Some(Box::new(whole))),
                None => Quadratic::new(self.hessian.clone())
                    .and_then(|squares| squares.with_linear(linear))
                    .map_or(None, |whole| Some(Box::new(whole))),
            };
            let linear = || Linear::new(self.linear.clone()).ok().map(|linear| Box::new(linear) as _);
            let whole = whole.or_else(linear).unwrap_or_else(|| Box::new(aladmm_prox::Zero));
            whole.limit_factor_memory(self.factor_memory);
            whole
        })
    }
}

impl Function for Objective {
    fn value(&self, v: &[f64]) -> f64 {
        if self.is_bounded {
            return self.whole().value(v) + self.constant;
        }
        with_scratch(v.len(), |image| {
            self.hessian.apply(v, image, Threads::ONE);
            0.5 * dot(v, image) + dot(&self.linear, v) + self.constant
        })
    }

    fn prox(&self, v: &[f64], step: Entries<'_>, out: &mut [f64], threads: Threads) {
        self.whole().prox(v, step, out, threads);
    }

    fn size(&self) -> Option<usize> {
        Some(self.linear.len())
    }

    fn tie_steps(&self, _steps: &mut [f64]) {}

    fn conjugate(&self, u: &[f64]) -> Option<f64> {
        Some(self.whole().conjugate(u)? - self.constant)
    }

    fn clamp_slope(&self, u: &mut [f64]) {
        self.whole().clamp_slope(u);
    }

    fn as_quadratic(&self, _length: usize) -> Option<QuadraticForm<'_>> {
        (!self.is_bounded)
            .then(|| QuadraticForm { hessian: Box::new(&*self.hessian), linear: self.linear.clone() })
    }

    fn as_piecewise(&self, terms: &mut [Piecewise]) -> bool {
        self.is_separable() && self.whole().as_piecewise(terms)
    }

    fn is_indicator(&self) -> bool {
        let is_flat = |diagonal: Entries<'_>| {
            (0..self.linear.len()).all(|j| diagonal.at(j) == 0.0 && self.linear[j] == 0.0)
        };
        self.constant == 0.0 && self.hessian.as_diagonal().is_some_and(is_flat)
    }

    fn mark_pinned(&self, pinned: &mut [bool]) {
        if self.is_bounded {
            self.whole().mark_pinned(pinned);
        }
    }

    fn curvature(&self, v: &[f64], out: &mut [f64]) -> bool {
        self.is_separable() && self.whole().curvature(v, out)
    }

    fn magnitudes(&self, point: &mut [f64], slope: &mut [f64]) {
        if self.is_bounded {
            return self.whole().magnitudes(point, slope);
        }
        slope.iter_mut().zip(&self.linear).for_each(|(slope, linear)| *slope = linear.abs());
    }

    fn domain_support(&self, direction: &mut [f64]) -> Option<f64> {
        if self.is_bounded {
            return self.whole().domain_support(direction);
        }
        direction.fill(0.0);
        Some(0.0)
    }

    fn recession(&self, direction: &mut [f64]) -> Option<f64> {
        self.whole().recession(direction)
    }
}
