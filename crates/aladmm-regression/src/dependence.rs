//! Which columns of a fit depend on each other so nearly that rounding can keep its gap from closing, by their variance
//! inflation factors.

use aladmm_linalg::UpdatedCholesky;
use aladmm_linop::Threads;
use aladmm_solver::Limits;

use crate::design::{Rows, Term};
use crate::subproblem::LEAST_SHIFT;

/// Only the largest terms are looked at, since those of dependent columns grow to cancel each other. They must have
/// this share of the largest that is dependent, which leaves out the harmless dependence of a coded column's levels.
const MOST_COLUMNS: usize = 256;
const LEAST_SHARE: f64 = 1e-3;
/// With this factor, the other columns give a column to five digits, of which its Gram matrix keeps about as many again.
const INFLATION: f64 = 1e10;

/// `terms` are those of any output, and `norms` the lengths of all columns.
pub(crate) fn columns(
    rows: &Rows<'_>,
    norms: &[f64],
    terms: &[Term],
    limits: &Limits<'_>,
) -> Option<Vec<usize>> {
    let mut sizes = vec![0.0; norms.len()];
    terms.iter().for_each(|&(at, coef)| sizes[at % norms.len()] += coef.abs() * norms[at % norms.len()]);
    let mut columns: Vec<usize> = (0..norms.len()).filter(|&j| sizes[j] > 0.0).collect();
    columns.sort_by(|&a, &b| sizes[b].total_cmp(&sizes[a]));
    // Columns that outnumber the rows are dependent whatever they hold.
    columns.truncate(MOST_COLUMNS.min(rows.weights.iter().filter(|weight| **weight > 0.0).count() / 2));
    let (count, gram) = (columns.len(), rows.gram(columns.first().map(|_| &columns)?, 0, limits)?);
    let entry = |i: usize, j: usize| gram[j * count + i] / norms[columns[i]] / norms[columns[j]];
    let factor = UpdatedCholesky::new(count, &entry, LEAST_SHIFT, Threads::ONE, &|| false)?;
    let is_inflated = |k: &usize| {
        let mut unit: Vec<f64> = (0..count).map(|other| f64::from(other == *k)).collect();
        factor.solve(&mut unit);
        unit[*k] >= INFLATION
    };
    let mut found: Vec<usize> = (0..count).filter(is_inflated).map(|k| columns[k]).collect();
    let least = LEAST_SHARE * sizes[*found.first()?];
    found.retain(|&j| sizes[j] >= least);
    found.sort_unstable();
    Some(found)
}
