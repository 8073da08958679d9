//! The course of one attempt: whether it still gains, and what its rounds have shown that it needs.

use super::path::{Errors, SHORT_STEP};
use crate::StallMonitor;

/// The rounds without progress after which the attempt is given up.
const PATIENCE: usize = 11;
/// A point that grows by this factor in a round is still on its way.
const GROWTH: f64 = 1.1;
/// A round that leaves this share of the merit is slow.
const SLOW: f64 = 0.5;
/// Above this merit the point is still finding the solution's size, or running away because there is none.
const FAR_FROM_THE_END: f64 = 1e-4;
/// Residuals this many times the gap will not fall any more: the path has ended short of a solution.
const BLOCKED: f64 = 1e3;
/// A point that has grown this many times has outgrown its start, and would creep along the boundary from there.
const OUTGROWN: f64 = 10.0;
const MOST_RESTARTS: usize = 2;
/// One that has grown this many times may be running away along a ray, and at the second number it has no digits left.
const RUNAWAY: f64 = 1e3;
const OVERFLOWN: f64 = 1e20;
/// Below this merit, steps above this length should remove the residuals.
const SMALL_MERIT: f64 = 1e-2;
const LONG_STEP: f64 = 0.3;
/// The proximal terms' weight is this share of the merit, within a range. Below that the factorisation breaks down, and
/// above it the steps creep.
const REGULARIZATION_SHARE: f64 = 1e-4;
const LEAST_REGULARIZATION: f64 = 1e-11;
const MOST_REGULARIZATION: f64 = 1e-9;
/// The most by which a round moves weight between the two proximal terms, and by which all rounds do.
const MOST_REBALANCING: f64 = 10.0;
const MOST_IMBALANCE: f64 = 1e6;

pub(super) struct Course {
    pub(super) errors: Errors,
    pub(super) last_step: f64,
    /// The factor on the primal proximal term, by which the dual one is divided.
    pub(super) balance: f64,
    pub(super) is_slow: bool,
    pub(super) rounds: usize,
    monitor: StallMonitor,
    restarts: usize,
    purified_at: f64,
}

impl Course {
    pub(super) fn new() -> Self {
        Self {
            errors: Errors { gap: f64::INFINITY, primal: 0.0, dual: 0.0, extent: 1.0 },
            last_step: 1.0,
            balance: 1.0,
            is_slow: false,
            rounds: 0,
            monitor: StallMonitor::new(PATIENCE),
            restarts: 0,
            purified_at: 1.0,
        }
    }

    /// Notes the errors after a step.
    pub(super) fn note(&mut self, errors: Errors) {
        let (before, merit) = (std::mem::replace(&mut self.errors, errors), errors.merit());
        let is_long = self.last_step > LONG_STEP;
        self.is_slow = merit > SLOW * before.merit();
        self.rounds += 1;
        self.monitor.note(self.rounds, merit);
        // Long steps under which the point keeps growing are on their way down a long, gentle slope.
        if (is_long && errors.extent > GROWTH * before.extent)
            || (self.is_far() && !self.is_blocked() && self.last_step > SHORT_STEP)
        {
            self.monitor.excuse(self.rounds);
        }
        // Long steps that leave a residual are held back by its proximal term, so the other one takes over.
        if self.is_slow && is_long && errors.gap < merit && merit < SMALL_MERIT {
            let change = (errors.primal / errors.dual).sqrt().clamp(1.0 / MOST_REBALANCING, MOST_REBALANCING);
            self.balance = (self.balance * change).clamp(1.0 / MOST_IMBALANCE, MOST_IMBALANCE);
        }
    }

    fn is_far(&self) -> bool {
        self.errors.merit() > FAR_FROM_THE_END
    }

    fn is_blocked(&self) -> bool {
        self.errors.merit() > BLOCKED * self.errors.gap
    }

    pub(super) fn may_follow_a_ray(&self) -> bool {
        self.is_slow && self.is_far() && (self.is_blocked() || self.errors.extent > RUNAWAY)
    }

    /// Whether the point has run away once more since this last said so.
    pub(super) fn is_due_to_purify(&mut self) -> bool {
        let is_due = self.is_far() && self.is_blocked() && self.errors.extent > self.purified_at * RUNAWAY;
        self.purified_at = if is_due { self.errors.extent } else { self.purified_at };
        is_due
    }

    pub(super) fn is_lost(&self) -> bool {
        self.monitor.has_stalled(self.rounds)
            || !(self.errors.merit().is_finite() && self.errors.extent < OVERFLOWN)
    }

    /// Whether the point should be moved inside again, which is then taken as done.
    pub(super) fn restarts(&mut self) -> bool {
        let has_outgrown = self.is_far() && self.last_step < SHORT_STEP && self.errors.extent > OUTGROWN;
        let restarts = has_outgrown && self.restarts < MOST_RESTARTS;
        if restarts {
            (self.restarts, self.monitor) = (self.restarts + 1, StallMonitor::new(PATIENCE));
            self.monitor.excuse(self.rounds);
        }
        restarts
    }

    pub(super) fn regularization(&self) -> f64 {
        (REGULARIZATION_SHARE * self.errors.merit()).clamp(LEAST_REGULARIZATION, MOST_REGULARIZATION)
    }
}
