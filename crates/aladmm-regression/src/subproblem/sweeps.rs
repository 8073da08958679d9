//! The working set through its compact copy: coordinate descent with Nesterov's momentum, which restarts as in
//! O'Donoghue and Candès (2015).

use aladmm_linop::simd::larger;
use aladmm_solver::Limits;

use super::form::Sweeps;
use super::problem::Subproblem;
use super::products::{Sweeper, carry_on};

/// The sweeps after which their rate is trusted, and after which the gap is looked at in any case.
const WARM_UP: usize = 24;
const MOST_SWEEPS: usize = 4000;
/// Steps of momentum between two looks at the objective.
const PERIOD: usize = 4;
/// Which variables rest is only an estimate, so one sweep in this many visits all.
const FULL_PERIOD: usize = 32;
/// Momentum restarts once a step's square is this many times the least. Each time that it has raised the objective
/// although the order is shuffled, its limit is cut to this share.
const GROWTH: f64 = 4.0;
const DAMPING: f64 = 0.9;
/// The relative error of a step's square from the compact copy.
pub(super) const COMPACT_NOISE: f64 = 1e-5;

/// How far to carry on along the last step.
///
/// Sweeps in a fixed order are the fastest on unrelated columns. Among similar ones they turn the error round and
/// round, and momentum feeds it. So the order is shuffled if the columns look alike, or once the objective has risen.
pub(super) struct Momentum {
    /// Steps since the last restart, and the least of their squared lengths.
    streak: f64,
    least_length: f64,
    least_objective: f64,
    steps: usize,
    pub(super) is_shuffled: bool,
    limit: f64,
}

impl Momentum {
    pub(super) fn new(is_shuffled: bool) -> Self {
        Self {
            streak: 0.0,
            least_length: f64::INFINITY,
            least_objective: 0.0,
            steps: 0,
            is_shuffled,
            limit: 1.0,
        }
    }

    /// After a sweep of this squared length, which went `along` the whole step. `objective` comes with its noise.
    pub(super) fn after(&mut self, length: f64, along: f64, objective: impl FnOnce() -> (f64, f64)) -> f64 {
        let mut restarts = along < 0.0 || length > GROWTH * self.least_length;
        self.steps += 1;
        if self.steps.is_multiple_of(PERIOD) {
            let (objective, noise) = objective();
            if objective > self.least_objective + noise {
                self.limit *= if self.is_shuffled { DAMPING } else { 1.0 };
                (self.is_shuffled, restarts) = (true, true);
            }
            self.least_objective = self.least_objective.min(objective);
        }
        self.streak = if restarts { 0.0 } else { self.streak + 1.0 };
        self.least_length = if restarts { length } else { self.least_length.min(length) };
        self.limit.min((self.streak - 0.5).max(0.0) / (self.streak + 3.0))
    }
}

/// Fisher–Yates with a linear congruential generator, so that the same input gives the same bits.
pub(super) fn shuffle(order: &mut [u32], seed: &mut u64) {
    for place in 1..order.len() {
        *seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        order.swap(place, (((*seed >> 32) * (place as u64 + 1)) >> 32) as usize);
    }
}

/// What the move from `problem.values` to `values` adds to the objective, in units of `unit`², and its noise.
fn rise(problem: &Subproblem, values: &[f64], square: f64, unit: f64) -> (f64, f64) {
    let term = |k: usize| {
        let (old, new) = (problem.values[k], values[k]);
        problem.l1[k] * (new.abs() - old.abs())
            + (new - old) * (0.5 * problem.l2[k] * (new + old) - problem.correlations[k])
    };
    let linear = (0..values.len()).map(term).sum::<f64>() / unit / unit;
    (linear + 0.5 * square, COMPACT_NOISE * square)
}

/// Moves `problem.values` until no step is longer than `goal`. It gives up if that would take more sweeps than they
/// are `worth`.
///
/// The correlations are not kept up to date.
pub(crate) fn sweep_to_goal(
    mut products: impl Sweeper,
    rows: usize,
    problem: &mut Subproblem,
    [goal, worth]: [f64; 2],
    limits: &Limits,
) -> Sweeps {
    // The image is held in units of the first violation, so that single precision has the range for any data.
    let unit = problem.largest_violation();
    if !(unit > 0.0) {
        return Sweeps::default();
    }
    let (per_unit, count) = (1.0 / unit, problem.values.len());
    let (mut values, mut last_values) = (problem.values.clone(), problem.values.clone());
    // A variable at zero is not looked at again until the others have moved enough to use up its slack. That makes
    // paths with a thousand members or more 1.15 to 1.35 times as fast.
    let (mut travelled, mut due) = (0.0, vec![0.0f32; count]);
    let (mut order, mut is_full) = (vec![0; count], true);
    let (mut momentum, mut seed) = (Momentum::new(products.is_coherent(rows)), 1);
    let (mut sweeps, mut least_longest) = (0, 1.0f64);

    loop {
        let (mut length, now) = (0, if is_full { f32::INFINITY } else { travelled as f32 });
        for k in 0..count {
            order[length] = k as u32;
            length += usize::from((due[k] <= now) | (values[k] != 0.0));
        }
        let order = &mut order[..length];
        if momentum.is_shuffled {
            shuffle(order, &mut seed);
        }
        let (mut longest, mut along, mut length) = (0.0, 0.0, 0.0);
        products.sweep(
            order,
            #[inline(always)]
            |k, inner| {
                let correlation = problem.correlations[k] - unit * inner;
                let new = problem.best_value(k, values[k], correlation);
                let change = (new - values[k]) * per_unit;
                longest = larger(longest, change.abs() * (1.0 + problem.l2[k]));
                along += change * (new - last_values[k]);
                length += change * change;
                due[k] = (travelled + (problem.l1[k] - (values[k] + correlation).abs()) * per_unit) as f32;
                values[k] = new;
                change
            },
        );
        (sweeps, longest) = (sweeps + 1, larger(longest, products.finish_sweep()));
        let is_done = longest * unit <= goal;
        least_longest = least_longest.min(longest);
        let needed = sweeps as f64 * (least_longest * unit / goal).ln() / least_longest.recip().ln();
        let is_slow = sweeps >= WARM_UP && needed.max(sweeps as f64 / 2.0) > worth;
        if is_done || is_slow || sweeps >= MOST_SWEEPS || limits.halted().is_some() {
            problem.values = values;
            return Sweeps { count: sweeps, gave_up: !is_done };
        }
        is_full = sweeps % FULL_PERIOD == 0;
        travelled += 0.5 * longest;
        let momentum =
            momentum.after(length, along, || rise(problem, &values, products.square(&[], &[]), unit));
        carry_on(&mut values, &mut last_values, momentum);
        products.extrapolate(momentum);
    }
}
