//! Operators and functions that are written in Python.

use std::sync::Arc;

use aladmm_linop::{Entries, Operator, Threads};
use aladmm_prox::{Custom, Function};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::call::Call;
use crate::input::invalid;

/// Sets `out` to the vector that `code` returns for a copy of `v`. After an exception it is zero, and never used.
fn fill(
    call: &Call,
    v: &[f64],
    out: &mut [f64],
    code: impl for<'py> FnOnce(Bound<'py, PyArray1<f64>>) -> PyResult<Bound<'py, PyAny>>,
) {
    let filled = call.attach(|py| {
        let returned: PyReadonlyArray1<'_, f64> = code(PyArray1::from_slice(py, v))?.extract()?;
        let numbers = returned.as_slice()?;
        if numbers.len() != out.len() {
            return Err(invalid(format!("a callback returned {} numbers, not {}", numbers.len(), out.len())));
        }
        out.copy_from_slice(numbers);
        Ok(())
    });
    if filled.is_none() {
        out.fill(0.0);
    }
}

pub(crate) struct PythonOperator {
    pub(crate) shape: (usize, usize),
    pub(crate) apply: Py<PyAny>,
    pub(crate) apply_adjoint: Py<PyAny>,
    pub(crate) call: Arc<Call>,
}

impl Operator for PythonOperator {
    fn rows(&self) -> usize {
        self.shape.0
    }

    fn cols(&self) -> usize {
        self.shape.1
    }

    fn apply(&self, v: &[f64], out: &mut [f64], _: Threads) {
        fill(&self.call, v, out, |v| self.apply.bind(v.py()).call1((v,)));
    }

    fn apply_adjoint(&self, v: &[f64], out: &mut [f64], _: Threads) {
        fill(&self.call, v, out, |v| self.apply_adjoint.bind(v.py()).call1((v,)));
    }
}

/// The parts of an `aladmm.prox.Custom`.
#[derive(FromPyObject)]
pub(crate) struct Callbacks {
    value: Option<Py<PyAny>>,
    prox: Py<PyAny>,
    conjugate: Option<Py<PyAny>>,
    separable: bool,
    size: Option<usize>,
}

impl Callbacks {
    pub(crate) fn clone_ref(&self, py: Python<'_>) -> Self {
        let [value, conjugate] =
            [&self.value, &self.conjugate].map(|code| code.as_ref().map(|code| code.clone_ref(py)));
        Self { value, prox: self.prox.clone_ref(py), conjugate, ..*self }
    }
}

pub(crate) struct PythonFunction {
    pub(crate) callbacks: Callbacks,
    pub(crate) call: Arc<Call>,
}

impl PythonFunction {
    fn number(&self, code: &Py<PyAny>, v: &[f64]) -> f64 {
        self.call
            .attach(|py| code.bind(py).call1((PyArray1::from_slice(py, v),))?.extract())
            .unwrap_or(f64::NAN)
    }
}

impl Function for PythonFunction {
    fn value(&self, v: &[f64]) -> f64 {
        self.callbacks.value.as_ref().map_or(0.0, |value| self.number(value, v))
    }

    fn has_value(&self) -> bool {
        self.callbacks.value.is_some()
    }

    fn prox(&self, v: &[f64], step: Entries<'_>, out: &mut [f64], _: Threads) {
        let Callbacks { prox, separable, .. } = &self.callbacks;
        fill(&self.call, v, out, |v| match step {
            Entries::Each(steps) if *separable => {
                prox.bind(v.py()).call1((&v, PyArray1::from_slice(v.py(), steps)))
            }
            Entries::Each([]) => Ok(v.into_any()),
            _ => prox.bind(v.py()).call1((v, step.at(0))),
        });
    }

    fn size(&self) -> Option<usize> {
        self.callbacks.size
    }

    fn tie_steps(&self, steps: &mut [f64]) {
        if !self.callbacks.separable {
            // The trait's own rule, which a method that overrides it cannot call directly.
            Custom::new(|_| 0.0, |_, _, _| ()).tie_steps(steps);
        }
    }

    fn conjugate(&self, u: &[f64]) -> Option<f64> {
        self.callbacks.conjugate.as_ref().map(|conjugate| self.number(conjugate, u))
    }
}
