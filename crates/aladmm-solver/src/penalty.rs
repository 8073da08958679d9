//! The penalty β: one number, or one for each constraint.

use aladmm_linop::Entries;
use aladmm_linop::vector::largest;

/// Beyond these, the products of a step would overflow.
const LEAST: f64 = 1e-150;
const MOST: f64 = 1e150;

/// A magnitude this many times the median is an outlier. Real programs span less than that in their bulk.
const OUTLIER: f64 = 1e4;
/// What rounding left of a zero, against the largest magnitude or 1, whichever is less.
const RESIDUE: f64 = 1e-12;

/// βᵢ = overall × weightᵢ.
#[derive(Clone)]
pub(crate) struct Penalty {
    overall: f64,
    /// Both are empty where β is uniform.
    each: Vec<f64>,
    inverse: Vec<f64>,
}

impl Penalty {
    pub(crate) fn uniform(overall: f64) -> Self {
        Self { overall, each: Vec::new(), inverse: Vec::new() }
    }

    /// The penalties `each`, whose common factor is `overall`.
    pub(crate) fn by_row(overall: f64, each: Vec<f64>) -> Self {
        let mut penalty = Self { overall, inverse: each.clone(), each };
        penalty.refresh();
        penalty
    }

    pub(crate) fn overall(&self) -> f64 {
        self.overall
    }

    #[inline(always)]
    pub(crate) fn values(&self) -> Entries<'_> {
        if self.each.is_empty() { Entries::Uniform(self.overall) } else { Entries::Each(&self.each) }
    }

    #[inline(always)]
    pub(crate) fn inverse(&self) -> Entries<'_> {
        if self.each.is_empty() { Entries::Uniform(1.0 / self.overall) } else { Entries::Each(&self.inverse) }
    }

    /// The numbers that make up β: one, or one for each constraint.
    pub(crate) fn numbers(&self) -> &[f64] {
        if self.each.is_empty() { std::slice::from_ref(&self.overall) } else { &self.each }
    }

    /// Replaces what [`Penalty::numbers`] returns. An entry that is not a positive number keeps its old value.
    pub(crate) fn set(&mut self, numbers: &[f64]) {
        let own =
            if self.each.is_empty() { std::slice::from_mut(&mut self.overall) } else { &mut self.each[..] };
        own.iter_mut().zip(numbers).filter(|(_, new)| **new > 0.0).for_each(|(old, new)| *old = *new);
        self.refresh();
    }

    /// Multiplies every entry, and the common factor, by `factor`.
    pub(crate) fn scale(&mut self, factor: f64) {
        let factor = (self.overall * factor).clamp(LEAST, MOST) / self.overall;
        self.overall *= factor;
        self.each.iter_mut().for_each(|beta| *beta *= factor);
        self.refresh();
    }

    fn refresh(&mut self) {
        self.overall = self.overall.clamp(LEAST, MOST);
        for (beta, inverse) in self.each.iter_mut().zip(&mut self.inverse) {
            *beta = beta.clamp(LEAST, MOST);
            *inverse = 1.0 / *beta;
        }
    }
}

/// The size above which one of these magnitudes says nothing of the others, as one cost of 1e8 among ones does.
pub(crate) fn outlier_bound(mut sizes: Vec<f64>) -> f64 {
    let least = RESIDUE * largest(&sizes).min(1.0);
    sizes.retain(|&size| size > least);
    let Some(last) = sizes.len().checked_sub(1) else { return f64::INFINITY };
    OUTLIER * *sizes.select_nth_unstable_by(last / 2, f64::total_cmp).1
}
