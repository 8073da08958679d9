//! The entries of a small operator that has only products.
//!
//! They cost one product for each column, and a factor then solves in ten steps what an ill-conditioned operator, such
//! as a Gaussian blur, keeps products from in thousands.

use std::sync::Arc;

use aladmm_linop::{Dense, Operator, Threads};
use aladmm_vi::Problem;

const MOST_COLUMNS: usize = 500;
const MOST_ENTRIES: usize = 1 << 22;
/// The entries are found after these steps, or after this many for each column, so that they add a tenth of the products at most.
const LEAST_STEPS: usize = 500;
const STEPS_PER_COLUMN: usize = 5;

/// The step at which the entries are worth finding, if they are unknown and few enough.
pub(super) fn due(problem: &Problem<'_>) -> Option<usize> {
    let unknown =
        || [problem.a(), problem.b()].into_iter().filter(|operator| operator.entry_count().is_none());
    let columns: usize = unknown().map(|operator| operator.cols()).sum();
    let is_small = (1..=MOST_COLUMNS).contains(&columns) && problem.rhs().len() <= MOST_ENTRIES / columns;
    is_small.then(|| LEAST_STEPS.max(STEPS_PER_COLUMN * columns))
}

/// `problem` with the operators of `known`, each as a matrix if it has only products.
pub(super) fn with_entries<'a>(
    problem: &Problem<'a>,
    known: &Problem<'a>,
    threads: Threads,
) -> Option<Problem<'a>> {
    let [a, b] = [known.a(), known.b()].map(|operator| -> Option<Arc<dyn Operator + 'a>> {
        if operator.entry_count().is_some() {
            return Some(operator.clone());
        }
        let (rows, cols) = (operator.rows(), operator.cols());
        let (mut unit, mut entries) = (vec![0.0; cols], vec![0.0; rows * cols]);
        for (j, column) in entries.chunks_mut(rows).enumerate() {
            unit[j] = 1.0;
            operator.apply(&unit, column, threads);
            unit[j] = 0.0;
        }
        Some(Arc::new(Dense::column_major(rows, cols, entries).ok()?))
    });
    Problem::new(problem.f().clone(), problem.g().clone(), a?, b?, problem.rhs().to_vec()).ok()
}
