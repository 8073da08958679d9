//! Which method runs, and when it hands over to another.
//!
//! A named method is one stage for good. Under `auto`, products solve an easy problem before a large factor is ready,
//! and only a factor solves a hard one, but which kind a problem is cannot be told in advance. So a cheap factorisation
//! is made at once, and a dear one only after products have cost as much as it would.

mod certificate;
mod checks;
mod conic;
mod cost;
mod exact;
mod finish;
mod first_penalty;
mod products;
mod stage;
#[cfg(test)]
mod tests;

use aladmm_vi::{Assessment, Certificate, Point, Problem, Scaling};

use self::certificate::Search;
use self::conic::Conic;
use self::cost::{EASY_STEPS, affordable_work, first_budget};
use self::stage::Stage;
use crate::admm::{Adaptation, Engine, ExactStep, YStep};
use crate::conic_interior_point::cones_of;
use crate::reformulation::Reformulation;
use crate::system::Declined;
use crate::termination::{Ending, Termination};
use crate::{Addition, Error, Limits, Settings, Status, Step};

/// The functions that a caller replaced.
pub(crate) struct Changed {
    pub(crate) f: bool,
    pub(crate) g: bool,
}

pub(crate) struct Strategy<'a> {
    /// As the user stated it.
    problem: Problem<'a>,
    pub(crate) settings: Settings,
    stage: Stage<'a>,
    conic: Conic,
    /// The point that a conic program starts from. An interior one may be solved, and yet no fixed point of ADMM.
    start: Option<Point>,
    /// Whether `auto` chose the stage, and so may choose again.
    is_automatic: bool,
    /// The steps of the stages before this one.
    earlier_steps: usize,
    /// The step of this solve at which the termination check is next due.
    next_check: usize,
    search: Search,
}

impl<'a> Strategy<'a> {
    pub(crate) fn automatic(
        problem: Problem<'a>,
        settings: Settings,
        scaling: &Scaling,
    ) -> Result<Self, Error> {
        let stage = first_stage(&problem, &settings, scaling).ok_or_else(|| {
            Error::Setting("the problem's numbers span too wide a range to be scaled".into())
        })?;
        Ok(Self {
            problem,
            settings,
            stage,
            conic: Conic::Unavailable,
            start: None,
            is_automatic: true,
            earlier_steps: 0,
            next_check: 0,
            search: Search::default(),
        })
    }

    /// This step and no other, on the problem as it was stated.
    pub(crate) fn fixed(engine: Engine<'a>, adaptation: Adaptation<'a>, settings: Settings) -> Self {
        let (problem, stage) = (engine.problem.clone(), Stage::new(engine, Reformulation::NONE, adaptation));
        Self {
            problem,
            settings,
            stage,
            conic: Conic::Unavailable,
            start: None,
            is_automatic: false,
            earlier_steps: 0,
            next_check: 0,
            search: Search::default(),
        }
    }

    pub(crate) fn problem(&self) -> &Problem<'a> {
        &self.problem
    }

    pub(crate) fn has_custom_y_step(&self) -> bool {
        matches!(self.stage.engine.y_step, YStep::Exact(ExactStep::Custom(_)))
    }

    pub(crate) fn beta(&self) -> f64 {
        self.stage.engine.penalty.overall()
    }

    pub(crate) fn last_step(&self) -> Step<'_> {
        let step = self.stage.engine.view();
        Step { iteration: self.earlier_steps + step.iteration, ..step }
    }

    /// The last step's point, unless it is one of a restated problem.
    pub(crate) fn point_as_stated(&self) -> Option<&Point> {
        (self.stage.form == Reformulation::NONE).then_some(&self.stage.engine.point)
    }

    /// Sets `out` to the last step's point, in the user's terms.
    pub(crate) fn recover(&self, out: &mut Point) {
        self.stage.form.recover(&self.problem, &self.stage.engine.point, out);
    }

    pub(crate) fn start_from(&mut self, point: &Point) {
        self.stage.engine.start_from(&self.stage.form.restate(&self.problem, point, self.settings.threads));
        self.stage.forget_steps();
        self.start = (self.is_automatic && cones_of(&self.problem).is_some()).then(|| point.clone());
        self.stage.was_solved = false;
    }

    pub(crate) fn end_solve(&mut self, status: Status) {
        self.stage.was_solved = status == Status::Solved;
        if matches!(status, Status::Diverged | Status::Infeasible | Status::Unbounded) {
            // Iterates that ran away are no start for the next solve.
            self.start_from(&self.problem.origin());
        }
    }

    pub(crate) fn omit(&mut self, addition: Addition) {
        self.stage.adaptation.omit(addition, &mut self.stage.engine);
    }

    /// Says whether steps may leave idle columns unread. A caller's schedule sees every step, and so forbids it.
    pub(crate) fn allow_skipping(&mut self, is_allowed: bool) {
        self.stage
            .engine
            .allow_skipping(is_allowed && !matches!(self.stage.adaptation, Adaptation::Schedule(..)));
    }

    /// Reads the columns that the last step skipped, and says whether there were any.
    pub(crate) fn read_skipped(&mut self) -> bool {
        !matches!(self.conic, Conic::Running { .. }) && self.stage.engine.read_skipped()
    }

    pub(crate) fn begin_solve(&mut self) {
        (self.stage.divergence, self.search) = Default::default();
        self.conic =
            if self.is_automatic { Conic::new(&self.problem, &self.settings) } else { Conic::Unavailable };
        self.next_check = self.stage.adaptation.first_check(&self.stage.engine);
    }

    /// Acts on the last step, once: hands over to a factorisation if that is due, or else tunes the step.
    pub(crate) fn adapt(&mut self, termination: &mut Termination<'a>, latest: Option<Assessment>) {
        let Stage { engine, adaptation, has_new_step, factor_at, .. } = &mut self.stage;
        if !std::mem::take(has_new_step) {
            return;
        }
        let steps = engine.iteration;
        if factor_at.is_none_or(|due| steps < due) {
            return adaptation.after_step(engine, latest, termination.tol);
        }
        let (beta, work) = (engine.penalty.overall(), affordable_work(&self.problem, steps));
        match exact::stage(&self.problem, &self.settings, termination.scaling(), beta, work) {
            Ok(next) => self.hand_over(next),
            Err(Declined { work }) => {
                let due = (work / affordable_work(&self.problem, 1)).ceil() + 1.0;
                *factor_at = due.is_finite().then_some((due as usize).max(steps + 1));
            }
        }
    }

    pub(crate) fn step(&mut self, limits: &Limits<'_>) {
        if let Conic::Running { method, .. } = &mut self.conic {
            return method.step(self.settings.tol, &|| limits.halted().is_some());
        }
        self.stage.engine.step(limits);
        self.stage.has_new_step = true;
    }

    /// Puts the last step's point through the termination check, if that is due at this step of the solve.
    pub(crate) fn check(
        &mut self,
        termination: &mut Termination<'a>,
        iteration: usize,
        is_last: bool,
    ) -> Option<Assessment> {
        if let Conic::Running { method, .. } = &mut self.conic {
            let point = method.candidate(is_last)?;
            let assessment = termination.assess(Reformulation::NONE, &point, None);
            method.note(&assessment, termination.tol);
            return Some(assessment);
        }
        if let Some(start) = self.start.as_ref().filter(|_| iteration == 1) {
            let assessment = termination.assess(Reformulation::NONE, start, None);
            if assessment.error <= termination.tol {
                return Some(assessment);
            }
        }
        self.start = None;
        let Stage { engine, adaptation, .. } = &self.stage;
        if !(is_last || iteration >= self.next_check || adaptation.steps_to_update(engine) == Some(0)) {
            return None;
        }
        let assessment = checks::assess(&mut self.stage, termination, iteration, is_last);
        self.conic.note_error(termination.normwise);
        self.next_check =
            iteration + checks::interval(&self.stage, iteration, assessment.error, termination.tol);
        Some(assessment)
    }

    /// A verified certificate, if the steps diverge along one. `assessment` is the last step's, if it was checked.
    pub(crate) fn find_certificate(
        &mut self,
        termination: &mut Termination<'a>,
        assessment: Option<Assessment>,
        limits: &Limits<'_>,
    ) -> Option<Certificate> {
        if let Conic::Running { method, .. } = &self.conic {
            return method.rays().find_map(|ray| termination.refute(Reformulation::NONE, &ray));
        }
        let Stage { engine, form, adaptation, divergence, .. } = &mut self.stage;
        let rays = divergence.rays(
            &engine.view(),
            engine.problem.rhs(),
            assessment,
            adaptation.may_show_divergence(engine),
        );
        rays.iter().find_map(|ray| termination.refute(*form, ray)).or_else(|| {
            let Adaptation::Restarts(_) = adaptation else { return None };
            let efforts = self.search.efforts(&engine.point);
            self.search.run(efforts, &self.problem, &self.settings, termination, limits)
        })
    }

    /// How a solve ends that has stalled or overflowed. A point that runs away does both, so a proof gets a last chance.
    pub(crate) fn give_up(
        &self,
        status: Status,
        termination: &mut Termination<'a>,
        limits: &Limits<'_>,
    ) -> Ending {
        let found =
            self.search.run(self.search.last_efforts(), &self.problem, &self.settings, termination, limits);
        found.map_or(Ending::Status(status), Ending::Refuted)
    }

    /// Lets polishing try before the first step, if the solve starts from an earlier solution.
    fn resume(&mut self, termination: &mut Termination<'a>, limits: &Limits<'_>) -> Option<Ending> {
        let Stage { engine, form, finishers, was_solved, has_new_step, .. } = &mut self.stage;
        // A step that is still unseen means that nothing has changed, and then the next one is solved too.
        finishers.as_mut().filter(|_| *was_solved && !*has_new_step)?.resume(
            engine,
            *form,
            termination,
            limits,
        )
    }

    /// Lets polishing and the interior-point method try from the last step, if it is their turn.
    pub(crate) fn try_to_finish(
        &mut self,
        termination: &mut Termination<'a>,
        limits: &Limits<'_>,
        iteration: usize,
    ) -> Option<Ending> {
        if iteration == 0 {
            return self.resume(termination, limits);
        }
        self.conic.after_step(&self.problem, &self.stage.engine, &self.settings, termination);
        if let Conic::Running { method, .. } = &self.conic {
            self.stage.has_new_step = false;
            if method.has_given_up() {
                self.leave_interior_point(termination);
            }
            return None;
        }
        let Stage { engine, form, adaptation, finishers, has_new_step, .. } = &mut self.stage;
        let steps_to_update = adaptation.steps_to_update(engine)?;
        let ending = finishers.as_mut()?.after_step(engine, *form, steps_to_update, termination, limits)?;
        *has_new_step = false;
        Some(ending)
    }

    /// Returns to ADMM, at the last point that was checked if that is better than its own.
    pub(crate) fn leave_interior_point(&mut self, termination: &Termination<'a>) {
        if matches!(std::mem::take(&mut self.conic), Conic::Running { error, .. } if termination.normwise < error)
        {
            self.start_from(&termination.point);
        }
    }

    /// Turns to a changed problem. The factor and the penalties are kept where they still apply.
    pub(crate) fn update(
        &mut self,
        problem: Problem<'a>,
        changed: Changed,
        termination: &mut Termination<'a>,
    ) {
        self.problem = problem;
        if !self.is_automatic {
            self.stage.engine.replace_problem(
                self.problem.clone(),
                changed.f,
                changed.g,
                self.settings.factor_memory,
            );
        } else if self.stage.adopt(&self.problem).is_none()
            && let Some(next) = first_stage(&self.problem, &self.settings, termination.scaling())
        {
            self.hand_over(next);
        }
        self.stage.forget_steps();
    }

    /// Only the point passes to the next stage.
    fn hand_over(&mut self, next: Stage<'a>) {
        let mut point = Point::default();
        self.recover(&mut point);
        self.earlier_steps += std::mem::replace(&mut self.stage, next).engine.iteration;
        self.start_from(&point);
    }
}

fn first_stage<'a>(problem: &Problem<'a>, settings: &Settings, scaling: &Scaling) -> Option<Stage<'a>> {
    let beta = settings.beta.unwrap_or_else(|| first_penalty::natural(problem, scaling, settings.threads));
    exact::stage(problem, settings, scaling, beta, first_budget(problem)).ok().or_else(|| {
        let factor_at = (settings.factor_memory > 0).then_some(EASY_STEPS);
        Some(Stage { factor_at, ..products::stage(problem, settings, scaling, beta)? })
    })
}
