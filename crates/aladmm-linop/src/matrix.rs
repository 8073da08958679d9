//! A stored matrix of either kind.

use crate::{Dense, Entries, Operator, Sparse, Threads};

/// Which way a matrix is stored. A *line* is a column or a row, whichever is contiguous.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    /// Column after column: Fortran order, or CSC.
    ColumnMajor,
    /// Row after row: C order, or CSR.
    RowMajor,
}

impl Layout {
    /// Turns (row, column) into (position in the line, line), and back.
    #[inline]
    pub(crate) fn orient(self, first: usize, second: usize) -> (usize, usize) {
        match self {
            Self::ColumnMajor => (first, second),
            Self::RowMajor => (second, first),
        }
    }
}

/// The sizes and the four products of a matrix with the fields `rows` and `cols` and a method `product`.
macro_rules! stored_products {
    () => {
        fn rows(&self) -> usize {
            self.rows
        }
        fn cols(&self) -> usize {
            self.cols
        }
        fn apply(&self, v: &[f64], out: &mut [f64], threads: Threads) {
            self.product::<false>(false, v, out, threads)
        }
        fn apply_adjoint(&self, v: &[f64], out: &mut [f64], threads: Threads) {
            self.product::<false>(true, v, out, threads)
        }
        fn row_squares(&self, weights: &[f64], out: &mut [f64], threads: Threads) -> bool {
            self.product::<true>(false, weights, out, threads);
            true
        }
        fn column_squares(&self, weights: &[f64], out: &mut [f64], threads: Threads) -> bool {
            self.product::<true>(true, weights, out, threads);
            true
        }
    };
}
pub(crate) use stored_products;

/// A dense or a sparse matrix.
#[derive(Clone, Debug)]
pub enum Matrix<'a> {
    /// Every entry is stored.
    Dense(Dense<'a>),
    /// Only the nonzeros are stored.
    Sparse(Sparse<'a>),
}

impl Matrix<'_> {
    /// The same matrix, borrowed.
    pub fn view(&self) -> Matrix<'_> {
        match self {
            Self::Dense(matrix) => Matrix::Dense(matrix.view()),
            Self::Sparse(matrix) => Matrix::Sparse(matrix.view()),
        }
    }

    /// The row, column and value of the first stored entry that is NaN or infinite.
    pub fn first_non_finite(&self) -> Option<(usize, usize, f64)> {
        match self {
            Self::Dense(matrix) => matrix.first_non_finite(),
            Self::Sparse(matrix) => matrix.first_non_finite(),
        }
    }

    fn operator(&self) -> &dyn Operator {
        match self {
            Self::Dense(matrix) => matrix,
            Self::Sparse(matrix) => matrix,
        }
    }
}

macro_rules! matrix_from {
    ($($kind:ident),*) => {$(
        impl<'a> From<$kind<'a>> for Matrix<'a> {
            fn from(matrix: $kind<'a>) -> Self {
                Self::$kind(matrix)
            }
        }

        impl<'a> From<&'a $kind<'_>> for Matrix<'a> {
            fn from(matrix: &'a $kind<'_>) -> Self {
                Self::$kind(matrix.view())
            }
        }
    )*};
}

matrix_from!(Dense, Sparse);

impl<'a> From<&'a Matrix<'_>> for Matrix<'a> {
    fn from(matrix: &'a Matrix<'_>) -> Self {
        matrix.view()
    }
}

impl Operator for Matrix<'_> {
    fn rows(&self) -> usize {
        self.operator().rows()
    }
    fn cols(&self) -> usize {
        self.operator().cols()
    }
    fn apply(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        self.operator().apply(v, out, threads)
    }
    fn apply_adjoint(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        self.operator().apply_adjoint(v, out, threads)
    }
    fn row_squares(&self, weights: &[f64], out: &mut [f64], threads: Threads) -> bool {
        self.operator().row_squares(weights, out, threads)
    }
    fn column_squares(&self, weights: &[f64], out: &mut [f64], threads: Threads) -> bool {
        self.operator().column_squares(weights, out, threads)
    }
    fn as_diagonal(&self) -> Option<Entries<'_>> {
        self.operator().as_diagonal()
    }
    fn entry_count(&self) -> Option<usize> {
        self.operator().entry_count()
    }
    fn for_each_entry(&self, visit: &mut dyn FnMut(usize, usize, f64)) {
        self.operator().for_each_entry(visit)
    }
}
