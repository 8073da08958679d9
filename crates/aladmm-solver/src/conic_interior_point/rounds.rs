//! What each round aims at, which points are offered to the check, and when the method gives up.

use aladmm_vi::{Assessment, Point};

use super::path::{Aim, Errors, Path};

const MOST_ROUNDS: usize = 200;
/// The rounds without a gain after which the method gives up. A gain is an error below this share of the least so far.
const PATIENCE: usize = 6;
const GAIN: f64 = 0.9;
/// With errors above this the point is still finding the solution's size, and a step of this length counts as a gain.
const FAR_ERROR: f64 = 1e-4;
const FAR_STEP: f64 = 0.05;
/// Residuals this many times the tolerance, where the gap meets it, get rounds of their own.
const LAGGING: f64 = 3.0;
/// Where a round costs less than this, about a millisecond, so many of them centre the first point that is offered.
const CHEAP_ROUND: f64 = 2e6;
const CENTERING_ROUNDS: usize = 2;

/// The multiple of the tolerance within which a point is offered, if its round divided the error by `gain`. While the
/// rounds gain a lot one more is worth its cost, and once they gain little, rounding may soon end them.
fn allowance(gain: f64) -> f64 {
    match gain {
        5.0.. => 0.1,
        2.0.. => 1.0,
        _ => 10.0,
    }
}

pub(crate) struct InteriorPoint {
    path: Path,
    /// The least errors so far, and the point that came nearest to a solution.
    least: Errors,
    best: Point,
    rounds: usize,
    idle_rounds: usize,
    /// The aim of the next round, and the rounds that are still to centre.
    aim: Aim,
    centering_rounds: usize,
    /// Whether the point is worth a check.
    is_ready: bool,
    /// The part of a round's cost that is spent in the cones, whose products cannot be stopped.
    pub(super) cones_cost: f64,
}

impl InteriorPoint {
    pub(super) fn new(path: Path, round_cost: f64, cones_cost: f64) -> Self {
        let centering_rounds = if round_cost < CHEAP_ROUND { CENTERING_ROUNDS } else { 0 };
        let (best, least, aim) = (path.point(), path.errors, Aim::Optimality);
        Self {
            path,
            least,
            best,
            rounds: 0,
            idle_rounds: 0,
            aim,
            centering_rounds,
            is_ready: false,
            cones_cost,
        }
    }

    /// Takes a round. If `stop` ends it, the method gives up.
    pub(crate) fn step(&mut self, tol: f64, stop: &dyn Fn() -> bool) {
        self.rounds += 1;
        let (before, least) = (self.path.errors, self.least);
        let Some(step) = self.path.advance(self.aim, stop) else {
            return self.idle_rounds = PATIENCE;
        };
        let errors = self.path.errors;
        let has_gained = errors.optimal < GAIN * least.optimal
            || errors.certificate < GAIN * least.certificate
            || (least.optimal.min(least.certificate) > FAR_ERROR && step > FAR_STEP);
        self.idle_rounds = if has_gained { 0 } else { self.idle_rounds + 1 };
        let is_near = errors.optimal <= allowance(before.optimal / errors.optimal) * tol;
        let centers = is_near && self.centering_rounds > 0;
        self.centering_rounds -= usize::from(centers);
        (self.aim, self.is_ready) =
            (if centers { Aim::Centrality } else { Aim::Optimality }, is_near && !centers);
        self.least.certificate = least.certificate.min(errors.certificate);
        if errors.optimal < least.optimal {
            (self.least.optimal, self.best) = (errors.optimal, self.path.point());
        }
    }

    /// Learns what the check made of the candidate.
    pub(crate) fn note(&mut self, assessment: &Assessment, tol: f64) {
        let residual = assessment.primal_residual.max(assessment.dual_residual);
        if self.path.errors.optimal <= tol && residual > LAGGING * tol {
            self.aim = Aim::Feasibility;
        }
    }

    pub(crate) fn has_given_up(&self) -> bool {
        self.idle_rounds >= PATIENCE || self.rounds >= MOST_ROUNDS
    }

    /// The last round's point if it may meet the tolerance, or the best one if no round follows.
    pub(crate) fn candidate(&self, is_last: bool) -> Option<Point> {
        if is_last || self.has_given_up() {
            return Some(self.best.clone());
        }
        self.is_ready.then(|| self.path.point())
    }

    /// The directions that may be certificates.
    pub(crate) fn rays(&self) -> impl Iterator<Item = Point> {
        self.path.ray.iter().flat_map(|ray| [ray.clone(), self.path.point()])
    }
}
