//! Compressed sparse matrices.

use std::borrow::Cow;
use std::ops::Range;

use faer::sparse::{SparseColMatRef, SparseRowMatRef};

use crate::error::check_size;
use crate::indices::{Index, with_indices};
use crate::kernels::sparse::{combine, dots};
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
    // The kernels rely on each of these being below the length of a line.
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
        if let Some((row, column, _)) = triplets.iter().find(|entry| entry.0 >= rows || entry.1 >= cols) {
            return Err(Error::Invalid(format!(
                "the entry at row {row}, column {column} lies outside a {rows} × {cols} matrix"
            )));
        }
        Self::compress(rows, cols, Layout::ColumnMajor, triplets)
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

    /// The same matrix, borrowed.
    pub fn view(&self) -> Sparse<'_> {
        let (offsets, indices, values) = (self.offsets.view(), self.indices.view(), self.values().into());
        Sparse { rows: self.rows, cols: self.cols, layout: self.layout, offsets, indices, values }
    }

    /// The row, column and value of the first stored entry that is NaN or infinite.
    pub fn first_non_finite(&self) -> Option<(usize, usize, f64)> {
        let position = self.values.iter().position(|value| !value.is_finite())?;
        let line = with_indices!(&self.offsets, |offsets| offsets.partition_point(|at| at.get() <= position));
        let (row, column) = self.layout.orient(self.indices.at(position), line - 1);
        Some((row, column, self.values[position]))
    }

    /// The number of lines, and the length of each.
    pub(crate) fn lines_and_length(&self) -> (usize, usize) {
        self.layout.orient(self.cols, self.rows)
    }

    fn span(&self, line: usize) -> Range<usize> {
        self.offsets.at(line)..self.offsets.at(line + 1)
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
        let mut triplets = Vec::with_capacity(self.values.len());
        self.for_each_entry(&mut |row, column, value| triplets.push((row, column, value)));
        Self::compress(self.rows, self.cols, self.layout, &triplets)
    }

    /// The triplets must lie inside the matrix.
    fn compress(
        rows: usize,
        cols: usize,
        layout: Layout,
        triplets: &[(usize, usize, f64)],
    ) -> Result<Self, Error> {
        let (lines, length) = layout.orient(cols, rows);
        let mut ends = Vec::new();
        ends.try_reserve_exact(lines.saturating_add(1))
            .map_err(|_| Error::Invalid(format!("a {rows} × {cols} matrix does not fit in memory")))?;
        ends.resize(lines + 1, 0);
        triplets.iter().for_each(|entry| ends[layout.orient(entry.0, entry.1).1 + 1] += 1);
        (0..lines).for_each(|line| ends[line + 1] += ends[line]);
        let mut entries = vec![(0, 0.0); triplets.len()];
        for &(row, column, value) in triplets {
            let (index, line) = layout.orient(row, column);
            entries[ends[line]] = (index, value);
            ends[line] += 1;
        }
        let (mut start, mut kept) = (0, 0);
        for line in 0..lines {
            let end = std::mem::replace(&mut ends[line], kept);
            entries[start..end].sort_by_key(|entry| entry.0);
            for position in start..end {
                if position > start && entries[kept - 1].0 == entries[position].0 {
                    entries[kept - 1].1 += entries[position].1;
                } else {
                    entries[kept] = entries[position];
                    kept += 1;
                }
            }
            start = end;
        }
        ends[lines] = kept;
        let offsets = Indices::narrowest(ends.into_iter(), kept);
        let indices = Indices::narrowest(entries[..kept].iter().map(|entry| entry.0), length);
        let values = entries[..kept].iter().map(|entry| entry.1).collect();
        Ok(Self { rows, cols, layout, offsets, indices, values })
    }

    fn product<const SQUARED: bool>(&self, adjoint: bool, v: &[f64], out: &mut [f64], threads: Threads) {
        if adjoint == (self.layout == Layout::ColumnMajor) {
            dots::<SQUARED>(self, v, out, threads)
        } else {
            combine::<SQUARED>(self, v, out, threads)
        }
    }
}

/// Whether the indices rise within each line and stay below `length`.
fn rise_below<O: Index, I: Index>(offsets: &[O], indices: &[I], length: usize) -> bool {
    // One sweep that ignores the lines vectorises. Then every fall must be where a line ends.
    let pairs = indices.iter().zip(indices.get(1..).unwrap_or_default());
    let mut falls = pairs.filter(|(index, next)| index >= next).count();
    let mut largest = None;
    for ends in offsets.windows(2).filter(|ends| ends[0] < ends[1]) {
        let last = indices[ends[1].get() - 1];
        largest = largest.max(Some(last));
        falls -= usize::from(indices.get(ends[1].get()).is_some_and(|next| last >= *next));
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
    crate::matrix::stored_products!();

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
        for line in 0..self.lines_and_length().0 {
            for position in self.span(line) {
                let (row, column) = self.layout.orient(self.indices.at(position), line);
                visit(row, column, self.values[position]);
            }
        }
    }
}
