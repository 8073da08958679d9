//! The penalty on one group.

use aladmm_linop::simd::larger;

use super::definition::{BlockPenalty, Expansion, Strength};

/// Newton's method for a block's length gains digits from the first step, unless there is no root.
const MOST_STEPS: usize = 40;

/// l1 × `factor` ‖`scales` ∘ w‖ + l2 Σ `ridges` w² / 2.
pub(super) struct Group {
    pub(super) factor: f64,
    pub(super) scales: Vec<f64>,
    /// One over each scale.
    pub(super) inverses: Vec<f64>,
    pub(super) ridges: Vec<f64>,
}

fn length(entries: impl Iterator<Item = f64>) -> f64 {
    entries.map(|entry| entry * entry).sum::<f64>().sqrt()
}

impl Group {
    pub(super) fn norm(&self, w: &[f64]) -> f64 {
        length(w.iter().zip(&self.scales).map(|(w, scale)| w * scale))
    }

    pub(super) fn dual_norm(&self, c: &[f64]) -> f64 {
        length(c.iter().zip(&self.inverses).map(|(c, inverse)| c * inverse))
    }

    /// The slope of the penalty in entry k over that entry, where the group has this norm.
    pub(super) fn stiffness(&self, strength: Strength, k: usize, norm: f64) -> f64 {
        let l1 = strength.l1 * self.factor;
        strength.l2 * self.ridges[k] + if l1 > 0.0 { l1 * self.scales[k].powi(2) / norm } else { 0.0 }
    }

    /// The gradient at w, or zero if that is zero.
    pub(super) fn slopes(&self, strength: Strength, w: &[f64]) -> impl Fn(usize) -> f64 {
        let norm = self.norm(w);
        move |k| if norm > 0.0 { w[k] * self.stiffness(strength, k, norm) } else { 0.0 }
    }

    /// The most that a subgradient's dual norm can be at w. It is a little less, lest rounding leave a multiple outside.
    pub(super) fn steepest(&self, strength: Strength, w: &[f64]) -> f64 {
        let ridge = length((0..w.len()).map(|k| self.ridges[k] * w[k] / self.scales[k]));
        (strength.l1 * self.factor + strength.l2 * ridge) * (1.0 - 16.0 * f64::EPSILON)
    }

    /// Whether c is within `share` of its slack of a subgradient at w.
    fn is_optimal(&self, strength: Strength, w: &[f64], c: &[f64], slack: &[f64], share: f64) -> bool {
        let (l1, norm) = (strength.l1 * self.factor, self.norm(w));
        if norm == 0.0 {
            return length((0..c.len()).map(|k| larger(0.0, c[k].abs() - share * slack[k]) / self.scales[k]))
                <= l1;
        }
        (0..w.len()).all(|k| (c[k] - w[k] * self.stiffness(strength, k, norm)).abs() <= share * slack[k])
    }

    /// Replaces z by the v that minimises h(v) − z·v + Σ curvature v² / 2. Returns false if there is none.
    ///
    /// Its norm t is the root of ‖z / (curvature t + l1)‖ = 1 in scaled units. The reciprocal of that norm is concave
    /// in t, so Newton's method rises to the root, and hits it at once where the curvatures are equal.
    pub(super) fn shrink(&self, strength: Strength, curvature: impl Fn(usize) -> f64, z: &mut [f64]) -> bool {
        let (l1, size) = (strength.l1 * self.factor, self.dual_norm(z));
        if size <= l1 {
            z.fill(0.0);
            return true;
        }
        let rate =
            |k: usize| (curvature(k) + strength.l2 * self.ridges[k]) * self.inverses[k] * self.inverses[k];
        let (least, most) = (0..z.len())
            .map(rate)
            .fold((f64::MIN, 0.0), |(least, most), rate| (larger(least, -rate), larger(most, rate)));
        if most <= -least * (1.0 + 1e-13) {
            let share = (size - l1) / (size * most);
            z.iter_mut().zip(&self.inverses).for_each(|(z, inverse)| *z *= share * inverse * inverse);
            return share.is_finite();
        }
        // By Jensen's inequality the mean rate gives a start below the root.
        let mean = (0..z.len()).map(|k| (z[k] * self.inverses[k] / size).powi(2) * rate(k)).sum::<f64>();
        let (mut norm, mut is_root) = ((size - l1) / mean, l1 == 0.0);
        for _ in 0..MOST_STEPS {
            if is_root || !norm.is_finite() {
                break;
            }
            let (mut squares, mut slope) = (0.0, 0.0);
            for (k, z) in z.iter().enumerate() {
                let inverse = 1.0 / (rate(k) * norm + l1);
                let square = (z * self.inverses[k] * inverse).powi(2);
                (squares, slope) = (squares + square, slope + square * rate(k) * inverse);
            }
            let change = (squares.sqrt() - 1.0) * squares / slope;
            (norm, is_root) = (norm + larger(0.0, change), change <= 1e-7 * norm);
        }
        z.iter_mut()
            .enumerate()
            .for_each(|(k, z)| *z *= norm * self.inverses[k] * self.inverses[k] / (rate(k) * norm + l1));
        is_root && z.iter().all(|v| v.is_finite())
    }
}

impl BlockPenalty for Group {
    fn value(&self, strength: Strength, w: &[f64]) -> f64 {
        self.along_ray(strength, w).map_or(0.0, |[first, second]| first - 0.5 * second)
    }

    fn along_ray(&self, strength: Strength, w: &[f64]) -> Option<[f64; 2]> {
        let ridge = || w.iter().zip(&self.ridges).map(|(w, ridge)| ridge * w * w).sum::<f64>();
        let second = if strength.l2 > 0.0 { strength.l2 * ridge() } else { 0.0 };
        Some([strength.l1 * (self.factor * self.norm(w)) + second, second])
    }

    fn prox(&self, strength: Strength, curvatures: &[f64], c: &[f64], w: &[f64], out: &mut [f64]) {
        (0..w.len()).for_each(|k| out[k] = c[k] + curvatures[k] * w[k]);
        self.shrink(strength, |k| curvatures[k], out);
    }

    fn largest_multiple(&self, strength: Strength, w: &[f64], c: &[f64], slack: &[f64]) -> f64 {
        let slope = self.steepest(strength, w);
        if self.is_optimal(strength, w, c, slack, 0.5) { 1.0 } else { (slope / self.dual_norm(c)).min(1.0) }
    }

    fn gap(&self, strength: Strength, w: &[f64], c: &[f64], slack: &[f64]) -> f64 {
        if self.is_optimal(strength, w, c, slack, 1.0) {
            return 0.0;
        }
        let mut best = c.to_vec();
        if !self.shrink(strength, |_| 0.0, &mut best) {
            return f64::INFINITY;
        }
        let gain: f64 = (0..w.len()).map(|k| c[k] * (best[k] - w[k])).sum();
        (gain - self.value(strength, &best) + self.value(strength, w)).abs()
    }

    fn expand(&self, strength: Strength, w: &[f64], out: Expansion<'_>) -> bool {
        let (l1, norm) = (strength.l1 * self.factor, self.norm(w));
        let (turn, radial) = if l1 > 0.0 { (l1 / norm, (l1 / norm).sqrt() / norm) } else { (0.0, 0.0) };
        for (k, scale) in self.scales.iter().enumerate() {
            out.diagonal[k] = turn * scale * scale + strength.l2 * self.ridges[k];
            (out.gradient[k], out.radial[k]) = (out.diagonal[k] * w[k], radial * scale * scale * w[k]);
        }
        turn.is_finite()
    }

    fn stop_at_kink(&self, strength: Strength, w: &[f64], to: &mut [f64]) -> f64 {
        let along: f64 = (0..w.len()).map(|k| w[k] * to[k] * self.scales[k].powi(2)).sum();
        if along > 0.0 || strength.l1 * self.factor == 0.0 {
            return f64::INFINITY;
        }
        to.fill(0.0);
        1.0 / (1.0 - along / self.norm(w).powi(2))
    }

    fn weights(&self, strength: Strength, entry: usize) -> Strength {
        Strength { l1: strength.l1 * self.factor * self.scales[entry], l2: strength.l2 * self.ridges[entry] }
    }
}
