//! A dense matrix in either layout.

use aladmm_linop::{Layout, Threads};
use aladmm_solver::Limits;

use super::storage::{Costs, Moments, Storage, Term, UnitColumn};
use super::views::{DenseView, Real};
use super::{by_columns, by_rows, compact::Compact, dense_gram, gather::Gather, rough_gram};

pub(super) struct DenseStorage<'a, T: Real>(pub(super) DenseView<'a, T>, pub(super) Threads);

impl<T: Real> DenseStorage<'_, T> {
    fn is_by_rows(&self) -> bool {
        self.0.layout() == Layout::RowMajor
    }
}

impl<T: Real> Storage for DenseStorage<'_, T> {
    fn anchors(&self, row: usize, _: &[f64]) -> Vec<f64> {
        let places = (0..self.0.cols()).map(|j| self.0.shape.by_lines((row, j)));
        places.map(|(line, place)| self.0.line(line)[place].wide()).collect()
    }

    fn moments(&self, shift: &[f64], weights: &[f64], u: &[f64], which: Option<&[usize]>) -> Moments {
        let kernel = if self.is_by_rows() { by_rows::moments } else { by_columns::moments };
        kernel(self.0, shift, [weights, u], which, self.1)
    }

    fn dots(&self, shift: &[f64], u: &[f64], which: Option<&[usize]>, out: &mut [f64]) {
        let kernel = if self.is_by_rows() { by_rows::dots } else { by_columns::dots };
        kernel(self.0, shift, u, which, out, self.1)
    }

    fn subtract(&self, shift: &[f64], terms: &[Term], first_row: usize, out: &mut [f64]) {
        let kernel = if self.is_by_rows() { by_rows::subtract } else { by_columns::subtract };
        kernel(self.0, shift, terms, first_row, out, self.1)
    }

    fn gram(
        &self,
        shift: &[f64],
        weights: &[f64],
        columns: &[usize],
        first: usize,
        limits: &Limits,
    ) -> Option<Vec<f64>> {
        let column = |&index: &usize| UnitColumn {
            index,
            shift: super::or_zero(shift, index),
            offset: 0.0,
            norm: 1.0,
        };
        dense_gram::gram(self.0, &Vec::from_iter(columns.iter().map(column)), weights, first, self.1, limits)
    }

    fn rough_gram(
        &self,
        columns: &[UnitColumn],
        weights: &[f64],
        first: usize,
        limits: &Limits,
    ) -> Option<Vec<f64>> {
        rough_gram::gram(self.0, columns, weights, first, self.1, limits)
    }

    fn compact(&self, columns: &[UnitColumn], weights: &[f64], copy: &mut Compact) {
        Gather::new(self.0, weights, false).compact(columns, copy, self.1)
    }

    fn costs(&self, which: Option<&[usize]>) -> Costs {
        let (rows, cols) = (self.0.rows() as f64, self.0.cols() as f64);
        let count = which.map_or(cols, |which| which.len() as f64);
        // One entry of a row costs a whole cache line.
        let read_count = if self.is_by_rows() { cols.min(8.0 * count) } else { count };
        Costs {
            read: (0.12 * rows + 3.0) * read_count,
            gram: rows * count * (0.6 + count / 65.0),
            rough_gram: if rough_gram::is_fast() {
                rows * count * (0.6 + count / 220.0)
            } else {
                f64::INFINITY
            },
            sweep: count * (30.0 + 0.1 * rows),
        }
    }
}
