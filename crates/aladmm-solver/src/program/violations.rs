//! The check of a solution against the bounds as they were stated.
//!
//! The termination check forgives an error in a row that is tiny in the units found. Where the data has misled those
//! units, a small bound can then be ignored altogether, although the whole objective is spent on meeting it.

use aladmm_linop::Operator;

use super::cleaning::RESIDUE;
use super::{Program, Values};

/// A row is violated if it is off by this many tolerances of its own terms, and meeting it may cost as many of the objective.
const TOLERANCES: f64 = 100.0;

/// If rows are violated, the values with each of their variables at a size at which it would meet them.
pub(super) fn mended_sizes(program: &Program, found: &Values, objective: f64, tol: f64) -> Option<Values> {
    let (a, vectors, share) = (&program.a, &program.vectors, TOLERANCES * tol);
    let values = program.row_values(&found.variables);
    let (mut prices, mut mended) = (Vec::new(), None);
    for row in program.bounded_rows() {
        let bound = values[row].max(vectors.lower[row]).min(vectors.upper[row]);
        let violation = (bound - values[row]).abs();
        let terms = || a.line(row).map(|(j, value)| (value * found.variables[j]).abs()).sum::<f64>();
        if violation <= share * bound.abs() || bound.abs() <= RESIDUE || violation <= share * terms() {
            continue;
        }
        if prices.is_empty() {
            prices = vectors.q.iter().map(|q| q.abs()).collect();
            a.for_each_entry(&mut |i, j, value| prices[j] += (value * found.multipliers[i]).abs());
        }
        let least_price = a.line(row).map(|(j, value)| prices[j] / value.abs()).fold(f64::INFINITY, f64::min);
        if violation * least_price > share * objective.abs() {
            let sizes: &mut Values = mended.get_or_insert_with(|| found.clone());
            a.line(row).for_each(|(j, value)| {
                sizes.variables[j] = sizes.variables[j].abs().max((bound / value).abs())
            });
        }
    }
    mended
}
