//! Linear and quadratic programs: minimise xᵀPx / 2 + q·x subject to l ≤ Ax ≤ u.

use std::sync::Arc;
use std::time::{Duration, Instant};

use aladmm_linop::{Identity, Matrix, Operator};
use aladmm_prox::{Bounds, Function, Linear, Quadratic, Transformed};
use aladmm_vi::{Assessment, Certificate, Point, Problem};

use crate::active_set::{ActiveSet, Data, Watch};
use crate::error::{check_vector, refusal};
use crate::stages::Parts;
use crate::{Control, Error, Limits, Progress, Settings, Solution, Solver, Status};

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
    program: Given<'a>,
    settings: Settings,
    active_set: ActiveSet,
    /// The general path is set up, and told of changes, only when the active-set method leaves a solve to it.
    general: Option<Box<Solver<'a>>>,
    untold: Changes,
    start: Option<Point>,
    /// Set-up time that no solve has counted yet.
    setup: Duration,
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

#[derive(Default)]
struct Changes {
    matrices: bool,
    q: bool,
    bounds: bool,
}

#[derive(Clone)]
struct Given<'a> {
    p: Option<Arc<Matrix<'a>>>,
    /// xᵀPx / 2, once it has been needed. It is apart from q, so that a new q needs no new proof that P is semidefinite.
    squares: Option<Arc<Quadratic<'a>>>,
    q: Vec<f64>,
    a: Arc<dyn Operator + 'a>,
    lower: Vec<f64>,
    upper: Vec<f64>,
}

fn bounds(lower: &[f64], upper: &[f64]) -> Result<Arc<dyn Function>, Error> {
    Ok(Arc::new(Bounds::new(lower.to_vec(), upper.to_vec()).map_err(|error| refusal("l and u: ", &error))?))
}

fn check_length(name: &str, v: &[f64], length: usize, what: &str) -> Result<(), Error> {
    let message = || format!("{name} has the shape ({},), but A has {length} {what}", v.len());
    if v.len() == length { Ok(()) } else { Err(aladmm_vi::Error::Shape(message()).into()) }
}

fn check_vectors(a: &dyn Operator, q: &[f64], lower: &[f64], upper: &[f64]) -> Result<(), Error> {
    check_length("q", q, a.cols(), "columns")?;
    if !q.iter().all(|q| q.is_finite()) {
        Linear::new(q.to_vec()).map_err(|error| refusal("", &error))?;
    }
    check_length("l", lower, a.rows(), "rows")?;
    check_length("u", upper, a.rows(), "rows")?;
    // The difference is NaN if both bounds are infinite on the same side.
    let is_plain = lower.iter().zip(upper).all(|(lower, upper)| upper - lower >= 0.0);
    if is_plain { Ok(()) } else { bounds(lower, upper).map(drop) }
}

impl<'a> Given<'a> {
    fn data(&self) -> Option<Data<'_>> {
        let Self { p, q, a, lower, upper, .. } = self;
        Some(Data { p: &**p.as_ref()?, a: &**a, q, constant: 0.0, lower, upper })
    }

    /// Checks new matrices, and gives them to the active-set method if they pass.
    fn check_matrices(&mut self, active_set: &mut ActiveSet, settings: &Settings) -> Result<(), Error> {
        let cols = self.a.cols();
        if let Some(p) = self.p.as_ref().filter(|p| (p.rows(), p.cols()) != (cols, cols)) {
            let message = format!("P has the shape ({}, {}), but A has {cols} columns", p.rows(), p.cols());
            return Err(aladmm_vi::Error::Shape(message).into());
        }
        if !self.data().is_some_and(|data| active_set.take_dense(&data, settings)) {
            self.objective()?;
            // The matrix is checked as the first block's, under its own name.
            let (zero, rows) = (aladmm_prox::Zero, self.a.rows());
            Problem::new(zero, zero, self.a.clone(), Identity::new(rows), vec![0.0; rows])?
                .check_adjoints(settings.threads)?;
            active_set.expire();
        }
        Ok(())
    }

    fn objective(&mut self) -> Result<Arc<dyn Function + 'a>, Error> {
        if let Some(p) = self.p.clone().filter(|_| self.squares.is_none()) {
            self.squares = Some(Arc::new(Quadratic::new(p).map_err(|error| refusal("", &error))?));
        }
        let objective = match self.squares.clone() {
            Some(squares) => {
                Transformed::new(squares).with_linear(self.q.clone()).map(|own| Arc::new(own) as _)
            }
            None => Linear::new(self.q.clone()).map(|own| Arc::new(own) as _),
        };
        objective.map_err(|error| refusal("", &error))
    }

    /// The linearized methods want the matrix with the second block, so there x is the rows' values and y the variables.
    fn problem(&mut self) -> Result<Problem<'a>, Error> {
        let (rows, f, g) = (self.a.rows(), bounds(&self.lower, &self.upper)?, self.objective()?);
        Ok(Problem::new(f, g, Identity::scaled(rows, -1.0), self.a.clone(), vec![0.0; rows])?)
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
        let started = Instant::now();
        settings.validate()?;
        check_vectors(&a, &q, &lower, &upper)?;
        let mut own = Self {
            program: Given { p: p.map(Arc::new), squares: None, q, a: Arc::new(a), lower, upper },
            settings,
            active_set: ActiveSet::default(),
            general: None,
            untold: Changes::default(),
            start: None,
            setup: Duration::ZERO,
        };
        own.program.check_matrices(&mut own.active_set, &settings)?;
        if !own.program.data().is_some_and(|data| own.active_set.is_due(&data, &settings)) {
            own.general()?;
        }
        Ok(Self { setup: started.elapsed(), ..own })
    }

    /// The numbers of rows and of variables.
    pub fn shape(&self) -> (usize, usize) {
        (self.program.a.rows(), self.program.a.cols())
    }

    /// Replaces the parts that are given. After an error nothing has changed.
    ///
    /// New vectors keep the whole set-up. New matrices keep the order of the pivots and the memory of the factor, unless
    /// they have an entry where the old ones had none.
    pub fn update(&mut self, QpUpdate { p, q, a, lower, upper }: QpUpdate<'a>) -> Result<(), Error> {
        if let Some(shape) = a.as_ref().map(|a| (a.rows(), a.cols())).filter(|&shape| shape != self.shape()) {
            let message =
                format!("A has the shape {shape:?}, but the solver was set up for {:?}", self.shape());
            return Err(aladmm_vi::Error::Shape(message).into());
        }
        let (started, old) = (Instant::now(), &self.program);
        let (new_lower, new_upper) =
            (lower.as_ref().unwrap_or(&old.lower), upper.as_ref().unwrap_or(&old.upper));
        check_vectors(&*old.a, q.as_ref().unwrap_or(&old.q), new_lower, new_upper)?;
        if p.is_some() || a.is_some() {
            let mut new = old.clone();
            p.into_iter().for_each(|p| (new.p, new.squares) = (Some(Arc::new(p)), None));
            a.into_iter().for_each(|a| new.a = a);
            new.check_matrices(&mut self.active_set, &self.settings)?;
            (self.program, self.untold.matrices) = (new, true);
        }
        self.untold.q |= q.is_some();
        self.untold.bounds |= lower.is_some() || upper.is_some();
        let own = &mut self.program;
        for (new, old) in [(q, &mut own.q), (lower, &mut own.lower), (upper, &mut own.upper)] {
            new.into_iter().for_each(|new| *old = new);
        }
        self.setup += started.elapsed();
        Ok(())
    }

    /// Makes the next solve start from these variables, and from this multiplier if one is known.
    pub fn warm_start(&mut self, x: &[f64], multiplier: Option<&[f64]>) -> Result<(), Error> {
        let (rows, cols) = self.shape();
        check_vector("x", x, cols, "columns")?;
        multiplier.map_or(Ok(()), |multiplier| check_vector("multiplier", multiplier, rows, "rows"))?;
        let multiplier = multiplier.map_or_else(|| vec![0.0; rows], <[f64]>::to_vec);
        let mut start = Point { x: vec![0.0; rows], y: x.to_vec(), multiplier };
        self.program.a.apply(x, &mut start.x, self.settings.threads);
        check_vector("Ax", &start.x, rows, "rows")?;
        self.program
            .data()
            .into_iter()
            .for_each(|data| self.active_set.start_from(&data, x, &start.multiplier));
        self.start = Some(start);
        Ok(())
    }

    /// Solves the program as it now stands.
    pub fn solve(&mut self) -> Solution {
        self.solve_with(Control::default())
    }

    /// [`QpSolver::solve`] with a cancel flag or an observer.
    pub fn solve_with(&mut self, control: Control<'_>) -> Solution {
        let swapped = |progress: &Progress, Point { x, y, multiplier }: &Point| {
            let point = Point { x: y.clone(), y: x.clone(), multiplier: multiplier.clone() };
            control.point_observer.into_iter().for_each(|observer| observer(progress, &point));
        };
        let control =
            if control.point_observer.is_some() { control.with_point_observer(&swapped) } else { control };
        let mut limits = Limits::start(&self.settings, control);
        limits.setup = std::mem::take(&mut self.setup);
        let mut watch = Watch { limits: &limits, steps: 0, restate: &|point| point };
        let found =
            self.program.data().and_then(|data| self.active_set.solve(&data, &self.settings, &mut watch));
        let mut solution = found.unwrap_or_else(|| match self.general() {
            Ok(general) => general.solve_within(None, &limits, watch.steps),
            Err(error) => self.failure(&error),
        });
        (solution.iterations, solution.solve_seconds) = (solution.iterations + watch.steps, limits.seconds());
        self.start = None;
        std::mem::swap(&mut solution.x, &mut solution.y);
        if let Some(Certificate::Unbounded { x, y }) = &mut solution.certificate {
            std::mem::swap(x, y);
        }
        solution
    }

    /// The general path, brought up to date.
    fn general(&mut self) -> Result<&mut Solver<'a>, Error> {
        let Self { program, untold, .. } = self;
        let mut general = match self.general.take() {
            Some(general) => general,
            None => {
                let (problem, never) = (program.problem()?, ActiveSet::never());
                *untold = Changes::default();
                Box::new(Solver::set_up(problem, self.settings, Parts::default(), never, Instant::now())?)
            }
        };
        if untold.matrices {
            general.restate(program.problem()?)?;
        } else if untold.bounds || untold.q {
            let f = untold.bounds.then(|| bounds(&program.lower, &program.upper)).transpose()?;
            let g = untold.q.then(|| program.objective()).transpose()?;
            general.replace(f, g, None, true)?;
        }
        *untold = Changes::default();
        self.start.take().map_or(Ok(()), |start| general.warm_start(&start))?;
        Ok(self.general.insert(general))
    }

    /// The result for a program whose numbers are finite, but too far apart for the general path to be set up.
    fn failure(&self, error: &Error) -> Solution {
        let (rows, cols) = self.shape();
        let point =
            Point { x: vec![f64::NAN; rows], y: vec![f64::NAN; cols], multiplier: vec![f64::NAN; rows] };
        let unknown = Assessment::from_gap(f64::NAN, f64::NAN);
        Solution {
            gap: None,
            notes: vec![error.to_string()],
            ..Solution::new(Status::Diverged, unknown, point)
        }
    }
}
