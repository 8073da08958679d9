//! The trend as it is returned: rounded to doubles in the user's units, and assessed at those very numbers.
//!
//! Rounding makes every difference of a long polynomial piece slightly nonzero, and a large λ magnifies that. On evenly
//! spaced points the remedy is a spline whose values are all multiples of one power of two, since its differences are exact.

use aladmm_linop::Threads;
use aladmm_linop::passes::{totals, update};
use aladmm_linop::vector::largest;
use aladmm_solver::Assessment;

use super::series::{Series, Spline, remove_polynomial};
use super::spacing::Spacing;
use crate::input::unit_near;

/// The gap of the rounded trend may be this many times the tolerance, up to the second number. That is the margin
/// which `solved` has in the general solver.
const MARGIN: f64 = 100.0;
const WIDEST_MARGIN: f64 = 1e-4;

/// The problem as the user stated it, with λ in the units of `series`.
pub(super) struct Stated<'a> {
    pub(super) series: &'a Series<'a>,
    pub(super) given: &'a [f64],
    pub(super) spacing: Spacing<'a>,
    pub(super) lambda: f64,
}

impl Stated<'_> {
    /// The signal for a `spline` that was found at the stated λ or a larger one, and its assessment.
    pub(super) fn round(&self, spline: &Spline, tol: f64) -> (Vec<f64>, Assessment) {
        let Self { series, given, spacing, lambda } = *self;
        let (mut signal, mut unrounded) = (series.restore(&spline.values, spacing), spline.assessment);
        if series.loss_at_zero == 0.0 {
            return (signal, unrounded);
        }
        if lambda < spline.lambda {
            update(Threads::ONE, &mut signal, [given], |x, [given]| if given.is_nan() { x } else { given });
            // The optimum over λ only grows as λ falls, so a bound found at a larger λ carries over.
            unrounded.objective *= lambda / spline.lambda;
        }
        let bound = unrounded.objective * (1.0 - unrounded.error).max(0.0);
        let assess = |signal: &[f64]| {
            let (mut assessment, objective) = (unrounded, self.objective(signal));
            let gap = if objective == 0.0 { 0.0 } else { (1.0 - bound / objective).abs() };
            (assessment.objective, assessment.error, assessment.gap) = (objective, gap, Some(gap));
            assessment
        };
        let (mut rounded, allowed) = (assess(&signal), (MARGIN * tol).min(WIDEST_MARGIN).max(tol));
        if rounded.error > tol && spacing.is_even() {
            let difference = |row: usize| spline.differences.get(row.checked_sub(series.start)?);
            let exact = on_grid(&signal, spacing.depth, |row| series.unit * difference(row).unwrap_or(&0.0));
            let found = assess(&exact);
            if found.error < rounded.error.min(allowed) {
                (signal, rounded) = (exact, found);
            }
        }
        let is_within_margin = unrounded.error <= tol && tol < rounded.error && rounded.error <= allowed;
        (signal, if is_within_margin { unrounded } else { rounded })
    }

    fn objective(&self, signal: &[f64]) -> f64 {
        let (one, scale) = (Threads::ONE, 1.0 / self.series.unit);
        let [loss] = totals(one, [self.given, signal], |[given, x]| {
            [if given.is_nan() { 0.0 } else { 0.5 * (scale * (given - x)).powi(2) }]
        });
        let [length] = totals(one, [&self.spacing.differences(signal)], |[difference]| [difference.abs()]);
        loss + self.lambda * scale * length
    }
}

/// A spline near `signal` whose values are multiples of its last digit, and whose differences are zero where `difference` is.
///
/// Its polynomial part is fitted and rounded from the highest power down, as in Babai's nearest-plane method (1986).
fn on_grid(signal: &[f64], depth: usize, difference: impl Fn(usize) -> f64) -> Vec<f64> {
    let (length, grid) = (signal.len(), f64::EPSILON * unit_near(largest(signal)));
    let snap = |value: f64| grid * (value / grid).round();
    // `first` holds the first value and its lower differences.
    let integrate = |first: [f64; 4]| {
        let (mut state, mut level) = (first, 0.0);
        let advance = |row: usize| {
            let value = state[0];
            (1..depth).for_each(|k| state[k - 1] += state[k]);
            level += difference(row);
            state[depth - 1] = first[depth - 1] + snap(level);
            value
        };
        (0..length).map(advance).collect::<Vec<_>>()
    };
    let (mut first, ones) = ([0.0; 4], vec![1.0; length]);
    for power in (0..depth).rev() {
        let mut rest: Vec<f64> = signal.iter().zip(integrate(first)).map(|(wanted, x)| wanted - x).collect();
        let fitted = remove_polynomial(&mut rest, &ones, Spacing::new(None, length, power + 1));
        // Nodes that lie far apart keep the digits of the highest difference.
        let stride = (length - 1) / power.max(1);
        let mut nodes: Vec<f64> = fitted.into_iter().step_by(stride).collect();
        for _ in 0..power {
            nodes = nodes.windows(2).map(|pair| (pair[1] - pair[0]) / stride as f64).collect();
        }
        first[power] = snap(nodes[0]);
    }
    integrate(first)
}
