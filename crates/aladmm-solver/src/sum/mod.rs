//! Sums of terms, as users of inverse problems state them.

mod gap;
mod large;
mod steps;

use std::sync::{Arc, Mutex, PoisonError};

use aladmm_linop::{Operator, Threads, with_scratch};
use aladmm_prox::{Function, Zero};
use aladmm_vi::{Kkt, Term};

use crate::{Control, Error, Limits, Point, Problem, Progress, Settings, Solution, Solver, Status};

/// The problem of minimising Σ hᵢ(Kᵢy) + g(y), which [`Problem::from_terms`] states as the two blocks.
///
/// ```
/// use aladmm_solver::linop::{Gradient, Mask};
/// use aladmm_solver::prox::{Bounds, L21, SquaredL2};
/// use aladmm_solver::{Settings, Status, Sum};
///
/// // An image of 2 × 2 pixels, of which the last is missing.
/// let solution = Sum::new()
///     .term(SquaredL2::new(1.0)?.with_center(0.5)?, Mask::new(&[true, true, true, false]))
///     .term(L21::new(0.1, 2)?, Gradient::new(2, 2)?)
///     .term(SquaredL2::new(0.3)?, Mask::new(&[true; 4]))
///     .plus(Bounds::new(0.0, 1.0)?)
///     .minimize(Settings::default())?;
/// assert_eq!(solution.status, Status::Solved);
/// assert!((solution.y[3] - 0.357).abs() < 1e-3);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Sum<'a> {
    terms: Vec<Term<'a>>,
    g: Arc<dyn Function + 'a>,
    start: Option<Point>,
}

/// The course of a solve, with an entry for each step. What a step does not have is NaN.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct History {
    /// The sum at the step's y.
    pub objective: Vec<f64>,
    /// The relative error in x = By, against the largest entries.
    pub primal_residual: Vec<f64>,
    /// The same for the conditions on the multiplier.
    pub dual_residual: Vec<f64>,
    /// The τ of a linearized step.
    pub tau: Vec<f64>,
    /// The penalty β, or its overall level.
    pub beta: Vec<f64>,
}

impl Default for Sum<'_> {
    fn default() -> Self {
        Self { terms: Vec::new(), g: Arc::new(Zero), start: None }
    }
}

impl<'a> Sum<'a> {
    /// The sum with no term yet, and g = 0.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds h(Ky).
    pub fn term(mut self, h: impl Function + 'a, k: impl Operator + 'a) -> Self {
        self.terms.push((Arc::new(h), Arc::new(k)));
        self
    }

    /// Sets g. The y that a solve returns comes from its prox, so its bounds and zeros are exact.
    pub fn plus(self, g: impl Function + 'a) -> Self {
        Self { g: Arc::new(g), ..self }
    }

    /// Starts from this point: an earlier [`Solution::point`], or one that has only a y, as [`Point::from`] a vector gives.
    pub fn start(self, point: impl Into<Point>) -> Self {
        Self { start: Some(point.into()), ..self }
    }

    /// The two blocks, for a [`Solver`] that is to be kept.
    pub fn problem(&self) -> Result<Problem<'a>, Error> {
        Ok(Problem::from_terms(&self.terms, self.g.clone())?)
    }

    /// Solves. The `objective` is the sum at the `y` returned, or NaN if a function is known only by its prox.
    pub fn minimize(&self, settings: Settings) -> Result<Solution, Error> {
        self.minimize_with(settings, Control::default(), None)
    }

    /// [`Sum::minimize`] with a cancel flag or observers. A `history` costs three more products in each step.
    pub fn minimize_with(
        &self,
        settings: Settings,
        control: Control<'_>,
        history: Option<&mut History>,
    ) -> Result<Solution, Error> {
        settings.validate()?;
        let (problem, threads) = (self.problem()?, settings.threads);
        let Some(history) = history else { return self.solve(problem, settings, control) };
        let recorder = Mutex::new((history, Kkt::new(&problem, threads)));
        let record = |progress: &Progress, point: &Point| {
            let (history, kkt) = &mut *recorder.lock().unwrap_or_else(PoisonError::into_inner);
            history.record(progress, self.value(&point.x, &point.y, threads), kkt, point);
            control.point_observer.inspect(|observer| observer(progress, point));
        };
        self.solve(problem, settings, control.with_point_observer(&record))
    }

    fn solve(
        &self,
        problem: Problem<'a>,
        settings: Settings,
        control: Control<'_>,
    ) -> Result<Solution, Error> {
        let (limits, threads) = (Limits::start(&settings, control), settings.threads);
        let mut start = self.start.clone().map(|start| problem.complete(start, threads)).transpose()?;
        start.iter().try_for_each(|start| problem.check(start))?;
        let mut earlier_steps = 0;
        if large::suits(self, &settings)
            && let Some(first) = large::solve(self, start.as_ref(), &settings, &limits)
        {
            if first.status != Status::Stalled {
                return Ok(Solution { solve_seconds: limits.seconds(), ..first });
            }
            start = Some(first.point()).filter(|point| problem.check(point).is_ok()).or(start);
            earlier_steps = first.iterations;
        }
        let mut solver = Solver::new(problem, settings)?;
        start.into_iter().try_for_each(|start| solver.warm_start(&start))?;
        let solution = solver.solve_within(None, &limits, earlier_steps);
        let objective = self.value(&solution.x, &solution.y, threads);
        Ok(Solution { objective, iterations: earlier_steps + solution.iterations, ..solution })
    }

    /// The sum at y. A constraint in a term holds only to the tolerance, so a term that is infinite is taken at x.
    fn value(&self, mut x: &[f64], y: &[f64], threads: Threads) -> f64 {
        let of = |h: &dyn Function, v: &[f64]| if h.has_value() { h.value(v) } else { f64::NAN };
        let terms = self.terms.iter().map(|(h, k)| {
            let own = x.split_off(..k.rows()).unwrap_or_default();
            let value = with_scratch(k.rows(), |image| {
                k.apply(y, image, threads);
                of(h, image)
            });
            if value == f64::INFINITY && !own.is_empty() { of(h, own) } else { value }
        });
        terms.sum::<f64>() + of(&self.g, y)
    }
}

impl History {
    fn record(&mut self, progress: &Progress, objective: f64, kkt: &mut Kkt<'_>, point: &Point) {
        let residuals = kkt.screen(point, None).ok().map(|screening| screening.normwise());
        self.objective.push(objective);
        self.primal_residual.push(residuals.map_or(f64::NAN, |found| found.primal_residual));
        self.dual_residual.push(residuals.map_or(f64::NAN, |found| found.dual_residual));
        self.tau.push(progress.tau.unwrap_or(f64::NAN));
        self.beta.push(progress.beta.unwrap_or(f64::NAN));
    }
}
