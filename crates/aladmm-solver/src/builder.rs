//! Setting up a solver: from a problem and a method to the parts of the step.

use std::sync::Arc;
use std::time::Instant;

use aladmm_linalg::{Convergence, conjugate_gradients};
use aladmm_linop::vector::dot;
use aladmm_linop::{Operator, Threads};
use aladmm_vi::Problem;

use crate::active_set::ActiveSet;
use crate::admm::patternless;
use crate::stages::Parts;
use crate::{Error, Method, Schedule, Settings, Solver, Subproblem};

/// A solver in the making, for callers who supply parts of the step. [`Solver::new`] needs none of them.
pub struct Builder<'a> {
    problem: Problem<'a>,
    settings: Settings,
    parts: Parts<'a>,
}

impl<'a> Solver<'a> {
    /// Checks `settings` and does the set-up.
    pub fn new(problem: Problem<'a>, settings: Settings) -> Result<Self, Error> {
        Self::builder(problem, settings).build()
    }

    /// A solver to which the caller adds parts of the step.
    pub fn builder(problem: Problem<'a>, settings: Settings) -> Builder<'a> {
        Builder { problem, settings, parts: Parts::default() }
    }
}

impl<'a> Builder<'a> {
    /// Adds ½‖y − yᵏ‖² in the positive definite matrix D to the y-step of `classic` or `relaxed`.
    pub fn proximal(self, d: impl Operator + 'a) -> Self {
        Self { parts: Parts { proximal: Some(Arc::new(d)), ..self.parts }, ..self }
    }

    /// Takes the y-step of `classic`, `relaxed` or `auto` with `subproblem`.
    pub fn y_step(self, subproblem: impl Subproblem + 'a) -> Self {
        Self { parts: Parts { y_step: Some(Box::new(subproblem)), ..self.parts }, ..self }
    }

    /// Lets `schedule` change the penalty between steps. Under `auto` it replaces the built-in rule.
    pub fn schedule(self, schedule: impl Schedule + 'a) -> Self {
        Self { parts: Parts { schedule: Some(Box::new(schedule)), ..self.parts }, ..self }
    }

    /// Gives each constraint its own penalty, in place of `beta`.
    pub fn row_penalties(self, beta: Vec<f64>) -> Self {
        Self { parts: Parts { row_penalties: Some(beta), ..self.parts }, ..self }
    }

    /// Checks the settings and does the set-up, which all later solves share.
    pub fn build(self) -> Result<Solver<'a>, Error> {
        let started = Instant::now();
        let _span = tracing::debug_span!("setup", method = %self.settings.method).entered();
        self.check()?;
        self.problem.check_adjoints(self.settings.threads)?;
        Solver::set_up(self.problem, self.settings, self.parts, ActiveSet::default(), started)
    }

    fn check(&self) -> Result<(), Error> {
        let refuse = |message: String| Err(Error::Setting(message));
        let (method, rows, cols) = (self.settings.method, self.problem.rhs().len(), self.problem.b().cols());
        self.settings.validate()?;
        if self.parts.y_step.is_some() && (method.default_tau().is_some() || self.parts.proximal.is_some()) {
            return refuse(
                "y_step is an exact step, so it goes with neither a linearized method nor proximal".into(),
            );
        }
        if let Some(beta) = &self.parts.row_penalties {
            if beta.len() != rows || !beta.iter().all(|beta| *beta > 0.0 && beta.is_finite()) {
                return refuse(format!(
                    "row_penalties must be {rows} positive numbers, one for each constraint"
                ));
            }
            if method.default_tau().is_some() {
                return refuse(format!(
                    "row_penalties are for exact steps, and method {method} is linearized"
                ));
            }
        }
        match &self.parts.proximal {
            Some(_) if !matches!(method, Method::Classic | Method::Relaxed) => {
                refuse(format!("proximal goes with method classic or relaxed, not {method}"))
            }
            Some(d) if (d.rows(), d.cols()) != (cols, cols) => {
                refuse(format!("proximal is {} × {}, but y has {cols} entries", d.rows(), d.cols()))
            }
            Some(d) if !is_positive(&**d, self.settings.threads) => {
                refuse("proximal must be symmetric and positive definite".into())
            }
            _ => Ok(()),
        }
    }
}

/// Whether D is symmetric, and no direction that conjugate gradients meet has dᵀDd ≤ 0. They seek out the extreme
/// eigenvalues, so this finds a negative one long before the space is exhausted.
fn is_positive(d: &dyn Operator, threads: Threads) -> bool {
    let length = d.cols();
    if let Some(diagonal) = d.as_diagonal() {
        return (0..length).all(|i| diagonal.at(i) > 0.0 && diagonal.at(i).is_finite());
    }
    let mut probe: Vec<f64> = (0..length).map(patternless).collect();
    let (mut image, mut mirrored) = (probe.clone(), probe.clone());
    d.apply(&probe, &mut image, threads);
    d.apply_adjoint(&probe, &mut mirrored, threads);
    let asymmetry: f64 = image.iter().zip(&mirrored).map(|(a, b)| (a - b).powi(2)).sum();
    let (apply, unchanged) = (
        |v: &[f64], out: &mut [f64]| d.apply(v, out, threads),
        |v: &[f64], out: &mut [f64]| out.copy_from_slice(v),
    );
    asymmetry <= 1e-16 * dot(&image, &image)
        && conjugate_gradients(apply, unchanged, &mut probe, 1e-10, 100) != Convergence::NotPositive
}
