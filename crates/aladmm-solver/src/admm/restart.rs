//! Accelerates linearized steps in epochs, with the restarts of PDLP (Applegate et al., 2021).
//!
//! Within an epoch the step is one fixed map, under Anderson's method or Halpern's. Between epochs the map changes, and
//! a method that has not paid hands over to the other: Anderson's wins where there is curvature, and Halpern's on
//! polyhedral problems.

use aladmm_vi::Assessment;

use super::anderson::{Anderson, MEMORY};
use super::engine::{Engine, YStep};
use super::halpern;
use super::metric::Metric;
use super::primal_weight::{PrimalWeight, imbalance};
use crate::{Addition, Iterate};

/// After this many epochs the map stays and Halpern's method rests, so that the convergence theorems apply.
const MOST_CHANGES: usize = 200;
/// The first steps, in which Step 3 finds the size of τ.
const FREE_STEPS: usize = 10;
/// Shorter epochs leave Anderson's memory half empty. The first may be, since they must find β.
const SHORTEST_EPOCH: usize = 20;
/// An epoch has gained when the step has shrunk to this share of its first.
const GAIN: f64 = 0.2;
/// Under Halpern's method this share is enough once the step grows again.
const LESSER_GAIN: f64 = 0.5;
/// An epoch ends without a gain when it has lasted this share of the solve.
const LONGEST_SHARE: f64 = 0.36;
/// Anderson's method hands over after an epoch this long without a gain, and Halpern's if this share of the step is left.
const ANDERSON_PATIENCE: usize = 200;
const HALPERN_FAILURE: f64 = 0.8;
/// The fewest steps of an epoch after which the metric changes, without a gain and with one. Shorter epochs show too
/// little, or that the metric is good already.
const SLOW_EPOCH: usize = 40;
const SLOW_GAINING_EPOCH: usize = 60;
/// On a polyhedral problem the slow entries change often, so under Halpern's method these steps are enough.
const TELLING_EPOCH: usize = 10;
/// Each epoch tries a τ this much lower, down to the least, and Step 2 corrects it. A slow one risks more.
const TAU_SHRINK: f64 = 0.85;
const SLOW_TAU_SHRINK: f64 = 0.7;
const LEAST_TAU: f64 = 0.01;
/// A history of this many numbers, 4 MB, is read from the cache. A longer one is halved, unless B is longer still.
const CACHED_HISTORY: usize = 1 << 19;
/// The whole history may take this many numbers, 64 MB, or as many as B has.
const SLIGHT_HISTORY: usize = 1 << 23;

pub(crate) struct Restarts {
    anderson: Option<Anderson>,
    metric: Option<Metric>,
    weight: PrimalWeight,
    reflects: bool,
    /// The iterate when the epoch began.
    anchor: Iterate,
    /// The steps at which this solve and this epoch began.
    start: usize,
    epoch_start: usize,
    /// The lengths of the epoch's first step and of its last.
    residuals: Option<(f64, f64)>,
    /// Whether the step halved in the last epoch, which it does not where the iterates diverge.
    pub(super) converges: bool,
    changes: usize,
}

impl Restarts {
    pub(crate) fn new(engine: &mut Engine<'_>) -> Self {
        let (history, entries) = (MEMORY * Anderson::step_length(engine), engine.problem.b().entry_count());
        let memory = if history <= entries.unwrap_or(0).max(CACHED_HISTORY) { MEMORY } else { MEMORY / 2 };
        let fits = entries.is_none_or(|count| history <= count.max(SLIGHT_HISTORY));
        let mut restarts = Self {
            anderson: fits.then(|| Anderson::new(engine, memory)),
            metric: Some(Metric::new(engine)),
            weight: PrimalWeight::default(),
            reflects: true,
            anchor: engine.after.clone(),
            start: 0,
            epoch_start: 0,
            residuals: None,
            converges: false,
            changes: 0,
        };
        restarts.reset(engine);
        restarts
    }

    pub(super) fn omit(&mut self, addition: Addition, engine: &mut Engine<'_>) {
        match addition {
            Addition::Anderson => self.anderson = None,
            Addition::Halpern => self.reflects = false,
            Addition::Metric => self.metric = None,
            Addition::Skipping => {}
        }
        self.reset(engine);
    }

    pub(super) fn reset(&mut self, engine: &mut Engine<'_>) {
        (self.start, self.changes, self.weight) = (engine.iteration, 0, PrimalWeight::default());
        self.converges = false;
        self.open_epoch(engine, false);
    }

    pub(super) fn after_step(&mut self, engine: &mut Engine<'_>, latest: Option<Assessment>, tol: f64) {
        latest.into_iter().for_each(|latest| self.weight.heed(latest, tol));
        // Both methods need one fixed map, so after the first steps τ falls only between epochs.
        if let YStep::Linearized(step) = &mut engine.y_step
            && let Some(rule) = &mut step.rule
        {
            rule.lowers = engine.iteration < FREE_STEPS;
        }
        let is_halpern = engine.begins_at_y;
        let residual = match self.anderson.as_mut().filter(|_| !is_halpern) {
            Some(anderson) => anderson.extrapolate(engine),
            None => Some(halpern::residual(engine)),
        };
        let Some(residual) = residual else { return };
        let (first, last) = self.residuals.unwrap_or((residual, residual));
        self.residuals = Some((first, residual));

        let age = engine.iteration - self.epoch_start;
        let has_gained = residual <= first * if is_halpern && residual > last { LESSER_GAIN } else { GAIN };
        let is_old = age as f64 >= LONGEST_SHARE * (engine.iteration - self.start) as f64;
        let is_over = age >= SHORTEST_EPOCH.min(5 + 3 * self.changes) && (has_gained || is_old);
        if is_over || (self.changes < MOST_CHANGES && self.weight.is_wrong(engine, &self.anchor, age)) {
            self.change_map(engine, age, has_gained);
            self.converges = residual <= LESSER_GAIN * first;
            let wants_halpern = match is_halpern {
                true => residual <= HALPERN_FAILURE * first,
                false => !has_gained && age >= ANDERSON_PATIENCE,
            };
            tracing::trace!(age, is_halpern, first, residual, beta = engine.penalty.overall(), "epoch");
            self.open_epoch(engine, wants_halpern);
        } else if is_halpern && self.may_reflect() {
            halpern::reflect(engine, &self.anchor, age);
        }
    }

    fn may_reflect(&self) -> bool {
        self.reflects && self.changes < MOST_CHANGES
    }

    fn open_epoch(&mut self, engine: &mut Engine<'_>, wants_halpern: bool) {
        engine.begins_at_y = self.anderson.is_none() || (wants_halpern && self.may_reflect());
        self.anchor.copy_from(&engine.after);
        (self.epoch_start, self.residuals) = (engine.iteration, None);
        self.weight.open_epoch(engine.iteration - self.start);
        self.anderson.iter_mut().for_each(|anderson| anderson.restart(engine));
    }

    /// Moves β and the metric after an epoch of `age` steps, and lowers τ.
    fn change_map(&mut self, engine: &mut Engine<'_>, age: usize, has_gained: bool) {
        if self.changes == MOST_CHANGES {
            return;
        }
        self.changes += 1;
        let was_slow = age >= if has_gained { SLOW_GAINING_EPOCH } else { SLOW_EPOCH };
        let (before, is_at_rest) = imbalance(engine, &self.anchor);
        let mut factor = self.weight.factor(before, has_gained, is_at_rest);
        if let Some(metric) =
            self.metric.as_mut().filter(|_| was_slow || (engine.begins_at_y && age >= TELLING_EPOCH))
        {
            metric.follow(engine, &self.anchor, age);
            // The metric is to change the entries against each other, and not y against λ. With the longer epoch after a
            // gain, this leaves the mean of the steps alone, and halves the worst case of 24 under total variation.
            factor *= Some(imbalance(engine, &self.anchor).0 / before)
                .filter(|shift| shift.is_normal())
                .unwrap_or(1.0);
        }
        engine.penalty.scale(factor);
        engine.penalty_changed = true;
        if let YStep::Linearized(step) = &mut engine.y_step {
            step.tau = (step.tau * if was_slow { SLOW_TAU_SHRINK } else { TAU_SHRINK }).max(LEAST_TAU);
        }
    }
}
