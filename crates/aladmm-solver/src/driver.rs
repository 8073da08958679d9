//! The one loop of every method: try another method if it is its turn, adapt, step, and check.

use aladmm_vi::{Assessment, PaperStop};

use crate::strategy::Strategy;
use crate::termination::{Ending, History, Termination, printed_assessment};
use crate::{Criterion, Limits, Progress, Solution, Status};

/// Under a caller's own stop, short solves of huge problems are common, and would spend their time copying points.
const KEEP_BEST_FROM: usize = 100;

/// What says that a solve has arrived.
pub(crate) enum Stop<'s> {
    /// The termination check. Only under it are other methods and certificates tried.
    Optimality,
    Custom(&'s mut dyn Criterion),
    Printed(PaperStop),
}

/// Steps until something ends the solve. The limits count `earlier_steps` too.
pub(crate) fn run<'a>(
    strategy: &mut Strategy<'a>,
    termination: &mut Termination<'a>,
    mut stop: Stop<'_>,
    limits: &Limits<'_>,
    earlier_steps: usize,
) -> Solution {
    let (mut history, mut iteration) = (History::default(), 0);
    let checks_optimality = matches!(stop, Stop::Optimality);
    strategy.begin_solve();
    strategy.allow_skipping(!matches!(&stop, Stop::Custom(criterion) if !criterion.allows_skipping()));
    termination.begin_solve();
    let ending = loop {
        if checks_optimality && let Some(ending) = strategy.try_to_finish(termination, limits, iteration) {
            history.note(termination.latest, termination.normwise, iteration, None);
            break ending;
        }

        strategy.adapt(termination, history.latest.filter(|_| checks_optimality));
        strategy.step(limits);
        iteration += 1;
        let limit = limits.reached(earlier_steps + iteration);

        let (mut assessment, mut verdict) = stop.check(strategy, termination, iteration, limit.is_some());
        if (verdict == Some(Status::Solved) || limit.is_some()) && strategy.read_skipped() {
            (assessment, verdict) = stop.check(strategy, termination, iteration, true);
        }
        if let Some(assessment) = assessment {
            let own = strategy.point_as_stated().filter(|_| iteration >= KEEP_BEST_FROM);
            match checks_optimality {
                true => history.note(assessment, termination.normwise, iteration, Some(&termination.point)),
                false => history.note(assessment, assessment.error, iteration, own),
            }
        }
        let progress = progress(strategy, earlier_steps + iteration, history.latest);
        limits.report_step(progress, |point| strategy.recover(point));
        match verdict {
            Some(Status::Diverged) => break strategy.give_up(Status::Diverged, termination, limits),
            Some(status) => break Ending::Status(status),
            None => {}
        }

        if checks_optimality
            && let Some(certificate) = strategy.find_certificate(termination, assessment, limits)
        {
            break Ending::Refuted(certificate);
        }
        if let Some(status) = limit {
            break Ending::Status(status);
        }
        if assessment.is_some()
            && history.has_stalled(iteration, &strategy.last_step(), termination.is_ill_conditioned())
        {
            break strategy.give_up(Status::Stalled, termination, limits);
        }
    };
    strategy.allow_skipping(false);
    strategy.leave_interior_point(termination);
    if !checks_optimality {
        strategy.recover(&mut termination.point);
    }
    let mut solution = history.conclude(ending, std::mem::take(&mut termination.point), iteration);
    if checks_optimality && !matches!(solution.status, Status::Solved | Status::Diverged) {
        termination.examine(&mut solution);
    }
    solution
}

impl Stop<'_> {
    /// The assessment of the last step, if one is due, and the status with which it ends the solve, if it does.
    fn check<'a>(
        &mut self,
        strategy: &mut Strategy<'a>,
        termination: &mut Termination<'a>,
        iteration: usize,
        is_last: bool,
    ) -> (Option<Assessment>, Option<Status>) {
        let assessment = match self {
            Self::Optimality => strategy.check(termination, iteration, is_last),
            Self::Custom(criterion) => criterion.assess(&strategy.last_step(), is_last),
            Self::Printed(stop) => {
                let step = strategy.last_step();
                let (p, d) = step.paper_residuals.unwrap_or_default();
                let (primal, dual) = stop.thresholds(step.ax, &step.after.by, &step.after.y);
                let assess = || printed_assessment(strategy.problem(), &step);
                if p < primal && d < dual {
                    return (Some(assess()), Some(Status::PaperStop));
                }
                (is_last || !(p + d).is_finite()).then(assess)
            }
        };
        (assessment, assessment.and_then(|assessment| termination.verdict(&assessment)))
    }
}

fn progress(strategy: &Strategy<'_>, iteration: usize, latest: Option<Assessment>) -> Progress {
    let (error, objective) = latest.map(|latest| (latest.error, latest.objective)).unzip();
    Progress {
        iteration,
        error,
        objective,
        tau: strategy.last_step().tau,
        beta: Some(strategy.beta()),
        stage: None,
    }
}
