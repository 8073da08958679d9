//! When a step of ADMM is put through the termination check, and with which point.

use aladmm_vi::{Assessment, Point};

use super::stage::Stage;
use crate::admm::{Adaptation, Engine, YStep};
use crate::reformulation::Reformulation;
use crate::termination::Termination;

/// The steps between checks near the tolerance, far from it, and at most. A check costs a few steps.
const INTERVALS: (usize, usize, usize) = (5, 25, 100);
/// An error within this factor of the tolerance is near it.
const NEAR: f64 = 30.0;
/// A check that reuses the step's products is cheap beside them with this many entries for each row and column, or
/// beside a matrix-free operator with at most this many rows and columns.
const PRODUCTS_DOMINATE: (usize, usize) = (100, 4096);
/// It is then made as soon as an error that falls by this factor in each step could have arrived.
const FASTEST_FALL: f64 = 3.0;
/// Otherwise linearized steps are checked after this share of those that are left at their pace so far, but within this
/// share of the solve.
const SHARES: (f64, f64) = (1.0 / 3.0, 0.125);
/// After this many refusals for a row, the point is made to meet the constraint. Until then x keeps its exact zeros.
const ROW_REFUSALS: usize = 2;

/// Checks the point of the last of these `steps`, with the products that it has made.
pub(super) fn assess(
    stage: &mut Stage<'_>,
    termination: &mut Termination<'_>,
    steps: usize,
    is_last: bool,
) -> Assessment {
    termination.advance(steps);
    // The second half of the check is dear, and counts only with every column read.
    if stage.engine.may_have_skipped()
        && products(stage)
            .is_some_and(|known| is_last || termination.passes_screen(&stage.engine.point, known))
    {
        stage.engine.read_skipped();
    }
    let is_stuck =
        matches!(stage.adaptation, Adaptation::Restarts(_)) && termination.row_refusals >= ROW_REFUSALS;
    let feasible = is_stuck.then(|| feasible_point(&stage.engine)).flatten();
    termination.assess_step(stage.form, feasible.as_ref().unwrap_or(&stage.engine.point), products(stage))
}

/// The steps until the next check, after one that found this `error`.
pub(super) fn interval(stage: &Stage<'_>, steps: usize, error: f64, tol: f64) -> usize {
    let (b, (near, far, most), excess) = (stage.engine.problem.b(), INTERVALS, error / tol);
    let (vectors, (entries, short)) = (b.rows() + b.cols(), PRODUCTS_DOMINATE);
    if products(stage).is_some()
        && b.entry_count().map_or(vectors <= short, |count| count > entries * vectors)
    {
        return (excess.log(FASTEST_FALL) as usize).clamp(1, near).min(steps);
    }
    let wanted = match stage.engine.y_step {
        YStep::Exact(_) => (if excess < NEAR { near } else { far }).min(4 * steps),
        YStep::Linearized(_) => {
            let left = steps as f64 * excess.ln() / -error.min(0.5).ln();
            ((SHARES.0 * left) as usize).clamp(near, far.max((SHARES.1 * steps as f64) as usize))
        }
    };
    // A long solve can afford to overshoot by 2%.
    wanted.max((steps / 50).min(most))
}

/// The user's By and Bᵀλ, if the last step computed them.
fn products<'s>(stage: &'s Stage<'_>) -> Option<(&'s [f64], &'s [f64])> {
    stage.engine.products().filter(|_| stage.form == Reformulation::NONE)
}

/// The last step's point with the x that meets the constraint exactly, if f is finite there.
///
/// Each row is judged against its own terms, and those of a dark region of an image are next to nothing. Moving x to By
/// turns their residual into one of Aᵀλ ∈ ∂f(x), which the same check then judges.
fn feasible_point(engine: &Engine<'_>) -> Option<Point> {
    let (diagonal, rhs) = (engine.problem.a().as_diagonal()?, engine.problem.rhs());
    let x: Vec<f64> = (0..rhs.len()).map(|i| (rhs[i] - engine.by[i]) / diagonal.at(i)).collect();
    let Point { y, multiplier, .. } = &engine.point;
    engine.problem.f().value(&x).is_finite().then(|| Point {
        x,
        y: y.clone(),
        multiplier: multiplier.clone(),
    })
}
