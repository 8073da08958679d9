//! Mehrotra's predictor-corrector interior-point method (1992) for a piecewise quadratic problem, with the proximal
//! regularisation of Friedlander and Orban (2012).
//!
//! On a degenerate program ADMM can creep for thousands of steps toward an active set that polishing could use. The
//! central path gives each row the penalty that it is groping for, multiplier over slack, so each round runs on the
//! y-step's own system.

mod course;
mod pairs;
mod path;
mod purify;
mod rows;

use std::borrow::Cow;

use aladmm_vi::{Assessment, Point};

use self::course::Course;
use self::path::Path;
use self::purify::Purifier;
use self::rows::Rows;
use crate::method::{Factored, Method};
use crate::reformulation::Reformulation;
use crate::termination::{Candidate, Termination};
use crate::{Iterate, Limits};

const MOST_ROUNDS: usize = 150;
/// A point is checked once its merit is this share of the tolerance, since the last rounds gain digits cheaply. The second
/// is for a quadratic, which is often a sum of squares stated without its constant, and so far larger than that sum.
const OFFER_SHARE: f64 = 0.03;
const CURVED_OFFER_SHARE: f64 = 1e-3;
/// A smaller tolerance than this counts as this there, since rounding may let the merit fall no further.
const NEAR_THE_END: f64 = 1e-8;
/// At this merit even sides that are both tight and without a multiplier are as decided as they will get.
const EXACT: f64 = 1e-12;
/// Residuals this many times the gap may come from the errors of the solves, which are then refined. LISWET12 needs that.
const LAGGING: f64 = 10.0;
/// How many times deeper than at first an outgrown point is moved inside again.
const RESTART_DEPTH: f64 = 5.0;
/// By how much a failed factorisation raises the proximal terms, a good one lowers them, and the most in all.
const BOOST: f64 = 10.0;
const RELIEF: f64 = 2.0;
const MOST_BOOST: f64 = 1e8;
/// The offers at the end of the path after which no better one is expected. With 14, a quarter fewer of the programs
/// whose coefficients span twelve decades are solved.
const MOST_LATE_OFFERS: usize = 40;

pub(crate) struct InteriorPoint<'p, 'a> {
    from: Factored<'p, 'a>,
    path: Path<'p>,
    course: Course,
    depth: f64,
    boost: f64,
    /// Where x is more than the slack of some rows, its user wants to see which entries rest on a bound or a kink.
    wants_pattern: bool,
    offer_share: f64,
    is_ready: bool,
    late_offers: usize,
    /// While there is one, the rounds are its own.
    purifier: Option<Purifier>,
}

impl<'p, 'a> InteriorPoint<'p, 'a> {
    /// Follows the central path from `iterate`, moved inside by `depth` times its own size.
    pub(crate) fn new(from: Factored<'p, 'a>, iterate: &Iterate, depth: f64) -> Option<Self> {
        let rows = Rows::read(from.problem)?;
        let wants_pattern =
            !rows.prices.is_empty() || from.form.has_copies() || from.problem.b().as_diagonal().is_some();
        let (mut path, mut course) = (Path::new(rows, &from, iterate, depth)?, Course::new());
        course.note(path.measure());
        let offer_share = if path.is_curved() { CURVED_OFFER_SHARE } else { OFFER_SHARE };
        let (boost, is_ready, late_offers, purifier) = (1.0, false, 0, None);
        Some(Self {
            from,
            path,
            course,
            depth,
            boost,
            wants_pattern,
            offer_share,
            is_ready,
            late_offers,
            purifier,
        })
    }

    fn round(&mut self, limits: &Limits<'_>) -> Option<()> {
        let Self { from, path, course, boost, .. } = self;
        let errors = course.errors;
        if course.restarts() {
            path.start(self.depth * RESTART_DEPTH);
            path.measure();
        }
        while !path.factorize(from.system, *boost * course.regularization(), course.balance, limits) {
            *boost *= BOOST;
            (*boost <= MOST_BOOST && limits.halted().is_none()).then_some(())?;
        }
        course.last_step = path.advance(from.system, errors.merit() > LAGGING * errors.gap);
        *boost = (*boost / RELIEF).max(1.0);
        course.note(path.measure());
        tracing::trace!(?course.errors, course.last_step, "interior point");
        Some(())
    }
}

impl Method for InteriorPoint<'_, '_> {
    fn step(&mut self, tol: f64, limits: &Limits<'_>) -> bool {
        self.is_ready = false;
        if let Some(purifier) = &mut self.purifier {
            if purifier.round(&mut self.from, limits).is_some() {
                return true;
            }
            self.purifier = None;
        }
        if self.course.is_lost() || self.round(limits).is_none() {
            return false;
        }
        let Self { path, course, .. } = self;
        let (goal, merit) = (tol.max(NEAR_THE_END), course.errors.merit());
        let is_decided = || !self.wants_pattern || merit < EXACT || path.indecision() < goal;
        self.is_ready = (merit <= self.offer_share * goal && is_decided())
            || (course.is_slow && course.errors.gap <= goal);
        self.purifier =
            course.is_due_to_purify().then(|| Purifier::new(self.from.problem, &path.iterate.multiplier));
        (self.purifier.is_some() || !course.is_lost())
            && course.rounds < MOST_ROUNDS
            && self.late_offers < MOST_LATE_OFFERS
    }

    fn candidate(&mut self, _: &mut Termination<'_>, is_last: bool) -> Option<Candidate<'_>> {
        if !self.is_ready {
            return is_last.then(|| Candidate::new(self.point(), self.form()));
        }
        let iterate = self.path.feasible_iterate(self.from.system);
        let snapped = self.wants_pattern.then(|| self.path.point(&iterate, true));
        Some(Candidate {
            snapped,
            ..Candidate::new(Cow::Owned(self.path.point(&iterate, false)), self.form())
        })
    }

    fn note(&mut self, assessment: &Assessment, tol: f64) {
        self.late_offers += usize::from(assessment.error.min(self.course.errors.merit()) <= tol);
    }

    fn rays(&mut self) -> Vec<Point> {
        match self.purifier.as_ref().and_then(Purifier::ray) {
            Some(ray) => vec![ray],
            None if self.course.may_follow_a_ray() => self.path.rays().into(),
            None => Vec::new(),
        }
    }

    fn form(&self) -> Reformulation {
        self.from.form
    }

    fn point(&self) -> Cow<'_, Point> {
        Cow::Owned(self.path.point(&self.path.iterate, false))
    }
}
