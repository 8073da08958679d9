//! ADMM on one reformulation, with all the state that has meaning only there, and so dies with it.

use std::sync::Arc;

use aladmm_prox::Piecewise;
use aladmm_vi::{Point, Problem};

use crate::Iterate;
use crate::admm::{Adaptation, Engine, ExactStep, Prox, Task, YStep};
use crate::infeasibility::Divergence;
use crate::method::Factored;
use crate::reformulation::Reformulation;

pub(crate) struct Stage<'a> {
    pub(crate) engine: Engine<'a>,
    pub(super) form: Reformulation,
    pub(super) adaptation: Adaptation<'a>,
    pub(super) divergence: Divergence,
    /// Whether `auto` has a factor, and f is piecewise quadratic, as the interior-point method needs.
    pub(crate) is_piecewise: bool,
    /// Whether the engine holds a step that the adaptation has not seen.
    pub(super) has_new_step: bool,
    /// The step at which products will have cost as much as a factorisation is thought to.
    pub(super) factor_at: Option<usize>,
}

/// A stage's factor, and where its steps have got to.
pub(crate) struct Lent<'l, 'a> {
    pub(crate) factored: Factored<'l, 'a>,
    pub(crate) iterate: &'l Iterate,
    /// The last step's point, with its By.
    pub(crate) point: &'l Point,
    pub(crate) by: &'l [f64],
}

impl<'a> Stage<'a> {
    pub(super) fn new(engine: Engine<'a>, form: Reformulation, adaptation: Adaptation<'a>) -> Self {
        let divergence = Divergence::default();
        let mut stage = Self {
            engine,
            form,
            adaptation,
            divergence,
            is_piecewise: false,
            has_new_step: false,
            factor_at: None,
        };
        stage.read_kind();
        stage
    }

    fn read_kind(&mut self) {
        let problem = &self.engine.problem;
        self.is_piecewise = self.steps_to_next_factor().is_some()
            && problem.a().as_diagonal().is_some()
            && problem.f().as_piecewise(&mut vec![Piecewise::default(); problem.a().cols()]);
    }

    /// The steps until `auto` changes its penalties, if it has a factor.
    pub(crate) fn steps_to_next_factor(&self) -> Option<usize> {
        self.engine.factor_in_steps().and(self.adaptation.steps_to_update(&self.engine))
    }

    /// Lets another method use the factor, after which the next step factorises anew.
    pub(crate) fn lend(&mut self) -> Option<Lent<'_, 'a>> {
        let Engine { problem, penalty, y_step, after, point, by, threads, penalty_changed, .. } =
            &mut self.engine;
        let (YStep::Exact(ExactStep::System(system)), Some(row_units)) =
            (y_step, self.adaptation.row_units())
        else {
            return None;
        };
        *penalty_changed = true;
        let factored = Factored { problem, form: self.form, row_units, penalty, system, threads: *threads };
        Some(Lent { factored, iterate: after, point, by })
    }

    /// Makes the next step start from this point of `problem`, which is the one before the reformulation.
    pub(crate) fn move_to(&mut self, problem: &Problem<'_>, point: &Point) {
        self.engine.start_from(&self.form.restate(problem, point, self.engine.threads));
    }

    /// The iterate or the problem has changed, so the past steps are no guide.
    pub(super) fn forget_steps(&mut self) {
        self.adaptation.reset(&mut self.engine);
        self.has_new_step = false;
    }

    /// Turns to `problem`, unless that needs another reformulation or another factor.
    pub(super) fn adopt(&mut self, problem: &Problem<'a>) -> Option<()> {
        let engine = &mut self.engine;
        let form = match &engine.y_step {
            YStep::Linearized(_) => Reformulation::for_products(problem),
            YStep::Exact(step) => Reformulation::exact(problem, matches!(step, ExactStep::System(_))).0,
        };
        let restated = (form == self.form).then(|| form.apply(problem))??;
        let [x_task, y_task] = Task::both(&restated, &engine.penalty, engine.threads);
        engine.x_step = ExactStep::Prox(Prox::new(&x_task, None)?);
        match &mut engine.y_step {
            YStep::Linearized(step) => y_task.function.tie_steps(step.metric_mut()),
            YStep::Exact(ExactStep::System(system)) => {
                let (old, new) = (engine.problem.g(), restated.g());
                (Arc::ptr_eq(old, new) || system.adopt(&**old, &**new)).then_some(())?
            }
            YStep::Exact(step) => *step = ExactStep::Prox(Prox::new(&y_task, None)?),
        }
        engine.problem = restated;
        self.read_kind();
        Some(())
    }
}
