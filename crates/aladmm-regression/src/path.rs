//! Following a path of α with any solver.

use aladmm_solver::{Limits, Status};

use crate::design::Term;
use crate::error::Error;
use crate::fit::Fit;
use crate::grid::descending;

/// The gap to which the unpenalised part is fitted, so that `alpha_max` has all its digits.
pub(crate) const NULL_TOL: f64 = 1e-20;
/// A leap to a small α fills the support with columns that must then leave one by one, so it goes in stages. They are
/// solved to this gap, and end at this share of `alpha_max`, below which the support no longer changes.
pub(crate) const STAGE_TOL: f64 = 0.1;
pub(crate) const LEAST_STAGE: f64 = 1e-12;

/// A method with its current point, which carries over from one α to the next.
pub(crate) trait PathSolver {
    fn alpha_max(&self) -> f64;

    /// The trace of the loss's Hessian in the penalised coefficients, each over its ℓ2 weight at α = 1.
    fn total_curvature(&self) -> f64;

    /// Moves to these coefficients, unless they are worse at `alpha` than the current ones.
    fn start_from(&mut self, terms: Vec<Term>, alpha: f64) -> Result<(), Error>;

    /// Solves from the current point. `remaining` counts the values of α still to come, with this one.
    fn solve(&mut self, alpha: f64, remaining: usize) -> Result<Fit, Error>;

    /// The linear predictors less their origins in all rows, also those without weight, if they are at hand.
    fn predictors(&self) -> Option<&[f64]> {
        None
    }
}

/// Solves from the largest of `alphas` down, and hands each fit to `take` with its position and its predictors.
/// Of several `lanes`, each takes its turn.
pub(crate) fn follow(
    solver: &mut dyn PathSolver,
    alphas: &[f64],
    [lane, lanes]: [usize; 2],
    limits: &Limits<'_>,
    take: &mut impl FnMut(usize, Fit, Option<&[f64]>),
) -> Result<(), Error> {
    for (done, index) in descending(alphas).into_iter().enumerate().skip(lane).step_by(lanes) {
        let fit = solver.solve(alphas[index], (alphas.len() - done).div_ceil(lanes))?;
        limits.finish_stage();
        let is_halted = matches!(fit.status, Status::Interrupted | Status::TimeLimit);
        take(index, fit, solver.predictors());
        if is_halted {
            break;
        }
    }
    Ok(())
}
