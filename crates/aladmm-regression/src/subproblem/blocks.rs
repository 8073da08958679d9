//! A quadratic model under any penalty, by block coordinate descent with momentum.
//!
//! A block's Hessian is replaced by a multiple of its diagonal that lies above it (Yang and Zou, 2015), so that each
//! step is one prox.
//!
//! The duality gap feels an error in a group's length to first order, but one in its direction only to second. So the
//! last sweeps may change the lengths alone, which is a far better conditioned problem. Paths of groups or of several
//! targets are 1.3 to 1.9 times as fast for it.

use std::ops::Range;

use aladmm_linop::simd::larger;
use aladmm_linop::vector::{dot, norm};
use aladmm_solver::Limits;

use super::form::Sweeps;
use super::products::{Products, carry_on};
use super::sweeps::{COMPACT_NOISE, Momentum, shuffle};
use crate::penalty::{BlockPenalty, Strength};

/// Blocks at zero are looked at in one sweep of this many, and in the last.
const FULL_PERIOD: usize = 8;
/// Steps of the power method for a block's curvature, and the margin on what they find.
const POWER_STEPS: usize = 5;
const POWER_MARGIN: f64 = 1.05;
/// Below this a measured curvature may be mostly the compact copy's rounding.
const LEAST_RAY_CURVATURE: f64 = 0.02;

pub(crate) struct Block {
    /// Its number in the penalty.
    pub(crate) id: usize,
    /// Its places among the members' slots, and among their coefficients.
    pub(crate) slots: Range<usize>,
    pub(crate) entries: Range<usize>,
    pub(crate) penalty: Box<dyn BlockPenalty>,
    /// The largest eigenvalue of its Hessian at unit diagonal, once it is known.
    pub(crate) eigenvalue: Option<f64>,
    /// The ℓ1 strength below which it would move from zero.
    pub(crate) score: f64,
}

impl Block {
    pub(crate) fn is_penalised(&self) -> bool {
        self.penalty.weights(Strength { l1: 1.0, l2: 0.0 }, 0).l1 > 0.0
    }

    /// Estimates its eigenvalue. `products` has one target, and is at zero before and after.
    pub(crate) fn measure(&mut self, products: &mut dyn Products) {
        let mut v: Vec<f64> = (0..self.slots.len()).map(|k| 1.0 + (2.4 * k as f64).cos()).collect();
        let mut size = 1.0;
        for _ in 0..if v.len() > 1 { POWER_STEPS } else { 0 } {
            let scale = 1.0 / norm(&v).max(f64::MIN_POSITIVE);
            let unit: Vec<f64> = v.iter().map(|v| v * scale).collect();
            products.add(self.slots.clone(), &unit);
            products.inner(self.slots.clone(), &mut v);
            products.add(self.slots.clone(), &unit.iter().map(|v| -v).collect::<Vec<_>>());
            size = POWER_MARGIN * norm(&v);
        }
        self.eigenvalue = Some(size.max(1.0));
    }
}

/// How far to solve a model.
#[derive(Clone, Copy)]
pub(crate) struct Goal {
    /// The largest violation, for columns of unit length.
    pub(crate) violation: f64,
    /// What suffices for a step that changes the direction of a group, if that is more.
    pub(crate) direction: f64,
    /// The gap, for a solver that knows it.
    pub(crate) gap: f64,
}

/// Minimises ΔᵀHΔ / 2 − `gradient`·Δ + penalty(`start` + Δ), in the data's units.
pub(crate) struct BlockProblem<'a> {
    pub(crate) blocks: &'a [Block],
    pub(crate) strength: Strength,
    /// The root of H's diagonal, for each coefficient.
    pub(crate) norms: &'a [f64],
    pub(crate) start: &'a [f64],
    pub(crate) gradient: &'a [f64],
}

impl BlockProblem<'_> {
    pub(crate) fn penalty(&self, values: &[f64]) -> f64 {
        self.blocks
            .iter()
            .map(|block| block.penalty.value(self.strength, &values[block.entries.clone()]))
            .sum()
    }

    /// How far a step on its own block would move each coefficient, at unit length.
    pub(crate) fn violations(&self, values: &[f64], correlations: &[f64]) -> Vec<f64> {
        let (curvatures, mut moved): (Vec<f64>, _) =
            (self.norms.iter().map(|norm| norm * norm).collect(), values.to_vec());
        for Block { entries, penalty, .. } in self.blocks {
            let [curvatures, c, w] = [&curvatures, correlations, values].map(|all| &all[entries.clone()]);
            penalty.prox(self.strength, curvatures, c, w, &mut moved[entries.clone()]);
        }
        (0..values.len()).for_each(|k| moved[k] = (moved[k] - values[k]).abs() * self.norms[k]);
        moved
    }

    /// Moves `values`, at which `products` stands, until no step is longer than the goal, in at most `most` sweeps.
    pub(crate) fn descend(
        &self,
        values: &mut [f64],
        products: &mut dyn Products,
        Goal { violation: goal, direction, .. }: Goal,
        most: usize,
        limits: &Limits<'_>,
    ) -> Sweeps {
        let first = self.sweep_to(values, products, &[], (goal.max(direction), most), limits);
        if first.gave_up || direction <= goal {
            return first;
        }
        let rays: Vec<f64> =
            self.blocks.iter().map(|block| self.ray_curvature(block, values, products, direction)).collect();
        let second = self.sweep_to(values, products, &rays, (goal, most), limits);
        Sweeps { count: first.count + second.count, ..second }
    }

    /// The Hessian's curvature along a block's own coefficients, from a step of this length there and back.
    fn ray_curvature(&self, block: &Block, values: &[f64], products: &mut dyn Products, length: f64) -> f64 {
        let mut step: Vec<f64> = block.entries.clone().map(|k| values[k] * self.norms[k]).collect();
        let size = norm(&step);
        if block.slots.len() == 1 || size == 0.0 {
            return block.eigenvalue.unwrap_or(1.0);
        }
        let [mut before, mut after] = [0; 2].map(|_| step.clone());
        step.iter_mut().for_each(|entry| *entry *= length / size);
        products.inner(block.slots.clone(), &mut before);
        products.add(block.slots.clone(), &step);
        products.inner(block.slots.clone(), &mut after);
        step.iter_mut().for_each(|entry| *entry = -*entry);
        products.add(block.slots.clone(), &step);
        ((dot(&before, &step) - dot(&after, &step)) / (length * length)).max(LEAST_RAY_CURVATURE)
    }

    /// With the blocks' curvatures along their `rays`, groups that are off zero only change their lengths.
    fn sweep_to(
        &self,
        values: &mut [f64],
        products: &mut dyn Products,
        rays: &[f64],
        (goal, most): (f64, usize),
        limits: &Limits<'_>,
    ) -> Sweeps {
        let mut curvatures: Vec<f64> = self.norms.iter().map(|norm| norm * norm).collect();
        for block in self.blocks {
            curvatures[block.entries.clone()]
                .iter_mut()
                .for_each(|entry| *entry *= block.eigenvalue.unwrap_or(1.0));
        }
        let (mut last, mut changes, mut fresh) = (values.to_vec(), values.to_vec(), values.to_vec());
        let (mut momentum, mut seed, mut is_full) = (Momentum::new(false), 1, true);
        // Which blocks were off zero in either of the last two sweeps, which are those that momentum moves.
        let (mut moving, mut order) = (vec![false; self.blocks.len()], Vec::new());
        products.finish_sweep();
        products.extrapolate(0.0);
        let at_start = self.penalty(self.start);
        for sweeps in 1..=most {
            order.clear();
            order.extend((0..self.blocks.len() as u32).filter(|&b| is_full || moving[b as usize]));
            if momentum.is_shuffled {
                shuffle(&mut order, &mut seed);
            }
            if let Some(homes) = products.homes() {
                order.sort_by_key(|&b| homes[self.blocks[b as usize].slots.start].0);
            }
            let (mut longest, mut along, mut length) = (0.0, 0.0, 0.0);
            for (b, block) in order.iter().map(|&b| (b as usize, &self.blocks[b as usize])) {
                let (first, count) = (block.entries.start, block.entries.len());
                let (changes, fresh, values) =
                    (&mut changes[..count], &mut fresh[..count], &mut values[first..][..count]);
                let (norms, gradient, last) = (
                    &self.norms[first..][..count],
                    &self.gradient[first..][..count],
                    &last[first..][..count],
                );
                products.inner(block.slots.clone(), changes);
                let (mut slope, mut size) = (0.0, 0.0);
                for k in 0..count {
                    changes[k] = gradient[k] - changes[k] * norms[k];
                    (slope, size) = (slope + changes[k] * values[k], size + (values[k] * norms[k]).powi(2));
                }
                let mut curvature = block.eigenvalue.unwrap_or(1.0);
                if !rays.is_empty()
                    && size > 0.0
                    && let Some([first, second]) = block.penalty.along_ray(self.strength, values)
                {
                    curvature = rays[b];
                    let share = larger(0.0, 1.0 + (slope - first) / (curvature * size + second));
                    (0..count).for_each(|k| fresh[k] = share * values[k]);
                } else {
                    block.penalty.prox(self.strength, &curvatures[first..][..count], changes, values, fresh);
                }
                let (mut square, mut is_off_zero) = (0.0, false);
                for k in 0..count {
                    (changes[k], values[k]) = ((fresh[k] - values[k]) * norms[k], fresh[k]);
                    along += changes[k] * (fresh[k] - last[k]) * norms[k];
                    (square, is_off_zero) = (
                        square + changes[k] * changes[k],
                        is_off_zero | (fresh[k] != 0.0) | (last[k] != 0.0),
                    );
                }
                moving[b] = is_off_zero;
                if square != 0.0 {
                    products.add(block.slots.clone(), changes);
                    (longest, length) = (larger(longest, square * curvature * curvature), length + square);
                }
            }
            let is_done = longest.sqrt().max(products.finish_sweep()) <= goal;
            if (is_done && is_full) || sweeps == most || limits.halted().is_some() {
                return Sweeps { count: sweeps, gave_up: !is_done };
            }
            // Near the goal every sweep may be the last.
            is_full = longest.sqrt() <= 2.0 * goal || sweeps % FULL_PERIOD == 0;
            let momentum = momentum.after(length, along, || {
                let step: Vec<f64> = values.iter().zip(self.start).map(|(new, old)| new - old).collect();
                let (square, penalty) = (products.square(&step, self.norms), self.penalty(values));
                (
                    0.5 * square - dot(self.gradient, &step) + (penalty - at_start),
                    COMPACT_NOISE * square + 1e-14 * penalty,
                )
            });
            carry_on(values, &mut last, momentum);
            products.extrapolate(momentum);
        }
        Sweeps { count: 0, gave_up: true }
    }
}
