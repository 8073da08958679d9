//! Following a path of α with any solver.

use std::ops::Range;

use aladmm_solver::{Limits, Status};

use crate::design::Term;
use crate::error::Error;
use crate::fit::Fit;
use crate::grid::descending;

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

/// The part of a path that one solver takes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Lane {
    Whole,
    /// Two threads share it so, since the first values of α are the cheapest and the last the dearest.
    Ends,
    Middle,
}

/// The middle of a path, in shares of its values. It balances costs that are level, or that rise linearly or
/// quadratically. Taking the values in turn instead would lengthen every step, and with it the sweeps.
const MIDDLE: Range<f64> = 0.35..0.82;

/// Solves the lane's values from the largest down, and hands each fit to `take` with its position and its predictors.
pub(crate) fn follow(
    solver: &mut dyn PathSolver,
    alphas: &[f64],
    lane: Lane,
    limits: &Limits<'_>,
    take: &mut impl FnMut(usize, Fit, Option<&[f64]>),
) -> Result<(), Error> {
    let is_own = |place: usize| {
        lane == Lane::Whole
            || MIDDLE.contains(&(place as f64 / alphas.len() as f64)) == (lane == Lane::Middle)
    };
    let own: Vec<usize> = descending(alphas)
        .into_iter()
        .enumerate()
        .filter_map(|(place, index)| is_own(place).then_some(index))
        .collect();
    for (done, &index) in own.iter().enumerate() {
        let fit = solver.solve(alphas[index], own.len() - done)?;
        limits.finish_stage();
        let is_halted = matches!(fit.status, Status::Interrupted | Status::TimeLimit);
        take(index, fit, solver.predictors());
        if is_halted {
            break;
        }
    }
    Ok(())
}
