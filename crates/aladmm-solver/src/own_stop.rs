//! ADMM under a stop that is not the termination check. No other method runs, and no certificate is looked for.

use aladmm_vi::{Assessment, PaperStop};

use crate::driver::Driver;
use crate::method::Method;
use crate::stages::Admm;
use crate::termination::{Ending, printed_assessment};
use crate::{Criterion, Status};

/// Short solves of huge problems are common, and would spend their time copying points.
const KEEP_BEST_FROM: usize = 100;

pub(crate) enum OwnStop<'s> {
    Custom(&'s mut dyn Criterion),
    Printed(PaperStop),
}

impl OwnStop<'_> {
    /// Steps until something ends the solve, and leaves the last point with the driver's check.
    pub(crate) fn run<'a>(mut self, admm: &mut Admm<'a>, driver: &mut Driver<'_, 'a>) -> Ending {
        let tol = driver.termination.tol;
        admm.allow_skipping(!matches!(&self, Self::Custom(criterion) if !criterion.allows_skipping()));
        let status = loop {
            admm.adapt(driver.termination);
            admm.step(tol, driver.limits);
            let limit = driver.count_step();
            let (mut assessment, mut verdict) = self.check(admm, tol, limit.is_some());
            if (verdict == Some(Status::Solved) || limit.is_some()) && admm.stage.engine.read_skipped() {
                (assessment, verdict) = self.check(admm, tol, true);
            }
            if let Some(assessment) = assessment {
                let point = admm.point_as_stated().filter(|_| driver.steps >= KEEP_BEST_FROM);
                driver.history.note(assessment, assessment.error, driver.steps, point);
            }
            driver.report(admm);
            let has_stalled =
                || assessment.is_some() && driver.history.has_stalled(driver.steps, &admm.last_step(), false);
            if let Some(status) = verdict.or(limit).or_else(|| has_stalled().then_some(Status::Stalled)) {
                break status;
            }
        };
        admm.recover(&mut driver.termination.point);
        Ending::Status(status)
    }

    /// The assessment of the last step, if one is due, and the status with which it ends the solve, if it does.
    fn check(&mut self, admm: &Admm<'_>, tol: f64, is_last: bool) -> (Option<Assessment>, Option<Status>) {
        let step = admm.last_step();
        let assessment = match self {
            Self::Custom(criterion) => criterion.assess(&step, is_last),
            Self::Printed(stop) => {
                let (p, d) = step.paper_residuals.unwrap_or_default();
                let (primal, dual) = stop.thresholds(step.ax, &step.after.by, &step.after.y);
                let assess = || printed_assessment(admm.problem(), &step);
                if p < primal && d < dual {
                    return (Some(assess()), Some(Status::PaperStop));
                }
                (is_last || !(p + d).is_finite()).then(assess)
            }
        };
        let verdict = assessment.and_then(|Assessment { error, .. }| {
            (error <= tol).then_some(Status::Solved).or(error.is_nan().then_some(Status::Diverged))
        });
        (assessment, verdict)
    }
}
