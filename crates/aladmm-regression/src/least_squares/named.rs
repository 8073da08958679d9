//! Least squares for the paper's methods: the loss is ½‖x − target‖².

use aladmm_prox::{ElasticNet, SquaredL2};
use aladmm_solver::Status;

use super::gap::certify;
use super::step::LeastSquares;
use crate::design::Rows;
use crate::error::Error;
use crate::fit::Fit;
use crate::named::Design;
use crate::outer::InnerStep;
use crate::subproblem::Subproblem;

pub(crate) fn named(own: &mut LeastSquares<'_>, rows: &Rows<'_>, alpha: f64) -> Result<Fit, Error> {
    let (settings, limits) = (own.settings, own.limits);
    let fit = |own: &mut LeastSquares<'_>, is_stalled: bool| {
        certify(&mut own.point, &mut own.corrector, settings.tol, is_stalled).map(|at| own.fit(&at))
    };
    own.point.admit_all();
    own.point.set_alpha(alpha);
    if let first = fit(own, false)?
        && first.gap <= settings.tol
    {
        return Ok(Fit { status: Status::Solved, ..first });
    }
    let (set, indices) = (&own.point.set, &own.point.set.columns.clone());
    let scales: Vec<f64> = indices.iter().map(|&j| 1.0 / set.pool.norms[j]).collect();
    let roots: Vec<f64> = rows.weights.iter().map(|weight| weight.sqrt()).collect();
    let design = Design { rows, cols: own.point.cols(), indices, scales: &scales, roots: &roots };
    let target: Vec<f64> = rows.target.iter().zip(&roots).map(|(value, root)| value * root).collect();
    let mut start = design.point(set.problem.values.clone());
    start.multiplier = start.x.iter().zip(&target).map(|(x, target)| x - target).collect();
    let functions = (SquaredL2::new(1.0)?.with_center(target)?, penalty_function(&set.problem)?);
    design.solve(functions, (set.support() > 0).then_some(start), (settings, limits), &mut |y, is_stalled| {
        own.point.set.problem.values.copy_from_slice(y);
        own.point.evaluate()?;
        fit(own, is_stalled)
    })
}

fn penalty_function(problem: &Subproblem) -> Result<ElasticNet, Error> {
    let weights: Vec<f64> = problem.l1.iter().zip(&problem.l2).map(|(l1, l2)| l1 + l2).collect();
    let ratios: Vec<f64> = problem.l1.iter().zip(&weights).map(|(l1, sum)| (l1 / sum).min(1.0)).collect();
    let lower = if problem.positive { 0.0 } else { f64::NEG_INFINITY };
    Ok(ElasticNet::new(ratios)?.with_weight(weights)?.with_bounds(lower, f64::INFINITY)?)
}
