//! The working set through its compact copy: coordinate descent with momentum.

use super::Subproblem;
use super::compact::{Compact, Image};
use crate::lasso::simd::larger;
use crate::lasso::watch::Watch;

/// The sweeps after which their rate is trusted, and after which the gap is looked at in any case.
const WARM_UP: usize = 24;
const MOST_SWEEPS: usize = 4000;

/// When to stop sweeping.
#[derive(Clone, Copy)]
pub(in crate::lasso) struct Goal {
    /// The longest step that needs no further sweep.
    pub(in crate::lasso) fine: f64,
    /// The same, once `free` sweeps are spent.
    pub(in crate::lasso) rough: f64,
    pub(in crate::lasso) free: usize,
    /// How many sweeps cost as much as an exact method.
    pub(in crate::lasso) worth: f64,
}

/// Moves `problem.values` until it meets `goal`. Returns how many sweeps it took, and whether it gave up.
///
/// The correlations are not kept up to date.
pub(in crate::lasso) fn sweep_to_goal(
    copy: &Compact,
    rows: usize,
    problem: &mut Subproblem,
    goal: Goal,
    watch: &Watch,
) -> (usize, bool) {
    // The image is held in units of the first violation, so that single precision has the range for any data.
    let unit = problem.largest_violation();
    if !(unit > 0.0) {
        return (0, false);
    }
    let (per_unit, count) = (1.0 / unit, problem.values.len());
    let (mut values, mut image) = (std::mem::take(&mut problem.values), Image::zeros(rows));
    let (mut last_values, mut last_image) = (values.clone(), Image::zeros(rows));
    // A variable at zero is not looked at again until the others have moved enough to use up its slack.
    let (mut travelled, mut due) = (0.0, vec![0.0f32; count]);
    let (mut order, mut is_full) = (vec![0; count], true);
    let (mut streak, mut sweeps, mut least_length) = (0.0, 0, f64::INFINITY);
    let mut least_longest = 1.0f64;

    loop {
        let (mut length, now) = (0, if is_full { f32::INFINITY } else { travelled as f32 });
        for k in 0..count {
            order[length] = k as u32;
            length += usize::from((due[k] <= now) | (values[k] != 0.0));
        }
        let order = &order[..length];
        let (mut longest, mut along, mut length) = (0.0, 0.0, 0.0);
        copy.sweep(
            order,
            &mut image,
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
        sweeps += 1;
        let enough = if sweeps < goal.free { goal.fine } else { goal.rough };
        let is_done = longest * unit <= enough;
        least_longest = least_longest.min(longest);
        let needed = sweeps as f64 * (least_longest * unit / enough).ln() / least_longest.recip().ln();
        let is_slow = sweeps >= WARM_UP && needed.max(sweeps as f64 / 2.0) > goal.worth;
        if is_done || is_slow || sweeps >= MOST_SWEEPS || watch.halted().is_some() {
            problem.values = values;
            tracing::trace!(sweeps);
            return (sweeps, !is_done);
        }
        is_full = sweeps % 32 == 0;
        streak = if along < 0.0 || length > 4.0 * least_length { 0.0 } else { streak + 1.0 };
        least_length = if streak == 0.0 { length } else { least_length.min(length) };
        let momentum: f64 = f64::max(streak - 0.5, 0.0) / (streak + 3.0);
        travelled += 0.5 * longest;
        for (value, last) in values.iter_mut().zip(&mut last_values) {
            (*value, *last) = (*value + momentum * (*value - *last), *value);
        }
        for (entry, last) in image.entries.iter_mut().zip(last_image.entries.iter_mut()) {
            (*entry, *last) = (*entry + momentum as f32 * (*entry - *last), *entry);
        }
        (image.mean, last_image.mean) = (image.mean + momentum * (image.mean - last_image.mean), image.mean);
    }
}
