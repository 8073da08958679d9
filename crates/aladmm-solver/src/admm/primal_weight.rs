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
const FIRST_LOOK: usize = 4;
const FIRST_LOOK_SHARE: f64 = 0.1;
/// Short epochs can mistake a slow swing for a drift, and would chase it for ever. So the haste ends once β has moved
/// by this factor since an epoch last gained.
const MOST_UNPAID: f64 = 1e3;
/// The most by which an epoch moves β.
const MOST_FACTOR: f64 = 100.0;
/// An entry counts as having travelled this share of its size, so that β does not follow rounding.
const LEAST_TRAVEL: f64 = 1e-12;
/// Travel below this share of the size is only rounding.
const AT_REST: f64 = 1e-13;
/// The dual residual lags if it is this many times the primal one, and this many times the objective's last change.
const LAG_BEHIND_PRIMAL: f64 = 30.0;
const LAG_BEHIND_OBJECTIVE: f64 = 100.0;
/// One check can find the objective unchanged by chance. After these, β is multiplied by at most this factor.
const LAG_CHECKS: usize = 2;
const LAG_FACTOR: f64 = 0.3;
/// Where λ vanishes, as in an exact fit, β would fall for ever, and each fall magnifies the rounding in λ / β. So it
/// falls no more once all that is left is a primal residual below this.
const LAST_DIGITS: f64 = 1e-9;

#[derive(Default)]
pub(super) struct PrimalWeight {
    /// The age at which the epoch's distances are next compared.
    next_look: usize,
    /// The logarithms of the factor that the last epoch asked for, and of those applied since one gained.
    last: f64,
    unpaid: f64,
    /// The objective at the last check, and at how many checks in a row the dual residual has lagged.
    objective: f64,
    lags: usize,
    /// The primal residual there, over the dual one.
    residuals: Option<f64>,
    may_not_fall: bool,
}

impl PrimalWeight {
    /// Begins an epoch after this many steps of the solve.
    pub(super) fn open_epoch(&mut self, steps: usize) {
        self.next_look = FIRST_LOOK.max((FIRST_LOOK_SHARE * steps as f64) as usize);
    }

    /// Takes note of the last check.
    ///
    /// Where λ is not unique, as under total variation, it wanders where Bᵀ does not see it. That travel raises β, and
    /// the steps of y become too short to remove a dual residual, although the objective has long settled.
    pub(super) fn heed(
        &mut self,
        Assessment { objective, primal_residual, dual_residual, .. }: Assessment,
        tol: f64,
    ) {
        self.residuals = Some(primal_residual / dual_residual).filter(|ratio| !ratio.is_nan());
        self.may_not_fall = (LAG_BEHIND_PRIMAL * dual_residual..LAST_DIGITS).contains(&primal_residual);
        if objective != self.objective && dual_residual > tol {
            let change = (std::mem::replace(&mut self.objective, objective) / objective - 1.0).abs();
            let lags = dual_residual > LAG_BEHIND_PRIMAL * primal_residual
                && dual_residual > LAG_BEHIND_OBJECTIVE * change;
            self.lags = if lags { self.lags + 1 } else { 0 };
        }
    }

    /// Whether the epoch that began at `anchor`, `age` steps ago, should end for β's sake.
    pub(super) fn is_wrong(&mut self, engine: &Engine<'_>, anchor: &Iterate, age: usize) -> bool {
        if age < self.next_look || !self.may_hurry() {
            return false;
        }
        // A look costs a pass, so later ones are further apart.
        self.next_look = age + 1 + age / 8;
        self.lags >= LAG_CHECKS || imbalance(engine, anchor).0.ln().abs() > LOPSIDED.ln()
    }

    /// The factor of β after an epoch with this `imbalance`: all of it if the last one pointed the same way, and else
    /// its root.
    pub(super) fn factor(&mut self, imbalance: f64, has_gained: bool, is_at_rest: bool) -> f64 {
        // Rounding can freeze one of y and λ short of the solution, and then only the residuals show which.
        let imbalance = self.residuals.filter(|_| is_at_rest).unwrap_or(imbalance).clamp(1e-300, 1e300);
        let imbalance = if self.may_not_fall { imbalance.max(1.0) } else { imbalance };
        let wanted = if self.lags >= LAG_CHECKS { imbalance.min(LAG_FACTOR) } else { imbalance }.ln();
        self.lags = self.lags.min(LAG_CHECKS - 1);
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

/// How far λ has travelled from `anchor` against y, in the metric H, which is inversely proportional to β, and whether
/// both are at rest.
pub(super) fn imbalance(engine: &Engine<'_>, anchor: &Iterate) -> (f64, bool) {
    let Some(step) = engine.linearized() else { return (1.0, false) };
    let squares = |now: &[f64], then: &[f64], units: &[f64]| {
        let [travel, size] = totals(engine.threads, [now, then, units], |[now, then, unit]| {
            [(now - then).powi(2), now * now].map(|square| square * (1.0 / unit))
        });
        (travel + LEAST_TRAVEL.powi(2) * size, travel <= AT_REST.powi(2) * size)
    };
    let (primal, y_is_at_rest) = squares(&engine.after.y, &anchor.y, step.metric());
    let (dual, multiplier_is_at_rest) =
        squares(&engine.after.multiplier, &anchor.multiplier, engine.penalty.numbers());
    (
        (dual / (step.tau * step.r * engine.penalty.overall() * primal)).sqrt(),
        y_is_at_rest && multiplier_is_at_rest,
    )
}
