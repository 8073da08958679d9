//! The set-up for one problem, and its solves.

use aladmm_vi::Problem;

use crate::driver::Driver;
use crate::own_stop::OwnStop;
use crate::program::Transformed;
use crate::stages::{Admm, Changed, Parts};
use crate::system::SparseFactor;
use crate::termination::Termination;
use crate::{Error, Limits, Method, Settings, Solution, Status, infeasibility, plan};

pub(crate) struct Session<'a> {
    pub(crate) admm: Admm<'a>,
    pub(crate) termination: Termination<'a>,
}

impl<'a> Session<'a> {
    /// The `spare` factor is that of an earlier set-up, whose pattern may be the same.
    pub(crate) fn new(
        problem: Problem<'a>,
        settings: Settings,
        parts: Parts<'a>,
        spare: Option<SparseFactor>,
    ) -> Result<Self, Error> {
        let mut termination = Termination::new(&problem, &settings);
        let admm = match settings.method == Method::Auto && parts.is_empty() {
            true => Admm::automatic(problem, settings, termination.scaling(), spare)?,
            false => Admm::fixed(problem, settings, parts),
        };
        Ok(Self { admm, termination })
    }

    pub(crate) fn update(&mut self, problem: Problem<'a>, changed: Changed) {
        self.termination.update(&problem);
        self.admm.update(problem, changed, &mut self.termination);
    }

    /// Solves until the termination check passes. `program` is the one that the problem stands for.
    pub(crate) fn solve(
        &mut self,
        limits: &Limits<'_>,
        program: Option<&mut Transformed>,
        earlier_steps: usize,
    ) -> Solution {
        let solution = self.follow_plan(limits, program, earlier_steps);
        match solution.status {
            Status::Unbounded => self.confirm_unbounded(solution, limits, earlier_steps),
            _ => solution,
        }
    }

    pub(crate) fn solve_until(
        &mut self,
        stop: OwnStop<'_>,
        limits: &Limits<'_>,
        earlier_steps: usize,
    ) -> Solution {
        let mut driver = Driver::new(&mut self.termination, limits, None, earlier_steps);
        self.admm.begin_solve();
        let ending = stop.run(&mut self.admm, &mut driver);
        let solution = driver.conclude(ending);
        self.admm.end_solve(solution.status, &mut self.termination);
        solution
    }

    fn follow_plan(
        &mut self,
        limits: &Limits<'_>,
        program: Option<&mut Transformed>,
        earlier_steps: usize,
    ) -> Solution {
        let mut driver = Driver::new(&mut self.termination, limits, program, earlier_steps);
        self.admm.begin_solve();
        let ending = plan::run(&mut self.admm, &mut driver);
        // A solve that had no time for one step has none for a check either.
        let has_point = driver.steps > 0;
        let mut solution = driver.conclude(ending);
        if has_point && !matches!(solution.status, Status::Solved | Status::Diverged) {
            self.termination.examine(&mut solution, limits.halted().is_none());
        }
        self.admm.end_solve(solution.status, &mut self.termination);
        solution
    }

    /// A ray of descent may also exist where no point is feasible, so this looks for a feasible one.
    fn confirm_unbounded(&mut self, ray: Solution, limits: &Limits<'_>, earlier_steps: usize) -> Solution {
        let Settings { tol, threads, factor_memory, .. } = self.admm.settings;
        let settings = Settings { tol, threads, factor_memory, ..Settings::default() };
        let search = infeasibility::feasibility_problem(self.admm.problem());
        let Ok(mut search) = search.and_then(|problem| Self::new(problem, settings, Parts::default(), None))
        else {
            return Solution { status: Status::Diverged, certificate: None, ..ray };
        };
        let mut found = search.follow_plan(limits, None, earlier_steps + ray.iterations);
        found.iterations += ray.iterations;
        if let Ok(assessment) = self.termination.kkt().assess(&found.point()) {
            found.set_assessment(assessment);
        }
        match found.status {
            Status::Solved => Solution { status: Status::Unbounded, certificate: ray.certificate, ..found },
            _ => found,
        }
    }
}
