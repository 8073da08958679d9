//! The linearized y-step: with D = β(τrI − BᵀB) it is one prox of g.

use aladmm_linop::Entries;
use aladmm_linop::passes::{totals, update};
use aladmm_linop::vector::{dot, sum_of};

use super::algorithm_1::{TauRule, Trial};
use super::idle::IdleColumns;
use super::task::Task;
use crate::Iterate;

pub(crate) struct Linearized {
    /// The τ that the next step tries first.
    pub(super) tau: f64,
    pub(super) accepted_tau: f64,
    pub(super) r: f64,
    pub(super) retries: usize,
    /// ‖ŷ − y‖² in the metric, under a rule.
    pub(super) change: f64,
    /// Bᵀλ̃, but for the columns that were skipped.
    pub(super) adjoint: Vec<f64>,
    /// The squared unit of each entry of y, which replaces I by a diagonal in D. Empty for the paper's methods.
    metric: Vec<f64>,
    /// `None` for a fixed τ.
    pub(super) rule: Option<TauRule>,
    skipping: Skipping,
    /// The metric times a common factor, which is NaN once the metric has changed.
    steps: (Vec<f64>, f64),
}

enum Skipping {
    Never,
    Off,
    On(Box<IdleColumns>),
}

impl Linearized {
    pub(crate) fn new(tau: f64, r: f64, rule: Option<TauRule>, metric: Vec<f64>, task: &Task<'_>) -> Self {
        let tau = rule.as_ref().map_or(tau, |rule| tau.min(rule.cap));
        // Any r bounds an operator that is zero.
        let r = if r > 0.0 && r.is_finite() { r } else { 1.0 };
        let [adjoint, steps] = [task.operator.cols(), metric.len()].map(|length| vec![0.0; length]);
        Self {
            tau,
            accepted_tau: tau,
            r,
            retries: 0,
            change: 0.0,
            adjoint,
            metric,
            rule,
            skipping: Skipping::Off,
            steps: (steps, f64::NAN),
        }
    }

    pub(super) fn metric(&self) -> &[f64] {
        &self.metric
    }

    pub(crate) fn metric_mut(&mut self) -> &mut [f64] {
        self.steps.1 = f64::NAN;
        &mut self.metric
    }

    pub(super) fn never_skip(&mut self) {
        self.skipping = Skipping::Never;
    }

    pub(super) fn allow_skipping(&mut self, task: &Task<'_>, is_allowed: bool) {
        if !matches!(self.skipping, Skipping::Never) {
            let idle = is_allowed.then(|| IdleColumns::new(task)).flatten();
            self.skipping = idle.map_or(Skipping::Off, |idle| Skipping::On(Box::new(idle)));
        }
    }

    pub(super) fn skips(&self) -> bool {
        matches!(self.skipping, Skipping::On(_))
    }

    pub(super) fn read_skipped(&mut self, task: &Task<'_>) -> bool {
        let Skipping::On(idle) = &mut self.skipping else { return false };
        idle.read_rest(task, &mut self.adjoint)
    }

    /// Sets `y_hat` and `by_hat`, given λ̃. Under Algorithm 1 this includes Steps 2 and 3. `spare` is as long as y.
    pub(super) fn solve(
        &mut self,
        task: &Task<'_>,
        from: &Iterate,
        tilde: &[f64],
        [y_hat, by_hat, spare]: [&mut [f64]; 3],
    ) {
        match &mut self.skipping {
            Skipping::On(idle) => idle.advance(tilde),
            _ => task.operator.apply_adjoint(tilde, &mut self.adjoint, task.threads),
        }
        self.retries = 0;
        loop {
            self.accepted_tau = self.tau;
            self.descend(task, &from.y, spare, y_hat);
            task.operator.apply(y_hat, by_hat, task.threads);
            let Some(rule) = &self.rule else { return };
            let mut trial = self.measure(task, from, y_hat, by_hat);
            let Some(raised) =
                rule.step_2(self.tau, self.r, &mut trial, || fresh_image(task, &from.y, y_hat))
            else {
                (self.tau, self.change) = (rule.step_3(self.tau, self.r, &trial), trial.change);
                return;
            };
            (self.tau, self.r) = raised;
            self.retries += 1;
        }
    }

    fn descend(&mut self, task: &Task<'_>, y: &[f64], moved: &mut [f64], y_hat: &mut [f64]) {
        let step = (1.0 / (self.tau * self.r * task.penalty.overall())).clamp(1e-300, 1e300);
        if std::mem::replace(&mut self.steps.1, step) != step {
            update(task.threads, &mut self.steps.0, [&self.metric], move |_, [unit]| step * unit);
        }
        let steps =
            if self.metric.is_empty() { Entries::Uniform(step) } else { Entries::Each(&self.steps.0) };
        if let Skipping::On(idle) = &mut self.skipping {
            idle.read_needed(task, y, steps, &mut self.adjoint);
        }
        let (threads, adjoint) = (task.threads, &self.adjoint[..]);
        match steps {
            Entries::Uniform(step) => update(threads, moved, [y, adjoint], move |_, [y, a]| y + step * a),
            Entries::Each(steps) => {
                update(threads, moved, [y, adjoint, steps], |_, [y, a, step]| y + step * a)
            }
        }
        task.function.prox(moved, steps, y_hat, task.threads);
    }

    fn measure(&self, task: &Task<'_>, from: &Iterate, y_hat: &[f64], by_hat: &[f64]) -> Trial {
        let (y, by) = (&from.y[..], &from.by[..]);
        let (Entries::Each(beta), false) = (task.penalty.values(), self.metric.is_empty()) else {
            let squares = |new: &[f64], old: &[f64]| sum_of(old.len(), |j| (new[j] - old[j]).powi(2));
            return Trial { size: dot(y, y), change: squares(y_hat, y), image: squares(by_hat, by) };
        };
        let [size, change] = totals(task.threads, [y_hat, y, &self.metric], |[new, old, unit]| {
            [old * old, (new - old).powi(2)].map(|square| square * (1.0 / unit))
        });
        let [image] =
            totals(task.threads, [by_hat, by, beta], |[new, old, beta]| [beta * (new - old).powi(2)]);
        Trial { size, change, image: image / task.penalty.overall() }
    }
}

/// ‖B(ŷ − y)‖², from a product of its own.
fn fresh_image(task: &Task<'_>, y: &[f64], y_hat: &[f64]) -> f64 {
    let change: Vec<f64> = y_hat.iter().zip(y).map(|(new, old)| new - old).collect();
    let (mut image, beta) = (vec![0.0; task.operator.rows()], task.penalty.values());
    task.operator.apply(&change, &mut image, task.threads);
    sum_of(image.len(), |i| beta.at(i) * image[i].powi(2)) / task.penalty.overall()
}
