//! Compressed sparse matrices.

use std::borrow::Cow;

use faer::sparse::{SparseColMatRef, SparseRowMatRef};

use crate::compress::compress;
use crate::error::check_size;
use crate::indices::{Index, with_indices};
use crate::kernels::sparse::Lines;
use crate::{Entries, Error, Indices, Layout, Operator, Threads};

/// A sparse matrix in compressed columns (CSC) or rows (CSR), borrowed or owned.
///
/// Building one checks the structure but does not read the values; [`Sparse::first_non_finite`] does. Within each
/// line the indices rise. Arrays in which they do not are copied, sorted, and their duplicates added up.
#[derive(Clone, Debug)]
pub struct Sparse<'a> {
    rows: usize,
    cols: usize,
    layout: Layout,
    offsets: Indices<'a>,
    indices: Indices<'a>,
    values: Cow<'a, [f64]>,
}

impl<'a> Sparse<'a> {
    /// Compressed columns: column j has the row `indices` and the `values` at `offsets[j]..offsets[j + 1]`.
    pub fn csc(
        rows: usize,
        cols: usize,
        offsets: impl Into<Indices<'a>>,
        indices: impl Into<Indices<'a>>,
        values: impl Into<Cow<'a, [f64]>>,
    ) -> Result<Self, Error> {
        let (offsets, indices, values) = (offsets.into(), indices.into(), values.into());
        Self { rows, cols, layout: Layout::ColumnMajor, offsets, indices, values }.validated()
    }

    /// Compressed rows: row i has the column `indices` and the `values` at `offsets[i]..offsets[i + 1]`.
    pub fn csr(
        rows: usize,
        cols: usize,
        offsets: impl Into<Indices<'a>>,
        indices: impl Into<Indices<'a>>,
        values: impl Into<Cow<'a, [f64]>>,
    ) -> Result<Self, Error> {
        let (offsets, indices, values) = (offsets.into(), indices.into(), values.into());
        Self { rows, cols, layout: Layout::RowMajor, offsets, indices, values }.validated()
    }

    /// Compressed columns from `(row, column, value)` in any order. Entries at one place add up.
    pub fn from_triplets(rows: usize, cols: usize, triplets: &[(usize, usize, f64)]) -> Result<Self, Error> {
        Self::from_entries(rows, cols, triplets.iter().copied())
    }

    /// As [`Sparse::from_triplets`], without storing the triplets. It goes through `entries` three times.
    pub fn from_entries(
        rows: usize,
        cols: usize,
        entries: impl Iterator<Item = (usize, usize, f64)> + Clone,
    ) -> Result<Self, Error> {
        Self::compressed(rows, cols, Layout::ColumnMajor, entries)
    }

    /// Whether the columns or the rows are compressed.
    pub fn layout(&self) -> Layout {
        self.layout
    }

    /// Where each column (CSC) or row (CSR) starts, and where the last one ends.
    pub fn offsets(&self) -> &Indices<'a> {
        &self.offsets
    }

    /// The row (CSC) or column (CSR) of each value.
    pub fn indices(&self) -> &Indices<'a> {
        &self.indices
    }

    /// The stored values.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The offsets, the indices and the values.
    pub fn into_parts(self) -> (Indices<'a>, Indices<'a>, Cow<'a, [f64]>) {
        (self.offsets, self.indices, self.values)
    }

    /// The `(row, value)` of each entry in a column (CSC), or the `(column, value)` in a row (CSR).
    #[inline]
    pub fn line(&self, line: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        // As in the kernels, what was overwritten to point outside the matrix is passed over.
        let span = self.offsets.at(line)..self.offsets.at(line + 1).min(self.values.len());
        let length = self.lines_and_length().1;
        span.map(|at| (self.indices.at(at), self.values[at])).filter(move |entry| entry.0 < length)
    }

    /// The `(row, column, value)` of each stored entry, line after line.
    #[inline]
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> + Clone {
        (0..self.lines_and_length().0).flat_map(move |line| {
            self.line(line).map(move |(index, value)| {
                let (row, column) = self.layout.orient(index, line);
                (row, column, value)
            })
        })
    }

    /// The same matrix, borrowed.
    pub fn view(&self) -> Sparse<'_> {
        let (offsets, indices, values) = (self.offsets.view(), self.indices.view(), self.values().into());
        Sparse { rows: self.rows, cols: self.cols, layout: self.layout, offsets, indices, values }
    }

    /// The row, column and value of the first stored entry that is NaN or infinite.
    pub fn first_non_finite(&self) -> Option<(usize, usize, f64)> {
        let position = self.values.iter().position(|value| !value.is_finite())?;
        let line = with_indices!(&self.offsets, |offsets| offsets.partition_point(|at| at.get() <= position));
        let (row, column) = self.layout.orient(self.indices.at(position), line.saturating_sub(1));
        Some((row, column, self.values[position]))
    }

    /// The number of lines, and the length of each.
    #[inline]
    fn lines_and_length(&self) -> (usize, usize) {
        self.layout.orient(self.cols, self.rows)
    }

    fn validated(self) -> Result<Self, Error> {
        let (lines, length) = self.lines_and_length();
        check_size("the number of sparse offsets", lines.saturating_add(1), self.offsets.len())?;
        check_size("the number of sparse indices", self.values.len(), self.indices.len())?;
        check_size("the first sparse offset", 0, self.offsets.at(0))?;
        check_size("the last sparse offset", self.values.len(), self.offsets.at(lines))?;
        if !with_indices!(&self.offsets, |offsets| offsets.is_sorted()) {
            return Err(Error::Invalid("the offsets of a sparse matrix must not decrease".into()));
        }
        let rising = with_indices!(&self.offsets, |offsets| {
            with_indices!(&self.indices, |indices| rise_below(offsets, indices, length))
        });
        if rising {
            return Ok(self);
        }
        if let Some(position) = (0..self.values.len()).find(|&position| self.indices.at(position) >= length) {
            return Err(Error::Invalid(format!(
                "sparse index number {position} is negative or lies outside a {} × {} matrix",
                self.rows, self.cols
            )));
        }
        // A copy first, since borrowed arrays need not be the same on a second reading.
        Self::compressed(
            self.rows,
            self.cols,
            self.layout,
            self.entries().collect::<Vec<_>>().iter().copied(),
        )
    }

    fn compressed(
        rows: usize,
        cols: usize,
        layout: Layout,
        entries: impl Iterator<Item = (usize, usize, f64)> + Clone,
    ) -> Result<Self, Error> {
        let (count, outside) = entries.clone().fold((0, None), |(count, outside), (row, column, _)| {
            (count + 1, if row < rows && column < cols { outside } else { outside.or(Some((row, column))) })
        });
        if let Some((row, column)) = outside {
            return Err(Error::Invalid(format!(
                "the entry at row {row}, column {column} lies outside a {rows} × {cols} matrix"
            )));
        }
        let (lines, length) = layout.orient(cols, rows);
        let entries = entries.map(|(row, column, value)| {
            let (index, line) = layout.orient(row, column);
            (index, line, value)
        });
        let arrays = match u32::try_from(length.max(count)) {
            Ok(_) => compress::<u32>(lines, entries).map(|(at, to, values)| (at.into(), to.into(), values)),
            Err(_) => {
                compress::<usize>(lines, entries).map(|(at, to, values)| (at.into(), to.into(), values))
            }
        };
        let (offsets, indices, values) = arrays
            .ok_or_else(|| Error::Invalid(format!("a {rows} × {cols} matrix does not fit in memory")))?;
        Ok(Self { rows, cols, layout, offsets, indices, values: values.into() })
    }

    fn product<const SQUARED: bool>(&self, adjoint: bool, v: &[f64], out: &mut [f64], threads: Threads) {
        assert_eq!((self.rows, self.cols), if adjoint { (v.len(), out.len()) } else { (out.len(), v.len()) });
        with_indices!(&self.offsets, |offsets| with_indices!(&self.indices, |indices| {
            let lines = Lines { offsets, indices, values: &self.values };
            if adjoint == (self.layout == Layout::ColumnMajor) {
                lines.dots::<SQUARED>(v, out, threads)
            } else {
                lines.combine::<SQUARED>(v, out, threads)
            }
        }))
    }
}

/// Whether the indices rise within each line and stay below `length`.
fn rise_below<O: Index, I: Index>(offsets: &[O], indices: &[I], length: usize) -> bool {
    // One sweep that ignores the lines vectorises. Then every fall must be where a line ends.
    let pairs = indices.iter().zip(indices.get(1..).unwrap_or_default());
    let mut falls = pairs.filter(|(index, next)| index >= next).count();
    let mut largest = None;
    for ends in offsets.windows(2).filter(|ends| ends[0] < ends[1]) {
        let Some(&last) = indices.get(ends[1].get().wrapping_sub(1)) else { return false };
        largest = largest.max(Some(last));
        falls = falls.wrapping_sub(indices.get(ends[1].get()).is_some_and(|next| last >= *next).into());
    }
    falls == 0 && largest.is_none_or(|index| index.get() < length)
}

/// Borrows a compressed matrix, and copies one that has room between its columns.
impl<'a, I: faer::Index> TryFrom<SparseColMatRef<'a, I, f64>> for Sparse<'a>
where
    &'a [I]: Into<Indices<'a>>,
{
    type Error = Error;

    fn try_from(matrix: SparseColMatRef<'a, I, f64>) -> Result<Self, Error> {
        let ((rows, cols), structure) = (matrix.shape(), matrix.symbolic());
        if structure.col_nnz().is_none() && structure.compute_nnz() == matrix.val().len() {
            return Self::csc(rows, cols, structure.col_ptr(), structure.row_idx(), matrix.val());
        }
        let triplets: Vec<_> =
            matrix.triplet_iter().map(|entry| (entry.row, entry.col, *entry.val)).collect();
        Self::from_triplets(rows, cols, &triplets)
    }
}

/// Borrows a compressed matrix, and copies one that has room between its rows.
impl<'a, I: faer::Index> TryFrom<SparseRowMatRef<'a, I, f64>> for Sparse<'a>
where
    &'a [I]: Into<Indices<'a>>,
{
    type Error = Error;

    fn try_from(matrix: SparseRowMatRef<'a, I, f64>) -> Result<Self, Error> {
        let transpose = Self::try_from(matrix.transpose())?;
        Ok(Self { rows: transpose.cols, cols: transpose.rows, layout: Layout::RowMajor, ..transpose })
    }
}

impl Operator for Sparse<'_> {
    crate::layout::stored_products!();

    fn column_dots(&self, v: &[f64], columns: &[usize], out: &mut [f64], threads: Threads) -> bool {
        let by_columns = self.layout == Layout::ColumnMajor;
        if by_columns {
            assert_eq!((v.len(), out.len()), (self.rows, columns.len()));
            with_indices!(&self.offsets, |offsets| with_indices!(&self.indices, |indices| {
                Lines { offsets, indices, values: &self.values }.chosen_dots(v, columns, out, threads)
            }));
        }
        by_columns
    }

    fn as_diagonal(&self) -> Option<Entries<'_>> {
        let diagonal = self.rows == self.cols
            && self.values.len() == self.rows
            && (0..self.rows).all(|k| self.offsets.at(k) == k && self.indices.at(k) == k);
        diagonal.then(|| Entries::Each(&self.values))
    }

    fn entry_count(&self) -> Option<usize> {
        Some(self.values.len())
    }

    fn for_each_entry(&self, visit: &mut dyn FnMut(usize, usize, f64)) {
        let length = self.lines_and_length().1;
        with_indices!(&self.offsets, |offsets| with_indices!(&self.indices, |indices| {
            for (line, ends) in offsets.windows(2).enumerate() {
                let span = ends[0].get()..ends[1].get();
                let (indices, values) =
                    indices.get(span.clone()).zip(self.values.get(span)).unwrap_or_default();
                for (index, &value) in indices.iter().zip(values) {
                    let (row, column) = self.layout.orient(index.get(), line);
                    if index.get() < length {
                        visit(row, column, value);
                    }
                }
            }
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The arrays as another thread may leave them after their validation.
    #[test]
    fn overwritten_arrays_give_only_wrong_numbers() {
        let (size, count) = (600, 180_000);
        for step in [1, 7, 1000] {
            let spoil = |k: u32, sound: u32| {
                if k.is_multiple_of(step) { k.wrapping_mul(0x9e37_79b9) >> (k % 24) } else { sound }
            };
            let offsets = (0..=size as u32).map(|k| spoil(k, 300 * k)).collect::<Vec<_>>().into();
            let indices = (0..count as u32).map(|k| spoil(k, k % 300)).collect::<Vec<_>>().into();
            let values = vec![1.0; count].into();
            let matrix =
                Sparse { rows: size, cols: size, layout: Layout::ColumnMajor, offsets, indices, values };
            let (v, mut out) = (vec![1.0; size], vec![f64::NAN; size]);
            for threads in [1, 2, 3].map(Threads::new) {
                for adjoint in [false, true] {
                    matrix.product::<false>(adjoint, &v, &mut out, threads);
                    assert!(out.iter().all(|sum| sum.is_finite()));
                }
            }
            matrix.for_each_entry(&mut |row, column, _| assert!(row < size && column < size));
            assert!(matrix.entries().all(|(row, column, _)| row < size && column < size));
        }
    }
}
