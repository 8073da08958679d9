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

use self::course::Course;
use self::path::Path;
use self::rows::Rows;
use crate::handover::Handover;
use crate::termination::Ending;

const MOST_ROUNDS: usize = 150;
/// A point is checked once its merit is this share of the tolerance, since the last rounds gain digits cheaply. The second
/// is for a quadratic, which is often a sum of squares stated without its constant, and so far larger than that sum.
const OFFER_SHARES: (f64, f64) = (0.03, 1e-3);
/// A smaller tolerance than this counts as this there, since rounding may let the merit fall no further.
const NEAR_THE_END: f64 = 1e-8;
/// At this merit even sides that are both tight and without a multiplier are as decided as they will get.
const EXACT: f64 = 1e-12;
/// Above this merit, By is kept up to date by linearity, since the errors of the solves do not matter yet.
const FRESH_PRODUCTS: f64 = 1e-3;
/// Residuals this many times the gap may come from the errors of the solves, which are then refined.
const LAGGING: f64 = 10.0;
/// How many times deeper than at first an outgrown point is moved inside again.
const RESTART_DEPTH: f64 = 5.0;
/// By how much a failed factorisation raises the proximal terms, a good one lowers them, and the most in all.
const BOOST: (f64, f64, f64) = (10.0, 2.0, 1e8);

/// Follows the central path from the iterate, moved inside by `depth` times its own size.
pub(crate) fn attempt(from: &mut Handover<'_, '_>, depth: f64) -> Option<Ending> {
    let rows = Rows::read(from.problem)?;
    // Where x is more than the slack of some rows, its user wants to see which entries rest on a bound or a kink.
    let wants_pattern =
        !rows.prices.is_empty() || from.form.has_copies() || from.problem.b().as_diagonal().is_some();
    let (mut path, mut course, mut boost) = (Path::new(rows, from, depth)?, Course::new(), 1.0);
    let (goal, mut point) = (from.termination.tol.max(NEAR_THE_END), from.problem.origin());
    let share = if path.is_curved() { OFFER_SHARES.1 } else { OFFER_SHARES.0 };
    for round in 0..MOST_ROUNDS {
        course.note(path.measure(course.errors.merit() < FRESH_PRODUCTS));
        let (errors, merit) = (course.errors, course.errors.merit());
        tracing::trace!(round, ?errors, course.last_step, "interior point");

        let is_near = merit <= share * goal && (!wants_pattern || merit < EXACT || path.indecision() < goal);
        if is_near || (course.is_slow && errors.gap <= goal) {
            let iterate = if round > 0 { path.feasible_iterate(from.system) } else { path.iterate.clone() };
            path.write_point(&iterate, wants_pattern, &mut point);
            if let Some(ending) = from.offer(&point, &iterate) {
                return Some(ending);
            }
        }
        let rays = course.may_follow_a_ray().then(|| path.rays());
        let certificate = rays.iter().flatten().find_map(|ray| from.termination.refute(from.form, ray));
        let purified =
            || course.is_due_to_purify().then(|| purify::certificate(from, &path.iterate.multiplier))?;
        if let Some(certificate) = certificate.or_else(purified) {
            return Some(Ending::Refuted(certificate));
        }
        if course.is_lost() || from.limits.halted().is_some() {
            break;
        }

        if course.restarts() {
            path.start(depth * RESTART_DEPTH);
            path.measure(true);
        }
        while !path.factorize(from.system, boost * course.regularization(), course.tilt) {
            boost *= BOOST.0;
            (boost <= BOOST.2).then_some(())?;
        }
        course.last_step = path.advance(from.system, merit > LAGGING * errors.gap);
        boost = (boost / BOOST.1).max(1.0);
    }
    None
}
