//! A problem with its set-up, and what a caller can do with it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use aladmm_prox::Function;
use aladmm_vi::{Point, Problem};

use crate::active_set::{ActiveSet, Watch};
use crate::method::Method as _;
use crate::own_stop::OwnStop;
use crate::program::{Transformed, Update};
use crate::session::Session;
use crate::stages::{Changed, Parts};
use crate::{Addition, Control, Criterion, Error, Limits, Settings, Solution, Status, Step};

/// A problem with its set-up. Each solve starts where the last one ended.
pub struct Solver<'a> {
    problem: Problem<'a>,
    settings: Settings,
    /// If the problem is solved as a program, its transforms. The session is then that of the transformed problem.
    program: Option<Box<Transformed>>,
    pub(crate) session: Session<'a>,
    active_set: ActiveSet,
    /// A program's last solution, from which a new set-up starts.
    solution: Option<Point>,
    /// Set-up time that no solve has counted yet.
    setup: Duration,
}

impl<'a> Solver<'a> {
    pub(crate) fn set_up(
        problem: Problem<'a>,
        settings: Settings,
        parts: Parts<'a>,
        mut active_set: ActiveSet,
        started: Instant,
    ) -> Result<Self, Error> {
        let program =
            parts.is_empty().then(|| Transformed::new(&problem, &settings, true)).flatten().map(Box::new);
        let solved = program.as_ref().map_or(&problem, |program| program.problem());
        let session = Session::new(solved.clone(), settings, parts, None)?;
        program
            .iter()
            .filter_map(|program| program.data())
            .for_each(|data| _ = active_set.take_dense(&data, &settings));
        Ok(Self { problem, settings, program, session, active_set, solution: None, setup: started.elapsed() })
    }

    /// Sets up for a problem of the same sizes, with the ordering and the memory of the old factor if they fit it.
    pub(crate) fn restate(&mut self, problem: Problem<'a>) -> Result<(), Error> {
        // The old set-up is spent, so a problem that cannot be set up takes the solver back to the old one.
        self.set_up_again(problem).or_else(|error| self.set_up_again(self.problem.clone()).and(Err(error)))
    }

    fn set_up_again(&mut self, problem: Problem<'a>) -> Result<(), Error> {
        let (started, settings) = (Instant::now(), self.settings);
        let program = Transformed::new(&problem, &settings, false).map(Box::new);
        let solved = program.as_ref().map_or(&problem, |program| program.problem());
        self.session =
            Session::new(solved.clone(), settings, Parts::default(), self.session.admm.spare_factor())?;
        (self.problem, self.program) = (problem, program);
        if !self
            .program
            .as_ref()
            .and_then(|own| own.data())
            .is_some_and(|data| self.active_set.take_dense(&data, &settings))
        {
            self.active_set.expire();
        }
        self.solution.take().into_iter().for_each(|start| self.start_session(&start));
        self.setup += started.elapsed();
        Ok(())
    }

    /// The problem, with any changes made since.
    pub fn problem(&self) -> &Problem<'a> {
        &self.problem
    }

    /// Makes the next step start from `point`.
    pub fn warm_start(&mut self, point: &Point) -> Result<(), Error> {
        self.problem.check(point)?;
        if let Some((program, data)) = self.program.as_ref().and_then(|own| Some((own, own.data()?))) {
            let (variables, multipliers) = program.start_of_data(point);
            self.active_set.start_from(&data, &variables, &multipliers);
        }
        self.start_session(point);
        Ok(())
    }

    fn start_session(&mut self, point: &Point) {
        match &self.program {
            Some(program) => self.session.admm.start_from(&program.start(point)),
            None => self.session.admm.start_from(point),
        }
    }

    /// Replaces the right-hand side, and keeps the set-up and the iterate.
    pub fn set_rhs(&mut self, rhs: Vec<f64>) -> Result<(), Error> {
        self.update(None, None, Some(rhs))
    }

    /// Replaces f, and keeps the iterate and as much of the set-up as still applies.
    pub fn set_f(&mut self, f: impl Function + 'a) -> Result<(), Error> {
        self.update(Some(Arc::new(f)), None, None)
    }

    /// Replaces g, and keeps the iterate and as much of the set-up as still applies.
    pub fn set_g(&mut self, g: impl Function + 'a) -> Result<(), Error> {
        self.update(None, Some(Arc::new(g)), None)
    }

    /// Replaces the parts that are given, for the cost of one change. After an error nothing has changed.
    pub fn update(
        &mut self,
        f: Option<Arc<dyn Function + 'a>>,
        g: Option<Arc<dyn Function + 'a>>,
        rhs: Option<Vec<f64>>,
    ) -> Result<(), Error> {
        self.replace(f, g, rhs, false)
    }

    /// [`Solver::update`] by a caller who may know that each new function `keeps_hessians`.
    pub(crate) fn replace(
        &mut self,
        f: Option<Arc<dyn Function + 'a>>,
        g: Option<Arc<dyn Function + 'a>>,
        rhs: Option<Vec<f64>>,
        keeps_hessians: bool,
    ) -> Result<(), Error> {
        if g.is_some() && self.session.admm.has_custom_y_step() {
            return Err(Error::Setting(
                "g cannot be replaced, since it is part of the caller's own y_step".into(),
            ));
        }
        let (started, mut problem) = (Instant::now(), self.problem().clone());
        let changed = Changed { f: f.is_some(), g: g.is_some() };
        f.map_or(Ok(()), |f| problem.set_f(f))?;
        g.map_or(Ok(()), |g| problem.set_g(g))?;
        rhs.map_or(Ok(()), |rhs| problem.set_rhs(rhs))?;
        let update = Update { f: changed.f, g: changed.g, keeps_hessians };
        let was_presolved = self.program.as_ref().is_some_and(|program| program.is_presolved());
        match self
            .program
            .as_mut()
            .map(|program| program.update(&problem, update).map(|()| program.problem()))
        {
            None => self.session.update(problem.clone(), changed),
            Some(Some(transformed)) => self.session.update(transformed.clone(), Changed { f: true, g: true }),
            Some(None) => {
                self.solution.take_if(|_| !was_presolved);
                return self.restate(problem);
            }
        }
        (self.problem, self.setup) = (problem, self.setup + started.elapsed());
        Ok(())
    }

    /// Does without `addition` on this problem, to measure what it gains. It concerns only steps with products.
    pub fn omit(&mut self, addition: Addition) {
        self.session.admm.omit(addition);
    }

    /// Takes one step, with no stop.
    pub fn step(&mut self) -> Step<'_> {
        self.drop_transforms();
        self.limit_memory();
        let Session { admm, termination } = &mut self.session;
        admm.adapt(termination);
        admm.step(self.settings.tol, &Limits::default());
        admm.last_step()
    }

    /// Turns to the problem as it was stated, for a caller who looks at the steps.
    fn drop_transforms(&mut self) {
        let Some(program) = &self.program else { return };
        let Ok(mut session) = Session::new(self.problem.clone(), self.settings, Parts::default(), None)
        else {
            return;
        };
        let mut point = Point::default();
        self.session.admm.recover(&mut point);
        if point != program.problem().origin() {
            session.admm.start_from(&program.point_as_stated(&point));
        }
        (self.session, self.program) = (session, None);
    }

    /// Steps until the KKT error is at most `tol`, or something else ends the solve.
    pub fn solve(&mut self) -> Solution {
        self.solve_with(Control::default())
    }

    /// [`Solver::solve`] with a cancel flag or an observer.
    pub fn solve_with(&mut self, control: Control<'_>) -> Solution {
        let limits = self.own_limits(control);
        self.solve_within(None, &limits, 0)
    }

    /// Steps until `criterion` gives an error of at most `tol`, or something else ends the solve.
    ///
    /// The criterion sees the steps of [`Solver::step`].
    pub fn solve_until(&mut self, criterion: &mut dyn Criterion, control: Control<'_>) -> Solution {
        let limits = self.own_limits(control);
        self.solve_within(Some(criterion), &limits, 0)
    }

    /// Solves as one part of a larger piece of work, whose `limits` replace this solver's own, and which has already
    /// taken `earlier_steps`. Those count toward the limit and in the progress, but not in the solution's `iterations`.
    pub fn solve_within(
        &mut self,
        criterion: Option<&mut dyn Criterion>,
        limits: &Limits<'_>,
        earlier_steps: usize,
    ) -> Solution {
        let _span = tracing::info_span!("solve", method = %self.settings.method).entered();
        self.limit_memory();
        let mut solution = match criterion {
            Some(criterion) => {
                self.drop_transforms();
                self.session.solve_until(OwnStop::Custom(criterion), limits, earlier_steps)
            }
            None => self.solve_and_revise(limits, earlier_steps),
        };
        if !(self.problem().f().has_value() && self.problem().g().has_value()) {
            (solution.objective, solution.gap) = (f64::NAN, None);
        }
        let Solution { status, iterations, objective, error, .. } = solution;
        tracing::info!(%status, iterations, objective, error, "finished");
        Solution { solve_seconds: limits.seconds(), ..solution }
    }

    /// Solves, and starts over whenever that shows that a program should be transformed in another way.
    fn solve_and_revise(&mut self, limits: &Limits<'_>, earlier_steps: usize) -> Solution {
        let mut steps = 0;
        if let Some((program, data)) = self.program.as_ref().and_then(|own| Some((own, own.data()?))) {
            let mut watch =
                Watch { limits, steps: earlier_steps, restate: &|point| program.point_of_data(point) };
            let found = self.active_set.solve(&data, &self.settings, &mut watch);
            steps = watch.steps - earlier_steps;
            if let Some(found) = found {
                let objective = program.objective(&self.problem, &found.point());
                return Solution { iterations: steps, objective, ..found };
            }
        }
        loop {
            let found = match self.settings.paper_stop {
                Some(stop) => self.session.solve_until(OwnStop::Printed(stop), limits, earlier_steps),
                None => self.session.solve(limits, self.program.as_deref_mut(), earlier_steps + steps),
            };
            let Some(program) = &mut self.program else { return found };
            steps += found.iterations;
            let solution =
                Solution { iterations: steps, ..program.solution_as_stated(found, &self.problem, limits) };
            self.solution = (solution.status == Status::Solved).then(|| solution.point());
            let Some(revised) = program.revised(&self.problem) else { return solution };
            if let Some(limit) = limits.reached(earlier_steps + steps) {
                let status = if solution.status == Status::Stalled { limit } else { solution.status };
                return Solution { status, ..solution };
            }
            let Ok(session) = Session::new(revised.problem().clone(), self.settings, Parts::default(), None)
            else {
                return solution;
            };
            tracing::debug!(steps, "starting over");
            (self.session, **program) = (session, revised);
        }
    }

    /// Solvers with other limits may share the functions, so this is repeated for each solve.
    fn limit_memory(&self) {
        self.problem().f().limit_factor_memory(self.settings.factor_memory);
        self.problem().g().limit_factor_memory(self.settings.factor_memory);
    }

    fn own_limits<'c>(&mut self, control: Control<'c>) -> Limits<'c> {
        let mut limits = Limits::start(&self.settings, control);
        limits.setup = std::mem::take(&mut self.setup);
        limits
    }
}
