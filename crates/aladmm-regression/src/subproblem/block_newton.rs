//! Blocks through their Gram matrix: descent while that is cheaper, then projected Newton steps (Bertsekas, 1982) on
//! the blocks that are off their kinks and bounds.

use aladmm_linalg::UpdatedCholesky;
use aladmm_linop::Threads;
use aladmm_linop::simd::larger;
use aladmm_linop::vector::{axpy, dot, largest};
use aladmm_solver::Limits;

use super::blocks::{Block, BlockProblem, Goal};
use super::gram::LEAST_SHIFT;
use super::products::{GramProducts, Products};
use crate::penalty::Expansion;

/// Past this many factors, or halvings of a step, a round with exact correlations gains more.
const MOST_FACTORS: usize = 100;
const MOST_HALVINGS: usize = 20;
/// This many steps that find no decrease have met rounding.
const MOST_FAILURES: usize = 3;
/// A factor serves again while its steps cut the violation to this share.
const GOOD_RATE: f64 = 0.3;
/// A Newton step costs about this many sweeps, and its factor one more for this many members. With several targets it costs
/// one for each member of one target.
const STEP_SWEEPS: usize = 6;
const MEMBERS_PER_SWEEP: usize = 8;
/// What stands for the infinite curvature of a coefficient that rests on a bound.
const FROZEN: f64 = 1e30;

/// The inverse of G ⊗ I + diag − Σ radial radialᵀ on some blocks, at unit length.
///
/// With several targets the radial terms go through Woodbury's identity, so that no matrix grows with their number.
struct Inverse {
    /// For each of those slots, its place among the members and the number of its block among those blocks.
    slots: Vec<(usize, usize)>,
    /// One run of slots for each target.
    radial: Vec<f64>,
    /// One for all targets, or one for each where their bounds hold different slots.
    factors: Vec<UpdatedCholesky>,
    capacitance: Option<UpdatedCholesky>,
}

impl Inverse {
    fn new(
        products: &GramProducts<'_>,
        slots: Vec<(usize, usize)>,
        [diagonal, radial]: [Vec<f64>; 2],
        threads: Threads,
        stop: &dyn Fn() -> bool,
    ) -> Option<Self> {
        let (count, is_single) = (slots.len(), products.targets == 1);
        let factor = |diagonal: &[f64]| {
            let entry = |i: usize, j: usize| {
                let own = if is_single && slots[i].1 == slots[j].1 { radial[i] * radial[j] } else { 0.0 };
                products.gram.entry(slots[i].0, slots[j].0)
                    + (if i == j { diagonal[i].min(FROZEN) } else { 0.0 } - own)
            };
            UpdatedCholesky::new(count, &entry, LEAST_SHIFT, threads, stop)
        };
        let is_shared = diagonal.chunks(count).all(|own| *own == diagonal[..count]);
        let factors: Vec<_> = diagonal
            .chunks(count)
            .take(if is_shared { 1 } else { products.targets })
            .map(factor)
            .collect::<Option<_>>()?;
        if is_single {
            return Some(Self { slots, radial, factors, capacitance: None });
        }
        let blocks = slots.last()?.1 + 1;
        let mut matrix = vec![0.0; blocks * blocks];
        for (first, factor) in factors.iter().enumerate() {
            for (j, &(_, block)) in slots.iter().enumerate().take_while(|_| !stop()) {
                let [mut column, mut overlaps] = [0; 2].map(|_| vec![0.0; count]);
                column[j] = 1.0;
                factor.solve(&mut column);
                let own = radial.chunks(count).skip(first).step_by(factors.len());
                own.for_each(|radial| axpy(radial[j], radial, &mut overlaps));
                (0..count).for_each(|i| matrix[block * blocks + slots[i].1] -= column[i] * overlaps[i]);
            }
        }
        let entry = |i: usize, j: usize| matrix[j * blocks + i] + f64::from(i == j);
        let capacitance = Some(UpdatedCholesky::new(blocks, &entry, LEAST_SHIFT, threads, stop)?);
        Some(Self { slots, radial, factors, capacitance })
    }

    /// Overwrites v, which has one run of slots for each target.
    fn solve(&self, v: &mut [f64]) {
        let count = self.slots.len();
        let by_targets = |v: &mut [f64]| {
            v.chunks_mut(count).zip(self.factors.iter().cycle()).for_each(|(v, factor)| factor.solve(v))
        };
        by_targets(v);
        let Some(capacitance) = &self.capacitance else { return };
        let (blocks, mut along) =
            (self.slots.iter().map(|slot| slot.1).cycle(), vec![0.0; self.slots[count - 1].1 + 1]);
        v.iter()
            .zip(&self.radial)
            .zip(blocks.clone())
            .for_each(|((v, radial), block)| along[block] += v * radial);
        capacitance.solve(&mut along);
        let mut rest: Vec<f64> =
            self.radial.iter().zip(blocks).map(|(radial, block)| radial * along[block]).collect();
        by_targets(&mut rest);
        axpy(1.0, &rest, v);
    }
}

impl BlockProblem<'_> {
    /// The gradient's negative at the point at which `products` stands.
    pub(crate) fn correlations(&self, products: &GramProducts<'_>) -> Vec<f64> {
        let mut out = products.entries();
        (0..out.len()).for_each(|k| out[k] = self.gradient[k] - out[k] * self.norms[k]);
        out
    }

    /// Moves `values` from the start until it meets the goal, or rounding or `limits` stops it.
    pub(crate) fn solve_by_gram(
        &self,
        values: &mut [f64],
        products: &mut GramProducts<'_>,
        goal: Goal,
        threads: Threads,
        limits: &Limits<'_>,
    ) {
        // Descent goes on until it has cost as much as a factor and its steps would.
        let (count, targets) = (products.gram.len(), products.targets);
        let worth = STEP_SWEEPS + count / if targets > 1 { targets } else { MEMBERS_PER_SWEEP };
        let (mut sweeps, mut inverse, mut least) = (worth, None::<Inverse>, f64::INFINITY);
        let (mut factors, mut failures) = (0, 0);
        while factors < MOST_FACTORS && failures < MOST_FAILURES {
            let own = if sweeps > 1 { goal } else { Goal { direction: 0.0, ..goal } };
            if sweeps > 0 && !self.descend(values, products, own, sweeps, limits).gave_up {
                return;
            }
            let violation = largest(&self.violations(values, &self.correlations(products)));
            if violation <= goal.violation || limits.halted().is_some() {
                return;
            }
            let (slots, [slopes, diagonal, radial]) = self.expansion(values, products);
            inverse.take_if(|inverse| inverse.slots != slots || violation > GOOD_RATE * least);
            if inverse.is_none() && !slots.is_empty() {
                factors += 1;
                inverse =
                    Inverse::new(products, slots, [diagonal, radial], threads, &|| limits.halted().is_some());
            }
            least = violation;
            (sweeps, failures) = match inverse
                .as_ref()
                .and_then(|inverse| self.newton_step(values, products, inverse, slopes))
            {
                // A sweep would let the block that was stopped back in before the others have settled, again and again.
                Some(is_stopped) => (usize::from(!is_stopped), failures),
                None => (worth, failures + 1),
            };
        }
    }

    /// The slots of the smooth blocks, with the objective's downward slopes and the penalty's Hessian as `Inverse` has them.
    fn expansion(&self, values: &[f64], products: &GramProducts<'_>) -> (Vec<(usize, usize)>, [Vec<f64>; 3]) {
        let (correlations, targets) = (self.correlations(products), products.targets);
        let [mut gradient, mut diagonal, mut radial] = [0; 3].map(|_| vec![0.0; values.len()]);
        let is_smooth = |block: &&Block| {
            let [gradient, diagonal, radial] =
                [&mut gradient, &mut diagonal, &mut radial].map(|all| &mut all[block.entries.clone()]);
            let (w, c) = (&values[block.entries.clone()], &correlations[block.entries.clone()]);
            let is_smooth = block.penalty.expand(self.strength, w, Expansion { gradient, diagonal, radial });
            // As in a primal-dual method, a group that is pulled less than its penalty holds gets the curvature along its
            // own ray that brings it to zero and not past it. That halves the steps on correlated columns.
            let free = (0..w.len()).filter(|&k| radial[k] != 0.0);
            let share = 1.0 + free.map(|k| (c[k] - gradient[k]) * w[k]).sum::<f64>() / dot(radial, w).powi(2);
            let root = larger(0.0, share).min(1.0).sqrt();
            radial.iter_mut().for_each(|entry| *entry *= root);
            is_smooth
        };
        let smooth = self.blocks.iter().filter(is_smooth).enumerate();
        let slots: Vec<_> =
            smooth.flat_map(|(number, block)| block.slots.clone().map(move |slot| (slot, number))).collect();
        let gather = |value: &dyn Fn(usize) -> f64| {
            let entries =
                (0..targets).flat_map(|target| slots.iter().map(move |slot| slot.0 * targets + target));
            entries.map(|k| value(k) / self.norms[k]).collect()
        };
        let parts = [
            gather(&|k| correlations[k] - gradient[k]),
            gather(&|k| diagonal[k] / self.norms[k]),
            gather(&|k| radial[k]),
        ];
        (slots, parts)
    }

    /// Tries the whole step with each block stopped at its kink, then the step to the first kink, then ever shorter ones.
    /// Returns whether a block was stopped, unless nothing moved.
    fn newton_step(
        &self,
        values: &mut [f64],
        products: &mut GramProducts<'_>,
        inverse: &Inverse,
        mut direction: Vec<f64>,
    ) -> Option<bool> {
        inverse.solve(&mut direction);
        let (mut step, targets) = (vec![0.0; values.len()], products.targets);
        for (target, direction) in direction.chunks(inverse.slots.len()).enumerate() {
            for (k, change) in inverse.slots.iter().map(|slot| slot.0 * targets + target).zip(direction) {
                step[k] = change / self.norms[k];
            }
        }
        let (correlations, old_image, penalty) =
            (self.correlations(products), products.image.clone(), self.penalty(values));
        let mut length = 1.0;
        for attempt in 0..MOST_HALVINGS {
            let (mut trial, mut first_kink) = (values.to_vec(), f64::INFINITY);
            axpy(length, &step, &mut trial);
            for Block { entries, penalty, .. } in
                self.blocks.iter().filter(|block| step[block.entries.clone()].iter().any(|s| *s != 0.0))
            {
                first_kink = first_kink.min(penalty.stop_at_kink(
                    self.strength,
                    &values[entries.clone()],
                    &mut trial[entries.clone()],
                ));
            }
            let change: Vec<f64> = trial.iter().zip(&*values).map(|(new, old)| new - old).collect();
            let scaled: Vec<f64> =
                change.iter().zip(self.norms).map(|(change, norm)| change * norm).collect();
            products.add(0..products.gram.len(), &scaled);
            let gain = 0.5 * (dot(&change, &correlations) + dot(&change, &self.correlations(products)));
            if self.penalty(&trial) - penalty - gain <= 4.0 * f64::EPSILON * penalty {
                values.copy_from_slice(&trial);
                return scaled.iter().any(|change| *change != 0.0).then_some(first_kink <= 1.0);
            }
            products.image.clone_from(&old_image);
            length *= if attempt == 0 && first_kink < 1.0 { first_kink * (1.0 + 1e-12) } else { 0.5 };
        }
        None
    }
}
