//! The linear system of a step, in KᵀK + smoothing × ∇ᵀ∇ + shift × I.
//!
//! The cosine transform solves it if the kernel is symmetric. Otherwise that solve preconditions conjugate gradients
//! (Ng, Chan and Tang, 1999).

use aladmm_linalg::ConjugateGradients;
use aladmm_linop::passes::{totals, update};

use super::channel::Channel;
use super::cosine::{CosineSolver, Weights};

/// The share of its first residual that a step may leave. Each starts from the last one's solution, so the errors
/// shrink with the steps of ADMM.
const STEP_ACCURACY: f64 = 0.35;
/// The most rounds of conjugate gradients for each factor e of accuracy.
const ROUNDS_PER_FOLD: f64 = 6.0;

pub(super) struct System<'a> {
    channel: &'a Channel<'a>,
    pub(super) cosine: CosineSolver<'a>,
    /// The last solution, and its last change, each with KᵀK times it. Only conjugate gradients need them.
    history: Option<(ConjugateGradients, [Vec<f64>; 5])>,
}

impl<'a> System<'a> {
    /// Conjugate gradients first start from `start`.
    pub(super) fn new(channel: &'a Channel<'a>, start: &[f64]) -> Self {
        let cosine = CosineSolver::new(channel.grid, channel.blur.map(|blur| &blur.power[..]));
        let history = channel.blur.filter(|blur| !blur.is_symmetric).map(|blur| {
            let [mut blurred, change, blurred_change, mut work] = [(); 4].map(|()| vec![0.0; start.len()]);
            blur.apply_twice(start, &mut work, &mut blurred, channel.threads);
            (ConjugateGradients::new(start.len()), [start.to_vec(), blurred, change, blurred_change, work])
        });
        Self { channel, cosine, history }
    }

    /// Replaces `vector` by the u for which (KᵀK + β∇ᵀ∇)u = Kᵀchannel + β × `vector`.
    pub(super) fn step(&mut self, beta: f64, vector: &mut [f64]) {
        update(self.channel.threads, vector, [self.channel.adjoint()], move |v, [adjoint]| {
            adjoint + beta * v
        });
        self.solve(Weights { loss: 1.0, smoothing: beta, shift: 0.0 }, vector, STEP_ACCURACY);
    }

    /// Replaces `rhs` by the solution. If the kernel is not symmetric, it only cuts the residual of the last solution
    /// to `accuracy` of what it was.
    pub(super) fn solve(&mut self, weights: Weights, rhs: &mut [f64], accuracy: f64) {
        let (&Channel { grid, threads, blur, .. }, residual) = (self.channel, rhs);
        let Some((blur, (rounds, [solution, blurred, change, blurred_change, work]))) =
            blur.zip(self.history.as_mut())
        else {
            return self.cosine.solve(weights, residual, threads);
        };
        let squares = |v: &[f64]| totals(threads, [v], |[v]| [v * v])[0];
        weights.multiply(grid, solution, blurred, work, threads);
        update(threads, residual, [work], |rhs, [product]| rhs - product);
        let goal = accuracy * accuracy * squares(residual);

        // The solution moves much as it did last time, so that change is the first direction. It needs no convolution,
        // and saves up to a quarter of the time under long kernels.
        rounds.restart();
        rounds.turn(change, threads);
        let again = |d: &[f64], out: &mut [f64]| weights.multiply(grid, d, blurred_change, out, threads);
        let mut repeat = rounds.advance(again, residual, threads).unwrap_or(0.0);
        for _ in 0..(ROUNDS_PER_FOLD * -accuracy.ln()).ceil() as usize {
            update(threads, work, [residual], |_, [residual]| residual);
            self.cosine.solve(weights, work, threads);
            rounds.turn(work, threads);
            let apply = |direction: &[f64], out: &mut [f64]| {
                blur.apply_twice(direction, out, work, threads);
                weights.multiply(grid, direction, work, out, threads);
            };
            let Some(length) = rounds.advance(apply, residual, threads) else { break };
            let kept = std::mem::replace(&mut repeat, 1.0);
            update(threads, change, [rounds.direction()], move |old, [more]| kept * old + length * more);
            update(threads, blurred_change, [work], move |old, [more]| kept * old + length * more);
            if squares(residual) <= goal {
                break;
            }
        }
        update(threads, solution, [change], move |value, [change]| value + repeat * change);
        update(threads, blurred, [blurred_change], move |value, [change]| value + repeat * change);
        update(threads, residual, [solution], |_, [solution]| solution);
    }
}
