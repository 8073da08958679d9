//! The general problem.

use std::sync::Arc;

use aladmm_linop::{Identity, Operator};
use aladmm_solver::{Certificate, Point, Problem, Solution, Solver};
use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::{OperatorArgument, Vector};
use crate::call::Call;
use crate::functions::FunctionArgument;
use crate::invalid;

/// An array, or a number that stands for one of whatever size is needed.
#[derive(FromPyObject)]
pub(crate) enum OrNumber<T> {
    Array(T),
    Number(f64),
}

impl<T> OrNumber<T> {
    fn try_map<'a, U>(&'a self, convert: impl FnOnce(&'a T) -> PyResult<U>) -> PyResult<OrNumber<U>> {
        Ok(match self {
            Self::Array(array) => OrNumber::Array(convert(array)?),
            Self::Number(number) => OrNumber::Number(*number),
        })
    }

    fn array(&self) -> Option<&T> {
        if let Self::Array(array) = self { Some(array) } else { None }
    }

    fn or_else(self, from_number: impl FnOnce(f64) -> T) -> T {
        match self {
            Self::Array(array) => array,
            Self::Number(number) => from_number(number),
        }
    }
}

#[derive(FromPyObject)]
pub(crate) struct ProblemArgument<'py>(
    FunctionArgument<'py>,
    FunctionArgument<'py>,
    OrNumber<OperatorArgument<'py>>,
    OrNumber<OperatorArgument<'py>>,
    OrNumber<Vector<'py>>,
);

#[pyfunction]
pub(crate) fn solve<'py>(
    py: Python<'py>,
    problem: ProblemArgument<'_>,
    start: Option<[Vector<'_>; 3]>,
    settings: &str,
) -> PyResult<Bound<'py, PyDict>> {
    let (call, settings) = (Call::default(), crate::settings(settings)?);
    let ProblemArgument(f, g, a, b, rhs) = &problem;
    let (f, g) = (f.spec(&call)?, g.spec(&call)?);
    let (a, b) = (a.try_map(|a| a.operator(&call))?, b.try_map(|b| b.operator(&call))?);
    let rhs = rhs.try_map(|rhs| Ok(rhs.as_slice()?.to_vec()))?;
    let start = start.map(|parts| {
        let [x, y, multiplier] = parts.map(|part| part.as_array().to_vec());
        Point { x, y, multiplier }
    });
    let solution = call.run(py, settings.threads, |control| {
        let f = f.build().map_err(|error| invalid(format!("f: {error}")))?;
        let g = g.build().map_err(|error| invalid(format!("g: {error}")))?;
        let rows = a.array().or(b.array()).map(|matrix| matrix.rows());
        let rows = rows.or(rhs.array().map(Vec::len)).or(f.size()).or(g.size()).ok_or_else(|| {
            invalid("nothing has a size: give A, B, rhs or a parameter as an array, or give f or g a `size`")
        })?;
        if Vec::<f64>::new().try_reserve_exact(rows).is_err() {
            return Err(invalid(format!("a size of {rows} is past the limit of this machine's memory")));
        }
        let identity = |factor| Arc::new(Identity::scaled(rows, factor)) as Arc<dyn Operator>;
        let (a, b, rhs) = (a.or_else(identity), b.or_else(identity), rhs.or_else(|value| vec![value; rows]));
        let problem = Problem::new(f, g, a, b, rhs).map_err(invalid)?;
        let mut solver = Solver::new(problem, settings).map_err(invalid)?;
        if let Some(start) = &start {
            solver.warm_start(start).map_err(|error| invalid(format!("start: {error}")))?;
        }
        Ok(solver.solve_with(control))
    })?;
    describe(py, solution)
}

/// A dict of the fields that every result has, for a struct that has them.
macro_rules! outcome {
    ($py:expr, $result:expr) => {{
        let fields = pyo3::types::PyDict::new($py);
        fields.set_item("status", $result.status.name())?;
        fields.set_item("objective", $result.objective)?;
        fields.set_item("iterations", $result.iterations)?;
        fields.set_item("primal_residual", $result.primal_residual)?;
        fields.set_item("dual_residual", $result.dual_residual)?;
        fields.set_item("gap", $result.gap)?;
        fields.set_item("error", $result.error)?;
        fields.set_item("solve_seconds", $result.solve_seconds)?;
        fields
    }};
}
pub(crate) use outcome;

fn describe(py: Python<'_>, solution: Solution) -> PyResult<Bound<'_, PyDict>> {
    let fields = outcome!(py, solution);
    let Solution { x, y, multiplier, certificate, .. } = solution;
    let arrays = |into: &Bound<'_, PyDict>, named: Vec<(&str, Vec<f64>)>| {
        named.into_iter().try_for_each(|(name, numbers)| into.set_item(name, numbers.into_pyarray(py)))
    };
    arrays(&fields, vec![("x", x), ("y", y), ("multiplier", multiplier)])?;
    let proof = PyDict::new(py);
    match certificate {
        Some(Certificate::Infeasible { multiplier }) => arrays(&proof, vec![("multiplier", multiplier)])?,
        Some(Certificate::Unbounded { x, y }) => arrays(&proof, vec![("x", x), ("y", y)])?,
        _ => {}
    }
    fields.set_item("certificate", (!proof.is_empty()).then_some(proof))?;
    Ok(fields)
}
