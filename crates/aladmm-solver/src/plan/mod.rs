//! Which method runs, and when.
//!
//! A named method is nothing but steps of ADMM. Under `auto` others take turns with it. The first two need none of its
//! set-up, and hand over to the rest unless they end the solve.
//!
//! | method | on which problems | when |
//! | --- | --- | --- |
//! | active set | small quadratic programs, and re-solves of sparse ones | first (`active_set`) |
//! | lean linearized steps | large sums of terms | first (`sum::large`) |
//! | ADMM with products | all | until a factorisation is due (`stages`) |
//! | ADMM with a factor | those whose entries are known, if the factor fits | from then on |
//! | polishing | those with a factor, if f is a sum over its entries | first in a re-solve, and once x has settled |
//! | interior point | those with a factor, if f is piecewise quadratic | once ADMM has cost a share of it |
//! | conic interior point | programs with a cone that is not polyhedral | first if it is cheap, or once ADMM is not expected to end sooner |
//! | the search for a certificate | those with products only | whenever the point has kept growing |
//!
//! After an interior-point method has failed, a program may be transformed anew, and the solve starts over.

mod conic;
mod refinement;

use std::convert::Infallible;
use std::ops::ControlFlow::{Break, Continue};

use aladmm_linop::vector::norm;

use self::conic::ConicSchedule;
use self::refinement::Refinement;
use crate::driver::{Driver, Flow};
use crate::interior_point::InteriorPoint;
use crate::polish::{Pieces, Polish};
use crate::stages::{Admm, Growth, Lent, Search};
use crate::termination::Ending;
use crate::{Status, conic_interior_point};

/// ADMM goes on from another method's point only if that has at most this share of its error.
const CLEAR_GAIN: f64 = 0.1;
/// Where the solution or the multiplier is not unique, it can come out this many times as large as ADMM's, at residuals
/// this small. Its rounding would then fail the check for good, so ADMM keeps its own.
const DRIFT: f64 = 1e3;
const ROUNDING_RESIDUAL: f64 = 1e-9;

/// Solves, and leaves ADMM at the point from which the next solve should start.
pub(crate) fn run<'a>(admm: &mut Admm<'a>, driver: &mut Driver<'_, 'a>) -> Ending {
    admm.allow_skipping(true);
    let mut plan = Plan {
        refinement: Refinement::default(),
        conic: ConicSchedule::new(admm),
        growth: Growth::default(),
        is_hard: false,
        admm,
        driver,
    };
    let Break(ending) = plan.follow();
    ending
}

struct Plan<'p, 'd, 'a> {
    admm: &'p mut Admm<'a>,
    driver: &'p mut Driver<'d, 'a>,
    refinement: Refinement,
    conic: Option<ConicSchedule>,
    growth: Growth,
    /// Whether the conic interior-point method has failed, so that slow steps are not worth waiting for.
    is_hard: bool,
}

impl Plan<'_, '_, '_> {
    fn follow(&mut self) -> Flow<Infallible> {
        self.driver.termination.can_sharpen = self.conic.is_some();
        let is_cold = !self.admm.has_stepped() && self.admm.conic_start.is_none();
        self.resume()?;
        if is_cold {
            let method = ConicSchedule::start_at_once(&mut self.conic, self.admm, self.driver.termination);
            self.follow_conic_path(method)?;
        }
        loop {
            self.step()?;
            self.refine()?;
            let method = ConicSchedule::start_if_due(&mut self.conic, self.admm, self.driver.termination);
            self.follow_conic_path(method)?;
            let efforts = self.growth.efforts(self.admm);
            self.search(efforts)?;
        }
    }

    /// Tries what is known from an earlier solve, before any step.
    fn resume(&mut self) -> Flow {
        // An interior point may be solved, and yet no fixed point of ADMM.
        if let Some(start) = self.admm.conic_start.take() {
            self.driver.offer(&start).map_break(|ending| {
                self.admm.conic_start = Some(start);
                ending
            })?;
        }
        if self.admm.has_changed_since_solved() {
            self.driver.termination.can_refine = self.admm.stage.is_piecewise;
            self.turn_with_factor(|from, driver| match Polish::resume(from) {
                Some(mut polish) => driver.turn(&mut polish),
                None => Continue(()),
            })?;
        }
        Continue(())
    }

    fn step(&mut self) -> Flow {
        let Self { admm, driver, .. } = self;
        admm.adapt(driver.termination);
        driver.termination.can_refine = admm.stage.is_piecewise && self.refinement.has_attempts_left();
        driver.step(*admm)?;
        let Some(checked) = admm.last_check() else { return Continue(()) };
        if checked.error.is_nan() {
            return self.give_up(Status::Diverged);
        }
        if driver.history.has_stalled(
            driver.steps,
            &admm.last_step(),
            self.is_hard || driver.termination.is_ill_conditioned(),
        ) {
            return self.give_up(Status::Stalled);
        }
        Continue(())
    }

    /// Polishing, and then the interior-point method. A point that has passed the check provisionally calls for both.
    fn refine(&mut self) -> Flow {
        let is_urgent = self.driver.termination.has_provisional();
        if !self.refinement.is_turn(&self.admm.stage, is_urgent) {
            return Continue(());
        }
        if let Some(pieces) =
            self.refinement.settled_pieces(&self.admm.stage, self.driver.termination.normwise)
        {
            self.polish(pieces)?;
        }
        let is_urgent = self.driver.termination.has_provisional();
        let Some(depth) = self.refinement.interior_point_depth(&self.admm.stage, is_urgent) else {
            return self.driver.settle();
        };
        let keeps_failing = self.refinement.keeps_failing();
        self.turn_with_factor(|from, driver| {
            let Some(mut method) = InteriorPoint::new(from.factored, from.iterate, depth) else {
                return driver.settle();
            };
            driver.turn(&mut method)?;
            driver.settle()?;
            // A deeper start does not help a point that is nearly solved.
            if keeps_failing || driver.is_nearly_solved() {
                driver.revise(Some(driver.point_of(&method)))
            } else {
                Continue(())
            }
        })
    }

    fn polish(&mut self, pieces: Pieces) -> Flow {
        self.turn_with_factor(|from, driver| driver.turn(&mut Polish::new(from, pieces)))
    }

    fn follow_conic_path(&mut self, method: Option<conic_interior_point::InteriorPoint>) -> Flow {
        let Some(mut method) = method else { return Continue(()) };
        let error = self.driver.termination.normwise;
        let flow = self.driver.turn(&mut method);
        if !(self.driver.termination.normwise >= error) && self.driver.termination.normwise.is_finite() {
            self.admm.start_from(&self.driver.termination.point);
        }
        flow?;
        self.is_hard = true;
        self.driver.revise(None)
    }

    /// Gives each auxiliary problem whose solution would be a certificate this many times the steps of ADMM.
    fn search(&mut self, efforts: [usize; 2]) -> Flow {
        for (pose, effort) in Search::PROBLEMS.into_iter().zip(efforts).filter(|(_, effort)| *effort > 0) {
            if let Some(mut search) = Search::new(pose, effort, self.admm, self.driver.termination.scaling())
            {
                self.driver.turn(&mut search)?;
            }
        }
        Continue(())
    }

    /// A point that runs away ends by stalling or overflowing, so a proof gets a last chance.
    fn give_up(&mut self, status: Status) -> Flow {
        self.search(self.growth.last_efforts())?;
        self.driver.revise(None)?;
        Break(Ending::Status(status))
    }

    /// Lends ADMM's factor for a turn. ADMM goes on from the point of that turn if it is solved or clearly better.
    fn turn_with_factor(&mut self, turn: impl FnOnce(Lent<'_, '_>, &mut Driver<'_, '_>) -> Flow) -> Flow {
        let Self { admm, driver, .. } = self;
        let error = (CLEAR_GAIN * driver.termination.normwise).min(driver.history.least_error());
        let Some(lent) = admm.stage.lend() else { return Continue(()) };
        let flow = turn(lent, driver);
        if driver.termination.is_solved {
            admm.rest_at(&driver.termination.point);
        } else if let Some((assessment, best)) =
            driver.history.best_below(error).filter(|_| admm.has_stepped())
        {
            let own = admm.stage.engine.after.clone();
            admm.stage.move_to(&admm.problem().clone(), best);
            let is_at_rounding = assessment.primal_residual.max(assessment.dual_residual) < ROUNDING_RESIDUAL;
            let iterate = &mut admm.stage.engine.after;
            if is_at_rounding && norm(&iterate.y) > DRIFT * norm(&own.y) {
                *iterate = own;
            } else if is_at_rounding && norm(&iterate.multiplier) > DRIFT * norm(&own.multiplier) {
                iterate.multiplier = own.multiplier;
            }
        }
        flow
    }
}
