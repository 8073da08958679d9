//! Linear and quadratic programs: minimise xᵀPx / 2 + q·x subject to l ≤ Ax ≤ u.

use std::sync::Arc;

use aladmm_linop::{Identity, Matrix, Operator};
use aladmm_prox::{Bounds, Function, Linear, Quadratic, Transformed};
use aladmm_vi::{Certificate, Point, Problem};

use crate::error::{check_vector, refusal};
use crate::{Control, Error, Settings, Solution, Solver, Status};

fn check_length(name: &str, v: &[f64], length: usize, what: &str) -> Result<(), Error> {
    let message = || format!("{name} has the shape ({},), but A has {length} {what}", v.len());
    if v.len() == length { Ok(()) } else { Err(aladmm_vi::Error::Shape(message()).into()) }
}

/// A linear or quadratic program with its set-up. Each solve starts where the last one ended.
///
/// In its solutions `x` holds the variables, `y` is Ax, and Px + q = Aᵀ`multiplier`.
///
/// ```
/// use aladmm_solver::linop::Dense;
/// use aladmm_solver::{QpSolver, QpUpdate, Settings};
///
/// // The point with x₁ + x₂ ≤ 2 that is nearest to (1, 3), and then that with x₁ + x₂ ≤ 0.
/// let p = Dense::row_major(2, 2, vec![1.0, 0.0, 0.0, 1.0])?;
/// let a = Dense::row_major(1, 2, vec![1.0, 1.0])?;
/// let (lower, upper) = (vec![f64::NEG_INFINITY], vec![2.0]);
/// let mut solver = QpSolver::new(Some(p.into()), vec![-1.0, -3.0], a, lower, upper, Settings::default())?;
/// assert!((solver.solve().x[1] - 2.0).abs() < 1e-5);
///
/// let mut update = QpUpdate::default();
/// update.upper = Some(vec![0.0]);
/// solver.update(update)?;
/// assert!((solver.solve().x[1] - 1.0).abs() < 1e-5);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct QpSolver<'a> {
    solver: Solver<'a>,
    parts: Parts<'a>,
    settings: Settings,
    /// The last solution, from which a solver for new matrices starts.
    solution: Option<Point>,
}

/// The parts of a [`QpSolver`]'s program to replace, at the same sizes. The default replaces none.
#[derive(Default)]
#[non_exhaustive]
pub struct QpUpdate<'a> {
    /// P, with both its triangles.
    pub p: Option<Matrix<'a>>,
    /// q.
    pub q: Option<Vec<f64>>,
    /// A.
    pub a: Option<Arc<dyn Operator + 'a>>,
    /// l.
    pub lower: Option<Vec<f64>>,
    /// u.
    pub upper: Option<Vec<f64>>,
}

#[derive(Clone)]
struct Parts<'a> {
    /// xᵀPx / 2. It is apart from q, so that a new q needs no new proof that P is semidefinite.
    squares: Option<Arc<Quadratic<'a>>>,
    q: Vec<f64>,
    a: Arc<dyn Operator + 'a>,
    lower: Vec<f64>,
    upper: Vec<f64>,
}

impl<'a> Parts<'a> {
    fn squares(p: Matrix<'a>, a: &dyn Operator) -> Result<Arc<Quadratic<'a>>, Error> {
        if (p.rows(), p.cols()) != (a.cols(), a.cols()) {
            let message =
                format!("P has the shape ({}, {}), but A has {} columns", p.rows(), p.cols(), a.cols());
            return Err(aladmm_vi::Error::Shape(message).into());
        }
        Quadratic::new(p).map(Arc::new).map_err(|error| refusal("", &error))
    }

    fn objective(&self) -> Result<Arc<dyn Function + 'a>, Error> {
        check_length("q", &self.q, self.a.cols(), "columns")?;
        let objective = match self.squares.clone() {
            Some(squares) => {
                Transformed::new(squares).with_linear(self.q.clone()).map(|own| Arc::new(own) as _)
            }
            None => Linear::new(self.q.clone()).map(|own| Arc::new(own) as _),
        };
        objective.map_err(|error| refusal("", &error))
    }

    fn bounds(&self) -> Result<Arc<dyn Function + 'a>, Error> {
        check_length("l", &self.lower, self.a.rows(), "rows")?;
        check_length("u", &self.upper, self.a.rows(), "rows")?;
        let bounds = Bounds::new(self.lower.clone(), self.upper.clone());
        Ok(Arc::new(bounds.map_err(|error| refusal("l and u: ", &error))?))
    }

    /// The linearized methods want the matrix with the second block. It is checked as the first, under its own name.
    fn solver(&self, settings: Settings) -> Result<Solver<'a>, Error> {
        let (rows, a) = (self.a.rows(), self.a.clone());
        let problem = Problem::new(
            self.objective()?,
            self.bounds()?,
            a,
            Identity::scaled(rows, -1.0),
            vec![0.0; rows],
        )?;
        problem.check_adjoints(settings.threads)?;
        Solver::new(problem.swapped(), settings)
    }
}

impl<'a> QpSolver<'a> {
    /// Checks the program and does the set-up. P has both its triangles, and is `None` in a linear program. Bounds may be
    /// infinite, and a bound on a variable is a row of A with one entry.
    pub fn new(
        p: Option<Matrix<'a>>,
        q: Vec<f64>,
        a: impl Operator + 'a,
        lower: Vec<f64>,
        upper: Vec<f64>,
        settings: Settings,
    ) -> Result<Self, Error> {
        check_length("q", &q, a.cols(), "columns")?;
        let squares = p.map(|p| Parts::squares(p, &a)).transpose()?;
        let parts = Parts { squares, q, a: Arc::new(a), lower, upper };
        Ok(Self { solver: parts.solver(settings)?, parts, settings, solution: None })
    }

    /// The numbers of rows and of variables.
    pub fn shape(&self) -> (usize, usize) {
        (self.parts.a.rows(), self.parts.a.cols())
    }

    /// Replaces the parts that are given. After an error nothing has changed.
    pub fn update(&mut self, QpUpdate { p, q, a, lower, upper }: QpUpdate<'a>) -> Result<(), Error> {
        if let Some(shape) = a.as_ref().map(|a| (a.rows(), a.cols())).filter(|&shape| shape != self.shape()) {
            let message =
                format!("A has the shape {shape:?}, but the solver was set up for {:?}", self.shape());
            return Err(aladmm_vi::Error::Shape(message).into());
        }
        let (new_matrices, new_q, new_bounds) =
            (p.is_some() || a.is_some(), q.is_some(), lower.is_some() || upper.is_some());
        let old = &self.parts;
        let parts = Parts {
            squares: p.map(|p| Parts::squares(p, &*old.a)).transpose()?.or_else(|| old.squares.clone()),
            q: q.unwrap_or_else(|| old.q.clone()),
            a: a.unwrap_or_else(|| old.a.clone()),
            lower: lower.unwrap_or_else(|| old.lower.clone()),
            upper: upper.unwrap_or_else(|| old.upper.clone()),
        };
        if new_matrices {
            let mut solver = parts.solver(self.settings)?;
            self.solution.iter().try_for_each(|start| solver.warm_start(start))?;
            self.solver = solver;
        } else {
            let (f, g) = (
                new_bounds.then(|| parts.bounds()).transpose()?,
                new_q.then(|| parts.objective()).transpose()?,
            );
            self.solver.replace(f, g, None, true)?;
        }
        self.parts = parts;
        Ok(())
    }

    /// Makes the next solve start from these variables, and from this multiplier if one is known.
    pub fn warm_start(&mut self, x: &[f64], multiplier: Option<&[f64]>) -> Result<(), Error> {
        let ((rows, cols), mut start) = (self.shape(), self.solver.problem().origin());
        check_vector("x", x, cols, "columns")?;
        start.y.copy_from_slice(x);
        self.parts.a.apply(x, &mut start.x, self.settings.threads);
        if let Some(multiplier) = multiplier {
            check_vector("multiplier", multiplier, rows, "rows")?;
            start.multiplier.copy_from_slice(multiplier);
        }
        self.solver.warm_start(&start)
    }

    /// Solves the program as it now stands.
    pub fn solve(&mut self) -> Solution {
        self.solve_with(Control::default())
    }

    /// [`QpSolver::solve`] with a cancel flag or an observer.
    pub fn solve_with(&mut self, control: Control<'_>) -> Solution {
        let mut solution = self.solver.solve_with(control);
        self.solution = (solution.status == Status::Solved).then(|| solution.point());
        std::mem::swap(&mut solution.x, &mut solution.y);
        if let Some(Certificate::Unbounded { x, y }) = &mut solution.certificate {
            std::mem::swap(x, y);
        }
        solution
    }
}
