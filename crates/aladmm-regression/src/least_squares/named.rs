//! Least squares for the paper's methods: the loss is ½‖x − target‖².

use aladmm_prox::{ElasticNet, SquaredL2};
use aladmm_solver::Status;

use super::rounds::LeastSquares;
use crate::design::{Rows, Term};
use crate::error::Error;
use crate::fit::Fit;
use crate::named::Design;
use crate::path::PathSolver;
use crate::subproblem::Subproblem;

/// The method of the settings, with the default one's point and gap.
pub(crate) struct Named<'a>(pub(crate) LeastSquares<'a>, pub(crate) &'a Rows<'a>);

impl PathSolver for Named<'_> {
    fn alpha_max(&self) -> f64 {
        self.0.alpha_max()
    }

    fn total_curvature(&self) -> f64 {
        self.0.total_curvature()
    }

    fn start_from(&mut self, terms: Vec<Term>, alpha: f64) -> Result<(), Error> {
        self.0.start_from(terms, alpha)
    }

    fn solve(&mut self, alpha: f64, _: usize) -> Result<Fit, Error> {
        let (alpha_max, Self(own, rows)) = (self.alpha_max(), self);
        let (settings, limits) = (own.settings, own.limits);
        own.point.admit_all();
        own.point.set_alpha(alpha);
        let at = own.certify(settings.tol, false)?;
        if at.gap <= settings.tol {
            return Ok(at.fit(&own.point, alpha_max, Status::Solved, 0));
        }
        let (set, indices) = (&own.point.set, &own.point.set.columns.clone());
        let scales: Vec<f64> = indices.iter().map(|&j| 1.0 / set.pool.norms[j]).collect();
        let roots: Vec<f64> = rows.weights.iter().map(|weight| weight.sqrt()).collect();
        let design = Design { rows, cols: own.point.cols(), indices, scales: &scales, roots: &roots };
        let target: Vec<f64> = rows.target.iter().zip(&roots).map(|(value, root)| value * root).collect();
        let mut start = design.point(set.problem.values.clone());
        start.multiplier = start.x.iter().zip(&target).map(|(x, target)| x - target).collect();
        let functions = (SquaredL2::new(1.0)?.with_center(target)?, penalty_function(&set.problem)?);
        design.solve(
            functions,
            (set.support() > 0).then_some(start),
            (settings, limits),
            &mut |y, is_stalled| {
                own.point.set.problem.values.copy_from_slice(y);
                own.point.evaluate()?;
                Ok(own.certify(settings.tol, is_stalled)?.fit(&own.point, alpha_max, Status::Stalled, 0))
            },
        )
    }
}

fn penalty_function(problem: &Subproblem) -> Result<ElasticNet, Error> {
    let weights: Vec<f64> = problem.l1.iter().zip(&problem.l2).map(|(l1, l2)| l1 + l2).collect();
    let ratios: Vec<f64> = problem.l1.iter().zip(&weights).map(|(l1, sum)| (l1 / sum).min(1.0)).collect();
    let lower = if problem.positive { 0.0 } else { f64::NEG_INFINITY };
    Ok(ElasticNet::new(ratios)?.with_weight(weights)?.with_bounds(lower, f64::INFINITY)?)
}
