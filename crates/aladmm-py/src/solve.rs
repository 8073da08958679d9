//! The general problem.

use std::sync::{Arc, Mutex, PoisonError};

use aladmm_linop::{Identity, Operator};
use aladmm_prox::{Function, Spec};
use aladmm_solver::{History, Point, Problem, Solver, Sum};
use numpy::{IntoPyArray, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict};

use crate::arrays::{Keep, MatrixArgument, OperatorArgument, OrNumber, Vector};
use crate::functions::FunctionArgument;
use crate::input::invalid;
use crate::session::{Session, check_memory, describe};

/// f, g, A, B and rhs.
#[derive(FromPyObject)]
pub(crate) struct ProblemArgument<'py>(
    FunctionArgument<'py>,
    FunctionArgument<'py>,
    OrNumber<OperatorArgument<'py>>,
    OrNumber<OperatorArgument<'py>>,
    OrNumber<Vector<'py>>,
);

impl<'py> ProblemArgument<'py> {
    fn session(&self, settings: &str) -> PyResult<Session> {
        let Self(f, g, a, b, _) = self;
        // Without a matrix, one number can state any size.
        let extents = [a, b].into_iter().filter_map(OrNumber::array).map(OperatorArgument::extent);
        let matrices = extents.reduce(usize::saturating_add).unwrap_or(usize::MAX);
        Session::new(settings, matrices.saturating_add(f.extent()).saturating_add(g.extent()))
    }

    /// The set-up, which needs no GIL.
    fn set_up<'a, 'k, 's>(
        &'a self,
        session: &'s Session,
        start: Option<[Vector<'_>; 3]>,
        keep: Keep<'a, 'py, 'k>,
    ) -> PyResult<impl FnOnce() -> PyResult<Solver<'k>> + Send + use<'k, 's>> {
        let (Self(f, g, a, b, rhs), call) = (self, &session.call);
        let (f, g) = (f.spec(call, keep)?, g.spec(call, keep)?);
        let (a, b) = (a.try_map(|a| a.operator(call, keep))?, b.try_map(|b| b.operator(call, keep))?);
        let rhs = rhs.try_map(|rhs| Ok(rhs.to_vec()?))?;
        let start = start.map(point);
        Ok(move || {
            let (f, g) = (build("f", f)?, build("g", g)?);
            let rows = a.array().or(b.array()).map(|matrix| matrix.rows());
            let rows = rows.or(rhs.array().map(Vec::len)).or(f.size()).or(g.size()).ok_or_else(|| {
                invalid(
                    "nothing has a size: give A, B, rhs or a parameter as an array, or give f or g a `size`",
                )
            })?;
            check_memory(rows)?;
            let identity = |factor| Arc::new(Identity::scaled(rows, factor)) as Arc<dyn Operator>;
            let (a, b, rhs) =
                (a.or_else(identity), b.or_else(identity), rhs.or_else(|value| vec![value; rows]));
            let problem = Problem::new(f, g, a, b, rhs).map_err(invalid)?;
            let mut solver = Solver::new(problem, session.settings).map_err(invalid)?;
            if let Some(start) = &start {
                start_from(&mut solver, start.clone(), session)?;
            }
            Ok(solver)
        })
    }
}

fn build<'k>(name: &str, spec: Spec<'k>) -> PyResult<Arc<dyn Function + 'k>> {
    spec.build().map_err(|error| invalid(format!("{name}: {error}")))
}

fn point(parts: [Vector<'_>; 3]) -> Point {
    let [x, y, multiplier] = parts.map(|part| part.as_array().to_vec());
    Point { x, y, multiplier }
}

fn start_from(solver: &mut Solver<'_>, start: Point, session: &Session) -> PyResult<()> {
    let start = solver.problem().complete(start, session.settings.threads).map_err(invalid)?;
    solver.warm_start(&start).map_err(|error| invalid(format!("start: {error}")))
}

#[pyfunction]
pub(crate) fn solve<'py>(
    py: Python<'py>,
    problem: ProblemArgument<'_>,
    start: Option<[Vector<'_>; 3]>,
    settings: &str,
) -> PyResult<Bound<'py, PyDict>> {
    let session = problem.session(settings)?;
    let set_up = problem.set_up(&session, start, MatrixArgument::matrix)?;
    describe(py, session.run(py, None, |control| Ok(set_up()?.solve_with(control)))?)
}

/// Who follows a solve. Unlike the callback, the printer gets no point, which would cost a copy in each step.
#[derive(FromPyObject)]
pub(crate) struct Watchers {
    callback: Option<Py<PyAny>>,
    printer: Option<Py<PyAny>>,
    wants_history: bool,
}

/// A sum of terms. An operator that is a number takes its size from the others, a function or the start.
#[pyfunction]
pub(crate) fn minimize<'py>(
    py: Python<'py>,
    terms: Vec<(FunctionArgument<'_>, OrNumber<OperatorArgument<'_>>)>,
    g: FunctionArgument<'_>,
    start: Option<[Vector<'_>; 3]>,
    settings: &str,
    watchers: Watchers,
) -> PyResult<Bound<'py, PyDict>> {
    let Watchers { callback, printer, wants_history } = watchers;
    let session = Session::new(settings, usize::MAX)?;
    let (call, mut specs, mut operators) = (&session.call, Vec::new(), Vec::new());
    for (h, k) in &terms {
        specs.push(h.spec(call, MatrixArgument::matrix)?);
        operators.push(k.try_map(|k| k.operator(call, MatrixArgument::matrix))?);
    }
    let (g, start) = (g.spec(call, MatrixArgument::matrix)?, start.map(point));
    let mut history = History::default();
    let solution = session.run(py, callback.as_ref(), |control| {
        let functions = specs.into_iter().zip(1..).map(|(h, number)| build(&format!("term {number}"), h));
        let (functions, g) = (functions.collect::<PyResult<Vec<_>>>()?, build("g", g)?);
        let size = (operators.iter().find_map(|k| Some(k.array()?.cols())))
            .or_else(|| functions.iter().chain([&g]).find_map(|h| h.size()))
            .or(start.as_ref().map(|start| start.y.len()))
            .ok_or_else(|| invalid("nothing has a size: give an operator or a parameter as an array"))?;
        check_memory(size)?;
        let identity = |factor| Arc::new(Identity::scaled(size, factor)) as _;
        let terms = functions.into_iter().zip(operators);
        let sum = terms.fold(Sum::new().plus(g), |sum, (h, k)| sum.term(h, k.or_else(identity)));
        let sum = start.into_iter().fold(sum, Sum::start);
        let print = |progress: &aladmm_solver::Progress| {
            let line = (progress.iteration, progress.objective, progress.error);
            printer.as_ref().and_then(|code| call.attach(|py| code.call1(py, line).map(drop)));
        };
        sum.minimize_with(
            session.settings,
            control.with_observer(&print),
            wants_history.then_some(&mut history),
        )
        .map_err(invalid)
    })?;
    let fields = describe(py, solution)?;
    if wants_history {
        let History { objective, primal_residual, dual_residual, tau, beta, .. } = history;
        let names = ["objective", "primal_residual", "dual_residual", "tau", "beta"];
        let arrays =
            [objective, primal_residual, dual_residual, tau, beta].map(|numbers| numbers.into_pyarray(py));
        fields.set_item("history", names.into_iter().zip(arrays).into_py_dict(py)?)?;
    }
    Ok(fields)
}

/// A solver with its own copy of the problem, which keeps its set-up between solves.
#[pyclass(name = "Solver", module = "aladmm._native")]
pub(crate) struct KeptSolver {
    session: Session,
    /// Only to make the class `Sync`: Python's own borrow keeps a second caller out.
    solver: Mutex<Solver<'static>>,
}

#[pymethods]
impl KeptSolver {
    #[new]
    fn new(
        py: Python<'_>,
        problem: ProblemArgument<'_>,
        start: Option<[Vector<'_>; 3]>,
        settings: &str,
    ) -> PyResult<Self> {
        let session = problem.session(settings)?;
        let set_up = problem.set_up(&session, start, MatrixArgument::copy)?;
        let solver = session.run(py, None, |_| set_up())?;
        Ok(Self { solver: solver.into(), session })
    }

    #[pyo3(signature = (callback, start = None))]
    fn solve<'py>(
        &mut self,
        py: Python<'py>,
        callback: Option<Py<PyAny>>,
        start: Option<[Vector<'_>; 3]>,
    ) -> PyResult<Bound<'py, PyDict>> {
        let (session, solver) =
            (&self.session, self.solver.get_mut().unwrap_or_else(PoisonError::into_inner));
        let start = start.map(point);
        let solution = session.run(py, callback.as_ref(), |control| {
            start.map_or(Ok(()), |start| start_from(solver, start, session))?;
            Ok(solver.solve_with(control))
        })?;
        describe(py, solution)
    }

    /// Replaces all the parts that are given, or none.
    fn update(
        &mut self,
        py: Python<'_>,
        f: Option<FunctionArgument<'_>>,
        g: Option<FunctionArgument<'_>>,
        rhs: Option<OrNumber<Vector<'_>>>,
    ) -> PyResult<()> {
        let (session, solver) =
            (&self.session, self.solver.get_mut().unwrap_or_else(PoisonError::into_inner));
        let spec = |function: Option<FunctionArgument<'_>>| {
            function.map(|given| given.spec(&session.call, MatrixArgument::copy)).transpose()
        };
        let (f, g, rhs) = (spec(f)?, spec(g)?, rhs.map(|rhs| rhs.to_vec(solver.problem().rhs().len())));
        session.run(py, None, |_| {
            let (f, g) = (f.map(|f| build("f", f)).transpose()?, g.map(|g| build("g", g)).transpose()?);
            solver.update(f, g, rhs).map_err(invalid)
        })
    }
}
