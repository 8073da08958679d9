//! Building the matrices of a program, which are compressed by rows.

use std::sync::Arc;

use aladmm_linop::{Dense, Diagonal, Operator, Sparse};

/// With this share of its places filled, and this many, a matrix is faster to apply as a dense one.
const DENSE_SHARE: f64 = 0.4;
const LEAST_DENSE: usize = 400;

/// A matrix that grows by one row at a time.
pub(super) struct Rows {
    cols: usize,
    starts: Vec<u32>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

impl Rows {
    /// No rows yet, with room for this many `entries`.
    pub(super) fn new(cols: usize, entries: usize) -> Self {
        Self {
            cols,
            starts: vec![0],
            columns: Vec::with_capacity(entries),
            values: Vec::with_capacity(entries),
        }
    }

    /// The rows of the entries that `visit` lists, in the same order on both its calls.
    pub(super) fn of_entries(
        rows: usize,
        cols: usize,
        visit: impl Fn(&mut dyn FnMut(usize, usize, f64)),
    ) -> Self {
        let mut starts = vec![0u32; rows + 2];
        visit(&mut |row, _, value| starts[row + 2] += u32::from(value != 0.0));
        (2..starts.len()).for_each(|row| starts[row] += starts[row - 1]);
        let count = starts[rows + 1] as usize;
        let (mut columns, mut values) = (vec![0; count], vec![0.0; count]);
        visit(&mut |row, column, value| {
            // A borrowed matrix may be overwritten between the two calls.
            if value != 0.0 && (starts[row + 1] as usize) < count {
                (columns[starts[row + 1] as usize], values[starts[row + 1] as usize]) =
                    (column as u32, value);
                starts[row + 1] += 1;
            }
        });
        starts.pop();
        Self { cols, starts, columns, values }
    }

    pub(super) fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// Adds a row with these columns and values. Zeros are left out.
    pub(super) fn push(&mut self, entries: impl IntoIterator<Item = (usize, f64)>) {
        for (column, value) in entries.into_iter().filter(|(_, value)| *value != 0.0) {
            self.columns.push(column as u32);
            self.values.push(value);
        }
        self.starts.push(self.values.len() as u32);
    }

    /// `None` if it does not fit in memory.
    pub(super) fn finish(self) -> Option<Arc<Sparse<'static>>> {
        Sparse::csr(self.len(), self.cols, self.starts, self.columns, self.values).ok().map(Arc::new)
    }
}

/// The entries of a row of `matrix` beside those of the next, for each column that either has.
pub(super) fn side_by_side<'m>(
    matrix: &'m Sparse<'_>,
    row: usize,
) -> impl Iterator<Item = (usize, [f64; 2])> + 'm {
    let mut lines = [row, row + 1].map(|row| matrix.line(row).peekable());
    std::iter::from_fn(move || {
        let column = lines.iter_mut().filter_map(|line| line.peek().map(|&(column, _)| column)).min()?;
        let values = lines
            .each_mut()
            .map(|line| line.next_if(|&(own, _)| own == column).map_or(0.0, |(_, value)| value));
        Some((column, values))
    })
}

/// The largest magnitude in a row.
pub(super) fn largest_in(matrix: &Sparse<'_>, row: usize) -> f64 {
    matrix.line(row).fold(0.0, |most, (_, value)| most.max(value.abs()))
}

/// The matrix in the form that the methods apply fastest.
pub(super) fn for_products(matrix: &Arc<Sparse<'static>>) -> Option<Arc<dyn Operator>> {
    let (rows, cols, count) = (matrix.rows(), matrix.cols(), matrix.values().len());
    if rows == cols && count <= rows && matrix.entries().all(|(row, column, _)| row == column) {
        let diagonal: Vec<f64> =
            (0..rows).map(|row| matrix.line(row).map(|(_, value)| value).sum::<f64>() + 0.0).collect();
        return Some(Arc::new(Diagonal::new(diagonal).ok()?));
    }
    if count < LEAST_DENSE || (count as f64) < DENSE_SHARE * rows as f64 * cols as f64 {
        return Some(matrix.clone());
    }
    let mut values = vec![0.0; rows * cols];
    matrix.for_each_entry(&mut |row, column, value| values[column * rows + row] = value);
    Some(Arc::new(Dense::column_major(rows, cols, values).ok()?))
}
