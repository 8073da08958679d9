//! Equalities and inequalities.

use super::scaled::{Pair, ScaledCone};

/// s = 0 with a free z, so H = 0.
pub(super) struct Zero(pub(super) usize);

impl ScaledCone for Zero {
    fn degree(&self) -> usize {
        0
    }

    fn center(&self, _: &mut [f64], _: &mut [f64]) {}

    fn scale(&mut self, _: Pair<'_>, _: f64) -> bool {
        true
    }

    fn apply(&self, _: &[f64], out: &mut [f64]) {
        out.fill(0.0);
    }

    fn entries(&self, visit: &mut dyn FnMut(usize, usize, f64)) {
        (0..self.0).for_each(|i| visit(i, i, 0.0));
    }

    fn longest_step(&self, _: Pair<'_>, _: Pair<'_>, limit: f64) -> f64 {
        limit
    }

    fn target(&self, _: Pair<'_>, _: Pair<'_>, _: f64, _: f64, out: &mut [f64]) {
        out.fill(0.0);
    }
}

/// s, z ≥ 0, with H = diag(s / z).
pub(super) struct Nonnegative {
    ratios: Vec<f64>,
}

impl Nonnegative {
    pub(super) fn new(size: usize) -> Self {
        Self { ratios: vec![1.0; size] }
    }
}

impl ScaledCone for Nonnegative {
    fn degree(&self) -> usize {
        self.ratios.len()
    }

    fn center(&self, s: &mut [f64], z: &mut [f64]) {
        s.fill(1.0);
        z.fill(1.0);
    }

    fn scale(&mut self, Pair { s, z }: Pair<'_>, _: f64) -> bool {
        self.ratios.iter_mut().zip(s).zip(z).for_each(|((ratio, s), z)| *ratio = s / z);
        s.iter().chain(z).all(|&entry| entry > 0.0)
    }

    fn apply(&self, v: &[f64], out: &mut [f64]) {
        out.iter_mut().zip(&self.ratios).zip(v).for_each(|((out, ratio), v)| *out = ratio * v);
    }

    fn entries(&self, visit: &mut dyn FnMut(usize, usize, f64)) {
        self.ratios.iter().enumerate().for_each(|(i, ratio)| visit(i, i, -ratio));
    }

    fn longest_step(&self, point: Pair<'_>, change: Pair<'_>, limit: f64) -> f64 {
        let entries = point.s.iter().zip(change.s).chain(point.z.iter().zip(change.z));
        entries.fold(limit, |step, (v, change)| if v + step * change < 0.0 { -v / change } else { step })
    }

    fn target(&self, Pair { s, z }: Pair<'_>, predictor: Pair<'_>, weight: f64, mu: f64, out: &mut [f64]) {
        for (i, out) in out.iter_mut().enumerate() {
            *out = s[i] + (weight * predictor.s[i] * predictor.z[i] - mu) / z[i];
        }
    }
}
