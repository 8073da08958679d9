//! Matrices and operators that borrow from NumPy, in the forms that `_arrays.py` gives them.

use std::sync::Arc;

use aladmm_linop::{Dense, Indices, Matrix, Operator, Sparse};
use numpy::{PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::call::Call;
use crate::callbacks::PythonOperator;
use crate::invalid;

pub(crate) type Vector<'py> = PyReadonlyArray1<'py, f64>;

pub(crate) fn optional<'a>(vector: &'a Option<Vector<'_>>) -> PyResult<Option<&'a [f64]>> {
    Ok(vector.as_ref().map(Vector::as_slice).transpose()?)
}

pub(crate) fn dense<'a>(array: &'a PyReadonlyArray2<'_, f64>) -> PyResult<Dense<'a>> {
    let (rows, cols, numbers) = (array.shape()[0], array.shape()[1], array.as_slice()?);
    let build = if array.is_fortran_contiguous() { Dense::column_major } else { Dense::row_major };
    build(rows, cols, numbers).map_err(invalid)
}

#[derive(FromPyObject)]
pub(crate) enum IndexArgument<'py> {
    Narrow(PyReadonlyArray1<'py, i32>),
    Wide(PyReadonlyArray1<'py, i64>),
}

impl IndexArgument<'_> {
    fn indices(&self) -> PyResult<Indices<'_>> {
        Ok(match self {
            Self::Narrow(array) => array.as_slice()?.into(),
            Self::Wide(array) => array.as_slice()?.into(),
        })
    }
}

#[derive(FromPyObject)]
pub(crate) enum MatrixArgument<'py> {
    Dense(PyReadonlyArray2<'py, f64>),
    Sparse {
        by_rows: bool,
        shape: (usize, usize),
        offsets: IndexArgument<'py>,
        indices: IndexArgument<'py>,
        values: Vector<'py>,
    },
}

impl MatrixArgument<'_> {
    pub(crate) fn matrix(&self) -> PyResult<Matrix<'_>> {
        match self {
            Self::Dense(array) => Ok(dense(array)?.into()),
            Self::Sparse { by_rows, shape: (rows, cols), offsets, indices, values } => {
                let build = if *by_rows { Sparse::csr } else { Sparse::csc };
                let sparse = build(*rows, *cols, offsets.indices()?, indices.indices()?, values.as_slice()?);
                Ok(sparse.map_err(invalid)?.into())
            }
        }
    }
}

#[derive(FromPyObject)]
pub(crate) enum OperatorArgument<'py> {
    Matrix(MatrixArgument<'py>),
    Products { shape: (usize, usize), apply: Py<PyAny>, apply_adjoint: Py<PyAny> },
}

impl OperatorArgument<'_> {
    pub(crate) fn operator<'a>(&'a self, call: &'a Call) -> PyResult<Arc<dyn Operator + 'a>> {
        Ok(match self {
            Self::Matrix(matrix) => Arc::new(matrix.matrix()?),
            Self::Products { shape, apply, apply_adjoint } => {
                Arc::new(PythonOperator { shape: *shape, apply, apply_adjoint, call })
            }
        })
    }
}
