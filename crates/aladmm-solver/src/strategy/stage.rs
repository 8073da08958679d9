//! ADMM on one reformulation, with all the state that has meaning only there, and so dies with it.

use std::sync::Arc;

use aladmm_vi::Problem;

use super::finish::Finishers;
use crate::admm::{Adaptation, Engine, ExactStep, Prox, Task, YStep};
use crate::infeasibility::Divergence;
use crate::reformulation::Reformulation;

pub(super) struct Stage<'a> {
    pub(super) engine: Engine<'a>,
    pub(super) form: Reformulation,
    pub(super) adaptation: Adaptation<'a>,
    pub(super) finishers: Option<Finishers>,
    pub(super) divergence: Divergence,
    /// Whether the engine holds a step that the adaptation has not seen.
    pub(super) has_new_step: bool,
    /// Whether the iterate solves the problem, or the one that it was before an update.
    pub(super) was_solved: bool,
    /// The step at which products will have cost as much as a factorisation is thought to.
    pub(super) factor_at: Option<usize>,
}

impl<'a> Stage<'a> {
    pub(super) fn new(engine: Engine<'a>, form: Reformulation, adaptation: Adaptation<'a>) -> Self {
        let finishers = adaptation.row_units().and_then(|units| Finishers::new(&engine, units));
        Self {
            engine,
            form,
            adaptation,
            finishers,
            divergence: Divergence::default(),
            has_new_step: false,
            was_solved: false,
            factor_at: None,
        }
    }

    /// The iterate or the problem has changed, so the past steps are no guide.
    pub(super) fn forget_steps(&mut self) {
        self.adaptation.reset(&mut self.engine);
        self.finishers.iter_mut().for_each(Finishers::reset);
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
        Some(())
    }
}
