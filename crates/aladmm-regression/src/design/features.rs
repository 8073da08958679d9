//! The caller's matrix, and the kernels that suit its storage.

use aladmm_linop::{Indices, Layout, Matrix, Operator, Sparse, Threads};

use super::dense::DenseStorage;
use super::sparse;
use super::storage::Storage;
use super::views::{DenseView, Real, Shape, SparseView};
use crate::error::{Error, require};

/// The matrix of a fit, with a row for each sample: any [`Matrix`], or borrowed single-precision numbers.
///
/// Single precision is read where it lies, and gives the fit of the same numbers in double precision.
///
/// ```
/// use aladmm_regression::linop::Layout;
/// use aladmm_regression::{Alpha, Data, Features, Lasso};
///
/// let x = Features::dense_f32(3, 1, Layout::RowMajor, &[1.0, 2.0, 3.0])?;
/// let fit = Lasso::new().fit(&Data::new(x, &[2.0, 4.0, 6.0])?, Alpha::Ratio(0.5))?;
/// assert!((fit.coef()[0] - 1.0).abs() < 1e-9);
/// # Ok::<(), aladmm_regression::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Features<'a>(Stored<'a>);

#[derive(Clone, Debug)]
enum Stored<'a> {
    Double(Matrix<'a>),
    /// A sparse matrix has offsets and indices.
    Single(Shape, &'a [f32], Option<[Indices<'a>; 2]>),
}

impl<'a, M: Into<Matrix<'a>>> From<M> for Features<'a> {
    fn from(matrix: M) -> Self {
        Self(Stored::Double(matrix.into()))
    }
}

impl<'a> Features<'a> {
    /// A dense matrix in single precision.
    pub fn dense_f32(rows: usize, cols: usize, layout: Layout, values: &'a [f32]) -> Result<Self, Error> {
        require(rows.checked_mul(cols) == Some(values.len()), || {
            format!("a {rows} × {cols} matrix cannot have {} entries", values.len())
        })?;
        Ok(Self(Stored::Single(Shape { rows, cols, layout }, values, None)))
    }

    /// Compressed columns or rows in single precision, as for [`Sparse::csc`] and [`Sparse::csr`]. They too are copied
    /// if the indices of a line do not rise.
    pub fn sparse_f32(
        rows: usize,
        cols: usize,
        layout: Layout,
        offsets: impl Into<Indices<'a>>,
        indices: impl Into<Indices<'a>>,
        values: &'a [f32],
    ) -> Result<Self, Error> {
        let (shape, offsets, indices) = (Shape { rows, cols, layout }, offsets.into(), indices.into());
        if sparse::is_canonical(shape, &offsets, &indices, values.len()) {
            return Ok(Self(Stored::Single(shape, values, Some([offsets, indices]))));
        }
        let build = if layout == Layout::RowMajor { Sparse::csr } else { Sparse::csc };
        Ok(build(rows, cols, offsets, indices, values.iter().map(|value| value.wide()).collect::<Vec<_>>())?
            .into())
    }

    /// The number of samples.
    pub fn rows(&self) -> usize {
        match &self.0 {
            Stored::Double(x) => x.rows(),
            Stored::Single(shape, ..) => shape.rows,
        }
    }

    /// The number of features.
    pub fn cols(&self) -> usize {
        match &self.0 {
            Stored::Double(x) => x.cols(),
            Stored::Single(shape, ..) => shape.cols,
        }
    }

    pub(crate) fn entry_count(&self) -> usize {
        match &self.0 {
            Stored::Double(x) => x.entry_count().unwrap_or(0),
            Stored::Single(_, values, _) => values.len(),
        }
    }

    pub(crate) fn is_dense(&self) -> bool {
        matches!(self.0, Stored::Double(Matrix::Dense(_)) | Stored::Single(.., None))
    }

    pub(crate) fn storage(&self, threads: Threads) -> Box<dyn Storage + '_> {
        match self.0 {
            Stored::Double(Matrix::Dense(ref x)) => Box::new(DenseStorage(DenseView::of(x), threads)),
            Stored::Double(Matrix::Sparse(ref x)) => sparse::of(SparseView::of(x), threads),
            Stored::Single(shape, values, None) => {
                Box::new(DenseStorage(DenseView::<f32> { shape, lines: values }, threads))
            }
            Stored::Single(shape, values, Some([ref offsets, ref indices])) => {
                sparse::of(SparseView { shape, offsets, indices, values, operator: None }, threads)
            }
        }
    }

    /// Names the entry that is to blame if `sums` over the columns are not finite.
    pub(crate) fn check_sums(&self, sums: &[f64]) -> Result<(), Error> {
        if sums.iter().fold(true, |finite, sum| finite & sum.is_finite()) {
            return Ok(());
        }
        Err(Error::Invalid(match self.first_non_finite() {
            Some((row, column, value)) => {
                format!("the features must be finite, but row {row}, column {column} is {value}")
            }
            None => "the features are too large to be squared; rescale them".into(),
        }))
    }

    /// The columns that have entries, and their numbers, where most have none and nothing in them could be refused.
    pub(crate) fn without_empty_columns(&self) -> Option<(Features<'static>, Vec<usize>)> {
        if self.is_dense() || self.cols() <= 2 * self.entry_count() + 1 {
            return None;
        }
        let mut entries: Vec<(usize, usize, f64)> = match &self.0 {
            Stored::Double(Matrix::Sparse(x)) => x.entries().collect(),
            Stored::Single(shape, values, Some([offsets, indices])) => {
                let places = |line: usize| {
                    (offsets.at(line)..offsets.at(line + 1).min(values.len())).map(move |at| (line, at))
                };
                let entry =
                    |(line, at): (usize, usize)| (shape.by_lines((line, indices.at(at))), values[at].wide());
                let lines = 0..shape.by_lines((shape.rows, shape.cols)).0;
                lines.flat_map(places).map(entry).map(|((row, column), value)| (row, column, value)).collect()
            }
            _ => return None,
        };
        let mut columns: Vec<usize> = entries.iter().map(|entry| entry.1).chain([0]).collect();
        columns.sort_unstable();
        columns.dedup();
        let is_tame = |value: f64| value == 0.0 || (1e-100..1e100).contains(&value.abs());
        if !entries.iter().all(|entry| is_tame(entry.2) && entry.1 < self.cols()) {
            return None;
        }
        entries.iter_mut().for_each(|entry| entry.1 = columns.partition_point(|&j| j < entry.1));
        Some((Sparse::from_triplets(self.rows(), columns.len(), &entries).ok()?.into(), columns))
    }

    fn first_non_finite(&self) -> Option<(usize, usize, f64)> {
        let (shape, values, structure) = match &self.0 {
            Stored::Double(x) => return x.first_non_finite(),
            Stored::Single(shape, values, structure) => (shape, values, structure),
        };
        let position = values.iter().position(|value| !value.is_finite())?;
        let (lines, length) = shape.by_lines((shape.rows, shape.cols));
        let (row, column) = shape.by_lines(match structure {
            Some([offsets, indices]) => {
                ((0..lines).find(|&line| offsets.at(line + 1) > position)?, indices.at(position))
            }
            None => (position / length, position % length),
        });
        Some((row, column, values[position].wide()))
    }
}
