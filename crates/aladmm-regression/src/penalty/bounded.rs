//! A group's penalty between bounds that allow zero.
//!
//! Its gap is that of the group without bounds, once the part of each correlation that a bound takes up is removed. That
//! part is a multiplier of the bound which adds nothing to the gap, so the result is never too small.

use aladmm_linop::simd::{clamp, larger};

use super::definition::{BlockPenalty, Expansion, Strength};
use super::group::Group;

/// Bisection gains a bit in each step, from a start that may be far too large.
const MOST_HALVINGS: usize = 200;
/// A change of units may leave a coefficient at this share of the bound that it rests on.
const AT_BOUND: f64 = 1.0 - 4.0 * f64::EPSILON;

pub(super) struct Bounded {
    pub(super) group: Group,
    /// The lower and the upper bound of each coefficient.
    pub(super) intervals: Vec<[f64; 2]>,
}

impl Bounded {
    fn is_inside(&self, k: usize, w: f64) -> bool {
        self.intervals[k][0] < w && w < self.intervals[k][1]
    }

    /// c, where each entry that presses on a bound harder than the penalty's slope has `share` of that slope instead.
    fn relieved(&self, strength: Strength, w: &[f64], c: &[f64], share: f64) -> Vec<f64> {
        let slope = self.group.slopes(strength, w);
        let entry = |(k, [lower, upper]): (usize, &[f64; 2])| match c[k] - slope(k) {
            push if (push > 0.0 && w[k] >= AT_BOUND * upper) || (push < 0.0 && w[k] <= AT_BOUND * lower) => {
                share * slope(k)
            }
            _ => c[k],
        };
        self.intervals.iter().enumerate().map(entry).collect()
    }
}

impl BlockPenalty for Bounded {
    fn value(&self, strength: Strength, w: &[f64]) -> f64 {
        self.group.value(strength, w)
    }

    /// For a given norm of the result the entries are separate, so the norm is the root of one falling function.
    fn prox(&self, strength: Strength, curvatures: &[f64], c: &[f64], w: &[f64], out: &mut [f64]) {
        let pull = |k: usize| match c[k] + curvatures[k] * w[k] {
            z if self.intervals[k][usize::from(z > 0.0)] == 0.0 => 0.0,
            z => z,
        };
        (0..w.len()).for_each(|k| out[k] = pull(k));
        self.group.shrink(strength, |k| curvatures[k], out);
        if out.iter().zip(&self.intervals).all(|(v, [lower, upper])| (lower..=upper).contains(&v)) {
            return;
        }
        self.confine(out);
        let (mut low, mut high) = (0.0, self.group.norm(out));
        for _ in 0..MOST_HALVINGS {
            let middle = 0.5 * (low + high);
            (0..w.len())
                .for_each(|k| out[k] = pull(k) / (curvatures[k] + self.group.stiffness(strength, k, middle)));
            self.confine(out);
            if middle == low || middle == high {
                return;
            }
            *(if self.group.norm(out) > middle { &mut low } else { &mut high }) = middle;
        }
    }

    fn largest_multiple(&self, strength: Strength, w: &[f64], c: &[f64], slack: &[f64]) -> f64 {
        self.group.largest_multiple(strength, w, &self.relieved(strength, w, c, 1.0), slack)
    }

    fn gap(&self, strength: Strength, w: &[f64], c: &[f64], slack: &[f64]) -> f64 {
        let [free, whole] = [0.0, 1.0].map(|share| self.relieved(strength, w, c, share));
        let held: Vec<f64> = whole.iter().zip(&free).map(|(whole, free)| whole - free).collect();
        // The bounds may take up more, so that the rest is no steeper than the penalty.
        let room = self.group.steepest(strength, w).powi(2) - self.group.dual_norm(&free).powi(2);
        let share = (larger(0.0, room).sqrt() / self.group.dual_norm(&held)).min(1.0);
        let gap = |c: &[f64]| self.group.gap(strength, w, c, slack);
        gap(&whole).min(gap(&self.relieved(strength, w, c, share)))
    }

    fn expand(&self, strength: Strength, w: &[f64], out: Expansion<'_>) -> bool {
        let Expansion { gradient, diagonal, radial } = out;
        let is_smooth = self.group.expand(strength, w, Expansion { gradient, diagonal, radial });
        (0..w.len())
            .filter(|&k| !self.is_inside(k, w[k]))
            .for_each(|k| (diagonal[k], radial[k]) = (f64::INFINITY, 0.0));
        is_smooth
    }

    fn stop_at_kink(&self, strength: Strength, w: &[f64], to: &mut [f64]) -> f64 {
        let mut first = f64::INFINITY;
        for (k, &[lower, upper]) in self.intervals.iter().enumerate() {
            let stop = clamp(to[k], lower, upper);
            if !self.is_inside(k, w[k]) {
                to[k] = w[k];
            } else if stop != to[k] {
                (first, to[k]) = (first.min((stop - w[k]) / (to[k] - w[k])), stop);
            }
        }
        first.min(self.group.stop_at_kink(strength, w, to))
    }

    fn weights(&self, strength: Strength, entry: usize) -> Strength {
        self.group.weights(strength, entry)
    }

    fn confine(&self, w: &mut [f64]) {
        w.iter_mut().zip(&self.intervals).for_each(|(w, &[lower, upper])| *w = clamp(*w, lower, upper))
    }
}
