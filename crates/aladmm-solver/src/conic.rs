//! Conic programs: minimise xᵀPx / 2 + q·x subject to Ax + s = b, with s in a product of cones.

use std::sync::Arc;

use aladmm_linop::vector::dot;
use aladmm_linop::{Identity, Operator, Sparse, Threads};
use aladmm_prox::{Bounds, ConeProduct, Function};
use aladmm_vi::{Assessment, Certificate, Point, Problem};

use crate::error::check_vector;
use crate::{Control, Error, Settings, Solution, Solver, Status};

/// The result of a conic program. Unless it is solved or refuted, the point is the best that was seen.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ConicSolution {
    /// How the solve ended.
    pub status: Status,
    /// The objective at `x`, and the errors of the point.
    pub assessment: Assessment,
    /// The steps of ADMM and the rounds of the interior-point method.
    pub iterations: usize,
    /// The time of this solve, and of any set-up since the last one.
    pub solve_seconds: f64,
    /// The variables.
    pub x: Vec<f64>,
    /// s, inside the cone.
    pub slack: Vec<f64>,
    /// z, inside the dual cone, with Px + q + Aᵀz = 0 at a solution.
    pub dual: Vec<f64>,
    /// With `infeasible`, a z in the dual cone with Aᵀz = 0 and b·z = −1. With `unbounded`, an x with Px = 0 and
    /// q·x = −1 for which −Ax is in the cone.
    pub certificate: Option<Vec<f64>>,
    /// As in [`Solution`], for the columns of A.
    pub dependent_columns: Vec<usize>,
    /// What cleaning did to the program.
    pub notes: Vec<String>,
    /// As in [`Solution`], if rows of the zero and the nonnegative cones alone prove the program infeasible.
    pub conflict: Vec<usize>,
}

/// Minimises `objective`, which is usually [`Linear`](aladmm_prox::Linear) or [`Quadratic`](aladmm_prox::Quadratic),
/// subject to Ax + s = b with s in `cone`.
///
/// ```
/// use aladmm_solver::linop::Dense;
/// use aladmm_solver::prox::{Cone, ConeProduct, Linear};
/// use aladmm_solver::{Settings, Status, solve_conic};
///
/// // The least x with (1, 1, x) in the exponential cone is e.
/// let (a, b) = (Dense::row_major(3, 1, vec![0.0, 0.0, -1.0])?, vec![1.0, 1.0, 0.0]);
/// let cone = ConeProduct::new([Cone::Exponential])?;
/// let solution = solve_conic(Linear::new(1.0)?, a, b, cone, Settings::default())?;
/// assert_eq!(solution.status, Status::Solved);
/// assert!((solution.x[0] - 1f64.exp()).abs() < 1e-5);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn solve_conic(
    objective: impl Function,
    a: impl Operator,
    b: Vec<f64>,
    cone: ConeProduct,
    settings: Settings,
) -> Result<ConicSolution, Error> {
    Ok(ConicSolver::new(objective, a, b, cone, settings)?.solve())
}

/// A conic program with its set-up. Each solve starts where the last one ended.
pub struct ConicSolver<'a> {
    solver: Solver<'a>,
    /// The rows of A. The general problem needs a constraint, so without any it has 0 = 0.
    rows: usize,
}

fn check_size(name: &str, function: &dyn Function, length: usize, what: &str) -> Result<(), Error> {
    match function.size().filter(|&size| size != length) {
        Some(size) => {
            Err(aladmm_vi::Error::Shape(format!("{name} has {size} entries, but A has {length} {what}"))
                .into())
        }
        None => Ok(()),
    }
}

impl<'a> ConicSolver<'a> {
    /// Checks the program of [`solve_conic`], and does the set-up.
    pub fn new(
        objective: impl Function + 'a,
        a: impl Operator + 'a,
        b: Vec<f64>,
        cone: ConeProduct,
        settings: Settings,
    ) -> Result<Self, Error> {
        check_vector("b", &b, a.rows(), "rows")?;
        check_size("the cone", &cone, a.rows(), "rows")?;
        check_size("the objective", &objective, a.cols(), "columns")?;
        let (rows, cols) = (a.rows(), a.cols());
        // In the general problem the slack is x and this A is B, so the matrices' names must change places.
        let problem = match Sparse::from_triplets(1, cols, &[])
            .ok()
            .zip(Bounds::new(0.0, 0.0).ok())
            .filter(|_| rows == 0)
        {
            Some((empty, zero)) => Problem::new(objective, zero, empty, Identity::new(1), vec![0.0])?,
            None => Problem::new(objective, cone, a, Identity::new(rows), b)?,
        };
        problem.check_adjoints(settings.threads)?;
        Ok(Self { solver: Solver::new(problem.swapped(), settings)?, rows })
    }

    /// Replaces b, and keeps the set-up.
    pub fn set_b(&mut self, b: Vec<f64>) -> Result<(), Error> {
        check_vector("b", &b, self.rows, "rows")?;
        self.solver.set_rhs(padded(b))
    }

    /// Replaces both the objective and b, for the cost of one change. After an error nothing has changed.
    pub fn update(&mut self, objective: impl Function + 'a, b: Vec<f64>) -> Result<(), Error> {
        check_vector("b", &b, self.rows, "rows")?;
        check_size("the objective", &objective, self.solver.problem().b().cols(), "columns")?;
        self.solver.update(None, Some(Arc::new(objective)), Some(padded(b)))
    }

    /// Replaces all but the cone, at the same sizes. A program without other cones than the zero and the nonnegative ones
    /// keeps the order of its pivots and the memory of its factor, unless the matrices have an entry where they had none.
    pub fn restate(
        &mut self,
        objective: impl Function + 'a,
        a: impl Operator + 'a,
        b: Vec<f64>,
    ) -> Result<(), Error> {
        let (old, shape) = (self.solver.problem(), (a.rows(), a.cols()));
        if shape != (self.rows, old.b().cols()) {
            let message = format!(
                "A has the shape {shape:?}, but the solver was set up for {:?}",
                (self.rows, old.b().cols())
            );
            return Err(aladmm_vi::Error::Shape(message).into());
        }
        check_vector("b", &b, self.rows, "rows")?;
        check_size("the objective", &objective, a.cols(), "columns")?;
        let a: Arc<dyn Operator + 'a> = if self.rows == 0 { old.b().clone() } else { Arc::new(a) };
        let problem = Problem::new(objective, old.f().clone(), a, old.a().clone(), padded(b))?;
        problem.check_adjoints(Threads::ONE)?;
        self.solver.restate(problem.swapped())
    }

    /// Replaces the objective, and keeps the set-up if P stays the same.
    pub fn set_objective(&mut self, objective: impl Function + 'a) -> Result<(), Error> {
        check_size("the objective", &objective, self.solver.problem().b().cols(), "columns")?;
        self.solver.set_g(objective)
    }

    /// Makes the next solve start from this point.
    pub fn warm_start(&mut self, x: &[f64], slack: &[f64], dual: &[f64]) -> Result<(), Error> {
        let a = self.solver.problem().b();
        check_vector("x", x, a.cols(), "columns")?;
        check_vector("slack", slack, self.rows, "rows")?;
        check_vector("dual", dual, self.rows, "rows")?;
        self.solver.warm_start(&Point {
            x: padded(slack.to_vec()),
            y: x.to_vec(),
            multiplier: padded(scaled(dual, -1.0)),
        })
    }

    /// Solves the program as it now stands.
    pub fn solve(&mut self) -> ConicSolution {
        self.solve_with(Control::default())
    }

    /// [`ConicSolver::solve`] with a cancel flag or an observer.
    pub fn solve_with(&mut self, control: Control<'_>) -> ConicSolution {
        let solution = self.solver.solve_with(control);
        let (problem, mut assessment) =
            (self.solver.problem(), Assessment::from_gap(solution.objective, solution.error));
        let Solution { status, iterations, solve_seconds, primal_residual, dual_residual, gap, .. } =
            solution;
        (assessment.primal_residual, assessment.dual_residual, assessment.gap) =
            (primal_residual, dual_residual, gap);
        let certificate = solution.certificate.map(|certificate| match certificate {
            Certificate::Infeasible { multiplier } => {
                scaled(&multiplier, -1.0 / dot(&multiplier, problem.rhs()))
            }
            Certificate::Unbounded { mut y, .. } => {
                let linear = problem.g().as_quadratic(y.len()).map(|form| dot(&form.linear, &y));
                let slope = linear.or_else(|| problem.g().recession(&mut y)).unwrap_or(-1.0);
                scaled(&y, -1.0 / slope)
            }
            _ => Vec::new(),
        });
        let (x, mut slack, dual) = (solution.y, solution.x, scaled(&solution.multiplier[..self.rows], -1.0));
        slack.truncate(self.rows);
        let (dependent_columns, notes) = (solution.dependent_columns, solution.notes);
        ConicSolution {
            status,
            assessment,
            iterations,
            solve_seconds,
            x,
            slack,
            dual,
            certificate,
            dependent_columns,
            notes,
            conflict: solution.conflict,
        }
    }
}

fn padded(rows: Vec<f64>) -> Vec<f64> {
    if rows.is_empty() { vec![0.0] } else { rows }
}

fn scaled(v: &[f64], factor: f64) -> Vec<f64> {
    // Adding zero clears the sign of a zero.
    v.iter().map(|entry| factor * entry + 0.0).collect()
}
