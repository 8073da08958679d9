//! Setting up a solver: from a problem and a method to the parts of the step.

use std::sync::Arc;
use std::time::Instant;

use aladmm_linalg::{Convergence, conjugate_gradients};
use aladmm_linop::vector::dot;
use aladmm_linop::{Operator, Threads, norm_bound};
use aladmm_vi::Problem;

use crate::admm::{
    Adaptation, Engine, ExactStep, Linearized, PenaltyUpdate, Task, TauRule, YStep, patternless,
};
use crate::penalty::Penalty;
use crate::strategy::Strategy;
use crate::system::Budget;
use crate::termination::Termination;
use crate::{Error, Method, Schedule, Settings, Solver, Subproblem};

/// A solver in the making, for callers who supply parts of the step. [`Solver::new`] needs none of them.
pub struct Builder<'a> {
    problem: Problem<'a>,
    settings: Settings,
    proximal: Option<Arc<dyn Operator + 'a>>,
    y_step: Option<Box<dyn Subproblem + 'a>>,
    schedule: Option<Box<dyn Schedule + 'a>>,
    row_penalties: Option<Vec<f64>>,
}

impl<'a> Solver<'a> {
    /// Checks `settings` and does the set-up.
    pub fn new(problem: Problem<'a>, settings: Settings) -> Result<Self, Error> {
        Self::builder(problem, settings).build()
    }

    /// A solver to which the caller adds parts of the step.
    pub fn builder(problem: Problem<'a>, settings: Settings) -> Builder<'a> {
        Builder { problem, settings, proximal: None, y_step: None, schedule: None, row_penalties: None }
    }
}

impl<'a> Builder<'a> {
    /// Adds ½‖y − yᵏ‖² in the positive definite matrix D to the y-step of `classic` or `relaxed`.
    pub fn proximal(self, d: impl Operator + 'a) -> Self {
        Self { proximal: Some(Arc::new(d)), ..self }
    }

    /// Takes the y-step of `classic`, `relaxed` or `auto` with `subproblem`.
    pub fn y_step(self, subproblem: impl Subproblem + 'a) -> Self {
        Self { y_step: Some(Box::new(subproblem)), ..self }
    }

    /// Lets `schedule` change the penalty between steps. Under `auto` it replaces the built-in rule.
    pub fn schedule(self, schedule: impl Schedule + 'a) -> Self {
        Self { schedule: Some(Box::new(schedule)), ..self }
    }

    /// Gives each constraint its own penalty, in place of `beta`.
    pub fn row_penalties(self, beta: Vec<f64>) -> Self {
        Self { row_penalties: Some(beta), ..self }
    }

    /// Checks the settings and does the set-up, which all later solves share.
    pub fn build(mut self) -> Result<Solver<'a>, Error> {
        let started = Instant::now();
        let _span = tracing::debug_span!("setup", method = %self.settings.method).entered();
        self.check()?;
        self.problem.check_adjoints(self.settings.threads)?;
        let (settings, is_auto) = (self.settings, self.settings.method == Method::Auto);
        let mut termination = Termination::new(&self.problem, &settings);
        let strategy = match self.schedule.take() {
            Some(schedule) => {
                Strategy::fixed(self.engine(), Adaptation::Schedule(schedule, Vec::new()), settings)
            }
            None if !is_auto => Strategy::fixed(self.engine(), Adaptation::None, settings),
            None if self.y_step.is_none() && self.row_penalties.is_none() => {
                Strategy::automatic(self.problem, settings, termination.scaling())?
            }
            None => {
                self.row_penalties
                    .get_or_insert(vec![settings.beta.unwrap_or(1.0); self.problem.rhs().len()]);
                let engine = self.engine();
                let units =
                    engine.penalty.numbers().iter().map(|beta| (beta / engine.penalty.overall()).sqrt());
                let update = PenaltyUpdate::new(&engine, units.collect(), false, false);
                Strategy::fixed(engine, Adaptation::PenaltyUpdate(Box::new(update)), settings)
            }
        };
        Ok(Solver { strategy, termination, setup: started.elapsed() })
    }

    fn check(&self) -> Result<(), Error> {
        let refuse = |message: String| Err(Error::Setting(message));
        let (method, rows, cols) = (self.settings.method, self.problem.rhs().len(), self.problem.b().cols());
        self.settings.validate()?;
        if self.y_step.is_some() && (method.default_tau().is_some() || self.proximal.is_some()) {
            return refuse(
                "y_step is an exact step, so it goes with neither a linearized method nor proximal".into(),
            );
        }
        if let Some(beta) = &self.row_penalties {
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
        match &self.proximal {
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

    /// The step on the problem as it was stated.
    fn engine(self) -> Engine<'a> {
        let Self { problem, settings, .. } = self;
        let (threads, sigma) = (settings.threads, settings.relaxation());
        let penalty = match self.row_penalties {
            Some(each) => Penalty::by_row(
                (each.iter().map(|beta| beta.ln()).sum::<f64>() / each.len() as f64).exp(),
                each,
            ),
            None => Penalty::uniform(settings.beta.unwrap_or(1.0)),
        };
        let budget = Budget::of_memory(settings.factor_memory);
        let [x_task, y_task] = Task::both(&problem, &penalty, threads);
        let is_adaptive = settings.method == Method::Adaptive;
        let y_step = match (settings.tau.or(settings.method.default_tau()), self.y_step) {
            (Some(tau), _) => {
                let rule = is_adaptive.then(|| TauRule::new(settings.adaptive, sigma, problem.rhs().len()));
                // Only the capped rule can raise an r that is too small.
                let r = settings.r.unwrap_or_else(|| match is_adaptive && settings.adaptive.capped {
                    true => y_task.rough_r(&[]),
                    false => norm_bound(y_task.operator, threads).powi(2),
                });
                YStep::Linearized(Box::new(Linearized::new(tau, r, rule, Vec::new(), &y_task)))
            }
            (None, Some(custom)) => YStep::Exact(ExactStep::Custom(custom)),
            (None, None) => YStep::Exact(ExactStep::choose(&y_task, self.proximal, budget)),
        };
        let x_step = ExactStep::choose(&x_task, None, budget);
        let mut engine = Engine::new(problem, penalty, sigma, (x_step, y_step), threads);
        if is_adaptive || settings.paper_stop.is_some() {
            engine.track_paper_residuals();
        }
        engine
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
