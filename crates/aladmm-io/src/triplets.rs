//! A sparse matrix as the list of entries that its file gives.

use aladmm_linop::{Matrix, Sparse};

use crate::error::{Error, Result};
use crate::limits;

#[derive(Debug, Default)]
pub(crate) struct Triplets {
    pub(crate) rows: usize,
    pub(crate) cols: usize,
    /// Three lists of one length, two of which become the matrix. Entries at one place add up.
    row_indices: Vec<u32>,
    column_indices: Vec<u32>,
    values: Vec<f64>,
    /// The targets of a LIBSVM file.
    pub(crate) labels: Option<Vec<f64>>,
    /// Whether the file numbers its columns from 0.
    pub(crate) zero_based: bool,
}

impl Triplets {
    pub(crate) fn new(rows: usize, cols: usize) -> Self {
        Self { rows, cols, ..Self::default() }
    }

    /// The indices must be within [`limits::SPARSE_SIDE`].
    pub(crate) fn push(&mut self, row: u64, column: u64, value: f64) -> Result<()> {
        limits::push(&mut self.values, value)?;
        limits::push(&mut self.row_indices, row as u32)?;
        limits::push(&mut self.column_indices, column as u32)
    }

    pub(crate) fn len(&self) -> usize {
        self.values.len()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        (0..self.len())
            .map(|at| (self.row_indices[at] as usize, self.column_indices[at] as usize, self.values[at]))
    }

    pub(crate) fn values_and_labels(&mut self) -> impl Iterator<Item = &mut f64> {
        self.values.iter_mut().chain(self.labels.iter_mut().flatten())
    }

    /// Makes indices that start at 1 start at 0.
    pub(crate) fn count_columns_from_zero(&mut self) {
        self.column_indices.iter_mut().for_each(|column| *column -= 1);
    }

    pub(crate) fn error(&self, row: usize, column: usize, cause: impl Into<String>) -> Error {
        let (row, column) = (row + 1, column + usize::from(!self.zero_based));
        Error::new(cause).within(format_args!("row {row}, column {column}"))
    }

    pub(crate) fn column(&self, column: usize) -> Vec<f64> {
        let mut values = vec![0.0; self.rows];
        self.iter().filter(|&(_, own, _)| own == column).for_each(|(row, _, value)| values[row] += value);
        values
    }

    /// All values, row by row.
    pub(crate) fn to_dense(&self) -> Result<Vec<f64>> {
        limits::check_numbers(self.rows as u64, self.cols as u64)?;
        limits::check_filling((self.rows * self.cols) as u64, self.len() as u64)?;
        let mut values = limits::zeros(self.rows * self.cols)?;
        self.iter().for_each(|(row, column, value)| values[row * self.cols + column] += value);
        Ok(values)
    }

    /// Takes out rising lists of rows and columns, and closes the holes.
    pub(crate) fn remove(&mut self, rows: &[usize], columns: &[usize]) {
        let renumber = |removed: &[usize], index: u32| {
            Some(index - removed.binary_search(&(index as usize)).err()? as u32)
        };
        let mut kept = 0;
        for at in 0..self.len() {
            if let (Some(row), Some(column)) =
                (renumber(rows, self.row_indices[at]), renumber(columns, self.column_indices[at]))
            {
                (self.row_indices[kept], self.column_indices[kept], self.values[kept]) =
                    (row, column, self.values[at]);
                kept += 1;
            }
        }
        self.row_indices.truncate(kept);
        self.column_indices.truncate(kept);
        self.values.truncate(kept);
        self.rows -= rows.len();
        self.cols -= columns.len();
    }

    /// Compressed columns, sorted in place. [`Sparse::from_entries`] holds a second copy: with it, a LIBSVM file of five
    /// million entries loads in 0.6 of the time, but takes 146 MB and not 87.
    pub(crate) fn into_matrix(self) -> Result<Matrix<'static>> {
        let Self { rows, cols, mut row_indices, column_indices: mut places, mut values, .. } = self;
        let mut offsets = vec![0u32; cols + 1];
        places.iter().for_each(|&column| offsets[column as usize] += 1);
        (0..cols).for_each(|column| offsets[column + 1] += offsets[column]);
        for place in places.iter_mut().rev() {
            let end = &mut offsets[*place as usize];
            *end -= 1;
            *place = *end;
        }
        for at in 0..places.len() {
            while places[at] as usize != at {
                let place = places[at] as usize;
                places.swap(at, place);
                row_indices.swap(at, place);
                values.swap(at, place);
            }
        }
        drop(places);
        row_indices.shrink_to_fit();
        values.shrink_to_fit();
        let matrix = Sparse::csc(rows, cols, offsets, row_indices, values);
        matrix.map(Matrix::Sparse).map_err(Error::of)
    }
}
