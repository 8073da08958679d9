//! The penalty β: one number, or one for each constraint.

use aladmm_linop::Entries;

/// Beyond these, the products of a step would overflow.
const RANGE: (f64, f64) = (1e-150, 1e150);

/// βᵢ = level × weightᵢ.
#[derive(Clone)]
pub(crate) struct Penalty {
    level: f64,
    /// Both are empty where β is uniform.
    each: Vec<f64>,
    inverse: Vec<f64>,
}

impl Penalty {
    pub(crate) fn uniform(level: f64) -> Self {
        Self { level, each: Vec::new(), inverse: Vec::new() }
    }

    /// The penalties `each`, whose overall level is `level`.
    pub(crate) fn by_row(level: f64, each: Vec<f64>) -> Self {
        let mut penalty = Self { level, inverse: each.clone(), each };
        penalty.refresh();
        penalty
    }

    pub(crate) fn level(&self) -> f64 {
        self.level
    }

    #[inline(always)]
    pub(crate) fn values(&self) -> Entries<'_> {
        if self.each.is_empty() { Entries::Uniform(self.level) } else { Entries::Each(&self.each) }
    }

    #[inline(always)]
    pub(crate) fn inverse(&self) -> Entries<'_> {
        if self.each.is_empty() { Entries::Uniform(1.0 / self.level) } else { Entries::Each(&self.inverse) }
    }

    /// The numbers that make up β: one, or one for each constraint.
    pub(crate) fn numbers(&self) -> &[f64] {
        if self.each.is_empty() { std::slice::from_ref(&self.level) } else { &self.each }
    }

    /// Replaces what [`Penalty::numbers`] returns. An entry that is not a positive number keeps its old value.
    pub(crate) fn set(&mut self, numbers: &[f64]) {
        let own =
            if self.each.is_empty() { std::slice::from_mut(&mut self.level) } else { &mut self.each[..] };
        own.iter_mut().zip(numbers).filter(|(_, new)| **new > 0.0).for_each(|(old, new)| *old = *new);
        self.refresh();
    }

    /// Multiplies every entry, and the level, by `factor`.
    pub(crate) fn scale(&mut self, factor: f64) {
        let factor = (self.level * factor).clamp(RANGE.0, RANGE.1) / self.level;
        self.level *= factor;
        self.each.iter_mut().for_each(|beta| *beta *= factor);
        self.refresh();
    }

    fn refresh(&mut self) {
        self.level = self.level.clamp(RANGE.0, RANGE.1);
        for (beta, inverse) in self.each.iter_mut().zip(&mut self.inverse) {
            *beta = beta.clamp(RANGE.0, RANGE.1);
            *inverse = 1.0 / *beta;
        }
    }
}
