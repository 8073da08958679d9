//! What an error is compared with, and what counts as rounding.

use aladmm_linop::simd::larger;

/// A sum is exact if it is off by at most this share of its terms: a few bits, as a stable solve leaves.
pub(super) const ROUNDING: f64 = 64.0 * f64::EPSILON;
/// By how much terms may exceed the numbers that call for them. Iterates can drift where columns or rows cancel, and
/// beyond this their terms stop loosening the test.
pub(super) const CANCELLATION: f64 = 1e3;
/// The distances that a ratio test tries, as powers of ten times a typical entry. The estimate covers nearer ones.
const DECADES: std::ops::RangeInclusive<i32> = 2..=12;
/// Its way ends where it has passed a bound or a kink by this share of a typical entry.
pub(super) const OVERSHOOT: f64 = 0.1;
/// Published data holds numbers such as 1e-16 that rounding left of a zero. A number is taken for one if it is below
/// this share of the largest of its kind, and also tiny outright, so that a huge cost cannot pass the others off as such.
const RESIDUE: f64 = 1e-11;
const LARGEST_RESIDUE: f64 = 1e-10;
/// Residues differ among themselves, and add up along a row.
const RESIDUES_IN_A_SUM: f64 = 30.0;

/// Sizes of the numbers of one kind, lengths or slopes, that a problem states. A few large ones can raise neither.
#[derive(Clone, Copy, Default)]
pub(super) struct DataScale {
    /// Their harmonic mean, which is at most their count times the smallest.
    pub(super) low: f64,
    pub(super) median: f64,
}

impl DataScale {
    /// The sizes of `numbers`, which are in equilibrated units. Zeros state nothing.
    pub(super) fn of(numbers: impl Iterator<Item = f64>) -> Self {
        let mut numbers: Vec<f64> = numbers.map(f64::abs).filter(|number| number.is_normal()).collect();
        let residue = LARGEST_RESIDUE.min(RESIDUE * largest(numbers.iter().copied()));
        numbers.retain(|&number| number > residue);
        let Some(last) = numbers.len().checked_sub(1) else { return Self::default() };
        let median = *numbers.select_nth_unstable_by_key(last / 2, |number| number.to_bits()).1;
        Self { low: numbers.len() as f64 / numbers.iter().map(|number| 1.0 / number).sum::<f64>(), median }
    }

    /// The error that residues can cause if a problem states nothing else, which shows only beside the point's `size`.
    pub(super) fn residue_beside(self, size: f64) -> f64 {
        if self.median <= LARGEST_RESIDUE.min(RESIDUE * size) { RESIDUES_IN_A_SUM * self.median } else { 0.0 }
    }

    /// A size taken from the point, held to the median so that no drift can raise it. A problem that states nothing is
    /// feasible at zero, or has no way down, so there a drift has nothing to hide.
    pub(super) fn cap(self, size: f64) -> f64 {
        if self.median > 0.0 { size.min(self.median) } else { size }
    }
}

/// The size that an entry's error is compared with, and the error that is rounding, given its `value`, the size of its
/// `terms`, and what the problem states of its kind, in its `unit`.
#[inline(always)]
pub(super) fn size_and_rounding(value: f64, terms: f64, stated: DataScale, unit: f64) -> (f64, f64) {
    let called_for = if stated.median > 0.0 { larger(stated.median * unit, value) } else { f64::INFINITY };
    let size = larger(stated.low.max(1e-100) * unit, larger(terms.min(CANCELLATION * called_for), value));
    (size, ROUNDING * larger(terms.min(CANCELLATION.powi(3) * called_for), value))
}

/// A ratio test from a typical step: a step that is beyond the end of the way, unless that ends within the estimate's reach.
pub(super) fn farthest(typical: f64, is_open: impl Fn(&f64) -> bool) -> Option<f64> {
    DECADES.map(|power| 10f64.powi(power) * typical).take_while(is_open).last().map(|step| 10.0 * step)
}

/// What is left of `error` once `rounding` is taken off.
#[inline(always)]
pub(super) fn beyond(error: f64, rounding: f64) -> f64 {
    larger(error.abs() - rounding, 0.0)
}

pub(super) fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(0.0, |most, value| larger(most, value.abs()))
}

/// A quotient in which zero over zero is zero.
#[inline(always)]
pub(super) fn ratio(error: f64, size: f64) -> f64 {
    if error == 0.0 { 0.0 } else { error / size }
}

/// The largest of some errors, and infinite if one is NaN.
pub(super) fn worst(errors: impl IntoIterator<Item = f64>) -> f64 {
    errors.into_iter().fold(0.0, |most, error| if error.is_nan() { f64::INFINITY } else { most.max(error) })
}
