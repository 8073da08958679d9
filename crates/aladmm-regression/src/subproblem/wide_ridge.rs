//! Ridge on far more columns than rows, through a matrix of rows by rows (Woodbury's identity). On 100 × 5000 that is 9
//! times as fast as sweeps.
//!
//! One step solves it, unless an ℓ2 weight is zero or tiny. That is then raised, which makes the step a proximal one.

use aladmm_linalg::cholesky;
use aladmm_linop::vector::{axpy, dot};
use aladmm_linop::{Dense, Operator, Threads};
use aladmm_solver::Limits;

use super::problem::Subproblem;

/// Past this many steps, a round with exact correlations gains more.
const MOST_STEPS: usize = 20;
/// Below this curvature for each column, the matrix is too ill-conditioned to gain digits.
const LEAST_LEVEL: f64 = 1e-11;
/// How far above their common level the raised weights may lie.
const MOST_SPREAD: f64 = 1e3;
/// Columns for each product that adds to the matrix.
const BLOCK: usize = 256;

/// Moves `problem` until no violation is above `goal`, or rounding or `limits` stops it.
pub(super) fn solve(
    columns: &Dense<'_>,
    problem: &mut Subproblem,
    goal: f64,
    threads: Threads,
    limits: &Limits,
) {
    let (rows, count, stop) = (columns.rows(), columns.cols(), || limits.halted().is_some());
    let (mut level, mut image, mut pushes) = (LEAST_LEVEL * count as f64, vec![0.0; rows], vec![0.0; count]);
    let usual = count as f64 / problem.l2.iter().filter(|l2| **l2 > 0.0).map(|l2| 1.0 / l2).sum::<f64>();
    for _ in 0..MOST_STEPS {
        if problem.largest_violation() <= goal {
            return;
        }
        // The ℓ2 weights keep their proportions, but one tiny weight must not hold all the other variables back.
        let raised =
            |l2: f64| if l2 > 0.0 { (l2 * level / usual).min(MOST_SPREAD * level).max(l2) } else { level };
        let inverses: Vec<f64> = problem.l2.iter().map(|l2| 1.0 / raised(*l2)).collect();
        let mut matrix = vec![0.0; rows * rows];
        matrix.iter_mut().step_by(rows + 1).for_each(|entry| *entry = 1.0);
        for (first, weights) in (0..).step_by(BLOCK).zip(inverses.chunks(BLOCK)).take_while(|_| !stop()) {
            let vectors = Vec::from_iter((first..first + weights.len()).map(|k| columns.line(k))).concat();
            cholesky::add_gram(&mut matrix, rows, &vectors, weights, threads);
        }
        let is_factored = !stop() && cholesky::factorize(&mut matrix, rows, threads, &stop);
        let slopes: Vec<f64> = (0..count).map(|k| problem.slope(k)).collect();
        let mut changes: Vec<f64> =
            slopes.iter().zip(&inverses).map(|(slope, inverse)| slope * inverse).collect();
        columns.apply(&changes, &mut image, threads);
        cholesky::solve(&matrix, &mut image);
        columns.apply_adjoint(&image, &mut pushes, threads);
        (0..count).for_each(|k| changes[k] = (slopes[k] - pushes[k]) * inverses[k]);
        columns.apply(&changes, &mut image, threads);
        let rise: f64 = (0..count).map(|k| changes[k] * (0.5 * problem.l2[k] * changes[k] - slopes[k])).sum();
        if is_factored && 0.5 * dot(&image, &image) + rise < 0.0 {
            columns.apply_adjoint(&image, &mut pushes, threads);
            axpy(1.0, &changes, &mut problem.values);
            axpy(-1.0, &pushes, &mut problem.correlations);
            level = (LEAST_LEVEL * count as f64).max(0.1 * level);
        } else if level < 1.0 && !stop() {
            level = 100.0 * level.max(usual.min(1.0));
        } else {
            return;
        }
    }
}
