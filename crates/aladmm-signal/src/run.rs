//! The course of a fit, whichever method takes its steps: limits, progress, the decision to stop, and the summary.

use aladmm_linop::Entries;
use aladmm_solver::{
    Assessment, Control, Limits, Method, Progress, Settings, Solver, StallMonitor, Status, Step,
};
use serde::Serialize;

use crate::Error;

/// An error below this that stops falling is put down to rounding, after so many steps without progress.
const ROUNDING_ERROR: f64 = 1e-9;
const PATIENCE_AT_ROUNDING: usize = 200;
/// The paper's methods keep their penalty, so their error can stand still for long and then fall again.
const PATIENCE_OF_NAMED_METHODS: usize = 100_000;

/// How a fit ended. Unless it is solved, the result is the best point so far.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// Why the fit ended.
    pub status: Status,
    /// The model's objective at the result.
    pub objective: f64,
    /// The steps taken; for a colour image, by the channel that took the most. A direct solution takes none.
    pub iterations: usize,
    /// Zero, since these models have no constraint that a result could break.
    pub primal_residual: f64,
    /// The relative error in the conditions on the multiplier.
    pub dual_residual: f64,
    /// The relative duality gap, which every model has.
    pub gap: Option<f64>,
    /// What was compared with the tolerance: the gap, or in robust PCA at times a stricter measure.
    pub error: f64,
    /// The time of the whole fit.
    pub solve_seconds: f64,
}

/// One fit, which may use several methods in turn, and solve several channels.
pub(crate) struct Run<'a> {
    pub(crate) settings: Settings,
    /// The steps on this channel, and the latest assessment.
    pub(crate) progress: Progress,
    /// The fewest steps without progress after which the fit has stalled.
    patience: usize,
    /// The most that rounding can add to the objective, if the model knows that.
    pub(crate) rounding: f64,
    stalls: StallMonitor,
    stalls_at_rounding: StallMonitor,
    /// Why the step that was last counted must be the last.
    ending: Option<Status>,
    pub(crate) limits: Limits<'a>,
}

impl<'a> Run<'a> {
    /// `patience` is the number of steps without progress that the model's own method may need.
    pub(crate) fn start(settings: Settings, control: Control<'a>, patience: usize) -> Result<Self, Error> {
        settings.validate()?;
        let patience = if settings.method == Method::Auto { patience } else { PATIENCE_OF_NAMED_METHODS };
        Ok(Self {
            settings,
            rounding: 0.0,
            progress: Progress::default(),
            patience,
            stalls: StallMonitor::new(patience),
            stalls_at_rounding: StallMonitor::new(PATIENCE_AT_ROUNDING),
            ending: None,
            limits: Limits::start(&settings, control),
        })
    }

    /// Counts anew, for the next channel.
    pub(crate) fn restart(&mut self) {
        self.progress = Progress::default();
        self.hand_over();
    }

    /// Gives another method its own time to make progress.
    pub(crate) fn hand_over(&mut self) {
        [self.stalls, self.stalls_at_rounding] = [self.patience, PATIENCE_AT_ROUNDING].map(StallMonitor::new);
    }

    pub(crate) fn iterations(&self) -> usize {
        self.progress.iteration
    }

    pub(crate) fn is_auto(&self) -> bool {
        self.settings.method == Method::Auto
    }

    /// Whether the method takes an exact y-step, which the model may then supply.
    pub(crate) fn has_exact_steps(&self) -> bool {
        matches!(self.settings.method, Method::Auto | Method::Classic | Method::Relaxed)
    }

    /// Counts and reports a step. It returns whether that step is the last, which must then go to [`Run::check`].
    pub(crate) fn count_step(&mut self) -> bool {
        self.progress.iteration += 1;
        self.limits.report(self.progress);
        self.ending = self.limits.reached(self.iterations());
        self.is_ending()
    }

    pub(crate) fn is_ending(&self) -> bool {
        self.ending.is_some()
    }

    /// The status with which the fit ends at this assessment, if it does.
    pub(crate) fn check(&mut self, assessment: Assessment) -> Option<Status> {
        let (Assessment { objective, error, .. }, iteration) = (assessment, self.iterations());
        tracing::debug!(iteration, objective, error, beta = self.progress.beta, tau = self.progress.tau);
        (self.progress.objective, self.progress.error) = (Some(objective), Some(error));
        self.stalls.note(iteration, error);
        self.stalls_at_rounding.note(iteration, error);
        let least = self.stalls.error();
        let is_rounding = least < ROUNDING_ERROR || least * objective < self.rounding;
        let stalls = if is_rounding { self.stalls_at_rounding } else { self.stalls };
        match error {
            _ if self.accepts(error) => Some(Status::Solved),
            _ if error.is_nan() => Some(Status::Diverged),
            _ => self.ending.or(stalls.has_stalled_for_good(iteration).then_some(Status::Stalled)),
        }
    }

    /// The paper's stop takes the place of the tolerance.
    fn accepts(&self, error: f64) -> bool {
        error <= self.settings.tol && self.settings.paper_stop.is_none()
    }

    pub(crate) fn solver_settings(&self, beta: f64) -> Settings {
        self.settings.with_beta(beta.clamp(1e-140, 1e140))
    }

    /// Steps until the fit ends. `assess` may skip a step, unless that is the last.
    pub(crate) fn solve(
        &mut self,
        mut solver: Solver<'_>,
        mut assess: impl FnMut(&Step<'_>, &Self) -> Option<Assessment>,
    ) -> Status {
        loop {
            let step = solver.step();
            self.progress.tau = step.tau;
            self.progress.beta = if let Entries::Uniform(beta) = step.beta { Some(beta) } else { None };
            self.count_step();
            if let Some((stop, (p, d))) = self.settings.paper_stop.zip(step.paper_residuals) {
                let (primal, dual) = stop.thresholds(step.ax, &step.after.by, &step.after.y);
                let holds = (p < primal && d < dual).then_some(Status::PaperStop);
                self.ending = holds.or((!(p + d).is_finite()).then_some(Status::Diverged)).or(self.ending);
                if !self.is_ending() {
                    continue;
                }
            }
            if let Some(status) = assess(&step, self).and_then(|assessment| self.check(assessment)) {
                return status;
            }
        }
    }

    /// The summary of a point that is solved if it meets the tolerance, and else ended for `reason`.
    pub(crate) fn summary(&self, assessment: Assessment, reason: Status) -> Summary {
        let Assessment { objective, primal_residual, dual_residual, gap, error, .. } = assessment;
        let status = match reason {
            _ if self.accepts(error) => Status::Solved,
            Status::Solved if !(error <= self.settings.tol) => Status::Stalled,
            other => other,
        };
        let (iterations, solve_seconds) = (self.iterations(), self.limits.seconds());
        Summary { status, objective, iterations, primal_residual, dual_residual, gap, error, solve_seconds }
    }
}
