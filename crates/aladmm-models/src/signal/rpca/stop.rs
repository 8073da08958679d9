//! The duality gap of robust PCA, and the balance of the penalty.
//!
//! Any Y with ‖Y‖₂ ≤ 1, entries within the weight, and zeros at the missing entries bounds the optimum by Y·M.

use std::sync::Mutex;

use aladmm_prox::spectral::singular_values;
use aladmm_solver::{Assessment, Criterion, Settings, Solution, Step};

use super::Observed;
use super::shrink::{Shrink, spectral_norm};
use crate::signal::k;
use crate::signal::passes::{clamp, totals, update};
use crate::signal::run::{Advice, lock};

/// For this many steps, the gap must also be small beside the low-rank part alone. Outliers can be so large that a
/// small share of the objective is all of L.
const STRICT_STEPS: usize = 300;
/// After this many misses, a partial decomposition is not tried again.
const MOST_MISSES: usize = 4;

pub(super) struct Stop<'a> {
    observed: &'a Observed,
    matrix: &'a [f64],
    shrink: Option<&'a Mutex<Shrink>>,
    advice: &'a Advice,
    settings: Settings,
    dual: Vec<f64>,
    /// The excess of ‖Y‖₂ over 1, as a share of the multiplier's relative change, when it was last measured.
    excess_share: f64,
    /// The step at which ‖Y‖₂ is measured in any case.
    due: usize,
    misses: usize,
    /// For each measurement: the error that the solver saw, the assessment, and the singular values.
    records: Vec<(f64, Assessment, Vec<f64>)>,
}

/// The dual entry that goes with the entry `sparse` of S, from a multiplier that has it up to rounding.
#[inline(always)]
fn dual_entry(sparse: f64, multiplier: f64, weight: f64) -> f64 {
    if sparse == 0.0 { clamp(multiplier, -weight, weight) } else { weight.copysign(sparse) }
}

impl<'a> Stop<'a> {
    pub(super) fn new(
        observed: &'a Observed,
        matrix: &'a [f64],
        shrink: Option<&'a Mutex<Shrink>>,
        advice: &'a Advice,
        settings: &Settings,
    ) -> Self {
        let (dual, records) = (vec![0.0; matrix.len()], Vec::new());
        Self {
            observed,
            matrix,
            shrink,
            advice,
            settings: *settings,
            dual,
            excess_share: 0.1,
            due: 6,
            misses: 0,
            records,
        }
    }

    /// The assessment and the singular values of the point that the solver returned.
    pub(super) fn record_of(mut self, solution: &Solution) -> (Assessment, Vec<f64>) {
        let at = self.records.iter().rposition(|record| record.0 == solution.error);
        let unknown = || (Assessment::from_gap(f64::NAN, f64::NAN), Vec::new());
        at.map(|at| self.records.swap_remove(at)).map_or_else(unknown, |record| (record.1, record.2))
    }

    /// weight × ‖M − L‖₁, that minus Y·(M − L), Y·L, ‖Y‖², and the squared change of L.
    fn sums(&self, step: &Step<'_>) -> [f64; 5] {
        let terms = |[given, low, old, sparse, multiplier]: [f64; 5], weight: f64| {
            let (rest, dual) = (given - low, dual_entry(sparse, multiplier, weight));
            [
                weight * rest.abs(),
                weight * rest.abs() - dual * rest,
                dual * low,
                dual * dual,
                (low - old).powi(2),
            ]
        };
        let (point, threads, weight) = (step.point, self.settings.threads, self.observed.weight);
        let (given, old) = (self.matrix, &step.before.by);
        match &self.observed.weights {
            None => totals(threads, [given, &point.y, old, &point.x, &point.multiplier], move |all| {
                terms(all, weight)
            }),
            Some(weights) => {
                let inputs = [given, &point.y, old, &point.x, &point.multiplier, weights];
                totals(threads, inputs, |[all @ .., weight]| terms(all, weight))
            }
        }
    }

    fn dual_norm(&mut self, step: &Step<'_>) -> f64 {
        let (x, multiplier) = (&step.point.x, &step.point.multiplier);
        let (threads, weight) = (self.settings.threads, self.observed.weight);
        match &self.observed.weights {
            None => {
                update(threads, &mut self.dual, [x, multiplier], move |_, [x, y]| dual_entry(x, y, weight))
            }
            Some(each) => {
                update(threads, &mut self.dual, [x, multiplier, each], |_, [x, y, w]| dual_entry(x, y, w))
            }
        }
        spectral_norm(self.observed.shape.tall(&self.dual), threads)
    }
}

impl Criterion for Stop<'_> {
    fn assess(&mut self, step: &Step<'_>, last: bool) -> Option<Assessment> {
        let every = k!("RE", 2.0) as usize;
        if !last && !step.iteration.is_multiple_of(if step.iteration < 60 { every } else { 3 * every }) {
            return None;
        }
        let values = match self.shrink {
            Some(shrink) => lock(shrink).values.clone(),
            None => singular_values(self.observed.shape.tall(&step.point.y)),
        };
        let [penalty, slack, pairing, dual_squares, change_squares] = self.sums(step);
        let nuclear: f64 = values.iter().sum();
        let objective = nuclear + penalty;
        let ordinary = self.observed.weight.min(1.0) * self.observed.typical * self.matrix.len() as f64;
        let strict = objective.min(10.0 * nuclear.max(ordinary));
        let divisor = if step.iteration < STRICT_STEPS && !last { strict } else { objective };
        // The multiplier after the y-step has a norm of at most 1, and is this far from Y.
        let change = step.beta.at(0) * change_squares.sqrt();
        let unrest = change / dual_squares.sqrt();
        let ratio = (k!("RR", 7.0) * (slack / strict + 1e-16) / (self.excess_share.clamp(k!("RM", 0.02), 1.0) * unrest + 1e-16)).clamp(1.0 / 30.0, 30.0);
        self.advice.give(ratio.powf(k!("RH", 0.3) * (k!("RL", 40.0) / step.iteration as f64).min(1.0)));
        if k!("V", 0.0) > 0.0 {
            eprintln!(
                "{} beta {:.2e} slack {:.1e} unrest {unrest:.1e}",
                step.iteration,
                step.beta.at(0),
                slack / strict
            );
        }

        let known = slack + (nuclear - pairing);
        let foreseen = slack / divisor + self.excess_share * unrest;
        if foreseen > self.settings.tol && step.iteration < self.due && !last {
            return None;
        }
        self.due = step.iteration + (2 * step.iteration).min(100);
        let norm = self.dual_norm(step);
        let lost = if norm < 1.0 { 0.0 } else { 1.0 - 1.0 / norm };
        self.excess_share = (lost / unrest).min(1e3);
        if let Some(shrink) = self.shrink.filter(|_| norm > 1.0 + 2.0 * change + 0.1 * self.settings.tol) {
            self.misses += 1;
            lock(shrink).distrust(self.misses >= MOST_MISSES);
        }
        let gap = (known + lost * (objective - known)).abs() / objective;
        let mut assessment = Assessment::from_gap(objective * self.observed.unit, gap);
        assessment.dual_residual = lost;
        let mut seen = assessment;
        if divisor < objective && gap <= self.settings.tol {
            seen.error = gap.max(known / divisor + lost);
        }
        if k!("V", 0.0) > 0.0 {
            eprintln!("   gap {gap:.1e} lost {lost:.1e} misses {}", self.misses);
        }
        self.records.push((seen.error, assessment, values));
        Some(seen)
    }
}
