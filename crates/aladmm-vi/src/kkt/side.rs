//! One of the two functions with its operator, and how far Mᵀλ is from being its subgradient.

use std::sync::Arc;

use aladmm_linop::vector::dot;
use aladmm_linop::{Entries, Operator, Threads};
use aladmm_prox::{Cone, Function};

use super::sizes::{ROUNDING, largest};
use crate::terms::{shaken, term_sizes};

/// How much longer the probe of a set is. An interior point whose slack and multiplier have the product μ shows an
/// error of √(μ / step), and a set has no curvature for a long step to blur.
const SET_PROBE: f64 = 1e4;
/// A slack this many times the harm that the prox's residual can do comes from a bound that is merely far away.
const FAR_BOUND: f64 = 10.0;

/// What is kept of a quadratic function, whose gradient needs no prox.
pub(super) struct Quadratic {
    pub(super) diagonal: Vec<f64>,
    pub(super) linear: Vec<f64>,
    /// Whether the Hessian has entries off its diagonal.
    pub(super) is_coupled: bool,
    pub(super) gradient: Vec<f64>,
}

pub(super) struct Side<'a> {
    pub(super) function: Arc<dyn Function + 'a>,
    pub(super) operator: Arc<dyn Operator + 'a>,
    pub(super) quadratic: Option<Quadratic>,
    pub(super) units: Vec<f64>,
    /// The sizes that the function's parameters suggest for each entry, and for its slope.
    pub(super) data_lengths: Vec<f64>,
    pub(super) data_slopes: Vec<f64>,
    /// Squared units, equal where the prox needs equal steps.
    pub(super) metric: Vec<f64>,
    pub(super) is_set: bool,
    /// Whether the set is a product of cones, of which some are not polyhedral.
    is_curved_cone: bool,

    /// h(v), Mv and Mᵀλ at the point in hand.
    pub(super) value: f64,
    pub(super) image: Vec<f64>,
    pub(super) adjoint: Vec<f64>,

    /// The probe's steps, and what it found: `adjoint` + `residual` is a subgradient at `nearest`, and one at the point
    /// itself up to `slack`.
    pub(super) steps: Vec<f64>,
    pub(super) nearest: Vec<f64>,
    pub(super) residual: Vec<f64>,
    pub(super) slack: f64,

    /// The size of the terms in each entry of `residual`, and the part of it that is rounding.
    pub(super) terms: Vec<f64>,
    pub(super) rounding: Vec<f64>,
    /// The second derivative at `nearest`, infinite on a kink, if the function knows it.
    pub(super) curvature: Option<Vec<f64>>,
}

impl<'a> Side<'a> {
    pub(super) fn new(
        function: &Arc<dyn Function + 'a>,
        operator: &Arc<dyn Operator + 'a>,
        units: &[f64],
    ) -> Self {
        let zeros = || vec![0.0; units.len()];
        let (mut data_lengths, mut data_slopes) = (zeros(), zeros());
        function.magnitudes(&mut data_lengths, &mut data_slopes);
        let quadratic = function.as_quadratic(units.len()).map(|form| {
            let (diagonal, above) = form.hessian_diagonal();
            let is_coupled = above > 0 || form.hessian.entry_count().is_none();
            Quadratic { diagonal, linear: form.linear, is_coupled, gradient: zeros() }
        });
        let mut metric: Vec<f64> = units.iter().map(|unit| unit * unit).collect();
        function.tie_steps(&mut metric);
        let mut cones = Vec::new();
        Self {
            function: function.clone(),
            operator: operator.clone(),
            quadratic,
            units: units.to_vec(),
            data_lengths,
            data_slopes,
            metric,
            is_set: function.is_indicator(),
            is_curved_cone: function.as_cones(units.len(), &mut cones)
                && cones.iter().any(|cone| !matches!(cone, Cone::Zero(_) | Cone::Nonnegative(_))),
            value: 0.0,
            image: vec![0.0; operator.rows()],
            adjoint: zeros(),
            steps: zeros(),
            nearest: zeros(),
            residual: zeros(),
            slack: 0.0,
            terms: zeros(),
            rounding: zeros(),
            curvature: None,
        }
    }

    /// Whether both are quadratic or neither is, and both tie the same entries.
    pub(super) fn is_scaled_like(&self, other: &Self) -> bool {
        self.quadratic.is_some() == other.quadratic.is_some() && self.metric == other.metric
    }

    /// How far out a quadratic's own minimum lies, in equilibrated units, judged by each curved entry alone.
    pub(super) fn centre(&self) -> f64 {
        let Some(Quadratic { diagonal, linear, .. }) = &self.quadratic else { return 0.0 };
        let curved = (0..diagonal.len()).filter(|&j| diagonal[j] > 0.0);
        largest(curved.map(|j| linear[j] / (diagonal[j] * self.units[j])))
    }

    /// Whether the function is linear around the point, but for its bounds and kinks.
    pub(super) fn is_linear(&self) -> bool {
        !self.is_coupled()
            && self
                .curvature
                .as_ref()
                .is_some_and(|curvature| curvature.iter().all(|&h| h == 0.0 || h == f64::INFINITY))
    }

    pub(super) fn is_coupled(&self) -> bool {
        self.quadratic.as_ref().is_some_and(|quadratic| quadratic.is_coupled)
    }

    /// The size of the terms from which the value is in fact computed, seen by how it answers to rounding in `v`. A
    /// quadratic that is stated around a distant centre has far smaller ones than its expanded form.
    pub(super) fn terms_of_value(&self, v: &[f64]) -> f64 {
        let change = |seed| {
            let moved = v.iter().zip(shaken(seed)).map(|(v, factor)| v * (1.0 + 4.0 * f64::EPSILON * factor));
            (self.function.value(&moved.collect::<Vec<_>>()) - self.value).abs()
        };
        (0..2).map(change).sum::<f64>() / f64::EPSILON
    }

    /// The Hessian, if it couples entries.
    pub(super) fn coupling(&self) -> Option<Box<dyn Operator + '_>> {
        Some(self.is_coupled().then(|| self.function.as_quadratic(self.units.len()))??.hessian)
    }

    /// Sets `out` to the Hessian times `v`, given the [`Side::coupling`]. Kinks count as flat.
    pub(super) fn apply_hessian(
        &self,
        coupling: Option<&dyn Operator>,
        v: &[f64],
        out: &mut [f64],
        threads: Threads,
    ) {
        match coupling {
            Some(hessian) => hessian.apply(v, out, threads),
            None => (0..v.len()).for_each(|j| out[j] = self.finite_curvature_at(j) * v[j]),
        }
    }

    /// Takes the value at `v`, and the gradient of a quadratic.
    pub(super) fn evaluate(&mut self, v: &[f64], threads: Threads) {
        self.value = self.function.value(v);
        let Some(Quadratic { diagonal, linear, is_coupled, gradient }) = &mut self.quadratic else { return };
        match is_coupled.then(|| self.function.as_quadratic(v.len())).flatten() {
            Some(form) => form.hessian.apply(v, gradient, threads),
            None => (0..v.len()).for_each(|j| gradient[j] = diagonal[j] * v[j]),
        }
        gradient.iter_mut().zip(linear).for_each(|(gradient, linear)| *gradient += *linear);
    }

    /// Makes natural `steps`, each a length over a slope, fit for a probe.
    pub(super) fn stretch_steps(&mut self) {
        let stretch = if self.is_set { SET_PROBE } else { 1.0 };
        self.steps.iter_mut().for_each(|step| *step = (stretch * *step).clamp(1e-140, 1e140));
    }

    /// Finds a subgradient near `adjoint`, by a prox with `steps` from `v` in that direction. The solution is taken to
    /// be about `length` away, in equilibrated units.
    pub(super) fn probe(&mut self, v: &[f64], length: f64, threads: Threads) {
        self.slack = 0.0;
        if let Some(quadratic) = &self.quadratic {
            return (0..v.len()).for_each(|j| self.residual[j] = quadratic.gradient[j] - self.adjoint[j]);
        }
        if self.is_curved_cone {
            self.nearest.copy_from_slice(v);
            return self.probe_support(v, f64::INFINITY);
        }
        for j in 0..v.len() {
            self.residual[j] = v[j] + self.steps[j] * self.adjoint[j];
        }
        self.function.prox(&self.residual, Entries::Each(&self.steps), &mut self.nearest, threads);
        let (mut rise, mut harm, mut terms) = (0.0, 0.0, 0.0);
        for j in 0..v.len() {
            let (offset, distance) = (v[j] - self.nearest[j], v[j].abs() + length * self.units[j]);
            self.residual[j] = offset / self.steps[j];
            rise += (self.adjoint[j] + self.residual[j]) * offset;
            harm += self.residual[j].abs() * distance;
            terms += self.adjoint[j].abs() * distance;
        }
        let fall = if self.is_set { 0.0 } else { self.value - self.function.value(&self.nearest) };
        self.slack = (fall - rise).abs();
        if self.is_set && harm > ROUNDING * terms {
            self.probe_support(v, FAR_BOUND * (self.slack + harm));
        }
    }

    /// How far each of `slopes` is from that of a subgradient at `v`, as the last probe's steps see it.
    pub(super) fn slope_errors(&self, v: &[f64], slopes: &[f64], threads: Threads) -> Vec<f64> {
        if let Some(quadratic) = &self.quadratic {
            return quadratic.gradient.iter().zip(slopes).map(|(gradient, slope)| gradient - slope).collect();
        }
        let pushed: Vec<f64> = (0..v.len()).map(|j| v[j] + self.steps[j] * slopes[j]).collect();
        let mut nearest = vec![0.0; v.len()];
        self.function.prox(&pushed, Entries::Each(&self.steps), &mut nearest, threads);
        (0..v.len()).map(|j| (v[j] - nearest[j]) / self.steps[j]).collect()
    }

    /// How far `v` lies beyond the bounds and kinks within which Mᵀλ is a subgradient, in equilibrated units.
    pub(super) fn overshoot(&self, v: &[f64], threads: Threads) -> f64 {
        if self.quadratic.is_some() {
            return 0.0;
        }
        let errors = self.slope_errors(v, &self.adjoint, threads);
        largest((0..v.len()).map(|j| errors[j] * self.steps[j] / self.units[j]))
    }

    /// Every slope at which a set's support function is finite is a subgradient up to a slack, of which a prox sees the
    /// root as a residual. This takes the nearest such slope, unless its slack is above `most`.
    fn probe_support(&mut self, v: &[f64], most: f64) {
        let mut slopes = self.adjoint.clone();
        let slack =
            self.function.domain_support(&mut slopes).map(|support| (support - dot(&slopes, v)).abs());
        if let Some(slack) = slack.filter(|slack| !(*slack > most)) {
            self.slack = slack;
            (0..v.len()).for_each(|j| self.residual[j] = slopes[j] - self.adjoint[j]);
        }
    }

    /// Sets `terms` to those of Mᵀλ and of the gradient.
    pub(super) fn measure_terms(&mut self, v: &[f64], multiplier: &[f64], threads: Threads) {
        let mut terms = term_sizes(&*self.operator, multiplier, true, threads);
        if let Some(Quadratic { diagonal, linear, .. }) = &self.quadratic {
            let coupled = self.coupling().map(|hessian| term_sizes(&*hessian, v, false, threads));
            for j in 0..v.len() {
                terms[j] +=
                    linear[j].abs() + coupled.as_ref().map_or(diagonal[j] * v[j].abs(), |sizes| sizes[j]);
            }
        }
        self.terms = terms;
    }

    pub(super) fn read_curvature(&mut self) {
        self.curvature = self.quadratic.as_ref().map(|quadratic| quadratic.diagonal.clone()).or_else(|| {
            let mut curvature = vec![0.0; self.units.len()];
            self.function.curvature(&self.nearest, &mut curvature).then_some(curvature)
        });
    }

    /// The second derivative in entry `j`, with zero where it is not known.
    #[inline(always)]
    pub(super) fn curvature_at(&self, j: usize) -> f64 {
        self.curvature.as_ref().map_or(0.0, |curvature| curvature[j])
    }

    /// The same, with zero on a kink too.
    #[inline(always)]
    pub(super) fn finite_curvature_at(&self, j: usize) -> f64 {
        Some(self.curvature_at(j)).filter(|curvature| curvature.is_finite()).unwrap_or(0.0)
    }

    /// The slopes nearest to `scale` × Mᵀλ at which the conjugate is finite. A coupled quadratic offers its gradient only.
    pub(super) fn feasible_slopes(&self, scale: f64) -> Vec<f64> {
        let mut slopes: Vec<f64> = self.adjoint.iter().map(|slope| scale * slope).collect();
        match &self.quadratic {
            Some(Quadratic { diagonal, is_coupled, gradient, .. }) => (0..slopes.len())
                .filter(|&j| *is_coupled || diagonal[j] == 0.0)
                .for_each(|j| slopes[j] = gradient[j]),
            None => self.function.clamp_slope(&mut slopes),
        }
        slopes
    }

    /// h(v) + h*(s) − sᵀv, for slopes s from [`Side::feasible_slopes`].
    pub(super) fn fenchel_gap(&self, v: &[f64], slopes: &[f64]) -> Option<f64> {
        let gap = match &self.quadratic {
            // In this form a distant centre costs no digits.
            Some(Quadratic { diagonal, gradient, .. }) => (0..v.len())
                .filter(|&j| diagonal[j] > 0.0)
                .map(|j| (gradient[j] - slopes[j]).powi(2) / (2.0 * diagonal[j]))
                .sum(),
            None => self.value + self.function.conjugate(slopes)? - dot(slopes, v),
        };
        gap.is_finite().then_some(gap)
    }
}
