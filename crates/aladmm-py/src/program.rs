//! Quadratic and conic programs.

use std::sync::{Arc, Mutex, PoisonError};

use aladmm_linop::{Identity, Matrix, Operator, Sparse};
use aladmm_prox::{Cone, ConeProduct, Function, Linear, Quadratic};
use aladmm_solver::{ConicSolution, ConicSolver, Control, QpSolver, QpUpdate};
use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::{Keep, MatrixArgument, OperatorArgument, OrNumber, Vector};
use crate::functions::FunctionArgument;
use crate::input::invalid;
use crate::session::{Session, add_remarks, check_memory, describe};

/// A number or a vector stands for a diagonal P.
pub(crate) enum Hessian<'py> {
    Diagonal(OrNumber<Vector<'py>>),
    Matrix(MatrixArgument<'py>),
}

impl<'py> FromPyObject<'_, 'py> for Hessian<'py> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        use numpy::{PyUntypedArray, PyUntypedArrayMethods};
        let is_diagonal = object.is_instance_of::<pyo3::types::PyFloat>()
            || object.cast::<PyUntypedArray>().is_ok_and(|array| array.ndim() == 1);
        Ok(if is_diagonal { Self::Diagonal(object.extract()?) } else { Self::Matrix(object.extract()?) })
    }
}

impl<'py> Hessian<'py> {
    fn size(&self) -> Option<usize> {
        match self {
            Self::Diagonal(diagonal) => diagonal.len(),
            Self::Matrix(matrix) => Some(matrix.shape().1),
        }
    }

    fn matrix<'a, 'k>(&'a self, size: usize, keep: Keep<'a, 'py, 'k>) -> PyResult<Matrix<'k>> {
        match self {
            Self::Matrix(matrix) => keep(matrix),
            Self::Diagonal(diagonal) => {
                let values = diagonal.to_vec(size);
                let (size, places) = (values.len(), |count: usize| (0..count).collect::<Vec<_>>());
                Ok(Sparse::csr(size, size, places(size + 1), places(size), values).map_err(invalid)?.into())
            }
        }
    }

    fn extent(&self) -> usize {
        if let Self::Matrix(matrix) = self { matrix.extent() } else { 0 }
    }
}

/// P, q, A, l and u. In an update each may be missing.
#[derive(FromPyObject)]
pub(crate) struct QpArgument<'py>(
    Option<Hessian<'py>>,
    Option<OrNumber<Vector<'py>>>,
    Option<OrNumber<OperatorArgument<'py>>>,
    Option<OrNumber<Vector<'py>>>,
    Option<OrNumber<Vector<'py>>>,
);

/// The variables to start from, and their multiplier if it is known.
type QpStart<'py> = Option<(Vector<'py>, Option<Vector<'py>>)>;

impl<'py> QpArgument<'py> {
    fn session(&self, settings: &str) -> PyResult<Session> {
        let Self(p, _, a, ..) = self;
        let a =
            a.as_ref().and_then(OrNumber::array).map_or(self.size().unwrap_or(0), OperatorArgument::extent);
        Session::new(settings, a.saturating_add(p.as_ref().map_or(0, Hessian::extent)))
    }

    /// The number of variables, if A is a multiple of the identity.
    fn size(&self) -> Option<usize> {
        let Self(p, q, _, lower, upper) = self;
        p.as_ref()
            .and_then(Hessian::size)
            .or_else(|| [q, lower, upper].into_iter().flatten().find_map(OrNumber::len))
    }

    /// The parts with the numbers of rows and of variables, which an update knows already.
    fn parts<'a, 'k>(
        &'a self,
        known: Option<(usize, usize)>,
        session: &Session,
        keep: Keep<'a, 'py, 'k>,
    ) -> PyResult<(QpUpdate<'k>, (usize, usize))> {
        let (Self(p, q, a, lower, upper), mut parts) = (self, QpUpdate::default());
        let a = a.as_ref().map(|a| a.try_map(|a| a.operator(&session.call, keep))).transpose()?;
        let of_a = a.as_ref().and_then(OrNumber::array).map(|a| (a.rows(), a.cols()));
        let shape = known.or(of_a).or(self.size().map(|size| (size, size)));
        let (rows, cols) =
            shape.ok_or_else(|| invalid("nothing has a size: give P, q, A, l or u as an array"))?;
        check_memory(rows.max(cols))?;
        parts.p = p.as_ref().map(|p| p.matrix(cols, keep)).transpose()?;
        parts.a = a.map(|a| a.or_else(|factor| Arc::new(Identity::scaled(cols, factor))));
        parts.q = q.as_ref().map(|q| q.to_vec(cols));
        [parts.lower, parts.upper] =
            [lower, upper].map(|bounds| bounds.as_ref().map(|bounds| bounds.to_vec(rows)));
        Ok((parts, (rows, cols)))
    }
}

/// The set-up, which needs no GIL. What is missing is zero, the identity, or no bound.
fn set_up_qp<'k>(
    parts: QpUpdate<'k>,
    (rows, cols): (usize, usize),
    session: &Session,
) -> PyResult<QpSolver<'k>> {
    let QpUpdate { p, q, a, lower, upper, .. } = parts;
    let (q, a) = (q.unwrap_or_else(|| vec![0.0; cols]), a.unwrap_or_else(|| Arc::new(Identity::new(cols))));
    let lower = lower.unwrap_or_else(|| vec![f64::NEG_INFINITY; rows]);
    let upper = upper.unwrap_or_else(|| vec![f64::INFINITY; rows]);
    QpSolver::new(p, q, a, lower, upper, session.settings).map_err(invalid)
}

fn start_qp(start: QpStart<'_>) -> impl FnOnce(&mut QpSolver<'_>) -> PyResult<()> + Send + use<> {
    let copy = |vector: Vector<'_>| vector.as_array().to_vec();
    let start = start.map(|(x, multiplier)| (copy(x), multiplier.map(copy)));
    move |solver| {
        let started = start.map_or(Ok(()), |(x, multiplier)| solver.warm_start(&x, multiplier.as_deref()));
        started.map_err(|error| invalid(format!("start: {error}")))
    }
}

/// Whether each is `None` or an array that needs no conversion. Asking that in Python takes as long as a small solve.
#[pyfunction]
#[pyo3(signature = (p, a, q, lower, upper, /))]
pub(crate) fn are_plain(
    p: &Bound<'_, PyAny>,
    a: &Bound<'_, PyAny>,
    q: &Bound<'_, PyAny>,
    lower: &Bound<'_, PyAny>,
    upper: &Bound<'_, PyAny>,
) -> bool {
    use numpy::{PyArrayDescrMethods, PyUntypedArray, PyUntypedArrayMethods};
    let float = numpy::dtype::<f64>(p.py());
    [(p, 2), (a, 2), (q, 1), (lower, 1), (upper, 1)].into_iter().all(|(object, dimensions)| {
        object.is_none()
            || object.cast_exact::<PyUntypedArray>().is_ok_and(|array| {
                let is_laid_out = array.is_contiguous() && array.is_aligned();
                array.ndim() == dimensions
                    && !array.is_empty()
                    && is_laid_out
                    && array.dtype().is_equiv_to(&float)
            })
    })
}

#[pyfunction]
pub(crate) fn solve_qp<'py>(
    py: Python<'py>,
    program: QpArgument<'_>,
    start: QpStart<'_>,
    settings: &str,
) -> PyResult<Bound<'py, PyDict>> {
    let session = program.session(settings)?;
    let ((parts, shape), start) = (program.parts(None, &session, MatrixArgument::matrix)?, start_qp(start));
    let solution = session.run(py, None, |control| {
        let mut solver = set_up_qp(parts, shape, &session)?;
        start(&mut solver).map(|()| solver.solve_with(control))
    })?;
    describe(py, solution)
}

/// A solver with its own copy of the program. The mutex only makes the class `Sync`.
#[pyclass(name = "QpSolver", module = "aladmm._native")]
pub(crate) struct KeptQp {
    session: Session,
    solver: Mutex<QpSolver<'static>>,
}

#[pymethods]
impl KeptQp {
    #[new]
    fn new(py: Python<'_>, program: QpArgument<'_>, start: QpStart<'_>, settings: &str) -> PyResult<Self> {
        let session = program.session(settings)?;
        let ((parts, shape), start) = (program.parts(None, &session, MatrixArgument::copy)?, start_qp(start));
        let solver = session.run(py, None, |_| {
            let mut solver = set_up_qp(parts, shape, &session)?;
            start(&mut solver).map(|()| solver)
        })?;
        Ok(Self { session, solver: solver.into() })
    }

    fn update(&mut self, py: Python<'_>, program: QpArgument<'_>) -> PyResult<()> {
        let solver = self.solver.get_mut().unwrap_or_else(PoisonError::into_inner);
        let (parts, _) = program.parts(Some(solver.shape()), &self.session, MatrixArgument::copy)?;
        // New vectors are only checked and kept, which takes less time than it would to let go of the GIL.
        if parts.p.is_none() && parts.a.is_none() {
            return solver.update(parts).map_err(invalid);
        }
        self.session.run(py, None, |_| solver.update(parts).map_err(invalid))
    }

    fn solve<'py>(&mut self, py: Python<'py>, start: QpStart<'_>) -> PyResult<Bound<'py, PyDict>> {
        let (solver, start) =
            (self.solver.get_mut().unwrap_or_else(PoisonError::into_inner), start_qp(start));
        describe(
            py,
            self.session.run(py, None, |control| start(solver).map(|()| solver.solve_with(control)))?,
        )
    }
}

/// P, q and the constant.
#[derive(FromPyObject)]
pub(crate) struct ObjectiveArgument<'py>(Option<MatrixArgument<'py>>, Vector<'py>, f64);

impl<'py> ObjectiveArgument<'py> {
    /// Building it may factorise P, so that is left until the GIL is released.
    fn function<'a, 'k>(
        &'a self,
        keep: Keep<'a, 'py, 'k>,
    ) -> PyResult<impl FnOnce() -> PyResult<Box<dyn Function + 'k>> + Send + use<'k>> {
        let (p, q, constant) = (self.0.as_ref().map(keep).transpose()?, self.1.as_array().to_vec(), self.2);
        let size = q.len();
        if let Some(shape) = p.as_ref().map(|p| (p.rows(), p.cols())).filter(|&shape| shape != (size, size)) {
            return Err(invalid(format!("P has the shape {shape:?}, but q has {size} entries")));
        }
        Ok(move || -> PyResult<Box<dyn Function + 'k>> {
            let p = match p {
                None if constant == 0.0 => return Ok(Box::new(Linear::new(q).map_err(invalid)?)),
                None => Sparse::from_triplets(size, size, &[]).map_err(invalid)?.into(),
                Some(p) => p,
            };
            Ok(Box::new(
                Quadratic::new(p)
                    .and_then(|own| own.with_linear(q)?.with_constant(constant))
                    .map_err(invalid)?,
            ))
        })
    }
}

/// The objective, A, b, and the cone as a function of the catalogue.
#[derive(FromPyObject)]
pub(crate) struct ConicArgument<'py>(
    ObjectiveArgument<'py>,
    OperatorArgument<'py>,
    Vector<'py>,
    FunctionArgument<'py>,
);

/// x, the slack and the dual vector.
type ConicStart<'py> = Option<[Vector<'py>; 3]>;

impl<'py> ConicArgument<'py> {
    fn session(&self, settings: &str) -> PyResult<Session> {
        let Self(ObjectiveArgument(p, ..), a, ..) = self;
        Session::new(settings, a.extent().saturating_add(p.as_ref().map_or(0, MatrixArgument::extent)))
    }

    fn set_up<'a, 'k, 's>(
        &'a self,
        session: &'s Session,
        start: ConicStart<'_>,
        keep: Keep<'a, 'py, 'k>,
    ) -> PyResult<impl FnOnce() -> PyResult<ConicSolver<'k>> + Send + use<'k, 's>> {
        let (Self(objective, a, b, cone), call) = (self, &session.call);
        let (objective, a, cone) =
            (objective.function(keep)?, a.operator(call, keep)?, cone.spec(call, keep)?);
        let (b, start) =
            (b.as_array().to_vec(), start.map(|parts| parts.map(|part| part.as_array().to_vec())));
        Ok(move || {
            let (cone, mut cones) =
                (cone.build().map_err(|error| invalid(format!("cone: {error}")))?, Vec::<Cone>::new());
            let size = cone.size().unwrap_or(0);
            if size != a.rows() {
                return Err(invalid(format!(
                    "cone: it has {size} entries, but the number of rows of A is {}",
                    a.rows()
                )));
            }
            cone.as_cones(size, &mut cones);
            let cone = ConeProduct::new(cones).map_err(invalid)?;
            let mut solver = ConicSolver::new(objective()?, a, b, cone, session.settings).map_err(invalid)?;
            if let Some([x, slack, dual]) = &start {
                solver.warm_start(x, slack, dual).map_err(|error| invalid(format!("start: {error}")))?;
            }
            Ok(solver)
        })
    }
}

#[pyfunction]
pub(crate) fn solve_conic<'py>(
    py: Python<'py>,
    program: ConicArgument<'_>,
    start: ConicStart<'_>,
    settings: &str,
) -> PyResult<Bound<'py, PyDict>> {
    let session = program.session(settings)?;
    let set_up = program.set_up(&session, start, MatrixArgument::matrix)?;
    describe_conic(py, session.run(py, None, |control| Ok(set_up()?.solve_with(control)))?)
}

#[pyclass(name = "ConicSolver", module = "aladmm._native")]
pub(crate) struct KeptConic {
    session: Session,
    solver: Mutex<ConicSolver<'static>>,
}

#[pymethods]
impl KeptConic {
    #[new]
    fn new(
        py: Python<'_>,
        program: ConicArgument<'_>,
        start: ConicStart<'_>,
        settings: &str,
    ) -> PyResult<Self> {
        let session = program.session(settings)?;
        let set_up = program.set_up(&session, start, MatrixArgument::copy)?;
        Ok(Self { solver: session.run(py, None, |_| set_up())?.into(), session })
    }

    fn update(
        &mut self,
        py: Python<'_>,
        objective: ObjectiveArgument<'_>,
        a: Option<MatrixArgument<'_>>,
        b: Vector<'_>,
    ) -> PyResult<()> {
        let solver = self.solver.get_mut().unwrap_or_else(PoisonError::into_inner);
        let (objective, b) = (objective.function(MatrixArgument::copy)?, b.as_array().to_vec());
        let a = a.as_ref().map(MatrixArgument::copy).transpose()?;
        self.session.run(py, None, |_| match a {
            Some(a) => solver.restate(objective()?, a, b).map_err(invalid),
            None => solver.update(objective()?, b).map_err(invalid),
        })
    }

    fn solve<'py>(&mut self, py: Python<'py>, callback: Option<Py<PyAny>>) -> PyResult<Bound<'py, PyDict>> {
        let solver = self.solver.get_mut().unwrap_or_else(PoisonError::into_inner);
        let solve = |control: Control<'_>| Ok(solver.solve_with(control));
        describe_conic(py, self.session.run(py, callback.as_ref(), solve)?)
    }
}

fn describe_conic(py: Python<'_>, solution: ConicSolution) -> PyResult<Bound<'_, PyDict>> {
    let (fields, assessment) = (PyDict::new(py), solution.assessment);
    fields.set_item("status", solution.status.name())?;
    fields.set_item("iterations", solution.iterations)?;
    fields.set_item("gap", assessment.gap)?;
    let numbers = [
        ("objective", assessment.objective),
        ("primal_residual", assessment.primal_residual),
        ("dual_residual", assessment.dual_residual),
        ("error", assessment.error),
        ("solve_seconds", solution.solve_seconds),
    ];
    numbers.into_iter().try_for_each(|(name, number)| fields.set_item(name, number))?;
    for (name, numbers) in [("x", solution.x), ("slack", solution.slack), ("dual", solution.dual)] {
        fields.set_item(name, numbers.into_pyarray(py))?;
    }
    fields.set_item("certificate", solution.certificate.map(|ray| ray.into_pyarray(py)))?;
    add_remarks(&fields, solution.dependent_columns, solution.notes, solution.conflict)?;
    Ok(fields)
}
