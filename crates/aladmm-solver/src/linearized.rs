//! The linearized y-step, with D = β(τrI − BᵀB), and Algorithm 1's rule for τ (Steps 2 to 4).

use aladmm_linop::Entries;
use aladmm_linop::vector::dot;

use crate::block::Task;
use crate::settings::Adaptive;
use crate::step::Iterate;
use crate::sweep::sum;

/// A change in y below this share of y is rounding, and Step 2 could fail on it for ever.
const ROUNDING: f64 = 1e-14;
/// Keeps the step a positive number when Step 4 runs away without the cap.
const HIGHEST_TAU: f64 = 1e100;

pub(crate) struct Linearized {
    /// The τ that the next step tries first.
    pub(crate) tau: f64,
    pub(crate) accepted_tau: f64,
    pub(crate) r: f64,
    pub(crate) retries: usize,
    /// Bᵀλ̃.
    pub(crate) adjoint: Vec<f64>,
    /// The squared unit of each entry of y, which replaces I by a diagonal in D. Empty for the paper's methods.
    pub(crate) metric: Vec<f64>,
    pub(crate) rule: Option<Rule>,
    moved: Vec<f64>,
    steps: Vec<f64>,
    image: Vec<f64>,
}

pub(crate) struct Rule {
    settings: Adaptive,
    sigma: f64,
    epsilon: f64,
    cap: f64,
    delay: usize,
    k: usize,
    residuals: (f64, f64),
    /// Whether Step 3 may lower τ.
    pub(crate) lowers: bool,
}

impl Rule {
    pub(crate) fn new(settings: Adaptive, sigma: f64, constraints: usize) -> Self {
        let epsilon = settings.epsilon.unwrap_or(1.0 / (1.0 / (2.0 - sigma) + 0.1));
        Self {
            settings,
            sigma,
            epsilon,
            cap: if settings.capped { 1.01 / (epsilon * (2.0 - sigma)) } else { HIGHEST_TAU },
            delay: settings.delay.unwrap_or(constraints),
            k: 0,
            residuals: (settings.p0, settings.d0),
            lowers: true,
        }
    }

    /// The factor of ηₖ and sₖ, which makes both summable.
    fn decay(&self, k: usize) -> f64 {
        (k.saturating_sub(self.delay).max(1) as f64).powi(-2)
    }
}

impl Linearized {
    pub(crate) fn new(tau: f64, r: f64, rule: Option<Rule>, metric: Vec<f64>, task: &Task<'_>) -> Self {
        let tau = rule.as_ref().map_or(tau, |rule| tau.min(rule.cap));
        let (rows, cols) = (task.operator.rows(), task.operator.cols());
        Self {
            tau,
            accepted_tau: tau,
            // Any r bounds an operator that is zero.
            r: if r > 0.0 && r.is_finite() { r } else { 1.0 },
            retries: 0,
            adjoint: vec![0.0; cols],
            moved: vec![0.0; cols],
            steps: vec![0.0; metric.len()],
            image: vec![0.0; if rule.is_some() { rows } else { 0 }],
            metric,
            rule,
        }
    }

    /// Sets `y_hat` and `by_hat`, given λ̃.
    pub(crate) fn solve(
        &mut self,
        task: &Task<'_>,
        from: &Iterate,
        tilde: &[f64],
        y_hat: &mut [f64],
        by_hat: &mut [f64],
    ) {
        task.operator.apply_adjoint(tilde, &mut self.adjoint, task.threads);
        self.retries = 0;
        loop {
            self.accepted_tau = self.tau;
            self.descend(task, &from.y, y_hat);
            task.operator.apply(y_hat, by_hat, task.threads);
            if self.accepts(task, from, y_hat, by_hat) {
                return;
            }
            self.retries += 1;
        }
    }

    fn descend(&mut self, task: &Task<'_>, y: &[f64], y_hat: &mut [f64]) {
        let step = (1.0 / (self.tau * self.r * task.penalty.level())).clamp(1e-300, 1e300);
        self.steps.iter_mut().zip(&self.metric).for_each(|(entry, unit)| *entry = step * unit);
        let steps = if self.metric.is_empty() { Entries::Uniform(step) } else { Entries::Each(&self.steps) };
        for (j, ((moved, y), pull)) in self.moved.iter_mut().zip(y).zip(&self.adjoint).enumerate() {
            *moved = y + steps.at(j) * pull;
        }
        task.function.prox(&self.moved, steps, y_hat, task.threads);
    }

    /// Step 2, and Step 3 if it passes. Both sides lack the factor σ², which they share.
    fn accepts(&mut self, task: &Task<'_>, from: &Iterate, y_hat: &[f64], by_hat: &[f64]) -> bool {
        let Some(rule) = &self.rule else { return true };
        let (y, by, beta) = (&from.y[..], &from.by[..], task.penalty.values());
        let (change, size) = if self.metric.is_empty() {
            (sum(y.len(), |j| (y_hat[j] - y[j]).powi(2)), dot(y, y))
        } else {
            let metric = &self.metric;
            (
                sum(y.len(), |j| (y_hat[j] - y[j]).powi(2) / metric[j]),
                sum(y.len(), |j| y[j] * y[j] / metric[j]),
            )
        };
        let mut stretched =
            sum(by.len(), |i| beta.at(i) * (by_hat[i] - by[i]).powi(2)) / task.penalty.level();
        let theta_1 = (2.0 - rule.sigma) * self.tau * self.r * change;
        let at_rest = !(change > ROUNDING * ROUNDING * size);
        if !at_rest && theta_1 <= stretched / rule.epsilon && stretched.is_finite() {
            if self.tau < rule.cap {
                self.tau = (self.tau * rule.settings.gamma).min(rule.cap);
                return false;
            }
            // At the cap only too small an r can fail. Measure afresh, since By carries rounding of its own.
            self.moved.iter_mut().enumerate().for_each(|(j, step)| *step = y_hat[j] - y[j]);
            task.operator.apply(&self.moved, &mut self.image, task.threads);
            stretched = sum(by.len(), |i| beta.at(i) * self.image[i].powi(2)) / task.penalty.level();
            if theta_1 <= stretched / rule.epsilon && self.r < 1e290 {
                self.r = (self.r * rule.settings.gamma).max(stretched / change);
                return false;
            }
        }
        let theta_2 = stretched / rule.epsilon;
        if rule.lowers && theta_1 - theta_2 >= rule.settings.upsilon * theta_2 {
            let eta = rule.settings.eta * rule.decay(rule.k + 1);
            self.tau = (self.tau / (1.0 + eta)).max(rule.settings.tau_min).min(rule.cap);
        }
        true
    }

    /// Step 4, given the new p and d.
    pub(crate) fn watch_residuals(&mut self, (p, d): (f64, f64)) {
        let Some(rule) = &mut self.rule else { return };
        let allowed = 1.0 + rule.settings.s * rule.decay(rule.k);
        if p > allowed * rule.residuals.0 || d > allowed * rule.residuals.1 {
            self.tau = (self.tau * rule.settings.rho).min(rule.cap);
        }
        rule.residuals = (p, d);
        rule.k += 1;
    }
}

/// A lower estimate of r from one product each way, for a rule that checks each step and can raise it.
pub(crate) fn rough_r(task: &Task<'_>, metric: &[f64]) -> f64 {
    let (beta, level) = (task.penalty.values(), task.penalty.level());
    let unit = |j: usize| metric.get(j).copied().unwrap_or(1.0);
    let mut v: Vec<f64> = (0..task.operator.cols())
        .map(|j| unit(j).sqrt() * (0.3 + ((j * j % 8191 + j) as f64).cos()))
        .collect();
    let mut image = vec![0.0; task.operator.rows()];
    task.operator.apply(&v, &mut image, task.threads);
    let length = sum(image.len(), |i| beta.at(i) / level * image[i] * image[i]).sqrt();
    image.iter_mut().enumerate().for_each(|(i, value)| *value *= beta.at(i) / level / length);
    task.operator.apply_adjoint(&image, &mut v, task.threads);
    sum(v.len(), |j| unit(j) * v[j] * v[j])
}
