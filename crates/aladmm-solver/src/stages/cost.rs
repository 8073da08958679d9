//! What steps, checks and factorisations cost, in multiplications of a sparse loop.
//!
//! These prices, and those of the factors, are ratios of times. To calibrate one, time its kernel and a sparse product
//! on the problems of `cargo xtask compare general` and `qp`. A price that is off by a factor only moves the change
//! of method by that factor, and never changes an answer.

use aladmm_vi::Problem;

/// The steps with products in which an easy problem is solved.
pub(super) const EASY_STEPS: usize = 150;
/// A solve with a factor costs about as much as this many factorisations.
pub(crate) const FACTORS_IN_A_SOLVE: f64 = 12.0;
/// A factorisation of this much work, some ten milliseconds, is never worth avoiding.
const SLIGHT_WORK: f64 = 2e7;
/// With more entries than this, even finding out the cost of a factor takes longer than an easy solve.
const MANY_ENTRIES: usize = 1_000_000;
/// What a step with products costs for each dense entry, each sparse entry, and each row or column.
const DENSE_ENTRY_PRICE: f64 = 0.5;
const SPARSE_ENTRY_PRICE: f64 = 2.0;
const VECTOR_PRICE: f64 = 30.0;
/// The same for each entry of a sparse Hessian, whose prox is a solve with a factor of several times as many.
const HESSIAN_PRICE: f64 = 20.0;

/// The work of a factorisation that is made before any step.
pub(super) fn first_budget(problem: &Problem<'_>) -> f64 {
    if entries(problem) > MANY_ENTRIES { 0.0 } else { SLIGHT_WORK.max(affordable_work(problem, EASY_STEPS)) }
}

/// The work of a factorisation with which a solve costs as much as `steps` steps with products.
pub(super) fn affordable_work(problem: &Problem<'_>, steps: usize) -> f64 {
    let hessians =
        [(problem.f(), problem.a().cols()), (problem.g(), problem.b().cols())].into_iter().filter_map(
            |(function, length)| {
                function.as_quadratic(length)?.hessian.entry_count().filter(|&count| count > length).map(
                    |count| (HESSIAN_PRICE * count as f64).min(DENSE_ENTRY_PRICE * (length as f64).powi(2)),
                )
            },
        );
    steps as f64 * (step_work(problem) + hessians.sum::<f64>()) / FACTORS_IN_A_SOLVE
}

/// The work of a step with products.
pub(super) fn step_work(problem: &Problem<'_>) -> f64 {
    let (rows, cols) = (problem.rhs().len(), problem.b().cols());
    let price =
        if entries(problem) >= rows.saturating_mul(cols) { DENSE_ENTRY_PRICE } else { SPARSE_ENTRY_PRICE };
    entries(problem) as f64 * price + VECTOR_PRICE * (rows + cols) as f64
}

pub(crate) fn entries(problem: &Problem<'_>) -> usize {
    problem.a().entry_count().unwrap_or(0) + problem.b().entry_count().unwrap_or(0)
}
