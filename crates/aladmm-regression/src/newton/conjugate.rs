//! The model of a ridge penalty by conjugate gradients, from products with the rows alone.
//!
//! It serves many classes on sparse data, where every coefficient enters. A product reads the matrix once for all classes,
//! where sweeps would need a copy of it for each. With 20 to 100 classes that is 5 times as fast.

use aladmm_linop::Threads;
use aladmm_linop::passes::{totals, update};
use aladmm_linop::vector::{axpy, dot};
use aladmm_solver::Limits;

use super::members::Members;
use super::source::Source;
use crate::gains::LEAST_CUT;
use crate::subproblem::BlockProblem;

/// Past this many steps, a round with a new curvature gains more.
const MOST_STEPS: usize = 250;
/// The same once the gradient has fallen to this share of its length.
const FORCING: f64 = 0.01;

/// The step that cuts the model's gradient to that share of its length, or to where it adds no more than `gap`.
pub(super) fn solve(
    source: &dyn Source,
    members: &Members,
    problem: &BlockProblem<'_>,
    gap: f64,
    limits: &Limits<'_>,
) -> Vec<f64> {
    // The vectors have an entry for every coefficient. Those outside the working set have no scale, and stay zero.
    let length = members.shape.cols * members.shape.classes;
    let [mut left, mut ridges, mut scales, mut step, mut direction, mut product] =
        [0; 6].map(|_| vec![0.0; length]);
    for block in problem.blocks {
        for (entry, k) in block.entries.clone().enumerate() {
            let (ridge, at) = (block.penalty.weights(problem.strength, entry).l2, members.slots[k]);
            (left[at], ridges[at]) = (problem.gradient[k] - ridge * problem.start[k], ridge);
            scales[at] = 1.0 / (ridge + problem.norms[k].powi(2));
        }
    }
    let halves: Vec<f64> = ridges
        .iter()
        .zip(&scales)
        .map(|(ridge, scale)| if *ridge > 0.0 { 0.5 / ridge } else { *scale })
        .collect();
    let squares = |left: &[f64]| {
        totals(Threads::ONE, [left, &halves, &scales], |[left, half, scale]| {
            [left * left * half, left * left * scale]
        })
    };
    let ([first, mut square], mut momentum) = (squares(&left), 0.0);
    let goal = (FORCING * FORCING * first).max(gap.min(LEAST_CUT * LEAST_CUT * first));
    for _ in 0..if square > 0.0 { MOST_STEPS } else { 0 } {
        update(Threads::ONE, &mut direction, [&left, &scales], |old, [left, scale]| {
            momentum * old + scale * left
        });
        source.hessian_product(&direction, &mut product);
        update(Threads::ONE, &mut product, [&direction, &ridges], |product, [own, ridge]| {
            product + ridge * own
        });
        let length = square / dot(&direction, &product);
        if !(length > 0.0 && length.is_finite()) {
            break;
        }
        axpy(length, &direction, &mut step);
        axpy(-length, &product, &mut left);
        let [gap, next] = squares(&left);
        if gap <= goal || limits.halted().is_some() {
            break;
        }
        (momentum, square) = (next / square, next);
    }
    members.slots.iter().map(|&at| step[at]).collect()
}
