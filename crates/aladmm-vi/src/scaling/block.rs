//! The columns of A or of B, with the function that may tie their units.

use aladmm_linop::{Entries, Operator, Threads};
use aladmm_prox::Function;

use super::probe::probe;

/// A row is faint if it is this many times shorter than those that it is tied to. The ties are then made again.
const FAINT: f64 = 1e2;
const MOST_TYINGS: usize = 8;

pub(super) struct Block<'p> {
    function: &'p dyn Function,
    pub(super) operator: &'p dyn Operator,
    /// A diagonal block can match any row factors, so it has no say in them.
    pub(super) diagonal: Option<Entries<'p>>,
    /// The diagonal of a quadratic's Hessian; empty unless some of it is positive.
    pub(super) curvature: Vec<f64>,
    is_quadratic: bool,
    pub(super) columns: Vec<f64>,
    fitted: bool,
}

impl<'p> Block<'p> {
    pub(super) fn new(function: &'p dyn Function, operator: &'p dyn Operator) -> Self {
        let length = operator.cols();
        let diagonal = operator.as_diagonal().filter(|entries| (0..length).all(|i| entries.at(i) != 0.0));
        let curvature = function.as_quadratic(length).map(|form| form.hessian_diagonal().0);
        let is_quadratic = curvature.is_some();
        let curvature = curvature.filter(|entries| entries.iter().any(|&h| h > 0.0)).unwrap_or_default();
        Self {
            function,
            operator,
            diagonal,
            curvature,
            is_quadratic,
            columns: vec![1.0; length],
            fitted: false,
        }
    }

    /// A least-squares term already says what each of its rows weighs.
    pub(super) fn rows_from_curvature(&self) -> Option<Vec<f64>> {
        let diagonal = self.diagonal.filter(|_| !self.curvature.is_empty())?;
        let mut rows: Vec<f64> =
            self.curvature.iter().enumerate().map(|(i, h)| diagonal.at(i).powi(2) / h).collect();
        invert(&mut rows);
        Some(rows)
    }

    /// A function that takes its scale from the slopes on its entries says by them what each of its rows weighs.
    pub(super) fn natural_rows(&self, other: &Self) -> Option<Vec<f64>> {
        let (diagonal, zeros) =
            (self.diagonal.filter(|_| !self.is_quadratic)?, || vec![0.0; self.columns.len()]);
        let (mut units, mut slopes) = (zeros(), zeros());
        self.function.magnitudes(&mut units, &mut slopes);
        if let Some(opposite) = other.diagonal {
            let mut others = zeros();
            other.function.magnitudes(&mut zeros(), &mut others);
            (0..slopes.len()).for_each(|i| slopes[i] += others[i] * (diagonal.at(i) / opposite.at(i)).abs());
        }
        self.function
            .natural_units(&slopes, &mut units)
            .then(|| units.iter().enumerate().map(|(i, unit)| (unit * diagonal.at(i)).powi(-2)).collect())
    }

    pub(super) fn fit_columns(&mut self, rows: &[f64], threads: Threads) {
        let mut sums = vec![0.0; self.columns.len()];
        if let Some(diagonal) = self.diagonal {
            sums.iter_mut().enumerate().for_each(|(i, sum)| *sum = rows[i] * diagonal.at(i).powi(2));
        } else {
            if !self.operator.column_squares(rows, &mut sums, threads) {
                probe(rows, &mut sums, |v, out| self.operator.apply_adjoint(v, out, threads));
            }
            self.add_curvature(&mut sums);
        }
        invert(&mut sums);
        if !self.is_quadratic {
            self.function.tie_steps(&mut sums);
        }
        self.columns = sums;
        self.fitted = true;
    }

    /// The objective's unit is arbitrary, so its curvature is brought to the level of the constraints first.
    fn add_curvature(&self, sums: &mut [f64]) {
        let (mut constraints, mut objective) = (0.0, 0.0);
        for (j, &h) in self.curvature.iter().enumerate().filter(|&(j, &h)| h > 0.0 && sums[j] > 0.0) {
            let unit = if self.fitted { self.columns[j] } else { 1.0 / sums[j] };
            constraints += unit * sums[j];
            objective += unit * h;
        }
        let weight = if objective > 0.0 { constraints / objective } else { 1.0 };
        sums.iter_mut().zip(&self.curvature).for_each(|(sum, h)| *sum += weight * h.max(0.0));
    }

    /// Rows whose entries share one step of a prox have to share a factor too.
    pub(super) fn tie_rows(&self, rows: &mut [f64]) {
        if let Some(diagonal) = self.diagonal {
            rows.iter_mut().enumerate().for_each(|(i, row)| *row *= diagonal.at(i).powi(2));
            let mut own = rows.to_vec();
            for _ in 0..MOST_TYINGS {
                self.function.tie_steps(rows);
                if own.iter().zip(&*rows).all(|(own, tied)| *own <= FAINT * FAINT * tied) {
                    break;
                }
                // A row with next to nothing in it, such as one of rounding residue, must not set the factor of the others.
                own.iter_mut().zip(&*rows).for_each(|(own, tied)| *own = own.min(*tied));
                rows.copy_from_slice(&own);
            }
            self.function.tie_steps(rows);
            rows.iter_mut().enumerate().for_each(|(i, row)| *row /= diagonal.at(i).powi(2));
        }
    }
}

/// Takes reciprocals. An empty row or column has no length of its own, and gets the geometric mean of the others.
pub(super) fn invert(squares: &mut [f64]) {
    let usable = |value: f64| (1e-280..1e280).contains(&value);
    if !squares.iter().all(|&value| usable(value)) {
        let logs = squares.iter().filter(|&&value| usable(value)).map(|value| value.ln());
        let (sum, count) = logs.fold((0.0, 0.0f64), |(sum, count), log| (sum + log, count + 1.0));
        let typical = (sum / count.max(1.0)).exp();
        squares.iter_mut().filter(|value| !usable(**value)).for_each(|value| *value = typical);
    }
    squares.iter_mut().for_each(|value| *value = 1.0 / *value);
}
