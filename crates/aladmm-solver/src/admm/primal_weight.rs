//! The overall β of linearized steps, after PDLP's primal weight (Applegate et al., 2021): it moves toward the value at
//! which y and λ travel equally far.
//!
//! That value changes by orders of magnitude in a solve, as first y and then λ has far to go. So a β that is plainly
//! wrong ends its epoch early, and one that keeps moving one way moves faster.

use aladmm_linop::passes::totals;
use aladmm_vi::Assessment;

use super::engine::Engine;
use crate::Iterate;

/// β is plainly wrong if y and λ have travelled distances that differ by this factor.
const LOPSIDED: f64 = 2.0;
/// That takes these steps to show, and this share of the solve.
const SHORTEST_LOPSIDED: (usize, f64) = (4, 0.1);
/// Short epochs can mistake a slow swing for a drift, and would chase it for ever. So the haste ends once β has moved
/// by this factor since an epoch last gained.
const MOST_UNPAID: f64 = 1e3;
/// The most by which an epoch moves β.
const MOST_FACTOR: f64 = 100.0;
/// An entry counts as having travelled this share of its size, so that β does not follow rounding.
const LEAST_TRAVEL: f64 = 1e-9;
/// The dual residual lags if it is this many times the primal one, and this many times the objective's last change.
const LAG: (f64, f64) = (30.0, 100.0);
/// What β is then multiplied by, at most.
const LAG_FACTOR: f64 = 0.3;

#[derive(Default)]
pub(super) struct PrimalWeight {
    /// The age at which the epoch's distances are next compared.
    next_look: usize,
    /// The logarithms of the factor that the last epoch asked for, and of those applied since one gained.
    last: f64,
    unpaid: f64,
    /// The objective at the last check, and whether the dual residual lagged there.
    objective: f64,
    dual_lags: bool,
}

impl PrimalWeight {
    /// Begins an epoch after this many steps of the solve.
    pub(super) fn open_epoch(&mut self, steps: usize) {
        self.next_look = SHORTEST_LOPSIDED.0.max((SHORTEST_LOPSIDED.1 * steps as f64) as usize);
    }

    /// Takes note of a check that found too large a dual residual.
    ///
    /// Where λ is not unique, as under total variation, it wanders where Bᵀ does not see it. That travel raises β, and
    /// the steps of y become too short to remove a dual residual, although the objective has long settled.
    pub(super) fn heed(&mut self, Assessment { objective, primal_residual, dual_residual, .. }: Assessment) {
        if objective != self.objective {
            let change = (std::mem::replace(&mut self.objective, objective) / objective - 1.0).abs();
            self.dual_lags = dual_residual > LAG.0 * primal_residual && dual_residual > LAG.1 * change;
        }
    }

    /// Whether the epoch that began at `anchor`, `age` steps ago, should end for β's sake.
    pub(super) fn is_wrong(&mut self, engine: &Engine<'_>, anchor: &Iterate, age: usize) -> bool {
        if age < self.next_look || !self.may_hurry() {
            return false;
        }
        // A look costs a pass, so later ones are further apart.
        self.next_look = age + 1 + age / 8;
        self.dual_lags || imbalance(engine, anchor).ln().abs() > LOPSIDED.ln()
    }

    /// The factor of β after an epoch with this `imbalance`: all of it if the last one pointed the same way, and else
    /// its root.
    pub(super) fn factor(&mut self, imbalance: f64, has_gained: bool) -> f64 {
        let wanted =
            if std::mem::take(&mut self.dual_lags) { imbalance.min(LAG_FACTOR) } else { imbalance }.ln();
        self.unpaid = if has_gained { 0.0 } else { self.unpaid };
        let agrees = (wanted > 0.0) == (std::mem::replace(&mut self.last, wanted) > 0.0);
        let change = if agrees && self.may_hurry() { wanted } else { 0.5 * wanted };
        let change = if change.is_nan() { 0.0 } else { change.clamp(-MOST_FACTOR.ln(), MOST_FACTOR.ln()) };
        self.unpaid += change;
        change.exp()
    }

    fn may_hurry(&self) -> bool {
        self.unpaid.abs() < MOST_UNPAID.ln()
    }
}

/// How far λ has travelled from `anchor` against y, in the metric H. It is inversely proportional to β.
pub(super) fn imbalance(engine: &Engine<'_>, anchor: &Iterate) -> f64 {
    let Some(step) = engine.linearized() else { return 1.0 };
    let travel = |now: &[f64], then: &[f64], units: &[f64]| {
        totals(engine.threads, [now, then, units], |[now, then, unit]| {
            [((now - then).powi(2) + (LEAST_TRAVEL * now).powi(2)) / unit]
        })[0]
    };
    let primal = travel(&engine.after.y, &anchor.y, step.metric());
    let dual = travel(&engine.after.multiplier, &anchor.multiplier, engine.penalty.numbers());
    (dual / (step.tau * step.r * engine.penalty.overall() * primal)).sqrt()
}
