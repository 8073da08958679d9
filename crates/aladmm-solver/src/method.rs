//! The one interface of ADMM, polishing, the interior-point methods and the search for a certificate.

use std::borrow::Cow;

use aladmm_linop::Threads;
use aladmm_vi::{Assessment, Point, Problem};

use crate::penalty::Penalty;
use crate::reformulation::Reformulation;
use crate::system::KktSystem;
use crate::termination::{Candidate, Termination};
use crate::{Limits, Progress};

/// A method proposes points and rays. Only the termination check accepts them.
pub(crate) trait Method {
    /// Takes one step or round, and says whether another is worth taking.
    fn step(&mut self, tol: f64, limits: &Limits<'_>) -> bool;

    /// The point to check after that step, if a check is due. After the last step of a solve one always is.
    fn candidate(&mut self, termination: &mut Termination<'_>, is_last: bool) -> Option<Candidate<'_>>;

    /// Learns what the check made of the candidate.
    fn note(&mut self, _assessment: &Assessment, _tol: f64) {}

    /// The directions that may be certificates, after that step.
    fn rays(&mut self) -> Vec<Point> {
        Vec::new()
    }

    /// The work of a step, in the prices of `stages::cost`, for a method whose steps cannot be stopped half-way.
    fn cost(&self) -> f64 {
        0.0
    }

    /// How the problem of its points and rays was restated.
    fn form(&self) -> Reformulation;

    /// Where the method stands, for an observer.
    fn point(&self) -> Cow<'_, Point>;

    /// Adds the parameters of the last step.
    fn describe(&self, _progress: &mut Progress) {}
}

/// A problem whose A is diagonal and whose g is quadratic, with the linear system of its exact y-step. Polishing and the
/// interior-point method factorise that system with penalties of their own.
pub(crate) struct Factored<'f, 'a> {
    pub(crate) problem: &'f Problem<'a>,
    pub(crate) form: Reformulation,
    /// The equilibration of the rows, and the penalties that ADMM has found for them.
    pub(crate) row_units: &'f [f64],
    pub(crate) penalty: &'f Penalty,
    pub(crate) system: &'f mut KktSystem,
    pub(crate) threads: Threads,
}
