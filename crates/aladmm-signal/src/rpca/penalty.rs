//! The penalty update of robust PCA.
//!
//! At first it is residual balancing (He, Yang and Wang, 2000), which is the fastest way to an exact split. But under
//! faint noise the primal residual is tiny long before the multiplier has found its bounds. So later the penalty
//! follows the displacement of the multiplier in an epoch over that of L, as PDLP's primal weight does (Applegate and
//! others, 2021). That saves half to nine tenths of the steps there.

use aladmm_linop::passes::{totals, update};

use super::gap::{Gap, Sums};

/// The ratio of the dual residual to the primal one that took the fewest steps on noisy matrices.
const DUAL_PER_PRIMAL: f64 = 22.0;
/// A step of balancing changes the penalty by at most this ratio to this power, which is a factor of 1.7.
const LARGEST_RATIO: f64 = 30.0;
const DAMPING: f64 = 0.15;
/// The steps in an epoch, and the step at which the first begins. Most exact splits end before it.
const EPOCH: usize = 9;
const FIRST_EPOCH: usize = 5 * EPOCH;
/// From this step on the changes shrink, or the penalty could swing up and down for ever.
const CALM_FROM: f64 = 200.0;
/// From this step on the penalty stays, so the convergence theorem of relaxed ADMM applies.
const LAST_STEP: usize = 5000;
/// A primal residual that no penalty can lower.
const ROUNDING: f64 = 1e-14;

/// The factor on the penalty for a step outside the start of an epoch.
pub(super) fn balance(gap: &Gap<'_>, sums: &Sums) -> f64 {
    if sums.iteration > FIRST_EPOCH {
        return 1.0;
    }
    // Where few entries of Y are at their bound, L is overdetermined and Y settles under any penalty. A high one then
    // finds the smallest outliers sooner, which saves two steps in three on exact splits.
    let dual = sums.dual_residual * gap.saturation(sums).max(0.01).powf(1.5) / DUAL_PER_PRIMAL;
    let ratio = (gap.primal_residual(sums) + f64::EPSILON) / (dual + f64::EPSILON);
    ratio.clamp(1.0 / LARGEST_RATIO, LARGEST_RATIO).powf(DAMPING)
}

pub(super) fn begins_epoch(iteration: usize) -> bool {
    (FIRST_EPOCH..LAST_STEP).contains(&iteration) && iteration.is_multiple_of(EPOCH)
}

/// L and the multiplier when the epoch began.
#[derive(Default)]
pub(super) struct Epoch(Option<[Vec<f64>; 2]>);

impl Epoch {
    /// Begins an epoch at `point`, which is L and the multiplier, and returns the factor on `beta` for it.
    pub(super) fn begin(&mut self, gap: &Gap<'_>, sums: &Sums, point: [&[f64]; 2], beta: f64) -> f64 {
        let Some(start) = &mut self.0 else {
            self.0 = Some(point.map(<[f64]>::to_vec));
            return 1.0;
        };
        let threads = gap.settings.threads;
        let [low, multiplier] = [0, 1].map(|part| {
            let [squares] = totals(threads, [point[part], &start[part]], |[new, old]| [(new - old).powi(2)]);
            update(threads, &mut start[part], [point[part]], |_, [new]| new);
            squares.sqrt()
        });
        // Halfway, in logarithms, to half the ratio of the displacements.
        let factor = (0.5 * multiplier / low / beta).clamp(0.1, 10.0).sqrt();
        // Left alone, that rule can run away. Neither part of the gap may be given up for the other.
        let primal = gap.primal_residual(sums);
        let factor = if primal < (0.5 * gap.settings.tol).max(ROUNDING) {
            factor.min(0.7)
        } else {
            factor.max((3.0 * primal / sums.dual_residual).sqrt().min(2.0))
        };
        factor.powf((CALM_FROM / sums.iteration as f64).min(1.0))
    }
}
