//! Anderson acceleration (type II) of the map from vᵏ to vᵏ⁺¹, with the safeguards of Zhang, O'Donoghue and Boyd (2020).
//!
//! Reading the history is what it costs, so a step makes two passes: one measures the new residual against the old
//! ones, and one mixes the results. Their differences are never stored.

use aladmm_linalg::cholesky;
use aladmm_linop::Threads;
use aladmm_linop::passes::{sweep_totals, totals, update};
use aladmm_linop::vector::dot;

use super::engine::Engine;
use crate::Iterate;

/// The n-th extrapolation needs a residual below this × the first one / n^1.01. The allowances are summable, which is
/// what the convergence theorem of Zhang, O'Donoghue and Boyd asks for.
const ALLOWANCE: f64 = 1e6;
/// An extrapolation is undone if it makes the squared residual this many times larger.
const SETBACK: f64 = 2.0;
/// The share of its diagonal, and of the squared residual, that is added to the least-squares system.
const REGULARISATION: f64 = 1e-8;
/// The most past steps that are mixed with the last one.
pub(super) const MEMORY: usize = 10;
const SLOTS: usize = MEMORY + 1;

pub(super) struct Anderson {
    /// The roots of the metric H, for y (or By, if the step is exact) and for λ.
    weights: [Vec<f64>; 2],
    /// A ring of up to `slots` steps, of which the n-th since the restart is at n modulo `slots`.
    history: Vec<Past>,
    slots: usize,
    count: usize,
    /// The products of their residuals with each other.
    gram: [[f64; SLOTS]; SLOTS],
    /// The squared residual of the step before, if that was extrapolated.
    pending: Option<f64>,
    first_residual: f64,
    extrapolations: f64,
}

#[derive(Default)]
struct Past {
    /// vᵏ⁺¹ before it was extrapolated, and vᵏ⁺¹ − vᵏ in the metric.
    result: [Vec<f64>; 3],
    residual: [Vec<f64>; 2],
}

impl Anderson {
    /// It mixes each step with `memory` past ones.
    pub(super) fn new(engine: &Engine<'_>, memory: usize) -> Self {
        let mut anderson = Self {
            weights: measured(engine).map(|part| vec![0.0; engine.after.parts()[part].len()]),
            history: Vec::new(),
            slots: memory + 1,
            count: 0,
            gram: [[0.0; SLOTS]; SLOTS],
            pending: None,
            first_residual: 0.0,
            extrapolations: 0.0,
        };
        anderson.restart(engine);
        anderson
    }

    /// The numbers that one step of the history takes, if it is linearized.
    pub(super) fn step_length(engine: &Engine<'_>) -> usize {
        2 * engine.after.y.len() + 3 * engine.ax.len()
    }

    /// Forgets the history, and takes the metric of the engine's present step.
    pub(super) fn restart(&mut self, engine: &Engine<'_>) {
        let ([primal, dual], beta, threads) = (&mut self.weights, engine.penalty.numbers(), engine.threads);
        update(threads, dual, [beta], |_, [beta]| 1.0 / beta.sqrt());
        match engine.linearized() {
            Some(step) => {
                let stiffness = step.tau * step.r * engine.penalty.overall();
                update(threads, primal, [step.metric()], move |_, [unit]| (stiffness / unit).sqrt());
            }
            None => update(threads, primal, [beta], |_, [beta]| beta.sqrt()),
        }
        (self.count, self.pending) = (0, None);
    }

    /// Replaces `engine.after` by a better guess at the fixed point. Returns the length of the step just taken, or
    /// `None` if that step showed the last guess to be bad, and was undone.
    pub(super) fn extrapolate(&mut self, engine: &mut Engine<'_>) -> Option<f64> {
        let slot = self.count % self.slots;
        let squares = self.measure(engine, slot);
        if let Some(before) = self.pending.take().filter(|before| !(squares <= SETBACK * before)) {
            self.history.swap(0, (self.count - 1) % self.slots);
            (self.count, self.gram[0][0]) = (1, before);
            self.history[0].restore(&mut engine.after);
            return None;
        }
        self.count += 1;
        self.history[slot].take(&mut engine.after);
        if self.first_residual == 0.0 {
            self.first_residual = squares.sqrt();
        }
        let allowed =
            squares.sqrt() <= ALLOWANCE * self.first_residual / (self.extrapolations + 1.0).powf(1.01);
        // Every fixed point lies on the side to which the step points. Where the steps are all alike, their length
        // cannot tell a guess on the other side from a good one.
        if allowed && self.shares().is_some_and(|shares| self.mix(engine, slot, &shares) >= 0.0) {
            self.pending = Some(squares);
            self.extrapolations += 1.0;
        } else {
            self.history[slot].restore(&mut engine.after);
        }
        Some(squares.sqrt())
    }

    /// Stores the residual of the engine's step at `slot`, with its products, and returns its square.
    fn measure(&mut self, engine: &Engine<'_>, slot: usize) -> f64 {
        if slot == self.history.len() {
            let zeros = |like: &[f64]| vec![0.0; like.len()];
            let residual = self.weights.each_ref().map(|weights| zeros(weights));
            self.history.push(Past { result: engine.after.parts().map(zeros), residual });
        }
        let (mut newest, mut products) = (std::mem::take(&mut self.history[slot]), [0.0; SLOTS]);
        let history = &self.history[..self.slots.min(self.count + 1)];
        for (side, part) in measured(engine).into_iter().enumerate() {
            let (new, old) = (engine.after.parts()[part], engine.before.parts()[part]);
            let sums = sweep_totals(engine.threads, &mut newest.residual[side], |range, residual| {
                let inputs = [new, old, &self.weights[side]].map(|input| &input[range.clone()]);
                update(Threads::ONE, residual, inputs, |_, [new, old, weight]| (new - old) * weight);
                std::array::from_fn::<_, SLOTS, _>(|other| match history.get(other) {
                    Some(_) if other == slot => dot(residual, residual),
                    Some(past) => dot(residual, &past.residual[side][range.clone()]),
                    None => 0.0,
                })
            });
            products.iter_mut().zip(sums).for_each(|(product, sum)| *product += sum);
        }
        self.history[slot] = newest;
        self.gram[slot] = products;
        self.gram.iter_mut().zip(products).for_each(|(row, product)| row[slot] = product);
        products[slot]
    }

    /// The share of each slot in the mix with the least residual, by regularised least squares on the changes from one
    /// step to the next.
    fn shares(&self) -> Option<[f64; SLOTS]> {
        let size = self.count.min(self.slots) - 1;
        let slots: [usize; SLOTS] = std::array::from_fn(|k| (self.count - 1 - size + k) % self.slots);
        let gram = |i: usize, j: usize| self.gram[slots[i]][slots[j]];
        let change = |i: usize, j: usize| gram(i + 1, j) - gram(i, j);
        let (mut lower, mut mix) = ([0.0; MEMORY * MEMORY], [0.0; MEMORY]);
        let (lower, mix) = (&mut lower[..size * size], &mut mix[..size]);
        for j in 0..size {
            (j..size).for_each(|i| lower[j * size + i] = change(i, j + 1) - change(i, j));
            lower[j * size + j] += REGULARISATION * (lower[j * size + j] + gram(size, size));
            mix[j] = change(j, size);
        }
        if size == 0 || !cholesky::factorize(lower, size, Threads::ONE, &|| false) {
            return None;
        }
        cholesky::solve(lower, mix);
        let mut shares = [0.0; SLOTS];
        (0..size).for_each(|k| shares[slots[k]] = mix[k] - if k > 0 { mix[k - 1] } else { 0.0 });
        shares.iter().all(|share| share.is_finite()).then_some(shares)
    }

    /// Sets `engine.after` to the result at `slot`, moved toward each other one by its share. Returns how far that lies
    /// along the step from `engine.before`.
    fn mix(&self, engine: &mut Engine<'_>, slot: usize, shares: &[f64; SLOTS]) -> f64 {
        let (sides, newest, mut along) = (measured(engine), &self.history[slot], 0.0);
        for (part, (out, old)) in engine.after.parts_mut().into_iter().zip(engine.before.parts()).enumerate()
        {
            let side = sides.iter().position(|&measured| measured == part);
            along += sweep_totals(engine.threads, out, |range, out| {
                let base = &newest.result[part][range.clone()];
                out.copy_from_slice(base);
                for (past, &share) in self.history.iter().zip(shares).filter(|(_, share)| **share != 0.0) {
                    let inputs = [&past.result[part][range.clone()], base];
                    update(Threads::ONE, out, inputs, move |out, [past, base]| out + share * (past - base));
                }
                let Some(side) = side else { return [0.0] };
                let inputs = [old, &self.weights[side], &newest.residual[side]];
                let [old, weights, step] = inputs.map(|input| &input[range.clone()]);
                totals(Threads::ONE, [out, old, weights, step], |[new, old, weight, step]| {
                    [(new - old) * weight * step]
                })
            })[0];
        }
        along
    }
}

impl Past {
    /// Takes the vectors of `iterate`, and leaves it others of the same lengths.
    fn take(&mut self, iterate: &mut Iterate) {
        let vectors = [&mut iterate.y, &mut iterate.by, &mut iterate.multiplier];
        self.result.iter_mut().zip(vectors).for_each(|(own, other)| std::mem::swap(own, other));
    }

    fn restore(&self, iterate: &mut Iterate) {
        iterate.parts_mut().into_iter().zip(&self.result).for_each(|(out, own)| out.copy_from_slice(own));
    }
}

/// The two of [`Iterate::parts`] that the metric measures.
fn measured(engine: &Engine<'_>) -> [usize; 2] {
    [if engine.linearized().is_some() { 0 } else { 1 }, 2]
}
