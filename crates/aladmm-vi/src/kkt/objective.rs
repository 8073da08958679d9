//! The relative error in the objective: a duality gap where there is one, and an estimate everywhere.

use std::cell::LazyCell;

use aladmm_linop::simd::larger;
use aladmm_linop::vector::dot;
use aladmm_prox::Piecewise;

use super::sizes::{DataScale, ROUNDING, beyond, largest, ratio};
use super::trial::{Trial, parts};
use crate::Point;

/// An objective below this share of its terms is zero, and has no relative error to speak of.
const ZERO: f64 = 4.0 * ROUNDING;
/// Toward those terms, an entry counts up to this many times the small lengths that the problem states.
const FARTHEST: f64 = 1e6;
/// The rounding of a typical entry reaches the objective only for entries up to this many times those lengths.
const PLAUSIBLE: f64 = 1e2;
/// An objective may be zero if its error is at least this share of it.
const UNRESOLVED: f64 = 0.1;
/// The weight of the sums in which no residual may cancel another. With the hundredfold margin between `tol` and the
/// promised error, they hold while the solution is within ten times the point's size.
const UNSIGNED_SHARE: f64 = 0.1;

pub(super) struct ObjectiveError {
    pub(super) gap: Option<f64>,
    pub(super) estimate: f64,
    /// Whether both take a guess for the cost of removing the primal residual.
    pub(super) guesses_shortfall: bool,
}

impl Trial<'_> {
    /// The duality gap, if a feasible point and a feasible multiplier follow from `point` without any allowance.
    pub(super) fn gap_between_feasible_points(&self, point: &Point) -> Option<f64> {
        let gap = self.shortfall(point)? + self.excess(point, &point.multiplier)?;
        Some(ratio(gap + f64::EPSILON * self.magnitude(point), self.objective().abs()))
    }

    /// Whether Mᵀλ is a subgradient to rounding, so that the distance to the solution does not matter.
    pub(super) fn is_dual_feasible(&self) -> bool {
        self.sides.iter().all(|side| side.residual.iter().zip(&side.rounding).all(|(e, own)| e.abs() <= *own))
    }

    /// The error by `multiplier`, at which the sides have been probed. One below `enough` is not made smaller.
    pub(super) fn objective_error(&self, point: &Point, multiplier: &[f64], enough: f64) -> ObjectiveError {
        let (known, is_feasible) = (self.shortfall(point), self.is_primal_feasible());
        let shortfall = known.unwrap_or_else(|| self.estimated_shortfall(point));
        let (mut signed, mut unsigned) = (dot(multiplier, &self.residual), 0.0);
        let mut slack = 0.0;
        for (side, v) in self.sides.iter().zip(parts(point)) {
            let separate = side.quadratic.as_ref().filter(|quadratic| !quadratic.is_coupled);
            for (j, &residual) in side.residual.iter().enumerate() {
                if let Some(quadratic) = separate.filter(|quadratic| quadratic.diagonal[j] > 0.0) {
                    slack += residual * residual / (2.0 * quadratic.diagonal[j]);
                    continue;
                }
                let error = beyond(residual, side.rounding[j]);
                signed += error.copysign(residual) * v[j];
                unsigned += error * (v[j].abs() + self.typical_length * side.units[j]);
            }
            slack += side.slack;
        }
        let estimate = slack + larger(signed, UNSIGNED_SHARE * unsigned);
        let excess = if self.is_dual_feasible() { Some(estimate) } else { self.excess(point, multiplier) };

        let (objective, zero) = (self.objective().abs(), LazyCell::new(|| ZERO * self.size_of_zero(point)));
        // The sums above are themselves rounded.
        let rounding = f64::EPSILON * self.magnitude(point);
        let beyond_rounding = if is_feasible { 0.0 } else { shortfall };
        let relative = |excess: f64| match ratio(shortfall + excess + rounding, objective) {
            error if error <= enough => error,
            _ if objective + beyond_rounding + excess <= *zero && zero.is_finite() => 0.0,
            error if error >= UNRESOLVED && objective + shortfall + excess <= self.unresolved_objective() => {
                0.0
            }
            error => error,
        };
        ObjectiveError {
            gap: excess.map(relative),
            estimate: relative(estimate),
            guesses_shortfall: known.is_none() && !is_feasible,
        }
    }

    fn is_primal_feasible(&self) -> bool {
        self.residual.iter().zip(&self.rounding).all(|(r, own)| r.abs() <= *own)
    }

    /// A bound on how far the objective is below the optimum, from the feasible point in which a variable with a
    /// diagonal operator takes up the residual.
    fn shortfall(&self, point: &Point) -> Option<f64> {
        self.sides.iter().zip(parts(point)).find_map(|(side, v)| {
            let diagonal = side.operator.as_diagonal()?;
            let moved: Vec<f64> =
                (0..v.len()).map(|i| v[i] - ratio(self.residual[i], diagonal.at(i))).collect();
            let rise =
                moved.iter().all(|v| v.is_finite()).then(|| side.function.value(&moved) - side.value)?;
            rise.is_finite().then_some(rise.max(0.0))
        })
    }

    /// What removing the residual would cost, if each row's true multiplier is its present one and a typical one more.
    fn estimated_shortfall(&self, point: &Point) -> f64 {
        let errors = || self.residual.iter().zip(&self.rounding).map(|(&r, &own)| beyond(r, own));
        // The multipliers may all be zero so far, so the slopes that such a move would meet count too.
        let distance = largest(errors().zip(&self.row_units).map(|(error, unit)| error * unit));
        let least_slope = if distance > 0.0 { self.least_slope(distance, true) } else { 0.0 };
        let typical = larger(self.typical_multiplier, least_slope);
        let rows = errors().zip(&point.multiplier).zip(&self.row_units);
        let unsigned: f64 = rows.map(|((error, own), unit)| error * (own.abs() + typical * unit)).sum();
        larger(-dot(&point.multiplier, &self.residual), UNSIGNED_SHARE * unsigned)
    }

    /// A bound on how far the objective is above the optimum, from the dual function at the largest multiple of
    /// `multiplier`, up to itself, at which both conjugates are finite.
    fn excess(&self, point: &Point, multiplier: &[f64]) -> Option<f64> {
        let mut scale = 1.0;
        for _ in 0..2 {
            let slopes = [0, 1].map(|k| self.sides[k].feasible_slopes(scale));
            let mut shrink = None;
            for (side, slopes) in self.sides.iter().zip(&slopes) {
                for (j, slope) in slopes.iter().enumerate() {
                    let wanted = scale * side.adjoint[j];
                    if (slope - wanted).abs() > side.rounding[j] + 4.0 * f64::EPSILON * slope.abs() {
                        shrink = Some(shrink.unwrap_or(f64::INFINITY).min(slope / wanted));
                    }
                }
            }
            let Some(shrink) = shrink else {
                let [x, y] = [0, 1].map(|k| self.sides[k].fenchel_gap(parts(point)[k], &slopes[k]));
                return Some((x? + y? + scale * dot(multiplier, &self.residual)).max(0.0));
            };
            scale = Some(shrink).filter(|shrink| (0.0..1.0).contains(shrink))?;
        }
        None
    }

    /// The size of the terms of the gap: how much it changes when every number moves by its own size.
    fn magnitude(&self, point: &Point) -> f64 {
        let mut sum: f64 = point.multiplier.iter().zip(&self.terms).map(|(v, terms)| v.abs() * terms).sum();
        for (side, v) in self.sides.iter().zip(parts(point)) {
            let slope =
                |j: usize| if side.is_coupled() { side.terms[j] } else { side.adjoint[j] + side.residual[j] };
            sum += side.value.abs() + (0..v.len()).map(|j| (slope(j) * v[j]).abs()).sum::<f64>();
        }
        sum
    }

    /// The terms of which an objective of zero is the sum. They are the objective's own, since multipliers and flat
    /// directions can drift, and would make any objective look like zero.
    fn size_of_zero(&self, point: &Point) -> f64 {
        // Where every term vanishes, the rounding of a typical entry still meets the least slope, or a curvature.
        let stated = Some(self.lengths.low).filter(|&low| low > 0.0).unwrap_or_else(|| self.widest_bound());
        let farthest = if stated > 0.0 { FARTHEST * stated } else { f64::INFINITY };
        let length = self.plausible_length();
        let mut size = self.least_slope(0.0, false) * length;
        for (side, v) in self.sides.iter().zip(parts(point)).filter(|(side, _)| !side.is_set) {
            let mut terms = side.value.abs();
            for (j, unit) in side.units.iter().enumerate() {
                let (found, stated) = ((side.adjoint[j] + side.residual[j]).abs(), side.data_slopes[j]);
                let slope = match side.curvature_at(j) {
                    f64::INFINITY => found.min(stated),
                    0.0 if stated > 0.0 => stated,
                    curvature if side.is_coupled() && self.slopes.median == 0.0 => curvature * v[j].abs(),
                    _ if side.is_coupled() => stated.max(found),
                    _ => found,
                };
                let reach = v[j].abs().min(larger(side.data_lengths[j], farthest * unit));
                // Farther out, the rounding of the value is no excuse but an error.
                terms += slope * (reach - f64::EPSILON / ZERO * v[j].abs());
                size += ZERO * side.finite_curvature_at(j) * (reach + length * unit).powi(2);
            }
            size += if side.is_coupled() { terms.min(side.terms_of_value(v)) } else { terms };
        }
        size
    }

    /// The only lengths that a problem has if zero is feasible: its bounds, and the centre of a quadratic.
    fn widest_bound(&self) -> f64 {
        let widths = self.sides.iter().map(|side| {
            let mut terms = vec![Piecewise::default(); side.units.len()];
            side.function.as_piecewise(&mut terms);
            let bounds =
                terms.iter().zip(&side.units).flat_map(|(term, unit)| [term.lower / unit, term.upper / unit]);
            larger(side.centre(), largest(bounds.filter(|bound| bound.is_finite())))
        });
        largest(widths)
    }

    fn plausible_length(&self) -> f64 {
        self.typical_length.min(if self.lengths.low > 0.0 {
            PLAUSIBLE * self.lengths.low
        } else {
            f64::INFINITY
        })
    }

    /// The share `resolution` of what the objective changes by over a typical length.
    fn unresolved_objective(&self) -> f64 {
        let length = self.plausible_length();
        if self.resolution > 0.0 { self.resolution * length * self.least_slope(length, false) } else { 0.0 }
    }

    /// The harmonic mean of the slopes that a move of this `distance` meets, in equilibrated units, with or without
    /// those beside `kinks`. A curved entry's stated slope is that at zero, which says nothing of it here.
    pub(super) fn least_slope(&self, distance: f64, kinks: bool) -> f64 {
        let slopes = self.sides.iter().flat_map(|side| {
            side.units.iter().enumerate().map(move |(j, unit)| match side.curvature_at(j) {
                f64::INFINITY if !kinks => 0.0,
                0.0 | f64::INFINITY => unit * side.data_slopes[j],
                curvature => {
                    unit * ((side.adjoint[j] + side.residual[j]).abs() + curvature * distance * unit)
                }
            })
        });
        DataScale::of(slopes).low
    }
}
