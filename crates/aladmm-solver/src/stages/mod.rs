//! ADMM as a method: its stages, and the change from one to the next.
//!
//! A named method is one stage for good. Under `auto`, products solve an easy problem before a large factor is ready,
//! and only a factor solves a hard one, but which kind a problem is cannot be told in advance. So a cheap factorisation
//! is made at once, and a dear one only after products have cost as much as it would.

mod checks;
mod cost;
mod exact;
mod first_penalty;
mod listing;
mod named;
mod products;
mod search;
mod stage;
#[cfg(test)]
mod tests;

use std::borrow::Cow;

use aladmm_vi::{Assessment, Point, Problem, Scaling};

use self::cost::{EASY_STEPS, affordable_work, first_budget, step_work};
pub(crate) use self::cost::{FACTORS_IN_A_SOLVE, entries};
pub(crate) use self::named::Parts;
pub(crate) use self::search::{Growth, Search};
pub(crate) use self::stage::{Lent, Stage};
use crate::admm::{Adaptation, ExactStep, YStep};
use crate::conic_interior_point::{cone_costs, cones_of};
use crate::infeasibility::Divergence;
use crate::method::Method;
use crate::reformulation::Reformulation;
use crate::system::{Declined, SparseFactor};
use crate::termination::{Candidate, Termination};
use crate::{Addition, Error, Limits, Progress, Settings, Status, Step};

/// The functions that a caller replaced.
#[derive(Clone, Copy)]
pub(crate) struct Changed {
    pub(crate) f: bool,
    pub(crate) g: bool,
}

pub(crate) struct Admm<'a> {
    /// Before any reformulation.
    problem: Problem<'a>,
    pub(crate) settings: Settings,
    pub(crate) stage: Stage<'a>,
    /// Whether its operators are matrices that stand for the caller's products.
    is_listed: bool,
    /// Whether `auto` chose the stage, and so may choose again.
    is_automatic: bool,
    /// What a projection onto the cones costs, if `auto` runs on a conic program.
    projection_cost: Option<f64>,
    /// The point that such a program starts from.
    pub(crate) conic_start: Option<Point>,
    /// How the last solve ended, unless the caller has set a start since.
    last_status: Option<Status>,
    /// The steps of the stages before this one, and those of this solve.
    earlier_steps: usize,
    steps: usize,
    /// The steps of this solve at which the termination check was last made and is next due, and what it last found.
    checked_at: usize,
    next_check: usize,
    latest: Option<Assessment>,
}

impl<'a> Admm<'a> {
    pub(crate) fn automatic(
        problem: Problem<'a>,
        settings: Settings,
        scaling: &Scaling,
        spare: Option<SparseFactor>,
    ) -> Result<Self, Error> {
        let stage = first_stage(&problem, &settings, scaling, spare).ok_or_else(|| {
            Error::Setting("the problem's numbers span too wide a range to be scaled".into())
        })?;
        let projection_cost = projection_cost(&problem);
        Ok(Self { is_automatic: true, projection_cost, ..Self::new(problem, settings, stage) })
    }

    /// This step and no other, on the problem as it was stated.
    pub(crate) fn fixed(problem: Problem<'a>, settings: Settings, parts: Parts<'a>) -> Self {
        let (engine, adaptation) = parts.assemble(problem.clone(), &settings);
        Self::new(problem, settings, Stage::new(engine, Reformulation::NONE, adaptation))
    }

    fn new(problem: Problem<'a>, settings: Settings, stage: Stage<'a>) -> Self {
        Self {
            problem,
            settings,
            stage,
            is_listed: false,
            is_automatic: false,
            projection_cost: None,
            conic_start: None,
            last_status: None,
            earlier_steps: 0,
            steps: 0,
            checked_at: 0,
            next_check: 0,
            latest: None,
        }
    }

    pub(crate) fn problem(&self) -> &Problem<'a> {
        &self.problem
    }

    pub(crate) fn is_conic(&self) -> bool {
        self.projection_cost.is_some()
    }

    pub(crate) fn has_custom_y_step(&self) -> bool {
        matches!(self.stage.engine.y_step, YStep::Exact(ExactStep::Custom(_)))
    }

    /// Whether the iterate solved the problem before an update. A step that is still unseen means that there was none.
    pub(crate) fn has_changed_since_solved(&self) -> bool {
        self.last_status == Some(Status::Solved) && !self.stage.has_new_step
    }

    pub(crate) fn has_stepped(&self) -> bool {
        self.steps > 0
    }

    /// What the check made of the last step, if it saw it.
    pub(crate) fn last_check(&self) -> Option<Assessment> {
        self.latest.filter(|_| self.checked_at == self.steps)
    }

    pub(crate) fn last_step(&self) -> Step<'_> {
        let step = self.stage.engine.view();
        Step { iteration: self.earlier_steps + step.iteration, ..step }
    }

    /// The last step's point, unless it is one of a restated problem.
    pub(crate) fn point_as_stated(&self) -> Option<&Point> {
        (self.stage.form == Reformulation::NONE).then_some(&self.stage.engine.point)
    }

    /// Sets `out` to the last step's point, in the problem's terms.
    pub(crate) fn recover(&self, out: &mut Point) {
        self.stage.form.recover(&self.problem, &self.stage.engine.point, out);
    }

    /// The work of a step, with its share of the changes of penalty, which cost as much again as the solves.
    pub(crate) fn average_step_cost(&self) -> f64 {
        let solves = match &self.stage.engine.y_step {
            YStep::Exact(ExactStep::System(system)) => 2.0 * system.cost().solve,
            _ => 0.0,
        };
        self.cost() + step_work(&self.problem) + solves
    }

    /// Gives up the sparse factor, if there is one, to the set-up that replaces this one.
    pub(crate) fn spare_factor(&mut self) -> Option<SparseFactor> {
        let YStep::Exact(ExactStep::System(system)) = &mut self.stage.engine.y_step else { return None };
        system.spare_factor()
    }

    pub(crate) fn start_from(&mut self, point: &Point) {
        self.stage.move_to(&self.problem, point);
        self.stage.forget_steps();
        self.conic_start = self.is_conic().then(|| point.clone());
        self.last_status = None;
    }

    /// Takes over the solution that another method has found with the factor.
    pub(crate) fn rest_at(&mut self, solution: &Point) {
        self.stage.move_to(&self.problem, solution);
        self.stage.has_new_step = false;
    }

    pub(crate) fn begin_solve(&mut self) {
        (self.steps, self.latest, self.stage.divergence) = (0, None, Divergence::default());
        self.next_check = self.stage.adaptation.first_check(&self.stage.engine);
    }

    pub(crate) fn end_solve(&mut self, status: Status, termination: &mut Termination<'a>) {
        self.allow_skipping(false);
        self.latest = None;
        if matches!(status, Status::Diverged | Status::Infeasible | Status::Unbounded) {
            self.start_afresh(termination);
        }
        self.last_status = Some(status);
    }

    /// Iterates that ran away, and the penalties that followed them, are no start for the next solve.
    fn start_afresh(&mut self, termination: &mut Termination<'a>) {
        if self.is_automatic
            && let Some(next) = first_stage(&self.problem, &self.settings, termination.scaling(), None)
        {
            self.earlier_steps += std::mem::replace(&mut self.stage, next).engine.iteration;
        } else {
            self.start_from(&self.problem.origin());
        }
        self.conic_start = None;
    }

    pub(crate) fn omit(&mut self, addition: Addition) {
        self.stage.adaptation.omit(addition, &mut self.stage.engine);
    }

    /// Says whether steps may leave idle columns unread. A caller's schedule sees every step, and so forbids it.
    pub(crate) fn allow_skipping(&mut self, is_allowed: bool) {
        let Stage { engine, adaptation, .. } = &mut self.stage;
        engine.allow_skipping(is_allowed && !matches!(adaptation, Adaptation::Schedule(..)));
    }

    /// Acts on the last step, once: changes to a factorisation if that is due, or else tunes the step.
    pub(crate) fn adapt(&mut self, termination: &mut Termination<'a>) {
        let Stage { engine, adaptation, has_new_step, factor_at, .. } = &mut self.stage;
        if !std::mem::take(has_new_step) {
            return;
        }
        let steps = engine.iteration;
        if factor_at.is_none_or(|due| steps < due) {
            return adaptation.after_step(engine, self.latest, termination.tol);
        }
        if let Some(due) = listing::due(&self.problem) {
            *factor_at = Some(due).filter(|&due| steps < due);
            if factor_at.is_none() {
                self.find_entries(termination);
            }
            return;
        }
        let (beta, work) = (engine.penalty.overall(), affordable_work(&self.problem, steps));
        match exact::stage(&self.problem, &self.settings, termination.scaling(), beta, work, None) {
            Ok(next) => self.change_to(next),
            Err(Declined { work }) => {
                let due = (work / affordable_work(&self.problem, 1)).ceil() + 1.0;
                *factor_at = due.is_finite().then_some((due as usize).max(steps + 1));
            }
        }
    }

    /// The check keeps the caller's operators, so that it judges the problem as stated.
    fn find_entries(&mut self, termination: &mut Termination<'a>) -> Option<()> {
        self.problem = listing::with_entries(&self.problem, &self.problem, self.settings.threads)?;
        self.is_listed = true;
        first_stage(&self.problem, &self.settings, termination.scaling(), None)
            .map(|next| self.change_to(next))
    }

    /// Turns to a changed problem. The factor and the penalties are kept where they still apply.
    pub(crate) fn update(
        &mut self,
        problem: Problem<'a>,
        changed: Changed,
        termination: &mut Termination<'a>,
    ) {
        let listed =
            self.is_listed.then(|| listing::with_entries(&problem, &self.problem, self.settings.threads));
        self.problem = listed.flatten().unwrap_or(problem);
        if !self.is_automatic {
            let memory = self.settings.factor_memory;
            self.stage.engine.replace_problem(self.problem.clone(), changed.f, changed.g, memory);
            return self.stage.forget_steps();
        }
        if changed.f || changed.g {
            self.projection_cost = projection_cost(&self.problem);
        }
        // The problem on which a solve stalled may have had no solution.
        if self.last_status == Some(Status::Stalled) {
            return self.start_afresh(termination);
        }
        if self.stage.adopt(&self.problem).is_none()
            && let Some(next) = first_stage(&self.problem, &self.settings, termination.scaling(), None)
        {
            self.change_to(next);
        }
        self.stage.forget_steps();
    }

    /// Only the point passes to the next stage.
    fn change_to(&mut self, next: Stage<'a>) {
        let mut point = Point::default();
        self.recover(&mut point);
        self.earlier_steps += std::mem::replace(&mut self.stage, next).engine.iteration;
        self.start_from(&point);
    }
}

impl Method for Admm<'_> {
    fn step(&mut self, _tol: f64, limits: &Limits<'_>) -> bool {
        self.stage.engine.step(limits);
        (self.steps, self.stage.has_new_step, self.conic_start) = (self.steps + 1, true, None);
        true
    }

    fn candidate(&mut self, termination: &mut Termination<'_>, is_last: bool) -> Option<Candidate<'_>> {
        let Stage { engine, adaptation, .. } = &self.stage;
        let is_due =
            is_last || self.steps >= self.next_check || adaptation.steps_to_update(engine) == Some(0);
        is_due.then(|| checks::candidate(&mut self.stage, termination, self.steps, is_last))
    }

    fn note(&mut self, assessment: &Assessment, tol: f64) {
        (self.latest, self.checked_at) = (Some(*assessment), self.steps);
        self.next_check = self.steps + checks::interval(&self.stage, self.steps, assessment.error, tol);
    }

    fn rays(&mut self) -> Vec<Point> {
        let assessment = self.last_check();
        let Stage { engine, adaptation, divergence, .. } = &mut self.stage;
        divergence.rays(
            &engine.view(),
            engine.problem.rhs(),
            assessment,
            adaptation.may_show_divergence(engine),
        )
    }

    fn cost(&self) -> f64 {
        self.projection_cost.unwrap_or(0.0)
    }

    fn form(&self) -> Reformulation {
        self.stage.form
    }

    fn point(&self) -> Cow<'_, Point> {
        Cow::Borrowed(&self.stage.engine.point)
    }

    fn describe(&self, progress: &mut Progress) {
        (progress.tau, progress.beta) = (self.last_step().tau, Some(self.stage.engine.penalty.overall()));
    }
}

fn projection_cost(problem: &Problem<'_>) -> Option<f64> {
    Some(cones_of(problem)?.0.into_iter().map(|cone| cone_costs(cone).0).sum())
}

fn first_stage<'a>(
    problem: &Problem<'a>,
    settings: &Settings,
    scaling: &Scaling,
    spare: Option<SparseFactor>,
) -> Option<Stage<'a>> {
    let beta = settings.beta.unwrap_or_else(|| first_penalty::natural(problem, scaling, settings.threads));
    exact::stage(problem, settings, scaling, beta, first_budget(problem), spare).ok().or_else(|| {
        let factor_at = (settings.factor_memory > 0).then_some(EASY_STEPS);
        Some(Stage { factor_at, ..products::stage(problem, settings, scaling, beta)? })
    })
}
