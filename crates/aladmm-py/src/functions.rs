//! The functions of `aladmm.prox`, which arrive as a kind and its keys.

use std::sync::Arc;

use aladmm_linop::{Entries, Threads};
use aladmm_prox::{Function, Parameter, Spec};
use numpy::{PyArray1, PyUntypedArray, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyList};

use crate::arrays::{Keep, MatrixArgument, Vector};
use crate::call::Call;
use crate::callbacks::{Callbacks, PythonFunction};
use crate::input::invalid;

/// A function of at most this many numbers is evaluated sooner than another thread wakes.
const SMALL_FUNCTION: usize = 50_000;

#[derive(FromPyObject)]
pub(crate) enum FunctionArgument<'py> {
    Kind(String, Vec<(String, Key<'py>)>),
    Custom(Callbacks),
}

pub(crate) enum Key<'py> {
    Vector(Vector<'py>),
    Matrix(MatrixArgument<'py>),
    Number(f64),
    Functions(Vec<FunctionArgument<'py>>),
}

impl<'py> FromPyObject<'_, 'py> for Key<'py> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        Ok(if object.cast::<PyUntypedArray>().is_ok_and(|array| array.ndim() == 1) {
            Self::Vector(object.extract()?)
        } else if object.is_instance_of::<PyFloat>() {
            Self::Number(object.extract()?)
        } else if object.is_instance_of::<PyList>() {
            Self::Functions(object.extract()?)
        } else {
            Self::Matrix(object.extract()?)
        })
    }
}

impl<'py> FunctionArgument<'py> {
    /// Building may factorise a matrix, so it is left until the GIL is released.
    pub(crate) fn spec<'a, 'k>(&'a self, call: &Arc<Call>, keep: Keep<'a, 'py, 'k>) -> PyResult<Spec<'k>> {
        let (kind, keys) = match self {
            Self::Kind(kind, keys) => (kind, keys),
            Self::Custom(callbacks) => {
                let callbacks = Python::attach(|py| callbacks.clone_ref(py));
                let function = Arc::new(PythonFunction { callbacks, call: call.clone() });
                return Ok(Spec::new("transformed").with("of", Parameter::Function(function)));
            }
        };
        keys.iter().try_fold(Spec::new(kind), |spec, (name, key)| {
            let parameter = match key {
                Key::Number(number) => Parameter::Number(*number),
                Key::Vector(vector) => Parameter::Vector(vector.as_slice()?.to_vec()),
                Key::Matrix(matrix) => Parameter::Matrix(Arc::new(keep(matrix)?)),
                Key::Functions(functions) => Parameter::Blocks(
                    functions.iter().map(|part| part.spec(call, keep)).collect::<PyResult<_>>()?,
                ),
            };
            Ok(spec.with(name, parameter))
        })
    }

    /// How many numbers its vectors and matrices hold.
    pub(crate) fn extent(&self) -> usize {
        let Self::Kind(_, keys) = self else { return 0 };
        let extents = keys.iter().map(|(_, key)| match key {
            Key::Number(_) => 1,
            Key::Vector(vector) => vector.len(),
            Key::Matrix(matrix) => matrix.extent(),
            Key::Functions(functions) => functions.iter().map(Self::extent).fold(0, usize::saturating_add),
        });
        extents.fold(0, usize::saturating_add)
    }

    /// Builds the function and lends it to `work`, if it is defined on vectors of this length.
    fn evaluate<T: Send>(
        &self,
        py: Python<'_>,
        length: usize,
        work: impl FnOnce(&dyn Function, Threads) -> PyResult<T> + Send,
    ) -> PyResult<T> {
        let call: Arc<Call> = Arc::default();
        let spec = self.spec(&call, MatrixArgument::matrix)?;
        let evaluate = |threads| {
            let function = spec.build().map_err(invalid)?;
            if !function.accepts(length) {
                return Err(invalid(format!(
                    "v has {length} entries, which does not fit the function's size"
                )));
            }
            work(&function, threads)
        };
        match length.saturating_add(self.extent()) <= SMALL_FUNCTION {
            true => call.run_here(py, |_, _| evaluate(Threads::ONE)),
            false => call.run(py, Threads::available(), |_| evaluate(Threads::available())),
        }
    }
}

#[pyfunction]
pub(crate) fn function_kinds() -> Vec<(&'static str, Vec<&'static str>)> {
    Spec::kinds().iter().map(|(kind, keys)| (*kind, keys.to_vec())).collect()
}

#[pyfunction]
pub(crate) fn check_function(py: Python<'_>, function: FunctionArgument<'_>) -> PyResult<()> {
    let call: Arc<Call> = Arc::default();
    let spec = function.spec(&call, MatrixArgument::matrix)?;
    call.run(py, Threads::available(), |_| spec.build().map(drop).map_err(invalid))
}

#[pyfunction]
pub(crate) fn function_value(py: Python<'_>, function: FunctionArgument<'_>, v: Vector<'_>) -> PyResult<f64> {
    let v = v.as_slice()?;
    function.evaluate(py, v.len(), |function, _| match function.has_value() {
        true => Ok(function.value(v)),
        false => Err(invalid("this function is known only by its prox")),
    })
}

/// `steps` are positive, and as many as the entries of `v`.
#[pyfunction]
pub(crate) fn function_prox<'py>(
    py: Python<'py>,
    function: FunctionArgument<'_>,
    v: Vector<'_>,
    steps: Vector<'_>,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let (v, steps) = (v.as_slice()?, steps.as_slice()?);
    let nearest = function.evaluate(py, v.len(), |function, threads| {
        let (mut tied, mut nearest) = (steps.to_vec(), vec![0.0; v.len()]);
        function.tie_steps(&mut tied);
        if tied != steps {
            return Err(invalid("step must be the same for entries that this function couples"));
        }
        function.prox(v, Entries::Each(steps), &mut nearest, threads);
        Ok(nearest)
    })?;
    Ok(PyArray1::from_vec(py, nearest))
}
