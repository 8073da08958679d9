//! Tuning linearized steps: Anderson acceleration in epochs, with a new penalty for each.

use super::anderson::Anderson;
use crate::engine::{Engine, YStep};
use crate::sweep::sum;

/// After this many restarts the penalty stays, and the convergence theorems for a fixed β apply.
const MOST_CHANGES: usize = 200;

pub(crate) struct Restarts {
    anderson: Anderson,
    /// y and λ when the epoch began.
    y: Vec<f64>,
    multiplier: Vec<f64>,
    /// The steps at which this solve and this epoch began.
    start: usize,
    epoch_start: usize,
    /// The length of the epoch's first step.
    first_residual: Option<f64>,
    changes: usize,
    stiffness: f64,
}

impl Restarts {
    pub(super) fn new(engine: &Engine<'_>) -> Self {
        Self {
            anderson: Anderson::new(engine, k!("MEM", 10.0) as usize),
            y: engine.after.y.clone(),
            multiplier: engine.after.multiplier.clone(),
            start: 0,
            epoch_start: 0,
            first_residual: None,
            changes: 0,
            stiffness: 0.0,
        }
    }

    pub(super) fn reset(&mut self, engine: &mut Engine<'_>) {
        (self.start, self.changes) = (engine.iteration, 0);
        self.open_epoch(engine);
    }

    fn open_epoch(&mut self, engine: &mut Engine<'_>) {
        self.y.copy_from_slice(&engine.after.y);
        self.multiplier.copy_from_slice(&engine.after.multiplier);
        (self.epoch_start, self.first_residual) = (engine.iteration, None);
        self.anderson.restart(engine);
    }

    pub(super) fn after_step(&mut self, engine: &mut Engine<'_>) {
        let age = engine.iteration - self.epoch_start;
        if let YStep::Linearized(step) = &mut engine.y_step {
            if k!("FREEZE", 0.0) > 0.0
                && let Some(rule) = &mut step.rule
            {
                rule.lowers = engine.iteration < k!("WARM", 0.0) as usize;
            }
            let stiffness = step.accepted_tau * step.r;
            if std::mem::replace(&mut self.stiffness, stiffness) != stiffness && k!("TAUCLEAR", 0.0) > 0.0 {
                self.anderson.restart(engine);
            }
        }
        let Some(residual) = self.anderson.extrapolate(engine) else { return };
        let has_gained = residual <= k!("GAIN", 0.2) * *self.first_residual.get_or_insert(residual);
        let is_old = age as f64 >= k!("OLD", 0.36) * (engine.iteration - self.start) as f64;
        if age >= k!("MINAGE", 5.0) as usize && (has_gained || is_old) {
            if self.changes < MOST_CHANGES {
                self.changes += 1;
                self.move_penalty(engine);
            }
            if k!("FREEZE", 0.0) > 0.0
                && let YStep::Linearized(step) = &mut engine.y_step
            {
                step.tau *= k!("RELEASE", 1.0);
            }
            self.open_epoch(engine);
        }
    }

    /// Moves β toward the value at which y and λ travelled equally far in this epoch, in the metric H.
    fn move_penalty(&self, engine: &mut Engine<'_>) {
        let Some(step) = engine.linearized() else { return };
        let (now, beta) = (&engine.after, engine.penalty.numbers());
        let stiffness = step.tau * step.r * engine.penalty.level();
        let primal = stiffness * sum(self.y.len(), |j| (now.y[j] - self.y[j]).powi(2) / step.metric[j]);
        let dual = sum(beta.len(), |i| (now.multiplier[i] - self.multiplier[i]).powi(2) / beta[i]);
        let factor = (k!("PBIAS", 1.0) * (dual / primal).sqrt()).powf(k!("PPOW", 0.5));
        if !factor.is_nan() {
            engine.penalty.scale(factor.clamp(1.0 / k!("PMOST", 100.0), k!("PMOST", 100.0)));
            engine.penalty_changed = true;
        }
    }
}
