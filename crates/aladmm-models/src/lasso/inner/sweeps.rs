//! The working set through its compact copy: coordinate descent with momentum.

use super::Subproblem;
use super::compact::{Compact, Image};
use crate::lasso::watch::Watch;

/// When to stop sweeping.
#[derive(Clone, Copy)]
pub(in crate::lasso) struct Goal {
    /// The longest step that needs no further sweep.
    pub(in crate::lasso) fine: f64,
    /// The same, once `free` sweeps are spent.
    pub(in crate::lasso) rough: f64,
    pub(in crate::lasso) free: usize,
    /// The most sweeps.
    pub(in crate::lasso) limit: usize,
}

/// Moves `problem.values` until it meets `goal`. Returns how many sweeps it took.
///
/// The correlations are not kept up to date.
pub(in crate::lasso) fn sweep_to_goal(
    copy: &Compact,
    rows: usize,
    problem: &mut Subproblem,
    goal: Goal,
    watch: &Watch,
) -> usize {
    // The image is held in units of the first violation, so that single precision has the range for any data.
    let unit = problem.largest_violation();
    if !(unit > 0.0) {
        return 0;
    }
    let per_unit = 1.0 / unit;
    let count = problem.values.len();
    let (mut values, mut image) = (problem.values.clone(), Image::zeros(rows));
    let (mut last_values, mut last_image) = (values.clone(), image.clone());
    let all: Vec<usize> = (0..count).collect();
    let mut streak = 0.0;
    let mut sweeps = 0;
    let mut last_length = f64::INFINITY;
    loop {
        let (mut longest, mut along, mut length) = (0.0f64, 0.0, 0.0);
        copy.sweep(&all, &mut image, |k, inner| {
            let new = problem.best_value(k, values[k], problem.correlations[k] - unit * inner);
            let change = (new - values[k]) * per_unit;
            longest = longest.max(change.abs() * (1.0 + problem.l2[k]));
            along += change * (new - last_values[k]);
            length += change * change;
            values[k] = new;
            change
        });
        sweeps += 1;
        let enough = if sweeps < goal.free { goal.fine } else { goal.rough };
        if longest * unit <= enough || sweeps >= goal.limit || watch.halted().is_some() {
            problem.values = values;
            return sweeps;
        }
        streak = if along < 0.0 || length > 4.0 * last_length { 0.0 } else { streak + 1.0 };
        last_length = if streak == 0.0 { length } else { last_length.min(length) };
        let momentum: f64 = (streak - 1.0f64).max(0.0) / (streak + 4.0);
        for (value, last) in values.iter_mut().zip(&mut last_values) {
            (*value, *last) = (*value + momentum * (*value - *last), *value);
        }
        for (entry, last) in image.entries.iter_mut().zip(&mut last_image.entries) {
            (*entry, *last) = (*entry + momentum as f32 * (*entry - *last), *entry);
        }
        (image.mean, last_image.mean) = (image.mean + momentum * (image.mean - last_image.mean), image.mean);
    }
}
