//! The elastic net (Zou and Hastie, 2005) on each column, in the data's units.

pub(crate) struct ElasticNet<'a> {
    pub(crate) alpha: f64,
    pub(crate) l1_ratio: f64,
    /// αρ and α(1 − ρ).
    pub(crate) l1: f64,
    pub(crate) l2: f64,
    pub(crate) positive: bool,
    /// The lower and the upper ones: none, one for all columns, or one for each.
    pub(crate) bounds: [&'a [f64]; 2],
    /// The penalty weights and the standard deviations. Either is empty where it would be all ones.
    pub(crate) weights: &'a [f64],
    pub(crate) spreads: Vec<f64>,
    /// Their products, if neither is empty.
    products: Vec<f64>,
}

impl<'a> ElasticNet<'a> {
    /// The penalty at α = 0.
    pub(crate) fn new(l1_ratio: f64, positive: bool, weights: &'a [f64], spreads: Vec<f64>) -> Self {
        let products = weights.iter().zip(&spreads).map(|(weight, spread)| weight * spread).collect();
        Self {
            alpha: 0.0,
            l1_ratio,
            l1: 0.0,
            l2: 0.0,
            positive,
            bounds: [&[]; 2],
            weights,
            spreads,
            products,
        }
    }

    pub(crate) fn set_alpha(&mut self, alpha: f64) {
        let (l1, l2) = (alpha * self.l1_ratio, alpha * (1.0 - self.l1_ratio));
        (self.alpha, self.l1, self.l2) =
            if alpha.is_finite() { (alpha, l1, l2) } else { (alpha, alpha, 0.0) };
    }

    /// What multiplies αρ for each column. It is empty where it would be all ones.
    #[inline(always)]
    pub(crate) fn factors(&self) -> &[f64] {
        match (self.weights, &self.spreads[..]) {
            ([], factors) | (factors, []) => factors,
            _ => &self.products,
        }
    }

    #[inline(always)]
    pub(super) fn factor(&self, j: usize) -> f64 {
        *self.factors().get(j).unwrap_or(&1.0)
    }

    pub(super) fn spread(&self, j: usize) -> f64 {
        *self.spreads.get(j).unwrap_or(&1.0)
    }

    #[inline(always)]
    pub(crate) fn l1_of(&self, j: usize) -> f64 {
        times(self.l1, self.factor(j))
    }

    pub(crate) fn l2_of(&self, j: usize) -> f64 {
        times(self.l2, self.factor(j) * self.spread(j))
    }

    /// The sum of the penalised columns' squared lengths, each over its ℓ2 weight at α = 1.
    pub(crate) fn trace(&self, norms: &[f64]) -> f64 {
        let penalised = (0..norms.len()).filter(|&j| self.factor(j) > 0.0);
        penalised.map(|j| norms[j] / self.factor(j) * (norms[j] / self.spread(j))).sum()
    }

    pub(crate) fn is_bounded(&self) -> bool {
        self.positive || !self.bounds[0].is_empty()
    }

    pub(crate) fn interval(&self, j: usize) -> [f64; 2] {
        let at = |side: usize| self.bounds[side].get(j).or(self.bounds[side].first()).copied();
        let least = if self.positive { 0.0 } else { f64::NEG_INFINITY };
        [at(0).map_or(least, |lower| lower.max(least)), at(1).unwrap_or(f64::INFINITY)]
    }

    /// The most that a correlation with this error can pull a coefficient from its rest, where the bounds let it go.
    pub(crate) fn pull(&self, j: usize, correlation: f64, error: f64) -> f64 {
        let [lower, upper] = self.interval(j);
        let is_blocked = if correlation > 0.0 { upper <= lower.max(0.0) } else { lower >= upper.min(0.0) };
        if is_blocked { (error - correlation.abs()).max(0.0) } else { error + correlation.abs() }
    }

    /// The size of a correlation, in the directions in which a coefficient may leave zero.
    #[inline(always)]
    pub(crate) fn magnitude(&self, correlation: f64) -> f64 {
        if self.positive { correlation } else { correlation.abs() }
    }
}

/// An unpenalised column stays so at an infinite α.
#[inline(always)]
fn times(alpha: f64, factor: f64) -> f64 {
    if factor == 0.0 { 0.0 } else { alpha * factor }
}
