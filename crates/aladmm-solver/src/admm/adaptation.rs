//! What changes the penalty, or the iterate, between steps.

use aladmm_vi::Assessment;

use super::engine::{Engine, YStep};
use super::penalty_update::{FIRST_WINDOW, PenaltyUpdate};
use super::restart::Restarts;
use crate::{Addition, Schedule};

pub(crate) enum Adaptation<'a> {
    None,
    /// The caller's rule, with a buffer for its penalties.
    Schedule(Box<dyn Schedule + 'a>, Vec<f64>),
    PenaltyUpdate(Box<PenaltyUpdate>),
    Restarts(Box<Restarts>),
}

impl Adaptation<'_> {
    /// Acts on the step just taken. `latest` is the last assessment, which did not meet `tol`.
    pub(crate) fn after_step(&mut self, engine: &mut Engine<'_>, latest: Option<Assessment>, tol: f64) {
        match self {
            Self::None => {}
            Self::Schedule(schedule, beta) => {
                engine.penalty.numbers().clone_into(beta);
                if schedule.adapt(&engine.view(), beta) {
                    if beta.len() > 1 {
                        engine.tie_rows(beta);
                    }
                    engine.penalty.set(beta);
                    engine.penalty_changed = true;
                }
            }
            Self::PenaltyUpdate(update) => {
                update.after_step(engine, latest.filter(|latest| latest.dual_residual > tol))
            }
            Self::Restarts(restarts) => restarts.after_step(engine, latest, tol),
        }
    }

    pub(crate) fn omit(&mut self, addition: Addition, engine: &mut Engine<'_>) {
        match (self, &mut engine.y_step) {
            (_, YStep::Linearized(step)) if addition == Addition::Skipping => step.never_skip(),
            (Self::Restarts(restarts), _) => restarts.omit(addition, engine),
            _ => {}
        }
    }

    /// The steps until the penalties change, for a rule that knows.
    pub(crate) fn steps_to_update(&self, engine: &Engine<'_>) -> Option<usize> {
        let Self::PenaltyUpdate(update) = self else { return None };
        Some(update.window_end.saturating_sub(engine.iteration))
    }

    /// Whether the next step is worth a look for a displacement: the penalty stays for it, and the steps are not known
    /// to be shrinking.
    pub(crate) fn may_show_divergence(&self, engine: &Engine<'_>) -> bool {
        match self {
            Self::Restarts(restarts) => !restarts.converges,
            _ => self.steps_to_update(engine).is_none_or(|steps| steps == 1),
        }
    }

    /// The equilibration of the rows, for a rule that gives each its own penalty.
    pub(crate) fn row_units(&self) -> Option<&[f64]> {
        if let Self::PenaltyUpdate(update) = self { Some(&update.units) } else { None }
    }

    /// The step after which a solve's point is first checked. Only a warm start can be solved at once.
    pub(crate) fn first_check(&self, engine: &Engine<'_>) -> usize {
        let is_cold = || engine.after.y.iter().chain(&engine.after.multiplier).all(|&value| value == 0.0);
        if matches!(self, Self::PenaltyUpdate(_)) && is_cold() { FIRST_WINDOW } else { 1 }
    }

    /// Forgets the past steps, since the iterate or the problem has changed.
    pub(crate) fn reset(&mut self, engine: &mut Engine<'_>) {
        match self {
            Self::PenaltyUpdate(update) => update.reset(engine),
            Self::Restarts(restarts) => restarts.reset(engine),
            Self::None | Self::Schedule(..) => {}
        }
    }
}
