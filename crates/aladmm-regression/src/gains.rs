//! Whether the rounds at one α still gain.

use aladmm_solver::StallMonitor;

/// A round is to cut the violation to this share at least, so that one that does not halve it is slow.
pub(crate) const LEAST_CUT: f64 = 0.2;
/// The rounds that may pass without a lesser violation: if the objective rests, and if it creeps.
const IDLE_PATIENCE: usize = 6;
const CREEPING_PATIENCE: usize = 100;
/// A fall of the objective counts from this share of the tolerance, and from this share that rounding may explain.
const LEAST_FALL: f64 = 1e-3;
const ROUNDING: f64 = 1e-14;

pub(crate) struct Gains {
    pub(crate) tol: f64,
    /// Those at the last gain.
    objective: f64,
    violation: f64,
    /// Whether a round has since gained nothing, and how many in a row have been slow.
    pub(crate) is_stuck: bool,
    slow_rounds: usize,
    idle: StallMonitor,
    creeping: StallMonitor,
}

impl Gains {
    pub(crate) fn new(tol: f64) -> Self {
        let [idle, creeping] = [IDLE_PATIENCE, CREEPING_PATIENCE].map(StallMonitor::new);
        Self {
            tol,
            objective: f64::INFINITY,
            violation: f64::INFINITY,
            is_stuck: false,
            slow_rounds: 0,
            idle,
            creeping,
        }
    }

    /// Returns whether the rounds have stalled. One that was `cut_short` is excused, unless it made the objective worse.
    pub(crate) fn note(&mut self, round: usize, objective: f64, violation: f64, cut_short: bool) -> bool {
        let is_halved = violation < 0.5 * self.violation;
        let has_gained =
            is_halved || objective < self.objective - (LEAST_FALL * self.tol).max(ROUNDING) * objective;
        let is_excused = cut_short && objective <= self.objective + ROUNDING * objective;
        self.slow_rounds = if cut_short || is_halved { 0 } else { self.slow_rounds + 1 };
        self.is_stuck = !has_gained && (self.is_stuck || !is_excused);
        if has_gained {
            (self.objective, self.violation) = (self.objective.min(objective), violation);
        }
        let stalls = |monitor: &mut StallMonitor, is_excused: bool| {
            if !monitor.note(round, violation) && is_excused {
                monitor.excuse(round);
            }
            monitor.has_stalled(round)
        };
        stalls(&mut self.idle, has_gained || is_excused) | stalls(&mut self.creeping, cut_short)
    }

    /// Whether the violations will fall no further, though the objective may creep down a flat direction.
    pub(crate) fn is_at_rounding(&self) -> bool {
        self.is_stuck || (self.slow_rounds >= 2 && self.violation.powi(2) <= self.tol * self.objective)
    }
}
