//! How far Mᵀλ is from being a subgradient of one of the two functions.

use aladmm_linop::{Entries, Threads};
use aladmm_prox::Function;

use super::residual::{Residual, larger, largest};
use crate::scaling::hessian_diagonal;

/// What can grow without changing anything counts up to this many times the size that the rest gives it.
pub(super) const FARTHEST: f64 = 1e3;

/// The largest length and the largest slope that a problem states, in equilibrated units.
#[derive(Clone, Copy)]
pub(super) struct Stated {
    pub(super) length: f64,
    pub(super) slope: f64,
}

/// What is kept for one of the two functions.
pub(super) struct Side {
    /// Mᵀλ, which should be a subgradient.
    pub(super) pull: Vec<f64>,
    /// The typical size of each entry of a subgradient.
    slope: Vec<f64>,
    /// The diagonal of the Hessian of a quadratic.
    curvature: Option<Vec<f64>>,
    /// The typical size of the argument, in equilibrated units.
    pub(super) point: f64,
    /// The largest typical slope, in equilibrated units.
    pub(super) steepest: f64,
    pub(super) at_zero: f64,
    /// Squared units, equal where the prox needs equal steps.
    metric: Vec<f64>,
    steps: Vec<f64>,
    /// The typical size of each entry of the argument.
    pub(super) sizes: Vec<f64>,
    moved: Vec<f64>,
    nearest: Vec<f64>,
}

pub(super) struct Verdict {
    /// The distance of Mᵀλ from the subgradients.
    pub(super) dual: Residual,
    pub(super) value: f64,
    /// How far the subgradient that was found is from being one at the point itself, in the objective's unit.
    pub(super) slack: f64,
    /// The size of the objective's terms.
    pub(super) terms: f64,
    /// The 1-norm of the point, in equilibrated units.
    pub(super) length: f64,
}

impl Side {
    pub(super) fn new(function: &dyn Function, units: &[f64]) -> Self {
        let zeros = || vec![0.0; units.len()];
        let (mut sizes, mut slope, pull) = (zeros(), zeros(), zeros());
        function.magnitudes(&mut sizes, &mut slope);
        let point = largest(sizes.iter().zip(units).map(|(size, unit)| size / unit));
        let steepest = largest(slope.iter().zip(units).map(|(slope, unit)| slope * unit));
        let at_zero = Some(function.value(&pull).abs()).filter(|value| value.is_finite()).unwrap_or(0.0);
        let curvature = hessian_diagonal(function, units.len());
        let mut metric: Vec<f64> = units.iter().map(|unit| unit * unit).collect();
        function.tie_steps(&mut metric);
        Self {
            pull,
            slope,
            curvature,
            point,
            steepest,
            at_zero,
            metric,
            steps: zeros(),
            sizes,
            moved: zeros(),
            nearest: zeros(),
        }
    }

    /// The largest entry of `v` in these units, among those that the function depends on, and among the free ones.
    pub(super) fn largest_entries(&self, v: &[f64], units: &[f64]) -> (f64, f64) {
        let sizes = v.iter().zip(units).map(|(v, unit)| (v / unit).abs());
        let Some(curvature) = &self.curvature else { return (largest(sizes), 0.0) };
        sizes.zip(curvature).zip(&self.slope).fold((0.0, 0.0), |(held, free), ((size, &bend), &slope)| {
            if bend == 0.0 && slope == 0.0 { (held, larger(size, free)) } else { (larger(size, held), free) }
        })
    }

    pub(super) fn judge(
        &mut self,
        function: &dyn Function,
        v: &[f64],
        units: &[f64],
        step: f64,
        stated: Stated,
        threads: Threads,
    ) -> Verdict {
        let mut verdict = Verdict {
            dual: Residual::default(),
            value: function.value(v),
            slack: 0.0,
            terms: 0.0,
            length: 0.0,
        };
        for ((v, unit), slope) in v.iter().zip(units).zip(&self.slope) {
            verdict.terms += slope * v.abs();
            verdict.length += v.abs() / unit;
        }
        if let Some((curvature, form)) = self.curvature.as_ref().zip(function.as_quadratic(v.len())) {
            form.hessian.apply(v, &mut self.moved, threads);
            for j in 0..v.len() {
                let gradient = self.moved[j] + form.linear[j];
                // Far down a flat valley, huge terms that cancel would hide the slope that leads there. So they count
                // as a size only up to a point, and beyond it their rounding counts as an error.
                let term = curvature[j] * v[j].abs();
                let most =
                    FARTHEST * larger(curvature[j] * stated.length * units[j], stated.slope / units[j]);
                let beyond = if stated.slope > 0.0 { larger(term - most, 0.0) } else { 0.0 };
                let residual = gradient - self.pull[j];
                verdict.dual.add(
                    residual + (f64::EPSILON * beyond).copysign(residual),
                    larger(gradient.abs(), self.pull[j].abs()),
                    units[j],
                    v[j],
                );
                verdict.dual.may_move(residual, self.sizes[j] - v[j].abs());
                verdict.terms += 0.5 * if beyond > 0.0 { most } else { term } * v[j].abs();
            }
            return verdict;
        }
        for j in 0..v.len() {
            self.steps[j] = step * self.metric[j];
            self.moved[j] = v[j] + self.steps[j] * self.pull[j];
        }
        function.prox(&self.moved, Entries::Each(&self.steps), &mut self.nearest, threads);
        // pull + excess is a subgradient at `nearest`.
        let mut rise = 0.0;
        for j in 0..v.len() {
            let offset = v[j] - self.nearest[j];
            let excess =
                if offset.abs() <= 2.0 * f64::EPSILON * v[j].abs() { 0.0 } else { offset / self.steps[j] };
            let subgradient = self.pull[j] + excess;
            verdict.dual.add(excess, larger(subgradient.abs(), self.pull[j].abs()), units[j], v[j]);
            verdict.dual.may_move(excess, self.sizes[j] - v[j].abs());
            rise += subgradient * offset;
        }
        verdict.slack = (verdict.value - function.value(&self.nearest) - rise).abs();
        verdict
    }
}
