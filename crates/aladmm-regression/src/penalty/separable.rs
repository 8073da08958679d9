//! The elastic net on each coefficient, between bounds.

use std::rc::Rc;

use aladmm_linop::simd::{clamp, vectorized};

use super::definition::{BlockPenalty, Expansion, Penalty, Shape, Strength};
use super::elastic_net::ElasticNet;

/// Each slot is a block.
pub(crate) struct Separable<'a> {
    pub(crate) net: ElasticNet<'a>,
    pub(crate) shape: Shape,
    /// The length of each column. It is zero for one that cannot enter the model.
    pub(crate) norms: Rc<Vec<f64>>,
}

impl Separable<'_> {
    fn interval(&self, j: usize) -> [f64; 2] {
        let [lower, upper] = self.net.interval(j);
        if self.norms[j] > 0.0 { [lower, upper] } else { [clamp(0.0, lower, upper); 2] }
    }
}

impl Penalty for Separable<'_> {
    fn blocks(&self) -> usize {
        self.shape.cols * self.shape.classes
    }

    fn slots(&self, block: usize, out: &mut Vec<usize>) {
        out.push(block)
    }

    fn of_block(&self, block: usize) -> Box<dyn BlockPenalty> {
        let j = block % self.shape.cols;
        let factor = self.net.factor(j).min(f64::MAX);
        Box::new(Scalar::new(Strength { l1: factor, l2: factor * self.net.spread(j) }, self.interval(j)))
    }

    fn permanent(&self) -> Vec<usize> {
        let is_permanent = |&j: &usize| {
            let [lower, upper] = self.interval(j);
            lower > 0.0 || upper < 0.0 || (self.net.factor(j) == 0.0 && lower < upper)
        };
        let (Shape { cols, classes, .. }, may_be) =
            (self.shape, self.net.is_bounded() || self.net.weights.contains(&0.0));
        let columns: Vec<usize> = (0..if may_be { cols } else { 0 }).filter(is_permanent).collect();
        (0..classes).flat_map(|class| columns.iter().map(move |j| class * cols + j)).collect()
    }

    fn scores(&self, correlations: &[f64], margins: &[f64], out: &mut [f64]) {
        let (cols, norms) = (self.shape.cols, &self.norms[..]);
        for ((out, correlations), &margin) in out.chunks_mut(cols).zip(correlations.chunks(cols)).zip(margins)
        {
            vectorized(
                #[inline(always)]
                || {
                    for ((out, c), norm) in out.iter_mut().zip(correlations).zip(norms) {
                        *out = if *norm > 0.0 { c.abs() + margin * norm } else { 0.0 };
                    }
                    for j in (0..if self.net.is_bounded() { cols } else { 0 }).filter(|&j| norms[j] > 0.0) {
                        out[j] = self.net.pull(j, correlations[j], margin * norms[j]);
                    }
                    for (out, factor) in out.iter_mut().zip(self.net.factors()) {
                        *out = if *factor > 0.0 { *out / factor } else { 0.0 };
                    }
                },
            )
        }
    }
}

/// The penalty on one coefficient.
pub(crate) struct Scalar {
    factors: Strength,
    lower: f64,
    upper: f64,
}

impl Scalar {
    pub(super) fn new(factors: Strength, [lower, upper]: [f64; 2]) -> Self {
        Self { factors, lower, upper }
    }

    /// No penalty, and no other value.
    pub(crate) fn fixed(value: f64) -> Self {
        Self { factors: Strength::default(), lower: value, upper: value }
    }
}

impl BlockPenalty for Scalar {
    fn value(&self, strength: Strength, w: &[f64]) -> f64 {
        let Strength { l1, l2 } = self.weights(strength, 0);
        if w[0] == 0.0 { 0.0 } else { w[0].abs() * (l1 + 0.5 * l2 * w[0].abs()) }
    }

    fn prox(&self, strength: Strength, curvatures: &[f64], c: &[f64], w: &[f64], out: &mut [f64]) {
        let (Strength { l1, l2 }, free) = (self.weights(strength, 0), c[0] + curvatures[0] * w[0]);
        out[0] = clamp((free - clamp(free, -l1, l1)) / (curvatures[0] + l2), self.lower, self.upper);
    }

    fn largest_multiple(&self, strength: Strength, w: &[f64], c: &[f64], slack: &[f64]) -> f64 {
        let Strength { l1, l2 } = self.weights(strength, 0);
        let (size, slope) = (c[0].abs() - 0.5 * slack[0], l1 + l2 * w[0].abs());
        let is_held = if c[0] > 0.0 { w[0] >= self.upper } else { w[0] <= self.lower };
        if is_held || size <= slope { 1.0 } else { slope / size }
    }

    fn gap(&self, strength: Strength, w: &[f64], c: &[f64], slack: &[f64]) -> f64 {
        let (Strength { l1, l2 }, w) = (self.weights(strength, 0), w[0]);
        let least = if w <= self.lower { f64::NEG_INFINITY } else { l2 * w + if w > 0.0 { l1 } else { -l1 } };
        let most = if w >= self.upper { f64::INFINITY } else { l2 * w + if w < 0.0 { -l1 } else { l1 } };
        let excess = c[0] - clamp(c[0], least, most);
        if excess.abs() <= slack[0] {
            return 0.0;
        }
        let c = c[0] - slack[0].copysign(excess);
        let best = clamp(if c.abs() > l1 { (c - l1.copysign(c)) / l2 } else { 0.0 }, self.lower, self.upper);
        let gap = (best - w) * (c - 0.5 * l2 * (best + w)) - l1 * (best.abs() - w.abs());
        if best.is_finite() { gap.abs() } else { f64::INFINITY }
    }

    fn expand(&self, strength: Strength, w: &[f64], out: Expansion<'_>) -> bool {
        let (Strength { l1, l2 }, w) = (self.weights(strength, 0), w[0]);
        (out.gradient[0], out.diagonal[0], out.radial[0]) = (l1.copysign(w) + l2 * w, l2, 0.0);
        self.lower < w && w < self.upper && (w != 0.0 || l1 == 0.0)
    }

    fn stop_at_kink(&self, strength: Strength, w: &[f64], to: &mut [f64]) -> f64 {
        let crosses = self.weights(strength, 0).l1 > 0.0 && w[0] * to[0] <= 0.0;
        let (wanted, stop) = (to[0], clamp(if crosses { 0.0 } else { to[0] }, self.lower, self.upper));
        to[0] = stop;
        if stop == wanted { f64::INFINITY } else { (stop - w[0]) / (wanted - w[0]) }
    }

    fn weights(&self, strength: Strength, _: usize) -> Strength {
        Strength { l1: strength.l1 * self.factors.l1, l2: strength.l2 * self.factors.l2 }
    }

    fn confine(&self, w: &mut [f64]) {
        w[0] = clamp(w[0], self.lower, self.upper)
    }

    fn interval(&self) -> Option<[f64; 2]> {
        Some([self.lower, self.upper])
    }
}
