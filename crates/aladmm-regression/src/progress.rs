//! Telling the observer how the rounds go, and when they have stopped gaining.

use aladmm_solver::{Limits, Progress, Status};

/// A round is to cut the violation to this share at least, so that one that does not halve it has met rounding.
pub(crate) const LEAST_CUT: f64 = 0.2;
/// Rounds without progress after which rounding is taken to be the cause.
const PATIENCE: usize = 6;
/// The same for rounds that only creep.
const MOST_SLOW_ROUNDS: usize = 100;
/// The share of the objective that its rounding may explain.
const ROUNDING: f64 = 1e-14;

pub(crate) fn report(limits: &Limits<'_>, round: usize, objective: f64, gap: f64) {
    tracing::debug!(round, objective, gap);
    let mut progress = Progress::default();
    (progress.iteration, progress.error, progress.objective) = (round, Some(gap), Some(objective));
    limits.report(progress);
}

pub(crate) struct Gains {
    tol: f64,
    objective: f64,
    violation: f64,
    /// Rounds in a row that have gained nothing, and that have not halved the violation.
    idle_rounds: usize,
    slow_rounds: usize,
}

impl Gains {
    pub(crate) fn new(tol: f64) -> Self {
        Self { tol, objective: f64::INFINITY, violation: f64::INFINITY, idle_rounds: 0, slow_rounds: 0 }
    }

    /// A round that was `cut_short` says nothing about rounding, unless it made the objective worse.
    pub(crate) fn note(&mut self, objective: f64, violation: f64, cut_short: bool) {
        let is_halved = violation < 0.5 * self.violation;
        self.slow_rounds = if cut_short || is_halved { 0 } else { self.slow_rounds + 1 };
        if is_halved || objective < self.objective - (1e-3 * self.tol).max(ROUNDING) * objective {
            (self.objective, self.violation, self.idle_rounds) =
                (self.objective.min(objective), violation, 0);
        } else if !cut_short || objective > self.objective + ROUNDING * objective {
            self.idle_rounds += 1;
        }
    }

    pub(crate) fn is_stuck(&self) -> bool {
        self.idle_rounds > 0
    }

    /// Whether the violations will fall no further, though the objective may creep down a flat direction.
    pub(crate) fn is_at_rounding(&self) -> bool {
        self.is_stuck() || (self.slow_rounds >= 2 && self.violation.powi(2) <= self.tol * self.objective)
    }

    /// The reason to take no further round, if there is one.
    pub(crate) fn ending(&self, objective: f64, is_last: bool) -> Option<Status> {
        match () {
            () if !objective.is_finite() => Some(Status::Diverged),
            () if is_last => Some(Status::MaxIterations),
            () => (self.idle_rounds >= PATIENCE || self.slow_rounds >= MOST_SLOW_ROUNDS)
                .then_some(Status::Stalled),
        }
    }
}
