//! A primal-dual interior-point method for conic programs, which finishes those on which ADMM is slow.
//!
//! Its rounds are steps of the driver's loop like any other, and only the termination check can accept their points.

mod cones;
mod elimination;
mod newton;
mod path;
mod plan;
mod program;
mod rounds;
mod schur;
mod system;

use std::borrow::Cow;

use aladmm_vi::{Assessment, Point};
pub(crate) use plan::{Plan, cone_costs, semidefinite_round_cost};
pub(crate) use program::cones_of;
pub(crate) use rounds::InteriorPoint;
pub(crate) use system::BYTES_PER_ENTRY;

use crate::Limits;
use crate::method::Method;
use crate::reformulation::Reformulation;
use crate::termination::{Candidate, Termination};

impl Method for InteriorPoint {
    fn step(&mut self, tol: f64, limits: &Limits<'_>) -> bool {
        Self::step(self, tol, &|| limits.halted().is_some());
        !self.has_given_up()
    }

    fn candidate(&mut self, _: &mut Termination<'_>, is_last: bool) -> Option<Candidate<'_>> {
        Some(Candidate::new(Cow::Owned(Self::candidate(self, is_last)?), Reformulation::NONE))
    }

    fn note(&mut self, assessment: &Assessment, tol: f64) {
        Self::note(self, assessment, tol);
    }

    fn rays(&mut self) -> Vec<Point> {
        Self::rays(self).collect()
    }

    fn cost(&self) -> f64 {
        self.cones_cost
    }

    fn form(&self) -> Reformulation {
        Reformulation::NONE
    }

    fn point(&self) -> Cow<'_, Point> {
        Cow::Owned(Self::candidate(self, true).unwrap_or_default())
    }
}
