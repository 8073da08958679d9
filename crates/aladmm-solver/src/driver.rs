//! What happens in every step of every method: it is counted, checked, reported, and held against the limits.

use std::ops::ControlFlow::{self, Break, Continue};

use aladmm_linalg::UNIT_SECONDS;
use aladmm_vi::{Assessment, Point};

use crate::method::Method;
use crate::program::Transformed;
use crate::termination::{Candidate, Ending, History, Termination};
use crate::{Limits, Progress, Solution, Status};

/// A step that cannot be stopped is not begun if it would end this many seconds after the time limit.
const GRACE_SECONDS: f64 = 0.5;

/// A point with larger errors than this is plainly no solution.
const NEARLY_SOLVED: f64 = 1e-3;

/// An error within this many tolerances is a narrow miss.
const NARROW_MISS: f64 = 100.0;

/// A solve goes on until something breaks it off with its ending.
pub(crate) type Flow<T = ()> = ControlFlow<Ending, T>;

/// One solve.
pub(crate) struct Driver<'d, 'a> {
    pub(crate) termination: &'d mut Termination<'a>,
    pub(crate) limits: &'d Limits<'d>,
    /// The program whose transforms gave the problem, if there is one.
    program: Option<&'d mut Transformed>,
    pub(crate) history: History,
    /// The steps of the work that this solve is part of. They count toward the limit and in the progress.
    earlier_steps: usize,
    pub(crate) steps: usize,
}

impl<'d, 'a> Driver<'d, 'a> {
    pub(crate) fn new(
        termination: &'d mut Termination<'a>,
        limits: &'d Limits<'d>,
        program: Option<&'d mut Transformed>,
        earlier_steps: usize,
    ) -> Self {
        termination.begin_solve();
        Self { termination, limits, program, history: History::default(), earlier_steps, steps: 0 }
    }

    /// Lets `method` step for as long as it wants to.
    pub(crate) fn turn(&mut self, method: &mut dyn Method) -> Flow {
        while self.step(method)? {}
        Continue(())
    }

    /// Takes one step of `method`, and says whether it wants another.
    pub(crate) fn step(&mut self, method: &mut dyn Method) -> Flow<bool> {
        let tol = self.termination.tol;
        if !self.limits.has_time_for(method.cost() * UNIT_SECONDS - GRACE_SECONDS) {
            return Break(Ending::Status(Status::TimeLimit));
        }
        let wants_more = method.step(tol, self.limits);
        let limit = self.count_step();
        let candidate = method.candidate(self.termination, limit.is_some());
        let assessment = candidate.map(|candidate| self.check(candidate));
        assessment.iter().for_each(|assessment| method.note(assessment, tol));
        self.report(method);
        if assessment.is_some() && self.termination.is_solved {
            return Break(Ending::Status(Status::Solved));
        }
        if let Some(proof) = method.rays().iter().find_map(|ray| self.termination.refute(method.form(), ray))
        {
            return Break(Ending::Refuted(proof));
        }
        limit.map_or(Continue(wants_more), |status| Break(Ending::Status(status)))
    }

    /// Counts a step, and returns the reason to take no other, if there is one.
    pub(crate) fn count_step(&mut self) -> Option<Status> {
        self.steps += 1;
        self.limits.reached(self.earlier_steps + self.steps)
    }

    /// Checks a point of the problem as stated that no step has made. If it ends the solve, it counts as its one step.
    pub(crate) fn offer(&mut self, point: &Point) -> Flow {
        self.check(Candidate::as_stated(point));
        self.steps += usize::from(self.termination.is_solved);
        self.end_if_solved()
    }

    /// Ends the solve with the point that has passed the check, if no later one has contradicted it.
    pub(crate) fn settle(&mut self) -> Flow {
        let Some(assessment) = self.termination.confirm_provisional() else { return Continue(()) };
        self.note(assessment);
        self.end_if_solved()
    }

    /// After a method has failed on a program, at the point `last` if that is not its best. The best point may be as good
    /// as can be had, or the solve may start over with other transforms.
    pub(crate) fn revise(&mut self, last: Option<Point>) -> Flow {
        let (Some(program), Some(best)) = (&self.program, self.history.best_point().cloned()) else {
            return Continue(());
        };
        let last = last.unwrap_or_else(|| best.clone());
        let mut wants_retry = !self.is_nearly_solved();
        if !wants_retry && program.is_in_scale(&last) {
            // A program that is nearly feasible, and has no huge solution, has no sharp certificate either.
            self.termination.can_sharpen &= program.was_refitted();
            let assessment = self.termination.assess_at_resolution(&best);
            self.note(assessment);
            self.end_if_solved()?;
            if let Some(proof) =
                self.termination.rough_certificate.take().filter(|_| !self.termination.can_sharpen)
            {
                return Break(Ending::Refuted(proof));
            }
            // Only rounding stands in the way of a narrow miss, and other units round in another way.
            wants_retry = assessment.error <= NARROW_MISS * self.termination.tol;
        }
        match self.program.as_mut().is_some_and(|program| program.revise(&last, wants_retry)) {
            true => Break(Ending::Status(Status::Stalled)),
            false => Continue(()),
        }
    }

    pub(crate) fn is_nearly_solved(&self) -> bool {
        self.history.best_is_within(NEARLY_SOLVED)
    }

    /// Where `method` stands, in the problem's terms.
    pub(crate) fn point_of(&self, method: &dyn Method) -> Point {
        let mut point = Point::default();
        method.form().recover(self.termination.problem(), &method.point(), &mut point);
        point
    }

    pub(crate) fn report(&self, method: &dyn Method) {
        let (program, latest) = (self.program.as_deref(), self.history.latest);
        let mut progress = Progress {
            iteration: self.earlier_steps + self.steps,
            error: latest.map(|latest| latest.error),
            objective: latest
                .map(|latest| latest.objective * program.map_or(1.0, Transformed::objective_unit)),
            ..Progress::default()
        };
        method.describe(&mut progress);
        self.limits.report_step(progress, |point| {
            *point = self.point_of(method);
            program.iter().for_each(|program| *point = program.point_as_stated(point));
        });
    }

    /// The result, with the point that the check holds, or with a much better one.
    pub(crate) fn conclude(self, ending: Ending) -> Solution {
        let point = std::mem::take(&mut self.termination.point);
        let point = if point.y.is_empty() { self.termination.problem().origin() } else { point };
        self.history.conclude(ending, point, self.steps)
    }

    fn check(&mut self, candidate: Candidate<'_>) -> Assessment {
        let assessment = self.termination.assess(candidate);
        self.note(assessment);
        assessment
    }

    fn note(&mut self, assessment: Assessment) {
        let Termination { normwise, point, is_solved, .. } = &*self.termination;
        self.history.note(assessment, *normwise, self.steps, Some(point).filter(|_| !is_solved));
    }

    fn end_if_solved(&self) -> Flow {
        if self.termination.is_solved { Break(Ending::Status(Status::Solved)) } else { Continue(()) }
    }
}
