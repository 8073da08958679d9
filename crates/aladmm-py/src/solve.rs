//! The general problem.

use std::sync::{Arc, Mutex, PoisonError};

use aladmm_linop::{Identity, Operator};
use aladmm_prox::{Function, Spec, Transformed};
use aladmm_solver::{
    Certificate, Control, History, Point, Problem, Progress, Settings, Solution, Solver, Sum, Threads,
};
use numpy::{IntoPyArray, PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict};

use crate::arrays::{Keep, MatrixArgument, OperatorArgument, Vector};
use crate::call::Call;
use crate::functions::FunctionArgument;
use crate::input::invalid;

/// A problem of at most this many numbers gains nothing from threads, and takes microseconds for a step.
const SMALL_PROBLEM: usize = 20_000;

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

/// f, g, A, B, rhs, and whether they stand for the arguments of `solve_qp`.
#[derive(FromPyObject)]
pub(crate) struct ProblemArgument<'py>(
    FunctionArgument<'py>,
    FunctionArgument<'py>,
    OrNumber<OperatorArgument<'py>>,
    OrNumber<OperatorArgument<'py>>,
    OrNumber<Vector<'py>>,
    bool,
);

impl<'py> ProblemArgument<'py> {
    fn session(&self, settings: &str) -> PyResult<Session> {
        let Self(f, g, a, b, _, is_program) = self;
        let extents = [a, b].map(|operator| match operator {
            OrNumber::Array(OperatorArgument::Matrix(matrix)) => matrix.extent(),
            OrNumber::Array(_) => usize::MAX,
            OrNumber::Number(_) => 0,
        });
        // Without a matrix, one number can state any size.
        let is_small = extents != [0, 0]
            && extents.into_iter().chain([f.extent(), g.extent()]).fold(0, usize::saturating_add)
                <= SMALL_PROBLEM;
        let settings = crate::input::settings(settings)?;
        let settings = if is_small { settings.with_threads(Threads::ONE) } else { settings };
        Ok(Session { call: Arc::default(), settings, is_small, is_program: *is_program })
    }

    /// The set-up, which needs no GIL.
    fn set_up<'a, 'k, 's>(
        &'a self,
        session: &'s Session,
        start: Option<[Vector<'_>; 3]>,
        keep: Keep<'a, 'py, 'k>,
    ) -> PyResult<impl FnOnce() -> PyResult<Solver<'k>> + Send + use<'k, 's>> {
        let (Self(f, g, a, b, rhs, _), call) = (self, &session.call);
        let (f, g) = (f.spec(call, keep)?, g.spec(call, keep)?);
        let (a, b) = (a.try_map(|a| a.operator(call, keep))?, b.try_map(|b| b.operator(call, keep))?);
        let rhs = rhs.try_map(|rhs| Ok(rhs.to_vec()?))?;
        let start = start.map(|parts| session.point(parts));
        Ok(move || {
            let (f, g) = (session.build("f", f)?, session.build("g", g)?);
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
            let problem = Problem::new(f, g, a, b, rhs).map_err(|error| session.refuse("", error))?;
            let mut solver =
                Solver::new(problem, session.settings).map_err(|error| session.refuse("", error))?;
            if let Some(start) = &start {
                session.start(&mut solver, start.clone())?;
            }
            Ok(solver)
        })
    }
}

/// How one problem's solves run, and in whose names they speak.
struct Session {
    call: Arc<Call>,
    settings: Settings,
    is_small: bool,
    /// `solve_qp` calls the second block x and its matrix A, since the linearized methods want the matrix there.
    is_program: bool,
}

impl Session {
    fn run<T: Send>(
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

    fn build<'k>(&self, name: &str, spec: Spec<'k>) -> PyResult<Arc<dyn Function + 'k>> {
        spec.build().map_err(|error| match (self.is_program, name) {
            (true, "f") => invalid(format!("l and u: {error}")),
            (true, _) => invalid(error),
            _ => invalid(format!("{name}: {error}")),
        })
    }

    fn refuse(&self, prefix: &str, error: impl ToString) -> PyErr {
        let mut message = prefix.to_owned();
        for piece in error.to_string().split_inclusive(|letter: char| !letter.is_alphanumeric()) {
            let (word, rest) =
                piece.split_at(piece.trim_end_matches(|letter: char| !letter.is_alphanumeric()).len());
            let names =
                [("B", "A"), ("f", "the box of l and u"), ("g", "the objective"), ("x", "y"), ("y", "x")];
            message +=
                names.iter().find(|name| self.is_program && name.0 == word).map_or(word, |name| name.1);
            message += rest;
        }
        invalid(message)
    }

    fn start(&self, solver: &mut Solver<'_>, start: Point) -> PyResult<()> {
        let start = solver.problem().complete(start, self.settings.threads).map_err(invalid)?;
        solver.warm_start(&start).map_err(|error| self.refuse("start: ", error))
    }

    fn point(&self, parts: [Vector<'_>; 3]) -> Point {
        let [x, y, multiplier] = parts.map(|part| part.as_array().to_vec());
        if self.is_program { Point { x: y, y: x, multiplier } } else { Point { x, y, multiplier } }
    }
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
    describe(py, session.run(py, None, |control| Ok(set_up()?.solve_with(control)))?, session.is_program)
}

/// A sum of terms. An operator that is a number takes its size from the others, a function or the start.
#[pyfunction]
pub(crate) fn minimize<'py>(
    py: Python<'py>,
    terms: Vec<(FunctionArgument<'_>, OrNumber<OperatorArgument<'_>>)>,
    g: FunctionArgument<'_>,
    start: Option<[Vector<'_>; 3]>,
    settings: &str,
    callback: Option<Py<PyAny>>,
    wants_history: bool,
) -> PyResult<Bound<'py, PyDict>> {
    let settings = crate::input::settings(settings)?;
    let session = Session { call: Arc::default(), settings, is_small: false, is_program: false };
    let (call, mut specs, mut operators) = (&session.call, Vec::new(), Vec::new());
    for (h, k) in &terms {
        specs.push(h.spec(call, MatrixArgument::matrix)?);
        operators.push(k.try_map(|k| k.operator(call, MatrixArgument::matrix))?);
    }
    let (g, start) = (g.spec(call, MatrixArgument::matrix)?, start.map(|parts| session.point(parts)));
    let mut history = History::default();
    let solution = session.run(py, callback.as_ref(), |control| {
        let functions =
            specs.into_iter().zip(1..).map(|(h, number)| session.build(&format!("term {number}"), h));
        let (functions, g) = (functions.collect::<PyResult<Vec<_>>>()?, session.build("g", g)?);
        let size = (operators.iter().find_map(|k| Some(k.array()?.cols())))
            .or_else(|| functions.iter().chain([&g]).find_map(|h| h.size()))
            .or(start.as_ref().map(|start| start.y.len()))
            .ok_or_else(|| invalid("nothing has a size: give an operator or a parameter as an array"))?;
        check_memory(size)?;
        let identity = |factor| Arc::new(Identity::scaled(size, factor)) as _;
        let terms = functions.into_iter().zip(operators);
        let sum = terms.fold(Sum::new().plus(g), |sum, (h, k)| sum.term(h, k.or_else(identity)));
        let sum = start.into_iter().fold(sum, Sum::start);
        sum.minimize_with(settings, control, wants_history.then_some(&mut history)).map_err(invalid)
    })?;
    let fields = describe(py, solution, false)?;
    if wants_history {
        let History { objective, primal_residual, dual_residual, tau, beta, .. } = history;
        let names = ["objective", "primal_residual", "dual_residual", "tau", "beta"];
        let arrays =
            [objective, primal_residual, dual_residual, tau, beta].map(|numbers| numbers.into_pyarray(py));
        fields.set_item("history", names.into_iter().zip(arrays).into_py_dict(py)?)?;
    }
    Ok(fields)
}

fn check_memory(size: usize) -> PyResult<()> {
    let refusal = |_| invalid(format!("a size of {size} is past the limit of this machine's memory"));
    Vec::<f64>::new().try_reserve_exact(size).map_err(refusal)
}

/// A solver with its own copy of the problem, which keeps its set-up between solves.
#[pyclass(name = "Solver", module = "aladmm._native")]
pub(crate) struct KeptSolver {
    session: Session,
    /// Only to make the class `Sync`: Python's own borrow keeps a second caller out.
    solver: Mutex<Solver<'static>>,
    /// The g that was last given, without a linear term that was added to it since.
    g: Arc<dyn Function>,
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
        Ok(Self { g: solver.problem().g().clone(), solver: solver.into(), session })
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
        let start = start.map(|parts| session.point(parts));
        let solution = session.run(py, callback.as_ref(), |control| {
            start.map_or(Ok(()), |start| session.start(solver, start))?;
            Ok(solver.solve_with(control))
        })?;
        describe(py, solution, self.session.is_program)
    }

    /// Replaces all the parts that are given, or none. `linear` is added to g, whose own set-up is then kept.
    fn update(
        &mut self,
        py: Python<'_>,
        f: Option<FunctionArgument<'_>>,
        g: Option<FunctionArgument<'_>>,
        linear: Option<OrNumber<Vector<'_>>>,
        rhs: Option<OrNumber<Vector<'_>>>,
    ) -> PyResult<()> {
        let (session, solver) =
            (&self.session, self.solver.get_mut().unwrap_or_else(PoisonError::into_inner));
        let spec = |function: Option<FunctionArgument<'_>>| {
            function.map(|given| given.spec(&session.call, MatrixArgument::copy)).transpose()
        };
        let vector = |given: Option<OrNumber<Vector<'_>>>, length: usize| {
            given
                .map(|given| {
                    PyResult::Ok(
                        given.try_map(|array| Ok(array.to_vec()?))?.or_else(|value| vec![value; length]),
                    )
                })
                .transpose()
        };
        let (f, g, b) = (spec(f)?, spec(g)?, solver.problem().b());
        let (linear, rhs, last_g) = (vector(linear, b.cols())?, vector(rhs, b.rows())?, &self.g);
        self.g = session.run(py, None, |_| {
            let (f, g) = (
                f.map(|f| session.build("f", f)).transpose()?,
                g.map(|g| session.build("g", g)).transpose()?,
            );
            let plain_g = g.clone().unwrap_or_else(|| last_g.clone());
            let g = match linear {
                Some(q) => {
                    Some(Arc::new(Transformed::new(plain_g.clone()).with_linear(q).map_err(invalid)?) as _)
                }
                None => g,
            };
            solver.update(f, g, rhs).map_err(|error| session.refuse("", error))?;
            Ok(plain_g)
        })?;
        Ok(())
    }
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

fn describe(py: Python<'_>, solution: Solution, is_swapped: bool) -> PyResult<Bound<'_, PyDict>> {
    let (first, second) = if is_swapped { ("y", "x") } else { ("x", "y") };
    let fields = outcome!(py, solution);
    let Solution { x, y, multiplier, certificate, dependent_columns, .. } = solution;
    if !dependent_columns.is_empty() {
        fields.set_item("dependent_columns", pyo3::types::PyTuple::new(py, dependent_columns)?)?;
    }
    let arrays = |into: &Bound<'_, PyDict>, named: Vec<(&str, Vec<f64>)>| {
        named.into_iter().try_for_each(|(name, numbers)| into.set_item(name, numbers.into_pyarray(py)))
    };
    arrays(&fields, vec![(first, x), (second, y), ("multiplier", multiplier)])?;
    let proof = PyDict::new(py);
    match certificate {
        Some(Certificate::Infeasible { multiplier }) => arrays(&proof, vec![("multiplier", multiplier)])?,
        Some(Certificate::Unbounded { x, y }) => arrays(&proof, vec![(first, x), (second, y)])?,
        _ => {}
    }
    fields.set_item("certificate", (!proof.is_empty()).then_some(proof))?;
    Ok(fields)
}
