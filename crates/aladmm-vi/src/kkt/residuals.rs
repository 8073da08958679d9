//! The primal and dual residuals: first normwise, which is cheap, then each entry against its own terms.
//!
//! The second is the componentwise backward error of Oettli and Prager (1964). A large cost or a large row cannot hide
//! another entry in it, and it does not depend on the units of any row or column.

use aladmm_linop::simd::larger;
use aladmm_linop::vector::dot;

use super::Assessment;
use super::sizes::{CANCELLATION, DataScale, beyond, largest, ratio, size_and_rounding, worst};
use super::trial::{Trial, parts};
use crate::Point;
use crate::terms::term_sizes;

/// The noise that a solve leaves in an entry without terms of its own, against a typical entry.
const NOISE: f64 = 4.0 * f64::EPSILON;
/// The normwise test compares the objective's error with at least this share of its terms, so that it can show progress
/// toward an optimum of zero. The whole check has no such floor.
const NORMWISE_FLOOR: f64 = 1e-6;

impl Trial<'_> {
    /// The largest residuals against the largest entries, in equilibrated units, and the complementarity.
    /// A point that fails here fails the whole check, but one that passes may still be wrong.
    pub(super) fn normwise(&mut self, point: &Point) -> Assessment {
        let (mut length, mut slope) = (0.0, 0.0);
        for (side, v) in self.sides.iter().zip(parts(point)) {
            length = larger(length, largest(v.iter().zip(&side.units).map(|(v, unit)| v / unit)));
            slope = larger(slope, largest(side.adjoint.iter().zip(&side.units).map(|(v, unit)| v * unit)));
        }
        let multiplier = largest(point.multiplier.iter().zip(&self.row_units).map(|(v, unit)| v / unit));
        let (mut residual, mut size) =
            (0.0, self.lengths.cap(larger(self.lengths.low, length) / CANCELLATION));
        for (i, unit) in self.row_units.iter().enumerate() {
            residual = larger(residual, unit * self.residual[i].abs());
            size = larger(size, unit * self.row_value(i));
            // Until they are measured, the terms are taken to be as large as they can be.
            (self.terms[i], self.rounding[i]) = (length / unit, 0.0);
        }
        let primal_residual = ratio(residual, size);

        let slope = larger(larger(self.slopes.low, multiplier) / CANCELLATION, slope);
        let step = larger(self.lengths.low, length).max(1e-100) / slope.max(1e-100);
        let (mut residual, mut size, mut slack, mut terms) = (0.0, slope, 0.0, 0.0);
        for (side, v) in self.sides.iter_mut().zip(parts(point)) {
            side.steps.iter_mut().zip(&side.metric).for_each(|(own, metric)| *own = step * metric);
            side.stretch_steps();
            side.probe(v, length, self.threads);
            for (j, unit) in side.units.iter().enumerate() {
                let subgradient = side.adjoint[j] + side.residual[j];
                let curvature =
                    side.quadratic.as_ref().map_or(0.0, |quadratic| quadratic.diagonal[j] * v[j].abs());
                residual = larger(residual, unit * side.residual[j].abs());
                size = larger(size, unit * larger(curvature / CANCELLATION, subgradient.abs()));
                terms += (subgradient.abs() + curvature) * v[j].abs();
            }
            side.rounding.fill(0.0);
            slack += side.slack;
        }
        let (objective, dual_residual) = (self.objective(), ratio(residual, size));
        let floor = NORMWISE_FLOOR * larger(self.slopes.low * larger(self.lengths.low, length), terms);
        let complementarity = slack + dot(&point.multiplier, &self.residual).abs();
        // A sum shows a NaN that the maxima passed over.
        let sums =
            self.sides.iter().flat_map(|side| &side.residual).chain(&self.residual).sum::<f64>() + objective;
        // An objective may be an unresolved zero, which only the whole check can tell.
        let complementarity =
            if self.resolution > 0.0 { 0.0 } else { ratio(complementarity, larger(floor, objective.abs())) };
        let error = worst([primal_residual, dual_residual, complementarity, 0.0 * sums]);
        Assessment { objective, primal_residual, dual_residual, gap: None, error }
    }

    /// Measures the terms of every row and column, and the typical sizes.
    pub(super) fn measure_terms(&mut self, point: &Point) {
        self.terms.iter_mut().zip(self.problem.rhs()).for_each(|(terms, rhs)| *terms = rhs.abs());
        let mut squares = 0.0;
        for (side, v) in self.sides.iter_mut().zip(parts(point)) {
            let own = term_sizes(&*side.operator, v, false, self.threads);
            self.terms.iter_mut().zip(own).for_each(|(terms, own)| *terms += own);
            side.measure_terms(v, &point.multiplier, self.threads);
            squares += v.iter().zip(&side.units).map(|(v, unit)| (v / unit).powi(2)).sum::<f64>();
        }
        self.typical_length = (squares / (point.x.len() + point.y.len()) as f64).sqrt();
        // Weighted by the terms, so that the multiplier of a costly variable at zero counts for nothing.
        let weighted = point.multiplier.iter().zip(&self.terms).map(|(v, terms)| v.abs() * terms).sum();
        self.typical_multiplier = ratio(weighted, dot(&self.terms, &self.row_units));
    }

    /// The largest primal and dual residual of any entry, each against its own terms.
    pub(super) fn entrywise(&mut self, point: &Point) -> (f64, f64) {
        // The columns go first, since their probe finds the kinks that the rows ask about.
        let dual = self.worst_column(point);
        (self.worst_row(), dual)
    }

    fn worst_column(&mut self, point: &Point) -> f64 {
        let noise = NOISE * CANCELLATION * self.slopes.cap(self.typical_multiplier / CANCELLATION);
        let mut error = 0.0;
        for (side, v) in self.sides.iter_mut().zip(parts(point)) {
            let mut sizes = vec![0.0; v.len()];
            for (j, unit) in side.units.iter().enumerate() {
                (sizes[j], side.rounding[j]) =
                    size_and_rounding(side.adjoint[j].abs(), side.terms[j], self.slopes, 1.0 / unit);
                side.rounding[j] += noise / unit;
                side.steps[j] = (v[j].abs() + self.typical_length.max(1e-100) * unit) / sizes[j];
            }
            // The entries of a cone or a group are judged together.
            let own_sizes = sizes.clone();
            side.function.share_sizes(&mut sizes);
            side.function.tie_steps(&mut side.steps);
            side.stretch_steps();
            side.probe(v, self.typical_length, self.threads);
            side.read_curvature();
            for j in 0..v.len() {
                if side.quadratic.is_none() {
                    side.rounding[j] += NOISE * v[j].abs() / side.steps[j];
                }
                let size = larger((side.adjoint[j] + side.residual[j]).abs(), larger(own_sizes[j], sizes[j]));
                error = larger(error, beyond(side.residual[j], side.rounding[j]) / size);
            }
        }
        error
    }

    fn worst_row(&mut self) -> f64 {
        // A bound that allows zero may be arbitrarily loose, so it sets a scale only once it is active.
        let kinks = DataScale::of(self.sides.iter().flat_map(|side| {
            let kinks = (0..side.units.len()).filter(|&j| side.curvature_at(j) == f64::INFINITY);
            kinks.map(|j| side.nearest[j] / side.units[j])
        }));
        let stated = DataScale { median: self.lengths.median.max(kinks.median), ..self.lengths };
        // Only a curvature can call for a point far beyond every stated length. Anything else there has drifted.
        let reach = self.typical_length.min(self.sides[0].centre().max(self.sides[1].centre()));
        let noise = NOISE * CANCELLATION * stated.cap(self.typical_length / CANCELLATION)
            + self.resolution * stated.cap(self.typical_length)
            + stated.residue_beside(reach);
        let mut sizes = vec![0.0; self.terms.len()];
        for (i, unit) in self.row_units.iter().enumerate() {
            (sizes[i], self.rounding[i]) =
                size_and_rounding(self.row_value(i), self.terms[i], stated, 1.0 / unit);
            self.rounding[i] += noise / unit;
        }
        for side in &self.sides {
            let Some(diagonal) = side.operator.as_diagonal() else { continue };
            let mut tied: Vec<f64> =
                sizes.iter().enumerate().map(|(i, size)| (size / diagonal.at(i).abs()).min(1e140)).collect();
            side.function.share_sizes(&mut tied);
            (0..sizes.len()).for_each(|i| sizes[i] = larger(sizes[i], tied[i] * diagonal.at(i).abs()));
        }
        largest((0..sizes.len()).map(|i| beyond(self.residual[i], self.rounding[i]) / sizes[i]))
    }
}
