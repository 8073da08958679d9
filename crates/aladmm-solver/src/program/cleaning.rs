//! Reading the data as its author meant it. Nothing here changes the size of a program: a row is dropped by freeing it.

use std::sync::Arc;

use aladmm_linop::{Operator, Sparse};

use super::rows::Rows;
use super::{Block, Kind, Program, Transform, Values, Vectors, bounded_rows};

/// A bound this far out is none. Other solvers write infinity so.
pub(crate) const NO_BOUND: f64 = 1e20;
/// No rule that is free of units can tell residue from a number in tiny units. So residue is below this outright, as
/// sin(kπ) is, and below this share of the largest number in its column.
pub(crate) const RESIDUE: f64 = 5e-13;
const RESIDUE_SHARE: f64 = 1e-10;
/// A row that was dropped as a repeat may be off by this many tolerances of its terms.
const REPEAT_ALLOWANCE: f64 = 10.0;

/// Whether `value` is what rounding left of a zero, among numbers of which this is the `largest`.
pub(super) fn is_residue(value: f64, largest: f64) -> bool {
    value.abs() <= RESIDUE.min(RESIDUE_SHARE * largest)
}

/// The largest magnitude in each column.
pub(super) fn column_sizes(matrix: &Sparse<'_>) -> Vec<f64> {
    let mut sizes = vec![0.0f64; matrix.cols()];
    matrix.for_each_entry(&mut |_, column, value| sizes[column] = sizes[column].max(value.abs()));
    sizes
}

pub(super) struct Cleaning {
    a: Arc<Sparse<'static>>,
    cones: Vec<Block>,
    tol: f64,
    /// The rows whose entries are all residue.
    tiny_rows: Vec<usize>,
    /// The equalities that repeat others, each with its right-hand side.
    repeats: Vec<(usize, f64)>,
    /// What was done: the tiny rows whose bounds were residue too, the huge bounds, and whether P was changed.
    dropped_rows: usize,
    dropped_bounds: usize,
    has_mended_hessian: bool,
}

impl Cleaning {
    pub(super) fn new(
        program: &mut Program,
        repeats: &[usize],
        keeps_tiny_rows: bool,
        tol: f64,
    ) -> Option<Self> {
        let a = &program.a;
        let is_tiny = |&row: &usize| !keeps_tiny_rows && a.line(row).all(|(_, value)| value.abs() <= RESIDUE);
        let mut tiny_rows: Vec<usize> = program.bounded_rows().filter(is_tiny).collect();
        if !tiny_rows.is_empty() {
            let sizes = column_sizes(a);
            tiny_rows.retain(|&row| a.line(row).all(|(column, value)| is_residue(value, sizes[column])));
        }
        let mended = mended_hessian(&program.p);
        let mut cleaning = Self {
            a: a.clone(),
            cones: program.cones.clone(),
            tol,
            tiny_rows,
            repeats: repeats.iter().map(|&row| (row, 0.0)).collect(),
            dropped_rows: 0,
            dropped_bounds: 0,
            has_mended_hessian: mended.is_some(),
        };
        mended.into_iter().for_each(|hessian| program.p = hessian);
        cleaning.clean(&mut program.vectors).then_some(cleaning)
    }

    /// False if a repeat is no longer an equality.
    fn clean(&mut self, Vectors { lower, upper, .. }: &mut Vectors) -> bool {
        (self.dropped_rows, self.dropped_bounds) = (0, 0);
        for row in bounded_rows(&self.cones, lower.len()) {
            for (bound, sign) in [(&mut lower[row], -1.0), (&mut upper[row], 1.0)] {
                if bound.is_finite() && sign * *bound >= NO_BOUND {
                    (*bound, self.dropped_bounds) = (sign * f64::INFINITY, self.dropped_bounds + 1);
                }
            }
        }
        for &row in &self.tiny_rows {
            let is_near = |bound: f64| bound.abs() <= RESIDUE;
            if lower[row] <= RESIDUE && -RESIDUE <= upper[row] && (is_near(lower[row]) || is_near(upper[row]))
            {
                let is_exact = self.a.line(row).next().is_none() && lower[row] <= 0.0 && 0.0 <= upper[row];
                self.dropped_rows += usize::from(!is_exact);
                (lower[row], upper[row]) = (f64::NEG_INFINITY, f64::INFINITY);
            }
        }
        self.repeats.iter_mut().all(|(row, rhs)| {
            *rhs = std::mem::replace(&mut lower[*row], f64::NEG_INFINITY);
            *rhs == std::mem::replace(&mut upper[*row], f64::INFINITY)
        })
    }
}

impl Transform for Cleaning {
    fn vectors(&mut self, mut given: Vectors) -> Option<Vectors> {
        self.clean(&mut given).then_some(given)
    }

    fn holds(&self, found: &Values, kind: Kind) -> bool {
        self.repeats.iter().all(|&(row, rhs)| {
            let rhs = if kind == Kind::Point { rhs } else { 0.0 };
            let terms =
                || self.a.line(row).map(|(column, value)| value * found.variables[column]).chain([-rhs]);
            terms().sum::<f64>().abs() <= REPEAT_ALLOWANCE * self.tol * terms().map(f64::abs).sum::<f64>()
        })
    }

    fn add_notes(&self, notes: &mut Vec<String>) {
        cleaning_notes(
            self.dropped_rows,
            self.dropped_bounds,
            self.repeats.len(),
            self.has_mended_hessian,
            notes,
        );
    }
}

/// Says how many `rows`, `bounds` and `repeats` were dropped, and whether P was changed.
pub(crate) fn cleaning_notes(
    rows: usize,
    bounds: usize,
    repeats: usize,
    has_mended_hessian: bool,
    notes: &mut Vec<String>,
) {
    let counted = [
        (rows, "rows whose numbers are all rounding residue, which were dropped (keep_tiny_rows keeps them)"),
        (bounds, "bounds of 1e20 or more, which were read as no bound"),
        (repeats, "equalities that repeat others to within the tolerance, which were dropped"),
    ];
    notes.extend(
        counted.iter().filter(|(count, _)| *count > 0).map(|(count, what)| format!("{what}: {count}")),
    );
    if has_mended_hessian {
        notes.push("P is symmetric and semidefinite only to rounding, so that rounding was taken out".into());
    }
}

/// The symmetric part of P without the rows and columns whose diagonal is not positive, unless that is P itself.
fn mended_hessian(p: &Sparse<'_>) -> Option<Arc<Sparse<'static>>> {
    let (size, mut is_curved) = (p.rows(), vec![false; p.rows()]);
    // In a symmetric matrix, the entries of a column come in the order of those of its row.
    let mut next: Vec<usize> = (0..size).map(|row| p.offsets().at(row)).collect();
    let mut is_symmetric = true;
    p.for_each_entry(&mut |row, column, value| {
        is_curved[row] |= row == column && value > 0.0;
        is_symmetric &= p.values().get(next[column]) == Some(&value) && p.indices().at(next[column]) == row;
        next[column] += 1;
    });
    if is_symmetric && (0..size).all(|row| is_curved[row] || p.line(row).next().is_none()) {
        return None;
    }
    let halves = Rows::of_entries(size, size, |visit| {
        for (row, column, value) in
            p.entries().filter(|&(row, column, _)| is_curved[row] && is_curved[column])
        {
            visit(row, column, 0.5 * value);
            visit(column, row, 0.5 * value);
        }
    });
    halves.finish()
}
