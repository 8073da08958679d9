//! Points that pass the check while a factor could still take them further.
//!
//! Without a gap, small residuals can hide a long way to the optimum: down a gentle slope, or to the tip of a thin wedge.
//! With products the check has to search for that way. A method with a factor finds it by going on, so there a point
//! ends the solve only with a gap, or with residuals near rounding. Any other is kept until that method has had its turn.

use aladmm_vi::{Assessment, Point};

/// A residual is conclusive below the square of the tolerance, or below this.
const NEAR_ROUNDING: f64 = 1e-12;
/// A later point contradicts the provisional one if its objective differs by this many tolerances.
const CONTRADICTION: f64 = 10.0;

/// Whether an assessment that meets `tol` leaves nothing to hide.
pub(super) fn is_conclusive(assessment: &Assessment, tol: f64) -> bool {
    assessment.gap.is_some()
        || assessment.primal_residual.max(assessment.dual_residual) <= NEAR_ROUNDING.max(tol * tol)
}

#[derive(Default)]
pub(super) struct Provisional {
    pub(super) point: Option<Point>,
    objective: f64,
    residual: f64,
    /// That of the last such point, even if it has been dropped.
    pub(super) primal_residual: f64,
    /// Whether such a point has been contradicted, so that on this problem passing the check is not enough.
    pub(super) has_misled: bool,
}

impl Provisional {
    /// Drops the provisional point if this one contradicts it, and takes this one if it passes with smaller residuals.
    pub(super) fn compare(&mut self, point: &Point, assessment: &Assessment, tol: f64) {
        let Assessment { objective, primal_residual, dual_residual, error, .. } = *assessment;
        let (rise, margin) = (objective - self.objective, CONTRADICTION * tol * objective.abs());
        let contradicts =
            primal_residual <= tol && (rise < -margin || (rise > margin && dual_residual <= tol));
        self.has_misled |= self.point.take_if(|_| contradicts).is_some();
        let residual = primal_residual.max(dual_residual);
        if error <= tol && (self.point.is_none() || residual < self.residual) {
            (self.point, self.objective, self.residual) = (Some(point.clone()), objective, residual);
            self.primal_residual = primal_residual;
        }
    }
}
