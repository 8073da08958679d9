//! How the solves of one problem run, and how their results go back.

use std::sync::Arc;

use aladmm_solver::{Certificate, Control, Point, Progress, Settings, Solution, Threads};
use numpy::{IntoPyArray, PyArray1};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict, PyTuple};

use crate::call::Call;
use crate::input::invalid;

/// A problem of at most this many numbers gains nothing from threads, and takes microseconds for a step.
const SMALL_PROBLEM: usize = 20_000;

pub(crate) struct Session {
    pub(crate) call: Arc<Call>,
    pub(crate) settings: Settings,
    is_small: bool,
}

impl Session {
    /// The session for a problem of `extent` numbers.
    pub(crate) fn new(settings: &str, extent: usize) -> PyResult<Self> {
        let (settings, is_small) = (crate::input::settings(settings)?, extent <= SMALL_PROBLEM);
        let settings = if is_small { settings.with_threads(Threads::ONE) } else { settings };
        Ok(Self { call: Arc::default(), settings, is_small })
    }

    pub(crate) fn run<T: Send>(
        &self,
        py: Python<'_>,
        callback: Option<&Py<PyAny>>,
        work: impl FnOnce(Control<'_>) -> PyResult<T> + Send,
    ) -> PyResult<T> {
        let watched = |control: Control<'_>, see_signals: &(dyn Fn() + Sync)| {
            let relay = |progress: &Progress, point: &Point| {
                let Progress { iteration, error, objective, tau, beta, .. } = *progress;
                let wants_to_stop = |code: &Py<PyAny>| {
                    self.call.attach(|py| {
                        let y = PyArray1::from_slice(py, &point.y);
                        code.call1(py, (iteration, error, objective, tau, beta, y))?.is_truthy(py)
                    })
                };
                if callback.and_then(wants_to_stop) == Some(true) {
                    self.call.cancel();
                }
            };
            let control = if callback.is_some() { control.with_point_observer(&relay) } else { control };
            work(control.with_observer(&|_| see_signals()))
        };
        if self.is_small {
            return self.call.run_here(py, watched);
        }
        self.call.run(py, self.settings.threads, |control| watched(control, &|| ()))
    }
}

pub(crate) fn check_memory(size: usize) -> PyResult<()> {
    let refusal = |_| invalid(format!("a size of {size} is past the limit of this machine's memory"));
    Vec::<f64>::new().try_reserve_exact(size).map_err(refusal)
}

/// A dict of the fields that every result has, for a struct that has them.
macro_rules! outcome {
    ($py:expr, $result:expr) => {{
        let fields = pyo3::types::PyDict::new($py);
        fields.set_item(pyo3::intern!($py, "status"), $result.status.name())?;
        fields.set_item(pyo3::intern!($py, "objective"), $result.objective)?;
        fields.set_item(pyo3::intern!($py, "iterations"), $result.iterations)?;
        fields.set_item(pyo3::intern!($py, "primal_residual"), $result.primal_residual)?;
        fields.set_item(pyo3::intern!($py, "dual_residual"), $result.dual_residual)?;
        fields.set_item(pyo3::intern!($py, "gap"), $result.gap)?;
        fields.set_item(pyo3::intern!($py, "error"), $result.error)?;
        fields.set_item(pyo3::intern!($py, "solve_seconds"), $result.solve_seconds)?;
        fields
    }};
}
pub(crate) use outcome;

pub(crate) fn describe(py: Python<'_>, solution: Solution) -> PyResult<Bound<'_, PyDict>> {
    let fields = outcome!(py, solution);
    let Solution { x, y, multiplier, certificate, dependent_columns, notes, conflict, .. } = solution;
    add_remarks(&fields, dependent_columns, notes, conflict)?;
    for (name, numbers) in
        [(intern!(py, "x"), x), (intern!(py, "y"), y), (intern!(py, "multiplier"), multiplier)]
    {
        fields.set_item(name, numbers.into_pyarray(py))?;
    }
    let proof = match certificate {
        Some(Certificate::Infeasible { multiplier }) => Some(vec![("multiplier", multiplier)]),
        Some(Certificate::Unbounded { x, y }) => Some(vec![("x", x), ("y", y)]),
        _ => None,
    };
    let proof =
        proof.map(|named| named.into_iter().map(|(name, ray)| (name, ray.into_pyarray(py))).into_py_dict(py));
    fields.set_item(intern!(py, "certificate"), proof.transpose()?)?;
    Ok(fields)
}

/// Most results have none of these, and their classes have defaults.
pub(crate) fn add_remarks(
    fields: &Bound<'_, PyDict>,
    dependent_columns: Vec<usize>,
    notes: Vec<String>,
    conflict: Vec<usize>,
) -> PyResult<()> {
    if !conflict.is_empty() {
        fields.set_item("conflict", PyTuple::new(fields.py(), conflict)?)?;
    }
    if !dependent_columns.is_empty() {
        fields.set_item("dependent_columns", PyTuple::new(fields.py(), dependent_columns)?)?;
    }
    if !notes.is_empty() {
        fields.set_item("notes", PyTuple::new(fields.py(), notes)?)?;
    }
    Ok(())
}
