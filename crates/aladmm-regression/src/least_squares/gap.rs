//! The duality gap on the whole problem.
//!
//! The dual point is the residual r, or r corrected by a vector of known length (see `correction`). Each bound is
//! written as a sum of terms that are not negative, so that nothing large cancels.

use super::correction::{Correction, Corrector};
use super::iterate::Iterate;
use super::pool::{Violators, conjugate};
use crate::design::Totals;
use crate::error::Error;
use crate::fit::Optimality;
use crate::rounding::Rounding;

/// Bounds the error of the current point. `at_rounding` says that the violations will fall no further, so that it is worth
/// correcting the dual point on the whole support.
pub(crate) fn certify(
    point: &mut Iterate<'_>,
    corrector: &mut Corrector<'_>,
    tol: f64,
    at_rounding: bool,
) -> Result<Optimality, Error> {
    // A corrected dual point needs every correlation, not only those of the violators.
    if point.drift > 0.0 && (at_rounding || point.set.problem.l1.contains(&0.0)) {
        point.correlate_all();
    }
    let objective = point.objective();
    let outside = point.set.pool.violators(0.0);
    let violation = outside.violation.max(point.set.problem.largest_violation());
    let mut gap = least_gap(point, &outside, &Correction::default());
    let is_close = violation * violation <= tol * objective;
    corrector.step.clear();
    for whole_support in [false, true] {
        if with_rounding(point, gap, objective).1 > tol
            && (at_rounding || (is_close && !whole_support))
            && let Some(correction) = corrector.correct(point, whole_support, violation)?
        {
            let outside = point.set.pool.violators(correction.length);
            gap = gap.min(least_gap(point, &outside, &correction));
        }
    }
    let (duality_gap, gap) = with_rounding(point, gap, objective);
    let dual_residual = if violation > 0.0 { violation / point.totals.squares.sqrt() } else { 0.0 };
    point.outside_violation = outside.violation;
    Ok(Optimality { objective, duality_gap, gap, dual_residual, violation })
}

/// A gap with the rounding added, and that over the objective.
fn with_rounding(point: &Iterate<'_>, gap: f64, objective: f64) -> (f64, f64) {
    let (Totals { squares, cancellation, .. }, values) = (point.totals, &point.set.problem.values);
    let terms = values.iter().map(|value| value.abs()).sum::<f64>() * cancellation.sqrt();
    let rounding = Rounding { target: squares.sqrt(), terms, is_penalised: point.penalty().alpha > 0.0 };
    rounding.widen(gap + point.gram_error, objective)
}

/// The lesser of two gaps. One scales the dual point into the ℓ1 weights, with the ℓ2 terms seen as further
/// rows. The other keeps its scale, which only ℓ2 terms allow where a column is violated.
fn least_gap(point: &Iterate<'_>, outside: &Violators, correction: &Correction) -> f64 {
    let (problem, margin) = (&point.set.problem, correction.length);
    let mut multiple = match outside.score {
        f64::INFINITY => 0.0,
        score => (point.penalty().l1 / score).min(1.0),
    };
    let mut unscaled = outside.conjugates + 0.5 * margin * margin;
    let (mut squares, mut l1_terms, mut shortfall) = (point.squares, 0.0, 0.0);
    for k in 0..problem.values.len() {
        let (value, correlation, l1, l2) =
            (problem.values[k], problem.correlations[k], problem.l1[k], problem.l2[k]);
        let l1_term = if value == 0.0 { 0.0 } else { l1 * value.abs() };
        squares += l2 * value * value;
        l1_terms += l1_term;
        if correction.exact.get(k) == Some(&true) {
            continue;
        }
        let slope = correlation - l2 * value;
        let size = point.penalty().magnitude(slope) + margin;
        if size * multiple > l1 {
            multiple = l1 / size;
        }
        shortfall += l1_term - slope * value + margin * value.abs();
        if unscaled < f64::INFINITY {
            let term = |c: f64| conjugate(point.penalty().magnitude(c) - l1, l2) - c * value;
            unscaled += l1_term
                + 0.5 * l2 * value * value
                + term(correlation - margin).max(term(correlation + margin));
        }
    }
    let distance = (1.0 - multiple) * squares.sqrt() + multiple * margin;
    unscaled.min(0.5 * distance * distance + (1.0 - multiple) * l1_terms + multiple * shortfall)
}
