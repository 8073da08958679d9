//! Step 1 of Algorithm 1, of which every method is a setting: x, then y, then the multiplier, then the relaxation.

use aladmm_linop::passes::{piece, sweep, update};
use aladmm_linop::vector::{norm, sum_of};
use aladmm_linop::{Entries, Threads};
use aladmm_vi::{Point, Problem};

use super::exact::ExactStep;
use super::linearized::Linearized;
use super::prox::tie_rows;
use super::task::Task;
use crate::Limits;
use crate::penalty::Penalty;
use crate::system::Budget;
use crate::{Iterate, Step};

/// What the passes of a step cost for each row, in multiplications.
const ROW_PRICE: f64 = 10.0;

pub(crate) enum YStep<'a> {
    Exact(ExactStep<'a>),
    Linearized(Box<Linearized>),
}

pub(crate) struct Engine<'a> {
    pub(crate) problem: Problem<'a>,
    pub(crate) threads: Threads,
    pub(crate) sigma: f64,
    pub(crate) penalty: Penalty,
    pub(crate) x_step: ExactStep<'a>,
    pub(crate) y_step: YStep<'a>,
    pub(crate) before: Iterate,
    pub(crate) after: Iterate,
    /// w̃ = (x, ŷ, λ̃), with Ax and Bŷ.
    pub(crate) point: Point,
    pub(crate) ax: Vec<f64>,
    pub(crate) by: Vec<f64>,
    pub(crate) iteration: usize,
    /// Set after a change to `penalty`, so that the next step prepares for it.
    pub(crate) penalty_changed: bool,
    /// Whether a linearized step is taken as [`Engine::step_from_y`].
    pub(super) begins_at_y: bool,
    /// The x that an iterative x-step starts from.
    last_x: Vec<f64>,
    paper: Option<PaperResiduals>,
}

struct PaperResiduals {
    latest: (f64, f64),
    rows: Vec<f64>,
    columns: Vec<f64>,
}

impl<'a> Engine<'a> {
    pub(crate) fn new(
        problem: Problem<'a>,
        penalty: Penalty,
        sigma: f64,
        (x_step, y_step): (ExactStep<'a>, YStep<'a>),
        threads: Threads,
    ) -> Self {
        let (rows, cols) = (problem.b().rows(), problem.b().cols());
        Self {
            before: Iterate::zero(rows, cols),
            after: Iterate::zero(rows, cols),
            point: problem.origin(),
            ax: vec![0.0; rows],
            by: vec![0.0; rows],
            iteration: 0,
            penalty_changed: true,
            begins_at_y: false,
            last_x: Vec::new(),
            paper: None,
            problem,
            threads,
            sigma,
            penalty,
            x_step,
            y_step,
        }
    }

    /// Makes each step compute the paper's p and d.
    pub(crate) fn track_paper_residuals(&mut self) {
        let (rows, columns) = (vec![0.0; self.ax.len()], vec![0.0; self.point.x.len()]);
        self.paper = Some(PaperResiduals { latest: (f64::NAN, f64::NAN), rows, columns });
    }

    /// Makes the next step start from `point`.
    pub(crate) fn start_from(&mut self, point: &Point) {
        self.point.x.copy_from_slice(&point.x);
        self.after.y.copy_from_slice(&point.y);
        self.after.multiplier.copy_from_slice(&point.multiplier);
        self.problem.b().apply(&point.y, &mut self.after.by, self.threads);
        self.point.y.copy_from_slice(&point.y);
        self.point.multiplier.copy_from_slice(&point.multiplier);
        if let YStep::Exact(ExactStep::System(system)) = &mut self.y_step {
            system.forget();
        }
        if let ExactStep::System(system) = &mut self.x_step {
            system.forget();
        }
    }

    /// Takes a step, unless the `limits` stop its factorisation.
    pub(crate) fn step(&mut self, limits: &Limits<'_>) {
        if self.penalty_changed && !self.prepare(limits) {
            return;
        }
        self.penalty_changed = false;
        std::mem::swap(&mut self.before, &mut self.after);
        if self.begins_at_y {
            self.step_from_y(limits);
        } else {
            self.update_x(None, limits);
            self.update_y(limits);
            self.relax();
            self.measure();
        }
        self.iteration += 1;
    }

    fn prepare(&mut self, limits: &Limits<'_>) -> bool {
        let [x_task, y_task] = Task::both(&self.problem, &self.penalty, self.threads);
        self.x_step.prepare(&x_task, limits)
            && match &mut self.y_step {
                YStep::Exact(exact) => exact.prepare(&y_task, limits),
                YStep::Linearized(_) => true,
            }
    }

    /// The same cycle at σ = 1, cut before the y-step instead of after it, so that the iterate is (y, λ̃).
    fn step_from_y(&mut self, limits: &Limits<'_>) {
        self.update_y(limits);
        // The x-step depends only on λ̂ − βBŷ, which is λ̃ − βB(2ŷ − y).
        let mut ahead = std::mem::take(&mut self.after.multiplier);
        update(self.threads, &mut ahead, [&self.by, &self.before.by], |_, [new, old]| 2.0 * new - old);
        self.update_x(Some(&ahead), limits);
        self.after.multiplier = ahead;
        for (kept, new) in
            self.after.parts_mut().into_iter().zip([&self.point.y, &self.by, &self.point.multiplier])
        {
            update(self.threads, kept, [new], |_, [new]| flush(new));
        }
    }

    pub(crate) fn allow_skipping(&mut self, is_allowed: bool) {
        if let YStep::Linearized(step) = &mut self.y_step {
            step.allow_skipping(&Task::both(&self.problem, &self.penalty, self.threads)[1], is_allowed);
        }
    }

    /// Whether the Bᵀλ̃ of [`Engine::products`] may have entries from earlier steps.
    pub(crate) fn may_have_skipped(&self) -> bool {
        !self.begins_at_y && self.linearized().is_some_and(Linearized::skips)
    }

    /// Completes Bᵀλ̃, and says whether the last step had skipped any of it.
    pub(crate) fn read_skipped(&mut self) -> bool {
        let YStep::Linearized(step) = &mut self.y_step else { return false };
        !self.begins_at_y && step.read_skipped(&Task::both(&self.problem, &self.penalty, self.threads)[1])
    }

    /// Turns to a problem with the same operators, in which f or g may be new.
    pub(crate) fn replace_problem(&mut self, problem: Problem<'a>, new_f: bool, new_g: bool, memory: u64) {
        let (old, budget) = (std::mem::replace(&mut self.problem, problem), Budget::of_memory(memory));
        let [x_task, y_task] = Task::both(&self.problem, &self.penalty, self.threads);
        self.penalty_changed |= new_f && self.x_step.replace_function(&**old.f(), &x_task, budget);
        if let YStep::Exact(exact) = &mut self.y_step {
            self.penalty_changed |= new_g && exact.replace_function(&**old.g(), &y_task, budget);
        }
    }

    /// Finds x, Ax and λ̃, from the iterate or with `by` in place of its By.
    ///
    /// Until the relaxation `after.by` is free, and holds the target of each subproblem.
    fn update_x(&mut self, by: Option<&[f64]>, limits: &Limits<'_>) {
        let Self { problem, before, after, point, penalty, threads, .. } = self;
        let (rhs, beta, inverse) = (problem.rhs(), penalty.values(), penalty.inverse());
        let [task, _] = Task::both(problem, penalty, *threads);
        let by = by.unwrap_or(&before.by);
        // With A = aI, the usual case, the products by A ride along in the passes around the prox.
        let scalar = match (&self.x_step, problem.a().as_diagonal()) {
            (ExactStep::Prox(prox), Some(Entries::Uniform(a))) => Some((prox, a)),
            _ => None,
        };
        let undo = scalar.map_or(1.0, |(_, a)| 1.0 / a);
        sweep(*threads, [&mut after.by], |range, [target]| {
            let (rhs, by, multiplier) =
                (piece(rhs, &range), piece(by, &range), piece(&before.multiplier, &range));
            let (inverse, target) = (inverse.part(&range), &mut target[..range.len()]);
            for i in 0..range.len() {
                target[i] = undo * (rhs[i] - by[i] + multiplier[i] * inverse.at(i));
            }
        });
        let scalar = scalar.map(|(prox, a)| {
            task.function.prox(&after.by, prox.steps(), &mut point.x, *threads);
            a
        });
        if scalar.is_none() {
            self.last_x.clone_from(&point.x);
            self.x_step.solve(&task, &mut after.by, &self.last_x, &mut point.x, &mut self.ax, limits);
        }
        let x = &point.x;
        sweep(
            *threads,
            [&mut self.ax, &mut point.multiplier, &mut after.by],
            |range, [ax, tilde, target]| {
                let (rhs, by, multiplier) =
                    (piece(rhs, &range), piece(by, &range), piece(&before.multiplier, &range));
                let (beta, inverse, length) = (beta.part(&range), inverse.part(&range), range.len());
                let (ax, tilde, target) = (&mut ax[..length], &mut tilde[..length], &mut target[..length]);
                if let Some(a) = scalar {
                    ax.iter_mut().zip(piece(x, &range)).for_each(|(ax, x)| *ax = a * x);
                }
                for i in 0..length {
                    tilde[i] = multiplier[i] - beta.at(i) * (ax[i] + by[i] - rhs[i]);
                    target[i] = rhs[i] - ax[i] + multiplier[i] * inverse.at(i);
                }
            },
        );
    }

    /// Finds ŷ and Bŷ.
    fn update_y(&mut self, limits: &Limits<'_>) {
        let Self { problem, before, after, point, penalty, threads, by, .. } = self;
        let [_, task] = Task::both(problem, penalty, *threads);
        match &mut self.y_step {
            YStep::Exact(exact) => {
                exact.solve(&task, &mut after.by, &before.y, &mut point.y, by, limits);
            }
            YStep::Linearized(linearized) => {
                let tilde = if self.begins_at_y { &before.multiplier } else { &point.multiplier };
                linearized.solve(&task, before, tilde, [&mut point.y, by, &mut after.y])
            }
        }
    }

    /// vᵏ⁺¹ = vᵏ − σ(vᵏ − v̂ᵏ), where λ̂ = λ − β(Ax + Bŷ − b).
    fn relax(&mut self) {
        let Self { problem, before, after, point, ax, by: by_hat, .. } = self;
        let (rhs, beta, sigma, kept) = (problem.rhs(), self.penalty.values(), self.sigma, 1.0 - self.sigma);
        match kept {
            0.0 => update(self.threads, &mut after.y, [&point.y], |_, [hat]| flush(hat)),
            _ => update(self.threads, &mut after.y, [&before.y, &point.y], move |_, [old, hat]| {
                flush(hat + kept * (old - hat))
            }),
        }
        sweep(self.threads, [&mut after.by, &mut after.multiplier], |range, [by, multiplier]| {
            let (rhs, ax, by_hat) = (piece(rhs, &range), piece(ax, &range), piece(by_hat, &range));
            let (old_by, old_multiplier) = (piece(&before.by, &range), piece(&before.multiplier, &range));
            let (beta, by, multiplier) =
                (beta.part(&range), &mut by[..range.len()], &mut multiplier[..range.len()]);
            for i in 0..range.len() {
                by[i] = flush(by_hat[i] + kept * (old_by[i] - by_hat[i]));
                multiplier[i] = flush(old_multiplier[i] - sigma * beta.at(i) * (ax[i] + by_hat[i] - rhs[i]));
            }
        });
    }

    /// p = ‖Ax + Byᵏ⁺¹ − b‖ and d = ‖βAᵀB(yᵏ⁺¹ − yᵏ)‖, and with them Step 4.
    fn measure(&mut self) {
        let Some(paper) = &mut self.paper else { return };
        let (rhs, beta, ax, by) = (self.problem.rhs(), self.penalty.values(), &self.ax, &self.after.by);
        for (i, change) in paper.rows.iter_mut().enumerate() {
            *change = beta.at(i) * (by[i] - self.before.by[i]);
        }
        self.problem.a().apply_adjoint(&paper.rows, &mut paper.columns, self.threads);
        paper.latest = (sum_of(rhs.len(), |i| (ax[i] + by[i] - rhs[i]).powi(2)).sqrt(), norm(&paper.columns));
        if let YStep::Linearized(step) = &mut self.y_step
            && let Some(rule) = &mut step.rule
        {
            step.tau = rule.step_4(step.tau, paper.latest);
        }
    }

    /// Bŷ and Bᵀλ̃, if the step computed both.
    pub(crate) fn products(&self) -> Option<(&[f64], &[f64])> {
        Some((&self.by, &self.linearized().filter(|_| !self.begins_at_y)?.adjoint))
    }

    /// How many steps a factorisation costs, if the y-step has one.
    pub(crate) fn factor_in_steps(&self) -> Option<f64> {
        let YStep::Exact(ExactStep::System(system)) = &self.y_step else { return None };
        Some(system.cost().factor / (system.cost().solve + ROW_PRICE * self.ax.len() as f64))
    }

    pub(super) fn linearized(&self) -> Option<&Linearized> {
        match &self.y_step {
            YStep::Linearized(linearized) => Some(linearized),
            YStep::Exact(_) => None,
        }
    }

    /// Makes `penalties`, one for each row, equal wherever a prox needs equal steps.
    pub(crate) fn tie_rows(&self, penalties: &mut [f64]) {
        if let YStep::Exact(ExactStep::Prox(_)) = &self.y_step {
            tie_rows(&**self.problem.g(), &**self.problem.b(), penalties);
        }
        if let ExactStep::Prox(_) = &self.x_step {
            tie_rows(&**self.problem.f(), &**self.problem.a(), penalties);
        }
    }

    pub(crate) fn view(&self) -> Step<'_> {
        let linearized = self.linearized();
        Step {
            iteration: self.iteration,
            before: &self.before,
            after: &self.after,
            point: &self.point,
            ax: &self.ax,
            by: &self.by,
            adjoint: self.products().map(|(_, adjoint)| adjoint),
            beta: self.penalty.values(),
            sigma: self.sigma,
            tau: linearized.map(|step| step.accepted_tau),
            tau_next: linearized.map(|step| step.tau),
            r: linearized.map(|step| step.r),
            retries: linearized.map_or(0, |step| step.retries),
            paper_residuals: self.paper.as_ref().map(|paper| paper.latest),
        }
    }
}

/// A relaxed entry whose limit is 0 shrinks for ever, and subnormal numbers slow every later pass.
#[inline(always)]
pub(crate) fn flush(value: f64) -> f64 {
    if value.abs() < 1e-290 { 0.0 } else { value }
}
