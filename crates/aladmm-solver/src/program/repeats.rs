//! Equalities that repeat others to rounding.
//!
//! Read to the letter, the difference of two such rows is a constraint that nobody meant, and it needs huge multipliers.
//! So the search waits for those, and looks only among the rows that have the largest.

use aladmm_linop::Operator;
use aladmm_linop::vector::{axpy, dot, largest, norm};

use super::rows::largest_in;
use super::{Program, Values};

/// Multipliers that pull this many times as hard as the objective does may belong to repeats.
const HUGE_PULL: f64 = 1e5;
/// The most multiplications in the search, about ten milliseconds.
const MOST_WORK: usize = 20_000_000;
/// Rows that agree to this share repeat each other exactly, which does no harm.
const EXACT: f64 = 1e-14;
/// Whatever the tolerance, rows that differ by more than this are not repeats.
const MOST_DIFFERENCE: f64 = 1e-6;

/// Whether the multipliers of a solution call for a search, given the `largest_entry` of A.
pub(super) fn are_likely(program: &Program, found: &Values, largest_entry: f64) -> bool {
    let (lower, upper) = (&program.vectors.lower, &program.vectors.upper);
    let equalities = (0..lower.len()).filter(|&row| lower[row] == upper[row]);
    let pull = largest_entry * equalities.fold(0.0, |most, row| found.multipliers[row].abs().max(most));
    pull > HUGE_PULL * largest(&program.vectors.q)
        && pull > HUGE_PULL * largest(program.p.values()) * largest(&found.variables)
}

/// The equalities that are combinations of others to within `tol` in every column, unless all of those are exact.
pub(super) fn find(program: &Program, multipliers: &[f64], tol: f64) -> Vec<usize> {
    let (rows, dense) = suspects(program, multipliers);
    let tol = tol.min(MOST_DIFFERENCE);
    let (mut repeats, mut is_exact) = (Vec::new(), true);
    // Gram-Schmidt, in which each vector of the basis keeps the combination of rows that it is.
    let mut basis: Vec<(Vec<f64>, Vec<f64>)> = Vec::new();
    for (k, own) in dense.iter().enumerate() {
        let (mut rest, mut combination) = (own.clone(), vec![0.0; dense.len()]);
        combination[k] = 1.0;
        for (vector, weights) in basis.iter().chain(&basis) {
            let share = dot(vector, &rest);
            axpy(-share, vector, &mut rest);
            axpy(-share, weights, &mut combination);
        }
        let length = norm(&rest);
        if length <= tol * norm(&combination) && cancels(&dense, &combination, tol) {
            repeats.push(rows[k]);
            is_exact &= length <= EXACT * norm(&combination);
        } else if length > EXACT {
            rest.iter_mut().chain(&mut combination).for_each(|entry| *entry /= length);
            basis.push((rest, combination));
        }
    }
    if is_exact { Vec::new() } else { repeats }
}

/// Whether the combination vanishes in each column against that column's own terms. A long chain of rows can also sum to
/// almost nothing, but not at its ends.
fn cancels(rows: &[Vec<f64>], combination: &[f64], tol: f64) -> bool {
    let least = tol * largest(combination);
    (0..rows[0].len()).all(|j| {
        let terms = || {
            rows.iter().zip(combination).filter(|(_, own)| own.abs() > least).map(|(row, own)| own * row[j])
        };
        terms().sum::<f64>().abs() <= tol * terms().map(f64::abs).sum::<f64>()
    })
}

/// The equalities that pull hardest, and their entries in the columns that any of them has, with columns and then rows
/// brought to the same size. The right-hand side is the first column.
fn suspects(program: &Program, multipliers: &[f64]) -> (Vec<usize>, Vec<Vec<f64>>) {
    let (a, lower, upper) = (&program.a, &program.vectors.lower, &program.vectors.upper);
    let equalities =
        program.bounded_rows().filter(|&row| lower[row] == upper[row] && largest_in(a, row) > 0.0);
    let mut pulls: Vec<(f64, usize)> =
        equalities.map(|row| (multipliers[row].abs() * largest_in(a, row), row)).collect();
    pulls.sort_by(|(own, _), (other, _)| other.total_cmp(own));
    let (mut rows, mut places, mut sizes) = (Vec::new(), vec![0; a.cols()], vec![0.0f64]);
    for (_, row) in pulls {
        if rows.len() * rows.len() * (sizes.len() + rows.len()) > MOST_WORK {
            break;
        }
        rows.push(row);
        sizes[0] = sizes[0].max(lower[row].abs());
        for (column, value) in a.line(row) {
            if places[column] == 0 {
                places[column] = sizes.len();
                sizes.push(0.0);
            }
            sizes[places[column]] = sizes[places[column]].max(value.abs());
        }
    }
    let dense = rows.iter().map(|&row| {
        let mut own = vec![0.0; sizes.len()];
        own[0] = lower[row] / sizes[0].max(f64::MIN_POSITIVE);
        a.line(row).for_each(|(column, value)| own[places[column]] = value / sizes[places[column]]);
        let length = norm(&own);
        own.into_iter().map(|entry| entry / length).collect()
    });
    let dense = dense.collect();
    (rows, dense)
}
