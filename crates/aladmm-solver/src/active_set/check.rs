//! The proof that a point of the active-set method is the solution. It reads the program's own data and the point alone.
//!
//! Each row must be within its bounds, and at the bound that its multiplier's sign names, to the rounding of its own
//! terms. So must each entry of Px + q − Aᵀλ vanish. The point then solves a program whose numbers differ from the given
//! ones in their last bits, and what is left, with the rounding of the sums, must be within `tol` of the objective.

use aladmm_linop::simd::larger;
use aladmm_vi::Assessment;

use super::Data;
use super::factored::Factored;
use super::working_set::WorkingSet;

/// A sum is exact if it is off by at most this share of its terms, as in the termination check.
pub(super) const ROUNDING: f64 = 64.0 * f64::EPSILON;

pub(super) struct Check {
    /// Ax and Px + q − Aᵀλ, each with the sums of the magnitudes of its terms.
    pub(super) values: Vec<f64>,
    pub(super) row_terms: Vec<f64>,
    pub(super) gradient: Vec<f64>,
    column_terms: Vec<f64>,
}

/// A share in which zero is none of anything.
fn share(part: f64, whole: f64) -> f64 {
    if part == 0.0 { 0.0 } else { part / whole }
}

impl Check {
    pub(super) fn new(rows: usize, cols: usize) -> Self {
        let [values, row_terms, gradient, column_terms] =
            [rows, rows, cols, cols].map(|size| vec![0.0; size]);
        Self { values, row_terms, gradient, column_terms }
    }

    /// The assessment has a gap only if both residuals are at rounding.
    pub(super) fn assess(
        &mut self,
        factored: &Factored,
        data: &Data<'_>,
        x: &[f64],
        set: &WorkingSet,
    ) -> Assessment {
        let Self { values, row_terms, gradient, column_terms } = self;
        let (mut objective, mut excess, mut terms) = (data.constant, 0.0, data.constant.abs());
        let (mut primal, mut dual) = (0.0, 0.0);
        factored.p.multiply(x, gradient, column_terms);
        for (j, q) in data.q.iter().enumerate() {
            objective += (0.5 * gradient[j] + q) * x[j];
            gradient[j] += q;
            column_terms[j] += q.abs();
        }
        factored.a.subtract_adjoint(&set.multipliers, gradient, column_terms);
        for j in 0..x.len() {
            dual = larger(dual, share(gradient[j].abs(), column_terms[j]));
            excess += (gradient[j] * x[j]).abs();
            terms += column_terms[j] * x[j].abs();
        }
        factored.a.multiply(x, values, row_terms);
        for (row, &multiplier) in set.multipliers.iter().enumerate() {
            let (value, lower, upper) = (values[row], set.lower[row], set.upper[row]);
            let target = match multiplier {
                0.0 => value.max(lower).min(upper),
                _ if multiplier > 0.0 => lower,
                _ => upper,
            };
            let error = (value - target).abs();
            primal = larger(primal, share(error, row_terms[row] + target.abs()));
            // Any sum that is not finite reaches the gap through this product.
            excess += error * multiplier.abs();
        }
        let gap = share(excess + f64::EPSILON * terms, objective.abs());
        let is_finite = (objective + excess + terms + row_terms.iter().sum::<f64>()).is_finite();
        let error = if is_finite { larger(gap, larger(primal, dual)) } else { f64::NAN };
        let mut assessment = Assessment::from_gap(objective, error);
        (assessment.primal_residual, assessment.dual_residual) = (primal, dual);
        assessment.gap = (is_finite && larger(primal, dual) <= ROUNDING).then_some(gap);
        assessment
    }
}
