//! The penalty on each column, in the data's units.

pub(super) struct Penalty<'a> {
    /// αρ and α(1 − ρ).
    pub(super) l1: f64,
    pub(super) l2: f64,
    pub(super) positive: bool,
    /// The penalty weights and the standard deviations. Either is empty where it would be all ones.
    pub(super) weights: &'a [f64],
    pub(super) spreads: Vec<f64>,
}

impl Penalty<'_> {
    /// What multiplies αρ for column j.
    #[inline(always)]
    pub(super) fn factor(&self, j: usize) -> f64 {
        self.weights.get(j).unwrap_or(&1.0) * self.spreads.get(j).unwrap_or(&1.0)
    }

    #[inline(always)]
    pub(super) fn l1_of(&self, j: usize) -> f64 {
        times(self.l1, self.factor(j))
    }

    pub(super) fn l2_of(&self, j: usize) -> f64 {
        times(self.l2, self.factor(j) * self.spreads.get(j).unwrap_or(&1.0))
    }

    /// How hard a correlation pulls a coefficient away from zero.
    #[inline(always)]
    pub(super) fn pull(&self, correlation: f64) -> f64 {
        if self.positive { correlation } else { correlation.abs() }
    }

    /// Calls `visit(j, pull)` for each column whose pull, with `margin` times its length added, reaches `share` of
    /// its ℓ1 weight. Columns without length, and those whose correlation is NaN, are left out.
    #[inline(always)]
    pub(super) fn for_each_near(
        &self,
        correlations: &[f64],
        norms: &[f64],
        (share, margin): (f64, f64),
        mut visit: impl FnMut(usize, f64),
    ) {
        const BLOCK: usize = 16;
        let uniform = self.weights.is_empty() && self.spreads.is_empty();
        let (bar, flip) = (share * self.l1, if self.positive { 1.0 } else { -1.0 });
        for (block, (correlations, norms)) in correlations.chunks(BLOCK).zip(norms.chunks(BLOCK)).enumerate()
        {
            // Most blocks hold no such column, and this test vectorises.
            let near = |any: bool, (c, norm): (&f64, &f64)| {
                let least = bar - margin * norm;
                any | (*c >= least) | (c * flip >= least)
            };
            if uniform && !correlations.iter().zip(norms).fold(false, near) {
                continue;
            }
            for (j, (&correlation, &norm)) in (block * BLOCK..).zip(correlations.iter().zip(norms)) {
                let pull = self.pull(correlation) + margin * norm;
                if pull >= share * self.l1_of(j) && norm > 0.0 {
                    visit(j, pull);
                }
            }
        }
    }
}

/// An unpenalised column stays so at an infinite α.
#[inline(always)]
fn times(alpha: f64, factor: f64) -> f64 {
    if factor == 0.0 { 0.0 } else { alpha * factor }
}
