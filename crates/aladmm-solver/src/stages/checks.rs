//! When a step of ADMM is put through the termination check, and with which point.

use std::borrow::Cow;

use aladmm_vi::Point;

use super::stage::Stage;
use crate::admm::{Adaptation, Engine, YStep};
use crate::reformulation::Reformulation;
use crate::termination::{Candidate, Termination};

/// The steps between checks near the tolerance, far from it, and at most. A check costs a few steps.
const NEAR_INTERVAL: usize = 5;
const FAR_INTERVAL: usize = 25;
const LONGEST_INTERVAL: usize = 100;
/// An error within this factor of the tolerance is near it.
const NEAR: f64 = 30.0;
/// A check that reuses the step's products is cheap beside them with this many entries for each row and column, or
/// beside a matrix-free operator with at most this many rows and columns.
const MANY_ENTRIES_EACH: usize = 100;
const SHORT_VECTORS: usize = 4096;
/// It is then made as soon as an error that falls by this factor in each step could have arrived.
const FASTEST_FALL: f64 = 3.0;
/// Otherwise linearized steps are checked after this share of those that are left at their pace so far, but within this
/// share of the solve.
const SHARE_OF_THE_REST: f64 = 1.0 / 3.0;
const SHARE_OF_THE_SOLVE: f64 = 0.125;
/// After this many refusals for a row, the point is made to meet the constraint. Until then x keeps its exact zeros.
const ROW_REFUSALS: usize = 2;

/// The point of the last of these `steps`, with the products that it has made.
pub(super) fn candidate<'s>(
    stage: &'s mut Stage<'_>,
    termination: &mut Termination<'_>,
    steps: usize,
    is_last: bool,
) -> Candidate<'s> {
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
    let point = feasible.map_or(Cow::Borrowed(&stage.engine.point), Cow::Owned);
    Candidate { products: products(stage), is_like_the_last: true, ..Candidate::new(point, stage.form) }
}

/// The steps until the next check, after one that found this `error`.
pub(super) fn interval(stage: &Stage<'_>, steps: usize, error: f64, tol: f64) -> usize {
    let (b, excess) = (stage.engine.problem.b(), error / tol);
    let vectors = b.rows() + b.cols();
    if products(stage).is_some()
        && b.entry_count().map_or(vectors <= SHORT_VECTORS, |count| count > MANY_ENTRIES_EACH * vectors)
    {
        return (excess.log(FASTEST_FALL) as usize).clamp(1, NEAR_INTERVAL).min(steps);
    }
    let wanted = match stage.engine.y_step {
        YStep::Exact(_) => (if excess < NEAR { NEAR_INTERVAL } else { FAR_INTERVAL }).min(4 * steps),
        YStep::Linearized(_) => {
            let left = steps as f64 * excess.ln() / -error.min(0.5).ln();
            ((SHARE_OF_THE_REST * left) as usize)
                .clamp(NEAR_INTERVAL, FAR_INTERVAL.max((SHARE_OF_THE_SOLVE * steps as f64) as usize))
        }
    };
    // A long solve can afford to overshoot by 2%.
    wanted.max((steps / 50).min(LONGEST_INTERVAL))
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
