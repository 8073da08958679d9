//! Matrices and operators that borrow from NumPy, in the forms that `_arrays.py` gives them.

use std::sync::Arc;

use aladmm_linop::{Dense, Indices, Matrix, Operator, Sparse};
use numpy::{PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArray, PyUntypedArrayMethods};
use pyo3::intern;
use pyo3::prelude::*;

use crate::call::Call;
use crate::callbacks::PythonOperator;
use crate::input::invalid;
use crate::linop::Structured;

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
    pub(crate) fn indices(&self) -> PyResult<Indices<'_>> {
        Ok(match self {
            Self::Narrow(array) => array.as_slice()?.into(),
            Self::Wide(array) => array.as_slice()?.into(),
        })
    }

    fn copy(&self) -> PyResult<Indices<'static>> {
        Ok(match self {
            Self::Narrow(array) => array.to_vec()?.into(),
            Self::Wide(array) => array.to_vec()?.into(),
        })
    }
}

/// [`MatrixArgument::matrix`] for one call, or [`MatrixArgument::copy`] for a solver that outlives it.
pub(crate) type Keep<'a, 'py, 'k> = fn(&'a MatrixArgument<'py>) -> PyResult<Matrix<'k>>;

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

// The derived form tries each case in turn, and each failure builds an exception, which takes microseconds.
impl<'py> FromPyObject<'_, 'py> for MatrixArgument<'py> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        if object.is_instance_of::<PyUntypedArray>() {
            return Ok(Self::Dense(object.extract()?));
        }
        let py = object.py();
        Ok(Self::Sparse {
            by_rows: object.getattr(intern!(py, "by_rows"))?.extract()?,
            shape: object.getattr(intern!(py, "shape"))?.extract()?,
            offsets: object.getattr(intern!(py, "offsets"))?.extract()?,
            indices: object.getattr(intern!(py, "indices"))?.extract()?,
            values: object.getattr(intern!(py, "values"))?.extract()?,
        })
    }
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

    pub(crate) fn copy(&self) -> PyResult<Matrix<'static>> {
        match self {
            Self::Dense(array) => {
                let build =
                    if array.is_fortran_contiguous() { Dense::column_major } else { Dense::row_major };
                Ok(build(array.shape()[0], array.shape()[1], array.to_vec()?).map_err(invalid)?.into())
            }
            Self::Sparse { by_rows, shape: (rows, cols), offsets, indices, values } => {
                let build = if *by_rows { Sparse::csr } else { Sparse::csc };
                Ok(build(*rows, *cols, offsets.copy()?, indices.copy()?, values.to_vec()?)
                    .map_err(invalid)?
                    .into())
            }
        }
    }

    pub(crate) fn shape(&self) -> (usize, usize) {
        match self {
            Self::Dense(array) => (array.shape()[0], array.shape()[1]),
            Self::Sparse { shape, .. } => *shape,
        }
    }

    /// The stored entries, the rows and the columns together.
    pub(crate) fn extent(&self) -> usize {
        match self {
            Self::Dense(array) => array.len() + array.shape().iter().sum::<usize>(),
            Self::Sparse { shape: (rows, cols), values, .. } => {
                values.len().saturating_add(*rows).saturating_add(*cols)
            }
        }
    }
}

#[derive(FromPyObject)]
pub(crate) enum OperatorArgument<'py> {
    Matrix(MatrixArgument<'py>),
    Structured(Structured<'py>),
    Products { shape: (usize, usize), apply: Bound<'py, PyAny>, apply_adjoint: Bound<'py, PyAny> },
}

impl<'py> OperatorArgument<'py> {
    /// [`MatrixArgument::extent`], which for anything but a matrix may be any.
    pub(crate) fn extent(&self) -> usize {
        if let Self::Matrix(matrix) = self { matrix.extent() } else { usize::MAX }
    }

    pub(crate) fn operator<'a, 'k>(
        &'a self,
        call: &Arc<Call>,
        keep: Keep<'a, 'py, 'k>,
    ) -> PyResult<Arc<dyn Operator + 'k>> {
        Ok(match self {
            Self::Matrix(matrix) => Arc::new(keep(matrix)?),
            Self::Structured(structured) => structured.operator(call, keep)?,
            Self::Products { shape, apply, apply_adjoint } => {
                let [apply, apply_adjoint] = [apply, apply_adjoint].map(|code| code.clone().unbind());
                Arc::new(PythonOperator { shape: *shape, apply, apply_adjoint, call: call.clone() })
            }
        })
    }
}

/// An array, or a number that stands for one of whatever size is needed.
pub(crate) enum OrNumber<T> {
    Array(T),
    Number(f64),
}

impl<'a, 'py, T: FromPyObject<'a, 'py>> FromPyObject<'a, 'py> for OrNumber<T> {
    type Error = PyErr;

    // The derived form tries each case in turn, and each failure builds an exception.
    fn extract(object: Borrowed<'a, 'py, PyAny>) -> PyResult<Self> {
        match object.cast::<pyo3::types::PyFloat>() {
            Ok(number) => Ok(Self::Number(number.value())),
            Err(_) => object.extract().map(Self::Array).map_err(Into::into),
        }
    }
}

impl<T> OrNumber<T> {
    pub(crate) fn try_map<'a, U>(
        &'a self,
        convert: impl FnOnce(&'a T) -> PyResult<U>,
    ) -> PyResult<OrNumber<U>> {
        Ok(match self {
            Self::Array(array) => OrNumber::Array(convert(array)?),
            Self::Number(number) => OrNumber::Number(*number),
        })
    }

    pub(crate) fn array(&self) -> Option<&T> {
        if let Self::Array(array) = self { Some(array) } else { None }
    }

    pub(crate) fn or_else(self, from_number: impl FnOnce(f64) -> T) -> T {
        match self {
            Self::Array(array) => array,
            Self::Number(number) => from_number(number),
        }
    }
}

impl OrNumber<Vector<'_>> {
    pub(crate) fn len(&self) -> Option<usize> {
        self.array().map(|array| array.len())
    }

    /// The array, or the number `length` times.
    pub(crate) fn to_vec(&self, length: usize) -> Vec<f64> {
        match self {
            Self::Array(array) => array.as_array().to_vec(),
            Self::Number(number) => vec![*number; length],
        }
    }
}
