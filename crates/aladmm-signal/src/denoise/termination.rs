//! The termination check of ADMM. Deblurring gets a true duality gap from a dual point that is searched for apart.
//!
//! An exact step leaves a multiplier λ with ∇ᵀλ = Kᵀ(Ku − channel), so it is feasible once it is scaled into its
//! bounds. But it exceeds them by β times the step, which costs a hundred times the error of u. So when the objective
//! has settled, ADMM goes on from a copy of the point under a falling penalty. That gives up u, and brings λ within
//! its bounds in some dozens of steps. The gap is the least objective seen less the greatest dual value.

use std::ops::Range;

use aladmm_linop::Operator;
use aladmm_linop::passes::{totals, update};
use aladmm_linop::vector::{norm, sum};
use aladmm_solver::Assessment;

use super::admm::{Admm, CHECK_EVERY};
use super::blur::Blur;
use super::channel::Channel;
use super::cosine::Weights;
use super::system::System;
use super::variation::Sums;
use crate::run::Run;

/// The objective has settled when the last eighth of the steps lowered it by this share of the tolerance. An error
/// that falls as 1/k² is then about as small.
const SETTLED: f64 = 0.25;
/// The penalty of a search falls through these shares of the iteration's, in half as many
/// steps as the iteration has taken, but no fewer than these. Nearby values took about as many steps.
const PENALTY_SHARES: Range<f64> = 1e-4..0.4;
const FEWEST_STEPS: usize = 40;
/// Conjugate gradients slow down as the penalty falls, so a search that needs them stays higher.
const INEXACT_PENALTY_SHARES: Range<f64> = 3e-3..1.0;
/// Below this weight, for a channel of size one, the rounding of Ku − channel would swamp the multiplier. The dual point
/// then gets up to so many rounds of iterative refinement, each to this accuracy.
const TINY_WEIGHT: f64 = 1e-10;
const REFINEMENTS: usize = 5;
const REFINEMENT_ACCURACY: f64 = 1e-4;
/// Kᵀq − ∇ᵀλ is only rounding at this share of q. The bound is then exact for a K that differs by that much.
const ROUNDING: f64 = 8.0 * f64::EPSILON;
/// Only a search shows progress, so from this step on it does not wait for the objective.
const SLOW_STEPS: usize = 1000;
/// A search is repeated only when the steps have grown by this factor, which bounds the cost of those that fail.
const GROWTH: f64 = 1.4;
/// Without a weight the optimum may be 0. The normal equations keep ten digits of the channel at best, so a loss of
/// this share of the flat image's is an exact fit.
const EXACT_FIT: f64 = 1e-20;

pub(super) struct Termination<'a> {
    channel: &'a Channel<'a>,
    /// The best image so far, and its assessment.
    pub(super) pixels: Vec<f64>,
    pub(super) best: Assessment,
    /// For deblurring: the least objective at each check, and the greatest dual value.
    objectives: Vec<f64>,
    lower_bound: f64,
    next_search: usize,
    work: [Vec<f64>; 2],
}

impl<'a> Termination<'a> {
    pub(super) fn new(channel: &'a Channel<'a>) -> Self {
        let (pixels, best) = (channel.values.clone(), Assessment::from_gap(f64::NAN, f64::NAN));
        let work = [(); 2].map(|()| channel.blur.map_or(Vec::new(), |_| pixels.clone()));
        Self { channel, pixels, best, objectives: Vec::new(), lower_bound: 0.0, next_search: 0, work }
    }

    /// Assesses an image with a multiplier that is within its bounds. `beta` is a penalty that suits exact steps.
    pub(super) fn assess(&mut self, u: &[f64], multiplier: &[f64], beta: f64, run: &Run<'_>) -> Assessment {
        let Some(blur) = self.channel.blur else {
            let latest = self.channel.gap(u, multiplier);
            if latest.error <= self.best.error || self.best.error.is_nan() {
                self.pixels.copy_from_slice(u);
                self.best = latest;
            }
            return latest;
        };
        let (objective, tol, steps) = (self.least_objective(blur, u), run.settings.tol, run.iterations());
        let earlier =
            self.objectives[self.objectives.len().saturating_sub(1 + self.objectives.len().div_ceil(8))];
        let is_settled = self.objectives.len() > 1 && earlier - objective <= SETTLED * tol * objective;
        let is_due = steps >= self.next_search && (is_settled || steps >= SLOW_STEPS);
        let has_weight = self.channel.variation.weight > 0.0;
        let is_open = |this: &Self| objective - this.lower_bound > tol * objective;
        if (is_due || run.is_ending()) && is_open(self) {
            self.next_search = (GROWTH * steps as f64) as usize;
            if self.channel.variation.weight < TINY_WEIGHT {
                // The bound of least squares holds for every weight.
                let zeros = vec![0.0; multiplier.len()];
                self.raise_bound(blur, &mut Admm::new(self.channel, u.to_vec(), zeros, 0.0));
            }
            if has_weight && is_open(self) {
                let admm = Admm::new(self.channel, u.to_vec(), multiplier.to_vec(), beta);
                self.search(blur, admm, if is_due { FEWEST_STEPS.max(steps / 2) } else { 0 }, objective, run);
            }
        }
        self.best = self.channel.assessment(objective, (objective - self.lower_bound).abs());
        if !has_weight && objective <= EXACT_FIT * self.channel.flat_loss {
            self.best = Assessment::from_gap(self.best.objective, 0.0);
        }
        self.best
    }

    /// Keeps `u`, as it would be returned, if its objective is the least so far.
    fn least_objective(&mut self, blur: &Blur, u: &[f64]) -> f64 {
        let (&Channel { shift, threads, variation, ref values, .. }, [rounded, blurred]) =
            (self.channel, &mut self.work);
        update(threads, rounded, [u], move |_, [u]| (u + shift) - shift);
        blur.operator.apply(rounded, blurred, threads);
        let [loss] = totals(threads, [blurred, values], |[blurred, given]| [0.5 * (blurred - given).powi(2)]);
        let latest = loss + variation.of_image(rounded, threads);
        let least = self.objectives.last().copied().filter(|&least| !(latest < least)).unwrap_or_else(|| {
            std::mem::swap(&mut self.pixels, rounded);
            latest
        });
        self.objectives.push(least);
        least
    }

    /// Raises the lower bound toward `objective`, by at most `count` steps of `admm`.
    fn search(&mut self, blur: &Blur, mut admm: Admm<'_>, count: usize, objective: f64, run: &Run<'_>) {
        let (&Channel { threads, variation, .. }, allowed) = (self.channel, run.settings.tol * objective);
        let level = admm.beta;
        let Range { start: last, end: first } =
            if blur.is_symmetric { PENALTY_SHARES } else { INEXACT_PENALTY_SHARES };
        for taken in (1..=count).take_while(|_| run.limits.halted().is_none()) {
            admm.step(level * first * (last / first).powf(taken as f64 / count as f64));
            if taken < count && taken.is_multiple_of(CHECK_EVERY) {
                admm.stationary_multiplier();
                // A dual value costs more than a step, so it waits until the scaling leaves it a chance.
                let sums = variation.sums(&admm.pixels, 0.0, &admm.multiplier, &[], threads);
                if (1.0 - sums.scale) * sums.pairing <= allowed {
                    self.raise_bound(blur, &mut admm);
                }
                if objective - self.lower_bound <= allowed {
                    return;
                }
            }
        }
        admm.stationary_multiplier();
        self.raise_bound(blur, &mut admm);
    }

    /// Makes a feasible dual point of any image and multiplier. q is the residual without its mean, which no ∇ᵀλ can
    /// match; a Poisson solve corrects λ for what is left of Kᵀq − ∇ᵀλ; and both are scaled into the bounds.
    fn raise_bound(&mut self, blur: &Blur, Admm { pixels, multiplier, system, beta, .. }: &mut Admm<'_>) {
        let (&Channel { grid, threads, variation, ref values, .. }, [mismatch, q]) =
            (self.channel, &mut self.work);
        let mut scratch = vec![0.0; pixels.len()];
        blur.operator.apply(pixels, q, threads);
        update(threads, q, [values], |blurred, [given]| blurred - given);
        for rounds_left in (0..=if variation.weight < TINY_WEIGHT { REFINEMENTS } else { 0 }).rev() {
            let mean = if blur.sum == 0.0 { 0.0 } else { sum(q) / q.len() as f64 };
            update(threads, q, [], move |q, []| q - mean);
            blur.operator.apply_adjoint(q, mismatch, threads);
            grid.apply_adjoint(multiplier, &mut scratch, threads);
            update(threads, mismatch, [&scratch], |wanted, [found]| wanted - found);
            if norm(mismatch) <= ROUNDING * norm(q) {
                break;
            }
            let smoothing = if rounds_left == 0 { 1.0 } else { *beta };
            if rounds_left == 0 {
                system.cosine.solve(Weights { loss: 0.0, smoothing, shift: 0.0 }, mismatch, threads);
            } else {
                let weights = Weights { loss: 1.0, smoothing, shift: 0.0 };
                System::new(self.channel, &vec![0.0; q.len()]).solve(weights, mismatch, REFINEMENT_ACCURACY);
                blur.operator.apply(mismatch, &mut scratch, threads);
                update(threads, q, [&scratch], |q, [change]| q - change);
            }
            for (axis, multiplier) in multiplier.chunks_mut(grid.size()).enumerate() {
                grid.fill_rows(&mut scratch, threads, |row, out| {
                    grid.differences(mismatch, |v| v, row, axis, out)
                });
                update(threads, multiplier, [&scratch], move |old, [change]| old + smoothing * change);
            }
        }
        // The objective at the best image, less its gap. The rounding of Kᵀq = ∇ᵀλ then counts only with that image's error.
        blur.operator.apply(&self.pixels, &mut scratch, threads);
        let [squares, product] =
            totals(threads, [q, &scratch, values], |[q, blurred, given]| [q * q, q * (blurred - given)]);
        let Sums { scale, pairing, .. } = variation.sums(&self.pixels, 0.0, multiplier, &[], threads);
        self.lower_bound = self.lower_bound.max(scale * (product + pairing - 0.5 * scale * squares));
    }
}
