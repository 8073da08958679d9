//! The stage of a named method, or of `auto` with parts of the caller's: one step for good, on the problem as stated.

use std::sync::Arc;

use aladmm_linop::{Operator, norm_bound};
use aladmm_vi::Problem;

use crate::admm::{Adaptation, Engine, ExactStep, Linearized, PenaltyUpdate, Task, TauRule, YStep};
use crate::penalty::Penalty;
use crate::system::Budget;
use crate::{Method, Schedule, Settings, Subproblem};

/// The parts of the step that a caller supplies.
#[derive(Default)]
pub(crate) struct Parts<'a> {
    pub(crate) proximal: Option<Arc<dyn Operator + 'a>>,
    pub(crate) y_step: Option<Box<dyn Subproblem + 'a>>,
    pub(crate) schedule: Option<Box<dyn Schedule + 'a>>,
    pub(crate) row_penalties: Option<Vec<f64>>,
}

impl<'a> Parts<'a> {
    pub(crate) fn is_empty(&self) -> bool {
        self.proximal.is_none()
            && self.y_step.is_none()
            && self.schedule.is_none()
            && self.row_penalties.is_none()
    }

    pub(super) fn assemble(
        mut self,
        problem: Problem<'a>,
        settings: &Settings,
    ) -> (Engine<'a>, Adaptation<'a>) {
        if let Some(schedule) = self.schedule.take() {
            return (self.engine(problem, settings), Adaptation::Schedule(schedule, Vec::new()));
        }
        if settings.method != Method::Auto {
            return (self.engine(problem, settings), Adaptation::None);
        }
        self.row_penalties.get_or_insert(vec![settings.beta.unwrap_or(1.0); problem.rhs().len()]);
        let engine = self.engine(problem, settings);
        let units = engine.penalty.numbers().iter().map(|beta| (beta / engine.penalty.overall()).sqrt());
        let update = PenaltyUpdate::new(&engine, units.collect(), false, false);
        (engine, Adaptation::PenaltyUpdate(Box::new(update)))
    }

    fn engine(self, problem: Problem<'a>, settings: &Settings) -> Engine<'a> {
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
